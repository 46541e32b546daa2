"""The stages that `secure_outline.py` adds to those of any solve."""

from collections.abc import Callable, Iterable, Iterator
from itertools import takewhile
from typing import Any

import numpy as np

from distopf.network.model import OperatingPoint
from distopf.network.states import joined_point, state_points
from distopf.outages.judge import OutageJudge
from distopf.outages.ledger import Ledger, Trial
from distopf.outages.tester import OutageTester
from distopf.pipeline.bag_choice import tightening_cap
from distopf.pipeline.progress import Stage
from distopf.pipeline.run import Run
from distopf.recovery.ac_model import flat_point
from distopf.runtime.journal import logger
from distopf.settings import Settings
from distopf.studies.security import Security

FEWER_OUTAGES = "the dispatch for fewer outages"
_SECONDS_BETWEEN_NEWS = 5.0
# A task must be worth its message, but the longest one ends a round.
_BUSES_PER_TASK, _MOST_PER_TASK = 2000, 4
_FEWEST_TO_ADD = 6
_MOST_BUSES_UNWRITTEN = 200_000  # over the states that wait for the next checkpoint


def security_of(run: Run) -> Security:
    assert run.study.security
    return run.study.security


def _attended(run: Run, work: Callable[[], object]) -> None:
    """Despite lost workers, and with a checkpoint after it. The stage that is due stays so."""

    def unfinished() -> bool:
        work()
        return False

    run.supervisor.attend(unfinished, tuple(Stage), Stage.DONE)


def polish_last_dispatch(run: Run, ledger: Ledger) -> None:
    if ledger.start and not run.journal.stop_cause():
        start = run.study.network.with_live_rows(ledger.start)
        run.incumbent.polish(start, FEWER_OUTAGES, strictly_better=True, guess={})
        if run.incumbent.dispatch:
            ledger.start = None
            run.supervisor.mark()


def dispatched_states(run: Run) -> list[OperatingPoint]:
    """Those of the model, with all the case's rows."""
    assert run.incumbent.dispatch
    network = run.study.network
    return state_points(network, network.with_all_rows(run.incumbent.dispatch.point))


def test_dispatch(run: Run, ledger: Ledger) -> None:
    dispatch, security = run.incumbent.dispatch, security_of(run)
    if not (dispatch and ledger.is_improved_by(dispatch)):
        return
    if not ledger.modelled:
        ledger.intact_cost = dispatch.cost
    trial, states = ledger.trial_of(dispatch), dispatched_states(run)
    periods = security.intact.period_count
    in_the_model = dict(zip(ledger.modelled, states[periods:], strict=True))
    arguments = security, states[:periods], run.settings.polish_iterations

    def hint(number: int) -> OperatingPoint | None:
        earlier = ledger.hints.get(number)
        return in_the_model.get(number) or (earlier.point if earlier else None)

    def test_the_rest() -> None:
        rest, buses = _untested(security, ledger, trial), len(security.case.buses)
        per_task = min(max(_BUSES_PER_TASK // buses, 1), _MOST_PER_TASK)
        tasks = (
            ({own: hint(own) for own in rest[first : first + per_task]},)
            for first in range(0, len(rest), per_task)
        )
        total = len(trial.outcomes) + len(rest)

        def news() -> str:
            counts = f"{len(trial.outcomes)} of {total} outages tested, {len(trial.failing())} fail"
            return f"Round {ledger.rounds}, with {len(trial.modelled)} in the model: {counts}."

        replies = _shared_out(run, OutageTester, arguments, OutageTester.test, tasks, news)
        per_part = 1 + _MOST_BUSES_UNWRITTEN // (per_task * buses)
        for count, found in enumerate(replies, 1):
            trial.outcomes.update(found)
            for number in found:
                ledger.hints.pop(number, None)
            if count % per_part == 0:
                run.supervisor.mark()
        ledger.hints.clear()

    if _untested(security, ledger, trial) and not run.journal.stop_cause():
        with run.journal.phase("outages"):
            _attended(run, test_the_rest)


def _untested(security: Security, ledger: Ledger, trial: Trial) -> list[int]:
    enforced = np.flatnonzero(~security.splits_the_grid).tolist()
    return sorted(set(enforced).difference(trial.outcomes, ledger.unsecurable))


def _shared_out(
    run: Run,
    factory: Callable[..., Any],
    arguments: tuple[Any, ...],
    method: Callable[..., dict[int, Any]],
    tasks: Iterable[tuple[Any, ...]],
    news: Callable[[], str],
) -> Iterator[dict[int, Any]]:
    """The replies, with checkpoints and progress in between, until the run must stop."""
    journal = run.journal
    left = journal.countdown()
    due = ((*task, left) for task in takewhile(lambda _: not journal.stop_cause(), tasks))
    told, told_at = "", journal.elapsed()
    for reply in run.pool.share_out(factory, arguments, method, due):
        yield reply
        run.supervisor.mark_in_passing()
        if journal.elapsed() > told_at + _SECONDS_BETWEEN_NEWS:
            told, told_at = news(), journal.elapsed()
            logger.info("%s", told)
    if news() != told:
        logger.info("%s", news())


def _finished_trial(run: Run, ledger: Ledger) -> Trial | None:
    """That of the run's dispatch, if it is the best and has met every outage."""
    trial = ledger.trial
    is_current = (
        trial and trial.modelled == ledger.modelled and ledger.is_improved_by(trial.dispatch)
    )
    return (
        trial if trial and is_current and not _untested(security_of(run), ledger, trial) else None
    )


def worst_securable(run: Run, ledger: Ledger) -> list[int]:
    if not (trial := _finished_trial(run, ledger)):
        return []
    while not run.journal.stop_cause():
        if not _to_rule_on(run, ledger, trial):
            is_refused = ledger.unsecurable and not run.settings.skip_unsecurable
            return [] if is_refused else _worst_of_each_cause(run, ledger, _open(ledger, trial))
        _rule(run, ledger, trial)
    return []


def _open(ledger: Ledger, trial: Trial) -> dict[int, str]:
    """The failures that could be added to the model, the worst first, each with its cause."""
    failing = (own for own in trial.failing() if not ledger.is_ruled_out(own))
    return {own: trial.outcomes[own].cause for own in failing if own not in ledger.modelled}


def _worst_of_each_cause(run: Run, ledger: Ledger, failures: dict[int, str]) -> list[int]:
    """As many as a round adds. To secure that one usually secures the others."""
    by_cause: dict[tuple[int, str], int] = {}
    for number, cause in failures.items():
        by_cause.setdefault((security_of(run).outage(number).period, cause), number)
    return list(by_cause.values())[: max(_FEWEST_TO_ADD, len(ledger.modelled))]


def _to_rule_on(run: Run, ledger: Ledger, trial: Trial) -> list[int]:
    """Those that the round waits for, and while it does, the others, for workers that are idle."""
    failures = _open(ledger, trial)
    must_list_all = ledger.unsecurable and not run.settings.skip_unsecurable
    awaited = list(failures) if must_list_all else _worst_of_each_cause(run, ledger, failures)
    if ledger.rulings.keys() >= set(awaited):
        return []
    return [own for own in dict.fromkeys([*awaited, *failures]) if own not in ledger.rulings]


def _rule(run: Run, ledger: Ledger, trial: Trial) -> None:
    states, security = dispatched_states(run), security_of(run)

    def tasks() -> Iterator[tuple[int, OperatingPoint, bool]]:
        """Each ruling may bring the next failure of its cause to the front."""
        given: set[int] = set()
        while due := [own for own in _to_rule_on(run, ledger, trial) if own not in given]:
            given.add(number := due[0])
            before = states[security.outage(number).period]
            yield number, joined_point([before, trial.outcomes[number].point]), False

    _collect_rulings(run, ledger, tasks)


def ruled_out_over_horizon(run: Run, ledger: Ledger) -> list[int]:
    """Of a model without a dispatch: the outages that ramps or stored energy rule out, each alone.

    They came into the model because their own period can survive them, which is quick to find.
    """
    network, periods = run.study.network, security_of(run).intact.period_count
    if run.incumbent.dispatch or not (ledger.modelled and security_of(run).links_periods):
        return []
    states = state_points(
        network, ledger.start or network.with_all_rows(flat_point(run.study.live))
    )

    def tasks() -> Iterator[tuple[int, OperatingPoint, bool]]:
        for number, after in zip(ledger.modelled, states[periods:], strict=True):
            if not ledger.rulings[number].is_over_horizon:
                yield number, joined_point([*states[:periods], after]), True

    _collect_rulings(run, ledger, tasks)
    return list(filter(ledger.is_ruled_out, ledger.modelled))


def _collect_rulings(
    run: Run, ledger: Ledger, tasks: Callable[[], Iterator[tuple[int, OperatingPoint, bool]]]
) -> None:
    cap, memory = tightening_cap(run.progress.bags), run.request.memory / max(run.pool.workers, 1)
    arguments = run.request.study, run.settings.polish_iterations, cap, memory

    def news() -> str:
        counts = f"{len(ledger.rulings)} outages examined alone"
        return f"Round {ledger.rounds}: {counts}, {len(ledger.unsecurable)} proved unsecurable."

    def rule_on_the_rest() -> None:
        for found in _shared_out(run, OutageJudge, arguments, OutageJudge.rule, tasks(), news):
            ledger.rulings.supersede(found)

    with run.journal.phase("unsecurable"):
        _attended(run, rule_on_the_rest)


def is_secure(run: Run, ledger: Ledger) -> bool:
    """Whether the ledger has a dispatch that fails no outage but those that may be skipped."""
    if (trial := _finished_trial(run, ledger)) and may_skip(run.settings, ledger, trial):
        ledger.secure = trial
        run.supervisor.mark()
    return ledger.secure is not None and not run.journal.stop_cause()


def may_skip(settings: Settings, ledger: Ledger, trial: Trial) -> bool:
    """All the outages that the trial's dispatch does not secure."""
    left = [*trial.failing(), *ledger.unsecurable]
    return all(settings.skip_unsecurable and ledger.is_ruled_out(own) for own in left)
