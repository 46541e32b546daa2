"""Interface limits, reserves and load shedding, against published values and another model."""

import pytest

import distopf
from distopf import InputError
from tests.days import with_battery
from tests.limits import LIMITED_RING, USERFCNS, heavier, ipopt_with_limits, solvable
from tests.secure import rows_with
from tests.support import cli, is_verified, pypower_power_flow, tables

SHED = {"shed_price": 300}


def column(table, name):
    return table[name].to_numpy()


@pytest.mark.parametrize(
    ("settings", "cost", "reserves", "flows"),
    [
        ({"interfaces": False}, 755.9588, [25, 15, 0, 0, 19.3906, 0.6094], None),
        ({"reserves": False}, 577.2391, None, [-8.636, 20]),
        ({}, 757.6987, None, None),
        ({"model": "dc"}, None, [25, 15, 0, 0, 16.9, 3.1], None),
        ({"model": "dc", "reserves": False}, None, None, [-15, 20]),
    ],
    ids=str,
)
def test_matpowers_own_example(settings, cost, reserves, flows):
    """The values are those of its `t_opf_userfcns.m`, and for AC interfaces those of Ipopt."""
    result = distopf.solve(USERFCNS, **settings)
    assert result.status == "optimal" and is_verified(USERFCNS, result)
    assert cost is None or result.objective == pytest.approx(cost, abs=1e-4)
    if reserves:
        assert column(result.generators, "reserve_mw") == pytest.approx(reserves, abs=1e-3)
        assert column(result.generators, "reserve_price") == pytest.approx(
            [2, 2, 2, 2, 5.5, 5.5], abs=1e-4
        )
    if flows:
        assert column(result.interfaces, "flow_mw") == pytest.approx(flows, abs=2e-3)


@pytest.mark.parametrize(
    ("name", "factor", "cost", "shed_mw"),
    [
        ("pglib_opf_case14_ieee", 1.5, 64211.60, 60.512),
        ("pglib_opf_case118_ieee", 1.35, 253418.47, 101.259),
    ],
)
def test_load_is_shed_at_its_price_and_power_factor(tmp_path, name, factor, cost, shed_mw):
    case = heavier(name, factor)
    result = distopf.solve(case, shed_price=1000, out=tmp_path)
    buses, (pd, qd) = result.buses, tables(case)["bus"][:, 2:4].T
    shed = column(buses, "shed_mw")
    assert (result.objective, shed.sum()) == pytest.approx((cost, shed_mw), abs=6e-3)
    assert column(buses, "shed_mvar") * pd == pytest.approx(shed * qd, abs=1e-4)
    partly = (shed > 0.01) & (shed < pd - 0.01)
    worth = (
        column(buses, "lmp_p")[partly] + column(buses, "lmp_q")[partly] * qd[partly] / pd[partly]
    )
    assert partly.any() and worth == pytest.approx(1000, rel=1e-5)
    assert is_verified(case, tmp_path)
    flow = pypower_power_flow(tables(tmp_path / "solved.m"))
    assert flow["bus"][:, 7] == pytest.approx(column(buses, "vm_pu"), abs=1e-6)


@pytest.mark.parametrize("price", [1e3, 1e6])
def test_shedding_that_is_not_needed_changes_nothing(price):
    plain, result = (distopf.solve("case30", shed_price=given) for given in (None, price))
    assert result.objective == pytest.approx(plain.objective, rel=1e-5)
    assert result.absolute_tolerance == plain.absolute_tolerance
    assert result.status == "optimal" and is_verified("case30", result)


def test_only_load_is_shed_and_no_fixed_generation():
    case = distopf.read_case("case9").changed("buses", 5, fixed_pg_mw=100)
    case = case.changed("buses", 4, pd_mw=-10).changed("buses", 7, pd_mw=200)
    case = case.changed("buses", [5, 9], shed_price=0.1)
    shed = column(distopf.solve(case, model="dc", shed_price=900).buses, "shed_mw")
    assert shed == pytest.approx([0, 0, 0, 0, 90, 0, 0, 0, 125], abs=1e-4)


def test_a_bus_with_a_price_of_its_own_keeps_it():
    case = distopf.read_case("case9").changed("buses", 7, shed_price=5000)
    shed = column(distopf.solve(case, shed_price=0.1).buses, "shed_mw")
    assert shed[6] < 1e-4 and shed[[4, 8]] == pytest.approx([90, 125], abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_random_grids_cost_what_another_model_finds(seed):
    case, expected = solvable(seed, scales := [(1,), (0.7, 1.3)][seed % 2])
    method = [{}, {"method": "newton"}, {"method": "admm"}, {"gap": 1e-3}][seed // 2]
    periods = {"periods": list(scales)} if seed % 2 else {}
    result = distopf.solve(case, **SHED, **periods, **method, backend="serial", time_limit=60)
    assert result.lower_bound <= expected * (1 + 1e-7)
    assert result.objective == pytest.approx(expected, rel=1e-6) and is_verified(case, result)


@pytest.mark.parametrize("seed", range(4))
def test_load_stays_shed_after_an_outage_and_the_other_limits_are_lifted(seed):
    case, _ = solvable(seed, scales := [(1,), (0.7, 1.1)][seed % 2])
    study = {"contingencies": "branches", "redispatch": 0.1, "emergency_rating": 1.1}
    periods = {"periods": list(scales)} if seed % 2 else {}
    result = distopf.solve(case, **SHED, **periods, **study, skip_unsecurable=True)
    expected = ipopt_with_limits(case, 300, scales, rows_with(result, "secured"), 0.1, 1.1)
    assert result.security["secured"] and result.lower_bound <= expected * (1 + 1e-7)
    assert result.objective == pytest.approx(expected, rel=1e-5) and is_verified(case, result)


@pytest.mark.parametrize(
    "settings",
    [
        {"model": "dc", "periods": [1, 0.8], "ramp": 0.3},
        {"model": "dc", "solver": "highs"},
        {"solver": "CLARABEL"},
        {"contingencies": "all", "response": "preventive", "skip_unsecurable": True},
        {"contingencies": [{"branch": 2}], "gap": 1e-3},
        {"dispatchable_loads": False, "dc_lines": False},
        {"bound_only": True, "reserve_share": 0.1},
    ],
    ids=str,
)
@pytest.mark.parametrize("tied", [False, True], ids=["", "a tie"])
def test_the_limits_work_with_the_other_features(settings, tied):
    case = distopf.read_case(LIMITED_RING)
    case = case.changed("branches", 1, r_pu=0, x_pu=0) if tied else case
    result = distopf.solve(case, **SHED, **settings)
    assert result.status in ("optimal", "feasible", "bound_only") and is_verified(case, result)
    assert result.lower_bound is not None


@pytest.mark.parametrize("method", ["central", "newton", "admm"])
def test_a_row_that_spans_the_clusters(method):
    """All 54 units hold one reserve, and an interface has branches from end to end of the grid."""
    case = distopf.read_case("pglib_opf_case118_ieee").changed("generators", reserve_cost=2)
    case = case.added("interfaces", branches=[*range(5, 186, 12)], max_mw=50)
    clusters = {} if method == "central" else {"clusters": 4}
    result = distopf.solve(case, reserve_share=0.4, method=method, backend="serial", **clusters)
    assert (
        column(result.interfaces, "mu_max") > 0.01 and column(result.reserves, "price") >= 2 - 1e-6
    )
    assert result.gap < 5e-3 and is_verified(case, result)


@pytest.mark.parametrize("model", ["ac", "dc"])
@pytest.mark.parametrize(
    ("table", "limit", "price", "sign"),
    [("interfaces", "max_mw", "mu_max", -1), ("reserves", "required_mw", "price", 1)],
)
def test_a_price_is_the_slope_of_the_cost(model, table, limit, price, sign):
    case = distopf.read_case(LIMITED_RING)
    less, result, more = (
        distopf.solve(case.changed(table, 1, **{limit: lambda mw, by=by: mw + by}), model=model)
        for by in (-0.05, 0, 0.05)
    )
    stated = column(getattr(result, table), price)[0]
    assert 0.1 < stated == pytest.approx(sign * (more.objective - less.objective) / 0.1, rel=1e-3)
    named = "interface 1 'Export'" if table == "interfaces" else "reserve zone 1 'All'"
    assert named in result.binding_limits["element"].to_pylist()


def test_a_share_of_the_load_follows_the_periods_and_leaves_storage_out():
    result = distopf.solve(with_battery(), periods=[0.5, 1], period_hours=0.5, reserve_share=0.1)
    assert column(result.reserves, "required_mw") == pytest.approx([50, 100])
    assert (column(result.reserves, "reserve_mw") > [49.999, 99.999]).all()
    assert result.reserves["name"].to_pylist() == ["system"] * 2


@pytest.mark.parametrize("model", ["ac", "dc"])
@pytest.mark.parametrize(
    ("change", "quantity"),
    [
        (("reserves", {"required_mw": 900}), "reserve requirement"),
        (("interfaces", {"min_mw": 500, "max_mw": 600}), "lower flow limit"),
    ],
    ids=["reserves", "interfaces"],
)
@pytest.mark.parametrize("shed_price", [None, 1e7])
def test_a_limit_that_cannot_be_met_is_proved_so_and_named(model, change, quantity, shed_price):
    case = distopf.read_case(LIMITED_RING).changed(change[0], 1, **change[1])
    result = distopf.solve(case, model=model, shed_price=shed_price)
    assert result.status == "infeasible" and is_verified(case, result)
    assert quantity in [found["quantity"] for found in result.diagnosis["changes"]]


@pytest.mark.parametrize("model", ["ac", "dc"])
@pytest.mark.parametrize(("least", "status"), [(-5, "optimal"), (5, "infeasible")])
def test_an_interface_whose_branches_are_out_carries_nothing(model, least, status):
    case = distopf.read_case("case9").added("branches", from_bus=5, to_bus=7, x_pu=0.1)
    case = case.added("interfaces", branches=[10], min_mw=least)
    case = case.changed("branches", 10, in_service=False)
    result = distopf.solve(case, model=model)
    assert result.status == status and is_verified(case, result)


@pytest.mark.parametrize("model", ["ac", "dc"])
@pytest.mark.parametrize(("required", "status"), [(0, "optimal"), (5, "infeasible")])
def test_a_zone_whose_generators_are_out_holds_nothing(model, required, status):
    case = distopf.read_case("case9").added("reserves", generators=[3], required_mw=required)
    case = case.changed("generators", 3, in_service=False)
    result = distopf.solve(case, model=model, gap=1e-2)
    assert result.status == status and is_verified(case, result)


def test_what_cannot_work_with_shedding_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="objective loss counts no cost"):
        distopf.solve("case9", objective="loss", **SHED)
    table = tmp_path / "changes.m"
    table.write_text("function chgtab = changes\nchgtab = [1 0 1 5 3 2 1.1];\n")
    with pytest.raises(InputError, match=r"changes the load of bus 5, which is not supported"):
        distopf.solve("case9", contingencies=table, **SHED)


def test_the_command_names_the_limits_and_verify_the_problem(tmp_path, capsys):
    flags = "--shed-price", 20, "--reserve-share", 0.05, "--no-interfaces"
    code, out, _ = cli(capsys, "solve", LIMITED_RING, "--out", tmp_path, *flags)
    assert code == 0 and "load shed" in out and not (tmp_path / "interfaces.parquet").exists()
    code, out, _ = cli(capsys, "verify", LIMITED_RING, tmp_path)
    for words in (
        "2 reserve zones",
        "at 20 $/MWh",
        "0.05 times the load",
        "interface limits are left out",
    ):
        assert code == 0 and words in out


def test_a_checkpoint_resumes_only_with_its_own_limits(tmp_path):
    first = distopf.solve(LIMITED_RING, out=tmp_path, **SHED)
    for other in ({}, SHED | {"interfaces": False}, SHED | {"reserve_share": 0.1}):
        with pytest.raises(InputError, match="cannot resume"):
            distopf.solve(LIMITED_RING, out=tmp_path, resume=True, **other)
    again = distopf.solve(LIMITED_RING, out=tmp_path, resume=True, gap=1e-6, **SHED)
    assert again.objective == pytest.approx(first.objective) and is_verified(LIMITED_RING, again)
