"""Synthetic sparse-coding problems with a known answer, and scores against that answer."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from robomp_lab.core.algebra import quaternion_matvec
from robomp_lab.core.checks import choice, whole
from robomp_lab.data import dictionaries
from robomp_lab.data.noise import Noise, Stack

__all__ = ["PROTOCOLS", "Problem", "Synthetic", "absolute_error", "atoms_found", "relative_error"]

COEFFICIENTS = ("gaussian", "uniform")


@dataclass(frozen=True, eq=False)
class Problem:
    """One draw of a `Synthetic` recipe.

    Attributes
    ----------
    D : ndarray of shape (m, n), or (m, n, 4) for quaternions
        The dictionary.
    y, clean : ndarray of shape (m,) or (m, 4)
        The signal with and without its noise.
    truth : ndarray of shape (n,) or (n, 4)
        The coefficients that made `clean`.
    corrupted : ndarray of bool, shape (m,)
        The entries hit by gross errors.
    sparsity : int
        The number of true atoms, or of true blocks.
    groups : ndarray of shape (n,), or None
        Each atom's block, to pass on to `solve`; None without blocks.
    """

    D: np.ndarray
    y: np.ndarray
    clean: np.ndarray
    truth: np.ndarray
    corrupted: np.ndarray
    sparsity: int
    groups: np.ndarray | None = None

    @property
    def support(self) -> np.ndarray:
        """Indices of the true atoms, ascending."""
        return np.flatnonzero(_used(self.truth))


@dataclass(frozen=True)
class Synthetic:
    """A recipe for problems ``y = D @ truth + noise``.

    Parameters
    ----------
    m, n : int
        Length and number of the atoms.
    sparsity : int
        Number of true atoms, or of true blocks. Raising it keeps those already drawn.
    dictionary : {"gaussian", "dct", "dct2", "spikes-cosines"}
        The kind of atoms.
    unit_norm : bool
        Atoms of norm 1. Otherwise their entries have a mean square of about 1.
    coefficients : {"gaussian", "uniform"}
        Standard normal, or of size uniform in [1, 2] with a random sign.
    block_size : int
        Atoms come in consecutive blocks of this size, each wholly on or off.
    algebra : {"real", "complex", "quaternion"}
        The last two need the Gaussian dictionary.
    """

    m: int = 100
    n: int = 400
    sparsity: int = 5
    dictionary: str = "gaussian"
    unit_norm: bool = True
    coefficients: str = "gaussian"
    block_size: int = 1
    algebra: str = "real"

    def __post_init__(self) -> None:
        for name in ("m", "n", "sparsity", "block_size"):
            object.__setattr__(self, name, whole(name, getattr(self, name), 1))
        choice("dictionary", self.dictionary, dictionaries.DICTIONARIES)
        choice("coefficients", self.coefficients, COEFFICIENTS)
        choice("algebra", self.algebra, dictionaries.ALGEBRAS)
        if not isinstance(self.unit_norm, bool):
            raise TypeError(f"unit_norm must be True or False, got {self.unit_norm!r}")
        if self.algebra != "real" and self.dictionary != "gaussian":
            raise ValueError(
                f"{self.algebra} problems need the gaussian dictionary, got {self.dictionary!r}"
            )
        if self.n % self.block_size:
            raise ValueError(f"block_size must divide n={self.n}, got {self.block_size}")
        most = min(self.m, self.n) // self.block_size
        if self.sparsity > most:
            raise ValueError(
                f"sparsity must be at most {most} with m={self.m}, n={self.n} and "
                f"block_size={self.block_size}, got {self.sparsity}"
            )

    def draw(self, noise: Noise | None = None, *, seed: int = 0) -> Problem:
        """Draw a dictionary, coefficients and noise.

        `seed` redraws all three, and the noise's own seed redraws the noise alone.
        """
        if noise is None:
            noise = Stack()
        if not isinstance(noise, Noise):
            raise TypeError(f"noise must be a Noise, such as Missing(0.2), or None; got {noise!r}")
        D = self._dictionary(whole("seed", seed, 0))
        truth = self._truth(seed)
        if self.algebra == "quaternion":
            clean = quaternion_matvec(D, truth)
        else:
            # Summed here rather than by BLAS, whose last digits vary with its thread count.
            used = np.flatnonzero(truth)
            clean = (D[:, used] * truth[used]).sum(axis=1)
        y, corrupted = noise.apply(clean, trial=seed)
        groups = np.arange(self.n) // self.block_size if self.block_size > 1 else None
        return Problem(D, y, clean, truth, corrupted, self.sparsity, groups)

    def _dictionary(self, seed: int) -> np.ndarray:
        if self.dictionary == "gaussian":
            return dictionaries.gaussian(
                self.m, self.n, seed=seed, unit_norm=self.unit_norm, algebra=self.algebra
            )
        D = dictionaries.by_name(self.dictionary, self.m, self.n)
        return D if self.unit_norm else D * np.sqrt(self.m)

    def _truth(self, seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed).spawn(1)[0]  # independent of the dictionary's stream
        blocks = rng.permutation(self.n // self.block_size)[: self.sparsity]
        shape = (self.n, 2 ** dictionaries.ALGEBRAS.index(self.algebra))
        values = rng.standard_normal(shape)
        if self.coefficients == "uniform":
            values = np.copysign(rng.uniform(1, 2, shape), values)
        values[~np.isin(np.arange(self.n) // self.block_size, blocks)] = 0
        if self.algebra == "quaternion":
            return values
        return (values.view(complex) if self.algebra == "complex" else values)[:, 0]


#: The papers' synthetic problems, read so that they give the papers' tables.
PROTOCOLS = {
    "loza": Synthetic(100, 500, 10),
    "zhang": Synthetic(200, 400, 10, coefficients="uniform"),
    "wang": Synthetic(100, 400, 5, unit_norm=False),
    "wang-blocks": Synthetic(100, 400, 2, unit_norm=False, block_size=10),
    "wang-quaternions": Synthetic(100, 400, 5, unit_norm=False, algebra="quaternion"),
}


def absolute_error(coef: ArrayLike, truth: ArrayLike) -> float:
    """Return ``norm(coef - truth)``, for arrays of one shape, (n,) or (n, 4)."""
    coef, truth = _pair(coef, truth)
    return float(np.linalg.norm(coef - truth))


def relative_error(coef: ArrayLike, truth: ArrayLike) -> float:
    """Return ``norm(coef - truth) / norm(truth)``: 0 is exact, and all zeros score 1."""
    error, size = absolute_error(coef, truth), float(np.linalg.norm(np.asarray(truth)))
    if size == 0:
        return np.inf if error else 0.0
    return error / size


def atoms_found(coef: ArrayLike, truth: ArrayLike) -> int:
    """Count the true atoms that `coef` uses, for arrays of one shape, (n,) or (n, 4)."""
    coef, truth = _pair(coef, truth)
    return int(np.count_nonzero(_used(coef) & _used(truth)))


def _used(coef: np.ndarray) -> np.ndarray:
    return (coef != 0).reshape(len(coef), -1).any(axis=1)


def _pair(coef: ArrayLike, truth: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    first, second = np.atleast_1d(coef), np.atleast_1d(truth)
    if first.shape != second.shape:
        raise ValueError(f"coef has shape {first.shape} but truth has shape {second.shape}")
    return 1.0 * first, 1.0 * second  # unsigned integers would wrap round on subtraction
