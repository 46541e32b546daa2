"""The compiled kernels against dense linear algebra, and on several threads."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import eigh, sqrtm

import distopf
from distopf.arrays import offsets
from distopf.conic.cones import Cones, to_matrices, to_vectors
from distopf.conic.native import ordering
from distopf.conic.native.blocks import Blocks, Projection
from distopf.conic.native.cone_elements import ConeElements
from distopf.conic.native.factorisation import Factorisation
from distopf.conic.native.newton_matrix import NewtonMatrix
from distopf.conic.native.part import Part, Start
from distopf.conic.native.scaling import Scaling
from distopf.conic.native.solver import solve_native
from distopf.conic.native.splitting import Splitting
from distopf.conic.native.vectors import RowProducts, largest
from distopf.conic.problem import ConicProblem
from distopf.workers.threads import engine_threads, share_out, together
from tests.conic.test_native import interior_point, random_problem

seeds = st.integers(0, 10**6)


def mixed_blocks(seed):
    """Full and short batches of small blocks, and large blocks between them."""
    rng = np.random.default_rng(seed)
    cones = Cones(0, int(rng.integers(20)), rng.permutation([*rng.integers(1, 13, 8), *[3] * 11]))
    shape = len(cones.cone_of_row), 7
    G = sparse.csr_array(rng.normal(size=shape) * (rng.random(shape) < 0.2))
    return rng, cones, G, Blocks(cones, G)


def matrices(blocks, *vectors):
    parts = (map(to_matrices, np.split(vector, blocks.starts[1:-1])) for vector in vectors)
    return zip(*parts, strict=True)


@given(seeds, st.sampled_from([0.0, 0.5]))
def test_the_projection_raises_the_eigenvalues(seed, floor):
    rng, _, G, blocks = mixed_blocks(seed)
    project = Projection(blocks)
    for scale in (1.0, 0.0, 1e-6, 1e6):  # each call starts from the last one's eigenvectors
        vector = scale * rng.normal(size=G.shape[0])
        for given_block, found in matrices(blocks, vector, project(vector, floor)):
            values, vectors = np.linalg.eigh(given_block)
            expected = (vectors * np.maximum(values, floor)) @ vectors.conj().T
            assert found == pytest.approx(expected, abs=1e-8 * scale + 1e-14)


@given(seeds)
def test_the_newton_matrix_is_that_of_the_nesterov_todd_scaling(seed):
    rng, cones, G, blocks = mixed_blocks(seed)
    s, z, scaling = interior_point(cones, rng), interior_point(cones, rng), Scaling(blocks)
    assert scaling.update(s, z)
    weighed = []
    for S, Z, *columns in matrices(blocks, s, z, *G.toarray().T):
        root = sqrtm(Z)
        W = root @ np.linalg.inv(sqrtm(root @ S @ root)) @ root
        weighed.append(to_vectors(W @ np.array(columns) @ W))
    problem = ConicProblem(sparse.csr_array((7, 7)), np.zeros(7), G, s, cones)
    elements = [ConeElements(blocks, block_set) for block_set in blocks.sets]
    packed = NewtonMatrix(problem, blocks, np.ones(7, bool)).factor(elements, scaling.W)
    expected = np.hstack(weighed) @ G
    assert packed == pytest.approx(expected[np.triu_indices(7)], abs=1e-7 * expected.max())
    assert not scaling.update(s, z - 1e3 * blocks.identity())


@given(seeds)
def test_steps_end_just_inside_the_cone(seed):
    rng, cones, G, blocks = mixed_blocks(seed)
    s, z, scaling = interior_point(cones, rng), interior_point(cones, rng), Scaling(blocks)
    scaling.update(s, z)
    ds = rng.normal(size=G.shape[0])
    dz = -z - scaling.weigh(ds)
    lengths = scaling.longest_steps(scaling.scale(ds), np.zeros(len(s)), limit=100.0)
    for length, point, step in zip(lengths, (s, z), (ds, dz), strict=True):
        least = min(eigh(D, P, eigvals_only=True)[0] for P, D in matrices(blocks, point, step))
        assert 0.997 < -least * length < 1 + 1e-6


@given(seeds)
def test_centring_lifts_each_product_to_the_floor(seed):
    rng, cones, G, blocks = mixed_blocks(seed)
    s, z, scaling = interior_point(cones, rng), interior_point(cones, rng), Scaling(blocks)
    scaling.update(s, z)
    spectrum, (ds, dz) = scaling.scale(s), rng.normal(size=(2, G.shape[0]))
    change = scaling.centring(ds, spectrum + ds + dz, (0.3, 0.6), floor=2.0)
    for L, dS, dZ, C in matrices(blocks, spectrum, ds, dz, change):
        product = (L + 0.3 * dS) @ (L + 0.6 * dZ)
        values, vectors = np.linalg.eigh((product + product.conj().T) / 2)
        lacking = (vectors * np.maximum(2 - values, 0)) @ vectors.conj().T
        assert pytest.approx(lacking, abs=0.02 * (2 + np.abs(values).max())) == (L @ C + C @ L) / 2


@given(seeds)
def test_the_predictor_tells_the_complementarity_without_its_dual_step(seed):
    problem = random_problem(2 * seed + 1)
    size, cone = len(problem.q), slice(problem.cones.zero, None)
    problem = replace(problem, P=sparse.csr_array(problem.P + sparse.eye_array(size)))
    assume(np.linalg.matrix_rank(problem.A[: cone.start].toarray()) == cone.start)
    part = Part(problem, np.zeros(size, bool))
    part.start(np.zeros(size), Start())
    part.measure()
    part.begin_step(False)
    reach, s, y = part.predict_at_once(np.zeros(0)), part.s[cone], part.y[cone]
    part.aim(None)
    part.extend(np.zeros(0))
    assert part.predict(np.ones(1)) == pytest.approx(reach, rel=1e-9)
    part.advance(1.0, 1.0, True)
    ds, dy = part.s[cone] - s, part.y[cone] - y
    expected = [reach.slope, -s @ y - reach.slope, -reach.slope - reach.square]
    assert [ds @ y, s @ dy, ds @ dy] == pytest.approx(expected, abs=1e-8 * (1 + reach.square))


@pytest.mark.parametrize("height", [0, 1, 8, 13, 4096, 9001])
def test_row_products_agree_with_scipy_on_empty_short_and_long_rows(height):
    rng = np.random.default_rng(height)
    density = rng.choice([0, 0.05, 0.2, 1], (height, 1), p=[0.2, 0.4, 0.39, 0.01])
    matrix = sparse.csr_array(rng.normal(size=(height, 40)) * (rng.random((height, 40)) < density))
    rows, vector, other = RowProducts(matrix), rng.normal(size=40), rng.normal(size=height)
    assert rows @ vector == pytest.approx(matrix @ vector, abs=1e-12)
    assert rows.added_to(other, -2.0, vector) == pytest.approx(other - 2 * matrix @ vector)
    assert RowProducts(matrix.T) @ other == pytest.approx(other @ matrix, abs=1e-10)


def test_twins_in_a_tree_of_cliques_are_ordered_without_fill():
    rng, cliques, count = np.random.default_rng(0), [np.arange(6)], 6
    for _ in range(60):
        passed, new = rng.permutation(cliques[rng.integers(len(cliques))])[:3], rng.integers(1, 4)
        cliques.append(np.append(passed, count + np.arange(new)))
        count += new
    starts = offsets(np.array([len(clique) for clique in cliques]))
    elements = sparse.csr_array((np.ones(starts[-1]), np.concatenate(cliques), starts))
    order = ordering.elimination_order(elements, *np.zeros((2, count), bool), None, None)
    matrix = ((elements.T @ elements).toarray() + np.eye(count))[np.ix_(order, order)]
    assert not np.linalg.cholesky(matrix)[matrix == 0].any()


@pytest.mark.parametrize("long_indices", [False, True])
def test_large_fronts_are_factored_in_tiles_alike_on_any_number_of_threads(
    monkeypatch, long_indices
):
    if long_indices:  # which a real matrix needs only at tens of gigabytes
        monkeypatch.setattr("distopf.conic.native.fronts._SHORT_INDICES", 0)
    rng, size = np.random.default_rng(0), 1500
    members = [np.r_[first : first + 150, size - 430 : size] for first in range(0, 900, 150)]
    members += [np.array([node, rng.integers(size - 430, size)]) for node in range(900, size - 430)]
    negative, kept = rng.random(size) < 0.2, np.arange(size) >= size - 140
    matrix, values = np.zeros((size, size)), []
    for nodes in members:
        root, sign = rng.normal(size=(len(nodes), len(nodes))), np.where(negative[nodes], -1, 1)
        block = (root @ root.T + np.eye(len(nodes))) * np.where(sign[:, None] == sign, sign, 1)
        matrix[np.ix_(nodes, nodes)] += block
        values.append(block[np.triu_indices(len(nodes))])
    starts = offsets(np.array([len(nodes) for nodes in members]))
    elements = sparse.csr_array((np.ones(starts[-1]), np.concatenate(members), starts))
    complement = np.linalg.inv(np.linalg.inv(matrix)[np.ix_(kept, kept)])
    factors, right, solutions = Factorisation(elements, negative, kept), rng.normal(size=size), []
    for threads in (1, 2, 5):
        with engine_threads(threads):
            factors.factor(np.nan * np.concatenate(values))  # none of this may stay behind
            packed = factors.factor(np.concatenate(values))
            solutions.append(factors.backward(np.linalg.solve(complement, factors.forward(right))))
        assert packed == pytest.approx(complement[np.triu_indices(140)], abs=1e-6)
    assert matrix @ solutions[0] == pytest.approx(right, abs=1e-8)
    assert np.array_equal(solutions[0], solutions[1]) and np.array_equal(solutions[0], solutions[2])


@pytest.mark.parametrize("count", [1, 3])
def test_a_long_kernel_runs_on_as_many_threads_as_allowed_and_a_short_one_on_one(count):
    everyone = threading.Barrier(count, timeout=60)

    def meet(_):
        everyone.wait()
        return threading.get_ident()

    with engine_threads(count):
        assert len(set(together(1.0, meet))) == count
        assert together(1e-6, lambda _: threading.get_ident()) == [threading.get_ident()]
    assert len(together(1.0, lambda _: None)) == 1


@pytest.mark.parametrize("seed", range(1, 12, 2))
def test_splitting_reaches_the_engines_optimum(seed):
    problem = random_problem(seed)
    method, rows = Splitting(problem), len(problem.b)
    method.factor(problem.P, np.random.default_rng(seed).uniform(0.3, 3, rows))
    x, y, s = method.run(problem.q, np.zeros(len(problem.q)), *np.zeros((2, rows)), 3000)
    assert problem.objective(x) == pytest.approx(
        problem.objective(solve_native(problem).x), rel=1e-4, abs=1e-4
    )
    assert np.abs(problem.A @ x + s - problem.b).max() < 1e-3
    assert np.abs(problem.P @ x + problem.q + y @ problem.A).max() < 1e-3


@given(st.lists(st.floats(), max_size=20), st.integers(0, 10_000))
def test_the_largest_entry_is_numpys(entries, zeros):
    vector = np.pad(np.array(entries, float), (zeros, 0))
    np.testing.assert_equal(largest(vector), np.abs(vector).max(initial=0))


def test_the_periods_of_a_day_are_ordered_once():
    ordering._steps_of_pattern.cache_clear()
    day = {"periods": [0.9, 0.8, 1.0, 0.95, 0.85], "ramp": 0.2}
    distopf.solve("pglib_opf_case30_ieee", bound_only=True, **day)
    assert ordering._steps_of_pattern.cache_info()[:2] == (4, 1)  # hits and misses


def test_threads_that_share_pieces_out_do_each_once():
    done = []
    with engine_threads(3):
        share_out(1.0, done.append, range(10_000))
    assert sorted(done) == list(range(10_000))
