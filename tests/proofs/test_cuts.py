"""Every row of a strengthened relaxation holds at every feasible point within its ranges."""

import numpy as np
import pytest
from pypower.api import makeYbus
from pypower.ext2int import ext2int

import distopf
from distopf.conic.native.solver import solve_native
from distopf.network.check import branch_flows
from distopf.proofs.bags import bags_around, least_bags
from distopf.proofs.certificate import Certifier
from distopf.proofs.envelopes import injected_currents_squared
from distopf.proofs.ranges import UPPER, Ranges
from distopf.proofs.selection import Selection
from distopf.proofs.strengthened import Strengthened
from distopf.relaxation.coordinates import Coordinates
from tests.grids import open_grid
from tests.support import random_grid, tables

GRIDS = pytest.mark.parametrize("number", range(12))


def quantities_at(network, point):
    injected = -network.buses.load
    np.add.at(injected, network.generators.bus, point.pg + 1j * point.qg)
    flow = branch_flows(network, point)[0]
    return np.concatenate([point.vm**2, injected.real, injected.imag, flow.real, flow.imag])


def model_around(network, point, width, rng):
    """With every row that there is, in random ranges that hold the point."""
    values, whole = quantities_at(network, point), Ranges.of(network).limits
    box = values + width * rng.random(whole.shape) * [[-1], [1]]
    buses, branches = np.arange(len(network.buses)), np.arange(len(network.branches))
    selection = Selection(buses, branches, branches, branches)
    ranges = Ranges(np.clip(box, *whole))
    return Strengthened(network, ranges, selection, bags_around(network, buses, 8))


@pytest.mark.parametrize("case", [random_grid(1, 9), random_grid(2, 30), tables("case300")])
def test_the_injected_current_is_that_of_pypowers_matrix(case):
    network, internal, rng = distopf.read_case(case), ext2int(case), np.random.default_rng(0)
    buses = np.arange(0, len(network.buses), 2)
    V = rng.uniform(0.9, 1.1, len(network.buses)) * np.exp(1j * rng.normal(size=len(network.buses)))
    current = makeYbus(case["baseMVA"], internal["bus"], internal["branch"])[0] @ V
    for bags in (bags_around(network, buses, 4), least_bags(network, buses)):
        coordinates = Coordinates.for_bags(bags, network.adjacency())
        rows = injected_currents_squared(network, buses, coordinates)
        assert rows @ coordinates.lift(V) == pytest.approx(abs(current[buses]) ** 2)


@GRIDS
def test_the_rows_hold_at_a_feasible_point(number):
    (*_, network, point, _), rng = open_grid(number), np.random.default_rng(number)
    values = quantities_at(network, point)
    assert np.clip(values, *Ranges.of(network).limits) == pytest.approx(values, abs=1e-7)
    for width in (100, 1, 0.1, 0.01, 0.001):
        model = model_around(network, point, width, rng)
        relaxation, (matrix, offset) = model.relaxation, model.quantities
        x = np.zeros(len(relaxation.problem.q))
        is_free = np.less(*relaxation.outputs.limits)
        known = [
            relaxation.coordinates.lift(point.vm * np.exp(1j * point.va)),
            np.concatenate([point.pg, point.qg])[is_free[: 2 * len(point.pg)]],
        ]
        x[: sum(map(len, known))] = np.concatenate(known)
        assert matrix @ x + offset == pytest.approx(values, abs=1e-7)
        slack = relaxation.by_family(relaxation.problem.b - relaxation.problem.A @ x)
        for name in ("nodal cuts", "branch envelopes", "ranges", "wedges", "lifted cuts"):
            assert slack.get(name, np.zeros(1)).min() > -1e-7, name


@GRIDS
def test_narrow_ranges_give_nearly_the_cost_and_no_multipliers_give_more(number):
    (*_, network, point, cost), rng = open_grid(number), np.random.default_rng(number)
    model = model_around(network, point, 0.003, rng)
    certifier, scale = Certifier(model), model.relaxation.cost_scale
    y = solve_native(model.widened.problem, 1e-7, model.relaxation.flat_start()).y
    best = certifier.condensed(y, 1.0)
    least = certifier.least(best, 1.0)
    most = cost / scale + 1e-6
    assert most - 1e-3 * (1 + abs(most)) < least <= most

    count, values = len(network.buses), quantities_at(network, point)
    quantity = int(rng.integers(len(values)))
    # Prices on w make any matrix definite, so that the other terms are what is tested.
    on_w = np.arange(len(best)) < count
    for size in 10.0 ** np.arange(-10, 30, 2):
        noise = size * rng.normal(size=len(best))
        for each in (noise, best + noise, best * (1 + size), best + noise + 100 * size * on_w):
            assert certifier.least(each, 1.0) <= most
            assert (
                certifier.least(each, size, (quantity, UPPER))
                <= size * most - values[quantity] + 1e-7
            )
        disturbed = certifier.condensed(y + size * rng.normal(size=len(y)), 1.0)
        assert certifier.least(disturbed, 1.0) <= most


def test_huge_multipliers_of_opposite_rows_hide_no_small_ones():
    """The two wedges of a fixed angle cancel exactly, and so may absorb what is added to them."""
    case = tables("case9")
    case["bus"][3, 1], case["bus"][:, 8] = 3, 0
    case["gen"][0, 9] = 0
    network, cost = distopf.read_case(case), distopf.solve(case).objective
    selection = Selection.empty()
    model = Strengthened(network, Ranges.of(network), selection, least_bags(network, selection.cut))
    relaxation, certifier = model.relaxation, Certifier(model)
    for power in range(30, 90):
        y = np.zeros(len(relaxation.problem.b))
        y[relaxation.rows_of("wedges")] = 2.0**power
        y[[0, 3]] = 2.0 ** (power - 60) * np.array([1, -1])
        assert relaxation.cost_scale * certifier.least(certifier.condensed(y, 1.0), 1.0) <= cost
