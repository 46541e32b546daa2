import os
import platform
import subprocess
import sys

import pytest

from tests.support import ROOT, run


def test_a_process_does_not_count_its_parents_memory():
    child = "from distopf.workers.machine import peak_memory; print(peak_memory())"
    parent = "import subprocess, sys; held = b'1' * 400_000_000; subprocess.run(sys.argv[1:])"
    command = [sys.executable, "-c", parent, sys.executable, "-c", child]
    assert 1e6 < int(subprocess.check_output(command, cwd=ROOT)) < 3e8


_FAULTS = """
import resource, sys
from distopf.workers.machine import keep_freed_memory
if sys.argv[1] == "keep":
    keep_freed_memory()
faults = []
for _ in range(3):
    b"1" * 50_000_000
    faults.append(resource.getrusage(resource.RUSAGE_SELF).ru_minflt)
print(faults[2] - faults[1])
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it sets glibc's allocator")
def test_freed_memory_is_used_again_without_fresh_pages():
    kept, returned = (
        int(subprocess.check_output([sys.executable, "-c", _FAULTS, how], cwd=ROOT))
        for how in ("keep", "return")
    )
    assert kept < 20 <= returned


IN_A_USERS_PROGRAM = """
import ctypes, glob, casadi, distopf
from distopf.nonlinear.ipopt import Ipopt

def threads():
    (library,) = glob.glob(f"{casadi.__path__[0]}/libcasadi-tp-openblas.so.0")
    return ctypes.CDLL(library).openblas_get_num_threads()

seen, solve = set(), Ipopt.solve
Ipopt.solve = lambda *arguments: seen.add(threads()) or solve(*arguments)
distopf.solve("pglib_opf_case5_pjm")  # its gap is open, so Ipopt tries a flat start
print(*seen, threads())
"""


@pytest.mark.skipif(sys.platform != "linux" or os.cpu_count() < 2, reason="needs Linux, two CPUs")
def test_ipopts_blas_has_one_thread_during_a_solve_and_its_own_number_afterwards():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    assert run(sys.executable, "-c", IN_A_USERS_PROGRAM, env=environment).split() == ["1", "2"]
