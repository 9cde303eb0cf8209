"""Blocks, complex numbers and quaternions."""

import numpy as np
import pytest

import robomp_lab as rl
from robomp_lab.core.algebra import quaternion_matvec

GENERAL = [m for m in rl.methods() if m.refusal(blocks=True) is None]


def hamilton(p, q):
    return np.append(
        p[0] * q[0] - p[1:] @ q[1:], p[0] * q[1:] + q[0] * p[1:] + np.cross(p[1:], q[1:])
    )


def problem(kind):
    rng = np.random.default_rng(4)
    shape = (4,) if kind == "quaternion" else ()
    D, x = rng.normal(size=(70, 24, *shape)), np.zeros((24, *shape))
    used, options = [3, 17], {"sparsity": 2}
    if kind == "blocks":  # of unequal size, interleaved, and labelled by text
        labels = np.array(list("abcdabcdefefgghhhhijklmn"))
        used, options["groups"] = np.flatnonzero(np.isin(labels, ["b", "h"])), labels
    x[used] = rng.uniform(1, 2, (len(used), *shape))
    if kind == "complex":
        D, x = D + 1j * rng.normal(size=D.shape), x * (1 - 2j)
    return D, quaternion_matvec(D, x) if shape else D @ x, x, options


def test_quaternion_product_is_hamiltons():
    rng = np.random.default_rng(0)
    D, x = rng.normal(size=(3, 5, 4)), rng.normal(size=(5, 4))
    expected = [sum(map(hamilton, row, x)) for row in D]
    np.testing.assert_allclose(quaternion_matvec(D, x), expected)


@pytest.mark.parametrize("method", GENERAL, ids=lambda m: m.name)
@pytest.mark.parametrize("kind", ["blocks", "complex", "quaternion"])
def test_every_method_recovers_and_robust_ones_reject_outliers(method, kind):
    D, y, x, options = problem(kind)
    if method.robust:
        y[:4] += 15
    fit = rl.solve(D, y, method, **options)
    assert set(fit.support) == set(np.flatnonzero(x.reshape(24, -1)[:, 0]))
    rough = method.name in ("mp", "lasso")
    assert np.linalg.norm(fit.coef - x) < (0.25 if rough else 2e-3) * np.linalg.norm(x)
    fitted = quaternion_matvec(D, fit.coef) if kind == "quaternion" else D @ fit.coef
    np.testing.assert_allclose(fit.residual, y - fitted, atol=1e-10)
    assert fit.weights.shape == (70,)
    assert not method.robust or fit.weights[:4].max() < 0.01


def test_complex_omp_is_least_squares_on_the_most_correlated_atoms():
    rng = np.random.default_rng(1)
    D, y = rng.normal(size=(20, 30, 2)) @ [1, 1j], rng.normal(size=(20, 2)) @ [1, 1j]
    residual, chosen = y, []
    for step in rl.trace(D, y, "omp", 5):
        chosen.append(np.argmax(np.abs(residual @ D.conj()) / np.linalg.norm(D, axis=0)))
        coef = np.linalg.lstsq(D[:, chosen], y)[0]
        np.testing.assert_allclose(step.fit.coef[chosen], coef)
        residual = y - D[:, chosen] @ coef
    assert len(chosen) == 5


@pytest.mark.parametrize("name", ["omp", "cauchymp", "auto"])
def test_blocks_of_one_are_plain_atoms(planted, name):
    p = planted(sigma=0.1, outliers=5)
    blocks = rl.solve(p.D, p.y, name, 4, groups=np.arange(90))
    np.testing.assert_allclose(blocks.coef, rl.solve(p.D, p.y, name, 4).coef, atol=1e-8)


@pytest.mark.parametrize("kind", ["blocks", "complex", "quaternion"])
def test_auto_chooses_the_sparsity_with_hidden_samples(kind):
    D, y, x, options = problem(kind)
    y += 0.05 * np.random.default_rng(0).normal(size=y.shape)
    y[:12], y[12:16] = 1000, np.nan
    shown = ~np.isnan(y.reshape(70, -1)[:, 0])
    fit = rl.solve(D, y, groups=options.get("groups"), sample_weight=shown)
    assert set(fit.support) == set(np.flatnonzero(x.reshape(24, -1)[:, 0]))
    np.testing.assert_allclose(fit.coef, x, atol=0.05)


@pytest.mark.parametrize("kind", ["blocks", "complex", "quaternion"])
def test_encode(kind):
    D, y, x, options = problem(kind)
    codes = rl.encode(D, [y, 2 * y], "tukey", **options)
    np.testing.assert_allclose(codes.coef.toarray(), [x.ravel(), 2 * x.ravel()], atol=1e-9)


def test_quaternion_lasso_meets_its_optimality_conditions():
    D, y, _, _ = problem("quaternion")
    D /= np.sqrt((D**2).sum(axis=(0, 2)))[:, None]
    y += np.random.default_rng(0).normal(size=y.shape)
    adjoint = D.transpose(1, 0, 2) * [1, -1, -1, -1]
    penalty = 0.05 * np.linalg.norm(quaternion_matvec(adjoint, y), axis=1).max()
    fit = rl.solve(D, y, "lasso")
    pull, used = quaternion_matvec(adjoint, fit.residual), fit.coef[fit.support]
    assert np.linalg.norm(pull, axis=1).max() < penalty * (1 + 1e-6)
    directions = used / np.linalg.norm(used, axis=1, keepdims=True)
    np.testing.assert_allclose(pull[fit.support], penalty * directions, atol=1e-5)
