"""Standard errors of a fit's coefficients: Huber's formula, H1 in statsmodels.

A fit does not say which loss made it, but its weights trace that loss's influence function,
``psi = weight * residual``. The formula needs only psi and its slope, each up to the same factor,
so neither the scale nor the weights' normalisation matters.
"""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robomp_lab.core import algebra, scales
from robomp_lab.core.aliases import Floats
from robomp_lab.core.constants import IRLS_TOL
from robomp_lab.core.labels import columns_of
from robomp_lab.core.results import Fit
from robomp_lab.core.validation import Request, as_numbers, check

_RESOLUTION = 0.01  # of the median residual: closer residuals are one point of psi
_ROUNDING = 1e-14  # of a column's norm, or of a weight
_MOST_VARIANCE_RATIO = 1.5  # of the trusted rows to all rows: chance alone seldom gives more
_MOST_IMBALANCE = 0.1  # standard errors between the coefficients and the loss's minimum


def standard_errors(D: Any, fit: Fit, *, sample_weight: ArrayLike | None = None) -> Floats:
    """Return the standard error of each coefficient, taking the choice of atoms as given.

    ``coef ± 1.96 * error`` is a 95% interval for an atom that is clearly present, under independent
    noise of one size. With few samples, take the factor from Student's t with ``m - k`` degrees of
    freedom. An atom that was picked by chance looks surer than it is.

    The errors are those of statsmodels' ``RLM``, and of ``OLS`` for least squares. But where the
    distrusted samples hold much of an atom, as wild rows of `D` do, only the others count for it.

    They do not apply to ``lasso`` and ``l1-l1``, which shrink their coefficients, to ``mp``, which
    never refits them, or to ``lms``, whose coefficients are not Gaussian. They are too small for
    ``s`` below about 200 samples, and for other narrow losses, as in ``cmp``, below about 100.

    Parameters
    ----------
    D : array_like, sparse matrix or operator of shape (m, n), or (m, n, 4) for quaternions
        The dictionary that was given to :func:`solve`. Only the picked atoms are formed.
    fit : Fit
        By any method. Its `fixed` atoms get errors like the others.
    sample_weight : array_like of shape (m,), optional
        As given to :func:`solve`: how many times each sample counts. Weights that are only
        relative, such as inverse variances, must first be scaled so that those above 0 average 1.

    Returns
    -------
    ndarray of shape (n,)
        0 outside `fit.support`; within it, about 0 for an exact fit, and NaN if no sample is spare.
        For a complex or quaternion coefficient, the root mean square of its error's modulus.

    Warns
    -----
    RuntimeWarning
        If the errors are NaN, or the coefficients do not minimise the fit's loss on these atoms.
        That is so for the four methods above, and for a wrong `D` of the right shape.

    Examples
    --------
    >>> import robomp_lab as rl
    >>> D = [[1.0]] * 5
    >>> standard_errors(D, rl.solve(D, [1.0, 2.0, 3.0, 4.0, 5.0], "omp", 1)).round(3)
    array([0.707])
    """
    request = _checked(D, fit, sample_weight)
    dim, counts = request.dim, np.asarray(request.sample_weight, dtype=float)
    errors, shown = np.zeros(len(fit.coef)), counts > 0
    if fit.weights[~shown].any():
        raise ValueError("sample_weight hides samples that fit uses; pass the one given to solve.")
    if not len(fit.support):
        return errors
    atoms = algebra.embed(request.D[:, fit.support][shown], dim)
    if not atoms.any(axis=0).all():
        raise ValueError("D is zero on an atom that fit uses; pass the D that was given to solve.")
    residual = algebra.components(fit.residual[shown], dim)
    root, imbalance = covariance_root(atoms, residual, fit.weights[shown], counts[shown])
    errors[fit.support] = np.hypot.reduce(root.reshape(len(fit.support), -1), axis=1, initial=0)
    fitted = atoms @ algebra.components(fit.coef[fit.support], dim).ravel()
    exact = fit.scale <= IRLS_TOL * np.abs(fitted).max()  # the residual is then only rounding
    if np.isnan(errors).any():
        message = "The standard errors are NaN: too few samples are trusted, beyond one per atom."
        warnings.warn(f"{message} A sample_weight counts as so many samples.", RuntimeWarning, 2)
    elif imbalance > _MOST_IMBALANCE and not exact:
        message = (
            "The standard errors may not apply: fit does not minimise its loss on these atoms. "
            "Either D or sample_weight is not what solve was given, or the method shrinks its "
            "coefficients or stops short, as lasso, l1-l1, mp and lms do."
        )
        warnings.warn(message, RuntimeWarning, 2)
    return errors


def _checked(D: Any, fit: Fit, sample_weight: ArrayLike | None) -> Request:
    """Check the arguments as `solve` does, and against each other."""
    if not isinstance(fit, Fit):
        raise TypeError(f"fit must be a Fit, as solve returns; got {type(fit).__name__}.")
    shape = tuple(D.shape if hasattr(D, "shape") else as_numbers(D, "D").shape)
    if shape != (wanted := (len(fit.residual), *fit.coef.shape)):
        raise ValueError(f"D has shape {shape}, but fit was made with a D of shape {wanted}.")
    if sample_weight is None:  # only a hidden sample can have been NaN
        sample_weight = np.isfinite(algebra.flatten(fit.residual)).all(axis=1)
    request = check(D, fit.residual, True, "omp", 1, sample_weight=sample_weight)
    if request.dim == 2 and not np.iscomplexobj(fit.coef):
        raise ValueError("D is complex, but fit was made with a real D.")
    if columns_of(D) is not None and fit.atom_names is not None:
        names, fitted = list(D.columns), list(fit.atom_names)
        if names != fitted and set(names) == set(fitted):
            raise ValueError("D has the columns that fit was made with, but in another order.")
    return request


def covariance_root(
    atoms: Floats, residual: Floats, weights: Floats, counts: Floats
) -> tuple[Floats, float]:
    """Return `root`, with ``root @ root.T`` the coefficients' covariance, and their imbalance.

    That is roughly how many standard errors they lie from the loss's minimum. The shapes are
    (m * dim, k * dim), (m, dim), (m,) and (m,), and the sample weights `counts` are positive.
    """
    dim, trusted = residual.shape[1], weights > 0
    k, total = atoms.shape[1] // dim, counts.sum()
    unknown = np.full((k * dim, k * dim), np.nan), 0.0
    if counts[trusted].sum() <= k:
        return unknown
    size = np.hypot.reduce(residual[trusted], axis=1, initial=0)
    slope = np.zeros(len(weights))
    slope[trusted] = _influence_slope(size, weights[trusted], counts[trusted])
    slope = (slope + (dim - 1) * weights) / dim  # across a residual, psi grows by its weight
    if (mean_slope := scales.mean(slope, counts)) <= 0:
        return unknown
    correction = 1 + k / total * scales.mean((slope / mean_slope - 1) ** 2, counts)
    psi = (weights[:, None] * residual).ravel()
    counted = np.repeat(counts, dim)
    spread = np.hypot.reduce(np.sqrt(counted) * psi, initial=0) / np.sqrt(dim * (total - k))

    # Capped at the median, since some losses give the smallest residuals nearly all the weight.
    trust = np.minimum(weights, scales.quantile(weights[trusted], counts[trusted]))
    root = _inverse_root(atoms, counted)
    trusted_root = _inverse_root(
        atoms, counted * np.repeat(trust / scales.mean(trust, counts), dim)
    )
    if ((trusted_root**2).sum(axis=1) > _MOST_VARIANCE_RATIO * (root**2).sum(axis=1)).any():
        root = trusted_root
    imbalance = np.abs((counted * psi) @ atoms @ root).max(initial=0) / (spread or 1)
    return correction * spread / mean_slope * root, float(imbalance)


def _inverse_root(atoms: Floats, row_weights: Floats) -> Floats:
    """Return a root of the inverse weighted Gram matrix: huge for an atom that is undetermined."""
    weighted = np.sqrt(row_weights)[:, None] * atoms
    norms = np.linalg.norm(weighted, axis=0)
    ridge = np.diag(_ROUNDING * np.where(norms > 0, norms, 1))
    return np.linalg.inv(np.linalg.qr(np.vstack([weighted, ridge]), mode="r"))


def _influence_slope(size: Floats, weights: Floats, counts: Floats) -> Floats:
    """Return the slope of psi at residuals of this `size`, whose `weights` are above 0."""
    typical, bent = scales.quantile(size, counts), weights < weights.max()
    if typical == 0 or not bent.any():
        return weights
    psi = weights * size
    first = np.unique(np.round(size / typical / _RESOLUTION), return_index=True)[1]
    rising = (np.diff(weights[first]) > _ROUNDING).any()
    if rising or scales.quantile(weights, counts) < 0.5:
        # Sampled weights (bayes), and those with a pole at 0 (lp), have a slope only on average.
        ahead, behind = (
            np.sign(at) * np.interp(np.abs(at), np.append(0, size[first]), np.append(0, psi[first]))
            for at in (size + typical, size - typical)
        )
        return (ahead - behind) / (2 * typical)
    # Differences stay beyond the straight part of psi, which keeps Huber's corner sharp.
    first = first[bent[first]]
    if len(first) < 2:
        return weights * ~bent
    slope = np.interp(size, size[first], np.gradient(psi[first], size[first]))
    return np.where(bent, slope, weights)
