"""Lists of contingencies: ours as people save them, and MATPOWER's change tables."""

import numpy as np
import openpyxl
import pandas
import pytest

import distopf
from distopf import InputError, Settings, read_case
from distopf.studies.posing import pose
from tests.secure import PJM, labels_with
from tests.support import cli, is_verified, tables

CASE = read_case(PJM).changed("branches", 2, name="Süd").changed("generators", 1, name="Alta")
TABLE = "contingency,branch,generator\nstorm,Süd,\n7,3,\nstorm,4,Alta\nunit,,2\n"


def security_of(given, case=CASE):
    return pose(case, Settings(contingencies=given)).security


def lost(given, case=CASE):
    listed = security_of(given, case).contingencies
    return {label: listed.lost(number) for number, label in enumerate(listed.labels)}


def assert_is_the_table(given):
    assert lost(given) == {
        "storm": {"branch": [2, 4], "generator": [1]},
        "7": {"branch": [3], "generator": []},
        "unit": {"branch": [], "generator": [2]},
    }


@pytest.mark.parametrize(
    "data",
    [
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace(",", "\t").encode("utf-16"),
        TABLE.replace(",", ";").replace("3", "3,0").encode("cp1252"),
        (
            "N-1 list\n\n" + TABLE.replace("branch", " Branch ").replace("7", "7.0") + ",,\n"
        ).encode(),
        TABLE.replace("unit", "unit\0").encode(),
    ],
    ids=["windows", "utf-16", "semicolons", "titled", "padded"],
)
def test_a_table_is_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "list.csv").write_bytes(data)
    assert_is_the_table(tmp_path / "list.csv")


def test_a_workbook_and_tables_in_memory(tmp_path):
    (tmp_path / "list.csv").write_text(TABLE)
    frame, book = pandas.read_csv(tmp_path / "list.csv"), openpyxl.Workbook()
    rows = frame.astype(object).where(frame.notna(), None)
    for row in [list(frame), *rows.to_numpy().tolist()]:
        book.active.append(row)
    book.save(tmp_path / "list.xlsx")
    for given in (tmp_path / "list.xlsx", frame, rows.to_dict("records")):
        assert_is_the_table(given)


def test_without_labels_each_row_is_called_by_what_it_loses():
    assert list(lost([{"branch": 3}, {"branch": 1, "generator": 2}])) == [
        "branch 3",
        "branch 1 and generator 2",
    ]


def test_a_kind_is_what_is_in_service():
    case = CASE.changed("branches", 5, in_service=False).changed(
        "generators", [1, 2], in_service=False
    )
    units = [f"generator {row}" for row in (3, 4, 5)]
    assert list(lost("generators", case)) == units
    assert list(lost("all", case)) == [f"branch {row}" for row in (1, 2, 3, 4, 6)] + units
    notes = pose(case, Settings(contingencies={"branch": [5, 6]})).notes
    assert notes[-1].endswith("nothing that is in service: 'branch 5'.")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("b,7,", "branch 7 is none of pglib_opf_case5_pjm's rows 1 to 6"),
        ("b,0,", "branch 0 is none"),
        ("b,1.5,", "branch 1.5 is none"),
        ("b,,-1", "generator -1 is none"),
        ("b,1-4,", "branch '1-4' is no row number and no name"),
        ("b,,", "names no branch and no generator"),
        (",2,", "contingency is empty"),
        ("A,2,", "spells the contingency 'a' differently"),
        ("Total,2,", "contingency 'Total' looks like a summary"),
    ],
)
def test_a_bad_list_names_its_row_before_any_worker_starts(tmp_path, capsys, row, message):
    (tmp_path / "list.csv").write_text(f"contingency,branch,generator\na,1,\n{row}\n")
    code, _, error = cli(
        capsys, "solve", PJM, "--contingencies", tmp_path / "list.csv", "--address", "127.0.0.1:9"
    )
    assert code == 2 and f"list.csv, line 3: {message}" in error


def test_a_mistyped_kind_lists_the_kinds():
    with pytest.raises(InputError, match="lines: no such file; contingencies are branches, gen"):
        security_of("lines")


def test_a_multiple_outage_has_no_row_and_may_split_the_grid():
    listed = {
        "contingency": ["=two", "=two", "cut", "cut", "one"],
        "branch": [4, None, 3, 6, 1],
        "generator": [None, 1, None, None, None],
    }
    result = distopf.solve(PJM, contingencies=listed, emergency_rating=1.3)
    assert result.contingencies["branch_row"].to_pylist() == [None, None, 1]
    assert result.contingencies["generator_row"].null_count == 3
    assert (labels_with(result, "secured"), labels_with(result, "islanding")) == (
        ["=two", "one"],
        ["cut"],
    )
    assert result.contingency_generators["pg_mw"][0].as_py() == 0 and is_verified(PJM, result)


def test_matpowers_own_table():
    security = security_of("contab_ACTIVSg200", read_case("case_ACTIVSg200"))
    assert len(security) == 245 and security.contingencies.lost(0) == {
        "branch": [1],
        "generator": [],
    }
    branches = security.case.branches
    degree = np.bincount(np.concatenate([branches.from_bus, branches.to_bus]))
    is_used = (security.case.buses.load != 0) | (security.case.buses.shunt != 0)
    is_used[security.case.generators.live().bus] = True
    for used in (True, False):  # at the end of some spurs there is only a unit that is off
        is_end = (degree == 1) & (is_used == used)
        is_spur = is_end[branches.from_bus] | is_end[branches.to_bus]
        assert is_spur.any() and (security.splits_the_grid[is_spur] == used).all()


def change_table(tmp_path, *rows):
    lines = "".join(f"{row};\n" for row in rows)
    (tmp_path / "contab.m").write_text(
        f"function chgtab = contab\ndefine_constants;\nchgtab = [\n{lines}];\n"
    )
    return tmp_path / "contab.m"


def test_a_change_table_may_change_loads_and_limits_too(tmp_path):
    path = change_table(tmp_path, "1 0 CT_TBUS 4 PD CT_ADD 60", "2 0 CT_TGEN 5 PMAX CT_REP 300")
    result = distopf.solve(
        PJM, contingencies=path, redispatch=0.2, emergency_rating=1.5, out=tmp_path / "out"
    )
    path.unlink()
    more_load, derated = result.contingency_generators["pg_mw"].to_numpy().reshape(2, 5)
    assert 60 < more_load.sum() - tables(PJM)["bus"][:, 2].sum() < 70 and derated[4] <= 300
    assert result.generators["pg_mw"][4].as_py() == pytest.approx(300 + 0.2 * 600)
    assert is_verified(PJM, tmp_path / "out")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2 0 CT_TBRCH 9 BR_STATUS CT_REP 0", "contab.m, line 5: row 9 is none of the 6 rows"),
        ("2 0 CT_TGEN 1 PMAX CT_REP -5", "contab.m: with the changes of '2'"),
    ],
)
def test_a_bad_change_is_named(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        security_of(change_table(tmp_path, "1 0 CT_TBRCH 1 BR_STATUS CT_REP 0", row))
