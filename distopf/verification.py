"""Checking a saved result against its case. No optimisation solver is imported or run."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distopf.arrays import Floats
from distopf.dc.model import DcProgram
from distopf.decomposition.bags import Bags
from distopf.network.check import check, check_dc
from distopf.network.model import Dispatched, Network, OperatingPoint
from distopf.outcome import relative_gap
from distopf.posing import posed
from distopf.relaxation.certificate import proven_bound
from distopf.relaxation.model import build_relaxation
from distopf.result import Result
from distopf.result_tables import dispatch_tables
from distopf.settings import Settings
from distopf.tightening.limits import Limits
from distopf.tightening.strengthened import Proof

_AGREEMENT = 1e-8  # between a saved figure and the same sum on another machine


@dataclass(frozen=True)
class Claim:
    holds: bool
    text: str
    trusted: bool = False  # not recomputed


def verify(case: Network, result: Result) -> Iterator[Claim]:
    """Every claim of the result, each recomputed from the case."""
    settings = replace(Settings(**result.settings), model=result.model)
    network = posed(case, settings)
    same_case = network.fingerprint() == result.case["fingerprint"]
    yield Claim(
        same_case,
        f"the result is {'for this case' if same_case else 'for another case, or other data'}",
    )
    if not same_case:
        return
    try:
        if result.buses is not None or result.objective is not None:
            yield from _dispatch_claims(network, result)
        if result.lower_bound is not None or result.status == "infeasible":
            yield from _bound_claims(network, settings, result)
        yield from _summary_claims(settings, result)
    except (KeyError, ValueError, TypeError, IndexError, AttributeError) as error:
        yield Claim(False, f"a saved table is missing or does not fit the case ({error!r})")


def _dispatch_claims(network: Network, result: Result) -> Iterator[Claim]:
    dc, point = result.model == "dc", _saved_point(network, result)
    verdict = (check_dc if dc else check)(network, point)
    if result.soft_limits:
        yield Claim(
            result.objective is None,
            f"the tables hold a soft-limit dispatch, which has the {verdict}",
        )
    else:
        yield Claim(verdict.feasible, f"{result.model.upper()} feasibility: at worst, {verdict}")
        yield Claim(
            _agree(network.cost(point), result.objective),
            f"the dispatch costs {network.cost(point):.6f}",
        )
    yield Claim(
        _agree(verdict.max_violation, result.max_violation, 100),
        "the summary states that violation",
    )
    live_bus, live_unit = network.buses.in_service, network.generators.in_service
    live = OperatingPoint(
        point.vm[live_bus], point.va[live_bus], point.pg[live_unit], point.qg[live_unit]
    )
    rebuilt = dispatch_tables(network, Dispatched(live, None, 0.0, ""), dc)
    derived = [
        (getattr(result, name)[column].to_numpy(), table[column].to_numpy())
        for name, table in rebuilt.items()
        for column in table.column_names
        if name != "binding_limits" and not column.startswith(("mu_", "lmp_"))
    ]
    consistent = all(
        np.allclose(saved, again, rtol=_AGREEMENT, atol=1e-6 * network.base_mva)
        for saved, again in derived
    )
    yield Claim(
        consistent, "the flows and loadings follow from the voltages (prices are not checked)"
    )


def _saved_point(network: Network, result: Result) -> OperatingPoint:
    def column(table: Any, name: str) -> Floats:
        return np.zeros(0) if table is None else np.asarray(table[name].to_numpy(), float)

    lines, units, base = result.dc_lines, result.generators, network.base_mva
    return OperatingPoint(
        vm=column(result.buses, "vm_pu"),
        va=np.radians(column(result.buses, "va_deg")),
        pg=np.concatenate([column(units, "pg_mw"), -column(lines, "pf_mw"), column(lines, "pt_mw")])
        / base,
        qg=np.concatenate(
            [column(units, "qg_mvar"), column(lines, "qf_mvar"), column(lines, "qt_mvar")]
        )
        / base,
    )


def _bound_claims(network: Network, settings: Settings, result: Result) -> Iterator[Claim]:
    if result._certificate is None:
        yield Claim(False, "the certificate is missing")
        return
    live, saved = network.energised(), result._certificate["multipliers"]
    if result.model == "dc":
        program = DcProgram.of(live)
        bound = program.proven_bound(np.concatenate([saved[name] for name in program.row_names]))
    else:
        bags = _saved_bags(live, result, bool(result._certificate["whole_grid_paths"]))
        relaxation = build_relaxation(live, bags, settings.cuts)
        bound = proven_bound(relaxation, relaxation.from_families(saved))
    if result.status == "infeasible":
        yield Claim(bound == math.inf, "the certificate proves that no dispatch is feasible")
    elif tightening := result._certificate.get("tightening"):
        yield from _tightening_claims(live, tightening, bound, result)
    else:
        yield Claim(
            _agree(bound, result.lower_bound), f"the multipliers prove a lower bound of {bound:.6f}"
        )


def _saved_bags(live: Network, result: Result, whole_grid_paths: bool) -> Bags:
    row_of = {number: row for row, number in enumerate(live.buses.number.tolist())}
    listed = result.bag_table["buses"].to_pylist()  # type: ignore[index]
    members = [np.array(sorted({row_of[number] for number in buses})) for buses in listed]
    bags = Bags(members, whole_grid_paths=whole_grid_paths)
    bags.require_cover(live.adjacency())
    return bags


def _tightening_claims(
    live: Network, saved: dict[str, Any], plain: float, result: Result
) -> Iterator[Claim]:
    yield Claim(True, f"the relaxation's multipliers prove a lower bound of {plain:.6f}")
    proof = Proof(**saved["proof"])
    narrowed = int(Limits(proof.lower, proof.upper).differ_from(Limits.of(live)).sum())
    # Whatever lies outside the narrowed limits costs more than the dispatch in hand.
    root = min(proof.bound(live), result.objective or -math.inf)
    given = " within the narrowed limits" * bool(narrowed)
    proved = f"with {len(proof.sets)} sets of moment constraints, they prove {root:.6f}{given}"
    yield Claim(
        _agree(saved["bound"], result.lower_bound)
        and (saved["nodes"] > 0 or _agree(max(root, plain), result.lower_bound)),
        proved,
    )
    if narrowed:
        yield Claim(
            True,
            f"{narrowed} narrowed voltage and flow ranges, whose multipliers were not saved",
            trusted=True,
        )
    if saved["nodes"]:
        yield Claim(
            True,
            f"{saved['nodes']} branch nodes, which carry the bound on to {saved['bound']:.6f}",
            trusted=True,
        )


def _summary_claims(settings: Settings, result: Result) -> Iterator[Claim]:
    cost, bound = result.objective, result.lower_bound
    gap = relative_gap(cost, bound, cost)
    if cost is not None:
        fitting = ["optimal" if gap is not None and gap <= settings.target_gap else "feasible"]
    else:
        fitting = ["no_solution", "infeasible" if bound is None else "bound_only"]
    figures = _agree(gap, result.gap) and _agree(relative_gap(cost, bound, bound), result.got)
    yield Claim(
        figures and result.status in fitting,
        f"the gap and the status '{result.status}' follow from these",
    )


def _agree(computed: float | None, saved: float | None, floor: float = 1.0) -> bool:
    if computed is None or saved is None:
        return computed is saved
    return math.isclose(computed, saved, rel_tol=_AGREEMENT, abs_tol=floor * _AGREEMENT)
