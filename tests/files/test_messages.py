"""No message names a keyword that its reader cannot type."""

import ast
import itertools
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from robomp_lab.cli.main import build_parser, main
from robomp_lab.dashboards.workbench import Workbench
from robomp_lab.dashboards.workbench.view.slot import option_label
from robomp_lab.data import files

KEYWORD = re.compile(r"\b[a-z]+_[a-z_]+\b|\b[a-z]{2,}=|\bNone\b|\bTrue\b|\bD has")
IMAGES = np.random.default_rng(0).random((8, 28, 23))
#: Files that need an option, with the workbench's slot for each.
DOUBTFUL = {
    "header.csv": ("signal", "gain 2.5\n1.5\n0.5"),
    "index.csv": ("signal", "0.5 m,3\n1.5 m,9\n4.5 m,2"),
    "square.csv": ("signal", "5.5,2.5\n3.5,9.5"),
    "commas.csv": ("signal", "1,5\n7,25\n3,5"),
    "atoms.csv": ("dictionary", "a\t1,234\nb\t2,500"),
    "two.npz": ("image", None),
    "faces.mat": ("training", None),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, (_, text) in DOUBTFUL.items():
        Path(name).write_text(text or "")
    np.savetxt("D.csv", IMAGES[0])
    np.savetxt("y.csv", IMAGES[1, :, 0])
    np.savetxt("minus.csv", -IMAGES[1, :, 0])
    np.savetxt("white.csv", np.ones((28, 23)))
    np.savez("two.npz", a=IMAGES[0], b=IMAGES[1])
    scipy.io.savemat(
        "faces.mat", {"fea": IMAGES.swapaxes(1, 2).reshape(8, -1), "gnd": np.arange(8) % 2}
    )


def flags(command, capsys):
    with pytest.raises(SystemExit):
        build_parser([command]).parse_args([command, "--help"])
    return set(re.findall(r"--[a-z-]+", capsys.readouterr().out))


SOLVE, CLASSIFY = "solve D.csv y.csv -m omp", "classify faces.mat --shape 28x23 -m omp"


@pytest.mark.parametrize(
    "command",
    [
        *(f"solve dct {name}" for name, (slot, _) in DOUBTFUL.items() if slot == "signal"),
        "solve atoms.csv y.csv",
        "solve two.npz y.csv",
        *(f"solve dct y.csv {flag}" for flag in ("--window 0", "--atoms 0", "--threads 0")),
        "solve dct2 y.csv",
        *(f"{SOLVE} {flag}" for flag in ("", "-k 0", "-k 99", "--max-residual -1", "-m best")),
        *(
            f"{SOLVE} -k 2 {flag}"
            for flag in (
                "--irls-tol -1",
                "--sample-weight minus.csv",
                "--signal-header-rows -1",
                "--dictionary-delimiter x",
                "--signal-encoding x",
            )
        ),
        "classify faces.mat",
        "classify faces.mat --shape 3x3",
        *(f"{CLASSIFY} {flag}" for flag in ("-k 0", "--train-share 2", "--size 0", "--seed -1")),
        *(f"denoise two.npz -o o.tif {flag}" for flag in ("", "--threads 0", "--page 0")),
        *(
            f"denoise D.csv -o o.tif {flag}"
            for flag in (
                "--dictionary D.csv",
                "--sigma -1",
                "--stride 9",
                "--colour x",
                "--mask white.csv",
            )
        ),
    ],
)
def test_a_command_s_refusal_names_one_of_its_flags_and_no_keyword(command, capsys):
    known = flags(command.split()[0], capsys)
    assert main(shlex.split(command)) == 1
    message = capsys.readouterr().err.splitlines()[-1]
    named = set(re.findall(r"--[a-z-]+", message))
    assert named
    assert named <= known
    assert not KEYWORD.search(message)


def test_a_user_s_own_words_are_not_turned_into_flags(capsys):
    Path("max_residual.csv").write_text("y\n1.5\nsample_weight\n2.5\n3.5")
    assert main(["solve", "dct", "max_residual.csv"]) == 1
    assert "max_residual.csv, row 3, column 1: 'sample_weight'" in capsys.readouterr().err


@pytest.mark.parametrize("name", DOUBTFUL)
@pytest.mark.compiled
def test_the_workbench_s_refusal_names_a_menu_that_is_there(name):
    role = DOUBTFUL[name][0]
    bench = Workbench(link="")
    try:
        bench.set(data={"training": "labelled", "dictionary": "signal"}.get(role, role))
        bench.slots[role].drop.load(name, Path(name).read_bytes())
        (option,) = bench.slots[role].menus
        assert f"“{option_label(option)}”" in bench.runner.error
        assert not KEYWORD.search(bench.runner.error)
    finally:
        bench.close()


def test_every_option_that_a_reader_can_ask_for_is_a_flag(capsys):
    known = set().union(*(flags(command, capsys) for command in ("solve", "denoise", "classify")))
    asked = {
        call.args[1].value
        for path in Path(files.__file__).parent.rglob("*.py")
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(call, ast.Call) and ast.unparse(call.func) in ("NeedsOption", "Notice")
        if len(call.args) > 1 and isinstance(call.args[1], ast.Constant)
    }
    assert {"shape", "header_rows"} <= asked
    for option in (name.replace("_", "-") for name in asked):
        assert {f"--{option}", f"--signal-{option}"} & known


def test_images_that_are_not_square_are_read_with_their_shape(capsys):
    with pytest.raises(files.NeedsOption, match="set shape to '28x23', '23x28'") as refusal:
        files.read_image_set("faces.mat")
    for shape in (refusal.value.choices[0], (28, 23)):
        np.testing.assert_array_equal(files.read_image_set("faces.mat", shape=shape).images, IMAGES)
    assert main(shlex.split("classify faces.mat faces.mat --shape 28x23 --size 14x12 -m omp")) == 0
    assert "accuracy 1.0000" in capsys.readouterr().err


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cell", ["inf", "-inf", "1.7e308"])
@pytest.mark.parametrize("kind", ["signals", "dictionary", "image", "recording"])
def test_an_extreme_cell_is_read_or_refused_with_no_warning_from_numpy(kind, cell):
    places = [np.s_[0, 0], np.s_[1, 1], np.s_[:2, 0], np.s_[-2:], np.s_[:, 0]]
    read = 0
    for header, place in itertools.product(["", "t,a,b\n", "0,1,2\n"], places):
        cells = np.column_stack([np.arange(40), IMAGES.ravel()[:80].reshape(40, 2)]).astype(str)
        cells[place] = cell
        upload = files.Upload("a.csv", (header + "\n".join(map(",".join, cells))).encode())
        try:
            getattr(files, f"read_{kind}")(upload)
        except ValueError as error:
            assert "a.csv" in str(error)  # noqa: PT017
        else:
            read += 1
    assert read or cell.endswith("inf")
