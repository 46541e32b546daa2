"""A RAW file as MATPOWER tables. It has no costs."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from distopf.errors import InputError
from distopf.io.formats.builder import TableBuilder
from distopf.io.formats.psse import converters, transformers
from distopf.io.formats.psse.records import Record, RecordFault
from distopf.io.formats.psse.sections import RawFile, parse
from distopf.io.tables.raw_case import RawCase, raise_faults
from distopf.io.text import decode

_ON_OFF = range(2)
_WITHOUT_EFFECT = ("multi-section line", "inter-area transfer", "owner")


def read_psse(data: bytes, name: str, path: str) -> RawCase:
    try:
        raw = parse(decode(data))
        out = TableBuilder(raw.header.number("SBASE", 100))
        if not out.base_mva > 0:
            raise RecordFault(raw.header.line, "SBASE must be positive")
        corrections = transformers.correction_tables(raw)
    except RecordFault as fault:
        raise InputError(f"{path}, line {fault.line}: {fault}") from None
    faults = []
    for record, add in _in_order(raw, corrections):
        out.element, out.line = _label(record), record.line
        try:
            add(out, record)
        except RecordFault as fault:
            faults.append(f"{path}, line {fault.line}: {fault}")
        except (ValueError, ArithmeticError) as fault:
            faults.append(f"{path}, line {out.line}: {out.element} cannot be read: {fault}")
    raise_faults(faults)
    return out.case(name, path, list(_notes(raw)))


def _in_order(
    raw: RawFile, corrections: transformers.Corrections
) -> Iterator[tuple[Record, Callable[[TableBuilder, Record], None]]]:
    """Put lines first, then two-winding transformers, then three-winding ones."""
    readers: dict[str, Callable[[TableBuilder, Record], None]] = {
        "bus": _bus,
        "load": _load,
        "fixed shunt": _shunt,
        "switched shunt": _shunt,
        "generator": _generator,
        "branch": _branch,
        "transformer": partial(transformers.add_transformer, corrections),
        "switching device": _branch,
        "two-terminal DC line": converters.add_two_terminal_line,
        "VSC DC line": converters.add_vsc_line,
        "FACTS device": converters.add_facts_device,
        "multi-terminal DC line": partial(_refuse_in_service, "MDC", 0),
        "induction machine": partial(_refuse_in_service, "STAT", 1),
        "substation": check_substation,
        "area": _region,
        "zone": _region,
    }
    for kind, reader in readers.items():
        records = raw.sections[kind]
        if kind == "transformer":
            records = sorted(records, key=lambda record: len(record.parts))
        yield from ((record, reader) for record in records)


def _label(record: Record) -> str:
    if "NAME" in record.places and not record.places["NAME"]:
        return f"{record.kind} {record.text('NAME')!r}"
    numbers = (record.text(key).lstrip("-") for key in "IJK")
    buses = "-".join(number for number in numbers if number not in ("", "0"))
    mark = record.text("CKT") or record.text("ID")
    return f"{record.kind} {buses}" + (f" {mark!r}" if mark else "")


def _notes(raw: RawFile) -> Iterator[str]:
    sections, header = raw.sections, raw.header
    yield "Taps, phase shifts and switched shunts are held at the file's values."
    if raw.revision < 33:
        yield "Where the file has no voltage limits, they are 0.9 and 1.1 p.u."
    if any(header.text(flag) not in ("", "0") for flag in ("XFRRAT", "NXFRAT")):
        yield (
            "Ratings limit MVA, also those that the first line marks as currents in MVA; "
            "--flow-limit current makes all of them limit current."
        )
    if any(area.text("PDES").strip("-0.") for area in sections["area"]):
        yield "The areas' scheduled interchanges are not enforced."
    if idle := [kind for kind in _WITHOUT_EFFECT if sections[kind]]:
        yield f"Records that play no part in the problem: {', '.join(idle)}."
    if raw.ends_early:
        yield "The file ends before its last sections and has no Q, so it may be cut short."


def _bus(out: TableBuilder, bus: Record) -> None:
    out.add_bus(
        bus.text("NAME"),
        BUS_I=bus.number("I"),
        TYPE=bus.number("IDE", 1),
        GS=bus.number("GL", 0),
        BS=bus.number("BL", 0),
        VM=bus.number("VM", 1),
        VA=bus.number("VA", 0),
        VMAX=bus.number("NVHI", 1.1),
        VMIN=bus.number("NVLO", 0.9),
        BASE_KV=bus.number("BASKV", 0),
        AREA=bus.number("AREA", 1),
        ZONE=bus.number("ZONE", 1),
    )


def _load(out: TableBuilder, load: Record) -> None:
    if not load.code("STAT", 1, _ON_OFF):
        return
    bus = load.bus("I")
    power, current, admittance, generated = (
        complex(load.number(real, 0), load.number(reactive, 0))
        for real, reactive in (("PL", "QL"), ("IP", "IQ"), ("YP", "YQ"), ("DGENP", "DGENQ"))
    )
    power += current * out.of_bus(bus, "VM")
    out.add_at_bus(bus, PD=power.real, QD=power.imag)
    out.add_parts_at_bus(bus, generated * load.code("DGENF", 0, _ON_OFF), admittance)
    if current:
        out.note("Constant-current loads, held at their power at the file's voltage")
    if admittance:
        out.note("Constant-admittance loads, whose power counts as losses")


def _shunt(out: TableBuilder, shunt: Record) -> None:
    shunt.number("RMPCT", 0)  # a name stands here if the file is of an older revision
    if shunt.code("STAT", 1, _ON_OFF):
        susceptance = shunt.number("BL", 0) + shunt.number("BINIT", 0)
        out.add_at_bus(shunt.bus("I"), GS=shunt.number("GL", 0), BS=susceptance)


def _generator(out: TableBuilder, unit: Record) -> None:
    bus, output, status = unit.bus("I"), unit.number("PG", 0), unit.code("STAT", 1, _ON_OFF)
    least, most = unit.number("QB", -9999), unit.number("QT", 9999)
    if (mode := unit.code("WMOD", 0, range(5))) >= 2:
        factor = unit.number("WPF", 1)
        if not 0 < abs(factor) <= 1:
            raise ValueError(f"its WPF of {factor:g} is no power factor")
        fixed = output * math.sqrt(1 - factor**2) / factor
        least, most = (-abs(fixed), abs(fixed)) if mode == 2 else (fixed, fixed)
        out.note("Units whose Q limits follow from their power factor at the file's output")
    if status and out.of_bus(bus, "TYPE") == 1:
        out.note("Units on load buses, which are dispatched like any other")
    out.add_generator(
        "unit " + unit.text("ID", "1"),
        BUS=bus,
        PG=output,
        QG=unit.number("QG", 0),
        VG=unit.number("VS", 1),
        MBASE=unit.number("MBASE", out.base_mva),
        STATUS=status,
        PMAX=unit.number("PT", 9999),
        PMIN=unit.number("PB", -9999),
        QMAX=most,
        QMIN=least,
    )


def _branch(out: TableBuilder, branch: Record) -> None:
    """Add a line, or a switching device, which may also be stuck closed."""
    half, is_switch = 0.5j * branch.number("B", 0), branch.kind != "branch"
    near, far = (complex(branch.number(f"G{end}", 0), branch.number(f"B{end}", 0)) for end in "IJ")
    out.add_branch(
        branch.text("NAME") or "circuit " + branch.text("CKT", "1"),
        (half + near, half + far),
        F_BUS=branch.bus("I"),
        T_BUS=branch.bus("J"),
        R=branch.number("R", 0),
        X=branch.number("X", 1e-4 if is_switch else None),
        STATUS=branch.code("STAT", 1, range(2 + is_switch)) > 0,
        **transformers.ratings(branch),
    )


def _region(out: TableBuilder, region: Record) -> None:
    if name := region.text("NAME"):
        out.names[region.kind][int(region.number("I"))] = name


def _refuse_in_service(status: str, default: int, out: TableBuilder, record: Record) -> None:
    if record.number(status, default):
        raise RecordFault(record.line, f"{out.element} is in service, and is not supported")


def check_substation(out: TableBuilder, substation: Record) -> None:
    """Check that closed switches join all the equipment of one bus."""
    nodes, switches, terminals = (
        [part for part in substation.parts if part.kind == kind]
        for kind in ("node", "node switch", "terminal")
    )
    place = {node.number("NI"): row for row, node in enumerate(nodes) if node.number("STAT", 1)}
    conducting = [switch for switch in switches if switch.number("STAT", 1)]
    pairs = [(switch.number("NI"), switch.number("NJ")) for switch in conducting]
    closed = [[place[one], place[other]] for one, other in pairs if one in place and other in place]
    links = np.ones(len(closed)), tuple(np.array(closed, int).reshape(-1, 2).T)
    group = connected_components(sparse.csr_array(links, (len(nodes) + 1,) * 2), directed=False)[1]
    group_of_bus: dict[float, int] = {}
    for terminal in terminals:
        bus, node = terminal.bus("I"), terminal.number("NI")
        if out.of_bus(bus, "TYPE") == 4:
            continue
        node_group = group[place[node]] if node in place else None
        if node_group is None or group_of_bus.setdefault(bus, node_group) != node_group:
            raise ValueError(
                f"open switches part the equipment of bus {bus:g}, which is not supported; "
                "save the case as buses and branches"
            )
    out.note("Substations whose closed switches count as part of their bus, without ratings")
