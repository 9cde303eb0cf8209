"""Codes, the narrowest peak, and pandas objects."""

import pickle

import numpy as np
import pandas as pd
import pytest

import robomp_lab as rl
from tests.support.loggers import noise, rain, thermometer

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
T = np.arange(1500)


@pytest.mark.parametrize(
    ("dtype", "nodata"),
    [(float, -9999), (np.float32, -999.9), (np.int16, [99, -32768]), (np.uint8, (255, -1, 1e30))],
)
def test_codes_are_gaps(dtype, nodata):
    x = (5 * thermometer()).clip(0, 98).astype(dtype)
    y = x.copy()
    y[100:180:2] = y[300:310] = np.ravel(nodata)[0]
    result = rl.repair(y, nodata=nodata)
    assert (result.channels[0].filled, result.channels[0].changed) == (50, 0)
    assert np.isnan(result.changes).all()
    np.testing.assert_allclose(result.signal, 1.0 * x, atol=4)


def band(centre, width):
    return 1 / (1 + (2 * (T - centre) / width) ** 2)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("width", [1.5, 3, 5, 7])
def test_narrowest_removes_cosmic_rays_and_keeps_the_bands(width, way):
    bands = band(200, 10) + 0.6 * band(500, 12) + 0.4 * band(518, 11) + 0.8 * band(900, 60)
    x = way * (bands + T / 3000 + noise(0.004, 1500))
    places = np.array([90, 700, 920, 1300])
    rays = sum(np.exp(-np.log(16) * ((T - at - 0.3) / width) ** 2) for at in places)
    result = rl.repair(x + 1.5 * rays, narrowest=10)
    np.testing.assert_allclose(result.signal, x, atol=0.06)
    assert np.abs(np.flatnonzero(result.weights == 0)[:, None] - places).min(axis=1).max() < 12
    assert not len(rl.repair(x, narrowest=10).runs)


def test_a_ray_in_two_spectra_at_once_is_still_too_narrow():
    x = np.column_stack([10 + band(500, 30) + noise(0.004, 1500, seed) for seed in range(2)])
    np.testing.assert_allclose(
        rl.repair(x + 2 * (T == 90)[:, None], narrowest=8).signal, x, atol=0.05
    )


def log():
    return pd.DataFrame(
        {
            "when": pd.date_range("2024-03-31", periods=600, freq="10min"),
            "temperature": thermometer().astype(np.float32),
            "site": "roof",
            "counts": (100 * thermometer(seed=1)).astype(np.int32),
            "stamp": 2**62 + np.arange(600),
            "rain": rain(),
            "level": pd.array((50 * thermometer(seed=2)).round(), "Int64"),
            "open": np.arange(600) % 50 < 20,
        },
        pd.Index(np.arange(600) // 2, name="twice"),
    )


def test_a_dataframe_comes_back_with_its_index_columns_and_types():
    clean, given = log(), log()
    given.iloc[50, 1], given.iloc[90, 3], given.iloc[200:203, 6] = 80, 30_000, pd.NA
    before, result = given.copy(), rl.repair(given)
    mended = pickle.loads(pickle.dumps(result)).to_pandas()
    pd.testing.assert_frame_equal(given, before)
    pd.testing.assert_frame_equal(mended, clean, rtol=0.1)
    kept = ["when", "site", "stamp", "rain", "open"]
    pd.testing.assert_frame_equal(mended[kept], given[kept], check_exact=True)
    assert result.signal.shape == (600, 6)
    np.testing.assert_array_equal(result.signal[:, 1], mended["counts"])
    assert pd.DataFrame(result.channels).set_index("name").action.to_dict() == {
        **dict.fromkeys(["temperature", "counts", "level"], "mended"),
        **dict.fromkeys(["stamp", "rain", "open"], "left alone"),
    }
    assert result.notices[1] == "Column 'site' holds no numbers, so it is unchanged."
    assert rl.repair(given, columns="counts").runs.tolist() == [[90, 91, 1]]
    assert rl.repair(given, mask=given.isna()).runs.tolist() == result.runs.tolist()


@pytest.mark.parametrize("name", [None, "level", ("a", 1)])
def test_a_series_comes_back_as_a_series(name):
    clean = pd.Series(thermometer(), pd.date_range("2024", periods=600), name=name)
    mended = rl.repair(clean.mask(np.arange(600) == 70, 99)).to_pandas()
    pd.testing.assert_series_equal(mended, clean, atol=0.5)


def test_words_stand_for_missing_samples_in_a_dataframe():
    given = pd.DataFrame({"flow": thermometer().round(2).astype(str)})
    given.iloc[70:73] = "Ice"
    with pytest.raises(TypeError, match="give it as nodata"):
        rl.repair(given)
    np.testing.assert_allclose(
        rl.repair(given, nodata="Ice").to_pandas().flow, thermometer(), atol=0.5
    )


def test_an_array_s_result_is_a_table_too():
    assert rl.repair(np.column_stack([thermometer(), rain()])).to_pandas().shape == (600, 2)
    assert isinstance(rl.repair(thermometer()).to_pandas(), pd.Series)


def test_an_uneven_time_column_is_known_by_its_name_and_its_order():
    times = np.cumsum(np.random.default_rng(0).exponential(1, 600))
    times[300] = np.nan
    result = rl.repair(pd.DataFrame({"Time (s)": times, "day": thermometer()}))
    assert [str(report) for report in result.channels] == [
        "Time (s): left alone (it is the time, or a part of it)",
        "day: unchanged (no damage found)",
    ]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"nodata": {"a": 1}.items()}, TypeError, "nodata must be a number or a word"),
        ({"narrowest": 1}, ValueError, "narrowest.*between 2 and 1024"),
        ({"columns": ["rian"]}, ValueError, "columns must be among .*'rain'.*got 'rian'"),
        ({"progress": 3}, TypeError, "progress"),
    ],
)
def test_bad_settings_are_named(options, error, message):
    with pytest.raises(error, match=message):
        rl.repair(log(), **options)
