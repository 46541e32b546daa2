import numpy as np
import pytest

import distopf
from distopf.conic.native.solver import solve_native
from distopf.pipeline.bag_choice import choose_bags
from distopf.recovery.ac_model import ac_model, flat_point
from distopf.recovery.incumbent import Incumbent
from distopf.recovery.polish import Polisher
from distopf.recovery.screening import limits_reached
from distopf.recovery.start import recover_multipliers
from distopf.relaxation.model import build_relaxation
from distopf.runtime.journal import Journal
from distopf.studies.by_state import kept_point
from distopf.studies.posing import pose
from distopf.studies.shared_study import SharedStudy
from tests.support import tables


@pytest.mark.parametrize(
    ("case", "flow_limit"),
    [
        ("pglib_opf_case30_ieee", "apparent"),
        ("pglib_opf_case30_ieee", "current"),
        ("pglib_opf_case30_ieee", "real"),
        ("case30pwl", "apparent"),
        ("t_auction_case", "apparent"),
    ],
)
def test_an_exact_relaxation_has_the_local_optimums_multipliers(case, flow_limit):
    settings = distopf.Settings(flow_limit=flow_limit)
    live = pose(distopf.read_case(case), settings).whole.live
    relaxation = build_relaxation(live, choose_bags(live, settings, np.inf))
    local = Polisher(live, ac_model(live, relaxation.cost_scale), 300, False).polish(
        flat_point(live)
    )
    y = solve_native(relaxation.problem, 1e-9, relaxation.flat_start()).y
    guess = recover_multipliers(relaxation, y, local.point)
    for name in ("p_balance", "q_balance", "angle", *["cost segments"] * bool(live.cost_segments)):
        assert guess[name] == pytest.approx(local.multipliers[name], rel=2e-2, abs=2e-3), name
    assert guess["flow"] == pytest.approx(local.multipliers["flow"], rel=0.1, abs=2e-3)
    if flow_limit != "apparent":  # else the current cut takes part of a voltage limit's price
        assert guess["vm"] == pytest.approx(local.multipliers["vm"], rel=2e-2, abs=2e-3)


@pytest.mark.parametrize(
    ("case", "cost"), [("pglib_opf_case30_ieee", 8208.52), ("pglib_opf_case14_ieee__sad", 2776.79)]
)
def test_limits_that_were_left_out_come_back_when_they_are_broken(case, cost):
    study = pose(distopf.read_case(case), distopf.Settings())
    start = flat_point(study.whole.live)
    incumbent = Incumbent(shared := SharedStudy.here(study), 2000.0, Journal())
    assert incumbent.polish(start, "far away", guess=[])
    assert incumbent.dispatch.cost == pytest.approx(cost, abs=0.01)
    reached = limits_reached(
        study.whole.live, kept_point(shared.site.shelf, *incumbent.dispatch.points), 0.999
    )
    assert not limits_reached(study.whole.live, start).covers(reached)


@pytest.mark.parametrize("base", [100.0, 0.01])
def test_units_with_open_limits_at_one_bus_are_not_held_back_on_any_base(base):
    """On the small base, they supply thousands of per unit."""
    case = tables("case9")
    case["gen"], case["gencost"] = (case[name][[0, 1, 1, 2]] for name in ("gen", "gencost"))
    case["gen"][1:3, 8] = 300
    expected = distopf.solve(case).objective
    case["gen"][1:3, 8] = np.inf
    case["branch"][:, 2:5] *= [base / 100, base / 100, 100 / base]
    study = pose(distopf.read_case(case | {"baseMVA": base}), distopf.Settings())
    incumbent = Incumbent(SharedStudy.here(study), 20 * base, Journal())
    incumbent.polish_flat_start()
    assert incumbent.dispatch.cost == pytest.approx(expected, rel=1e-6)
