"""Costs of degree above two, as linear functions of their outputs' moments."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from distopf.arrays import Floats, Ints
from distopf.conic.cones import to_vectors
from distopf.conic.rounding import EPSILON
from distopf.network.model import Network
from distopf.network.prices import Scales


@dataclass(frozen=True, eq=False)
class CostMoments:
    """An output is `middle + half t`, for t from -1 to 1, plus an excess at either end.

    The moments are Chebyshev's polynomials in t. Wide limits would make their costs huge, so the
    range ends well past the grid's load, and an excess beyond it is priced by the tangent.
    """

    priced: Ints  # entries of `[pg, qg]`
    middle: Floats
    half: Floats
    costs: Floats  # a row per output: the constant, then the price of each moment
    exceeding: Ints  # from here on, one entry per excess: which of those outputs has it
    sign: Floats
    excess_cost: Floats

    @classmethod
    def of(cls, network: Network, lower: Floats, upper: Floats, scales: Scales) -> CostMoments:
        steep, units = network.cost_polynomials, network.generators
        priced, reach, degree = steep.priced(len(units)), scales.reach, scales.degree
        limits = np.array([lower[priced], upper[priced]])
        lowest = np.maximum(limits[0], np.minimum(-reach, limits[1] - reach))
        highest = np.minimum(limits[1], np.maximum(reach, limits[0] + reach))
        ends = np.array([lowest, highest])
        costs = np.zeros((len(steep), degree + 1))
        for row, rising in enumerate(steep.coefficients):
            chebyshev_terms = Polynomial(rising).convert(kind=Chebyshev, domain=ends[:, row]).coef
            costs[row, : len(chebyshev_terms)] = chebyshev_terms
            terms = Polynomial(np.abs(rising))(np.abs(ends[:, row]).max())
            costs[row, 0] -= 8 * EPSILON * degree**2 * terms
        side, exceeding = np.nonzero(ends != limits)
        sign = np.where(side, 1.0, -1.0)
        slopes = np.array([steep.at(end, derivative=1) for end in ends])
        middle, half = ends.mean(axis=0), (ends[1] - ends[0]) / 2
        return cls(priced, middle, half, costs, exceeding, sign, sign * slopes[side, exceeding])

    @property
    def degree(self) -> int:
        return self.costs.shape[1] - 1

    def most_excess(self, box: Floats) -> Floats:
        exceeding = self.exceeding
        outermost = box[(self.sign > 0).astype(int), self.priced[exceeding]]
        beyond = self.sign * (outermost - self.middle[exceeding]) - self.half[exceeding]
        return np.maximum(beyond, 0) + 1e-9


@cache
def moment_blocks(degree: int) -> Floats:
    """Return the vectors of `(1 + t) T_i T_j` and `(1 - t) T_i T_j`, with a column per moment."""
    size = (degree + 1) // 2
    entries, basis = np.zeros((2, degree + 1, size, size)), np.eye(size)
    for side, i, j in np.ndindex(2, size, size):
        product = chebyshev.chebmul([1, 1 - 2 * side], chebyshev.chebmul(basis[i], basis[j]))
        entries[side, : len(product), i, j] = product
    return np.vstack(list(to_vectors(entries).mT))
