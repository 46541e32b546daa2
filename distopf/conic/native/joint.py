"""Parts merged into a larger part. What they share only with each other becomes its interior.

A joint has the methods of `Part` that the solver calls, and answers for all the parts below it.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Floats, Ints, offsets
from distopf.conic.native.replies import Measures, Prediction, Reach, Reduction
from distopf.workers.group import Merging

if TYPE_CHECKING:
    from distopf.conic.native.factorisation import Factorisation


class Joint:
    """Several parts as one. Its nodes are their shared variables, then their border equalities."""

    def __init__(self, shared: Sequence[Ints], stays_shared: Bools) -> None:
        """Join two children. `shared` says where each one's shared variables stand among all."""
        self._shared, self._stays_shared = shared, stays_shared

    def waiting_equalities(self) -> Merging[sparse.csr_array]:
        """Collect the equalities that wait for shared variables. Call this first."""
        theirs = yield self._alike()
        variables = len(self._stays_shared)
        first = variables + offsets(np.array([part.shape[0] for part in theirs]))
        self._nodes = [
            np.concatenate([shared, np.arange(first[child], first[child + 1])])
            for child, shared in enumerate(self._shared)
        ]
        renumbered = [
            sparse.csr_array((part.data, at[part.indices], part.indptr), (part.shape[0], variables))
            for part, at in zip(theirs, self._shared, strict=True)
        ]
        awaited = sparse.vstack(renumbered, format="csr")
        still_waits = abs(awaited) @ self._stays_shared > 0
        self._border = np.concatenate([self._stays_shared, still_waits])
        self._factorisation = self._analyse(awaited) if variables else None
        return awaited[still_waits][:, self._stays_shared]

    def _analyse(self, awaited: sparse.csr_array) -> "Factorisation":
        # Only a worker loads the compiled code, though the driver makes the joints.
        from distopf.conic.native.factorisation import Factorisation

        starts = offsets(np.array([len(nodes) for nodes in self._nodes if len(nodes)]))
        elements = sparse.csr_array((np.ones(starts[-1]), np.concatenate(self._nodes), starts))
        negative = np.arange(len(self._border)) >= len(self._stays_shared)
        return Factorisation(elements, negative, self._border, awaited)

    def measure(self) -> Merging[Measures]:
        return self._summed((yield self._alike()))

    def advance(self, primal: float, dual: float, is_centred: bool) -> Merging[Measures]:
        return self._summed((yield self._alike(primal, dual, is_centred)))

    def finish(self, is_best: bool) -> Merging[None]:
        yield self._alike(is_best)

    def begin_step(self, is_best: bool) -> Merging[tuple[Floats, Reduction] | None]:
        begun = [reply for reply in (yield self._alike(is_best)) if reply]
        if len(begun) < len(self._nodes):
            return None
        complements, reductions = zip(*begun, strict=True)
        complement, self._images = np.concatenate(complements), list[Floats]()
        if self._factorisation:
            complement = self._factorisation.factor(complement)
        return complement, self._reduced(reductions)

    def aim(self, mu: float | None, trust: float) -> Merging[Reduction]:
        self._images = []
        return self._reduced((yield self._alike(mu, trust)))

    def centre(self, lengths: tuple[float, float], floor: float) -> Merging[Reduction]:
        self._images = []
        return self._reduced((yield self._alike(lengths, floor)))

    def extend(self, border_solution: Floats) -> Merging[tuple[Floats, Floats]]:
        images, products = zip(*(yield self._substituted(border_solution)), strict=True)
        image = self._total(images)
        self._images.append(image[~self._border])
        with np.errstate(all="ignore"):
            of_joint = np.array(self._images) @ np.array([self._images[-1], self._residual]).T
            return image[self._border], sum(products) + of_joint

    def refine(self, weights: Floats) -> Merging[Reduction]:
        return self._reduced((yield self._alike(weights)))

    def predict(self, weights: Floats) -> Merging[Prediction]:
        return _predicted((yield self._alike(weights)))

    def predict_at_once(self, border_solution: Floats) -> Merging[Prediction]:
        return _predicted((yield self._substituted(border_solution)))

    def conclude(self, weights: Floats, limit: float) -> Merging[Reach]:
        primal, dual, bending = np.array((yield self._alike(weights, limit))).T
        return Reach(primal.min(), dual.min(), bending.max())

    def _substituted(self, border_solution: Floats) -> list[tuple[Floats]]:
        """Solve for the joint's own nodes, and return each child's share."""
        factors = self._factorisation
        solution = factors.backward(border_solution) if factors else border_solution
        return [(solution[nodes],) for nodes in self._nodes]

    def _alike(self, *arguments: Any) -> list[tuple[Any, ...]]:
        return [arguments] * len(self._shared)

    def _total(self, partial_sums: Sequence[Floats]) -> Floats:
        total = np.zeros(len(self._border))
        for nodes, values in zip(self._nodes, partial_sums, strict=True):
            total[nodes] += values
        return total

    def _reduced(self, theirs: Sequence[Reduction]) -> Reduction:
        residual = self._total([part.border for part in theirs])
        reduced = self._total([part.reduced for part in theirs])
        self._residual = residual[~self._border]
        return Reduction(
            self._residual @ self._residual + sum(part.interior_norm_squared for part in theirs),
            residual[self._border],
            self._factorisation.forward(reduced) if self._factorisation else reduced,
        )

    def _summed(self, theirs: Sequence[Measures]) -> Measures:
        totals = np.zeros((3, len(self._stays_shared)))
        for part, shared in zip(theirs, self._shared, strict=True):
            totals[:, shared] += part.border
        whole = totals[:, ~self._stays_shared]
        pull, curvature, q, dual = np.abs([*whole, whole.sum(axis=0)]).max(axis=1, initial=0)
        largest = [
            np.array([0, dual, 0, pull, curvature, 0, q]),
            *(part.largest for part in theirs),
        ]
        return Measures(
            degree=sum(part.degree for part in theirs),
            complementarity=sum(part.complementarity for part in theirs),
            quadratic=sum(part.quadratic for part in theirs),
            linear=sum(part.linear for part in theirs),
            dual_linear=sum(part.dual_linear for part in theirs),
            largest=np.max(largest, axis=0),
            border=totals[:, self._stays_shared],
        )


def _predicted(theirs: Sequence[Prediction]) -> Prediction:
    primal, dual, slope, square = np.array(theirs).T
    return Prediction(primal.min(), dual.min(), slope.sum(), square.sum())
