"""Lesson 11: its claims, its answers, a student's own recording, and the page in a browser."""

import re
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import pywt.data
from playwright.sync_api import expect

import robomp_lab as rl
from robomp_lab.dashboards.frame.samples import installed_file
from robomp_lab.dashboards.real_recordings import (
    RealRecordings,
    fit_cosines,
    load_ecg,
    make_tune,
    model,
)
from robomp_lab.data.files import example_file, read_recording
from robomp_lab.data.files.shared.source import Upload
from tests.dashboards.answers import numbers, solves
from tests.support.lessons import run_lesson
from tests.support.walking import assert_script_agrees

NAME = "11-real-recordings"
LINK = "?v=1&source=ecg&kind=clicks&count=3&width=2&seed=1&method=repair&clicks=[[370,0.9,0]]"
BEATS = [190, 518, 848]


@pytest.fixture(scope="module")
def lesson():
    with run_lesson(NAME) as built:
        yield built


@pytest.fixture
def page():
    with closing(RealRecordings(link="")) as opened:
        yield opened


@solves("three times as many cosines")
def more_cosines(page):
    stretch = load_ecg()[128:256] + (np.arange(128) == 100)
    beat, click = fit_cosines(stretch, 48).signal[[62, 100]] > 0.3
    return {"alone": beat and not click, "Neither": not (beat or click), "Both": beat and click}


@solves("a fourth atom")
def fourth_atom(page):
    y, P = load_ecg()[100:300], np.diff(np.eye(200), 2, axis=0)
    y[[30, 125, 170]] += [0.9, -0.4, 0.6]
    at = rl.solve(P, P @ y, "omp", 4).support[3]
    beat, click = abs(at - 90) < 10, abs(at - 30) < 10
    return {"heartbeat": beat, "largest click": click, "flat part": not (beat or click)}


@solves("one click of height 0.3")
def largest_surprise(page):
    return abs(np.diff([0, 0, 0.3, 0, 0], 2)).max()


@solves("the greatest width")
def widest_bump(page):
    scores = {width: numbers(page, "False heartbeats", width=width) for width in range(1, 17)}
    return max(w for w, s in scores.items() if s["damaged and changed"] == s["damaged"])


@solves("leaves it exactly as it was")
def harmless(page):
    fit, repair = (
        numbers(page, count=0, method=method)["others changed"] == 0
        for method in ("cosines", "repair")
    )
    return {"Both": fit and repair, "Neither": not (fit or repair), "Only": repair and not fit}


def test_the_recordings_are_what_they_are_said_to_be():
    assert np.corrcoef(load_ecg(), pywt.data.ecg())[0, 1] == pytest.approx(1)
    # The notes E, F, G, D and C of the melody, by their places in it.
    for beat, pitch in {0: 329.6, 2: 349.2, 3: 392.0, 7: 293.7, 8: 261.6}.items():
        note = make_tune()[400 + 1680 * beat :][:1600]
        assert abs(np.fft.rfft(note, 8000)).argmax() == pytest.approx(pitch, abs=2)
    with pytest.raises(FileNotFoundError, match="should come with pywt"):
        installed_file("pywt", "data/absent.npz")


def test_the_cosine_fit_deletes_the_beats_by_giving_them_no_weight(lesson):
    hook, weights = lesson.figures[:2]
    assert abs(hook.set(on=True).wait()[0]["After"][[*BEATS, 370, 700]]).max() < 0.25
    for cosines in (16, 48):
        assert not weights.set(cosines=cosines).wait()[1][[62, 100]].any()
    beat, click = weights.set(method="omp").wait()[0][1].y[[62, 100]]
    assert beat > 0.9
    assert click > 0.3


def test_a_click_stands_out_by_its_surprise_until_it_is_wide(lesson):
    def ratio(width):
        surprises = abs(lesson.figures[2].set(width=width).wait()[1])
        return surprises[80:].max() / surprises[:80].max()

    assert ratio(1) > 10
    assert ratio(15) < 1


def test_three_atoms_are_the_clicks_and_the_fourth_is_small(lesson):
    assert abs(lesson.figures[3].set(atoms=3).wait()[0] - lesson["ecg"][100:300]).max() < 0.02
    assert 0 < abs(lesson["codes"][4][80:100]).max() < 0.15


def test_the_repairs_mend_every_click_and_nothing_else(lesson):
    ecg, tune = lesson.figures[4:]
    ecg.set(on=True, clicks=[(370, 0.9), (186, -0.6)]).wait()
    assert ecg.text == "Clicks mended: **2 of 2**. Other samples changed: **0**."
    tune.set(on=True).wait()
    assert tune.text == "Clicks mended: **25 of 25**. Other samples changed: **0**."
    assert "Clicks at [80, 150, 240]; worst error 0.00" in lesson.printed[0]
    assert "agrees: True" in lesson.printed[0]


@pytest.mark.parametrize("seed", range(20))
def test_the_presets_notes_hold_on_other_draws(lesson, seed):
    def outcome(name):
        (preset,) = (each for each in RealRecordings.presets if each.name == name)
        settings = vars(lesson.sandbox.state) | preset.settings | {"seed": seed}
        del settings["zoom"]
        result = model.run(**settings)
        return result, model.numbers(result)

    lost, _ = outcome("Lost heartbeats")
    assert (lost.after[BEATS] < lost.original[BEATS] / 2).all()
    assert outcome("Heartbeats kept")[1]["error after"] < 0.01
    assert outcome("False heartbeats")[1]["damaged and changed"] == 0
    for name in ("A scratched record", "A loose cable"):
        scores = outcome(name)[1]
        assert scores["error after"] < scores["error before"] / 10


@pytest.mark.parametrize("n", [261, 1000], ids=["in NumPy", "compiled"])
def test_the_cosine_fit_takes_gaps_silence_channels_and_any_length(n):
    wave = np.cos(np.pi * 5 * (np.arange(n) + 0.5) / 128)
    channels = np.column_stack([wave, np.full(n, np.nan), np.zeros(n)])
    channels[40:44, 0] = np.nan
    fitted = fit_cosines(channels, 4).signal
    assert not fitted[:, 2].any()
    np.testing.assert_allclose(fitted[:256, 0], wave[:256], atol=1e-6)
    assert np.isnan(fitted[:, 1]).all()


def test_a_students_recording_is_repaired_and_its_script_agrees(page, tmp_path, monkeypatch):
    file = example_file("clicks.wav")
    page.set(clicks=[(5, 1.0)], zoom=(0, 100))
    page.slot.drop.load(file.name, file.data)
    result = page.wait()
    assert (page.state.method, page.state.clicks, page.plot.window) == ("repair", (), (0, 40_000))
    assert (result.rate, result.damaged.sum()) == (16_000, 0)
    assert len(result.runs) >= 30
    (tmp_path / file.name).write_bytes(file.data)
    monkeypatch.chdir(tmp_path)
    assert_script_agrees(page)

    monkeypatch.setattr(model, "MOST_VALUES", 400)
    page.slot.drop.load("<b>.csv", example_file("sensors.csv").data)
    assert page.wait().after.shape == (200, 2)
    assert np.isfinite(page.result.after).all()
    assert "Only the first part" in page.reading.value
    assert "&lt;b&gt;.csv" in page.reading.value

    page.slot.drop.load("broken.wav", b"RIFF\0\0\0\0WAVE")
    assert "broken.wav" in page.runner.error
    page.load_preset("Heartbeats kept")
    assert page.wait().recording is None


def upload(page, example, name):
    page.slot.drop.load(name, example_file(example).data)
    return page.wait()


def test_the_verdict_speaks_of_damage_only_if_some_was_added(page):
    result = upload(page, "sensors.csv", "greenhouse.csv")
    gaps = np.isnan(result.before)
    changed = np.count_nonzero((result.after != result.before) & ~gaps)
    assert f"changed <b>{changed}</b> of the {np.sum(~gaps):,} samples." in page.verdict.value
    assert f"filled in {gaps.sum()} missing samples." in page.verdict.value
    page.set(count=2)
    assert f"of the {page.wait().damaged.sum()} samples damaged here" in page.verdict.value
    page.load_preset("Heartbeats kept")
    page.set(count=0)
    assert "changed <b>0</b> of the 1,024 samples. The error" in page.verdict.value


def test_reset_keeps_a_students_recording_and_adds_nothing_to_it(page):
    page.set(source="tune")
    first = upload(page, "clicks.wav", "song.wav")
    page.set(count=9, width=4, method="cosines", clicks=[(5, 900.0)])
    page.reset()
    np.testing.assert_array_equal(page.wait().before, first.original)
    assert (page.state.width, page.state.method) == (1, "repair")
    assert "song.wav" in page.reading.value


def test_a_link_says_that_it_leaves_out_a_students_recording(page):
    page.set(source="tune")
    assert page._link_caveat() == ""
    upload(page, "clicks.wav", "song.wav")
    assert "Ode to Joy" in page._link_caveat()


@pytest.mark.parametrize("example", ["clicks.wav", "sensors.csv"])
def test_the_first_download_is_the_students_recording_mended(page, example):
    suffix = Path(example).suffix
    result = upload(page, example, f"mine{suffix}")
    mended, table, *_ = page.files()
    assert mended.name == f"mine-mended{suffix}"
    back = read_recording(Upload(*mended))
    assert (back.names, back.rate) == (result.recording.names, result.recording.rate)
    np.testing.assert_allclose(back.values, result.after, atol=0.5 if suffix == ".wav" else 0.06)
    assert table.content.splitlines()[0].decode().endswith(back.names[-1])


def test_a_recording_that_was_cut_comes_back_whole_and_says_so(page, monkeypatch):
    monkeypatch.setattr(model, "MOST_VALUES", 10_000)
    result = upload(page, "clicks.wav", "song.wav")
    mended = page.files()[0]
    assert mended.name == "song-partly-mended.wav"
    start, rest = np.split(read_recording(Upload(*mended)).values, [10_000])
    np.testing.assert_allclose(start, result.after, atol=0.5)
    np.testing.assert_array_equal(rest, result.recording.values[10_000:])


def test_the_zoomed_preset_shows_a_hole(page):
    page.load_preset("A loose cable")
    assert page.wait().damaged[slice(*page.plot.window)].sum() == 16


def test_a_link_keeps_the_zoom_and_another_recording_drops_it(page):
    page.plot.add_click(300, 1.0)
    page.plot.window = (200, 400)
    with closing(RealRecordings(link=page.link())) as twin:
        assert (twin.plot.window, twin.plot.clicks) == ((200, 400), ((300, 1.0, 0),))
    page.set(source="tune", method="repair")
    assert (page.plot.window, page.plot.clicks) == ((0, 28_000), ())


def test_opening_the_lessons_on_real_data_needs_no_compiler():
    script = """
import sys
from robomp_lab.dashboards.course import code_cells
for name in ("11-real-recordings", "12-fewer-measurements"):
    exec(code_cells(name)[0][1], {})
assert not {"scipy.fft", "scipy.sparse", "matplotlib", "pywt", "skimage"} & set(sys.modules)
names = {}
for _, source in code_cells("11-real-recordings"):
    exec(source, names)
assert not {"numba", "sklearn"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[2])


def test_the_page(read_lesson):
    reading = read_lesson(NAME)
    tab = reading.tab
    reading.assert_hook_is_on_the_first_screen()

    def scribble(figure):
        tab.drag(figure.locator(".bqplot.figure").first, (0.3, 0.2), (0.3, 0.2), steps=1)

    hook = reading.figure(1)
    with tab.changing(hook.locator(".bqplot.figure").first):
        scribble(hook)
    hook.get_by_role("checkbox").check()
    expect(hook).to_contain_text(re.compile(r"Now it is 0\.[0-4]"))

    question = reading.question(1)
    question.get_by_text("Neither", exact=True).click()
    question.get_by_role("button").first.click()
    expect(question).to_contain_text("no cosine is ever chosen")
    for number in (2, 3, 4):
        figure = reading.figure(number)
        with tab.changing(figure.locator(".bqplot.figure").first):
            figure.locator(".noUi-handle").first.press("ArrowRight")

    ecg = reading.figure(5)
    scribble(ecg)
    ecg.get_by_role("checkbox").check()
    expect(ecg).to_contain_text("Clicks mended: 3 of 3")
    tune = reading.figure(6)
    scribble(tune)
    tune.get_by_role("checkbox").check()
    expect(tune).to_contain_text("Clicks mended: 26 of 26")
    after = tune.get_by_role("button", name="After")
    after.click()
    expect(tune.locator("button.mod-primary")).to_contain_text("After")

    sandbox, file = reading.sandbox(), example_file("clicks.wav")
    upload = {"name": file.name, "mimeType": "audio/wav", "buffer": file.data}
    sandbox.locator("input[type=file]").set_input_files(upload)
    expect(sandbox).to_contain_text("40,000 samples in 1 channel")
    with tab.changing(sandbox.locator(".bqplot.figure").first):
        scribble(sandbox)
    sandbox.get_by_role("button", name="Reset").click()
    expect(sandbox).to_contain_text("of the 40,000 samples.")
    expect(sandbox.locator(".robomp-story")).to_have_text("Your own settings.")
    tab.page.get_by_role("link", name="a loose cable").click()
    expect(sandbox).to_contain_text("of the 320 samples damaged here")
    reading.check_page()
