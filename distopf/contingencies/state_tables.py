"""The tables of the states after the secured outages, which the workers make in pieces."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow

from distopf.arrays import Complexes, Ints
from distopf.results import arrow_columns
from distopf.runtime.kept import Kept
from distopf.studies.by_state import KeptPoint, kept_point
from distopf.studies.shared_study import SharedStudy, Site

_BUSES_PER_PIECE = 60_000


def secured_states(
    shared: SharedStudy, states: Mapping[int, KeptPoint]
) -> tuple[dict[str, pyarrow.Table], dict[str, Any]]:
    """Return the tables, and for the certificate the outputs of terminals and the flows on ties."""
    entries, size = [*states.items()], max(_BUSES_PER_PIECE // len(shared.study.case.buses), 1)
    tasks = [(dict(entries[first : first + size]),) for first in range(0, len(entries) or 1, size)]
    buses, units, terminals, tie_flows = map(list, zip(*shared.apply(_piece, tasks), strict=True))
    tables = shared.joined_tables({"contingency_buses": buses, "contingency_generators": units})
    return tables, {"terminals": terminals, "tie_flows": tie_flows}


def _piece(site: Site, states: Mapping[int, KeptPoint]) -> list[Kept[Any]]:
    security, case = site.study.security, site.study.case
    assert security
    outages, is_generator = [*map(security.outage, states)], case.is_generator
    voltages = np.empty((2, len(states), len(case.buses)))
    outputs = np.empty((len(states), len(case.generators)), complex)
    runs = np.empty((len(states), case.generator_count), bool)
    tie_flows: list[Complexes] = [np.zeros(0, complex)]
    for place, (number, kept) in enumerate(states.items()):
        point = kept_point(site.shelf, kept)
        voltages[:, place], outputs[place] = (
            (point.vm, np.degrees(point.va)),
            point.pg + 1j * point.qg,
        )
        runs[place] = security.after(number).generators.in_service[is_generator]
        tie_flows.append(point.tie_flows)

    def table(bus: Ints, **values: np.ndarray) -> pyarrow.Table:
        columns = {}
        if site.study.periods:
            periods = [outage.period + 1 for outage in outages]
            columns["period"] = arrow_columns.repeated(periods, len(bus), int)
        labels = [outage.label for outage in outages]
        columns["contingency"] = arrow_columns.repeated(labels, len(bus), str)
        columns["bus"] = arrow_columns.wrapped(np.tile(bus, len(outages)))
        columns |= {
            name: arrow_columns.wrapped(column.flatten()) for name, column in values.items()
        }
        return arrow_columns.table(columns).combine_chunks()

    in_mva, unit_buses = case.base_mva * outputs[:, is_generator], case.generators.bus[is_generator]
    buses = table(case.buses.number, vm_pu=voltages[0], va_deg=voltages[1])
    units = table(
        case.buses.number[unit_buses], pg_mw=in_mva.real, qg_mvar=in_mva.imag, in_service=runs
    )
    return site.shelf.keep([buses, units, outputs[:, ~is_generator], np.concatenate(tie_flows)])
