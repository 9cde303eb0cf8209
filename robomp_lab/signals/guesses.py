"""The ways to fill a gap: from its two sides, from the period, and from other channels."""

import numpy as np

from robomp_lab.core.aliases import Array, Floats
from robomp_lab.signals.mending import interpolated
from robomp_lab.signals.periods import same_phase
from robomp_lab.signals.runs import across, lengths, runs_of

_CYCLES = 2.0  # over which the weight of another period falls by a factor of e
_WILD = 5.0  # times what nine residuals in ten stay under: such a sample is not learned from
_RIDGE = 1e-6  # of an input's energy: copies make the inputs dependent


def guesses(z: Floats, others: Floats, absent: Array, periods: list[int]) -> Floats:
    """Return each way to fill the NaN in `z`, shape (n_guesses, n). The first is a straight line.

    Parameters
    ----------
    z : ndarray of shape (n,)
    others : ndarray of shape (k, n)
        Other channels, with NaN in their gaps.
    absent : ndarray of bool, shape (k, n)
        Where those may not be used to fill.
    periods : list of int
    """
    from scipy.interpolate import Akima1DInterpolator

    missing = np.isnan(z)
    known, line = np.flatnonzero(~missing), across(z, missing)
    curve = Akima1DInterpolator(known, z[known], method="makima")(np.arange(len(z)))
    found = [line, curve, interpolated(z)]
    longest = lengths(runs_of(missing)).max(initial=0)
    for period in periods:
        season = same_phase(z, period, max(_CYCLES, longest / period))
        found += [season, season + across(z - season, np.isnan(z - season))]
        others, absent = np.vstack([others, season]), np.vstack([absent, np.isnan(season)])
    if len(others):
        found += _regressions(z, others, absent)
    return np.where(np.isnan(found), line, found)


def _regressions(z: Floats, inputs: Floats, absent: Array) -> list[Floats]:
    """Predict from the inputs that are there: as they are, joined to the gap's sides, by steps."""
    missing, lacking = np.isnan(z), np.isnan(inputs).sum(axis=0)
    gaps = runs_of(missing)
    # Learn where the inputs are most complete, as the lines across their gaps are poor evidence.
    target = np.where(lacking <= np.quantile(lacking[~missing], 0.4), z, np.nan)
    inputs = np.nan_to_num([across(row, np.isnan(row)) for row in inputs])
    inputs -= inputs[:, ~np.isnan(target)].mean(axis=1, keepdims=True)
    mean, lag = np.nanmean(target), max(int(np.median(lengths(gaps))) // 4, 1)
    levels = inputs, target - mean
    steps = inputs[:, lag:] - inputs[:, :-lag], target[lag:] - target[:-lag]

    there = ~absent[:, missing]
    sides = np.repeat(gaps - np.array([1, 0]), lengths(gaps), axis=0).clip(0, len(z) - 1)
    off_the_line = np.array([(row - across(row, missing))[missing] for row in inputs])
    joined = off_the_line, there & ~absent[:, sides].any(axis=2)
    found = np.array([np.full(len(z), mean), across(z, missing), across(z, missing)])
    found[0, missing] += _predicted(*levels, inputs[:, missing], there)
    found[1, missing] += _predicted(*levels, *joined)
    found[2, missing] += _predicted(*steps, *joined)
    return list(found)


def _predicted(x: Floats, y: Floats, new: Floats, usable: Array) -> Floats:
    """Fit `y` to the rows of `x` by ridge regression, and predict from what is `usable` of `new`.

    The ridge grows with what the rows leave unexplained, as Hoerl and Kennard's does.
    """
    x, y = x[:, ~np.isnan(y)], y[~np.isnan(y)]
    for trimmed in (False, True):
        gram, products = x @ x.T, x @ y
        energies = np.diag(np.diag(gram) + 1e-12)
        residual = y - np.linalg.solve(gram + _RIDGE * energies, products) @ x
        if not trimmed and len(y):
            fitting = np.abs(residual) <= _WILD * np.quantile(np.abs(residual), 0.9)
            x, y = x[:, fitting], y[fitting]
    unexplained = (residual @ residual) / (y @ y + 1e-12)
    gram += (_RIDGE + unexplained * len(x) / (len(y) + 1)) * energies
    keys = (1 << np.arange(len(x), dtype=np.int64)) @ usable
    _, examples, pattern_of = np.unique(keys, return_index=True, return_inverse=True)
    coef = np.zeros((len(examples), len(x)))
    for row, used in zip(coef, usable.T[examples], strict=True):
        row[used] = np.linalg.solve(gram[used][:, used], products[used])
    return np.einsum("tk,kt->t", coef[pattern_of], new)
