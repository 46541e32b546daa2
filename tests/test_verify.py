import json
import shutil
import subprocess
import sys

import numpy as np
import pyarrow
import pytest
from pyarrow import parquet

import distopf
from distopf.io import archive
from distopf.io.results import FORMAT_VERSION
from tests.support import ROOT, cli, tables, write_case

CASE = "pglib_opf_case5_pjm"


@pytest.fixture(scope="module", params=[{}, {"gap": 1e-4}], ids=["plain", "tightened"])
def original(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    distopf.solve(CASE, out=folder, **request.param)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def test_a_result_is_verified_without_any_solver(original):
    solvers = "{'casadi', 'scs', 'clarabel', 'cvxpy', 'osqp', 'numba', 'ray'}"
    program = (
        "import sys; from distopf.cli.main import main; "
        f"sys.exit(main() or len({solvers} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, "verify", CASE, original],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "The result is verified.")


@pytest.mark.parametrize("key", ["objective", "lower_bound", "gap", "status", "max_violation"])
def test_an_altered_summary_fails(folder, capsys, key):
    summary = json.loads((folder / "summary.json").read_text())
    summary[key] = {"optimal": "infeasible", "feasible": "optimal"}.get(summary[key]) or summary[
        key
    ] + 0.01
    (folder / "summary.json").write_text(json.dumps(summary))
    code, out, _ = cli(capsys, "verify", CASE, folder)
    assert code == 1 and "FAILED" in out


@pytest.mark.parametrize(
    ("name", "column"),
    [("buses", "vm_pu"), ("buses", "va_deg"), ("generators", "pg_mw"), ("branches", "qt_mvar")],
)
def test_an_altered_table_fails(folder, capsys, name, column):
    table = parquet.read_table(folder / f"{name}.parquet").to_pydict()
    table[column][1] += 0.01
    parquet.write_table(pyarrow.table(table), folder / f"{name}.parquet")
    assert cli(capsys, "verify", CASE, folder)[0] == 1


def test_altered_multipliers_fail(folder, capsys):
    saved = archive.unpack((folder / "certificate.npz").read_bytes(), "", FORMAT_VERSION)
    for own in [
        *saved["multipliers"].values(),
        (saved["tightening"] or {"proof": {}})["proof"].get("multipliers", np.ones(1)),
    ]:
        own *= 1.001
    (folder / "certificate.npz").write_bytes(archive.pack(saved, FORMAT_VERSION))
    assert cli(capsys, "verify", CASE, folder)[0] == 1


@pytest.mark.parametrize("name", ["certificate.npz", "buses.parquet", "bags.parquet"])
def test_a_missing_file_fails(folder, capsys, name):
    (folder / name).unlink()
    assert cli(capsys, "verify", CASE, folder)[0] == 1


def test_the_same_data_in_another_file_passes_and_other_data_fails(original, tmp_path, capsys):
    case = tables(CASE)
    assert cli(capsys, "verify", write_case(tmp_path / "same.m", case), original)[0] == 0
    case["branch"][0, 5] += 1
    code, out, _ = cli(capsys, "verify", write_case(tmp_path / "other.m", case), original)
    assert code == 1 and "another case" in out
