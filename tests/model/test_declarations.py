"""One declaration reaches every formulation, and the independent check covers every family."""

from dataclasses import replace

import numpy as np
import pytest

import distopf
from distopf.model import devices
from distopf.model.declaration import Device, LinearRows
from distopf.studies.posing import pose
from tests.days import with_battery
from tests.network.test_check import DC_LINE
from tests.support import FAULTS, PLAIN, ROOT, is_verified, pypower_opf, tables

RING = FAULTS / "claims" / "plain.m"
# What `network/check.py` calls each declared family. Segments are costs, and no constraints.
CHECKED_AS = {
    "power factors": "power factor",
    "capability curves": "capability curve",
    "DC line losses": "losses",
    "cost segments": None,
    "ramps": "ramp limit",
    "energy": "energy limit",
    "storage losses": "charge rating",
    "storage Q limits": "reactive power limit",
    "response": "response",
    "held Q": "held reactive power",
    "held voltages": "held voltage",
    "interface limits": "interface limit",
    "headroom": "headroom",
    "reserve requirements": "reserve requirement",
}


def test_every_declared_family_has_a_check():
    case = with_battery(at_13=0.1) | {"dcline": np.array([DC_LINE], float)}
    grid = distopf.read_case(case).changed("costs", 1, points=[(0, 0), (20, 200), (40, 600)])
    grid = grid.changed("generators", 3, pc2_mw=500, qc1max_mvar=300, qc2max_mvar=100)
    grid = grid.added("generators", bus=2, pmin_mw=-10, pmax_mw=0, qmin_mvar=-2, c1=50)
    grid = grid.added("interfaces", branches=[1], max_mw=99)
    grid = grid.added("reserves", generators=[1], required_mw=5)
    day = {"periods": [1, 0.9], "ramp": 0.2, "contingencies": "branches", "response": "preventive"}
    live = pose(grid, distopf.Settings(**day)).with_outages([0]).whole.live
    declared = {
        type(device): [*device.rows(quantities(live))] for device in devices.devices_of(live)
    }
    assert all(declared.values()), "give this grid what the new device needs"
    assert {rows.name for families in declared.values() for rows in families} == set(CHECKED_AS)
    check = (ROOT / "distopf/network/check.py").read_text()
    assert all(f'"{name}"' in check for name in CHECKED_AS.values() if name)


def quantities(live):
    return devices.Quantities(live, devices.declare(live).variables)


class FlowLimit(Device):
    """At most 80 MW enter branch row 1."""

    def rows(self, x):
        bus = np.flatnonzero(self.grid.buses.number == 1)
        yield LinearRows(
            "most flow", x.p_from[np.array([0])], upper=0.8, table="buses", element=bus
        )


@pytest.fixture
def with_device(monkeypatch):
    return lambda device: monkeypatch.setattr(devices, "DEVICES", [*devices.DEVICES, device])


@pytest.mark.parametrize("tied", [None, 0, 2], ids=["no tie", "through a tie", "beside a tie"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "admm", "clusters": 2},
        {"method": "newton", "clusters": 2},
        {"gap": 1e-5},
        {"model": "dc"},
        {"model": "dc", "solver": "highs"},
    ],
    ids=str,
)
def test_a_declared_row_acts_as_the_rating_that_it_restates(with_device, settings, tied):
    case = tables(RING)
    if tied is not None:
        case["branch"][tied, 2:5] = 0
    rated = case | {"branch": case["branch"].copy()}
    rated["branch"][0, 5] = 80
    expected = distopf.solve(rated, flow_limit="real", model=settings.get("model", "ac"))
    assert expected.objective > distopf.solve(case, **settings).objective + 1
    with_device(FlowLimit)
    result = distopf.solve(case, **settings)
    assert result.objective == pytest.approx(expected.objective, rel=1e-6)
    assert result.lower_bound == pytest.approx(expected.lower_bound, rel=1e-4)
    assert is_verified(case, result)


def test_the_dc_model_refuses_a_row_that_it_cannot_have(with_device):
    class ReactiveLimit(Device):
        def rows(self, x):
            first = np.array([0])
            yield LinearRows("most Q", x.qg[first], upper=0.1, table="generators", element=first)

    case = tables(RING)
    case["gen"][0, 3] = 10
    expected = pypower_opf(case, PLAIN)["f"]
    with_device(ReactiveLimit)
    assert distopf.solve(RING).objective == pytest.approx(expected, rel=1e-5)
    with pytest.raises(ValueError, match="the DC model has no qg, which the rows 'most Q' need"):
        distopf.solve(RING, model="dc")


def test_rows_follow_what_they_refer_to_out_of_service():
    network = distopf.read_case(with_battery() | {"dcline": np.array([DC_LINE], float)})
    live = replace(network, buses=replace(network.buses, in_service=network.buses.number != 4))
    live = live.energised()
    assert (len(live.dc_lines), len(live.branches)) == (0, 3)
    assert live.buses.number[live.bus_of("storage", np.array([0]))] == 3
