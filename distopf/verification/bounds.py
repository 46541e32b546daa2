"""Whether the saved multipliers prove the bound, or that no dispatch is feasible."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from distopf.dc.certificate import DcCertifier
from distopf.dc.model import DcProgram
from distopf.network.prices import cost_ceiling, typical_price
from distopf.old_formats.moment_proofs.proof import MomentProof
from distopf.proofs.recheck import FalseStep, recomputed_bound
from distopf.proofs.tree import Node, unpacked
from distopf.relaxation.certificate import proven_bound
from distopf.relaxation.model import build_relaxation
from distopf.results.result import Result
from distopf.studies.study import Study
from distopf.verification.by_states import bound_by_states, saved_bags
from distopf.verification.claim import Claim, agree

# Older formats allowed less for rounding, so their bounds can be this much above today's.
_OLDER_SHARE, _OLDER_ROUNDING = 1e-6, 1e-12


def is_older_format(result: Result) -> bool:
    return (result._certificate or {}).get("format_version", 3) < 3


def bound_claims(study: Study, result: Result, certificate: dict[str, Any]) -> Iterator[Claim]:
    """Check the bound. Only multipliers that are saved by state can be checked so."""
    saved, cuts = certificate["multipliers"], study.horizon.settings.cuts
    if result.model == "dc":
        program = DcProgram.of(study.whole.live)
        bound = DcCertifier(program).proven_bound(program.from_saved(saved))
    elif "by_state" in certificate:
        bound = bound_by_states(study, result, certificate)
    else:
        live = study.whole.merged
        bags = saved_bags(live, result.bag_table, bool(certificate["whole_grid_paths"]))
        if "search" in certificate:
            yield _search_claim(study, unpacked(certificate["search"]), result)
            return
        relaxation = build_relaxation(live, bags, cuts)
        bound = proven_bound(relaxation, relaxation.from_families(saved))
    if result.status == "infeasible":
        yield Claim(bound == math.inf, "the certificate proves that no dispatch is feasible")
    elif result.model == "ac" and (tightening := certificate.get("tightening")):
        yield from _older_tightening_claims(study, tightening, bound, result)
    else:
        text = f"the multipliers prove a lower bound of {bound:.6f}"
        yield Claim(_reaches(bound, study, result), text, proved_bound=bound)


def strict_bound_claims(claims: list[Claim], result: Result) -> Iterator[Claim]:
    """Check the bound of format 1 or 2 without their allowance, which grows with the data."""
    stated, proved = result.lower_bound, max(claim.proved_bound for claim in claims)
    if is_older_format(result) and stated is not None:
        holds = stated <= proved + _OLDER_SHARE * abs(stated)
        yield Claim(holds, f"the stated bound of {stated:.6f} is proved, with nothing on trust")


def _reaches(bound: float, study: Study, result: Result) -> bool:
    """Say whether the summary's bound is no higher than this one."""
    stated = result.lower_bound
    assert stated is not None
    if is_older_format(result):
        live = study.whole.merged
        stiffness = float(np.sum(1 / np.abs(live.branches.impedance)))
        bound += _OLDER_SHARE * abs(stated) + _OLDER_ROUNDING * stiffness * typical_price(live)
    return agree(min(bound, stated), stated)


def _search_claim(study: Study, nodes: list[Node], result: Result) -> Claim:
    live = study.whole.merged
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
    return Claim(_reaches(bound, study, result), text, proved_bound=bound)


def _older_tightening_claims(
    study: Study, saved: dict[str, Any], plain: float, result: Result
) -> Iterator[Claim]:
    live = study.whole.merged
    if result._certificate and result._certificate["multipliers"]:
        text = f"the relaxation's multipliers prove a lower bound of {plain:.6f}"
        yield Claim(True, text, proved_bound=plain)
    proof = MomentProof(**saved["proof"])
    narrowed = proof.narrowed_ranges(live)
    # Whatever lies outside the narrowed limits costs more than the dispatch in hand.
    root = min(proof.bound(live), -math.inf if result.objective is None else result.objective)
    given = " within the narrowed limits" * bool(narrowed)
    yield Claim(
        _reaches(saved["bound"], study, result)
        and (saved["nodes"] > 0 or _reaches(max(root, plain), study, result)),
        f"with {len(proof.sets)} sets of moment constraints, they prove {root:.6f}{given}",
        proved_bound=-math.inf if narrowed else root,
    )
    ranges = f"{narrowed} narrowed voltage and flow ranges, whose multipliers were not saved"
    nodes = f"{saved['nodes']} branch nodes, which carry the bound on to {saved['bound']:.6f}"
    for text in [ranges] * bool(narrowed) + [nodes] * bool(saved["nodes"]):
        yield Claim(is_older_format(result), text, trusted=is_older_format(result))
