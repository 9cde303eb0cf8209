"""Standard errors, against statsmodels and against the truth."""

import copy
import doctest
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator
from statsmodels.robust import norms

import robomp_lab as rl
from robomp_lab.core import algebra, uncertainty

pytestmark = pytest.mark.filterwarnings("error")

TRUTH = np.array([5.0, -5.0, 5.0])
OFF_THE_MINIMUM = ("lasso", "l1-l1", "mp", "lms")


def problem(m=100, n=12, noise="outliers", seed=0):
    rng = np.random.default_rng(seed)
    D = rng.normal(size=(m, n))
    y = D[:, :3] @ TRUTH + (rng.standard_t(3, m) if noise == "heavy" else rng.normal(size=m))
    if noise == "outliers":
        y[: m // 10] += rng.choice([-20, 20], m // 10)
    return D, y


def solve(*args, **options):
    """Solve without waiting for the compiler."""
    return list(rl.trace(*args, **options))[-1].fit


class Borrowed(rl.Loss):
    """A loss of statsmodels, with weights above 1 for the solver to normalise."""

    def __init__(self, norm):
        self.norm = norm

    def weight(self, u):
        return 7 * self.norm.weights(u)


@pytest.mark.parametrize("noise", ["gaussian", "heavy", "outliers"])
@pytest.mark.parametrize(
    ("method", "norm", "tolerance"),
    [
        ("huber", norms.HuberT(), 1e-5),
        ("tukey", norms.TukeyBiweight(), 0.01),
        ("mm", norms.TukeyBiweight(), 0.01),
        ("auto", norms.TukeyBiweight(4.0), 0.01),
        ("cauchy", norms.StudentT(2.385, df=1), 0.01),
        (None, norms.Hampel(), 0.01),
        (None, norms.AndrewWave(), 0.01),
        (None, norms.RamsayE(), 0.01),
        (None, norms.TrimmedMean(), 0.01),
    ],
)
def test_errors_are_those_of_rlm_at_the_same_scale(method, norm, tolerance, noise):
    D, y = problem(noise=noise)
    fit = solve(D, y, method or rl.Method.from_loss(Borrowed(norm), name="own", label="Own"), 3)
    start = {"start_params": fit.coef[fit.support], "start_scale": fit.scale}
    theirs = sm.RLM(y, D[:, fit.support], norm).fit(update_scale=False, **start)
    errors = rl.standard_errors(D, fit)
    assert errors[fit.support] == pytest.approx(theirs.bse, rel=tolerance)
    assert not np.delete(errors, fit.support).any()


@pytest.mark.parametrize(
    ("method", "norm"), [("huber", norms.HuberT()), ("tukey", norms.TukeyBiweight())]
)
def test_errors_are_near_those_of_rlm_at_its_own_scale(method, norm):
    D, y = problem(200)
    errors = rl.standard_errors(D, solve(D, y, method, 3))
    assert errors[:3] == pytest.approx(sm.RLM(y, D[:, :3], norm).fit().bse, rel=0.02)


def test_least_squares_gives_ols_beside_a_fixed_atom_and_wls_under_relative_weights():
    D, y = problem(30, noise="gaussian")
    D[:, 3] = 1
    D[:, 0] += 1e3
    y += 5e3
    errors = rl.standard_errors(D, solve(D, y, "omp", 3, fixed=[3]))
    assert errors[:4] == pytest.approx(sm.OLS(y, D[:, :4]).fit().bse)
    weight = np.linspace(0.1, 1.9, 30)
    fit = solve(D, y, "omp", 3, fixed=[3], sample_weight=weight)
    errors = rl.standard_errors(D, fit, sample_weight=weight)
    assert errors[:4] == pytest.approx(sm.WLS(y, D[:, :4], weight).fit().bse)


@pytest.mark.parametrize(
    ("method", "noise"), [("omp", "gaussian"), ("huber", "heavy"), ("tukey", "outliers")]
)
def test_intervals_cover(method, noise):
    scores = []
    for seed in range(250):
        D, y = problem(60, 3, noise, seed)
        fit = rl.refit(D, y, [0, 1, 2], method).fit
        scores.append((fit.coef - TRUTH) / rl.standard_errors(D, fit))
    assert 0.92 <= np.mean(np.abs(scores) <= 1.96) <= 0.97


@pytest.mark.parametrize("method", [method.name for method in rl.methods()])
def test_every_method_gets_errors_of_the_right_size(method):
    D, y = problem(noise="gaussian")
    fit = solve(D, y, method, 3)
    if method in OFF_THE_MINIMUM:
        with pytest.warns(RuntimeWarning, match="may not apply"):
            errors = rl.standard_errors(D, fit)
    else:
        errors = rl.standard_errors(D, fit)
    assert np.array_equal(np.flatnonzero(errors), np.sort(fit.support))
    assert ((errors[fit.support] > 0.07) & (errors[fit.support] < 0.3)).all()


@pytest.mark.parametrize("size", [50, 1e30])
def test_rejected_wild_rows_add_no_certainty(size):
    D, y = problem(n=3, noise="gaussian")
    wanted = sm.OLS(y[10:], D[10:]).fit().bse
    D[:10, 0] = size
    fit = rl.refit(D, y, [0, 1, 2], "mm", sample_weight=np.abs(D[:, 0]) < 1e6).fit
    assert not fit.weights[:10].any()
    assert rl.standard_errors(D, fit) == pytest.approx(wanted, rel=0.1)


def test_every_kind_of_dictionary_gives_the_same_and_nothing_is_changed():
    D, y = problem(n=200)
    fit, products = solve(D, y, "tukey", 3), []
    before = copy.deepcopy((D, fit))
    wanted = rl.standard_errors(D, fit)

    def matvec(x):
        products.append(x)
        return D @ x

    operator = LinearOperator(D.shape, matvec, lambda r: r @ D, dtype=float)
    for given in (D.tolist(), pd.DataFrame(D), csr_array(D), operator):
        assert rl.standard_errors(given, fit) == pytest.approx(wanted)
    assert len(products) < 10
    assert np.array_equal(D, before[0])
    for name in ("coef", "weights", "residual"):
        assert np.array_equal(getattr(fit, name), getattr(before[1], name))


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_errors_follow_the_units(unit):
    D, y = problem()
    wanted = rl.standard_errors(D, solve(D, y, "tukey", 3))
    errors = rl.standard_errors(D / unit, solve(D / unit, y * unit, "tukey", 3))
    assert errors / unit**2 == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize("dim", [2, 4])
def test_complex_and_quaternion_errors_are_the_rms_modulus(dim):
    rng, scores = np.random.default_rng(0), []
    for _ in range(80):
        D = algebra.assemble(rng.normal(size=60 * 3 * dim), dim)
        D = D.reshape(60, 3, *D.shape[1:])
        noise = rng.normal(size=(60, dim))
        noise[:6] *= 30
        y = D.sum(axis=1) + algebra.assemble(noise.ravel(), dim)
        fit = rl.refit(D, y, [0, 1, 2], "tukey").fit
        misses = algebra.components(fit.coef, dim) - np.eye(1, dim)
        scores.append((misses**2).sum(axis=1) / rl.standard_errors(D, fit) ** 2)
    assert np.shape(scores) == (80, 3)
    assert np.mean(scores) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("method", ["omp", "huber", "tukey"])
def test_sample_weights_count_as_repeats_and_hide_what_is_missing(method):
    D, y = problem()
    counts = np.arange(100) % 4
    rows = np.repeat(np.arange(100), counts)
    wanted = rl.standard_errors(D[rows], solve(D[rows], y[rows], method, 3))
    D[0], y[4] = np.nan, np.nan
    fit = solve(D, y, method, 3, sample_weight=counts)
    assert rl.standard_errors(D, fit, sample_weight=counts) == pytest.approx(wanted, rel=1e-4)


def test_missing_samples_need_no_keyword():
    D, y = problem(noise="gaussian")
    y[:30] = np.nan
    fit = solve(D, y, "omp", 3, sample_weight=np.isfinite(y))
    assert rl.standard_errors(D, fit)[:3] == pytest.approx(sm.OLS(y[30:], D[30:, :3]).fit().bse)


@pytest.mark.parametrize(("method", "outliers"), [("omp", 0), ("tukey", 10), ("auto", 10)])
def test_an_exact_fit_has_no_error(method, outliers):
    D, _ = problem()
    y = D[:, :3] @ TRUTH
    y[:outliers] = 40
    assert rl.standard_errors(D, solve(D, y, method, 3)) == pytest.approx(np.zeros(12), abs=1e-8)


def test_an_empty_support_and_no_spare_samples():
    D, y = problem(3)
    assert np.array_equal(rl.standard_errors(D, rl.solve(D, 0 * y)), np.zeros(12))
    fit = solve(D, y, "omp", 3)
    with pytest.warns(RuntimeWarning, match="too few samples"):
        errors = rl.standard_errors(D, fit)
    assert np.isnan(errors[fit.support]).all()
    assert not np.delete(errors, fit.support).any()


def test_arguments_that_do_not_match_the_fit():
    D, y = problem()
    named = pd.DataFrame(D, columns=list("abcdefghijkl"))
    fit = solve(named, y, "huber", 3)
    for wrong, message in [
        (D.T, r"D has shape \(12, 100\), but fit .* \(100, 12\)"),
        (D[:, :3], "D has shape"),
        (1j * D, "D is complex"),
        (0 * D, "D is zero on an atom"),
        (D * np.nan, "atoms must be finite"),
        (named.iloc[:, ::-1], "another order"),
    ]:
        with pytest.raises(ValueError, match=message):
            rl.standard_errors(wrong, fit)
    with pytest.warns(RuntimeWarning, match="not what solve was given"):
        rl.standard_errors(D[::-1], fit)
    with pytest.raises(ValueError, match="sample_weight hides samples"):
        rl.standard_errors(D, fit, sample_weight=np.arange(100))
    with pytest.raises(ValueError, match="sample_weight must have shape"):
        rl.standard_errors(D, fit, sample_weight=[1, 2])
    with pytest.raises(TypeError, match="fit must be a Fit"):
        rl.standard_errors(D, fit.coef)


def test_only_numpy_is_loaded():
    script = (
        "import sys, robomp_lab as rl;"
        "D = [[1.0]] * 4; rl.standard_errors(D, rl.refit(D, [1, 2, 3, 9], [0]).fit);"
        "print({'scipy', 'numba', 'pandas', 'sklearn'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_the_docstring_example():
    failed, attempted = doctest.testmod(uncertainty)
    assert (failed, attempted > 0) == (0, True)
