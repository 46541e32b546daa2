"""The states after outages as a result saves them. They can be large: none is held twice."""

from collections.abc import Mapping

import numpy as np
import pyarrow

from distopf.arrays import Complexes, Ints
from distopf.outages.outcome import Outcome
from distopf.results import arrow_columns
from distopf.studies.security import Security


class SecuredStates:
    """It reads each state once, since most come from the checkpoint's parts."""

    def __init__(
        self, security: Security, outcomes: Mapping[int, Outcome], secured: list[int]
    ) -> None:
        case, is_generator = security.case, security.case.is_generator
        self._security, self._outages = security, [*map(security.outage, secured)]
        self._voltages = np.empty((2, len(secured), len(case.buses)))
        self._outputs = np.empty((2, len(secured), case.generator_count))
        self._runs = np.empty(self._outputs.shape[1:], bool)
        self._terminals, self._tie_flows = [], [np.zeros(0, complex)]
        for place, number in enumerate(secured):
            point = outcomes[number].point
            self._voltages[:, place] = point.vm, np.degrees(point.va)
            outputs = np.array([point.pg, point.qg])
            self._outputs[:, place] = case.base_mva * outputs[:, is_generator]
            self._runs[place] = security.after(number).generators.in_service[is_generator]
            self._terminals.append((point.pg + 1j * point.qg)[~is_generator])
            self._tie_flows.append(point.tie_flows)

    def tables(self) -> dict[str, pyarrow.Table]:
        case, (vm, va), (pg, qg) = self._security.case, self._voltages, self._outputs
        unit_buses = case.buses.number[case.generators.bus[case.is_generator]]
        return {
            "contingency_buses": self._table(case.buses.number, vm_pu=vm, va_deg=va),
            "contingency_generators": self._table(
                unit_buses, pg_mw=pg, qg_mvar=qg, in_service=self._runs
            ),
        }

    def beyond_the_tables(self) -> dict[str, Complexes]:
        """The outputs of terminals, and the flows on ties."""
        return {
            "terminals": np.array(self._terminals),
            "tie_flows": np.concatenate(self._tie_flows),
        }

    def _table(self, bus: Ints, **values: np.ndarray) -> pyarrow.Table:
        outages, columns = self._outages, {}
        if self._security.intact.periods:
            periods = [own.period + 1 for own in outages]
            columns["period"] = arrow_columns.repeated(periods, len(bus), int)
        columns |= {
            "contingency": arrow_columns.repeated([own.label for own in outages], len(bus), str),
            "bus": pyarrow.chunked_array([arrow_columns.column(bus)] * len(outages), "int64"),
            **{name: arrow_columns.wrapped(own.ravel()) for name, own in values.items()},
        }
        return arrow_columns.table(columns)
