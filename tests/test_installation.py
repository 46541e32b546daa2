import json
import os
import shutil
import subprocess
import sys

import pytest

import distopf
from tests.support import ROOT

WITHOUT_CACHES = shutil.ignore_patterns("__pycache__")


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_solves_a_bundled_case_without_compiling_again(tmp_path, source):
    project, target = tmp_path / "project", tmp_path / "site"
    shutil.copytree(ROOT / "distopf", project / "distopf", ignore=WITHOUT_CACHES)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, project)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", cwd=project)
        (requirement,) = project.glob("dist/distopf_noa-*.whl")
    else:
        for command in (
            "init",
            "add .",
            "-c user.name=test -c user.email=test@example.invalid commit -m test",
        ):
            run("git", *command.split(), cwd=project)
        requirement = f"git+{project.as_uri()}"
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        target,
        requirement,
    )
    distopf.solve("pglib_opf_case14_ieee")
    printed = run(
        target / "bin/distopf",
        "solve",
        "pglib_opf_case14_ieee",
        "--out",
        "out",
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(target), "NUMBA_DEBUG_CACHE": "1"},
    )
    assert "data loaded" in printed and "data saved" not in printed
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["status"], round(summary["objective"], 2)) == ("optimal", 2178.08)
    assert summary["case"]["path"].startswith(str(target))


@pytest.mark.parametrize(
    ("folder", "cache_home", "kept_in"),
    [
        ("site", "cache", "site/distopf"),
        ("runtime_resources/job", "cache", "cache/distopf"),
        ("runtime_resources/job", "a-file", "runtime_resources/job/distopf"),
    ],
)
def test_compiled_code_is_kept_where_it_lasts(tmp_path, folder, cache_home, kept_in):
    shutil.copytree(ROOT / "distopf", tmp_path / folder / "distopf", ignore=WITHOUT_CACHES)
    (tmp_path / "a-file").touch()
    program = "from distopf.conic.native.vectors import _add; print(_add.stats.cache_path)"
    environment = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / cache_home)}
    printed = run(sys.executable, "-c", program, cwd=tmp_path / folder, env=environment)
    assert printed.startswith(str(tmp_path / kept_in))
