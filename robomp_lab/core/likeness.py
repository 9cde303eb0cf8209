"""Tell random atoms from the structured ones of real signals, by a few pairs of neighbours."""

from typing import Any, NamedTuple

import numpy as np

from robomp_lab.core.aliases import Array, Floats

RANDOM_FACTOR = 3.0  # by which atoms may differ from random ones, in overlap and in kurtosis
_PAIRS = 12  # enough that random atoms all but never pass for anything else
_MOST_SAMPLES = 2**19  # in all the pairs, so there are fewer if the atoms are very long
_GAUSSIAN_KURTOSIS = 3.0
_TINY = np.finfo(float).tiny


class Likeness(NamedTuple):
    """How neighbouring atoms overlap, as a multiple of random ones, and whether they are local."""

    overlap: float
    local: bool

    @property
    def random(self) -> bool:
        """Whether the atoms are neither alike, orthogonal nor local.

        Such atoms spread what a code misses over all samples, where it cannot pass for outliers.
        """
        return bool(not self.local and 1 / RANDOM_FACTOR < self.overlap < RANDOM_FACTOR)


def concentration(signals: Array) -> Floats:
    """Return the kurtosis about zero along the last axis, as a multiple of Gaussian noise's."""
    size = np.abs(signals)
    squares = (size / (size.max(axis=-1, keepdims=True) + _TINY)) ** 2
    kurtosis = size.shape[-1] * (squares**2).sum(axis=-1) / np.maximum(squares.sum(axis=-1), 1) ** 2
    return kurtosis / _GAUSSIAN_KURTOSIS


def likeness(D: Any) -> Likeness:
    """Compare a real or complex matrix's or operator's atoms with random ones."""
    m, n = D.shape
    pairs = min(max(_MOST_SAMPLES // m, 1), _PAIRS)
    firsts = [(2 * pair + 1) * (n - 1) // (2 * pairs) for pair in range(pairs)]
    atoms = D[:, np.array(firsts + [min(first + 1, n - 1) for first in firsts])].T
    products = np.abs(atoms.conj() @ atoms.T)
    norms = np.sqrt(products.diagonal()) + _TINY
    overlap = (products.diagonal(pairs) / norms[:pairs] / norms[pairs:]).sum() / pairs
    return Likeness(overlap * m**0.5, concentration(atoms).sum() > RANDOM_FACTOR * 2 * pairs)
