from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from distopf.arrays import offsets
from distopf.conic.cones import Cones, to_matrices, to_vectors
from distopf.conic.native import solver
from distopf.conic.native.factorisation import Factorisation
from distopf.conic.native.solver import solve_native
from distopf.conic.problem import ConicProblem, SolverStatus
from scripts.benchmarks.clarabel_solver import solve_with_clarabel

seeds = st.integers(0, 10**6)


def interior_point(cones, rng):
    factors = [
        rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
        for size in cones.block_sizes
    ]
    blocks = [
        to_vectors(factor @ factor.conj().T + 0.1 * np.eye(len(factor))) for factor in factors
    ]
    return np.concatenate([np.zeros(cones.zero), rng.uniform(0.1, 2, cones.nonnegative), *blocks])


def random_problem(seed, kind="solvable"):
    rng = np.random.default_rng(seed)
    cones = Cones(
        int(rng.integers(0, 4)), int(rng.integers(1, 12)), rng.integers(1, 7, rng.integers(0, 5))
    )
    rows, size = len(cones.cone_of_row), int(rng.integers(5, 20))
    A = rng.normal(size=(rows, size)) * (rng.random((rows, size)) < 0.6)
    root = rng.normal(size=(rng.integers(0, size), size)) * (seed % 2)
    x, s, y = rng.normal(size=size), interior_point(cones, rng), interior_point(cones, rng)
    y[: cones.zero] = rng.normal(size=cones.zero)
    b, q = A @ x + s, -root.T @ root @ x - A.T @ y
    if kind == "infeasible":
        ray = interior_point(cones, rng)
        A -= np.outer(ray, ray @ A) / (ray @ ray)
        b, q = b - ray * (b @ ray + 1) / (ray @ ray), -A.T @ y
    if kind == "unbounded":
        A[:, 0], root[:, 0], q[0] = -interior_point(cones, rng), 0, -1
        b = A @ x + s
    return ConicProblem(sparse.csr_array(root.T @ root), q, sparse.csr_array(A), b, cones)


def is_in_dual_cone(cones, y):
    return np.allclose(cones.project_dual(y), y, atol=1e-9 * np.abs(y).max())


@pytest.mark.parametrize("seed", range(100))
def test_optima_agree_with_clarabel_and_meet_the_optimality_conditions(seed):
    problem = random_problem(seed)
    ours, theirs = solve_native(problem, 1e-7), solve_with_clarabel(problem)
    assert ours.status is SolverStatus.SOLVED
    assert problem.objective(ours.x) == pytest.approx(
        problem.objective(theirs.x), rel=1e-5, abs=1e-5
    )
    slack, scale = problem.b - problem.A @ ours.x, np.abs(problem.q).max() + np.abs(problem.b).max()
    assert np.abs(problem.P @ ours.x + problem.q + ours.y @ problem.A).max() < 1e-6 * scale
    assert np.abs(problem.cones.project_dual(-slack)).max() < 1e-6 * scale
    assert is_in_dual_cone(problem.cones, ours.y)


@pytest.mark.parametrize("seed", range(50))
def test_infeasibility_comes_with_a_ray(seed):
    problem = random_problem(seed, "infeasible")
    found = solve_native(problem)
    assert found.status is SolverStatus.INFEASIBLE
    theirs = solve_with_clarabel(problem)  # may instead report a point far out along the ray
    assert theirs.status is SolverStatus.INFEASIBLE or np.abs(theirs.x).max() > 1e5
    assert np.abs(found.y @ problem.A).max() <= -1e-7 * (problem.b @ found.y)
    assert is_in_dual_cone(problem.cones, found.y)


def test_unboundedness_comes_with_a_ray_or_a_rare_stall():
    stalls = 0
    for seed in range(100):
        problem = random_problem(seed, "unbounded")
        found = solve_native(problem)
        ray = found.x / -(problem.q @ found.x)
        stalls += found.status is SolverStatus.STALLED
        if found.status is not SolverStatus.STALLED:
            assert found.status is SolverStatus.UNBOUNDED
            assert np.abs(problem.cones.project_dual(problem.A @ ray)).max() < 1e-6
    assert stalls <= 4


def test_a_stall_is_reported_with_the_best_iterate():
    problem = replace(random_problem(6), constant=1.0)
    found = solve_native(problem, tolerance=1e-30)
    assert found.status is SolverStatus.STALLED
    assert problem.objective(found.x) == pytest.approx(
        problem.objective(solve_with_clarabel(problem).x), rel=1e-6
    )


def test_the_iteration_limit_is_not_a_solution(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_ITERATIONS", 2)
    assert solve_native(random_problem(6)).status is SolverStatus.ITERATION_LIMIT


@given(seeds)
def test_factors_give_the_schur_complement_and_the_solution(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(5, 120))
    negative, kept = rng.random(size) < 0.2, rng.random(size) < 0.1
    members = [
        rng.choice(size, rng.integers(2, min(size, 25)), replace=False) for _ in range(size // 4)
    ]
    members += [np.array([node]) for node in range(size)]
    starts = offsets(np.array([len(nodes) for nodes in members]))
    elements = sparse.csr_array((np.ones(starts[-1]), np.concatenate(members), starts))
    factors = Factorisation(elements, negative, kept)
    matrix, values = np.zeros((size, size)), []
    for nodes in members:
        root, sign = rng.normal(size=(len(nodes), len(nodes))), np.where(negative[nodes], -1, 1)
        block = (root @ root.T + np.eye(len(nodes))) * np.where(sign[:, None] == sign, sign, 1)
        matrix[np.ix_(nodes, nodes)] += block
        values += block[np.triu_indices(len(nodes))].tolist()
    complement = np.linalg.inv(np.linalg.inv(matrix)[np.ix_(kept, kept)])
    assert factors.factor(np.array(values)) == pytest.approx(
        complement[np.triu_indices(kept.sum())], abs=1e-7
    )
    right = rng.normal(size=size)
    assert matrix @ factors.backward(
        np.linalg.solve(complement, factors.forward(right))
    ) == pytest.approx(right, abs=1e-8)


@given(seeds, st.integers(1, 6))
def test_the_vector_form_keeps_trace_products(seed, size):
    one, other = np.random.default_rng(seed).normal(size=(2, size**2))
    assert np.trace(to_matrices(one) @ to_matrices(other)) == pytest.approx(one @ other)
    assert to_vectors(to_matrices(one)) == pytest.approx(one)
