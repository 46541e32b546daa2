"""The examples run as a user would run them, and reach their conclusions."""

import runpy

import nbformat
import pytest
from nbclient import NotebookClient

from tests.support import ROOT

EXAMPLES = ROOT / "docs/examples"
CONCLUSIONS = {
    "prove_a_dispatch": ["status is optimal", "The result is verified."],
    "value_of_a_battery": ["saves 2723 $ a day"],
    "cost_of_security": ["ratings of 130%, security costs 1910 $/h"],
    "peak_with_reserves": ["10.4 MW shed", "Transformers"],
}


@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_a_script(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert [words for words in CONCLUSIONS[script.stem] if words not in printed] == [], printed


def test_the_notebook(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    notebook = nbformat.read(EXAMPLES / "upgrade_a_line.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert notebook.cells[-1].outputs[0].text.startswith("Upgrade branch row 106: it saves 156")
