"""Where a fill may lie: within the range that the quantity keeps to, or beyond a rail."""

import math

import numpy as np

from robomp_lab.core.aliases import Array, Floats, Indices
from robomp_lab.signals.ranks import quantile
from robomp_lab.signals.runs import runs_of, samples_in

_SUMMIT = 0.99  # the quantile above which a sample may be beside a higher one
_NEAR = 0.85  # the quantile above which a sample is on its way to the upper rail


def within_range(fill: Floats, believed: Floats) -> Floats:
    """Return `fill` held within the range of the `believed` samples, whose gaps are NaN."""
    if np.isnan(believed).all():
        return fill
    return np.clip(fill, -_ceiling(-believed), _ceiling(believed))


def _ceiling(x: Floats) -> Floats:
    """Return the highest sample, except for gaps that may hide a higher one. A sign is kept."""
    top, gaps = np.nanmax(x), runs_of(np.isnan(x))
    ceiling, beside = np.full(len(x), top), _higher_side(gaps, x)
    if np.count_nonzero(x == top) <= 2:  # else the quantity rests there
        # If even the highest borders a gap, then whatever went higher is missing.
        hiding = (beside >= quantile(x[~np.isnan(x)], _SUMMIT, math.floor)) | (top in beside)
        ceiling[samples_in(gaps[hiding])] = 0.0 if top <= 0 else np.inf
    return ceiling


def _higher_side(runs: Indices, x: Floats) -> Floats:
    padded = np.pad(x, 1, constant_values=np.nan)
    return np.fmax(padded[runs[:, 0]], padded[runs[:, 1] + 1])


def clipped(readings: Floats, believed: Array) -> Array:
    """Return 1 where the `readings` are at an upper rail, -1 at a lower, and else 0.

    A rail is a value that several readings share, with no `believed` one beyond it, and that the
    signal comes to by its ordinary steps. A code or a stuck sensor is reached by a leap.
    """
    ways = np.zeros(len(readings), np.int8)
    if not believed.any():
        return ways
    at_rails = {way: _at_extreme(way * readings, believed) for way in (1, -1)}
    # Noisy sound may come to a rail from anywhere, but then it has two.
    both = all(at_rail.any() for at_rail in at_rails.values())
    for way, at_rail in at_rails.items():
        x, rest = way * readings, np.where(believed & ~at_rail, way * readings, np.nan)
        if not at_rail.any() or np.isnan(rest).all():
            continue
        approach = _higher_side(runs := runs_of(at_rail), rest)
        with np.errstate(over="ignore"):
            ordinary = x[runs[:, 0]] - approach <= np.fmax.reduce(np.abs(np.diff(rest)))
        if np.mean(ordinary & (both | (approach >= np.nanquantile(rest, _NEAR)))) > 0.5:
            ways[at_rail] = way
    return ways


def _at_extreme(x: Floats, believed: Array) -> Array:
    values, counts = np.unique(x[x >= x[believed].max()], return_counts=True)
    counts[values == 0] = 0  # that is how a dropout reads
    return x == (values[counts.argmax()] if counts.max() > 1 else np.nan)
