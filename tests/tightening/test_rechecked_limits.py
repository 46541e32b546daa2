"""A narrowed limit keeps all its padding on the model that `verify` builds, with other bags."""

from dataclasses import replace

import distopf
from distopf.proofs.ranges import inwards
from distopf.proofs.recheck import recomputed_bound
from distopf.proofs.tree import unpacked
from distopf.tightening.bound_tightening import _PADDING


def test_rounding_in_the_solvers_bags_takes_nothing_from_the_padding():
    case = distopf.read_case("pglib_opf_case162_ieee_dtc")
    nodes = unpacked(distopf.solve(case, gap=1e-4)._certificate["search"])
    last = next(index for index, node in enumerate(nodes) if node.steps)
    unpadded = [
        replace(step, value=step.value + inwards(step.side) * (_PADDING - 1e-13))
        for step in nodes[last].steps
    ]
    node = replace(nodes[last], steps=tuple(unpadded))
    assert recomputed_bound([*nodes[:last], node], case.energised()) <= node.cutoff
