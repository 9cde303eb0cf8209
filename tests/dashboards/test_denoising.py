"""Lesson 9: each claim of its prose, and its central interactions in a browser."""

from functools import cache
from itertools import count

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.ndimage import binary_dilation, median_filter
from skimage.metrics import peak_signal_noise_ratio

import robomp_lab as rl
from robomp_lab.core import warmup
from robomp_lab.dashboards import denoising
from robomp_lab.dashboards.denoising import model
from robomp_lab.data.corruptions import corrupt
from robomp_lab.data.dictionaries import dct2
from robomp_lab.imaging import psnr
from tests.dashboards.answers import result, solves
from tests.dashboards.live_text import bold
from tests.support.lessons import run_lesson
from tests.support.plot_pointer import place, swipe


@cache
def board():
    return denoising.Denoising()


def load(preset, **changes):
    chosen = next(p for p in board().presets if p.name == preset)
    defaults = vars(defaults_state())
    board().set(**defaults | chosen.settings | changes)
    return board().wait()


@cache
def defaults_state():
    return board().state


def scores(result):
    """PSNR as damaged, after the median, and after denoising."""
    images = result.noisy, result.median, result.denoised.image
    return [psnr(result.clean, image) for image in images]


@pytest.fixture(scope="module")
def lesson():
    with run_lesson("09-denoising") as built:
        yield built


def test_painting_over_the_scratches_mends_them(lesson):
    hook, scratch = lesson.figures[0], lesson["scratch"]
    assert bold(hook) == [0]
    np.testing.assert_array_equal(hook.result[0]["Mended"], lesson["scratched"])
    covered = binary_dilation(scratch, iterations=2)
    assert bold(hook, painted=["".join(row) for row in np.where(covered, "k", ".")]) == [100]
    clean = lesson["load_photo"]("astronaut")[30:222:2, 128:320:2]
    mended = hook.result[0]["Mended"]
    assert psnr(clean, mended) > psnr(clean, lesson["scratched"]) + 6
    np.testing.assert_array_equal(mended[~covered], clean[~covered])


def test_no_scratch_is_so_steep_that_a_finger_would_scroll(lesson):
    assert lesson["scratch"].sum(axis=0).max() <= 4  # two scratches, each two pixels thick


@pytest.mark.parametrize("shape", [(1, 1), (13, 30)])
def test_inpainting_ignores_what_is_masked_and_copes_with_nothing_else(shape):
    mask = np.arange(np.prod(shape)).reshape(shape) % 7 == 3
    np.testing.assert_allclose(denoising.inpaint(np.where(mask, np.nan, 5), mask), 5)
    np.testing.assert_allclose(denoising.inpaint(np.zeros(shape), np.ones(shape)), 128)


def test_a_few_atoms_draw_a_patch(lesson):
    figure = lesson.figures[1]
    assert bold(figure, atoms=8)[0] < bold(figure, atoms=1)[0] / 3
    assert bold(figure, spot=(0, 95))[0] < 1  # the sky


def test_the_fit_comes_closest_to_the_clean_patch_early(lesson):
    figure = lesson.figures[2]
    (last,) = bold(figure, atoms=24)
    noisy, clean = (series.y for series in figure.plots[1].series)
    assert (np.diff(noisy) < 0).all()
    assert last > 1.5 * clean.min()
    assert clean[np.argmax(noisy <= 1.15 * 25)] < 0.8 * last


def test_overlap_helps_on_any_noise(lesson):
    photo, figure = lesson["photo"], lesson.figures[3]
    shown = [figure.set(stride=stride).wait()[0]["Denoised"].image for stride in (8, 1)]
    assert psnr(photo, shown[1]) > psnr(photo, shown[0]) + 1.5
    for seed in range(20):
        noisy = np.random.default_rng(seed).normal(photo, 25)
        apart, overlapping = (rl.denoise(noisy, "omp", sigma=25, stride=s).image for s in (8, 2))
        assert psnr(photo, overlapping) > psnr(photo, apart) + 1.5


def test_impulses_defeat_omp_and_auto_beats_every_window(lesson):
    specks, rivals = lesson.figures[4:]
    assert bold(specks)[0] > 4 > 1 > bold(specks, impulses=0.05)[0]
    three, five, seven = (bold(rivals, impulses=0.3, window=size)[0] for size in (3, 5, 7))
    assert 5 < five < min(three, seven)
    assert "7 × 7 median" in rivals.text
    part = np.s_[32:80, 24:72]
    for seed in range(20):
        damaged = corrupt(lesson["mild"][part], "salt_pepper", 0.3, seed=seed).image
        images = rl.denoise(damaged).image, *(median_filter(damaged, size) for size in (3, 5, 7))
        auto, *medians = (psnr(lesson["photo"][part], image) for image in images)
        assert auto > max(medians) + 3


def test_the_code_agrees_with_the_library(lesson):
    assert lesson["gap"] < 1e-6
    assert psnr(lesson["photo"][40:72, 36:68], lesson["denoise"](lesson["part"], 25)) > 24


def test_a_preset_that_cites_the_median_filter_names_its_window():
    notes = [preset.note for preset in denoising.Denoising.presets if "median" in preset.note]
    assert notes
    assert all(note.count("median") == note.count("3 × 3 median") for note in notes)


def test_salt_and_pepper():
    result = load("Salt and pepper")
    _, median, auto = scores(result)
    assert auto > median + 9
    assert result.denoised.sigma == pytest.approx(10, abs=1)
    assert result.denoised.impulse_share == pytest.approx(0.3, abs=0.02)
    hit = corrupt(result.clean, "salt_pepper", 0.3, seed=0).mask
    rejected = result.denoised.weights < 0.5
    assert (rejected == hit).mean() > 0.97
    missed = hit & ~rejected
    assert (abs(result.noisy[missed] - result.clean[missed].astype(float)) < 40).mean() > 0.9
    assert np.median(result.clean[missed]) < 20


def test_gaussian_noise_and_overlap():
    noisy, _, overlapping = scores(load("Gaussian noise"))
    assert overlapping > noisy + 6
    assert 1 <= len(board().story.support) <= 5
    assert board().story.residuals[-1] <= board().story.limit < board().story.residuals[-2]
    board().panels.select(20, 112)
    assert board().story.support == []
    assert scores(load("No overlap"))[2] < overlapping - 2


def test_omp_draws_the_impulses():
    load("Gaussian noise")
    before = len(board().story.support)
    result = load("OMP on impulses")
    noisy, _, omp = scores(result)
    assert omp < noisy + 1
    story = board().story
    assert len(story.support) >= 4 * before
    error = result.noisy - result.clean.astype(float)
    kept = (result.denoised.image - result.clean)[abs(error) > 80] / error[abs(error) > 80]
    assert (kept > 0.5).mean() > 0.95
    worst = np.unravel_index(abs(error[story.window]).argmax(), (8, 8))
    assert (story.fit - result.clean[story.window])[worst] / error[story.window][worst] > 0.7


def test_tukey_patch_by_patch():
    _, median, tukey = scores(load("Patch by patch"))
    assert tukey < median
    assert len(board().story.support) == 32
    noisy, _, tukey = scores(load("Patch by patch", rate=0.05))
    assert tukey > noisy + 8


def test_random_values():
    salt = scores(load("Salt and pepper"))[2]
    _, median, auto = scores(load("Random values"))
    assert salt - auto == pytest.approx(4, abs=0.9)
    assert auto > median + 3


def test_scratches_go_only_when_masked():
    result = load("Scratches")
    assert scores(result)[2] > 40
    assert result.hidden.mean() == pytest.approx(0.03, abs=0.005)
    assert not result.denoised.weights[result.hidden].any()
    assert (board().story.weights == 0).any()
    noisy, _, untold = scores(load("Scratches", masked=False))
    assert untold < noisy + 0.5


def test_learned_atoms():
    cosines = load("Learned atoms", atoms="cosines")
    learned = load("Learned atoms")
    assert abs(scores(learned)[2] - scores(cosines)[2]) < 0.5
    likeness = abs(cosines.denoised.dictionary.T @ learned.denoised.dictionary).max(axis=0)
    assert (likeness < 0.99).sum() > 30
    specks = load("Learned atoms", method="omp").denoised.dictionary
    peaks = [np.median(abs(D).max(axis=0)) for D in (learned.denoised.dictionary, specks)]
    assert peaks[1] > 1.2 * peaks[0]


def test_the_exercises_have_the_right_answers():
    impulse, rate, _, hole = denoising.exercises().children
    assert impulse.answer == pytest.approx(10 * np.sqrt(64 * (1.15**2 - 1)), abs=0.5)
    assert scores(load("Salt and pepper", rate=0.8))[2] == pytest.approx(rate.answer, abs=0.2)

    eye = ["." * 16] * 5 + ["...wwww........."] * 3 + ["." * 16] * 8
    result = load("Scratches", layer=eye, patch=(52, 40))
    assert board().story.support == []
    inside = np.s_[46:58, 30:50]
    steps = [abs(np.diff(im[inside] * 1.0)).mean() for im in (result.clean, result.denoised.image)]
    assert steps[1] < 0.3 * steps[0]
    assert hole.answer.startswith("A smooth blend")


def test_a_wholly_painted_picture_and_a_clean_one_work():
    assert load("Scratches", layer=["w"]).denoised.image.min() == 255
    assert scores(load("Gaussian noise", sigma=0, stride=8))[2] > 60


def test_a_preview_comes_first():
    seen = []
    state = defaults_state()
    final = board().compute(state, lambda _, preview=None, note="": seen.append(preview))
    assert seen[0].preview
    assert not final.preview
    assert scores(seen[0])[2] > scores(final)[2] - 2


def test_the_picture_shows_while_the_solver_compiles(monkeypatch):
    answers, seen = iter([False, False]), []
    monkeypatch.setattr(warmup, "ready", lambda: next(answers, True))
    monkeypatch.setattr(warmup, "start", lambda: None)
    board().compute(defaults_state(), lambda _, preview=None, note="": seen.append((preview, note)))
    early, note = seen[0]
    assert early.denoised is None
    assert "Compiling" in note
    board().show(defaults_state(), early)
    assert [file.name for file in board().panels.exports()] == ["3-3-median.png"]


def test_a_patch_outside_the_picture_is_refused_in_a_link():
    opened = denoising.Denoising(link="?v=1&stride=8&patch=500,3")
    assert max(opened.state.patch) < model.SIDE
    assert denoising.Denoising(link="?v=1&stride=8&patch=127,0").story.window[0].stop == 128


@pytest.mark.pages
def test_a_student_reads_the_lesson(read_lesson):
    reading = read_lesson("09-denoising")
    tab, page = reading.tab, reading.page
    reading.assert_hook_is_on_the_first_screen()
    hook = reading.figure(1)
    screen, easel = tab.context.new_cdp_session(page), hook.locator(".robomp-easel")
    for ends in [((0.1, 0.415), (0.86, 0.523)), ((0.89, 0.605), (0.16, 0.85))]:
        start, end = (np.array(place(easel, *shares)) for shares in ends)
        swipe(screen, start, *(end - start))
    expect(hook).to_contain_text("covered 100%")

    figure = reading.figure(2)
    with tab.changing(figure.locator(".robomp-live")):
        figure.locator(".robomp-picture").first.click(position={"x": 165, "y": 55})
    question = reading.question(1)
    question.get_by_label("rises again").check()
    question.get_by_role("button", name="Reveal").click()
    expect(question).to_contain_text("As you predicted")
    for number, key in [(2, "PageUp"), (3, "End"), (4, "Home"), (5, "End"), (6, "PageUp")]:
        figure = reading.figure(number)
        with tab.changing(figure.locator(".robomp-live")):
            figure.locator(".noUi-handle").first.press(key)

    sandbox = reading.sandbox()
    page.get_by_role("link", name="Gaussian noise").click()
    pictures = sandbox.locator(".robomp-image-panels").first
    expect(pictures).to_contain_text("Told σ = 25")
    result = pictures.locator(".robomp-picture").nth(1)
    box = result.bounding_box()
    result.click(position={"x": 0.88 * box["width"], "y": 0.15 * box["height"]})
    expect(sandbox.locator(".robomp-inspector")).to_contain_text("Fit: 0 atoms")

    covered = sandbox.locator(".robomp-brush").get_by_role("status")
    with tab.changing(covered):
        tab.drag(sandbox.locator(".robomp-easel"), (0.1, 0.5), (0.9, 0.5))
    painted = covered.inner_text()
    sandbox.get_by_role("button", name="No overlap").click()
    expect(covered).to_have_text("0% covered")
    sandbox.get_by_role("button", name="Undo").click()
    expect(covered).to_have_text(painted)
    reading.check_page()


# The answers to the lesson's questions, worked out without their keys.


def errors_of(outcome):
    return (
        image - outcome.clean.astype(float) for image in (outcome.noisy, outcome.denoised.image)
    )


@solves("distance from the **clean** patch")
def more_and_more_atoms(page):
    clean, shapes = model.picture("camera")[64:72, 60:68].ravel(), []
    for seed in range(20):
        noisy = np.random.default_rng(seed).normal(clean, 25)
        steps = rl.trace(dct2(), noisy - noisy.mean(), "omp", 24)
        far = [np.linalg.norm(noisy - step.fit.residual - clean) for step in steps]
        shapes.append([np.argmin(far) == 23, far[-1] > 1.2 * min(far)])
    falls, rises = np.mean(shapes, axis=0)
    return {"all the way": falls > 0.5, "rises": rises >= 0.9, "level": falls + rises < 0.5}


@solves("What does the same denoiser do")
def omp_on_impulses(page):
    before, after = errors_of(result(page, "OMP on impulses"))
    assert page.state.rate == 1 / 20
    kept = np.quantile(after[abs(before) > 80] / before[abs(before) > 80], 0.1)
    return {"removes": kept < 0.1, "smudge": 0.1 <= kept < 0.5, "keeps": kept >= 0.5}


@solves("OMP picks an atom")
def the_smallest_impulse(page):
    # The size at which half of the noisy patches, less their mean, pass the papers' bound.
    noise = 10 * np.random.default_rng(0).standard_normal((20_000, 64))

    def share_over(size):
        return np.mean((noise + size * np.eye(64)[0]).var(axis=1) > (1.15 * 10) ** 2)

    simulated = next(size for size in count(30) if share_over(size) >= 0.5)
    return np.sqrt(64 * (11.5**2 - 10**2)), simulated


@solves("What PSNR does Auto reach")
def auto_at_eighty_per_cent(page):
    outcome = result(page, "Salt and pepper", rate=0.8)
    return peak_signal_noise_ratio(outcome.clean * 1.0, outcome.denoised.image, data_range=255)


@solves("they survive?")
def scratches(page):
    outcome = result(page, "Scratches", masked=False)
    lines = outcome.noisy != outcome.clean
    scattered = np.random.default_rng(0).permutation(lines.ravel()).reshape(lines.shape)
    specks = rl.denoise(np.where(scattered, 255, outcome.clean).astype(np.uint8)).image
    before, after = errors_of(outcome)
    lines_stay = abs(after[lines]).mean() > 0.8 * abs(before[lines]).mean()
    specks_stay = abs(specks - outcome.clean)[scattered].mean() > 0.2 * abs(before[lines]).mean()
    return {
        "too many": specks_stay,
        "cannot draw": not lines_stay,
        "agree with each other": lines_stay and not specks_stay,
    }


@solves("What fills the hole?")
def a_painted_eye(page):
    eye = ["." * 16] * 5 + ["...wwww........."] * 3 + ["." * 16] * 8
    outcome = result(page, "Scratches", layer=eye)
    true, filled = (image[46:58, 30:50] * 1.0 for image in (outcome.clean, outcome.denoised.image))
    rough = abs(np.diff(filled)).mean() > 0.3 * abs(np.diff(true)).mean()
    keeps_the_pupil = filled.flat[true.argmin()] < (true.min() + true.mean()) / 2
    return {
        "blurred eye": keeps_the_pupil,
        "smooth blend": not rough and true.min() < filled.min() < filled.max() < true.max(),
        "Ripples": rough,
    }
