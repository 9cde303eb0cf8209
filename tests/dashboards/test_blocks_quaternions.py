import math
from itertools import product

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.spatial.transform import Rotation

import robomp_lab as rl
from robomp_lab.core import warmup
from robomp_lab.core.algebra import quaternion_matvec
from robomp_lab.dashboards.blocks_quaternions import block_signal, colour_patch
from robomp_lab.dashboards.blocks_quaternions.model import draw_blocks, draw_patch
from robomp_lab.data.noise import BitErrors, Gaussian, Missing, Outliers, Stack
from tests.dashboards.answers import numbers, solves
from tests.dashboards.live_text import bold
from tests.support.lessons import run_lesson
from tests.support.walking import assert_same


@pytest.fixture(scope="module")
def lesson():
    warmup.precompile()
    with run_lesson("07-blocks-quaternions") as built:
        yield built


@pytest.fixture
def dashboard(lesson):
    lesson.sandbox.reset()
    return lesson.sandbox


def errors(dashboard, preset=None):
    if preset:
        dashboard.load_preset(preset)
    return {label: np.array(own) for label, own in dashboard.wait().numbers().items()}


def recovered(dashboard, preset):
    """Return the counts that the table on show gives, having checked them against the errors."""
    counts = {label: int(sum(own <= 0.1)) for label, own in errors(dashboard, preset).items()}
    table = getattr(dashboard, dashboard.state.scene).standings.scores.scores
    assert {label: row["Recovered"] for label, row in table.items()} == {
        label: f"{count} of 10" for label, count in counts.items()
    }
    return counts


def best_is_true(dashboard, pick):
    dashboard.set(pick=pick)
    return dashboard.blocks.verdicts


def test_choosing_together_removes_false_colour_on_any_noise(lesson, monkeypatch):
    hook, photo = lesson.figures[0], lesson["photo"]
    assert not hook.controls["together"].value
    for seed in range(20):
        noisy = photo + np.random.default_rng(seed).normal(0, 0.08, photo.shape)
        monkeypatch.setitem(lesson.names, "noisy", noisy)
        assert bold(hook, together=True)[0] < 0.7 * bold(hook, together=False)[0]


def test_the_channels_of_a_row_agree_until_there_is_noise(lesson):
    figure, rows = lesson.figures[1], range(1, 95, 4)
    noisy, clean = (
        [bold(figure, row=row, add_the_noise=noise)[0] for row in rows] for noise in (True, False)
    )
    assert np.median(clean) >= 13 > 10 >= np.median(noisy)
    curves = np.column_stack([series.y for series in figure.plots[1].series])
    np.testing.assert_array_equal(curves, lesson["photo"][rows[-1]])


def test_the_figure_counts_the_signals_that_blocks_recover(lesson):
    assert [bold(lesson.figures[2], blocks=blocks) for blocks in (False, True)] == [[2], [20]]


def test_quaternions_win_on_bad_pixels_and_lose_on_bad_channels(lesson):
    pixels, channels = lesson.figures[3:]
    assert bold(pixels) == bold(channels) == [20, 20]
    apart, as_one = bold(pixels, rate=0.45)
    assert apart <= 5 < 19 <= as_one
    assert bold(channels, rate=0.3) == [20, 0]


def test_the_code_agrees_with_the_library(lesson):
    assert float(lesson.printed[0].split()[-1].rstrip(".")) < 1e-10
    for seed in range(20):
        p = draw_blocks((2, 16, 4, 12, 6), 3, False, Gaussian(0.02), seed)
        theirs = rl.solve(p["D"], p["y"], "omp", 3, groups=p["groups"]).coef
        ours = lesson["block_omp"](p["D"], p["y"], p["groups"], 3)
        np.testing.assert_allclose(ours, theirs, atol=1e-8)


def test_equal_blocks_and_the_prediction(dashboard):
    assert recovered(dashboard, "Equal blocks") == {"OMP by atom": 1, "OMP by block": 10}
    problem = dashboard.result.problem
    assert (problem["D"].shape, np.count_nonzero(problem["truth"])) == ((60, 120), 18)
    assert best_is_true(dashboard, 0) == {"atom": False, "block": True}
    assert all(best_is_true(dashboard, pick)["block"] for pick in (1, 2))
    assert (round(math.log10(math.comb(120, 18))), math.comb(20, 3)) == (21, 1140)


def test_omp_usually_starts_well_and_recovers_about_one_signal_in_ten():
    starts, wins = [], []
    for seed in range(100):
        p = draw_blocks((6,), 3, False, Gaussian(0.02), seed)
        support = rl.solve(p["D"], p["y"], "omp", 18).support
        starts.append(p["truth"][support[0]] != 0)
        wins.append(p["truth"][support].all())
    assert np.mean(starts) > 0.8
    assert 0.03 <= np.mean(wins) <= 0.2


def test_unequal_blocks(dashboard):
    assert recovered(dashboard, "Unequal blocks")["OMP by block"] == 10
    result, plot = dashboard.result, dashboard.blocks.pooled
    assert not dashboard.blocks.verdicts["block"]
    groups = result.problem["groups"]
    assert np.bincount(groups)[groups[round(plot.series[-1].x[0])]] >= 12
    dashboard.set(pooling="root")
    assert dashboard.result is result
    assert dashboard.blocks.verdicts["block"]


@pytest.mark.parametrize("preset", ["Unequal blocks", "Blocks and outliers"])
def test_the_plot_points_at_the_block_that_the_solver_picks(dashboard, preset):
    dashboard.load_preset(preset)
    for pick, step in enumerate(dashboard.wait().problem["steps"]):
        dashboard.set(pooling="root", pick=pick)
        assert dashboard.blocks.pooled.series[-1].x[0] == pytest.approx(step.picked.mean())


def test_blocks_and_outliers(dashboard):
    error = errors(dashboard, "Blocks and outliers")
    problem, both = dashboard.result.problem, error.pop("CauchyMP by block")
    assert np.sum(np.abs(problem["y"] - problem["D"] @ problem["truth"]) > 1) == 3
    assert both[0] < 0.1
    assert len(error) == 3
    for other in error.values():
        assert other[0] > 0.5
        assert both.mean() < other.mean() / 5


def test_scattered_atoms_exercise(dashboard):
    dashboard.set(size="3", scattered=True)
    error = errors(dashboard)
    assert np.count_nonzero(dashboard.result.problem["truth"]) == 9
    assert error["OMP by atom"].mean() < error["OMP by block"].mean() / 2
    assert len(dashboard.blocks.standings.stems.atoms["OMP by block"]["hits"]) <= 5


def test_a_colour_patch(dashboard):
    error = errors(dashboard, "A colour patch")
    problem, atoms = dashboard.result.problem, dashboard.quaternions.standings.stems.atoms
    clean, noise = problem["clean"][:, 1:], (problem["y"] - problem["clean"])[:, 1:]
    assert noise.std() == pytest.approx(clean.std(), rel=0.15)
    apart, true = dashboard.result.fits[rl.get_method("omp"), "apart"].coef, problem["truth"]
    for channel in (1, 2, 3):
        assert apart[true[:, channel] == 0, channel].any()
        lost = np.abs(true[apart[:, channel] == 0, channel])
        assert 0 < lost.max() < np.abs(true[:, channel]).max() / 2
    assert (len(atoms["OMP as one"]["hits"]), len(atoms["OMP as one"]["false"])) == (6, 0)
    assert error["OMP as one"].mean() < 2 / 3 * error["OMP apart"].mean()
    assert min(*error["OMP as one"], *error["OMP apart"]) > 0.1
    (preset,) = (each for each in dashboard.presets if each.name == "A colour patch")
    assert "no draw counts as recovered" in preset.note


def test_bad_pixels(dashboard):
    count, result = recovered(dashboard, "Bad pixels"), dashboard.result
    hit, weights = result.problem["hit"], result.fits[rl.get_method("cauchymp"), "as one"].weights
    assert hit.mean() == pytest.approx(0.4, abs=0.01)
    assert weights[hit].max() < 0.01 < 0.1 < weights[~hit].min()
    assert count["CauchyMP as one"] == 10
    assert count["CauchyMP apart"] <= 5
    assert errors(dashboard)["CauchyMP apart"][0] > 0.5


def test_bad_channels_and_its_exercise(dashboard):
    count = recovered(dashboard, "Bad channels")
    assert (count["CauchyMP apart"], count["CauchyMP as one"]) == (10, 0)
    assert dashboard.result.problem["hit"].mean() > 0.5
    hit = [draw_patch("cosines", 6, "channels", Outliers(0.3), seed)["hit"] for seed in range(30)]
    assert np.mean(hit) == pytest.approx(0.657, abs=0.015)


def test_the_order_of_a_product_exercise():
    i, j, k = np.eye(4)[1:]
    np.testing.assert_array_equal(
        quaternion_matvec([[i]], [j]) - quaternion_matvec([[j]], [i]), [2 * k]
    )


@pytest.mark.parametrize("atoms", ["cosines", "random"])
def test_both_ways_are_exact_without_noise(dashboard, atoms):
    dashboard.set(scene="quaternions", atoms=atoms, noise=Stack(), sparsity=3)
    assert max(own.max() for own in errors(dashboard).values()) < 1e-9


@pytest.mark.parametrize("noise", [Missing(0.6), BitErrors(0.6, 1e4)], ids=repr)
def test_the_largest_problems_under_the_worst_noise_still_draw(dashboard, noise):
    dashboard.set(size="unequal", active=4, noise=noise, method="tukey", pick=3)
    assert all(np.isfinite(own).all() for own in errors(dashboard).values())


def test_photograph(dashboard):
    score = errors(dashboard, "Photograph")
    (plain, tint), (joint, less), (rotated, least) = score.values()
    assert list(score) == ["channels", "quaternion", "opponent"]
    assert 0.35 < joint - plain < 0.75
    assert rotated - plain > 2
    assert 0.28 < 1 - less / tint < 0.4
    assert least < less
    detail = np.diff(dashboard.result.clean.astype(float), axis=1)
    assert 3 * np.sum(detail.mean(axis=2) ** 2) > 0.95 * np.sum(detail**2)
    names = {file.name for file in dashboard.files()}
    assert {"scores.csv", "quaternions.png", "false-colour-channels.png"} <= names


def test_every_way_removes_impulses_from_the_photograph(dashboard):
    dashboard.set(scene="picture", impulses=True)
    assert [quality > 23 for quality, _ in errors(dashboard).values()] == [True] * 3


@pytest.mark.parametrize(
    "settings",
    [
        {"scene": "quaternions", "atoms": "random", "hits": "channels", "sparsity": 2},
        {"scene": "picture", "photo": "cat", "sigma": 50},
        {"method": rl.get_method("huber", c=2.0), "scattered": True},
    ],
    ids=["quaternions", "picture", "tuned"],
)
def test_each_scenes_script_gives_its_numbers(dashboard, settings):
    dashboard.set(**settings)
    names = {}
    exec(dashboard.python(), names)
    assert_same(names["results"], dashboard.wait().numbers())


@pytest.mark.pages
def test_a_student_reads_the_lesson(read_lesson):
    reading = read_lesson("07-blocks-quaternions")
    tab, page = reading.tab, reading.page
    reading.assert_hook_is_on_the_first_screen()
    for number, words in [(1, "Choose together"), (2, "Add the noise"), (3, "Pick whole blocks")]:
        figure = reading.figure(number)
        with tab.changing(figure.locator(".robomp-live")):
            figure.get_by_label(words).check()
    expect(figure).to_contain_text("20 of the 20")
    question = reading.question(1)
    question.get_by_label("Nearly always").check()
    question.get_by_role("button", name="Reveal").click()
    expect(question).to_contain_text("As you predicted")
    for number, label, share, words in [
        (4, "Bad pixels", 0.9, "3 are recovered apart, and 20 as one"),
        (5, "Bad values", 0.6, "20 are recovered apart, and 0 as one"),
    ]:
        figure = reading.figure(number)
        tab.move_slider(label, share)
        expect(figure).to_contain_text(words)

    sandbox = reading.sandbox()
    sandbox.get_by_title("Next step").click()
    expect(sandbox.get_by_text("before pick 2 of 3")).to_be_visible()
    page.get_by_role("link", name="Bad pixels").click()
    expect(sandbox.get_by_text("40% of pixels grossly hit")).to_be_visible()
    observed = sandbox.locator(".robomp-picture:visible").nth(1)
    side = observed.bounding_box()["width"] / 12
    observed.click(position={"x": 4.5 * side, "y": 3.5 * side})
    expect(sandbox.get_by_text("Row 3, column 4")).to_contain_text("as one, all get 0.00")
    reading.check_page()


# The answers to the lesson's questions, worked out without their keys.


@solves("How often does it succeed?")
def omp_told_the_blocks(page):
    def found(D, y, truth):
        return truth[rl.solve(D, y, "omp", 3, groups=np.arange(120) // 6).support].all()

    share = np.mean([found(*block_signal(seed)) for seed in range(50)])
    return {"one time in ten": share < 0.3, "half": 0.3 <= share < 0.9, "always": share >= 0.9}


@solves("Which way recovers more patches?")
def faults_in_each_channel(page):
    lead = 0
    for seed in range(20, 40):
        D, y, truth = colour_patch(0.3, "channels", seed)
        apart = np.column_stack([rl.solve(D[..., 0], part, "cauchymp", 6).coef for part in y.T])
        for sign, x in (1, apart), (-1, rl.solve(D, y, "cauchymp", 6).coef):
            lead += sign * (np.linalg.norm(x - truth) <= 0.1 * np.linalg.norm(truth))
    return {"apart": lead > 5, "as one": lead < -5, "equally": abs(lead) <= 5}


@solves("What does the false block score")
def a_block_of_sixteen(page):
    correlations = np.full(16, 0.25)
    return correlations.sum() / np.sqrt(correlations.size)


@solves("the lower mean error now?")
def scattered_atoms(page):
    errors = numbers(page, "Equal blocks", size="3", scattered=True)
    ratio = errors["OMP by atom"].mean() / errors["OMP by block"].mean()
    return {"By atom": ratio < 0.8, "By block": ratio > 1.25, "equal": 0.8 <= ratio <= 1.25}


@solves("to be hit at least once")
def pixels_hit(page):
    chances = (np.where(hits, 0.3, 0.7) for hits in product([0, 1], repeat=3) if any(hits))
    return 100 * sum(map(np.prod, chances))


@solves("$dx - xd$")
def a_commutator(page):
    i, j = Rotation.from_quat(np.eye(4)[:2])  # SciPy's order is i, j, k, 1
    difference = (i * j).as_quat() - (j * i).as_quat()
    values = {"0": [0, 0, 0, 0], "2k": [0, 0, 2, 0], "−2": [0, 0, 0, -2]}
    return {name: np.allclose(difference, value) for name, value in values.items()}
