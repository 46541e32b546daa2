"""The supervisor alone, around work that only counts."""

from dataclasses import replace
from functools import partial

import pytest

from distopf.errors import WorkersUnavailable
from distopf.pipeline.progress import Progress, Stage
from distopf.pipeline.supervisor import Supervisor
from distopf.runtime.journal import Journal
from distopf.studies.shared_study import SharedStudy
from distopf.workers.pool import SerialPool, WorkerLost


class Counter:
    """A method whose workers are lost whenever it is copied at one of some counts."""

    def __init__(self, fatal):
        self.count, self.fatal = 0, fatal

    def snapshot(self):
        if self.count in self.fatal:
            self.fatal.remove(self.count)
            raise WorkerLost("a test's")
        return [self.count]

    def restore(self, saved):
        (self.count,) = saved


def supervised(stage, fatal=()):
    progress, journal, saved, fatal = Progress(None, stage), Journal(), [], [*fatal]
    supervisor = Supervisor(
        progress,
        SharedStudy(None, SerialPool(), []),
        journal,
        lambda: Counter(fatal),
        lambda: saved.append(replace(progress)),
    )
    return supervisor, progress, journal, saved


@pytest.mark.parametrize("fatal", [[], [1], [3, 3], [2, 4, 5]])
def test_a_loss_goes_back_to_the_last_mark_with_progress_and_method_in_step(fatal):
    supervisor, progress, journal, saved = supervised(Stage.NOA, fatal)

    def count_to_five():
        method = supervisor.method()
        while progress.noa_iteration < 5:
            method.count += 1
            progress.noa_iteration += 1
            supervisor.mark()
        return True

    supervisor.attend(count_to_five, [Stage.NOA], Stage.POLISH)
    assert [(each.noa_iteration, *each.snapshot) for each in saved[:-1]] == [
        (count, count) for count in (1, 2, 3, 4, 5)
    ]
    assert (saved[-1].stage, len(journal.notes)) == (Stage.POLISH, len(fatal))


@pytest.mark.parametrize(
    ("stage", "finishes", "runs", "ends_at"),
    [
        (Stage.RELAXATION, True, 0, Stage.RELAXATION),
        (Stage.NOA, True, 1, Stage.NOA),
        (Stage.POLISH, False, 1, Stage.POLISH),
        (Stage.POLISH, True, 1, Stage.DONE),
        (Stage.DONE, True, 0, Stage.DONE),
    ],
)
def test_work_runs_only_when_due_and_advances_only_in_its_turn(stage, finishes, runs, ends_at):
    (supervisor, progress, _, saved), calls = supervised(stage), []
    supervisor.attend(lambda: calls.append(1) or finishes, [Stage.NOA, Stage.POLISH], Stage.DONE)
    assert (len(calls), len(saved), progress.stage) == (runs, runs, ends_at)


@pytest.mark.parametrize("stage", [Stage.POLISH, Stage.DONE])
def test_a_run_is_saved_once_whether_or_not_work_was_left(stage):
    supervisor, _, _, saved = supervised(stage)
    supervisor.attend(lambda: True, [Stage.POLISH], Stage.DONE)
    supervisor.finish()
    assert [each.stage for each in saved] == [Stage.DONE]


@pytest.mark.parametrize(
    ("stage", "following", "stops"),
    [(Stage.RELAXATION, Stage.NOA, True), (Stage.POLISH, Stage.DONE, False)],
)
def test_losses_add_up_over_the_stages_but_tightening_counts_its_own(stage, following, stops):
    supervisor, _, journal, _ = supervised(stage)

    def lose(workers):
        if workers:
            raise WorkerLost(workers.pop())
        return True

    for due in (stage, following):
        supervisor.attend(partial(lose, ["a test's"] * 12), [due], following)
    assert (len(journal.notes), bool(journal.stop_cause())) == (20 if stops else 24, stops)


@pytest.mark.parametrize(
    ("failure", "cause"),
    [(WorkerLost, "the loss of 20 workers"), (WorkersUnavailable, "the loss of every worker")],
)
def test_losses_without_end_stop_the_run_and_it_is_saved(failure, cause):
    supervisor, _, journal, saved = supervised(Stage.RELAXATION)

    def fail():
        raise failure("a test's")

    supervisor.attend(fail, [Stage.RELAXATION], Stage.NOA)
    assert journal.stop_cause().startswith(cause)
    assert [each.stage for each in saved] == [Stage.RELAXATION]
