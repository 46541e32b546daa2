"""Random grids with every kind of element, and the best of many local solves on them."""

from dataclasses import replace
from functools import cache
from itertools import count

import numpy as np

import distopf
from distopf.network.check import check
from distopf.network.prices import typical_price
from distopf.recovery.ac_model import ac_model, flat_point
from distopf.recovery.polish import Polisher
from distopf.studies.posing import pose
from tests.support import random_grid


def rich_grid(seed):
    """A case and its settings. Each kind of element is in about a third of them."""
    case, rng = random_grid(seed), np.random.default_rng(seed + 10**6)
    bus, branch, n = case["bus"], case["branch"], len(case["bus"])
    gen = np.vstack([case["gen"], case["gen"][-1]])  # two units at one bus
    cost = np.pad(np.vstack([case["gencost"], [2, 0, 0, 3, 0.01, 30, 0]]), [(0, 0), (0, 3)])
    has = iter(rng.random(20) < 0.35)
    if next(has):
        bus[rng.integers(n), 2:6] = 0  # no injection
    if next(has):
        bus[:, 4] = rng.uniform(0, 5, n)
    if next(has):
        bus[rng.integers(n), 11:13] = 1.02
    if next(has):
        bus[-1, [1, 8]] = 3, rng.uniform(-2, 2)
    if next(has):
        branch[0, 11:13] = (-360, rng.uniform(0, 4)) if rng.random() < 0.5 else (-3, 360)
    if next(has):
        branch[1, 11:13] = -200, 3
    if next(has):
        branch[-1, [5, 11, 12]] = 0
    if next(has):
        branch[-2, 3] *= -1
    if next(has):
        gen[-1, [3, 4, 8]], gen[-2, 4] = (np.inf, -np.inf, np.inf), -np.inf
    if next(has):
        gen[0, 10:16] = 0, 400, -40, 120, -10, 20
    if next(has):
        cost[0] = 1, 0, 0, 3, 0, 0, 60, 600, 400, 20000
    if next(has):
        cost[1, 4:6] = 0, -20  # paid to waste power
    if next(has):
        gen = np.vstack([gen, [2, 0, 0, 0, -10, 1, 100, 1, 0, -40, *[0] * 11]])
        cost = np.vstack([cost, [2, 0, 0, 2, 45, 0, 0, 0, 0, 0]])
    if next(has):
        on_q = np.tile([2.0, 0, 0, 3, 0.01, 0, 0, 0, 0, 0], (len(gen), 1))
        on_q[:, 5] = rng.uniform(-3, 3, len(gen))
        cost = np.vstack([cost, on_q])
    if next(has):
        case["dcline"] = np.array([[1, 3, 1, 0, 0, 0, 0, 1, 1, 0, 30, -10, 10, -10, 10, 1, 0.02]])
    settings = {"flow_limit": str(rng.choice(["apparent", "apparent", "current", "real"]))}
    if next(has):
        settings["max_voltage_difference"] = 0.15
    if rng.random() < 0.1:
        settings["objective"] = "loss"
    return case | {"gen": gen, "gencost": cost}, settings


def best_of_many_starts(network, starts=12):
    """The cheapest point that passes the independent check, and its cost; or None."""
    polisher = Polisher(network, ac_model(network, typical_price(network)), 200, near=False)
    flat, buses, rng = flat_point(network), network.buses, np.random.default_rng(0)
    points = [
        polisher.polish(
            replace(
                flat,
                vm=rng.uniform(buses.vm_min, buses.vm_max),
                va=rng.normal(0, 0.2, len(buses)),
                pg=flat.pg * rng.random(len(flat.pg)),
            )
        ).point
        for _ in range(starts)
    ]
    feasible = [point for point in points if check(network, point).max_violation < 1e-8]
    best = min(feasible, key=network.cost, default=None)
    return best and (best, network.cost(best))


@cache
def open_grid(number):
    """A grid on which the first relaxation leaves a gap: case, settings, network, point, cost."""
    for seed in count(1000 * number):
        case, settings = rich_grid(seed)
        if (distopf.solve(case, **settings).gap or 0) > 3e-4:
            network = pose(distopf.read_case(case), distopf.Settings(**settings)).whole.network
            if found := best_of_many_starts(network):
                return case, settings, network, *found
