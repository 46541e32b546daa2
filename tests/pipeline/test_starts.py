import pytest

import distopf
from scripts.benchmarks.local_solver import _ipopt
from tests.support import random_grid


def test_a_better_local_optimum_from_a_flat_start_is_taken_and_named(data):
    result = distopf.solve(data / "cases/powermodels/case5_gap.m")
    assert result.objective == pytest.approx(-27497.7, abs=0.1)
    assert result.dispatch_source == "a flat start"


def test_the_dispatch_is_never_dearer_than_a_flat_start_gives():
    compared = 0
    for seed in range(40):
        case = random_grid(seed)
        case["gencost"][:, 4:6] *= [0, -1]  # paid to waste power, which has many local optima
        if (local := _ipopt(distopf.read_case(case)))["solved"]:
            result, compared = distopf.solve(case), compared + 1
            slack = 1e-4 if result.status == "optimal" else 1e-6
            assert result.objective <= local["cost"] + slack * abs(local["cost"])
    assert compared >= 10
