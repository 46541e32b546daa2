"""What happens around each stage: skipping it on a resume, saving, and workers that go or come."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

from distopf.arrays import Ints
from distopf.coordination.method import Method
from distopf.errors import WorkersUnavailable
from distopf.pipeline.progress import Progress, Stage
from distopf.runtime.journal import Journal
from distopf.workers.pool import Pool, WorkerLost

_MOST_LOSSES = 20  # a worker that dies again and again is being killed by its work
_SHARE_FOR_CHECKPOINTS = 0.01  # of the time, for the marks that are made in passing


class _Regrouped(Exception):
    """The stage must go on from its last mark, with the new method."""


class Supervisor:
    """A stage marks the points that it could go on from, and a loss takes it back to the last."""

    def __init__(
        self,
        progress: Progress,
        pool: Pool,
        journal: Journal,
        make_method: Callable[[], Method[Any]],
        save: Callable[[], None],
        clusters_for_arrivals: Callable[[], Ints | None] = lambda: None,
    ) -> None:
        self._progress, self._pool, self._journal = progress, pool, journal
        self._make_method, self._write = make_method, save
        self._clusters_for_arrivals = clusters_for_arrivals
        self._method: Method[Any] | None = None
        self._marked = copy.copy(progress)
        self._next_save = 0.0  # in the journal's seconds
        self._losses, self._has_saved = 0, False

    def attend(self, work: Callable[[], bool], due_at: Sequence[Stage], leads_to: Stage) -> None:
        """Do a stage's work if the run is at one of `due_at`.

        The work says whether it finished. That counts if it began at the last of those stages.
        """

        def work_and_advance() -> None:
            if work() and self._progress.stage is due_at[-1]:
                self._progress.stage = leads_to
                self._remember()
                if leads_to is Stage.DONE:  # `--gap` gives the workers other work
                    self._losses = 0

        if self._progress.stage in due_at:
            self._despite_losses(work_and_advance)
            self._save()

    def guard(self, work: Callable[[], object], due_at: Sequence[Stage] = tuple(Stage)) -> None:
        """Do work that ends no stage: again if a worker is lost, and with a checkpoint after it."""
        if self._progress.stage in due_at:
            self._despite_losses(work)
            if self._progress.stage is Stage.DONE:
                self._remember()
            self._save()

    def method(self) -> Method[Any]:
        """Return the clusters' solvers, on the workers that there are now, at the last mark."""
        if self._method is None:
            with self._journal.phase("setup"):
                self._method = self._make_method()
                if self._progress.snapshot:
                    self._method.restore(self._progress.snapshot)
        return self._method

    def mark(self) -> None:
        self._remember()
        self._save()
        self._take_in_arrivals()

    def mark_in_passing(self) -> None:
        """Mark a point, but write the checkpoint only as often as its cost allows."""
        self._remember()
        if self._journal.elapsed() >= self._next_save or self._journal.stop_cause():
            self._save()
        self._take_in_arrivals()

    def finish(self) -> None:
        """Save at least once, since a resume with nothing left to do still adds to the journal."""
        if not self._has_saved:
            self._save()

    def _save(self) -> None:
        began = self._journal.elapsed()
        self._write()
        self._next_save = began + (self._journal.elapsed() - began) / _SHARE_FOR_CHECKPOINTS
        self._has_saved = True

    def _remember(self) -> None:
        if self._progress.stage not in (Stage.RELAXATION, Stage.NOA):
            self._method = None
        if self._method:
            self._progress.snapshot = self._method.snapshot()
        self._marked = copy.copy(self._progress)

    def _take_in_arrivals(self) -> None:
        """Deal the clusters out again if more workers have come.

        Other work finds them by itself.
        """
        earlier, progress, journal = self._method, self._progress, self._journal
        if not (earlier and progress.snapshot) or journal.stop_cause():
            return
        if (clusters := self._clusters_for_arrivals()) is None:
            return
        self._method = None
        if clusters is not progress.cluster_of_bag:
            with journal.phase("setup"):
                progress.cluster_of_bag = clusters
                self._method = self._make_method()
                self._method.take_over(earlier.split, progress.snapshot)
            self._remember()
        workers = self._pool.workers
        journal.note(
            f"More workers have joined. Workers: {workers}, clusters: {progress.clusters}."
        )
        raise _Regrouped

    def _despite_losses(self, work: Callable[[], object]) -> None:
        journal, has_lost = self._journal, False
        while True:
            try:
                if has_lost:
                    self._pool.wait()
                work()
                return None
            except _Regrouped:
                continue
            except WorkerLost as loss:
                has_lost = True
                self._return_to_mark()
                journal.note(f"Lost a worker: {loss}. Workers left: {self._pool.workers}.")
                if journal.stop_cause():
                    return None
                self._losses += 1
                if self._losses == _MOST_LOSSES:
                    last = self._pool.last_error()
                    cause = f"the loss of {_MOST_LOSSES} workers (the last one's error: {last})"
                    return journal.interrupt(cause)
            except WorkersUnavailable as error:
                return journal.interrupt(f"the loss of every worker ({error})")

    def _return_to_mark(self) -> None:
        self._method = None
        vars(self._progress).update(vars(self._marked))
