"""The two ways to restore one tile: the papers' single pass, and reweighted passes.

A tile is (channels, height, width) on the working scale, with NaN where it is masked.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from robomp_lab.core.aliases import Floats, Progress
from robomp_lab.imaging.filling import fill
from robomp_lab.imaging.grouping import can_group, grouped
from robomp_lab.imaging.matching import REACH
from robomp_lab.imaging.noise import NoiseModel
from robomp_lab.imaging.patches import PatchCoder, PatchGrid, part_of
from robomp_lab.imaging.scaled_image import TOP
from robomp_lab.imaging.weights import agreement, initial_weights, local_variance, revised_weights
from robomp_lab.imaging.wiener import wiener

MASKED_WEIGHT = 1e-4  # not 0, so that a patch inside a hole follows the first guess
_SLACKS = (3.4, 2.2, 1.5)  # early passes fit this much more loosely, so as not to follow impulses
_COARSER, _COARSER_FOLD = 1, 2  # they add this to the stride, as they only serve to weigh pixels
_COARSER_PILOT = 2  # likewise where the result only guides the groups, and weighted coding is slow
_STAND_IN = 0.3  # the last estimate's weight at a rejected pixel, which keeps gaps from ringing
_CLOSENESS = 0.92  # patches are fitted closer than in the papers, as the Wiener filter follows
_CODING_ERROR, _WIENER_ERROR = 0.025, 0.05  # a stand-in's error, as a share of the local variance
_CODING_FLOOR = 4  # in squared grey levels, so that a patch without noise takes few atoms
_WIENER_NOISE = 0.9  # less than all of the noise, as the pilot has already lost faint detail
_FOLDS = 4  # the pixels of a 2 x 2 tiling, so that each has all eight neighbours in other folds
# An estimated sigma includes the picture's own grain. That is taken to be a floor, plus a share of
# the local variance where it is lowest, as sigma was measured there. Variances are in grey levels.
_GRAIN_FLOOR, _GRAIN_SHARE, _GRAIN_MOST, _CALMEST = 4, 1.2, 36, 0.1
_STAGES = 4  # with grouping, all that comes before it is about one part in this many of the work
_CLIP_REACH, _CLIP_MOST, _CLIP_POINTS = 4, 0.49, 33  # a table over 4 sigmas, short of mid-grey


@dataclass(frozen=True)
class Restorer:
    """What stays the same from tile to tile.

    Attributes
    ----------
    coder : PatchCoder
    noise : NoiseModel
    stride : int
    quaternion : bool
        Whether the three channels are coded as one quaternion.
    fidelity : float
        The weight of the noisy image against the patches' fits: lambda in Loza's Eq. 23.
    grouping : bool
        Whether the reweighted passes end by coding similar patches together.
    """

    coder: PatchCoder
    noise: NoiseModel
    stride: int
    quaternion: bool
    fidelity: float
    grouping: bool = False

    @property
    def margin(self) -> int:
        """The pixels that a tile must read beyond the part that it restores."""
        return max(self.coder.size, REACH * self.grouping)

    def single_pass(
        self, tile: Floats, backdrop: Floats | None, n_threads: int, progress: Progress
    ) -> tuple[Floats, Floats]:
        """Code every patch once and average them: Loza's Eq. 22 and 23."""
        axes, known = self.noise.axes, ~np.isnan(tile[0])
        if not known.all():
            tile = fill(np.nan_to_num(tile), np.broadcast_to(known * 1.0, tile.shape), backdrop)
        planes, weights = turn(axes, tile), np.empty(tile.shape)
        grid, sample_weight = PatchGrid(self.stride), np.maximum(known, MASKED_WEIGHT)
        # Lambda is set against the votes of every patch, whatever the stride.
        fidelity = self.fidelity / self.stride**2 * known
        for group, sigma, stage in self._groups(progress):
            variance = sigma**2 * sample_weight
            sums = self.coder.code(planes[group], variance, sample_weight, grid, stage, n_threads)
            planes[group] = (fidelity * planes[group] + sums.fits) / (fidelity + sums.votes)
            weights[group] = known * sums.weights / sums.votes
        return turn(axes.T, planes), turn(axes.T**2, weights)

    def reweighted(
        self, tile: Floats, backdrop: Floats | None, progress: Progress
    ) -> tuple[Floats, Floats]:
        """Alternate between weighing the pixels and coding the patches with those weights."""
        noise, known, values = self.noise, ~np.isnan(tile[0]), np.nan_to_num(tile)
        weights = initial_weights(values, known, noise.impulses, noise.sigma, noise.grey_level)
        estimate, damaged = values, noise.impulses.share > 0 or not known.all()
        last_stage = part_of(progress, 1, _STAGES, _STAGES - 1)
        if self.grouping:
            progress = part_of(progress, 0, _STAGES)
        if damaged:
            if noise.impulses.random:
                estimate = _held_out(lambda others, _: fill(values, others, backdrop), weights)
            else:
                estimate = fill(values, weights, backdrop)
            for done in range(len(_SLACKS)):
                stage = part_of(progress, done, len(_SLACKS) + 1)
                estimate = self._predict(values, weights, estimate, done, stage)
                clean = _declipped(estimate, noise.sigma)
                weights = revised_weights(values, known, clean, weights, noise)
            progress = part_of(progress, len(_SLACKS), len(_SLACKS) + 1)
        guides = self.grouping and damaged and can_group(*values.shape[1:])
        grid = PatchGrid(self.stride + _COARSER_PILOT * guides)
        estimate = self._code(values, weights, estimate, grid, 1.0, progress)
        estimate = self._polish(values, weights, estimate)
        if damaged:  # once more, now that the stand-ins are better
            estimate = self._polish(values, weights, estimate)
        if self.grouping:
            estimate = self._regroup(values, weights, estimate, last_stage)
        estimate = _declipped(estimate, noise.sigma)
        # Black on black is no outlier, even if it is pepper.
        return estimate, np.maximum(weights, known * agreement(values - estimate, noise))

    def _predict(
        self, values: Floats, weights: Floats, estimate: Floats, done: int, progress: Progress
    ) -> Floats:
        """Make a quick estimate to weigh the pixels by, from fewer patches and others each time."""
        if not self.noise.impulses.random:
            grid = PatchGrid(self.stride + _COARSER, shift=done)
            return self._code(values, weights, estimate, grid, _SLACKS[done], progress)

        def without(others: Floats, fold: int) -> Floats:
            grid = PatchGrid(self.stride + _COARSER_FOLD, shift=done + fold)
            stage = part_of(progress, fold, _FOLDS)
            return self._code(values, others, estimate, grid, _SLACKS[done], stage)

        # A fit bends towards an impulse that has weight, so each pixel is predicted without itself.
        return _held_out(without, weights)

    def _code(
        self,
        values: Floats,
        weights: Floats,
        estimate: Floats,
        grid: PatchGrid,
        slack: float,
        progress: Progress,
    ) -> Floats:
        """Code the patches by weighted OMP, and average their fits."""
        axes, sample_weight = self.noise.axes, weights + _STAND_IN * (1 - weights)
        if self._mixes_channels:
            sample_weight = np.broadcast_to(sample_weight.mean(axis=0), weights.shape)
        taken = np.minimum(weights / sample_weight, 1)  # the data's share in each coded value
        planes = turn(axes, estimate + taken * (values - estimate))
        noisy = turn(axes**2, sample_weight * taken)
        floor = _CODING_FLOOR * self.noise.grey_level**2 * sample_weight
        error = _CODING_ERROR * self._rejected_detail(weights, estimate) + floor
        for group, sigma, stage in self._groups(progress):
            allowed = _CLOSENESS**2 * (sigma**2 * noisy[group] + slack**2 * error[group]).mean(0)
            sums = self.coder.code(planes[group], allowed, sample_weight[group][0], grid, stage)
            planes[group] = sums.fits / sums.votes
        return turn(axes.T, planes)

    def _polish(self, values: Floats, weights: Floats, estimate: Floats) -> Floats:
        """Filter the weighted data, guided by the estimate. Without noise, it passes unchanged."""
        axes, sigmas = self.noise.axes, self.noise.sigmas[:, None, None]
        variances = _WIENER_NOISE * sigmas**2 * turn(axes**2, weights**2)
        variances += _WIENER_ERROR * self._rejected_detail(weights, estimate)
        mended = turn(axes, estimate + weights * (values - estimate))
        planes = zip(mended, turn(axes, estimate), variances, strict=True)
        return turn(axes.T, np.array([wiener(*plane, self.stride) for plane in planes]))

    def _regroup(
        self, values: Floats, weights: Floats, estimate: Floats, progress: Progress
    ) -> Floats:
        """Code similar patches together, in all channels at once unless they are to stay apart."""
        noise, channels = self.noise, len(values)
        covariance = noise.axes.T * noise.sigmas**2 @ noise.axes
        if noise.estimated and (variance := noise.sigma**2):
            texture = _GRAIN_SHARE * float(np.quantile(local_variance(estimate), _CALMEST))
            grain = min(texture, variance, _GRAIN_MOST * noise.grey_level**2)
            covariance *= variance / (variance + grain + _GRAIN_FLOOR * noise.grey_level**2)
        spans = (
            [slice(None)] if self._mixes_channels else [np.s_[k : k + 1] for k in range(channels)]
        )
        result = np.empty(values.shape)
        for done, span in enumerate(spans):
            images, stage = (
                (values[span], weights[span], estimate[span]),
                part_of(progress, done, len(spans)),
            )
            result[span] = grouped(*images, covariance[span, span], noise.grey_level, stage)
        return result

    @property
    def _mixes_channels(self) -> bool:
        return self.quaternion or not np.array_equal(self.noise.axes, np.eye(len(self.noise.axes)))

    def _rejected_detail(self, weights: Floats, estimate: Floats) -> Floats:
        """Return the local variance where the estimate stands in, to which its error is due."""
        axes = self.noise.axes
        return turn(axes**2, (1 - weights) ** 2) * local_variance(turn(axes, estimate))

    def _groups(self, progress: Progress) -> list[tuple[slice, float, Progress]]:
        """List the planes that are coded together, with their noise and their progress."""
        if self.quaternion:
            return [(slice(None), self.noise.sigma, progress)]
        planes, count = enumerate(self.noise.sigmas.tolist()), len(self.noise.sigmas)
        return [(slice(k, k + 1), sigma, part_of(progress, k, count)) for k, sigma in planes]


def turn(axes: Floats, planes: Floats) -> Floats:
    """Return a copy of `planes` with each pixel's channels multiplied by `axes`."""
    return np.einsum("pc,c...->p...", axes, planes)


def _held_out(predict: Callable[[Floats, int], Floats], weights: Floats) -> Floats:
    """Predict each of four interleaved grids of pixels from the other three."""
    prediction = np.empty(weights.shape)
    for fold in range(_FOLDS):
        pixels, others = np.s_[:, fold // 2 :: 2, fold % 2 :: 2], weights.copy()
        others[pixels] = 0
        prediction[pixels] = predict(others, fold)[pixels]
    return prediction


def _declipped(estimate: Floats, sigma: float) -> Floats:
    """Undo the drift away from black and white that clipped noise gives a mean."""
    if sigma < 1e-9:
        return estimate
    near = np.linspace(0, min(_CLIP_REACH * sigma, _CLIP_MOST * TOP), _CLIP_POINTS)
    true = np.r_[near, TOP - near[::-1]]
    lift, drop = (
        sigma * (np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi) - z * special.ndtr(-z))
        for z in (true / sigma, (TOP - true) / sigma)
    )
    return np.interp(estimate, true + lift - drop, true)
