import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from robomp_lab.data import noise as nz

Y = 3 * np.sin(np.arange(200.0))
GROSS = [nz.Missing, nz.Impulses, nz.BitErrors, nz.Outliers]


@pytest.mark.parametrize(
    ("noise", "law"),
    [
        (nz.Gaussian(2), stats.norm(scale=2)),
        (nz.GaussianSNR(20), stats.norm(scale=0.1 * Y.std())),
        (nz.Laplacian(2), stats.laplace(scale=2**0.5)),
        (nz.Student(2, 3), stats.t(3, scale=2)),
        (nz.ChiSquared(2, 1), stats.chi2(1, scale=2)),
        (nz.Exponential(2), stats.expon(scale=2)),
        (nz.Impulses(1, -20), stats.norm(scale=10 * Y.std())),
    ],
    ids=lambda value: type(value).__name__,
)
def test_distributions_match_scipy(noise, law):
    y = np.tile(Y, 50)
    assert stats.kstest(noise.apply(y).y - y, law.cdf).pvalue > 0.001


def test_gross_errors_have_their_stated_values():
    y, hit = nz.Missing(0.2).apply(Y)
    assert not y[hit].any()
    y, hit = nz.BitErrors(0.2).apply(Y)
    assert set(y[hit]) == {-1000, 1000}
    y, hit = nz.Outliers(0.2, 30, sigma=0.1).apply(Y)
    np.testing.assert_allclose(abs(y - Y)[hit], 3)
    y, hit = nz.Outliers(0.2, 4).apply(Y)
    np.testing.assert_allclose(abs(y - Y)[hit], 4 * Y.std())


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.sampled_from(GROSS), st.floats(0, 1), st.floats(0, 1), st.integers(0, 2**40))
def test_corruption_is_nested_and_spares_the_rest(kind, a, b, seed):
    few, many = (kind(rate, seed=seed).apply(Y) for rate in sorted([a, b]))
    assert many.corrupted.sum() == round(max(a, b) * 200)
    assert many.corrupted[few.corrupted].all()
    np.testing.assert_array_equal(few.y[few.corrupted], many.y[few.corrupted])
    np.testing.assert_array_equal(many.y[~many.corrupted], Y[~many.corrupted])


@pytest.mark.parametrize("kind", nz.KINDS.values())
def test_sliders_move_the_picture_smoothly(kind):
    base = kind().apply(Y).y - Y
    assert not np.array_equal(kind().with_seed(1).apply(Y).y - Y, base)
    assert not np.array_equal(kind().apply(Y, trial=1).y - Y, base)
    for p in kind.parameters():
        assert p.low <= p.default <= p.high
        nudged = replace(kind(), **{p.name: p.default * 1.001}).apply(Y).y - Y
        assert np.linalg.norm(nudged - base) < 0.01 * np.linalg.norm(base)
        for end in (p.low, p.high):
            assert np.isfinite(kind(**{p.name: end}).apply(Y).y).all()


def test_stacking_keeps_each_layers_draw():
    background, outliers = nz.Gaussian(0.1), nz.Outliers(0.1)
    both = (background + outliers).apply(Y)
    np.testing.assert_allclose(both.y, background.apply(Y).y + outliers.apply(Y).y - Y)
    np.testing.assert_array_equal(both.corrupted, outliers.apply(Y).corrupted)
    assert (outliers + nz.Missing(0.1)).apply(Y).corrupted.sum() > 30


@pytest.mark.parametrize("kind", nz.KINDS.values())
@pytest.mark.parametrize("y", [Y + 1j, np.asfortranarray(Y.reshape(50, 4)) + 1, np.arange(1, 51)])
def test_every_algebra_and_no_mutation(kind, y):
    before = y.copy()
    noisy, hit = kind().apply(y)
    np.testing.assert_array_equal(y, before)
    assert (noisy.shape, hit.shape) == (y.shape, y.shape[:1])
    changed = (noisy != y).reshape(len(y), -1).all(axis=1)
    np.testing.assert_array_equal(changed, hit if kind in GROSS else True)


def test_relative_levels_survive_gaps_and_flat_signals():
    noisy = nz.Outliers(1, 5).apply([2.0, 2.0, np.nan]).y
    np.testing.assert_allclose(abs(noisy[:2] - 2), 10)


@pytest.mark.parametrize(
    "noise",
    [
        *(kind() for kind in nz.KINDS.values()),
        nz.Stack(),
        nz.Stack([nz.Missing(np.float64(0.3))]),
        (nz.Gaussian(1) + nz.Outliers(sigma=2) + nz.Missing()).with_seed(np.int64(4)),
    ],
    ids=repr,
)
def test_round_trips(noise):
    assert nz.from_dict(json.loads(json.dumps(noise.to_dict()))) == noise
    assert eval(repr(noise), vars(nz)) == noise


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: nz.Missing(20), ValueError, "rate must be finite and between 0 and 1, got 20"),
        (lambda: nz.Gaussian(np.nan), ValueError, "sigma"),
        (lambda: nz.Gaussian("1"), TypeError, "sigma must be a number"),
        (lambda: nz.Gaussian(seed=-1), ValueError, "seed"),
        (lambda: nz.Gaussian().apply(np.ones((8, 8))), ValueError, "flatten"),
        (lambda: nz.from_dict({"kind": "pink"}), ValueError, "gaussian, "),
        (lambda: nz.from_dict({"kind": "missing", "sigma": 1}), ValueError, "rate; got 'sigma'"),
        (lambda: nz.from_dict({"kind": "stack"}), ValueError, "layers"),
        (lambda: nz.from_dict([]), TypeError, "mapping"),
    ],
)
def test_bad_settings(make, error, message):
    with pytest.raises(error, match=message):
        make()
