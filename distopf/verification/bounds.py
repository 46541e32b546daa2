"""Whether the saved multipliers prove the bound, or that no dispatch is feasible."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from distopf.dc.certificate import DcCertifier
from distopf.dc.model import DcProgram
from distopf.decomposition.bags import Bags
from distopf.network.labels import contingency_labels
from distopf.network.model import Network
from distopf.network.prices import cost_ceiling, typical_price
from distopf.old_formats.moment_proofs.proof import MomentProof
from distopf.proofs.recheck import FalseStep, recomputed_bound
from distopf.proofs.tree import Node, unpacked
from distopf.relaxation.certificate import proven_bound
from distopf.relaxation.model import build_relaxation
from distopf.results.result import Result
from distopf.settings import Settings
from distopf.verification.claim import Claim, agree

# Older formats allowed less for rounding, so their bounds can be this much above today's.
_OLDER_SHARE, _OLDER_ROUNDING = 1e-6, 1e-12


def is_older_format(result: Result) -> bool:
    return (result._certificate or {}).get("format_version", 3) < 3


def bound_claims(
    live: Network, settings: Settings, result: Result, certificate: dict[str, Any]
) -> Iterator[Claim]:
    saved = certificate["multipliers"]
    if result.model == "dc":
        program = DcProgram.of(live)
        bound = DcCertifier(program).proven_bound(program.from_saved(saved))
    else:
        bags = _saved_bags(live, result, bool(certificate["whole_grid_paths"]))
        if "search" in certificate:
            yield _search_claim(live, unpacked(certificate["search"]), result)
            return
        relaxation = build_relaxation(live, bags, settings.cuts)
        bound = proven_bound(relaxation, relaxation.from_families(saved))
    if result.status == "infeasible":
        yield Claim(bound == math.inf, "the certificate proves that no dispatch is feasible")
    elif result.model == "ac" and (tightening := certificate.get("tightening")):
        yield from _older_tightening_claims(live, tightening, bound, result)
    else:
        text = f"the multipliers prove a lower bound of {bound:.6f}"
        yield Claim(_reaches(bound, live, result), text, proved_bound=bound)


def strict_bound_claims(claims: list[Claim], result: Result) -> Iterator[Claim]:
    """Check the bound of format 1 or 2 without their allowance, which grows with the data."""
    stated, proved = result.lower_bound, max(claim.proved_bound for claim in claims)
    if is_older_format(result) and stated is not None:
        holds = stated <= proved + _OLDER_SHARE * abs(stated)
        yield Claim(holds, f"the stated bound of {stated:.6f} is proved, with nothing on trust")


def _reaches(bound: float, live: Network, result: Result) -> bool:
    """Say whether the summary's bound is no higher than this one."""
    stated = result.lower_bound
    assert stated is not None
    if is_older_format(result):
        stiffness = float(np.sum(1 / np.abs(live.branches.impedance)))
        bound += _OLDER_SHARE * abs(stated) + _OLDER_ROUNDING * stiffness * typical_price(live)
    return agree(min(bound, stated), stated)


def _saved_bags(live: Network, result: Result, whole_grid_paths: bool) -> Bags:
    keys = zip(live.buses.state.tolist(), live.buses.number.tolist(), strict=True)
    row_of = {key: row for row, key in enumerate(keys)}
    names = zip(1 + live.period_of_state, contingency_labels(live), strict=True)
    state_of = {name: state for state, name in enumerate(names)}
    members = [
        np.array(sorted({row_of[state, number] for number in bag["buses"]}))
        for bag in result.bag_table.to_pylist()  # type: ignore[union-attr]
        for state in [state_of[bag.get("period", 1), bag.get("contingency", "")]]
    ]
    bags = Bags(members, whole_grid_paths=whole_grid_paths)
    bags.require_cover(live.adjacency())
    return bags


def _search_claim(live: Network, nodes: list[Node], result: Result) -> Claim:
    try:
        bound = recomputed_bound(nodes, live)
    except FalseStep as fault:
        return Claim(False, f"in the proof of the bound, {fault}")
    steps, splits = sum(len(node.steps) for node in nodes), sum(bool(node.split) for node in nodes)
    proof = f"with nodal cuts, {steps} narrowed limits and {splits} splits, the multipliers prove"
    if result.status == "infeasible":
        text = f"{proof} a bound above all that a dispatch could cost, so that none is feasible"
        return Claim(bound > cost_ceiling(live), text)
    text = f"{proof} a lower bound of {bound:.6f}"
    return Claim(_reaches(bound, live, result), text, proved_bound=bound)


def _older_tightening_claims(
    live: Network, saved: dict[str, Any], plain: float, result: Result
) -> Iterator[Claim]:
    if result._certificate and result._certificate["multipliers"]:
        text = f"the relaxation's multipliers prove a lower bound of {plain:.6f}"
        yield Claim(True, text, proved_bound=plain)
    proof = MomentProof(**saved["proof"])
    narrowed = proof.narrowed_ranges(live)
    # Whatever lies outside the narrowed limits costs more than the dispatch in hand.
    root = min(proof.bound(live), -math.inf if result.objective is None else result.objective)
    given = " within the narrowed limits" * bool(narrowed)
    yield Claim(
        _reaches(saved["bound"], live, result)
        and (saved["nodes"] > 0 or _reaches(max(root, plain), live, result)),
        f"with {len(proof.sets)} sets of moment constraints, they prove {root:.6f}{given}",
        proved_bound=-math.inf if narrowed else root,
    )
    ranges = f"{narrowed} narrowed voltage and flow ranges, whose multipliers were not saved"
    nodes = f"{saved['nodes']} branch nodes, which carry the bound on to {saved['bound']:.6f}"
    for text in [ranges] * bool(narrowed) + [nodes] * bool(saved["nodes"]):
        yield Claim(is_older_format(result), text, trusted=is_older_format(result))
