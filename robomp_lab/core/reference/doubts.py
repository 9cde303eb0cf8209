"""Quick tests of whether a fit of `auto` is in doubt, for one signal or a chunk of them.

They only decide where to spend time on a second opinion. `judge` decides which fit is kept.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from robomp_lab.core.aliases import Array, Floats
from robomp_lab.core.constants import MAD_TO_SIGMA
from robomp_lab.core.likeness import RANDOM_FACTOR, concentration
from robomp_lab.core.matrix_free import MOST_ENTRIES
from robomp_lab.core.method import Method, Tuning
from robomp_lab.core.reference.atoms import ZERO_PROBES
from robomp_lab.core.reference.basis import is_large
from robomp_lab.core.reference.rules import DROPOUT_SHARE, SMALL_SCALE
from robomp_lab.core.registry import get_method
from robomp_lab.core.validation import Request

REJECTED_WEIGHT = 0.01
PLAIN_OUTLIER = 20.0  # scales: a rejected sample that is nearer may be the flank of a feature
FEW_ATOMS = 12  # up to here, MM's random subsets are likely to hold one without outliers
FAR_ENTRY = 5.5  # robust deviations of its column: a Gaussian entry is hardly ever so far out
MOST_WORK = 3e7  # multiply-adds in a round of message passing, which is then about 2 ms


_KEEPS_REJECTIONS = Tuning("keeps_rejections", 1, 0, 1, "Whether no sample may be a feature.")


def keeping_rejections(method: Method) -> Method:
    """Return `method`; or if it is `auto`, one that never doubts what it rejects."""
    if method.search != "auto":
        return method
    return replace(method, tuning=(*method.tuning, _KEEPS_REJECTIONS))


def by_mm(request: Request) -> Request:
    """Return the request for an MM fit of all the atoms."""
    everything, no_bounds = np.arange(request.D.shape[1]), np.full_like(request.bounds, -1)
    return replace(request, method=get_method("mm"), sparsity=1, fixed=everything, bounds=no_bounds)


def suits_mm(m: int, n: int) -> bool:
    """Say whether MM can fit all `n` atoms, and a scale, to under half of `m` samples."""
    return n <= FEW_ATOMS and n + 1 < m / 2


def believes_outliers(weights: Floats, mm_weights: Floats) -> Array:
    """Say, along the last axis, whether a fit believes a sample that MM rejects."""
    return ((mm_weights < REJECTED_WEIGHT) & (weights > 1 / 2)).max(axis=-1)


class Doubts:
    """Knows what a request's dictionary is like, and so which doubts are worth raising."""

    def __init__(self, request: Request) -> None:
        self.request = request
        plain = request.dim == 1 and request.block_of is None
        self.apply = plain and request.method.search == "auto"
        self.narrow = suits_mm(*request.D.shape[:2])

    @cached_property
    def passable(self) -> bool:
        """Whether message passing would be quick, and the atoms are unlike and spread out."""
        m, n = self.request.D.shape
        modelled = self.request.dense and not self.request.positive
        if n <= FEW_ATOMS or m * m * (m + n) > MOST_WORK or not modelled:
            return False
        if self.request.sparsity and not is_large(m + n, m):  # it would dwarf so short a search
            return False
        overlap, local = self.request.likeness
        return overlap < RANDOM_FACTOR and not local

    @cached_property
    def far_rows(self) -> Array:
        """Which rows of the dictionary lie so far out that they could steer a fit alone."""
        D = self.request.D
        if D.size > MOST_ENTRIES or not self.request.dense:  # this takes two copies of it
            return np.zeros(len(D), bool)
        distance = np.abs(D - np.sort(D, axis=0)[len(D) // 2])
        spread = MAD_TO_SIGMA * np.sort(distance, axis=0)[len(D) // 2]
        far = ((distance > FAR_ENTRY * spread) & (spread > 0)).any(axis=1)
        return far & (far.mean() < 1 / 2)  # any more, and that is just what the atoms are like

    def rejects_features(
        self, part: Request, residual: Floats, weights: Floats, scale: Floats
    ) -> Array:
        """Say which fits to the signals of `part` may have taken features for outliers."""
        m, believed = len(part.D), weights >= REJECTED_WEIGHT
        visible = True if part.sample_weight is None else part.sample_weight > 0
        rejected, zero = ~believed & visible, part.Y == 0
        # A dropout is no feature, and one sample alone has none to predict it.
        doubtful = several = (rejected & ~zero).sum(axis=1) > 1
        # So many zeros may be a background, that the fit took for dropouts or for all there is.
        on_zeros = (believed & zero).sum(axis=1) > DROPOUT_SHARE * believed.sum(axis=1)
        if on_zeros.any():
            doubtful = several | (on_zeros & ((weights < 1 / 2) & visible).any(axis=1))
        doubtful = doubtful & (_KEEPS_REJECTIONS not in part.method.tuning)
        if doubtful.any() and self.request.likeness.random:  # those in use may yet be local
            fitted = np.subtract(part.Y, residual, np.zeros_like(residual), where=visible)
            doubtful &= concentration(fitted) > RANDOM_FACTOR
        if not doubtful.any():
            return doubtful
        seen, unseen = np.split(self._energies(np.vstack([believed, rejected])), 2)
        blind_to_an_atom = several & (seen < REJECTED_WEIGHT * unseen).any(axis=1)
        if self.narrow:  # in a regression, a heavy tail is no feature
            return doubtful & blind_to_an_atom
        # A feature has flanks, which no gap parts from the largest of so many Gaussian samples.
        size, scale, noise = np.abs(residual), scale[:, None], np.sqrt(2 * np.log(m))
        flanks = rejected & (size > noise * scale) & (size < PLAIN_OUTLIER * scale)
        # An edge has none. But a signal that needs so long a code is only roughly sparse.
        rough = (flanks.sum(axis=1) > 1) | ((part.sparsity or 0) * np.log(m) > m / 2)
        return doubtful & (blind_to_an_atom | on_zeros | rough)

    def _energies(self, samples: Array) -> Floats:
        """Return the atoms' energies, shape (n_signals, n), on the marked `samples` of each row."""
        D, samples = self.request.D, 1.0 * samples
        if not self.request.dense:
            return np.array([D.energies(row, ZERO_PROBES) for row in samples])
        if D.size > MOST_ENTRIES:  # slower, but with no copy
            return np.einsum("si,ij,ij->sj", samples, D, D)
        return samples @ D**2

    def misses_signal(self, part: Request, scale: Floats) -> Array:
        """Say which fits leave much of their signals unexplained, where something may help."""
        size = np.abs(part.signals(0, len(scale)))
        explained = np.count_nonzero(size > scale[:, None] / SMALL_SCALE, axis=1)
        doubtful = 2 * explained < np.count_nonzero(size, axis=1)
        return doubtful & (doubtful.any() and (self.passable or self.far_rows.any()))
