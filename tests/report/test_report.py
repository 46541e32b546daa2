import shutil

import pytest

import distopf
from tests.days import by_period, with_battery
from tests.support import ROOT, cli, overloaded_case9, tables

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
            2,
            ["17551.89 $/h", "Bags that keep the gap open", "branch row 6"],
        ),
        ("pglib_opf_case5_pjm", {"bound_only": True}, 1, ["17535.25 $/h"]),
        ("case9", {"model": "dc"}, 2, ["not an AC-feasible dispatch"]),
        (None, {}, 1, ["Changes that allow a dispatch"]),
        (None, {"soft_limits": True}, 2, ["feasible only after the changes below"]),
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


def test_a_schedule_is_shown_over_time_and_in_one_period(browser, tmp_path, capsys):
    periods = {"time": ["night", HOSTILE_NAME, "evening"], "load_scale": [0.6, 1, 0.8]}
    result = distopf.solve(with_battery(), periods=periods, ramp=0.3, out=tmp_path)
    page, errors = browser.new_page(viewport={"width": 420, "height": 800}), []
    page.on("pageerror", lambda error: errors.append(error))
    for options, shown in (((), 2), (("--period", 3), 3)):
        assert cli(capsys, "report", tmp_path, *options)[0] == 0
        page.goto((tmp_path / "report.html").as_uri())
        price = by_period(result, "buses", "lmp_p")[shown - 1, 0]
        assert f"Buses in period {shown}" in page.inner_text("body")
        assert f"{price:.5g}" in page.inner_text("#buses tbody tr")
    figures = page.evaluate("[...document.images].map(image => image.alt)")
    assert sum(text.endswith("over time") for text in figures) == 3
    assert HOSTILE_NAME in page.inner_text("#periods") and page.title() != "run" and not errors
    energies = page.locator("#storage-by-period tbody td").all_inner_texts()[-3:]
    assert [*map(float, energies)] == pytest.approx(
        result.storage["energy_mwh"].to_pylist(), abs=1e-2
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 420
    code, _, error = cli(capsys, "report", tmp_path, "--period", 4)
    assert code == 2 and "no period 4" in error


@pytest.mark.parametrize("options", [{}, {"soft_limits": True}, {"model": "dc", "ramp": 1}])
def test_every_kind_of_schedule_has_a_page(tmp_path, options):
    result = distopf.solve("case9", **{"periods": [0.5, 1], "ramp": 0.05} | options)
    distopf.write_report(result, tmp_path / "page.html")
    assert ("The schedule" in (tmp_path / "page.html").read_text()) == bool(options)


def test_outages_are_ranked_and_their_labels_stay_text(browser, tmp_path):
    listed = {"contingency": ["idle", HOSTILE_NAME, "lost", "spur"], "branch": [19, 3, 1, 14]}
    options = {"contingencies": listed, "periods": [0.9, 1], "skip_unsecurable": True}
    distopf.write_report(distopf.solve("pglib_opf_case14_ieee", **options), tmp_path / "page.html")
    page, errors = browser.new_page(), []
    page.on("pageerror", lambda error: errors.append(error))
    page.goto((tmp_path / "page.html").as_uri())
    rows = page.locator("#outages tbody tr").all_inner_texts()
    assert "unsecurable" in rows[0] and HOSTILE_NAME in rows[2] and "islanding" in rows[-1]
    assert "security costs" in page.inner_text("body") and page.title() != "run" and not errors
    assert any(
        "outages that bind" in own for own in page.evaluate("[...document.images].map(i => i.alt)")
    )


def test_a_study_without_a_secure_dispatch_has_a_page(tmp_path):
    result = distopf.solve("pglib_opf_case14_ieee", contingencies="branches")
    distopf.write_report(result, tmp_path / "page.html")
    assert "Changes that allow a dispatch" in (tmp_path / "page.html").read_text()


def test_the_notebook_view_escapes_names():
    html = distopf.solve(tables("case9") | {"name": HOSTILE_NAME})._repr_html_()
    assert "5296.69 $/h" in html and "&lt;img" in html and "<img" not in html


@pytest.fixture
def explored(browser, tmp_path):
    """A congested grid with names, on a page that has raised no error by the end of the test."""
    names = [f"Stätion {number}" for number in range(1, 119)]
    names[68] = "</script><script>document.title='run'</script>" + HOSTILE_NAME
    case = distopf.read_case("pglib_opf_case118_ieee").changed(
        "buses", name=names, zone=[1, 2] * 59
    )
    result = distopf.solve(case.changed("branches", 7, name="Dam line"))
    page, errors = browser.new_page(viewport={"width": 1100, "height": 900}), []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: errors.append(message.text))
    page.goto(f"file://{distopf.write_report(result, tmp_path / 'grid.html')}")
    yield page, result, names
    assert not errors and page.title() != "run"


def drawing(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.evaluate("document.getElementById('map').toDataURL()")


def test_each_colouring_draws_another_picture_with_its_legend_outside(explored):
    page, result, _ = explored
    pictures, legends = set(), {}
    for name in ("price", "voltage", "loading", "blame for the gap", "zone", "cluster"):
        page.select_option("#colour", name)
        pictures.add(drawing(page))
        legend, canvas = (page.locator(own).bounding_box() for own in ("#legend", "#map"))
        assert legend["y"] + legend["height"] <= canvas["y"]
        legends[name] = page.inner_text("#legend")
    assert len(pictures) == 6 and "1.06 p.u." in legends["voltage"]
    assert "of the first relaxation's gap" in legends["blame for the gap"]
    assert sum(result.branches["gap_blame"].to_pylist()) == pytest.approx(1)


def test_search_hover_and_zoom(explored):
    page, result, names = explored
    whole = drawing(page)
    for text, title in (
        ("dam LINE", "Branch row 7 Dam line"),
        ("station 12", "Bus 12 Stätion 12"),
        ("69", f"Bus 69 {names[68]}"),
    ):
        page.fill("#search", text)
        assert page.inner_text("#picked b") == title
    assert drawing(page) != whole
    page.hover("#map")  # its middle, where the search has put the bus
    price = result.buses["lmp_p"][68].as_py()
    assert page.inner_text("#tip").startswith(
        title
    ) and f"price of P: {price:.5g}" in page.inner_text("#tip")
    before = drawing(page)
    page.mouse.wheel(0, -400)
    page.wait_for_selector("#tip", state="hidden")
    assert drawing(page) != before
    page.hover("#map", position={"x": 5, "y": 5})
    page.hover("#map")
    assert page.inner_text("#tip b") == title  # the point under the pointer stays
    page.fill("#search", "nowhere")
    page.click("#zoom-fit")
    assert "Nothing has" in page.inner_text("#found") and drawing(page) == whole


def test_tables_sort_and_filter_all_their_rows(explored):
    page, result, _ = explored
    prices = result.buses["lmp_p"].to_numpy()

    def first_column():
        return [int(own) for own in page.locator("#buses td:first-child").all_inner_texts()]

    for expected in (prices.argmin(), prices.argmax()):
        page.click("#buses th:has-text('price of P')")
        assert first_column()[0] == expected + 1
    page.click("#buses th:has-text('name')")
    page.click("#buses button:has-text('Next')")
    assert first_column() == list(range(15, 30))  # by number within the text, after the odd one
    page.fill("#buses input", "tion 11")
    assert first_column() == [11, *range(110, 119)]
    page.click("#buses td button")
    assert page.inner_text("#picked b") == "Bus 11 Stätion 11"


@pytest.mark.parametrize("folder", ["format_version_1/tightened", "format_version_4/elements"])
def test_saved_results_can_be_explored(browser, tmp_path, folder):
    page = browser.new_page()
    page.goto(f"file://{distopf.write_report(ROOT / 'tests/io' / folder, tmp_path / 'old.html')}")
    page.select_option("#colour", "blame for the gap")
    assert "gap" in page.inner_text("#legend")
