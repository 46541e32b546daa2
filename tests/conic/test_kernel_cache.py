import os
import subprocess
import sys

import numba
import pytest

from distopf.conic.native import kernel_cache
from distopf.conic.native.numba_support import SUPPORTED
from tests.support import ROOT, copy_package, run

HELPER = """
from typing import NamedTuple
from distopf.conic.native.compiled import helper

class {name}(NamedTuple):
    value: int

Argument = {name}

@helper
def scaled(value):
    return {factor} * value
"""
KERNEL = """
from distopf.conic.native.compiled import kernel
from distopf.conic.native.probe_helper import Argument, scaled

@kernel
def probe(argument):
    return scaled(argument.value)

print(probe(Argument(1)), len(probe.stats.cache_hits))
"""


def probed(engine, name="Own", factor=2, **environment):
    """The probe's value, and whether it was loaded."""
    (engine / "probe.py").write_text(KERNEL)
    (engine / "probe_helper.py").write_text(HELPER.format(name=name, factor=factor))
    command = sys.executable, "-B", "-W", "error", "-c", "import distopf.conic.native.probe"
    return run(*command, cwd=engine.parents[2], env=os.environ | environment).split()


@pytest.mark.parametrize("shared_cache", ["", "cache"])
def test_an_edited_helper_or_a_renamed_type_leaves_no_stale_code(tmp_path, shared_cache):
    engine = copy_package(tmp_path) / "conic/native"
    edits = ("Before", 2), ("Before", 2), ("After", 3)
    printed = [probed(engine, *edit, NUMBA_CACHE_DIR=shared_cache) for edit in edits]
    assert printed == [["2", "0"], ["2", "1"], ["3", "0"]]


def test_a_cache_that_could_go_stale_is_not_used(monkeypatch):
    monkeypatch.delattr(kernel_cache._Storage, "_locator_classes")
    dispatcher = numba.njit(lambda: 1)
    with pytest.warns(UserWarning, match="every run compiles the engine"):
        kernel_cache.cache_on_disk(dispatcher)
    assert dispatcher.stats.cache_path is None and dispatcher() == 1


@pytest.mark.parametrize(
    ("folder", "cache_home", "kept_in"),
    [
        ("site", "cache", "site/distopf"),
        ("runtime_resources/job", "cache", "cache/distopf"),
        ("runtime_resources/job", "a-file", "runtime_resources/job/distopf"),
    ],
)
def test_compiled_code_is_kept_where_it_lasts(tmp_path, folder, cache_home, kept_in):
    copy_package(tmp_path / folder)
    (tmp_path / "a-file").touch()
    program = "from distopf.conic.native.vectors import _add; print(_add.stats.cache_path)"
    environment = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / cache_home)}
    printed = run(sys.executable, "-c", program, cwd=tmp_path / folder, env=environment)
    assert printed.startswith(str(tmp_path / kept_in))


def probed_upload(folder, **environment):
    engine = copy_package(folder / "runtime_resources") / "conic/native"
    (engine / "__pycache__").touch()  # a file, so that even root can write no cache there
    return probed(engine, **{"NUMBA_CACHE_DIR": ""} | environment)


def test_a_second_upload_loads_what_the_first_compiled(tmp_path):
    found = [probed_upload(tmp_path / own, XDG_CACHE_HOME=str(tmp_path / "cache")) for own in "ab"]
    assert found == [["2", "0"], ["2", "1"]]


def test_with_no_writable_folder_it_compiles_quietly(tmp_path):
    (tmp_path / "a-file").touch()
    assert probed_upload(tmp_path, XDG_CACHE_HOME=str(tmp_path / "a-file")) == ["2", "0"]


@pytest.mark.parametrize(
    "removal",
    [
        "del numba.core.caching.InTreeCacheLocator",
        "del numba.core.cgutils.alloca_once",
        "del numba.core.cpu.CPUTargetOptions.__mro__[1]._nrt",
    ],
)
def test_a_numba_without_a_private_name_is_refused_with_one_that_has_it(removal):
    program = f"import numba.core.cpu; {removal}; from distopf.cli.main import main; "
    program += "exit(main(['solve', 'pglib_opf_case5_pjm']))"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert removal.rpartition(".")[2] in done.stderr and SUPPORTED in done.stderr
    assert f'"{SUPPORTED}"' in (ROOT / "pyproject.toml").read_text()
