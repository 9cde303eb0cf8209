"""The solver against code and conditions that we did not write."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import linprog, minimize_scalar
from sklearn.linear_model import Lasso, orthogonal_mp
from statsmodels.robust import norms, resistant_linear_model
from statsmodels.robust.scale import MScale

import robomp_lab as rl
from robomp_lab.core import selection


def unit(D):
    return D / np.linalg.norm(D, axis=0)


@pytest.mark.parametrize("seed", range(4))
def test_omp_matches_scikit_learn(solve, planted, seed):
    p = planted(seed, sigma=0.5, outliers=5)
    D = unit(p.D)
    ours = solve(D, p.y, method="omp", sparsity=12)
    np.testing.assert_allclose(ours.coef, orthogonal_mp(D, p.y, n_nonzero_coefs=12), atol=1e-9)
    assert (ours.weights == 1).all()
    bounded = solve(D, p.y, method="omp", max_residual=6.0)
    np.testing.assert_allclose(bounded.coef, orthogonal_mp(D, p.y, tol=36.0), atol=1e-9)
    assert bounded.stop_reason == "max_residual"


def test_batch_omp_matches_scikit_learn():
    rng = np.random.default_rng(0)
    D, Y = unit(rng.normal(size=(30, 70))), rng.normal(size=(101, 30))
    codes = rl.encode(D, Y, method="omp", sparsity=9)
    expected = orthogonal_mp(D, Y.T, n_nonzero_coefs=9).T
    np.testing.assert_allclose(codes.coef.toarray(), expected, atol=1e-9)


def test_weighted_omp_is_omp_on_rescaled_rows(solve, planted):
    p, w = planted(sigma=1), np.random.default_rng(1).uniform(0.1, 3, 60)
    D = np.sqrt(w)[:, None] * p.D
    expected = orthogonal_mp(unit(D), np.sqrt(w) * p.y, n_nonzero_coefs=8)
    fit = solve(p.D, p.y, method="omp", sparsity=8, sample_weight=w)
    np.testing.assert_allclose(fit.coef * np.linalg.norm(D, axis=0), expected, atol=1e-9)


def centred_mad(residual, *_):
    return 1.4826 * np.median(np.abs(residual - np.median(residual)))


@pytest.mark.parametrize(
    ("name", "norm"), [("huber", norms.HuberT()), ("tukey", norms.TukeyBiweight())]
)
def test_irls_matches_statsmodels(solve, planted, name, norm):
    p = planted(n=4, sigma=0.3, outliers=9)
    theirs = sm.RLM(p.y, p.D, M=norm)
    theirs._estimate_scale = centred_mad  # its own MAD is centred on zero
    theirs = theirs.fit(conv="coefs", tol=1e-13, maxiter=300)
    ours = solve(p.D, p.y, method=name, sparsity=4, irls_tol=1e-13)
    np.testing.assert_allclose(ours.coef, theirs.params, atol=1e-8)
    np.testing.assert_allclose(ours.weights, theirs.weights, atol=1e-7)
    assert ours.scale == pytest.approx(theirs.scale)


@pytest.fixture(scope="module")
def leverage():
    """A plane with a third of its points moved far out, where M-estimators break down."""
    rng = np.random.default_rng(3)
    D = np.column_stack([np.ones(90), rng.normal(size=(90, 2))])
    y = D @ [1.0, 2.0, -1.0] + 0.2 * rng.normal(size=90)
    D[:28, 1], y[:28] = 8 + rng.normal(size=28), -20 + rng.normal(size=28)
    return D, y, np.array([1.0, 2.0, -1.0])


@pytest.mark.parametrize("name", ["s", "mm", "lms"])
def test_high_breakdown_fits_survive_leverage(solve, leverage, name):
    D, y, truth = leverage
    assert np.abs(solve(D, y, method="tukey", sparsity=3).coef - truth).max() > 1
    np.testing.assert_allclose(solve(D, y, method=name, sparsity=3).coef, truth, atol=0.2)


def test_s_and_mm_match_statsmodels(solve, leverage):
    D, y, _ = leverage
    s = resistant_linear_model.RLMDetS(y, D).fit(h=50, maxiter=500)
    ours = solve(D, y, method="s", sparsity=3, irls_tol=1e-10)
    np.testing.assert_allclose(ours.coef, s.params, atol=5e-3)
    rho = norms.TukeyBiweight(1.5476)
    m_scale = MScale(rho.rho, 0.5 * rho.max_rho() * (90 - 3) / 90)  # ours allows for the 3 atoms
    assert ours.scale == pytest.approx(m_scale(s.resid, maxiter=500), rel=5e-3)
    mm = resistant_linear_model.RLMDetSMM(y, D).fit(h=50)
    np.testing.assert_allclose(solve(D, y, method="mm", sparsity=3).coef, mm.params, atol=2e-3)


def test_lms_is_near_the_exhaustive_optimum(solve):
    rng = np.random.default_rng(0)
    y = np.append(rng.normal(5, 1, 26), rng.normal(30, 3, 15))
    by_centre = np.sort(np.abs(y - np.linspace(0, 40, 8001)[:, None]))[:, 20:22].mean(axis=1)
    fit = solve(np.ones((41, 1)), y, method="lms", sparsity=1)
    assert np.sort(np.abs(fit.residual))[20:22].mean() <= 1.1 * by_centre.min()


def test_lasso_matches_scikit_learn(planted):
    p = planted(sigma=0.5)
    D = unit(p.D)
    penalty = 0.05 * np.abs(p.y @ D).max()
    theirs = Lasso(penalty / 60, fit_intercept=False, tol=1e-13, max_iter=10**5).fit(D, p.y)
    np.testing.assert_allclose(rl.solve(D, p.y, method="lasso").coef, theirs.coef_, atol=1e-7)


def test_group_lasso_meets_its_optimality_conditions(planted):
    p = planted(sigma=0.5)
    D, groups = unit(p.D), np.repeat(np.arange(36), [2, 3] * 18)
    fit = rl.solve(D, p.y, method=rl.get_method("lasso", alpha=0.2), groups=groups)

    def pulls(r):
        return np.sqrt(np.bincount(groups, (r @ D) ** 2) / np.bincount(groups))

    ratio, used = pulls(fit.residual) / (0.2 * pulls(p.y).max()), np.unique(groups[fit.support])
    np.testing.assert_allclose(ratio[used], 1, atol=1e-6)
    assert ratio.max() < 1 + 1e-6
    for g in used:
        pull, coef = fit.residual @ D[:, groups == g], fit.coef[groups == g]
        np.testing.assert_allclose(unit(pull), unit(coef), atol=1e-5)


def test_l1_l1_reaches_the_primal_optimum(planted):
    p = planted(sigma=0.1, outliers=8)
    D = unit(p.D)
    penalty = 0.25 * np.abs(np.sign(p.y) @ D).max()
    cost = np.append(np.full(180, penalty), np.ones(120))
    best = linprog(cost, A_eq=np.hstack([D, -D, np.eye(60), -np.eye(60)]), b_eq=p.y).fun
    fit = rl.solve(D, p.y, method="l1-l1")
    assert np.abs(fit.residual).sum() + penalty * np.abs(fit.coef).sum() == pytest.approx(best)


def test_lp_omp_picks_the_atom_with_the_least_lp_residual(solve, planted):
    p = planted(n=25, outliers=12)

    def least(atom):
        return minimize_scalar(lambda c: (np.abs(p.y - c * atom) ** 1.2).sum()).fun

    costs = [least(atom) for atom in p.D.T]
    fit = solve(p.D, p.y, method="lp-omp", sparsity=1, irls_tol=1e-10)
    assert fit.support[0] == np.argmin(costs)
    assert (np.abs(fit.residual) ** 1.2).sum() == pytest.approx(min(costs), rel=1e-4)


def test_itl_correlation_is_zhangs_formula_and_ranks_like_the_inner_product(planted):
    p = planted(m=20, sigma=1)
    left = p.y[:, None] - p.D * (p.y @ p.D / (p.D**2).sum(axis=0))
    energy = (left**2).sum(axis=0)
    variance = energy / (2 * 20)
    printed = np.exp(-energy / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    ours = selection.itl_correlation(p.D, p.y)
    np.testing.assert_allclose(ours, np.log(printed))
    assert (ours.argsort() == selection.correlations(p.D, p.y).argsort()).all()
    scaled = [selection.itl_correlation(p.D, c * p.y, normalised=True) for c in (1, 50)]
    np.testing.assert_allclose(*scaled)


def test_kns_and_inok_differ_only_on_atoms_of_unequal_norm(solve, planted):
    p = planted(sigma=0.2, outliers=4)
    kns, inok = (solve(unit(p.D), p.y, method=name, sparsity=4) for name in ("kns", "inok"))
    np.testing.assert_allclose(kns.coef, inok.coef)
    D, decoy = unit(p.D), min(set(range(90)) - p.support)
    D[:, decoy] *= 1000
    assert solve(D, p.y, method="kns", sparsity=4).support[0] == decoy
    assert list(solve(D, p.y, method="inok", sparsity=4).support) == list(inok.support)


def test_inok_of_order_two_is_cmp(solve, planted):
    p = planted(sigma=0.2, outliers=4)
    inok = solve(p.D, p.y, method=rl.get_method("inok", p=2), sparsity=4)
    np.testing.assert_allclose(inok.coef, solve(p.D, p.y, method="cmp", sparsity=4).coef, atol=1e-5)
