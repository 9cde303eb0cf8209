"""Gaps are filled from whatever predicts them, and within what the quantity can be."""

import numpy as np
import pandas as pd
import pytest
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from statsmodels import datasets

import robomp_lab as rl
from tests.support.loggers import bearing, noise, sunlight, thermometer

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def rms(error):
    return np.sqrt(np.mean(np.square(error)))


def lines(values):
    return pd.DataFrame(values).interpolate(limit_direction="both").to_numpy().reshape(values.shape)


@pytest.mark.parametrize("per_day", [24, 96, 1440, 8640])
@pytest.mark.parametrize("channels", [1, 3])
def test_a_missing_day_looks_like_a_day(per_day, channels):
    x = sunlight(12, per_day)[:, None] * np.arange(1, channels + 1)
    y, day = x.copy(), slice(5 * per_day, 6 * per_day)
    y[day] = np.nan
    fill = rl.repair(y).signal[day]
    assert rms(fill - x[day]) < 0.2 * rms(x[day])
    assert fill.min() >= 0
    assert (fill <= x.max(axis=0)).all()


def test_no_fill_takes_sunlight_below_zero():
    y = sunlight()
    y[np.arange(len(y)) % 83 < 20] = np.nan
    assert rl.repair(y).signal.min() == 0


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_real_gaps_are_filled_better_than_by_lines_or_the_imputer():
    x = datasets.macrodata.load_pandas().data.iloc[:, 2:].to_numpy()
    x, ratios = (x - x.mean(axis=0)) / x.std(axis=0), []
    for rng in map(np.random.default_rng, range(3)):
        y = x.copy()
        for column, start in zip(y.T, rng.integers(5, 190, x.shape[1]), strict=True):
            column[start : start + 8] = np.nan
        fills = rl.repair(y, sensitivity=0).signal, lines(y), IterativeImputer().fit_transform(y)
        ours, *peers = (np.linalg.norm(fill - x, axis=0) for fill in fills)
        ratios += list(ours / np.minimum(*peers))
    assert np.exp(np.mean(np.log(ratios))) < 1


def test_a_relative_fills_a_gap_that_the_channel_cannot():
    walk = np.cumsum(noise(1, 2000))
    x = np.column_stack([walk + noise(0.02, 2000, 1), noise(1, 2000, 2), 5 - 2 * walk])
    y = x.copy()
    y[900:1000, 0] = np.nan
    assert rms(rl.repair(y).signal[900:1000, 0] - x[900:1000, 0]) < 0.05


@pytest.mark.parametrize("period", [56.5, 130, 200, 700])
@pytest.mark.parametrize("every", [2, 20, 30])
def test_sparse_readings_stay_and_are_joined_no_worse_than_by_lines(every, period):
    x = np.sin(2 * np.pi * np.arange(2000) / period)
    y = np.where(np.arange(2000) % every, np.nan, x)
    mended = rl.repair(y).signal
    assert (mended[::every] == x[::every]).all()
    assert rms(mended - x) <= rms(lines(y) - x) + 1e-12


def test_a_spike_among_sparse_readings_is_found():
    y = np.full(3000, np.nan)
    y[::5] = thermometer()
    y[1000] += 20
    result = rl.repair(y)
    assert result.channels[0].changed == 1
    assert result.signal[995:1005].max() < thermometer().max()


def test_a_bearing_is_filled_round_the_circle():
    x = bearing()
    y = x.copy()
    y[110:124], y[700:704], y[900] = np.nan, np.nan, 999
    mended = rl.repair(y).signal
    assert np.abs((mended - x + 180) % 360 - 180).max() < 25
    assert 0 <= mended.min() <= mended.max() <= 360


def drums(n=8000):
    age = np.arange(n) % 900
    return np.exp(-age / 250) * (np.sin(age / 14) + 0.4 * noise(1, n) * np.exp(-age / 80))


@pytest.mark.parametrize("rails", [(-0.6, 0.6), (-9, 0.5), (-0.5, 9)])
@pytest.mark.parametrize("x", [drums(), np.sin(np.arange(4000) / 9.3)], ids=["drums", "tone"])
def test_a_clipped_sample_is_filled_at_or_beyond_its_rail(x, rails):
    y = x.clip(*rails)
    clipped = x != y
    mended = rl.repair(y, mask=clipped).signal
    assert (np.abs(mended) >= np.abs(y))[clipped].all()
    assert rms(mended - x) < rms(y - x)
    assert rms(rl.repair(y).signal - x) <= rms(y - x)


def test_a_masked_code_at_the_edge_of_the_range_is_no_rail():
    x = 10 + noise(3, 2000)
    y = np.where(np.arange(2000) % 53 == 7, -1, x.clip(0))
    assert rl.repair(y, mask=y == -1).signal.min() >= 0
