"""The docs against the code that they describe."""

import pkgutil
import re
from pathlib import Path

import pytest
import yaml

import distopf
from tests.support import ROOT

METHOD = (ROOT / "docs/method.md").read_text()
EQUATIONS = re.findall(r"^\| (\d+) \| .* \| `([\w.]+)` \|$", METHOD, re.MULTILINE)
SOURCE = "\n".join(path.read_text() for path in (ROOT / "distopf").rglob("*.py"))
PAGES = pytest.mark.parametrize(
    "page",
    [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))],
    ids=lambda page: str(page.relative_to(ROOT)),
)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_each_equation_and_its_function_name_each_other():
    for number, name in EQUATIONS:
        assert re.match(rf"Equation {number}\b", pkgutil.resolve_name(f"distopf.{name}").__doc__)
    in_code = sorted(map(int, re.findall(r'"""Equation (\d+)', SOURCE)))
    assert [int(number) for number, _ in EQUATIONS] == in_code == [*range(1, len(in_code) + 1)]
    assert in_code


def test_each_class_in_the_glossary_exists_once():
    names = re.findall(r"^\| [A-Z][\w ]+ \| `(\w+)` \|", METHOD, re.MULTILINE)
    classes = re.findall(r"^class (\w+)", SOURCE, re.MULTILINE)
    assert names and [name for name in names if classes.count(name) != 1] == []


@PAGES
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text()
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / (path or page.name)
        assert target.exists() and (not anchor or anchor in anchors(target)), (path, anchor)
    for path in map(Path, re.findall(r"`(?!docs/examples/NAME)([\w/]+\.py)`", text)):
        assert (ROOT / path).exists() or (ROOT / "distopf" / path).exists(), path


def test_the_api_reference_has_every_public_name():
    listed = re.findall(
        r"^\.\. auto\w+:: (\w+)(?:\(\))?$", (ROOT / "docs/api.rst").read_text(), re.M
    )
    assert sorted(listed) == sorted(distopf.__all__)


def test_the_citation_is_of_this_version_and_the_workflow_runs_the_checks():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == distopf.__version__
    workflow = yaml.safe_load((ROOT / ".github/workflows/ci.yml").read_text())
    assert {"run": ".ci/run"} in workflow["jobs"]["test"]["steps"]
