import pytest

import distopf
from tests.support import cli, is_verified, overloaded_case9, pypower_power_flow, tables, write_case

COLUMNS = {
    "real load": ("bus", 2),
    "reactive load": ("bus", 3),
    "upper voltage limit": ("bus", 11),
    "lower voltage limit": ("bus", 12),
    "rating": ("branch", 5),
    "upper Q limit": ("gen", 3),
    "lower Q limit": ("gen", 4),
    "upper P limit": ("gen", 8),
    "lower P limit": ("gen", 9),
}


def with_changes(case, changes, more=1e-4):
    for change in changes:
        table, column = COLUMNS[change["quantity"]]
        assert case[table][change["row"] - 1, column] == pytest.approx(change["before"])
        case[table][change["row"] - 1, column] = change["after"] + more * (
            change["after"] - change["before"]
        )
    return case


def test_four_times_the_load_is_proved_infeasible_and_the_shortfall_named(tmp_path, capsys):
    code, out, _ = cli(
        capsys, "solve", write_case(tmp_path / "heavy.m", overloaded_case9()), "--out", tmp_path
    )
    changes = distopf.read_result(tmp_path).diagnosis["changes"]
    shed = sum(
        change["before"] - change["after"]
        for change in changes
        if change["quantity"] == "real load"
    )
    assert code == 3
    assert 1260 - 820 < shed < 1260 - 2 * 315  # twice the load can be served
    assert "reduce the real load of bus" in out and f"{shed:.4g} MW in all" in out
    assert distopf.solve(with_changes(overloaded_case9(), changes)).objective


def test_one_low_rating_is_named_alone():
    case = tables("case9")
    case["branch"][0, 5] = 4  # the only way out for a unit that must make 10 MW
    result = distopf.solve(case)
    (change,) = result.diagnosis["changes"]
    assert result.status == "infeasible"
    assert (change["quantity"], change["element"]) == ("rating", "branch row 1 (1 to 4)")
    assert change["after"] == pytest.approx(10, abs=0.1)


@pytest.mark.parametrize(
    ("column", "value", "quantity"), [(9, 150, "lower P limit"), (4, 120, "lower Q limit")]
)
def test_units_that_must_make_too_much_are_named(column, value, quantity):
    case = tables("case9")
    case["gen"][:, column] = value
    result = distopf.solve(case)
    assert result.objective is None
    assert f"reduce the {quantity} of generator row" in result.stop_reason
    assert distopf.solve(with_changes(case, result.diagnosis["changes"])).objective


def test_a_feeder_with_a_tiny_impedance_and_too_small_a_unit():
    result = distopf.solve("case16am")  # 28.7 MW of load
    (change,) = [own for own in result.diagnosis["changes"] if own["quantity"] == "upper P limit"]
    assert (result.status, result.lower_bound) == ("infeasible", None)
    assert (change["before"], change["after"]) == pytest.approx((10, 28.7 + 0.5), abs=0.1)
    assert is_verified("case16am", result)


def test_soft_limits_return_the_dispatch_marked_as_such(tmp_path):
    result = distopf.solve("case85", soft_limits=True, out=tmp_path)
    assert (result.status, result.soft_limits, result.objective) == ("infeasible", True, None)
    assert result.max_violation > 1e-3
    assert "Soft limits" in (tmp_path / "solved.m").read_text()
    flow = pypower_power_flow(
        with_changes(tables(tmp_path / "solved.m"), result.diagnosis["changes"], more=0)
    )
    assert flow["bus"][:, 7] == pytest.approx(result.buses["vm_pu"].to_numpy(), abs=1e-6)
    assert is_verified("case85", result)


def test_a_run_without_a_feasible_point_says_why_and_keeps_its_bound(tmp_path, capsys):
    code, out, _ = cli(
        capsys,
        "solve",
        "pglib_opf_case5_pjm",
        "--noa-iterations",
        0,
        "--polish-iterations",
        1,
        "--out",
        tmp_path,
    )
    result = distopf.read_result(tmp_path)
    assert (code, result.status, result.objective) == (1, "no_solution", None)
    assert result.lower_bound == pytest.approx(17535.25, abs=0.01)
    assert "maximum iterations exceeded" in out and "violated by" in out
