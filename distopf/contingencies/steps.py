"""The steps that `scopf.py` adds to those of any solve. Most are shared among the workers."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from distopf.contingencies.post_contingency import CutOff
from distopf.contingencies.problem import SecurityConstraints
from distopf.contingencies.record import (
    ByOutage,
    ModelBound,
    OutageResult,
    Screening,
    ScreeningRecord,
    Securability,
)
from distopf.contingencies.screening import Screener
from distopf.contingencies.securability import SecurabilityTest
from distopf.pipeline.bag_choice import tightening_cap
from distopf.pipeline.run import Run
from distopf.pipeline.steps import Relaxed
from distopf.recovery.section_starts import points_of
from distopf.runtime.journal import logger
from distopf.settings import Settings
from distopf.studies.by_state import KeptPoint
from distopf.studies.shared_study import Site, StudyDispatch
from distopf.studies.study import Study

FEWER_OUTAGES = "the dispatch for fewer outages"
_SECONDS_BETWEEN_NEWS = 5.0
# A task must be worth its message, but the longest one ends a round.
_BUSES_PER_TASK, _MOST_PER_TASK = 20_000, 16
_CUT_OFF_TASKS = 32
_FEWEST_TO_ADD = 6
# Outages join the model for the bound's sake above this gap, while each round leaves this share.
_WIDE_GAP, _WORTHWHILE_SHARE = 0.01, 0.75
_MOST_BUSES_UNWRITTEN = 200_000  # over the states that wait for the next checkpoint


class _Question(NamedTuple):
    """The arguments of `SecurabilityTest.examine`."""

    outage: int
    start: list[KeptPoint]
    over_horizon: bool


def security_of(study: Study) -> SecurityConstraints:
    assert study.security
    return study.security


def find_cut_offs(run: Run) -> None:
    """Have the workers find the outages that split the grid, which are not enforced."""
    security = security_of(run.study)
    if unknown := security.unknown_cut_offs():
        tasks = [(unknown[first::_CUT_OFF_TASKS],) for first in range(_CUT_OFF_TASKS)]
        with run.journal.phase("outages"):
            for found in run.supervisor.surely(lambda: run.shared.apply(_cut_offs, tasks)):
                security.cut_offs.update(found)


def _cut_offs(site: Site, numbers: list[int]) -> dict[int, CutOff]:
    return {number: security_of(site.study).find_cut_off(number) for number in numbers}


def intact_points(run: Run, dispatch: StudyDispatch) -> list[KeptPoint]:
    """Return the periods of a dispatch, which may be of an earlier model."""
    return dispatch.points[: run.study.period_count]


def polish_last_dispatch(run: Run, record: ScreeningRecord) -> StudyDispatch | None:
    """Look for a dispatch of the present model near that of the model before."""
    if (start := record.start) and not run.journal.stop_cause():
        polish = partial(run.incumbent.polish, start, FEWER_OUTAGES, strictly_better=True, guess=[])
        run.supervisor.surely(polish)
        if run.incumbent.dispatch:
            record.start = None
            run.supervisor.mark()
    return run.incumbent.dispatch


def screen(run: Run, record: ScreeningRecord, dispatch: StudyDispatch | None) -> Screening | None:
    """Test the model's dispatch against every outage.

    Returns None if it is no cheaper than a secure one, or if the run is stopped before the end.
    """
    if not (dispatch and record.is_improved_by(dispatch)):
        return None
    if not record.modelled:
        record.intact_cost = dispatch.cost
    screening = record.screening_of(dispatch)
    if _untested(run, record, screening) and not run.journal.stop_cause():
        with run.journal.phase("outages"):
            run.supervisor.guard(lambda: _screen_the_rest(run, record, screening, record.hints))
    return None if _untested(run, record, screening) else screening


def _untested(run: Run, record: ScreeningRecord, screening: Screening) -> list[int]:
    enforced = np.flatnonzero(~security_of(run.study).splits_the_grid).tolist()
    return sorted(set(enforced).difference(screening.outcomes, record.unsecurable))


def _screen_the_rest(
    run: Run, record: ScreeningRecord, screening: Screening, hints: ByOutage[OutageResult]
) -> None:
    """Screen against the outages that are left. Each hint is dropped once it is used."""
    security, states = security_of(run.study), screening.dispatch.points
    periods, buses = run.study.period_count, len(security.case.buses)
    in_the_model = dict(zip(record.modelled, states[periods:], strict=True))
    untested = _untested(run, record, screening)
    total = len(screening.outcomes) + len(untested)

    def likely_state(number: int) -> KeptPoint | None:
        earlier = hints.get(number)
        return in_the_model.get(number) or (earlier.point if earlier else None)

    def news() -> str:
        tested, failed = len(screening.outcomes), len(screening.failing())
        what = f"Round {record.rounds}" if screening is record.latest else "The relaxation's point"
        model = f"{what}, with {len(screening.modelled)} in the model"
        return f"{model}: {tested} of {total} outages tested, {failed} fail."

    per_task = min(max(_BUSES_PER_TASK // buses, 1), _MOST_PER_TASK)
    tasks_per_part = 1 + _MOST_BUSES_UNWRITTEN // (per_task * buses)
    tasks = (
        ({number: likely_state(number) for number in untested[first : first + per_task]},)
        for first in range(0, len(untested), per_task)
    )
    replies = _shared_out(run, Screener, (states[:periods],), Screener.test, tasks, news)
    for count, outcomes in enumerate(replies, 1):
        screening.outcomes.update(outcomes)
        for number in outcomes:
            hints.pop(number, None)
        if count % tasks_per_part == 0 and run.pool.backend == "serial":
            run.supervisor.mark()
    hints.clear()


def worst_securable(run: Run, record: ScreeningRecord, screening: Screening) -> list[int]:
    """Choose the failed outages to add to the model. Each is first shown to be securable alone."""
    security, states = security_of(run.study), screening.dispatch.points

    def questions() -> Iterator[_Question]:
        """Ask one at a time, since each answer may bring the next failure of its cause forward."""
        asked: set[int] = set()
        while due := [new for new in _to_examine(run, record, screening) if new not in asked]:
            asked.add(number := due[0])
            before, after = states[security.outage(number).period], screening.outcomes[number].point
            yield _Question(number, [before, after], over_horizon=False)

    while not run.journal.stop_cause() and _to_examine(run, record, screening):
        _examine(run, record, questions)
    if run.journal.stop_cause() or _is_proved_infeasible(run, record):
        return []
    return _worst_of_each_cause(run, record, _open_failures(record, screening))


def may_narrow_gap(run: Run, record: ScreeningRecord) -> bool:
    """Say whether to look for outages that raise the bound. `--gap` has its own means."""
    assert record.secure
    cost, bound, earlier = record.secure.dispatch.cost, run.bound.value, record.bound
    if run.settings.gap is not None or run.journal.stop_cause():
        return False
    is_wide = cost - bound > max(_WIDE_GAP * abs(cost), run.study.target.allowance(cost))
    if earlier and len(record.modelled) > len(record.secure.modelled):
        return is_wide and cost - bound < _WORTHWHILE_SHARE * (cost - earlier.value)
    return is_wide


def worst_for_the_relaxation(run: Run, record: ScreeningRecord, relaxed: Relaxed) -> list[int]:
    """Screen the relaxation's outputs, and choose among the secured outages that they fail."""
    assert record.secure
    points = relaxed.x and run.supervisor.surely(partial(points_of, run.sections(), relaxed.x))
    if not points:
        return []
    secured = record.secure.outcomes
    screening = Screening(record.modelled, replace(record.secure.dispatch, points=points))
    with run.journal.phase("outages"):
        run.supervisor.guard(lambda: _screen_the_rest(run, record, screening, copy.copy(secured)))
    if run.journal.stop_cause():
        return []
    failures = _open_failures(record, screening)
    causes = {number: failures[number] for number in failures if secured[number].is_secured}
    worst = _worst_of_each_cause(run, record, causes)
    _record_as_securable(run, record, worst)
    return worst


def _record_as_securable(run: Run, record: ScreeningRecord, secured: list[int]) -> None:
    """Keep the secure dispatch as their witness, which each outage of a model must have."""
    assert record.secure
    security, states = security_of(run.study), record.secure.dispatch.points
    for number in sorted(set(secured).difference(record.securability)):
        pair = [states[security.outage(number).period], record.secure.outcomes[number].point]
        record.securability[number] = Securability(witness=pair)


def _is_proved_infeasible(run: Run, record: ScreeningRecord) -> bool:
    return bool(record.unsecurable) and not run.settings.skip_unsecurable


def _open_failures(record: ScreeningRecord, screening: Screening) -> dict[int, str]:
    """Return the failures that could join the model, the worst first, each with its cause."""
    return {
        number: screening.outcomes[number].cause
        for number in screening.failing()
        if not record.is_ruled_out(number) and number not in record.modelled
    }


def _worst_of_each_cause(run: Run, record: ScreeningRecord, failures: dict[int, str]) -> list[int]:
    """Pick as many as a round adds. To secure the worst of a cause usually secures the others."""
    by_cause: dict[tuple[int, str], int] = {}
    for number, cause in failures.items():
        by_cause.setdefault((security_of(run.study).outage(number).period, cause), number)
    return list(by_cause.values())[: max(_FEWEST_TO_ADD, len(record.modelled))]


def _to_examine(run: Run, record: ScreeningRecord, screening: Screening) -> list[int]:
    """List those that the round waits for, and while it does, the others, for idle workers."""
    failures = _open_failures(record, screening)
    must_list_all = _is_proved_infeasible(run, record)
    awaited = list(failures) if must_list_all else _worst_of_each_cause(run, record, failures)
    if record.securability.keys() >= set(awaited):
        return []
    in_order = dict.fromkeys([*awaited, *failures])
    return [number for number in in_order if number not in record.securability]


def ruled_out_over_horizon(run: Run, record: ScreeningRecord) -> list[int]:
    """Find the model's outages that ramps or stored energy rule out, each alone.

    They came into the model because their own period can survive them, which is quick to find.
    """
    periods = run.study.period_count
    if not (record.modelled and security_of(run.study).links_periods):
        return []
    states = record.start or run.supervisor.surely(lambda: run.incumbent.flat_start)

    def questions() -> Iterator[_Question]:
        for number, after in zip(record.modelled, states[periods:], strict=True):
            if not record.securability[number].is_over_horizon:
                yield _Question(number, [*states[:periods], after], over_horizon=True)

    _examine(run, record, questions)
    return list(filter(record.is_ruled_out, record.modelled))


def _examine(
    run: Run, record: ScreeningRecord, questions: Callable[[], Iterator[_Question]]
) -> None:
    """Record whether each of these outages can be secured at all."""
    memory = min(run.request.memory / max(run.pool.workers, 1), run.plan.node_memory)
    arguments = tightening_cap(run.progress.model.bags.first), memory

    def news() -> str:
        counts = f"{len(record.securability)} outages examined alone"
        return f"Round {record.rounds}: {counts}, {len(record.unsecurable)} proved unsecurable."

    def examine_the_rest() -> None:
        method = SecurabilityTest.examine
        for answers in _shared_out(run, SecurabilityTest, arguments, method, questions(), news):
            record.securability.supersede(answers)

    with run.journal.phase("unsecurable"):
        run.supervisor.guard(examine_the_rest)


def _shared_out(
    run: Run,
    factory: Callable[..., Any],
    arguments: tuple[Any, ...],
    method: Callable[..., dict[int, Any]],
    tasks: Iterable[tuple[Any, ...]],
    news: Callable[[], str],
) -> Iterator[dict[int, Any]]:
    """Yield the workers' replies, with checkpoints and progress in between, until a stop."""
    journal, time_left = run.journal, run.journal.countdown()
    due = ((*task, time_left) for task in takewhile(lambda _: not journal.stop_cause(), tasks))
    told, told_at = "", journal.elapsed()
    for reply in run.shared.pool.share_out(factory, arguments, method, due, run.shared.site):
        yield reply
        run.supervisor.mark_in_passing()
        if journal.elapsed() > told_at + _SECONDS_BETWEEN_NEWS:
            told, told_at = news(), journal.elapsed()
            logger.info("%s", told)
    if news() != told:
        logger.info("%s", news())


def may_skip_failures(settings: Settings, record: ScreeningRecord, screening: Screening) -> bool:
    """Say whether every outage that the screened dispatch fails may be left out."""
    failures = [*screening.failing(), *record.unsecurable]
    return all(settings.skip_unsecurable and record.is_ruled_out(number) for number in failures)


def keep_bound(run: Run, record: ScreeningRecord) -> None:
    """Record the present model's bound, if it is the best so far."""
    (value, certificate), progress = run.supervisor.surely(run.certified), run.progress
    dispatch = run.incumbent.dispatch if security_of(run.study).links_periods else None
    bound = ModelBound(
        modelled=record.modelled,
        value=value,
        certificate=certificate,
        model=progress.model,
        defects=progress.defects,
        noa=progress.noa,
        blame=run.supervisor.surely(run.blame),
        witness=dispatch.points if dispatch else None,
    )
    if not is_bound_of_enforced_outages(run.study, record, bound):
        bound = replace(bound, value=-math.inf)
    if record.bound is None or bound.value > record.bound.value:
        record.bound = bound


def is_bound_of_enforced_outages(study: Study, record: ScreeningRecord, bound: ModelBound) -> bool:
    """Say whether each outage of the bound's model can be secured, and so cannot be skipped."""
    if not security_of(study).links_periods or bound.witness:
        return True
    return record.are_securable_over_horizon(bound.modelled)
