from collections import Counter

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from robomp_lab.core.scales import mad
from robomp_lab.dashboards import recognition
from robomp_lab.dashboards.recognition import Recognition, contact_sheet, portraits
from robomp_lab.dashboards.recognition.model import YALE_B, galleries, nth_of_each_class
from robomp_lab.dashboards.recognition.view import SCARF
from robomp_lab.data.painting import paint
from robomp_lab.estimators import SparseRepresentationClassifier
from tests.dashboards.answers import result, solves
from tests.dashboards.live_text import bold
from tests.support.browser_tools import wait_until
from tests.support.lessons import run_lesson

TRAIN, TEST = galleries()["faces"].load()


@pytest.fixture(scope="module")
def notebook():
    with run_lesson("08-recognition") as built:
        yield built


@pytest.fixture(scope="module")
def lesson(notebook):
    return notebook.sandbox


def look(lesson, preset, **changes):
    """Return the result, each method's explanation, and the painted pixels."""
    lesson.load_preset(preset)
    lesson.set(**changes)
    result = lesson.wait()
    return result, *result.explanations.values(), lesson.brush.painted.mask.ravel()


def margins(lesson):
    return [card.bars.margin for card in lesson.cards]


def test_a_little_paint_fools_the_first_figure(notebook):
    hook = notebook.figures[0]
    assert bold(hook) == [19]
    assert bold(hook, painted=["."] * 22 + ["w"] * 3) == [8]
    assert "fooled" in hook.text
    hook.set(painted=["k"]).wait()  # nothing is left to fit


def test_the_portraits_are_the_people_of_the_training_pictures():
    means = [TRAIN.X[TRAIN.labels == label].mean(axis=0) for label in range(1, 21)]
    likeness = np.corrcoef(portraits().reshape(20, -1), means)[:20, 20:]
    assert likeness.argmax(axis=1).tolist() == list(range(20))


def test_a_contact_sheet_has_five_pictures_to_a_row():
    sheet = contact_sheet(np.arange(1, 8).reshape(7, 1, 1))
    assert sheet[::2, ::2].tolist() == [[1, 2, 3, 4, 5], [6, 7, 0, 0, 0]]


def test_only_a_persons_own_pictures_imitate_a_new_light(notebook):
    figure = notebook.figures[1]
    (one,), (five,) = bold(figure), bold(figure, atoms=5)
    assert five < one / 2
    others = [bold(figure, person=person)[0] for person in range(1, 21) if person != 19]
    assert min(others) > 2 * five


def test_a_scarf_fools_omp_and_tukeys_weights_find_it(notebook):
    crowd, painter = notebook.figures[2:4]
    assert [bold(crowd), bold(crowd, rows=6)] == [[20], [5]]
    assert bold(painter, painted=SCARF) == [19]
    shown = painter.result[0]
    assert shown["Weights"].image[19:].max() == 0
    assert np.abs(shown["Rebuilt"] - notebook["crowd"][18])[19:].mean() < 8
    assert bold(painter, weighted=False) == [8]


def test_the_face_loses_its_weight_once_the_hood_is_the_majority(notebook):
    assert bold(notebook.figures[4], hood=12)[0] > 0.7
    assert bold(notebook.figures[4], hood=13) == [0]


def test_the_code_agrees_with_the_library(notebook):
    np.testing.assert_allclose(notebook["ours"], notebook["theirs"], rtol=0.05)
    assert notebook.printed[0].count("says person 19, at 88.8") == 2


def test_scarf(lesson):
    result, omp, tukey, scarf = look(lesson, "Scarf", everyone=True)
    assert (omp.label, tukey.label, result.truth) == (8, 19, 19)
    assert scarf.mean() == pytest.approx(0.25, abs=0.02)
    assert omp.class_residuals.max() < 2 * omp.class_residuals.min()
    assert tukey.weights[scarf].max() == 0
    assert margins(lesson)[1] > 5
    assert np.abs(tukey.reconstruction - result.bare.ravel())[scarf].mean() < 8
    scales = [mad(result.painted.ravel() - fit) for fit in tukey.class_reconstructions]
    assert np.delete(scales, 18).min() > 3 * scales[18]
    right = [round(20 * share) for share in result.accuracies.values()]
    assert right == [5, 19]
    assert "right on 19 of 20" in lesson.cards[1].verdict.value


def test_the_prediction():
    crowd = [paint(image, SCARF).image for image in nth_of_each_class(TEST, 1).images]
    model = SparseRepresentationClassifier("omp").fit(TRAIN.X, TRAIN.labels)
    assert np.sum(model.predict(np.reshape(crowd, (20, -1))) == 8) == 16
    usual = TRAIN.images[TRAIN.labels == 8].mean(axis=0)
    assert min(usual[-4:, :3].mean(), usual[-4:, -3:].mean()) > 2 * usual[:4, [0, 1, -2, -1]].mean()
    assert "same person" in recognition.prediction().answer


def test_sunglasses(lesson):
    result, omp, tukey, _ = look(lesson, "Sunglasses")
    assert omp.label == tukey.label == result.truth
    assert margins(lesson)[0] < 1.25
    assert margins(lesson)[1] > 5


def test_static(lesson):
    result, omp, tukey, _ = look(lesson, "Static")
    hit = (result.bare != nth_of_each_class(TEST, 1).images[18]).ravel()
    assert hit.mean() == pytest.approx(0.7, abs=0.02)
    assert omp.label != result.truth == tukey.label
    assert np.mean(tukey.weights[hit] > 0.5) > 0.7
    assert margins(lesson)[1] < 1.3


@pytest.mark.parametrize("sparsity", [5, 12])
def test_one_pursuit(lesson, sparsity):
    _, _, tukey, scarf = look(lesson, "One pursuit", sparsity=sparsity)
    assert tukey.label == TRAIN.labels[np.abs(tukey.coef).argmax()] == 8
    assert 0.6 < tukey.weights[scarf].mean() < 0.95


def test_hood(lesson):
    result, omp, tukey, hood = look(lesson, "Hood", everyone=True)
    assert (hood.sum(), omp.label) == (14 * 25, result.truth)
    assert tukey.weights[hood].mean() > 0.9
    assert tukey.weights[~hood].mean() < 0.01
    assert np.abs(tukey.reconstruction).max() < 0.01
    assert list(result.accuracies.values())[1] <= 0.2

    _, _, tukey, hood = look(lesson, "Hood", layer=["k"] * 13 + ["."] * 12)
    assert tukey.weights[~hood].mean() < 0.01
    _, _, tukey, _ = look(lesson, "Hood", layer=["k"] * 12 + ["."] * 13)
    assert tukey.label == result.truth


def test_digit(lesson):
    result, omp, tukey, _ = look(lesson, "Digit")
    ink = result.painted.ravel() > 0
    assert ink.mean() < 0.5
    assert omp.label == result.truth != tukey.label
    assert tukey.weights[ink].mean() < 0.05
    _, _, cmp, _ = look(lesson, "Digit", methods=("omp", "cmp"))
    assert cmp.label == result.truth
    assert cmp.weights[~ink].mean() > 0.8
    assert cmp.weights.min() < 0.05


def test_the_script_repeats_the_accuracies(lesson, capsys):
    result, *_ = look(lesson, "Sunglasses", everyone=True, rate=0.5, seed=3, picture=9)
    exec(lesson.python(), scope := {})
    numbers = lesson.numbers(lesson.state, result)
    assert scope["results"].keys() == numbers.keys()
    for name, value in numbers.items():
        np.testing.assert_allclose(scope["results"][name], value, rtol=1e-5)
    assert "Tukey says" in capsys.readouterr().out


def test_one_picture_is_shown_before_the_rest_are_tried(lesson):
    previews = []
    look(lesson, "Scarf", everyone=True)
    lesson.compute(lesson.state, lambda share, preview=None: previews.append(preview))
    (preview,) = filter(None, previews)
    assert (len(preview.explanations), preview.accuracies) == (2, {})
    assert previews.index(preview) < len(previews) - 20


def test_yale_b_is_offered_only_by_the_host(lesson, tmp_path, monkeypatch):
    assert "yale-b" not in dict(lesson.gallery.options).values()
    rng = np.random.default_rng(0)
    for subject in ("13", "15"):
        face = rng.integers(0, 200, (48, 40))
        for light in ("A+000E+00", "A+020E+10", "A+035E+15"):
            pixels = (face + rng.integers(0, 9, face.shape)).astype(np.uint8)
            Image.fromarray(pixels).save(tmp_path / f"yaleB{subject}_P00{light}.pgm")
    monkeypatch.setenv(YALE_B, str(tmp_path))
    hosted = Recognition(link="?images=yale-b&subject=39")
    result = hosted.wait()
    assert result.painted.shape == (12, 10)
    assert result.truth == list(result.explanations.values())[1].label == 15
    assert tmp_path.name not in hosted.python() + hosted.link()

    monkeypatch.setenv(YALE_B, str(tmp_path / "secret" / "gone.zip"))
    broken = Recognition(link="?images=yale-b")
    assert YALE_B in broken.runner.error
    assert "secret" not in broken.runner.error
    broken.set(images="digits")
    assert broken.wait().painted.shape == (8, 8)
    for dashboard in (hosted, broken):
        dashboard.close()


def test_undo_after_a_preset_brings_the_painting_back(lesson):
    painted = lesson.brush.stroke([(0.2, 0.1), (0.2, 0.9)]).value
    lesson.load_preset("Hood")
    lesson.brush.undo()
    assert lesson.state.layer == painted


def test_a_student_reads_the_lesson(read_lesson):
    reading = read_lesson("08-recognition")
    tab, page = reading.tab, reading.page

    def paint_a_scarf(figure):
        for down in (0.87, 0.96):
            tab.drag(figure.locator(".robomp-easel"), (0.02, down), (0.98, down))

    reading.assert_hook_is_on_the_first_screen()
    paint_a_scarf(hook := reading.figure(1))
    expect(hook).to_contain_text("You have fooled it")
    with tab.changing(reading.figure(2).locator(".robomp-live")):
        tab.move_slider("Atoms", 4 / 7)
    question = reading.question(1)
    question.get_by_label("as the same person").check()
    question.get_by_role("button", name="Reveal").click()
    expect(question).to_contain_text("As you predicted")
    figure = reading.figure(3)
    tab.move_slider("Scarf", 0.75)
    expect(figure).to_contain_text("right about 5 of 20")

    figure = reading.figure(4)
    weight_map = figure.locator(".robomp-image-panels canvas").nth(1)
    brightness = """c => {
      const pixels = c.getContext("2d").getImageData(0, 0.9 * c.height, c.width, 1).data;
      return pixels.filter((_, k) => k % 4 === 1).reduce((a, b) => a + b) / c.width;
    }"""
    assert weight_map.evaluate(brightness) > 180
    paint_a_scarf(figure)
    wait_until(lambda: weight_map.evaluate(brightness) < 40, "the weights to find the scarf")
    expect(figure).to_contain_text("Tukey says person 19")
    figure = reading.figure(5)
    tab.move_slider("Hood", 14 / 16)
    expect(figure).to_contain_text("mean weight is 0.00")

    # These change the picture's size, and the slider's range along with its value.
    sandbox = reading.sandbox()
    omp = sandbox.locator(".robomp-verdict").first
    for preset, verdict in [("Digit", "✓ OMP says digit 4"), ("Scarf", "✗ OMP says person 8")]:
        page.get_by_role("link", name=preset, exact=True).click()
        expect(omp).to_contain_text(verdict)
        expect(sandbox.locator(".mod-active", has_text=preset)).to_be_visible()
    mark = reading.figure(2).locator(".robomp-mark").first
    face, number = mark.bounding_box(), mark.locator("span").bounding_box()
    assert face["x"] - 1 <= number["x"] <= face["x"] + face["width"] - number["width"] + 1
    reading.check_page()


# The answers to the lesson's questions, worked out without their keys.


def named(page, method):
    """Return the true labels of twenty faces under the paint on show, and a method's labels."""
    train, test = galleries()["faces"].load()
    faces = nth_of_each_class(test, page.state.picture)
    model = SparseRepresentationClassifier(method).fit(train.X, train.labels)
    painted = [paint(image, page.state.layer).image.ravel() for image in faces.images]
    return faces.labels, model.predict(painted)


def second_verdict(page, preset, **settings):
    outcome = result(page, preset, **settings)
    _, explanation = outcome.explanations.values()
    return explanation, explanation.label == outcome.truth


@solves("scarf on all twenty")
def least_squares_under_a_scarf(page):
    page.load_preset("Scarf")
    truth, labels = named(page, "omp")
    wrong = labels[labels != truth]
    commonest = max(Counter(wrong).values(), default=0)
    return {
        "named rightly": len(wrong) < 10,
        "somebody different": len(wrong) > 10 >= commonest,
        "the same person": commonest > 10,
    }


@solves("Tukey's lowest weights?")
def under_a_hood(page):
    model = SparseRepresentationClassifier("tukey").fit(TRAIN.X, TRAIN.labels)
    hooded = nth_of_each_class(TEST, 1).images * (np.arange(25) >= 14)[:, None]
    weights = np.array([model.explain(face.ravel()).weights for face in hooded])
    hood, face = (part.mean(axis=1) for part in np.hsplit(weights, [14 * 25]))
    return {
        "the hood": np.mean(hood < face) > 0.5,
        "None": weights.min() > 0.8,
        "the face": np.mean(face < hood / 2) >= 0.9,
    }


@solves("more of the twenty")
def tukeys_lead(page):
    page.load_preset("Scarf")
    return np.sum(np.equal(*named(page, "tukey"))) - np.sum(np.equal(*named(page, "omp")))


@solves("Why does the second fail?")
def one_pursuit(page):
    apart, _ = second_verdict(page, "Scarf")
    joint, right = second_verdict(page, "One pursuit")
    assert not right
    scarf = page.brush.painted.mask.ravel()
    return {
        "too few": second_verdict(page, "One pursuit", sparsity=12)[1],
        "explain much": joint.weights[scarf].mean() > 0.5 > apart.weights[scarf].max(),
        "no weights": np.ptp(joint.weights) == 0,
    }


@solves("Below roughly what percentage")
def the_hoods_limit(page):
    def recognised(rows):
        return second_verdict(page, "Hood", layer=["k"] * rows + ["."] * (25 - rows))[1]

    rows = next(rows for rows in range(14, 0, -1) if recognised(rows))
    return 100 * np.array([rows + 0.5, rows, rows + 1]) / 25


@solves("put CMP")
def cmp_on_a_digit(page):
    tukey, _ = second_verdict(page, "Digit")
    cmp, right = second_verdict(page, "Digit", methods=("omp", "cmp"))
    assert right
    ink = page.result.painted.ravel() > 0
    own = galleries()["digits"].load()[0].labels == cmp.label
    return {
        "more atoms": np.count_nonzero(cmp.coef[own]) > np.count_nonzero(tukey.coef[own]),
        "ignores the background": cmp.weights[~ink].mean() < 0.5,
        "root mean square": cmp.weights[ink].mean() > 5 * tukey.weights[ink].mean(),
    }
