"""Where the gap comes from, as the solution of a strengthened relaxation shows it."""

import numpy as np

from distopf.arrays import Bools, Floats
from distopf.model.storage import CHARGE, CURRENT, DISCHARGE
from distopf.proofs.ranges import at_branches, at_storage
from distopf.proofs.strengthened import Strengthened
from distopf.proofs.wedges import angle_ranges
from distopf.relaxation.constraints import ends_with_current_cuts
from distopf.relaxation.model import Relaxation
from distopf.relaxation.spurious import LEAST_PRICE, nodal_prices
from distopf.relaxation.storage import stored_rows

_LEAST_UNEXPLAINED = 0.6  # of the gap: this much is put down to spurious current in any case
_STORAGE_FIRST = 10.0  # a split ends a unit's waste outright, and only lessens that of a branch


def blame_for_feasibility(
    model: Strengthened, x: Floats, y: Floats, spurious: Floats, gap: float
) -> Floats:
    """Share out the gap by the worth of all that is wasted, even where wasting is free."""
    network, scale, blame = model.network, model.relaxation.cost_scale, _chord_errors(model, x, y)
    share = scale * spurious + gap * _breaks_wide_angle_limits(model, x)
    blame[at_branches(network, np.arange(len(network.branches)))[1:]] += share / 2
    if len(network.storage):
        bus, *of_storage = at_storage(network)
        price = nodal_prices(model.relaxation, y)[bus] + LEAST_PRICE
        blame[np.array(of_storage)] += _STORAGE_FIRST * scale * price * _wasted_in_storage(model, x)
    return np.nan_to_num(blame * gap / max(blame.sum(), 1e-9))


def _wasted_in_storage(model: Strengthened, x: Floats) -> Floats:
    """Return the power that the ranges of each unit's P, Q and net charge let it lose."""
    relaxation, storage = model.relaxation, model.network.storage
    kinds = (CHARGE, DISCHARGE, CURRENT)
    rows = (stored_rows(relaxation.outputs, kind) for kind in kinds)
    outputs = x[relaxation.coordinates.size :]
    charge, discharge, current = (picked @ outputs + fixed for picked, fixed in rows)
    (matrix, offset), quantities = model.quantities, at_storage(model.network)
    w, p, q, _ = (matrix @ x + offset)[quantities]
    in_series = np.abs(storage.impedance) * (current - (p**2 + q**2) / np.maximum(w, 1e-9))
    spread = model.ranges.widths[quantities[1:3]] ** 2
    round_trip = 1 / storage.discharge_efficiency - storage.charge_efficiency
    by_powers = in_series * spread / (spread.sum(axis=0) + 1e-12)
    return np.maximum([*by_powers, np.minimum(charge, discharge) * round_trip], 0)


def blame_of_quantities(
    model: Strengthened, x: Floats, y: Floats, spurious: Floats, gap: float
) -> Floats:
    """Blame each quantity, in $/h. A flow with no cut yet is blamed for spurious current."""
    network, blame = model.network, _chord_errors(model, x, y)
    branches = np.arange(len(network.branches))
    of_grid = max(gap - blame[at_storage(network)[1:]].sum(), 0)
    unexplained = max(gap - blame.sum(), _LEAST_UNEXPLAINED * of_grid)
    share = spurious / (spurious.sum() + 1e-300) + _breaks_wide_angle_limits(model, x)
    blame[at_branches(network, branches)[1:]] += unexplained * share / 2
    return blame


def _breaks_wide_angle_limits(model: Strengthened, x: Floats) -> Bools:
    """Find broken limits that have no wedge until the flows put the angle within half a turn."""
    branches, coordinates = model.network.branches, model.relaxation.coordinates
    W = coordinates.products(branches.from_bus, branches.to_bus) @ x[: coordinates.size]
    angle = np.angle(W)
    least, most = angle_ranges(model.network)
    is_wide = (most - least > np.pi) & np.isfinite(most - least)
    is_wide[model.wedges.branch[model.wedges.branch >= 0]] = False
    return is_wide & ((angle - np.where(is_wide, least, 0)) % (2 * np.pi) > most - least)


def _chord_errors(model: Strengthened, x: Floats, y: Floats) -> Floats:
    """Estimate what the bound would gain, in $/h, if each quantity's range were a point."""
    relaxation, network = model.relaxation, model.network
    matrix, offset = model.quantities
    values, blame = matrix @ x + offset, np.zeros(len(offset))
    for name, envelopes in model.envelopes.items():
        worth = envelopes.errors(values) * y[relaxation.rows_of(name)]
        np.add.at(blame, envelopes.quantities, worth)

    wedges = model.wedges
    W = relaxation.coordinates.products(wedges.near, wedges.far) @ x[: relaxation.coordinates.size]
    price = y[relaxation.rows_of("lifted cuts")].reshape(2, -1).sum(axis=0)
    by_angle, by_voltages = wedges.lifted_errors(W, values)
    for ends in (wedges.near, wedges.far):
        np.add.at(blame, ends, price * by_voltages / 2)
    on_branch = wedges.branch >= 0
    flows = at_branches(network, wedges.branch[on_branch])[1:]
    np.add.at(blame, flows, np.outer([0.5, 0.5], (price * by_angle)[on_branch]))

    if len(network.storage):
        blame[at_storage(network)[-1]] += _price_of_waste(relaxation, x, y)
    if network.flow_limit == "apparent":
        _blame_current_cuts(model, x, y, blame)
    return relaxation.cost_scale * np.nan_to_num(np.maximum(blame, 0))


def _price_of_waste(relaxation: Relaxation, x: Floats, y: Floats) -> Floats:
    """Return what each storage unit gains by charging and discharging at once."""
    rows = [stored_rows(relaxation.outputs, kind)[0] for kind in (CHARGE, DISCHARGE)]
    on_outputs = sum(
        -y[relaxation.rows_of(family.name)] @ family.outputs
        for family in relaxation.families
        if family.name in ("charge or discharge", "one direction") and family.outputs is not None
    )
    waste = np.min([picked @ x[relaxation.coordinates.size :] for picked in rows], axis=0)
    return np.asarray(waste * (sum(rows) @ on_outputs))


def _blame_current_cuts(model: Strengthened, x: Floats, y: Floats, blame: Floats) -> None:
    """Blame a rating's cut for the chord of `1/w`, and for what the power leaves of the rating."""
    relaxation, network, ends = model.relaxation, model.network, model.relaxation.ends
    rows, buses = relaxation.rows_of("current cuts"), relaxation.network.buses
    rated = ends_with_current_cuts(relaxation.network, ends)
    bus = ends.near[rated]
    low, high = buses.vm_min[bus] ** 2, buses.vm_max[bus] ** 2
    w = np.clip(x[bus], low, high)
    price = y[rows] * relaxation.problem.b[rows] / (w * (low + high))
    np.add.at(blame, bus, price * (w - low) * (high - w))
    loading = np.abs(ends.power[rated] @ x[: relaxation.coordinates.size]) / ends.rating[rated]
    unused = price * low * high * np.maximum(1 - loading**2, 0)
    flows = at_branches(network, rated % len(network.branches))[1:]
    np.add.at(blame, flows, np.outer([0.5, 0.5], unused))
