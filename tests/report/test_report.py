import shutil

import pytest

import distopf
from tests.support import cli, overloaded_case9, tables

HOSTILE_NAME = "<img src=x onerror=document.title='run'> & $x_1$"


@pytest.fixture(scope="module")
def browser():
    sync_api = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs Chromium on the PATH")
    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.mark.parametrize(
    ("case", "options", "figures", "expected"),
    [
        (
            "pglib_opf_case5_pjm",
            {"method": "admm"},
            3,
            ["17551.89 $/h", "Bags that keep the gap open", "branch row 6"],
        ),
        ("pglib_opf_case5_pjm", {"bound_only": True}, 1, ["17535.25 $/h"]),
        ("case9", {"model": "dc"}, 2, ["not an AC-feasible dispatch"]),
        (None, {}, 1, ["Changes that allow a dispatch"]),
        (None, {"soft_limits": True}, 3, ["feasible only after the changes below"]),
    ],
)
def test_the_page_in_a_browser(browser, tmp_path, capsys, case, options, figures, expected):
    distopf.solve(
        (tables(case) if case else overloaded_case9()) | {"name": HOSTILE_NAME},
        out=tmp_path,
        **options,
    )
    assert cli(capsys, "report", tmp_path)[0] == 0
    page, requests = browser.new_page(viewport={"width": 420, "height": 800}), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    assert page.title().startswith(HOSTILE_NAME) and page.inner_text("h1").startswith(HOSTILE_NAME)
    assert all(text in page.inner_text("body") for text in expected)
    assert (
        page.evaluate("[...document.images].map(image => image.naturalWidth > 0)")
        == [True] * figures
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 420
    assert [url for url in requests if not url.startswith("data:")] == [
        (tmp_path / "report.html").as_uri()
    ]


def test_the_notebook_view_escapes_names():
    html = distopf.solve(tables("case9") | {"name": HOSTILE_NAME})._repr_html_()
    assert "5296.69 $/h" in html and "&lt;img" in html and "<img" not in html
