from html import escape

import ipywidgets as ipw
import numpy as np
import pytest

import robomp_lab as rl
from robomp_lab.data.noise import KINDS, Gaussian, Missing, Outliers, Stack
from robomp_lab.data.problems import Synthetic
from robomp_lab.widgets import (
    EstimatorPicker,
    NoiseSliders,
    ProblemControls,
    Question,
    Redraw,
    Stepper,
)
from robomp_lab.widgets.controls.families import grouped
from tests.support.walking import KINDS as CONTROLS
from tests.support.walking import fiddle, live_widgets, visible

ALL_FIELDS = ("dictionary", "coefficients", "m", "n", "sparsity", "block_size")


def shown(widget, kind):
    return [part for part in visible(widget) if isinstance(part, kind)]


def sliders(widget):
    return {s.description: s for s in shown(widget, ipw.FloatSlider | ipw.FloatLogSlider)}


@pytest.mark.parametrize("kind", KINDS)
def test_a_noise_shows_only_its_own_sliders(kind):
    noise = NoiseSliders(Outliers())
    shown(noise, ipw.Dropdown)[0].value = kind
    assert noise.value == KINDS[kind]()
    labels = {"multiple": "Size (\u00d7 signal)"}  # its unit is not the Sigma of another noise
    wanted = [(labels.get(p.name, p.label), p.default) for p in KINDS[kind].parameters()]
    assert [(label, slider.value) for label, slider in sliders(noise).items()] == wanted


def test_a_slider_keeps_the_draw_and_redraw_changes_it():
    noise, ones = NoiseSliders(Missing(0.1)), np.ones(100)
    few = noise.value.apply(ones).corrupted
    sliders(noise)["Rate"].value = 0.1 + 0.2
    assert noise.value == Missing(0.3)
    assert noise.value.apply(ones).corrupted[few].all()
    noise.redraw()
    assert not noise.value.apply(ones).corrupted[few].all()


def test_noises_stack_and_unstack():
    noise = NoiseSliders(Stack())
    noise.add()
    noise.add(Missing(0.9))
    assert noise.value == Gaussian() + Missing(0.9)
    assert sliders(noise)["Rate"].value == 0.9
    noise.remove(0)
    noise.remove(0)
    assert noise.value == Stack()


def test_a_browsers_snapping_does_not_change_a_value():
    noise = NoiseSliders(Gaussian(0.123))
    sliders(noise)["Sigma"].value = 0.12
    assert noise.value.sigma == 0.123


def test_the_picker_tunes_and_describes_every_method():
    picker = EstimatorPicker(most=1)
    for method in rl.methods():
        shown(picker, ipw.Dropdown)[0].value = method.name
        assert picker.value == (method,)
        assert [s.value for s in sliders(picker).values()] == [t.value for t in method.tuning]
        assert any(escape(method.description) in part.value for part in shown(picker, ipw.HTML))
    picker.value = "TUKEY"
    curve = shown(picker, ipw.HTML)[0].value
    sliders(picker)["Width c"].value = 3
    assert picker.method == rl.get_method("tukey", c=3.0)
    assert shown(picker, ipw.HTML)[0].value != curve


def test_the_picker_lists_each_family_together():
    mine = rl.Method.from_loss(rl.get_method("huber").loss, "mine")
    families = {f: [m.name for m in found] for f, found in grouped([mine, *rl.methods()]).items()}
    assert families["Your own"] == ["mine"]
    assert families["Correntropy"] == ["cmp", "kns", "inok"]
    assert families["High breakdown"] == ["s", "mm", "lms"]
    assert {"omp", "cosamp"} < set(families["Least squares"])
    menu = shown(EstimatorPicker([mine]), ipw.Dropdown)[0]
    assert [name for _, name in menu.options] == [n for found in families.values() for n in found]


def test_the_picker_takes_a_method_of_your_own():
    mine = rl.Method.from_loss(rl.get_method("huber").loss, "mine", description="<script>")
    picker = EstimatorPicker(["omp", mine])
    assert picker.from_text(picker.to_text(picker.value)) == picker.value
    assert not any("<script>" in part.value for part in shown(picker, ipw.HTML))


@pytest.mark.parametrize(
    "make", [NoiseSliders, EstimatorPicker, lambda: ProblemControls(fields=ALL_FIELDS)]
)
def test_random_moves_always_give_a_value_that_a_link_restores(make):
    control, rng, counts = make(), np.random.default_rng(0), []
    for _ in range(400):
        parts = [part for part in shown(control, CONTROLS) if not part.disabled]
        fiddle(parts[rng.integers(len(parts))], rng)
        assert control.from_text(control.to_text(control.value)) == control.value
        counts.append(live_widgets())
    assert counts[-1] - counts[0] < 150  # a few more entries and their sliders, each made once


def test_problem_controls_clamp_one_another():
    controls = ProblemControls(Synthetic(100, 200, 30))
    shown(controls, ipw.IntSlider)[0].value = 20
    assert controls.value.sparsity == shown(controls, ipw.IntSlider)[2].value == 20
    first = controls.draw()
    controls.redraw()
    assert first.D.shape == (20, 200)
    assert not np.array_equal(first.truth, controls.draw().truth)


@pytest.mark.parametrize(
    ("act", "error", "words"),
    [
        (lambda: NoiseSliders(0.1), TypeError, "value must be a Noise"),
        (lambda: NoiseSliders(kinds=["pink"]), ValueError, "kinds must be"),
        (lambda: NoiseSliders(Missing(), kinds=["gaussian"]), ValueError, "only gaussian"),
        (lambda: NoiseSliders().from_text("missing~rate:0.99"), ValueError, "from 0 to 0.6"),
        (lambda: EstimatorPicker("tuckey"), ValueError, "Did you mean"),
        (lambda: EstimatorPicker([]), ValueError, "from 1 to 4"),
        (lambda: EstimatorPicker("mm", options=["omp"]), ValueError, "only omp"),
        (lambda: EstimatorPicker().from_text("mmp~paths:9999"), ValueError, "from 1 to 50"),
        (lambda: ProblemControls().from_text("dct~m:100000"), ValueError, "from 20 to 300"),
        (lambda: ProblemControls(fields=["k"]), ValueError, "fields must be"),
        (lambda: Question("?", "c", "", choices=["a", "b"]), ValueError, "one of the choices"),
        (lambda: Question("?", "c", ""), TypeError, "must be a number"),
    ],
)
def test_bad_arguments_are_named(act, error, words):
    with pytest.raises(error, match=words):
        act()


def test_the_stepper_walks_picks_and_iterates():
    p = Synthetic(40, 60, 3).draw(Gaussian() + Outliers())
    steps = list(rl.trace(p.D, p.y, method="tukey", sparsity=3))
    stepper, visited = Stepper(steps, iterates=True), []
    stepper.observe(lambda _: visited.append(stepper.position), "value")
    stepper.toggle()
    assert visited == [(i, j) for i, step in enumerate(steps) for j in range(len(step.iterates))]
    assert not stepper.playing
    stepper.first()
    stepper.previous()
    stepper.next_pick()
    assert stepper.position == (1, 0)


def test_new_frames_never_change_the_steppers_value():
    stepper = Stepper(value=7)
    stepper.show(["a", "b", "c"])
    assert (stepper.value, stepper.index) == (7, 2)
    stepper.last()
    stepper.show(list("abcde"))
    assert stepper.index == shown(stepper, ipw.IntSlider)[0].value == 4


def feedback(question):
    return shown(question, ipw.HTMLMath)[-1].value


def test_a_prediction_reveals_nothing_until_it_is_made():
    question = Question("Which?", "b", "Because 1 < 2.", choices=["a", "b"], predict=True)
    assert "Because" not in feedback(question.check())
    assert "Because 1 &lt; 2." in feedback(question.check("a"))
    assert question.correct is False


def test_a_verdict_goes_when_another_choice_is_picked():
    question = Question("Which?", "b", "Because.", choices=["a", "b"]).check("b")
    assert "Right" in feedback(question)
    shown(question, ipw.RadioButtons)[0].value = "a"
    assert "Right" not in feedback(question)
    assert question.correct is None


@pytest.mark.parametrize(
    ("answer", "typed", "correct"),
    [
        (0.5625, "9/16", True),
        (0.5625, " 56.25 %", True),
        (0.5625, "56.25", False),
        (0.5625, "9/0", None),
        (0.5625, "1/2/3", None),
        (51, "51%", True),
    ],
)
def test_fractions_and_percentages_are_numbers(answer, typed, correct):
    assert Question("How much?", answer, "Because.").check(typed).correct is correct


def test_a_questions_texts_may_be_broken_over_lines():
    question = Question(
        """Which is **the
        best**?

        Say why.""",
        "A long choice",
        "Because.",
        choices={"""A long
            choice""": "Yes.", "No": "Think again."},
    )  # fmt: skip
    assert (
        '<b>the best</b>?<span class="robomp-break"></span>Say why.' in question.children[0].value
    )
    assert question.check("A long choice").correct


@pytest.mark.parametrize(
    ("typed", "correct", "words"),
    [
        ("-2.5", True, "Right"),
        (" −2,45 ", True, "Right"),
        ("-2", False, "too high"),
        ("nan", None, "Enter a number"),
        ("<b>", None, "Enter a number"),
    ],
)
def test_an_exercise_checks_a_number_and_keeps_its_solution_folded(typed, correct, words):
    question = Question("How much?", -2.5, "Because.", tolerance=0.1)
    shown(question, ipw.Text)[0].value = typed
    assert question.correct is correct
    assert words in feedback(question)
    assert feedback(question).endswith("Because.</details>")


def test_the_button_of_a_seed_has_its_text_as_its_tip():
    redraw = Redraw("Another signal")
    (press,) = shown(redraw, ipw.Button)
    assert press.tooltip == "Another signal"
    redraw.description = "Another scan"
    assert press.description == press.tooltip == "Another scan"
