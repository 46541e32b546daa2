"""From a model whose outages have no dispatch together, to a few of them that are to blame."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from distopf.arrays import Floats
from distopf.contingencies.record import ScreeningRecord
from distopf.contingencies.steps import FEWER_OUTAGES, keep_bound, security_of
from distopf.model.devices import declare
from distopf.network.check import is_feasible
from distopf.network.model import Network, OperatingPoint
from distopf.network.states import joined_point, state_points
from distopf.pipeline.launch import relaunch
from distopf.pipeline.run import Run
from distopf.pipeline.steps import solve_relaxation
from distopf.recovery.changes import link_families
from distopf.recovery.polish import Polished
from distopf.recovery.soft_models import nearest_point
from distopf.runtime.kept import Kept
from distopf.sections.site import ModelSite
from distopf.studies.by_state import point_with_all_rows

_PART_OF_CONFLICT = 1e-4  # of the largest price that a state puts on its balances
_MOST_TO_LEAVE_OUT = 8  # one by one, each at the cost of a solve


def narrowed_to_conflict(run: Run, record: ScreeningRecord) -> Run:
    """Return a run with fewer outages that still have no dispatch, or else this run.

    Fewer outages say more of what is wrong, and are much easier to prove infeasible.
    """
    if record.start is None:
        return run
    if solve_relaxation(run).bound.infeasible:
        record.start = None
        return _proved_conflict(run, record)
    if not run.has_room_for("The search for the outages that conflict"):
        record.start = None
        return run
    with run.journal.phase("diagnosis"):
        start = point_with_all_rows(run.request.shelf, record.start)
        conflict = _local_conflict(run, record.modelled, start)
    if run.journal.stop_cause():
        return run
    record.start = None
    if isinstance(conflict, OperatingPoint):
        run.supervisor.surely(partial(run.incumbent.polish, conflict, FEWER_OUTAGES, guess=[]))
        return run
    is_new = conflict not in record.suspects and len(conflict) < len(record.modelled)
    record.suspects.append(conflict if is_new else sorted(record.modelled))
    if not is_new:  # if they had a dispatch after all, the whole model gets its turn
        return run
    keep_bound(run, record)
    record.modelled = conflict
    return relaunch(run, run.request, run.study.with_outages(conflict), record)


def _proved_conflict(run: Run, record: ScreeningRecord) -> Run:
    """Keep the outages that weigh most in the proof, for as long as there still is one."""
    y = run.bound.multipliers
    assert y
    by_section = run.supervisor.surely(partial(run.sections().each, _weights_of_states, y))
    weights = np.concatenate(by_section)[run.study.period_count :]
    heaviest_first = [record.modelled[place] for place in np.argsort(-weights, kind="stable")]
    unsaved, smallest = replace(run.request, folder=None), run

    def is_proved(outages: list[int]) -> bool:
        nonlocal smallest
        if run.journal.stop_cause():
            return False
        smaller = relaunch(run, unsaved, run.study.with_outages(outages), record)
        if is_infeasible := solve_relaxation(smaller).bound.infeasible:
            smallest = smaller
        return is_infeasible

    doublings = range(1, (len(heaviest_first) - 1).bit_length())
    heads = (heaviest_first[: 2**power] for power in doublings)
    conflict = _thinned(next(filter(is_proved, heads), heaviest_first), is_proved)
    if smallest is run:
        return run
    record.modelled = conflict
    progress = replace(smallest.progress, multipliers=smallest.bound.multipliers)
    return Run(run.request, smallest.study, progress, run.plan, run.pool)


def _weights_of_states(site: ModelSite, index: int, y: Mapping[int, Kept[Floats]]) -> Floats:
    """Add up the sizes of each state's multipliers on its power balances."""
    section = site.section(index)
    balances = section.relaxation.rows_of("power balance")
    weights = np.bincount(section.row_states[balances], np.abs(site.rows_in(section, y)[balances]))
    return weights[section.window.halo :].astype(float)


def _local_conflict(
    run: Run, modelled: list[int], start: OperatingPoint
) -> list[int] | OperatingPoint:
    """Find a few outages for which Ipopt has no dispatch, which proves nothing.

    If the whole model turns out to have one, a feasible point of it is returned instead.
    """
    security, whole = security_of(run.study), run.study.whole.network
    periods = run.study.period_count
    soft = None if security.is_preventive else link_families(declare(run.study.whole.live))

    def must_stop() -> bool:
        return bool(run.journal.stop_cause())

    def nearest(network: Network, point: OperatingPoint) -> tuple[Polished, bool]:
        live, iterations = network.energised(), run.settings.polish_iterations
        solution = nearest_point(live, network.with_live_rows(point), iterations, must_stop, soft)
        return solution, is_feasible(live, solution.point)

    of_whole, has_dispatch = nearest(whole, start)
    if has_dispatch:
        return of_whole.point
    states = state_points(whole, whole.with_all_rows(of_whole.point))
    state_after = dict(zip(modelled, states[periods:], strict=True))

    def conflicts(outages: list[int]) -> bool:
        point = joined_point([*states[:periods], *(state_after[number] for number in outages)])
        solution, has_dispatch = nearest(run.study.with_outages(outages).whole.network, point)
        return solution.converged and not has_dispatch

    prices = np.abs(of_whole.multipliers["p_balance"]) + np.abs(of_whole.multipliers["q_balance"])
    weight = np.bincount(run.study.whole.live.buses.state, prices)[periods:]
    order = np.argsort(weight, kind="stable")
    is_part = weight > _PART_OF_CONFLICT * weight.max()
    conflict = [modelled[place] for place in order if is_part[place]]
    if not conflict or (len(conflict) < len(modelled) and not conflicts(conflict)):
        conflict = [modelled[place] for place in order]
    return sorted(_thinned(conflict[::-1], lambda fewer: not must_stop() and conflicts(fewer)))


def _thinned(heaviest_first: list[int], conflicts: Callable[[list[int]], bool]) -> list[int]:
    """Leave out those of a conflict's lightest outages that it does not need."""
    conflict = heaviest_first
    for lightest in heaviest_first[::-1][:_MOST_TO_LEAVE_OUT]:
        rest = [number for number in conflict if number != lightest]
        if len(rest) > 1 and conflicts(rest):  # each outage in a model can be secured alone
            conflict = rest
    return conflict
