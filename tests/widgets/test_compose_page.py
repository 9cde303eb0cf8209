"""The guide's figures on one page: by mouse, on paper, and then by touch on a phone."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

import robomp_lab as rl
from tests.support.axe import serious_faults
from tests.support.plot_pointer import place, swipe

GUIDE = Path(__file__).resolve().parents[2] / "docs/guides/composing.md"
CELLS = re.findall(r"(?s)```python\n(.*?)```", GUIDE.read_text(encoding="utf-8"))
HBOX = "ipw.HBox([rw.StemPlot(rl.solve(D, y, 'mp', 3)), rw.ScoreTable()]).add_class('plain')"
FIT = "rl.solve(D, Outliers(0.1).apply(y).y, 'mm', 4)"
NAMES = "usual", "steps", "line", "loss", "omp", "names", "mix", "brush", "patch", "clicks", "sweep"
# The clicks reach above 2, and the repair no higher than the tone.
MENDED = re.compile(r"before .* highest 2\.\d+ at .* after .* highest 1\.\d+ at")


def check_pointing(page, figures):
    marks = page.locator(".robomp-pointing")
    page.mouse.move(*place(figures["steps"].locator(".plotarea_background").last, 38 / 101))
    expect(marks.locator("text")).to_have_text(["Atom 37", "Atom 37"])
    for band, area in zip(
        marks.locator("rect").all(),
        figures["steps"].locator(".plotarea_background").all(),
        strict=True,
    ):
        band, area = band.bounding_box(), area.bounding_box()
        assert abs(band["x"] + band["width"] / 2 - area["x"] - area["width"] * 38 / 101) < 1
    page.mouse.move(*place(figures["omp"].locator(".plotarea_background").last))
    expect(marks.locator("text")).to_have_text([re.compile("Sample")])
    page.mouse.move(1, 1)
    expect(marks).to_have_count(0)


def check_the_picker_and_the_question(tab, figures):
    menu = figures["usual"].get_by_role("combobox", name="Method 1")
    expect(menu.locator('optgroup[label="Correntropy"] option').first).to_have_text("CMP")
    expect(menu.locator("option:checked")).to_have_text("OMP")
    menu.select_option(label="Huber")
    expect(figures["usual"].get_by_role("img", name=re.compile("Huber uses"))).to_have_count(1)
    question = tab.page.locator(".robomp-question")
    verdict, entry = question.locator(".robomp-notice"), question.get_by_role("textbox")
    for typed in ("9/16", "56.25%"):
        entry.fill(typed)
        expect(verdict).to_be_hidden()
        entry.press("Enter")
        expect(verdict).to_be_visible()
        expect(verdict).to_contain_text("Right")


def check_a_steady_scribble_is_mended(tab, figure):
    """Clicks at even steps would be a beat, which `repair` keeps."""
    words = figure.locator(".robomp-spoken").last
    with tab.changing(words):
        tab.drag(figure.locator(".robomp-recording-sheet"), (0.1, 0.05), (0.6, 0.05), steps=12)
    expect(words).to_have_attribute("aria-label", MENDED)
    assert int(re.search(r"Mended runs: (\d+)", words.get_attribute("aria-label"))[1]) > 10
    tab.screenshot("compose-scribble")
    figure.get_by_role("button", name="Clear clicks").click()
    expect(words).to_have_attribute("aria-label", re.compile("Mended runs: 0"))


def check_touch(tab, figures):
    page = tab.page
    screen = tab.context.new_cdp_session(page)
    screen.send("Emulation.setTouchEmulationEnabled", {"enabled": True})
    page.set_viewport_size({"width": 390, "height": 844})
    tab.settle()
    for figure in figures.values():
        assert figure.evaluate("node => node.scrollWidth <= node.clientWidth + 1")
    sheet, easel = figures["line"].locator(".robomp-handles-sheet"), page.locator(".robomp-easel")
    recording = page.locator(".robomp-recording-sheet")
    untouched = [figures[name].locator(".robomp-spoken").last for name in ("line", "clicks")]
    before = [one.get_attribute("aria-label") for one in untouched]
    for surface in (sheet, easel, recording):
        start = place(surface, 0.1, 0.1)
        top = surface.bounding_box()["y"]
        swipe(screen, start, 0, 90)
        page.wait_for_function(
            "([node, top]) => node.getBoundingClientRect().y > top + 30",
            arg=[surface.element_handle(), top],
        )
        page.evaluate(STILL, surface.element_handle())
    tab.settle()
    assert [one.get_attribute("aria-label") for one in untouched] == before
    expect(figures["brush"]).to_contain_text("Paint here0% covered")
    with tab.changing(untouched[0]):
        swipe(screen, place(sheet), 0, 90)
    with tab.changing(figures["brush"].locator(".robomp-spoken")):
        swipe(screen, place(easel, 0.2), 120, 40)
    swipe(screen, place(recording, 0.3, 0.05), 100, 0)
    expect(untouched[1]).to_have_attribute("aria-label", MENDED)
    with tab.changing(figures["loss"].locator(".robomp-live")):
        swipe(screen, place(figures["loss"].get_by_role("slider", name="Width c")), -40, 0)


# Resolves once the page has stopped gliding after a swipe.
STILL = """async (node) => {
  for (let last, same = 0; same < 10; ) {
    await new Promise(requestAnimationFrame);
    const top = node.getBoundingClientRect().y;
    [same, last] = [top === last ? same + 1 : 0, top];
  }
}"""


@pytest.mark.parametrize("size", [1.0, 1.23e-4, 1.23e5, 1.23e-200])
def test_no_label_of_a_fits_summary_is_cut_off(new_tab, size):
    fit = rl.solve(np.eye(3), [1.0, -1.0, 0.0], "omp", 2)
    tab = new_tab()
    tab.page.set_content(replace(fit, coef=size * fit.coef)._repr_html_())
    picture = tab.page.locator(".robomp-fit svg").first
    starts = [label.bounding_box()["x"] for label in picture.locator("text").all()]
    assert min(starts) >= picture.bounding_box()["x"]
    tab.screenshot("fit-summary")


def test_the_guides_figures_work_by_mouse_by_touch_and_on_paper(open_voila):
    tab = open_voila([*CELLS, HBOX, FIT])
    page = tab.page
    expect(page.locator(".robomp-figure")).to_have_count(len(NAMES))
    figures = dict(zip(NAMES, page.locator(".robomp-figure").all(), strict=True))
    expect(page.locator(".robomp-error")).to_have_count(0)
    expect(page.locator(".robomp-fit svg")).to_have_count(2)
    left, right = (one.bounding_box() for one in page.locator(".plain > .robomp").all())
    assert right["x"] - left["x"] - left["width"] >= 12
    check_pointing(page, figures)
    check_the_picker_and_the_question(tab, figures)
    check_a_steady_scribble_is_mended(tab, figures["clicks"])
    tab.screenshot("compose", whole=True)
    assert serious_faults(page, ".robomp") == []

    picture = figures["loss"].locator(".bqplot > svg").first
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert (
        abs(float(picture.get_attribute("viewBox").split()[2]) - picture.bounding_box()["width"])
        < 2
    )
    page.evaluate("dispatchEvent(new Event('afterprint'))")

    check_touch(tab, figures)
    tab.screenshot("compose-phone", whole=True)
