"""`auto` keeps a signal's own features, and still rejects its outliers."""

import numpy as np
import pytest
import pywt
from skimage.data import camera, lfw_subset
from skimage.transform import resize
from sklearn.datasets import load_digits
from statsmodels.api import WLS

import robomp_lab as rl
from robomp_lab.core import validation
from robomp_lab.core.reference import judge, opinions
from robomp_lab.core.reference.system import System
from robomp_lab.data import operators
from robomp_lab.data.dictionaries import dct, peaks
from robomp_lab.estimators import SparseRepresentationClassifier

pytestmark = [pytest.mark.compiled, pytest.mark.filterwarnings("error")]


def snr(clean, estimate):
    return 10 * np.log10(np.var(clean) / np.mean((clean - estimate) ** 2))


def unseen_errors(D, y, fit, **options):
    system = System.of(validation.check(D, y, True, **options))
    return system.unit * judge.unseen_errors(system, system.state_of(fit))


def test_unseen_errors_are_those_of_statsmodels_fits_without_each_sample(planted):
    p, counts = planted(m=30, sigma=0.3, outliers=3), np.resize([1, 2, 0.5], 30)
    fit = rl.solve(p.D, p.y, "huber", 4, sample_weight=counts)
    A, weights = p.D[:, fit.support], counts * fit.weights
    refits = [WLS(p.y, A, weights * (np.arange(30) != i)).fit().params for i in range(30)]
    expected = np.abs(p.y - np.einsum("ik,ik->i", A, refits))
    np.testing.assert_allclose(unseen_errors(p.D, p.y, fit, sample_weight=counts), expected, 1e-5)


def test_an_atom_of_one_sample_predicts_nothing():
    D, y = np.eye(6), np.array([0, 0, 9.0, 0, 0, 0])
    assert unseen_errors(D, y, rl.solve(D, y, "omp", 1))[2] == pytest.approx(9, rel=1e-4)


@pytest.mark.parametrize("sparsity", [40, None])
def test_an_ecg_on_wavelets_keeps_its_heartbeats(sparsity):
    rng, ecg = np.random.default_rng(0), 1.0 * pywt.data.ecg()
    keep, wavelets = rng.random(1024) < 0.6, operators.wavelet(1024, name="sym4", levels=5)
    y = ecg[keep] + (rng.random(keep.sum()) < 0.05) * rng.normal(0, 5 * ecg.std(), keep.sum())
    D = operators.subsample(1024, keep) @ wavelets
    auto, huber = (
        snr(ecg, wavelets @ rl.solve(D, y, *run, fixed=wavelets.coarsest).coef)
        for run in [("auto", sparsity), ("huber", 40)]
    )
    assert auto > huber - 1 > 12


@pytest.mark.parametrize("sparsity", [8, None])
def test_digits_keep_their_ink(sparsity):
    rng, digits = np.random.default_rng(0), load_digits().data
    D, clean = digits[:1000].T, digits[-100:]
    Y = np.where(rng.random(clean.shape) < 0.1, 16, clean)
    codes = rl.encode(D, Y, sparsity=sparsity, positive=True)
    huber = rl.encode(D, Y, "huber", 8, positive=True)
    assert snr(clean, codes.coef @ D.T) > max(8.5, snr(clean, huber.coef @ D.T) - 1)
    alone = [rl.solve(D, y, sparsity=sparsity, positive=True).coef for y in Y[:10]]
    np.testing.assert_allclose(codes.coef.toarray()[:10], alone, atol=1e-6)


@pytest.mark.parametrize("sparsity", [20, 60])
def test_an_mri_keeps_its_low_frequencies_though_most_of_its_atoms_look_random(sparsity):
    rng, image = np.random.default_rng(0), resize(camera(), (32, 32))
    wavelets = operators.wavelet((32, 32), name="db2", levels=3)
    atoms, fixed = (wavelets @ np.eye(1024)).T, wavelets.coarsest
    odds = 1 / (np.hypot(*np.meshgrid(*2 * [np.fft.fftfreq(32)])).ravel() + 0.02) ** 2
    seen = rng.choice(1024, 330, replace=False, p=odds / odds.sum())
    spectra = np.fft.fft2([image, *atoms.reshape(-1, 32, 32)]).reshape(-1, 1024)[:, seen]
    y, *D = np.hstack([spectra.real, spectra.imag])
    auto, huber = (
        snr(image.ravel(), rl.solve(np.transpose(D), y, name, sparsity, fixed=fixed).coef @ atoms)
        for name in ("auto", "huber")
    )
    assert auto > huber - 1 > 4


@pytest.mark.parametrize(("top", "left"), [(60, 256), (260, 0)])
def test_rows_of_a_photograph_keep_their_edges_on_cosines(top, left):
    clean, D = 1.0 * camera()[top : top + 100 : 5, left : left + 128], dct(128, 128)
    auto, huber = (
        snr(clean, rl.encode(D, clean, name, 24).coef @ D.T) for name in ("auto", "huber")
    )
    assert auto > huber - 1


def test_a_band_narrower_than_any_atom_is_fitted_and_cosmic_rays_are_not():
    t, D = np.arange(300), peaks(300, [15, 40])
    clean = 1 / (1 + ((t - 90) / 5) ** 2) + 0.3 / (1 + ((t - 200) / 20) ** 2)
    y = clean + np.random.default_rng(0).normal(0, 0.002, 300) + 2 * np.isin(t, [30, 205, 260])
    fitted = D @ rl.solve(D, y, positive=True).coef
    assert fitted[90] > 0.75
    np.testing.assert_allclose(fitted[[30, 205, 260]], clean[[30, 205, 260]], atol=0.02)


@pytest.mark.parametrize("sparsity", [8, None])
def test_no_whole_peak_of_eight_is_left_out_of_an_exact_fit(sparsity):
    rng, D = np.random.default_rng(0), peaks(200, 20, spacing=25)
    truth = rng.uniform(0.2, 2, (500, 8))
    Y = truth @ D.T + (rng.random((500, 200)) < 0.05) * rng.uniform(2, 20, (500, 200))
    coef = rl.encode(D, Y, sparsity=sparsity, positive=True).coef.toarray()
    np.testing.assert_allclose(coef, truth, atol=0.01)


@pytest.mark.parametrize("damage", ["burst", "dropouts", "impulses"])
def test_outliers_on_cosines_are_not_taken_for_features(damage):
    rng, D = np.random.default_rng(0), dct(200, 200)
    for _ in range(10):
        clean = D[:, rng.choice(200, 5, replace=False)] @ rng.uniform(5, 10, 5)
        y = clean + rng.normal(0, 0.05, 200)
        if damage == "burst":
            y[80:100] += 5
        elif damage == "dropouts":
            y[rng.random(200) < 0.6] = 0
        else:
            y += (rng.random(200) < 0.3) * rng.normal(0, 10, 200)
        assert snr(clean, D @ rl.solve(D, y).coef) > 25


def test_a_block_that_hides_part_of_a_face_is_not_taken_for_a_feature():
    faces = lfw_subset()[:100]
    hidden = faces[80:].copy()
    hidden[:, 3:15, 6:19] = 1.5
    D, clean = faces[:80].reshape(80, -1).T, faces[80:].reshape(20, -1)
    auto, huber = (
        snr(clean, rl.encode(D, hidden.reshape(20, -1), name, 10).coef @ D.T)
        for name in ("auto", "huber")
    )
    assert auto > max(huber + 5, 0)


def test_the_classifier_weighs_every_class_by_the_same_loss():
    X, y = load_digits(return_X_y=True)
    model = SparseRepresentationClassifier(method="auto").fit(X[:500], y[:500])
    weights = np.array([model.explain(x).class_weights for x in X[-10:]])
    # Huber's weights are exactly 1 on most of the ink, and Tukey's only where the fit is exact.
    assert np.mean((weights == 1) & (X[-10:, None] > 0)) < 0.05


def test_a_fit_that_is_not_in_doubt_gets_no_second_opinion(planted, monkeypatch):
    monkeypatch.setattr(opinions, "_Review", None)
    p = planted(m=100, n=300, sigma=0.02, outliers=15)
    assert set(rl.solve(p.D, p.y, sparsity=4).support) == p.support
    D = dct(100, 200)
    y = 10 * D @ np.isin(np.arange(200), [3, 90]) + p.y - p.D @ p.x
    assert set(rl.encode(D, [y], sparsity=2).coef.indices) == {3, 90}


def test_the_order_of_the_samples_and_their_unit_do_not_matter():
    y, D = 1.0 * pywt.data.ecg()[128:256], dct(128, 128)
    order = np.random.default_rng(0).permutation(128)
    np.testing.assert_allclose(
        rl.solve(D[order], 1e-9 * y[order]).coef, 1e-9 * rl.solve(D, y).coef, atol=1e-12
    )
