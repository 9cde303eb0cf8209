"""Adapt the cosine dictionary to one picture, by K-SVD on its own noisy patches."""

import math
from typing import Any

import numpy as np

from robomp_lab.core.aliases import Progress
from robomp_lab.core.api import encode
from robomp_lab.imaging.learning import ksvd
from robomp_lab.imaging.patches import GAIN, corners, cut, part_of
from robomp_lab.imaging.picture import Picture, spread
from robomp_lab.imaging.restoring import TRACE, Restorer, turn

_SIDE = 64
_MOST_PATCHES = 40_000
_PATCHES_PER_ATOM = 60
_ITERATIONS = 10


def adapted_atoms(
    picture: Picture, restorer: Restorer, reweigh: bool, n_threads: int, progress: Progress
) -> np.ndarray:
    """Learn from squares spread over the picture. With `reweigh`, impulses get no say."""
    coder, noise = restorer.coder, restorer.noise
    height, width, channels = picture.pixels.shape
    rows, columns = min(_SIDE, height), min(_SIDE, width)
    places = spread((height, width), (rows, columns), 48 // channels)
    stride = math.ceil(math.sqrt(len(places) * channels * rows * columns / _MOST_PATCHES))
    grid = np.meshgrid(corners(rows, coder.size, stride), corners(columns, coder.size, stride))
    tops, lefts = (axis.ravel() for axis in grid)

    found = []
    for done, (top, left) in enumerate(places):
        tile = picture.part(slice(top, top + rows), slice(left, left + columns))
        values, trust = np.nan_to_num(tile), ~np.isnan(tile) * 1.0
        if reweigh and noise.impulses.share:
            estimate, trust = restorer.reweighted(
                tile, None, part_of(progress, done, 5 * len(places))
            )
            values = estimate + trust * (values - estimate)
        planes, trusts = turn(noise.axes, values), turn(noise.axes**2, trust)
        for plane, weight, sigma in zip(planes, trusts, noise.sigmas, strict=True):
            patches, weights, _, mass = cut(
                plane, weight.clip(TRACE), tops, lefts, coder.size, True
            )
            bounds = GAIN * math.hypot(sigma, 2 * noise.grain) * np.sqrt(mass)
            # A patch that is flat within the noise has nothing to teach.
            busy = (weights * patches**2).sum(axis=1) > bounds**2
            found.append((patches[busy], weights[busy], bounds[busy]))
    patches, weights, bounds = map(np.concatenate, zip(*found, strict=True))
    # An atom with few patches to itself learns their noise, so a small picture adapts only the
    # cosines that it uses most.
    constant, cosines = coder.dictionary[:, :1], coder.dictionary[:, 1:]
    count = min(len(patches) // _PATCHES_PER_ATOM, cosines.shape[1])
    if not count:
        return coder.dictionary
    prior = weights if weights.min() < 0.999 else None
    options: dict[str, Any] = {
        "max_residual": bounds,
        "sample_weight": prior,
        "n_threads": n_threads,
    }
    used = encode(cosines, patches, "omp", coder.max_atoms, **options).coef.indices
    cosines = cosines[:, np.argsort(-np.bincount(used, minlength=cosines.shape[1]), kind="stable")]
    learned = ksvd(
        patches,
        count,
        sparsity=min(count, coder.max_atoms // 2),
        initial=cosines[:, :count],
        n_iter=_ITERATIONS,
        progress=part_of(progress, 1, 5, 4),
        **options,
    )
    return np.hstack([constant, learned.dictionary, cosines[:, count:]])
