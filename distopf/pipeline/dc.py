"""A whole solve under the DC approximation."""

from dataclasses import replace
from functools import partial

import numpy as np

from distopf.arrays import Floats
from distopf.dc.certificate import DcCertifier
from distopf.dc.diagnosis import least_dc_changes
from distopf.dc.first_order import solve_by_osqp
from distopf.dc.interior_point import solve_by_clarabel, solve_by_expansions
from distopf.dc.model import DcProgram, DcSolution, require_reactances
from distopf.errors import InputError
from distopf.model.storage import DIRECTION_ROUNDS, with_directions
from distopf.network.labels import short_name
from distopf.network.model import Dispatch, Network
from distopf.network.prices import least_cost, tolerance_price
from distopf.pipeline.request import Request
from distopf.results.findings import Findings
from distopf.runtime.journal import Countdown, Journal, Round
from distopf.settings import Settings
from distopf.studies.study import Study
from distopf.studies.target import least_telling_bound
from distopf.workers import tasks

_CONVERGED_GAP = 1e-7  # at which the certificate confirms the prices
_SOLVER_NAMES = {"osqp": "OSQP", "clarabel": "Clarabel", "highs": "HiGHS"}


def solve_dc(request: Request) -> Findings:
    study, settings = request.study, request.settings
    require_reactances(study.whole.network)
    _solvers(study.whole.live, settings)  # it refuses one that does not fit
    request.accept()
    if settings.backend == "ray" or settings.address:
        return _on_a_ray_worker(request)
    return _solve_here(study, settings, request.journal)


def _on_a_ray_worker(request: Request) -> Findings:
    from distopf.workers.ray_session import ray_session

    settings, journal = request.settings, request.journal
    with journal.phase("start"):
        request.resources.enter_context(ray_session(settings.address, cpus=1))
    task = partial(_solve_apart, request.study, settings, journal.countdown())
    with journal.phase("dc"):
        replies = dict(tasks.run_on_ray({0: task}, journal.stop_cause, 1, settings.worker_wait))
    if not replies:  # it was stopped
        return Findings(request.study, "none", "ray", certificate={"multipliers": {}})
    if isinstance(replies[0], Exception):
        raise replies[0]
    findings, rounds, notes = replies[0]
    journal.rounds += rounds
    for text in notes:
        journal.note(text)
    return replace(findings, study=request.study, backend="ray")


def _solve_apart(
    study: Study, settings: Settings, left: Countdown
) -> tuple[Findings, list[Round], list[str]]:
    journal = Journal(left.seconds_left(), silent=True)
    return _solve_here(study, settings, journal), journal.rounds, journal.notes


def _solve_here(study: Study, settings: Settings, journal: Journal) -> Findings:
    network = study.whole.network
    with journal.phase("dc"):
        certifier = DcCertifier(DcProgram.of(study.whole.live))
        solution, findings = _solved(study, certifier, settings, journal)
        if len(study.whole.live.storage):
            findings = _without_waste(findings, certifier.program, solution, settings, journal)
    if findings.bound == np.inf and not settings.bound_only:
        with journal.phase("diagnosis"):
            findings.diagnosis = least_dc_changes(study.whole, certifier.program, journal)
    if open_units := _open_units(network, certifier.box):
        if solution.unbounded:
            raise InputError(f"{network.source.path}: the DC cost is unbounded below: {open_units}")
        journal.note(f"No bound can be certified: {open_units}.")
    if findings.dispatch and not _is_settled(findings):
        journal.note("The prices have not converged, and are left out.")
    return findings


def _solved(
    study: Study, certifier: DcCertifier, settings: Settings, journal: Journal
) -> tuple[DcSolution, Findings]:
    """Try each solver until one settles it. The best dispatch and the best bound are kept."""
    first, *others = _solvers(study.whole.live, settings)
    solution = _run(first, certifier, journal)
    findings = _findings(study, certifier, solution)
    for name in others:
        if not _needs(name, findings, certifier) or journal.stop_cause():
            break
        how = "was not accurate enough" if solution.converged else "did not converge"
        ending = f"{solution.solver} {how} ({solution.status})"
        journal.note(f"{ending}, so {_SOLVER_NAMES[name]} takes over.")
        solution = _run(name, certifier, journal)
        findings = _best_of(findings, _findings(study, certifier, solution))
    return solution, findings


def _solvers(live: Network, settings: Settings) -> list[str]:
    """List the solvers to try, in order. One that is asked for by name has no other behind it."""
    # OSQP's rows are dense, and a schedule would have too many.
    suits_osqp = not (live.periods or len(live.storage) or len(live.cost_polynomials))
    name = settings.solver.lower()
    if name == "native":
        return ["osqp"] * suits_osqp + ["clarabel", "highs"]
    if name not in _SOLVER_NAMES:
        raise InputError(
            f"with model dc, setting solver must be native, {', '.join(_SOLVER_NAMES)}, "
            f"not {settings.solver!r}"
        )
    if name == "osqp" and not suits_osqp:
        raise InputError(
            "solver osqp takes no periods, storage or costs above degree 2; use clarabel or highs"
        )
    return [name]


def _run(solver: str, certifier: DcCertifier, journal: Journal) -> DcSolution:
    program = certifier.program
    if solver == "highs":
        from distopf.dc.simplex import solve_by_highs  # SciPy's optimisers are slow to load

        return solve_by_highs(program, certifier.box, journal)
    if solver == "osqp":
        return solve_by_osqp(program, journal)
    has_higher_degree = len(program.network.cost_polynomials)
    return (solve_by_expansions if has_higher_degree else solve_by_clarabel)(program, journal)


def _needs(solver: str, findings: Findings, certifier: DcCertifier) -> bool:
    """Say whether this solver is worth a try. Where costs bend, prices alone do not repay HiGHS."""
    program = certifier.program
    costs_bend = program.curvature.any() or len(program.network.cost_polynomials)
    if solver == "highs" and costs_bend and findings.dispatch:
        can_be_bounded = bool(np.isfinite(certifier.box).all())
        is_met = findings.study.target.is_met(findings.dispatch.cost, findings.bound)
        return can_be_bounded and not is_met
    return not _is_settled(findings)


def _best_of(earlier: Findings, later: Findings) -> Findings:
    both = later, earlier
    with_bound = max(both, key=lambda findings: findings.bound)
    cheapest = min(both, key=lambda found: found.dispatch.cost if found.dispatch else np.inf)
    return replace(
        later if _is_settled(later) else cheapest,
        bound=with_bound.bound,
        certificate=with_bound.certificate,
        failures=earlier.failures + later.failures,
    )


def _without_waste(
    first: Findings, program: DcProgram, solution: DcSolution, settings: Settings, journal: Journal
) -> Findings:
    """Hold storage that charges and discharges at once to one. The bound stays the first."""
    findings = first
    for number in range(DIRECTION_ROUNDS):
        if findings.dispatch or solution.x is None or journal.stop_cause():
            break
        stored, point = solution.x[program.columns_of["stored"]], program.point(solution.x)
        program = DcProgram.of(with_directions(program.network, stored, point, number))
        solution, findings = _solved(first.study, DcCertifier(program), settings, journal)
    return replace(findings, bound=first.bound, certificate=first.certificate)


def _is_settled(findings: Findings) -> bool:
    has_prices = isinstance(findings.dispatch, Dispatch) and findings.dispatch.multipliers
    return findings.bound == np.inf or bool(has_prices)


def _findings(study: Study, certifier: DcCertifier, solution: DcSolution) -> Findings:
    program, bound = certifier.program, certifier.proven_bound(solution.y)
    if np.isfinite(bound):
        floor = least_cost(program.network, certifier.box_with_q)
        bound = (
            -np.inf if bound < least_telling_bound(floor, study.survey.tolerance_price) else bound
        )
    findings = Findings(study, solution.solver.lower(), bound=bound)
    findings.certificate = {"multipliers": program.as_saved(solution.y)}
    ending = f"{solution.solver} ended with '{solution.status}'"
    if solution.x is None:
        findings.failures.append(ending)
        return findings
    point, units = program.point(solution.x), study.whole.live.generators
    # A very dear unit would earn money by running a hair below its lower limit.
    point = replace(point, pg=np.clip(point.pg, units.p_min, units.p_max))
    verdict = study.whole.check(point)
    if not verdict.feasible:
        findings.failures.append(f"{ending} and the {verdict}")
        return findings
    prices, cost = program.by_family(program.cost_scale * solution.y), study.whole.cost(point)
    prices["flow"] = np.maximum(np.concatenate([prices["flow"], -prices["flow"]]), 0)
    for rows in program.declarations.rows:
        if rows.name in prices:
            count = len(getattr(study.whole.live, rows.table))
            prices[rows.name] = np.bincount(rows.element, prices[rows.name], count).astype(float)
    allowance = _CONVERGED_GAP * (abs(cost) + tolerance_price(study.whole.live))
    refuted = np.isfinite(certifier.box).all() and cost - bound > allowance
    converged = solution.converged and not refuted
    findings.dispatch = Dispatch(point, prices if converged else None, cost, "the DC approximation")
    return findings


def _open_units(network: Network, box: Floats) -> str:
    rows = np.flatnonzero(network.generators.in_service)[np.isinf(box).any(axis=0)]
    named = ", ".join(short_name(network, "unit", row) for row in rows[:10].tolist())
    cause = f"neither a limit nor a rating holds back the power between {named}"
    return named and f"{cause}; give them finite limits"
