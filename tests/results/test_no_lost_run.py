"""A finished run outlives a full disk, a second run in its folder, and a store without renames."""

import errno
import fcntl
import re
import resource
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from pyarrow import fs

import distopf
from distopf import InputError, ResultNotSaved
from distopf.runtime import folder_lock
from distopf.runtime.folder import Folder
from tests.support import cli, listening, start_cli

CASE, OTHER = "pglib_opf_case14_ieee", "pglib_opf_case5_pjm"


@pytest.mark.parametrize(("most_bytes", "code"), [(2048, 2), (5000, 1)])
def test_a_full_disk_is_refused_at_once_or_the_summary_is_printed(tmp_path, most_bytes, code):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

    process = start_cli("solve", CASE, "--out", tmp_path, "--quiet", preexec_fn=limit_files)
    out, err = process.communicate()
    assert process.returncode == code and "File too large" in err and "Traceback" not in err
    assert ("2178.08" in out and "lower bound" in out) == (code == 1)
    assert "results  " not in out and not list(tmp_path.iterdir())


@pytest.fixture
def full(tmp_path, monkeypatch):
    """A folder that has no room for a summary, beside a folder for temporary files that has."""
    put = Folder._put

    def fill_the_disk(folder, path, content):
        if "/full/" in path and "summary" in path:
            raise OSError("No space left on device")
        put(folder, path, content)

    monkeypatch.setattr(Folder, "_put", fill_the_disk)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / "full"


def test_the_error_holds_the_result_and_names_a_whole_copy(full):
    with pytest.raises(ResultNotSaved, match="No space left") as raised:
        distopf.solve(CASE, out=full)
    assert raised.value.result.objective == pytest.approx(2178.08, abs=0.01)
    assert distopf.verify(CASE, re.search(r"saved to (\S+) instead", str(raised.value))[1])


def test_a_batch_on_a_full_disk_prints_what_has_finished(full, capsys):
    code, out, err = cli(capsys, "solve", CASE, OTHER, "--out", full)
    assert code == 1 and "2178.08" in out and "not_run" in out and "No space left" in err


def test_a_second_run_is_refused_while_the_first_holds_the_folder(tmp_path):
    answers = []

    def start_another(record):
        if getattr(record, "phase", "") == "relaxation":
            other = start_cli("solve", OTHER, "--out", tmp_path)
            answers.append((other.communicate()[1], other.returncode))

    with listening(start_another):
        distopf.solve(CASE, out=tmp_path)
    ((message, code),) = answers
    assert code == 2 and "another run is writing" in message
    assert distopf.verify(CASE, tmp_path) and not list(tmp_path.glob(".*"))


def test_runs_that_start_together_leave_the_whole_result_of_one(tmp_path):
    cases = CASE, OTHER, "pglib_opf_case30_ieee"
    runs = {case: start_cli("solve", case, "--model", "dc", "--out", tmp_path) for case in cases}
    codes = {case: process.communicate() and process.returncode for case, process in runs.items()}
    winner = distopf.read_result(tmp_path).case["name"]
    assert set(codes.values()) <= {0, 2} and codes[winner] == 0
    assert distopf.verify(winner, tmp_path)


def test_what_a_killed_run_left_keeps_nobody_out(tmp_path):
    for name in (".lock", ".checkpoint.npz.0a1b2c3d.partial"):
        (tmp_path / name).touch()
    distopf.solve(CASE, model="dc", out=tmp_path)
    assert not list(tmp_path.glob(".*"))


@pytest.fixture
def without_locks(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(folder_lock, "_RENEWAL_SECONDS", 0.02)
    monkeypatch.setattr(folder_lock, "_MISSED_RENEWALS", 50)


def test_without_locks_one_of_many_gets_the_lease(tmp_path, without_locks):
    def reserve(_):
        try:
            return held.enter_context(Folder(tmp_path).reserved()) is None
        except InputError:
            return False

    with ExitStack() as held, ThreadPoolExecutor(4) as threads:
        assert sorted(threads.map(reserve, range(4))) == [False, False, False, True]
    assert not list(tmp_path.iterdir())


def test_a_lease_that_is_not_renewed_lapses(tmp_path, without_locks):
    (tmp_path / ".lease-of-a-killed-run").touch()
    with Folder(tmp_path).reserved():
        assert not (tmp_path / ".lease-of-a-killed-run").exists()


def test_a_store_that_cannot_rename_gets_the_whole_result(tmp_path, monkeypatch):
    class FlatAzureAccount(fs.LocalFileSystem):
        def move(self, source, target):
            raise NotImplementedError("Move() is not implemented for Azure Storage accounts")

    monkeypatch.setattr(fs, "LocalFileSystem", FlatAzureAccount)
    for case in (OTHER, CASE):
        distopf.solve(case, out=tmp_path)
    assert distopf.verify(CASE, tmp_path) and not list(tmp_path.glob(".*"))


def test_a_hash_sign_in_a_uri_is_part_of_the_name(tmp_path):
    case = shutil.copy(distopf.read_case(CASE).source.path, tmp_path / "grid#2.m")
    distopf.solve(f"file://{case}", model="dc", out=f"file://{tmp_path}/run#1")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["grid#2.m", "run#1"]
    assert distopf.verify(case, tmp_path / "run#1")
