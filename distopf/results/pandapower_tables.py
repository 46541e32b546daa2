"""A dispatch in pandapower's `res_*` tables, written by pandapower itself."""

import copy
from typing import Any

import numpy as np

from distopf.arrays import Floats
from distopf.errors import InputError
from distopf.io.formats.pandapower.conversion import Conversion, convert
from distopf.io.formats.pandapower.dc_lines import live_dc_lines
from distopf.io.formats.pandapower.reader import tables_of
from distopf.io.tables.build import build_network
from distopf.io.tables.columns import BranchDevice
from distopf.io.tables.parts import device_rows
from distopf.results.arrow_columns import floats
from distopf.results.description import shed_buses
from distopf.results.summary import Summary, saved_settings
from distopf.studies.posing import pose


def with_results(net: Any, summary: Summary, tables: dict[str, Any]) -> Any:
    from pandapower import results
    from pandapower.pypower import idx_brch, idx_bus, idx_gen

    if type(net).__name__ != "pandapowerNet":
        raise InputError(f"a pandapower network is needed, not {type(net).__name__}")
    if tables["buses"] is None:
        raise InputError(f"the result has no dispatch: its status is {summary.status}")
    if summary.horizon:
        raise InputError("pandapower's tables hold one state, and the result has periods")
    if "shed_mw" in tables["buses"].column_names and shed_buses(tables["buses"]):
        raise InputError("pandapower's tables have no place for the load that the result sheds")
    converted = convert(net, "<memory>")
    case = build_network(tables_of(net, converted, "case", "<memory>"))
    study = pose(case, saved_settings(summary), summary.case)
    if study.fingerprint != summary.case["fingerprint"]:
        raise InputError("the result is for another network, or for other data")

    solved = converted.live | {"success": True, "et": summary.seconds["total"]}
    solved["f"] = np.nan if summary.objective is None else summary.objective
    circuits = device_rows(study.case.source.tables, BranchDevice.CIRCUIT_OF)
    of_buses = {"VM": "vm_pu", "VA": "va_deg", "LAM_P": "lmp_p", "LAM_Q": "lmp_q"}
    of_branches = {"PF": "pf_mw", "QF": "qf_mvar", "PT": "pt_mw", "QT": "qt_mvar"}
    for kind, table, indices, columns in (
        ("bus", "buses", idx_bus, of_buses),
        ("gen", "generators", idx_gen, {"PG": "pg_mw", "QG": "qg_mvar"}),
        ("branch", "branches", idx_brch, of_branches),
    ):
        for theirs, ours in columns.items():
            values = floats(tables[table][ours]).copy()
            for rows in circuits if kind == "branch" else ():  # pandapower has one row for them
                values[rows[0]] = values[rows].sum()
            solved[kind][:, getattr(indices, theirs)] = values[: len(solved[kind])]
    filled = converted.net
    filled._options["ac"] = summary.model == "ac"
    results.init_results(filled, "opf")
    with_all_rows = results._copy_results_ppci_to_ppc(solved, converted.whole, "opf")
    results._extract_results(filled, with_all_rows)

    answer = copy.deepcopy(net)
    answer.update({key: value for key, value in filled.items() if key.startswith("res_")})
    answer.OPF_converged, answer.converged = summary.objective is not None, False
    results.init_element(answer, "dcline")
    if len(net.dcline):
        _add_dc_lines(answer, converted, tables["dc_lines"])
    return answer


def _add_dc_lines(net: Any, converted: Conversion, table: Any) -> None:
    """Fill `res_dcline`. pandapower counts the power that enters a line, at both ends."""
    lines, results = live_dc_lines(net, converted), net.res_dcline
    for quantity, unit, sent, received in (("p", "mw", 1, -1), ("q", "mvar", -1, -1)):
        entering: Floats = np.zeros((2, 0))
        if len(lines):
            ends = [floats(table[f"{quantity}{end}_{unit}"]) for end in "ft"]
            entering = np.array([sent * ends[0], received * ends[1]])
        at_ends = np.where(lines.p_mw >= 0, entering, entering[::-1])
        for end, values in zip(("from", "to"), at_ends, strict=True):
            results[f"{quantity}_{end}_{unit}"] = 0.0
            results.loc[lines.index, f"{quantity}_{end}_{unit}"] = values
    results["pl_mw"] = results.p_from_mw + results.p_to_mw
    for end in ("from", "to"):
        at = net.res_bus.loc[net.dcline[f"{end}_bus"]]
        results[f"vm_{end}_pu"] = at.vm_pu.to_numpy()
        results[f"va_{end}_degree"] = at.va_degree.to_numpy()
