"""Security-constrained OPF, from top to bottom (`docs/method.md`, section 14).

The model holds the intact grid and a few outages, and is solved as in `pipeline/outline.py`.
Screening finds the outages that its dispatch fails, and the worst of them join the model.
"""

import math
from dataclasses import replace

import numpy as np

from distopf.arrays import Floats
from distopf.contingencies import steps
from distopf.contingencies.conflicts import narrowed_to_conflict
from distopf.contingencies.record import ScreeningRecord
from distopf.network.model import Diagnosis, Network
from distopf.network.states import joined_point, state_points, summed_by_period
from distopf.pipeline.bag_choice import require_room_for_states
from distopf.pipeline.launch import launch, relaunch
from distopf.pipeline.outline import solve_opf
from distopf.pipeline.request import Request
from distopf.pipeline.run import Run
from distopf.pipeline.steps import branch_and_bound
from distopf.results.findings import Findings
from distopf.results.method_tables import bag_table


def solve_scopf(request: Request) -> Findings:
    require_room_for_states(request.study, request.memory)
    record = _record_to_go_on_from(request)
    run = launch(request, steps.model_of(request.study, record.modelled), record)
    while True:
        # The last dispatch usually leads to the next. If not, the relaxation finds one or a proof.
        dispatch, diagnosis = steps.polish_last_dispatch(run, record), None
        if not dispatch and (unsecurable := steps.ruled_out_over_horizon(run, record)):
            run = _with_fewer_outages(run, record, unsecurable)
            continue
        if not (dispatch and record.modelled):
            run = narrowed_to_conflict(run, record)
            _, dispatch, diagnosis = solve_opf(run)

        # Screen it against all outages, and add the worst of those that can be secured.
        screening = steps.screen(run, record, dispatch)
        if screening and (worst := steps.worst_securable(run, record, screening)):
            run = _with_more_outages(run, record, worst)
            continue
        if screening and steps.may_skip_failures(run.settings, record, screening):
            record.secure = screening
            run.supervisor.mark()
        if not record.secure or run.journal.stop_cause():
            return _findings(run, record, diagnosis)

        # It is secure, so prove a bound. That may come upon a cheaper dispatch to screen.
        relaxed, dispatch, diagnosis = solve_opf(run)
        if run.settings.gap is not None and not record.awaits_screening(dispatch):
            dispatch = branch_and_bound(run, relaxed)
        # An outage that the dispatch survives may still rule out the relaxation's point.
        may_narrow = not record.awaits_screening(dispatch) and steps.may_narrow_gap(run, record)
        if may_narrow and (worst := steps.worst_for_the_relaxation(run, record, relaxed)):
            run = _with_more_outages(run, record, worst, is_secure=True)
            continue
        if run.journal.stop_cause() or not record.awaits_screening(dispatch):
            return _findings(run, record, diagnosis)


def _record_to_go_on_from(request: Request) -> ScreeningRecord:
    """Return the checkpoint's record, without what does not hold for this run, or a new one."""
    record = (request.resumed and request.resumed.record) or ScreeningRecord()
    if record.secure and not steps.may_skip_failures(request.settings, record, record.secure):
        record.secure = None  # it is from a run that skipped outages
    if record.bound and not steps.is_bound_of_enforced_outages(request.study, record, record.bound):
        record.bound = None  # format version 6 did not ask
    return record


def _with_more_outages(
    run: Run, record: ScreeningRecord, more: list[int], is_secure: bool = False
) -> Run:
    """Enlarge the model. Unless its dispatch survives the new outages, it is polished again."""
    assert record.latest
    steps.keep_bound(run, record)
    if not is_secure:
        states_after = [record.latest.outcomes[number].point for number in more]
        record.start = joined_point([*steps.dispatched_states(run), *states_after])
    record.modelled = [*record.modelled, *more]
    larger = relaunch(run, run.request, steps.model_of(run.study, record.modelled), record)
    if secure := record.secure:  # it is a dispatch of any model
        after = [secure.outcomes[number].point for number in record.modelled]
        point = joined_point(steps.screened_periods(run, secure) + after)
        live_point = larger.study.network.with_live_rows(point)
        larger.incumbent.dispatch = replace(secure.dispatch, point=live_point, multipliers=None)
    return larger


def _with_fewer_outages(run: Run, record: ScreeningRecord, left_out: list[int]) -> Run:
    periods, start = run.study.network.period_count, record.start
    kept = [place for place, number in enumerate(record.modelled) if number not in left_out]
    record.modelled, record.start = [record.modelled[place] for place in kept], None
    if start and kept:
        states = state_points(run.study.network, start)
        record.start = joined_point(states[:periods] + [states[periods + place] for place in kept])
    return relaunch(run, run.request, steps.model_of(run.study, record.modelled), record)


def _findings(run: Run, record: ScreeningRecord, diagnosis: Diagnosis | None) -> Findings:
    """Put together the secure dispatch and the best bound, which may be of different models."""
    of_last_model = run.finish(diagnosis)
    steps.keep_bound(run, record)
    bound, secure, study = record.bound, record.secure, run.request.study
    assert bound
    is_infeasible = bool(record.unsecurable) and not run.settings.skip_unsecurable
    of_bound = steps.model_of(study, bound.modelled)
    shown = steps.model_of(study, secure.modelled if secure else [])
    return replace(
        of_last_model,
        study=shown,
        dispatch=secure.dispatch if secure else None,
        bound=math.inf if is_infeasible else bound.value,
        certificate=bound.certificate,
        bags=bound.bags,
        bag_table=bag_table(of_bound.merged, bound.bags, bound.cluster_of_bag, bound.defects),
        noa=bound.noa,
        blame=None if bound.blame is None else _moved(bound.blame, of_bound.network, shown.network),
        record=record,
    )


def _moved(blame: Floats, model: Network, other: Network) -> Floats:
    """Restate the branches' blame for a model with other outages. Each period takes its states'."""
    by_period = summed_by_period(model, model.branches.spread(blame))
    return np.pad(by_period, (0, len(other.branches) - len(by_period)))[other.branches.in_service]
