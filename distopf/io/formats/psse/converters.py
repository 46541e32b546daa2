"""DC lines and FACTS devices. Voltages are in kV, currents in kA and resistances in ohms."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from distopf.io.formats.builder import TableBuilder
from distopf.io.formats.psse.records import Record, RecordFault

_BRIDGE = 3 * math.sqrt(2) / math.pi  # a bridge's DC voltage at no load, per AC line voltage
_HOLDS_VOLTAGE, _HOLDS_POWER = 1, 2  # a VSC converter's TYPE
_LOSS_ERROR, _MOST_PIECES = 3e-4, 8  # the first as a share of a VSC line's full flow
_LOOSE = 1.5  # limits on Q this far above a device's rating leave the limiting to it


def add_two_terminal_line(out: TableBuilder, line: Record) -> None:
    """Add a DC line that is held to its schedule, since the file gives no range."""
    rectifier, inverter = line.parts
    ends = {"F_BUS": rectifier.bus("IP"), "T_BUS": inverter.bus("IP")}
    if not (mode := line.code("MDC", 0, range(3))):
        out.add("dcline", line.text("NAME"), **ends)
        return
    current = _scheduled_current(line, mode)
    at_inverter = line.number("VSCHD") - line.number("RCOMP", 0) * current
    at_rectifier = at_inverter + line.number("RDC") * current
    sent, *drawn_from = _converter_powers(out, rectifier, at_rectifier, current, 1)
    received, *drawn_to = _converter_powers(out, inverter, at_inverter, current, -1)
    out.add(
        "dcline",
        line.text("NAME"),
        **ends,
        STATUS=1,
        PMIN=sent,
        PMAX=sent,
        LOSS1=1 - received / sent if sent else 0,
        QMAXF=-drawn_from[0],
        QMINF=-drawn_from[1],
        QMAXT=-drawn_to[0],
        QMINT=-drawn_to[1],
    )
    out.note("DC lines held at their schedule, with its losses and their converters' demand for Q")


def _scheduled_current(line: Record, mode: int) -> float:
    """SETVL is in amperes, or in MW: at the rectifier if positive, else at the inverter."""
    schedule, voltage = line.number("SETVL"), line.number("VSCHD")
    if not voltage > 0:
        raise ValueError("its VSCHD must be positive")
    if mode == 2:
        return abs(schedule) / 1000
    at_rectifier, at_inverter = map(_resistance, line.parts)
    rise = line.number("RDC") + at_rectifier if schedule > 0 else -at_inverter
    rise -= line.number("RCOMP", 0)
    if (root := voltage**2 + 4 * rise * abs(schedule)) < 0:
        raise ValueError("no current carries its SETVL at its VSCHD")
    return 2 * abs(schedule) / (voltage + math.sqrt(root))


def _resistance(converter: Record) -> float:
    return 2 * converter.number("NB") * converter.number("RC", 0)


def _converter_powers(
    out: TableBuilder, converter: Record, voltage: float, current: float, sign: int
) -> tuple[float, float, float]:
    """Return the AC side's P, and the least and the most Q that the angle limits let it draw."""
    bridges = converter.number("NB")
    behind_resistance = voltage + sign * _resistance(converter) * current
    reactance = max(converter.number("XC", 0) - converter.number("XCAP", 0), 0)
    behind_overlap = behind_resistance + 3 / math.pi * bridges * reactance * current
    angles = sorted([converter.number("ANMN"), converter.number("ANMX")])
    if not 0 <= angles[0] < 90:
        raise RecordFault(converter.line, "ANMN must lie from 0 to 90 degrees")
    least, most = (behind_overlap / max(math.cos(math.radians(angle)), 1e-9) for angle in angles)
    line_voltage = converter.number("EBAS") * out.of_bus(converter.bus("IP"), "VMAX")
    highest_ratio = converter.number("TR", 1) / converter.number("TMN", 0.51)
    most = max(least, min(most, _BRIDGE * bridges * line_voltage * highest_ratio))
    least = current * math.sqrt(least**2 - behind_resistance**2)
    most = current * math.sqrt(most**2 - behind_resistance**2)
    return current * behind_resistance, least, most


def add_vsc_line(out: TableBuilder, line: Record) -> None:
    """Add rows for each direction, the scheduled one first, since losses rise in both."""
    kinds = [converter.code("TYPE", 0, range(3)) for converter in line.parts]
    name = line.text("NAME")
    if not (line.code("MDC", 1, range(2)) and all(kinds)):
        out.add("dcline", name, F_BUS=line.parts[0].bus("IBUS"), T_BUS=line.parts[1].bus("IBUS"))
        return
    by_voltage, by_power = line.parts if kinds[0] <= kinds[1] else line.parts[::-1]
    schedule = by_power.number("DCSET") if _HOLDS_POWER in kinds else 0
    voltage = by_voltage.number("DCSET") if _HOLDS_VOLTAGE in kinds else 0
    if not voltage > 0:
        if line.number("RDC") or any(converter.number("BLOSS", 0) for converter in line.parts):
            raise ValueError("its losses need a DC voltage: a positive DCSET with TYPE 1")
        voltage = math.inf

    def loss(sent: Any) -> Any:  # of one flow or an array of them
        current = sent / voltage
        in_converters = sum(_vsc_loss(converter, current) for converter in line.parts)
        return line.number("RDC") * current**2 + in_converters

    sender, receiver = (by_voltage, by_power) if schedule >= 0 else (by_power, by_voltage)
    ratings = [_vsc_ratings(out, converter) for converter in (sender, receiver)]
    start, end = (
        _behind_ratings(out, converter.bus("IBUS"), name, *rated)
        for converter, rated in zip((sender, receiver), ratings, strict=True)
    )
    most = [
        rating * factor
        for converter, pair in zip((sender, receiver), ratings, strict=True)
        for rating, factor in zip(pair, (1, out.of_bus(converter.bus("IBUS"), "VMAX")), strict=True)
    ]
    rated = min(filter(None, most), default=0)
    full = rated + 2 * loss(rated) if rated else abs(schedule)  # the ratings bind before this
    reactive = {
        f"Q{side}{mark}": converter.number(f"{side}Q", default)
        for mark, converter in (("F", sender), ("T", receiver))
        for side, default in (("MIN", -9999), ("MAX", 9999))
    }
    shares, error = _linear_pieces(loss, full)
    once = {"LOSS0": loss(0), **reactive}
    for label, (one, other) in ((name, (start, end)), (f"{name}, reversed", (end, start))):
        for piece, share in enumerate(shares, 1):
            columns = {"F_BUS": one, "T_BUS": other, "PMAX": full / len(shares), "LOSS1": share}
            out.add("dcline", label + f", piece {piece}" * (piece > 1), STATUS=1, **columns, **once)
            once = {}
    out.note(
        "DC lines dispatched both ways, with a row for each linear piece of their losses",
        f"{out.element} (at most {error:.2g} MW too high)",
    )
    if not rated:
        out.note("DC lines with neither SMAX nor IMAX, whose schedule is taken as their limit")


def _linear_pieces(loss: Callable[[Any], Any], full: float) -> tuple[list[float], float]:
    """Return the slopes of as few equal chords as are accurate enough, and their error."""
    if not full:
        return [0.0], 0.0
    flows = np.linspace(0, full, 841)
    losses = loss(flows)
    for count in range(1, _MOST_PIECES + 1):
        corners = slice(None, None, 840 // count)
        error = float((np.interp(flows, flows[corners], losses[corners]) - losses).max())
        if error <= _LOSS_ERROR * full:
            break
    return (np.diff(losses[corners]) * count / full).tolist(), round(error, 9)


def _vsc_loss(converter: Record, current: Any) -> Any:
    kilowatts = converter.number("ALOSS", 0) + 1000 * current * converter.number("BLOSS", 0)
    return np.maximum(kilowatts, converter.number("MINLOSS", 0)) / 1000


def _vsc_ratings(out: TableBuilder, converter: Record) -> tuple[float, float]:
    """Return the ratings on power and on current, both in MVA. Zero is none."""
    amperes, kilovolts = converter.number("IMAX", 0), out.of_bus(converter.bus("IBUS"), "BASE_KV")
    if amperes and not kilovolts > 0:
        raise ValueError("its IMAX needs a base voltage at its bus")
    return converter.number("SMAX", 0), math.sqrt(3) * kilovolts * amperes / 1000


def add_facts_device(out: TableBuilder, device: Record) -> None:
    """Add a shunt device, as a unit without real power whose current is limited."""
    if not device.code("MODE", 1, range(9)):
        return
    if device.number("J", 0):
        raise RecordFault(
            device.line, f"{out.element} has a series element, which is not supported"
        )
    most, name = device.number("SHMX", 9999), device.text("NAME")
    limit = most * out.of_bus(device.bus("I"), "VMAX") * _LOOSE
    bus = _behind_ratings(out, device.bus("I"), name, 0, most)
    out.add_generator(name, BUS=bus, STATUS=1, VG=1, PMIN=0, PMAX=0, QMIN=-limit, QMAX=limit)
    out.note("Devices modelled as the last generator rows")


def _behind_ratings(
    out: TableBuilder, bus: float, name: str, power: float, current: float
) -> float:
    """Add a bus for a converter, tied to this one by a branch with the converter's ratings."""
    if not (power or current):
        return bus
    is_live, base_kv = out.of_bus(bus, "TYPE") != 4, out.of_bus(bus, "BASE_KV")
    inner = out.add_inner_bus(f"{name}, converter", bus, is_live, base_kv)
    out.add_branch(name, current_rating=current, F_BUS=bus, T_BUS=inner, RATE_A=power, STATUS=1)
    return inner
