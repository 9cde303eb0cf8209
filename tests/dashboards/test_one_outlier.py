import re

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy import stats
from scipy.stats import median_abs_deviation
from statsmodels.api import RLM
from statsmodels.robust import norms

import robomp_lab as rl
from robomp_lab.dashboards.one_outlier.model import make_line
from tests.dashboards.answers import result, solves
from tests.support.lessons import run_lesson
from tests.support.plot_pointer import SHEET, spot
from tests.support.walking import assert_script_agrees

SLOPE = 0.4


@pytest.fixture(scope="module")
def lesson():
    with run_lesson("02-one-outlier") as built:
        yield built


@pytest.fixture
def sandbox(lesson):
    lesson.sandbox.reset()
    return lesson.sandbox


def lines(sandbox, preset=None, **settings):
    if preset:
        sandbox.load_preset(preset)
    sandbox.set(**settings)
    return sandbox.wait()


def on_the_true_line(iterate):
    return abs(iterate.coef[0]) < 0.25 and abs(iterate.coef[1] - SLOPE) < 0.05


def slope_in(text):
    return float(re.search(r"\*\*(-?[\d.]+)", text)[1])


def test_the_hook_starts_undragged_and_a_drag_can_make_the_line_fall(lesson):
    figure = lesson.figures[0]
    (editor,) = figure.plots
    assert (editor.value, slope_in(figure.text)) == ((), SLOPE)
    lowest = editor.scales["y"].min
    assert slope_in(figure.set(y=[(14, lowest)]).wait()[-1]) < -0.1


def test_the_slider_settles_the_first_prediction(lesson):
    falls = [slope_in(lesson.figures[1].set(error=error).wait()[-1]) for error in (4, 8)]
    assert falls == [0.1, 0.2]


def test_the_rms_breaks_at_one_outlier_and_the_mad_at_eight(lesson):
    def rulers(outliers, size):
        rms, mad, _ = lesson.figures[2].set(outliers=outliers, size=size).wait()[0]
        return np.array([rms.y.max(), mad.y.max()])

    for outliers, follows in ((1, [True, False]), (7, [True, False]), (8, [True, True])):
        assert (rulers(outliers, 10) > 1.1 * rulers(outliers, 5)).tolist() == follows


@pytest.mark.parametrize("rule", ["Huber", "Tukey"])
def test_a_rule_has_its_own_colour_in_both_plots(lesson, rule):
    figure = lesson.figures[3]
    figure.set(rule=rule).wait()
    colours = [one.colour for plot in figure.plots for one in plot.series if one.label == rule]
    assert colours == [rl.get_method(rule).colour] * 2


def test_tukeys_spring_snaps_and_hubers_pull_is_capped(lesson):
    def pulls(rule):
        drags = (lesson.figures[3].set(y=[(13, to)], rule=rule).wait() for to in (23, 22, 19, 12))
        return [abs(curves[-1].y.item()) for _, curves, _ in drags]

    near, further, *far = pulls("Tukey")
    assert further > near > 0
    assert far == [0, 0]
    assert pulls("Huber")[2:] == pytest.approx([1.345, 1.345])


def test_each_round_improves_the_line_and_shrinks_the_scale(lesson):
    figure = lesson.figures[4]
    wrong = [index for index, _ in figure.plots[0].value]
    weights = np.array([show.options["weights"][wrong] for show, _ in figure.wait()])
    slopes, scales = np.array([re.findall(r"\d\.\d+", text) for _, text in figure.result], float).T
    assert (len(wrong), figure.controls["step"].index) == (4, 0)
    assert weights[0].min() > 0.5
    assert not weights[-1].any()
    assert (np.diff(weights, axis=0) <= 0).all()
    assert (np.diff(scales) < 0).all()
    assert (np.diff(abs(slopes - SLOPE)) <= 0).all()
    assert slopes[-1] == pytest.approx(SLOPE, abs=0.05)


def test_the_code_is_irls(lesson):
    assert lesson.printed[0].endswith("library: True\n")
    D, y, x = lesson["D"], lesson["faulty"], lesson["ours"]
    scale = median_abs_deviation(y - D @ x, scale="normal")
    np.testing.assert_allclose(norms.TukeyBiweight().psi((y - D @ x) / scale) @ D, 0, atol=1e-3)
    assert x[1] == pytest.approx(SLOPE, abs=0.02)


def test_one_outlier(sandbox):
    one, none = lines(sandbox, "One outlier"), lines(sandbox, moves=())
    assert (one.corrupted.sum(), len(one.y)) == (1, 15)
    assert none.squares.coef[1] == pytest.approx(SLOPE, abs=0.04)
    assert one.squares.coef[1] < min(0.2, none.squares.coef[1] / 2)
    assert one.squares.scale > 5 * none.squares.scale
    assert one.rounds[-1].weights[13] == 0
    np.testing.assert_allclose(one.rounds[-1].coef, none.rounds[-1].coef, atol=0.02)


def test_step_by_step(sandbox):
    result = lines(sandbox, "Step by step")
    assert (result.corrupted.sum(), sandbox.stepper.index) == (5, 0)
    np.testing.assert_allclose(result.rounds[0].coef, result.squares.coef)
    weights = np.array([it.weights[result.corrupted] for it in result.rounds])
    assert weights[0].min() > 0.5
    assert (np.diff(weights, axis=0) <= 0).all()
    assert not weights[-1].any()
    assert (np.diff([it.scale for it in result.rounds[:6]]) < 0).all()
    assert on_the_true_line(result.rounds[-1])
    sandbox.stepper.next()
    assert_script_agrees(sandbox)


def test_a_capped_pull(sandbox):
    near, far = (lines(sandbox, "A capped pull", moves=[(13, v)]).rounds[-1] for v in (-6, -10))
    np.testing.assert_allclose(near.coef, far.coef, atol=2e-3)
    for it in (near, far):
        assert 0 < it.weights[13] < 0.1
        assert it.weights[13] * it.residual[13] / it.scale == pytest.approx(-1.345)


def test_the_mad_holds_and_breaks(sandbox):
    holds, breaks = lines(sandbox, "The MAD holds"), lines(sandbox, "The MAD breaks")
    assert (holds.corrupted.sum(), breaks.corrupted.sum()) == (7, 8)
    assert not holds.rounds[-1].weights[holds.corrupted].any()
    assert on_the_true_line(holds.rounds[-1])
    assert breaks.rounds[-1].scale > 10 * holds.rounds[-1].scale
    assert breaks.rounds[-1].weights.min() > 0.8
    for outcome, wild in ((holds, False), (breaks, True)):
        e = outcome.rounds[-1].residual
        assert outcome.corrupted[np.argsort(np.abs(e - np.median(e)))[7]] == wild
    rms, mad = holds.scales
    assert rms[1] > 5 * rms[0]
    assert mad[:8].max() < 0.6
    assert mad[8] == breaks.rounds[-1].scale


def test_most_other_draws_break_before_the_eighth_outlier():
    scales = []
    for seed in range(45, 85):
        D, y, _ = make_line(7, 6, "both", seed)
        scales.append(rl.refit(D, y, [0, 1], "tukey", irls_tol=1e-3).fit.scale)
    assert np.median(scales) > 1.5


def test_a_bad_start_and_its_exercise(sandbox):
    result = lines(sandbox, "A bad start")
    assert np.flatnonzero(result.corrupted).tolist() == [11, 12, 13, 14]
    assert result.rounds[-1].weights.min() > 0.4
    for method in ("huber", "fair", "cauchy", "welsch", "tukey", "mm"):
        assert on_the_true_line(lines(sandbox, method=method).rounds[-1]) == (method == "mm")
    assert_script_agrees(sandbox)


def test_the_line_is_statsmodels(sandbox):
    result = lines(sandbox, "A capped pull")
    last = result.rounds[-1]
    assert last.scale == pytest.approx(median_abs_deviation(last.residual, scale="normal"), 1e-5)
    model = RLM(sandbox.editor.signal, result.D, norms.HuberT())
    reference = model.fit(start_scale=last.scale, update_scale=False)
    np.testing.assert_allclose(last.coef, reference.params, atol=2e-3)


@pytest.mark.pages
def test_the_page(read_lesson):
    reading = read_lesson("02-one-outlier")
    tab, page = reading.tab, reading.page

    def drag(figure, sample, start, end, limits):
        ends = (spot(sample, value, (-0.5, 14.5), limits) for value in (start, end))
        tab.drag(figure.locator(SHEET), *ends)

    reading.assert_hook_is_on_the_first_screen()
    hook = reading.figure(1)
    drag(hook, 14, 23.3, 1, (0, 30))
    expect(hook).to_contain_text("The line says -0.1")

    question = reading.question(1)
    question.get_by_label("twice the tilt").check()
    question.get_by_role("button", name="Reveal").click()
    expect(question).to_contain_text("As you predicted")
    springs = reading.figure(2)
    tab.move_slider("Too low by", 0.4)
    expect(springs).to_contain_text("fallen by 0.200")

    rulers = reading.figure(3)
    rulers.locator(".noUi-handle").first.press("ArrowRight")
    expect(rulers).to_contain_text("The RMS is 2.04")

    pulls = reading.figure(4)
    drag(pulls, 13, 23.2, 15, (12, 28))
    expect(pulls).to_contain_text("lowest weight 0.00")
    pulls.get_by_role("button", name="Huber").click()
    expect(pulls).not_to_contain_text("lowest weight 0.00")

    rounds = reading.figure(5)
    rounds.get_by_title("Next step").click()
    expect(rounds).to_contain_text("scale 2.00")

    sandbox = reading.sandbox()
    squares, tukey = (
        row.locator("td").first for row in sandbox.locator(".robomp-scores tbody tr").all()
    )
    before = float(tukey.inner_text())
    with tab.changing(".robomp-scores"):
        drag(sandbox, 1, -2.4, 9, (-10, 10))
    assert float(squares.inner_text()) < 0
    assert float(tukey.inner_text()) == pytest.approx(before, abs=0.03)
    page.get_by_role("link", name="Step by step").click()
    expect(sandbox).to_contain_text("Start: least squares")
    sandbox.get_by_title("Next step").click()
    expect(sandbox).to_contain_text("Reweighting 1 of")
    reading.check_page()


# The answers to the lesson's questions, worked out without their keys.


@solves("What if it is 8° too low?")
def twice_the_error(page):
    t, y = np.arange(15), result(page).y
    start, near, far = (np.polyfit(t, y - error * (t == 14), 1)[0] for error in (0, 4, 8))
    assert start - near == pytest.approx(0.1)
    falls = {"Still about": 0.1, "0.2:": 0.2, "0.4:": 0.4}
    return {words: np.isclose(start - far, fall) for words, fall in falls.items()}


@solves("carrying the MAD off")
def the_breakdown_point(page):
    t, noise = np.arange(15), np.random.default_rng(0).standard_normal((20, 15))
    mads = [median_abs_deviation(noise + 1e6 * (t + 1) * (t < k), axis=1).max() for k in t]
    most = np.flatnonzero(np.less(mads, 10)).max()
    return {"Seven": most == 7, "Three": most == 3, "Only one": most == 1}


@solves("−1, 0, 1, 2 and 100")
def a_mad(page):
    return stats.median_abs_deviation([-1, 0, 1, 2, 100])


@solves("of a residual of 100 scales")
def hubers_influence(page):
    return norms.HuberT(1.345).psi(100)


@solves("try each loss in turn")
def a_bad_start(page):
    names = ("Huber", "Cauchy", "Welsch", "MM")
    slopes = {name: result(page, "A bad start", method=name).rounds[-1].coef[1] for name in names}
    return {name: abs(slope - 0.4) < 0.05 for name, slope in slopes.items()}
