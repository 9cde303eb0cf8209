"""The other channels that tell most about one."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from robomp_lab.core.aliases import Floats, Indices
from robomp_lab.signals.ranks import quantile

T = TypeVar("T")

_NEAREST = 32  # columns that are compared, so that time grows in step with their number
FENCE = 10.0  # spreads from the median


def neighbours(channels: Sequence[T], place: int) -> list[T]:
    """Return the channels nearest to the one at `place`, without it."""
    first = max(min(place - _NEAREST // 2, len(channels) - _NEAREST - 1), 0)
    return [*channels[first:place], *channels[place + 1 : first + _NEAREST + 1]]


def standardised(x: Floats, like: Floats | None = None) -> tuple[Floats, float, float]:
    """Return `x` about the median and in units of the spread, with those two. NaN is a gap.

    They are those of `x` itself, or of the series that it is `like`.
    """
    known = x if like is None else like
    known = known[~np.isnan(known)]
    if not len(known):
        return x, 0.0, 1.0
    low, middle, high = (quantile(known, level, round) for level in (0.1, 0.5, 0.9))
    # Halved, so that the difference of two huge numbers is still a number.
    spread = (high / 2 - low / 2) or np.abs(known / 2 - middle / 2).max() or 1.0
    with np.errstate(over="ignore"):
        return np.clip((x / 2 - middle / 2) / spread * 2, -1e30, 1e30), middle, spread


def fenced(z: Floats, fence: float = FENCE) -> Floats:
    """Return standardised samples with NaN for those so far out that they would rule a fit."""
    return np.where(np.abs(z) > fence, np.nan, z)


def correlations(x: Floats, others: Floats) -> Floats:
    """Return the correlation of `x`, (n,), with each of `others`, (k, n), where both are known."""
    both = ~np.isnan(others) & ~np.isnan(x)
    count = both.sum(axis=1, keepdims=True).clip(1)
    a, b = (np.where(both, part, 0) for part in (x, others))
    a, b = ((part - part.sum(axis=1, keepdims=True) / count) * both for part in (a, b))
    size = np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1))
    return (a * b).sum(axis=1) / np.where(size > 0, size, np.inf)


def closest(x: Floats, others: Floats, count: int) -> tuple[Indices, Floats]:
    """Return which `others` move most like `x`, in level or in steps, and their correlations."""
    levels, steps = correlations(x, others), correlations(np.diff(x), np.diff(others))
    best = np.where(np.abs(levels) > np.abs(steps), levels, steps)
    order = np.argsort(-(levels**2 + steps**2), kind="stable")[:count]
    return order, best[order]
