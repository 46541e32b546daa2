"""Whether every outage is what the result says: secured, islanding or proved unsecurable."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from distopf.contingencies.problem import SecurityConstraints
from distopf.contingencies.summary import outage_name, rule_facts
from distopf.contingencies.tables import naming_columns
from distopf.network.check import Verdict, is_feasible
from distopf.network.model import Network, OperatingPoint
from distopf.network.prices import cost_ceiling
from distopf.network.states import joined_point
from distopf.proofs.recheck import FalseStep, recomputed_bound
from distopf.proofs.tree import unpacked
from distopf.results import arrow_columns
from distopf.results.saved_changes import change_table
from distopf.results.summary import ISLANDING, OUTAGE_STATUSES, SECURED, UNSECURABLE
from distopf.runtime.spool import forget_pages
from distopf.studies.study import Study
from distopf.verification.claim import Claim, agree
from distopf.verification.dispatch import saved_point


class OutageClaims:
    def __init__(self, study: Study, security: SecurityConstraints, result: Any) -> None:
        self._study, self._security, self._result = study, security, result
        self._saved = result._certificate["outages"]
        self._statuses: list[str] = result.contingencies["status"].to_pylist()
        self._may_skip = result.settings["skip_unsecurable"]

    @property
    def refute_the_study(self) -> bool:
        return UNSECURABLE in self._statuses and not self._may_skip

    @property
    def _has_bound(self) -> bool:
        is_proved_by_it = self._result.status == "infeasible" and not self.refute_the_study
        return self._result.lower_bound is not None or is_proved_by_it

    def model(self) -> Study:
        """Return the study with the outages that the bound is for."""
        modelled = self._saved["modelled"]
        if not set(modelled) <= set(range(len(self._security))):
            raise ValueError("the bound is for outages that are not listed")
        return self._study.with_outages(modelled)

    def __iter__(self) -> Iterator[Claim]:
        yield self._listing()
        islanding = self._with(ISLANDING)
        splits = np.flatnonzero(self._security.splits_the_grid).tolist()
        text = f"outages that split the grid, and are not enforced: {len(splits)}"
        yield Claim(islanding == splits, text)
        if self._result.objective is not None or SECURED in self._statuses:
            yield self._states()
        if UNSECURABLE in self._statuses:
            yield self._proofs()
        if self._saved["modelled"] and self._has_bound:
            yield self._enforced_in_the_bound()

    def _with(self, status: str) -> list[int]:
        return [number for number, stated in enumerate(self._statuses) if stated == status]

    def _listing(self) -> Claim:
        result, counts = self._result, Counter(self._statuses)
        names = arrow_columns.table(naming_columns(self._security)).drop_columns("elements")
        stated = rule_facts(self._security) | {status: counts[status] for status in OUTAGE_STATUSES}
        stated["modelled"] = len(self._saved["modelled"])
        changes = change_table("number", self._security.contingencies.changes)
        cost, intact = result.objective, result.security["intact_objective"]
        holds = (
            result.contingencies.select(names.column_names).to_pydict() == names.to_pydict()
            and result.contingency_changes.to_pydict() == changes.to_pydict()
            and counts.keys() <= set(OUTAGE_STATUSES)
            and all(result.security[name] == value for name, value in stated.items())
            and agree(None if cost is None else cost - intact, result.security["cost_of_security"])
        )
        text = f"the table and the summary account for all {len(self._security)} outages"
        return Claim(holds, text)

    def _states(self) -> Claim:
        security, secured = self._security, self._with(SECURED)
        left = len(security) - len(secured) - len(self._with(ISLANDING))
        if left and not self._may_skip:
            return Claim(False, f"{left} outages are enforced, and have no state")

        @lru_cache(maxsize=1)  # the outages come period by period
        def intact(period: int) -> OperatingPoint:
            return saved_point(self._study.window([period], with_halo=False).network, self._result)

        worst = Verdict(0.0, "none")
        for number, after in zip(secured, self._saved_states(secured), strict=True):
            state = security.state(number)
            verdict = security.checker(state, intact(state.outage.period))(after)
            forget_pages()
            worst = max(worst, verdict, key=lambda verdict: verdict.max_violation)
        text = f"feasibility after {len(secured)} outages, links included: at worst, {worst}"
        return Claim(worst.feasible, text)

    def _saved_states(self, secured: list[int]) -> Iterator[OperatingPoint]:
        security, case = self._security, self._security.case
        terminals, ties = (_entries(self._saved[name]) for name in ("terminals", "tie_flows"))
        buses, units = self._result.contingency_buses, self._result.contingency_generators
        sizes = len(case.buses), case.generator_count
        if (len(buses), len(units)) != tuple(len(secured) * size for size in sizes):
            raise ValueError("the tables of states do not have one for each secured outage")
        for place, number in enumerate(secured):
            (label, period), after = security.outage(number), security.after(number)
            at_buses = buses.slice(place * sizes[0], sizes[0])
            of_units = units.slice(place * sizes[1], sizes[1])
            for of_state in (at_buses, of_units):
                has_periods = security.horizon.periods
                periods = of_state["period"].unique().to_pylist() if has_periods else [1]
                labels = of_state["contingency"].unique().to_pylist()
                if labels != [label] or periods != [period + 1]:
                    raise ValueError(
                        f"the state after {outage_name(security, number)} is out of place"
                    )
            runs = after.generators.in_service[case.is_generator]
            numbers = case.buses.number, case.buses.number[case.generators.bus[case.is_generator]]
            rows = at_buses["bus"], of_units["bus"], of_units["in_service"]
            if not all(map(np.array_equal, rows, (*numbers, runs))):
                raise ValueError(
                    f"the rows after {outage_name(security, number)} are not the case's"
                )
            output = np.zeros(len(case.generators), complex)
            output[~case.is_generator] = next(terminals)
            output_mva = of_units["pg_mw"].to_numpy() + 1j * of_units["qg_mvar"].to_numpy()
            output[case.is_generator] = output_mva / case.base_mva
            if output[~after.generators.in_service].any():
                raise ValueError(
                    f"a unit that is out has an output after {outage_name(security, number)}"
                )
            tie_count = np.count_nonzero(after.branches.is_tie & after.branches.in_service)
            own_ties = np.fromiter(ties, complex, tie_count)
            vm, va = at_buses["vm_pu"].to_numpy(), np.radians(at_buses["va_deg"].to_numpy())
            yield OperatingPoint(vm, va, output.real, output.imag, own_ties)

    def _proofs(self) -> Claim:
        proofs, unsecurable = dict(self._saved["proofs"]), self._with(UNSECURABLE)
        over_horizon = self._saved.get("proved_over_horizon", [])
        for number in unsecurable:
            grid = self._study.alone(number, number in over_horizon).merged
            try:
                bound = recomputed_bound(unpacked(proofs.get(number, [])), grid)
            except FalseStep:
                bound = -math.inf
            if not bound > cost_ceiling(grid):
                name = outage_name(self._security, number)
                return Claim(False, f"no certificate proves that the outage {name} is unsecurable")
        text = f"outages that, by their certificates, no dispatch survives: {len(unsecurable)}"
        return Claim(True, text)

    def _enforced_in_the_bound(self) -> Claim:
        """Check that a dispatch survives each outage of the bound that might have been skipped."""
        security, modelled = self._security, self._saved["modelled"]
        witnesses = {
            number: witness and _witness(witness)
            for number, witness in zip(modelled, self._saved["witnesses"], strict=True)
            if self._may_skip and self._statuses[number] != SECURED
        }

        def are_survived(over_horizon: bool) -> bool:
            return all(
                _is_dispatch_of(self._study.alone(number, over_horizon).network, witness)
                for number, witness in witnesses.items()
            )

        text = f"the {len(modelled)} outages that the bound rests on are enforced"
        if security.splits_the_grid[modelled].any():
            return Claim(False, text)
        if are_survived(over_horizon=security.links_periods):
            return Claim(True, text)
        if security.case.source.older_reading and are_survived(over_horizon=False):
            doubt = "if ramps and stored energy let each be secured, which was not asked"
            return Claim(True, f"{text}, {doubt}", trusted=True)
        return Claim(False, text)


def _entries(saved: Any) -> Iterator[Any]:
    """Go through an array that is saved in pieces or, up to format version 9, whole."""
    return chain.from_iterable(saved) if isinstance(saved, list) else iter(saved)


def _witness(saved: Any) -> OperatingPoint:
    """Read a point that is saved by state or, up to format version 9, whole."""
    states = saved if isinstance(saved, list) else [saved]
    return joined_point([OperatingPoint(**state) for state in states])


def _is_dispatch_of(network: Network, point: OperatingPoint | None) -> bool:
    return bool(point and len(point.vm) == len(network.buses) and is_feasible(network, point))
