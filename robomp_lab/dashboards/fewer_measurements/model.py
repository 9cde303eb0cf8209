"""A picture from some of its Fourier samples, by zero filling and by a pursuit of wavelets."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

import robomp_lab as rl
from robomp_lab.dashboards.fewer_measurements.figures import choose_samples, frequencies, load_slice
from robomp_lab.dashboards.frame.computing import unwatched
from robomp_lab.data.operators import fourier, subsample, wavelet

SHAPE = (64, 64)
_LEVELS = 3
_PICKS = rl.Tuning("picks", 32, 1, 64, "Atoms taken at each pick.")


def _column_norms(D: LinearOperator) -> np.ndarray:
    """Work out one norm for each band: a shift changes the size of no Fourier sample."""
    norms = np.empty(SHAPE)
    for side in (SHAPE[0] >> level for level in range(1, _LEVELS + 1)):
        for top, left in ((0, 0), (0, side), (side, 0), (side, side)):
            atom = D @ np.eye(1, norms.size, top * SHAPE[1] + left)[0]
            norms[top : top + side, left : left + side] = np.linalg.norm(atom)
    return norms.ravel()


def _folded(samples: np.ndarray) -> np.ndarray:
    """Turn mirrored pairs of complex samples into pairs of real ones, which solve twice as fast."""
    return samples.real + samples.imag


def pursue(
    D: LinearOperator,
    y: np.ndarray,
    method: str | rl.Method,
    atoms: int,
    progress: Callable = unwatched,
) -> list[rl.Fit]:
    """Find the wavelets of a real picture, 32 at each pick, starting from the 64 coarsest.

    Parameters
    ----------
    D : LinearOperator of shape (m, 4096)
        From three levels of wavelets of a 64x64 picture, to the samples of `choose_samples`.
    y : ndarray of complex, shape (m,)
    method : str or Method
    atoms : int
        How many to pick.
    progress : callable, optional
        Called with the share done.

    Returns
    -------
    list of Fit
        The fit after each pick, with real coefficients.
    """
    real = LinearOperator(
        D.shape, lambda x: _folded(D @ x), lambda r: D.rmatvec(r * (1 + 1j)).real, dtype=float
    )
    recipe = rl.get_method(method)
    coarsest = np.arange(D.shape[1]).reshape(SHAPE)[: SHAPE[0] >> _LEVELS, : SHAPE[1] >> _LEVELS]
    fits = []
    for step in rl.trace(
        real,
        _folded(y),
        replace(recipe, tuning=(*recipe.tuning, _PICKS)),
        atoms,
        fixed=coarsest.ravel(),
        column_norms=_column_norms(D),
        irls_tol=1e-2,
    ):
        fits.append(step.fit)
        progress(min(len(fits) * _PICKS.value / atoms, 1))
    return fits


class Scan(NamedTuple):
    """A scan and its two pictures. Every array has the picture's shape.

    `samples` is zero and `weights` is one where nothing was measured. `errors` holds the
    pursuit's relative error by its number of atoms, the coarsest included.
    """

    truth: np.ndarray
    keep: np.ndarray
    spiked: np.ndarray
    samples: np.ndarray
    zero_filled: np.ndarray
    pursued: np.ndarray
    weights: np.ndarray
    errors: dict[int, float]


def error(estimate: np.ndarray, truth: np.ndarray) -> float:
    """Return the length of the difference, as a share of the truth's."""
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def run(
    picture: str,
    percent: int,
    pattern: str,
    spikes: int,
    size: float,
    seed: int,
    method: tuple,
    basis: str,
    atoms: int,
    progress: Callable = unwatched,
) -> Scan:
    """Measure some samples, add spikes to a few of those, and make the picture both ways."""
    truth, keep = load_slice(picture), choose_samples(percent, pattern=pattern, seed=seed)
    stripes, spiked = frequencies(SHAPE[0]), np.zeros(SHAPE, bool)
    plain_to_see = np.flatnonzero(keep & (stripes > 6) & (stripes < 20))
    spiked.flat[np.random.default_rng(seed).permutation(plain_to_see)[:spikes]] = True
    samples = keep * np.fft.fft2(truth, norm="ortho") + size * spiked

    W = wavelet(SHAPE, name=basis, levels=_LEVELS)
    D = subsample(SHAPE, keep) @ fourier(SHAPE).H @ W
    # With nearly as many atoms as samples, any samples at all could be fitted.
    fits = pursue(D, samples[keep], method[0], min(atoms, int(keep.sum()) // 2), progress)
    pictures = {len(fit.support): (W @ fit.coef).reshape(SHAPE) for fit in fits}
    errors = {count: error(each, truth) for count, each in pictures.items()}
    weights = np.ones(SHAPE)
    weights[keep] = fits[-1].weights
    zero_filled = np.fft.ifft2(samples, norm="ortho").real
    return Scan(truth, keep, spiked, samples, zero_filled, pictures[max(errors)], weights, errors)


def numbers(result: Scan) -> dict[str, float]:
    """Return the relative error of each picture."""
    return {
        "zero filling": error(result.zero_filled, result.truth),
        "pursuit": error(result.pursued, result.truth),
    }
