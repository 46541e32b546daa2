"""A tightened bound, recomputed from the case and the multipliers. It needs no solver."""

import math
from dataclasses import replace

import numpy as np

from distopf.network.model import Network
from distopf.proofs.bags import least_bags
from distopf.proofs.certificate import Certifier
from distopf.proofs.ranges import LOWER, UPPER, Ranges, inwards
from distopf.proofs.selection import Selection
from distopf.proofs.strengthened import Strengthened
from distopf.proofs.tree import WHOLE, Node, proved_bounds, proved_limit


class FalseStep(Exception):
    """Some part of a proof does not follow from what comes before it."""


def recomputed_bound(nodes: list[Node], network: Network) -> float:
    """Prove the bound again. Only the saved cutoffs, limits and splits are used, and checked."""
    inherited = {(-1, WHOLE): Ranges.of(network)}
    checked = []
    for index, node in enumerate(nodes):
        if (ranges := inherited.pop((node.parent, node.side), None)) is None:
            raise FalseStep(f"node {index} is no part of an earlier one that is still open")
        _require_numbers(index, node, ranges)
        bound = math.inf if ranges.is_empty else _own_bound(index, node, ranges, network)
        checked.append(replace(node, bound=bound, emptied=node.narrowed(ranges).is_empty))
        inherited |= {(index, side): node.passed_on(ranges, side) for side in node.sides}
    return proved_bounds(checked)[0] if checked else -math.inf


def checker_of(model: Strengthened) -> Certifier:
    """Return the certifier with which `verify` will check what is proved on a solver's model.

    The solver must claim no more than this one proves. Other bags round differently, and on a
    nearly singular matrix by much.
    """
    return Certifier(_checked_model(model.network, model.ranges, model.selection))


def _checked_model(network: Network, ranges: Ranges, selection: Selection) -> Strengthened:
    return Strengthened(network, ranges, selection, least_bags(network, selection.cut))


def _require_numbers(index: int, node: Node, ranges: Ranges) -> None:
    limits = [(step.quantity, step.side, step.value) for step in node.steps]
    limits += [(node.split[0], LOWER, node.split[1])] if node.split else []
    fit = all(
        type(quantity) is type(side) is int
        and 0 <= quantity < len(ranges.widths)
        and side in (LOWER, UPPER)
        and math.isfinite(value)
        for quantity, side, value in limits
    )
    has_cutoff = math.isfinite(node.cutoff) and node.selection
    if not (fit and (has_cutoff or (node.cutoff == math.inf and not node.steps))):
        raise FalseStep(f"node {index} has a limit or a cutoff that means nothing")


def _own_bound(index: int, node: Node, ranges: Ranges, network: Network) -> float:
    """Prove a node's own bound, and check its steps, which have the same rows."""
    if node.selection is None:
        return -math.inf
    node.selection.require_fit(network)
    model = _checked_model(network, ranges, node.selection)
    certifier, scale = Certifier(model), model.relaxation.cost_scale
    for step in node.steps:
        limit = step.quantity, step.side
        least = certifier.least(np.asarray(step.multipliers), step.cost_weight, limit)
        proved = proved_limit(least, step.cost_weight, node.cutoff / scale, step.side)
        if not inwards(step.side) * (proved - step.value) >= 0:
            raise FalseStep(f"node {index} has a narrowed limit that its multipliers do not prove")
    if node.multipliers is None:
        return -math.inf
    return scale * certifier.least(np.asarray(node.multipliers), 1.0)
