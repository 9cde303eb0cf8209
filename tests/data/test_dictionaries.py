import numpy as np
import pytest
import scipy.fft

from robomp_lab.data import dictionaries


@pytest.mark.parametrize("name", dictionaries.DICTIONARIES)
def test_named_dictionaries_have_unit_atoms(name):
    D = dictionaries.by_name(name, 36, 100)
    assert D.shape == (36, 100)
    np.testing.assert_allclose(np.linalg.norm(D, axis=0), 1)


def test_square_dct_is_scipys():
    expected = scipy.fft.idct(np.eye(12), norm="ortho", axis=0)
    np.testing.assert_allclose(dictionaries.dct(12, 12), expected, atol=1e-12)


def test_patch_dictionary_is_separable_with_zero_mean_atoms():
    D = dictionaries.dct2()
    assert D.shape == (64, 256)
    assert np.linalg.matrix_rank(D) == 64
    np.testing.assert_allclose(D[:, 0], 1 / 8)
    np.testing.assert_allclose(D[:, 1:].mean(axis=0), 0, atol=1e-15)
    wave = np.cos(np.arange(8) * 3 * np.pi / 16)
    assert np.corrcoef(D[:, 3], np.tile(wave, 8))[0, 1] == pytest.approx(1)


def test_spikes_and_cosines_are_a_tight_frame():
    D = dictionaries.spikes_cosines(16)
    np.testing.assert_allclose(D @ D.T, 2 * np.eye(16), atol=1e-12)


@pytest.mark.parametrize(("algebra", "parts"), [("real", 1), ("complex", 2), ("quaternion", 4)])
def test_gaussian_atoms(algebra, parts):
    raw = dictionaries.gaussian(100, 200, unit_norm=False, algebra=algebra)
    assert np.sum(np.abs(raw) ** 2) / 20_000 == pytest.approx(parts, rel=0.03)
    D = dictionaries.gaussian(100, 200, algebra=algebra)
    assert np.linalg.norm(D[:, 7]) == pytest.approx(1)
    np.testing.assert_array_equal(D[:, :50], dictionaries.gaussian(100, 50, algebra=algebra))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("wavelets", 8, 8), "gaussian, dct"),
        (("dct2", 60, 256), "square"),
        (("spikes-cosines", 8, 8), "more atoms"),
        (("gaussian", 0, 8), "m must be at least 1"),
    ],
)
def test_bad_settings(arguments, message):
    with pytest.raises(ValueError, match=message):
        dictionaries.by_name(*arguments)
