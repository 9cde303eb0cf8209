"""Sparse linear regression that survives outliers in the target."""

from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn import get_config
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.model_selection import check_cv
from sklearn.utils import Tags, check_scalar
from sklearn.utils.metadata_routing import UNUSED, MetadataRouter, MethodMapping, process_routing
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted, validate_data

from robomp_lab.core.method import Method
from robomp_lab.core.registry import get_method
from robomp_lab.core.scales import tau_scale
from robomp_lab.estimators.design import Design, Uncertainty
from robomp_lab.estimators.inputs import dense, sample_weights


class _SparseRegressor(RegressorMixin, BaseEstimator):
    positive = False  # for pickles from before it was a parameter
    _uncertainties: tuple[Uncertainty, ...] = ()  # one per target; none in older pickles

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Return ``X @ coef_.T + intercept_``, and how sure that is if asked.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
        return_std : bool, default=False
            Whether to return `std` too.

        Returns
        -------
        mean : ndarray of shape (n_samples,) or (n_samples, n_targets)
        std : ndarray, the shape of `mean`
            The standard deviation of a *new observation* about `mean`, as in ``BayesianRidge``:
            the noise and the error of the fit together. Under a robust method, that is of an
            observation that is no outlier. It is NaN if the fit left no sample spare. The choice
            of features is taken as given, and :func:`robomp_lab.standard_errors` says which
            methods it does not apply to, and how sample weights count.
        """
        check_scalar(return_std, "return_std", (bool, np.bool_))
        check_is_fitted(self)
        samples = validate_data(self, X, reset=False, accept_sparse="csr")
        mean = samples @ self.coef_.T + self.intercept_
        if not return_std:
            return mean
        if not self._uncertainties:
            raise ValueError(
                f"return_std needs what the older release that fitted this {type(self).__name__} "
                "did not store; fit again."
            )
        std = np.column_stack([target.std(samples) for target in self._uncertainties])
        return mean, std.reshape(mean.shape)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _keep(self, design: Design, targets: NDArray, *bounds: Any) -> None:
        """Fit each row of `targets`; store that without the targets' axis if there is only one."""
        fits = [design.fit(target, *bounds) for target in targets]
        self._uncertainties = tuple(
            design.uncertainty(target, *fit) for target, fit in zip(targets, fits, strict=True)
        )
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
        The most features to use, not counting the intercept. By default ``"auto"``,
        ``"bayes"``, ``"lasso"`` and ``"l1-l1"`` choose, and the others take a tenth of them.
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
    positive : bool, default=False
        Allow no negative coefficient. The intercept may still be negative.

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
        The bound that was applied; None when `tol` is set, or the method chose.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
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
        positive: bool = False,
    ) -> None:
        self.n_nonzero_coefs = n_nonzero_coefs
        self.tol = tol
        self.fit_intercept = fit_intercept
        self.precompute = precompute
        self.method = method
        self.irls_tol = irls_tol
        self.positive = positive

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Choose the features, and fit them.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
        sample_weight : array-like of shape (n_samples,), optional
            How much each sample counts. 0 leaves it out.
        """
        method = get_method(self.method)
        if self.precompute not in ("auto", True, False):
            raise ValueError(f"precompute is {self.precompute!r}; it must be 'auto' or a bool.")
        samples, y = validate_data(
            self, dense(X), y, multi_output=True, y_numeric=True, dtype=np.float64
        )
        self.n_nonzero_coefs_, max_residual = self.n_nonzero_coefs, None
        if self.tol is not None:
            self.n_nonzero_coefs_ = None
            max_residual = np.sqrt(check_scalar(self.tol, "tol", Real, min_val=0))
        elif self.n_nonzero_coefs is not None:
            _check_bound("n_nonzero_coefs", self.n_nonzero_coefs, samples.shape[1])
        elif method.needs_bound:
            self.n_nonzero_coefs_ = max(samples.shape[1] // 10, 1)

        weight = sample_weights(sample_weight, len(samples))
        design = Design(samples, weight, self.fit_intercept, method, self.irls_tol, self.positive)
        targets = np.asarray(y, dtype=float).reshape(len(samples), -1).T
        self._keep(design, targets, self.n_nonzero_coefs_, max_residual)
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
    positive : bool, default=False

    Attributes
    ----------
    n_nonzero_coefs_ : int
        The sparsity with the best score.
    cv_scores_ : ndarray of shape (max_iter,)
        The score for 1, 2, ... features, in the squared units of `y`.
    coef_, intercept_, weights_, scale_, n_iter_, n_features_in_, feature_names_in_
        As in `RobustOMP`, from a fit to all samples.
    """

    # The groups are the splitter's to ask for, not ours.
    __metadata_request__fit: ClassVar = {"groups": UNUSED}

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
        positive: bool = False,
    ) -> None:
        self.copy = copy
        self.fit_intercept = fit_intercept
        self.max_iter = max_iter
        self.cv = cv
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.method = method
        self.irls_tol = irls_tol
        self.positive = positive

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        *,
        sample_weight: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Choose the sparsity, and fit with it.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
        groups : array-like of shape (n_samples,), optional
            For a splitter that takes groups.
        sample_weight : array-like of shape (n_samples,), optional
            How much each sample counts, in the fits and in their scores.
        **params
            Other metadata for the splitter, when scikit-learn's metadata routing is on.
        """
        method = get_method(self.method)
        samples, y = validate_data(self, dense(X), y, y_numeric=True, dtype=np.float64)
        target, n_features = np.asarray(y, dtype=float), samples.shape[1]
        weight = sample_weights(sample_weight, len(samples))
        most = self.max_iter or min(max(n_features // 10, 5), n_features)
        _check_bound("max_iter", most, n_features)
        settings = (self.fit_intercept, method, self.irls_tol, self.positive)

        splits = check_cv(self.cv).split(samples, target, **self._split_params(groups, params))
        rows = np.arange(len(samples))
        folds = [tuple(rows[part][weight[part] > 0] for part in split) for split in splits]
        folds = [(train, test) for train, test in folds if len(train) and len(test)]
        if not folds:
            raise ValueError("cv leaves no fold with weighted samples both to fit and to test.")
        errors = Parallel(n_jobs=self.n_jobs, verbose=self.verbose, prefer="threads")(
            delayed(_held_out_errors)(samples, target, weight, fold, most, settings)
            for fold in folds
        )
        held = [weight[test] for _, test in folds]
        if method.robust:
            # Pooled, because a small fold may well be mostly outliers.
            with np.errstate(over="ignore"):
                scores = np.array([tau_scale(e, np.hstack(held)) ** 2 for e in np.hstack(errors)])
        else:
            scores = np.mean([e**2 @ w / w.sum() for e, w in zip(errors, held, strict=True)], 0)
        self.cv_scores_ = scores
        # Among exact fits, which differ only by rounding, take the smallest.
        exact = (1e-9 * np.median(np.abs(target - np.median(target)))) ** 2
        self.n_nonzero_coefs_ = int(np.maximum(scores, exact).argmin()) + 1
        self._keep(Design(samples, weight, *settings), target[None], self.n_nonzero_coefs_)
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """Return how metadata reaches ``fit`` and the splitter."""
        to_split = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(splitter=self.cv, method_mapping=to_split)

    def _split_params(self, groups: ArrayLike | None, params: dict[str, Any]) -> dict[str, Any]:
        given = params if groups is None else {"groups": groups, **params}
        if params and not get_config()["enable_metadata_routing"]:
            raise TypeError(
                f"fit got {', '.join(params)}, which it can pass to the splitter only under "
                "sklearn.set_config(enable_metadata_routing=True)."
            )
        return process_routing(self, "fit", **given).splitter.split if params else given


def _held_out_errors(
    X: NDArray, y: NDArray, weight: NDArray, fold: tuple, most: int, settings: tuple
) -> NDArray[np.float64]:
    """Return one fold's errors for 1 to `most` features, of shape (most, n_test)."""
    train, test = fold
    design = Design(X[train], weight[train], *settings)
    # Each size is solved afresh: methods that swap atoms have no nested path.
    fits = [design.fit(y[train], sparsity) for sparsity in range(1, most + 1)]
    with np.errstate(over="ignore"):
        return np.array([y[test] - X[test] @ fit.coef - intercept for fit, intercept in fits])


def _check_bound(name: str, value: int, n_features: int) -> None:
    check_scalar(value, name, Integral, min_val=1)
    if value > n_features:
        raise ValueError(
            f"{name} is {value}, but X has {n_features} feature(s); it must be at most that many."
        )
