"""Block matching: find the patches near each patch that look most like it."""

import numpy as np
from scipy import ndimage

from robomp_lab.core.aliases import Array, Floats, Indices
from robomp_lab.core.compiled.jit import kernel
from robomp_lab.imaging.patches import PatchGrid

#: Similar patches are sought up to this many pixels away.
REACH = 16
_WINDOW = 2 * REACH
_BRIGHTNESS = 0.16  # the share of a difference in mean that counts, as shapes matter more
_CHUNK = 128  # patches at a time, so that their distances stay in the processor's cache


def similar_patches(
    guide: Floats, size: int, count: int, grid: PatchGrid, where: Array | None = None
) -> Indices:
    """Group each patch of a grid with those nearest to it in shape.

    Parameters
    ----------
    guide : ndarray of shape (height, width)
    size : int
        The side of a patch.
    count : int
        The patches in a group, or as many as every patch has within reach.
    grid : PatchGrid
    where : ndarray of bool of shape (height, width), optional
        The pixels to cover, at least one. Patches of the grid that hold none get no group.

    Returns
    -------
    ndarray of shape (n_groups, count)
        The patches' top left corners, as indices into the flattened image. Each group holds the
        patch of the grid, so the groups cover every pixel asked for.
    """
    height, width = guide.shape
    count = min(count, min(height - size + 1, REACH) * min(width - size + 1, REACH))
    mesh = np.meshgrid(grid.corners(height, size), grid.corners(width, size), indexing="ij")
    tops, lefts = (axis.ravel() for axis in mesh)
    if where is not None:
        wanted = patch_means(1.0 * where, size)[tops, lefts] > 0.5 / size**2
        tops, lefts = tops[wanted], lefts[wanted]
    # A patch that crosses the border is infinitely far from all.
    padded = np.pad(guide.astype(np.float32), REACH, constant_values=np.inf)
    means = np.pad(patch_means(guide, size).astype(np.float32), REACH)
    steps = np.arange(-REACH, REACH)
    shifts, groups = np.add.outer(steps * width, steps).ravel(), []
    for start in range(0, len(tops), _CHUNK):
        down, across = tops[start : start + _CHUNK], lefts[start : start + _CHUNK]
        distances = np.empty((len(down), _WINDOW, _WINDOW), np.float32)
        _measure(padded, means, down, across, size, distances)
        distances[:, REACH, REACH] = -np.inf
        nearest = np.argpartition(distances.reshape(len(down), -1), count - 1)[:, :count]
        groups.append((down * width + across)[:, None] + shifts[nearest])
    return np.concatenate(groups)


def patch_means(image: Floats, size: int) -> Floats:
    """Return, at each pixel, the mean of the patch whose top left corner it is."""
    return ndimage.uniform_filter(image, size, origin=-(size // 2))


@kernel
def _measure(
    padded: Floats, means: Floats, tops: Indices, lefts: Indices, size: int, distances: Floats
) -> None:
    """Write the squared distance of each patch from all those in its window."""
    discount, span = np.float32((1 - _BRIGHTNESS) * size * size), _WINDOW + size - 1
    # A window is copied out and taken as one row, since only long loops run at full speed.
    window, sums = np.zeros(span * (span + 1), np.float32), np.empty(_WINDOW * span, np.float32)
    for k in range(len(tops)):
        top, left = tops[k], lefts[k]
        for i in range(span):
            source, target = padded[top + i, left:], window[i * span :]
            for j in range(span):
                target[j] = source[j]
        for at in range(len(sums)):
            sums[at] = 0
        for i in range(size):
            for j in range(size):
                value, others = window[(REACH + i) * span + REACH + j], window[i * span + j :]
                for at in range(len(sums)):
                    sums[at] += (others[at] - value) * (others[at] - value)
        mean = means[top + REACH, left + REACH]
        for i in range(_WINDOW):
            row, others = sums[i * span :], means[top + i, left:]
            for j in range(_WINDOW):
                distances[k, i, j] = row[j] - discount * (others[j] - mean) * (others[j] - mean)
