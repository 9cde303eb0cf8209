import doctest
import math
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from matplotlib import cbook
from scipy.ndimage import median_filter
from scipy.signal import lfilter
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima.model import ARIMA

import robomp_lab as rl
from robomp_lab.signals import autoregression, channel, medians, mending, ranks, repairing

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
T = np.arange(3000.0)
sample = partial(cbook.get_sample_data, asfileobj=False)
REAL = {
    "ecg": 1.0 * pywt.data.ecg(),
    "nino": pywt.data.nino()[1],
    "eeg": np.fromfile(sample("eeg.dat"))[1::4],
    "membrane": np.fromfile(sample("membrane.dat"), np.float32).astype(float),
}


def noise(sigma, seed=0, n=3000):
    return np.random.default_rng(seed).normal(0, sigma, n)


def tones(n=3000):
    return np.sin(np.arange(n) / 9) + 0.5 * np.sin(np.arange(n) / 3.1) + noise(0.005, n=n)


def peaks(width):
    return sum(np.exp(-0.5 * ((T - at) / width) ** 2) for at in np.arange(200, 3000, 400.3))


def snr(x, estimate):
    return 10 * np.log10(x.var() / np.mean((x - estimate) ** 2))


def mended(result):
    return np.flatnonzero(result.weights == 0).tolist()


@pytest.mark.parametrize("length", [1, 8])
@pytest.mark.parametrize("name", REAL)
def test_real_recordings_beat_the_best_median_filter(name, length):
    x, leads = REAL[name], []
    for rng in map(np.random.default_rng, range(4)):
        slots = rng.choice(len(x) // length, round(0.03 * len(x) / length), replace=False)
        y = x + np.isin(np.arange(len(x)) // length, slots) * rng.normal(0, 5 * x.std(), len(x))
        peer = max(snr(x, median_filter(y, size, mode="mirror")) for size in range(3, 27, 2))
        leads.append(snr(x, rl.repair(y).signal) - peer)
    assert np.mean(leads) > 6


@pytest.mark.parametrize("name", REAL)
def test_undamaged_real_recordings_keep_999_samples_in_1000(name):
    assert (rl.repair(REAL[name]).signal != REAL[name]).mean() <= 0.001


UNDAMAGED = {
    "steps": T // 400 % 3 + noise(0.02),
    "steps without noise": T // 400 % 3,
    "a square wave": T // 20 % 2,
    "a sawtooth": T % 150,
    "narrow peaks": peaks(1) + noise(0.01),
    "peaks without noise": peaks(2),
    "plosives": noise(0.003) + noise(1, 1) * np.exp(-(T % 700) / 30) * (T > 600),
    "digital silence": tones() * (np.abs(T - 1400) > 400) * (T > 50),
    "coarse quantisation": np.round(2 * np.sin(T / 200) + noise(0.15)),
    "a flickering last bit": 0.0625 * np.round(0.3 + noise(0.1)),
    "counts": np.random.default_rng(0).poisson(0.3, 3000),
    "white noise": noise(1),
    "a constant": np.full(100, 7.0),
}


@pytest.mark.parametrize("name", UNDAMAGED)
def test_what_is_not_damage_is_left_alone(name):
    result = rl.repair(UNDAMAGED[name])
    assert result.signal.tobytes() == UNDAMAGED[name].tobytes()
    assert (result.runs.shape, result.weights.min(), result.notices) == ((0, 3), 1, ())


@pytest.mark.parametrize(
    ("places", "values"),
    [
        ([700], 4),
        (range(700, 720), noise(3, n=20)),
        (range(700, 712), 0),
        (range(700, 740), 2.5),
        (range(700, 710), tones()[699]),
        ([0, 1, 2999], [4, -3, 5]),
        (range(2994, 3000), -3),
        ([5, 700, 701, 702], -3.4e38),
        ([700, 900], [1.7e308, -1.7e308]),
        ([0, 700, 701, 2999], [np.nan, np.inf, np.nan, -np.inf]),
    ],
    ids=["spike", "burst", "zeros", "rail", "held", "ends", "stuck-end", "no-data", "huge", "gaps"],
)
def test_each_kind_of_damage_is_found_and_filled(places, values):
    x, y = tones(), tones()
    y[list(places)] = values
    result = rl.repair(y)
    assert set(places) <= set(mended(result)) <= {699, *places}
    np.testing.assert_allclose(result.signal, x, atol=0.06)


def test_spikes_on_a_flat_line_and_beside_silence():
    y = np.full(200, 20)
    y[[30, 90, 150]] = 120
    assert (rl.repair(y, columns=0).signal == 20).all()  # unnamed, it could be error codes
    y = tones() * (T > 50) * np.minimum(T / 500, 1) ** 4
    y[:2] = 5, -4
    assert mended(rl.repair(y)) == [0, 1]


def test_peaks_survive_among_spikes():
    x = peaks(1.5) + noise(0.01)
    y = x + (T % 40 == 20) * noise(1, 2)
    np.testing.assert_allclose(rl.repair(y).signal, x, atol=0.15)


@settings(max_examples=15)
@given(gain=st.integers(-200, 200), offset=st.floats(-1e9, 1e9), size=st.floats(0.5, 100))
def test_units_offsets_and_the_size_of_a_spike_do_not_matter(gain, offset, size):
    x = tones(600)
    result = rl.repair((x + offset + 10**size * (T[:600] == 300)) * 10.0**gain)
    assert mended(result) == [300]
    np.testing.assert_allclose(result.signal / 10.0**gain - offset, x, atol=0.03)


@given(arrays(st.sampled_from([np.float64, np.float32, np.int64, np.uint8]), st.integers(0, 150)))
def test_any_recording_keeps_what_is_believed_and_lists_the_rest(y):
    before, result = y.tobytes(), rl.repair(y)
    kept, listed = result.weights == 1, np.zeros(len(y), bool)
    for start, stop, _ in result.runs:
        listed[start:stop] = True
    assert (result.signal.dtype, y.tobytes()) == (y.dtype, before)
    assert result.signal[kept].tobytes() == y[kept].tobytes()
    assert (listed == ~kept).all()
    assert result.notices or np.isfinite(result.signal).all()


def test_channels_types_and_masks():
    x = np.rint(9000 * np.c_[tones(), -tones()]).astype(">i2")
    y = x.copy()
    y[100, 0], y[200:204, 1] = 32767, -32768
    result = rl.repair(y, mask=T == 50)
    assert result.runs.tolist() == [[50, 51, 0], [100, 101, 0], [50, 51, 1], [200, 204, 1]]
    assert result.signal.dtype == y.dtype
    np.testing.assert_allclose(result.signal, x, atol=300)
    hidden = np.c_[T == 50, T == 50]
    for same in (np.ma.array(y, mask=hidden), pd.DataFrame(np.where(hidden, np.nan, y))):
        assert rl.repair(same).runs.tolist() == result.runs.tolist()
    assert (
        repr(pickle.loads(pickle.dumps(result))) == "Repaired(7 of 6000 samples mended, in 4 runs)"
    )


def test_the_two_settings():
    y = tones()
    y[100::300] += np.geomspace(0.02, 0.5, 10) * [1, 1, -1, 1, -1, -1, 1, -1, 1, -1]
    counts = [len(rl.repair(y, sensitivity=s).runs) for s in (0, 0.1, 1, 10)]
    assert 0 == counts[0] < counts[1] < counts[2] < counts[3]
    y = tones()
    y[500:600] = 0
    assert [mended(rl.repair(y, max_run=n)) for n in (64, 100)] == [[], list(range(500, 600))]


def test_segments_threads_and_long_gaps(monkeypatch):
    monkeypatch.setattr(channel, "SEGMENT", 2000)
    x, seen = tones(12_000) + 5, []
    y = x.copy()
    y[1996:2004], y[4000:9500], y[11_000:] = 0, np.nan, np.nan
    one, two = rl.repair(y, n_threads=1), rl.repair(y, n_threads=2, progress=seen.append)
    assert one.signal.tobytes() == two.signal.tobytes()
    assert one.runs[:, :2].tolist() == [[1996, 2004], [4000, 9500], [11_000, 12_000]]
    np.testing.assert_allclose(one.signal[:4020], x[:4020], atol=0.1)
    assert np.abs(one.signal - 5).max() < 2
    assert len(seen) > 6
    assert seen == pytest.approx(np.arange(1, len(seen) + 1) / len(seen))
    with pytest.raises(ZeroDivisionError):
        rl.repair(y, progress=lambda share: 1 / 0)


def test_too_short_a_recording_comes_back_with_the_reason():
    result = rl.repair([1, 1, 50, np.nan, 1])
    np.testing.assert_array_equal(result.signal, [1, 1, 50, np.nan, 1])
    assert "has 4 usable samples, and 32 are needed" in result.notices[0]
    result = rl.repair(np.c_[tones() + 9 * (T == 70), np.nan * T])
    assert (result.runs.tolist(), result.notices[0][:15]) == ([[70, 71, 0]], "Channel 1 has 0")


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"recording": np.ones((2, 500))}, ValueError, "transpose"),
        ({"recording": np.ones((50, 2, 2))}, ValueError, r"\(50, 2, 2\)"),
        ({"recording": 1j * T}, TypeError, "real"),
        ({"recording": "take.wav"}, TypeError, "array of numbers"),
        ({"mask": [3, 4]}, TypeError, "booleans"),
        ({"mask": [True]}, ValueError, r"\(3000,\); got \(1,\)"),
        ({"sensitivity": -1}, ValueError, "sensitivity.*between 0 and 100"),
        ({"max_run": 5000}, ValueError, "max_run.*1024"),
    ],
)
def test_bad_input_is_named(change, error, message):
    with pytest.raises(error, match=message):
        rl.repair(**{"recording": T} | change)


def test_the_model_and_its_interpolation_match_statsmodels():
    x, ones = lfilter([1], [1, -1.5, 0.7], noise(1, n=120)), np.ones(120)
    models = autoregression.fit(x, ones, ones, 2)
    np.testing.assert_allclose(models[0], AutoReg(x, 2).fit().params, atol=1e-7)
    unknown = np.array([20, 50, 51, 52, 54, 119])
    gappy = np.where(np.isin(np.arange(120), unknown), np.nan, x)
    smoothed = ARIMA(gappy, order=(2, 0, 0), trend="n").smooth([1.5, -0.7, 1]).smoothed_state[0]
    true = np.array([[0, 1.5, -0.7]])
    left = autoregression.innovations(zeroed := np.nan_to_num(gappy), true)
    ours = autoregression.interpolate(zeroed, left, unknown, true, ones, 0.0)
    np.testing.assert_allclose(ours, smoothed, atol=1e-7)


def test_docstring_example():
    assert doctest.testmod(repairing)[:2] == (0, 3)


@pytest.mark.parametrize(
    ("every", "faint", "orders"),
    [(1000, 0, [2, 4, 32]), (50, 0, [2, 4, 12, 32, 32]), (1000, 0.15, [2, 4, 32, 32, 32])],
)
def test_passes_are_skipped_only_while_they_agree_on_rare_damage(monkeypatch, every, faint, orders):
    t, seen, one_pass = np.arange(20_000), [], mending._pass
    hum = sum(np.sin(pace * t) for pace in (0.5, 0.9, 1.4, 1.9, 2.5))  # it hides the faint damage
    x = 10 * np.sin(t / 20) + 0.1 * hum + noise(0.003, n=len(t))
    places = np.random.default_rng(0).choice(len(t), 2 * len(t) // every, replace=False)
    y = x + 30.0 * np.isin(t, places[::2]) + faint * np.isin(t, places[1::2])
    monkeypatch.setattr(mending, "_pass", lambda *args: seen.append(args[1]) or one_pass(*args))
    assert np.abs(rl.repair(y).signal - x).max() < 0.05
    assert seen == orders


@given(arrays(float, st.integers(1, 40), elements=st.floats(-9, 9)), st.floats(0, 1))
def test_quantiles_are_numpys(x, level):
    for method, rounding in {"linear": float, "lower": math.floor, "nearest": round}.items():
        expected = np.quantile(x, level, method=method)
        assert ranks.quantile(x, level, rounding) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("n", "window"), [(8192, 17), (9001, 21), (12_000, 41)])
def test_running_medians_are_scipys(n, window):
    x = np.resize(REAL["membrane"], n).round(2)  # with many ties
    assert (medians.running_median(x, window) == median_filter(x, window, mode="mirror")).all()
