"""The polish of a multi-period problem, shared among the workers (`docs/method.md`, section 13).

Ramp limits that do not bind are left out, so that the horizon falls into blocks of periods that are
solved apart. If the blocks then break such a limit, they are joined and solved again. What is left
is an optimum of the whole, with its prices.
"""

from __future__ import annotations

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from distopf.arrays import Bools, Floats, Ints
from distopf.model.devices import declare
from distopf.network.model import Dispatch, Network, OperatingPoint
from distopf.recovery.local_solver import Attempt, LocalSolver
from distopf.recovery.polish import IPOPT, NATIVE, Polished
from distopf.runtime.journal import Countdown
from distopf.workers.pool import Pool

# The grid's own families of multipliers, by the table whose rows they follow. The two ratings have
# a multiplier at each end of a branch. The families that are missing have no price in a result.
_GRID_FAMILIES = {
    "buses": ("vm", "p_balance", "q_balance"),
    "generators": ("pg", "qg"),
    "branches": ("flow", "current", "angle", "voltage_difference"),
}
LIKELY_TO_BIND, _SLACK = 0.6, 0.999  # shares of a ramp
_MOST_BLOCKS = 256  # to cut one out takes time in proportion to the whole


def _multiplier_rows(live: Network) -> dict[str, tuple[str, Ints]]:
    """Return, for each family, the table and the row that each of its multipliers belongs to."""
    declarations = declare(live)
    tables = {family: table for table, families in _GRID_FAMILIES.items() for family in families}
    tables |= {rows.name: rows.table for rows in declarations.rows}
    by_rows = {
        family: (table, np.tile(np.arange(len(getattr(live, table))), ends))
        for family, table in tables.items()
        for ends in [2 if family in ("flow", "current") else 1]
    }
    for variable in declarations.variables:
        by_rows[variable.name] = variable.table, variable.element
    return by_rows


def joined_periods(live: Network, point: OperatingPoint, share: float) -> Bools:
    """Mark the periods that storage, or a ramp used to this share, joins to the one before."""
    ramps, joined = live.ramps, np.full(live.state_count, bool(len(live.storage)))
    is_near = np.abs(point.pg[ramps.unit] - point.pg[ramps.earlier]) >= share * ramps.most
    joined[live.buses.state[live.generators.bus[ramps.unit[is_near]]]] = True
    joined[0] = False
    return joined


@dataclass(frozen=True)
class PeriodBlock:
    live: Network
    first: int
    end: int  # the period after its last
    multiplier_rows: dict[str, tuple[str, Ints]] = field(compare=False)

    @classmethod
    def all_of(cls, live: Network, joined: Bools) -> list[PeriodBlock]:
        starts, rows = np.flatnonzero(~joined).tolist(), _multiplier_rows(live)
        return [cls(live, first, end, rows) for first, end in pairwise([*starts, len(joined)])]

    def __len__(self) -> int:
        return self.end - self.first

    @cached_property
    def _alone(self) -> Network:
        """The whole, with the buses of other periods out of service."""
        buses, periods = self.live.buses, self.live.periods[self.first : self.end]
        is_within = (buses.state >= self.first) & (buses.state < self.end)
        return replace(self.live, buses=replace(buses, in_service=is_within), periods=periods)

    @cached_property
    def _rows(self) -> dict[str, Bools]:
        return self._alone.live_rows()

    def network(self) -> Network:
        return self._alone.energised()

    def _point_rows(self) -> dict[str, Bools]:
        buses, units = self._rows["buses"], self._rows["generators"]
        ties = self._rows["branches"][self.live.branches.is_tie]
        return {"vm": buses, "va": buses, "pg": units, "qg": units, "tie_flows": ties}

    def of_point(self, point: OperatingPoint) -> OperatingPoint:
        columns = {name: getattr(point, name)[rows] for name, rows in self._point_rows().items()}
        decisions = {name: values[self._rows[name]] for name, values in point.decisions.items()}
        return OperatingPoint(**columns, decisions=decisions)

    def of_multipliers(self, whole: dict[str, Floats]) -> dict[str, Floats]:
        families = self.multiplier_rows.keys() & whole.keys()
        return {name: whole[name][self._places(name)] for name in families}

    def put(
        self,
        point: OperatingPoint,
        multipliers: dict[str, Floats],
        into_point: OperatingPoint,
        into_multipliers: dict[str, Floats],
    ) -> None:
        """Overwrite the block's rows of the whole's arrays."""
        for name, rows in self._point_rows().items():
            getattr(into_point, name)[rows] = getattr(point, name)
        for name, values in point.decisions.items():
            rows = self._rows[name]
            into_point.decisions.setdefault(name, np.zeros(len(rows)))[rows] = values
        for name in self.multiplier_rows.keys() & {*multipliers, *into_multipliers}:
            places = self._places(name)
            whole = into_multipliers.setdefault(name, np.zeros(len(places)))
            whole[places] = multipliers.get(name, 0.0)

    def _places(self, family: str) -> Bools:
        table, rows = self.multiplier_rows[family]
        return self._rows[table][rows]


class BlockWorker:
    def __init__(self, iterations: int) -> None:
        self._iterations = iterations

    def solve(self, tasks: list[tuple[Network, Attempt]], left: Countdown) -> list[Polished]:
        return [
            Polished(attempt.start, {}, {}, False, "user requested stop")
            if left.is_over()
            else LocalSolver(network, self._iterations, left.is_over).solve(attempt)
            for network, attempt in tasks
        ]


def polish_by_blocks(
    live: Network, attempt: Attempt, joined: Bools, iterations: int, pool: Pool, left: Countdown
) -> Polished:
    """Polish the horizon. `joined` is a first guess at the periods that go with the one before."""
    workers = pool.create(BlockWorker, [(iterations,)] * pool.workers)
    point, solved = deepcopy(attempt.start), set[PeriodBlock]()
    multipliers: dict[str, Floats] = {}
    solvers = set()
    joined = joined | (np.arange(len(joined)) % -(-len(joined) // _MOST_BLOCKS) > 0)
    while blocks := [block for block in PeriodBlock.all_of(live, joined) if block not in solved]:
        for shares in _turns(blocks, workers.size):
            tasks = [([_task(block, attempt) for block in share], left) for share in shares]
            for share, replies in zip(shares, workers.call(BlockWorker.solve, tasks), strict=True):
                for block, polished in zip(share, replies, strict=True):
                    block.put(polished.point, polished.multipliers, point, multipliers)
                    solvers.add(polished.solver)
                    if not polished.converged:
                        return replace(polished, point=point, multipliers=multipliers)
        solved.update(blocks)
        joined = joined | joined_periods(live, point, 1.0)
        if attempt.guess is not None:
            attempt = replace(attempt, start=deepcopy(point), guess=dict(multipliers))
    return Polished(
        point=point,
        values={},
        multipliers=multipliers,
        converged=True,
        message=polished.message,
        solver=either(solvers),
    )


def either(solvers: set[Any]) -> str:
    """Name the solver of a whole horizon. It is the engine only if that solved every block."""
    return NATIVE if solvers == {NATIVE} else IPOPT


def _task(block: PeriodBlock, attempt: Attempt) -> tuple[Network, Attempt]:
    guess = attempt.guess and block.of_multipliers(attempt.guess)
    return block.network(), replace(attempt, start=block.of_point(attempt.start), guess=guess)


def _turns(blocks: list[PeriodBlock], workers: int) -> Iterator[list[list[PeriodBlock]]]:
    """Deal out the blocks. In a turn, one worker takes the longest, and the others as much."""
    left = sorted(blocks, key=len, reverse=True)
    while left:
        shares: list[list[PeriodBlock]] = [[] for _ in range(workers)]
        loads, longest = np.zeros(workers, int), len(left[0])
        for block in list(left):
            if loads[idlest := loads.argmin()] + len(block) <= longest:
                shares[idlest].append(block)
                loads[idlest] += len(block)
                left.remove(block)
        yield shares


def best_of_both(live: Network, one: Dispatch, other: Dispatch) -> Dispatch | None:
    """Take the cheaper of each block that is apart in both. Ramps between them go unchecked."""
    if one.multipliers is None or other.multipliers is None:
        return None
    joined = joined_periods(live, one.point, _SLACK) | joined_periods(live, other.point, _SLACK)
    saving = live.costs_by_state(one.point) - live.costs_by_state(other.point)
    blocks = PeriodBlock.all_of(live, joined)
    better = [block for block in blocks if saving[block.first : block.end].sum() > 0]
    if len(better) in (0, len(blocks)):
        return None
    point, prices = deepcopy((one.point, one.multipliers))
    for block in better:
        its_point, its_prices = block.of_point(other.point), block.of_multipliers(other.multipliers)
        block.put(its_point, its_prices, point, prices)
    is_new = other.source not in one.source
    source = f"{one.source} and, for some periods, {other.source}" if is_new else one.source
    return Dispatch(point, prices, live.cost(point), source, either({one.solver, other.solver}))
