"""The nonlinear terms of the AC problem. Each takes its variables, and then its parameters.

They work on CasADi's symbols. `compiled_derivatives.py` has the two that every grid needs.
"""

from typing import Any, NamedTuple


class AtEnd(NamedTuple):
    """What the model needs of one branch end."""

    p: Any
    q: Any
    flow_squared: Any  # of the apparent power, or of the real power if that is rated
    current_squared: Any
    drop_squared: Any
    angle: Any


def squared(vm: Any) -> list[Any]:
    return [vm**2]


def branch_end(
    v_near: Any, v_far: Any, va_near: Any, va_far: Any,
    level_g: Any, level_b: Any, across_g: Any, across_b: Any, rates_q: Any,
) -> AtEnd:  # fmt: skip
    """Equation 25: the power into a branch end, and what follows from it. Nothing large cancels."""
    angle = va_near - va_far
    bend = 2 * v_near * v_far * (angle / 2).sin() ** 2
    lead_real, lag = v_near * (v_near - v_far) + bend, v_near * v_far * angle.sin()
    p = v_near**2 * level_g + lead_real * across_g - lag * across_b
    q = -(v_near**2) * level_b - lead_real * across_b - lag * across_g
    return _at_end(p, q, v_near, rates_q, (v_near - v_far) ** 2 + 2 * bend, angle)


def _at_end(p: Any, q: Any, v_near: Any, rates_q: Any, drop_squared: Any, angle: Any) -> AtEnd:
    return AtEnd(p, q, p**2 + rates_q * q**2, (p**2 + q**2) / v_near**2, drop_squared, angle)


def tie_end(
    v_near: Any, v_far: Any, va_near: Any, va_far: Any, p: Any, q: Any,
    level_g: Any, level_b: Any, rates_q: Any, is_to_end: Any, r: Any, x: Any, tap: Any,
) -> list[Any]:  # fmt: skip
    """Return the same for a tie with the series flow `p + jq`, and then the two sides of Ohm's law.

    Those are for its from end. Terms in the square of the impedance are below rounding.
    """
    to_ground = branch_end(v_near, v_far, va_near, va_far, level_g, level_b, 0, 0, rates_q)
    behind_tap = (v_near + is_to_end * (v_far - v_near)) / tap
    current_squared = (p**2 + q**2) / behind_tap**2
    p_end = to_ground.p + p + is_to_end * (current_squared * r - 2 * p)
    q_end = to_ground.q + q + is_to_end * (current_squared * x - 2 * q)
    return [
        *_at_end(p_end, q_end, v_near, rates_q, to_ground.drop_squared, to_ground.angle),
        behind_tap - v_far - (p * r + q * x) / behind_tap,
        to_ground.angle - (p * x - q * r) / behind_tap**2,
    ]


def power_and_current(pg: Any, qg: Any, vm: Any) -> list[Any]:
    """Return the squares of a unit's apparent power and of its current."""
    return [pg**2 + qg**2, (pg**2 + qg**2) / vm**2]


def polynomial(output: Any, *coefficients: Any) -> list[Any]:
    """Evaluate a cost whose coefficients run from the constant up."""
    value = 0
    for coefficient in reversed(coefficients):
        value = output * value + coefficient
    return [value]
