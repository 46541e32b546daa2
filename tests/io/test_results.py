import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import distopf
from distopf import DistopfError, InputError
from distopf.io import archive
from distopf.io.folder import Folder
from distopf.tightening.older.strengthened import Proof
from tests.support import cli, is_verified, overloaded_case9, pypower_power_flow, tables

FIXTURES = Path(__file__).parent
VERSION_1, VERSION_3 = FIXTURES / "format_version_1", FIXTURES / "format_version_3"


def test_the_folder_has_the_documented_files_and_reads_back(tmp_path):
    case = tables("case30")
    case["gen"][3, 7] = case["branch"][5, 10] = 0
    case["branch"][:, 5] *= 2
    result = distopf.solve(case, out=tmp_path.as_uri(), format="csv")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary == {"format_version": 3, **result.summary()}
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
    (tmp_path / "summary.json").write_text('{"format_version": 4}')
    with pytest.raises(InputError, match="has format version 4"):
        distopf.read_result(tmp_path)


def test_results_of_format_version_1_open_and_verify():
    result = distopf.read_result(VERSION_1 / "tightened")
    assert (result.status, round(result.objective, 2), len(result.buses)) == (
        "optimal",
        17551.89,
        5,
    )
    assert is_verified("pglib_opf_case5_pjm", result)


@pytest.mark.parametrize("name", ["admm", "newton", "tightened"])
def test_checkpoints_of_format_version_1_resume(tmp_path, name):
    shutil.copy(VERSION_1 / name / "checkpoint.npz", tmp_path)
    result = distopf.solve("pglib_opf_case5_pjm", out=tmp_path, resume=True, gap=1e-4)
    assert any(note.startswith("Resumed") for note in result.notes)
    assert (result.status, round(result.objective, 2)) == ("optimal", 17551.89)
    assert is_verified("pglib_opf_case5_pjm", distopf.read_result(tmp_path))


@pytest.mark.parametrize(
    ("folder", "case", "bags"),
    [
        ("format_version_1/tightened", "pglib_opf_case5_pjm", ["chordal", None, 3]),
        ("format_version_1_star/solved", "pglib_opf_case14_ieee__sad", ["star", None, 6]),
        ("format_version_2/tightened", "pglib_opf_case5_pjm", ["chordal", None, 3]),
        ("format_version_2/small", "pglib_opf_case30_ieee", ["small", 3, 3]),
    ],
)
def test_saved_results_say_which_bags_they_used_and_verify(folder, case, bags):
    result = distopf.read_result(FIXTURES / folder)
    assert list(result.decomposition.values()) == bags
    assert is_verified(case, result)


@pytest.mark.parametrize(
    ("folder", "case", "kind", "cost"),
    [
        ("format_version_1_star/admm", "pglib_opf_case14_ieee__sad", "star", 2776.79),
        ("format_version_2/tightened", "pglib_opf_case5_pjm", "chordal", 17551.89),
        ("format_version_3/plain", "pglib_opf_case5_pjm", "chordal", 17551.89),
        ("format_version_2/admm", "pglib_opf_case30_ieee", "small", 8208.52),
        ("format_version_2/newton", "pglib_opf_case30_ieee", "small", 8208.52),
    ],
)
def test_saved_checkpoints_resume_with_their_bags(tmp_path, folder, case, kind, cost):
    shutil.copy(FIXTURES / folder / "checkpoint.npz", tmp_path)
    result = distopf.solve(case, out=tmp_path, resume=True)
    assert any(note.startswith("Resumed") for note in result.notes)
    assert (result.decomposition["kind"], round(result.objective, 2)) == (kind, cost)
    assert is_verified(case, distopf.read_result(tmp_path))


TRUSTED, TRUSTED_CASE = FIXTURES / "format_version_2_trusted/narrowed", "pglib_opf_case3_lmbd__api"


def test_an_older_result_keeps_its_exit_code_and_ends_with_the_gap_that_is_proved(capsys):
    code, out, _ = cli(capsys, "verify", TRUSTED_CASE, TRUSTED)
    assert (code, distopf.read_result(TRUSTED).status) == (0, "optimal")
    assert "TRUSTED" in out and out.splitlines()[-1].endswith("a gap of 0.9270%.")


def test_a_version_1_certificate_that_merely_claims_a_node_proves_no_more(tmp_path, capsys):
    folder = shutil.copytree(VERSION_1 / "tightened", tmp_path / "claimed")
    saved = archive.unpack((folder / "certificate.npz").read_bytes(), "", 1)
    saved["tightening"]["nodes"] = 1
    saved["tightening"]["proof"]["multipliers"] *= 0
    (folder / "certificate.npz").write_bytes(archive.pack(saved, 1))
    code, out, _ = cli(capsys, "verify", "pglib_opf_case5_pjm", folder)
    assert code == 0 and out.splitlines()[-1].endswith("a gap of 0.0948%.")


def test_no_multipliers_make_an_older_proof_exceed_the_optimum():
    result, rng = distopf.read_result(VERSION_1 / "tightened"), np.random.default_rng(0)
    proof = Proof(**result._certificate["tightening"]["proof"])
    network, y = distopf.read_case("pglib_opf_case5_pjm"), proof.multipliers
    for size in 10.0 ** np.arange(-10, 30, 4):
        for each in (y + size * rng.normal(size=len(y)), y * (1 + size)):
            assert replace(proof, multipliers=each).bound(network) <= result.objective * (1 + 1e-8)


def test_an_older_checkpoint_keeps_the_bound_that_it_proves_and_no_other(tmp_path):
    shutil.copy(VERSION_1 / "tightened/checkpoint.npz", tmp_path)
    assert distopf.solve("pglib_opf_case5_pjm", out=tmp_path, resume=True).gap < 1e-6
    assert is_verified("pglib_opf_case5_pjm", distopf.read_result(tmp_path))
    shutil.copy(TRUSTED / "checkpoint.npz", tmp_path)
    for gap, status in ((None, "feasible"), (1e-4, "optimal")):
        result = distopf.solve(TRUSTED_CASE, out=tmp_path, resume=True, gap=gap)
        assert result.status == status and "did not save" in " ".join(result.notes)
        assert is_verified(TRUSTED_CASE, distopf.read_result(tmp_path))


@pytest.mark.parametrize(
    ("folder", "case"),
    [
        ("plain", "pglib_opf_case5_pjm"),
        ("dc", "pglib_opf_case5_pjm"),
        ("stopped", "pglib_opf_case24_ieee_rts__sad"),
        ("elements", VERSION_3 / "elements.m"),
    ],
)
def test_results_of_format_version_3_verify_with_nothing_trusted(capsys, folder, case):
    code, out, _ = cli(capsys, "verify", case, VERSION_3 / folder)
    assert (code, out.splitlines()[-1]) == (0, "The result is verified.")


def test_a_search_of_format_version_3_goes_on(tmp_path):
    case, stopped = "pglib_opf_case24_ieee_rts__sad", distopf.read_result(VERSION_3 / "stopped")
    shutil.copy(VERSION_3 / "stopped/checkpoint.npz", tmp_path)
    result = distopf.solve(case, out=tmp_path, resume=True, gap=1e-4)
    first_steps = [own._certificate["search"][0]["steps"][0] for own in (stopped, result)]
    assert (stopped.status, result.status) == ("feasible", "optimal")
    assert first_steps[0] == first_steps[1] and is_verified(case, distopf.read_result(tmp_path))
