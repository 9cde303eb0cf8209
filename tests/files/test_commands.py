"""`robomp-lab solve`, `denoise` and `classify`, as a user types them."""

import io
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from PIL import Image
from sklearn.linear_model import orthogonal_mp

import robomp_lab as rl
from robomp_lab.cli.main import build_parser, main
from robomp_lab.data.corruptions import corrupt
from robomp_lab.data.datasets import load_class_folders, simulated_faces
from robomp_lab.data.dictionaries import dct, gaussian
from robomp_lab.data.files import Dictionary, Signals, read_image, writers
from robomp_lab.data.photos import load_photo
from robomp_lab.estimators import SparseRepresentationClassifier
from robomp_lab.imaging import psnr
from robomp_lab.workflows.coding import Report, table_shape

D = gaussian(40, 60, seed=1)
TRUTH = np.zeros(60)
TRUTH[[4, 5, 30]] = 3, -2, 2.5
OUTLIERS = [3, 17, 22]
Y = D @ TRUTH + np.isin(np.arange(40), OUTLIERS) * 1.5


@pytest.fixture
def run(tmp_path, monkeypatch, capsysbinary):
    """Run a command in a folder that holds D.csv and y.csv; give its output and its messages."""
    monkeypatch.chdir(tmp_path)
    np.savetxt("D.csv", D, delimiter=",")
    np.savetxt("y.csv", Y)

    def run(command, status=0):
        code = main(shlex.split(command))
        out, err = capsysbinary.readouterr()
        assert code == status, err
        return out, err.decode()

    return run


def table(data):
    return pd.read_csv(io.BytesIO(data))


def test_solve_prints_the_coefficients_as_csv(run):
    out, err = run("solve D.csv y.csv --method OMP --sparsity 3")
    assert list(table(out)) == ["atom", "coefficient"]
    np.testing.assert_allclose(table(out).coefficient, orthogonal_mp(D, Y, n_nonzero_coefs=3))
    assert err.startswith("OMP: 3 atoms")
    out, err = run("solve D.csv y.csv --quiet")
    np.testing.assert_allclose(table(out).coefficient, TRUTH, atol=1e-5)
    assert not err


def test_solve_finds_the_peaks_of_a_spectrum(run):
    at = np.arange(120)
    y = 3 / (1 + ((at - 40) / 8) ** 2) + 2 / (1 + ((at - 70) / 15) ** 2) - 1
    y[[10, 55, 90]] += 9, -9, 9
    np.savetxt("spectrum.csv", y)
    out, _ = run(
        "solve peaks spectrum.csv --widths 16 30 --spacing 10 --peak-shape lorentzian --positive "
        "--intercept --nonzero"
    )
    assert table(out).name.tolist() == ["at 40; width 16", "at 70; width 30", "intercept"]
    np.testing.assert_allclose(table(out).coefficient, [3, 2, -1], atol=1e-5)
    assert table(run("solve D.csv y.csv --positive")[0]).coefficient.min() == 0
    assert "needs --widths" in run("solve peaks spectrum.csv", 1)[1]
    assert "are for the dictionary 'peaks'" in run("solve dct spectrum.csv --widths 3", 1)[1]
    assert "--spacing" in run("solve peaks spectrum.csv --widths 3 --spacing 1e-9", 1)[1]


def test_solve_writes_every_result(run):
    out, err = run(
        "solve D.csv y.csv -m tukey:c=3 -k 3 --nonzero --out x.xlsx --weights w.csv "
        "--reconstruction r.npy --plot fit.svg"
    )
    assert not out
    assert "3 of 40 samples have weight below" in err
    assert pd.read_excel("x.xlsx").atom.tolist() == [4, 5, 30]
    assert pd.read_csv("w.csv").query("weight < 0.5")["sample"].tolist() == OUTLIERS
    np.testing.assert_allclose(np.load("r.npy"), D @ TRUTH, atol=1e-5)
    assert "<svg" in Path("fit.svg").read_text()


def test_solve_takes_several_named_signals_with_gaps(run):
    frame = pd.DataFrame({"=left": D @ TRUTH, "atom": 2 * D @ TRUTH})
    frame.iloc[7, 1] = np.nan
    frame.to_csv("Y.csv", sep=";", decimal=",", encoding="utf-16")
    pd.DataFrame(D).add_prefix("$a_").to_excel("D.xlsx")
    out, err = run("solve D.xlsx Y.csv -m omp -k 3 --plot fit.png")
    assert list(table(out)) == ["atom", "name", "'=left", "atom (2)"]
    np.testing.assert_allclose(table(out).iloc[:, 2:], np.outer(TRUTH, [1, 2]), atol=1e-9)
    assert "1 value missing and hidden from the fit, at index 7" in err
    assert "--signal-index-columns changes this" in err


def test_solve_with_weights_groups_and_an_intercept(run):
    np.savetxt("shifted.csv", Y + 7)
    np.savetxt("trust.csv", ~np.isin(np.arange(40), OUTLIERS))
    np.savetxt("groups.csv", np.arange(60) // 2, "%d")
    for blocks in ("--groups groups.csv", "--block-size 2"):
        out, _ = run(
            f"solve D.csv shifted.csv -m omp -k 2 {blocks} --sample-weight trust.csv --intercept"
        )
        np.testing.assert_allclose(table(out).coefficient, [*TRUTH, 7], atol=1e-9)


@pytest.mark.parametrize("algebra", ["complex", "quaternion"])
def test_solve_in_other_algebras_from_one_matlab_file(run, algebra):
    atoms = gaussian(20, 8, seed=0, algebra=algebra)
    scipy.io.savemat("data.mat", {"A": atoms, "b": 2 * atoms[:, 3]})
    command = "solve data.mat data.mat --dictionary-variable A -m omp -k 1"
    row = table(run(f"{command} --nonzero --plot fit.pdf")[0]).iloc[0]
    np.testing.assert_allclose(
        row, [3, 2, 0] if algebra == "complex" else [3, 2, 0, 0, 0], atol=1e-9
    )
    run(f"{command} --out all.mat")
    fitted = scipy.io.loadmat("all.mat", squeeze_me=True)["reconstruction"]
    np.testing.assert_allclose(fitted, 2 * atoms[:, 3])


def test_a_complex_coefficient_is_written_as_its_two_parts(run):
    np.save("z.npy", (2 - 3j) * D[:, 7])
    row = table(run("solve D.csv z.npy -m omp -k 1 --nonzero")[0]).iloc[0]
    np.testing.assert_allclose(row[["coefficient (re)", "coefficient (im)"]], [2, -3])


def test_solve_cuts_a_long_signal_into_windows(run):
    np.savetxt("long.csv", long := np.r_[D @ TRUTH, -D @ TRUTH, (D @ TRUTH)[:35]])
    out, _ = run("solve D.csv long.csv --window 40 -m omp -k 3 --reconstruction r.csv")
    np.testing.assert_allclose(table(out).iloc[:, 1:], np.outer(TRUTH, [1, -1, 1]), atol=1e-9)
    assert table(out).columns[-1] == "signal 1, samples 80 to 114"
    np.testing.assert_allclose(pd.read_csv("r.csv").reconstruction, long)


def test_solve_with_a_built_in_dictionary(run):
    np.savetxt("tone.csv", 5 * dct(32, 64)[:, 9])
    out, _ = run("solve dct tone.csv --atoms 64 -m omp --max-residual 1e-9 --nonzero")
    np.testing.assert_allclose(table(out), [[9, 5]])


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve D.csv absent.csv", "there is no file absent.csv"),
        ("solve D.csv y.csv -m tuckey -k 3", "Did you mean 'tukey'?"),
        ("solve D.csv y.csv -m tukey", "needs --sparsity or --max-residual"),
        ("solve D.csv y.csv -m tukey:p=1 -k 3", "no tuning value 'p'"),
        ("solve D.csv y.csv -k 99", "sparsity is 99"),
        ("solve D.csv y.csv --out y.csv", "would replace an input"),
        ("solve D.csv y.csv --out x.doc", "the suffix of --out must be one of"),
        ("solve D.csv y.csv --out x.csv --plot x.doc", "the suffix of --plot"),
        ("solve D.csv y.csv --groups y.csv", "--groups: y.csv has 40 samples, and 60 are needed"),
        ("solve turned.npy y.csv", "set --dictionary-orientation to 'rows'"),
        ("solve D.csv two.npz", "set --signal-variable to 'a' or 'b'"),
        ("solve dct y.csv --atoms 99999999", "the limit is"),
        ("denoise deep.png --out deep.png", "would replace an input"),
        ("denoise deep.png -o x.png -m omp --quality best", "--quality best needs --method auto"),
        ("denoise deep.png -o x.png --quality high", "--quality must be one of fast, best"),
        ("denoise deep.png --out x.jpg", "uint16 image cannot be saved as '.jpg'"),
        ("denoise deep.png --out x.png --mask D.csv", "is 40 x 60, but the image is 16 x 16"),
        ("classify y.csv", "not a zip archive or a folder of images"),
        ("classify . -q", "deep.png is in no class's folder"),
    ],
)
def test_an_error_is_one_line_and_changes_nothing(run, command, message):
    np.save("turned.npy", D.T)
    np.savez("two.npz", a=Y, b=Y)
    Image.new("I;16", (16, 16)).save("deep.png")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    out, err = run(command, status=1)
    assert (out, len(err.splitlines())) == (b"", 1)
    assert message in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("command", ["solve", "denoise", "classify"])
def test_help_lists_the_registry_and_its_examples_parse(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    text, _, examples = capsys.readouterr().out.partition("examples:\n")
    assert all(f"\n  {method.name} " in text for method in rl.methods())
    lines = examples.replace("\\\n", "").splitlines()
    assert len(lines) > 2
    for line in lines:
        assert build_parser([command]).parse_args(shlex.split(line)[1:]).run


PHOTO = load_photo()[100:148, 200:264]


@pytest.mark.parametrize("scale", [np.uint8(1), np.uint16(257)])
def test_denoise_keeps_the_depth_and_finds_the_impulses(run, scale):
    clean = PHOTO * scale
    noisy, spoilt = corrupt(clean, "salt_pepper", 0.15)
    Image.fromarray(noisy).save("noisy.png")
    Image.fromarray(clean).save("clean.png")
    _, err = run("denoise noisy.png -o out.png --weights w.png --reference clean.png --plot p.png")
    result = np.array(Image.open("out.png"))
    np.testing.assert_array_equal(result, rl.denoise(noisy).to_dtype(), strict=True)
    gain = psnr(clean, result, peak=255 * int(scale))
    assert gain > 28
    assert f"{gain:.2f} dB after" in err
    assert ((np.array(Image.open("w.png")) < 128) == spoilt).mean() > 0.97
    assert run("denoise noisy.png")[0] == Path("out.png").read_bytes()
    run("denoise noisy.png -o best.png --quality best")
    best = rl.denoise(noisy, quality="best").to_dtype()
    np.testing.assert_array_equal(read_image("best.png").pixels, best, strict=True)


def test_denoise_keeps_colour_and_transparency(run):
    pixels = load_photo("astronaut", colour=True)[100:124, 200:232]
    alpha = np.tile(np.arange(32, dtype=np.uint8), (24, 1))
    Image.fromarray(np.dstack([pixels, alpha])).save("in.png")
    run("denoise in.png -m omp --sigma 5 --stride 2 -o out.tif")
    expected = rl.denoise(pixels, "omp", sigma=5, stride=2).to_dtype()
    np.testing.assert_array_equal(Image.open("out.tif"), np.dstack([expected, alpha]))


def test_denoise_fills_masked_and_missing_pixels(run):
    clean, scratch = PHOTO / 255, np.zeros(PHOTO.shape, bool)
    scratch[20] = True
    damaged = np.where(scratch, 0.5, clean)
    damaged[5, 5] = np.nan
    np.save("in.npy", damaged)
    Image.fromarray(scratch).save("scratch.png")
    run("denoise in.npy --mask scratch.png -o out.csv --weights w.npy")
    assert np.abs(read_image("out.csv").pixels - clean)[20].mean() < 0.04
    assert np.load("w.npy")[20].max() == np.load("w.npy")[5, 5] == 0


@pytest.fixture
def faces(tmp_path):
    everyone = simulated_faces(n_people=3)
    names = {1: "Ann", 2: "=Bob", 3: "Zoë"}
    for part, chosen in (("train", everyone.lit_by(1, 2)), ("test", everyone.lit_by(3))):
        for number, (image, label) in enumerate(zip(chosen.images, chosen.labels, strict=True)):
            (folder := tmp_path / part / names[label]).mkdir(parents=True, exist_ok=True)
            Image.fromarray(image).save(folder / f"{number}.pgm")


@pytest.mark.usefixtures("faces")
def test_classify_scores_labelled_test_images(run):
    out, err = run("classify train test --size 12 --residuals all.csv --plot confusion.png")
    found = table(out)
    assert set(found.predicted) == {"Ann", "'=Bob", "Zoë"}
    assert found.predicted.equals(found.label)
    assert "accuracy 1.0000 (36 of 36" in err
    np.testing.assert_allclose(pd.read_csv("all.csv").iloc[:, 1:].min(axis=1), found.residual)


@pytest.mark.usefixtures("faces")
def test_classify_names_a_single_photograph_of_another_size(run):
    Image.open("test/Ann/0.pgm").resize((50, 50)).convert("RGB").save("visitor.jpg")
    found = table(run("classify train visitor.jpg --plot scores.png")[0])
    assert found[["file", "predicted"]].to_numpy().tolist() == [["visitor.jpg", "Ann"]]
    assert "label" not in found


@pytest.mark.usefixtures("faces")
def test_classify_validates_a_shared_scale(run):
    out, err = run("classify train test --size 12 --class-score shared_scale")
    train, test = (load_class_folders(part, size=(12, 12)) for part in ("train", "test"))
    model = SparseRepresentationClassifier(class_score="shared_scale").fit(train.X, train.labels)
    assert f"at a shared scale of {model.scale_:.3g}; accuracy 1.0000" in err
    np.testing.assert_allclose(table(out).residual, model.class_residuals(test.X).min(axis=1))


@pytest.mark.usefixtures("faces")
def test_classify_holds_out_and_corrupts(run):
    command = "classify train --size 12 --corrupt salt_pepper_block:rate=0.35 -k 3 -m "
    robust, plain = (table(run(command + method)[0]) for method in ("tukey", "omp"))
    assert robust.file.equals(plain.file)
    assert len(robust) == 27
    assert (robust.predicted == robust.label).sum() > (plain.predicted == plain.label).sum()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_leaves_nothing(tmp_path):
    import pty
    import termios

    np.save(tmp_path / "D.npy", D + 0j)
    np.save(tmp_path / "Y.npy", np.random.default_rng(0).normal(size=(20_000, 40)))
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    command = "-m robomp_lab solve D.npy Y.npy -m tukey -k 5 --out x.csv"
    with subprocess.Popen(
        [sys.executable, *command.split()],
        cwd=tmp_path,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        while shown.count(b"Solving") < 2:
            shown += os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
        while b"interrupted" not in shown:
            shown += os.read(screen, 1000)
        assert process.wait(60) == 130
    os.close(screen)
    assert b"%|" in shown
    assert b"Traceback" not in shown
    assert sorted(path.name for path in tmp_path.iterdir()) == ["D.npy", "Y.npy"]


@pytest.mark.parametrize(
    ("shape", "kind", "arguments", "size"),
    [
        ((17_000, 40), float, "D.csv Y.npy --out x.xlsx", "17,001 columns"),
        ((9000, 40), complex, "D.csv Y.npy --reconstruction x.xlsx", "18,001 columns"),
        ((1_100_000,), float, "dct Y.npy --window 50 --weights x.xlsx", "1,100,001 rows"),
        ((1_100_000,), float, "dct Y.npy --window 50 --nonzero --out x.xlsx", "22,001 columns"),
    ],
)
def test_solve_refuses_too_much_for_excel_before_solving(
    run, monkeypatch, shape, kind, arguments, size
):
    monkeypatch.delattr("robomp_lab.cli.solve.encode")
    np.save("Y.npy", np.ones(shape, kind))
    assert f"x.xlsx would have {size}" in run(f"solve {arguments}", 1)[1]
    assert not Path("x.xlsx").exists()


@pytest.mark.parametrize("quantity", ["coef", "weights", "reconstruction"])
@pytest.mark.parametrize(
    ("atoms", "signals"),
    [
        (D, Y[None]),
        (D, np.array([Y, 1j * Y])),
        (1j * D, Y[None]),
        (D.reshape(10, 60, 4), Y.reshape(1, 10, 4)),
    ],
)
def test_the_size_of_a_table_is_known_before_solving(atoms, signals, quantity):
    dictionary = Dictionary(atoms, tuple(f"a{n}" for n in range(60)))
    given = Signals(signals, tuple("yz"[: len(signals)]))
    report = Report(dictionary, given, rl.encode(atoms, signals, "omp", 2), given.hidden)
    assert table_shape(dictionary, given, quantity) == pd.DataFrame(report.table(quantity)).shape


@pytest.mark.parametrize(
    ("command", "work"),
    [
        ("classify faces.mat --out x.xlsx", "estimators.SparseRepresentationClassifier.fit"),
        ("classify faces.mat --residuals x.xlsx", "estimators.SparseRepresentationClassifier.fit"),
        ("sweep --vary K=1,2 --out x.xlsx", "experiments.run"),
    ],
)
def test_other_commands_refuse_too_much_for_excel_first(run, monkeypatch, command, work):
    monkeypatch.setitem(writers._SHEET, "rows", 6)
    monkeypatch.setattr(f"robomp_lab.{work}", None)
    scipy.io.savemat("faces.mat", {"fea": np.eye(12, 16), "gnd": np.arange(12) % 2})
    assert "x.xlsx would have 7 rows" in run(command, 1)[1]
