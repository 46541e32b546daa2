"""Evidence on secure dispatches: Ipopt on all states at once, and PYPOWER's power flow."""

import copy

import casadi
import numpy as np

from tests.days import scaled
from tests.ipopt_model import constrain, fuel_cost, grid_state, local_optimum
from tests.support import pypower_power_flow, random_grid, tables

PJM = "pglib_opf_case5_pjm"
N_1 = {"contingencies": "branches", "redispatch": 0.1, "emergency_rating": 1.2}  # 19935.75 on PJM


def rows_with(result, status):
    return [row for row in result.contingencies.to_pylist() if row["status"] == status]


def labels_with(result, status):
    return [row["contingency"] for row in rows_with(result, status)]


def after(case, outage, rating):
    """For a row of `contingencies` that loses one element."""
    state = copy.deepcopy(case)
    state["branch"][:, 5] *= rating
    if outage["branch_row"]:
        state["branch"][outage["branch_row"] - 1, 10] = 0
    else:
        state["gen"][outage["generator_row"] - 1, [3, 4, 8, 9]] = 0
    return state


def ipopt_secure(case, outages, rating, redispatch=None, scales=(1,), ramp=np.inf):
    """A local optimum's cost, or None. Without `redispatch` the response is preventive."""
    opti, cost, last = casadi.Opti(), 0, None
    span = (case["gen"][:, 8] - case["gen"][:, 9]) / case["baseMVA"]
    at = np.searchsorted(case["bus"][:, 0], case["gen"][:, 0])
    order = np.argsort(at, kind="stable")  # in which PYPOWER puts the units
    span, at = span[order], at[order]

    def balanced(state):
        pg, w, p, q = grid_state(opti, state)
        opti.subject_to([p == 0, q == 0])
        return pg, w

    for period, intact in enumerate(scaled(case, scales), 1):
        pg, w = balanced(intact)
        cost += fuel_cost(intact | {"gencost": intact["gencost"][order]}, pg)
        if last is not None and ramp < np.inf:
            constrain(opti, -ramp * span, pg - last, ramp * span)
        last = pg
        for outage in (own for own in outages if own.get("period", 1) == period):
            pg_after, w_after = balanced(after(intact, outage, rating))
            runs = order + 1 != outage["generator_row"]
            free, held = np.flatnonzero(runs & (span > 0)).tolist(), np.unique(at[runs]).tolist()
            move = (pg_after - pg)[free]
            if redispatch is None:
                opti.subject_to([move == opti.variable() * span[free], w_after[held] == w[held]])
            else:
                constrain(opti, -redispatch * span[free], move, redispatch * span[free])
    found = local_optimum(opti, cost)
    return found and found.value(cost)


def assert_states_hold(case, result, rating, redispatch=None):
    """From each secured state's set points, PYPOWER finds that state, within all limits."""
    buses, units = result.contingency_buses.to_pandas(), result.contingency_generators.to_pandas()
    span, intact = case["gen"][:, 8] - case["gen"][:, 9], result.to_pandas()
    at = np.searchsorted(case["bus"][:, 0], case["gen"][:, 0])
    assert list(dict.fromkeys(buses.contingency)) == labels_with(result, "secured")
    for outage in rows_with(result, "secured"):
        state = after(case, outage, rating)
        bus, unit = (own[own.contingency == outage["contingency"]] for own in (buses, units))
        vm, pg, runs = bus.vm_pu.to_numpy(), unit.pg_mw.to_numpy(), unit.in_service.to_numpy()
        state["gen"][:, 1], state["gen"][:, 5] = pg, vm[at]
        state["bus"][at, 1] = np.maximum(state["bus"][at, 1], 2)
        flow = pypower_power_flow(state)
        assert np.allclose(flow["bus"][:, 7:9], bus[["vm_pu", "va_deg"]], atol=1e-4)
        assert np.allclose(flow["gen"][:, 1], pg, atol=1e-3)
        q, least, most = (
            np.bincount(at, own) for own in (flow["gen"][:, 2], *state["gen"].T[[4, 3]])
        )
        assert np.allclose(q, np.bincount(at, unit.qg_mvar), atol=1e-2)
        assert (least - 1e-2 <= q).all() and (q <= most + 1e-2).all()
        assert (state["gen"][:, 9] - 1e-3 <= pg).all() and (pg <= state["gen"][:, 8] + 1e-3).all()
        assert (np.abs(vm - np.clip(vm, *case["bus"].T[[12, 11]])) <= 1e-6).all()
        mva = np.hypot(flow["branch"][:, [13, 15]], flow["branch"][:, [14, 16]]).max(axis=1)
        assert (mva <= np.where(state["branch"][:, 5], state["branch"][:, 5], np.inf) + 1e-2).all()
        share = (pg - intact["generators"].pg_mw)[runs & (span > 0)] / span[runs & (span > 0)]
        if redispatch is None:
            assert np.ptp(share) < 1e-6
            assert np.allclose(vm[at[runs]], intact["buses"].vm_pu[at[runs]], atol=1e-6)
        else:
            assert np.abs(share).max() <= redispatch + 1e-6


def random_study(seed):
    case, rng = random_grid(seed), np.random.default_rng(seed + 2 * 10**6)
    case["branch"][:, 5] *= 2
    case["branch"][:, 11:13] *= 2
    settings = {
        "contingencies": str(rng.choice(["branches", "all"])),
        "emergency_rating": round(rng.uniform(1, 1.4), 2),
        "skip_unsecurable": True,
    }
    if rng.random() < 0.35:
        return case, settings | {"response": "preventive"}
    return case, settings | {"redispatch": round(rng.uniform(0.02, 0.2), 2)}


def two_rival_units():
    """Two units serve 150 MW, each over two lines. With one of them out, it has 60 MVA left."""
    case = tables("case9")
    bus = np.tile([1, 2, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9], (3, 1))
    bus[:, 0], bus[:, 1], bus[2, 2] = [1, 2, 3], [3, 2, 1], 150
    gen, branch = case["gen"], np.tile([1, 3, 0.001, 0.02, 0, 60, 0, 0, 0, 0, 1, -30, 30], (4, 1))
    gen[:, 0], gen[:, 9], gen[:, 8], branch[2:, 0] = [1, 2, 3], 0, [200, 200, 10], 2
    return case | {"bus": bus, "branch": branch}
