"""Each pixel's weight: the probability that it is not an impulse.

Arrays are (channels, ..., height, width), so that one tile and a stack of blocks are alike. A floor
is a variance in squared grey levels, which keeps a picture without noise from seeming exact.
"""

import numpy as np
from scipy import ndimage, special

from robomp_lab.core.aliases import Array, Floats
from robomp_lab.imaging.noise import ImpulseModel, NoiseModel

_DENSE = 0.3  # from this share of impulses on, a 3 x 3 window holds too few good neighbours
_PAIR_NOISE, _PAIR_FLOOR = 1.4, 6  # two pixels differ by more than the noise of one
_ROUNDS = 3  # each round weighs the neighbours by the last
_NO_NEIGHBOUR, _NO_WINDOW = 1e-3, 0.02  # keep a mean defined where all pixels have weight 0
# Odds become (odds / a) ** b. A later pass restores a good pixel more easily than it ousts a bad
# one, so the first is the more sceptical.
_FIRST_SCEPTICISM, _LATER_SCEPTICISM = (4.5, 2), (2, 1.2)
_MISFIT_SIDE, _MISFIT_FLOOR = 5, 16  # where a fit misses the neighbours, an error is no surprise
_DETAIL_ERROR = 0.025  # the share of the local variance that a fit is expected to miss
_AGREE_NOISE, _AGREE_FLOOR = 0.5, 4  # narrower than the noise, so that few impulses are cleared
_WINDOWS = ((3, 3), (5, 5), (1, 7), (7, 1))  # a true black or white area or line crowds one
_CROWD_CHANCE = 2e-4  # impulses must seldom fill a window, since those that do are kept


def local_variance(image: Floats, side: int = 3) -> Floats:
    """Return the variance of the square of the given side around each pixel."""
    return np.maximum(_mean(image**2, side) - _mean(image, side) ** 2, 0)


def initial_weights(
    values: Floats, known: Array, impulses: ImpulseModel, sigma: float, grey_level: float
) -> Floats:
    """Weigh each pixel against its neighbours, before there is a fit to compare it with."""
    suspect = np.zeros(values.shape, dtype=bool)
    for level, share in impulses.levels:
        stuck = (values == level) & known
        suspect |= stuck & ~crowded(stuck, share)
    if impulses.together:
        suspect[:] = suspect.any(axis=0) & _all_stuck(values, impulses)
    weights = unstuck = (known & ~suspect).astype(float)
    if not impulses.random:
        return weights

    reach = 1 if impulses.share < _DENSE else 2
    rows, columns = values.shape[-2:]
    margin = [(0, 0)] * (values.ndim - 2) + [(reach, reach)] * 2
    offsets = [at for at in np.ndindex(2 * reach + 1, 2 * reach + 1) if at != (reach, reach)]
    views = [np.s_[..., i : i + rows, j : j + columns] for i, j in offsets]
    # An inlier is likely to resemble some good neighbour, even on a thin line.
    padded, variance = np.pad(values, margin), _PAIR_NOISE * sigma**2 + _PAIR_FLOOR * grey_level**2
    likeness = [_density(values - padded[view], variance).astype(np.float32) for view in views]
    uniform = _NO_NEIGHBOUR / (impulses.limits[1] - impulses.limits[0])
    for _ in range(_ROUNDS):
        around = np.pad(weights.astype(np.float32), margin)
        support, mass = np.full(values.shape, uniform), np.full(values.shape, _NO_NEIGHBOUR)
        for like, view in zip(likeness, views, strict=True):
            support += like * around[view]
            mass += around[view]
        weights = unstuck * _not_random(support / mass, impulses, *_FIRST_SCEPTICISM)
    return weights


def revised_weights(
    values: Floats, known: Array, estimate: Floats, weights: Floats, noise: NoiseModel
) -> Floats:
    """Weigh each pixel against an estimate of the clean image."""
    revised, impulses = np.broadcast_to(known, values.shape).astype(float), noise.impulses
    if not impulses.share:
        return revised
    error = values - estimate
    misfit = _mean_of_others(weights * error**2) / (_mean_of_others(weights) + _NO_WINDOW)
    variance = np.maximum(misfit, noise.sigma**2) + _MISFIT_FLOOR * noise.grey_level**2

    if impulses.random:
        density = _density(error, variance + _DETAIL_ERROR * local_variance(estimate))
        revised *= _not_random(density, impulses, *_LATER_SCEPTICISM)
    not_stuck = np.ones(values.shape)
    for level, share in impulses.levels:
        # A true pixel takes the value of an impulse when it is clipped there.
        stuck, is_salt = values == level, 2 * level > sum(impulses.limits)
        beyond = error[stuck] if is_salt else -error[stuck]
        clipped = (1 - impulses.share) * special.ndtr(-beyond / np.sqrt(variance[stuck]))
        not_stuck[stuck] = _probability(clipped / share)
    if impulses.together:
        not_stuck[:] = np.where(_all_stuck(values, impulses), not_stuck.min(axis=0), 1.0)
    return revised * not_stuck


def agreement(error: Floats, noise: NoiseModel) -> Floats:
    """Return about 1 where a pixel agrees with the result, and about 0 elsewhere."""
    variance = _AGREE_NOISE * noise.sigma**2 + _AGREE_FLOOR * noise.grey_level**2
    return np.exp(-((error**2 / variance) ** 2))


def crowded(stuck: Array, share: float) -> Array:
    """Mark the places with more stuck pixels than chance would bring together."""
    found, ones = np.zeros(stuck.shape, dtype=bool), stuck.astype(np.float32)
    for window in _WINDOWS:
        others = window[0] * window[1] - 1
        needed = 1 + int(np.sum(special.bdtrc(np.arange(others), others, share) > _CROWD_CHANCE))
        # An impulse on the rim of such an area has many like it nearby, but not most.
        needed = max(needed, others // 2)
        if needed <= others:
            mean = ndimage.uniform_filter(ones, window, axes=(-2, -1), mode="constant")
            found |= mean * (others + 1) > needed + 0.5
    return found


def _mean(values: Floats, size: int) -> Floats:
    return ndimage.uniform_filter(values, size, axes=(-2, -1))


def _mean_of_others(values: Floats) -> Floats:
    return _mean(values, _MISFIT_SIDE) - values / _MISFIT_SIDE**2


def _all_stuck(values: Floats, impulses: ImpulseModel) -> Array:
    return np.logical_and.reduce(np.isin(values, [level for level, _ in impulses.levels]))


def _density(error: Floats, variance: Floats | float) -> Floats:
    """Return Student's density with 11 degrees of freedom: pictures have long tails."""
    decay = 1 / (1 + error**2 / (11 * variance))
    cube = decay * decay * decay
    return 0.39 / np.sqrt(variance) * cube * cube


def _not_random(density: Floats, impulses: ImpulseModel, divisor: float, power: float) -> Floats:
    """Turn an inlier's density into the probability of being one, against a uniform draw."""
    ratio = density * (impulses.limits[1] - impulses.limits[0])
    if impulses.together:
        ratio = np.broadcast_to(ratio.prod(axis=0), ratio.shape)
    return _probability((ratio * (1 - impulses.random) / impulses.random / divisor) ** power)


def _probability(odds: Floats) -> Floats:
    return odds / (1 + odds)
