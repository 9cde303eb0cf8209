"""The two ways to restore one tile: the papers' single pass, and reweighted passes.

A tile is (channels, height, width) on the working scale, with NaN where it is masked.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from robomp_lab.core.aliases import Progress
from robomp_lab.imaging.filling import fill
from robomp_lab.imaging.noise import Noise
from robomp_lab.imaging.patches import PatchCoder, part_of
from robomp_lab.imaging.picture import TOP
from robomp_lab.imaging.trust import detail, final_trust, first_trust, revised_trust
from robomp_lab.imaging.wiener import wiener

#: A masked pixel keeps a trace of weight, so that a patch inside a hole follows the first guess.
TRACE = 1e-4

# In each pass before the last, how many times further than in the last the fit may stray.
_SLACKS = (3.4, 2.2, 1.5)
# The weight of the last estimate where it stands in for a rejected pixel.
_STAND_IN = 0.3
# Patches are fitted a little closer than in the papers, because the Wiener filter follows.
_CLOSENESS = 0.92


@dataclass(frozen=True)
class Restorer:
    """What stays the same from tile to tile.

    Attributes
    ----------
    coder : PatchCoder
    noise : Noise
    stride : int
    quaternion : bool
        Whether the three channels are coded as one quaternion.
    """

    coder: PatchCoder
    noise: Noise
    stride: int
    quaternion: bool

    def single_pass(
        self,
        tile: np.ndarray,
        backdrop: np.ndarray | None,
        loyalty: float,
        n_threads: int,
        progress: Progress,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Code every patch once and average them: Loza's Eq. 22 and 23, with lambda `loyalty`."""
        axes, known = self.noise.axes, ~np.isnan(tile[0])
        if not known.all():
            tile = fill(np.nan_to_num(tile), np.broadcast_to(known * 1.0, tile.shape), backdrop)
        planes, weights = turn(axes, tile), np.empty(tile.shape)
        groups, prior = self._groups(), np.maximum(known, TRACE)
        # Lambda is set against the votes of every patch, whatever the stride.
        pull = loyalty / self.stride**2 * known
        for done, (group, sigma) in enumerate(groups):
            sums = self.coder.sweep(
                planes[group],
                sigma**2 * prior,
                prior,
                stride=self.stride,
                n_threads=n_threads,
                progress=part_of(progress, done, len(groups)),
            )
            planes[group] = (pull * planes[group] + sums.fits) / (pull + sums.votes)
            weights[group] = known * sums.weights / sums.votes
        return turn(axes.T, planes), turn(axes.T**2, weights)

    def reweighted(
        self, tile: np.ndarray, backdrop: np.ndarray | None, progress: Progress
    ) -> tuple[np.ndarray, np.ndarray]:
        """Alternate between weighing the pixels and coding the patches with those weights."""
        noise, known, values = self.noise, ~np.isnan(tile[0]), np.nan_to_num(tile)
        floor = noise.grain**2
        trust = first_trust(values, known, noise.impulses, noise.sigma, floor)
        estimate, damaged = values, bool(noise.impulses.share or not known.all())
        if damaged:
            estimate = fill(values, trust, backdrop)
            if noise.impulses.random:
                estimate = _held_out(lambda others, _: fill(values, others, backdrop), trust)
            for shift, slack in enumerate(_SLACKS):
                stage = part_of(progress, shift, len(_SLACKS) + 1)
                estimate = self._predict(values, trust, estimate, shift, slack, stage)
                clean = _declipped(estimate, noise.sigma)
                trust = revised_trust(
                    values, known, clean, trust, noise.impulses, noise.sigma, floor
                )
        stage = part_of(progress, len(_SLACKS), len(_SLACKS) + 1) if damaged else progress
        estimate = self._code(values, trust, estimate, self.stride, 0, 1.0, stage)
        for _ in range(1 + damaged):
            estimate = self._polish(values, trust, estimate)
        estimate = _declipped(estimate, noise.sigma)
        return estimate, final_trust(values, known, estimate, trust, noise.sigma, floor)

    def _predict(
        self,
        values: np.ndarray,
        trust: np.ndarray,
        estimate: np.ndarray,
        shift: int,
        slack: float,
        progress: Progress,
    ) -> np.ndarray:
        """Make a quick estimate, from fewer patches, to judge the pixels by."""
        if not self.noise.impulses.random:
            return self._code(values, trust, estimate, self.stride + 1, shift, slack, progress)

        def without(others: np.ndarray, fold: int) -> np.ndarray:
            stage = part_of(progress, fold, 4)
            return self._code(values, others, estimate, self.stride + 2, shift + fold, slack, stage)

        # A fit bends towards an impulse that it trusts, so each pixel is predicted without itself.
        return _held_out(without, trust)

    def _code(
        self,
        values: np.ndarray,
        trust: np.ndarray,
        estimate: np.ndarray,
        stride: int,
        shift: int,
        slack: float,
        progress: Progress,
    ) -> np.ndarray:
        """Code the patches by weighted OMP, and average their fits."""
        axes = self.noise.axes
        # A doubted pixel gives way to the last estimate, which keeps the gaps from ringing.
        weights = trust + _STAND_IN * (1 - trust)
        if self.quaternion or not np.array_equal(axes, np.eye(len(axes))):
            weights = np.broadcast_to(weights.mean(axis=0), weights.shape)
        taken = np.minimum(trust / weights, 1)
        planes = turn(axes, estimate + taken * (values - estimate))
        noisy = turn(axes**2, weights * taken)
        unsure = 0.025 * self._doubt(trust, estimate) + 4 * self.noise.grain**2 * weights
        groups = self._groups()
        for done, (group, sigma) in enumerate(groups):
            allowed = sigma**2 * noisy[group] + slack**2 * unsure[group]
            sums = self.coder.sweep(
                planes[group],
                _CLOSENESS**2 * allowed.mean(axis=0),
                weights[group][0],
                stride=min(stride, self.coder.size),
                shift=shift,
                weigh_votes=True,
                progress=part_of(progress, done, len(groups)),
            )
            planes[group] = sums.fits / sums.votes
        return turn(axes.T, planes)

    def _polish(self, values: np.ndarray, trust: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        """Filter the trusted data, guided by the estimate. Without noise, it passes unchanged."""
        axes = self.noise.axes
        variances = 0.9 * self.noise.sigmas[:, None, None] ** 2 * turn(axes**2, trust**2)
        variances += 0.05 * self._doubt(trust, estimate)
        mended = turn(axes, estimate + trust * (values - estimate))
        planes = zip(mended, turn(axes, estimate), variances, strict=True)
        return turn(axes.T, np.array([wiener(*plane, self.stride) for plane in planes]))

    def _doubt(self, trust: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        """Gauge the error in what stands in for doubted pixels: it grows with the detail there."""
        axes = self.noise.axes
        return turn(axes**2, (1 - trust) ** 2) * detail(turn(axes, estimate))

    def _groups(self) -> list[tuple[slice, float]]:
        """List the planes that are coded together, with their noise."""
        if self.quaternion:
            return [(slice(None), self.noise.sigma)]
        return [(slice(k, k + 1), float(sigma)) for k, sigma in enumerate(self.noise.sigmas)]


def turn(axes: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """Return a copy of `planes` with each pixel's channels multiplied by `axes`."""
    return np.einsum("pc,c...->p...", axes, planes)


def _held_out(predict: Callable[[np.ndarray, int], np.ndarray], trust: np.ndarray) -> np.ndarray:
    """Predict each of four interleaved grids of pixels from the other three."""
    prediction = np.empty(trust.shape)
    for fold in range(4):
        grid = (slice(None), slice(fold // 2, None, 2), slice(fold % 2, None, 2))
        others = trust.copy()
        others[grid] = 0
        prediction[grid] = predict(others, fold)[grid]
    return prediction


def _declipped(estimate: np.ndarray, sigma: float) -> np.ndarray:
    """Undo the drift away from black and white that clipped noise gives a mean."""
    if sigma < 1e-9:
        return estimate
    near = np.linspace(0, min(4 * sigma, 0.49 * TOP), 33)
    true = np.r_[near, TOP - near[::-1]]
    lift, drop = (
        sigma * (np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi) - z * special.ndtr(-z))
        for z in (true / sigma, (TOP - true) / sigma)
    )
    return np.interp(estimate, true + lift - drop, true)
