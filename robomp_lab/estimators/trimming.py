"""Code and learn while setting aside residuals beyond a threshold, and choose that threshold."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from robomp_lab.core.aliases import Floats
from robomp_lab.core.api import encode
from robomp_lab.core.losses import Tukey
from robomp_lab.estimators.ksvd import iterations, row_scales

_LOSS = Tukey(1.0)
_MIN_SCALES = 3.0  # of a signal's own residual: a loud signal may pass the common threshold
_MIN_WEIGHT = 0.1  # holds a rejected entry near its last fit, where an atom could else run wild
_REWEIGHTINGS = 3
_TRIAL_SIGNALS, _HIDDEN_SHARE, _WIDENING = 300, 0.1, 2.5
_FEW_SIGNALS = 9  # outliers in so few cannot make a trial clearly worse, so it stops short of them


@dataclass(frozen=True)
class Trimmer:
    """Signals to code, with the `trust` in each entry and a `rough` guess that uses no atoms.

    `tight` is the narrowest threshold, which rejects every outlier but real peaks too.
    """

    signals: Floats
    trust: Floats
    rough: Floats
    tight: float
    sparsity: int
    n_threads: int | None

    def limits(self, fit: Floats, threshold: float) -> Floats:
        """Return the residual at which each signal's weights reach zero, as a column."""
        return np.maximum(threshold, _MIN_SCALES * row_scales(self.signals - fit, self.trust))

    def weights(self, fit: Floats, threshold: float) -> Floats:
        """Return Tukey's weight of each entry, without `trust`."""
        return _LOSS.weight((self.signals - fit) / self.limits(fit, threshold))

    def step(self, atoms: Floats, fit: Floats, threshold: float) -> tuple[csr_array, Floats]:
        """Code by OMP under the weights of `fit`; return the codes, and weights for K-SVD."""
        limits = self.limits(fit, self.tight)
        weights = _LOSS.weight((self.signals - fit) / np.maximum(limits, threshold))
        held = np.maximum(weights, _MIN_WEIGHT)
        targets = fit + weights / held * (self.signals - fit)
        omp = partial(encode, atoms.T, targets, "omp", self.sparsity, n_threads=self.n_threads)
        coef = omp(sample_weight=self.trust * held).coef
        # A signal that fits badly throughout, such as pure junk, must not dominate the atoms.
        return coef, self.trust * weights * (self.tight / limits) ** 2

    def learn(
        self, atoms: Floats, fit: Floats, threshold: float, n_iter: int, move_idle: bool = True
    ) -> Floats:
        """Improve `atoms` in place by K-SVD, from the weights of `fit`; return the new fit."""

        def code() -> tuple[csr_array, Floats]:
            return self.step(atoms, fit, threshold)

        for residual in iterations(atoms, self.signals, code, n_iter, move_idle):
            fit = self.signals - residual
        return fit

    def codes(self, atoms: Floats, threshold: float) -> Floats:
        """Code from two starts, and keep each signal's better code.

        One start believes every entry, which keeps a real peak. The other doubts those that are
        further than `tight` from the rough guess, which an outlier could otherwise drag along.
        """
        found = []
        for fit, limit in [(self.signals, threshold), (self.rough, self.tight)]:
            for _ in range(_REWEIGHTINGS):
                coef, _ = self.step(atoms, fit, limit)
                fit, limit = coef @ atoms, threshold
            found.append((coef.toarray(), fit))
        (believing, first), (doubting, second) = found
        limits = np.minimum(self.limits(first, threshold), self.limits(second, threshold))
        errors = np.minimum(np.abs(self.signals - np.array([first, second])), limits)
        costs = (self.trust * errors**2).sum(axis=2, keepdims=True)
        return np.where(costs[1] < costs[0], doubting, believing)

    def widest_threshold(self, atoms: Floats, rng: np.random.Generator) -> float:
        """Hide some entries, and widen `tight` until they are predicted clearly worse."""
        rows = rng.permutation(len(self.signals))[:_TRIAL_SIGNALS]
        signals, trust, rough = self.signals[rows], self.trust[rows], self.rough[rows]
        hidden = trust * (rng.random(trust.shape) < _HIDDEN_SHARE)
        trial = replace(self, signals=signals, trust=trust - hidden, rough=rough)

        def errors(threshold: float) -> Floats:
            fit = trial.codes(atoms, threshold) @ atoms
            return (hidden * np.abs(signals - fit)).sum(axis=1)

        deviations = np.abs(signals - rough) * (trust > 0)
        peak = np.quantile(deviations.max(axis=1), max(1 - _FEW_SIGNALS / len(rows), 0.5))
        threshold, least = self.tight, errors(self.tight)
        while threshold < _WIDENING * peak:
            excess = errors(_WIDENING * threshold) - least
            if excess.mean() > 2 * excess.std() / np.sqrt(len(rows)):  # two standard errors
                break
            threshold *= _WIDENING
            if excess.mean() < 0:
                least += excess
        # Go no further into a gap between the data and the outliers than the data needs.
        admitted = min(deviations[deviations < threshold].max(initial=0), peak)
        return float(np.clip(_WIDENING * admitted, self.tight, threshold))
