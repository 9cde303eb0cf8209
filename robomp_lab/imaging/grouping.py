"""Code similar patches together: each group is shrunk along its own principal components.

The filter is that of non-local Bayes (Lebrun, Buades and Morel 2013), with the rejected pixels
solved for. The passes take the noise away in steps, as in Herbreteau and Kervrann's LIChI.
"""

import numpy as np

from robomp_lab.core.aliases import Floats, Indices, Progress
from robomp_lab.core.compiled.jit import kernel
from robomp_lab.core.runtime.blas import one_blas_thread
from robomp_lab.imaging.matching import patch_means, similar_patches
from robomp_lab.imaging.patches import PatchGrid
from robomp_lab.imaging.weights import local_variance

# Each pass leaves a share of the noise in, and groups the detailed parts, then the calm ones, by a
# patch's side, the stride and the patches in a group. Detail needs small patches and many steps.
# In calm parts small patches match by chance, and fewer steps will do.
_GREY_PASSES = (
    (0.85, [(5, 5, 32)]),
    (0.75, [(5, 5, 32), (8, 8, 64)]),
    (0.62, [(7, 6, 32)]),
    (0.5, [(5, 5, 24), (8, 8, 64)]),
    (0.2, [(8, 7, 40), (9, 9, 64)]),
    (0.0, [(6, 5, 40), (8, 7, 64)]),
)
# With three channels, a larger patch has more values than a group can model, so no part is calm.
_COLOUR_PASSES = (
    (0.68, [(5, 5, 48)]),
    (0.45, [(5, 5, 48)]),
    (0.22, [(5, 5, 56)]),
    (0.0, [(5, 5, 64)]),
)
_CALM, _CALM_SIDE = 0.4, 9  # a square of this side is calm under this share of the noise's variance
_SIDE, _MIN_PATCHES = 8, 48  # a tile with fewer patches of this side has too few to learn from
_MIN_STEP = 0.01  # the least share of the noise that a pass assumes it can remove
_MATCH_NOISY = 0.55  # the data's share in what is matched, lest the pilot's errors choose groups
_MEAN_NOISY = 0.6  # the data's share in a group's mean
_REJECTED = 0.35  # a value with less weight is solved for
_SOLVER_STEPS = 2  # of conjugate gradients; they start from the last pass, so more gain nothing
# In grey levels. With no noise a group would explain any stand-in, so the passes assume some.
_FILL_NOISE, _LAST_FILL_NOISE = 12.0, 2.5
_RIDGE = 1e-12  # of a group's variance, which keeps its covariance invertible
_LEAST, _TINY = 1e-8, np.float32(1e-20)  # a variance that counts as none, and a safe divisor


def can_group(height: int, width: int) -> bool:
    """Tell whether a tile of this size has enough patches to learn from."""
    return max(height - _SIDE + 1, 1) * max(width - _SIDE + 1, 1) >= _MIN_PATCHES


def grouped(
    values: Floats,
    weights: Floats,
    estimate: Floats,
    covariance: Floats,
    grey_level: float,
    progress: Progress,
) -> Floats:
    """Improve an estimate by coding groups of similar patches.

    Parameters
    ----------
    values, weights, estimate : ndarray of shape (channels, height, width)
        The data, how far each value is believed, and the pilot.
    covariance : ndarray of shape (channels, channels)
        Of the Gaussian noise in a pixel.
    grey_level : float
    progress : callable

    Returns
    -------
    ndarray of shape (channels, height, width)
    """
    (channels, height, width), rejected = values.shape, 1.0 * (weights < _REJECTED)
    variance = float(np.trace(covariance)) / channels
    if not can_group(height, width) or (variance < _LEAST and not rejected.any()):
        return estimate
    noisy = estimate + weights * (values - estimate)
    start, believed = noisy, weights * (1 - rejected)
    passes = _GREY_PASSES if channels == 1 else _COLOUR_PASSES
    calm = np.zeros((height, width), bool)
    if channels == 1:
        calm = local_variance(estimate, _CALM_SIDE)[0] < _CALM * variance
    for done, (kept, groupings) in enumerate(passes):
        guide = (estimate + _MATCH_NOISY * (noisy - estimate)).mean(axis=0)
        taken = (believed * (start - noisy) ** 2).mean(axis=0), believed.mean(axis=0)
        assumed = max(kept * _FILL_NOISE, _LAST_FILL_NOISE) * grey_level
        floor = max(rejected.mean() * assumed**2 - variance, _LEAST)
        images = estimate.ravel(), noisy.ravel(), rejected.ravel()
        sums = np.zeros((values.size, 3))
        for (side, stride, count), where in zip(groupings, (~calm, calm), strict=False):
            if not where.any():
                continue
            side = min(side, height, width)
            groups = similar_patches(guide, side, count, PatchGrid(stride, shift=done), where)
            # What earlier passes took from a group tells how much noise it still holds.
            removed, mass = (
                patch_means(part, side).ravel()[groups].mean(axis=1).clip(0) for part in taken
            )
            left = np.maximum(1 - np.sqrt(removed / (mass * variance + _LEAST)), kept + _MIN_STEP)
            offsets = np.ravel_multi_index(np.indices((channels, side, side)), values.shape).ravel()
            noise = np.kron(covariance, np.eye(side**2)).astype(np.float32)
            with one_blas_thread():
                _filter(*images, groups, offsets, noise, floor, left, kept, sums)
        whole_step, part_step, votes = sums.T.reshape(3, *values.shape)
        visited, votes = votes > 0, np.maximum(votes, _TINY)
        estimate = np.where(visited, noisy + whole_step / votes, estimate)
        noisy = noisy + part_step / votes
        progress((done + 1) / len(passes))
    return estimate


@kernel
def _filter(
    pilot: Floats,
    noisy: Floats,
    rejected: Floats,
    groups: Indices,
    offsets: Indices,
    noise: Floats,
    floor: float,
    left: Floats,
    kept: float,
    sums: Floats,
) -> None:
    """Wiener-filter each group under the covariance of its patches in `pilot`.

    Parameters
    ----------
    pilot, noisy, rejected : ndarray of shape (n_values,)
        Flattened images. `rejected` is 1 where `noisy` holds only a stand-in, and 0 elsewhere.
    groups : ndarray of shape (n_groups, count)
    offsets : ndarray of shape (n,)
        Where a patch's values lie, from its corner.
    noise : ndarray of shape (n, n)
        The covariance of the whole noise in a patch.
    floor : float
        A further variance, which is allowed for but not removed.
    left : ndarray of shape (n_groups,)
        The share of the noise's deviation that each group still holds.
    kept : float
        The share that it is to hold afterwards.
    sums : ndarray of shape (n_values, 3)
        Gains the changes that remove all the noise, those that leave `kept`, and their votes.
    """
    count, n = groups.shape[1], len(offsets)
    model, covariance = np.empty((count, n)), np.empty((n, n))
    model_mean, data_mean, votes = np.empty(n), np.empty(n), np.empty(n)
    # Only the inverse needs double precision, and single is twice as fast.
    patches, squares = np.empty((5, count, n), np.float32), np.empty((2, n, n), np.float32)
    data, free, slope, change, excess = patches[0], patches[1], patches[2], patches[3], patches[4]
    precision, shrink = squares[0], squares[1]
    for g in range(len(groups)):
        n_free, trace, share = 0.0, 0.0, left[g] * left[g]
        for j in range(n):
            model_mean[j] = data_mean[j] = 0.0
        for k in range(count):
            for j in range(n):
                at = np.uintp(groups[g, k] + offsets[j])
                model[k, j], data[k, j], free[k, j] = pilot[at], noisy[at], rejected[at]
            for j in range(n):
                model_mean[j] += model[k, j] / count
                data_mean[j] += data[k, j] / count
                n_free += free[k, j]
        for k in range(count):
            for j in range(n):
                model[k, j] -= model_mean[j]
                data[k, j] -= _MEAN_NOISY * data_mean[j] + (1 - _MEAN_NOISY) * model_mean[j]
                trace += model[k, j] * model[k, j] / count
                change[k, j] = 0.0

        np.dot(model.T, model, covariance)
        for i in range(n):
            for j in range(n):
                covariance[i, j] = covariance[i, j] / count + share * noise[i, j]
            covariance[i, i] += share * floor + _RIDGE * trace
        _invert(covariance, precision)
        np.dot(data, precision, slope)
        if n_free:
            _refill(slope, free, precision, change)
        np.dot(slope, noise, excess)

        # The less noise a value lets through, the more it counts.
        np.dot(noise, precision, shrink)
        for i in range(n):
            passed = 1 + 1 / count - 2 * share * shrink[i, i]
            for j in range(n):
                passed += share * share * shrink[i, j] * shrink[i, j]
            votes[i] = 1 / passed
        partly = share * (1 - kept / left[g])
        for k in range(count):
            for j in range(n):
                at = np.uintp(groups[g, k] + offsets[j])
                sums[at, 0] += votes[j] * (change[k, j] - share * excess[k, j])
                sums[at, 1] += votes[j] * (change[k, j] - partly * excess[k, j])
                sums[at, 2] += votes[j]


@kernel
def _invert(matrix: Floats, out: Floats) -> None:
    """Invert a positive definite matrix, which is overwritten. NumPy's way takes thrice as long."""
    n = len(matrix)
    row = np.empty(n)
    for pivot in range(n):
        inverse = 1 / matrix[pivot, pivot]
        for j in range(n):
            row[j] = matrix[pivot, j] * inverse
        row[pivot] = 0.0
        for i in range(n):
            factor = matrix[i, pivot]
            for j in range(n):
                matrix[i, j] -= factor * row[j]
            matrix[i, pivot] = -factor * inverse
        for j in range(n):
            matrix[pivot, j] = row[j]
        matrix[pivot, pivot] = inverse
    for i in range(n):
        for j in range(n):
            out[i, j] = matrix[i, j]


@kernel
def _refill(slope: Floats, free: Floats, precision: Floats, change: Floats) -> None:
    """Move each patch's `free` values towards their expectation given its others.

    That minimises ``patch @ precision @ patch``. The moves are added to `change`, and `slope`,
    which is ``patches @ precision``, follows them.
    """
    count, n = slope.shape
    direction, curve = np.zeros((count, n), np.float32), np.empty((count, n), np.float32)
    scale, norms = np.empty(n, np.float32), np.empty(count, np.float32)
    for j in range(n):
        scale[j] = 1 / precision[j, j]
    for step in range(_SOLVER_STEPS):
        for k in range(count):
            norm = _TINY
            for j in range(n):
                norm += free[k, j] * scale[j] * slope[k, j] * slope[k, j]
            memory = norm / norms[k] if step else np.float32(0)
            norms[k] = norm
            for j in range(n):
                direction[k, j] = memory * direction[k, j] - free[k, j] * scale[j] * slope[k, j]
        np.dot(direction, precision, curve)
        for k in range(count):
            bend = _TINY
            for j in range(n):
                bend += direction[k, j] * curve[k, j]
            length = norms[k] / bend
            for j in range(n):
                change[k, j] += length * direction[k, j]
                slope[k, j] += length * curve[k, j]
