"""MATPOWER's cost rows as convex polynomials and piecewise-linear curves."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from distopf.arrays import Bools, Floats
from distopf.io.tables.columns import PIECEWISE_LINEAR, POLYNOMIAL, Cost
from distopf.io.tables.piecewise import Lines, convex_lines
from distopf.io.tables.raw_case import Faults

_ROUNDING = 1e-12  # of a second derivative, as a share of its terms
_SAMPLES = np.geomspace(1e-3, 1e6, 400)  # outputs at which that is also tried
MOST_DEGREE = 20
_UNCERTIFIED = "so no bound can be certified"
_STRAIGHTENED = "Cost curves that are convex but for rounding, and are read as their convex hull"


@dataclass(frozen=True, eq=False)
class Curves:
    """Costs in $/h against per-unit power: a polynomial plus the largest of some lines."""

    polynomials: Floats  # a row of coefficients per curve, from the constant up; at least three
    lines: Floats  # a row of curve, slope and intercept per line


def read_costs(
    name: str,
    table: Floats,
    in_service: Bools,
    limits: Floats,
    base: float,
    faults: Faults,
    older_reading: bool,
) -> Curves:
    """Read a table of costs, which may be empty. `limits` are those of each output, in MW."""
    polynomials, lines = np.zeros((len(in_service), MOST_DEGREE + 1)), []
    for row in np.flatnonzero(in_service[: len(table)]).tolist():
        try:
            rising, curve_lines, is_straightened = _curve(table[row], limits[:, row], older_reading)
            if is_straightened:
                faults.note(_STRAIGHTENED, name, row)
            polynomials[row, : len(rising)] = rising
            lines += [(row, base * slope, intercept) for slope, intercept in curve_lines]
        except ValueError as fault:
            is_by_row = name == "gencost" and faults.is_named_by_row(name, row)
            owner = f"(generator {row % (len(in_service) // 2) + 1}) " if is_by_row else ""
            faults.add_field(name, f"{owner}{fault}", row)
    width = np.flatnonzero(polynomials.any(axis=0)).max(initial=2) + 1
    scaled = polynomials[:, :width] * [base**power for power in range(width)]
    return Curves(scaled, np.array(lines).reshape(-1, 3))


def is_one_point(table: Floats, count: int) -> Bools:
    """Mark which of so many generators have a curve for P that is one point throughout."""
    marks, rows = np.zeros(count, bool), table[:count]
    power = rows[:, Cost.FIRST :: 2]
    is_padding = np.arange(power.shape[1]) >= rows[:, [Cost.NCOST]]
    is_still = ((power == power[:, :1]) | is_padding).all(axis=1)
    marks[: len(rows)] = (rows[:, Cost.MODEL] == PIECEWISE_LINEAR) & is_still
    return marks


def _curve(row: Floats, limits: Floats, older_reading: bool) -> tuple[Floats, Lines, bool]:
    """Return a row's polynomial, its lines, and whether those had to be made convex."""
    model, count = row[Cost.MODEL], row[Cost.NCOST]
    if model not in (PIECEWISE_LINEAR, POLYNOMIAL):
        raise ValueError(f"has cost model {model:g}, not 1 or 2")
    width, room = count * (2 if model == PIECEWISE_LINEAR else 1), len(row) - Cost.FIRST
    if not (0 <= width <= room and count % 1 == 0):
        raise ValueError(f"has NCOST {count:g}, which does not fit its {room} columns of data")
    data = row[Cost.FIRST :][: int(width)]
    if not (np.abs(data) < 1e30).all():
        raise ValueError("holds a value that is not a finite number")
    if model == POLYNOMIAL:
        return _polynomial(data[::-1], limits), [], False
    if not (convex := convex_lines(data[::2], data[1::2], limits, older_reading)):
        raise ValueError(f"is piecewise linear but not convex, {_UNCERTIFIED}")
    lines, is_straightened = convex
    if len(lines) == 1:
        return np.array(lines[0][::-1]), [], is_straightened
    return np.zeros(0), lines, is_straightened


def _polynomial(rising: Floats, limits: Floats) -> Floats:
    if not rising[3:].any() and not (rising[2:3] < 0).any():
        return rising[:3]
    rising, (least, most) = np.trim_zeros(rising, "b"), limits
    if len(rising) > MOST_DEGREE + 1:
        raise ValueError(f"is a polynomial of degree above the limit of {MOST_DEGREE}")
    if not least < most:
        return np.array([polynomial.polyval(least, rising)])
    if len(rising) == 3:
        raise ValueError(f"is concave, {_UNCERTIFIED}")
    bend = polynomial.polyder(rising, 2)
    turning = polynomial.polyroots(polynomial.polyder(bend)).real
    beyond_roots = 2 * np.abs(polynomial.polyroots(bend)).max() + 1
    ends = *np.where(np.isinf(limits), 0, limits), beyond_roots, -beyond_roots
    # Where one coefficient dwarfs the others, the computed roots can be far off.
    tried = np.clip([*ends, *turning, *_SAMPLES, *-_SAMPLES], least, most)
    room = polynomial.polyval(tried, bend) + _ROUNDING * polynomial.polyval(abs(tried), abs(bend))
    if not room.min() >= 0:
        raise ValueError(f"is not convex at an output of {tried[room.argmin()]:g}, {_UNCERTIFIED}")
    return rising
