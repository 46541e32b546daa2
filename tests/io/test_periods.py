"""Tables of periods: ours as people save them, and MATPOWER's change tables."""

import numpy as np
import openpyxl
import pandas
import pyarrow
import pytest
from scipy.io import savemat

import distopf
from distopf import InputError, read_case
from distopf.io.changes.periods import read_periods
from distopf.settings import Settings
from distopf.studies.posing import pose
from tests.support import cli, is_verified, tables

CASE9 = read_case("case9").changed("generators", 3, name="Wind")
TABLE = """time,bus,generator,load_scale,pd_mw,pmax_mw
06:00,,,0.8,,
06:00,,Wind,,,120.5
07:00,5,,,95.5,
07:00,,3,,,80
"""


def states_of(given, chosen=None, case=CASE9):
    periods = read_periods(Settings(periods=given).periods, chosen, case)
    return periods.labels, [
        periods.applied(at, case).source.tables for at in range(len(periods.labels))
    ]


def assert_is_the_table(given):
    labels, (first, second) = states_of(given)
    assert labels == ["06:00", "07:00"]
    assert first["bus"][[4, 6, 8], 2:4].ravel() == pytest.approx([72, 24, 80, 28, 100, 40])
    assert second["bus"][[4, 6, 8], 2:4].ravel().tolist() == [95.5, 30, 100, 35, 125, 50]
    assert (first["gen"][:, 8].tolist(), second["gen"][2, 8]) == ([250, 300, 120.5], 80)


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode(),
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace(",", "\t").encode("utf-16"),
        TABLE.replace(",", ";").replace(".", ",").encode("cp1252"),
        TABLE.replace("06:00", "6:00:00").replace("0.8", "80%").encode(),
        ("A winter day\n\n" + TABLE.replace("time", " Time ") + ",,,,,\n").encode(),
    ],
    ids=["plain", "windows", "utf-16", "semicolons", "formatted", "titled"],
)
def test_a_table_is_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "day.csv").write_bytes(data)
    assert_is_the_table(tmp_path / "day.csv")


def test_a_workbook_and_tables_in_memory(tmp_path):
    (tmp_path / "day.csv").write_text(TABLE)
    frame, book = pandas.read_csv(tmp_path / "day.csv"), openpyxl.Workbook()
    rows = frame.astype(object).where(frame.notna(), None)
    book.active.append(list(frame))
    for time, *cells in rows.itertuples(index=False):
        book.active.append([pandas.Timestamp(time).time(), *cells])
    book.save(tmp_path / "day.xlsx")
    for given in (
        tmp_path / "day.xlsx",
        frame,
        frame.set_index("time"),
        pyarrow.Table.from_pandas(frame),
        frame.to_dict("list"),
        rows.to_dict("records"),
    ):
        assert_is_the_table(given)


@pytest.mark.parametrize("kind", [list, np.array, pandas.Series])
def test_plain_numbers_are_load_scales(kind):
    labels, states = states_of(kind([0.5, 1.0, 0.5]), "2:3")
    assert (labels, [own["bus"][4, 2] for own in states]) == (["2", "3"], [90, 45])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hour,load_scale\n1,1\n2,high", "line 3: load_scale 'high' is not a number"),
        ("hour,load_scale\n1,1\n2,-1", "line 3: has a negative load_scale"),
        ("hour,load_scale\n1,1\n,1", "line 3: hour is empty"),
        ("hour,load_scale\n1,1\n2,", "line 3: changes nothing; use load_scale 1"),
        ("hour,load_scale\n1,1\n2,1\n1,0.9", "line 4: load_scale is set a second time .* line 2"),
        ("hour,load_scale\n1,1\n2,1\nTotal,2", "line 4: hour 'Total' looks like a summary"),
        ("hour,load_scal\n1,1", "load_scal"),
        ("hour,time,load_scale\n1,0:00,1", "has the columns hour and time"),
        ("bus,pd_mw\n5,1", "needs a column period, hour or time"),
        ("hour,bus,pd_mw\n1,77,1", "line 2: names bus 77"),
        ("hour,pd_mw\n1,1", "line 2: gives pd_mw or qd_mvar but no bus"),
        ("hour,pmax_mw\n1,1", "line 2: gives pmax_mw or pmin_mw but no generator"),
        ("hour,generator,pmax_mw\n1,4,50", "line 2: generator 4 is none of case9's rows 1 to 3"),
        (
            "hour,generator,pmax_mw\n1,Sun,50",
            "line 2: generator 'Sun' is no row number and no name",
        ),
        ("hour,generator,pmax_mw\n1,3,5", "line 2: pmax_mw 5 is below the pmin_mw of generator"),
        ("hour,bus,generator,pmax_mw\n1,1,3,50", "line 2: generator 3 is not at bus 1"),
        ("hour,load_scale\n", "has no rows"),
    ],
)
def test_a_bad_table_is_named_before_any_worker_starts(tmp_path, monkeypatch, text, message):
    monkeypatch.delattr("distopf.pipeline.outline.launch")
    (tmp_path / "day.csv").write_text(text + "\n")
    with pytest.raises(InputError, match=f"day.csv.*{message}"):
        distopf.solve("case9", periods=tmp_path / "day.csv", backend="ray")


def test_a_bad_table_in_memory_names_its_row():
    with pytest.raises(InputError, match="periods, row 2: load_scale 'x' is not a number"):
        distopf.solve("case9", periods={"hour": [1, 2], "load_scale": [1, "x"]})


def change_table(tmp_path, *rows):
    path = tmp_path / "year.m"
    path.write_text("function chgtab = year\ndefine_constants;\nchgtab = [\n")
    with path.open("a") as file:
        file.write("".join(f"{row};\n" for row in rows) + "];\n")
    return path


@pytest.mark.parametrize(
    ("change", "table", "cell", "value"),
    [
        ("CT_TBUS 5 PD CT_REP 70", "bus", (4, 2), 70),
        ("CT_TBUS 0 VMAX CT_ADD -0.05", "bus", (8, 11), 1.05),
        ("CT_TGEN 2 PMAX CT_REL 0.5", "gen", (1, 8), 150),
        ("CT_TAREAGEN 1 QMAX CT_REP 99", "gen", (2, 3), 99),
        ("CT_TBRCH 3 RATE_A CT_ADD 10", "branch", (2, 5), 160),
        ("CT_TLOAD 0 CT_LOAD_ALL_PQ CT_REP 630", "bus", (4, 3), 60),
        ("CT_TLOAD 0 CT_LOAD_ALL_P CT_REP 630", "bus", (4, slice(2, 4)), [180, 30]),
        ("CT_TLOAD 7 CT_LOAD_FIX_PQ CT_ADD 20", "bus", (6, slice(2, 4)), [120, 42]),
        ("CT_TAREALOAD 1 CT_LOAD_ALL_PQ CT_REL 0.5", "bus", (8, 2), 62.5),
        ("CT_TGENCOST 1 CT_MODCOST_F CT_REL 2", "gencost", (0, slice(4, 7)), [0.22, 10, 300]),
        ("CT_TGENCOST 1 CT_MODCOST_X CT_ADD 10", "gencost", (0, slice(4, 7)), [0.11, 2.8, 111]),
    ],
)
def test_each_kind_of_change(tmp_path, change, table, cell, value):
    path = change_table(tmp_path, "7 0 CT_TBUS 1 PD CT_REL 1", f"3 0 {change}")
    labels, (first, second) = states_of(path)
    assert labels == ["7", "3"] and np.array_equal(first[table], CASE9.source.tables[table])
    assert second[table][cell] == pytest.approx(value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("CT_TBUS 10 PD CT_REP 1", "line 5: row 10 is none of the 9 rows of bus"),
        ("CT_TBUS 1 BUS_I CT_REP 1", "line 5: col 1 cannot be changed"),
        ("CT_TAREALOAD 4 1 CT_REP 1", "line 5: row 4 is no area of case9"),
        ("11 1 1 CT_REP 1", "line 5: table 11 is none of MATPOWER's"),
        ("CT_TLOAD 1 CT_LOAD_ALL_P CT_REP 5", "'2' asks for 5 MW where there is no load"),
        ("CT_TGEN 1 PMAX CT_REP 1", "with the changes of '2', .*PMIN above PMAX"),
    ],
)
def test_a_change_that_does_not_fit_is_named(tmp_path, change, message):
    with pytest.raises(InputError, match=f"year.m.*{message}"):
        states_of(change_table(tmp_path, "1 0 CT_TBUS 1 PD CT_REL 1", f"2 0 {change}"))


def test_branches_and_units_that_are_out_in_some_periods(tmp_path):
    case, apart = tables("case9"), []
    case["branch"][4, 10] = 0
    changes = [[1, 0, 3, 5, 11, 1, 1], [2, 0, 2, 3, 8, 1, 0], [3, 0, 1, 5, 3, 2, 1]]
    savemat(tmp_path / "works.mat", {"chgtab": np.array(changes, float)})
    for table, row, is_on in (("branches", 5, True), ("generators", 3, False), ("buses", 1, True)):
        apart.append(distopf.solve(read_case(case).changed(table, row, in_service=is_on)).objective)
    result = distopf.solve(case, periods=tmp_path / "works.mat", ramp=0.5)
    assert result.periods["cost"].to_pylist() == pytest.approx(apart)
    assert is_verified(case, result)


def test_a_real_year_applies_by_zone_as_its_header_says(tmp_path, capsys):
    year = ("--periods", "scenarios_ACTIVSg200", "--period-range", "4000:4001")
    assert cli(capsys, "solve", "case_ACTIVSg200", *year, "--out", tmp_path)[0] == 0
    result, case = distopf.read_result(tmp_path), read_case("case_ACTIVSg200")
    changes = result.period_changes.to_pandas()
    assert result.periods["label"].to_pylist() == ["4000", "4001"]
    assert result.periods["load_mw"].to_pylist() == pytest.approx(
        changes.groupby("period").newval.sum().tolist()
    )
    assert set(changes.row) == set(case.table("buses")["zone"].to_pylist())
    assert distopf.verify(case, tmp_path)


def test_a_year_that_cannot_fit_is_refused_before_it_is_built():
    with pytest.raises(InputError, match=r"need at least 50.8 GB, but 16.0 .*--period-range"):
        pose(read_case("pglib_opf_case300_ieee"), Settings(periods=[1] * 8760, memory_limit=16))
