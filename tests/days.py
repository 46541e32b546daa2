"""Schedules to solve, and Ipopt on a model of them that shares no code with the product."""

import copy
from functools import partial
from itertools import product
from typing import NamedTuple

import casadi
import numpy as np

from tests.ipopt_model import constrain, fuel_cost, grid_state, local_optimum
from tests.support import random_grid, tables

FIVE = [1, 0.9, 0.8, 0.95, 1]
# bus, P, Q, energy, its rating, charge, discharge, their efficiencies, MVA, Q limits, R, X,
# standby P and Q, status
BATTERY = [3, 0, 0, 20, 100, 50, 70, 0.8, 0.9, 100, -50, 70, 0.1, 0, 0, 0, 1]


def with_battery(name="pglib_opf_case5_pjm", **columns):
    """Columns are given by their place, as in `at_7=1.0`."""
    row = np.array(BATTERY, float)
    for place, value in columns.items():
        row[int(place.removeprefix("at_"))] = value
    return tables(name) | {"storage": row[None]}


def scaled(case, scales):
    """A case for each period."""
    states = [copy.deepcopy(case) for _ in scales]
    for state, scale in zip(states, scales, strict=True):
        state["bus"][:, 2:4] *= scale
    return states


def random_day(seed):
    """A small grid with storage, and the settings of a few periods."""
    case, rng = random_grid(seed), np.random.default_rng(seed + 10**6)
    case["branch"][:, 5] *= 1.5
    units = np.tile(np.array(BATTERY, float), (rng.integers(3), 1))
    units[:, 0] = rng.integers(1, len(case["bus"]) + 1, len(units))
    least = [0, 20, 5, 5, 0.7, 0.7, 10, -20, 0]
    units[:, 3:12] = rng.uniform(least, [20, 60, 30, 30, 1, 1, 40, 0, 20], (len(units), 9))
    units[:, 12:16] = rng.uniform(0, 0.3, (len(units), 4)) * (rng.random((len(units), 4)) < 0.5)
    settings = {
        "periods": rng.uniform(0.6, 1.1, rng.integers(1, 5)).round(3).tolist(),
        "period_hours": float(rng.choice([0.5, 1, 2])),
        "ramp": float(rng.uniform(0.1, 0.25)) if rng.random() < 0.8 else None,
        "storage_final": str(rng.choice(["free", "initial"])),
    }
    return case | {"storage": units}, settings


class Day(NamedTuple):
    cost: float
    pg_mw: np.ndarray  # these have a row per period
    prices: np.ndarray
    energy_mwh: np.ndarray
    waste: float  # the most that a unit charges and discharges at once


def ipopt_day(states, ramp_mw=np.inf, hours=1.0, returns=False, charging=None):
    """A local optimum in rectangular voltages, or None. `ramp_mw` is per period.

    Storage has PowerModels' equations. `charging` holds each unit in each period to a direction.
    """
    opti, base, cost = casadi.Opti(), states[0]["baseMVA"], 0
    units = np.array(states[0].get("storage", np.zeros((0, 17))))
    rows = [list(states[0]["bus"][:, 0]).index(number) for number in units[:, 0]]
    energy, outputs, balances, energies, both = units[:, 3] / base, [], [], [], [0]

    between = partial(constrain, opti)

    for period, state in enumerate(states):
        pg, w, p, q = grid_state(opti, state)
        energy = [energy[number] for number in range(len(units))]
        for number, (unit, row) in enumerate(zip(units, rows, strict=True)):
            ps, qs, converted, charge, discharge = (opti.variable() for _ in range(5))
            most, (r, x), standby = unit / base, unit[12:14], unit[14:16] / base
            way = None if charging is None else charging[period][number]
            between(0, charge, most[5] * (way is not False))
            between(0, discharge, most[6] * (way is not True))
            between(most[10], qs, most[11])
            between(max(most[10], -most[9]), converted, min(most[11], most[9]))
            between(-np.inf, ps**2 + qs**2, most[9] ** 2)
            current = (ps**2 + qs**2) / w[row]
            opti.subject_to(ps + discharge - charge == standby[0] + r * current)
            opti.subject_to(qs == converted + standby[1] + x * current)
            energy[number] += hours * (unit[7] * charge - discharge / unit[8])
            between(0, energy[number], most[4])
            if returns and period == len(states) - 1:
                opti.subject_to(energy[number] == most[3])
            p[row] += ps
            q[row] += qs
            both.append(casadi.fmin(charge, discharge))

        balances.append(p == 0)
        opti.subject_to([balances[-1], q == 0])
        if outputs:
            between(-ramp_mw / base, pg - outputs[-1], ramp_mw / base)
        outputs.append(pg)
        energies.append(casadi.vertcat(*energy, 0))
        cost += hours * fuel_cost(state, pg)

    if (found := local_optimum(opti, cost)) is None:
        return None

    def by_period(values):
        return np.array([np.atleast_1d(found.value(own)) for own in values])

    return Day(
        found.value(cost),
        base * by_period(outputs),
        by_period(map(opti.dual, balances)) / base / hours,
        base * by_period(energies)[:, :-1],
        found.value(casadi.mmax(casadi.vertcat(*both))),
    )


def best_of_all_directions(states, **options):
    ways = product((True, False), repeat=len(states[0]["storage"]))
    days = (ipopt_day(states, charging=own, **options) for own in product(ways, repeat=len(states)))
    return min(filter(None, days), key=lambda day: day.cost)


def ipopt_for(case, periods, period_hours=1.0, ramp=None, storage_final="free"):
    """For the settings of `distopf.solve`, with a list of load scales as the periods."""
    span = case["gen"][:, 8] - case["gen"][:, 9]
    most = np.inf if ramp is None else ramp * period_hours * span
    return ipopt_day(scaled(case, periods), most, period_hours, storage_final == "initial")


def by_period(result, table, column):
    return getattr(result, table)[column].to_numpy().reshape(len(result.periods), -1)
