"""The model of a sound signal: an autoregression for each block, with a variance for each sample.

A model is a row ``[constant, a_1, ..., a_p]``, which predicts ``x[t]`` as the constant plus
``sum(a_k * x[t - k])``. What the prediction misses is the *innovation*.
"""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from robomp_lab.core.aliases import Array, Floats, Indices
from robomp_lab.core.compiled.jit import kernel
from robomp_lab.core.compiled.llvm.loops import down, up
from robomp_lab.core.runtime.repayment import once_chosen

BLOCK = 128  # samples that share a model
_REACHES = (2, 32)  # blocks on either side to learn from: speech needs few, an ECG many
_SLAB = 256  # rows of regressors that are formed at a time, so that they stay in the cache
_PRICE = 2.5  # of a coefficient, in variances: a little above the 2 of AIC, for heavy tails
_TAPER = np.hanning(11)[1:-1] / 5  # a local variance's window: about the sharp part of a heartbeat
_WIDER = 0.1  # the weight of the wider mean in a local variance
_RIDGE = 1e-11  # of the lagged samples' energy: a pure tone makes them dependent
_SMALLEST = np.finfo(float).tiny ** 0.5

_kernel = once_chosen("repair", kernel)


def fit(x: Floats, weight: Floats, variance: Floats, order: int) -> Floats:
    """Fit each block by weighted least squares, choosing its order and how far it looks.

    Parameters
    ----------
    x, weight, variance : ndarray of shape (n,)
        The signal, how much each sample's prediction counts, and its innovation's variance.
    order : int
        The highest order.

    Returns
    -------
    ndarray of shape (n_blocks, order + 1)
    """
    root, starts = np.sqrt(weight), np.arange(0, len(x), BLOCK)
    n_blocks = len(starts)
    counts = np.add.reduceat((root > 0) & (np.arange(len(x)) >= order), starts)
    grams = np.empty((n_blocks, order + 2, order + 2))
    for block in range(0, n_blocks, step := _SLAB // (order + 2)):
        slab = _regressors(x, root, order, block, min(step, n_blocks - block))
        np.matmul(slab, slab.transpose(0, 2, 1), out=grams[block : block + step])
    expected = np.add.reduceat(weight * variance, starts) / counts.clip(1)
    total_counts, energies = np.append(0, counts).cumsum(), np.einsum("bii->i", grams) / n_blocks

    models, scores, place = [], [], np.arange(n_blocks)
    for reach in _REACHES:
        # Windows keep their width at the ends, and a wide one moves on several blocks at a time.
        width, hop = min(2 * reach + 1, n_blocks), max(reach // 8, 1)
        firsts = np.clip((place + hop // 2) // hop * hop - reach, 0, n_blocks - width)
        firsts, which = np.unique(firsts, return_inverse=True)
        count = np.maximum(total_counts[firsts + width] - total_counts[firsts], 1)
        model, size = np.zeros((len(firsts), order + 1)), np.zeros(len(firsts), np.intp)
        _solve(grams, firsts, width, count, energies, model, size)
        model, size, count = model[which], size[which], count[which]
        error = np.column_stack([-model, np.ones(n_blocks)])
        squares = np.einsum("bi,bi->b", error, (grams @ error[..., None])[..., 0])
        # A block with few samples of its own goes by the widest window.
        share = np.maximum(counts, BLOCK / 4) / count
        squares /= np.maximum(expected, np.finfo(float).tiny)
        models.append(model)
        scores.append(uniform_filter1d(squares + _PRICE * (size + 1) * share, 3))
    return np.array(models)[np.argmin(scores, axis=0), place]


@_kernel
def _regressors(x: Floats, root: Floats, order: int, block: int, count: int) -> Floats:
    """Return 1, the lags and the sample, times `root`: shape (count, order + 2, BLOCK)."""
    blocks = np.zeros((count, order + 2, BLOCK))
    for b in range(count):
        start = (block + b) * BLOCK
        first = max(start, order)
        scale = root[first : start + BLOCK]
        for row in range(order + 2):
            out, lagged = blocks[b, row, first - start :], x[first - row % (order + 1) :]
            for i in range(len(scale)):
                out[i] = scale[i] * lagged[i] if row else scale[i]
    return blocks


@_kernel
def _solve(
    grams: Floats,
    firsts: Indices,
    width: int,
    counts: Indices,
    energies: Floats,
    models: Floats,
    sizes: Indices,
) -> None:
    """Fit each window of `width` blocks, with as many coefficients as are worth their price."""
    last, rows = models.shape[1], grams.reshape(len(grams), -1)
    factor = np.empty((last + 1, last + 1))
    total = factor.reshape(-1)
    for w in range(len(firsts)):
        total.fill(0.0)
        for block in up(firsts[w], firsts[w] + width):
            for i in range(len(total)):
                total[i] += rows[block, i]
        # Cholesky's factor. Its last row holds what each further lag explains, so one serves
        # every order.
        for j in up(0, last + 1):
            ridge = _RIDGE * (factor[j, j] + energies[j]) + _SMALLEST
            row = factor[j, j:]
            for k in up(0, j):
                share, above = factor[k, j], factor[k, j:]
                for i in range(len(row)):
                    row[i] -= share * above[i]
            pivot = row[0] = math.sqrt(max(row[0], 0.0) + ridge)
            for i in range(1, len(row)):
                row[i] /= pivot
        gains, price = factor[:, last], _PRICE * factor[last, last] ** 2 / max(counts[w] - last, 1)
        worth, most = 0.0, -np.inf
        for j in up(0, min(last, counts[w] // 4 + 1)):
            worth += gains[j] ** 2 - price
            if worth > most:
                most, sizes[w] = worth, j + 1
        for j in down(0, sizes[w]):
            models[w, j] = gains[j] / factor[j, j]
            for k in up(0, j):
                gains[k] -= models[w, j] * factor[k, j]


@_kernel
def innovations(x: Floats, models: Floats) -> Floats:
    """Return each sample less its prediction; 0 for the first few, which have none."""
    order, left = models.shape[1] - 1, np.zeros(len(x))
    for b in range(len(models)):
        first = max(b * BLOCK, order)
        out = left[first : (b + 1) * BLOCK]
        for lag in range(order + 1):
            coefficient, lagged = models[b, lag], x[first - lag :]
            for i in range(len(out)):
                out[i] += -coefficient * lagged[i] if lag else lagged[i] - coefficient
    return left


@_kernel
def local_variance(left: Floats, sound: Array, floor: float) -> Floats:
    """Return the mean square of the `sound` innovations `left` near each sample, plus `floor`.

    Where few are sound, as within a run of damage, a wider mean takes over.
    """
    n, half, energy, count = len(left), len(_TAPER) // 2, 0.0, 0.0
    squares, counted, wide = np.zeros(n + 2 * half), np.zeros(n + 2 * half), np.zeros(n)
    for t in range(n):
        squares[t + half], counted[t + half] = sound[t] * left[t] ** 2, sound[t]
        energy, count = energy + squares[t + half], count + counted[t + half]
    ahead = behind = energy / max(count, 1.0)
    for t in up(0, n):  # a fading mean in each direction
        s, rate = n - 1 - t, 1 / (half + 1)
        ahead = (1 - rate * counted[t + half]) * ahead + rate * squares[t + half]
        behind = (1 - rate * counted[s + half]) * behind + rate * squares[s + half]
        wide[t] += ahead / 2
        wide[s] += behind / 2
    for t in range(n):
        near, mass = _WIDER * wide[t], _WIDER
        for k in range(len(_TAPER)):
            near, mass = near + _TAPER[k] * squares[t + k], mass + _TAPER[k] * counted[t + k]
        wide[t] = near / mass + floor
    return wide


@_kernel
def interpolate(
    x: Floats, left: Floats, unknown: Array, models: Floats, weight: Floats, pull: float
) -> Floats:
    """Return `x` with the `unknown` samples set to minimise the weighted squared innovations.

    `left` holds the innovations of `x`, and `unknown` positions in ascending order. Each is also
    held to its present value with weight `pull`, which keeps a long gap from running away. The
    equations are banded, and are solved by Cholesky's method.
    """
    order, count = models.shape[1] - 1, len(unknown)
    band, step = np.zeros((count, order + 1)), np.zeros(count)  # band[i, d] is entry (i + d, i)
    effect, first, stop = np.zeros(order + 1), 0, 0
    for t in range(order, len(x)):
        while stop < count and unknown[stop] <= t:
            stop += 1
        while first < stop and unknown[first] < t - order:
            first += 1
        for i in range(first, stop):
            lag = t - unknown[i]
            effect[i - first] = -models[t // BLOCK, lag] if lag else 1.0
        for i in range(first, stop):
            weighted = weight[t] * effect[i - first]
            step[i] -= weighted * left[t]
            for j in range(i, stop):
                band[i, j - i] += weighted * effect[j - first]
    for i in range(count):
        band[i, 0] = max(band[i, 0], 0.0) + pull
        for d in range(1, min(order + 1, count - i)):
            if unknown[i + d] - unknown[i] > order:
                break
            share = band[i, d] / band[i, 0]
            step[i + d] -= share * step[i]
            for e in range(d, order + 1):
                band[i + d, e - d] -= share * band[i, e]
    filled = x.copy()
    for i in range(count - 1, -1, -1):
        for d in range(1, min(order + 1, count - i)):
            step[i] -= band[i, d] * step[i + d]
        step[i] /= band[i, 0]
        filled[unknown[i]] += step[i]
    return filled
