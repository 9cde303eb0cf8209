"""A regression's features as a dictionary for the solver."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_scalar

from robomp_lab.core.aliases import Floats, Indices
from robomp_lab.core.api import solve
from robomp_lab.core.method import Method
from robomp_lab.core.reference.rules import REJECT
from robomp_lab.core.results import Fit
from robomp_lab.core.runtime.conditioning import WILD, typical
from robomp_lab.core.scales import estimate, quantile, tau_scale
from robomp_lab.core.uncertainty import covariance_root
from robomp_lab.estimators.inputs import dense

_WILD_SHARE = 0.25  # of the rows: any more, and a wide range is the nature of the features
_MOST_COPIES = 20  # of a row, on average, before weights are left as weights
_LARGEST = 1e150  # the solver squares the features


class Uncertainty(NamedTuple):
    """How sure one target's predictions are.

    `root` is that of the covariance of the coefficients of ``[X[:, support] - centre, 1]``.
    """

    support: Indices
    centre: Floats
    root: Floats
    noise: float

    def std(self, X: Any) -> Floats:
        """Return the standard deviation of a new observation at each row of `X`."""
        atoms = np.column_stack([dense(X[:, self.support]) - self.centre, np.ones(X.shape[0])])
        return np.hypot(np.hypot.reduce(atoms @ self.root, axis=1, initial=0), self.noise)


class Design:
    """The features as atoms, with the intercept as a last atom that is always in."""

    def __init__(
        self,
        X: NDArray,
        sample_weight: NDArray,
        fit_intercept: bool,
        method: Method,
        irls_tol: float,
        positive: bool,
    ) -> None:
        check_scalar(fit_intercept, "fit_intercept", (bool, np.bool_))
        self.X, self.method, self.irls_tol, self.has_intercept = X, method, irls_tol, fit_intercept
        self.weight, self.positive = sample_weight, positive
        self.wild = np.zeros(len(X), bool)
        if method.robust:
            shown = self.weight > 0
            distance = np.abs(X[shown] - np.quantile(X[shown], 0.5, axis=0, method="lower")).T
            # The lower quartile, since a feature that is rarely non-zero has few entries to go by.
            wild = (distance / WILD > typical(distance, 0.25)).any(axis=0)
            self.wild[shown] = wild if wild.mean() <= _WILD_SHARE else False

    def fit(
        self, y: NDArray, sparsity: int | None, max_residual: float | None = None
    ) -> tuple[Fit, float]:
        """Return the fit of the features alone, and the intercept.

        A no-data value among the features would dwarf the rest of its column. So the rows that
        hold one are left out, unless the fit with them is as good.
        """
        if not self.wild.any():
            return self._fit(y, self.weight, sparsity, max_residual)
        fits = [self._fit(y, self.weight * ~self.wild, sparsity, max_residual)]
        if np.abs(self.X).max() < _LARGEST:
            fits.insert(0, self._fit(y, self.weight, sparsity, max_residual))
        shown = self.weight > 0
        with np.errstate(over="ignore"):
            left = [(y - self.X @ fit.coef - intercept)[shown] for fit, intercept in fits]
            return fits[np.argmin([tau_scale(e, self.weight[shown]) for e in left])]

    def uncertainty(self, y: NDArray, fit: Fit, intercept: float) -> Uncertainty:
        """Return how sure the predictions are, for what :meth:`fit` returned."""
        shown = (self.weight > 0) & ~(self.wild & (fit.weights == 0))
        atoms, counts = self.X[:, fit.support][shown], self.weight[shown]
        weights, residual = fit.weights[shown], y[shown] - atoms @ fit.coef[fit.support] - intercept
        centre = np.zeros(len(fit.support))
        if self.has_intercept:
            centre = atoms[weights.argmax()]  # a trusted row, to take out offsets such as dates'
            atoms = np.column_stack([atoms - centre, np.ones(len(atoms))])
        root = covariance_root(atoms, residual[:, None], weights, counts)[0]
        if not self.has_intercept:
            root = np.pad(root, ((0, 1), (0, 0)))

        # Not the method's own scale, which outliers inflate and which need not be a deviation.
        k, sound = atoms.shape[1], np.ones(len(residual), bool)
        if self.method.robust:
            sound = np.abs(residual) <= REJECT * estimate("m", residual, counts, k, 0.0)
        spare = counts[sound].sum() - k
        norm = np.hypot.reduce(np.sqrt(counts[sound]) * residual[sound], initial=0)
        return Uncertainty(fit.support, centre, root, norm / spare**0.5 if spare > 0 else np.nan)

    def _fit(
        self, y: NDArray, weight: NDArray, sparsity: int | None, max_residual: float | None
    ) -> tuple[Fit, float]:
        # These methods count their samples, so only real copies act like whole weights.
        whole = (weight % 1 == 0).all() and weight.max() > 1 and weight.mean() <= _MOST_COPIES
        if not (whole and self.method.fit != "irls"):
            return self._solve(self.X, y, weight, sparsity, max_residual)
        rows = np.repeat(np.arange(len(y)), weight.astype(int))
        ones, weights = np.ones(len(rows)), np.zeros(len(y))
        fit, intercept = self._solve(self.X[rows], y[rows], ones, sparsity, max_residual)
        weights[rows] = fit.weights
        return replace(fit, weights=weights), intercept

    def _solve(
        self, X: NDArray, y: NDArray, weight: NDArray, sparsity: int | None, bound: float | None
    ) -> tuple[Fit, float]:
        shown, n_features = weight > 0, X.shape[1]
        atoms, offset = X * shown[:, None], 0.0
        if self.has_intercept:
            means = np.average(atoms, axis=0, weights=weight)
            # Rounding would leave a constant feature as noise, which is then scaled to unit norm.
            centred = (atoms - means) * (np.ptp(atoms[shown], axis=0) > 0)
            atoms = np.column_stack([centred, np.ones(len(y))])
            offset = quantile(y[shown], weight[shown])
        fit = solve(
            atoms,
            y - offset,
            method=self.method,
            sparsity=sparsity and max(1, min(sparsity, int(shown.sum()) - self.has_intercept)),
            max_residual=bound,
            sample_weight=None if (weight == 1).all() else weight,
            irls_tol=self.irls_tol,
            positive=self.positive,
            fixed=[n_features] if self.has_intercept else None,
        )
        if not self.has_intercept:
            return fit, 0.0
        coef, support = fit.coef[:-1], fit.support[fit.support != n_features]
        return replace(fit, coef=coef, support=support), offset + fit.coef[-1] - means @ coef
