"""The papers' denoiser, Eq. 22 and 23, against a version built on scikit-learn."""

import numpy as np
import pytest
from sklearn.feature_extraction.image import extract_patches_2d
from sklearn.linear_model import orthogonal_mp

import robomp_lab as rl
from robomp_lab.data.dictionaries import dct, dct2
from robomp_lab.data.photos import load_photo
from robomp_lab.imaging import denoising, psnr

CLEAN = load_photo("camera")[100:164, 200:264].astype(float)
NOISY = CLEAN + 25 * np.random.default_rng(0).standard_normal(CLEAN.shape)


def reference(noisy, D, sigma):
    size = int(len(D) ** 0.5)
    total, count = 30 / sigma * noisy, np.full(noisy.shape, 30 / sigma)
    corners = np.ndindex(*(np.array(noisy.shape) - size + 1))
    for (i, j), patch in zip(corners, extract_patches_2d(noisy, (size, size)), strict=True):
        y, bound = (patch - patch.mean()).ravel(), size**2 * (1.15 * sigma) ** 2
        fit = D @ orthogonal_mp(D, y, tol=bound) if y @ y > bound else 0 * y
        total[i : i + size, j : j + size] += fit.reshape(size, size) + patch.mean()
        count[i : i + size, j : j + size] += 1
    return (total / count).clip(noisy.min(), noisy.max())


@pytest.mark.parametrize("D", [None, dct2(6, 10)], ids=["default", "own"])
def test_omp_is_equation_23(D):
    noisy = NOISY[30:54, 20:50]
    result = rl.denoise(noisy, method="omp", sigma=25, dictionary=D)
    expected = reference(noisy, dct2() if D is None else D, 25)
    np.testing.assert_allclose(result.image, expected, atol=1e-5)
    assert (result.sigma, result.impulse_kind) == (25, "none")
    assert (result.weights == 1).all()


@pytest.mark.parametrize("method", ["cauchy", "fair", "huber", "tukey", "welsch"])
def test_robomp_costs_little_on_gaussian_noise(method):
    omp = psnr(CLEAN, rl.denoise(NOISY, "omp", sigma=25).image)
    result = rl.denoise(NOISY, method, sigma=25)
    assert psnr(CLEAN, result.image) > omp - 0.5
    assert 0 <= result.weights.min() < result.weights.max() <= 1


@pytest.mark.parametrize("method", rl.methods(), ids=lambda method: method.name)
def test_every_method_denoises(method):
    window = np.s_[24:44, 24:44]
    result = rl.denoise(NOISY[window], method, sigma=25, stride=4)
    assert psnr(CLEAN[window], result.image) > psnr(CLEAN[window], NOISY[window]) + 1


@pytest.mark.parametrize("stride", [1, 3])
def test_tiles_leave_no_trace(monkeypatch, stride):
    whole = rl.denoise(NOISY, "omp", sigma=25, stride=stride).image
    monkeypatch.setattr(denoising, "_TILE", 25)
    tiled = rl.denoise(NOISY, "omp", sigma=25, stride=stride).image
    np.testing.assert_allclose(tiled, whole, atol=1e-8)


def test_colour_by_channel_is_three_grey_pictures():
    noisy = np.dstack([NOISY, NOISY.T, NOISY[::-1]])
    result = rl.denoise(noisy, "omp", sigma=25)
    np.testing.assert_allclose(result.image[..., 1], rl.denoise(NOISY.T, "omp", sigma=25).image)
    assert result.weights.shape == noisy.shape


@pytest.mark.parametrize("method", ["omp", "cauchymp", "auto"])
def test_quaternions_beat_separate_channels(method):
    clean = load_photo("astronaut", colour=True)[90:122, 185:217]
    noisy = clean + 25 * np.random.default_rng(1).standard_normal(clean.shape)
    apart, joint = (
        psnr(clean, rl.denoise(noisy, method, sigma=25, stride=4, colour=colour).image)
        for colour in ("channels", "quaternion")
    )
    assert joint > apart


def test_atoms_of_any_norm_give_the_same_picture():
    D = np.kron(dct(8, 8), dct(8, 8))
    plain, scaled = (
        rl.denoise(NOISY, "omp", sigma=25, dictionary=atoms).image
        for atoms in (D, D * np.arange(1, 65))
    )
    np.testing.assert_allclose(scaled, plain, atol=1e-6)


def test_sigma_is_estimated_when_not_given():
    assert rl.denoise(NOISY, "omp").sigma == pytest.approx(25, rel=0.1)
