"""A grid in rectangular voltages for Ipopt, which shares no code with the product."""

import copy
from functools import partial

import casadi
import numpy as np
from pypower.api import makeYbus
from pypower.ext2int import ext2int


def constrain(opti, least, value, most):
    if value.numel():
        opti.subject_to(opti.bounded(least, value, most))


def grid_state(opti, state, limit_flows=lambda p_from: None):
    """One state within its limits: its outputs, squared voltages, and mismatches of P and Q."""
    base, between = state["baseMVA"], partial(constrain, opti)
    state = ext2int(copy.deepcopy(state))
    bus, gen, branch = state["bus"], state["gen"], state["branch"]
    e, f, pg, qg = (opti.variable(len(own)) for own in (bus, bus, gen, gen))
    opti.set_initial(e, 1)
    w, (start, end) = e**2 + f**2, branch[:, :2].astype(int).T.tolist()

    def power(Y, near):
        G, B = (casadi.sparsify(casadi.DM(part.toarray())) for part in (Y.real, Y.imag))
        real, imaginary = G @ e - B @ f, G @ f + B @ e
        return e[near] * real + f[near] * imaginary, f[near] * real - e[near] * imaginary

    Y, *of_ends = makeYbus(base, bus, branch)
    for own, near in zip(of_ends, (start, end), strict=True):
        p, q = power(own, near)
        between(-np.inf, p**2 + q**2, np.where(branch[:, 5], branch[:, 5] / base, np.inf) ** 2)
    limit_flows(power(of_ends[0], start)[0])
    angle = casadi.atan2(
        f[start] * e[end] - e[start] * f[end], e[start] * e[end] + f[start] * f[end]
    )
    between(np.radians(branch[:, 11]), angle, np.radians(branch[:, 12]))
    between(bus[:, 12] ** 2, w, bus[:, 11] ** 2)
    between(gen[:, 9] / base, pg, gen[:, 8] / base)
    between(gen[:, 4] / base, qg, gen[:, 3] / base)
    opti.subject_to(f[int(np.argmax(bus[:, 1] == 3))] == 0)
    p, q = power(Y, slice(None))
    supply = casadi.DM(np.eye(len(bus))[:, gen[:, 0].astype(int)])
    return pg, w, p + bus[:, 2] / base - supply @ pg, q + bus[:, 3] / base - supply @ qg


def fuel_cost(state, pg):
    c2, c1, c0 = state["gencost"][:, 4:7].T
    return casadi.sum1(c2 * (state["baseMVA"] * pg) ** 2 + c1 * state["baseMVA"] * pg + c0)


def local_optimum(opti, cost):
    opti.minimize(cost)
    quiet = {"print_level": 0, "sb": "yes", "tol": 1e-9, "max_iter": 300, "bound_relax_factor": 0}
    opti.solver("ipopt", {"print_time": False, "expand": True}, quiet)
    try:
        return opti.solve()
    except RuntimeError:
        return None
