import doctest
import re
import shlex

import pytest

from tests.support import ROOT, cli

PAGE = ROOT / "docs/tutorial.md"


def test_every_step_prints_what_the_tutorial_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    commands = []
    for block in re.findall(r"```console\n(.*?)```", PAGE.read_text(), re.DOTALL):
        command, *shown = block.splitlines()
        arguments = shlex.split(command.removeprefix("$ distopf "))
        code, out, _ = cli(capsys, *arguments)
        assert (code, [line for line in out.splitlines() if line in shown]) == (0, shown)
        commands.append(arguments[0])
    assert commands == ["solve", "solve", "verify", "report"]
    assert "<h1>pglib_opf_case5_pjm: optimal</h1>" in (tmp_path / shown[0]).read_text()
    failed, attempted = doctest.testfile(str(PAGE), module_relative=False)
    assert (failed, attempted) == (0, 14), capsys.readouterr().out


@pytest.mark.parametrize(
    ("page", "lines"),
    [("periods.md", 6), ("outages.md", 3), ("operator-limits.md", 8), ("add-a-constraint.md", 8)],
)
def test_the_examples_in_the_guides(capsys, page, lines):
    failed, attempted = doctest.testfile(str(ROOT / "docs" / page), module_relative=False)
    assert (failed, attempted) == (0, lines), capsys.readouterr().out
