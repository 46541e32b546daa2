"""Set up `.venv` with nothing but Python, then run the demonstration or the checks.

    python3 scripts/dev.py demo                     solve a bundled case by ADMM on Ray
    python3 scripts/dev.py test [PYTEST ARGUMENTS]  run the linters and tests, and build the site
    python3 scripts/dev.py quick [PYTEST ARGUMENTS] run the tests that take a minute together
    python3 scripts/dev.py docs                     build the manual as a site in build/site

DISTOPF_WRAPPER may name a command, such as a network sandbox, under which they then run.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PYTHON = str(ROOT / ".venv" / "bin" / "python")
DEMO = "solve pglib_opf_case300_ieee --method admm --backend ray --workers 2 --out results/demo"
SITE = "-m sphinx --quiet --fail-on-warning --fresh-env docs build/site"
IN_PARALLEL = ("--numprocesses=2", "--dist=loadfile", "--no-loadscope-reorder")
# A sample from the readers to the commands. None starts Ray.
QUICK_TESTS = (
    "cli",
    "conic/test_native.py",
    "dc",
    "decomposition",
    "docs/test_pages.py",
    "docs/test_tutorial.py",
    "io/test_text_tables.py",
    "network/test_check.py",
    "pipeline/test_plan.py",
    "pipeline/test_supervisor.py",
    "proofs/test_proof.py",
    "recovery/test_diagnosis.py",
    "recovery/test_polish.py",
    "relaxation/test_certificate.py",
    "results/test_files.py",
    "results/test_status.py",
    "runtime",
    "verification/test_claims.py",
)


def run(*command: str) -> None:
    if code := subprocess.run(command, cwd=ROOT, check=False).returncode:
        sys.exit(code)


def install(target: str) -> None:
    """Once for each version of pyproject.toml."""
    digest = hashlib.sha256(target.encode() + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = ROOT / ".venv" / f"installed-{digest[:16]}"
    if not stamp.exists():
        print("Installing into .venv, which takes a minute or two.", file=sys.stderr, flush=True)
        if not Path(PYTHON).exists():
            venv.create(ROOT / ".venv", with_pip=True, symlinks=True)
        run(PYTHON, "-m", "pip", "install", "--quiet", "--editable", target)
        stamp.touch()


def main(task: str = "", *arguments: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 (this script is what an older Python meets first)
        sys.exit("distopf needs Python 3.11 or newer.")
    wrapper = [os.environ["DISTOPF_WRAPPER"]] if os.environ.get("DISTOPF_WRAPPER") else []
    pytest = [*wrapper, PYTHON, "-m", "pytest", *IN_PARALLEL, *arguments]
    if task == "demo":
        install(".")
        run(*wrapper, PYTHON, "-m", "distopf", *DEMO.split(), *arguments)
    elif task == "test":
        install(".[dev]")
        run(PYTHON, "-m", "ruff", "check", ".")
        run(PYTHON, "-m", "ruff", "format", "--check", ".")
        run(PYTHON, "-m", "mypy")
        run(str(Path(PYTHON).with_name("lint-imports")), "--no-logo")
        run(*pytest)
        run(*wrapper, PYTHON, *SITE.split())
    elif task == "docs":
        install(".[dev]")
        run(*wrapper, PYTHON, *SITE.split())
    elif task == "quick":
        install(".[dev]")
        run(*pytest, *(f"tests/{path}" for path in QUICK_TESTS))
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:])
