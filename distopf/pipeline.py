"""The stages of a solve, from a relaxation and a pool of workers to a bound and a dispatch."""

from collections.abc import Callable
from typing import Any

import numpy as np

from distopf.bag_choice import tightening_cap
from distopf.checkpoint import State
from distopf.conic.problem import Status
from distopf.coordination.method import Method
from distopf.errors import WorkersUnavailable
from distopf.estimates import estimate
from distopf.gaps import Target
from distopf.journal import Journal
from distopf.network.check import check
from distopf.network.model import Network, OperatingPoint
from distopf.outcome import Diagnosis, Findings
from distopf.recovery.best_dispatch import FLAT_START, BestDispatch
from distopf.recovery.diagnosis import diagnose
from distopf.recovery.multipliers import recover_multipliers
from distopf.recovery.noa import noa_iterates
from distopf.recovery.voltages import recover_point
from distopf.relaxation.best_bound import BestBound
from distopf.relaxation.model import Relaxation
from distopf.relaxation.split import self_contained, split_relaxation
from distopf.result_tables import bag_table
from distopf.settings import Settings
from distopf.tightening.state import Search
from distopf.workers.pool import Pool, WorkerLost

_MOST_LOSSES = 20  # a worker that dies again and again is being killed by its work
_SHARE_FOR_CHECKPOINTS = 0.01  # of the relaxation's time
# Whether the cost is scaled, and up to how many branches. Beyond, Ipopt's time from a flat start
# grows like the rest's, and can exceed it.
_CHEAP_FLAT_STARTS = ((False, 600), (True, 100))
_COMPILING_SECONDS, _AMPLE_ROUNDS = 30.0, 700  # ten times the usual number


class Pipeline:
    """Each stage can start from the state alone, which is how a lost worker costs little."""

    def __init__(
        self,
        network: Network,
        relaxation: Relaxation,
        settings: Settings,
        state: State,
        journal: Journal,
        persist: Callable[[], None],
        memory: float,
    ) -> None:
        self.network, self.relaxation, self.state = network, relaxation, state
        self._settings, self._journal, self._persist = settings, journal, persist
        self.bound = BestBound(relaxation, journal)
        self.dispatch = BestDispatch(
            network, relaxation.cost_scale, settings.polish_iterations, journal
        )
        self._target = Target.of(relaxation.network, settings)
        self._memory = memory  # bytes
        self._next_checkpoint = 0.0  # in the journal's seconds
        self.dispatch.best = state.dispatch
        if state.multipliers is not None:
            self.bound.offer(state.multipliers)

    def run(self, pool: Pool) -> Findings:
        workers = pool.workers
        wants_dispatch = not self._settings.bound_only
        if wants_dispatch and self._time_may_run_out() and not self.dispatch.best:
            self.dispatch.polish_flat_start()
        self._despite_losses(self._solve_sdps, pool)
        if wants_dispatch and not self.bound.infeasible and self.state.stage != "done":
            self._polish()
        diagnosis = self._diagnose() if wants_dispatch and not self.dispatch.best else None
        self._save()
        if self._settings.gap is not None and self.state.stage == "done" and self.dispatch.best:
            with self._journal.phase("tightening"):
                self._despite_losses(self._tighten, pool)
            self._save()
        return self._findings(pool, workers, diagnosis)

    def _time_may_run_out(self) -> bool:
        """Before NOA has a point. Only the engine's own time can be foreseen."""
        settings, live = self._settings, self.relaxation.network
        if not settings.time_limit or self.state.method == "admm" or settings.solver != "native":
            return bool(settings.time_limit)
        round_seconds = estimate(live, self.relaxation.bags).round_seconds
        return settings.time_limit < _COMPILING_SECONDS + _AMPLE_ROUNDS * round_seconds

    def _diagnose(self) -> Diagnosis | None:
        """None without time, remedy or need: soft limits can lead to a feasible point."""
        journal = self._journal
        if journal.stop_cause():
            return None
        with journal.phase("diagnosis"):
            found = diagnose(
                self.network, self._settings.polish_iterations, lambda: bool(journal.stop_cause())
            )
        if found and not (self.bound.infeasible and found.changes):
            self.dispatch.polish(found.dispatch.point, "the solution with soft limits")
        return None if self.dispatch.best else found

    def _findings(self, pool: Pool, workers: int, diagnosis: Diagnosis | None) -> Findings:
        relaxation, state, y = self.relaxation, self.state, self.bound.multipliers
        search = state.search if state.search and state.search.bound > self.bound.value else None
        certificate = {
            "multipliers": {} if y is None or search else relaxation.by_family(y),
            "whole_grid_paths": relaxation.bags.whole_grid_paths,
            "tightening": None,
            **(search.certificate(relaxation.network) if search else {}),
        }
        return Findings(
            network=self.network,
            method=state.method,
            backend=pool.backend,
            workers=workers,
            clusters=state.clusters,
            bags=relaxation.bags,
            bound=search.bound if search else self.bound.value,
            certificate=certificate,
            dispatch=self.dispatch.best,
            failures=self.dispatch.failures,
            diagnosis=diagnosis,
            noa=state.noa,
            bag_table=bag_table(
                relaxation.network, relaxation.bags, self.state.cluster_of_bag, state.defects
            ),
            usage=pool.usage,
        )

    def _despite_losses(self, work: Callable[[Pool], None], pool: Pool) -> None:
        for _ in range(_MOST_LOSSES):
            try:
                return work(pool)
            except WorkerLost as loss:
                self._journal.note(f"Lost a worker: {loss}. Workers left: {pool.workers}.")
                if self._journal.stop_cause():
                    return None
            except WorkersUnavailable as error:
                return self._journal.interrupt(f"the loss of every worker ({error})")
        return self._journal.interrupt(
            f"the loss of {_MOST_LOSSES} workers, perhaps for lack of memory"
        )

    def _solve_sdps(self, pool: Pool) -> None:
        state = self.state
        if state.stage not in ("relaxation", "noa"):
            return
        with self._journal.phase("setup"):
            method = self._make_method(pool)
            if state.snapshot:
                method.restore(state.snapshot)
        if state.stage == "relaxation":
            with self._journal.phase("relaxation"):
                self._relax(method)
        if state.stage == "noa" and not (self._settings.bound_only or self.bound.infeasible):
            with self._journal.phase("noa"):
                self._drive_to_rank_one(method)

    def _make_method(self, pool: Pool) -> Method[Any]:
        arguments = (pool, self._settings, self._journal)
        if self.state.method == "admm":
            from distopf.coordination.admm import Admm

            return Admm(self_contained(self.relaxation, self.state.cluster_of_bag), *arguments)
        split = split_relaxation(self.relaxation, self.state.cluster_of_bag)
        if self._settings.solver != "native":
            from distopf.coordination.reference import Reference

            return Reference(split, *arguments)
        from distopf.coordination.newton import Newton

        return Newton(split, *arguments)

    def _relax(self, method: Method[Any]) -> None:
        state = self.state
        status = method.relax(self.bound, lambda: self._save_in_passing(method))
        state.relaxed_x = method.variables()
        if status is Status.INTERRUPTED:
            return
        if not self.bound.infeasible:
            state.defects = method.linearise()
            if status is not Status.SOLVED:
                self._journal.note(
                    f"The relaxation ended short of its tolerance ({status.value}), "
                    "so the bound may be weak."
                )
        self._save(method, stage="noa")

    def _drive_to_rank_one(self, method: Method[Any]) -> None:
        state, network = self.state, self.network
        for iterate in noa_iterates(
            method, self._settings, self._journal, first=state.noa_iteration
        ):
            point = network.with_all_rows(recover_point(self.relaxation, iterate.x))
            state.snapshot = method.snapshot()
            state.noa_iteration, state.noa_x = iterate.iteration, iterate.x
            state.noa = {
                "iterations": iterate.iteration,
                "rank_one_bags": int((iterate.defects <= self._settings.rank_tolerance).sum()),
                "objective": self.relaxation.cost(iterate.x),
                "max_violation": check(network, point).max_violation,
            }
            self._save()
        if not self._journal.stop_cause():
            self._save(stage="polish")

    def _polish(self) -> None:
        """Finish NOA's point. Other starts are for when that fails, and the result names them."""
        state, journal = self.state, self._journal
        lifted = {"NOA's point": state.noa_x, "the relaxation's point": state.relaxed_x}
        if state.noa_iteration == 0 and state.noa_x is not None:
            del lifted["the relaxation's point"]
        starts = [
            (recover_point(self.relaxation, x), source)
            for source, x in lifted.items()
            if x is not None and state.stage != "relaxation" and np.isfinite(x).all()
        ]
        for attempt, (point, source) in enumerate([*starts, (None, FLAT_START)]):
            if journal.stop_cause() and (self.dispatch.best or attempt):
                return
            if attempt:
                journal.note(f"The polish did not converge; trying again from {source}.")
            if point is None:
                self.dispatch.polish_flat_start()
            elif self._polish_from(point, source, priced=not attempt):
                break
        self._try_flat_starts()
        if state.stage == "polish" and not journal.stop_cause():
            state.stage = "done"

    def _try_flat_starts(self) -> None:
        """By size and not by the clock, so that a case always gets the same dispatch."""
        for scaled, most_branches in _CHEAP_FLAT_STARTS:
            best = self.dispatch.best
            is_open = not (best and self._target.is_met(best.cost, self.bound.value))
            is_cheap = len(self.relaxation.network.branches) <= most_branches
            if is_open and is_cheap and not self._journal.stop_cause():
                self.dispatch.polish_flat_start(scaled)

    def _polish_from(self, point: OperatingPoint, source: str, priced: bool) -> bool:
        """The relaxation's multipliers halve the work, but can mislead where the gap is wide."""
        if priced and self.bound.multipliers is not None:
            guess = recover_multipliers(self.relaxation, self.bound.multipliers, point)
            if self.dispatch.polish(point, source, guess=guess):
                return True
            if self._journal.stop_cause():
                return False
            self._journal.note("The polish did not converge; trying again without multipliers.")
        return self.dispatch.polish(point, source)

    def _tighten(self, pool: Pool) -> None:
        from distopf.tightening.search import Tightening, first_leaf

        state, live = self.state, self.relaxation.network
        state.search = state.search or Search()
        tightening = Tightening(
            live, state.search, self._target, self.dispatch, self._journal, self._save_in_passing
        )
        root, cap = first_leaf(self.bound, state.relaxed_x), tightening_cap(state.bags)
        tightening.run(pool, root, state.clusters, cap, self._memory)

    def _save_in_passing(self, method: Method[Any] | None = None) -> None:
        """The driver's copy is cheap; the file is written only as often as its cost allows."""
        if method:
            self.state.snapshot = method.snapshot()
        began = self._journal.elapsed()
        if began >= self._next_checkpoint or self._journal.stop_cause():
            self._save()
            spent = self._journal.elapsed() - began
            self._next_checkpoint = began + spent / _SHARE_FOR_CHECKPOINTS

    def _save(self, method: Method[Any] | None = None, stage: str | None = None) -> None:
        state = self.state
        if method:
            state.snapshot = method.snapshot()
        state.stage = stage or state.stage
        state.multipliers, state.dispatch = self.bound.multipliers, self.dispatch.best
        self._persist()
