"""What earlier releases wrote. The fixtures are never written again."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import distopf
from distopf.old_formats.moment_proofs.proof import MomentProof
from distopf.runtime import archive
from tests.io.samples import net_with_storage
from tests.support import ROOT, cli, is_verified

FIXTURES = ROOT / "tests/io"
VERSION_1, VERSION_3 = FIXTURES / "format_version_1", FIXTURES / "format_version_3"
VERSION_4, VERSION_5 = FIXTURES / "format_version_4", FIXTURES / "format_version_5"
VERSION_6, VERSION_8 = FIXTURES / "format_version_6", FIXTURES / "format_version_8"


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
    assert code == 0 and out.splitlines()[-1].endswith("a gap of 0.0949%.")


def test_no_multipliers_make_an_older_proof_exceed_the_optimum():
    result, rng = distopf.read_result(VERSION_1 / "tightened"), np.random.default_rng(0)
    proof = MomentProof(**result._certificate["tightening"]["proof"])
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


def test_a_tiny_impedance_stays_an_ordinary_one_in_format_version_3(tmp_path):
    case, folder = (
        FIXTURES / "format_version_3_tiny/tiny.m",
        FIXTURES / "format_version_3_tiny/solved",
    )
    assert distopf.read_case(case).branches.is_tie.any() and distopf.verify(case, folder)
    shutil.copy(folder / "checkpoint.npz", tmp_path)
    for _ in range(2):  # the second goes on from a checkpoint of today's version
        result = distopf.solve(case, out=tmp_path, resume=True)
        assert (result.status, round(result.objective, 2), result.bags) == ("optimal", 4070.21, 3)
        assert distopf.verify(case, tmp_path)


@pytest.mark.parametrize("folder", ["elements", "dc", "plain"])
def test_results_of_format_version_4_verify_with_nothing_trusted(folder):
    verification = distopf.verify(VERSION_4 / "elements.m", VERSION_4 / folder)
    assert str(verification).endswith("The result is verified.")


@pytest.mark.parametrize("folder", ["elements", "plain"])
def test_checkpoints_of_format_version_4_resume(tmp_path, folder):
    shutil.copy(VERSION_4 / folder / "checkpoint.npz", tmp_path)
    result = distopf.solve(VERSION_4 / "elements.m", out=tmp_path, resume=True, gap=1e-4)
    saved = distopf.read_result(VERSION_4 / "elements")
    assert any(note.startswith("Resumed") for note in result.notes)
    assert (result.status, result.objective) == ("optimal", pytest.approx(saved.objective))
    assert distopf.verify(VERSION_4 / "elements.m", tmp_path)


@pytest.mark.filterwarnings("ignore")
def test_pandapowers_storage_has_no_energy_in_format_version_4(tmp_path):
    net, folder = net_with_storage(soc_percent=50), FIXTURES / "format_version_4_storage/solved"
    solved = distopf.read_result(folder).to_pandapower(net)
    assert solved.res_storage.p_mw[0] == pytest.approx(-30) and distopf.verify(net, folder)
    shutil.copy(folder / "checkpoint.npz", tmp_path)
    for _ in range(2):  # the second goes on from a checkpoint of today's version
        result = distopf.solve(net, out=tmp_path, resume=True)
        assert round(result.objective, 2) == 4593.47 and distopf.verify(net, tmp_path)
    assert "No energy limits" in str(distopf.verify(net, tmp_path))
    assert not distopf.verify(net, distopf.solve(net_with_storage()))


@pytest.mark.parametrize("folder", ["tightened", "dc", "single", "stopped", "refuted"])
def test_results_of_format_version_5_verify_with_nothing_trusted(folder):
    case = "pglib_opf_case14_ieee" if folder == "refuted" else VERSION_5 / "battery.m"
    assert str(distopf.verify(case, VERSION_5 / folder)).endswith("The result is verified.")


@pytest.mark.parametrize("folder", ["tightened", "stopped"])
def test_checkpoints_of_format_version_5_resume(tmp_path, folder):
    shutil.copy(VERSION_5 / folder / "checkpoint.npz", tmp_path)
    day = {"periods": VERSION_5 / "day.csv", "ramp": 0.2, "storage_final": "initial"}
    result = distopf.solve(VERSION_5 / "battery.m", out=tmp_path, resume=True, gap=1e-4, **day)
    assert any(note.startswith("Resumed") for note in result.notes)
    assert (result.status, round(result.objective, 2)) == ("optimal", 43174.34)
    assert distopf.verify(VERSION_5 / "battery.m", tmp_path)


@pytest.mark.parametrize(
    ("folder", "case", "status"),
    [
        ("tightened", "pglib_opf_case14_ieee", "optimal"),
        ("day", VERSION_6 / "battery.m", "optimal"),
        ("conflict", VERSION_6 / "rivals.m", "infeasible"),
    ],
)
def test_results_of_format_version_6_verify_with_nothing_trusted(folder, case, status):
    assert distopf.read_result(VERSION_6 / folder).status == status
    assert str(distopf.verify(case, VERSION_6 / folder)).endswith("The result is verified.")


@pytest.mark.parametrize("folder", ["tightened", "killed"])
def test_checkpoints_of_format_version_6_resume(tmp_path, folder):
    case, out = "pglib_opf_case14_ieee", shutil.copytree(VERSION_6 / folder, tmp_path / "out")
    study = {"contingencies": "branches", "response": "preventive", "skip_unsecurable": True}
    result = distopf.solve(case, out=out, resume=True, gap=1e-4, **study)
    assert any(note.startswith("Resumed") for note in result.notes)
    assert (result.status, round(result.objective, 2)) == ("optimal", 2443.81)
    assert distopf.verify(case, out)


@pytest.mark.parametrize("folder", ["solved", "dc"])
def test_results_from_before_interfaces_and_reserves_verify_without_them(folder):
    case, saved = VERSION_8 / "limits.m", FIXTURES / "format_version_7_limits" / folder
    verification = distopf.verify(case, saved)
    assert verification and "it ignored the case's interfaces" in str(verification)
    assert not distopf.verify(case, saved, strict=True)


def test_a_checkpoint_from_before_interfaces_and_reserves_goes_on_without_them(tmp_path):
    case, saved = VERSION_8 / "limits.m", FIXTURES / "format_version_7_limits/solved"
    shutil.copy(saved / "checkpoint.npz", tmp_path)
    for _ in range(2):  # the second goes on from a checkpoint of today's version
        result = distopf.solve(case, out=tmp_path, resume=True)
        assert result.objective == pytest.approx(distopf.read_result(saved).objective)
        assert "reserves are left out" in " ".join(result.notes) and distopf.verify(case, tmp_path)


@pytest.mark.parametrize(
    "folder", ["8/day", "8/dc", "8/secure", "8/zone", "9/day", "9/secure", "10/day", "10/secure"]
)
def test_results_from_format_version_8_on_verify_with_nothing_trusted(folder):
    saved = FIXTURES / f"format_version_{folder}"
    assert distopf.verify(VERSION_8 / "limits.m", saved, strict=True)
    assert distopf.read_result(saved).polish_solver == (None if "8" in folder else "native")


@pytest.mark.parametrize("version", [8, 9, 10])
@pytest.mark.parametrize(
    ("folder", "settings"),
    [
        ("day", {"periods": [1, 0.9], "shed_price": 22}),
        ("secure", {"contingencies": "branches", "shed_price": 22}),
    ],
)
def test_checkpoints_from_format_version_8_on_resume(tmp_path, version, folder, settings):
    saved = FIXTURES / f"format_version_{version}" / folder
    case, out = VERSION_8 / "limits.m", shutil.copytree(saved, tmp_path / "out")
    result = distopf.solve(case, out=out, resume=True, **settings)
    assert any(note.startswith("Resumed") for note in result.notes) and distopf.verify(case, out)
    assert result.objective == pytest.approx(distopf.read_result(saved).objective)


@pytest.mark.parametrize("version", [9, 10])
@pytest.mark.parametrize("method", ["newton", "admm"])
def test_a_day_that_was_stopped_among_its_clusters_goes_on(tmp_path, version, method):
    saved = FIXTURES / "format_version_10" / f"stopped_{method}_{version}"
    case, out = FIXTURES / "format_version_6/battery.m", shutil.copytree(saved, tmp_path / "out")
    day = {"periods": [1, 0.9, 0.8], "ramp": 0.1}
    result, calm = distopf.solve(case, out=out, resume=True, **day), distopf.solve(case, **day)
    assert "in stage 'relaxation'" in " ".join(result.notes) and distopf.verify(case, out)
    assert (result.clusters, result.objective) == (4, pytest.approx(calm.objective))
    assert result.lower_bound == pytest.approx(calm.lower_bound, rel=2e-4)
