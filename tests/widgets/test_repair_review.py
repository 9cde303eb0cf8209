import threading

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import robomp_lab as rl
from robomp_lab.signals import revise
from robomp_lab.widgets import RepairReview, compose
from tests.support.axe import serious_faults
from tests.support.loggers import rain, thermometer

pytestmark = pytest.mark.compiled


@pytest.fixture
def log():
    table = pd.DataFrame({"air": thermometer(), "mbar": 1000 * thermometer(seed=1), "rain": rain()})
    table.loc[[100, 400], "air"] += [12, 30]
    table.loc[250, "mbar"] += 20_000
    table.loc[500:509, "air"] = np.nan
    return table


@pytest.fixture
def review(log):
    widget = RepairReview(log)
    yield widget
    widget.close()


def runs(review):
    return review.reviewed.runs.tolist()


def test_the_changes_come_from_the_largest_for_their_channel_and_then_the_gaps(review):
    seen = []
    for _ in range(5):
        review.next_change()
        seen.append((review.plot.channel, sum(review.plot.window) // 2))
    assert seen == [(0, 400), (1, 250), (0, 100), (0, 500), (0, 400)]
    review.previous_change()
    assert sum(review.plot.window) // 2 == 500


def test_a_run_and_a_channel_can_be_kept_and_each_choice_undone(review, log):
    heard, mended = [], review.value
    review.observe(lambda change: heard.append(change.new), "value")
    review.next_change()
    review.keep_run()
    assert runs(review) == [[100, 101, 0], [500, 510, 0], [250, 251, 1]]
    assert review.value[400, 0] == log.air[400] != mended[400, 0]
    assert "changed 1 sample by up to 12" in str(review.reviewed.channels[0])
    review.keep_channel(0)
    pd.testing.assert_series_equal(review.reviewed.to_pandas().air, log.air)
    assert review.reviewed.channels[0].action == "unchanged"
    review.undo()
    assert review.kept == ((400, 401, 0),)
    review.keep_run(keep=False)
    np.testing.assert_array_equal(review.value, mended)
    assert len(heard) == 4
    assert heard[-1] is review.value


def test_a_marked_stretch_is_filled_and_revise_repeats_the_choices(review, log):
    review.keep_channel(1)
    review.mark(245, 255, 1)
    review.mark(30, 33, 2)
    np.testing.assert_allclose(review.value[:, 1], 1000 * thermometer(seed=1), atol=600)
    assert runs(review)[-2:] == [[245, 255, 1], [30, 33, 2]]
    again = revise(log, rl.repair(log), keep=review.kept, mend=review.marked)
    np.testing.assert_array_equal(again.signal, review.value)
    assert (again.runs.tolist(), again.channels) == (runs(review), review.reviewed.channels)


def test_another_recording_starts_afresh_and_a_figure_can_use_the_value(review):
    review.keep_channel(0)
    review.show(np.rint(100 * thermometer()[:90]).astype(np.int16))
    assert (review.kept, review.value.shape, review.value.dtype) == ((), (90,), np.int16)
    got = []
    figure = compose(lambda reviewed: got.append(reviewed), review)
    review.mark(5, 6)
    figure.wait()
    np.testing.assert_array_equal(got[-1], review.value)
    assert got[0][5] != got[-1][5]


@pytest.mark.parametrize(
    ("act", "error", "words"),
    [
        (lambda r: r.keep_run(), ValueError, "no change is on show"),
        (lambda r: r.keep_channel(3), ValueError, r"within the shape \(600, 3\)"),
        (lambda r: r.mark(9, 5), ValueError, "a later stop"),
        (lambda r: r.mark(0, 590), ValueError, "too few samples are left"),
        (lambda r: r.show(np.ones(50), r.reviewed), ValueError, r"shape \(600, 3\); got \(50,\)"),
        (lambda r: r.show(np.ones(50), np.ones(50)), TypeError, "what repair returned"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(review, act, error, words):
    before = runs(review)
    with pytest.raises(error, match=words):
        act(review)
    review.next_change()
    assert (runs(review), review.kept, review.marked) == (before, (), ())


CELL = """
import ipywidgets as ipw, numpy as np, pandas as pd
from robomp_lab.widgets import RepairReview

t, rng = np.arange(1_000_000), np.random.default_rng(0)
level = np.sin(t / 9) * (1.2 + np.sin(t / 7e4)) + rng.normal(0, 0.01, len(t))
level[250_000] += 6
level[600_000] += 3
level[250_060:250_065] += 4 * np.hanning(7)[1:-1]  # smooth, and so kept
review = RepairReview(pd.DataFrame({"<b>level</b>": level, "door": t % 90_000 < 50}))
echo = ipw.Label().add_class("echo")
ipw.dlink((review, "value"), (echo, "value"), lambda _: str(review.reviewed.runs[:, :2].tolist()))
ipw.VBox([review, echo])
"""


def test_a_million_samples_are_reviewed_by_keyboard_and_mouse(open_notebook, request):
    theme = {"voila": "light", "lab": "dark"}[request.node.callspec.id]
    tab = open_notebook([CELL], theme=theme)
    page, echo = tab.page, tab.page.locator(".echo")

    def press(name):
        page.get_by_role("button", name=name).press("Enter")

    expect(page.get_by_text("<b>level</b>: changed 2 samples")).to_be_visible()
    press("Next change")
    expect(
        page.get_by_text("Change 1 of 2, in <b>level</b>: 1 sample at sample 250,000")
    ).to_be_visible()
    press("Keep original")
    expect(echo).to_have_text("[[600000, 600001]]")
    press("Use repair")
    press("Mark a stretch")
    expect(page.get_by_text("Selected: 1 sample at sample 250,000")).to_be_visible()
    page.locator(".robomp-review .noUi-handle").last.press("ArrowRight")
    expect(page.get_by_text("Selected: 2 samples at sample 250,000")).to_be_visible()
    tab.drag(".robomp-recording-sheet", (0.792, 0.5), (0.832, 0.5))
    expect(page.get_by_text("Selected: 9 samples at sample 250,058")).to_be_visible()
    tab.settle()
    tab.screenshot(f"review-marking-{theme}")
    assert serious_faults(page, ".robomp-review") == []
    press("Mend it")
    expect(echo).to_have_text("[[250000, 250001], [250058, 250067], [600000, 600001]]")
    press("Keep channel")
    expect(echo).to_have_text("[]")
    press("Undo")
    expect(echo).to_contain_text("250058")
    page.get_by_role("radio", name="level").press("ArrowDown")
    expect(page.get_by_role("radio", name="door")).to_be_checked()
    expect(page.get_by_role("button", name="Keep channel")).to_be_disabled()
    expect(page.get_by_role("radio", name="door")).to_be_focused()


def test_a_finger_picks_a_spike_on_a_phone(new_tab, voila):
    tab = voila.show(new_tab((390, 844), touch=True), [CELL.replace("1_000_000", "700_000")])
    page, sheet = tab.page, tab.page.locator(".robomp-recording-sheet")
    page.get_by_role("button", name="Next change").tap()
    page.get_by_role("button", name="Mark a stretch").tap()
    expect(page.get_by_text("Selected: 1 sample at sample 250,000")).to_be_visible()
    sheet.tap(position={"x": 0.812 * sheet.bounding_box()["width"], "y": 60})
    expect(page.get_by_text("Selected: 1 sample at sample 250,062")).to_be_visible()
    tab.settle()
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    tab.screenshot("review-phone")
    page.get_by_role("button", name="Mend it").tap()
    expect(page.locator(".echo")).to_contain_text("[250062, 250063]")


def test_an_observer_of_a_choice_may_make_another(review):
    review.observe(lambda _: review.keep_channel(1), "kept")
    chooser = threading.Thread(target=review.keep_channel, args=[0], daemon=True)
    chooser.start()
    chooser.join(30)
    assert not chooser.is_alive()
    assert {channel for _, _, channel in review.kept} == {0, 1}
    assert runs(review) == []
