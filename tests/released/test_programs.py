"""A release's own notebooks and examples run on today's code.

Those that have not changed since are left to tests/test_docs.py and the tests of the notebooks.
"""

import inspect
import re

import numpy as np
import pytest

import robomp_lab as rl
from robomp_lab.core.warmup import responsive_solve
from robomp_lab.data import files
from tests.released import history
from tests.released.history import ROOT
from tests.released.programs import errors_shown, run_examples, still_to_run


def test_the_released_notebooks_run(released, tmp_path):
    notebooks, current = history.notebooks(released), history.notebooks(ROOT)
    assert len(notebooks) >= 13
    for name, cells in notebooks.items():
        if cells != current.get(name):
            assert errors_shown(name, cells, tmp_path) == [], name


def test_the_released_examples_run(released, tmp_path_factory):
    current = {code for text in history.pages(ROOT).values() for code in history.examples(text)}
    pages = {name: history.examples(text) for name, text in history.pages(released).items()}
    assert sum(map(len, pages.values())) >= 40
    for name, examples in pages.items():
        run_examples(name, still_to_run(examples, current), tmp_path_factory.mktemp("examples"))


def test_a_changed_example_runs_with_those_before_it():
    assert still_to_run(["a", "b", "c"], {"a", "b", "c"}) == []
    assert still_to_run(["a", "b", "c"], {"a", "c"}) == ["a", "b"]


def test_a_dashboard_that_shows_an_error_counts_as_failing(tree_of, tmp_path, monkeypatch):
    from robomp_lab.dashboards.one_outlier import OneOutlier

    cells = history.notebooks(tree_of("0bbac29"))["02-one-outlier.ipynb"]
    assert errors_shown("sound", cells, tmp_path) == []
    monkeypatch.setattr(OneOutlier, "compute", lambda *_: 1 / 0)
    (error,) = errors_shown("planted", cells, tmp_path)
    assert "ZeroDivisionError" in error


# A signature says nothing of the keywords behind **options, so these are tried.


@pytest.mark.parametrize("reader", ["read_dictionary", "read_signals", "read_image"])
def test_the_readers_take_the_released_options(released, reader):
    pages = history.pages(released)
    page = pages.get("docs/reference/files.md") or pages["docs/files.md"]
    table = page.partition("## Options")[2].split("\n## ")[0]
    options = set(re.findall(r"^\| `(\w+)`", table, re.MULTILINE)) - {"size", "shape"}
    assert len(options) >= 10
    upload = files.Upload("table.csv", b"a,b\n5.5,2\n3.5,9\n8.5,1\n")
    read = getattr(files, reader)(upload, **dict.fromkeys(options))
    assert (read.pixels if reader == "read_image" else read.values).sum() == 29.5


def test_responsive_solve_takes_the_keywords_and_defaults_of_solve():
    D, y = np.eye(8)[:, :3] + 0.1, np.arange(8.0)
    keywords = list(inspect.signature(rl.solve).parameters.values())[2:]
    spelled = responsive_solve(D, y, **{keyword.name: keyword.default for keyword in keywords})
    np.testing.assert_allclose(responsive_solve(D, y).coef, spelled.coef)
    np.testing.assert_allclose(spelled.coef, rl.solve(D, y).coef, atol=1e-6)
