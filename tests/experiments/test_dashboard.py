import io
import re

import numpy as np
import pytest
from PIL import Image

from robomp_lab.dashboards.reproduction import Reproduction
from robomp_lab.experiments.papers import report
from robomp_lab.experiments.papers.outcome import stored


@pytest.fixture
def dashboard():
    page = Reproduction(link="")
    yield page
    page.close()


def means(outcome):
    return outcome.comparison.set_index(["method", "x"])


def test_every_stored_chart_is_drawn(dashboard):
    for name, outcome in stored().items():
        dashboard.set(entry=name, chart=len(outcome.charts) - 1)
        assert dashboard.wait() is outcome
        title, rows = list(outcome.charts.items())[-1]
        assert dashboard.plot.title == title
        drawn = {series.label: series.y for series in dashboard.plot.series}
        assert ("Published" in drawn) == rows["published"].notna().any()
        for method, own in rows.groupby("method"):
            y = drawn[outcome.styles[method][0]]
            y = 10**y if outcome.entry.log else y
            np.testing.assert_allclose(y, own["mean"], atol=2e-4)


def test_a_rerun_is_computed_and_its_script_agrees(dashboard):
    dashboard.set(entry="zhang-outliers", live=True, runs=2)
    first = dashboard.numbers(dashboard.state, dashboard.wait())
    dashboard.set(seed=1)
    second = dashboard.numbers(dashboard.state, dashboard.wait())
    assert set(dashboard.result.ours["trials"]) == {2}
    assert first["omp"] != second["omp"]
    namespace = {}
    exec(dashboard.python(), namespace)
    for method, values in second.items():
        np.testing.assert_allclose(namespace["results"][method], values, rtol=1e-3)


def test_choosing_another_entry_returns_to_stored_results(dashboard):
    dashboard.set(entry="zhang-outliers", live=True, runs=2)
    dashboard.entry.value = "wang-time"
    assert dashboard.wait() is stored()["wang-time"]


def test_an_entry_that_needs_data_stays_stored(dashboard):
    dashboard.set(entry="loza-table-4", live=True)
    assert dashboard.wait() is stored()["loza-table-4"]


def test_the_presets_say_what_they_show(dashboard):
    table = means(dashboard.wait())
    assert set(table.loc[["cauchy", "fair", "huber", "tukey", "welsch"], "verdict"]) == {"matches"}

    dashboard.load_preset("A misprint")
    missing = means(dashboard.wait()).xs("Missing", level="x")
    assert missing["mean"]["cauchymp (c = 0.5, as printed)"] > missing["mean"]["omp"]
    assert missing["verdict"]["cauchymp"] == "matches"

    dashboard.load_preset("A row that does not reproduce")
    inok = means(dashboard.wait()).loc["inok"].loc[["Chi-squared", "Exponential", "Student"]]
    assert (inok["published"] < inok["mean"] / 3).all()


def test_a_table_heads_its_methods_and_its_columns_apart():
    heads = re.findall(r"<th ([^>]*)>(\w+)", report.details(stored()["loza-table-3"]))
    assert heads[:3] == [
        ('scope="col" rowspan="2"', "Method"),
        ('scope="colgroup" colspan="5"', "Noise"),
        ('scope="col"', "Gaussian"),
    ]


def test_a_tally_agrees_in_number():
    assert stored()["loza-impulse-level"].tally == "claims: 2 hold, 1 undecided"
    assert stored()["wang-bit-errors"].tally == "claims: 1 holds, 1 fails"


def test_in_a_browser(open_voila):
    tab = open_voila("reproduction")
    heading = ".robomp-main .robomp-paper >> nth=0"
    assert "Stored: 500 runs" in tab.page.inner_text(heading)
    assert "paper 3.80" in tab.page.inner_text("table.values")
    with tab.changing(".robomp-plot svg.svg-figure", "table.values"):
        tab.page.get_by_label("Source").select_option("Zhang, Figure 1")
    with tab.changing(".robomp-plot svg.svg-figure", "table.values"):
        tab.page.get_by_label("Rerun live").check()
    assert "Live: 3 runs" in tab.page.inner_text(heading)


def shows_an_arrow(box):
    """Say whether the top right corner of a table's box holds the blue sign that it goes on."""
    pixels = np.array(Image.open(io.BytesIO(box.screenshot())).convert("RGB"))
    return (pixels[:30, -30:] == (0x1F, 0x78, 0xD1)).all(axis=2).any()


@pytest.mark.pages
def test_a_table_fits_or_shows_that_it_goes_on(open_voila):
    tab = open_voila("reproduction", size=(1280, 1600))
    page, box = tab.page, tab.page.locator(".robomp-paper .scroll")
    assert not shows_an_arrow(box)
    page.set_viewport_size({"width": 390, "height": 1600})
    tab.settle()
    tick = page.locator(".tick text", has_text="Chi-squared")
    assert tick.evaluate("node => getComputedStyle(node).rotate") != "none"

    with tab.changing("table.values"):
        page.get_by_label("Source").select_option("Wang, Figure 3")
    assert shows_an_arrow(box)
    box.evaluate("node => node.scrollTo(node.scrollWidth, 0)")
    assert not shows_an_arrow(box)
    assert box.get_by_role("rowheader").first.bounding_box()["x"] >= 0
    page.get_by_text("Every stored verdict").click()
    claims, overview = page.locator(".robomp-paper > table").all()
    for table in (claims, overview):
        assert table.evaluate("node => node.getBoundingClientRect().right") <= 390
