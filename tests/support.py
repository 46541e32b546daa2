"""Cases to edit, and evidence that shares no code with the product."""

import copy
import csv
import logging
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from pypower.api import makeYbus, opf, ppoption, runpf
from pypower.ext2int import ext2int
from scipy.optimize import minimize

import distopf
from distopf.cli.main import main
from distopf.decomposition.kinds import chordal_bags
from distopf.io.formats.matpower_text import case_text
from distopf.relaxation.model import build_relaxation

ROOT = Path(__file__).parents[1]
FAULTS = ROOT / "tests" / "faults"
PLAIN = ppoption(VERBOSE=0, OUT_ALL=0)  # for cases on which it stalls short of finer tolerances
QUIET = ppoption(VERBOSE=0, OUT_ALL=0, PDIPM_GRADTOL=1e-9, PDIPM_COMPTOL=1e-9, PDIPM_COSTTOL=1e-10)


def tables(case):
    """A case as a PYPOWER dictionary that a test may edit."""
    network = distopf.read_case(case)
    own = {name: table.copy() for name, table in network.source.tables.items() if len(table)}
    return {"version": "2", "baseMVA": network.base_mva, **own}


def write_case(path, case, extra=""):
    matrices = {name: np.array(table) for name, table in case.items() if np.ndim(table) == 2}
    path.write_text(case_text("edited", case["baseMVA"], matrices, "A test's case.") + extra)
    return path


def overloaded_case9():
    case = tables("case9")
    case["bus"][:, 2:4] *= 4
    return case


def relaxation_of(case, cuts=True):
    live = distopf.read_case(case).energised()
    return build_relaxation(live, chordal_bags(live.adjacency()), cuts)


def random_grid(seed, buses=None):
    """A small meshed grid with taps, shifters, shunts, and limits that may bind."""
    rng = np.random.default_rng(seed)
    n = buses or int(rng.integers(3, 7))
    bus = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9], (n, 1))
    bus[:, 0], bus[0, 1] = np.arange(1, n + 1), 3
    bus[:, 2], bus[:, 3], bus[:, 5] = (
        rng.uniform(10, 90, n),
        rng.uniform(-30, 30, n),
        rng.uniform(-5, 10, n),
    )
    ends = [(k + 1, rng.integers(k) + 1) for k in range(1, n)]
    ends += [rng.choice(n, 2, replace=False) + 1 for _ in range(1 + n // 2)]
    m = len(ends)
    branch = np.zeros((m, 13))
    branch[:, :2], branch[:, 10] = ends, 1
    branch[:, 2:6] = rng.uniform([0.005, 0.03, 0, 40], [0.06, 0.3, 0.3, 130], (m, 4))
    branch[:, 8:10] = rng.uniform([0.97, -3], [1.03, 3], (m, 2)) * (rng.random((m, 1)) < 0.3)
    branch[:, 11:13] = rng.uniform(6, 25, (m, 2)) * [-1, 1]
    at = np.unique([1, n, *rng.integers(1, n + 1, n // 2)])
    gen = np.zeros((len(at), 21))
    gen[:, :10] = [0, 0, 0, 150, 0, 1, 100, 1, 400, 0]
    gen[:, 0], gen[:, 4] = at, -rng.uniform(5, 60, len(at))
    cost = np.tile([2.0, 0, 0, 3, 0, 0, 0], (len(at), 1))
    cost[:, 4:] = rng.uniform([0, 5, 0], [0.05, 60, 100], (len(at), 3))
    return {
        "version": "2",
        "baseMVA": 100.0,
        "bus": bus,
        "gen": gen,
        "branch": branch,
        "gencost": cost,
    }


def pypower_opf(case, options=QUIET):
    case = copy.deepcopy(case)
    case["branch"][case["branch"][:, 5] == 0, 5] = 9900  # PYPOWER needs at least one rated branch
    solved = opf(case, options)
    assert solved["success"]
    return solved


def pypower_power_flow(case):
    case = copy.deepcopy(case)
    case["bus"][case["bus"][:, 1] != 3, 8] *= 0.9  # so that the answer is not the start
    case["bus"][:, 7] = 1
    solved, converged = runpf(case, ppoption(QUIET, PF_TOL=1e-10))
    assert converged
    return solved


def slsqp_opf(case, seed=0, more_limits=lambda *_: [], flow=lambda power, voltage: abs(power)):
    """A local optimum from a random start, by SciPy on PYPOWER's admittances: cost, V and outputs.

    `more_limits(V, outputs)` must be non-negative. Returns None if no feasible point is found.
    """
    case = ext2int(copy.deepcopy(case))
    base, bus, gen, branch = (case[key] for key in ("baseMVA", "bus", "gen", "branch"))
    Y, Yf, Yt = (matrix.toarray() for matrix in makeYbus(base, bus, branch))
    n, (f, t), rated = len(bus), branch[:, :2].astype(int).T, branch[:, 5] > 0
    supply = np.eye(n)[:, gen[:, 0].astype(int)]

    def unpack(x):
        p, q = np.split(x[2 * n :], 2)
        return x[:n] * np.exp(1j * x[n : 2 * n]), p + 1j * q

    def cost(x):
        p = base * unpack(x)[1].real
        return sum(np.polyval(row[4:7], own) for row, own in zip(case["gencost"], p, strict=True))

    def balance(x):
        V, S = unpack(x)
        error = V * np.conj(Y @ V) + (bus[:, 2] + 1j * bus[:, 3]) / base - supply @ S
        return np.concatenate([error.real, error.imag])

    def room(x):
        V, S = unpack(x)
        angle = x[n + f] - x[n + t]
        flows = [
            branch[:, 5] / base - flow(V[end] * np.conj(Yb @ V), V[end])
            for end, Yb in ((f, Yf), (t, Yt))
        ]
        angles = [angle - np.radians(branch[:, 11]), np.radians(branch[:, 12]) - angle]
        return np.concatenate([flows[0][rated], flows[1][rated], *angles, more_limits(V, S)])

    turn = np.where(bus[:, 1] == 3, 0, np.pi)
    lower = np.concatenate([bus[:, 12], -turn, gen[:, 9] / base, gen[:, 4] / base])
    upper = np.concatenate([bus[:, 11], turn, gen[:, 8] / base, gen[:, 3] / base])
    start = np.random.default_rng(seed).uniform(lower, upper)
    start[n : 2 * n] *= 0.05
    constraints = [{"type": "eq", "fun": balance}, {"type": "ineq", "fun": room}]
    found = minimize(
        lambda x: cost(x) / 1e3,
        start,
        method="SLSQP",
        bounds=np.column_stack([lower, upper]),
        constraints=constraints,
        options={"maxiter": 300, "ftol": 1e-12},
    )
    if np.abs(balance(found.x)).max() > 1e-8 or room(found.x).min() < -1e-8:
        return None
    return cost(found.x), *unpack(found.x)


def best_local_optimum(case, starts=4, **options):
    found = filter(None, (slsqp_opf(case, seed, **options) for seed in range(starts)))
    return min(found, key=lambda optimum: optimum[0], default=None)


def reference_rows(path):
    with path.open() as file:
        return {row["case"]: row for row in csv.DictReader(file)}


def cli(capsys, *arguments):
    """The exit code, stdout and stderr of a command in this process."""
    try:
        code = main([str(argument) for argument in arguments])
    except SystemExit as exit:
        code = exit.code
    return code, *capsys.readouterr()


def start_cli(*arguments, **options):
    command = [sys.executable, "-m", "distopf", *map(str, arguments)]
    return subprocess.Popen(
        command, cwd=ROOT, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options
    )


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def copy_package(folder):
    without_caches = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(ROOT / "distopf", folder / "distopf", ignore=without_caches)


@contextmanager
def listening(react):
    """Call `react` with each record of the product's progress log."""
    logger, handler = logging.getLogger("distopf"), logging.Handler()
    level, handler.emit = logger.level, react
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def is_verified(case, result):
    return bool(distopf.verify(case, result))
