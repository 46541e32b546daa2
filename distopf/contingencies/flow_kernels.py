"""Newton's steps of a power flow, compiled. The Jacobian has a 2-by-2 block for each pair of buses.

A block's rows are P and Q. Its columns are the angle, and the voltage or else the Q of a bus that
holds its voltage. As is usual in power flows, the factorisation pivots on the diagonal blocks.
"""

from typing import NamedTuple

import numpy as np

from distopf.arrays import Bools, Complexes, Ints
from distopf.conic.native.compiled import helper, kernel


class Pattern(NamedTuple):
    """The entries of both factors by rows, with the buses in the order of their elimination."""

    row_start: Ints
    column: Ints  # rising within a row
    diagonal: Ints  # where each row has it


@kernel
def leaving_powers(pattern: Pattern, admittance: Complexes, voltage: Complexes) -> Complexes:
    leaving = np.empty_like(voltage)
    for bus in range(len(voltage)):
        current = 0j
        for entry in range(pattern.row_start[bus], pattern.row_start[bus + 1]):
            current += admittance[entry] * voltage[pattern.column[entry]]
        leaving[bus] = voltage[bus] * current.conjugate()
    return leaving


@kernel
def solve_linearised(
    pattern: Pattern, admittance: Complexes, voltage: Complexes, leaving: Complexes,
    is_held: Bools, is_root: Bools, sides: Complexes,
) -> None:  # fmt: skip
    """Solve for each row of `sides` in place, from `P + jQ` to `angle + j (voltage or Q)`.

    A root keeps its angle. In that place it gets the P that is then missing there.
    """
    # A column of a block is one complex number: the slope of `P + jQ`.
    by_angle, by_size = np.empty_like(admittance), np.empty_like(admittance)
    work_angle, work_size = np.empty_like(voltage), np.empty_like(voltage)
    per_size = 1 / np.abs(voltage)
    for bus in range(len(voltage)):
        first, end = pattern.row_start[bus], pattern.row_start[bus + 1]
        middle = pattern.diagonal[bus]
        for entry in range(first, end):
            other = pattern.column[entry]
            term = voltage[bus] * (admittance[entry] * voltage[other]).conjugate()
            own = leaving[bus] if other == bus else 0j
            work_angle[other] = 0j if is_root[other] else 1j * (own - term)
            work_size[other] = 0j if is_held[other] else (own + term) * per_size[other]
        work_angle[bus] += 1.0 * is_root[bus]
        work_size[bus] -= 1j * is_held[bus]

        # Rows of the upper factor are kept divided by their diagonal blocks.
        for entry in range(first, middle):
            earlier = pattern.column[entry]
            left, right = work_angle[earlier], work_size[earlier]
            for upper in range(pattern.diagonal[earlier] + 1, pattern.row_start[earlier + 1]):
                work_angle[pattern.column[upper]] -= _times(left, right, by_angle[upper])
                work_size[pattern.column[upper]] -= _times(left, right, by_size[upper])
            for side in range(len(sides)):
                sides[side, bus] -= _times(left, right, sides[side, earlier])
        left, right = _inverse(work_angle[bus], work_size[bus])
        for entry in range(middle + 1, end):
            by_angle[entry] = _times(left, right, work_angle[pattern.column[entry]])
            by_size[entry] = _times(left, right, work_size[pattern.column[entry]])
        for side in range(len(sides)):
            sides[side, bus] = _times(left, right, sides[side, bus])

    for bus in range(len(voltage) - 1, -1, -1):
        for entry in range(pattern.diagonal[bus] + 1, pattern.row_start[bus + 1]):
            for side in range(len(sides)):
                known = sides[side, pattern.column[entry]]
                sides[side, bus] -= _times(by_angle[entry], by_size[entry], known)


@helper
def _times(left: complex, right: complex, vector: complex) -> complex:
    """Multiply a vector by the block with these two columns."""
    return complex(
        left.real * vector.real + right.real * vector.imag,
        left.imag * vector.real + right.imag * vector.imag,
    )


@helper
def _inverse(left: complex, right: complex) -> tuple[complex, complex]:
    scale = 1 / (left.real * right.imag - right.real * left.imag)
    first_column = complex(scale * right.imag, -scale * left.imag)
    return first_column, complex(-scale * right.real, scale * left.real)
