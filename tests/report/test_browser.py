"""The report in headless Chromium, offline."""

import shutil

import numpy as np
import pytest

from kron_bayes.analysis.edges import edge_table
from kron_bayes.results.standing import firm_first
from tests.plot import examples

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
pytestmark = pytest.mark.usefixtures("few_draws")


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if program is None:
        pytest.skip("Chromium is not on PATH")
    with api.sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=program)
        yield launched
        launched.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's report. Any error in the page, or request from it, fails the test."""
    page, faults, file = browser.new_page(offline=True), [], tmp_path / "report.html"
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda asked: asked.url == file.as_uri() or faults.append(asked.url))

    def opened(result):
        file.write_text(examples.report_of(result), encoding="utf-8")
        page.goto(file.as_uri())
        return page

    yield opened
    page.close()
    assert not faults


def rows(page):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return page.locator("#edge-table tbody tr").evaluate_all(cells)


def pairs(edges):
    return edges[["source", "target"]].to_numpy().tolist()


def test_names_stay_text(show):
    fit = examples.hostile()
    page = show(fit)
    assert [row[:2] for row in rows(page)] == pairs(fit.edges())
    assert f"{examples.HOSTILE[0]} → $a_b$" in page.inner_text("#findings")
    assert page.evaluate("[window.ran, document.scripts.length]") == [None, 1]
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    for typed, source in ("<SCRIPT>", examples.HOSTILE[0]), ("$a_b$", "$a_b$"):
        page.fill("#source", typed)
        assert [row[0] for row in rows(page)] == [source]


def test_the_table_opens_with_the_firm_edge(show):
    page = show(examples.mixed())
    first, confounded, _, last = (row[:3] for row in rows(page))
    assert (first, last) == (["c", "d", "firm"], ["a", "b", "not firm"])
    assert confounded[2] == "firm, confounded"
    assert "2 edges are confounded" in page.inner_text("#standing")


def test_choosing_an_edge_shows_its_response(show):
    fit = examples.signed()
    page, edges = show(fit), fit.edges().query("source != target")
    assert [row[:2] for row in rows(page)] == pairs(edges)  # Self-loops are hidden at first.
    for at in 1, 0:
        edge = edges.iloc[at]
        page.locator("#edge-table tbody tr").nth(at).click()
        assert page.inner_text("#response-title") == f"{edge['source']} → {edge['target']}"
        assert float(rows(page)[at][5]) == pytest.approx(edge["effect"], rel=0.01)
        heights = page.locator("#response circle").evaluate_all(
            "all => all.map(c => c.cy.baseVal.value)"
        )
        response = fit.coefficients.sel(source=edge["source"], target=edge["target"])
        assert np.corrcoef(heights, response[: len(heights)])[0, 1] < -0.999
    page.fill("#source", "nothing")
    assert not page.is_visible("#response")


def test_the_table_sorts_and_filters(show):
    fit = examples.paper()
    page, edges = show(fit), fit.edges()
    page.check("#loops")
    effects = sorted(edges["effect"])
    for expected in effects[::-1], effects:
        page.get_by_role("button", name="Effect").click()
        assert [float(row[5]) for row in rows(page)] == pytest.approx(expected, rel=0.01)
    page.get_by_role("button", name="Target").click()
    assert [row[1] for row in rows(page)] == sorted(edges["target"])

    page.fill("#source", "u0")
    page.fill("#target", "m2")
    assert [row[:2] for row in rows(page)] == [["u0", "m2__n1"]]
    page.fill("#target", "nothing")
    assert (rows(page), page.inner_text("#count")) == ([], "No edges")

    page.fill("#source", "")
    page.fill("#target", "")
    page.select_option("#level", label="Node graph")
    page.uncheck("#loops")
    between = fit.edges("node").query("source != target")
    assert sorted(row[:2] for row in rows(page)) == sorted(pairs(between))

    page.set_viewport_size({"width": 400, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 400


def test_a_posterior_lists_probabilities(show):
    posterior = examples.posterior()
    page = show(posterior)
    page.check("#loops")
    assert page.get_by_role("button", name="Probability").is_visible()
    listed = [float(row[4]) for row in rows(page)]
    assert listed == pytest.approx(firm_first(posterior.edges())["probability"].tolist(), abs=0.001)


@pytest.mark.slow
def test_a_thousand_series_make_a_small_page(show, tmp_path):
    fit = examples.thousand_series()
    page, edges = show(fit), firm_first(edge_table(fit, None))
    assert (tmp_path / "report.html").stat().st_size < 2_000_000
    assert f"5,000 leading of {len(edges):,} edges" in page.inner_text("#count")
    assert "90% band" in page.inner_text("#leading")
    assert "left out here" in page.inner_text("#spillover")
    page.check("#loops")
    page.click("#next")
    assert [row[:2] for row in rows(page)] == pairs(edges[20:40])
