import os
import sys

import numba
import pytest

from distopf.conic.native import kernel_cache
from tests.support import copy_package, run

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


@pytest.mark.parametrize("shared_cache", ["", "cache"])
def test_an_edited_helper_or_a_renamed_type_leaves_no_stale_code(tmp_path, shared_cache):
    engine = copy_package(tmp_path) / "conic/native"
    (engine / "probe.py").write_text(KERNEL)
    command = sys.executable, "-B", "-c", "import distopf.conic.native.probe"
    environment, printed = os.environ | {"NUMBA_CACHE_DIR": shared_cache}, []
    for name, factor in (("Before", 2), ("Before", 2), ("After", 3)):
        (engine / "probe_helper.py").write_text(HELPER.format(name=name, factor=factor))
        printed.append(run(*command, cwd=tmp_path, env=environment).split())
    assert printed == [["2", "0"], ["2", "1"], ["3", "0"]]  # the value, and whether it was loaded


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


def probing(folder, **environment):
    """The probe's value, and whether it was loaded, in a new upload of the package."""
    engine = copy_package(folder / "runtime_resources") / "conic/native"
    (engine / "probe.py").write_text(KERNEL)
    (engine / "probe_helper.py").write_text(HELPER.format(name="Own", factor=2))
    (engine / "__pycache__").touch()  # a file, so that even root can write no cache there
    command = sys.executable, "-B", "-W", "error", "-c", "import distopf.conic.native.probe"
    environment = os.environ | {"NUMBA_CACHE_DIR": ""} | environment
    return run(*command, cwd=folder / "runtime_resources", env=environment).split()


def test_a_second_upload_loads_what_the_first_compiled(tmp_path):
    found = [probing(tmp_path / own, XDG_CACHE_HOME=str(tmp_path / "cache")) for own in "ab"]
    assert found == [["2", "0"], ["2", "1"]]


def test_with_no_writable_folder_it_compiles_quietly(tmp_path):
    (tmp_path / "a-file").touch()
    assert probing(tmp_path, XDG_CACHE_HOME=str(tmp_path / "a-file")) == ["2", "0"]
