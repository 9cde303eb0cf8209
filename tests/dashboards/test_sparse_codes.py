import math
import re
from itertools import combinations

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.signal import find_peaks
from sklearn.linear_model import orthogonal_mp

from robomp_lab.data.noise import Gaussian
from robomp_lab.data.problems import Synthetic
from tests.dashboards.answers import result, solves
from tests.support.lessons import run_lesson
from tests.support.plot_pointer import SHEET, over_atom
from tests.support.walking import assert_script_agrees


@pytest.fixture(scope="module")
def lesson():
    with run_lesson("01-sparse-codes") as built:
        yield built


@pytest.fixture
def sandbox(lesson):
    lesson.sandbox.reset()
    return lesson.sandbox


def play(sandbox, preset):
    sandbox.load_preset(preset)
    game = sandbox.wait()
    return game, np.array([game.left(fit) for fit in game.yours])


def coherence(D):
    return np.abs(D.T @ D - np.eye(D.shape[1])).max()


def true_atoms(game):
    return set(np.flatnonzero(game.truth))


def test_the_chord_starts_unmatched_and_the_sliders_can_match_it(lesson):
    figure = lesson.figures[0]
    assert "85%" in figure.text
    _, sounds, text = figure.set(x=[0.8, 0.5, 0.7]).wait()
    assert "A match" in text
    spectrum = np.abs(np.fft.rfft(sounds["The chord"]))  # one second, so a bin is a hertz
    assert find_peaks(spectrum, height=1000)[0].tolist() == [262, 330, 392]
    assert "off" in figure.set(x=[0.8, 0.5, 0.6]).wait()[-1]


def test_the_picture_shows_the_product(lesson):
    figure = lesson.figures[1]
    for code in lesson["chords"].values():
        figure.set(code=code).wait()
        signal, *atoms = (one.x for one in figure.plots[0].series[-8:])
        assert np.corrcoef(signal, np.transpose(atoms) @ code)[0, 1] == pytest.approx(1)
        assert [float(note.text) for note in figure.plots[0].notes[2:9]] == list(code)


def test_the_shortest_residual_is_marked_with_a_right_angle(lesson):
    figure, lengths, marked = lesson.figures[2], [], []
    for amount in np.arange(21) / 5:
        drawn, text = figure.set(amount=amount).wait()
        lengths.append(np.hypot(np.diff(drawn[3].x[:2]), np.diff(drawn[3].y[:2])).item())
        assert f"{lengths[-1]:.3f}" in text
        marked.append(len(drawn) == 5 and "None is shorter" in text)
    assert np.flatnonzero(marked).tolist() == [np.argmin(lengths)]


def test_each_pick_takes_the_tallest_stem_until_nothing_is_left(lesson):
    figure, taken = lesson.figures[3], []
    for picks in range(5):
        figure.set(picks=picks).wait()
        assert str(taken) in figure.text
        taken += figure.plots[0].picked.tolist()
    assert sorted(taken) == [2, 9, 12, 17]
    assert "**0%**" in figure.text
    assert math.comb(lesson["piano"].shape[1], 4) == 10_626
    assert [round(coherence(lesson[name]), 2) for name in ("piano", "bumps")] == [0.22, 0.99]


def test_a_first_pick_under_a_hump_beats_greed(lesson):
    figure = lesson.figures[4]
    (greedy,) = figure.plots[0].picked
    assert 18 < greedy < 30
    assert "Try another" in figure.set(atom=greedy).wait()[-1]
    for atom in (17, 18, 19, 29, 30, 31):
        assert "You beat greed" in figure.set(atom=atom).wait()[-1]


def test_the_code_is_omp(lesson):
    assert lesson.printed[0].endswith("library: True\n")
    for seed in range(20):
        problem = Synthetic(64, 96, 4).draw(Gaussian(0.1), seed=seed)
        D, y = problem.D, problem.y
        np.testing.assert_allclose(lesson["omp"](D, y, 6), orthogonal_mp(D, y, n_nonzero_coefs=6))


def test_waves_and_clicks(sandbox):
    game, left = play(sandbox, "Waves and clicks")
    assert sandbox.stepper.index == 1
    assert [atom < 32 for atom in sorted(true_atoms(game))] == [True, True, False, False]
    assert len(left) == 5
    assert left[4] < 1e-12
    # A wave is spread over dozens of clicks, and no sum of these waves makes a click.
    assert np.count_nonzero(np.abs(game.D[:, 14]) > 0.05) > 36
    assert np.linalg.norm(game.D[:, 40] @ game.D[:, :32]) < 0.8
    assert game.yours[1].coef[14] != pytest.approx(game.yours[4].coef[14], abs=0.1)


def test_a_wrong_pick(sandbox):
    game, left = play(sandbox, "A wrong pick")
    assert game.truth[20] == 0
    assert (len(game.yours), len(game.greedy)) == (6, 5)
    assert left[5] < 1e-12
    assert abs(game.yours[5].coef[20]) < 1e-12 < abs(game.yours[4].coef[20])
    assert len(true_atoms(game) - set(game.yours[4].support)) == 1
    assert "<b>0</b> × #20" in sandbox.sums.children[0].value


def test_beat_greed_with_the_prediction_and_its_exercise(sandbox):
    game, left = play(sandbox, "Beat greed")
    low, high = sorted(true_atoms(game))
    assert (low, high) == (42, 54)
    assert round(coherence(game.D), 2) == 0.99
    assert low < game.greedy[1].support[0] < high
    assert len(set(game.greedy[-1].support) - {low, high}) == 8
    alone = np.linalg.norm(game.y[:, None] - game.D * (game.y @ game.D), axis=0)
    assert alone.argmin() == game.greedy[1].support[0]
    assert left[-1] > 0.1
    sandbox.pick(low)
    assert "Behind" in sandbox.verdict.value
    sandbox.pick(high + 1)
    assert "Ahead" in sandbox.verdict.value
    assert sandbox.numbers(sandbox.state, sandbox.result)["You"] < left[8]
    sandbox.undo()
    sandbox.pick(high)
    assert "You win" in sandbox.verdict.value
    assert not sandbox.correlations.picked.size


def test_random_atoms(sandbox):
    game, _ = play(sandbox, "Random atoms")
    assert set(game.greedy[-1].support) == true_atoms(game)
    assert (1 + 1 / coherence(game.D)) / 2 < len(true_atoms(game)) == 4


def test_when_to_stop_and_its_exercise(sandbox):
    game, left = play(sandbox, "When to stop")
    assert set(game.yours[4].support) == true_atoms(game)
    assert (np.diff(left) < 0).all()
    assert -np.diff(left[:5]).max() > left[4] - left[8]
    assert left[8] > 0.1
    scores = np.sort(sandbox.correlations.table()["correlation"])
    assert scores[-1] < 1.25 * scores[-3]
    errors = [np.linalg.norm(fit.coef - game.truth) for fit in game.yours[4:]]
    assert (np.diff(errors) > 0).all()


def test_greedy_picks_are_scikit_learns(sandbox):
    sandbox.set(atoms="random", sparsity=6, noise=0.2, step=0)
    game = sandbox.wait()
    path = orthogonal_mp(game.D, game.y, n_nonzero_coefs=8, return_path=True)
    for _ in range(8):
        sandbox.pick(sandbox.correlations.picked[0])
    for fits in (sandbox.result.yours, sandbox.result.greedy):
        np.testing.assert_allclose([fit.coef for fit in fits[1:]], path.T, atol=1e-10)
    table = sandbox.correlations.table()
    assert table["correlation"][table["in use"]].max() < 1e-12
    sandbox.pick(int(np.flatnonzero(~table["in use"])[0]))
    assert "are the most" in sandbox.verdict.value


def test_picks_can_be_refused_replaced_and_forgotten(sandbox):
    sandbox.pick(14)
    assert "in use already" in sandbox.verdict.value
    sandbox.pick(5)
    sandbox.pick(6)
    assert sandbox.state.picks == (14, 5, 6)
    assert_script_agrees(sandbox)
    sandbox.stepper.previous()
    sandbox.stepper.previous()
    sandbox.pick(7)
    assert sandbox.state.picks == (14, 7)
    sandbox.redraw.redraw()
    assert sandbox.state.picks == ()
    sandbox.restart()
    sandbox.undo()
    assert sandbox.stepper.index == 0


@pytest.mark.parametrize("picks", [(1, 1), (96,), (-1,), range(9)])
def test_impossible_picks_are_refused(sandbox, picks):
    with pytest.raises(ValueError, match="picks cannot be"):
        sandbox.set(picks=picks)


def test_hiding_the_true_atoms_hides_the_distance_to_them(sandbox):
    sandbox.set(reveal=False)
    assert re.fullmatch(r"Pick 1: atom \d+", sandbox.stepper._caption.value)


def test_the_page(read_lesson):
    reading = read_lesson("01-sparse-codes")
    tab, page = reading.tab, reading.page
    reading.assert_hook_is_on_the_first_screen()
    chord = reading.figure(1)
    for note, amount in zip("CEG", (0.8, 0.5, 0.7), strict=True):
        tab.move_slider(f"Note {note}", amount)
    expect(chord).to_contain_text("A match!")
    chord.get_by_role("button", name="Yours").click()
    expect(chord.locator("audio")).to_have_attribute("src", re.compile("blob:"))

    picture = reading.figure(2)
    with tab.changing(picture.locator(".bqplot.figure")):
        picture.get_by_role("button", name="D minor").click()

    question = reading.question(1)
    question.get_by_label("right angles to the atom").check()
    question.get_by_role("button", name="Reveal").click()
    expect(question).to_contain_text("As you predicted")
    plane = reading.figure(3)
    tab.move_slider("Amount", 2.6 / 4)
    expect(plane).to_contain_text("None is shorter")
    box = plane.locator(".plotarea_events").bounding_box()
    assert box["width"] == pytest.approx(box["height"], rel=0.03), "a right angle looks like one"

    pursuit = reading.figure(4)
    pursuit.locator(".noUi-handle").press("ArrowRight")
    expect(pursuit).to_contain_text("Atoms in use: [9]")

    race = reading.figure(5)
    race.locator(SHEET).click(position=over_atom(race.locator(SHEET), 19, 48))
    expect(race).to_contain_text("You beat greed!")

    sandbox = reading.sandbox()
    stems, verdict = sandbox.locator(SHEET), sandbox.locator(".robomp-sidebar .robomp-notice")
    sandbox.get_by_role("button", name="Greedy pick").click()
    expect(verdict).to_contain_text("Level with OMP: 42% is left after 2 picks")
    page.get_by_role("link", name="Beat greed").click()
    expect(verdict).to_contain_text("Point at a stem")
    tab.settle()
    stems.hover(position=over_atom(stems, 42, 96))
    expect(sandbox.locator(".robomp-key", has_text="atom 42")).to_be_visible()
    for atom, words in ((42, "Behind"), (54, "You win")):
        stems.click(position=over_atom(stems, atom, 96))
        expect(verdict).to_contain_text(words)
    reading.check_page()


# The answers to the lesson's questions, worked out without their keys.


def left_by(atoms, y):
    return y - atoms @ np.linalg.lstsq(atoms, y)[0]


@solves("Where should you stop?")
def the_closest_point(page):
    atom, signal = np.random.default_rng(0).standard_normal((2, 5))
    left = left_by(atom[:, None], signal)
    return {
        "as long as": np.isclose(np.linalg.norm(signal - left), np.linalg.norm(signal)),
        "angles to the atom": np.isclose(left @ atom, 0),
        "angles to the signal": np.isclose(left @ signal, 0),
    }


@solves("Must that be one of the two?")
def the_likest_atom(page):
    game = result(page, "Beat greed")
    np.testing.assert_allclose(game.y, game.D @ game.truth)
    assert np.count_nonzero(game.truth) == 2
    likest = np.abs(game.y @ game.D).argmax()
    return {
        "the larger coefficient": likest == np.abs(game.truth).argmax(),
        "it may be either": game.truth[likest] != 0,
        "a third atom": game.truth[likest] == 0,
    }


@solves("has length 5, and its correlation with a unit atom is 3")
def what_is_left(page):
    atom, residual = np.eye(3)[:, :1], np.array([3, 8**0.5, 8**0.5])
    assert np.allclose([np.linalg.norm(residual), *(residual @ atom)], [5, 3])
    return np.linalg.norm(left_by(atom, residual))


@solves("Why are they all zero?")
def stems_in_use(page):
    game = result(page, picks=(20, 5), step=2)
    assert not game.truth[[20, 5]].any()
    products = np.abs(left_by(game.D[:, [20, 5]], game.y) @ game.D)
    return {
        "The plot hides": not np.allclose(page.correlations.table()["correlation"], products),
        "orthogonal": products[[20, 5]].max() < 1e-9,
        "True atoms": products[game.truth != 0].max() < 1e-9,
    }


@solves("the numbers of your two atoms")
def the_exact_pair(page):
    game = result(page, "Beat greed")
    pairs = map(list, combinations(range(game.D.shape[1]), 2))
    (pair,) = (p for p in pairs if np.linalg.norm(left_by(game.D[:, p], game.y)) < 1e-9)
    return sum(pair)


@solves("step from 4 picks to 8")
def the_distance_to_the_truth(page):
    game = result(page, "When to stop")
    shown = []
    for picks in range(4, 9):
        page.set(step=picks)
        shown += re.findall(r"Distance from the true code: ([\d.]+)", page.stepper._caption.value)
    distances = [np.linalg.norm(fit.coef - game.truth) for fit in game.yours[4:9]]
    assert shown == [f"{distance:.2f}" for distance in distances]
    steps = np.diff(np.array(shown, float))
    return {"shrinks": all(steps < 0), "the same": np.allclose(steps, 0), "grows": all(steps > 0)}
