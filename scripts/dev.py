"""Set up `.venv` with nothing but Python, then run the demonstration or the checks.

    python3 scripts/dev.py demo                    solve a bundled case by ADMM on Ray
    python3 scripts/dev.py test [PYTEST ARGUMENTS] run ruff, mypy and the tests

DISTOPF_WRAPPER may name a command, such as a network sandbox, under which both then run.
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
    if task == "demo":
        install(".")
        run(*wrapper, PYTHON, "-m", "distopf", *DEMO.split(), *arguments)
    elif task == "test":
        install(".[dev]")
        run(PYTHON, "-m", "ruff", "check", ".")
        run(PYTHON, "-m", "ruff", "format", "--check", ".")
        run(PYTHON, "-m", "mypy")
        run(*wrapper, PYTHON, "-m", "pytest", "--numprocesses=2", "--dist=loadfile", *arguments)
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:])
