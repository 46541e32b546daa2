"""The derivatives of `formulas.branch_end` in closed form. The tests compare them with CasADi's.

A branch end depends on `near` and `far`, the two magnitudes, and on the angle between them.
"""

import math

import numpy as np

from distopf.arrays import Floats, Ints
from distopf.conic.native.compiled import claimed, helper, kernel
from distopf.nonlinear.derivatives import Derivatives
from distopf.nonlinear.program import Formula
from distopf.recovery import formulas
from distopf.workers.threads import together

_ENDS_AT_ONCE, _SECONDS_PER_END = 512, 6e-8
_WithSlopes = tuple[float, float, float, float]  # a value, and its slopes by near, far and angle


def _first(inputs: Floats, parameters: Floats) -> tuple[Floats, Floats]:
    count = inputs.shape[1]
    values, slopes = np.empty((6, count)), np.empty((6, 4, count))
    together(_SECONDS_PER_END * count, _values_and_slopes, inputs, parameters, values, slopes)
    return values, slopes


def _second(inputs: Floats, parameters: Floats, weights: Floats) -> Floats:
    hessians = np.empty((10, inputs.shape[1]))
    together(_SECONDS_PER_END * inputs.shape[1], _hessians, inputs, parameters, weights, hessians)
    return hessians


KNOWN: dict[Formula, Derivatives] = {
    formulas.branch_end: Derivatives(_first, _second),
    formulas.squared: Derivatives(lambda vm, _: (vm**2, 2 * vm), lambda _, __, weight: 2 * weight),
}


@helper
def _geometry(inputs: Floats, end: int) -> tuple[float, float, float, float, float]:
    """Return both magnitudes, the sine and the cosine of the angle, and `lead_real`."""
    near, far, half = inputs[0, end], inputs[1, end], (inputs[2, end] - inputs[3, end]) / 2
    half_sine = math.sin(half)
    versine = 2 * half_sine * half_sine
    lead = near * (near - far) + near * far * versine
    return near, far, 2 * half_sine * math.cos(half), 1 - versine, lead


@helper
def _power(
    geometry: tuple[float, float, float, float, float], on_w: float, on_lead: float, on_lag: float
) -> _WithSlopes:
    """Return `on_w near^2 + on_lead lead_real + on_lag lag`, which P and Q both are."""
    near, far, sine, cosine, lead = geometry
    turned = on_lag * sine - on_lead * cosine
    return (
        on_w * near * near + on_lead * lead + on_lag * near * far * sine,
        2 * (on_w + on_lead) * near + far * turned,
        near * turned,
        near * far * (on_lead * sine + on_lag * cosine),
    )


@helper
def _put(values: Floats, slopes: Floats, output: int, end: int, found: _WithSlopes) -> None:
    values[output, end] = found[0]
    slopes[output, 0, end], slopes[output, 1, end] = found[1], found[2]
    slopes[output, 2, end], slopes[output, 3, end] = found[3], -found[3]


@helper
def _sum_of_squares(p: _WithSlopes, q: _WithSlopes, on_p: float, on_q: float) -> _WithSlopes:
    by_p, by_q = 2 * on_p * p[0], 2 * on_q * q[0]
    return (
        (by_p * p[0] + by_q * q[0]) / 2,
        by_p * p[1] + by_q * q[1],
        by_p * p[2] + by_q * q[2],
        by_p * p[3] + by_q * q[3],
    )


@kernel
def _values_and_slopes(
    counters: Ints, inputs: Floats, parameters: Floats, values: Floats, slopes: Floats
) -> None:
    for end in claimed(counters, inputs.shape[1], _ENDS_AT_ONCE):
        near, far, sine, cosine, lead = geometry = _geometry(inputs, end)
        across_g, across_b = parameters[2, end], parameters[3, end]
        p = _power(geometry, parameters[0, end], across_g, -across_b)
        q = _power(geometry, -parameters[1, end], -across_b, -across_g)
        _put(values, slopes, 0, end, p)
        _put(values, slopes, 1, end, q)
        _put(values, slopes, 2, end, _sum_of_squares(p, q, 1.0, parameters[4, end]))
        per_w = 1 / (near * near)
        current, by_near, by_far, by_angle = _sum_of_squares(p, q, per_w, per_w)
        _put(values, slopes, 3, end, (current, by_near - 2 * current / near, by_far, by_angle))
        drop = 2 * lead - (near - far) * (near + far)
        by_near, by_far = 2 * (near - far * cosine), 2 * (far - near * cosine)
        _put(values, slopes, 4, end, (drop, by_near, by_far, 2 * near * far * sine))
        _put(values, slopes, 5, end, (inputs[2, end] - inputs[3, end], 0.0, 0.0, 1.0))


@kernel
def _hessians(
    counters: Ints, inputs: Floats, parameters: Floats, weights: Floats, hessians: Floats
) -> None:
    for end in claimed(counters, inputs.shape[1], _ENDS_AT_ONCE):
        near, far, sine, cosine, _ = geometry = _geometry(inputs, end)
        level_g, level_b = parameters[0, end], parameters[1, end]
        across_g, across_b = parameters[2, end], parameters[3, end]
        p = _power(geometry, level_g, across_g, -across_b)
        q = _power(geometry, -level_b, -across_b, -across_g)

        # The squares weigh P and Q once more, and add the outer products of their slopes.
        on_current, on_drop = weights[3, end] / (near * near), weights[4, end]
        on_pp = 2 * (weights[2, end] + on_current)
        on_qq = 2 * (weights[2, end] * parameters[4, end] + on_current)
        on_p, on_q = weights[0, end] + on_pp * p[0], weights[1, end] + on_qq * q[0]
        on_lead = on_p * across_g - on_q * across_b + 2 * on_drop
        on_lag = -on_p * across_b - on_q * across_g
        turned, turning = on_lag * sine - on_lead * cosine, on_lead * sine + on_lag * cosine
        # The squared current also divides by `near^2`.
        current, by_near, by_far, by_angle = _sum_of_squares(p, q, on_current, on_current)

        near_near = 2 * (on_p * level_g - on_q * level_b + on_lead - on_drop)
        near_near += (6 * current / near - 4 * by_near) / near
        near_far, near_angle = turned - 2 * by_far / near, far * turning - 2 * by_angle / near
        near_angle += on_pp * p[1] * p[3] + on_qq * q[1] * q[3]
        far_angle = near * turning + on_pp * p[2] * p[3] + on_qq * q[2] * q[3]
        angle_angle = -near * far * turned + on_pp * p[3] * p[3] + on_qq * q[3] * q[3]
        hessians[0, end] = near_near + on_pp * p[1] * p[1] + on_qq * q[1] * q[1]
        hessians[1, end] = near_far + on_pp * p[1] * p[2] + on_qq * q[1] * q[2]
        hessians[2, end], hessians[3, end] = near_angle, -near_angle
        hessians[4, end] = 2 * on_drop + on_pp * p[2] * p[2] + on_qq * q[2] * q[2]
        hessians[5, end], hessians[6, end] = far_angle, -far_angle
        hessians[7, end] = hessians[9, end] = angle_angle
        hessians[8, end] = -angle_angle
