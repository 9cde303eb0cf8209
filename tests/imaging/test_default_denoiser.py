"""What `denoise(image)` promises, on parts of the photographs that it was not tuned on."""

import numpy as np
import pytest
from skimage import data

from benchmarks.denoising import RANDOM, SALT, centre, damaged, median_baselines
from robomp_lab.data.corruptions import corrupt
from robomp_lab.imaging import denoise, denoising, psnr

PHOTOS = [centre(name, 96) for name in ("rocket", "brick", "tissue", "text")]
FACE = centre("astronaut", 384)[10:138, 100:228]


@pytest.mark.parametrize(
    ("sigma", "kind", "rate", "margin"),
    [
        (10, SALT, 0.1, 3),
        (10, SALT, 0.3, 3),
        (10, RANDOM, 0.2, 1),
        (0, SALT, 0.7, 8),
        (25, SALT, 0.5, 3),
        (0, RANDOM, 0.05, 1),
    ],
)
def test_it_beats_the_medians_and_names_the_noise(sigma, kind, rate, margin):
    scores = []
    for clean in PHOTOS:
        noisy = damaged(clean, sigma, kind, rate)
        result = denoise(noisy)
        scores.append([psnr(clean, image) for image in (*median_baselines(noisy), result.image)])
        assert result.impulse_kind == kind
        assert result.impulse_share == pytest.approx(rate, abs=0.04)
        assert result.sigma == pytest.approx(sigma, abs=2.5 if sigma else 6)
    *baselines, ours = np.mean(scores, axis=0)
    assert ours > max(baselines) + margin


@pytest.mark.parametrize("sigma", [10, 25, 50])
def test_on_gaussian_noise_it_keeps_up_with_omp_told_sigma(sigma):
    for clean in PHOTOS:
        noisy = clean + sigma * np.random.default_rng(0).standard_normal(clean.shape)
        result = denoise(noisy)
        assert result.impulse_kind == "none"
        assert result.weights.min() == 1
        assert (
            psnr(clean, result.image) > psnr(clean, denoise(noisy, "omp", sigma=sigma).image) - 0.3
        )


def test_clean_pictures_are_left_nearly_alone():
    for clean in (*PHOTOS, FACE):
        result = denoise(clean)
        assert result.impulse_kind == "none"
        assert psnr(clean, result.image) > 42


@pytest.mark.parametrize("kind", [SALT, RANDOM])
def test_the_weights_find_the_impulses(kind):
    noisy, hit = corrupt(damaged(FACE, 10), kind, 0.2, seed=5)
    weights = denoise(noisy).weights
    assert (weights[hit & (abs(noisy - FACE.astype(float)) > 60)] < 0.5).mean() > 0.95
    assert (weights[~hit] > 0.5).mean() > 0.95


@pytest.mark.parametrize("sigma", [0, 10])
@pytest.mark.parametrize("rate", [0, 0.1, 0.5])
def test_true_black_and_white_are_not_impulses(sigma, rate):
    clean = FACE.copy()
    clean[:48, :64], clean[80:, 64:] = 0, 255
    noisy, hit = corrupt(damaged(clean, sigma), SALT, rate, seed=2)
    result = denoise(noisy)
    assert result.impulse_share == pytest.approx(rate, abs=0.04)
    for area in (np.s_[:44, :60], np.s_[84:, 68:]):
        assert abs(result.image - clean)[area].mean() < 2
        assert result.weights[area][~hit[area]].mean() > 0.9


def test_thin_black_lines_on_white_survive_light_pepper():
    clean = np.full((96, 96), 255, np.uint8)
    clean[10::20], clean[:, 30:32] = 0, 0
    noisy = corrupt(clean, SALT, 0.05).image
    restored = denoise(noisy).to_dtype()
    assert (abs(restored - clean.astype(int)) > 100).sum() < 0.1 * (noisy != clean).sum()


@pytest.mark.parametrize("paper", [230, 255])
def test_clean_print_is_left_alone(paper):
    page = ((data.page()[20:120, 150:280] - 70.0) * 2.5).clip(0, paper).astype(np.uint8)
    assert psnr(page, denoise(page).image) > 45


def test_a_black_and_white_picture_loses_both_salt_and_pepper():
    clean = 255 * data.horse()[100:200, 50:150].astype(np.uint8)
    result = denoise(corrupt(clean, SALT, 0.1).image)
    assert result.impulse_kind == SALT
    assert ((result.image > 127) != (clean > 127)).mean() < 0.005


def test_a_flat_picture_loses_its_bright_pixels():
    image = np.full((32, 32), 100, np.uint8)
    image[[4, 12, 20, 27], [9, 25, 3, 18]] = 255
    result = denoise(image)
    assert (result.to_dtype() == 100).all()
    np.testing.assert_array_equal(result.weights < 0.5, image == 255)


def test_hot_pixels_far_above_a_dim_picture():
    clean = 4.0 * FACE + 500
    noisy = np.rint(clean + 40 * np.random.default_rng(0).standard_normal(clean.shape))
    hot = np.random.default_rng(1).random(clean.shape) < 0.01
    result = denoise(np.where(hot, 65535, noisy).astype(np.uint16))
    assert result.sigma == pytest.approx(40, rel=0.15)
    assert psnr(clean, result.image) > psnr(clean, denoise(noisy).image) - 0.3


def test_impulses_under_noise_that_was_not_clipped():
    noisy = FACE / 255 + 0.04 * np.random.default_rng(0).standard_normal(FACE.shape)
    result = denoise(corrupt(noisy, SALT, 0.3, peak=1).image)
    assert result.impulse_share == pytest.approx(0.3, abs=0.03)
    assert psnr(FACE / 255, result.image, peak=1) > 30


def test_both_kinds_of_impulse_at_once():
    noisy = corrupt(damaged(FACE, 10, RANDOM, 0.1), SALT, 0.2, seed=9).image
    result = denoise(noisy)
    assert result.impulse_share == pytest.approx(0.28, abs=0.04)
    assert psnr(FACE, result.image) > max(psnr(FACE, im) for im in median_baselines(noisy)) + 2


@pytest.mark.parametrize("kind", [SALT, RANDOM])
@pytest.mark.parametrize("together", [True, False])
def test_colour_gains_over_separate_channels(kind, together):
    clean = centre("coffee", 80, colour=True)
    if together:
        noisy = damaged(clean, 10, kind, 0.2)
    else:
        noisy = np.dstack([damaged(clean[..., k], 10, kind, 0.2, seed=2 * k) for k in range(3)])
    result = denoise(noisy)
    assert (result.impulse_kind, result.weights.shape) == (kind, clean.shape)
    assert psnr(clean, result.image) > psnr(clean, denoise(noisy, colour="channels").image) > 28


def test_a_white_background_does_not_hide_impulses_in_single_channels():
    clean = np.pad(
        centre("cat", 64, colour=True), ((32, 32), (32, 32), (0, 0)), constant_values=255
    )
    noisy = np.dstack([corrupt(clean[..., k], SALT, 0.02, seed=k).image for k in range(3)])
    assert psnr(clean, denoise(noisy).image) > 38


@pytest.mark.parametrize("method", ["auto", "omp", "huber"])
def test_masked_values_have_no_effect(method):
    noisy, mask = damaged(FACE[:64, :64], 5) * 1.0, corrupt(FACE[:64, :64], SALT, 0.4).mask
    first, second = (
        denoise(np.where(mask, junk, noisy), method, mask=mask, stride=2) for junk in (np.nan, 1e9)
    )
    np.testing.assert_array_equal(first.image, second.image)
    assert not first.weights[mask].any()
    assert psnr(FACE[:64, :64], first.image) > 30


def test_inpainting_without_noise_keeps_the_known_pixels():
    mask = corrupt(FACE, "random_block", 0.02).mask
    result = denoise(np.ma.masked_array(FACE, mask), sigma=0)
    np.testing.assert_array_equal(result.image[~mask], FACE[~mask])
    assert not result.weights[mask].any()


@pytest.mark.parametrize("quality", ["fast", "best"])
@pytest.mark.parametrize("kind", [SALT, RANDOM])
@pytest.mark.parametrize(
    ("photo", "step"), [("camera", np.uint8(1)), ("astronaut", np.uint16(257))]
)
def test_with_sigma_0_only_rejected_pixels_change(photo, step, kind, quality):
    clean = getattr(data, photo)()[100:148, 180:228]
    frame = damaged(clean, 5, kind, 0.1).round().astype(np.uint8) * step
    result = denoise(frame, sigma=0, quality=quality)
    trusted = result.weights >= 0.5
    assert trusted.mean() > 0.8
    np.testing.assert_array_equal(result.image[trusted], frame[trusted])
    assert psnr(clean, result.image / step) > psnr(clean, frame / step) + 6


def test_a_hole_wider_than_a_tile_is_filled_from_its_rim(monkeypatch):
    monkeypatch.setattr(denoising, "_TILE", 32)
    ramp = np.tile(np.linspace(50, 200, 128), (128, 1))
    mask = np.pad(np.ones((80, 80), bool), 24)
    assert abs(denoise(ramp, mask=mask).image - ramp).max() < 30


def test_tiles_leave_no_seams(monkeypatch):
    noisy = damaged(FACE, 10, SALT, 0.3)
    whole = psnr(FACE, denoise(noisy).image)
    monkeypatch.setattr(denoising, "_TILE", 32)
    assert psnr(FACE, denoise(noisy).image) > whole - 0.1


def test_learned_atoms_help_on_a_repeating_texture():
    clean = centre("brick", 160)
    noisy = damaged(clean, 20, SALT, 0.05)
    learned = denoise(noisy, dictionary="learned")
    assert psnr(clean, learned.image) > psnr(clean, denoise(noisy).image)
    np.testing.assert_array_equal(
        denoise(noisy, dictionary=learned.dictionary).image, learned.image
    )
