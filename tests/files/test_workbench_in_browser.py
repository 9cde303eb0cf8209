"""The workbench with real uploads and downloads."""

import re
import runpy
import shutil
import zipfile

import numpy as np
import pandas as pd
import scipy.io
import soundfile
from PIL import Image
from playwright.sync_api import expect

from robomp_lab.data.corruptions import corrupt
from robomp_lab.data.datasets import simulated_faces
from robomp_lab.data.dictionaries import gaussian
from robomp_lab.data.photos import load_photo
from robomp_lab.imaging import psnr
from robomp_lab.server.config import MAX_MESSAGE_BYTES
from tests.support.loggers import calendar, rain, sunlight, thermometer
from tests.support.uploads import says, upload, zone

MARKUP = "<img src=x onerror=alert(1)>"


def download_everything(tab, folder):
    tab.page.get_by_role("button", name="Download").click()
    with tab.page.expect_download() as download:
        tab.page.get_by_role("link", name="Everything (zip)").click()
    zipfile.ZipFile(download.value.path()).extractall(folder)
    tab.page.get_by_role("button", name="Download").click()
    return runpy.run_path(folder / "repeat.py")["results"]


def test_a_long_recording_from_upload_to_download(open_voila, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    time = np.arange(1_000_000) / 44_100
    clean = (0.3 + 0.2 * np.sin(time)) * np.sin(2 * np.pi * 330 * time)
    clean += np.random.default_rng(0).normal(0, 0.001, len(time))
    clicks = [100_000, 500_000, 900_000]
    soundfile.write(
        "take.flac", clean - 0.45 * np.isin(np.arange(len(time)), clicks), 44_100, "PCM_24"
    )

    tab = open_voila("workbench")
    says(tab, "clicks.wav (an example): 40,000 samples at 16,000 Hz")
    tab.screenshot("workbench-recording")
    upload(tab, "Recording", "take.flac")
    says(tab, "Mended 3 of 1,000,000 samples")
    tab.page.get_by_role("button", name="Next change").click()
    says(tab, "Change 1 of 3, in sound: 1 sample at sample")
    (after := tab.page.get_by_role("button", name="After")).click()
    expect(after).to_have_class(re.compile("mod-primary"))
    tab.screenshot("workbench-recording-run")
    tab.page.get_by_role("link", name="Dark theme").click()
    expect(tab.page.locator(".theme-dark")).to_contain_text("Change 1 of 3, in sound")

    tab.page.get_by_role("button", name="Download").click()
    for name in ("take-mended.flac", "list-of-runs.csv"):
        with tab.page.expect_download() as download:
            tab.page.get_by_role("link", name=name).click()
        download.value.save_as(name)
    tab.page.get_by_role("button", name="Download").click()
    assert pd.read_csv("list-of-runs.csv").first_sample.tolist() == clicks
    assert soundfile.info("take-mended.flac").subtype == "PCM_24"
    assert np.abs(soundfile.read("take-mended.flac")[0] - clean).max() < 0.01

    tab.page.set_viewport_size({"width": 390, "height": 844})
    tab.settle()
    assert tab.page.evaluate("document.documentElement.scrollWidth") <= 390
    tab.screenshot("workbench-recording-phone")


def test_a_log_s_download_follows_the_review(open_voila, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log = calendar().assign(air=thermometer().round(2), sun=sunlight(days=7)[:600], rain=rain())
    log.loc[[100, 400], "air"] += [30, 12]
    log.loc[200:260, "sun"] = -9999
    log.to_csv("log.csv", index=False)

    tab = open_voila("workbench")
    upload(tab, "Recording", "log.csv")
    says(tab, "rain: left alone (it rests at 0")
    tab.page.get_by_label("No-data codes").fill("-9999")
    tab.page.keyboard.press("Enter")
    says(tab, "sun: filled 61 missing samples")
    tab.page.get_by_role("button", name="Download").click()
    offer = tab.page.get_by_role("link", name="log-mended.csv")
    expect(offer).to_be_visible()
    tab.page.get_by_role("radio", name="air:").check()
    for name in ("Next change", "Next change", "Keep original"):
        tab.page.get_by_role("button", name=name).click()
    says(tab, "The original is kept.")
    expect(offer).to_be_hidden()
    tab.screenshot("workbench-review", whole=True)
    results = download_everything(tab, tmp_path)
    assert results["runs"].tolist() == [[100, 101, 0], [200, 261, 1]]
    mended = pd.read_csv("log-mended.csv")
    assert (mended != log).sum().to_dict() == dict.fromkeys(log, 0) | {"air": 1, "sun": 61}


def test_signals_from_upload_to_download(open_voila, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    D = gaussian(80, 20_000, seed=0)  # 12.8 MB, so it travels in several pieces
    y = D[:, [7, 900]] @ [6.0, -4.0] + np.isin(np.arange(80), [3, 40, 41]) * 2.0
    y[10] = np.nan
    scipy.io.savemat("atoms.mat", {"D": D, "spare": D[:, :5]})
    pd.Series(y, name=MARKUP).to_csv("y.csv", sep=";", decimal=",", encoding="utf-16")
    with open("huge.csv", "wb") as huge:
        huge.truncate(MAX_MESSAGE_BYTES + 1)

    tab = open_voila("workbench")
    tab.page.get_by_role("button", name="Signals", exact=True).click()
    says(tab, "sensors.csv (an example): 2 signals of 256 samples")
    tab.screenshot("workbench-example")
    with tab.changing(".robomp-main .bqplot.figure:visible"):
        (positive := tab.page.get_by_label("No negative coefficients")).check()
    tab.page.get_by_label("Built-in").select_option(label="Shifted peaks")
    says(tab, "Shifted peaks: 512 atoms of 256 samples")
    tab.screenshot("workbench-peaks")
    positive.uncheck()
    tab.page.get_by_label("Built-in").select_option(label="Overcomplete DCT")
    upload(tab, "Signals", "huge.csv")
    says(tab, "the limit is 100 MB")
    upload(tab, "Signals", "y.csv")
    says(tab, "y.csv: 1 value missing and hidden from the fit, at index 10")
    expect(tab.page.get_by_text("the limit is 100 MB")).to_have_count(0)
    expect(tab.page.get_by_role("button", name="Repair this file")).to_be_visible()
    tab.screenshot("workbench-offer")
    upload(tab, "Dictionary", "atoms.mat")
    says(tab, "atoms.mat has several variables")
    tab.screenshot("workbench-ambiguous")
    tab.page.get_by_label("Variable/sheet").select_option(label="D")
    says(tab, "20,000 atoms of 80 samples")
    says(tab, "marked by crosses: samples 3 and 40 to 41")
    expect(tab.page.get_by_text(MARKUP, exact=True)).to_be_visible()
    tab.screenshot("workbench-signals")

    results = download_everything(tab, tmp_path)
    coef = pd.read_csv("y-tukey-coefficients.csv").coefficient
    np.testing.assert_allclose(coef[[7, 900]], [6, -4], atol=1e-4)
    np.testing.assert_allclose(results["Tukey"][0], coef, atol=1e-5)
    weights = pd.read_csv("tukey-weights.csv").weight
    assert np.flatnonzero(weights < 0.5).tolist() == [3, 10, 40, 41]
    fitted = pd.read_csv("tukey-reconstruction.csv").reconstruction
    np.testing.assert_allclose(fitted, D @ coef, atol=1e-9)


def test_an_image_and_labelled_images_from_upload_to_download(open_voila, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clean = load_photo("astronaut", colour=True)[70:134, 180:270]
    Image.fromarray(corrupt(clean, "salt_pepper", 0.1)[0]).save("photo.png")
    faces = simulated_faces(n_people=3).lit_by(1, 2)
    for number, (image, label) in enumerate(zip(faces.images, faces.labels, strict=True)):
        (folder := tmp_path / "people" / ["Ann", "Bob", "Zoë"][label - 1]).mkdir(
            parents=True, exist_ok=True
        )
        Image.fromarray(image).save(folder / f"{number}.pgm")
    shutil.make_archive("people", "zip", "people")

    tab = open_voila("workbench", theme="dark")
    dropped = tab.page.evaluate_handle(
        """bytes => {
          const transfer = new DataTransfer();
          transfer.items.add(new File([Uint8Array.from(bytes)], "photo.png"));
          return transfer;
        }""",
        list((tmp_path / "photo.png").read_bytes()),
    )
    tab.page.get_by_role("button", name="Image", exact=True).click()
    zone(tab, "Image").dispatch_event("drop", {"dataTransfer": dropped})
    says(tab, "photo.png: 64 x 90 pixels, colour, uint8")
    pictures = tab.page.locator(".robomp-picture canvas")
    expect(pictures).to_have_count(8)
    before = pictures.nth(4).evaluate("canvas => canvas.toDataURL()")
    pictures.first.click(position={"x": 10, "y": 10})
    tab.page.wait_for_function(
        "old => document.querySelectorAll('.robomp-picture canvas')[4].toDataURL() != old",
        arg=before,
    )
    tab.settle()
    fast = pictures.nth(2).evaluate("canvas => canvas.toDataURL()")
    tab.page.get_by_role("combobox", name="Auto's quality").select_option(label="best (slower)")
    tab.page.wait_for_function(
        "old => document.querySelectorAll('.robomp-picture canvas')[2].toDataURL() != old",
        arg=fast,
    )
    tab.settle()
    tab.screenshot("workbench-image")
    results = download_everything(tab, tmp_path)
    mended = np.array(Image.open("photo-auto-denoised.png"))
    assert psnr(clean, mended) > 30
    assert np.abs(results["Auto"].astype(int) - mended).max() <= 1

    scan = np.array(Image.fromarray(clean).convert("L"), np.float32)
    scan[:9], scan[30, 30] = -9999, 1e12
    Image.fromarray(scan).save("scan.tif", tiffinfo={65000: "gain=3"})
    upload(tab, "Image", "scan.tif")
    says(tab, "The download does not keep the input's tag 65000")
    field = tab.page.get_by_role("textbox", name="No-data value")
    field.fill("-9999")
    field.press("Enter")
    tab.settle()
    tab.screenshot("workbench-nodata")
    download_everything(tab, tmp_path)
    with Image.open("scan-auto-denoised.tif") as mended:
        assert mended.tag_v2[42113] == "-9999"
        assert (np.array(mended)[:9] == -9999).all()
        assert np.array(mended).max() <= 255

    tab.page.get_by_role("button", name="Labelled images").click()
    upload(tab, "Training images", "people.zip")
    says(tab, "people.zip: 30 images in 3 classes ('Ann', 'Bob' and 'Zoë')")
    tab.page.get_by_role("combobox", name="Class score").select_option(label="Shared scale")
    expect(tab.page.get_by_role("columnheader", name="Scale")).to_be_visible()
    tab.settle()
    tab.screenshot("workbench-labelled")
    expect(tab.page.locator(".bqplot .tick").get_by_text("Zoë")).to_be_visible()
    results = download_everything(tab, tmp_path)
    predictions = pd.read_csv("people-tukey-predictions.csv")
    assert predictions.predicted.tolist() == predictions.label.tolist() == results["Tukey"].tolist()

    stored = {"fea": np.random.default_rng(0).random((8, 28 * 23)), "gnd": np.arange(8) % 2}
    scipy.io.savemat("tall.mat", stored)
    upload(tab, "Training images", "tall.mat")
    says(tab, "644 pixels, which is not a square")
    tab.page.get_by_label("Shape").select_option("28x23")
    says(tab, "tall.mat: 4 images in 2 classes")
    tab.screenshot("workbench-shape")


def test_file_drop_in_jupyterlab(open_lab, tmp_path):
    cell = """
import ipywidgets
from robomp_lab.data.files import read_signals
from robomp_lab.widgets import FileDrop

drop, total = FileDrop("Signal"), ipywidgets.Label()
describe = lambda file: f"sum {file and read_signals(file).values.sum()}"
ipywidgets.dlink((drop, "value"), (total, "value"), describe)
ipywidgets.VBox([drop, total])
"""
    np.save(tmp_path / "y.npy", np.ones(600_000))
    tab = open_lab([cell])
    upload(tab, "Signal", tmp_path / "y.npy")
    says(tab, "sum 600000.0")
    expect(zone(tab, "Signal")).to_contain_text("y.npy (4.8 MB)")
    tab.page.get_by_title("Remove the file: Signal").click()
    says(tab, "sum None")
