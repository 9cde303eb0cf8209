"""The readable loop and the compiled kernels give the same answers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import median_abs_deviation

import robomp_lab as rl
from robomp_lab.core import validation
from robomp_lab.core.algebra import assemble, embed
from robomp_lab.core.compiled import driver as compiled
from robomp_lab.core.runtime import paths
from robomp_lab.data.dictionaries import dct2, peaks
from robomp_lab.data.photos import load_photo

COMPILED = [
    method.name
    for method in rl.methods()
    if compiled.supports(validation.check(np.eye(2), [1, 1], True, method, 1))
]


def assert_same(a, b):
    assert list(a.support) == list(b.support)
    assert (a.stop_reason, a.n_iter) == (b.stop_reason, b.n_iter)
    np.testing.assert_allclose(a.coef, b.coef, atol=1e-8)
    np.testing.assert_allclose(a.residual, b.residual, atol=1e-7)
    np.testing.assert_allclose(a.weights, b.weights, atol=1e-5)
    assert a.scale == pytest.approx(b.scale, rel=1e-5)


def test_every_reweighting_method_has_a_kernel():
    assert {m.name for m in rl.methods() if m.robust} - set(COMPILED) == {"l1-l1", "bayes"}


@pytest.mark.parametrize("name", COMPILED)
@pytest.mark.parametrize("variant", ["plain", "weighted", "fixed", "bound", "dropouts"])
def test_paths_agree(planted, readable_solve, name, variant):
    p = planted(len(name), m=53, n=75, sigma=0.1, outliers=0 if variant == "bound" else 6)
    options = {
        "weighted": {"sample_weight": np.resize([1, 0.5, 0, 2.5, 1.3], 53)},
        "fixed": {"fixed": [7, 3]},
        "bound": {"max_residual": 1.0, "sparsity": 9},
    }.get(variant, {})
    if variant == "dropouts":
        p.y[:10] = 0
    options = {"method": name, "sparsity": 5, **options}
    assert_same(rl.solve(p.D, p.y, **options), readable_solve(p.D, p.y, **options))


@pytest.mark.parametrize("name", COMPILED)
@pytest.mark.parametrize("dim", [1, 2, 4])
@pytest.mark.parametrize("variant", ["single", "blocks", "weighted and fixed blocks"])
def test_paths_agree_on_grouped_atoms_and_grouped_samples(readable_solve, name, dim, variant):
    rng = np.random.default_rng(dim)
    parts, x = rng.normal(size=(43, 21, dim)), np.zeros((21, dim))
    groups = np.array(list("abcdabcdefefgghhhijkl"))
    x[np.isin(groups, ["b", "h"]) if "blocks" in variant else [3, 17]] = 1.5
    D = {1: parts[..., 0], 2: parts @ (1j ** np.arange(dim)), 4: parts}[dim]
    y = embed(D, dim) @ x.ravel() + 0.1 * rng.normal(size=43 * dim)
    y[: 4 * dim] += 12
    options = {"method": name, "sparsity": 3, "groups": groups if "blocks" in variant else None}
    if "fixed" in variant:
        options |= {"fixed": [8], "sample_weight": np.resize([1, 0.5, 0, 2.5, 1.3], 43)}
    y = assemble(y, dim)
    fit = rl.solve(D, y, **options)
    assert_same(fit, readable_solve(D, y, **options))
    if name == "auto":
        options["sparsity"] = None
        fit = rl.solve(D, y, **options)
        assert_same(fit, readable_solve(D, y, **options))
    codes = rl.encode(D, [y, 0 * y, -y], **options).coef.toarray()
    np.testing.assert_allclose(codes, np.outer([1, 0, -1], fit.coef), atol=1e-8)


@pytest.mark.parametrize("name", COMPILED)
@pytest.mark.parametrize("seed", range(3))
def test_paths_agree_on_positive_codes(readable_solve, name, seed):
    rng = np.random.default_rng(seed)
    D = np.column_stack([np.ones(50), peaks(50, [2.0, 4.0], spacing=2.5)])
    y = D[:, rng.choice(np.arange(1, D.shape[1]), 5)].sum(axis=1) + 0.02 * rng.normal(size=50)
    y[rng.choice(50, 3)] -= 4 * seed**2
    options = {"method": name, "sparsity": 7, "positive": True, "fixed": [0] * (seed == 1)}
    assert_same(rl.solve(D, y, **options), readable_solve(D, y, **options))


@given(st.integers(0, 10**6), st.integers(30, 70), st.integers(8, 60), st.booleans())
def test_paths_of_auto_agree_on_any_shape(planted, readable_solve, seed, m, n, told):
    p = planted(seed, m, n, k=3, sigma=0.2, outliers=m // 6)
    sparsity = 3 if told else None
    assert_same(rl.solve(p.D, p.y, sparsity=sparsity), readable_solve(p.D, p.y, sparsity=sparsity))


@pytest.mark.parametrize("name", [m.name for m in rl.methods()])
def test_trace_ends_where_solve_does_and_encode_agrees(planted, name):
    p = planted(sigma=0.1, outliers=3)
    fit = rl.solve(p.D, p.y, method=name, sparsity=4)
    assert_same(list(rl.trace(p.D, p.y, method=name, sparsity=4))[-1].fit, fit)
    codes = rl.encode(p.D, [p.y, 0 * p.y, -2 * p.y], method=name, sparsity=4)
    np.testing.assert_allclose(codes.coef.toarray(), np.outer([1, 0, -2], fit.coef), atol=1e-8)
    np.testing.assert_allclose(codes.weights[0], fit.weights, atol=1e-7)
    assert codes.residual_norm[0] == pytest.approx(np.linalg.norm(fit.residual))
    assert codes.scale[0] == pytest.approx(fit.scale)
    assert list(codes.stop_reason[:2]) == [fit.stop_reason, "exact_fit"]
    assert codes.coef.has_canonical_format


@pytest.mark.parametrize("sparsity", [18, None])
@pytest.mark.parametrize("path", ["gram", "readable", "readable, with weights"])
def test_plain_batches_agree_on_signals_they_finish_and_those_they_hand_on(path, sparsity):
    rng = np.random.default_rng(0)
    D = rng.normal(size=(20, 37))
    D[:, 1], D[:, 2] = D[:, 0] + 1e-3 * rng.normal(size=20), 0
    Y = rng.normal(size=(45, 20))
    Y[3], Y[8], Y[9], Y[44] = 0, D[:, 5] - D[:, 6], 1e3 * (D[:, 0] - D[:, 1]), 2 * D[:, 9]
    Y[20] *= 1e-130
    bounds = rng.choice([0, 3, 9], 45) * np.abs(Y).mean(axis=1)
    W = rng.choice([0, 0.5, 1, 3], Y.shape) if "weights" in path else None
    request = validation.check(D, Y, False, "omp", sparsity, max_residual=bounds, sample_weight=W)
    codes = paths.encode(request, 1, None, lambda _: path == "gram")
    for i, y in enumerate(Y):
        own = {"max_residual": bounds[i], "sample_weight": None if W is None else W[i]}
        fit = rl.solve(D, y, "omp", sparsity, **own)
        assert (codes.weights[i] == fit.weights).all()
        assert fit.stop_reason == "exact_fit" or codes.scale[i] == pytest.approx(fit.scale)
        tolerance = 1e-7 * np.abs(fit.coef).max()
        np.testing.assert_allclose(codes.coef[[i]].toarray()[0], fit.coef, atol=tolerance)
        assert (codes.stop_reason[i], codes.n_iter[i]) == (fit.stop_reason, fit.n_iter)


def kernel_for(D, Y, *args):
    return compiled.kernel_name(validation.check(D, Y, False, *args))


def assert_as_single_solves(D, Y, name, sparsity, bounds, **options):
    assert kernel_for(D, Y, name, sparsity or 1) == "robust"
    codes = rl.encode(D, Y, name, sparsity, max_residual=bounds, **options)
    assert codes.coef.has_canonical_format
    for i, (y, coef) in enumerate(zip(Y, codes.coef.toarray(), strict=True)):
        fit = rl.solve(D, y, name, sparsity, max_residual=bounds[i], **options)
        assert (codes.stop_reason[i], codes.n_iter[i]) == (fit.stop_reason, fit.n_iter)
        np.testing.assert_allclose(coef, fit.coef, atol=1e-6 * np.abs(fit.coef).max())
        np.testing.assert_allclose(codes.weights[i], fit.weights, atol=1e-5)
        sizes = np.array([np.hypot.reduce(fit.residual), fit.scale])
        found = [codes.residual_norm[i], codes.scale[i]]
        np.testing.assert_allclose(found, sizes, rtol=1e-5, atol=1e-12 * np.abs(y).max())


@pytest.mark.parametrize(
    "name", [n for n in COMPILED if kernel_for(np.eye(8), np.eye(64, 8), n, 1) == "robust"]
)
@pytest.mark.parametrize("sparsity", [4, None])
def test_robust_kernel_agrees_on_signals_it_finishes_and_those_it_hands_on(name, sparsity):
    rng = np.random.default_rng(0)
    D = rng.normal(size=(45, 37))
    D[:, 1], D[:, 2] = D[:, 0] + 1e-6 * rng.normal(size=45), 0
    Y = rng.normal(size=(150, 6)) @ D[:, 3:9].T + 0.1 * rng.standard_t(3, (150, 45))
    Y[3], Y[8], Y[9], Y[149] = 0, D[:, 5] - D[:, 6], 2 * D[:, 9] + (np.arange(45) < 4), 7
    Y[20] *= 1e-130
    bounds = rng.choice([0.25, 0.5, 2], 150) * np.hypot.reduce(Y, axis=1)
    bounds[[8, 9]] *= sparsity is None
    assert_as_single_solves(D, Y, name, sparsity, bounds, irls_tol=1e-3)


@pytest.mark.parametrize("m", [*range(3, 20), 24, 31, 40, 55, 64, 65, 100, 127, 128])
def test_robust_kernel_finds_the_mad_of_any_length_with_ties(m):
    Y = np.random.default_rng(m).standard_t(2, (40, m)).round(1) + np.arange(40)[:, None] / 8
    codes = rl.encode(np.eye(m), Y, "tukey", 1, max_residual=1e9)
    expected = np.maximum(1.4826 * median_abs_deviation(Y, axis=1), np.abs(np.median(Y, 1)) / 2)
    np.testing.assert_allclose(codes.scale, expected, atol=1e-8)


def test_robust_kernel_agrees_on_a_photographs_patches():
    patches = load_photo()[96:224, 200:328].reshape(16, 8, 16, 8).swapaxes(1, 2).reshape(-1, 64)
    Y = patches + np.random.default_rng(0).standard_t(2, patches.shape)
    assert_as_single_solves(dct2(), Y, "tukey", 8, np.zeros(len(Y)), irls_tol=1e-2)


@pytest.mark.parametrize("name", ["omp", "tukey", "auto"])
def test_batches_with_their_own_weights_and_bounds_match_single_solves(name):
    rng = np.random.default_rng(1)
    D, Y, W = rng.normal(size=(33, 41)), rng.normal(size=(23, 33)), rng.integers(0, 3, (23, 33))
    W[4], bounds = 0, rng.uniform(3, 7, 23)
    Y[W == 0] = np.nan
    codes = rl.encode(D, Y, name, 6, sample_weight=W, max_residual=bounds)
    assert codes.coef[[4]].nnz == 0
    assert not codes.weights[4].any()
    for i in set(range(23)) - {4}:
        fit = rl.solve(D, Y[i], name, 6, sample_weight=W[i], max_residual=bounds[i])
        np.testing.assert_allclose(codes.coef[[i]].toarray()[0], fit.coef, atol=1e-8)
        np.testing.assert_allclose(codes.weights[i], fit.weights, atol=1e-7)


@pytest.mark.parametrize("name", ["omp", "tukey", "auto"])
def test_threads_change_nothing(name):
    rng = np.random.default_rng(2)
    D, Y = rng.normal(size=(32, 64)), rng.standard_t(2, (4500, 32))
    one, three = (rl.encode(D, Y, name, 3, n_threads=n) for n in (1, 3))
    assert (one.coef != three.coef).nnz == 0
    assert (one.weights == three.weights).all()


def test_a_large_dictionary_agrees_too(readable_solve):
    rng = np.random.default_rng(3)
    D, Y = rng.normal(size=(1001, 83)), rng.standard_t(2, (5, 1001))
    codes = rl.encode(D, Y, "huber", 3)
    expected = [readable_solve(D, y, method="huber", sparsity=3).coef for y in Y]
    np.testing.assert_allclose(codes.coef.toarray(), expected, atol=1e-9)


@pytest.mark.parametrize("m", [1, 2, 7, 8, 9, 200])
def test_compiled_median_is_exact_on_ties_and_wild_values(readable_solve, m):
    rng = np.random.default_rng(m)
    for y in (rng.integers(-2, 3, m) * 1.0, rng.normal(size=m) * 10 ** rng.uniform(-12, 12, m)):
        for name in ("tukey", "cauchymp"):
            options = {"method": name, "max_residual": np.inf}
            ours, theirs = (s(np.ones((m, 1)), y, **options) for s in (rl.solve, readable_solve))
            assert ours.scale == pytest.approx(theirs.scale, rel=1e-12)
