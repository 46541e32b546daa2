"""Transformers: `bus - ratio - impedance - ratio - bus`, or three such legs around a star point."""

import math
from typing import TypeAlias

import numpy as np

from distopf.arrays import Complexes, Floats
from distopf.io.formats.builder import TableBuilder
from distopf.io.formats.psse.records import Record, RecordFault, as_number
from distopf.io.formats.psse.sections import RawFile

Corrections: TypeAlias = dict[float, tuple[Floats, Complexes]]  # ratios or angles, and factors
_OPEN_WINDING = {4: 0, 2: 1, 3: 2}  # by STAT
_SHIFTS_PHASE = (3, 5)  # values of COD
_CANCELLED = 1e-12  # of the impedances between windings: a smaller leg is their rounding
_MEANT_AS_RATIOS = (
    "Transformers that shift no phase, but whose impedance correction table is read as one of "
    "angles, since it goes below 0.5 or above 1.5"
)


def ratings(record: Record) -> dict[str, float]:
    return {f"RATE_{kind}": record.number(f"RATE{n}", 0) for n, kind in enumerate("ABC", 1)}


def correction_tables(raw: RawFile) -> Corrections:
    """Read the tables, each up to a factor of zero. From revision 34 on, factors are complex."""
    tables, width = {}, 3 if raw.revision >= 34 else 2
    for table in raw.sections["impedance correction table"]:
        cells = [*table.cells[1:], *(cell for part in table.parts for cell in part.cells)]
        padded = cells + [""] * (-len(cells) % width)
        values = np.array([as_number(cell or "0") for cell in padded], float)
        points = values.reshape(-1, width)
        factors = points[:, 1:] @ np.array([1, 1j])[: width - 1]
        count = np.append(factors == 0, True).argmax()
        is_sound = np.isfinite(values).all() and (np.diff(points[:count, 0]) > 0).all()
        tables[table.number("I")] = points[:count, 0], factors[:count]
        if not is_sound:
            raise RecordFault(table.line, "the impedance correction table needs rising numbers")
    return tables


def add_transformer(corrections: Corrections, out: TableBuilder, transformer: Record) -> None:
    windings = transformer.parts[1:]
    buses = [transformer.bus(key) for key in "IJK"[: len(windings)]]
    base_kv = [out.of_bus(bus, "BASE_KV") for bus in buses]
    ratios = [_ratio(transformer, *pair) for pair in zip(windings, base_kv, strict=True)]
    name = transformer.text("NAME") or "transformer " + transformer.text("CKT", "1")
    to_ground = _magnetising(transformer, base_kv[0], out.base_mva)
    status = transformer.code("STAT", 1, range(5))
    closed = [status > 0 and _OPEN_WINDING.get(status) != place for place in range(3)]
    if len(windings) == 2:
        series = _impedance(transformer, "12", out.base_mva) * ratios[1] ** 2
        series *= _correction(corrections, out, windings[0], ratios[0])
        tap = ratios[0] / ratios[1]
        out.add_branch(
            name,
            (to_ground * tap**2, 0),  # it stands at the bus, and ours behind the ratio
            F_BUS=buses[0],
            T_BUS=buses[1],
            STATUS=all(closed[:2]),
            **_series_columns(windings[0], series, tap),
        )
        return
    if transformer.number("ZCOD", 0) and any(winding.number("TAB", 0) for winding in windings):
        raise ValueError("correcting the impedances between buses (ZCOD 1) is not supported")
    is_fed = any(on and out.of_bus(bus, "TYPE") != 4 for on, bus in zip(closed, buses, strict=True))
    star = out.add_inner_bus(f"{name}, star point", buses[0], is_fed, 0)
    pairs = [_impedance(transformer, pair, out.base_mva) for pair in ("12", "23", "31")]
    for place, winding in enumerate(windings):
        leg = sum(pairs) / 2 - pairs[(place + 1) % 3]
        leg *= abs(leg) > _CANCELLED * max(map(abs, pairs))
        leg *= _correction(corrections, out, winding, ratios[place])
        out.add_branch(
            f"{name}, winding {place + 1}",
            (0 if place else to_ground * ratios[0] ** 2, 0),
            winding_of=star,
            F_BUS=buses[place],
            T_BUS=star,
            STATUS=closed[place],
            **_series_columns(winding, leg, ratios[place]),
        )


def _series_columns(winding: Record, impedance: complex, tap: float) -> dict[str, float]:
    columns = {
        "R": impedance.real,
        "X": impedance.imag,
        "TAP": tap,
        "SHIFT": winding.number("ANG", 0),
    }
    return columns | ratings(winding)


def _ratio(transformer: Record, winding: Record, base_kv: float) -> float:
    """Return the ratio in per unit of the bus's base. CW says if WINDV is in that, kV or NOMV."""
    unit = transformer.code("CW", 1, range(4)) or 1
    kilovolts = {1: None, 2: 1.0, 3: winding.number("NOMV", 0) or None}[unit]
    if kilovolts and not base_kv > 0:
        raise ValueError(f"with CW {unit}, its buses need a base voltage")
    ratio = winding.number("WINDV", 0) or (base_kv if unit == 2 else 1)
    if not ratio > 0:
        raise RecordFault(winding.line, "the winding record has a WINDV that is negative")
    return ratio * kilovolts / base_kv if kilovolts else ratio


def _impedance(transformer: Record, pair: str, base_mva: float) -> complex:
    """CZ says what R and X are: per unit of the system or the windings, or watts and a size."""
    unit, between = transformer.code("CZ", 1, range(4)) or 1, transformer.parts[0]
    r, x = between.number(f"R{pair}", 0), between.number(f"X{pair}")
    if unit == 1:
        return complex(r, x)
    own_base = _own_base(between, pair, base_mva)
    if unit == 3:
        r /= 1e6 * own_base
        if abs(x) < abs(r):
            raise RecordFault(between.line, "the load loss is more than the impedance allows")
        x = math.copysign(math.sqrt(x**2 - r**2), x)
    return complex(r, x) * base_mva / own_base


def _own_base(between: Record, pair: str, base_mva: float) -> float:
    if not (base := between.number(f"SBASE{pair}", base_mva)) > 0:
        raise RecordFault(between.line, f"SBASE{pair} must be positive")
    return base


def _magnetising(transformer: Record, base_kv: float, base_mva: float) -> complex:
    """CM says what MAG1 and MAG2 are: an admittance, or watts and a current at NOMV."""
    first, second = transformer.number("MAG1", 0), transformer.number("MAG2", 0)
    if transformer.code("CM", 1, range(3)) < 2:
        return complex(first, second)
    between, winding = transformer.parts[:2]
    nominal = winding.number("NOMV", 0)
    rebased = (base_kv / nominal) ** 2 if nominal and base_kv else 1
    g, size = first / 1e6 / base_mva, second * _own_base(between, "12", base_mva) / base_mva
    return rebased * complex(g, -math.sqrt(max(size**2 - g**2, 0)))


def _correction(
    corrections: Corrections, out: TableBuilder, winding: Record, ratio: float
) -> complex:
    """Interpolate a table: by angle for a phase shifter, or if its range is not one of ratios."""
    if not (number := winding.number("TAB", 0)):
        return 1
    points, factors = corrections.get(number, (np.zeros(0), np.zeros(0)))
    if not len(points):
        raise RecordFault(winding.line, f"the file has no impedance correction table {number:g}")
    is_shifter = abs(winding.number("COD", 0)) in _SHIFTS_PHASE
    by_angle = is_shifter or points[0] < 0.5 or points[-1] > 1.5
    angle = winding.number("ANG", 0)
    if by_angle and not (is_shifter or angle) and points[0] > 0:
        out.note(_MEANT_AS_RATIOS)
    return complex(np.interp(angle if by_angle else ratio, points, factors))
