"""Find the kind and share of an image's impulses from a sample of small blocks."""

import math
from dataclasses import dataclass

import numpy as np

_MAX_BLOCKS = 360
_RING = [(i, j) for i in range(3) for j in range(3) if (i, j) != (1, 1)]


@dataclass(frozen=True)
class Impulses:
    """The impulses in an image.

    Attributes
    ----------
    levels : tuple of (value, share)
        The values that pixels stick at (pepper, salt), and the share stuck at each.
    random : float
        The share of the other pixels whose value is drawn anew from `limits`.
    limits : (low, high)
        The range of those draws.
    together : bool
        Whether an impulse hits all the channels of a pixel.
    spread : float
        How far the other pixels stray from their neighbours where the picture is calm.
    """

    levels: tuple[tuple[float, float], ...] = ()
    random: float = 0.0
    limits: tuple[float, float] = (0.0, 1.0)
    together: bool = False
    spread: float = 0.0

    @property
    def share(self) -> float:
        """The share of the pixels that are impulses of either kind."""
        stuck = sum(share for _, share in self.levels)
        return min(1.0, stuck + (1 - stuck) * self.random)

    @property
    def kind(self) -> str:
        """The commoner kind: "none", "salt_pepper" or "random_valued"."""
        if not self.share:
            return "none"
        stuck = sum(share for _, share in self.levels)
        return "salt_pepper" if 2 * stuck >= self.share else "random_valued"


def find_impulses(blocks: np.ndarray, limits: tuple[float, float]) -> Impulses:
    """Find the kind and share of impulses in blocks of shape (channels, n, rows, columns).

    Impulses strike independently of their surroundings. So they are counted only where the
    neighbours alone say what a pixel should be, and edges and true black do not count.
    """
    if min(blocks.shape[2:]) < 3 or limits[0] == limits[1]:
        return Impulses()
    blocks = blocks[:, : _MAX_BLOCKS // len(blocks)]
    centre = blocks[..., 1:-1, 1:-1]
    rows, columns = centre.shape[2:]
    ring = np.stack([blocks[..., i : i + rows, j : j + columns] for i, j in _RING])
    levels = _stuck_levels(centre, ring)
    for value, share in levels:
        # Stuck neighbours say nothing, unless they are too many to be impulses.
        true_area = (centre == value).mean(axis=(2, 3), keepdims=True) > share + 0.3
        ring[(ring == value) & ~true_area] = np.nan
    ring = np.ascontiguousarray(np.moveaxis(ring, 0, -1))
    expected = _median(ring)
    stuck = np.isin(centre, [value for value, _ in levels]) & (centre != expected)
    others = np.where(stuck, np.nan, centre)
    random, spread, struck, calm = _random_share(others, ring, expected, limits)

    together = False
    if len(blocks) > 1 and (levels or random):
        if random > sum(share for _, share in levels):
            hits = struck[:, calm.all(axis=0)]
        else:
            hits = stuck.reshape(len(blocks), -1)
        together = _coincide(hits, 0.25 if random else 0.9)
    return Impulses(levels, random, limits, together, spread)


def _coincide(hits: np.ndarray, threshold: float) -> bool:
    """Say whether the channels' hits, one channel to a row, are correlated."""
    share = hits.mean() if hits.size else 0.0
    both = (hits & np.roll(hits, 1, axis=0)).mean() if hits.size else 0.0
    return bool(both - share**2 > threshold * share * (1 - share))


def _median(values: np.ndarray) -> np.ndarray:
    """Take the median of the last axis, past any NaN; several times faster than nanmedian."""
    ordered = np.sort(values, axis=-1)
    count = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
    middle = np.take_along_axis(ordered, np.concatenate([(count - 1) // 2, count // 2], -1), -1)
    return middle.mean(axis=-1)


def _stuck_levels(centre: np.ndarray, ring: np.ndarray) -> tuple[tuple[float, float], ...]:
    """Return the dark and the bright value that pixels stick at, each with its share."""
    if np.isnan(centre).all():
        return ()
    # Each block's own level and spread, without the values that may be stuck.
    flat = centre.reshape(*centre.shape[:2], -1)
    dark, bright = flat == np.nanmin(flat), flat == np.nanmax(flat)
    # Far more white than black is a white area, not salt; and the same for black.
    lead = (bright.mean(axis=-1) - dark.mean(axis=-1))[..., None]
    others = np.where(dark & (lead > -0.3) | bright & (lead < 0.3), np.nan, flat)
    others = others if np.isfinite(others).any() else flat
    level = _median(others)
    span = float(np.nanmax(others) - np.nanmin(others)) or 1.0
    spread = np.maximum(1.4826 * _median(np.abs(others - level[..., None])), span / 64)

    sides = []
    lowest, highest = np.fmin.reduce(ring), np.fmax.reduce(ring)
    pits, peaks = (centre <= lowest) & (centre < highest), (centre >= highest) & (centre > lowest)
    for extreme, local in ((np.nanmin(flat), pits), (np.nanmax(flat), peaks)):
        # Noise may have spilt past the stuck value, which is then the commonest local extreme.
        values, counts = np.unique(centre[local], return_counts=True)
        candidates = {extreme, *values[np.argsort(counts)[-1:]]}
        sides.append(
            max(
                (*_stuck_share(centre, ring, float(value), level, spread), float(value))
                for value in candidates
            )
        )
    # In a dark picture pepper hides among clipped noise, but the salt gives it away.
    proven = max(share for share, _, _ in sides)
    shares = {
        value: share or min(proven, most) * (most > 0.7 * proven) for share, most, value in sides
    }
    return tuple((value, float(share)) for value, share in shares.items() if share)


def _stuck_share(
    centre: np.ndarray,
    ring: np.ndarray,
    value: float,
    level: np.ndarray,
    spread: np.ndarray,
) -> tuple[float, float]:
    """Return the share of pixels shown to be stuck at `value`, and the most that could be."""
    near = np.abs(ring - value) <= np.abs(level - value)[..., None, None] / 2
    alone = ~np.isnan(centre) & ~near.any(axis=0)
    if alone.mean() < 0.4:
        alone = ~np.isnan(centre) & ~near[[1, 3, 4, 6]].any(axis=0)
    away = np.abs(level - value) / spread
    if not (away > 0).any():
        return 0.0, 1.0
    distance = min(3.0, np.quantile(away[away > 0], 0.75))
    counted = alone & (away >= distance)[..., None, None]
    gap = np.abs(centre - value)
    total, hits = max(int(counted.sum()), 1), np.count_nonzero(counted & (gap == 0))
    # Clipped Gaussian noise also piles up at a limit, but it fills the values beside it too.
    beside = np.count_nonzero(counted & (gap > 0) & (gap <= spread[..., None, None] / 2))
    clipped = beside * np.interp(distance, [1.5, 3], [2.5, 0.5])
    proven = hits - 2 * clipped >= 1 + 2 * math.sqrt(hits + 4 * clipped)
    return proven * (hits - clipped) / total, hits / total if total > 50 else 1.0


def _random_share(
    centre: np.ndarray, ring: np.ndarray, expected: np.ndarray, limits: tuple[float, float]
) -> tuple[float, float, np.ndarray, np.ndarray]:
    """Return the share of random values, the others' spread, and the places struck and counted."""
    low, high = limits
    span = high - low
    count = np.count_nonzero(~np.isnan(ring), axis=-1)
    # A mean, so that the two neighbours on a thin line are enough to disturb it.
    unrest = np.nansum(np.abs(ring - expected[..., None]), axis=-1) / np.maximum(count, 1)
    usable = (count >= 4) & ~np.isnan(centre)
    # Clipping makes a noisy area look calm, but seldom perfectly so.
    clear = usable & ((expected > low) & (expected < high) | (unrest == 0))
    usable = clear if clear.sum() > 0.2 * usable.sum() else usable
    if usable.sum() < 30:
        return 0.0, 0.0, usable, usable
    calm = usable & (unrest <= np.quantile(unrest[usable], 0.35))
    error, expected_there = (centre - expected)[calm], expected[calm]

    # Expectation-maximisation for a Gaussian core over a uniform floor.
    share, scale = 0.1, max(1.4826 * float(np.median(np.abs(error))), span / 255)
    squares = error[:: 1 + len(error) // 8000] ** 2
    for _ in range(20):
        core = (1 - share) * np.exp(-0.5 * squares / scale**2) / (2.5066 * scale)
        inlier = core / (core + share / span)
        share = min(max(1 - float(inlier.mean()), 1e-6), 0.95)
        scale = max(math.sqrt(inlier @ squares / inlier.sum()), span / 255)

    # Fine detail has long tails too, but only a uniform floor reaches as far as the limits.
    for beyond in (max(3 * scale, 0.15 * span), max(3.5 * scale, 0.35 * span)):
        room = np.maximum(expected_there - beyond - low, 0) + np.maximum(
            high - expected_there - beyond, 0
        )
        chance = len(error) * math.erfc(beyond / (1.2 * scale) / math.sqrt(2))
        seen = np.count_nonzero(np.abs(error) > beyond) - chance
        if seen < 3 + chance + 3 * math.sqrt(chance):
            return 0.0, scale, calm, calm
        share = min(share, 1.15 * seen * span / max(float(room.sum()), span))
    struck = np.abs(centre - expected) > max(3 * scale, 0.15 * span)
    return (share if share > 0.002 else 0.0), scale, struck, calm
