"""Learn a dictionary by K-SVD, plain or with weights that set outliers aside."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from robomp_lab.core.aliases import Floats, Progress
from robomp_lab.core.api import encode
from robomp_lab.core.checks import whole
from robomp_lab.core.losses import Tukey
from robomp_lab.core.runtime.blas import one_blas_thread
from robomp_lab.estimators.ksvd import iterations, row_scales, unit_rows

_LOSS = Tukey(3.0)  # tighter than Tukey's usual 4.685, because the outliers inflate the scale
# The least scale, as a share of the signal's. Were the scale to follow a good fit down to zero, an
# atom with one wrong entry would have that entry rejected in every signal, and never mend it.
_MIN_SCALE = 0.45


@dataclass(frozen=True, eq=False)
class Learned:
    """The result of `ksvd`.

    Attributes
    ----------
    dictionary : ndarray of shape (m, n_atoms)
        Atoms are columns, of norm 1.
    coef : scipy.sparse.csr_array of shape (n_signals, n_atoms)
        The signals' codes in that dictionary.
    weights : ndarray of shape (n_signals, m)
        The final weight of each entry, `sample_weight` included.
    errors : ndarray of shape (n_iter,)
        The weighted root-mean-square residual after each iteration.
    """

    dictionary: np.ndarray
    coef: csr_array
    weights: np.ndarray
    errors: np.ndarray


@one_blas_thread()
def ksvd(
    Y: ArrayLike,
    n_atoms: int,
    *,
    sparsity: int | None = None,
    max_residual: ArrayLike | None = None,
    robust: bool = False,
    sample_weight: ArrayLike | None = None,
    initial: ArrayLike | None = None,
    n_iter: int = 50,
    seed: int = 0,
    n_threads: int | None = None,
    progress: Progress | None = None,
) -> Learned:
    """Learn atoms in which the signals are sparse (Aharon, Elad and Bruckstein, 2006).

    Each iteration codes all the signals by OMP. Then each atom in turn, with its coefficients,
    becomes the best rank-one fit to what the other atoms leave of the signals that use it.

    Parameters
    ----------
    Y : array_like of shape (n_signals, m)
        Signals are rows.
    n_atoms : int
    sparsity, max_residual, sample_weight
        As in `encode`. One of the two bounds is needed.
    robust : bool
        Give each entry Tukey's weight for its residual, in the coding and in the atoms' update.
    initial : array_like of shape (m, n_atoms), optional
        The atoms to start from. By default, signals drawn at random.
    n_iter : int
    seed : int
        Selects the signals to start from.
    n_threads : int, optional
        By default, all cores. The result does not depend on it.
    progress : callable, optional
        Called with the share done after each iteration; raising from it cancels the rest.

    Returns
    -------
    Learned
    """
    weighted = robust or sample_weight is not None
    signals, given = _checked_signals(Y, sample_weight)
    n_atoms, n_iter = whole("n_atoms", n_atoms, 1), whole("n_iter", n_iter, 1)
    rng = np.random.default_rng(whole("seed", seed, 0))
    tiny = np.finfo(float).tiny
    floor = _MIN_SCALE * row_scales(signals, given) + 1e-9 * np.abs(signals).max() + tiny

    def weigh(residual: np.ndarray) -> np.ndarray:
        if not robust:
            return given
        return given * _LOSS.weight(residual / np.maximum(row_scales(residual, given), floor))

    weights = weigh(signals)
    if initial is None:
        drawn = rng.choice(len(signals), n_atoms, replace=n_atoms > len(signals))
        atoms = unit_rows((weights * signals)[drawn], rng)
    else:
        atoms = unit_rows(_checked_initial(initial, (signals.shape[1], n_atoms)).T, rng)

    def code() -> tuple[csr_array, Floats]:
        omp = partial(encode, atoms.T, signals, "omp", sparsity, max_residual=max_residual)
        return omp(sample_weight=weights if weighted else None, n_threads=n_threads).coef, weights

    errors = np.empty(n_iter)
    for done, residual in enumerate(iterations(atoms, signals, code, n_iter)):
        errors[done] = np.sqrt(np.vdot(weights * residual, residual) / weights.sum())
        weights = weigh(residual)
        if progress is not None:
            progress((done + 1) / n_iter)
    coef, _ = code()
    return Learned(np.ascontiguousarray(atoms.T), coef, np.array(weights), errors)


def _checked_signals(Y: ArrayLike, sample_weight: ArrayLike | None) -> tuple[Floats, Floats]:
    signals = np.asarray(Y)
    if signals.dtype.kind not in "buif":
        raise TypeError(f"Y has type {signals.dtype}; it must hold real numbers.")
    if signals.ndim != 2 or not signals.size:
        raise ValueError(f"Y has shape {signals.shape}; it must be (n_signals, m), and not empty.")
    given = np.ones(signals.shape[1]) if sample_weight is None else np.asarray(sample_weight, float)
    if given.shape not in (signals.shape, signals.shape[1:]):
        raise ValueError(
            f"sample_weight has shape {given.shape}; it must be {signals.shape[1:]} or "
            f"{signals.shape}."
        )
    if not (np.isfinite(given).all() and given.min() >= 0 and given.any()):
        raise ValueError("sample_weight must be finite, not negative, and not all zero.")
    signals = np.where(given > 0, signals, 0).astype(float)
    if not np.isfinite(signals).all():
        row, column = np.argwhere(~np.isfinite(signals))[0]
        raise ValueError(
            f"Y[{row}, {column}] is {signals[row, column]}, but signals must be finite. To hide "
            "it, give it a sample_weight of 0."
        )
    return signals, np.broadcast_to(given, signals.shape)


def _checked_initial(initial: ArrayLike, shape: tuple[int, int]) -> np.ndarray:
    atoms = np.asarray(initial, dtype=float)
    if atoms.shape != shape or not np.isfinite(atoms).all():
        raise ValueError(f"initial has shape {atoms.shape}; it must be {shape}, and finite.")
    return atoms
