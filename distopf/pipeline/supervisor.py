"""What happens around each stage: skipping it on a resume, saving, and workers that go or come."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from distopf.coordination.method import Method
from distopf.errors import WorkersUnavailable
from distopf.pipeline.progress import Progress, Stage
from distopf.runtime.journal import Journal
from distopf.sections.layout import Layout
from distopf.studies.shared_study import SharedStudy
from distopf.workers.pool import SerialPool, WorkerLost

_Found = TypeVar("_Found")
_MOST_LOSSES = 20  # a worker that dies again and again is being killed by its work
_SHARE_FOR_CHECKPOINTS = 0.01  # of the time, for the marks that are made in passing


class _Regrouped(Exception):
    """The stage must go on from its last mark, with the new method."""


class Supervisor:
    """A stage marks the points that it could go on from, and a loss takes it back to the last."""

    def __init__(
        self,
        progress: Progress,
        shared: SharedStudy,
        journal: Journal,
        make_method: Callable[[], Method[Any]],
        save: Callable[[], None],
        layout_for_arrivals: Callable[[], Layout | None] = lambda: None,
    ) -> None:
        self._progress, self._pool, self._journal = progress, shared.pool, journal
        self._shared = shared
        self._make_method, self._write = make_method, save
        self._layout_for_arrivals = layout_for_arrivals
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

    def surely(self, work: Callable[[], _Found]) -> _Found:
        """Do work that the result needs: if the workers fail it, then in the driver."""
        found: list[_Found] = []
        self._despite_losses(lambda: found.append(work()))
        return found[0] if found else work()

    def method(self) -> Method[Any]:
        """Return the clusters' solvers, on the workers that there are now, at the last mark."""
        if self._shared.pool is not self._pool:
            raise WorkersUnavailable("they have been given up")
        if self._method is None:
            with self._journal.phase("setup"):
                self._method = self._make_method()
                if self._progress.snapshot:
                    self._method.restore(self._progress.snapshot)
        return self._method

    def mark(self) -> None:
        self._mark(must_save=True)

    def mark_in_passing(self) -> None:
        """Mark a point, but write it only as often as its cost allows."""
        self._mark(self._journal.elapsed() >= self._next_save or bool(self._journal.stop_cause()))

    def _mark(self, must_save: bool) -> None:
        began, has_method = self._journal.elapsed(), self._holds_method()
        may_regroup = has_method and not self._journal.stop_cause()
        layout = self._layout_for_arrivals() if may_regroup else None
        # Workers write their snapshots to files, and here one costs nothing.
        if must_save or layout or not has_method or self._pool.backend == "serial":
            self._remember()
        if must_save:
            self._save(began)
        if layout:
            self._regroup(layout)

    def finish(self) -> None:
        """Save at least once, since a resume with nothing left to do still adds to the journal."""
        if not self._has_saved:
            self._save()

    def _save(self, began: float | None = None) -> None:
        began = self._journal.elapsed() if began is None else began
        self._write()
        self._next_save = began + (self._journal.elapsed() - began) / _SHARE_FOR_CHECKPOINTS
        self._has_saved = True

    def _holds_method(self) -> bool:
        if self._progress.stage not in (Stage.RELAXATION, Stage.NOA):
            self._method = self._progress.snapshot = None
        return self._method is not None

    def _remember(self) -> None:
        if self._holds_method() and self._method:
            self._progress.snapshot = self._method.snapshot()
        self._marked = copy.copy(self._progress)

    def _regroup(self, layout: Layout) -> None:
        """Deal the clusters out again, since more workers have come. Other work finds them."""
        earlier, progress, journal = self._method, self._progress, self._journal
        assert earlier and progress.snapshot
        self._method = None
        if layout is not progress.model.layout:
            with journal.phase("setup"):
                progress.model = progress.model._replace(layout=layout)
                self._method = self._make_method()
                self._method.take_over(earlier.sections, progress.snapshot)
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
                if cause := journal.stop_cause():
                    return self._give_up_workers(cause)
                self._losses += 1
                if self._losses == _MOST_LOSSES:
                    last = self._pool.last_error()
                    cause = f"the loss of {_MOST_LOSSES} workers (the last one's error: {last})"
                    return self._give_up_workers(cause)
            except WorkersUnavailable as error:
                return self._give_up_workers(f"the loss of every worker ({error})")

    def _give_up_workers(self, cause: str) -> None:
        """Stop the run, and leave what it still needs to the driver."""
        self._journal.interrupt(cause)
        self._method, self._shared.pool = None, SerialPool()

    def _return_to_mark(self) -> None:
        self._method = None
        vars(self._progress).update(vars(self._marked))
