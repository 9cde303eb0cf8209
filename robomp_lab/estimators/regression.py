"""Sparse linear regression that survives outliers in the target."""

from dataclasses import replace
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.model_selection import check_cv
from sklearn.utils import check_scalar
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted, validate_data

from robomp_lab.core.api import solve
from robomp_lab.core.method import Method
from robomp_lab.core.registry import get_method
from robomp_lab.core.results import Fit
from robomp_lab.core.scales import tau_scale
from robomp_lab.estimators.inputs import CONVEX


class _SparseRegressor(RegressorMixin, BaseEstimator):
    def predict(self, X: ArrayLike) -> NDArray[np.float64]:
        """Return ``X @ coef_.T + intercept_``, for `X` of shape (n_samples, n_features)."""
        check_is_fitted(self)
        return validate_data(self, X, reset=False) @ self.coef_.T + self.intercept_

    def _keep(self, fits: list[tuple[Fit, float]]) -> None:
        """Store one fit per target, without the targets' axis if there is only one."""
        columns = {
            "coef_": [fit.coef for fit, _ in fits],
            "intercept_": [intercept for _, intercept in fits],
            "weights_": [fit.weights for fit, _ in fits],
            "scale_": [fit.scale for fit, _ in fits],
            "n_iter_": [len(fit.support) for fit, _ in fits],
        }
        for name, values in columns.items():
            setattr(self, name, np.array(values)[0] if len(fits) == 1 else np.array(values))


class RobustOMP(MultiOutputMixin, _SparseRegressor):
    """Sparse regression by a robust pursuit; a stand-in for ``OrthogonalMatchingPursuit``.

    Features are compared at unit norm, so their units do not matter. scikit-learn assumes equal
    norms instead; on such features ``method="omp"`` gives its result.

    Parameters
    ----------
    n_nonzero_coefs : int, optional
        The most features to use, not counting the intercept. By default a tenth of them, and at
        least one (no bound for ``"lasso"`` and ``"l1-l1"``).
    tol : float, optional
        Stop once the *squared* norm of the residual is this small. Outliers count towards it,
        except under ``"auto"``. It overrides `n_nonzero_coefs`.
    fit_intercept : bool, default=True
        The intercept is fitted with the coefficients, under the same loss.
    precompute : "auto" or bool, default="auto"
        Accepted so that code for scikit-learn's class runs unchanged. It has no effect: new
        weights would change the Gram matrix at every step.
    method : str or Method, default="auto"
    irls_tol : float, default=1e-6
        Reweighting stops at this relative change of the coefficients.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
    intercept_ : float or ndarray of shape (n_targets,)
    weights_ : ndarray of shape (n_samples,) or (n_targets, n_samples)
        The trust in each training sample, from 0 (an outlier) to 1.
    scale_ : float or ndarray of shape (n_targets,)
        The method's estimate of the residuals' spread.
    n_iter_ : int or ndarray of shape (n_targets,)
        The number of features in use.
    n_nonzero_coefs_ : int or None
        The bound that was applied; None when `tol` is set.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Only if `X` has column names.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(60, 20))
    >>> y = 3 * X[:, 4] + 7
    >>> y[:10] = 500
    >>> model = RobustOMP(n_nonzero_coefs=1).fit(X, y)
    >>> print(model.coef_[4].round(3), model.intercept_.round(3))
    3.0 7.0
    """

    def __init__(
        self,
        *,
        n_nonzero_coefs: int | None = None,
        tol: float | None = None,
        fit_intercept: bool = True,
        precompute: str | bool = "auto",
        method: str | Method = "auto",
        irls_tol: float = 1e-6,
    ) -> None:
        self.n_nonzero_coefs = n_nonzero_coefs
        self.tol = tol
        self.fit_intercept = fit_intercept
        self.precompute = precompute
        self.method = method
        self.irls_tol = irls_tol

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit `X` (n_samples, n_features) to `y` (n_samples,) or (n_samples, n_targets)."""
        method = get_method(self.method)
        if self.precompute not in ("auto", True, False):
            raise ValueError(f"precompute is {self.precompute!r}; it must be 'auto' or a bool.")
        samples, y = validate_data(self, X, y, multi_output=True, y_numeric=True, dtype=np.float64)
        self.n_nonzero_coefs_, max_residual = self.n_nonzero_coefs, None
        if self.tol is not None:
            self.n_nonzero_coefs_ = None
            max_residual = np.sqrt(check_scalar(self.tol, "tol", Real, min_val=0))
        elif self.n_nonzero_coefs is not None:
            _check_bound("n_nonzero_coefs", self.n_nonzero_coefs, samples.shape[1])
        elif method.search not in CONVEX:
            self.n_nonzero_coefs_ = max(samples.shape[1] // 10, 1)

        design = _Design(samples, self.fit_intercept, method, self.irls_tol)
        targets = np.asarray(y, dtype=float).reshape(len(samples), -1).T
        self._keep([design.fit(target, self.n_nonzero_coefs_, max_residual) for target in targets])
        if np.ndim(y) == 2:  # scikit-learn's shapes
            self.intercept_: Any = np.atleast_1d(self.intercept_) if self.fit_intercept else 0.0
        return self


class RobustOMPCV(_SparseRegressor):
    """`RobustOMP` with its sparsity cross-validated; for ``OrthogonalMatchingPursuitCV``.

    Held-out samples have outliers too, and these swamp a mean squared error. So a robust method
    is scored by the squared tau-scale of all held-out errors, and the others by their mean square.

    Parameters
    ----------
    copy : bool, default=True
        Accepted so that code for scikit-learn's class runs unchanged. `X` is never overwritten.
    fit_intercept : bool, default=True
    max_iter : int, optional
        The most features to try. By default a tenth of them, but at least 5 if there are 5.
    cv : int, cross-validation generator or iterable, optional
        By default 5 folds.
    n_jobs : int, optional
        How many folds run at once.
    verbose : bool or int, default=False
        Passed to joblib.
    method : str or Method, default="auto"
    irls_tol : float, default=1e-6

    Attributes
    ----------
    n_nonzero_coefs_ : int
        The sparsity with the best score.
    cv_scores_ : ndarray of shape (max_iter,)
        The score for 1, 2, ... features, in the squared units of `y`.
    coef_, intercept_, weights_, scale_, n_iter_, n_features_in_, feature_names_in_
        As in `RobustOMP`, from a fit to all samples.
    """

    def __init__(
        self,
        *,
        copy: bool = True,
        fit_intercept: bool = True,
        max_iter: int | None = None,
        cv: Any = None,
        n_jobs: int | None = None,
        verbose: bool | int = False,
        method: str | Method = "auto",
        irls_tol: float = 1e-6,
    ) -> None:
        self.copy = copy
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.cv = cv
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.method = method
        self.irls_tol = irls_tol

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Fit `X` (n_samples, n_features) to `y` (n_samples,); `groups` goes to the splitter."""
        method = get_method(self.method)
        samples, y = validate_data(self, X, y, y_numeric=True, dtype=np.float64)
        target, n_features = np.asarray(y, dtype=float), samples.shape[1]
        most = self.max_iter or min(max(n_features // 10, 5), n_features)
        _check_bound("max_iter", most, n_features)
        settings = (self.fit_intercept, method, self.irls_tol)

        folds = Parallel(n_jobs=self.n_jobs, verbose=self.verbose, prefer="threads")(
            delayed(_held_out_errors)(samples, target, train, test, most, settings)
            for train, test in check_cv(self.cv).split(samples, target, groups)
        )
        if method.robust:
            # Pooled, because a small fold may well be mostly outliers.
            self.cv_scores_ = np.array([tau_scale(errors) ** 2 for errors in np.hstack(folds)])
        else:
            self.cv_scores_ = np.mean([np.mean(errors**2, axis=1) for errors in folds], axis=0)
        # Among exact fits, which differ only by rounding, take the smallest.
        exact = (1e-9 * np.median(np.abs(target - np.median(target)))) ** 2
        self.n_nonzero_coefs_ = int(np.maximum(self.cv_scores_, exact).argmin()) + 1
        self._keep([_Design(samples, *settings).fit(target, self.n_nonzero_coefs_)])
        return self


class _Design:
    """The features as a dictionary, with the intercept as a last atom that is always in."""

    def __init__(self, X: NDArray, fit_intercept: bool, method: Method, irls_tol: float) -> None:
        check_scalar(fit_intercept, "fit_intercept", (bool, np.bool_))
        self.method, self.irls_tol, self.has_intercept = method, irls_tol, fit_intercept
        self.atoms, self.means = X, X.mean(axis=0)
        if fit_intercept:
            # Rounding would leave a constant feature as noise, which is then scaled to unit norm.
            centred = (X - self.means) * (np.ptp(X, axis=0) > 0)
            self.atoms = np.column_stack([centred, np.ones(len(X))])

    def fit(
        self, y: NDArray, sparsity: int | None, max_residual: float | None = None
    ) -> tuple[Fit, float]:
        """Return the fit of the features alone, and the intercept."""
        n_samples, n_features = len(y), len(self.means)
        # The solver's tolerances are relative to the target, which an offset would inflate.
        offset = float(np.median(y)) if self.has_intercept else 0.0
        fit = solve(
            self.atoms,
            y - offset,
            method=self.method,
            sparsity=sparsity and max(1, min(sparsity, n_samples - self.has_intercept)),
            max_residual=max_residual,
            irls_tol=self.irls_tol,
            fixed=[n_features] if self.has_intercept else None,
        )
        if not self.has_intercept:
            return fit, 0.0
        coef, support = fit.coef[:-1], fit.support[fit.support != n_features]
        return replace(fit, coef=coef, support=support), offset + fit.coef[-1] - self.means @ coef


def _held_out_errors(
    X: NDArray, y: NDArray, train: NDArray, test: NDArray, most: int, settings: tuple
) -> NDArray[np.float64]:
    """Return one fold's errors for 1 to `most` features, of shape (most, n_test)."""
    design = _Design(X[train], *settings)
    # Each size is solved afresh: methods that swap atoms have no nested path.
    fits = (design.fit(y[train], sparsity) for sparsity in range(1, most + 1))
    return np.array([y[test] - X[test] @ fit.coef - intercept for fit, intercept in fits])


def _check_bound(name: str, value: int, n_features: int) -> None:
    check_scalar(value, name, Integral, min_val=1)
    if value > n_features:
        raise ValueError(
            f"{name} is {value}, but X has {n_features} feature(s); it must be at most that many."
        )
