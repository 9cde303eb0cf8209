"""``figure.export``: one file, worked in a browser that has no network."""

import bqplot as bq
import ipywidgets as ipw
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from playwright.sync_api import expect

from robomp_lab import widgets as rw
from robomp_lab.widgets.exporting.single import export
from tests.support.exports import open_figure

MARKUP = "</script><!--<img src=x onerror=alert(1)>"


def test_only_an_earlier_export_is_replaced(tmp_path):
    figure, path = rw.compose(lambda a: f"{a}", a=ipw.Checkbox()), tmp_path / "figure.html"
    assert figure.export(path) == figure.export(str(path)) == path
    assert [*tmp_path.iterdir()] == [path]
    path.write_text("mine")
    with pytest.raises(FileExistsError, match="not an earlier export"):
        figure.export(path)
    assert path.read_text() == "mine"
    with pytest.raises(ValueError, match=r"must end in \.html"):
        figure.export(tmp_path / "figure.png")
    with pytest.raises(FileNotFoundError, match="no folder"):
        figure.export(tmp_path / "nowhere/figure.html")
    with pytest.raises(ValueError, match="live must begin with http"):
        figure.export(tmp_path / "new.html", live="javascript:alert(1)")
    figure.close()
    with pytest.raises(ValueError, match="closed"):
        figure.export(tmp_path / "new.html")


def test_a_thinned_slider_snaps_and_steps_and_its_sound_follows(tmp_path, new_tab):
    def tone(pitch):
        wave = np.sin(np.arange(8000 + 80 * pitch) * pitch / 100)
        return wave[:50], {"Tone": wave}, f"Pitch {pitch}. {MARKUP}"

    figure = rw.compose(tone, rw.Plot(MARKUP), rw.Player(rate=8000), pitch=ipw.IntSlider(25))
    tab = open_figure(new_tab((800, 500)), figure.for_export(states=5).export(tmp_path / "a.html"))
    page, line = tab.page, tab.page.locator(".robomp-live")
    tab.move_slider("Pitch", 0.7)
    expect(line).to_have_text(f"Pitch 75. {MARKUP}")
    expect(page.locator(".widget-readout")).to_have_text("75")
    page.locator(".noUi-handle").press("ArrowLeft")
    expect(line).to_contain_text("Pitch 50.")
    page.locator(".widget-readout").fill("52")
    page.keyboard.press("Enter")
    expect(page.locator(".widget-readout")).to_have_text("50")
    expect(page.locator(".robomp-needs-python")).to_be_hidden()

    page.get_by_role("button", name="Tone").click()
    page.wait_for_function("document.querySelector('audio').duration === 1.5")
    expect(page.locator(".mod-primary")).to_have_text("Tone")
    assert page.evaluate("[...document.fonts].some((font) => font.status === 'loaded')")
    tab.screenshot("exported-figure")
    page.locator(".noUi-handle").press("ArrowLeft")
    page.wait_for_function("!document.querySelector('audio').src")


def test_a_sample_is_dragged_nudged_and_put_back_and_a_stepper_plays(tmp_path, new_tab):
    def frames(y):
        for frame in range(3):
            yield None, f"Frame {frame}: {y.round(1).tolist()}"

    editor, stepper = rw.SignalEditor(np.zeros(2), limits=(-4, 4)), rw.Stepper(value=0)
    stepper.interval = 0.05
    figure = rw.compose(frames, editor, stepper).for_export(states=60)
    tab = open_figure(new_tab(), figure.export(tmp_path / "a.html"))
    line, sheet = tab.page.locator(".robomp-live"), tab.page.locator(".robomp-handles-sheet")
    tab.drag(sheet, (0.75, 0.5), (0.75, 0.27))
    expect(line).to_have_text("Frame 0: [0.0, 2.0]")
    sheet.press("ArrowUp")
    expect(line).to_have_text("Frame 0: [0.0, 3.0]")
    tab.page.get_by_title("Play or pause").click()
    expect(line).to_have_text("Frame 2: [0.0, 3.0]")
    expect(tab.page.locator(".fa-play")).to_be_visible()
    tab.drag(sheet, (0.25, 0.5), (0.25, 1))
    expect(line).to_have_text("Frame 2: [-4.0, 0.0]")
    sheet.press("Delete")
    expect(line).to_have_text("Frame 2: [0.0, 0.0]")


def test_paint_is_taken_back_with_a_reason_and_a_move_is_replayed(tmp_path, new_tab):
    brush = rw.OcclusionBrush(np.full((20, 20), 0.5))
    figure = rw.compose(lambda painted: f"{painted.mask.any()}", brush)
    figure.for_export(moves={MARKUP: lambda: brush.stroke([(0.5, 0.5)])})
    tab = open_figure(new_tab(), figure.export(tmp_path / "a.html", live="https://example.org"))
    picture = "document.querySelector('.robomp-easel canvas').toDataURL()"
    clean = tab.page.evaluate(picture)
    tab.drag(".robomp-easel", (0.2, 0.2), (0.8, 0.2))
    expect(tab.page.locator(".robomp-asked")).to_contain_text("Your own need Python. Open the")
    assert tab.page.evaluate(picture) == clean
    tab.page.get_by_role("button", name=MARKUP).click()
    expect(tab.page.locator(".robomp-live")).to_have_text("True")
    assert tab.page.evaluate(picture) != clean


def test_a_mark_of_ones_own_that_is_dragged_goes_back_with_a_reason(tmp_path, new_tab):
    plot = rw.Plot().draw(rw.Series([0, 2], [0, 2]))
    plot.overlay(bq.Scatter(x=[1], y=[1], scales=plot.scales, enable_move=True, default_size=400))
    tab = open_figure(new_tab(), export(plot, tmp_path / "a.html"))
    expect(tab.page.get_by_text("This needs Python to take your input.")).to_be_visible()
    dot = tab.page.locator(".dot.element")
    before = dot.bounding_box()
    tab.drag(dot, (0.5, 0.5), (5, 2))
    expect(tab.page.locator(".robomp-asked")).to_be_visible()
    tab.settle()
    assert dot.bounding_box()["x"] == pytest.approx(before["x"], abs=2)


def test_a_browser_gives_any_text_the_kernels_verdict(tmp_path, new_tab):
    questions = [
        rw.Question("Half of $1$?", 0.5, "So 1,234.", tolerance=0.01),
        rw.Question("Which?", -12, "So.", predict=True),
        rw.Question("Zero?", 0, "So."),
    ]
    tab = open_figure(new_tab(), export(rw.column(*questions), tmp_path / "a.html"))
    expect(tab.page.locator("mjx-container")).to_have_count(1)
    judge = "([key, texts]) => texts.map((text) => robompMarking.judge(key, text))"
    pieces = [*"0125.,/%−-+_e \x1c\xa0\ufeff\x85٥𝟝²x", "12", "000", "50", "inf", "nan", "e999"]
    texts = ["0.51", "0.5101", "49%", "1/2", "5/inf", "1,200", "1_2", "-12.", "0" * 60, "0" * 61]

    @settings(max_examples=1500)
    @given(st.lists(st.sampled_from(pieces), max_size=5).map("".join))
    def gather(text):
        texts.append(text)

    gather()
    for question in questions:
        key, seen = question._marking(), set()
        verdicts = tab.page.evaluate(judge, [key, texts])
        for text, (correct, notice) in zip(texts, verdicts, strict=True):
            question.check(text)
            counted = notice.replace('count="0"', f'count="{question._verdicts}"') + key["folded"]
            assert (correct, counted) == (question.correct, question._feedback.value), repr(text)
            seen.add(correct)
        assert seen == {True, False, None}


@pytest.mark.pages
def test_a_figure_on_show_in_jupyterlab_is_exported_and_works_on(open_lab, jupyterlab, new_tab):
    make = """
import ipywidgets as ipw
from robomp_lab import widgets as rw

figure = rw.compose(lambda n: (range(n + 2), f"Now {n}"), rw.Plot(), n=ipw.IntSlider(3, max=200))
figure"""
    lab = open_lab([make, "figure.export('from-lab.html')"])
    for tab in (lab, open_figure(new_tab(), jupyterlab.folder / "from-lab.html")):
        expect(tab.page.locator(".robomp-live")).to_have_text("Now 3")
        tab.page.locator(".noUi-handle").press("ArrowRight")
        expect(tab.page.locator(".robomp-live")).to_have_text("Now 4")
