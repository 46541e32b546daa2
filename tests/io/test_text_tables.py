import csv
import io
import zipfile

import openpyxl
import pyarrow
import pytest

import distopf
from distopf import InputError
from distopf.io.changes.change import changed
from distopf.io.changes.labelled import read_scenarios
from distopf.io.config import read_toml, settings_in
from distopf.results.csv_text import csv_bytes


def loads(tmp_path, content, encoding="utf-8"):
    (tmp_path / "s.csv").write_bytes(content.encode(encoding))
    return loads_of(tmp_path / "s.csv")


def loads_of(path):
    case = distopf.read_case("case9")
    scenarios = read_scenarios(path, case)
    return {
        name: changed(case, own).source.tables["bus"][[4, 6], 2].tolist()
        for name, own in scenarios.items()
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "content",
    [
        "scenario,bus,load_scale,pd_mw\nété,,1.5,\nété,5,,12.25\n",
        "Scenario;Bus;Load scale;PD_MW\r\nété;;1,5;\r\n;;;\r\nété;5;;12,25\r\n",
        "My study\n\nscenario\tbus\tload_scale\tpd_mw\t\nété\t\t1,5\nété\t5\t\t12,250\t\n",
        'scenario,bus,load_scale,pd_mw\r"été","","1,5",""\r"été","5","","12,25"',
    ],
)
def test_scenario_tables_as_spreadsheets_save_them(tmp_path, content, encoding):
    assert loads(tmp_path, content, encoding) == {"été": [12.25, 150]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("scenario;bus;pd_mw\na;5;1.250\n", "line 2: pd_mw '1.250' may hold a thousands separator"),
        ("scenario,load_scale\na,1,5\n", "line 2: has a value outside"),
        ("scenario,load_scale\na,high\n", "line 2: load_scale 'high' is not a number"),
        ("scenario,bus,pd_mw\n\na,55,1\n", "line 3: names bus 55"),
        ("scenario,factor\na,1\n", "unknown or repeated column 'factor'"),
        (
            "scenario,load_scale,note\npeak,2,x\nPeak,2,\n",
            "line 3: spells the scenario 'peak' differently",
        ),
        ("scenario,load_scale\npeak,\n", "line 2: changes nothing"),
        ("scenario,load_scale\n", "has no rows"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        loads(tmp_path, content)


def test_a_cost_table_must_price_every_generator(tmp_path):
    (tmp_path / "costs.csv").write_text("generator,c1\n1,10\n3,20\n")
    with pytest.raises(InputError, match=r"no cost for 1 generators in service: rows 2 \(bus 2\)"):
        distopf.solve("case9", cost_table=tmp_path / "costs.csv")


def test_settings_in_any_encoding_and_with_a_decimal_comma(tmp_path):
    path = tmp_path / "c.toml"
    path.write_bytes("gap = 0,001\r\nbound-only = true\r\nno-cuts = true\r\n".encode("utf-16"))
    assert settings_in(read_toml(path), path) == {"gap": 0.001, "bound_only": True, "cuts": False}


def test_text_stays_text_in_csv():
    table = pyarrow.table({"name": ["=1+1", "@x", 'a,"b"\nc'], "value": [-1.5, None, 2.0]})
    rows = list(csv.reader(io.StringIO(csv_bytes(table).decode(), newline="")))
    assert rows[1:] == [["'=1+1", "-1.5"], ["'@x", ""], ['a,"b"\nc', "2.0"]]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["A cover sheet"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


HEADER = ["Scenario", "Bus", "Load scale", "pd_mw"]


def test_tables_in_workbooks(tmp_path):
    rows = [
        ["Title"],
        [],
        [None, *HEADER],
        [None, "Зима", None, 1.125],
        [None, 2030, 5, None, "7,5"],
    ]
    assert loads_of(workbook(tmp_path / "s.xlsx", loads=rows)) == {
        "Зима": [101.25, 112.5],
        "2030": [7.5, 100],
    }
    costs = workbook(tmp_path / "c.xlsx", c=[["bus", "c1"], [1, 20], [2, 20], [3, 20]])
    losses = distopf.solve("case9", objective="loss").objective
    assert distopf.solve("case9", cost_table=costs).objective == pytest.approx(20 * (315 + losses))


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"a": [HEADER, ["x", 5, 2, "=1+1"]]}, "row 2: the formula in D2 has no saved value"),
        ({"a": [HEADER, ["x", None, "#DIV/0!"]]}, "sheet 'a', row 2: load_scale '#DIV/0!' is not"),
        ({"a": [HEADER, ["x", 5, None, "1.250"]]}, "may hold a thousands separator"),
        ({"a": [HEADER, ["x", None, 1]], "b": [HEADER]}, "several sheets"),
        ({}, "no header"),
    ],
)
def test_doubtful_workbooks_are_refused(tmp_path, sheets, message):
    with pytest.raises(InputError, match=message):
        loads_of(workbook(tmp_path / "s.xlsx", **sheets))


def test_a_damaged_or_huge_workbook_is_refused(tmp_path):
    path = workbook(tmp_path / "s.xlsx", a=[HEADER])
    path.write_bytes(path.read_bytes()[:999])
    with pytest.raises(InputError, match=r"not a readable \.xlsx"):
        loads_of(path)
    with zipfile.ZipFile(workbook(path, a=[HEADER]), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/filler.xml", " " * 21_000_000)
    with pytest.raises(InputError, match="more than the limit of 20 MB"):
        loads_of(path)


@pytest.mark.parametrize(
    ("rows", "message"), [(20_001, "limit is 20,000"), (1_000_001, "1,000,000 lines")]
)
def test_too_long_a_table_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        loads(tmp_path, "scenario,load_scale\n" + "".join(f"{row},1\n" for row in range(rows)))


@pytest.mark.parametrize(
    "content",
    [
        "a = " + "[" * 5000 + "]" * 5000,
        "a = " + "{b=" * 30 + "1" + "}" * 30,
        "a" + ".a" * 99_999 + " = 1",
    ],
    ids=["arrays", "tables", "keys"],
)
def test_deeply_nested_settings_are_refused(tmp_path, content):
    (tmp_path / "c.toml").write_text(content)
    with pytest.raises(InputError, match="deeper than the limit of 20"):
        read_toml(tmp_path / "c.toml")
