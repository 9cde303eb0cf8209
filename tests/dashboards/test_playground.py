from contextlib import closing

import numpy as np
import pytest
import scipy.sparse
from playwright.sync_api import expect
from statsmodels.robust import norms

import robomp_lab as rl
from robomp_lab.dashboards import Playground
from robomp_lab.dashboards.playground.figures import crackling
from robomp_lab.data.noise import Gaussian, Missing, Outliers, Stack
from robomp_lab.data.problems import Synthetic
from tests.dashboards.answers import numbers, result, solves
from tests.support.lessons import run_lesson
from tests.support.walking import assert_same

SCORES = ".robomp-scores"
CHORD = {0, 4, 7}


@pytest.fixture(scope="module")
def lesson():
    with run_lesson("03-playground") as built:
        yield built


@pytest.fixture
def dashboard(lesson):
    lesson.sandbox.reset()
    return lesson.sandbox


def errors(dashboard, preset=None):
    if preset:
        dashboard.load_preset(preset)
    return dashboard.numbers(dashboard.state, dashboard.wait())


def hits(dashboard):
    return {label: len(atoms["hits"]) for label, atoms in dashboard.stems.atoms.items()}


def final(dashboard, name):
    return dashboard.result.fits[rl.get_method(name)][-1]


def test_the_hook_starts_clean_and_clicks_fool_omp_alone(lesson):
    figure = lesson.figures[0]
    assert figure.controls["clicks"].value == 0
    for clicks in range(26):
        problem, fits, text = figure.set(clicks=clicks).wait()
        omp, robust = (set(fit.support) == CHORD for fit in fits.values())
        assert problem.corrupted.mean() == pytest.approx(clicks / 100, abs=0.004)
        assert (omp, robust) == (clicks < 8, True)
        assert text.startswith("OMP hears **C, E, G** ✓") == omp
        assert text.endswith("RobOMP hears **C, E, G** ✓.")


def test_clicks_win_the_second_pick_until_they_are_weighted(lesson):
    votes, weighted = lesson.figures[1:3]
    for clicks, right in ((0, True), (15, False), (25, False)):
        votes.set(clicks=clicks).wait()
        assert (votes.plots[1].picked.item() in CHORD) == right
    assert "**86%**" in votes.set(clicks=15).wait()[-1]
    assert "false" in weighted.text
    residual, stems, text = weighted.set(weighted=True).wait()
    assert "atom 4, a **true**" in text
    assert not residual[crackling(15).corrupted].any()
    assert set(np.argsort(stems.args[0])[-2:]) == {4, 7}


def test_each_pick_shrinks_the_scale_and_the_weights_end_apart(lesson):
    frames = lesson.figures[3].wait()
    clicks, fits = frames[0][0].corrupted, [frame[1][lesson["robust"]] for frame in frames]
    assert fits[0].scale > fits[1].scale > fits[2].scale
    assert not fits[2].weights[clicks].any()
    assert np.median(fits[2].weights[~clicks]) > 0.9


def test_loud_clicks_cost_one_pick(lesson):
    for picks, found_notes in ((3, 2), (4, 3)):
        lesson.figures[4].set(height=50, picks=picks).wait()
        assert len(lesson.figures[4].plots[0].atoms["RobOMP"]["hits"]) == found_notes


@pytest.mark.parametrize(
    ("method", "height", "picks", "heard"),
    [("omp", 5, 3, 1), ("tukey", 5, 3, 20), ("tukey", 50, 3, 20 - 17), ("tukey", 50, 4, 20)],
)
def test_the_counts_out_of_20_records(lesson, method, height, picks, heard):
    fits = (lesson["pursuit"](crackling(15, height, s), method, picks)[-1] for s in range(20))
    assert sum(set(fit.support) >= CHORD for fit in fits) == heard


def test_the_code_is_robomp(lesson):
    assert lesson.printed == ["Atoms found: [0 4 7]\nAgrees with the library: True\n"]


def test_outliers_preset(dashboard):
    error, case = errors(dashboard, "Outliers"), dashboard.result.case
    assert case.corrupted.sum() == 15
    assert case.D.shape == (100, 200)
    assert hits(dashboard) == {"OMP": 1, "Tukey": 5}
    assert error["OMP"] > 1
    tukey = final(dashboard, "tukey")
    assert not tukey.weights[case.corrupted].any()
    assert np.median(tukey.weights[~case.corrupted]) > 0.9
    spread = [np.median(np.abs(final(dashboard, name).residual)) for name in ("tukey", "omp")]
    assert spread[0] < spread[1] / 10


def test_no_outliers_preset(dashboard):
    error = errors(dashboard, "No outliers")
    assert hits(dashboard) == {"OMP": 5, "Tukey": 5}
    assert error["Tukey"] == pytest.approx(error["OMP"], rel=0.2)


def test_missing_samples_preset(dashboard):
    error, case = errors(dashboard, "Missing samples"), dashboard.result.case
    assert np.mean(case.y == 0) == 0.2
    assert hits(dashboard)["OMP"] == 5
    assert np.linalg.norm(final(dashboard, "omp").coef) < 0.9 * np.linalg.norm(case.truth)
    assert error["Tukey"] < 1e-4 < 0.1 < error["OMP"]


def test_heavy_tails_preset(dashboard):
    error = errors(dashboard, "Heavy tails")
    assert not dashboard.result.case.corrupted.any()
    assert error["Huber"] <= error["Tukey"] < error["OMP"] / 2


def test_photograph_preset(dashboard):
    error = errors(dashboard, "Photograph")
    assert 0.01 < error["Tukey"] < error["OMP"] / 3


def test_bit_errors_preset(dashboard):
    dashboard.load_preset("Bit errors")
    assert hits(dashboard) == {"OMP": 0, "Tukey": 4, "Auto": 5}
    assert dashboard.result.case.truth[final(dashboard, "tukey").support[0]] == 0


def test_the_stepper_shows_earlier_fits(dashboard):
    dashboard.stepper.go_to(1)
    assert hits(dashboard)["Tukey"] == 2
    assert dashboard.scores.scores["Tukey"]["Found"] == "2 of 5"


@pytest.mark.parametrize("step", [-1, 2])
@pytest.mark.parametrize("preset", Playground.presets, ids=lambda preset: preset.name)
def test_the_script_gives_the_numbers_on_show(dashboard, preset, step):
    dashboard.load_preset(preset.name)
    dashboard.set(step=step)
    exec(dashboard.python(), names := {})
    assert_same(names["results"], errors(dashboard))


@pytest.mark.parametrize("algebra", ["real", "complex", "quaternion"])
def test_your_own_arrays(algebra):
    p = Synthetic(40, 60, 3, algebra=algebra).draw(Missing(0.1))
    before = p.y.copy()
    own = Playground(p.D, p.y)
    own.set(sparsity=3)
    assert set(own.wait().fits[rl.get_method("tukey")][-1].support) == set(p.support)
    own.set(noise=Gaussian(0.01))
    exec(own.python(), names := {"D": p.D, "y": p.y})
    assert_same(names["results"], errors(own))
    np.testing.assert_array_equal(p.y, before)


def test_small_sparse_and_zero_arrays_clamp_the_sparsity():
    own = Playground(scipy.sparse.eye_array(3), [[0], [0], [0]])
    assert own.wait().case.sparsity == 3
    assert errors(own) == {"OMP": 0, "Tukey": 0}


@pytest.mark.parametrize(
    ("arrays", "words"),
    [((np.eye(3),), "together"), ((np.ones((5, 3)), np.ones(3)), "transpose|D.T")],
)
def test_bad_arrays_are_refused_at_once(arrays, words):
    with pytest.raises(ValueError, match=words):
        Playground(*arrays)


def test_the_page(read_lesson):
    reading = read_lesson("03-playground")
    tab, page = reading.tab, reading.page
    reading.assert_hook_is_on_the_first_screen()
    hook = reading.figure(1)
    expect(hook).not_to_contain_text("✗")
    tab.move_slider("Clicks", 0.6)
    expect(hook).to_contain_text("✗. RobOMP hears C, E, G ✓")

    question = reading.question(1)
    question.get_by_label("Over 80%").check()
    question.get_by_role("button", name="Reveal").click()
    expect(question).to_contain_text("As you predicted")
    votes = reading.figure(2)
    votes.locator(".noUi-base").click()
    expect(votes).to_contain_text("Clicks are 8")

    weighted = reading.figure(3)
    weighted.get_by_label("Weight the residual").check()
    expect(weighted).to_contain_text("a true note")

    steps = reading.figure(4)
    steps.get_by_title("Play or pause").click()
    expect(steps).to_contain_text("scale is 0.02")

    loud = reading.figure(5)
    tab.move_slider("Height", 1)
    expect(loud).to_contain_text("[23, 0, 4]")

    sandbox = reading.sandbox()
    plots = [sandbox.locator(".robomp-plot .bqplot").nth(k) for k in range(5)]
    # These presets change the ranges of sliders, which a browser must not answer with old values.
    for name in ("Bit errors", "Heavy tails", "Photograph"):
        with tab.changing(SCORES, *plots):
            page.get_by_role("link", name=name).click()
        expect(sandbox.get_by_role("button", name=name)).to_contain_class("mod-active")
    with tab.changing(SCORES, *plots):
        tab.slider("Rate").locator(".noUi-handle").press("ArrowRight")
    page.wait_for_url("**rate:0.16**")
    sandbox.get_by_title("Method 2").select_option("Huber")
    expect(page.locator(SCORES)).to_contain_text("Huber")

    # The page's numbers are those of its own link.
    page.wait_for_url("**huber**")
    with closing(Playground(link=page.url)) as twin:
        expect(page.locator(SCORES)).to_contain_text(f"{errors(twin)['Huber']:#.3g}")

    with page.expect_download() as started:
        sandbox.get_by_role("button", name="Download").click()
        sandbox.get_by_role("link", name="scores.csv").click()
    assert "Huber" in started.value.path().read_text(encoding="utf-8")

    page.context.grant_permissions(["clipboard-read"])
    sandbox.get_by_role("button", name="Link").click()
    sandbox.get_by_role("button", name="Copy link").click()
    copied = page.evaluate("navigator.clipboard.readText()")
    assert "/voila/render/03-playground.ipynb?v=1&source=photo" in copied
    assert "token" not in copied
    expect(sandbox.locator(".robomp-drawer pre")).to_have_text(copied)
    sandbox.get_by_title("Link", exact=True).click()
    reading.check_page()


# The answers to the lesson's questions, worked out without their keys.


def last_fits(outcome):
    return (outcome.fits[rl.get_method(name)][-1] for name in ("omp", "tukey"))


@solves("sum of squares is theirs?")
def the_clicks_share(page):
    records = [crackling(15, 5, seed) for seed in range(20)]
    share = np.array([np.sum(p.y[p.corrupted] ** 2) / np.sum(p.y**2) for p in records])
    return {"15%": all(share < 0.3), "half": all(abs(share - 0.5) < 0.2), "80%": all(share > 0.8)}


@solves("ten times as high")
def the_wrong_pick(page):
    record = crackling(15, 50)
    *_, step = rl.trace(record.D, record.y, "tukey", 3)
    wrong = np.flatnonzero(record.truth[step.fit.support] == 0).tolist()
    return {"first": wrong == [0], "last": wrong == [2], "stay right": not wrong}


@solves("half way to being rejected")
def tukeys_weight(page):
    return norms.TukeyBiweight(4.0).weights(np.array([2.0]))


@solves("raise **Rate** to 0.6")
def a_majority_of_outliers(page):
    outcome = result(page, "Outliers", noise=Gaussian(0.02) + Outliers(0.6))
    _, tukey = last_fits(outcome)
    weights = tukey.weights[outcome.case.corrupted]
    return {
        "Still 0": np.mean(weights == 0) > 0.9,
        "Over a half": np.mean(weights > 0.5) > 0.9,
        "0 to half": np.any(weights < 0.05),
    }


@solves("move **Row** to 20")
def the_dark_head(page):
    errors = numbers(page, "Photograph", noise=Stack(), row=20)
    assert errors["OMP"] < errors["Tukey"] / 3
    omp, tukey = last_fits(page.result)
    dark = page.result.case.clean < 0.3
    return {
        "needs noise": numbers(page, "Outliers", noise=Stack())["Tukey"] > 1e-6,
        "dark head": dark.any() and tukey.weights[dark].max() == 0 < tukey.weights[~dark].mean(),
        "more atoms": len(omp.support) > len(tukey.support),
    }


def test_a_short_time_on_a_photograph_keeps_its_tenths(dashboard):
    dashboard.load_preset("Photograph")
    race = dashboard.wait()
    seconds = dict(zip(race.fits, [0.0004, 0.0123], strict=True))
    dashboard.show(dashboard.state, race._replace(seconds=seconds))
    assert [row["Time"] for row in dashboard.scores.scores.values()] == ["0.4 ms", "12 ms"]
