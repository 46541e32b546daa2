import json
import os
import shutil
import sys

import pytest

import distopf
from tests.support import ROOT, copy_package, run


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_solves_a_bundled_case_without_compiling_again(tmp_path, source):
    project, target = tmp_path / "project", tmp_path / "site"
    copy_package(project)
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
