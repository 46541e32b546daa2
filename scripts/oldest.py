"""Run the main job on the oldest versions that `pyproject.toml` admits, in a temporary venv.

    python3 scripts/oldest.py

It submits solves to the two local nodes of `cluster/two-nodes.sh`, so it needs Linux. After the
installation, all runs under DISTOPF_WRAPPER if that is set.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CASE = "pglib_opf_case14_ieee"
STUDIES = (
    "--method admm",
    "--method newton --gap 1e-6",
    "--periods example_day --ramp 0.15",
    "--contingencies branches --skip-unsecurable",
    "--solver SCS --bound-only",
    "--model dc",
)
JOB = """
set -euo pipefail
cluster/two-nodes.sh start "$STATE"
trap 'cluster/two-nodes.sh stop "$STATE"' EXIT
source "$STATE/env"
for study; do
  ray job submit --working-dir . -- python -m distopf solve $CASE $study --out "$STATE/out" --quiet
  python -m distopf verify $CASE "$STATE/out"
  python -m distopf report "$STATE/out"
done
"""


def oldest_requirements() -> list[str]:
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    return [re.sub(r">=([\d.]+).*", r"==\1", each) for each in listed]


def main() -> int:
    # Ray keeps sockets there, so the path must be short.
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        venv.create(f"{folder}/venv", with_pip=True, symlinks=True)
        pins = oldest_requirements()
        print("Installing", *pins, flush=True)
        if code := subprocess.run([f"{folder}/venv/bin/pip", "install", "-q", *pins]).returncode:
            return code
        wrapper = [os.environ["DISTOPF_WRAPPER"]] if os.environ.get("DISTOPF_WRAPPER") else []
        path = f"{folder}/venv/bin{os.pathsep}{os.environ['PATH']}"
        environment = {"PATH": path, "STATE": folder, "CASE": CASE, "NUMBA_CACHE_DIR": folder}
        command = [*wrapper, "bash", "-c", JOB, "job", *STUDIES]
        return subprocess.run(command, cwd=ROOT, env=os.environ | environment).returncode


if __name__ == "__main__":
    sys.exit(main())
