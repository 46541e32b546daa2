import json
import re
import shutil
import subprocess
import sys

import pyarrow
import pytest
from pyarrow import parquet

import distopf
from distopf.results.files import FORMAT_VERSION
from distopf.runtime import archive
from tests.support import ROOT, cli, tables, write_case

CASE = "pglib_opf_case5_pjm"


@pytest.fixture(scope="module", params=[{}, {"gap": 1e-4}], ids=["plain", "tightened"])
def original(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    distopf.solve(CASE, out=folder, format="csv", **request.param)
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
    in_search = [node["multipliers"] for node in saved.get("search", [])]
    for own in [*saved["multipliers"].values(), *in_search]:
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


def test_the_problem_that_was_checked_is_printed(tmp_path, capsys):
    options = (
        "--objective loss --flow-limit current --no-dc-lines --no-dispatchable-loads --gap 0.02"
    )
    options += " --max-voltage-difference 0.3 --branch-voltage-difference 2=0.25"
    cli(capsys, "solve", "case9", "--out", tmp_path, *options.split())
    code, out, _ = cli(capsys, "verify", "case9", tmp_path)
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert code == 0
    for start in (
        "objective loss, in MW",
        "model AC",
        "target gap 2%, or an absolute tolerance of 0.0001 MW",
        "flow_limit current",
        "dc_lines off",
        "dispatchable_loads off",
        "max_voltage_difference 0.3",
        "branch_voltage_difference 2=0.25",
    ):
        assert any(line.startswith(start) for line in lines), start


@pytest.mark.parametrize(
    ("table", "column"),
    [("bus", 7), ("bus", 8), ("bus", 2), ("gen", 1), ("gen", 5), ("gen", 8), ("branch", 13)],
)
def test_an_altered_solved_case_fails(folder, capsys, table, column):
    lines = (folder / "solved.m").read_text().splitlines()
    row = lines.index(f"mpc.{table} = [") + 2
    cells = lines[row].split("\t")
    cells[column + 1] = str(float(cells[column + 1]) + 0.01)
    lines[row] = "\t".join(cells)
    (folder / "solved.m").write_text("\n".join(lines))
    code, out, _ = cli(capsys, "verify", CASE, folder)
    assert code == 1 and "FAILED   solved.m" in out


@pytest.mark.parametrize("stem", ["buses", "generators", "branches", "binding_limits"])
def test_an_altered_csv_table_fails(folder, capsys, stem):
    path = folder / f"{stem}.csv"
    lines = path.read_text().splitlines()
    for altered in (
        lines[:-1],
        [lines[0], re.sub(r"\d\.\d", "77.7", lines[1], count=1), *lines[2:]],
    ):
        path.write_text("\n".join(altered))
        code, out, _ = cli(capsys, "verify", CASE, folder)
        assert code == 1 and f"FAILED   {stem}.csv" in out


def test_copies_that_were_saved_again_or_deleted_pass(folder, capsys):
    for name, change in (
        ("solved.m", lambda text: "% mine\n" + text),
        (
            "buses.csv",
            lambda text: text.replace(",", ";").replace(".", ",").replace("True", "TRUE"),
        ),
    ):
        text = change((folder / name).read_text())
        (folder / name).write_text(text, encoding="utf-16", newline="\r\n")
    (folder / "branches.csv").unlink()
    assert cli(capsys, "verify", CASE, folder)[0] == 0
