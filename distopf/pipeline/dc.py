"""A whole solve under the DC approximation."""

from dataclasses import replace

import numpy as np

from distopf.arrays import Floats
from distopf.dc.certificate import DcCertifier
from distopf.dc.diagnosis import least_dc_changes
from distopf.dc.first_order import solve_by_osqp
from distopf.dc.higher_degree import solve_by_expansions
from distopf.dc.interior_point import solve_by_clarabel
from distopf.dc.model import DcProgram, require_reactances
from distopf.dc.solution import DcSolution
from distopf.errors import InputError
from distopf.network.directions import ROUNDS, with_directions
from distopf.network.dispatch import Dispatch
from distopf.network.labels import short_name
from distopf.network.links import link_rows
from distopf.network.model import Network
from distopf.pipeline.request import Request
from distopf.results.findings import Findings
from distopf.runtime.journal import Journal
from distopf.studies.study import Study
from distopf.studies.target import if_telling

_CONVERGED_GAP = 1e-7  # at which the certificate confirms the prices


def solve_dc(request: Request) -> Findings:
    study, network, journal = request.study, request.study.network, request.journal
    require_reactances(network)
    request.accept()
    with journal.phase("dc"):
        certifier = DcCertifier(DcProgram.of(study.live))
        solution, found = _solved(study, certifier, journal)
        if len(study.live.storage):
            found = _without_waste(found, certifier.program, solution, journal)
    if found.bound == np.inf and not request.settings.bound_only:
        with journal.phase("diagnosis"):
            found.diagnosis = least_dc_changes(study, certifier.program, journal)
    if open_units := _open_units(network, certifier.box):
        if solution.unbounded:
            raise InputError(f"{network.source.path}: the DC cost is unbounded below: {open_units}")
        journal.note(f"No bound can be certified: {open_units}.")
    if found.dispatch and not _is_settled(found):
        journal.note("The prices have not converged, and are left out.")
    return found


def _solved(study: Study, certifier: DcCertifier, journal: Journal) -> tuple[DcSolution, Findings]:
    program, live = certifier.program, study.live
    if len(live.cost_polynomials):
        solution = solve_by_expansions(program, journal)
    elif live.periods or len(live.storage):  # OSQP's rows are dense, and there would be too many
        solution = solve_by_clarabel(program, journal)
    else:
        solution = solve_by_osqp(program, journal)
        found = _findings(study, certifier, solution)
        if _is_settled(found) or journal.stop_cause():
            return solution, found
        journal.note(f"OSQP did not converge ({solution.status}), so Clarabel takes over.")
        solution = solve_by_clarabel(program, journal)
    return solution, _findings(study, certifier, solution)


def _without_waste(
    first: Findings, program: DcProgram, solution: DcSolution, journal: Journal
) -> Findings:
    """Storage that charges and discharges at once is held to one. The bound stays the first."""
    found = first
    for number in range(ROUNDS):
        if found.dispatch or solution.x is None or journal.stop_cause():
            break
        stored, point = program.stored(solution.x), program.point(solution.x)
        program = DcProgram.of(with_directions(program.network, stored, point, number))
        solution, found = _solved(first.study, DcCertifier(program), journal)
    return replace(found, bound=first.bound, certificate=first.certificate)


def _is_settled(found: Findings) -> bool:
    return found.bound == np.inf or bool(found.dispatch and found.dispatch.multipliers)


def _findings(study: Study, certifier: DcCertifier, solution: DcSolution) -> Findings:
    program, floor = certifier.program, certifier.proven_bound(np.zeros_like(solution.y))
    bound = if_telling(certifier.proven_bound(solution.y), floor, program.cost_scale)
    found = Findings(study, solution.solver.lower(), bound=bound)
    found.certificate = {"multipliers": program.by_family(solution.y)}
    ending = f"{solution.solver} ended with '{solution.status}'"
    if solution.x is None:
        found.failures.append(ending)
        return found
    point = program.point(solution.x)
    verdict = study.check(point)
    if not verdict.feasible:
        found.failures.append(f"{ending} and the {verdict}")
        return found
    prices, cost = program.by_family(program.cost_scale * solution.y), study.cost(point)
    prices["flow"] = np.maximum(np.concatenate([prices["flow"], -prices["flow"]]), 0)
    for name, rows in link_rows(study.live).items():
        prices[name] = np.bincount(rows.unit, prices[name], len(point.pg)).astype(float)
    allowance = _CONVERGED_GAP * (abs(cost) + program.cost_scale)
    refuted = np.isfinite(bound) and cost - bound > allowance
    converged = solution.converged and not refuted
    found.dispatch = Dispatch(point, prices if converged else None, cost, "the DC approximation")
    return found


def _open_units(network: Network, box: Floats) -> str:
    rows = np.flatnonzero(network.generators.in_service)[np.isinf(box).any(axis=0)]
    named = ", ".join(short_name(network, "unit", row) for row in rows[:10].tolist())
    return named and (
        f"neither a limit nor a rating holds back the power between {named}; "
        "give them finite limits"
    )
