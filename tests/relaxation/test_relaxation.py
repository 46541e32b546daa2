import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pypower.api import makeYbus
from pypower.ext2int import ext2int

import distopf
from distopf.conic.cones import to_matrices
from tests.support import random_grid, reference_rows, relaxation_of

seeds = st.integers(0, 10**6)


def dense_sdp(case):
    """The textbook relaxation in one matrix W, on PYPOWER's admittances."""
    case = ext2int(case)
    bus, gen, branch = case["bus"], case["gen"], case["branch"]
    Y, Yf, Yt = (matrix.toarray().conj() for matrix in makeYbus(100, bus, branch))
    W, p, q = (
        cp.Variable((len(bus),) * 2, hermitian=True),
        cp.Variable(len(gen)),
        cp.Variable(len(gen)),
    )
    f, t = branch[:, :2].astype(int).T
    injection, w = cp.sum(cp.multiply(W, Y), axis=1), cp.real(cp.diag(W))
    supply = np.eye(len(bus))[:, gen[:, 0].astype(int)]
    constraints = [W >> 0, injection == supply @ (p + 1j * q) - (bus[:, 2] + 1j * bus[:, 3]) / 100]
    for value, lower, upper in (
        (w, bus[:, 12] ** 2, bus[:, 11] ** 2),
        (100 * p, gen[:, 9], gen[:, 8]),
        (100 * q, gen[:, 4], gen[:, 3]),
    ):
        constraints += [value >= lower, value <= upper]
    for end, admittance in ((f, Yf), (t, Yt)):
        constraints.append(
            cp.abs(cp.sum(cp.multiply(W[end], admittance), axis=1)) <= branch[:, 5] / 100
        )
    for column, sign in ((11, -1), (12, 1)):
        constraints.append(
            sign
            * (
                cp.imag(W[f, t])
                - cp.multiply(np.tan(np.radians(branch[:, column])), cp.real(W[f, t]))
            )
            <= 0
        )
    c2, c1, c0 = case["gencost"][:, 4:].T
    return 1e3 * cp.Problem(
        cp.Minimize((c2 @ cp.square(100 * p) + 100 * c1 @ p + c0.sum()) / 1e3), constraints
    ).solve("CLARABEL")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(20))
def test_the_bound_is_that_of_the_textbook_relaxation(seed):
    result = distopf.solve(random_grid(seed), cuts=False, bound_only=True)
    bound = np.inf if result.status == "infeasible" else result.lower_bound
    assert bound == pytest.approx(dense_sdp(random_grid(seed)), rel=2e-5)


@given(seeds)
def test_blocks_flows_and_currents_of_a_voltage_vector(seed):
    case, rng = random_grid(seed, buses=9), np.random.default_rng(seed)
    relaxation = relaxation_of(case)
    V = rng.uniform(0.9, 1.1, 9) * np.exp(1j * rng.normal(size=9))
    x = relaxation.coordinates.lift(V)
    for group in relaxation.bases:
        xi = group.matrices() @ V[group.buses, None]
        blocks = to_matrices((group.cone_rows(relaxation.coordinates) @ x).reshape(len(xi), -1))
        assert blocks == pytest.approx(xi @ xi.conj().mT)
    internal = ext2int(case)
    current = np.concatenate(
        [Y @ V for Y in makeYbus(100, internal["bus"], internal["branch"])[1:]]
    )
    assert relaxation.ends.power @ x == pytest.approx(V[relaxation.ends.near] * current.conj())
    assert relaxation.ends.current_squared @ x == pytest.approx(abs(current) ** 2)


@pytest.mark.parametrize("cuts", [True, False])
def test_bounds_match_the_reference(data, cuts):
    for case, row in reference_rows(data / "reference.csv").items():
        if int(row["buses"]) < 600:
            reference = float(row["chordal_bound_with_cuts" if cuts else "chordal_bound"])
            tolerance = 5e-5 if "pserc" in case else 1e-5
            assert distopf.solve(case, cuts=cuts, bound_only=True).lower_bound == pytest.approx(
                reference, rel=tolerance
            ), case


def test_the_current_cut_closes_most_of_a_published_gap():
    gaps = [distopf.solve("pglib_opf_case5_pjm", cuts=cuts).gap for cuts in (False, True)]
    assert gaps == pytest.approx([0.0522, 0.00095], abs=2e-5)
