import subprocess
import sys

from tests.support import ROOT


def test_a_process_does_not_count_its_parents_memory():
    child = "from distopf.workers.machine import peak_memory; print(peak_memory())"
    parent = "import subprocess, sys; held = b'1' * 400_000_000; subprocess.run(sys.argv[1:])"
    command = [sys.executable, "-c", parent, sys.executable, "-c", child]
    assert 1e6 < int(subprocess.check_output(command, cwd=ROOT)) < 3e8
