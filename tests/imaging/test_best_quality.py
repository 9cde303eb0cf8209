"""What `denoise(image, quality="best")` promises, on small parts of the photographs."""

import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter

from benchmarks.denoising import RANDOM, SALT, centre, damaged, grainy, smooth
from robomp_lab.data.corruptions import corrupt
from robomp_lab.imaging import denoise, denoising, grouping, matching, psnr
from robomp_lab.imaging.patches import PatchGrid

PHOTOS = [centre(name, 64) for name in ("coffee", "coins", "text")]
NOISY = damaged(PHOTOS[0][:40, :40], 10, SALT, 0.2)


def best(image, **options):
    return denoise(image, quality="best", **options)


def gain(clean, noisy, **options):
    return psnr(clean, best(noisy, **options).image) - psnr(clean, denoise(noisy, **options).image)


@pytest.mark.parametrize(
    ("sigma", "kind", "rate"), [(25, SALT, 0), (10, SALT, 0.3), (2, SALT, 0.3), (10, RANDOM, 0.2)]
)
def test_it_beats_the_default(sigma, kind, rate):
    gains = [gain(clean, damaged(clean, sigma, kind, rate)) for clean in PHOTOS]
    assert np.mean(gains) > 0.4
    assert min(gains) > 0


@pytest.mark.parametrize("name", ["camera", "astronaut"])
def test_edges_under_salt_and_pepper_gain_a_decibel(name):
    clean = centre(name, 64)
    assert gain(clean, damaged(clean, 10, SALT, 0.3)) > 1


def test_long_lines_are_found_in_heavy_noise():
    clean = centre("brick", 64)
    assert gain(clean, grainy(clean, 50)) > 1.5


@pytest.mark.parametrize(("sigma", "rate"), [(25, 0), (10, 0.3)])
def test_a_smooth_picture_gains_too(sigma, rate):
    clean = smooth("retina", 96)
    assert gain(clean, damaged(clean, sigma, SALT, rate)) > 0.6


def test_a_fine_texture_is_filled_in_where_there_is_no_noise():
    clean = centre("tissue", 64)
    holed, mask = corrupt(clean, SALT, 0.5)
    assert gain(clean, holed, mask=mask, sigma=0) > 0.95


def test_a_repeating_pattern_gains_most():
    motif = gaussian_filter(np.random.default_rng(0).uniform(60, 200, (6, 6)), 0.6, mode="wrap")
    clean = np.tile(motif, (10, 10))
    assert gain(clean, grainy(clean, 15), sigma=15) > 4


def test_a_strong_fine_texture_does_not_pass_for_grain():
    rows, columns = np.indices((64, 64))
    clean = 128 + 80 * np.sin(0.9 * rows + 0.4 * columns)
    assert gain(clean, grainy(clean, 15)) > 1


def test_the_noise_and_the_rejected_pixels_are_the_default_s():
    fast, slow = denoise(NOISY), best(NOISY)
    assert (slow.sigma, slow.impulse_share) == (fast.sigma, fast.impulse_share)
    assert np.mean((slow.weights < 0.5) != (fast.weights < 0.5)) < 0.01
    np.testing.assert_array_equal(denoise(NOISY, quality="fast").image, fast.image)


@pytest.mark.parametrize("colour", ["opponent", "channels"])
def test_colour_with_impulses_in_single_channels(colour):
    clean = centre("coffee", 48, colour=True)
    noisy = np.dstack([damaged(clean[..., k], 10, SALT, 0.2, seed=2 * k) for k in range(3)])
    assert gain(clean, noisy, colour=colour) > 0.4


def test_noise_in_brightness_alone_leaves_the_colours():
    clean = centre("coffee", 48, colour=True)
    noisy = clean + grainy(np.zeros((48, 48, 1)), 15)
    assert gain(clean, noisy) > 0


def test_clean_pictures_come_back_unharmed():
    for clean in PHOTOS:
        assert psnr(clean, best(clean).image) > max(42, psnr(clean, denoise(clean).image))
        assert abs(best(clean, sigma=0).image - clean).max() < 1
    assert (best(np.full((20, 30), -3e8)).image == -3e8).all()


def test_noise_far_fainter_than_the_picture_is_removed():
    clean = np.add.outer(np.arange(48.0), np.arange(48.0)) * 600
    assert (best(grainy(clean, 2), sigma=2).image - clean).std() < 2


def test_masked_values_are_filled_in_and_have_no_effect():
    clean, mask = 1.0 * PHOTOS[0], corrupt(PHOTOS[0], SALT, 0.5).mask
    first, second = (best(np.where(mask, junk, clean), mask=mask, sigma=0) for junk in (np.nan, 9))
    np.testing.assert_array_equal(first.image, second.image)
    np.testing.assert_array_equal(first.to_dtype()[~mask].round(), clean[~mask])
    assert not first.weights[mask].any()
    assert psnr(clean, first.image) > psnr(clean, denoise(clean, mask=mask, sigma=0).image) + 0.5


def test_no_data_stays_and_a_hot_pixel_goes():
    scan = grainy(np.full((48, 48), 200.0), 2)
    scan[30, 30], scan[:20] = 1e12, -9999
    result = best(scan, nodata=-9999)
    assert (result.image[:20] == -9999).all()
    assert abs(result.image[20:] - 200).max() < 2


@pytest.mark.parametrize(("dtype", "factor"), [(">u2", 257), ("f8", 1e-9), ("f8", 1e12)])
def test_results_are_in_the_units_of_the_input(dtype, factor):
    other = best((NOISY * float(factor)).astype(dtype))
    np.testing.assert_allclose(other.image / factor, best(NOISY).image, atol=1e-3)
    assert other.to_dtype().dtype == dtype


@pytest.mark.parametrize("shape", [(8, 8), (8, 16), (16, 16), (64, 8), (9, 64)])
def test_tiny_images_and_strips_are_no_worse_for_it(shape):
    crops = [clean[: shape[0], : shape[1]] for clean in PHOTOS]
    assert np.mean([gain(clean, grainy(clean, 15), sigma=15) for clean in crops]) > -0.1


def test_an_image_too_small_to_group_gets_the_default_s_result():
    holed, mask = corrupt(PHOTOS[1][:13, :13], SALT, 0.3)
    results = (restore(holed, mask=mask, sigma=5).image for restore in (best, denoise))
    np.testing.assert_array_equal(*results)


@pytest.mark.filterwarnings("error")
@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.data(), st.integers(8, 26), st.integers(24, 30), st.sampled_from([(), (3,)]))
def test_any_small_image_gives_a_result_within_its_range(data, height, width, channels):
    values = st.sampled_from([0, 255]) | st.integers(0, 255)
    image = data.draw(arrays(np.uint8, (height, width, *channels), elements=values))
    mask = data.draw(arrays(bool, (height, width)))
    mask[0, 0] = False
    result = best(image, mask=mask, sigma=data.draw(st.sampled_from([None, 0, 1e-3, 30, 1e6])))
    assert image[~mask].min() <= result.image.min() <= result.image.max() <= image[~mask].max()


def test_tiles_leave_no_seams_and_threads_change_nothing(monkeypatch):
    clean, noisy = PHOTOS[1], damaged(PHOTOS[1], 20)
    whole = psnr(clean, best(noisy).image)
    monkeypatch.setattr(denoising, "_TILE", 32)
    one, three = (best(noisy, n_threads=n).image for n in (1, 3))
    np.testing.assert_array_equal(one, three)
    assert psnr(clean, one) > whole - 0.1


@pytest.mark.parametrize("options", [{}, {"colour": "channels"}, {"dictionary": "learned"}])
def test_progress_rises_to_one(options):
    shares = []
    best(np.dstack([NOISY, NOISY.T, NOISY[::-1]])[:24, :24], progress=shares.append, **options)
    assert (np.diff(shares) > -1e-12).all()
    assert (shares[0], shares[-1]) == (0, 1)
    assert len({share for share in shares if share > 0.75}) > 1


def test_raising_from_progress_cancels_between_passes():
    def stop(share):
        if share > 0.5:
            raise KeyboardInterrupt(share)

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt) as stopped:
        best(NOISY, progress=stop)
    assert stopped.value.args[0] < 0.8
    assert set(threading.enumerate()) <= before


def test_refusals_name_their_cause():
    with pytest.raises(ValueError, match="quality='best' needs method='auto', because tukey"):
        best(NOISY, method="tukey")
    with pytest.raises(ValueError, match="quality must be one of fast, best; got 'high'"):
        denoise(NOISY, quality="high")


@pytest.mark.parametrize("pixel", [(0, 0), (11, 7), (24, 29)])
def test_only_the_patches_that_hold_a_wanted_pixel_get_a_group(pixel):
    image, where = np.random.default_rng(0).random((25, 30)), np.zeros((25, 30), bool)
    where[pixel] = True
    (group,) = matching.similar_patches(image, 5, 4, PatchGrid(5), where)
    assert pixel[0] // 5 * 5 * 30 + pixel[1] // 5 * 5 in group


@pytest.mark.parametrize("size", [5, 8])
def test_matching_agrees_with_a_search_of_every_patch(size):
    image = np.random.default_rng(0).uniform(0, 255, (size + 11, size + 13))
    patches = sliding_window_view(image, (size, size)).reshape(12, 14, -1)
    corners = np.add.outer(np.arange(12) * image.shape[1], np.arange(14))
    groups = matching.similar_patches(image, size, 10, PatchGrid(1))
    for own, group in zip(patches.reshape(-1, size**2), groups, strict=True):
        gaps = patches - own
        distances = gaps.var(axis=2) + matching._BRIGHTNESS * gaps.mean(axis=2) ** 2
        assert set(group) == set(corners.ravel()[np.argsort(distances, axis=None)[:10]])


def test_a_group_is_filtered_as_the_gaussian_model_says():
    rng, count, n = np.random.default_rng(0), 30, 6
    pilot = rng.normal(100, 9, (count, 3)) @ rng.normal(size=(3, n))
    noisy, noise = pilot + rng.normal(0, 2, pilot.shape), np.diag(np.arange(1, n + 1)).astype("f4")
    noisy += pilot.mean(axis=0) - noisy.mean(axis=0)
    rejected = np.zeros(pilot.shape)
    rejected[::2, 1] = rejected[::3, 4] = 1  # two steps solve exactly for two values
    images, sums = (a.ravel() for a in (pilot, noisy, rejected)), np.zeros((pilot.size, 3))
    groups = n * np.arange(count)[None]
    grouping._filter(*images, groups, np.arange(n), noise, 0.0, np.ones(1), 0.0, sums)
    found = noisy + (sums[:, 0] / sums[:, 2]).reshape(count, n)

    mean, covariance = pilot.mean(axis=0), np.cov(pilot.T, bias=True)
    for patch, seen, result in zip(noisy, rejected == 0, found, strict=True):
        solved = np.linalg.solve((covariance + noise)[np.ix_(seen, seen)], (patch - mean)[seen])
        np.testing.assert_allclose(result, mean + covariance[:, seen] @ solved, atol=1e-3)
