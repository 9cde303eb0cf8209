"""A smooth first guess at the pixels that are missing or not trusted."""

import math

import numpy as np
from scipy import ndimage

from robomp_lab.imaging.picture import Picture

_CELL = 8


def fill(values: np.ndarray, trust: np.ndarray, backdrop: np.ndarray | None = None) -> np.ndarray:
    """Blend each pixel, as far as it is not trusted, with a mean of the trusted ones near it.

    Parameters
    ----------
    values, trust : ndarray of shape (channels, height, width)
    backdrop : ndarray of the same shape, optional
        The guess where nothing near is trusted. By default, the fill at half the resolution.
    """
    near, mass = (ndimage.gaussian_filter(a, 0.8, axes=(1, 2)) for a in (trust * values, trust))
    if backdrop is None:
        backdrop = near / np.maximum(mass, 1e-12)
        if mass.min() < 0.02 and max(values.shape[1:]) > 2:
            small = fill(backdrop[:, ::2, ::2], np.minimum(4 * mass[:, ::2, ::2], 1))
            backdrop = _enlarged(small, 2, 0, slice(0, values.shape[1]), slice(0, values.shape[2]))
    return trust * values + (1 - trust) * (near + 0.002 * backdrop) / (mass + 0.002)


class Backdrop:
    """A coarse fill of a whole masked picture, which reaches holes wider than a tile's margin."""

    def __init__(self, picture: Picture) -> None:
        height, width, channels = picture.pixels.shape
        shape = (channels, math.ceil(height / _CELL), math.ceil(width / _CELL))
        total, count, edges = np.empty(shape), np.empty(shape), np.arange(0, width, _CELL)
        for row in range(shape[1]):
            band = picture.part(slice(row * _CELL, (row + 1) * _CELL), slice(None))
            total[:, row] = np.add.reduceat(np.nansum(band, axis=1), edges, axis=1)
            count[:, row] = np.add.reduceat((~np.isnan(band)).sum(axis=1), edges, axis=1)
        self._coarse = fill(total / np.maximum(count, 1), np.minimum(count, 1))

    def part(self, rows: slice, columns: slice) -> np.ndarray:
        """Return it at full resolution, with the channels first."""
        return _enlarged(self._coarse, _CELL, (_CELL - 1) / 2, rows, columns)


def _enlarged(small: np.ndarray, factor: int, centre: float, *window: slice) -> np.ndarray:
    for axis, span in enumerate(window, start=1):
        last = small.shape[axis] - 1
        at = np.clip((np.arange(span.start, span.stop) - centre) / factor, 0, last)
        before = at.astype(int)
        share = (at - before).reshape(-1, *[1] * (2 - axis))
        after = np.minimum(before + 1, last)
        small = (1 - share) * small.take(before, axis) + share * small.take(after, axis)
    return small
