"""The check and `verify` on what links the periods."""

import json
import shutil
from dataclasses import replace

import pyarrow
import pytest
from pyarrow import parquet

import distopf
from tests.days import with_battery

CASE = distopf.read_case(with_battery())
PERIODS = {"hour": ["=1+1", "noon", "evening"], "load_scale": [0.7, 1, 0.9]}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    distopf.solve(CASE, periods=PERIODS, ramp=0.2, out=folder, format="csv")
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def test_a_schedule_is_verified_without_its_table(tmp_path):
    (tmp_path / "day.csv").write_text("hour,load_scale\n1,0.8\n2,1\n")
    distopf.solve(CASE, periods=tmp_path / "day.csv", ramp=0.2, out=tmp_path / "out")
    (tmp_path / "day.csv").unlink()
    text = str(distopf.verify(CASE, tmp_path / "out"))
    assert "2 of 1 h" in text and text.endswith("The result is verified.")


def test_a_label_stays_text_in_a_spreadsheet(original):
    assert distopf.verify(CASE, original)
    assert "'=1+1" in (original / "periods.csv").read_text()


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("storage", "p_mw"),
        ("storage", "energy_mwh"),
        ("storage", "charge_mw"),
        ("periods", "cost"),
        ("period_changes", "newval"),
        ("period_changes", "period"),
        ("generators", "period"),
    ],
)
def test_an_altered_table_fails(folder, name, column):
    for copy in folder.glob("*.csv"):
        copy.unlink()
    table = parquet.read_table(folder / f"{name}.parquet").to_pydict()
    table[column][1] += 1
    parquet.write_table(pyarrow.table(table), folder / f"{name}.parquet")
    assert not distopf.verify(CASE, folder)


@pytest.mark.parametrize(
    ("part", "key", "value"),
    [
        ("settings", "ramp", 0.1),
        ("settings", "period_hours", 2),
        ("settings", "storage_final", "initial"),
        ("settings", "periods", None),
        ("horizon", "hours", 2),
        ("horizon", "periods", 24),
    ],
)
def test_a_summary_that_tells_of_another_day_fails(folder, part, key, value):
    summary = json.loads((folder / "summary.json").read_text())
    summary[part][key] = value
    summary["settings"]["ramp"] = summary["settings"]["periods"] and summary["settings"]["ramp"]
    (folder / "summary.json").write_text(json.dumps(summary))
    assert not distopf.verify(CASE, folder)


def test_a_feasible_days_search_does_not_pass_for_a_refutation():
    result = distopf.solve(CASE, periods=PERIODS, ramp=0.2, gap=1e-4)
    nothing = dict.fromkeys(["objective", "lower_bound", "gap", "max_violation", "buses"])
    verification = distopf.verify(CASE, replace(result, status="infeasible", **nothing))
    assert not verification and "above all that a dispatch could cost" in str(verification)
