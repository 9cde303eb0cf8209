"""`encode(..., joint=True)`: all signals use the same atoms."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator

import robomp_lab as rl
from robomp_lab.core.algebra import quaternion_matvec

GREEDY = [method.name for method in rl.methods() if method.search == "greedy"]
OTHERS = [method.name for method in rl.methods() if method.search not in ("greedy", "auto")]
seeded = settings(max_examples=10, deadline=None, derandomize=True, database=None)


def batch(seed=0, signals=4, m=40, n=60, k=3, sigma=0.02, outliers=0, signs=(-1, 1)):
    rng = np.random.default_rng(seed)
    D = rng.normal(size=(m, n)) * rng.uniform(0.7, 1.4, n)
    support, X = np.sort(rng.choice(np.arange(1, n), k, replace=False)), np.zeros((signals, n))
    X[:, support] = rng.choice(signs, (signals, k)) * rng.uniform(1, 2, (signals, k))
    bad = rng.permuted(np.tile(np.arange(m) < outliers, (signals, 1)), axis=1)
    Y = X @ D.T + sigma * rng.normal(size=bad.shape) + bad * rng.choice([-15, 15], bad.shape)
    return SimpleNamespace(D=D, X=X, Y=Y, support=support.tolist(), bad=bad, rng=rng)


def joint(*args, **options):
    return rl.encode(*args, joint=True, **options)


def atoms(codes):
    return np.unique(codes.coef.indices).tolist()


def brute_force(D, Y, k, weights):
    """Pick, k times, the atom that leaves the smallest total of weighted squares."""

    def left(support):
        fits = [(D[:, support] * w[:, None], y * w) for y, w in zip(Y, weights**0.5, strict=True)]
        return sum(np.linalg.norm(y - A @ np.linalg.lstsq(A, y)[0]) ** 2 for A, y in fits)

    support = []
    for _ in range(k):
        support.append(min(set(range(D.shape[1])) - {*support}, key=lambda j: left([*support, j])))
    return sorted(support)


@seeded
@given(st.integers(0, 10**6), st.integers(1, 3), st.booleans(), st.booleans())
def test_omp_picks_what_most_lowers_the_total_residual(seed, signals, weighted, is_complex):
    rng = np.random.default_rng(seed)
    parts = [1, 1j] if is_complex else [1]
    D, Y = (rng.normal(size=(*shape, len(parts))) @ parts for shape in [(12, 16), (signals, 12)])
    D, Y = D * rng.uniform(0.1, 10, 16), Y * rng.uniform(0.3, 3, (signals, 1))
    weights = rng.uniform(0.1, 2, Y.shape) if weighted else np.ones(Y.shape)
    assert atoms(joint(D, Y, "omp", 4, sample_weight=weights)) == brute_force(D, Y, 4, weights)


def test_omp_agrees_with_spams():
    spams = pytest.importorskip("spams")
    for seed in range(10):
        p = batch(seed, sigma=3.0)
        D = np.asfortranarray(p.D / np.linalg.norm(p.D, axis=0))
        theirs = spams.somp(p.Y.T, D, np.zeros(1, np.int32), L=10, eps=0.0, numThreads=1)
        assert_allclose(joint(D, p.Y, "omp", 10).coef.toarray(), theirs.toarray().T, atol=1e-9)


@seeded
@given(st.integers(0, 10**6), st.permutations(range(4)), st.integers(-100, 100))
def test_a_robust_code_ignores_the_signals_order_and_units(seed, order, exponent):
    p, units = batch(seed, sigma=1.0, outliers=4), np.array([[10.0**exponent], [1], [1], [1]])
    changed = joint(p.D, (units * p.Y)[order], "huber", 4).coef.toarray() / units[order]
    assert_allclose(changed, joint(p.D, p.Y, "huber", 4).coef.toarray()[order], atol=1e-4)


@pytest.mark.parametrize("method", [name for name in GREEDY if rl.get_method(name).robust])
def test_one_signal_gets_a_robust_methods_usual_code(method, readable_solve):
    p = batch(1, signals=1, outliers=4)
    codes, fit = joint(p.D, p.Y, method, 3), readable_solve(p.D, p.Y[0], method=method, sparsity=3)
    assert_allclose(codes.coef.toarray()[0], fit.coef, atol=1e-9)
    assert_allclose(codes.weights[0], fit.weights, atol=1e-6)
    assert (codes.stop_reason[0], codes.n_iter[0]) == (fit.stop_reason, fit.n_iter)


@pytest.mark.parametrize("method", ["gomp", "romp"])
def test_several_atoms_at_a_pick(method):
    p = batch(k=4, signals=8)
    codes = joint(p.D, p.Y, method, 4)
    assert atoms(codes) == p.support
    assert codes.n_iter.max() < 4


@pytest.mark.parametrize("sparsity", [None, 3])
def test_auto_finds_each_signals_outliers_and_scale(sparsity):
    sigma = np.array([[0.01], [0.01], [0.1], [0.1]])
    p = batch(sigma=sigma, outliers=8)
    before = p.Y.copy()
    codes = joint(p.D, p.Y, sparsity=sparsity)
    assert atoms(codes) == p.support
    assert_array_equal(codes.weights == 0, p.bad)
    assert_allclose(np.log10(codes.scale), np.log10(sigma[:, 0]), atol=0.3)
    assert_allclose(codes.residual_norm, np.linalg.norm(p.Y - codes.coef @ p.D.T, axis=1))
    assert set(codes.stop_reason) == {"sparsity" if sparsity else "criterion"}
    assert_array_equal(p.Y, before)
    assert_array_equal(joint(p.D, p.Y, sparsity=sparsity).coef.data, codes.coef.data)


@pytest.mark.parametrize(("outliers", "reason"), [(0, "exact_fit"), (6, "exact_fit_on_inliers")])
def test_auto_is_exact_without_noise(outliers, reason):
    p = batch(sigma=0, outliers=outliers)
    codes = joint(p.D, p.Y, sparsity=6)
    assert atoms(codes) == p.support
    assert_allclose(codes.coef.toarray(), p.X, atol=1e-7)
    assert set(codes.stop_reason) == {reason}


def test_auto_sees_through_signals_that_are_mostly_dropouts():
    p = batch(m=60, sigma=0)
    dropped = p.rng.random(p.Y.shape) < [[0.1], [0.55], [0.55], [0.55]]
    codes = joint(p.D, p.Y * ~dropped)
    assert_allclose(codes.coef.toarray(), p.X, atol=1e-7)
    assert_array_equal(codes.weights == 0, dropped)
    assert_allclose(codes.residual_norm, np.linalg.norm(p.Y * dropped, axis=1))
    assert set(codes.stop_reason) == {"exact_fit_on_inliers"}


def test_auto_keeps_an_atom_that_few_samples_see():
    p = batch()
    p.D[:, 0], p.X[:, 0] = np.arange(40) < 2, 50
    codes = joint(p.D, p.Y + 50 * p.D[:, 0], sparsity=4)
    assert_allclose(codes.coef.toarray(), p.X, atol=0.1)


def test_auto_finds_no_atom_in_noise():
    p = batch(k=0, m=20, signals=6, sigma=1.0)
    assert atoms(joint(p.D, p.Y)) == []


def test_together_finds_what_apart_cannot():
    p = batch(signals=8, m=24, k=8, outliers=2)
    assert atoms(joint(p.D, p.Y, sparsity=8)) == p.support
    assert np.abs(rl.encode(p.D, p.Y, sparsity=8).coef.toarray() - p.X).max() > 1


@pytest.mark.parametrize("method", ["auto", "huber", "tukey", "cauchy"])
@pytest.mark.parametrize("odd", ["loud", "noisy"])
def test_one_signal_does_not_decide_for_the_others(method, odd):
    p = batch(signals=6)
    p.Y[0] = 1e4 * (p.D[:, :3].sum(axis=1) if odd == "loud" else p.rng.normal(size=40))
    assert atoms(joint(p.D, p.Y, method, 3)) == p.support != atoms(joint(p.D, p.Y, "omp", 3))


@pytest.mark.parametrize(("method", "sparsity"), [("omp", 3), ("tukey", 3), ("auto", None)])
def test_hidden_samples_and_signals(method, sparsity):
    p = batch(signals=6)
    seen = p.rng.random(p.Y.shape) > 0.25
    seen[0], seen[1, 2:], seen[1, :2], seen[:, 7] = False, False, True, False
    p.D[7] = np.nan
    codes = joint(p.D, np.where(seen, p.Y, np.nan), method, sparsity, sample_weight=seen)
    assert atoms(codes) == p.support
    assert np.diff(codes.coef.indptr).tolist() == [0, 2, 3, 3, 3, 3]
    assert_allclose(codes.coef.toarray()[2:], p.X[2:], atol=0.03)
    assert not codes.weights[~seen].any()


@pytest.mark.parametrize("method", ["omp", "auto"])
def test_nothing_to_code(method):
    p = batch()
    assert joint(p.D, p.Y[:0], method, 3).coef.shape == (0, 60)
    for codes in joint(p.D, 0 * p.Y, method, 3), joint(p.D, p.Y, method, 3, sample_weight=0 * p.Y):
        assert (codes.coef.shape, codes.coef.nnz) == ((4, 60), 0)
        assert set(codes.stop_reason) == {"exact_fit"}


@pytest.mark.parametrize("method", ["omp", "huber", "auto"])
def test_every_signal_meets_its_own_bound(method):
    p, bounds = batch(m=24), np.array([50, 0.5, 0.5, 0.5])
    codes = joint(p.D, p.Y, method, max_residual=bounds)
    assert atoms(codes) == p.support
    assert (codes.residual_norm <= bounds).all()
    assert set(codes.stop_reason) == {"max_residual"}
    assert (joint(p.D, p.Y, method, max_residual=0.01).residual_norm <= 0.01).all()


@pytest.mark.parametrize("method", ["tukey", "auto"])
def test_fixed_atoms_and_extreme_values(method):
    p = batch()
    p.D[:, 0], p.X[:, 0] = 1, [1e9, -5, 0, 3]
    p.Y += p.X[:, :1]
    p.Y[1, 3], p.Y[2, :4] = -3.4e38, 1e300
    codes = joint(p.D, p.Y, method, 3, fixed=[0])
    assert atoms(codes) == [0, *p.support]
    assert_allclose(codes.coef.toarray(), p.X, rtol=0, atol=0.03)


@pytest.mark.parametrize(("method", "sparsity"), [("omp", 2), ("huber", 2), ("auto", None)])
def test_groups(method, sparsity):
    p, chosen = batch(k=0), [3, 4, 5, 30, 31, 32]
    Y = p.Y + p.rng.normal(size=(4, 6)) @ p.D[:, chosen].T
    assert atoms(joint(p.D, Y, method, sparsity, groups=np.arange(60) // 3)) == chosen


@seeded
@given(st.integers(0, 10**6))
def test_a_positive_code_is_the_best_one_on_the_shared_atoms(seed):
    rng = np.random.default_rng(seed)
    D, Y = rng.random((15, 30)), rng.random((4, 15))
    codes = joint(D, Y, "omp", 8, positive=True)
    best = [nnls(D[:, atoms(codes)], y)[0] for y in Y]
    assert_allclose(codes.coef.toarray()[:, atoms(codes)], best, atol=1e-7)


@pytest.mark.parametrize(("method", "sparsity"), [("cauchy", 3), ("auto", 3), ("auto", None)])
def test_a_positive_signal_leaves_out_the_atom_that_it_cannot_use(method, sparsity):
    p = batch(signals=3, m=24, outliers=1, signs=(1,))
    p.Y[0] -= (p.X[0, p.support[0]] + 0.02) * p.D[:, p.support[0]]
    codes = joint(p.D, p.Y, method, sparsity, positive=True)
    p.X[0, p.support[0]] = 0
    assert_allclose(codes.coef.toarray(), p.X, atol=0.03)
    assert np.count_nonzero(codes.coef[:, p.support].toarray()) == 3 * 3 - 1
    assert codes.coef.data.min() > 0


@pytest.mark.parametrize("shape", [(2,), (4,)], ids=["complex", "quaternion"])
def test_auto_in_other_algebras(shape):
    rng = np.random.default_rng(0)
    D, X = rng.normal(size=(24, 30, *shape)), np.zeros((3, 30, *shape))
    X[:, [4, 9]] = rng.normal(size=(3, 2, *shape))
    if shape == (2,):
        D, X = D @ [1, 1j], X @ [1, 1j]
    Y = X @ D.T if shape == (2,) else np.array([quaternion_matvec(D, x) for x in X])
    Y[:, :3] += 30
    assert_allclose(joint(D, Y).coef.toarray(), X.reshape(3, -1), atol=1e-7)


@pytest.mark.parametrize("method", ["omp", "auto"])
@pytest.mark.parametrize("form", [csr_array, aslinearoperator])
def test_operators_and_sparse_matrices(method, form):
    p = batch(outliers=0 if method == "omp" else 5)
    weights = p.rng.uniform(0.5, 1, p.Y.shape)
    codes = joint(form(p.D), p.Y, method, 3, sample_weight=weights)
    dense = joint(p.D, p.Y, method, 3, sample_weight=weights)
    assert_allclose(codes.coef.toarray(), dense.coef.toarray(), atol=1e-5)


def test_an_operator_with_known_norms_picks_as_its_matrix_does():
    p = batch(sigma=3.0)
    codes = joint(aslinearoperator(p.D), p.Y, "omp", 15, column_norms=np.linalg.norm(p.D, axis=0))
    assert atoms(codes) == atoms(joint(p.D, p.Y, "omp", 15))


def test_labels():
    D, Y = pd.DataFrame(np.eye(2), columns=["a", "b"]), pd.DataFrame([[1, 2], [0, 3]], ["x", "y"])
    table = joint(D, Y, "omp", 1).to_pandas()
    assert table.to_dict() == {"a": {"x": 0, "y": 0}, "b": {"x": 2, "y": 3}}


@pytest.mark.parametrize("method", ["omp", "auto"])
def test_progress_rises_to_one_and_can_cancel(method):
    p, shares = batch(), []
    joint(p.D, p.Y, method, 3, progress=shares.append)
    assert shares == sorted(shares)
    assert 0 < shares[len(shares) // 2] < shares[-1] == 1
    with pytest.raises(ZeroDivisionError):
        joint(p.D, p.Y, method, 3, progress=lambda share: 1 / 0)


def test_signals_with_the_same_weights_share_the_dictionary():
    p = batch(signals=40, m=100, n=2000)
    weights = np.tile([np.ones(100), np.arange(100) % 2], (20, 1))
    tracemalloc.start()
    joint(p.D, p.Y, "omp", 3, sample_weight=weights)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * p.D.nbytes


@pytest.mark.parametrize("method", OTHERS)
def test_a_method_with_its_own_search_is_refused(method):
    with pytest.raises(ValueError, match=f"joint=True takes 'auto' or a greedy.*'{method}'"):
        joint(np.eye(3), np.eye(3), method, 1)


def test_bad_input():
    with pytest.raises(TypeError, match="joint must be True or False; got 'yes'"):
        rl.encode(np.eye(3), np.eye(3), joint="yes")
    with pytest.raises(TypeError, match="progress must be a function"):
        joint(np.eye(3), np.eye(3), progress=1)
    with pytest.raises(ValueError, match=r"Y\[1, 0\] is nan"):
        joint(np.eye(2), [[1, 2], [np.nan, 1]], "omp", 1)
