import numpy as np
import pytest

from robomp_lab.dashboards.reproduction import Reproduction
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
