import numpy as np
import pytest

import distopf
from distopf.bag_choice import choose_bags
from distopf.conic.native.solver import solve_native
from distopf.journal import Journal
from distopf.posing import posed
from distopf.recovery.ac_model import ac_model, flat_point
from distopf.recovery.best_dispatch import BestDispatch
from distopf.recovery.multipliers import recover_multipliers
from distopf.recovery.polish import Polisher
from distopf.recovery.screening import limits_reached
from distopf.relaxation.model import build_relaxation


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
    live = posed(distopf.read_case(case), settings).energised()
    relaxation = build_relaxation(live, choose_bags(live, settings, np.inf))
    local = Polisher(live, ac_model(live, relaxation.cost_scale), 300, False).polish(
        flat_point(live)
    )
    y = solve_native(relaxation.problem, 1e-9, relaxation.flat_start()).y
    guess = recover_multipliers(relaxation, y, local.point)
    for name in ("p_balance", "q_balance", "angle", "cost segments"):
        assert guess[name] == pytest.approx(local.multipliers[name], rel=2e-2, abs=2e-3), name
    assert guess["flow"] == pytest.approx(local.multipliers["flow"], rel=0.1, abs=2e-3)
    if flow_limit != "apparent":  # else the current cut takes part of a voltage limit's price
        assert guess["vm"] == pytest.approx(local.multipliers["vm"], rel=2e-2, abs=2e-3)


@pytest.mark.parametrize(
    ("case", "cost"), [("pglib_opf_case30_ieee", 8208.52), ("pglib_opf_case14_ieee__sad", 2776.79)]
)
def test_limits_that_were_left_out_come_back_when_they_are_broken(case, cost):
    live = distopf.read_case(case).energised()
    start = flat_point(live)
    dispatch = BestDispatch(live, 2000.0, 300, Journal())
    assert dispatch.polish(start, "far away", guess={})
    assert dispatch.best.cost == pytest.approx(cost, abs=0.01)
    assert not limits_reached(live, start).covers(limits_reached(live, dispatch.best.point, 0.999))
