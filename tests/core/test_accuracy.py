"""Mean errors on the papers' protocols: Wang's figures, and the lead of `auto`."""

import numpy as np
import pytest

import robomp_lab as rl
from robomp_lab.data import dictionaries, noise
from robomp_lab.data.problems import PROTOCOLS, relative_error


def mean_error(protocol, corruption, method, runs, told=True):
    errors = []
    for seed in range(runs):
        p = PROTOCOLS[protocol].draw(corruption, seed=seed)
        fit = rl.solve(p.D, p.y, method, p.sparsity if told else None, groups=p.groups)
        errors.append(relative_error(fit.coef, p.truth))
    return np.mean(errors)


@pytest.mark.parametrize(
    ("protocol", "corruption", "most"),
    [
        ("wang", noise.Missing(0.3), 0.10),
        ("wang", noise.BitErrors(0.3), 0.20),
        ("wang-blocks", noise.Missing(0.3), 0.20),
        ("wang-quaternions", noise.Missing(0.3), 0.05),
    ],
)
def test_cauchymp_reaches_wangs_errors(protocol, corruption, most):
    assert mean_error(protocol, corruption, "cauchymp", 100) <= most


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize(
    "corruption",
    [noise.BitErrors(0.3), noise.BitErrors(0.4), noise.Impulses(0.3, -20), noise.Missing(0.3)],
    ids=repr,
)
def test_auto_recovers_from_gross_corruption(corruption, told):
    assert mean_error("wang", corruption, "auto", 200, told) <= 0.01


@pytest.mark.parametrize(
    "corruption",
    [noise.Gaussian(1), noise.Laplacian(1.4), noise.Student(1, 2), noise.ChiSquared(1)],
    ids=repr,
)
def test_auto_keeps_up_on_dense_noise(corruption):
    rivals = ("omp", "cmp", "huber", "tukey", "cauchymp")
    best = min(mean_error("wang", corruption, name, 100) for name in rivals)
    told = mean_error("wang", corruption, "auto", 100)
    assert told <= 1.15 * best + 0.01
    assert mean_error("wang", corruption, "auto", 100, told=False) <= 1.25 * told + 0.02


def test_auto_drops_atoms_that_an_exact_fit_does_not_need(solve, planted):
    p = planted(outliers=12)
    fit = solve(p.D, p.y, sparsity=10)
    assert set(fit.support) == p.support
    assert fit.stop_reason == "exact_fit_on_inliers"
    assert set(np.flatnonzero(fit.weights < 0.99)) == set(p.bad)


def test_auto_takes_a_majority_of_zeros_for_dropouts_unless_atoms_explain_them(solve, planted):
    p = planted(m=120, k=3)
    p.y[:70] = 0
    np.testing.assert_allclose(solve(p.D, p.y).coef, p.x, atol=1e-8)
    np.testing.assert_allclose(solve(np.eye(120), p.y, sparsity=50).coef, p.y, atol=1e-8)


def test_auto_meets_a_bound_without_fitting_the_outliers(solve, planted):
    p = planted(sigma=0.1, outliers=8)
    fit = solve(p.D, p.y, max_residual=1.0)
    assert (set(fit.support), fit.stop_reason) == (p.support, "max_residual_on_inliers")
    dense = np.random.default_rng(0).normal(size=60)
    assert np.linalg.norm(solve(p.D, dense, max_residual=0.5).residual) <= 0.5


def test_auto_survives_a_fill_value(solve, planted):
    p = planted(sigma=0.01)
    p.y[:5] = 1e20
    np.testing.assert_allclose(solve(p.D, p.y).coef, p.x, atol=0.01)


@pytest.mark.parametrize("sparsity", [None, 4])
def test_auto_gives_spikes_to_atoms_that_explain_them(solve, sparsity):
    D, x = dictionaries.spikes_cosines(100), np.zeros(200)
    x[[6, 18, 76, 98]] = 4, -11, 12, 14
    for seed in range(3):
        y = D @ x + np.random.default_rng(seed).normal(0, 0.3, 100)
        np.testing.assert_allclose(solve(D, y, sparsity=sparsity).coef, x, atol=1.2)


def test_auto_finds_nothing_in_noise(solve, planted):
    fit = solve(planted().D, np.random.default_rng(1).normal(size=60))
    assert (fit.support.size, fit.stop_reason) == (0, "criterion")


def test_a_trace_of_auto_accounts_for_every_change(planted):
    p, held, kinds = planted(3, sigma=0.1, outliers=20), set(), set()
    for step in rl.trace(p.D, p.y, sparsity=4):
        held = (held - set(step.dropped)) | set(step.picked)
        kinds.add(step.kind)
        assert held == set(step.fit.support)
    assert kinds == {"restart", "pick", "swap", "polish"}
    assert held == p.support
