import json
import os
import pty
import re
import subprocess
import sys

import pytest

import distopf
from distopf.pipeline import launch
from distopf.settings import RULES
from tests.support import ROOT, cli, start_cli


def test_progress_goes_to_stderr_and_the_summary_to_stdout(capsys):
    code, out, err = cli(capsys, "solve", "pglib_opf_case14_ieee")
    assert code == 0
    assert re.search(
        r"cost +2178.08 \$/h.*\nlower bound +2178.08 \$/h\ngap +0.0001%\nworst violation", out
    )
    assert "Method central (chosen automatically)" in err and "\x1b" not in err


def test_a_terminal_gets_a_live_line():
    reader, terminal = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "distopf",
        "solve",
        "pglib_opf_case30_ieee",
        "--method",
        "admm",
    ]
    with subprocess.Popen(
        command,
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
    ) as process:
        os.close(terminal)
        shown = b""
        with pytest.raises((OSError, EOFError)):
            while True:
                shown += os.read(reader, 4096) or _end_of_file()
        assert (
            b"\x1b[2K" in shown and b"lower bound" in shown and b"\x1b" not in process.stdout.read()
        )


def _end_of_file():
    raise EOFError


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nowhere/case.m", "nowhere/case.m: no such file"),
        ("README.md", "README.md, line"),
        ("case9 --workers 0", "workers must be a whole number of at least 1"),
        ("case9 --gap nan", "gap must be a number"),
        ("case9 --method simplex", "invalid choice"),
        ("case9 --colour", "unrecognized arguments"),
        ("case9 --solver osqp", "not an installed SDP solver"),
        ("case9 --solver scs --method admm", "solver applies to method central only"),
        ("case9 --resume", "resume needs out"),
        ("case9 --out README.md/inside", "cannot write results there"),
        ("case9 --out nope://bucket", "not a usable filesystem URI"),
        ("case9 --branch-voltage-difference 10=0.1", "names branch row 10"),
        ("case9 --config pyproject.toml", "pyproject.toml: unknown setting"),
        ("case9 --config README.md", "README.md: not valid TOML"),
        ("case4gs", "has no generator costs"),
        (
            "pglib_opf_case2383wp_k --memory-limit 0.1",
            r"needs about 0\.\d GB.* --memory-limit 0\.\d ",
        ),
        ("case9 --bags chordal --bag-cap 5", "bag_cap is for small bags"),
        ("case9 --bag-cap 2", "bag_cap must be a whole number of at least 3"),
        ("case9 --threads 0", "threads must be a whole number"),
    ],
)
def test_bad_input_exits_with_2_before_any_worker_starts(capsys, monkeypatch, arguments, message):
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(launch, "start_workers", lambda *_: pytest.fail("a worker was started"))
    code, out, err = cli(capsys, "solve", *arguments.split(), "--backend", "ray")
    assert (code, out) == (2, "")
    assert re.search(message, err)


def test_flags_override_the_config(tmp_path, capsys):
    (tmp_path / "c.toml").write_text(
        f'method = "admm"\ncuts = false\nbound_only = true\nout = "{tmp_path}"\n'
    )
    assert (
        cli(
            capsys,
            "solve",
            "case9",
            "--config",
            tmp_path / "c.toml",
            "--method",
            "newton",
            "--cuts",
        )[0]
        == 0
    )
    result = distopf.read_result(tmp_path)
    assert (result.method, result.settings["cuts"], result.status) == ("newton", True, "bound_only")


def test_python_settings_are_checked_too():
    with pytest.raises(distopf.InputError, match="did you mean workers"):
        distopf.solve("case9", worker=2)
    with pytest.raises(distopf.InputError, match="clusters must be a whole number"):
        distopf.Settings(clusters=2.5)


def test_info_describes_the_decompositions(capsys):
    facts = json.loads(cli(capsys, "info", "case14", "--json")[1])
    assert (facts["buses"], facts["total_load_mw"]) == (14, pytest.approx(259))
    assert (facts["star"]["bags"], facts["chordal"]["largest_bag"]) == (8, 3)
    assert "play no part in the problem: areas." in cli(capsys, "info", "case_RTS_GMLC")[1]


@pytest.mark.parametrize("arguments", [["info", "case14"], ["--help"]])
def test_a_closed_pipe_gives_no_traceback(arguments):
    process = start_cli(*arguments)
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) in (("", 141), ("", 0))


def test_help_imports_no_numerical_library():
    program = (
        "import sys, distopf.cli.main as cli; cli._parser().format_help(); "
        "sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT).returncode == 0


def test_every_setting_is_documented():
    page = (ROOT / "docs/settings.md").read_text()
    assert [name for name in RULES if f"`{name}`" not in page] == []
