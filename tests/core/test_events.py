"""Shapes at every shift: the operator, and finding events with it."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import convolution_matrix
from scipy.sparse.linalg import LinearOperator

import robomp_lab as rl
from robomp_lab.core.reference import system
from robomp_lab.data.operators import convolution

pytestmark = pytest.mark.filterwarnings("error")

PULSE = np.random.default_rng(0).normal(size=40) * np.hanning(40)


def recording(n, count, shape=PULSE, spikes=10.0):
    rng, code = np.random.default_rng(1), np.zeros(n)
    code[rng.choice(n - len(shape), count, replace=False)] = rng.uniform(1, 2, count)
    D = convolution(shape, n)
    return D, D @ code + rng.normal(0, np.where(rng.random(n) < 0.005, spikes, 0.02)), code


@given(st.lists(st.sampled_from([1, 2, 7, 300]), min_size=1, max_size=3), st.booleans())
def test_the_operator_is_scipys_convolution_matrix(lengths, is_complex):
    rng, n = np.random.default_rng(0), max(lengths) + 5
    shapes = [rng.normal(size=(length, 2)) @ [1, 1j if is_complex else 0] for length in lengths]
    D, matrix = convolution(shapes, n), np.hstack([convolution_matrix(s, n)[:n] for s in shapes])
    x, r, weights = rng.normal(size=D.shape[1]), rng.normal(size=n), np.arange(n) % 3 * 1.0
    weights[-2:] = 0
    np.testing.assert_allclose(D @ x, matrix @ x, atol=1e-10)
    np.testing.assert_allclose(D @ np.eye(D.shape[1])[3], matrix[:, 3])
    np.testing.assert_allclose(D.H @ r, r @ matrix.conj(), atol=1e-10)
    np.testing.assert_allclose(D.column_norms, np.linalg.norm(matrix, axis=0))
    np.testing.assert_allclose(D.weighted_energies(weights), weights @ abs(matrix) ** 2, 1e-6)


@pytest.mark.parametrize(
    ("shapes", "n", "words"),
    [
        ([], 5, "1 to n = 5 samples"),
        (3.0, 5, "1 to n = 5 samples"),
        (np.ones(6), 5, "1 to n = 5 samples"),
        (np.ones((2, 2, 2)), 5, r"shapes\[0\] must have"),
        ([[1, 2], [0, 0]], 5, r"shapes\[1\] must be finite, and not zero"),
        ([1, np.nan], 5, "must be finite"),
        (["a"], 5, "must hold numbers"),
        ([1, 2], 0, "n must"),
    ],
)
def test_bad_shapes(shapes, n, words):
    with pytest.raises((ValueError, TypeError), match=words):
        convolution(shapes, n)


def test_rare_events_come_out_the_same_in_every_form():
    D, y, code = recording(2100, 4, spikes=30)
    sparse = D.sparse_columns(np.arange(2100))
    expected = rl.solve(sparse.toarray(), y, sparsity=4)
    assert set(expected.support) == set(np.flatnonzero(code))
    for form in (D, sparse, LinearOperator(D.shape, D.matvec, D.rmatvec, dtype=float)):
        np.testing.assert_allclose(rl.solve(form, y, sparsity=4).coef, expected.coef, atol=1e-5)


def test_events_on_a_silent_background_are_told_from_larger_spikes():
    rng, t, code = np.random.default_rng(0), np.linspace(-5, 5, 61), np.zeros(8000)
    D = convolution((1 - 2 * t**2) * np.exp(-(t**2)), 8000)
    code[500::900] = rng.uniform(1, 2, 9)
    y = D @ code + (rng.random(8000) < 0.005) * rng.normal(0, 8, 8000)
    np.testing.assert_allclose(rl.solve(D, y, sparsity=9).coef, code, atol=1e-6)


OPTIONS = {
    "omp": {"method": "omp"},
    "huber": {"method": "huber"},
    "gomp": {"method": "gomp"},
    "bound": {"method": "omp", "sparsity": None, "max_residual": 1.4},
    "auto": {},
    "choosing K": {"sparsity": None},
    "positive": {"positive": True},
    "fixed": {"method": "huber", "fixed": [5, 2099]},
    "hidden": {"sample_weight": np.resize([1, 0, 2, 1], 2100)},
    "groups": {"method": "huber", "groups": np.arange(2100) // 2},
}


@pytest.mark.parametrize("name", [*OPTIONS, "complex"])
def test_many_picks_at_once_give_what_single_picks_do(monkeypatch, name):
    shape = PULSE * np.exp(1j * np.arange(40)) if name == "complex" else PULSE
    D, y, _ = recording(2100, 6, shape, spikes=0.2)
    options = {"sparsity": 6} | OPTIONS.get(name, {})
    expected = rl.solve(D, y, **options)
    monkeypatch.setattr(system, "LONG", 0)
    np.testing.assert_allclose(rl.solve(D, y, **options).coef, expected.coef, atol=1e-4)


@pytest.mark.parametrize("method", ["omp", "auto"])
def test_channels_of_a_long_recording_share_their_events(monkeypatch, method):
    monkeypatch.setattr(system, "LONG", 0)
    D, y, code = recording(2100, 6, spikes=0.2)
    coef = rl.encode(D, [y, -2 * y], method, 6, joint=True).coef.toarray()
    np.testing.assert_allclose(coef, [code, -2 * code], atol=0.1)


def test_a_long_signal_takes_few_passes_and_no_column_of_its_length():
    n, count = 2**15, 120
    D, y, code = recording(n, count)
    tracemalloc.start()
    fit = rl.solve(D, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(fit.coef, code, atol=0.05)
    assert fit.n_iter < count / 2
    assert peak < 8 * n * count


@pytest.mark.parametrize("sparsity", [12, None])
def test_events_that_overlap_are_found_at_their_own_shifts(monkeypatch, sparsity):
    monkeypatch.setattr(system, "LONG", 0)
    rng, t, code = np.random.default_rng(0), np.arange(100), np.zeros(3000)
    D, firsts = convolution(np.exp(-t / 25) * np.sin(t / 2), 3000), np.arange(100, 3000, 500)
    code[[*firsts, *firsts + rng.integers(10, 60, 6)]] = rng.uniform(0.5, 2, 12)
    y = D @ code + rng.normal(0, np.where(rng.random(3000) < 0.005, 5, 0.02))
    np.testing.assert_allclose(rl.solve(D, y, sparsity=sparsity).coef, code, atol=0.05)
