from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

import robomp_lab as rl
from robomp_lab.dashboards.greedy_failures import chord, notes, sound
from robomp_lab.data.noise import BitErrors, Gaussian, Missing, Outliers, Stack
from robomp_lab.data.problems import Synthetic, atoms_found, relative_error
from tests.dashboards.answers import found, result, solves
from tests.support.lessons import run_lesson
from tests.support.plot_pointer import SHEET
from tests.support.walking import assert_script_agrees

RIVAL = ""
EARLY = replace(rl.get_method("tukey"), weigh_first=True)


@pytest.fixture(scope="module")
def built():
    with run_lesson("06-greedy-failures") as notebook:
        yield notebook


@pytest.fixture(scope="module")
def lesson(built):
    return built.sandbox


def chords(damage):
    return [chord(damage, seed) for seed in range(20)]


def test_the_chord_sounds_like_c_major():
    truth = chord(Stack()).truth
    hertz = np.sort(np.abs(np.fft.rfft(sound(truth))).argsort()[-4:])
    np.testing.assert_allclose(hertz, [261.6, 329.6, 392.0, 523.3], rtol=0.012)
    assert notes(truth) == "It has **4 of 4** notes (C, E, G, high C)."
    assert notes(1.0 * (np.arange(48) < 2)) == "It has **0 of 4** notes, and 2 false atoms."


def test_softer_clicks_give_the_note_back(built):
    figure = built.figures[0]
    assert "**3 of 4** notes (C, G, high C), and 1 false atom." in figure.text
    figure.set(click_size=5).wait()
    assert "**4 of 4**" in figure.text


def test_only_the_first_pick_sees_the_clicks(built):
    loud, frames = built["loud"], built.figures[1].wait()
    assert [bool(seen[loud.corrupted].any()) for seen, *_ in frames] == [True, False, False, False]
    assert [step.picked[0] in loud.support for _, step, _ in frames] == [False, True, True, True]


def test_the_swap_in_the_figure_and_in_the_code_reaches_autos_answer(built):
    four, five, kept = (fits["tukey"].fit for fits, _ in built.figures[2].wait())
    true = built["loud"].support.tolist()
    assert abs(four.coef[four.support[0]]) < 0.5
    assert set(five.support) == {four.support[0], *true}
    assert sorted(kept.support) == sorted(built["atoms"]) == sorted(built["auto"]) == true
    assert sorted(built["greedy"]) != true


def test_weighting_first_mends_loud_clicks(built):
    first, *_, text = built.figures[3].set(weight_first=True).wait()
    assert sorted(first.correlations.argsort()[-4:]) == built["loud"].support.tolist()
    assert "**4 of 4**" in text
    for p in chords(Outliers(0.2, 20)):
        assert found(rl.solve(p.D, p.y, EARLY, 4).coef, p.truth) == 4


def test_weighting_first_trusts_dropouts(built):
    figure = built.figures[4]
    assert [len(lane["hits"]) for lane in figure.plots[0].atoms.values()] == [4, 4]
    fits, _, p = figure.set(dropouts=0.4).wait()
    omp, early = (step.fit for step in fits.values())
    assert found(early.coef, p.truth) < found(omp.coef, p.truth) == 4
    assert (omp.coef[p.support] < p.truth[p.support]).all()
    assert early.weights[p.corrupted].mean() > early.weights[~p.corrupted].mean()


@pytest.mark.parametrize("damage", ["Clicks", "Dropouts"])
def test_only_the_robust_judge_keeps_the_true_code(built, damage):
    figure = built.figures[5]
    plain, robust = (figure.set(damage=damage, judge=j).wait()[-1] for j in ("RMS", "Tau-scale"))
    assert "keeps **Squares" in plain
    errors = [float(text.split()[-1].rstrip(".")) for text in (robust, plain)]
    assert errors[0] < 0.05 < 0.3 < errors[1]


def search(lesson, preset, **settings):
    """Return the problem, and the steps of each start by its name."""
    lesson.load_preset(preset)
    lesson.set(**settings)
    problem, path = lesson.wait()
    return problem, {frame.start: [f for f in path if f.start == frame.start] for frame in path}


def error(frame, problem):
    return relative_error(frame.step.fit.coef, problem.truth)


def successes(noise, *methods):
    """Return the share of 40 signals on which each method's error is below 0.1."""
    problems = [
        Synthetic(100, 200, 5, coefficients="uniform").draw(noise, seed=s) for s in range(40)
    ]
    return [
        np.mean(
            [
                relative_error(rl.solve(p.D, p.y, m, 5, irls_tol=1e-3).coef, p.truth) < 0.1
                for p in problems
            ]
        )
        for m in methods
    ]


def test_bit_errors(lesson):
    problem, starts = search(lesson, "Bit errors")
    assert np.count_nonzero(np.abs(problem.y) == 1000) == 30
    assert list(starts) == [RIVAL, "Squares", "Tukey", "Cauchy", "Polish"]
    assert [frame.found for frame in starts[RIVAL]] == [0, 1, 2, 3, 4]
    assert not starts[RIVAL][-1].step.fit.weights[problem.corrupted].any()
    assert starts["Polish"][0].found == 5
    assert starts["Squares"][-1].found == 0
    assert starts["Squares"][-1].tau > 1000 * starts["Polish"][0].tau
    assert successes(lesson.state.noise, "tukey", "auto") == [0, 1]
    assert_script_agrees(lesson)


def test_the_first_pick(lesson):
    problem, starts = search(lesson, "The first pick")
    first = starts[RIVAL][0].step
    assert lesson.stepper.index == 0
    assert 100 < np.median(first.correlations) < 1000
    assert first.picked == next(rl.trace(problem.D, problem.y, "omp", 1)).picked
    assert "can never drop it" in lesson.story.value
    assert lesson.weights.table()["Tukey"].min() == 0
    assert "those on show come from the refit" in lesson.story.value
    restart, pick = starts["Tukey"][:2]
    assert not restart.step.fit.weights[problem.corrupted].any()
    assert pick.found == 1
    assert 1 <= pick.step.correlations.max() <= 2


def test_forty_per_cent_missing(lesson):
    problem, starts = search(lesson, "40% missing")
    zeros = problem.y == 0
    assert zeros.sum() == 40
    weights = starts[RIVAL][-1].step.fit.weights
    assert weights[zeros].mean() > weights[~zeros].mean()
    assert error(starts[RIVAL][-1], problem) > 0.5
    polished = starts.pop("Polish")[0]
    assert min(starts, key=lambda name: starts[name][-1].tau) == "No zeros"
    assert error(polished, problem) < 0.05
    assert starts["Tukey"][-1].found == starts["Cauchy"][-1].found == 0
    assert starts["Tukey"][0].step.fit.weights[zeros].min() == 1
    squares = starts["Squares"][5]
    assert squares.found == 5
    shares = squares.step.fit.coef[problem.support] / problem.truth[problem.support]
    assert shares.max() < 1


def test_every_start_but_squares_weights_first_as_the_prose_says(lesson):
    _, starts = search(lesson, "40% missing")
    first = {name: steps[0].step for name, steps in starts.items() if name not in (RIVAL, "Polish")}
    assert [name for name, step in first.items() if np.ptp(step.fit.weights) == 0] == ["Squares"]
    notebook = Path(__file__).parents[2] / "notebooks/06-greedy-failures.ipynb"
    assert "Every start but Squares weights first" in notebook.read_text("utf-8")


def test_swaps(lesson):
    _, starts = search(lesson, "Swaps")
    assert starts.pop("Polish")[0].found == 14
    assert all(frames[14].found < 14 for name, frames in starts.items() if name != RIVAL)
    for name in ("Tukey", "Cauchy"):
        picked, swapped = starts[name][14], starts[name][-1]
        assert (picked.step.kind, swapped.step.kind, swapped.found) == ("pick", "swap", 14)
        assert swapped.tau < picked.tau / 5


def test_autos_limit_and_its_exercise(lesson):
    problem, starts = search(lesson, "Auto's limit")
    assert problem.y.all()
    assert "No zeros" not in starts
    assert error(starts["Polish"][0], problem) > 0.5
    auto, *published = successes(lesson.state.noise, "auto", "tukey", "cauchymp")
    assert [auto, *published] == pytest.approx([2 / 3, 1 / 3, 1 / 3], abs=0.1)
    told = rl.solve(problem.D, problem.y, "omp", 5, sample_weight=~problem.corrupted)
    assert atoms_found(told.coef, problem.truth) == 5
    assert abs(problem.y[~problem.corrupted].mean()) < 0.2 * problem.clean.std()


def test_a_discarded_start_is_not_shown_as_autos_result(lesson):
    search(lesson, "Bit errors", step=8)
    assert list(lesson.stems.atoms) == ["Tukey", "Auto, unfinished"]
    search(lesson, "Bit errors")
    assert list(lesson.stems.atoms) == ["Tukey", "Auto"]
    assert {one.marker for one in lesson.map.atoms.series if one.label == "false"} == {"ring"}


def test_the_exercise_on_bit_errors(lesson):
    problem, starts = search(lesson, "Bit errors", noise=Gaussian(0.02) + BitErrors(0.55))
    assert error(starts["Polish"][0], problem) > 1
    for name in ("Tukey", "Cauchy"):
        fit = starts[name][0].step.fit
        assert fit.scale > 500
        assert fit.weights[problem.corrupted].min() > 0.1

    problem, starts = search(lesson, "Bit errors", noise=Gaussian(0.02) + Missing(0.55))
    assert error(starts["Polish"][0], problem) < 0.1
    assert starts["Polish"][0].tau < starts[RIVAL][-1].tau  # judged, as auto does, without zeros


def test_clean_data_need_only_the_first_start(lesson):
    _, starts = search(lesson, "Bit errors", noise=Stack())
    assert list(starts) == [RIVAL, "Squares", "Polish"]
    assert [note.text for note in lesson.map.taus.notes] == ["exact"]


def test_every_step_is_drawn_with_the_atoms_that_it_changed(lesson):
    search(lesson, "40% missing", sparsity=2, seed=0)
    for index, frame in enumerate(lesson.result.path):
        lesson.stepper.go_to(index)
        assert not lesson.runner.error
        entered = frame.step.picked if frame.step.kind in ("pick", "swap") else []
        np.testing.assert_array_equal(lesson.correlations.picked, entered)


@pytest.mark.pages
def test_the_page(read_lesson, lesson):
    lesson.reset()
    path = lesson.wait().path
    reading = read_lesson("06-greedy-failures")
    tab, page = reading.tab, reading.page
    reading.assert_hook_is_on_the_first_screen()
    figure = reading.figure(1)
    figure.get_by_role("button", name="As rebuilt").click()
    tab.move_slider("Click size", 0.1)
    expect(figure).to_contain_text("4 of 4 notes")

    question = reading.question(1)
    question.get_by_label("The first").check()
    question.get_by_role("button", name="Reveal").click()
    expect(question).to_contain_text("As you predicted")
    for number, button, text in ((2, "First step", "0 of 4 notes"), (3, "Next step", "a fifth")):
        figure = reading.figure(number)
        figure.get_by_title(button).click()
        expect(figure).to_contain_text(text)
    figure = reading.figure(4)
    figure.get_by_label("Weight first").check()
    expect(figure).to_contain_text("4 of 4 notes")
    figure = reading.figure(5)
    with tab.changing(figure.locator(".robomp-plot").first):
        tab.move_slider("Dropouts", 1.05)
    figure = reading.figure(6)
    figure.get_by_label("Judge").select_option("Tau-scale")
    expect(figure).to_contain_text("It keeps Weight first")

    sandbox = reading.sandbox()
    steps, story = sandbox.locator(SHEET).first, sandbox.locator(".robomp-sidebar .robomp-notice")
    found = sandbox.locator(".robomp-scores tbody td:last-child")
    expect(found).to_have_text(["4 of 5", "5 of 5"])
    steps.click(position={"x": 5, "y": 40})
    expect(story).to_contain_text("Tukey can never drop it")
    expect(found).to_have_text(["0 of 5"])
    for key in (*["ArrowRight"] * 5, "Enter"):
        page.keyboard.press(key)
    expect(story).to_contain_text("A fresh start. Least squares")
    sandbox.get_by_title("Next step").click()
    expect(story).to_contain_text("A swap may yet drop it")
    swap = next(i for i, f in enumerate(path) if f.step.kind == "swap" and f.step.picked.size)
    curve = sandbox.locator(SHEET).last
    curve.click(position={"x": curve.bounding_box()["width"] * (swap + 0.5) / len(path), "y": 20})
    expect(story).to_contain_text("least useful dropped")

    # A preset puts the step back: the one that is already lit, and one with a longer search.
    sandbox.get_by_role("button", name="Bit errors").click()
    expect(story).to_contain_text("refitted with Tukey's loss: 5 of 5")
    sandbox.get_by_title("Previous step").click()
    expect(sandbox.locator(".robomp-scores")).to_contain_text("Auto, unfinished")
    page.get_by_role("link", name="Swaps", exact=True).click()
    expect(story).to_contain_text("refitted with Tukey's loss: 14 of 14")
    page.get_by_role("link", name="The first pick").first.click()
    expect(found).to_have_text(["0 of 5"])
    sandbox.get_by_role("button", name="40% missing").click()
    names = sandbox.locator(".robomp-plot", has_text="Click a step").locator("text.label")
    expect(names).to_have_text(["CauchyMP", "Squares", "No zeros", "Tukey", "Cauchy"])
    with reading.on_a_phone():
        boxes = names.evaluate_all("all => all.map(one => one.getBoundingClientRect().toJSON())")
    for one, later in combinations(boxes, 2):
        assert one["right"] <= later["left"] or abs(one["top"] - later["top"]) >= 12
    reading.check_page()


# The answers to the lesson's questions, worked out without their keys.


def recovers(problem, method, y=None, **options):
    coef = rl.solve(problem.D, problem.y if y is None else y, method, 5, **options).coef
    return np.linalg.norm(coef - problem.truth) < 0.1 * np.linalg.norm(problem.truth)


@solves("Which one?")
def the_wasted_pick(page):
    picks = [(rl.solve(p.D, p.y, "tukey", 4).support, p.truth) for p in chords(Outliers(0.2, 20))]
    false = np.sum([truth[support] == 0 for support, truth in picks], axis=0)
    assert false.sum() > 10
    alone = false == false.sum()
    return {"first": alone[0], "last": alone[-1], "Any": not alone.any()}


@solves("Two samples in five read zero")
def omp_among_dropouts(page):
    omp, early = (
        np.array([found(rl.solve(p.D, p.y, m, 4).coef, p.truth) for p in chords(Missing(0.4))])
        for m in ("omp", EARLY)
    )
    assert (omp == 4).all()
    lead = np.mean(omp - early)
    return {"weighting first": lead < -0.5, "tie": abs(lead) <= 0.5, "OMP": lead > 0.5}


@solves("try each **Published method**")
def the_rivals_first_picks(page):
    right = {}
    for name in ("omp", "huber", "tukey", "cmp", "inok", "cauchymp"):
        p = result(page, "The first pick", rival=(name,)).problem
        right[name] = page.correlations.picked[0] in p.support
    assert not right.pop("omp")
    return {
        "Tukey and": right["tukey"] and right["cauchymp"],
        "None": not any(right.values()),
        "All the": all(right.values()),
    }


@solves("raise **Rate** to 0.55")
def auto_past_one_half(page):
    p, path = result(page, "Bit errors", noise=Gaussian(0.02) + BitErrors(0.55))
    assert not recovers(p, "auto")
    # More swaps could help only if the true atoms, once found, were fitted well.
    given_the_truth = rl.refit(p.D, p.y, p.support, "tukey").fit
    fewer = result(page, noise=Gaussian(0.02) + Missing(0.55)).problem
    return {
        "out of swaps": np.allclose(given_the_truth.coef, p.truth, atol=0.2),
        "Its scale": min(frame.step.fit.scale for frame in path if frame.start) > 100,
        "45 samples": not recovers(fewer, "auto"),
    }


@solves("which 40 samples")
def known_losses(page):
    p = result(page, "Auto's limit").problem
    assert p.corrupted.sum() == 40
    filled = np.where(p.corrupted, p.y[~p.corrupted].mean(), p.y)
    return {
        "the mean": recovers(p, "tukey", filled),
        "narrower": recovers(p, rl.get_method("tukey", c=2)),
        "sample weight": recovers(p, "tukey", sample_weight=~p.corrupted),
    }
