"""Security-constrained OPF, from top to bottom (`docs/method.md`, section 14).

The model holds the intact grid and a few outages, and is solved as in `pipeline/outline.py`.
Screening finds the outages that its dispatch fails, and the worst of them join the model.
"""

import copy
import math
from dataclasses import replace

import numpy as np

from distopf.contingencies import steps
from distopf.contingencies.conflicts import narrowed_to_conflict
from distopf.contingencies.record import ScreeningRecord
from distopf.contingencies.state_tables import secured_states
from distopf.contingencies.summary import outage_certificate, secured_outages
from distopf.network.model import Diagnosis
from distopf.pipeline.bag_choice import require_room_for_states
from distopf.pipeline.launch import launch, relaunch
from distopf.pipeline.outline import solve_opf
from distopf.pipeline.request import Request
from distopf.pipeline.run import Run
from distopf.pipeline.steps import branch_and_bound
from distopf.pipeline.tables import bag_table_of, dispatch_tables_of
from distopf.results.findings import Findings
from distopf.sections.sections import Sections
from distopf.sections.site import ModelSite
from distopf.studies.runs import divided
from distopf.studies.shared_study import SharedStudy, Site


def solve_scopf(request: Request) -> Findings:
    require_room_for_states(request.study, request.memory)
    record = _record_to_go_on_from(request)
    run = launch(request, request.study.with_outages(record.modelled), record)
    steps.find_cut_offs(run)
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
        record.start = [*record.latest.dispatch.points, *states_after]
    record.modelled = [*record.modelled, *more]
    larger = relaunch(run, run.request, run.study.with_outages(record.modelled), record)
    if secure := record.secure:  # it is a dispatch of any model
        after = [secure.outcomes[number].point for number in record.modelled]
        points = [*steps.intact_points(run, secure.dispatch), *after]
        costs = np.pad(secure.dispatch.costs[: run.study.period_count], (0, len(after)))
        larger.incumbent.dispatch = replace(
            secure.dispatch, points=points, costs=costs, prices=None
        )
    return larger


def _with_fewer_outages(run: Run, record: ScreeningRecord, left_out: list[int]) -> Run:
    periods, start = run.study.period_count, record.start
    kept = [place for place, number in enumerate(record.modelled) if number not in left_out]
    record.modelled, record.start = [record.modelled[place] for place in kept], None
    if start and kept:
        record.start = start[:periods] + [start[periods + place] for place in kept]
    return relaunch(run, run.request, run.study.with_outages(record.modelled), record)


def _findings(run: Run, record: ScreeningRecord, diagnosis: Diagnosis | None) -> Findings:
    run.supervisor.finish()
    with run.journal.phase("tables"):
        steps.keep_bound(run, record)
        findings = run.supervisor.surely(lambda: _of_best_models(run, record))
    return replace(findings, diagnosis=diagnosis, record=record)


def _of_best_models(run: Run, record: ScreeningRecord) -> Findings:
    """Put together the secure dispatch and the best bound, which may be of different models."""
    bound, secure, study, shelf = record.bound, record.secure, run.study, run.request.shelf
    assert bound
    findings, of_bound = run.how_it_ran(), study.with_outages(bound.modelled)
    is_infeasible = bool(record.unsecurable) and not run.settings.skip_unsecurable
    findings.bound = math.inf if is_infeasible else bound.value
    findings.bags, findings.noa, sections = bound.model.bags, bound.noa, run.sections()
    if bound.model is not sections.site.model:
        sections = Sections(ModelSite(of_bound, shelf, bound.model), copy.copy(run.shared))
    findings.tables = {"bag_table": bag_table_of(sections, bound.defects)}
    outcomes = secure.outcomes if secure else {}
    secured = {number: outcomes[number].point for number in secured_outages(record)}
    tables, beyond_the_tables = secured_states(run.shared, secured)
    of_outages = outage_certificate(record, study.period_count) | beyond_the_tables
    findings.certificate = shelf.resolved(bound.certificate | {"outages": of_outages})
    if secure:
        shared, dispatch = _with_outages(run, secure.modelled), secure.dispatch
        findings.dispatch, findings.verdict = dispatch, shared.judge(dispatch.points).verdict
        findings.tables |= tables | dispatch_tables_of(shared, dispatch, bound.blame, of_bound)
    return findings


def _with_outages(run: Run, modelled: list[int]) -> SharedStudy:
    if (study := run.study.with_outages(modelled)) is run.study:
        return run.shared
    runs = divided(range(study.state_count), run.progress.clusters, study.period_count)
    return SharedStudy(Site(study, run.request.shelf), run.shared.pool, [of.states for of in runs])
