"""Tables that PowerModels and its relatives add to a `.m` file."""

import pytest

import distopf
from distopf import InputError, read_case
from distopf.io.cases import locate_case
from tests.support import FAULTS, is_verified, slsqp_opf, tables

CASE = "pglib_opf_case5_pjm"
TEXT = locate_case(CASE).read_text().rstrip() + "\n"


def extended(tmp_path, addition, line_end="\n"):
    path = tmp_path / "extended.m"
    path.write_text(TEXT + addition, newline=line_end)
    return path


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("addition", "message"),
    [
        ("mpc.switch = [1 2 0 0 1 90 0; 2 3 0 0 2 90 1];", "switch row 2 has state 2"),
        ("mpc.switch = [1 2 0 0 1 90 1; 2 7 0 0 1 90 1];", "switch row 2 names bus 7"),
        ("mpc.switch = [1 2 0 0 1];", "switch must be a table of numbers with 7 columns"),
        (
            "%column_names% c_rating_a\nmpc.branch_more = [9; 9];",
            "branch_more must give a current rating for each of 6",
        ),
        (
            "%column_names% vmax\nmpc.bus_more = [1; 1; 1; 1; 1];",
            "bus_more gives its table a second vmax",
        ),
        ("mpc.dcconv = [1 2 1];", "dcconv defines a DC grid"),
        (
            "%column_names% status c_rating_a\nmpc.branch_more = [0 9; 0 9; 0 9; 0 9; 0 9; 0 9];",
            "branch_more gives its table a second status",
        ),
        (
            "%column_names%\tRES_bus\tpmax\n\n% wind\nmpc.RES = [2 50];",
            r"RES connects equipment to buses \(by its column RES_bus\)",
        ),
        ("%column_names% name bus\nmpc.svc = {'north' 2};", "svc connects equipment"),
    ],
)
def test_a_table_that_changes_the_problem_is_refused(tmp_path, addition, message, line_end):
    line = (TEXT + addition).count("\n") + 1
    with pytest.raises(InputError, match=f"line {line}: {message}"):
        read_case(extended(tmp_path, addition, line_end))


@pytest.mark.parametrize(
    ("name", "columns", "rows"),
    [
        ("switch", "", "1 2 0 0 1 90 0"),
        ("storage", "", ""),
        ("storage", "", f"3 {'1 ' * 12} 0"),
        ("svc", "bus status qmax", "2 0 50"),
        ("ne_branch", "f_bus t_bus br_x", "1 3 0.1"),
        ("areas_named", "area refbus", "1 4"),
        ("branch_currents", "c_rating_b", "1; 1; 1; 1; 1; 1"),
        ("gen_data", "regulated_bus", "1; 1; 3; 4; 5"),
    ],
)
def test_a_table_that_cannot_is_noted(tmp_path, name, columns, rows):
    network = read_case(extended(tmp_path, f"%column_names% {columns}\nmpc.{name} = [{rows}];"))
    assert network.fingerprint() == read_case(CASE).fingerprint()
    assert any("play no part" in note and name in note for note in network.source.notes)


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("case5_sw", 16641.2),
        ("case5_sw_nb", 17915.3),
        ("case5_clm", 17015.5),
        ("case5_pwlc", 42905),
    ],
)
def test_the_values_of_powermodels_own_tests(data, name, cost):
    result = distopf.solve(path := data / f"cases/powermodels/{name}.m", gap=1e-4)
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost, abs=0.5))
    assert is_verified(path, result)


@pytest.mark.parametrize(
    ("name", "cost"), [("switch_table", 4070.21), ("current_ratings", 4285.31)]
)
def test_switches_and_current_ratings_reach_the_solved_case(tmp_path, name, cost):
    result = distopf.solve(FAULTS / f"{name}.m", out=tmp_path)
    assert (result.status, round(result.objective, 2)) == ("optimal", cost)
    assert distopf.verify(FAULTS / f"{name}.m", tmp_path)
    assert round(distopf.solve(tmp_path / "solved.m").objective, 2) == cost


def test_a_current_rating_and_an_mva_rating_both_hold():
    case = tables(FAULTS / "current_ratings.m")

    def current_room(voltage, _):
        series = (voltage[0] - voltage[3]) / (0.00875 + 0.07j)
        return [0.7 - abs(series + 0.02j * voltage[0]), 0.7 - abs(series - 0.02j * voltage[3])]

    for rating in (72, 80, 90):
        case["branch"][0, 5] = rating
        result, (cost, *_) = distopf.solve(case), slsqp_opf(case, more_limits=current_room)
        assert (result.status, result.objective) == ("optimal", pytest.approx(cost, rel=1e-6))
    assert result.branches["loading"][3].as_py() == pytest.approx(1)
    assert distopf.solve(case, model="dc").branches["pf_mw"][3].as_py() == pytest.approx(70)


def test_names_and_ratings_in_one_table_of_cells(tmp_path):
    rows = "".join(f"'L''{row}' {100 * row};" for row in range(1, 7))
    more = (
        f"%column_names% name c_rating_a\nmpc.branch_data = {{{rows}}};\nmpc.gen_name = {{'one'}};"
    )
    case = read_case(extended(tmp_path, more))
    last = case.table("branches").to_pylist()[-1]
    assert (last["name"], last["current_rating_mva"], last["rating_mva"]) == ("L'6", 600, 240)
    assert "gen_name has 1 names for 5 rows, and is left out." in case.notes
