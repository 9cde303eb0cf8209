from types import SimpleNamespace

import pandas as pd
import pytest

from robomp_lab.experiments.papers import entries, verdicts
from robomp_lab.experiments.papers.verdicts import check_claims, compare, published


def table(*rows, metric="error"):
    frame = pd.DataFrame(rows, columns=["method", "x", "mean", "half"])
    low, high = frame["mean"] - frame["half"], frame["mean"] + frame["half"]
    return frame.assign(metric=metric, panel="", trials=50, low=low, high=high)


@pytest.mark.parametrize(
    ("name", "row", "value", "verdict"),
    [
        ("loza-table-3", ("tukey", "Student", 4.25, 9), 3.80, "matches"),
        ("loza-table-3", ("tukey", "Student", 4.26, 9), 3.80, "worse"),
        ("loza-table-3", ("gomp (K atoms)", "Gaussian", 6.0, 0), 7.66, "better"),
        ("loza-table-4", ("fair", 5, 0.99, 0), 0.88, "better"),
        ("loza-table-5", ("huber", 3, 0.89, 0), 0.93, "worse"),
        ("loza-table-6", ("omp", 25, 30.0, 0), 27.93, "met"),
        ("loza-table-7", ("omp", 25, 27.5, 0), 27.51, "worse"),
        # 1.96 * 0.12 * sqrt(1 / 10 + 1 / 50) is 0.081, however wide our own interval.
        ("wang-table-2", ("cauchymp", "Missing", 0.12, 0), 0.04, "matches"),
        ("wang-table-2", ("cauchymp", "Missing", 0.125, 9), 0.04, "worse"),
    ],
)
def test_values_are_judged_by_the_entrys_rule(name, row, value, verdict):
    judged, auto = compare(entries()[name], table(row, ("auto", *row[1:]))).itertuples()
    assert (judged.mean, judged.published, judged.verdict) == (row[2], value, verdict)
    assert pd.isna(auto.published)
    assert auto.verdict == ""


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ({"below": ["b"], "x": [1, 1]}, "holds"),
        ({"below": ["b"], "x": [1, 2]}, "undecided"),
        ({"below": ["b"]}, "fails"),
        ({"above": ["b"], "x": [3, 3]}, "holds"),
        ({"below": ["b"], "x": [7, 8]}, "undecided"),
        ({"below": 3.5}, "holds"),
        ({"above": 1.5}, "fails"),
        ({"trend": "rises"}, "holds"),
        ({"trend": "falls"}, "fails"),
        ({"best": [1, 1]}, "holds"),
        ({"best": [2, 3]}, "fails"),
    ],
)
def test_claims(monkeypatch, claim, verdict):
    claims = {"claims": {"toy": [{"says": "so", "methods": ["a"], **claim}]}}
    monkeypatch.setattr(verdicts, "published", lambda: claims)
    entry = SimpleNamespace(name="toy", metrics=("error",), higher_is_better=False, x="K")
    ours = table(*[("a", x, x, 0.1) for x in (1, 2, 3)], *[("b", x, 1.9, 0.1) for x in (1, 2, 3)])
    (finding,) = check_claims(entry, ours)
    assert finding.verdict == verdict
    if claim == {"below": ["b"]}:
        assert finding.evidence == "a 3 (K = 3) against b 1.9 (K = 3)"


def test_everything_published_belongs_to_an_entry_that_runs_it():
    def labels(entry):
        return {str(label).split("|")[0].split(" (")[0] for label in entry.experiments[0].methods}

    for name, values in published()["tables"].items():
        entry = entries()[name]
        assert set(values["mean"]) - labels(entry) <= {"LOMP", "NR-A*OMP", "Acc-MMP"}
        assert set(values["x"]) <= {case[entry.x] for case in entry.experiments[0].cases()}
        for rows in (values["mean"], values.get("std", {})):
            assert all(len(row) == len(values["x"]) for row in rows.values())
    for name, claims in published()["claims"].items():
        for claim in claims:
            others = claim.get("below", claim.get("above"))
            named = claim["methods"] + (others if isinstance(others, list) else [])
            assert set(named) <= labels(entries()[name])
