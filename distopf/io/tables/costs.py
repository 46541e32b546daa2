"""MATPOWER's cost rows as convex polynomials and piecewise-linear curves."""

from dataclasses import dataclass

import numpy as np

from distopf.arrays import Bools, Floats
from distopf.io.tables.columns import PIECEWISE_LINEAR, POLYNOMIAL, Cost
from distopf.io.tables.raw_case import Faults

# Rounding in published curves lets a slope fall by this share of the steepest one.
_CONVEXITY_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Curves:
    """Costs in $/h against per-unit power: a polynomial plus the largest of some lines."""

    polynomials: Floats  # a row of constant, linear and quadratic coefficients per curve
    lines: Floats  # a row of curve, slope and intercept per line


def read_costs(
    name: str, table: Floats, in_service: Bools, base: float, faults: Faults, owners: int
) -> Curves:
    """A table without rows costs nothing. Its rows belong in turn to the `owners` elements."""
    polynomials, lines = np.zeros((len(in_service), 3)), []
    for row in np.flatnonzero(in_service[: len(table)]).tolist():
        try:
            polynomials[row], own = _curve(table[row])
            lines += [(row, base * slope, intercept) for slope, intercept in own]
        except ValueError as fault:
            owner = f"(generator {row % owners + 1}) " if name == "gencost" else ""
            faults.add_field(name, f"{owner}{fault}", row)
    return Curves(polynomials * [1, base, base**2], np.array(lines).reshape(-1, 3))


def _curve(row: Floats) -> tuple[Floats, list[tuple[float, float]]]:
    model, count = row[Cost.MODEL], row[Cost.NCOST]
    if model not in (PIECEWISE_LINEAR, POLYNOMIAL):
        raise ValueError(f"has cost model {model:g}, not 1 or 2")
    width, room = count * (2 if model == PIECEWISE_LINEAR else 1), len(row) - Cost.FIRST
    if not (0 <= width <= room and count % 1 == 0):
        raise ValueError(f"has NCOST {count:g}, which does not fit its {room} columns of data")
    data = row[Cost.FIRST :][: int(width)]
    if not (np.abs(data) < 1e30).all():
        raise ValueError("holds a value that is not a finite number")
    if model == PIECEWISE_LINEAR:
        lines = _lines(data[::2], data[1::2])
        return (
            (np.array([lines[0][1], lines[0][0], 0]), [])
            if len(lines) == 1
            else (np.zeros(3), lines)
        )
    rising = np.concatenate([data[::-1], np.zeros(3)])
    if rising[3:].any():
        raise ValueError("is a polynomial of degree above 2, for which no bound can be certified")
    if rising[2] < 0:
        raise ValueError("is concave, so no bound can be certified")
    return rising[:3], []


def _lines(power: Floats, cost: Floats) -> list[tuple[float, float]]:
    moves = (np.diff(power) != 0) | (np.diff(cost) != 0)  # a repeated point is harmless
    run, rise = np.diff(power)[moves], np.diff(cost)[moves]
    if not len(run) or (run <= 1e-30).any():
        raise ValueError("needs two or more points with rising power")
    slopes = rise / run
    if (np.diff(slopes) < -_CONVEXITY_TOLERANCE * np.abs(slopes).max()).any():
        raise ValueError("is piecewise linear but not convex, so no bound can be certified")
    return list(
        dict.fromkeys(zip(slopes, cost[1:][moves] - slopes * power[1:][moves], strict=True))
    )
