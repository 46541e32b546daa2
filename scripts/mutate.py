"""Switch off each part of the independent check and of `verify`, and see that a test fails.

    .venv/bin/python scripts/mutate.py [FILE NAME ...]

It works on a copy of the project, prints a line for each part, and exits with 1 if any goes
unnoticed. The parts are found in the source, so a new one needs no entry here.
"""

import ast
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
_CHECK = "distopf/network/check.py"
_CHECK_TESTS = ("tests/network/test_check.py",)
_VERIFY_TESTS = (
    "tests/verification/test_claims.py",
    "tests/verification/test_verify.py",
    "tests/old_formats/test_older_reading.py",
    "tests/old_formats/test_older_formats.py::"
    "test_results_from_before_interfaces_and_reserves_verify_without_them",
    "tests/proofs/test_proof.py::test_only_older_formats_may_leave_steps_to_trust",
)


class Mutant(NamedTuple):
    name: str
    node: ast.expr | ast.stmt
    replacement: str

    def applied_to(self, source: str) -> str:
        lines, node = source.encode().splitlines(keepends=True), self.node
        first, last = node.lineno - 1, (node.end_lineno or node.lineno) - 1
        before = b"".join(lines[:first]) + lines[first][: node.col_offset]
        after = lines[last][node.end_col_offset :] + b"".join(lines[last + 1 :])
        return before.decode() + self.replacement + after.decode()


def families(tree: ast.AST) -> Iterator[Mutant]:
    """A family is a name with its violations: in a dictionary, a tuple or an assignment."""
    for node in ast.walk(tree):
        pairs: list[tuple[ast.expr | None, ast.expr]] = []
        if isinstance(node, ast.Dict):
            pairs = list(zip(node.keys, node.values, strict=True))
        elif isinstance(node, ast.Tuple) and len(node.elts) == 3:
            pairs = [(node.elts[0], node.elts[2])] * ("in_service" not in ast.unparse(node.elts[1]))
        elif isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Subscript):
            pairs = [(node.targets[0].slice, node.value)]
        for key, excess in pairs:
            if isinstance(key, ast.Constant) and isinstance(key.value, str):
                yield Mutant(key.value, excess, f"np.zeros_like({ast.unparse(excess)})")


def claims(tree: ast.AST) -> Iterator[Mutant]:
    """Each condition of a claim, each mark of trust, and each refusal of a saved table."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "Claim":
            yield from _conditions(node.args[0], ast.unparse(node.args[1]))
            for own in node.keywords:
                if own.arg == "trusted":
                    yield Mutant(f"trust in {ast.unparse(node.args[1])}", own.value, "False")
        elif isinstance(node, ast.Assign) and isinstance(node.value, ast.BoolOp):
            if ast.unparse(node.targets[0]) == "holds":
                yield from _conditions(node.value, "")
        elif isinstance(node, ast.Raise) and node.exc:
            yield Mutant(ast.unparse(node.exc), node, "pass")


def _conditions(holds: ast.expr, text: str) -> Iterator[Mutant]:
    if isinstance(holds, ast.BoolOp) and isinstance(holds.op, ast.And):
        yield from (Mutant(ast.unparse(own), own, "True") for own in holds.values)
    elif ast.unparse(holds) != "True":
        yield Mutant(text, holds, "True")


def first_failure(copy: Path, tests: tuple[str, ...]) -> str | None:
    command = [sys.executable, "-B", "-m", "pytest", "-qx", "--tb=no", *tests]
    cache = {"NUMBA_CACHE_DIR": str(ROOT / ".pytest_cache")}
    done = subprocess.run(
        command, cwd=copy, env=cache | dict(os.environ), capture_output=True, text=True, check=False
    )
    if done.returncode == 0:
        return None
    if not (failed := re.search(r"^FAILED \S+?::(.*?)(?: - .*)?$", done.stdout, re.MULTILINE)):
        sys.exit(f"The tests did not run:\n{done.stdout}{done.stderr}")
    return failed[1]


def main(copy: Path, chosen: list[str]) -> int:
    for name in ("distopf", "tests"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", copy)
    if failure := first_failure(copy, (*_CHECK_TESTS, *_VERIFY_TESTS)):
        sys.exit(f"{failure} fails with nothing switched off.")
    of_verify = sorted(copy.glob("distopf/verification/*.py"))
    failures = []
    for path in [copy / _CHECK, *of_verify]:
        if chosen and path.name not in chosen:
            continue
        mutants, tests = (claims, _VERIFY_TESTS) if path in of_verify else (families, _CHECK_TESTS)
        source = path.read_text()
        for mutant in sorted(mutants(ast.parse(source)), key=lambda own: own.node.lineno):
            path.write_text(mutant.applied_to(source))
            failures.append(first_failure(copy, tests))
            place = f"{path.name}:{mutant.node.lineno}"
            print(f"{place:<21}{mutant.name[:44]:<46}{failures[-1] or 'UNNOTICED'}", flush=True)
        path.write_text(source)
    print(f"{len(failures) - failures.count(None)} of {len(failures)} parts are noticed.")
    return None in failures


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(main(Path(folder), sys.argv[1:]))
