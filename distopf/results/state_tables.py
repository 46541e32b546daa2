"""The states after outages as tables. They can be large, so nothing in them is held twice."""

from collections.abc import Mapping

import numpy as np
import pyarrow

from distopf.arrays import Ints
from distopf.outages.outcome import Outcome
from distopf.results import arrow_columns
from distopf.studies.security import Security


def state_tables(
    security: Security, outcomes: Mapping[int, Outcome], secured: list[int]
) -> dict[str, pyarrow.Table]:
    case, is_generator = security.case, security.case.is_generator
    voltages = np.empty((2, len(secured), len(case.buses)))
    outputs = np.empty((2, len(secured), case.generator_count))
    runs = np.empty(outputs.shape[1:], bool)
    for place, number in enumerate(secured):
        point = outcomes[number].point
        voltages[:, place] = point.vm, np.degrees(point.va)
        outputs[:, place] = case.base_mva * np.array([point.pg, point.qg])[:, is_generator]
        runs[place] = security.after(number).generators.in_service[is_generator]
    outages = [security.outage(number) for number in secured]

    def table(bus: Ints, **values: np.ndarray) -> pyarrow.Table:
        columns = {
            "period": arrow_columns.repeated([own.period + 1 for own in outages], len(bus), int),
            "contingency": arrow_columns.repeated([own.label for own in outages], len(bus), str),
            "bus": pyarrow.chunked_array([arrow_columns.column(bus)] * len(outages), "int64"),
            **{name: arrow_columns.wrapped(own.ravel()) for name, own in values.items()},
        }
        return arrow_columns.table(columns).drop_columns(
            [] if security.intact.periods else "period"
        )

    return {
        "contingency_buses": table(case.buses.number, vm_pu=voltages[0], va_deg=voltages[1]),
        "contingency_generators": table(
            case.buses.number[case.generators.bus[is_generator]],
            pg_mw=outputs[0],
            qg_mvar=outputs[1],
            in_service=runs,
        ),
    }
