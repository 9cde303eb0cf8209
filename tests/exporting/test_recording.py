"""What is recorded of a figure, read back with no browser."""

import math
import random
from contextlib import closing

import ipywidgets as ipw
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robomp_lab import widgets as rw
from robomp_lab.dashboards.one_outlier import OneOutlier
from robomp_lab.data.problems import Synthetic
from robomp_lab.widgets.base.view import descendants
from robomp_lab.widgets.exporting.recorder import Linked, Recorder
from robomp_lab.widgets.exporting.thinning import evenly, numbers_in
from tests.support.exports import Replay


def wave(a=1, b=0, on=True):
    return rw.Series(np.arange(9), a * np.sin(np.arange(9) + b) * on), f"{a} {b} {on}"


def replay(figure, text="", **options):
    return Replay(Recorder([figure], text, **options).record())


def marks(figure):
    return [one for one in descendants(figure) if type(one).__name__ == "Lines"]


@given(st.integers(2, 500), st.integers(2, 40), st.sets(st.integers(0, 499), max_size=6))
def test_thinning_keeps_the_ends_and_what_is_named_within_its_count(size, count, named):
    needed = {0, size - 1, *(index for index in named if index < size)}
    chosen = evenly(size, count, needed)
    assert needed <= set(chosen) <= set(range(size))
    assert len(chosen) == max(min(count, size), len(needed))
    gaps = np.diff(chosen)
    if len(needed) == 2:
        assert np.ptp(gaps) <= 1
    if len(chosen) > len(needed):  # values that are named close together leave no hole
        assert gaps.max() <= math.ceil(size / (len(chosen) - len(needed) + 1))


def test_the_numbers_that_a_text_names():
    assert numbers_in("Raise x2 to 0.4, or 15%; −3. See v1.2.") == {0.4, 15, 0.15, -3}


def test_a_small_figure_is_recorded_whole():
    a, on = ipw.FloatSlider(0.3, max=1, step=0.1), ipw.Checkbox()
    recorded = replay(rw.compose(wave, rw.Plot(), a=a, on=on))
    assert recorded.taken(a) == [step / 10 for step in range(11)]
    assert len(recorded.leaves()) == 22


@pytest.mark.parametrize("states", [40, 150])
def test_sliders_share_the_budget_and_keep_what_the_text_and_the_author_name(states):
    a, b = ipw.IntSlider(41, max=1000), ipw.FloatLogSlider(1, min=-2, max=2, step=0.01)
    figure = rw.compose(wave, rw.Plot(), a=a, b=b).for_export(states=states, keep=[7])
    recorded = replay(figure, "Try 333, and then 0.1.")
    assert 0.8 * states <= len(recorded.leaves()) <= states
    assert {0, 7, 41, 333, 1000} <= set(recorded.taken(a))
    assert {0.01, 0.1, 1, 100} <= set(recorded.taken(b))
    assert len(recorded.taken(b)) == math.isqrt(states)


def test_random_states_equal_those_of_a_new_figure_put_there():
    def make():
        controls = {"sparsity": ipw.IntSlider(3, 1, 6), "method": ipw.Dropdown(options=methods)}
        plots = rw.StemPlot(), rw.SignalPlot()
        return rw.compose(Synthetic(30, 40, 3).draw(), *plots, **controls)

    methods = ["omp", "huber", "tukey"]
    figure = make()
    recorded = replay(figure)
    for leaf in random.Random(0).sample(recorded.leaves(), 8):
        sparsity = recorded.trait(leaf, figure.controls["sparsity"], "value")
        method = methods[recorded.trait(leaf, figure.controls["method"], "index")]
        with closing(make().set(sparsity=sparsity, method=method)) as live:
            for ours, theirs in zip(marks(figure), marks(live), strict=True):
                heights = np.frombuffer(recorded.trait(leaf, ours, "y")["value"])
                np.testing.assert_array_equal(heights, theirs.y.ravel())


def test_a_recording_leaves_the_figure_as_it_was():
    def anything(y, methods, seed, painted):
        return None, f"{y.sum()} {methods} {seed} {painted.mask.sum()}"

    editor, brush = rw.SignalEditor(np.arange(3.0), [(1, 2.5)]), rw.OcclusionBrush(np.eye(9))
    picker = rw.EstimatorPicker(options=["huber", "tukey"], most=2, value=["huber"])
    picker.value = [picker.method.tuned(c=2.2)]
    figure = rw.compose(anything, editor, picker, brush, seed=ipw.Button())
    figure.for_export(states=20, moves={"Dab": lambda: brush.stroke([(0.5, 0.5)])})
    figure.controls["seed"].click()
    before = figure.text
    assert len(replay(figure).leaves()) > 10
    assert figure.text == before


def test_each_move_is_made_from_the_start():
    brush = rw.OcclusionBrush(np.ones((10, 10)))
    figure = rw.compose(lambda painted: f"{painted.mask.any(axis=1).argmax()}", brush)
    moves = {name: lambda y=y: brush.stroke([(y, 0.5)]) for name, y in (("a", 0.2), ("b", 0.8))}
    recording = Recorder([figure.for_export(moves=moves)]).record()
    recorded = Replay(recording)
    texts = [recorded.trait(leaf, figure._line, "value") for leaf in recorded.leaves()]
    assert [text.split(">")[1][0] for text in texts] == ["0", "1", "7"]
    assert recording.limit == "moves"


@pytest.mark.parametrize(
    ("control", "limit"),
    [
        (lambda: ipw.IntRangeSlider(max=5), ""),
        (lambda: rw.Redraw(), ""),
        (lambda: ipw.Text(), "greyed"),
        (lambda: ipw.Dropdown(options=range(400)), "greyed"),
        (lambda: rw.OcclusionBrush(np.eye(4)), "input"),
        (lambda: rw.FileDrop(), "input"),
        (lambda: rw.SignalEditor(np.arange(4.0)), "drag"),
        (lambda: rw.SignalEditor(np.arange(400.0)), "input"),
    ],
)
def test_what_does_not_respond_is_said(control, limit):
    assert Recorder([rw.compose(lambda y: f"{y}", y=control())]).record().limit == limit


def test_a_state_that_fails_shows_its_error_but_a_start_that_fails_raises_it():
    figure = rw.compose(lambda a: f"{1 / a}", a=ipw.IntSlider(1, max=1))
    assert "ZeroDivisionError" in replay(figure).taken(figure.runner._message)[-1]
    with pytest.raises(ZeroDivisionError):
        replay(figure.set(a=0))


def test_a_start_that_waits_for_the_reader_is_no_failure():
    def waiting(on):
        if not on:
            raise rw.NextStep("Tick the box.")
        return "Done."

    figure = rw.compose(waiting, on=ipw.Checkbox())
    assert "Done." in replay(figure).taken(figure._line)[-1]


def test_a_sandbox_records_its_presets_its_links_and_the_controls_that_are_named():
    with closing(OneOutlier().for_export(controls={"A bad start": ["Where"]})) as sandbox:
        before = sandbox.link()
        links = {leaf["link"] for leaf in replay(sandbox, "[a](#sandbox?outliers=2)").leaves()}
        assert sandbox.link() == before
        for preset in sandbox.presets:
            sandbox.load_preset(preset.name)
            assert sandbox.link() in links
        sandbox.load_preset("A bad start")
        sandbox.set(place=sandbox.settings["place"].widget._options_values[0])
        assert sandbox.link() in links
        assert any("outliers=2&" in link for link in links)
        assert not any("outliers=1&" in link for link in links)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"states": 0}, ValueError, "states"),
        ({"keep": ["a"]}, TypeError, "keep"),
        ({"moves": {"Dab": 3}}, TypeError, "'Dab' must be a function"),
        ({"controls": {"Nothing": ["Where"]}}, ValueError, "no preset or move.*Nothing"),
        ({"controls": {"": ["Were"]}}, ValueError, "'Were', but One outlier has no such"),
    ],
)
def test_a_bad_plan_is_refused_in_words(options, error, words):
    with closing(OneOutlier()) as sandbox, pytest.raises(error, match=words):
        replay(sandbox.for_export(**options))


def test_a_control_that_reaches_another_output_stops_the_recording():
    slider, echo = ipw.IntSlider(max=3), ipw.Label()
    ipw.dlink((slider, "value"), (echo, "value"), str)
    with pytest.raises(Linked):
        Recorder([slider], others=[echo]).record()
    assert slider.value == 0
    assert Replay(Recorder([slider, echo]).record()).taken(echo) == ["0", "1", "2", "3"]
