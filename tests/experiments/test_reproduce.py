import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy.io import savemat

from robomp_lab.cli.main import main
from robomp_lab.data.datasets import simulated_faces
from robomp_lab.data.files.writers import image_bytes
from robomp_lab.data.photos import load_photo
from robomp_lab.experiments import Sweep, run
from robomp_lab.experiments.papers import entries, readings
from robomp_lab.experiments.papers.entry import SIZES
from robomp_lab.experiments.papers.outcome import Outcome, loads
from robomp_lab.experiments.papers.sources import PICTURES


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """Stand-ins for the data sets, in their real file layouts."""
    folder = tmp_path_factory.mktemp("data")
    faces = simulated_faces(5).lit_by(1, 2, 3)
    large = faces.resized((192, 168))
    with zipfile.ZipFile(folder / "CroppedYale.zip", "w") as archive:
        for number, (image, label) in enumerate(zip(large.images, large.labels, strict=True)):
            azimuth = (0, 13, 30)[large.subsets[number] - 1] + number % 31 % 12
            name = f"yaleB{label:02}/yaleB{label:02}_P00A+{azimuth:03}E+00.pgm"
            archive.writestr(name, image_bytes(image, ".pgm"))
    savemat(folder / "pie.mat", {"fea": faces.resized((32, 32)).X, "gnd": faces.labels})
    (folder / "images").mkdir()
    for name, photo in zip(PICTURES, ("camera", "coins", "rocket", "cat"), strict=True):
        Image.fromarray(load_photo(photo)).save(folder / "images" / f"{name}.bmp")
    return folder


def reproduce(out, *words):
    return main(["reproduce", "--quick", "--jobs", "1", "--out", str(out), *map(str, words)])


def test_a_quick_run_reports_skips_and_resumes(tmp_path, capsys, monkeypatch):
    assert reproduce(tmp_path, "wang-pie", "loza-table-3", "loza-impulse-level") == 0
    assert "--pie PATH" in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "loza-table-3.csv").set_index(["method", "noise"])
    assert table.loc[("tukey", "Student"), "published"] == 3.80
    assert table.loc["auto", "published"].isna().all()
    assert (table["mean"] != table["published"]).all()
    assert set(table["trials"]) == {3}
    assert pd.read_csv(tmp_path / "claims.csv")["verdict"][0] == "holds"
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") == 2
    assert all(words in page for words in ("within 12%", "paper 3.80", "Not run", "--pie PATH"))
    kept = loads((tmp_path / "results.json").read_text())["loza-table-3"]
    np.testing.assert_allclose(kept.ours["mean"], table["mean"], rtol=1e-5)

    before = (tmp_path / "loza-table-3.csv").read_bytes()
    monkeypatch.setattr(Sweep, "measure", None)
    assert reproduce(tmp_path, "loza-table-3") == 0
    assert (tmp_path / "loza-table-3.csv").read_bytes() == before


def test_lozas_table_3_comes_out_afresh():
    entry = entries()["loza-table-3"]
    sweep = replace(entry.experiments[0], methods=["cmp", "huber", "tukey"], trials=150, seed=1)
    assert Outcome(entry, entry.run([sweep]), "").tally == "values: 15 matches"


def test_gomp_is_reported_at_its_best():
    entry = entries()["loza-k"]
    results = run(replace(entry.experiments[0], vary={"K": [2, 10]}, trials=2))
    each = results.table()
    best = each[each["method"].str.startswith("gomp")].groupby("K")["mean"].min()
    reported = entry.tabulate([results]).query("method == 'gomp (K picks)'")
    assert reported["mean"].tolist() == best.tolist()


def test_the_plain_reading_of_algorithm_2_is_the_solvers_inok():
    sweep = entries()["zhang-readings"].experiments[0]
    scores = sweep.measure({"noise": "WGN"}, 0)
    problem = sweep.draw({"noise": "WGN"})
    error = np.linalg.norm(readings._pursue(problem, passes=100) - problem.truth)
    assert error == pytest.approx(scores["inok"]["absolute_error"], rel=0.02)
    assert scores["inok (told the true atoms)"]["absolute_error"] <= error * 1.02


def test_entries_that_need_data(tmp_path, data):
    names = ["loza-table-4", "loza-table-7", "zhang-reconstruction", "wang-pie"]
    assert reproduce(tmp_path, *names, "--data", data, "--pie", data / "pie.mat") == 0
    faces, pictures, rebuilt, pie = (
        pd.read_csv(tmp_path / f"{name}.csv").groupby("method")["mean"].mean() for name in names
    )
    assert faces["tukey"] >= max(faces["omp"], 0.7)  # chance is 0.2
    assert pictures.min() > 28  # the noisy pictures average 25.8 dB
    assert rebuilt["inok"] < rebuilt["omp"]
    assert pie["cauchymp"] >= max(pie["omp"], 0.7)


@pytest.mark.parametrize(
    "name", ["loza-pixels-dimension", "zhang-dimension", "zhang-table-3", "zhang-occlusion-p"]
)
def test_faces_are_recognised_until_wholly_covered(data, name):
    faces = entries()[name].sized("quick", data / "CroppedYale.zip", methods=["inok"])[0]
    case = faces.cases()[0]
    clean, covered = (faces.measure(case | {"rate": r}, 0)["inok"]["accuracy"] for r in (0, 1))
    assert clean == 1
    assert covered < 0.7


def test_every_entry_can_be_sized_and_stored():
    for entry in entries().values():
        quick, standard, full = (entry.sized(size) for size in SIZES)
        assert quick[0].trials <= standard[0].trials <= full[0].trials
        assert len({entry._store_name(experiment) for experiment in standard}) == len(standard)


def test_listing_and_mistakes(capsys, tmp_path):
    assert main(["reproduce", "--list"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(entries())
    assert main(["reproduce", "--list", "Wang"]) == 0
    assert {line[:5] for line in capsys.readouterr().out.splitlines()} == {"wang-"}
    assert reproduce(tmp_path / "out", "table-9") == 1
    assert "--list" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
    assert reproduce(tmp_path, "loza-table-6", "--images", tmp_path) == 1
    assert "no picture named barbara" in capsys.readouterr().err
