"""A study whose states lie with the workers. The driver asks for work on them by their handles."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow

from distopf.arrays import Floats, max_by_group
from distopf.network.check import Verdict
from distopf.network.model import OperatingPoint
from distopf.network.states import energy_gains
from distopf.runtime.journal import Countdown
from distopf.runtime.kept import Kept
from distopf.runtime.shelf import Shelf
from distopf.studies.by_state import (
    KeptPoint,
    KeptPrices,
    keep_points,
    point_with_all_rows,
)
from distopf.studies.study import Study
from distopf.workers.group import Reply
from distopf.workers.pool import Pool, SerialPool

_Entry = TypeVar("_Entry")
_SECONDS_BETWEEN_LOOKS = 0.5  # for a request to stop


class Site:
    """What every worker has. It is the first argument of a task."""

    def __init__(self, study: Study, shelf: Shelf) -> None:
        self.study, self.shelf = study, shelf

    def heeding_the_driver(self, left: Countdown) -> Countdown:
        """Return a countdown that also ends at the driver's Ctrl-C, which no worker gets."""
        next_look, is_stopped = time.perf_counter() + _SECONDS_BETWEEN_LOOKS, False

        def seconds_left() -> float:
            nonlocal next_look, is_stopped
            if not is_stopped and (now := time.perf_counter()) > next_look:
                next_look, is_stopped = now + _SECONDS_BETWEEN_LOOKS, self.shelf.is_asked_to_stop()
            return 0.0 if is_stopped else left.seconds_left()

        return Countdown(seconds_left)


class Judgement(NamedTuple):
    verdict: Verdict
    costs: Floats  # by state
    ramp_use: Floats  # by period: the largest share of a ramp limit, from the period before


@dataclass(frozen=True, eq=False)
class StudyDispatch:
    """A dispatch that has passed the check, by state."""

    points: list[KeptPoint]
    prices: list[KeptPrices] | None  # in $/h per unit; None if they have not converged
    costs: Floats
    ramp_use: Floats
    source: str  # where the search for it started
    solver: str | None = None  # of the polish

    @property
    def cost(self) -> float:
        return math.fsum(self.costs)


class SharedStudy:
    """The driver's side. Each of the `runs` of states is one task."""

    def __init__(self, site: Site, pool: Pool, runs: Sequence[range]) -> None:
        self.site, self.pool, self.runs = site, pool, runs

    @classmethod
    def here(cls, study: Study) -> SharedStudy:
        return cls(Site(study, Shelf()), SerialPool(), [range(study.state_count)])

    @property
    def study(self) -> Study:
        return self.site.study

    @property
    def runs_of_periods(self) -> list[range]:
        count = self.study.period_count
        return [range(run[0], min(run.stop, count)) for run in self.runs if run[0] < count]

    def joined_tables(
        self, pieces: Mapping[str, Sequence[Kept[pyarrow.Table]]]
    ) -> dict[str, pyarrow.Table]:
        """Join each table's pieces. Those from workers take no memory until they are read."""
        tables = self.site.shelf.resolved(dict(pieces))
        return {name: pyarrow.concat_tables(parts) for name, parts in tables.items()}

    def apply(
        self, task: Callable[..., Reply], arguments: Iterable[tuple[Any, ...]]
    ) -> list[Reply]:
        return self.pool.apply(task, self.site, list(arguments))

    def around(self, states: Sequence[int], by_state: Sequence[_Entry]) -> dict[int, _Entry]:
        """Pick the entries of these states and of their halo."""
        return {state: by_state[state] for state in (*self.study.halo_of(states), *states)}

    def judge(self, points: Sequence[KeptPoint]) -> Judgement:
        """Run the independent check on every state, and on the links between them."""
        gained = self.energy_gained(points)
        tasks = (
            (run, near, gained.get(min(near)) if run[0] < self.study.period_count else None)
            for run in self.runs
            for near in [self.around(run, points)]
        )
        verdicts, costs, ramp_use = zip(*self.apply(_judge, tasks), strict=True)
        worst = max(verdicts, key=lambda verdict: verdict.max_violation)
        return Judgement(worst, np.concatenate(costs), np.concatenate(ramp_use))

    def energy_gained(self, points: Sequence[KeptPoint]) -> dict[int, Floats]:
        """Return, by period, what each storage unit has gained before it, where a run may ask."""
        if len(runs := self.runs_of_periods) == 1 or not len(self.study.case.storage):
            return {}
        tasks = ((run, points[run[0] : run.stop]) for run in runs)
        totals = np.cumsum(np.vstack(self.apply(_gains, tasks)), axis=0)
        return dict(enumerate(totals, 1))

    def by_state(self, point: OperatingPoint) -> list[KeptPoint]:
        """Split a point of the whole study, which is for steps that need all of it in one place."""
        return keep_points(self.site.shelf, self.study.whole, point)


def _judge(
    site: Site, states: range, points: dict[int, KeptPoint], gained: Floats | None
) -> Judgement:
    window = site.study.window(states)
    point = point_with_all_rows(site.shelf, [points[state] for state in window.states])
    network = window.network
    ramp_use = np.zeros(network.period_count)
    if network.periods and len(ramps := network.ramps.live()):
        move = np.abs(point.pg[ramps.unit] - point.pg[ramps.earlier])
        use = np.divide(move, ramps.most, np.full(len(move), np.inf), where=ramps.most > 0)
        by_state = max_by_group(use, network.state_of("generators", ramps.unit))[: len(ramp_use)]
        ramp_use[: len(by_state)] = np.maximum(by_state, 0)
    return Judgement(
        window.with_more_energy(gained).check_all_rows(point),
        window.live.costs_by_state(network.with_live_rows(point))[window.halo :],
        ramp_use[window.halo :],
    )


def _gains(site: Site, periods: range, points: list[KeptPoint]) -> Floats:
    network = site.study.window(periods, with_halo=False).network
    return energy_gains(network, point_with_all_rows(site.shelf, points))
