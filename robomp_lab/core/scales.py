"""Estimates of how large a typical residual is.

Residuals have shape (m,), or (m, d) where each sample has d components (2 for a complex
number, 4 for a quaternion). Sample weights are positive, have shape (m,), and count like repeated
samples.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from robomp_lab.core.aliases import Floats
from robomp_lab.core.constants import (
    MAD_TO_SIGMA,
    NEWTON_STEPS,
    NEWTON_TOL,
    S_WIDTH,
    TAU_GAUSSIAN,
    TAU_WIDTH,
    TIE,
)

__all__ = ["mad", "tau_scale"]

_LONG, _STRIDE = 2048, 17


def moduli(e: ArrayLike) -> Floats:
    """Return the size of each sample of `e`, shape (m,)."""
    e = np.asarray(e)
    return np.abs(e).ravel() if e.size == len(e) else np.sqrt(np.einsum("ij,ij->i", e, e))


def _around(x: Floats, lower: int, upper: int) -> tuple[Floats, int]:
    """Return a part of `x` that holds these two ranks, and how many values lie below it.

    A small sample brackets them, which spares a long signal most of the sorting (Floyd and Rivest).
    """
    if len(x) < _LONG:
        return x, 0
    sample = np.sort(x[::_STRIDE])
    middle, reach = lower // _STRIDE, int(1.25 * math.sqrt(len(sample)))  # 2.5 deviations
    under = x < sample[max(middle - reach, 0)]
    part = x.take(np.flatnonzero(~under & (x <= sample[min(middle + reach, len(sample) - 1)])))
    skipped = int(np.count_nonzero(under))
    return (part, skipped) if skipped <= lower and upper < skipped + len(part) else (x, 0)


def quantile(x: Floats, sample_weight: Floats | None = None, level: float = 0.5) -> float:
    """Return the weighted quantile of `x`, shape (m,), midway where it falls between two."""
    if sample_weight is None or (sample_weight == sample_weight[0]).all():
        lower = max(math.ceil(level * len(x) * (1 - TIE)) - 1, 0)
        upper = min(int(level * len(x) * (1 + TIE)), len(x) - 1)
        x, skipped = _around(x, lower, upper)
        lower, upper = lower - skipped, upper - skipped
        x = np.partition(x, upper)
        return float((x[upper] if lower == upper else x[:upper].max()) + x[upper]) / 2
    order = x.argsort()
    below = sample_weight[order].cumsum()
    target = level * below[-1]
    lower = int(below.searchsorted(target * (1 - TIE)))
    upper = min(int(below.searchsorted(target * (1 + TIE), "right")), len(x) - 1)
    return float(x[order[lower]] + x[order[upper]]) / 2


def mad(e: ArrayLike, prior: Floats | None = None) -> float:
    """Return 1.4826 times the median absolute deviation of `e` about its median.

    The result is at least half the size of that median. Otherwise residuals that share an
    offset would all look like outliers, and every weight would vanish.

    Parameters
    ----------
    e : array_like of shape (m,) or (m, d)
        Residuals.
    prior : ndarray of shape (m,), optional
        Positive sample weights.

    Returns
    -------
    float
    """
    e = np.asarray(e, dtype=float)
    if e.ndim == 1:
        centre = quantile(e, prior)
        return max(MAD_TO_SIGMA * quantile(np.abs(e - centre), prior), abs(centre) / 2)
    centres = np.array([quantile(part, prior) for part in e.T])
    spread = MAD_TO_SIGMA * quantile(moduli(e - centres), prior)
    return max(spread, float(np.linalg.norm(centres)) / 2)


def mean(x: Floats, sample_weight: Floats | None) -> float:
    """Return the weighted mean of `x`, shape (m,)."""
    return float(
        x.sum() / len(x) if sample_weight is None else sample_weight @ x / sample_weight.sum()
    )


def m_scale(
    e: ArrayLike,
    sample_weight: Floats | None = None,
    share: float = 0.5,
    floor: float = 0.0,
    guess: float = 0.0,
) -> float:
    """Return the scale at which Tukey's bounded rho averages `share`.

    Parameters
    ----------
    e : array_like of shape (m,) or (m, d)
        Residuals.
    sample_weight : ndarray of shape (m,), optional
        Positive sample weights.
    share : float
        The share of outliers that the scale withstands.
    floor : float
        The smallest value to return.
    guess : float, optional
        Where to start looking.

    Returns
    -------
    float
    """
    size = moduli(e)
    if mean(1.0 * (size > floor), sample_weight) <= share * (1 + TIE):
        return floor
    scale = guess or max(MAD_TO_SIGMA * quantile(size, sample_weight, 1 - share), floor)
    for _ in range(NEWTON_STEPS):
        # The mean rho is concave in 1 / scale**2, so Newton's method is safe in that variable.
        z = np.minimum(size / (S_WIDTH * scale), 1.0) ** 2
        rest = (1 - z) ** 2
        slope = 3 * mean(z * rest, sample_weight)
        step = (share - 1 + mean(rest * (1 - z), sample_weight)) / max(slope, TIE)
        scale /= np.sqrt(1 + min(max(step, -0.9), 9.0))
        if abs(step) < NEWTON_TOL:
            break
    return max(float(scale), floor)


def tau_scale(e: ArrayLike, prior: Floats | None = None, scale: float | None = None) -> float:
    """Return Yohai and Zamar's tau-scale: as robust as the MAD, nearly as efficient as the RMS.

    Parameters
    ----------
    e : array_like of shape (m,) or (m, d)
        Residuals.
    prior : ndarray of shape (m,), optional
        Positive sample weights.
    scale : float, optional
        Their :func:`m_scale`, if already known.

    Returns
    -------
    float
    """
    scale = m_scale(e, prior) if scale is None else scale
    if scale == 0:
        return 0.0
    z = np.minimum(moduli(e) / (TAU_WIDTH * scale), 1.0) ** 2
    return scale * float(np.sqrt(mean(z * (3 - z * (3 - z)), prior) / TAU_GAUSSIAN))


def estimate(rule: str, e: Floats, sample_weight: Floats, n_fitted: int, floor: float) -> float:
    """Return the scale of residuals `e` left by `n_fitted` atoms, under a method's `rule`."""
    spare = max(len(e) - n_fitted, 1)
    match rule:
        case "mad":  # Loza, Eq. 14
            value = mad(e, sample_weight)
        case "rms":
            value = np.sqrt(mean(moduli(e) ** 2, sample_weight))
        case "kernel":  # Loza, Eq. 8; Zhang, Eq. 26
            value = np.sqrt(mean(moduli(e) ** 2, sample_weight) / 2)
        case "median":  # Wang, below Eq. 14
            value = quantile(moduli(e), sample_weight)
        case "m":  # any k atoms fit k samples exactly, so those do not count towards the half
            value = m_scale(e, sample_weight, 0.5 * spare / len(e), floor)
        case _:  # "lms", with Rousseeuw and Leroy's correction for small samples
            level = 1 - 0.5 * spare / len(e)
            value = MAD_TO_SIGMA * (1 + 5 / spare) * quantile(moduli(e), sample_weight, level)
    return max(float(value), floor)
