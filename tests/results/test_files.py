import json

import numpy as np
import pytest

import distopf
from distopf import DistopfError, InputError
from distopf.runtime.folder import Folder
from tests.support import overloaded_case9, pypower_power_flow, tables


def test_the_folder_has_the_documented_files_and_reads_back(tmp_path):
    case = tables("case30")
    case["gen"][3, 7] = case["branch"][5, 10] = 0
    case["branch"][:, 5] *= 2
    result = distopf.solve(case, out=tmp_path.as_uri(), format="csv")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary == {"format_version": 10, **result.summary()}
    assert summary["gap"] == (result.objective - result.lower_bound) / result.objective
    assert summary["got"] == (result.objective - result.lower_bound) / result.lower_bound
    saved = distopf.read_result(tmp_path).to_pandas()
    assert all(
        frame.equals(saved[name])
        for name, frame in result.to_pandas().items()
        if name != "bag_table"
    )
    assert [len(saved[name]) for name in ("buses", "generators", "branches")] == [30, 6, 41]
    assert not saved["generators"].loc[3, ["pg_mw", "qg_mvar"]].any()
    assert not saved["branches"].loc[5, ["pf_mw", "qt_mvar", "loading"]].any()
    assert np.loadtxt(
        tmp_path / "buses.csv", delimiter=",", skiprows=1, usecols=1
    ) == pytest.approx(saved["buses"].vm_pu)
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("case", ["case118", "pglib_opf_case30_as"])
def test_a_power_flow_from_the_solved_case_reproduces_the_voltages(tmp_path, case):
    result = distopf.solve(case, out=tmp_path)
    flow = pypower_power_flow(tables(tmp_path / "solved.m"))
    assert flow["bus"][:, 7] == pytest.approx(result.buses["vm_pu"].to_numpy(), abs=1e-7)
    assert flow["bus"][:, 8] == pytest.approx(result.buses["va_deg"].to_numpy(), abs=1e-5)
    assert flow["branch"][:, 13] == pytest.approx(result.branches["pf_mw"].to_numpy(), abs=1e-4)


def test_a_new_result_leaves_nothing_of_the_old_one_but_keeps_other_files(tmp_path):
    distopf.solve("case9", out=tmp_path, format="csv")
    (tmp_path / "mine.txt").write_text("notes")
    distopf.solve(overloaded_case9(), out=tmp_path)
    assert distopf.read_result(tmp_path).buses is None
    assert not [*tmp_path.glob("*.csv"), *tmp_path.glob("*.m")]
    assert (tmp_path / "mine.txt").read_text() == "notes"


def test_a_failed_write_leaves_the_earlier_result_whole(tmp_path, monkeypatch):
    distopf.solve("case9", out=tmp_path)
    before = {
        path.name: path.read_bytes() for path in tmp_path.iterdir() if path.name != "checkpoint.npz"
    }
    put = Folder._put

    def fill_the_disk(folder, path, content):
        if "summary" in path:
            raise OSError("No space left on device")
        put(folder, path, content)

    monkeypatch.setattr(Folder, "_put", fill_the_disk)
    with pytest.raises(DistopfError, match="No space left"):
        distopf.solve("case14", out=tmp_path)
    assert {
        path.name: path.read_bytes() for path in tmp_path.iterdir() if path.name != "checkpoint.npz"
    } == before


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text('{"format_version": 11}')
    with pytest.raises(InputError, match="has format version 11"):
        distopf.read_result(tmp_path)
