"""The editor's drags and keys are tested in a browser in test_correlation_plot.py."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robomp_lab.widgets import Series, SignalEditor

EDITOR = SignalEditor(np.zeros(8), limits=(-5, 5))


def test_moves_are_made_on_a_copy_and_can_be_taken_back():
    y = np.arange(4)
    editor = SignalEditor(y).move(2, 0.5).move(0, 7).move(2, -1.5)
    assert editor.value == ((0, 7.0), (2, -1.5))
    assert editor.signal.tolist() == [7, 1, -1.5, 3]
    editor.restore(0)
    assert editor.table()["edited"].tolist() == [0, 1, -1.5, 3]
    editor.clear()
    assert editor.signal.tolist() == y.tolist() == [0, 1, 2, 3]


def test_another_signal_keeps_the_moves_that_fit_on_it():
    editor = SignalEditor(np.zeros(6), [(1, 2), (5, 3)])
    assert editor.show(np.ones(3)).signal.tolist() == [1, 2, 1]


def test_outliers_are_crosses_on_the_plot_and_halos_grow_with_weight():
    editor = SignalEditor(np.zeros(4), [(0, 50)], limits=(-5, 5))
    fit = Series([0, 3], [0, 0], "fit")
    editor.show(np.zeros(4), fit, weights=[0, 0.2, 0.6, 1], corrupted=[0, 1, 0, 0])
    crosses = editor.series[-1]
    assert (crosses.x.tolist(), crosses.y.tolist()) == ([0, 1], [5, 0])
    halos = {int(x): s.size for s in editor.series if s.opacity < 1 for x in s.x}
    assert sorted(halos, key=halos.get) == [1, 2, 3]
    assert [key.label for key in editor.legend] == ["fit", "weight", "outlier"]


@pytest.mark.parametrize("y", [[0.0], [3, 3], [-1e-9, 1e-9], [1e9, 2e9]])
def test_any_signal_has_room_to_move_both_ways(y):
    axis = SignalEditor(y).scales["y"]
    assert axis.min < min(y) <= max(y) < axis.max


@given(st.dictionaries(st.integers(0, 7), st.floats(-5, 5)))
def test_moves_survive_a_link(moves):
    EDITOR.value = moves.items()
    assert EDITOR.from_text(EDITOR.to_text(EDITOR.value)) == tuple(sorted(moves.items()))


@pytest.mark.parametrize(
    ("act", "error", "words"),
    [
        (lambda editor: editor.move(3, 1), ValueError, "index must be below 3"),
        (lambda editor: editor.move(-1, 1), ValueError, "index"),
        (lambda editor: editor.move(0, np.inf), ValueError, "finite"),
        (lambda editor: setattr(editor, "value", 3), TypeError, "pairs"),
        (lambda editor: editor.show([]), ValueError, "y must be"),
        (lambda editor: editor.show([1j]), ValueError, "real"),
        (lambda editor: editor.show([1, np.nan]), ValueError, "finite"),
        (lambda editor: editor.show([1, 2], weights=[1]), ValueError, "weights"),
        (lambda editor: editor.from_text("1:nan"), ValueError, "must be from"),
        (lambda editor: editor.from_text("1:2:3"), ValueError, "pairs"),
        (lambda editor: SignalEditor(limits=(1, 1)), ValueError, "limits"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(act, error, words):
    editor = SignalEditor([1, 2, 3], [(1, 0)])
    with pytest.raises(error, match=words):
        act(editor)
    assert editor.signal.tolist() == [1, 0, 3]
