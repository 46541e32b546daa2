"""PSS/E RAW files, through the typed objects of `powerio`. They have no costs."""

import io
import re
from typing import Any

from distopf.errors import InputError
from distopf.io.formats.builder import TableBuilder
from distopf.io.tables.raw_case import RawCase
from distopf.io.text import decode

_BUS_TYPES = {"PQ": 1, "PV": 2, "REF": 3, "ISOLATED": 4}
_LABEL_SECTIONS = ("ZONE", "OWNER", "AREA", "MULTI-SECTION", "SUBSTATION")
_METERED_END = re.compile(r"^(\s*\d+\s*,\s*)-(?=\d+\s*,\s*['\"\d])", re.MULTILINE)


def read_psse(data: bytes, name: str, path: str) -> RawCase:
    grid, notes = _parse(decode(data), path)
    out = TableBuilder(grid.base_mva)
    for bus in grid.buses:
        limits = {"VM": bus["vm"], "VA": bus["va"], "VMAX": bus["vmax"], "VMIN": bus["vmin"]}
        out.add_bus(
            f"bus {bus['id']}",
            bus["base_kv"],
            BUS_I=bus["id"],
            TYPE=_BUS_TYPES[bus["kind"].upper()],
            **limits,
        )
    for items, keys in (
        (grid.loads, {"PD": "p", "QD": "q"}),
        (grid.shunts, {"GS": "g", "BS": "b"}),
    ):
        for item in items:
            if item["in_service"]:
                out.add_at_bus(
                    item["uid"],
                    item["bus"],
                    **{column: item[key] for column, key in keys.items()},
                )
    for unit in grid.generators:
        columns = {
            key.upper(): unit[key]
            for key in ("bus", "pg", "qg", "vg", "pmax", "pmin", "qmax", "qmin")
        }
        out.add("gen", f"generator {unit['uid']}", STATUS=unit["in_service"], **columns)
    for branch in grid.branches:
        columns = {
            key.upper(): branch[key]
            for key in ("r", "x", "rate_a", "tap", "shift", "angmin", "angmax")
        }
        ends = {
            "F_BUS": branch["from_id"],
            "T_BUS": branch["to_id"],
            "STATUS": branch["in_service"],
        }
        shunts = [branch[key] for key in ("g_fr", "b_fr", "g_to", "b_to")]
        out.add_branch(f"branch {branch['uid']}", shunts, **ends, **columns)
    first_star = 1 + max(bus["id"] for bus in grid.buses)
    for star, transformer in enumerate(grid.transformers_3w, first_star):
        _add_three_windings(out, transformer, star)
    for line in grid.hvdc:
        limit_keys = ("pmin", "pmax", "qminf", "qmaxf", "qmint", "qmaxt", "loss0", "loss1")
        ends = {"F_BUS": line["from"], "T_BUS": line["to"], "STATUS": line["in_service"]}
        out.add(
            "dcline",
            f"DC line {line['uid']}",
            **ends,
            **{key.upper(): line[key] for key in limit_keys},
        )
    notes.append(
        "Voltage-dependent loads, switched shunts and taps are frozen at the file's values."
    )
    if grid.transformers_3w:
        notes.append(
            f"Buses from {first_star} on are the star points of three-winding transformers."
        )
    return out.case(name, path, notes)


def _parse(text: str, path: str) -> tuple[Any, list[str]]:
    try:
        import powerio
    except ImportError:
        raise InputError(
            f"{path}: reading PSS/E files needs the 'psse' extra: pip install '.[psse]'"
        ) from None
    header = next((line for line in text.split("\n") if not line.startswith("@!")), "")
    # Older files state no revision, and would be misread as revision 33.
    if re.split(r"[\s,]+", header.partition("/")[0].strip())[2:3] not in (
        ["32"],
        ["33"],
        ["34"],
        ["35"],
    ):
        raise InputError(f"{path}, line 1: only PSS/E revisions 32 to 35 are supported")
    try:
        module = powerio.parse(io.BytesIO(_METERED_END.sub(r"\1", text).encode()), format="psse")
    except powerio.PowerIOError as error:
        raise InputError(f"{path}: {error}") from None
    grid = module.value
    lost = [each.message for each in module.diagnostics if _changes_the_grid(each)]
    lost += [
        f"{kind} are not supported"
        for kind in ("switches", "storage", "static_var_compensators")
        if getattr(grid, kind)
    ]
    if lost:
        raise InputError(
            "\n".join(f"{path}: {message.partition(': preserved')[0]}" for message in lost)
        )
    return grid, [f"{each.message.partition(': preserved')[0]}." for each in module.diagnostics]


def _changes_the_grid(diagnostic: Any) -> bool:
    dropped = diagnostic.code.endswith("SECTION_UNSUPPORTED")
    return diagnostic.severity == "error" or (
        dropped and not any(word in diagnostic.message for word in _LABEL_SECTIONS)
    )


def _add_three_windings(out: TableBuilder, transformer: dict[str, Any], star: int) -> None:
    label, live = f"transformer {transformer['uid']}", transformer["in_service"]
    out.add_bus(label, 0, BUS_I=star, TYPE=1 if live else 4, VM=1, VMAX=1.5, VMIN=0.5)
    out.add_at_bus(
        label, star, GS=out.base_mva * transformer["mag_g"], BS=out.base_mva * transformer["mag_b"]
    )
    between = [complex(pair["r"], pair["x"]) for pair in transformer["z"]]  # 1-2, 2-3, 3-1
    for index, winding in enumerate(transformer["windings"]):
        leg = sum(between) / 2 - between[(index + 1) % 3]
        columns = {key.upper(): winding[key] for key in ("rate_a", "tap", "shift")}
        ends = {"F_BUS": winding["bus"], "T_BUS": star, "STATUS": live}
        out.add_branch(
            f"winding {index + 1} of {label}", [0.0] * 4, R=leg.real, X=leg.imag, **ends, **columns
        )
