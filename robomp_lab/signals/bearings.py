"""Directions, which pass from 359 degrees to 0 without a jump."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from robomp_lab.core.aliases import Array, Floats


class Circle(NamedTuple):
    """The values from `start` that make one `turn`."""

    start: float
    turn: float

    def excludes(self, x: Floats) -> Array:
        """Mark the values that are no direction, allowing for rounding."""
        return np.abs(x - self.start - self.turn / 2) > 0.55 * self.turn

    def unwrap(self, x: Floats) -> Floats:
        """Return `x` without its jumps of a whole turn, and with NaN for what is no direction."""
        known = np.isfinite(x) & ~self.excludes(x)
        unwrapped = np.full(len(x), np.nan)
        unwrapped[known] = np.unwrap(x[known], period=self.turn)
        return unwrapped

    def wrap(self, x: Floats) -> Floats:
        """Return `x` on the circle."""
        return self.start + (x - self.start) % self.turn


_CIRCLES = [Circle(share * turn, turn) for turn in (360.0, math.tau) for share in (0, -0.5)]


def circle_of(x: Floats) -> Circle | None:
    """Return the circle that `x` keeps to, if its largest jumps are ordinary steps round it."""
    known = ~np.isnan(x)
    with np.errstate(over="ignore", invalid="ignore"):
        span = np.fmax.reduce(x) - np.fmin.reduce(x)
    for circle in (circle for circle in _CIRCLES if span > circle.turn / 2):
        places = np.flatnonzero(known & ~circle.excludes(x))
        if len(places) < 0.95 * known.sum():
            continue
        share = (x[places] - circle.start) / circle.turn
        steps = np.abs(np.diff(share))
        crossing = steps > 0.5
        if not crossing.any() or crossing.all():
            continue
        short_way = np.minimum(steps, 1 - steps)
        speed = short_way / np.diff(places)
        ordinary = np.median(speed[crossing]) <= min(1.5 * np.quantile(speed[~crossing], 0.99), 0.3)
        # A spike neither lands just across the cut, nor stays there.
        lands = np.median(short_way[crossing]) < 0.1
        stays = np.abs(np.diff(median_filter(share, 17, mode="mirror"))).max() > 0.7
        if ordinary and (lands or stays):
            return circle
    return None
