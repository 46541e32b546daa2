"""No row and no value of a user's table is dropped, or given to another element, unsaid."""

from zipfile import ZipFile

import openpyxl
import pandas
import pyarrow
import pytest

import distopf
from distopf import InputError, read_case
from tests.support import FAULTS, cli

FILES = FAULTS / "tables"
GRID, NUMBERED = FILES / "grid.m", FILES / "grid_numbered.m"
NAN = float("nan")


def cost_of(case, **settings):
    return pytest.approx(distopf.solve(case, **settings).objective, abs=0.01)


@pytest.mark.parametrize("blank", ['""', "", " "])
def test_a_period_without_a_value_is_refused_with_its_line(tmp_path, capsys, blank):
    (tmp_path / "day.csv").write_text(f"load_scale\n0.8\n{blank}\n0.9\n")
    code, _, error = cli(capsys, "solve", GRID, "--periods", tmp_path / "day.csv")
    assert code == 2 and "day.csv, line 3" in error


def test_empty_lines_at_the_end_are_harmless(tmp_path):
    (tmp_path / "day.csv").write_text("load_scale\n0.8\n0.9\n\n\n")
    assert cost_of(FAULTS / "claims" / "plain.m", periods=tmp_path / "day.csv") == 6695.24


@pytest.mark.parametrize(
    "periods",
    [
        [0.8, NAN, 0.9],
        [0.8, None, 0.9],
        [0.8, NAN],
        pandas.Series([0.8, NAN, 0.9]),
        pandas.DataFrame({"load_scale": [0.8, NAN, 0.9]}),
        pyarrow.table({"load_scale": [0.8, None, 0.9]}),
        [{"load_scale": 0.8}, {}, {"load_scale": 0.9}],
    ],
)
def test_a_period_without_a_value_is_refused_in_memory(periods):
    with pytest.raises(InputError, match="row 2"):
        distopf.solve(GRID, periods=periods)


def test_a_period_without_a_value_is_refused_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for value in ("load_scale", 0.8, None, 0.9):
        book.active.append([value])
    book.save(tmp_path / "day.xlsx")
    with pytest.raises(InputError, match="row 3"):
        distopf.solve(GRID, periods=tmp_path / "day.xlsx")


def test_a_value_for_what_is_out_of_service_is_refused(tmp_path, capsys):
    assert cost_of(FILES / "grid_solar_on.m", periods=FILES / "unit_off.csv") == 3617.57
    with pytest.raises(InputError, match=r"line 2: sets pmax_mw of .*Solar.* out of service"):
        distopf.solve(GRID, periods=FILES / "unit_off.csv")
    without_bus = read_case(GRID).changed("buses", 3, in_service=False)
    with pytest.raises(InputError, match=r"row 1: sets pd_mw of bus 3.* out of service"):
        distopf.solve(without_bus, periods=[{"hour": 1, "bus": 3, "pd_mw": 5}])
    (tmp_path / "sun.csv").write_text("scenario,generator,pmax_mw\nsunny,Solar,45\n")
    flags = "--scenarios", tmp_path / "sun.csv", "--out", tmp_path / "out"
    code, _, error = cli(capsys, "solve", GRID, *flags)
    assert code == 2 and "Solar" in error


@pytest.mark.parametrize(
    ("setting", "table", "cost", "remedy"),
    [
        ("periods", "unit_1", 3681.82, "write 'row 1' or 'row 3'"),
        ("contingencies", "branch_4", 3017.91, "write 'row 4' or 'row 5'"),
    ],
)
def test_a_number_that_is_a_row_and_another_rows_name_is_refused(setting, table, cost, remedy):
    assert cost_of(GRID, **{setting: FILES / f"{table}_twin.csv"}) == cost
    with pytest.raises(InputError, match=f"{table}.csv, line 2.* {remedy}"):
        distopf.solve(NUMBERED, **{setting: FILES / f"{table}.csv"})


def test_the_word_row_settles_it_and_a_name_that_is_its_own_row_is_no_doubt():
    assert cost_of(NUMBERED, periods=[{"hour": 1, "generator": "row 3", "pmax_mw": 20}]) == 3681.82
    by_row = read_case(GRID).changed("generators", [1, 2, 3], name=["1", "2", "3"])
    assert cost_of(by_row, periods=[{"hour": 1, "generator": 3, "pmax_mw": 20}]) == 3681.82


def test_a_table_of_costs_has_the_same_doubt():
    with pytest.raises(
        InputError, match=r"costs.csv, line 2: generator 1 is a row number, and also"
    ):
        distopf.solve(NUMBERED, cost_table=FILES / "costs.csv")


def test_formulas_that_were_never_calculated_are_refused():
    assert cost_of(GRID, periods=FILES / "formulas_twin.csv") == 10835.01
    with pytest.raises(InputError, match=r"formulas.xlsx.* row \d.* spreadsheet program"):
        distopf.solve(GRID, periods=FILES / "formulas.xlsx")


def test_a_zero_that_a_spreadsheet_calculated_is_read(tmp_path):
    with ZipFile(FILES / "formulas.xlsx") as saved, ZipFile(tmp_path / "day.xlsx", "w") as again:
        for name in saved.namelist():
            again.writestr(name, saved.read(name).replace(b' fullCalcOnLoad="1"', b""))
    assert cost_of(GRID, periods=tmp_path / "day.xlsx") == 4661.92


def test_merged_cells_all_have_the_value_that_they_show():
    for table in ("merged.xlsx", "merged_twin.csv"):
        assert cost_of(GRID, periods=FILES / table) == 6641.15


def test_ramps_that_seem_to_be_per_minute_get_a_note():
    for case, is_noted in (("case_RTS_GMLC", True), ("case30", False)):
        result = distopf.solve(case, periods=[0.8, 0.8], model="dc")
        assert any("MW per minute" in note for note in result.notes) == is_noted
