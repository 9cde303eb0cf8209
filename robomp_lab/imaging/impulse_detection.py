"""Find the kind and share of an image's impulses: salt and pepper ("stuck"), or random values.

Impulses strike independently of their surroundings. So they are counted only where a pixel's ring
of eight neighbours says what it should be, and edges and true black do not count.
"""

import math

import numpy as np

from robomp_lab.core.aliases import Array, Floats
from robomp_lab.core.constants import MAD_TO_SIGMA
from robomp_lab.imaging.noise import ImpulseModel
from robomp_lab.imaging.scaled_image import TOP

_RING = [(i, j) for i in range(3) for j in range(3) if (i, j) != (1, 1)]
_SIDES = [_RING.index(side) for side in ((0, 1), (1, 0), (1, 2), (2, 1))]
_MAX_BLOCKS, _MAX_ERRORS = 360, 8000  # samples that bound the cost, whatever the image's size
_TRUE_AREA = 0.3  # a value that fills this much more of a block than impulses would is picture
_STUCK_CORRELATION, _RANDOM_CORRELATION = 0.9, 0.25  # of channels; many random hits go unseen

# Salt and pepper
_MIN_SPREAD = 1 / 64  # of the range, so that a flat block is not infinitely far from every value
_MIN_ISOLATED = 0.4  # if fewer pixels have a clear ring, impulses are dense and the sides must do
_FAR, _FAR_QUANTILE = 3.0, 0.75  # spreads that noise seldom crosses; else the farthest blocks count
_CLIP_DISTANCES = (1.5, 3)  # spreads from a block's level to a limit, at which noise clips...
_CLIPPED_PER_BESIDE = (2.5, 0.5)  # ...this many pixels for each that it leaves beside the limit
_CLIP_MARGIN, _STUCK_Z = 2, 2  # that count is rough, so hits must pass twice it by 2 deviations
_MIN_COUNTED = 50  # fewer pixels put no upper bound on a share
_BALANCE = 0.7  # pepper is assumed if it could be nearly as common as the salt, and the reverse

# Random values
_MIN_NEIGHBOURS, _MIN_PIXELS = 4, 30  # fewer give no steady median, and no steady share
_MIN_UNCLIPPED = 0.2  # below this share, the clipped areas are needed after all
_CALM_SHARE = 0.35  # of the pixels; in the rest, detail would pass for impulses
_EM_START, _EM_STEPS = 0.1, 20  # a first guess at the share, and enough steps to forget it
_EM_MIN_SHARE, _EM_MAX_SHARE = 1e-6, 0.95  # a share of 0 or 1 could never move
_SQRT_2PI = 2.5066
_NEAR_TAIL_SIGMAS, _NEAR_TAIL_RANGE = 3, 0.15  # errors beyond both of these are seldom noise
_FAR_TAIL_SIGMAS, _FAR_TAIL_RANGE = 3.5, 0.35  # and beyond these, seldom fine detail either
_SIGMA_SLACK, _COUNT_SLACK = 1.2, 1.15  # allowances for error in sigma and in a tail's count
_MIN_EXCESS, _RANDOM_Z = 3, 3  # pixels and deviations by which a tail must pass chance
_MIN_SHARE = 0.002  # rarer ones are more likely to be specks in the picture itself

_Limits = tuple[float, float]  # black and white, between which random values lie


def detect_impulses(blocks: Floats, limits: _Limits) -> ImpulseModel:
    """Find the impulses in blocks of shape (channels, n, rows, columns), NaN where unknown."""
    if min(blocks.shape[2:]) < 3 or limits[0] == limits[1]:
        return ImpulseModel()
    blocks = blocks[:, : _MAX_BLOCKS // len(blocks)]
    centre = blocks[..., 1:-1, 1:-1]
    rows, columns = centre.shape[2:]
    ring = np.stack([blocks[..., i : i + rows, j : j + columns] for i, j in _RING])

    levels = _stuck_levels(centre, ring)
    for value, share in levels:
        # Stuck neighbours say nothing, unless they are too many to be impulses.
        true_area = (centre == value).mean(axis=(2, 3), keepdims=True) > share + _TRUE_AREA
        ring[(ring == value) & ~true_area] = np.nan
    ring = np.ascontiguousarray(np.moveaxis(ring, 0, -1))  # sorting is quickest along the last axis
    expected = _median(ring)
    stuck = np.isin(centre, [value for value, _ in levels]) & (centre != expected)
    calm = _calm_pixels(np.where(stuck, np.nan, centre), ring, expected, limits)
    random, sigma = _random_share(centre[calm], expected[calm], limits)
    hits = stuck.reshape(len(blocks), -1)
    if random > sum(share for _, share in levels):
        near_tail, _ = _tail_starts(sigma, limits[1] - limits[0])
        hits = (np.abs(centre - expected) > near_tail)[:, calm.all(axis=0)]
    together = _correlated(hits, _RANDOM_CORRELATION if random else _STUCK_CORRELATION)
    return ImpulseModel(levels, random, limits, together, sigma)


def _stuck_levels(centre: Floats, ring: Floats) -> tuple[tuple[float, float], ...]:
    """Return (value, share) for any pepper and any salt. `ring` has shape (8, *centre.shape)."""
    if np.isnan(centre).all():
        return ()
    level, spread = _level_and_spread(centre.reshape(*centre.shape[:2], -1))
    lowest, highest = np.fmin.reduce(ring), np.fmax.reduce(ring)
    pits, peaks = (centre <= lowest) & (centre < highest), (centre >= highest) & (centre > lowest)
    found = []
    for extreme, is_local_extreme in ((np.nanmin(centre), pits), (np.nanmax(centre), peaks)):
        # Noise may have spilt past the stuck value, which is then the commonest local extreme.
        values, counts = np.unique(centre[is_local_extreme], return_counts=True)
        candidates = {float(value) for value in (extreme, *values[np.argsort(counts)[-1:]])}
        found.append(max((*_stuck_share(centre, ring, v, level, spread), v) for v in candidates))
    # In a dark picture pepper hides among clipped noise, but the salt gives it away.
    proven, shares = max(share for share, _, _ in found), {}
    for share, at_most, value in found:
        shares[value] = share or (min(proven, at_most) if at_most > _BALANCE * proven else 0)
    return tuple((value, float(share)) for value, share in shares.items() if share)


def _level_and_spread(pixels: Floats) -> tuple[Floats, Floats]:
    """Reduce (channels, n, pixels) to each block's median and sigma, past what may be stuck."""
    darkest, brightest = pixels == np.nanmin(pixels), pixels == np.nanmax(pixels)
    more_white = (brightest.mean(axis=-1) - darkest.mean(axis=-1))[..., None]
    pepper, salt = darkest & (more_white > -_TRUE_AREA), brightest & (more_white < _TRUE_AREA)
    others = np.where(pepper | salt, np.nan, pixels)
    others = others if np.isfinite(others).any() else pixels
    level = _median(others)
    floor = _MIN_SPREAD * (float(np.nanmax(others) - np.nanmin(others)) or 1.0)
    return level, np.maximum(MAD_TO_SIGMA * _median(np.abs(others - level[..., None])), floor)


def _stuck_share(
    centre: Floats, ring: Floats, value: float, level: Floats, spread: Floats
) -> tuple[float, float]:
    """Return the share of pixels shown to be stuck at `value`, and the most that could be."""
    # A pixel counts only if its ring and its block's level are both far from that value.
    near_value = np.abs(ring - value) <= np.abs(level - value)[..., None, None] / 2
    isolated = ~np.isnan(centre) & ~near_value.any(axis=0)
    if isolated.mean() < _MIN_ISOLATED:
        isolated = ~np.isnan(centre) & ~near_value[_SIDES].any(axis=0)
    distance = np.abs(level - value) / spread
    if not (distance > 0).any():
        return 0.0, 1.0
    far = min(_FAR, np.quantile(distance[distance > 0], _FAR_QUANTILE))
    gap, counted = np.abs(centre - value), isolated & (distance >= far)[..., None, None]
    total, hits = max(int(counted.sum()), 1), np.count_nonzero(counted & (gap == 0))
    # Clipped Gaussian noise also piles up at a limit, but it fills the values beside it too.
    beside = np.count_nonzero(counted & (gap > 0) & (gap <= spread[..., None, None] / 2))
    clipped = beside * np.interp(far, _CLIP_DISTANCES, _CLIPPED_PER_BESIDE)
    excess, deviation = hits - _CLIP_MARGIN * clipped, math.sqrt(hits + _CLIP_MARGIN**2 * clipped)
    share = (hits - clipped) / total if excess >= 1 + _STUCK_Z * deviation else 0.0
    return share, (hits / total if total > _MIN_COUNTED else 1.0)


def _calm_pixels(centre: Floats, ring: Floats, expected: Floats, limits: _Limits) -> Array:
    """Mark the pixels whose rings, shape (*centre.shape, 8), agree best with their medians."""
    count = np.count_nonzero(~np.isnan(ring), axis=-1)
    # A mean, so that the two neighbours on a thin line are enough to disturb it.
    deviation = np.nansum(np.abs(ring - expected[..., None]), axis=-1) / np.maximum(count, 1)
    usable = (count >= _MIN_NEIGHBOURS) & ~np.isnan(centre)
    # Clipping makes a noisy area look calm, but seldom perfectly so.
    inside = (expected > limits[0]) & (expected < limits[1])
    unclipped = usable & (inside | (deviation == 0))
    usable = unclipped if unclipped.sum() > _MIN_UNCLIPPED * usable.sum() else usable
    if usable.sum() < _MIN_PIXELS:
        return np.zeros_like(usable)
    return usable & (deviation <= np.quantile(deviation[usable], _CALM_SHARE))


def _random_share(values: Floats, expected: Floats, limits: _Limits) -> tuple[float, float]:
    """Return the share of `values`, shape (n,), that are random, and the sigma of the others."""
    if not len(values):
        return 0.0, 0.0
    (low, high), error = limits, values - expected
    span = high - low
    share, sigma = _fit_mixture(error, span)
    # Fine detail has long tails too, but only a uniform floor reaches as far as the limits.
    for start in _tail_starts(sigma, span):
        by_chance = len(error) * math.erfc(start / (_SIGMA_SLACK * sigma) / math.sqrt(2))
        excess = np.count_nonzero(np.abs(error) > start) - by_chance
        if excess < _MIN_EXCESS + by_chance + _RANDOM_Z * math.sqrt(by_chance):
            return 0.0, sigma
        tail_width = np.maximum(expected - start - low, 0) + np.maximum(high - expected - start, 0)
        share = min(share, _COUNT_SLACK * excess * span / max(float(tail_width.sum()), span))
    return (share if share > _MIN_SHARE else 0.0), sigma


def _fit_mixture(error: Floats, span: float) -> tuple[float, float]:
    """Return a uniform floor's share and a Gaussian's sigma, by expectation-maximisation."""
    share, grey_level = _EM_START, span / TOP
    sigma = max(MAD_TO_SIGMA * float(np.median(np.abs(error))), grey_level)
    squares = error[:: 1 + len(error) // _MAX_ERRORS] ** 2
    for _ in range(_EM_STEPS):
        gaussian = (1 - share) * np.exp(-0.5 * squares / sigma**2) / (_SQRT_2PI * sigma)
        inlier = gaussian / (gaussian + share / span)
        share = float(np.clip(1 - inlier.mean(), _EM_MIN_SHARE, _EM_MAX_SHARE))
        sigma = max(math.sqrt(inlier @ squares / inlier.sum()), grey_level)
    return share, sigma


def _tail_starts(sigma: float, span: float) -> tuple[float, float]:
    near = max(_NEAR_TAIL_SIGMAS * sigma, _NEAR_TAIL_RANGE * span)
    return near, max(_FAR_TAIL_SIGMAS * sigma, _FAR_TAIL_RANGE * span)


def _correlated(hits: Array, threshold: float) -> bool:
    """Say whether hits of shape (channels, pixels) correlate across channels above `threshold`."""
    if len(hits) == 1 or not hits.any():
        return False
    share, both = hits.mean(), (hits & np.roll(hits, 1, axis=0)).mean()
    return bool(both - share**2 > threshold * share * (1 - share))


def _median(values: Floats) -> Floats:
    """Take the median of the last axis, past any NaN; several times faster than nanmedian."""
    ordered = np.sort(values, axis=-1)
    count = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
    middle = np.take_along_axis(ordered, np.concatenate([(count - 1) // 2, count // 2], -1), -1)
    return middle.mean(axis=-1)
