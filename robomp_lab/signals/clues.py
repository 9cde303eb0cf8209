"""What the samples themselves tell, before and beside the model."""

import numpy as np
from scipy.ndimage import median_filter, minimum_filter1d

from robomp_lab.core.aliases import Array, Floats
from robomp_lab.core.runtime.conditioning import typical
from robomp_lab.signals.ranks import quantile
from robomp_lab.signals.runs import flags_of, largest_in, lengths, runs_of

_ONE_SCALE = 1e3  # sizes that differ by less are of one scale
_NEARBY = 32  # samples on either side among which repeats are counted
_STILL = 1e-3  # of the signal's size: near silence counts as repeats too
_CHANCE = 1e-3  # a run of repeats that is less likely than this may be stuck
_FAR = 6.0  # changes between nearby samples: a jump to a rail, not a turn of the signal
_USUAL = 0.25  # the share of a wider neighbourhood at which a value is simply the usual one
RIM = 0.02  # the share of the samples that may be spikes beyond a limit
_FLAT = 0.8  # the share of repeats in a signal that is made of flat stretches
_ROUGHNESS = 1.0  # of a peak at most: white noise has 6, a Gaussian peak of width 0.9 has 1
_NOISE = 6.0  # median sizes of the noise, which it seldom passes
_FOOT = 0.8  # widths at half height, from there to where a Gaussian is down to 1%
_SHOULDER = 0.7  # of a peak's height, at its first and last samples


def usual_distance(distance: Floats) -> float:
    """Return how far from their median the samples commonly are, or infinity if at no one scale.

    The tails of a peak without noise have none: they fall through every scale.
    """
    low, high = typical(distance, np.array([0.4, 0.8])).tolist()
    return high if 0 < high / _ONE_SCALE < low else np.inf


def abrupt(wild: Array, distance: Floats, usual: float, max_run: int) -> Array:
    """Mark the short runs of `wild` samples that the signal leaps into and out of."""
    runs = runs_of(wild)
    padded = np.pad(distance, 1)
    leaps = np.maximum(padded[runs[:, 0]], padded[runs[:, 1] + 1]) / _ONE_SCALE < usual
    return flags_of(runs[leaps & (lengths(runs) <= max_run)], len(wild))


def quantum(y: Floats) -> float:
    """Return the step between the levels that `y` was rounded to, or 0 if none shows."""
    values, counts = np.unique(y, return_counts=True)
    common = counts >= 3
    if common.sum() < 2 or 2 * counts[common].sum() < len(y):
        return 0.0
    step, change = np.diff(values[common]).min(), np.diff(y)
    # Rounded noise flickers between neighbouring levels. Clean steps do not.
    single = np.abs(np.abs(change) - step) < step / 4
    flickers = any((single[lag:] & (change[lag:] * change[:-lag] < 0)).any() for lag in (1, 2, 3))
    # Nor do equal spikes on a flat line make a second level.
    held = len(np.unique(y[1:][change == 0])) > 1
    return float(step) if flickers and (held or common.sum() > 2) else 0.0


def repeats(y: Floats, silent: Array, step: float, max_run: int) -> Array:
    """Mark the samples that equal the one before, in a run that looks stuck.

    It does if repeats are too rare nearby for it to be chance, or if it stands far above or below
    both neighbours. In a signal made of flat stretches none does, and nor do `silent` ends. Coming
    to rest at a limit, as sunlight does at night, is no chance either.
    """
    change = np.diff(y, prepend=np.nan, append=np.nan)
    same = change[:-1] == 0
    runs, total = runs_of(same), np.concatenate([[0], np.cumsum(np.abs(change[:-1]) < _STILL)])
    start, stop = runs.T
    first, last = np.maximum(start - _NEARBY, 0), np.minimum(stop + _NEARBY, len(y))
    length = stop - start
    share = (total[last] - total[first] - length + 1) / (last - first - length + 2)
    rise, fall = change[start - 1], change[stop]
    rise, fall = np.where(start > 1, rise, -fall), np.where(stop < len(y), fall, -rise)
    beside = np.column_stack([start - 3, start - 2, stop + 1, stop + 2]).clip(1, len(y) - 1)
    usual = max(step, typical(np.abs(change[1:-1])).item())
    far = _FAR * np.maximum(np.abs(change[beside]).mean(axis=1), usual)
    leap = np.minimum(np.abs(rise), np.abs(fall))
    apart = (rise * fall < 0) & (leap > far)
    inside = (start > 1) & (stop < len(y))
    apart &= (length > 1) & (same.mean() < _FLAT) & (inside | ~silent[start])
    lowest, highest = quantile(y, RIM), quantile(y, 1 - RIM)
    at_limit = np.abs(y[start] - (lowest + highest) / 2) > 0.45 * (highest - lowest)
    rests = at_limit & (leap <= quantile(np.abs(change[1:-1]), 0.9))
    stuck = apart | (inside & ~rests & (share**length < _CHANCE))
    stuck &= length < max_run
    for i in np.flatnonzero(stuck):  # silence between two clicks is not stuck
        around = y[max(start[i] - 4 * _NEARBY, 0) : stop[i] + 4 * _NEARBY]
        stuck[i] = np.count_nonzero(around == y[start[i]]) - length[i] < _USUAL * len(around)
    return flags_of(runs[stuck], len(y))


def trifles(excess: Floats, damaged: Array, smallest: float) -> Array:
    """Mark the `damaged` runs whose `excess` over the estimate never reaches `smallest`."""
    runs = runs_of(damaged)
    return flags_of(runs[~largest_in(runs, np.abs(excess) >= smallest)], len(excess))


def peaks(excess: Floats, damaged: Array, stuck: Array) -> Array:
    """Mark the `damaged` runs whose `excess` over the estimate rises and falls smoothly."""
    runs = runs_of(damaged)
    runs = runs[lengths(runs) > 2]
    found = np.zeros(len(excess), bool)
    for start, stop in runs.tolist():
        run = excess[start:stop]
        top = run[np.abs(run).argmax()]
        if top == 0 or (run / top).min() < -0.1 or stuck[start:stop].any():
            continue
        smooth = np.sum(np.convolve(run, [1, -2, 1]) ** 2) < _ROUGHNESS * (run @ run)
        found[start:stop] = smooth and max(run[0] / top, run[-1] / top) < _SHOULDER
    return found


def too_narrow(y: Floats, narrowest: float) -> Array:
    """Mark the peaks and dips that fall away faster than one of that width at half height can.

    Of the usual shapes, a Lorentzian has the sharpest top. A peak that stands on others is
    measured from their common base, so the top of a real band is never too sharp.
    """
    from scipy.signal import find_peaks, peak_widths  # which takes half a second to load

    found, around = np.zeros(len(y), bool), 2 * int(4 * narrowest) + 1
    middle = median_filter(y, around, mode="mirror")
    for x, level in ((y, middle), (-y, -middle)):
        height, sharp = x - minimum_filter1d(x, around), np.zeros(len(y), bool)
        for lag in np.unique(np.linspace(1, max(narrowest / 2, 1), 4).astype(int)):
            padded = np.pad(x, lag, "reflect")
            left, right = padded[: -2 * lag], padded[2 * lag :]
            drop = x - (left + right) / 2
            noise = _NOISE * median_filter(np.abs(drop), 2 * around + 1, mode="mirror")
            allowed = height * (1 - 1 / (1 + (2 * lag / narrowest) ** 2))
            # Beside a ray, one side is high, but a real dip has two.
            drop = np.minimum(drop, 3 * (x - np.maximum(left, right)))
            sharp |= (drop > allowed + noise) & (x > level + noise)
        tops = find_peaks(x)[0]
        tops = tops[sharp[tops]]
        widths, _, left, right = peak_widths(x, tops, wlen=2 * int(narrowest) + 1)
        feet = np.column_stack([left - _FOOT * widths, right + _FOOT * widths + 1])
        found |= flags_of(np.rint(feet).astype(np.intp).clip(0, len(y)), len(y))
    return found
