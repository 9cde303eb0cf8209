import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from playwright.sync_api import expect

from robomp_lab.widgets.pictures.occlusion_brush import OcclusionBrush

GREY = np.full((20, 20), 100, np.uint8)


def test_a_stroke_paints_everything_within_reach_of_its_path():
    brush = OcclusionBrush(GREY).stroke([(0.5, 0.25), (0.5, 0.75)])
    image, mask = brush.painted
    assert np.all(image[8:12, 5:15] == 0)
    assert mask.sum() == 4 * 10 + 12  # a bar, and half a disc at each end
    brush.paint = "none"
    assert brush.stroke([(0.5, 0), (0.5, 1)]).value == ()


def test_the_smallest_brush_always_paints():
    brush = OcclusionBrush(GREY[:8, :8])
    brush.radius = 0.02
    assert brush.stroke((0.26, 0.26)).painted.mask.any()


def test_undo_takes_back_strokes_and_clearing():
    brush = OcclusionBrush(GREY)
    first, second = (brush.stroke(point).value for point in [(0.2, 0.2), (0.8, 0.8)])
    brush.stroke((0.8, 0.8)).clear()
    for earlier in (second, first, (), ()):
        brush.undo()
        assert brush.value == earlier


def test_undo_takes_back_paint_that_was_assigned_but_not_the_first():
    brush = OcclusionBrush(GREY, ["w."])
    painted = brush.stroke((0.8, 0.8)).value
    brush.value = ["k", "."]
    for earlier in (painted, ("w.",), ("w.",)):
        brush.undo()
        assert brush.value == earlier


def test_paint_stays_in_place_on_another_picture():
    brush = OcclusionBrush(GREY, ["w.", ".."]).show(np.zeros((600, 300, 3)))
    assert np.all(brush.painted.image[:300, :150] == 1)
    assert brush.stroke((0.9, 0.9)).painted.mask.mean() == pytest.approx(0.265, abs=0.003)
    (file,) = brush.exports()
    assert np.array_equal(Image.open(io.BytesIO(file.content)), 255 * brush.painted.image)


BRUSH = OcclusionBrush(GREY)


@given(st.lists(st.text(".kwnp", min_size=7, max_size=7), max_size=9))
def test_any_painting_survives_a_link(layer):
    BRUSH.value = layer
    assert BRUSH.from_text(BRUSH.to_text(layer)) == BRUSH.value


def test_a_link_written_today_still_opens():
    assert BRUSH.from_text("2x3-2k3e1p") == ("kk.", "..p")


@pytest.mark.parametrize("text", ["", "2x3-2k3e", "0x0-0k", "2x2-4z", "999x1-999k", "2x2-4k<b>"])
def test_a_damaged_painting_is_refused(text):
    with pytest.raises(ValueError, match=r"painting|layer"):
        BRUSH.from_text(text)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match=r"image has shape \(5,\)"):
        BRUSH.show(np.ones(5))
    with pytest.raises(ValueError, match=r"points has shape \(1, 3\)"):
        BRUSH.stroke([1, 2, 3])


CELL = """
import ipywidgets as ipw, numpy as np
from robomp_lab.widgets.pictures.occlusion_brush import OcclusionBrush
brush = OcclusionBrush(np.full((20, 20), 100, np.uint8))
echo = ipw.Label("none").add_class("echo")
brush.observe(lambda change: setattr(echo, "value", brush.to_text(change.new)), "value")
ipw.VBox([brush, echo])
"""
CANVAS = "c => [...c.getContext('2d').getImageData(0, 0, c.width, c.height).data]"


def test_mouse_and_keyboard_paint_what_a_script_would(open_notebook):
    tab, twin = open_notebook([CELL]), OcclusionBrush(GREY)
    page = tab.page

    def agree():
        expect(page.locator(".echo")).to_have_text(twin.to_text(twin.value))
        tab.settle(0.15)
        shown = np.reshape(page.locator(".robomp-easel canvas").evaluate(CANVAS), (20, 20, 4))
        assert np.array_equal(shown[..., 0], twin.painted.image)

    tab.drag(".robomp-easel", (0.25, 0.5), (0.75, 0.5))
    twin.stroke([(0.5, 0.25), (0.5, 0.75)])
    agree()

    page.get_by_role("button", name="Noise").click()
    tab.settle(0.15)
    page.locator(".robomp-easel").focus()
    for key in ["ArrowUp"] * 6 + ["Space", "Shift+ArrowLeft", "Shift+ArrowLeft"]:
        page.keyboard.press(key)
    twin.paint = "noise"
    twin.stroke((0.2, 0.75)).stroke([(0.2, 0.75), (0.2, 0.7)]).stroke([(0.2, 0.7), (0.2, 0.65)])
    agree()

    for label, action in [("Undo", twin.undo), ("Clear", twin.clear)]:
        page.locator(".robomp-brush").get_by_role("button", name=label).click()
        action()
        agree()
