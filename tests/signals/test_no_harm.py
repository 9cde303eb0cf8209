"""What is real comes back as it was, and the result says why."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels import datasets

import robomp_lab as rl
from tests.support.loggers import bearing, calendar, noise, pump, rain, sunlight, thermometer

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
T = np.arange(600)
SQUARE = np.sign(np.sin(2 * np.pi * 440 * (np.arange(20_000) + 0.5) / 44_100))


def changed(recording, **options):
    return np.argwhere(rl.repair(recording, **options).signal != np.asarray(recording)).tolist()


NOT_SIGNALS = {
    "rain": (rain(), "rests at 0"),
    "error codes": (np.bincount([31, 140, 290, 411, 530], [3, 17, 3, 42, 8], 600), "rests at 0"),
    "a flag": (1.0 * (T % 97 < 40), "few values"),
    "states": (
        np.repeat(np.random.default_rng(0).choice([0, 1, 2, 5, 8, 16], 60), 10),
        "few values",
    ),
    "a counter that starts again": (T % 256, "counts"),
    "a rain gauge's total": (np.cumsum(rain()), "counts"),
    "a constant": (np.full(600, 3.3), "never changes"),
    **{
        f"a gust among {code}": (np.where(T % 6, code, thermometer()), f"kept {code:g}, which")
        for code in (-9999, 99.0, 999)
    },
    **{name: (part.to_numpy(), "it ") for name, part in calendar().items()},
}


@pytest.mark.parametrize("name", NOT_SIGNALS)
def test_what_is_no_signal_is_left_alone_and_named(name):
    x, why = NOT_SIGNALS[name]
    log = np.column_stack([thermometer(seed=1) + 30 * (T == 77), x])
    log[300, 1] = np.nan
    result = rl.repair(log)
    assert result.runs.tolist() == [[77, 78, 0]]
    assert result.signal[:, 1].tobytes() == log[:, 1].tobytes()
    assert [report.action for report in result.channels] == ["mended", "left alone"]
    assert why in result.channels[1].reason
    assert result.notices[0].startswith("Channel 1 ")


def test_a_named_column_is_mended_and_the_others_are_not():
    log = np.column_stack([thermometer() + 30 * (T == 77), NOT_SIGNALS["error codes"][0]])
    result = rl.repair(log, columns=[1])
    assert not result.signal[:, 1].any()
    assert str(result.channels[0]) == "0: left alone (it was not asked for)"
    assert result.signal[77, 0] == log[77, 0]


def test_a_mask_asks_for_its_own_samples_only():
    x = rain()
    dry = np.flatnonzero(np.convolve(x, np.ones(41), "same") == 0)[10]
    x[dry] = 999
    assert changed(x, mask=x == 999) == [[dry]]


SIGNALS = {
    "sunlight": sunlight(),
    "hourly sunlight": sunlight(40, 24),
    "humidity that saturates": (85 + 20 * np.sin(T / 13) + noise(1, 600)).clip(0, 100).round(),
    "bearings round north": bearing(),
    "bearings that seldom cross north": (12 + noise(6, 600)) % 360,
    "bearings in radians": np.radians(bearing() - 180),
    "a square wave": SQUARE,
    "a square wave with hiss": SQUARE + noise(0.01, len(SQUARE)),
    "pulses in every period": np.sin(np.arange(6000) / 700)
    + 3 * (np.arange(6000) % 100.23 < 1)
    + noise(0.01, 6000),
    "a beat that wavers": np.isin(np.arange(3000), np.cumsum(60 + noise(2, 49)).astype(int))
    + noise(0.01, 3000, 1),
    "a pump": pump(),
    "a meter": np.cumsum(np.random.default_rng(0).gamma(0.1, 50, 2000)),
    "a price that is held over holidays": np.cumsum(noise(1, 2000) * (np.arange(2000) % 250 > 4)),
}


@pytest.mark.parametrize("name", SIGNALS)
def test_what_a_channel_keeps_doing_is_not_damage(name):
    assert changed(SIGNALS[name]) == []


@pytest.mark.parametrize("name", sorted(set(SIGNALS) - {"a square wave"}))
def test_spikes_are_still_removed_from_such_a_channel(name):
    x, places = SIGNALS[name], [110, 373, 431]
    y = x.copy()
    y[places] += np.array([3, -3, 4]) * np.ptp(x)
    assert changed(y) == [[place] for place in places]


def test_a_square_wave_keeps_an_edge_in_its_last_samples():
    for n in range(2007, 2107, 3):
        assert changed(SIGNALS["a square wave with hiss"][:n]) == []


def test_a_high_sensitivity_removes_even_what_recurs():
    x = SIGNALS["pulses in every period"]
    assert rl.repair(x, sensitivity=5).signal.max() < 1.1


@pytest.mark.parametrize("glitch", [0, -40, -9999])
def test_rain_in_a_wet_climate_keeps_its_storms(glitch):
    x = np.random.default_rng(0).gamma(0.3, 3, 1500).round(1)
    x[700] = glitch
    assert changed(x) == []
    assert "wet climate" in rl.repair(x).channels[0].reason


def test_heavy_tails_lose_under_one_sample_in_a_thousand():
    returns = np.random.default_rng(0).standard_t(3, (3000, 10))
    assert len(changed(returns)) < 30


@pytest.mark.parametrize("name", ["macrodata", "sunspots", "nile", "elnino", "co2"])
def test_real_tables_come_back_unharmed(name):
    table = getattr(datasets, name).load_pandas().data
    result = rl.repair(table)
    assert max(report.changed for report in result.channels) <= 2
    assert result.to_pandas().shape == table.shape


def sensors(count):
    light = 600 + 200 * np.sin(T / 60)
    return np.column_stack([(1 - c / 10) * light + noise(2, 600, c) for c in range(count)])


@pytest.mark.parametrize("count", [2, 3, 40])
@pytest.mark.parametrize("length", [1, 6])
def test_a_cloud_shows_on_every_sensor_and_a_glitch_on_one(count, length):
    log = sensors(count)
    log[200 : 200 + length] *= 0.4
    log[400, 1] *= 0.4
    assert changed(log) == [[400, 1]]
    assert "kept 1 doubtful run" in rl.repair(log).channels[0].reason


def test_a_copy_a_code_and_the_other_side_of_a_stereo_pair_are_no_witnesses():
    log = sensors(3)
    log[200] = -9999
    assert changed(log) == [[200, 0], [200, 1], [200, 2]]
    stereo = np.column_stack([np.sin(T / 9), 0.8 * np.sin(T / 9 + 0.1)]) + noise(0.003, (600, 2))
    stereo[200] += 0.5, 0.4
    assert changed(stereo) == [[200, 0], [200, 1]]


def test_a_long_run_of_a_code_is_named_and_teaches_nothing():
    x = thermometer(2000)
    y = x.copy()
    y[500:600], y[600:603], y[1500] = -9999, np.nan, 40
    result = rl.repair(y)
    assert result.runs[:, :2].tolist() == [[600, 603], [1500, 1501]]
    assert "kept -9999, which may be a code to give as nodata" in result.notices[0]
    np.testing.assert_allclose(result.signal[600:], x[600:], atol=1)
    np.testing.assert_allclose(rl.repair(y, nodata=-9999).signal, x, atol=3)


WAVE = np.sin(np.arange(3000) / 9) + 0.5 * np.sin(np.arange(3000) / 3.1) + noise(0.005, 3000)
SETTINGS = [{}, {"sensitivity": 0}, {"sensitivity": 5}, {"max_run": 1}, {"narrowest": 6}]


def assert_stays_local(burst, options):
    y = WAVE.copy()
    y[1300:1310], y[2000], y[2500:2508] = np.nan, 3, 0
    log = np.column_stack([y, np.roll(WAVE, 1) * 2 + noise(0.005, 3000, 1)])
    log[1500:1510, 1] = np.nan
    without = rl.repair(log, **options).signal
    log[1000 : 1000 + len(burst), 0] = burst
    far = np.abs(np.arange(3000) - 1000 - len(burst) / 2) > 200 + len(burst) / 2
    np.testing.assert_allclose(rl.repair(log, **options).signal[far], without[far], atol=0.1)


@pytest.mark.parametrize("options", SETTINGS, ids=str)
@pytest.mark.parametrize(
    "burst",
    [
        [1e7, 2e7],
        [2**31 - 1, -(2**31)],
        [1e30, -2e25, 4e12],
        [3e5, -1e5],
        1e20 * np.hanning(30),
        noise(1e9, 90),
        np.full(90, 1e4),
    ],
    ids=["1e7", "int32", "1e30", "1e5", "smooth", "long", "flat"],
)
def test_no_sample_affects_others_far_from_it(burst, options):
    assert_stays_local(burst, options)


@settings(max_examples=25)
@given(st.lists(st.floats(), min_size=1, max_size=8), st.sampled_from(SETTINGS))
def test_no_burst_of_any_size_affects_samples_far_from_it(burst, options):
    assert_stays_local(burst, options)


KINDS = [x[:600] for x, _ in NOT_SIGNALS.values()] + [x[:600] for x in SIGNALS.values()]


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from(range(len(KINDS))), min_size=1, max_size=4),
    st.integers(0, 600),
    st.integers(0, 600),
)
def test_a_channel_is_mended_whole_or_named_and_left_alone(kinds, start, length):
    log = np.column_stack([KINDS[kind] for kind in kinds]).astype(float)
    log[start : start + length, 0] = np.nan
    result = rl.repair(log)
    assert [report.name for report in result.channels] == list(range(len(kinds)))
    for before, after, report in zip(log.T, result.signal.T, result.channels, strict=True):
        assert report.reason
        assert (report.action == "mended") == (before.tobytes() != after.tobytes())
        assert report.action == "left alone" or np.isfinite(after).all()
        assert report.filled == np.isnan(before).sum() - np.isnan(after).sum()


@pytest.mark.parametrize("seed", [2, 3, 5])
def test_one_missed_spike_does_not_vouch_for_the_others(seed):
    rng = np.random.default_rng(seed)
    drift = np.cumsum(rng.normal(0, 0.001, 3000))
    x = drift + np.repeat(np.cumsum(rng.normal(0, 0.1, 30)), 100)
    spikes = np.arange(150, 3000, 400) + rng.integers(-40, 40, 8)
    y = x.copy()
    y[spikes] += rng.uniform(1, 1.4, 8) * rng.choice([-1, 1], 8)
    y[1095] += 1.5  # so close to a real step that it is kept with it
    y[1097] = y[1096]
    assert (np.abs(rl.repair(y).signal - x)[spikes] < 0.4).sum() >= 7


def page_views(seed, n=700):
    """Steady visits, and now and then a rush that is over in a few days."""
    rng = np.random.default_rng(seed)
    news = np.zeros(n)
    news[rng.choice(np.arange(20, n - 20, 10), 15, replace=False)] = rng.uniform(3e3, 2e4, 15)
    return np.convolve(news, 0.25 ** np.arange(8))[:n] + rng.normal(900, 40, n)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(4))
def test_events_that_die_away_are_kept_and_a_spike_among_them_is_not(seed, sign):
    x = page_views(seed)
    x[8] += 3e4
    assert changed(sign * x) == [[8]]


@pytest.mark.parametrize("sign", [1, -1])
def test_leaps_upwards_are_no_precedent_for_one_below_the_floor(sign):
    rng = np.random.default_rng(1)
    activity = rng.gamma(1, 1, 3000) * np.repeat(rng.lognormal(0, 1, 100), 30)
    activity[[750, 2050]] = -5 * activity.std()
    assert changed(sign * activity) == [[750], [2050]]


def test_a_few_spikes_cost_a_channel_little_of_its_own_tail():
    lost = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        x = 10 * np.sin(np.arange(3000) / 200) + 0.05 * rng.standard_t(2.5, 3000)
        x[rng.choice(np.arange(10, 2990, 10), 8, replace=False)] += rng.choice([-50, 60], 8)
        lost += len(changed(x)) - 8
    assert 0 <= lost < 6 * 3000 * 0.003
