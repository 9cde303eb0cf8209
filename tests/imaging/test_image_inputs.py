"""Types, units, shapes and bad arguments; threads, progress and cancelling."""

import doctest
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from skimage.metrics import peak_signal_noise_ratio

from benchmarks.denoising import SALT, centre, damaged
from robomp_lab.imaging import denoise, denoising, psnr

NOISY = damaged(centre("cat", 48), 10, SALT, 0.2)
BOTH = pytest.mark.parametrize("method", ["auto", "omp"])
EACH_WAY = pytest.mark.parametrize("method", ["auto", "omp", "huber"])


@BOTH
@pytest.mark.parametrize(
    ("dtype", "factor"),
    [("u2", 257), (">u2", 257), ("f8", 1 / 255), ("f4", 1), ("i8", 1), ("f8", 1e-9), ("f8", 1e12)],
)
def test_results_are_in_the_units_of_the_input(method, dtype, factor):
    plain = denoise(NOISY, method)
    other = denoise((NOISY * float(factor)).astype(dtype), method)
    np.testing.assert_allclose(other.image / factor, plain.image, atol=1e-3)
    np.testing.assert_allclose(other.weights, plain.weights, atol=1e-5)
    assert other.sigma / factor == pytest.approx(plain.sigma)
    assert other.to_dtype().dtype == dtype


def test_an_offset_moves_the_result():
    np.testing.assert_allclose(
        denoise(NOISY - 1000.0).image + 1000, denoise(NOISY).image, atol=1e-3
    )


def test_layouts_and_lists_give_one_answer_and_are_untouched():
    frozen = np.asfortranarray(NOISY)
    frozen.flags.writeable = False
    for image in (frozen, NOISY.repeat(2, axis=1)[:, ::2], NOISY.tolist(), NOISY[..., None]):
        result = denoise(image)
        assert result.image.shape == np.shape(image)
        np.testing.assert_allclose(result.image.squeeze(), denoise(NOISY).image, atol=1e-4)
        np.testing.assert_array_equal(np.squeeze(image), NOISY)


@BOTH
@pytest.mark.parametrize("colours", [1, 3])
def test_alpha_is_passed_through(method, colours):
    pixels = np.dstack([NOISY, NOISY.T, NOISY[::-1]][:colours])
    result = denoise(np.dstack([pixels, NOISY.T]), method)
    np.testing.assert_array_equal(result.image[..., -1], NOISY.T)
    np.testing.assert_array_equal(result.image[..., :-1], denoise(pixels, method).image)


def test_grey_stored_as_colour_is_grey():
    result = denoise(np.dstack([NOISY] * 3))
    np.testing.assert_array_equal(result.image, np.dstack([denoise(NOISY).image] * 3))
    assert result.weights.shape == (48, 48, 3)


@BOTH
@pytest.mark.parametrize("value", [0, 0.5, 255, -3e8])
def test_a_constant_image_comes_back(method, value):
    result = denoise(np.full((8, 13), value), method, dictionary="learned")
    assert (result.image == value).all()
    assert (result.sigma, result.impulse_share, result.weights.min()) == (0, 0, 1)


@pytest.mark.filterwarnings("error")
@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.data(), st.integers(8, 20), st.integers(8, 20), st.sampled_from([(), (3,)]))
def test_any_small_image_gives_a_result_within_its_range(data, height, width, channels):
    values = st.sampled_from([0, 255]) | st.integers(0, 255)
    image = data.draw(arrays(np.uint8, (height, width, *channels), elements=values))
    mask = data.draw(arrays(bool, (height, width)))
    mask[0, 0] = False
    result = denoise(image, data.draw(st.sampled_from(["auto", "omp"])), mask=mask, stride=4)
    assert image[~mask].min() <= result.image.min() <= result.image.max() <= image[~mask].max()
    assert 0 <= result.weights.min() <= result.weights.max() <= 1
    assert np.isfinite(result.sigma)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"image": np.zeros((5, 40))}, ValueError, r"\(5, 40\).*at least 8 x 8"),
        ({"image": np.zeros(64)}, ValueError, r"shape \(64,\)"),
        ({"image": np.zeros((3, 20, 20))}, ValueError, "channels last"),
        ({"image": NOISY * 1j}, TypeError, "complex128"),
        ({"image": "cat.png"}, TypeError, "integers or real numbers"),
        ({"image": np.pad([[np.nan]], ((9, 0), (11, 0)))}, ValueError, "row 9, column 11.*mask"),
        ({"mask": np.zeros((4, 4), bool)}, ValueError, r"\(4, 4\).*\(48, 48\)"),
        ({"mask": np.ones((48, 48), bool)}, ValueError, "every pixel"),
        ({"mask": NOISY}, TypeError, "two-valued"),
        ({"sigma": -1}, ValueError, "sigma"),
        ({"sigma": "10"}, TypeError, "sigma"),
        ({"stride": 9}, ValueError, "stride is 9.*8"),
        ({"stride": 0}, ValueError, "stride"),
        ({"colour": "hsv"}, ValueError, "quaternion"),
        ({"method": "tukee"}, ValueError, "tukey"),
        ({"dictionary": np.ones((60, 9))}, ValueError, r"\(60, 9\)"),
        ({"dictionary": np.full((4, 9), np.nan)}, ValueError, "finite"),
        ({"dictionary": "wavelets"}, ValueError, "learned"),
        ({"n_threads": 0}, ValueError, "n_threads"),
        ({"progress": True}, TypeError, "progress"),
    ],
)
def test_bad_arguments_are_named(arguments, error, words):
    with pytest.raises(error, match=words):
        denoise(**{"image": NOISY} | arguments)


@pytest.fixture
def many_pieces(monkeypatch):
    monkeypatch.setattr(denoising, "_TILE", 40)
    return damaged(centre("cat", 96), 25, SALT, 0.002)


@EACH_WAY
def test_threads_change_nothing(method, many_pieces):
    one, three = (denoise(many_pieces, method, n_threads=n) for n in (1, 3))
    np.testing.assert_array_equal(one.image, three.image)
    np.testing.assert_array_equal(one.weights, three.weights)


@BOTH
@pytest.mark.parametrize(("dictionary", "n_threads"), [(None, 2), ("learned", 1)])
def test_progress_rises_to_one_on_the_callers_thread(method, dictionary, n_threads, many_pieces):
    calls = []

    def progress(share):
        calls.append((share, threading.current_thread()))

    denoise(many_pieces, method, dictionary=dictionary, n_threads=n_threads, progress=progress)
    shares, threads = zip(*calls, strict=True)
    assert len(shares) > 3
    assert list(shares) == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)
    assert set(threads) == {threading.current_thread()}


@EACH_WAY
def test_raising_from_progress_cancels(method, many_pieces):
    def stop(share):
        if share > 0:
            raise KeyboardInterrupt

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        denoise(many_pieces, method, n_threads=2, progress=stop)
    assert set(threading.enumerate()) <= before


def test_psnr_agrees_with_scikit_image():
    clean = centre("cat", 48)
    assert psnr(clean, NOISY) == pytest.approx(peak_signal_noise_ratio(clean, NOISY))
    assert psnr(clean, clean) == np.inf
    with pytest.raises(ValueError, match="shape"):
        psnr(clean, clean[1:])


def test_the_example_in_the_docstring():
    failed, attempted = doctest.testmod(denoising)
    assert attempted
    assert not failed
