"""Estimate the Gaussian noise of an image that also has impulses or holes."""

import math

import numpy as np

from robomp_lab.data.dictionaries import dct

_RIDGE = 1e-9


def estimate_sigma(
    blocks: np.ndarray, trusted: np.ndarray, clipped: np.ndarray, intruders: float = 0.0
) -> float:
    """Estimate the standard deviation of the noise in one plane of an image.

    Each 8 x 8 cell is fitted by the smoothest cosines. The flattest cells are chosen by their
    fit, and the noise is read from their residual, which is independent of that choice.

    Parameters
    ----------
    blocks : ndarray of shape (n_blocks, rows, columns)
    trusted : ndarray of bool, of the same shape
        The pixels to use.
    clipped : ndarray of the same shape
        How far each pixel is from the nearest value at which the image may have been clipped.
    intruders : float
        The odds that a pixel is a random-valued impulse, per unit of value.
    """
    side = min(8, *blocks.shape[1:])
    weights = _cells(trusted * 1.0, side)
    count = weights.sum(axis=1)
    if count.max() < 4:
        return 0.0
    enough = count >= max(4, 0.75 * np.median(count[count > 0]))
    weights, count = weights[enough], count[enough]
    values, clearance = (_cells(np.where(trusted, a, 0.0), side)[enough] for a in (blocks, clipped))
    if _drawn(values, weights):
        return 0.0
    values = weights * (values - (values.sum(axis=1) / count)[:, None])

    order = np.argsort(np.add.outer(np.arange(side), np.arange(side)).ravel(), kind="stable")
    smooth = np.kron(dct(side, side), dct(side, side))[:, order]
    basis = smooth[:, : max(2, int((0.3 if intruders else 0.55) * np.median(count)))]
    projections = values @ basis
    # The cosines are orthonormal on a whole cell, so only the others need solving for.
    coef, holed = projections / (1 + _RIDGE), count < side**2
    coef[holed] = np.linalg.solve(_gram(weights[holed], basis), projections[holed, :, None])[..., 0]
    fitted = (coef * projections).sum(axis=1)
    residual = np.maximum((values**2).sum(axis=1) - fitted, 0)
    freedom = np.maximum(count - basis.shape[1], 1)

    # Clipped cells, and blank ones in a noisy picture, understate the noise.
    touching = (weights * (clearance <= 0)).sum(axis=1) / count
    usable = (touching < 0.1) & (fitted > 0)
    if usable.mean() < 0.05:
        usable = touching <= np.median(touching)
    rough = math.sqrt(np.median(residual[usable] / freedom[usable]))
    room = clearance.sum(axis=1) / count
    candidates = np.flatnonzero(usable & (room >= min(2.2 * rough, np.quantile(room[usable], 0.7))))

    keep = max(len(candidates) // 10, min(len(candidates), 12), min(len(candidates) // 3, 60))
    flattest = candidates[np.argsort(fitted[candidates], kind="stable")[:keep]]
    variance = residual[flattest] / freedom[flattest]
    # Drop the cells that an edge got into.
    fair = flattest[variance <= np.median(variance) * (1 + 4 * np.sqrt(2 / freedom[flattest]))]
    sigma = math.sqrt(residual[fair].sum() / freedom[fair].sum())
    if intruders and sigma:
        return _without_intruders(values[flattest], weights[flattest], basis, sigma, intruders)
    return sigma


def _drawn(values: np.ndarray, weights: np.ndarray) -> bool:
    """Say whether the detail lies on exactly flat ground, as in print; noise would leave none."""
    pairs = weights[:, 1:] * weights[:, :-1]
    level, count = (pairs * (values[:, 1:] == values[:, :-1])).sum(axis=1), pairs.sum(axis=1)
    varied = (level < count) & (count >= 8)
    return bool((level > 0.6 * count)[varied].sum() > 0.25 * varied.sum())


def _without_intruders(
    values: np.ndarray, trusted: np.ndarray, basis: np.ndarray, sigma: float, intruders: float
) -> float:
    """Tell the Gaussian from the impulses that landed near it, by expectation-maximisation."""
    weights = trusted
    for _ in range(10):
        inverse = np.linalg.inv(_gram(weights, basis))
        coef = (inverse @ ((weights * values) @ basis)[..., None])[..., 0]
        reach = ((basis @ inverse) * basis).sum(axis=2)
        slack = np.maximum(1 - weights * reach, 1e-3)
        # Each pixel is judged by a fit to the others.
        error, inflation = (values - coef @ basis.T) / slack, 1 + reach / slack
        squares = error**2 / inflation
        density = np.exp(-0.5 * squares / sigma**2) / np.sqrt(2 * np.pi * inflation) / sigma
        weights = 0.3 * weights + 0.7 * trusted * density / (density + intruders)
        sigma = max(math.sqrt((weights * squares).sum() / weights.sum()), 0.5 * sigma)
    return sigma


def _gram(weights: np.ndarray, basis: np.ndarray) -> np.ndarray:
    n = basis.shape[1]
    products = (basis[:, :, None] * basis[:, None]).reshape(-1, n * n)
    return (weights @ products).reshape(-1, n, n) + _RIDGE * np.eye(n)


def _cells(blocks: np.ndarray, side: int) -> np.ndarray:
    count, rows, columns = len(blocks), blocks.shape[1] // side, blocks.shape[2] // side
    grid = blocks[:, : rows * side, : columns * side].reshape(count, rows, side, columns, side)
    return grid.swapaxes(2, 3).reshape(-1, side * side)
