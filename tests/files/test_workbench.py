"""The workbench, driven from Python."""

import io
import runpy
import zipfile
from contextlib import closing
from dataclasses import replace

import ipywidgets
import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image
from sklearn.linear_model import orthogonal_mp

import robomp_lab as rl
from robomp_lab.dashboards.workbench import Workbench
from robomp_lab.dashboards.workbench.model import budget
from robomp_lab.data.dictionaries import dct, gaussian
from robomp_lab.data.files import Upload, example_file, read_image
from robomp_lab.data.files.shared import limits
from robomp_lab.data.files.writers import array_bytes, image_bytes
from robomp_lab.widgets import FileDrop
from robomp_lab.widgets.base.view import descendants
from tests.support.downloads import fetch, offered, open_drawer

D = gaussian(30, 50, seed=2)
Y = D[:, [4, 9]] @ [3.0, -2.0] + np.isin(np.arange(30), [3, 17]) * 1.5
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def bench():
    workbench = Workbench(link="")
    yield workbench
    workbench.close()


def npy(array):
    return array_bytes({"array": array}, ".npy")


def own_files(bench):
    return bench.downloads(bench.state, bench.wait())


def table(bench, name):
    return pd.read_csv(io.BytesIO(own_files(bench)[name]))


def page_text(bench):
    return " ".join(w.value for w in descendants(bench) if isinstance(w, ipywidgets.HTML))


def check_script(bench, folder, monkeypatch):
    """Run the downloaded script beside the uploaded files."""
    for slot in bench.slots.values():
        if file := slot.drop.value:
            (folder / file.name).write_bytes(file.data)
    (folder / "repeat.py").write_text(own_files(bench)["repeat.py"], encoding="utf-8")
    monkeypatch.chdir(folder)
    results = runpy.run_path("repeat.py")["results"]
    if bench.state.data == "image":
        bench.set(side=2048)  # the script repeats the download, of which the page showed a part
    expected = bench.numbers(bench.state, bench.result)
    assert list(results) == list(expected)
    for label, values in expected.items():
        if values.dtype.kind == "U":
            np.testing.assert_array_equal(results[label], values)
        else:
            np.testing.assert_allclose(results[label], values, atol=1e-6)


def test_a_spectrum_gets_positive_peaks(bench, tmp_path, monkeypatch):
    y = 2 * np.exp2(-(((np.arange(60) - 30) / 15) ** 2))
    y[[5, 28]] -= 4
    bench.slots["signal"].drop.value = Upload("spectrum.npy", npy(y))
    bench.set(dictionary="peaks", widths="12 30", positive=True, methods=["omp", "auto"])
    assert table(bench, "omp-coefficients.csv").coefficient.min() == 0
    used = table(bench, "auto-coefficients.csv").query("coefficient != 0")
    assert (used.name.tolist(), used.coefficient.round(6).tolist()) == (["at 30; width 30"], [2])
    check_script(bench, tmp_path, monkeypatch)
    bench.set(widths="wide")
    assert "one to four numbers" in bench.runner.error


def test_it_opens_on_an_example_in_which_robustness_matters(bench):
    scores = bench.benches["signal"].scores.scores
    assert scores["Tukey"]["Median residual"] < 0.2 * scores["OMP"]["Median residual"]
    assert {0, 5, 14, 27, 41} <= set(
        table(bench, "tukey-coefficients.csv").query("north != 0").atom
    )
    assert table(bench, "tukey-reconstruction.csv").north.notna().all()
    assert own_files(bench)["sensors.csv"] == example_file("sensors.csv").data


def test_a_recording_is_repaired_and_comes_back_as_its_own_file(bench, tmp_path, monkeypatch):
    bench.set(data="recording")
    assert "clicks.wav (an example): 40,000 samples at 16,000 Hz" in page_text(bench)
    assert 34 <= len(table(bench, "list-of-runs.csv")) <= 40  # it has 36

    clean = np.sin(np.arange(300) / 9).round(3)
    frame = pd.DataFrame({"seconds": np.arange(300) / 50, MARKUP: clean + (np.arange(300) == 70)})
    bench.set(data="signal")
    bench.slots["signal"].drop.load("log.csv", frame.to_csv(index=False).encode())
    bench.repair_signals()
    assert table(bench, "list-of-runs.csv").iloc[:, :4].to_numpy().tolist() == [
        [MARKUP, 70, 1, 1.4]
    ]
    mended = table(bench, "log-mended.csv")
    np.testing.assert_allclose(mended, frame.assign(**{MARKUP: clean}), atol=0.005)
    assert "<img" not in page_text(bench)
    check_script(bench, tmp_path, monkeypatch)
    assert (tmp_path / "log-mended.csv").read_bytes() == own_files(bench)["log-mended.csv"]
    bench.set(sensitivity=0)
    assert own_files(bench)["log-mended.csv"] == bench.slots["recording"].drop.value.data


def test_the_download_and_the_script_follow_the_review(bench, tmp_path, monkeypatch):
    wave = np.sin(np.arange(400) / 9).round(3) + np.bincount([70, 250], [3, 2], 400)
    bench.set(data="recording")
    bench.slots["recording"].drop.load("log.csv", pd.Series(wave, name="a").to_csv().encode())
    review = bench.benches["recording"].review
    review.keep_run(1)
    review.mark(10, 14)
    bench.set(sensitivity=2)
    assert table(bench, "list-of-runs.csv").first_sample.tolist() == [10, 70]
    assert table(bench, "log-mended.csv").a[250] == wave[250]
    check_script(bench, tmp_path, monkeypatch)
    assert (tmp_path / "log-mended.csv").read_bytes() == own_files(bench)["log-mended.csv"]
    bench.slots["recording"].drop.load(
        "other.csv", pd.Series(wave[:300], name="a").to_csv().encode()
    )
    assert table(bench, "list-of-runs.csv").first_sample.tolist() == [70, 250]


def test_sound_that_is_dropped_on_the_signals_goes_to_the_repair(bench):
    bench.slots["signal"].drop.load("mine.wav", example_file("clicks.wav").data)
    assert (bench.state.data, bench.slots["signal"].drop.value) == ("recording", None)
    assert "mine-mended.wav" in own_files(bench)


@pytest.mark.parametrize(("link", "kind"), [("", "recording"), ("?v=1&sparsity=3", "signal")])
def test_the_course_s_page_opens_on_repair_unless_a_link_is_about_signals(link, kind):
    with closing(Workbench(link=link, start="recording")) as page:
        assert page.state.data == kind


def test_own_dictionary_and_signal(bench, tmp_path, monkeypatch):
    bench.slots["dictionary"].drop.load('it\'s\n"D".npy', npy(D))
    assert "Now add signals of 30 samples" in bench.runner.error
    bench.slots["signal"].drop.load("../../y.npy", npy(Y))
    bench.set(sparsity=2)
    expected = orthogonal_mp(D, Y, n_nonzero_coefs=2)
    np.testing.assert_allclose(table(bench, "omp-coefficients.csv").coefficient, expected)
    assert table(bench, "tukey-outliers.csv")["sample"].tolist() == [3, 17]
    assert "Tukey finds 2 outliers</b>, marked by crosses: samples 3 and 17" in page_text(bench)
    bench.slots["dictionary"].drop.load("it's D.npy", npy(D))
    bench.set(methods=["lasso", "huber"], free=True)
    check_script(bench, tmp_path, monkeypatch)


def test_menus_settle_what_is_ambiguous(bench, tmp_path, monkeypatch):
    signal, dictionary = bench.slots["signal"], bench.slots["dictionary"]
    signal.drop.load("data.npz", array_bytes({"before": Y, "after": 2 * Y}, ".npz"))
    assert "set “Variable/sheet” under the signals to 'before' or 'after'" in bench.runner.error
    signal.menus["variable"].value = "after"
    dictionary.drop.load("D.npy", npy(D.T))
    assert "“Orientation” under the dictionary" in bench.runner.error
    dictionary.menus["orientation"].value = "rows"
    np.testing.assert_array_equal(bench.wait().result.signals.values, [2 * Y])
    check_script(bench, tmp_path, monkeypatch)
    signal.drop.load("y.npy", npy(Y))
    assert (signal.menus, bench.runner.error) == ({}, "")


def test_a_menu_gives_the_shape_of_images_that_are_not_square(bench, tmp_path, monkeypatch):
    images = np.random.default_rng(0).random((8, 28 * 23))
    bench.set(data="labelled")
    training = bench.slots["training"]
    training.drop.load("faces.mat", array_bytes({"fea": images, "gnd": np.arange(8) % 2}, ".mat"))
    assert "set “Shape” under the training images to '28x23', '23x28'" in bench.runner.error
    training.menus["shape"].value = "28x23"
    assert len(bench.wait().result.test.images) == 4
    check_script(bench, tmp_path, monkeypatch)


def test_a_long_signal_is_coded_in_windows_and_joined_again(bench, tmp_path, monkeypatch):
    clean = np.tile(dct(64, 64)[:, 5], 4)[:230]
    bench.slots["signal"].drop.load("long.npy", npy(clean + 0.5 * (np.arange(230) == 200)))
    bench.set(window=64, sparsity=2)
    np.testing.assert_allclose(
        table(bench, "tukey-reconstruction.csv").reconstruction, clean, atol=1e-5
    )
    assert table(bench, "tukey-outliers.csv")["sample"].tolist() == [200]
    check_script(bench, tmp_path, monkeypatch)


@pytest.mark.parametrize("algebra", ["complex", "quaternion"])
def test_other_algebras(bench, algebra, tmp_path, monkeypatch):
    atoms = gaussian(12, 8, seed=0, algebra=algebra)
    signal = 2 * atoms[:, 3]
    signal[5] = np.nan
    bench.slots["dictionary"].drop.load("D.npy", npy(atoms))
    bench.slots["signal"].drop.load("y.npy", npy(signal))
    assert table(bench, "tukey-coefficients.csv").iloc[3, 1] == pytest.approx(2)
    assert f"1 {algebra} signal of 12 samples" in page_text(bench)
    check_script(bench, tmp_path, monkeypatch)


def test_an_image_comes_back_at_its_depth(bench, tmp_path, monkeypatch):
    clean = np.tile(np.linspace(9000, 50000, 300).astype(np.uint16), (12, 1))
    scratch = np.zeros(clean.shape, np.uint8)
    scratch[:, 150] = 255
    bench.slots["image"].drop.load("scan.tif", image_bytes(clean * (scratch == 0), ".tif"))
    bench.slots["mask"].drop.load("mask.png", image_bytes(scratch))
    bench.set(data="image", side=256, sigma=2)
    mended = read_image(Upload("out", own_files(bench)["auto-denoised.png"])).pixels
    assert (mended.dtype, mended.shape) == (np.uint16, (12, 300))
    assert np.abs(mended.astype(int) - clean).max() < 1500
    assert "The page shows its centre, 12 x 256" in page_text(bench)
    check_script(bench, tmp_path, monkeypatch)
    np.testing.assert_array_equal(bench.numbers(bench.state, bench.result)["Auto"], mended)
    bench.slots["mask"].drop.load("mask.png", image_bytes(scratch.T))
    assert "the mask is 300 x 12, but the image is 12 x 300" in bench.runner.error
    assert "This was with scan.tif and mask.png" in bench.runner.error


def test_the_best_quality_is_for_auto_alone(bench, tmp_path, monkeypatch):
    ramp = np.tile(np.linspace(60, 190, 32), (32, 1))
    noisy = np.random.default_rng(0).normal(ramp, 10).astype(np.uint8)
    bench.slots["image"].drop.load("ramp.png", image_bytes(noisy))
    bench.set(data="image", quality="best")
    files = own_files(bench)
    for method, quality in [("auto", "best"), ("omp", "fast")]:
        found = read_image(Upload("out", files[f"{method}-denoised.png"])).pixels
        np.testing.assert_array_equal(found, rl.denoise(noisy, method, quality=quality).to_dtype())
    assert "quality=best" in bench.link()
    check_script(bench, tmp_path, monkeypatch)


def test_a_download_keeps_bands_tags_and_no_data(bench, tmp_path, monkeypatch):
    bands = np.random.default_rng(0).normal([500, 900], 10, (16, 300, 2)).astype(np.uint16)
    bands[:4] = 7
    tags = [(33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0)), (65000, "s", 0, "gain=3")]
    tifffile.imwrite(stream := io.BytesIO(), bands, planarconfig="contig", extratags=tags)
    bench.slots["image"].drop.load("map.tif", stream.getvalue())
    bench.set(data="image", side=256, nodata="7")
    out = tifffile.TiffFile(io.BytesIO(own_files(bench)["auto-denoised.tif"])).pages.first
    assert (out.nodata, out.tags.valueof(33922)[:2]) == (7, (0, 0))
    assert (out.asarray()[:4] == 7).all()
    assert (out.asarray()[4:] - [500.0, 900.0]).std() < 4
    assert "does not keep the input&#x27;s tag 65000" in page_text(bench)
    check_script(bench, tmp_path, monkeypatch)
    bench.set(nodata="none")
    assert "the no-data value must be a number" in bench.runner.error


def renamed_faces():
    source = zipfile.ZipFile(io.BytesIO(example_file("faces.zip").data))
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name in source.namelist():
            new = name.replace("person 1", MARKUP).replace("person 2", "=1+1")
            archive.writestr(new, source.read(name))
    return stream.getvalue()


def test_labelled_images_are_split_and_their_names_stay_text(bench, tmp_path, monkeypatch):
    bench.slots["training"].drop.load("people.zip", renamed_faces())
    bench.set(data="labelled", cover=0.3)
    predictions = table(bench, "tukey-predictions.csv")
    assert len(predictions) == 54
    assert (predictions.predicted == predictions.label).mean() > 0.9
    assert {MARKUP, "'=1+1"} < set(predictions.predicted)
    assert "&lt;img" in page_text(bench)
    assert "<img" not in page_text(bench)
    check_script(bench, tmp_path, monkeypatch)

    face = zipfile.ZipFile(io.BytesIO(example_file("covered-faces.zip").data)).read(
        "person 3/24.png"
    )
    Image.open(io.BytesIO(face)).save(stream := io.BytesIO(), "TIFF")
    bench.slots["test"].drop.load("who.tif", stream.getvalue())
    bench.set(cover=0)
    assert table(bench, "tukey-predictions.csv").predicted.tolist() == ["person 3"]


def test_labelled_images_are_scored_at_a_shared_scale(bench, tmp_path, monkeypatch):
    bench.set(data="labelled", classifiers=["cmp"], size=8, score="shared_scale")
    (model,) = bench.wait().result.models.values()
    assert model.class_score_ == "shared_scale"
    assert f"{model.scale_:.3g}" in page_text(bench)
    assert "score=shared_scale" in bench.link()
    check_script(bench, tmp_path, monkeypatch)


def test_names_of_files_and_columns_stay_text(bench):
    frame = pd.DataFrame({MARKUP: Y, "=cmd": np.where(Y > 1, np.nan, Y)})
    bench.slots["signal"].drop.load(f"{MARKUP}.csv", frame.to_csv().encode())
    assert list(table(bench, "tukey-weights.csv")) == ["sample", MARKUP, "'=cmd"]
    bench.slots["dictionary"].drop.load(f"{MARKUP}.csv", f"1\n2\n{MARKUP}\n4\n5".encode())
    assert MARKUP in bench.runner.error
    assert "<img" not in page_text(bench)


def test_too_much_work_is_refused_and_the_next_request_runs(bench, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(budget, "MAX_REQUEST_PRODUCTS", 100_000)
        bench.run()
        assert "2 signals x 256 samples x 256 atoms is more than the limit" in bench.runner.error
    with monkeypatch.context() as patch:
        patch.setattr(budget, "MAX_UNINTERRUPTED_VALUES", 1000)
        bench.set(methods=["l1-l1"])
        assert "is limited here to 1,000 samples x atoms" in bench.runner.error
    with monkeypatch.context() as patch:
        patch.setattr(budget, "MAX_REQUEST_SECONDS", 0)
        bench.set(data="labelled", classifiers=["kns"])
        assert "of processor time here, and the limit is 0 s" in bench.runner.error
    bench.reset()
    assert bench.wait().result.codes


def test_the_kernel_enforces_the_size_whatever_the_page_claims(monkeypatch):
    monkeypatch.setattr(limits, "UPLOAD", replace(limits.UPLOAD, file_bytes=10))
    drop = FileDrop()

    def send(data, size, offset=0):
        message = {"id": 1, "name": "y.csv", "size": size, "offset": offset, "unreadable": False}
        drop._zone._handle_custom_msg(message, [memoryview(data)])

    send(b"1\n" * 6, size=4)
    assert (drop.value, "the limit is" in drop.error) == (None, True)
    send(b"2\n", size=4, offset=2)
    assert "was interrupted" in drop.error
    send(b"1\n", size=4)
    send(b"2\n", size=4, offset=2)
    assert (drop.value, drop.error) == (Upload("y.csv", b"1\n2\n"), "")
    drop.close()


@pytest.mark.parametrize(
    ("kind", "first"),
    [
        ("recording", "clicks-mended.wav"),
        ("signal", "sensors-tukey-coefficients.csv"),
        ("image", "speckled-auto-denoised.png"),
        ("labelled", "faces-tukey-predictions.csv"),
    ],
)
def test_the_result_comes_first_under_the_upload_s_name(bench, kind, first):
    bench.set(data=kind)
    open_drawer(bench)
    assert offered(bench)[0] == bench.files()[0].name == first
    archive = zipfile.ZipFile(io.BytesIO(fetch(bench, "workbench.zip")))
    contents = [archive.read(name) for name in archive.namelist()]
    assert contents.count(fetch(bench, first)) == 1
    assert "auto.png" not in archive.namelist()


def test_a_whole_picture_is_denoised_when_asked_for_and_only_once(bench, monkeypatch):
    noisy = np.random.default_rng(0).normal(120, 9, (16, 640)).astype(np.uint8)
    bench.slots["image"].drop.load("strip.png", image_bytes(noisy))
    bench.set(data="image")
    expected, shapes, denoise = rl.denoise(noisy).to_dtype(), [], rl.denoise
    monkeypatch.setattr(
        rl, "denoise", lambda a, *r, **k: shapes.append(a.shape) or denoise(a, *r, **k)
    )
    monkeypatch.setattr(budget, "MAX_REQUEST_SECONDS", 0)
    open_drawer(bench)
    assert shapes == []
    found = read_image(Upload("out", fetch(bench, "strip-auto-denoised.png"))).pixels
    np.testing.assert_array_equal(found, expected)
    open_drawer(bench, times=2)
    assert read_image(Upload("out", fetch(bench, "auto-weights.png"))).pixels.shape == noisy.shape
    assert shapes == [noisy.shape]


@pytest.mark.parametrize(
    ("kind", "slot", "name", "words"),
    [
        ("signal", "dictionary", "D.npy", "D.npy is 30 x 50. Now add signals"),
        ("image", "mask", "bad.npy", "bad.npy is the mask. Now add its image"),
    ],
)
def test_a_next_step_is_no_error(bench, kind, slot, name, words):
    bench.set(data=kind)
    bench.slots[slot].drop.load(name, npy(D))
    assert f'robomp-info" role="status">{words}' in page_text(bench)
    assert "did not work" not in page_text(bench)


def test_a_damaged_sound_is_refused_in_words(bench):
    bench.set(data="recording")
    bench.slots["recording"].drop.load("take.flac", b"fLaC" + b"\xff" * 60)
    assert "take.flac is damaged" in bench.runner.error
    assert "object at" not in bench.runner.error
