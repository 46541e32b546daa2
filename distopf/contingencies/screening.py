"""Contingency screening: a state after each outage, or how far a dispatch is from having one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from distopf.arrays import Bools, Floats
from distopf.contingencies.post_contingency import Response
from distopf.contingencies.record import OutageResult
from distopf.network.labels import after_outage
from distopf.network.merged import merged
from distopf.network.model import Network, OperatingPoint
from distopf.recent import LastUsed
from distopf.recovery.changes import GRID_WEIGHTS
from distopf.recovery.polish import Polished
from distopf.recovery.soft_models import nearest_point, weighted_slack
from distopf.runtime.journal import Countdown
from distopf.studies.by_state import KeptPoint, kept_point
from distopf.studies.shared_study import Site

if TYPE_CHECKING:  # it loads compiled code, which a driver does not need
    from distopf.contingencies.power_flow import FlowPattern

_SOFT = ("p_balance", "q_balance", "flow", "current", "angle", "voltage_difference")
_LARGEST_WEIGHT = 1e3  # of a unit without limits
_LARGEST_SHORTFALL = 1e9
_SHORTFALL_ACCURACY = 0.01  # it only ranks the failures
_PERIODS_KEPT = 2  # outages come period by period


class _Outcome(NamedTuple):
    """An `OutageResult` whose state is still at hand."""

    point: OperatingPoint
    is_secured: bool
    shortfall: float
    cause: str


class Screener:
    """Tests a dispatch against outages. No outcome depends on another, or on the workers."""

    def __init__(self, site: Site, intact: list[KeptPoint]) -> None:
        """Prepare to screen the dispatch of each period, which is not itself checked here."""
        assert site.study.security
        self._security, self._shelf, self._intact = site.study.security, site.shelf, intact
        self._iterations = site.study.horizon.settings.polish_iterations
        self._points = LastUsed[OperatingPoint](_PERIODS_KEPT)
        self._centres = LastUsed[OperatingPoint](_PERIODS_KEPT)
        self._patterns: dict[int, FlowPattern] = {}

    def test(
        self, hints: Mapping[int, KeptPoint | None], left: Countdown
    ) -> dict[int, OutageResult]:
        """Test some outages. Each comes with the state that is likely to do, if one is known."""
        outcomes, self._left = {}, left
        for number, hint in hints.items():
            outcome = self._outcome(number, kept_point(self._shelf, hint) if hint else None)
            if left.is_over():
                break
            outcomes[number] = outcome
        points = self._shelf.keep(vars(outcome.point) for outcome in outcomes.values())
        pairs = zip(outcomes.items(), points, strict=True)
        return {number: OutageResult(point, *outcome[1:]) for (number, outcome), point in pairs}

    def _before(self, period: int) -> OperatingPoint:
        return self._points.get(period, lambda: kept_point(self._shelf, self._intact[period]))

    def _outcome(self, number: int, hint: OperatingPoint | None) -> _Outcome:
        security, state = self._security, self._security.state(number)
        (label, period), after, response = state
        before = self._before(period)
        check, pattern = security.checker(state, before, with_intact=False), self._pattern(period)

        def checked(point: OperatingPoint, shortfall: float | None = None) -> _Outcome:
            verdict = check(point)
            if shortfall is None or verdict.feasible:
                shortfall = min(verdict.max_violation, _LARGEST_SHORTFALL)
            cause = verdict.constraint.partition(after_outage(label))[0]
            return _Outcome(point, verdict.feasible, shortfall, cause)

        if hint and (outcome := checked(hint)).is_secured:
            return outcome
        if security.is_preventive:  # the response leaves no choice
            return checked(_preventive_state(after, before, response, pattern))
        allowed = _within_reach(after, before, response)
        if hint and (outcome := checked(_corrective_state(allowed, hint, pattern))).is_secured:
            return outcome
        outcome = checked(_corrective_state(allowed, self._centre(period), pattern))
        if outcome.is_secured:
            return outcome
        nearest = self._nearest_state(allowed, outcome.point)
        shortfall = weighted_slack(nearest, GRID_WEIGHTS) if nearest.converged else None
        return checked(after.with_all_rows(nearest.point), shortfall)

    def _pattern(self, period: int) -> FlowPattern:
        if period not in self._patterns:
            from distopf.contingencies.power_flow import FlowPattern

            grid = merged(self._security.in_emergency(period).energised())
            fitting = (known for known in self._patterns.values() if known.fits(grid))
            self._patterns[period] = next(fitting, None) or FlowPattern(grid)
        return self._patterns[period]

    def _centre(self, period: int) -> OperatingPoint:
        """Find a state with nothing out that is well within its limits.

        Most outages leave it so.
        """

        def found() -> OperatingPoint:
            state, before = self._security.in_emergency(period), self._before(period)
            allowed = _within_reach(state, before, self._security.response(period, state))
            return state.with_all_rows(self._nearest_state(allowed, before).point)

        return self._centres.get(period, found)

    def _nearest_state(self, allowed: Network, start: OperatingPoint) -> Polished:
        first = _on_live_rows(allowed, start)
        live, must_stop = allowed.energised(), self._left.is_over
        return nearest_point(live, first, self._iterations, must_stop, _SOFT, _SHORTFALL_ACCURACY)


def _within_reach(after: Network, before: OperatingPoint, response: Response) -> Network:
    """Build the corrective response into the units' limits."""
    units = after.generators
    most = np.where(response.weight == 0, 0, response.most)
    most = np.where(response.in_service, most, np.inf)
    p_min, p_max = np.clip([before.pg - most, before.pg + most], units.p_min, units.p_max)
    q_min, q_max = np.where(response.keeps_q, before.qg, [units.q_min, units.q_max])
    limited = replace(units, p_min=p_min, p_max=p_max, q_min=q_min, q_max=q_max)
    return replace(after, generators=limited)


def _corrective_state(
    allowed: Network, start: OperatingPoint, pattern: FlowPattern
) -> OperatingPoint:
    """Share the mismatch by the units' room, and hold the voltages for as long as they can."""
    units = allowed.generators
    pg, qg = np.clip([start.pg, start.qg], [units.p_min, units.q_min], [units.p_max, units.q_max])
    qg = np.where(np.isnan(units.q_per_p), qg, units.q_per_p * pg)
    weight = np.minimum(np.minimum(pg - units.p_min, units.p_max - pg), _LARGEST_WEIGHT)
    weight[allowed.dc_lines.to_unit] = 0
    regulates = (units.q_min < units.q_max) & np.isnan(units.q_per_p)
    return _flowing(allowed, replace(start, pg=pg, qg=qg), weight, regulates, True, pattern)


def _preventive_state(
    after: Network, before: OperatingPoint, response: Response, pattern: FlowPattern
) -> OperatingPoint:
    weight = np.nan_to_num(response.weight)
    return _flowing(after, before, weight, response.keeps_voltage, False, pattern)


def _flowing(
    state: Network,
    start: OperatingPoint,
    weight: Floats,
    regulates: Bools,
    may_yield: bool,
    pattern: FlowPattern,
) -> OperatingPoint:
    """Return the state that a power flow finds, or the start if that fails."""
    from distopf.contingencies.power_flow import power_flow

    first, runs = _on_live_rows(state, start), state.generators.in_service
    solved = power_flow(state.energised(), first, weight[runs], regulates[runs], may_yield, pattern)
    return state.with_all_rows(solved or first)


def _on_live_rows(state: Network, point: OperatingPoint) -> OperatingPoint:
    """Cut a point down to this state's live rows. It may be of a state with other ties."""
    ties = np.count_nonzero(state.branches.is_tie & state.branches.in_service)
    flows = point.tie_flows if len(point.tie_flows) == ties else np.zeros(ties, complex)
    return replace(state.with_live_rows(point), tie_flows=flows)
