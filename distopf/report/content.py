"""What the page's scripts show, as plain lists. Null stands for whatever is not a finite number."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow

from distopf.report.layout import bus_positions
from distopf.results.arrow_columns import floats
from distopf.results.result import Result
from distopf.results.summary import rate_unit

_LABELS = {"area": "area", "area_name": "area name", "zone": "zone", "zone_name": "zone name"}
_ENDS = {"from_bus": "from", "from_name": "from name", "to_bus": "to", "to_name": "to name"}
_FLOWS = {"pf_mw": "P from, MW", "qf_mvar": "Q from, MVAr", "pt_mw": "P to, MW"}
_HEADINGS = {
    "buses": {"bus": "bus", "name": "name", **_LABELS, "vm_pu": "voltage, p.u."}
    | {"va_deg": "angle, degrees", "lmp_p": "price of P", "lmp_q": "price of Q"}
    | {"lmp_energy": "energy part", "lmp_loss": "loss part", "lmp_congestion": "congestion part"}
    | {"shed_mw": "shed, MW"},
    "generators": {"name": "name", "bus": "bus", "bus_name": "bus name", **_LABELS}
    | {"pg_mw": "P, MW", "qg_mvar": "Q, MVAr", "reserve_mw": "reserve, MW"},
    "branches": {
        "name": "name",
        **_ENDS,
        **_FLOWS,
        "loading": "loading, %",
        "gap_blame": "blame, %",
    },
    "dc_lines": {"name": "name", **_ENDS, **_FLOWS},
    "interfaces": {"name": "name", "flow_mw": "flow, MW", "min_mw": "least, MW"}
    | {"max_mw": "most, MW", "mu_min": "price of the least", "mu_max": "price of the most"},
    "reserves": {"name": "name", "required_mw": "required, MW", "reserve_mw": "held, MW"}
    | {"price": "price of reserve"},
    "storage": {"name": "name", "bus": "bus", "bus_name": "bus name"}
    | {"charge_mw": "charge, MW", "discharge_mw": "discharge, MW", "q_mvar": "Q drawn, MVAr"}
    | {"energy_mwh": "energy, MWh", "lmp_energy": "value of a stored MWh"},
}
_PERCENT = ("loading", "gap_blame")

Columns = dict[str, list[Any]]


def element_table(result: Result, name: str) -> Columns | None:
    """Return a table's columns under their headings. Older results lack some."""
    if (table := getattr(result, name)) is None:
        return None
    columns: Columns = {} if name == "buses" else {"row": list(range(1, len(table) + 1))}
    for column, heading in _HEADINGS[name].items():
        if column in table.column_names and (column != "gap_blame" or _has_gap_to_blame(result)):
            values = table[column].to_pylist()
            columns[heading] = [100 * value for value in values] if column in _PERCENT else values
    if not all(in_service := table["in_service"].to_pylist()):
        columns["in service"] = ["yes" if is_on else "no" for is_on in in_service]
    return plain(columns)


def from_rows(rows: Sequence[dict[str, Any]]) -> Columns:
    return plain({key.replace("_", " "): [row[key] for row in rows] for key in rows[0]})


def plain(columns: Columns) -> Columns:
    """Drop the columns that are empty, and the labels that all rows share."""
    return {
        heading: _rounded(values)
        for heading, values in columns.items()
        if any(value != "" for value in values)
        and not (heading in ("area", "zone") and len(set(values)) == 1)
    }


def _rounded(values: list[Any]) -> list[Any]:
    def rounded(value: float) -> float | None:
        return float(f"{value:.6g}") if math.isfinite(value) else None

    return [rounded(value) if isinstance(value, float) else value for value in values]


def grid(result: Result) -> dict[str, Any]:
    """Return positions and further values, by the rows of buses, branches and DC lines."""
    buses = result.buses
    assert buses is not None and result.branches is not None
    row_of = {number: row for row, number in enumerate(buses["bus"].to_pylist())}

    def ends(table: pyarrow.Table | None) -> list[list[int]]:
        return [
            [] if table is None else [row_of[number] for number in table[end].to_pylist()]
            for end in ("from_bus", "to_bus")
        ]

    branches, lines = ends(result.branches), ends(result.dc_lines)
    position = bus_positions(len(buses), np.hstack([branches, lines]).astype(np.int64))
    return {
        "x": _rounded(position[:, 0].tolist()),
        "y": _rounded(position[:, 1].tolist()),
        "branches": branches,
        "dcLines": lines,
        "generatorBuses": [row_of[bus] for bus in _live(result.generators, "bus")],
        "priceUnit": f"{rate_unit(result)} per MW",
        "isDc": result.model == "dc",
        **_by_bags(result, row_of, branches),
    }


def _live(table: Any, column: str) -> list[Any]:
    pairs = zip(table[column].to_pylist(), table["in_service"].to_pylist(), strict=True)
    return [value for value, in_service in pairs if in_service]


def _by_bags(result: Result, row_of: dict[int, int], branches: list[list[int]]) -> dict[str, Any]:
    """Return each bus's cluster and blame. Older results blame by rank defect."""
    if result.bag_table is None or result.branches is None:
        return {"cluster": None, "blame": None}
    cluster: list[int | None] = [None] * len(row_of)
    blame = np.zeros(len(row_of))
    for bag in result.bag_table.to_pylist():
        for row in (row_of[number] for number in bag["buses"] if number in row_of):
            cluster[row], blame[row] = bag["cluster"], max(blame[row], bag["rank_defect"] or 0)
    if "gap_blame" in result.branches.column_names:
        shares = np.tile(floats(result.branches["gap_blame"]), 2)
        blame = np.bincount(np.array(branches, int).ravel(), shares, len(row_of)).astype(float)
    blame *= 100 * _has_gap_to_blame(result) / max(blame.sum(), 1e-300)
    return {"cluster": cluster, "blame": _rounded(blame.tolist())}


def _has_gap_to_blame(result: Result) -> bool:
    """Say whether there is a gap. For an exact relaxation, the shares are those of rounding."""
    if result.objective is None or result.iterations is None:
        return True
    rows = result.iterations.select(["phase", "lower_bound"]).to_pylist()
    bounds = [row["lower_bound"] for row in rows if row["phase"] != "tightening"]
    first = max((bound for bound in bounds if bound is not None), default=-math.inf)
    rounding = max(1e-6 * abs(result.objective), result.absolute_tolerance or 0)
    return bool(result.objective - first > rounding)
