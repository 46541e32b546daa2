"""The whole model, against MATPOWER's published costs and two other local solvers."""

import numpy as np
import pytest

import distopf
from tests.support import (
    best_local_optimum,
    is_verified,
    pypower_opf,
    random_grid,
    reference_rows,
    tables,
    write_case,
)


def assert_optimum(result, cost, rel=2e-6):
    assert result.objective == pytest.approx(cost, rel=rel)
    assert result.lower_bound <= result.objective + 1e-9 * abs(cost)
    assert result.max_violation <= 1e-6


@pytest.mark.parametrize(
    ("case", "options", "cost"),
    [
        ("case9Q", {}, 5301.1053),
        ("case30pwl", {}, 5835.0694),
        ("t_auction_case", {}, -245.2076),
        ("t_case9_opf", {}, 6486.5317),
        ("t_case9_opfv2", {}, 6621.7380),
        ("t_case9_dcline", {}, 6518.8948),
        ("t_case9_dcline", {"dc_lines": False}, 6621.7380),
        ("case_RTS_GMLC", {}, 231530.8575),
        ("case141", {}, 251.5464),
    ],
)
@pytest.mark.parametrize("method", ["central", "newton"])
def test_matpowers_costs(case, options, cost, method):
    result = distopf.solve(case, method=method, **options)
    assert_optimum(result, cost)
    assert result.gap < 0.025
    assert is_verified(case, result)


def test_everyday_edits(data):
    for case, row in reference_rows(data / "matpower-results.csv").items():
        if "edited" in case and "scale_load_fn" not in case:
            result = distopf.solve(data / case)
            if row["matpower_objective"] == "did not converge":
                assert result.status == "infeasible"
            else:
                assert_optimum(result, float(row["matpower_objective"]))


@pytest.mark.parametrize("name", ["case30", "case118", "pglib_opf_case5_pjm"])
def test_multipliers_are_pypowers(name):
    theirs, ours = pypower_opf(tables(name)), distopf.solve(name)
    for table, own, columns in (
        ("bus", ours.buses, {"lmp_p": 13, "lmp_q": 14}),
        ("gen", ours.generators, {"mu_pmax": 21, "mu_pmin": 22}),
        ("branch", ours.branches, {"mu_sf": 17, "mu_st": 18}),
    ):
        for column, index in columns.items():
            assert own[column].to_numpy() == pytest.approx(theirs[table][:, index], abs=1e-3), (
                column
            )
    assert ours.buses["mu_vmax"].to_numpy() == pytest.approx(
        theirs["bus"][:, 15], rel=1e-3, abs=0.05
    )


@pytest.mark.parametrize(
    ("name", "table", "column", "result_table", "multiplier", "sign"),
    [
        ("pglib_opf_case14_ieee__sad", "branch", 12, "branches", "mu_angmax", 1),
        ("pglib_opf_case30_as__sad", "gen", 4, "generators", "mu_qmin", -1),
        ("t_case9_dcline", "dcline", 10, "dc_lines", "mu_pmax", 1),
    ],
)
def test_a_multiplier_is_the_saving_from_easing_its_limit(
    name, table, column, result_table, multiplier, sign
):
    case = tables(name)
    before = distopf.solve(case)
    prices = getattr(before, result_table)[multiplier].to_numpy()
    case[table][prices.argmax(), column] += sign * 1e-3
    assert prices.max() > 1e-2
    assert (before.objective - distopf.solve(case).objective) / 1e-3 == pytest.approx(
        prices.max(), rel=1e-2
    )


def test_binding_limits_are_ranked():
    limits = distopf.solve("pglib_opf_case5_pjm").to_pandas()["binding_limits"]
    assert (limits.element[0], limits.limit[0]) == ("branch row 6 (4 to 5)", "rating at the to end")
    assert limits.price_per_percent.is_monotonic_decreasing


@pytest.mark.parametrize("name", ["case14", "case30", "case118"])
def test_least_losses_agree_with_pypower(name):
    case = tables(name)
    case["gencost"][:, 4:] = 0, 1, 0
    result = distopf.solve(name, objective="loss")
    assert_optimum(result, pypower_opf(case)["f"] - case["bus"][:, 2].sum(), rel=1e-4)
    assert result.objective - result.lower_bound < 1e-4 * case["bus"][:, 2].sum()


@pytest.mark.parametrize(
    "limit", [{"max_voltage_difference": 0.085}, {"branch_voltage_difference": {8: 0.07}}], ids=str
)
def test_a_voltage_difference_limit_raises_the_cost_and_holds(limit):
    case, result = tables("case9"), distopf.solve("case9", **limit)
    f, t = case["branch"][:, :2].astype(int).T - 1
    most = (
        np.full(9, 0.085)
        if "max_voltage_difference" in limit
        else np.where(np.arange(9) == 7, 0.07, 2)
    )
    V = result.buses["vm_pu"].to_numpy() * np.exp(
        1j * np.radians(result.buses["va_deg"].to_numpy())
    )
    assert (abs(V[f] - V[t]) - most).max() == pytest.approx(0, abs=1e-6)
    assert result.lower_bound > 5296.69 + 1
    assert_optimum(
        result, best_local_optimum(case, more_limits=lambda V, _: most - abs(V[f] - V[t]))[0]
    )


@pytest.mark.parametrize(
    ("kind", "flow"),
    [
        ("apparent", lambda S, V: abs(S)),
        ("current", lambda S, V: abs(S / V)),
        ("real", lambda S, V: abs(S.real)),
    ],
)
def test_each_kind_of_flow_limit(kind, flow):
    case = tables("case9")
    case["branch"][7, 5] = 45
    result = distopf.solve(case, flow_limit=kind)
    assert_optimum(result, best_local_optimum(case, flow=flow)[0])
    assert result.branches["loading"][7].as_py() == pytest.approx(1)
    assert result.lower_bound > 5296.69 + 1


def test_dispatchable_loads_keep_their_power_factor_unless_switched_off():
    held, free = (distopf.solve("t_auction_case", dispatchable_loads=on) for on in (True, False))
    gen, units = tables("t_auction_case")["gen"], held.to_pandas()["generators"]
    loads = gen[:, 9] < 0
    assert units.qg_mvar[loads].to_numpy() == pytest.approx(
        (units.pg_mw * gen[:, 4])[loads] / gen[loads, 9], abs=1e-5
    )
    assert free.objective < held.objective - 0.1


def test_infinite_limits_on_units_that_share_a_bus():
    case = tables("case9")
    case |= {name: np.vstack([case[name], case[name][:1]]) for name in ("gen", "gencost")}
    cost = pypower_opf(case)["f"]
    case["gen"][:, [3, 4, 8]] = np.inf, -np.inf, np.inf
    result = distopf.solve(case)
    assert_optimum(result, cost)
    assert result.status == "optimal"


@pytest.mark.parametrize("reactance", [1e-6, 1e-9])
def test_a_nearly_zero_impedance_acts_as_one_bus(reactance):
    case = tables("case9")
    case["bus"] = np.vstack([case["bus"], case["bus"][4]])
    case["bus"][9, 0], case["bus"][4, 2:4] = 10, 0
    case["branch"] = np.vstack(
        [case["branch"], [5, 10, 0, reactance, 0, 200, 0, 0, 0, 0, 1, -360, 360]]
    )
    result = distopf.solve(case)
    assert_optimum(result, 5296.6865)
    assert result.status == "optimal"


def test_the_bound_survives_the_smallest_impedance_that_matpower_ships():
    case = tables("case16am")
    case["gen"][0, [3, 8]] = 100  # as shipped, it cannot serve its load
    assert distopf.solve(case).status == "optimal"


def test_isolated_buses_and_an_island_without_a_reference():
    case = tables("case9")
    case["bus"] = np.vstack([case["bus"], case["bus"][[4, 4]]])
    case["bus"][9:, :2] = [10, 4], [11, 1]
    case["gen"], case["gencost"] = (
        np.vstack([case["gen"], case["gen"][0]]),
        np.vstack([case["gencost"], [2, 0, 0, 2, 3, 0, 0]]),
    )
    case["gen"][3, 0] = 11
    result = distopf.solve(case)
    assert_optimum(result, 5296.6865 + 3 * 90)
    assert (result.status, result.buses["vm_pu"][9].as_py()) == ("optimal", 0)
    assert "island that had none: 11." in " ".join(result.notes)


@pytest.mark.parametrize("seed", [*range(20), 1722])
def test_the_optimum_does_not_depend_on_how_the_case_is_written(tmp_path_factory, seed):
    case, rng = random_grid(seed), np.random.default_rng(seed)
    before = distopf.solve(case)
    numbers, factor = rng.choice(10**5, 8, replace=False) + 1.0, rng.uniform(0.2, 5)
    for table, columns in (("bus", [0]), ("gen", [0]), ("branch", [0, 1])):
        case[table][:, columns] = numbers[case[table][:, columns].astype(int)]
    case["baseMVA"] *= factor
    case["branch"][:, 2:5] *= factor, factor, 1 / factor
    units = rng.permutation(len(case["gen"]))
    case |= {"bus": rng.permutation(case["bus"]), "branch": rng.permutation(case["branch"])}
    case |= {"gen": case["gen"][units], "gencost": case["gencost"][units]}
    after = distopf.solve(write_case(tmp_path_factory.getbasetemp() / "rewritten.m", case))
    assert after.status == before.status
    if before.objective:
        assert after.objective == pytest.approx(before.objective, rel=1e-6)
        assert after.lower_bound == pytest.approx(before.lower_bound, rel=1e-5)
