"""A solve pays only for what it uses."""

import subprocess
import sys

import pytest

import distopf
from distopf.network.model import Network
from tests.support import ROOT

CASE = "pglib_opf_case5_pjm"


@pytest.mark.parametrize(("model", "of_the_other"), [("ac", "osqp"), ("dc", "casadi")])
def test_a_default_solve_imports_only_what_it_uses(tmp_path, model, of_the_other):
    own = {
        "distopf.contingencies",
        "distopf.io.changes",
        "distopf.experiments",
        "distopf.tightening",
    }
    unused = {"pandas", "ray", "cvxpy", "scs", "matplotlib", "rich", of_the_other} | own
    program = (
        "import sys; from distopf.cli.main import main; "
        f"main(['solve', {CASE!r}, '--model', {model!r}, '--out', {str(tmp_path)!r}]); "
        f"print({unused} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.endswith("set()\n") and (tmp_path / "summary.json").exists()


@pytest.mark.parametrize("periods", [None, [1.0, 0.9]])
def test_a_grid_is_hashed_once_for_all_checkpoints_and_the_result(tmp_path, monkeypatch, periods):
    hashes, fingerprint = [], Network.fingerprint

    def counted(network):
        hashes.append(fingerprint(network))
        return hashes[-1]

    monkeypatch.setattr(Network, "fingerprint", counted)
    result = distopf.solve(CASE, periods=periods, out=tmp_path)
    assert hashes == [result.case["fingerprint"]]
