"""The caller's names for atoms and samples reach the results, and change nothing else."""

import pickle
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

import robomp_lab as rl
from robomp_lab.core.labels import checked_labels, texts_of
from robomp_lab.core.warmup import responsive_encode, responsive_solve

NAMES = ["urea", "glucose", "lactate", "alanine", "water"]
SHIFTS = pd.Index(np.linspace(450.0, 1800.0, 16), name="Raman shift")
ATOMS = np.random.default_rng(0).normal(size=(16, 5))
SIGNAL = ATOMS @ [0, 2, 0, -9, 0]
QUATERNIONS = np.random.default_rng(1).normal(size=(16, 5, 4))
LIBRARY = pd.DataFrame(ATOMS, SHIFTS, pd.Index(NAMES, name="compound"))
MARKUP = ["<script>alert(1)</script>", "\"a\" & 'b'", "$x$", "=1+1", "</svg><b>{0}"]

ENTRIES = {
    "solve": lambda D, y, **names: [rl.solve(D, y, "tukey", 2, **names)],
    "trace": lambda D, y, **names: [step.fit for step in rl.trace(D, y, "tukey", 2, **names)],
    "refit": lambda D, y, **names: [rl.refit(D, y, [3, 1], **names).fit],
    "responsive_solve": lambda D, y, **names: [responsive_solve(D, y, **names)],
    "encode": lambda D, y, **names: [rl.encode(D, as_row(y), "tukey", 2, **names)],
    "responsive_encode": lambda D, y, **names: [responsive_encode(D, as_row(y), **names)],
}


def as_row(y):
    return y.to_frame().T if isinstance(y, pd.Series) else y[None]


def fit_of(D=ATOMS, y=SIGNAL, **names):
    return rl.solve(D, y, "omp", 2, **names)


def summary(fit):
    """Return the summary's pieces of text, and the descriptions of its pictures."""
    root = ElementTree.fromstring(fit._repr_html_())
    return list(root.itertext()), [svg.get("aria-label") for svg in root.findall(".//{*}svg")]


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("wild", [0, 1e30], ids=["ordinary", "conditioned"])
def test_every_result_carries_the_names(entry, wild):
    y, dates = SIGNAL + wild * (np.arange(16) == 7), pd.date_range("2024-01-01", periods=16)
    cases = [
        (LIBRARY, pd.Series(y, dates), {}, NAMES, dates),
        (LIBRARY, pd.Series(y), {}, NAMES, SHIFTS),
        (LIBRARY, y, {}, NAMES, SHIFTS),
        (ATOMS, y, {"atom_names": dict.fromkeys(NAMES).keys(), "index": dates}, NAMES, dates),
        (LIBRARY, pd.Series(y, dates), {"atom_names": MARKUP, "index": SHIFTS}, MARKUP, SHIFTS),
    ]
    for D, signal, keywords, names, index in cases:
        results = ENTRIES[entry](D, signal, **keywords)
        assert results
        for result in results:
            assert list(result.atom_names) == names
            pd.testing.assert_index_equal(result.index, index)


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize(("name", "count"), [("atom_names", 5), ("index", 16)])
@pytest.mark.parametrize("wrong", [["a", "b"], "urea", np.zeros((5, 16)), [("a", "b"), "c"]])
def test_the_wrong_number_of_names_is_refused(entry, name, count, wrong):
    with pytest.raises(ValueError, match=f"{name} must be {count} labels; got shape"):
        ENTRIES[entry](ATOMS, SIGNAL, **{name: wrong})


def test_plain_numbers_are_no_names():
    fit = fit_of(pd.DataFrame(ATOMS), pd.Series(SIGNAL))
    assert fit.atom_names is fit.index is None
    assert (repr(fit), fit._repr_html_()) == (repr(fit_of()), fit_of()._repr_html_())
    assert "sample 0" in summary(fit)[0]


def test_a_signal_may_be_a_table_of_one_row_one_column_or_quaternions():
    column = pd.DataFrame({"counts": SIGNAL}, SHIFTS)
    fits = fit_of(y=column), fit_of(y=column.T)
    for fit in (*fits, fit_of(QUATERNIONS, pd.DataFrame(QUATERNIONS[:, 1], SHIFTS))):
        pd.testing.assert_index_equal(fit.index, SHIFTS)


@pytest.mark.parametrize(
    "index",
    [
        SHIFTS[::-1],
        pd.Index([0, None] * 8, dtype="Int64"),
        pd.Index([None, "a", 1.5, (1, 2)] * 4, dtype=object),
        pd.CategoricalIndex(list("ab") * 8),
        pd.MultiIndex.from_product([list("abcd"), range(4)]),
        pd.interval_range(0, 16),
        pd.period_range("2024-01", periods=16, freq="M"),
        pd.timedelta_range("1s", periods=16),
        pd.DatetimeIndex([None, "2024-01-01"] * 8, tz="UTC"),
    ],
    ids=lambda index: str(index.dtype),
)
def test_any_index_is_taken_and_samples_are_matched_by_position(index):
    fit = fit_of(LIBRARY, pd.Series(SIGNAL, index))
    np.testing.assert_array_equal(fit.coef, fit_of().coef)
    pd.testing.assert_index_equal(fit.index, index)
    assert summary(fit)


@given(
    st.integers(0, 2**32 - 1),
    st.sampled_from(["auto", "omp", "tukey", "bayes"]),
    st.lists(st.text() | st.integers() | st.floats(), min_size=5, max_size=5),
    st.permutations(range(1, 17)),
)
def test_names_never_change_the_numbers(seed, method, names, places):
    rng = np.random.default_rng(seed)
    D = rng.normal(size=(16, 5))
    y = D[:, 0] + 0.1 * rng.standard_cauchy(16)
    plain = rl.solve(D, y, method, 2)
    table = pd.DataFrame(D, sorted(places), pd.Index(names, name="atom"))
    named = rl.solve(table, pd.Series(y, places), method, 2)
    assert list(named.index) == places
    for field in ("coef", "support", "weights", "residual", "scale", "stop_reason", "n_iter"):
        np.testing.assert_array_equal(getattr(named, field), getattr(plain, field))
    np.testing.assert_array_equal(named.to_pandas(), plain.to_pandas())


def test_results_share_nothing_that_can_change_with_the_caller():
    library, places = LIBRARY.copy(deep=True), np.arange(1.0, 17)
    fit, codes = fit_of(library, index=places), rl.encode(library, library.T, "omp", 1)
    library.columns.name, places[0] = "changed", 0
    fit.to_pandas().index.name = codes.to_pandas().columns.name = "changed"
    assert (fit.atom_names.name, codes.atom_names.name, fit.index[0]) == ("compound", "compound", 1)
    assert not fit.index.flags.writeable


def test_pickles_keep_the_names_and_older_ones_have_none():
    for result in fit_of(LIBRARY), rl.encode(LIBRARY, LIBRARY.T, "omp", 1):
        opened = pickle.loads(pickle.dumps(result))
        pd.testing.assert_frame_equal(opened.to_pandas(), result.to_pandas())
        pd.testing.assert_index_equal(opened.index, SHIFTS)
        for field in ("atom_names", "index", "signal_names", "quaternion"):
            vars(result).pop(field, None)
        older = pickle.loads(pickle.dumps(result))
        assert older.atom_names is older.index is None
        np.testing.assert_array_equal(older.to_pandas(), opened.to_pandas())


def test_names_for_arrays_need_no_pandas():
    code = (
        "import sys, robomp_lab as rl\n"
        "fit = next(rl.trace([[1.0]], [2.0], 'omp', 1, atom_names=['urea'], index=[0.5])).fit\n"
        "assert 'urea' in fit._repr_html_() and 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("names", "rows"),
    [
        (None, pd.Index([3, 1], name="atom")),
        (NAMES, pd.Index(["alanine", "glucose"], name="atom")),
        (pd.Series(["same"] * 5, name="kind"), pd.Index(["same", "same"], name="kind")),
        (
            pd.MultiIndex.from_arrays([list("aabbb"), range(5)], names=["class", "n"]),
            pd.MultiIndex.from_tuples([("b", 3), ("a", 1)], names=["class", "n"]),
        ),
    ],
)
@pytest.mark.parametrize("unit", [1.0, 1j])
def test_a_fits_table_has_the_atoms_in_the_order_chosen(names, rows, unit):
    expected = pd.DataFrame({"coefficient": [-9 * unit, 2 * unit]}, rows)
    table = fit_of(y=SIGNAL * unit, atom_names=names).to_pandas()
    pd.testing.assert_frame_equal(table, expected)
    empty = fit_of(y=0 * SIGNAL * unit, atom_names=names).to_pandas()
    pd.testing.assert_frame_equal(empty, expected[:0], check_index_type=False)


def test_a_fits_table_has_probabilities_and_the_parts_of_quaternions():
    fit = rl.solve(LIBRARY, SIGNAL + 0.01 * np.cos(np.arange(16)), "bayes")
    assert fit.to_pandas().loc["glucose"].to_dict() == {
        "coefficient": fit.coef[1],
        "probability": fit.probability[1],
    }
    table = fit_of(QUATERNIONS, 3 * QUATERNIONS[:, 2], atom_names=NAMES).to_pandas()
    expected = {"real": 3, "i": 0, "j": 0, "k": 0}
    assert table.loc["lactate"].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("unit", [1.0, 1j])
@pytest.mark.parametrize("count", [0, 2])
def test_the_codes_table_has_signals_as_rows_and_atoms_as_columns(sparse, unit, count):
    days = pd.date_range("2024-01-01", periods=2, name="day")
    expected = pd.DataFrame([[0, 2, 0, -9, 0], [1, 0, 0, 0, 0]], days, LIBRARY.columns) * unit
    codes = rl.encode(LIBRARY, (expected @ LIBRARY.T)[:count], "omp", 2)
    table = codes.to_pandas(sparse=sparse)
    table = table.sparse.to_dense() if sparse else table
    pd.testing.assert_frame_equal(table.round(9), expected[:count])


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(
    ("names", "third"),
    [
        (None, (2,)),
        (NAMES, ("lactate",)),
        (pd.MultiIndex.from_arrays([list("aabbb"), range(5)]), ("b", 2)),
    ],
)
def test_the_codes_table_has_four_columns_for_a_quaternion(names, third, sparse):
    codes = rl.encode(QUATERNIONS, 3 * QUATERNIONS[None, :, 2], "omp", 1, atom_names=names)
    table = codes.to_pandas(sparse=sparse)
    assert list(table.columns[8:12]) == [(*third, part) for part in ("real", "i", "j", "k")]
    np.testing.assert_allclose(table.to_numpy()[0], 3 * (np.arange(20) == 8), atol=1e-12)


def test_a_sparse_table_never_holds_the_zeros():
    rows = np.arange(100_000)
    coef = csr_array((np.ones(len(rows)), (rows, rows % 500)))  # 400 MB as an array
    codes = replace(rl.encode(ATOMS, SIGNAL[None], "omp", 1), coef=coef)
    tracemalloc.start()
    try:
        table = codes.to_pandas(sparse=True)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 20e6
    assert (table.shape, table.iloc[0, 0], table.iloc[0, 1]) == (coef.shape, 1, 0)


def test_the_summary_and_repr_use_the_names():
    fit = fit_of(LIBRARY, SIGNAL + (SHIFTS == 990))
    texts, (coefficients, residual) = summary(fit)
    assert {": alanine, glucose", "largest: alanine", "Raman shift", "450", "1800"} <= set(texts)
    assert not {"atom 0", "sample 0"} & set(texts)
    assert coefficients.startswith("Coefficients by compound;")
    assert "at alanine." in coefficients
    assert residual.startswith("Residual by Raman shift;")
    assert residual.endswith("at 990. The axis runs from 450 to 1800.")
    assert repr(fit).startswith("Fit(support=[3, 1], atoms=['alanine', 'glucose'], scale=")


def test_an_empty_fit_names_no_atom():
    html = fit_of(LIBRARY, 0 * SIGNAL)._repr_html_()
    assert "Coefficients by compound" in html
    assert not any(name in html for name in NAMES)


def test_names_with_commas_stay_apart():
    assert (
        ": 3,4-diol; 1,2-diol"
        in summary(fit_of(atom_names=[f"{i},{i + 1}-diol" for i in range(5)]))[0]
    )


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.date_range("2024-01-01", periods=16, name="day"), {"day", "2024-01-01", "2024-01-16"}),
        (np.datetime64("2024-01-01T06:30") + np.arange(16), {"2024-01-01 06:45"}),
        (1.7e9 + np.arange(16) / 2, {"1700000000", "1700000007.5"}),
        (
            pd.MultiIndex.from_product([list("abcd"), range(4)], names=["run", "step"]),
            {"run, step", "a, 0", "d, 3"},
        ),
    ],
)
def test_the_residual_is_captioned_by_the_ends_of_the_index(index, expected):
    assert expected <= set(summary(fit_of(index=index))[0])


@pytest.mark.parametrize("name", MARKUP)
def test_names_stay_text(name):
    fit = fit_of(atom_names=[name] * 5, index=pd.Index([name] * 16, name=name))
    texts, descriptions = summary(fit)
    assert f": {name}, {name}" in texts
    assert f"largest: {name}" in texts
    assert texts.count(name) == 3
    assert descriptions[1].count(name) == 4
    assert "mathjax_ignore" in ElementTree.fromstring(fit._repr_html_()).get("class").split()
    assert list(fit.to_pandas().index) == [name, name]


def test_long_names_are_cut_short_but_in_the_table():
    name = "<W" * 5000
    fit = fit_of(atom_names=[name] * 5, index=pd.Index([name] * 16, name=name))
    assert max(map(len, [*summary(fit)[0], repr(fit)])) < 250
    assert fit.to_pandas().index[0] == name


def test_numbers_with_a_title_are_labels():
    assert texts_of(checked_labels("index", pd.RangeIndex(3, name="second")), [-1]) == ["2"]
