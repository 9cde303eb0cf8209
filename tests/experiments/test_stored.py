"""The results that ship with the package: complete, current, on target, and as the docs say."""

from dataclasses import replace

import numpy as np
import pytest

from docs import reproduction_tables
from robomp_lab.experiments.papers import entries
from robomp_lab.experiments.papers.entry import effort
from robomp_lab.experiments.papers.outcome import dumps, loads, stored


def test_every_entry_is_stored_at_the_standard_size():
    assert set(entries()) - set(stored()) == {"wang-pie"}
    for outcome in stored().values():
        assert outcome.effort == effort(outcome.entry.sized())


@pytest.mark.parametrize(
    ("name", "method"), [("zhang-outliers", "inok"), ("wang-table-2", "cauchymp")]
)
def test_a_rerun_gives_the_stored_numbers(name, method):
    entry, kept = stored()[name].entry, stored()[name].ours
    again = entry.run([replace(entry.sized()[0], methods=[method])])
    np.testing.assert_allclose(again["mean"], kept[kept["method"] == method]["mean"], rtol=0.01)


def test_the_targets_are_met():
    table = stored()["loza-table-3"].comparison.query("method != 'auto'")
    assert set(table["trials"]) == {500}
    unsettled = table["method"].isin(["omp", "gomp (K picks)"]) & (table["x"] == "Student")
    table = table[~unsettled & (table["method"] != "gomp (K atoms)")]
    assert set(table["verdict"]) == {"matches"}
    for name in ("loza-table-4", "loza-table-5"):
        assert "all test images" in stored()[name].effort
        table = stored()[name].comparison.query("method in ('huber', 'tukey', 'welsch') and x >= 3")
        assert table["verdict"].tolist() == ["matches"] * 24
    for name in ("loza-table-6", "loza-table-7"):
        assert stored()[name].tally == "values: 40 met"


def test_the_format_round_trips_and_is_versioned():
    text = dumps(stored().values())
    assert dumps(loads(text).values()) == text
    with pytest.raises(ValueError, match="version 2"):
        loads(text.replace('"version": 1', '"version": 2'))


def test_the_docs_give_the_stored_verdicts():
    page = reproduction_tables.PAGE.read_text(encoding="utf-8")
    assert reproduction_tables.overview() in page
    assert reproduction_tables.refreshed(page) == page
