import argparse
import io
import sys

import pandas as pd
import pytest
from PIL import Image

import robomp_lab as rl
from robomp_lab.cli import sweep as command
from robomp_lab.cli.main import main
from robomp_lab.data.noise import KINDS, BitErrors, Gaussian
from robomp_lab.data.problems import PROTOCOLS, Synthetic
from robomp_lab.experiments import Sweep, run
from robomp_lab.experiments.sweep import METRICS

BASE = ["sweep", "--jobs", "1", "--trials", "3", "--problem", "synthetic:m=30,n=60,sparsity=2"]


def test_the_command_gives_the_librarys_table(capsys, tmp_path):
    words = "--noise gaussian:sigma=0.01+bit-errors:magnitude=1e+1 --vary rate=0:0.3:0.1"
    words += " --methods omp Tukey:c=3 --metric error found --log --plot"
    assert main([*BASE, *words.split(), str(tmp_path / "plot.png")]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    sweep = Sweep(
        Synthetic(30, 60, 2),
        Gaussian(0.01) + BitErrors(magnitude=10),
        methods={"omp": "omp", "Tukey:c=3": rl.get_method("tukey", c=3)},
        vary={"rate": [0, 0.1, 0.2, 0.3]},
        trials=3,
    )
    errors = table.query("metric == 'error'").drop(columns="metric")
    pd.testing.assert_frame_equal(errors, run(sweep).table())
    assert len(table) == 16
    with Image.open(tmp_path / "plot.png") as picture:
        colours = {colour for _, colour in picture.convert("RGB").getcolors(2**20)}
    assert tuple(bytes.fromhex(rl.get_method("tukey").colour[1:])) in colours


@pytest.mark.parametrize("noises", [["none"], ["none", "missing"]])
def test_plots_and_tables_without_an_axis(tmp_path, noises):
    files = ["--out", str(tmp_path / "t.xlsx"), "--plot", str(tmp_path / "p.svg")]
    assert main([*BASE, "--methods", "omp", "--noise", *noises, *files]) == 0
    assert len(pd.read_excel(tmp_path / "t.xlsx")) == len(noises)
    assert "Relative error" in (tmp_path / "p.svg").read_text()


def test_help_names_every_choice():
    subparsers = argparse.ArgumentParser().add_subparsers()
    command.add_parser(subparsers)
    actions = {action.dest: action for action in subparsers.choices["sweep"]._actions}
    assert all(kind in actions["noise"].help for kind in KINDS)
    assert all(name in actions["problem"].help for name in PROTOCOLS)
    assert actions["metric"].choices == METRICS


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--noise pink", "gaussian, "),
        ("--noise missing:0.2", "NAME:KEY=VALUE"),
        ("--noise missing --vary rate=0:2:1", "between 0 and 1, got 2"),
        ("--vary K", "NAME=A,B,C"),
        ("--vary K=1:5:0", "FIRST:LAST:STEP"),
        ("--vary K=5:1:1", "check its step"),
        ("--vary K=1 K=2", "twice"),
        ("--problem loza:rows=3", "m, n, sparsity"),
        ("--methods tucky", "tukey"),
        ("--plot plot.bmp", ".png, .svg, .pdf"),
        ("--out same.csv --store same.csv", "both called"),
        ("--jobs 0", "n_jobs"),
    ],
)
def test_mistakes_get_one_line(capsys, monkeypatch, tmp_path, words, message):
    monkeypatch.chdir(tmp_path)
    assert main([*BASE, *words.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())


def test_without_dask_it_names_the_extra(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["sweep", "--scheduler", "never-contacted"]) == 1
    assert "robomp_lab[dask]" in capsys.readouterr().err
