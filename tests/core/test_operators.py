"""Operators and sparse matrices as dictionaries."""

import tracemalloc

import numpy as np
import pylops
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import robomp_lab as rl
from robomp_lab.core import scales
from robomp_lab.core.reference import basis, fitting
from robomp_lab.data import operators

GREEDY = [m.name for m in rl.methods() if m.matrix_free]


class NeverDense(sparse.csr_array):
    def toarray(self, *_, **__):
        raise AssertionError("made dense")

    todense = toarray


class Counted(LinearOperator):
    def __init__(self, inner):
        super().__init__(inner.dtype, inner.shape)
        self.inner, self.products = inner, 0

    def _matvec(self, x):
        self.products += 1
        return self.inner @ x

    def _rmatvec(self, r):
        self.products += 1
        return self.inner.H @ r


KINDS = {
    "scipy": aslinearoperator,
    "pylops": lambda D: pylops.MatrixMult(D, dtype=D.dtype),
    "sparse": NeverDense,
}


def cosines(n, m, k, outliers, seed=0):
    rng = np.random.default_rng(seed)
    D, x = operators.cosine(n, rng.choice(n, m, replace=False)), np.zeros(n)
    x[rng.choice(n, k, replace=False)] = rng.choice([-1, 1], k) * rng.uniform(1, 2, k)
    y = D @ x
    y += y.std() * rng.normal(size=m) * np.where(rng.random(m) < outliers, 10, 0.01)
    return D, y, x


@pytest.mark.parametrize("name", GREEDY)
@pytest.mark.parametrize("kind", ["scipy", "sparse"])
def test_the_answer_is_that_of_the_dense_matrix(planted, name, kind):
    p = planted(sigma=0.05, outliers=5)
    D = p.D * np.geomspace(1e-3, 1e3, 90)
    fit, dense = (rl.solve(atoms, p.y, name, 4) for atoms in (KINDS[kind](D), D))
    assert set(fit.support) == set(dense.support)
    np.testing.assert_allclose(fit.coef, dense.coef, rtol=1e-4)
    np.testing.assert_allclose(fit.residual, p.y - D @ fit.coef, atol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(40, 90), (90, 40)])
def test_auto_gives_a_small_operator_all_that_it_gives_a_matrix(planted, kind, shape):
    p = planted(1, *shape, sigma=0.05, outliers=5)
    D = (p.D + 3) * np.exp(1j * np.arange(shape[1]))  # what the atoms share goes to the fixed one
    D[:, 0], D[:, 1] = 1, 0
    fit, dense = (rl.solve(atoms, p.y + 7, fixed=[0]) for atoms in (KINDS[kind](D), D))
    np.testing.assert_allclose(fit.coef, dense.coef, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("variant", ["complex", "complex signal", "hidden", "groups", "positive"])
def test_every_option_and_entry_point(planted, kind, variant):
    p = planted(2, sigma=0.05, outliers=5)
    D, y, options = p.D, p.y, {"method": "tukey", "sparsity": 5}
    if variant.startswith("complex"):
        D, y = D * (np.exp(1j * np.arange(90)) if variant == "complex" else 1), y * (1 - 2j)
    elif variant == "hidden":
        y[::7], options["sample_weight"] = np.nan, np.resize([0, 1, 2, 1, 0.5, 1, 1], 60)
    else:
        options[variant] = np.arange(90) // 2 if variant == "groups" else True
    expected, operator = rl.solve(D, y, **options), KINDS[kind](D)
    for fit in (rl.solve(operator, y, **options), list(rl.trace(operator, y, **options))[-1].fit):
        np.testing.assert_allclose(fit.coef, expected.coef, atol=1e-7)
        np.testing.assert_allclose(fit.weights, expected.weights, atol=1e-5)
    codes = rl.encode(operator, [y, 2 * y], **options)
    np.testing.assert_allclose(codes.coef.toarray(), np.outer([1, 2], expected.coef), atol=1e-7)


def test_omp_is_pylops_omp():
    _, y, _ = cosines(256, 256, 6, 0)
    D = pylops.signalprocessing.DCT(256).H
    theirs = pylops.optimization.sparsity.omp(D, y, niter_outer=6, sigma=0)[0]
    np.testing.assert_allclose(rl.solve(D, y, "omp", 6).coef, theirs, atol=1e-6)


@pytest.mark.parametrize("given", [False, True])
def test_only_the_columns_that_the_picks_need_are_formed(given):
    D, y, x = cosines(16384, 1024, 10, 0.15)
    counted = Counted(D)
    tracemalloc.start()
    fit = rl.solve(counted, y, "razavi", 10, column_norms=D.column_norms if given else None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert set(fit.support) == set(np.flatnonzero(x))
    assert counted.products < (30 if given else 200)
    assert peak < 8 * 1024 * 16384 / 20


def test_auto_chooses_the_sparsity():
    D, y, x = cosines(4096, 512, 8, 0.2)
    assert np.linalg.norm(rl.solve(D, y).coef - x) < 0.01 * np.linalg.norm(x)


@pytest.mark.parametrize("name", ["tukey", "auto"])
def test_the_short_cuts_for_large_fits_change_nothing(monkeypatch, readable_solve, name):
    D, y, _ = cosines(256, 128, 8, 0.1)
    D = D @ np.eye(256)
    expected = readable_solve(D, y, method=name, sparsity=9, irls_tol=1e-10)
    monkeypatch.setattr(basis, "LARGE", 0)
    assert fitting.is_large(128, 1)
    fit = readable_solve(D, y, method=name, sparsity=9, irls_tol=1e-10)
    np.testing.assert_allclose(fit.coef, expected.coef, atol=1e-7)


def test_atoms_that_no_sample_sees_are_never_picked():
    rng = np.random.default_rng(0)
    wavelets = operators.wavelet(256, np.arange(100))
    waves = operators.fourier(256)
    D, y = operators.subsample(256, np.arange(100)) @ waves @ waves.H, rng.normal(size=100)
    for operator in (wavelets, D):  # the second leaves rounding error in its zero columns
        fit = rl.solve(operator, y, "omp", 30)
        assert np.linalg.norm(operator @ np.eye(256)[:, fit.support], axis=0).min() > 1e-6


@pytest.mark.parametrize("wild", [1e9, -3.4e38])
def test_a_wild_sample_and_a_huge_offset_spoil_nothing(wild):
    D, y, x = cosines(512, 200, 4, 0)
    y[17] = wild
    np.testing.assert_allclose(rl.solve(D, y).coef, x, atol=0.01)
    np.testing.assert_allclose(rl.encode(D, [y + 1e9]).coef.toarray()[0, 1:], x[1:], atol=0.01)


def test_a_spike_atom_of_an_operator_is_found():
    D = pylops.HStack([pylops.Identity(64), pylops.signalprocessing.DCT(64).H])
    x = np.zeros(128)
    x[[5, 40, 70, 99]] = 2, -3, 9, 7
    np.testing.assert_allclose(rl.solve(D, D @ x).coef, x, atol=1e-9)


@pytest.mark.parametrize("name", [m.name for m in rl.methods() if not m.matrix_free])
def test_other_methods_refuse_an_operator_and_convert_a_sparse_matrix(planted, name):
    p = planted()
    with pytest.raises(ValueError, match=f"{name!r} needs every entry"):
        rl.solve(aslinearoperator(p.D), p.y, name, 4)
    expected = rl.solve(p.D, p.y, name, 4).coef
    np.testing.assert_allclose(rl.solve(sparse.coo_matrix(p.D), p.y, name, 4).coef, expected)


@pytest.mark.parametrize("name", [m.name for m in rl.methods() if not m.matrix_free])
def test_a_sparse_matrix_too_large_to_convert_is_refused(name):
    class TooLarge(sparse.csr_array):
        def toarray(self, *_, **__):
            raise MemoryError

    words = "at most 2,000 samples" if name == "bayes" else "needs every entry of D.*memory"
    with pytest.raises(ValueError, match=words):
        rl.solve(TooLarge(sparse.eye(3000)), np.ones(3000), name, 4)


HALF_FFT = pylops.signalprocessing.FFT(64, real=True)


@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")
@pytest.mark.parametrize(
    "D",
    [
        HALF_FFT,
        HALF_FFT.H,
        pylops.Restriction(33, np.arange(20)) @ HALF_FFT,
        pylops.Restriction(64, np.arange(40)) @ HALF_FFT.H,
        pylops.Conj(8),
        pylops.Real(8),
        LinearOperator((33, 64), np.fft.rfft, np.fft.irfft, dtype=complex),
        LinearOperator((64, 33), HALF_FFT.rmatvec, HALF_FFT.matvec, dtype=float),
    ],
)
def test_an_operator_that_is_only_real_linear_is_refused_as_that(D):
    with pytest.raises(ValueError, match="linear only over the real numbers"):
        rl.solve(D, np.ones(D.shape[0]), "omp", 2)


def test_the_transform_that_the_refusal_suggests_is_solved():
    D = pylops.Restriction(64, np.arange(40), dtype=complex) @ pylops.signalprocessing.FFT(64).H
    assert set(rl.solve(D, np.cos(np.pi * np.arange(40) / 4), "omp", 2).support) == {8, 56}


ONES = np.ones((3, 4))


@pytest.mark.parametrize(
    ("D", "options", "words"),
    [
        (LinearOperator((3, 4), lambda x: ONES @ x), {}, "needs an adjoint"),
        (LinearOperator((3, 4), lambda x: ONES @ x, lambda r: 2 * r @ ONES), {}, "dot test"),
        (aslinearoperator(ONES * np.nan), {}, "NaN or infinity"),
        (aslinearoperator(ONES.T), {}, "transpose"),
        (aslinearoperator(ONES), {"column_norms": [1, 2]}, "one number, or 4"),
        (aslinearoperator(ONES), {"column_norms": -1}, "at least 0"),
        (ONES, {"column_norms": 1}, "is for an operator"),
        (sparse.csr_array(np.diag([1, np.inf, 1])), {}, r"D\[1, 1\] is inf"),
    ],
)
def test_bad_input(D, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        rl.solve(D, [1, 2, 3], **options)


def test_a_sparse_matrix_is_left_alone_and_may_hide_a_bad_row():
    D = sparse.csc_array(np.diag([1, np.nan, 1]))
    assert list(rl.solve(D, [0, 2, 3], sample_weight=[1, 0, 1]).coef) == [0, 0, 3]
    assert np.isnan(D.data[1])


def test_a_complex_operator_that_says_it_is_real():
    waves = operators.fourier(32)
    D = LinearOperator((32, 32), waves.matvec, waves.rmatvec, dtype=float)
    assert set(rl.solve(D, np.cos(np.pi * np.arange(32) / 4), "omp", 2).support) == {4, 28}


@pytest.mark.parametrize("n", [2048, 5001])
def test_the_quantiles_of_long_signals_are_numpys(n):
    rng = np.random.default_rng(n)
    periodic = 1.0 * (np.arange(n) % 17 == 0) + 0.01 * rng.random(n)  # this fools the sample
    for x in (rng.standard_cauchy(n), rng.integers(0, 3, n) * 1.0, np.arange(1.0 * n), periodic):
        for level in (0.001, 0.25, 0.5, 0.999):
            expected = np.quantile(x, level, method="averaged_inverted_cdf")
            assert scales.quantile(x, None, level) == pytest.approx(expected, rel=1e-12)
