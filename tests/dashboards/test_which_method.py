import re
from contextlib import closing
from html import unescape
from itertools import count

import ipywidgets as ipw
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from scipy import stats
from statsmodels.stats.proportion import proportion_confint

import robomp_lab as rl
from robomp_lab.core import warmup
from robomp_lab.dashboards import Playground
from robomp_lab.dashboards.which_method import model
from robomp_lab.dashboards.which_method.model import QUANTITIES, make_sweep
from robomp_lab.data.noise import Gaussian
from robomp_lab.data.problems import Synthetic, relative_error
from robomp_lab.experiments import Sweep, following, run
from tests.dashboards.answers import result, solves
from tests.support.lessons import run_lesson
from tests.support.plot_pointer import choose_at
from tests.support.walking import assert_same


@pytest.fixture(scope="module")
def built():
    warmup.precompile()  # or the sweeps would take the slow, readable path
    with run_lesson("04-which-method") as notebook:
        yield notebook


@pytest.fixture
def dashboard(built):
    built.sandbox.reset()
    return built.sandbox


def curves(figure, **settings):
    """Return what a figure's sweep shows, with a column for each method."""
    figure.set(**settings).wait()
    table = pd.DataFrame(figure.plots[0].table())
    return table.pivot(index=table.columns[0], columns="method", values=["mean", "low", "high"])


def test_each_method_wins_about_half_of_the_photograph(built):
    assert built.figures[0].text.startswith("**OMP**")
    centres = range(4, 96, 16)
    texts = [built["contest"]((row, column))[-1] for row in centres for column in centres]
    assert 0.35 < np.mean(["OMP" in text for text in texts]) < 0.65
    assert "Tukey" in built["contest"]((0, 95))[-1]  # the sky, in a corner


def test_the_trials_lie_on_both_sides_of_their_mean(built):
    figure = built.figures[1]
    figure.set(trials=20).wait()
    mean, dots = figure.plots[0].series
    assert round(mean.y[0], 2) == 0.24
    assert not ((dots.y > 0.05) & (dots.y < 0.3)).any()
    shown = figure.plots[1].table()
    assert relative_error(shown["Tukey"], shown["truth"]) == dots.y[-1]


def test_five_trials_jump_and_more_close_the_bands(built):
    figure = built.figures[2]
    few, again, more = curves(figure), curves(figure, seed=1), curves(figure, trials=20)
    assert (few["mean"] - again["mean"]).abs().max(axis=None) >= 0.2
    assert (few["high"] - few["low"]).min(axis=None) > 0.4
    assert (more["high"] - more["low"]).max(axis=None) < 0.41


def test_a_cell_of_the_figure_opens_the_trials_that_it_counts(built):
    figure, cells = built.figures[3], built["cells"]
    figure.wait()
    cells.select(2, 1)
    wins = 0
    for trial in range(1, 11):
        figure.set(trial=trial).wait()
        shown = figure.plots[1].table()
        wins += relative_error(shown["Tukey"], shown["truth"]) <= 0.1
    assert cells.selected == {"rate": 0.2, "sparsity": 4}
    assert 0 < wins / 10 == cells._values("tukey")[1][2] < 1


def test_the_premium_is_small_and_one_outlier_repays_it(built):
    one, none = (curves(built.figures[4], outliers=n)["mean"] for n in (1, 0))
    assert (one["omp"] > 3 * one["tukey"]).all()
    np.testing.assert_allclose(none["tukey"], none["omp"], rtol=0.1)
    assert (none["tukey"] < none["omp"]).all(), "the solution admits the luck of these draws"


def test_the_code_agrees_with_the_library_and_with_statsmodels(built):
    np.testing.assert_allclose(built["ours"], built["theirs"], atol=1e-4)
    wilson = proportion_confint(built["wins"], 20, method="wilson")
    np.testing.assert_allclose(built["ours"][1:], wilson, atol=1e-4)


def means(dashboard, preset=None, metric="success"):
    """Return a column for each method, indexed by the swept values."""
    if preset:
        dashboard.load_preset(preset)
    summary = dashboard.wait()
    index = list(summary.columns.values())
    return summary.tables[metric].pivot(index=index, columns="method", values="mean")


def trials(dashboard, query):
    return dashboard.wait().results.trials().query(query)


def test_more_outliers(dashboard):
    share = means(dashboard, "More outliers")
    assert dashboard.result.sweep.draw({"rate": 0.05}).corrupted.sum() == 3
    assert (share.loc[0] == 1).all()
    assert not share["OMP"][0.05:].any()
    slope = share["Tukey"][:0.3].diff().dropna()
    assert (slope < 0).all()
    assert slope.min() > -0.4
    assert (share["Auto"][:0.3] >= 0.95).all()
    assert share["Auto"][0.45] < 0.5
    assert not share.loc[0.5].any()


def test_the_prediction(dashboard):
    errors = trials(dashboard, "method == 'Tukey' and rate == 0.15")["error"]
    assert (len(errors), round(errors.mean(), 2)) == (20, 0.24)
    assert not errors.between(0.05, 0.3).any()
    dots = next(one for one in dashboard.spread.series if one.label == "Tukey")
    np.testing.assert_array_equal(dots.y, errors)


def test_the_map_and_its_exercise(dashboard):
    inside = means(dashboard, "The map") >= 0.5
    assert inside["Auto"][inside["Tukey"]].all()
    assert inside["Auto"].sum() > inside["Tukey"].sum() > 2 * inside["OMP"].sum()
    room = inside.groupby("sparsity").sum()
    assert (room.loc[2] > room.loc[12]).all()
    table = dashboard.result.tables["success"]
    np.testing.assert_allclose(table.query("mean == 1")["low"], 0.722, atol=0.001)


def test_larger_outliers_and_its_exercise(dashboard):
    share, error = means(dashboard, "Larger outliers"), means(dashboard, metric="error")
    for method in ("Huber", "Tukey"):
        assert share[method].is_monotonic_decreasing
        assert share[method][20] <= 0.1 < 0.9 < share[method][1]
        assert error[method][50] < 1.2 * error[method][20]
    assert (share["Auto"] == 1).all()
    assert error["OMP"][50] / error["OMP"][20] == pytest.approx(2.5, rel=0.1)
    found = trials(dashboard, "method == 'Tukey' and multiple == 20")["found"]
    assert (found == 0.75).mean() > 0.75
    for trial in np.flatnonzero(found == 0.75):
        p = dashboard.result.sweep.draw({"multiple": 20}, trial)
        first, *later = rl.solve(p.D, p.y, "tukey", 4, irls_tol=1e-3).support
        assert p.truth[first] == 0
        assert p.truth[later].all()


def test_kinds_of_error(dashboard):
    share = means(dashboard, "Kinds of error")
    published = share[["Tukey", "CauchyMP"]]
    assert (published.loc["missing"] >= 0.7).all()
    assert (published.drop("missing") <= 0.15).all(axis=None)


def test_gaussian_noise(dashboard):
    error = means(dashboard, "Gaussian noise", "error").loc[0.01:0.1]
    for method in ("Tukey", "Auto"):
        np.testing.assert_allclose(error[method], error["OMP"], rtol=0.1)
    assert (error["CMP"] > 1.3 * error["OMP"]).all()


def test_heavy_tails(dashboard):
    error = means(dashboard, "Heavy tails", "error")
    ratio = error["OMP"] / error["Tukey"]
    assert (ratio[5:] < 1.3).all()
    assert (ratio[:3] > 1.3).all()
    assert ratio[1] > 10
    own = trials(dashboard, "method == 'OMP' and dof == 1")["error"]
    assert 0.5 < own.nlargest(3).sum() / own.sum() < 0.6


def test_the_wrong_k(dashboard):
    share = means(dashboard, "The wrong K")
    assert not share["Tukey"].loc[:3].any()
    assert share["Tukey"][4] < 0.5
    assert share["Tukey"][5] == 1
    assert means(dashboard, metric="error")["Tukey"][16] < 0.05
    assert (share["Auto, not told K"] == 1).all()
    assert list(dashboard.stems.atoms) == ["OMP", "Tukey", "Auto, not told K"]


def test_too_few_samples(dashboard):
    share = means(dashboard, "Too few samples")
    inside = share >= 0.5
    assert inside["Tukey"].sum() <= inside["OMP"].sum()
    assert not share.loc[20, 8].any()
    room = inside.groupby("sparsity").sum()
    assert (room.diff().dropna() <= 0).all(axis=None)
    assert (room.loc[12] < room.loc[2]).all()


def test_missing_samples_exercise(dashboard):
    dashboard.set(kind="missing")
    assert means(dashboard)["Auto"][0.5] > 0.7
    dashboard.set(rate=0.5)
    shown = dashboard.stems.table()
    assert 0.3 < np.linalg.norm(shown["OMP"]) / np.linalg.norm(shown["truth"]) < 0.7


def test_a_cell_loads_the_very_trial_that_was_scored_without_another_sweep(dashboard):
    dashboard.load_preset("The map")
    summary = dashboard.wait()
    dashboard.diagram.select(6, 3)
    dashboard.set(trial=7)
    assert dashboard.result is summary
    assert (dashboard.state.rate, dashboard.state.sparsity) == (0.3, 8)
    shown = dashboard.stems.table()
    for row in trials(dashboard, "rate == 0.3 and sparsity == 8 and trial == 6").itertuples():
        assert relative_error(shown[row.method], shown["truth"]) == pytest.approx(row.error)
    dashboard.section.select(0.1)
    assert dashboard.diagram.selected == {"rate": 0.1, "sparsity": 8}


@pytest.mark.parametrize("preset", ["More outliers", "Kinds of error", "Heavy tails"])
def test_the_playground_link_opens_the_same_problem(dashboard, preset):
    dashboard.load_preset(preset)
    link = unescape(re.search('href="(.*?)"', dashboard._playground.value)[1])
    playground = Playground(link=link)
    np.testing.assert_array_equal(playground.wait().case.y, dashboard.signal.table()["observed"])
    assert playground.state.methods == dashboard.state.methods
    playground.close()


def test_every_pair_of_axes_makes_a_sweep_of_bounded_work(dashboard):
    state = dashboard.state
    state.trials, state.kind = 100, "missing"
    for state.across in QUANTITIES:
        for state.up in ["none", *QUANTITIES]:
            sweep = make_sweep(state)
            assert 10 * len(sweep.cases()) <= sweep.trials * len(sweep.cases()) < 3500


def test_a_sweep_cut_short_says_so(dashboard, monkeypatch):
    monkeypatch.setattr(model, "_MOST_WORK", 300)
    dashboard.set(trials=100, trial=50)
    assert "stops at 3 of the 100 trials" in dashboard._limit.value
    assert dashboard.stems.title == "Trial 3"


def test_more_trials_repeat_none_and_a_first_preview_can_be_drawn(dashboard, monkeypatch):
    measured, measure = [], Sweep.measure
    monkeypatch.setattr(Sweep, "measure", lambda *all: measured.append(all[2]) or measure(*all))
    dashboard.set(across="kind", up="level", methods="omp", trials=5, seed=77)
    dashboard.set(trials=10)
    assert np.bincount(measured).tolist() == [28] * 10

    def stop(fraction, preview=None):
        dashboard.show(dashboard.state, preview)
        raise KeyboardInterrupt

    monkeypatch.setattr(following, "_PREVIEW_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        dashboard.compute(dashboard.state, stop)
    assert np.isfinite(dashboard.diagram._rows["mean"]).sum() == 1


def test_the_script_covers_kinds_tuning_and_an_untold_auto(dashboard):
    methods = (rl.get_method("huber", c=2.0), "auto")
    dashboard.set(across="kind", tails=3, methods=methods, untold=True, trials=5, seed=3)
    names = {}
    exec(dashboard.python(), names)
    assert_same(names["results"], dashboard.numbers(dashboard.state, dashboard.wait()))


@pytest.mark.pages
def test_the_page(read_lesson):
    reading = read_lesson("04-which-method")
    tab, page = reading.tab, reading.page
    reading.assert_hook_is_on_the_first_screen()
    figure = reading.figure(1)
    figure.locator("canvas").first.click(position={"x": 250, "y": 10})
    expect(figure).to_contain_text("Tukey is nearer")

    question = reading.question(1)
    question.get_by_label("None").check()
    question.get_by_role("button", name="Reveal").click()
    expect(question).to_contain_text("As you predicted")
    for number, fraction in ((2, 1.0), (3, 0.5), (5, 0.0)):
        figure = reading.figure(number)
        with tab.changing(figure.locator(".robomp-plot").first):
            track = figure.locator(".noUi-base")
            box = track.bounding_box()
            track.click(position={"x": 1 + fraction * (box["width"] - 2), "y": 1}, force=True)
    figure = reading.figure(4)
    with tab.changing(figure.locator(".robomp-live")):
        figure.locator('[data-cell="3,2"]').first.click()

    sandbox, address = reading.sandbox(), page.locator("[data-robomp-query]")

    def expect_state(text):
        expect(address).to_have_attribute("data-robomp-query", re.compile(text))

    choose_at(sandbox.locator(".robomp-plot:visible", has_text="Mean error"), 6.5 / 11)
    expect_state("rate=0.3&")
    choose_at(sandbox.locator(".robomp-plot", has_text="Each trial"), 4.5 / 20)
    expect(sandbox.locator(".robomp-caption").get_by_text("Trial 5", exact=True)).to_be_visible()

    page.get_by_role("link", name="The map", exact=True).click()
    with tab.changing(sandbox.locator(".robomp-plot", has_text="false atom")):
        sandbox.locator('[data-cell="2,4"]').last.click()
    expect_state("rate=0.1&.*sparsity=10&")
    page.keyboard.press("ArrowDown")
    expect_state("rate=0.1&.*sparsity=8&")
    expect(tab.slider("True atoms")).to_contain_text("8")
    reading.check_page()
    with reading.on_a_phone():
        assert tab.slider("Trial on show").bounding_box()["width"] >= 260

    sandbox.locator(".widget-slider", has_text="Trials").locator(".noUi-handle").press("End")
    sandbox.get_by_role("button", name="Cancel").click()
    expect(sandbox.get_by_text("Cancelled")).to_be_visible()


# The answers to the lesson's questions, worked out without their keys.


@solves("between 0.05 and 0.3")
def trials_near_the_mean(page):
    errors = result(page).results.trials().query("method == 'Tukey' and rate == 0.15")["error"]
    assert (len(errors), round(errors.mean(), 2)) == (20, 0.24)
    near = errors.between(0.05, 0.3).sum()
    return {"Nearly all": near > 15, "About half": 5 < near <= 15, "None": near == 0}


@solves("no outliers at all")
def tukeys_premium(page):
    recipe = Synthetic(60, 120, 4, coefficients="uniform")
    omp, tukey = run(Sweep(recipe, Gaussian(0.02), methods=["omp", "tukey"], seed=1)).table(
        "error"
    )["mean"]
    return {"twice": 1.5 < tukey / omp < 3, "Under 10%": tukey < 1.1 * omp, "Ten": tukey > 5 * omp}


@solves("10 trials out of 10")
def wilsons_lower_end(page):
    return 100 * proportion_confint(10, 10, method="wilson")[0]


@solves("half as wide")
def trials_for_half_the_width(page):
    def needed(factor):
        return next(n for n in count(20) if factor(n) / n**0.5 <= factor(20) / 20**0.5 / 2 + 1e-12)

    return needed(lambda n: stats.norm.ppf(0.975)), needed(lambda n: stats.t.ppf(0.975, n - 1))


@solves("Load **Larger outliers**")
def tukey_among_large_outliers(page):
    trials = result(page, "Larger outliers").results.trials()
    usual = (4 * trials.query("method == 'Tukey' and multiple == 20")["found"]).mode().item()
    return {"no true atom": usual == 0, "three of the four": usual == 3, "all four": usual == 4}


@solves("**Error kind** to missing samples")
def auto_with_half_missing(page):
    trials = result(page, "More outliers", kind="missing").results.trials()
    auto = trials.query("method == 'Auto' and rate == 0.5")
    return {
        "It fails": auto["found"].median() < 1,
        "half their size": auto["found"].median() == 1 and auto["error"].median() > 0.3,
        "still recovers": auto["success"].mean() > 0.5,
    }


def test_pointing_at_another_case_leaves_the_first_preset_lit(built):
    with closing(type(built.sandbox)(link="")) as fresh:
        fresh.wait()
        (presets,) = (part for part in fresh.children if isinstance(part, ipw.ToggleButtons))
        fresh.set(rate=0.3)
        assert presets.value == "More outliers"
