"""The parts of a price: energy, marginal losses and congestion."""

import numpy as np
import pytest

import distopf
from tests.support import FAULTS, pypower_power_flow, random_grid, tables

PARTS = ("lmp_energy", "lmp_loss", "lmp_congestion")


def parts(result):
    energy, loss, congestion = (result.buses[name].to_numpy() for name in PARTS)
    assert energy + loss + congestion == pytest.approx(result.buses["lmp_p"].to_numpy())
    return energy, loss, congestion


def test_marginal_losses_are_those_of_a_power_flow(tmp_path):
    result = distopf.solve("case9", out=tmp_path)
    (energy, loss, _), solved = parts(result), tables(tmp_path / "solved.m")
    assert energy == pytest.approx(result.buses["lmp_p"][0].as_py())

    def supplied(bus, more_mw):
        case = solved | {"bus": solved["bus"].copy()}
        case["bus"][bus, 2] += more_mw
        return pypower_power_flow(case)["gen"][0, 1]

    slopes = [(supplied(bus, 0.1) - supplied(bus, -0.1)) / 0.2 for bus in range(9)]
    assert loss == pytest.approx(energy * (np.array(slopes) - 1), abs=1e-5)


@pytest.mark.parametrize("case", ["case9", "pglib_opf_case14_ieee"])
@pytest.mark.parametrize("settings", [{}, {"periods": [1, 0.9]}], ids=str)
def test_there_is_no_congestion_unless_the_grid_limits_the_dispatch(case, settings):
    grid = distopf.read_case(case).changed("generators", qmin_mvar=-500)
    has_no_unit = ~np.isin(grid.table("buses")["bus"], grid.table("generators")["bus"])
    result = distopf.solve(grid.changed("buses", has_no_unit, vm_max_pu=1.3), **settings)
    _, loss, congestion = parts(result)
    assert np.abs(congestion).max() < 1e-4 < np.abs(loss).max()


def test_the_dc_model_has_no_losses():
    energy, loss, congestion = parts(distopf.solve("pglib_opf_case5_pjm", model="dc"))
    assert energy == pytest.approx(39.943, abs=1e-3) and not loss.any()
    assert congestion == pytest.approx([-22.965, -13.558, -9.943, 0, -29.943], abs=1e-3)


def test_each_island_has_its_own_energy_price_and_a_dead_bus_none():
    case = distopf.read_case("case9").added("buses", bus=10, pd_mw=5).added("buses", bus=11)
    case = case.added("generators", bus=10, pmax_mw=9, qmin_mvar=-1, qmax_mvar=1, c1=77)
    energy, loss, _ = parts(distopf.solve(case.changed("buses", 11, in_service=False)))
    assert energy[-2:] == pytest.approx([77, 0]) and loss[-2:] == pytest.approx(0)


@pytest.mark.parametrize(
    ("case", "settings"),
    [
        (FAULTS / "zero_impedance.m", {}),
        (FAULTS / "two_references.m", {}),
        ("pglib_opf_case5_pjm", {"contingencies": "branches", "emergency_rating": 1.2}),
        *((random_grid(seed), {"shed_price": 100}) for seed in (0, 1)),
    ],
)
def test_the_parts_are_finite_and_add_up(case, settings):
    assert np.isfinite(parts(distopf.solve(case, **settings))).all()
