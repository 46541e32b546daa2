"""The driver's side of ADMM: agreed values and multipliers of the shared voltage products."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from distopf.arrays import Floats
from distopf.sections.site import Border

FIRST_STEP = 0.3
_LARGEST_CHANGE = 4.0
_FIRST_INTERVAL, _INTERVAL_GROWTH = 5, 1.05
_OVER_RELAXATION = 1.5
_LEAST_STEP, _LARGEST_STEP = 1e-2, 1e3


def adaptation_rounds() -> Iterator[int]:
    """List the rounds after which steps change. They thin out, since ADMM needs fixed steps."""
    total, interval = 0, float(_FIRST_INTERVAL)
    while True:
        total += int(interval)
        interval *= _INTERVAL_GROWTH
        yield total


def approach(steps: Floats, wanted: Floats, least: Floats | float, most: float) -> Floats:
    """Go half way to the wanted steps on a logarithmic scale, within limits on value and change."""
    factor = np.sqrt(np.clip(wanted, least, most) / steps)
    return steps * np.clip(factor, 1 / _LARGEST_CHANGE, _LARGEST_CHANGE)


class Consensus:
    """The values that the clusters agree on, and the prices of their disagreement.

    Disagreement is measured along the rows of a metric, each with its own step size.
    A cluster's copies and multipliers are stacked, cluster after cluster, in one vector each.
    """

    def __init__(self, borders: Sequence[Border]) -> None:
        variables, starts, rows, metrics, other_rows = zip(*borders, strict=True)
        shared, first, copied = np.unique(np.concatenate(variables), True, True)
        every_row = np.unique(np.concatenate([*rows, *other_rows]))
        self._row = np.searchsorted(every_row, np.concatenate(rows))
        self._stacked = sparse.block_diag(metrics, format="csr")
        self._spread = sparse.eye_array(len(shared), format="csr")[copied]
        self._ends = np.cumsum([*map(len, variables)])
        self.values, self.multipliers = np.concatenate(starts)[first], np.zeros(len(self._row))
        self.set_steps(np.full(len(every_row), FIRST_STEP))

    def start_at(self, copies: Sequence[Floats], prices: Sequence[Floats]) -> None:
        """Start with the least multipliers that give these prices, once those sum to zero."""
        holders, wanted = self._spread.sum(axis=0), np.concatenate(prices)
        self.values = np.concatenate(copies) @ self._spread / holders
        wanted -= self._spread @ (wanted @ self._spread / holders)
        apart = splu(sparse.csc_array(self._quadratic)).solve(wanted)
        self.multipliers = self.steps[self._row] * (self._stacked @ apart)

    def set_steps(self, steps: Floats) -> None:
        self.steps = steps
        weights = sparse.diags_array(steps[self._row])
        self._quadratic = sparse.csr_array(self._stacked.T @ weights @ self._stacked)
        self._normal = splu(sparse.csc_array(self._spread.T @ self._quadratic @ self._spread))
        self._disagreement, self._movement = np.zeros((2, len(steps)))

    def quadratic_terms(self) -> list[sparse.csr_array]:
        starts = [0, *self._ends[:-1]]
        return [self._quadratic[a:b, a:b] for a, b in zip(starts, self._ends, strict=True)]

    def prices(self) -> list[Floats]:
        """Return the multipliers of each cluster's copies. Those of one variable sum to zero."""
        return np.split(self._stacked.T @ self.multipliers, self._ends[:-1])

    def linear_terms(self) -> list[Floats]:
        pull = self._quadratic @ (self._spread @ self.values)
        return np.split(self._stacked.T @ self.multipliers - pull, self._ends[:-1])

    def update(self, copies: Sequence[Floats]) -> tuple[float, float, float]:
        """Equation 19: agree on new values.

        Returns the primal and the dual residual, and what the disagreement is worth.
        """
        copied, before = np.concatenate(copies), self._spread @ self.values
        relaxed = before + _OVER_RELAXATION * (copied - before)
        wish = self._quadratic @ relaxed + self._stacked.T @ self.multipliers
        self.values = self._normal.solve(self._spread.T @ wish)
        agreed, steps = self._spread @ self.values, self.steps[self._row]
        self.multipliers = self.multipliers + steps * (self._stacked @ (relaxed - agreed))

        apart, moved = self._stacked @ (copied - agreed), self._stacked @ (agreed - before)
        self._disagreement += np.bincount(self._row, apart**2, len(self.steps))
        self._movement += np.bincount(self._row, moved**2, len(self.steps))
        primal = root_mean_square(apart)
        dual = root_mean_square(steps * moved) / max(1, root_mean_square(self.multipliers))
        return primal, dual, float(self.multipliers @ apart)

    def adapt(self, stiffness: float) -> None:
        """Stiffen the rows on which clusters disagree, and loosen those whose value drifts."""
        balance = np.sqrt((self._disagreement + 1e-24) / (self._movement + 1e-24))
        least, most = _LEAST_STEP * stiffness, _LARGEST_STEP * stiffness
        self.set_steps(approach(self.steps, self.steps * balance, least, most))


def root_mean_square(values: Floats) -> float:
    return float(np.sqrt(values @ values / max(len(values), 1)))
