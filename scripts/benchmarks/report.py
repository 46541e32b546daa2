"""How large the report of a large grid is, and how fast it opens and answers in Chromium."""

import shutil
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from playwright.sync_api import Page, sync_playwright

from scripts.benchmarks.harness import kept, publish, run, short

CASES = ("pglib_opf_case2383wp_k", "pglib_opf_case13659_pegase")
_DRAWN = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def _seconds(page: Page, action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    page.evaluate(_DRAWN)
    return time.perf_counter() - began


def _visit(path: Path) -> list[float]:
    with sync_playwright() as playwright:
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        page = playwright.chromium.launch(executable_path=chromium, args=_OFFLINE).new_page()
        opening = _seconds(page, partial(page.goto, path.as_uri()))
        actions = (
            partial(page.select_option, "#colour", "loading"),
            partial(page.click, "#zoom-in"),
            partial(page.fill, "#search", "17"),
            partial(page.click, "#branches th:has-text('loading')"),
        )
        return [opening, max(_seconds(page, action) for action in actions)]


def measure(case: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as out:
        run("distopf", "solve", case, "--out", out, memory=False)
        writing, path = (
            run("distopf", "report", out, memory=False)["wall"],
            Path(out, "report.html"),
        )
        opening, answering = map(max, zip(*(_visit(path) for _ in range(3)), strict=True))
        return {"megabytes": path.stat().st_size / 1e6, "seconds": [writing, opening, answering]}


if __name__ == "__main__":
    found = {case: kept(["report", short(case)], partial(measure, case)) for case in CASES}
    publish(
        "speed.md",
        "report",
        [
            "Case",
            "Size, MB",
            "Writing, s",
            "Opening, s",
            "Slowest of colour, zoom, search and sort, s",
        ],
        [
            [short(case), *(f"{x:.1f}" for x in (own["megabytes"], *own["seconds"]))]
            for case, own in found.items()
        ],
    )
