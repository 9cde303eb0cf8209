"""Ask the recording whether what the search suspects is really damage.

The search knows only a few samples either way, so it suspects whatever is abrupt. A run is changed
only if it is unlike what its channel does elsewhere, it does not come back with a period, and no
other channel bears it out. Each test takes `runs` of shape (n_runs, 2), and answers for each.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from robomp_lab.core.aliases import Array, Floats, Indices
from robomp_lab.signals.inputs import Settings
from robomp_lab.signals.mending import Findings
from robomp_lab.signals.periods import period_of
from robomp_lab.signals.ranks import quantile
from robomp_lab.signals.relatives import closest, fenced, standardised
from robomp_lab.signals.runs import (
    across,
    flags_of,
    largest_in,
    lengths,
    offsets,
    runs_of,
    samples_in,
)

# How many believed samples may be expected to surprise as much as a run that is changed.
RARE = 0.03
RARE_WITH_A_NEW_STEP = 0.5  # if it also steps further than they do
FAR = 2.0  # times as far as they step, which needs no other evidence
TAIL = 0.02  # the share of the believed samples that shows how their sizes thin out
AS_LARGE = 0.8  # of a size: near enough to be a precedent for it
NEARBY = 32  # samples on either side that show how lively a stretch is
CALMEST = 0.1  # of the whole segment's liveliness: a flicker at night is not news
HABIT = 5  # visits or beats, at least
FLARES = 3  # at least, as their shape is rare by chance
FADED = 2 / 3  # of a flare's height, at most, at its last sample
MOSTLY = 2 / 3  # of the runs, which must share a habit
WAVER = 0.15  # of the interval between beats, as a heart's does
PERIODIC = 0.3  # how far a correlation must rise again to show a period
BY_CHANCE = 0.1  # the share of runs that may seem alike in dense damage
WITNESSES = 3  # relatives that are asked; more would agree by chance
ECHO = 1 / 3  # of a departure, which a witness must show


def confirmed(x: Floats, findings: Findings, settings: Settings) -> Array:
    """Mark the suspected samples of `x` that the channel itself does not account for."""
    if not len(runs := runs_of(findings.suspected)):
        return findings.suspected
    mended = np.where(findings.suspected | np.isnan(x), findings.estimate, x)
    recorded, mended = standardised(np.array([np.where(np.isnan(x), mended, x), mended]), mended)[0]
    if settings.cautious:
        real = habitual(runs, recorded, mended) | recurring(runs, recorded, mended)
        findings = findings._replace(believed=findings.believed | flags_of(runs[real], len(x)))
        # What fades is real too, but no precedent for a spike that leaves no trace.
        runs = runs[~real & ~fading(runs, recorded, mended)]
    if len(runs):
        runs = runs[unusual(runs, recorded, findings, settings.sensitivity)]
    return flags_of(runs, len(x))


def unusual(runs: Indices, x: Floats, findings: Findings, sensitivity: float) -> Array:
    """Say which runs of `x` surprise the model by more than the believed samples could.

    The surprise is measured against the whole segment, and against stretches that are as lively.
    """
    believed, surprise = findings.believed, findings.surprise + findings.floor
    if believed.sum() < 2:
        return np.zeros(len(runs), bool)
    steps = np.abs(np.diff(x, prepend=x[0]))
    measures = surprise, surprise / _liveliness(surprise, believed)
    # The sample after a run is where it jumps back.
    *sizes, leap = (largest_in(runs + np.array([0, 1]), part) for part in (*measures, steps))
    # The largest may be damage that was missed, which steps twice: out and back.
    elsewhere = np.abs(np.arange(len(x)) - np.argmax(steps * believed)) > 1
    usual_steps = np.max(steps * believed * elsewhere) / min(sensitivity, 1)
    new_step, far_step = AS_LARGE * leap > usual_steps, leap > FAR * usual_steps
    large_step = quantile(steps[believed], 1 - TAIL) / min(sensitivity, 1)
    far_step |= largest_in(runs, _out_of_range(x, believed)) > large_step
    # At an end of the recording, a run cannot be told from a step.
    clear = new_step | ((runs[:, 0] > 0) & (runs[:, 1] < len(x)))
    spared = np.zeros(len(runs), bool)
    for _ in range(2):
        overall, locally = (
            _as_large(size, np.append(measure[believed], size[spared]))
            for size, measure in zip(sizes, measures, strict=True)
        )
        expected = np.minimum(np.maximum(*overall), np.maximum(*locally))
        rare = expected < RARE * sensitivity**2
        clear &= rare | far_step | (new_step & (overall[0] < RARE_WITH_A_NEW_STEP * sensitivity**2))
        # If most are spared, the search has cut into the channel's own tail, and they are
        # precedents for the rest.
        if (spared := ~clear).mean() < 0.5:
            break
    # Clear damage vouches for its like: for runs stuck at the same value,
    middle = x[runs.sum(axis=1) // 2]
    clear |= np.isin(middle, middle[clear]) & largest_in(runs, np.append(steps[1:] == 0, False))
    # and for smaller runs, if and as far as it outweighs them.
    odds = lengths(runs)[clear].sum() / max(lengths(runs)[~clear].sum(), 1)
    return clear | ((odds > 1) & (expected < clear.sum() * odds))


def _out_of_range(x: Floats, believed: Array) -> Floats:
    """Return by how much each sample is far beyond the believed ones on its own side.

    Light that often leaps up is no precedent for a leap below darkness.
    """
    usual = x[believed]
    low, middle, high = usual.min(), quantile(usual), usual.max()
    return np.maximum(low - FAR * (middle - low) - x, x - high - FAR * (high - middle))


def _liveliness(surprise: Floats, believed: Array) -> Floats:
    """Return the root mean square of the believed surprises around each sample, without its own."""
    squares = believed * surprise**2
    total, count = (
        uniform_filter1d(part, 2 * NEARBY + 1, mode="constant") * (2 * NEARBY + 1) - part
        for part in (squares, 1.0 * believed)
    )
    return np.sqrt(total / count.clip(1) + CALMEST**2 * squares[believed].mean())


def _as_large(sizes: Floats, ordinary: Floats) -> tuple[Floats, Indices]:
    """Return how many `ordinary` values should be as large, by Hill's estimator, and are."""
    ordinary = np.sort(ordinary)
    tail = ordinary[-max(int(TAIL * len(ordinary)), 16) :]
    heaviness = max(np.log(tail / tail[0]).mean(), 0.01)
    expected = len(tail) * np.minimum(tail[0] / sizes, 1) ** (1 / heaviness)
    return expected, len(ordinary) - np.searchsorted(ordinary, AS_LARGE * sizes)


def habitual(runs: Indices, x: Floats, estimate: Floats) -> Array:
    """Say which runs do what their channel keeps doing: visit one other level, or only rise.

    A pump goes on measuring while it is at its level, which a stuck sensor does not.
    """
    steps = np.diff(x, prepend=x[0])
    heights = (x - estimate)[runs.sum(axis=1) // 2]
    wobble = largest_in(runs + np.array([1, 0]), np.abs(steps))
    is_visit = (lengths(runs) > 2) & (wobble > 0) & (wobble < ECHO * np.abs(heights))
    levels = np.sort(heights[is_visit])
    low, high = np.sort([heights * AS_LARGE, heights / AS_LARGE], axis=0)
    visits = np.searchsorted(levels, high) - np.searchsorted(levels, low)
    falls = (steps < 0) & ~np.isin(np.arange(len(x)), runs)
    in_order = ~largest_in(runs + np.array([0, 1]), steps < 0) & (falls.mean() < 0.01)
    return in_order | (visits >= max(HABIT, BY_CHANCE * len(runs)))


def fading(runs: Indices, x: Floats, estimate: Floats) -> Array:
    """Say which runs flare up and die away, as a flood or a rush of visitors does, if most do.

    Damage ends as abruptly as it began, and takes that shape only now and then.
    """
    excess = x - estimate
    excess *= np.sign(np.median(_sums(runs, excess[samples_in(runs)])))
    first, last, top = excess[runs[:, 0]], excess[runs[:, 1] - 1], largest_in(runs, excess)
    one_sided = ~largest_in(runs, excess <= 0)
    fades = one_sided & (last < first) & (last < FADED * top)
    if fades.sum() < max(FLARES, MOSTLY * np.sum(lengths(runs) > 1)):
        return np.zeros(len(runs), bool)
    # The tail of a small flare is lost in the noise.
    return fades | (one_sided & (top < np.median(top[fades])))


def recurring(runs: Indices, x: Floats, estimate: Floats) -> Array:
    """Say which runs come back: to a beat that may waver, or alike in each period."""
    found = _alike_in_each_period(runs, x, estimate)
    heights = _sums(runs, (x - estimate)[samples_in(runs)])
    with np.errstate(all="ignore"):
        beats = np.flatnonzero(np.abs(np.log(heights / np.median(heights))) < np.log(1 / ECHO))
    if len(beats) > max(HABIT + 1, MOSTLY * len(runs)):
        intervals = np.diff(runs[beats, 0])
        regular = np.abs(intervals / np.median(intervals) - 1) < WAVER
        if regular.mean() > MOSTLY:
            found[beats] |= np.append(regular, False) | np.append(False, regular)
    return found


def _alike_in_each_period(runs: Indices, x: Floats, estimate: Floats) -> Array:
    """Say which runs have their like in three of the four nearest periods, if they have one."""
    period, rise = period_of(np.sign(x - estimate))
    alike = np.zeros(len(runs), int)
    if rise > PERIODIC:
        own = _shapes(runs, x)
        excess = _sums(runs, (own - _shapes(runs, estimate)) ** 2)
        slip = min(period // 4, 2)  # a period is seldom a whole number of samples
        first = np.clip(-2, -(runs[:, 0] // period), (len(x) - runs[:, 1]) // period - 4)
        for turns in first + np.arange(5)[:, None]:
            shifts = turns * period + np.arange(-slip, slip + 1)[:, None]
            theirs = (_shapes(runs + shift[:, None], x) for shift in shifts)
            misfit = np.fmin.reduce([_sums(runs, (shape - own) ** 2) for shape in theirs])
            alike += (misfit < excess / 4) & (turns != 0)
    return (alike >= 3) & (np.mean(alike >= 3) > BY_CHANCE)


def borne_out(runs: Indices, recorded: Floats, mended: Floats) -> Array:
    """Say which runs of the first channel show in one of its closest relatives too.

    `recorded` and `mended` have shape (channels, n), with NaN in the gaps.
    """
    found = np.zeros(len(runs), bool)
    calm = np.array([fenced(standardised(channel)[0]) for channel in mended])

    def shapes(c: int) -> Floats:
        z, sides = (standardised(x[c], like=mended[c])[0] for x in (recorded, mended))
        return _shapes(runs, *(across(x, np.isnan(x)) for x in (z, sides)))

    own = shapes(0)
    energy = _sums(runs, own**2) + np.finfo(float).tiny
    for place, correlation in zip(*closest(calm[0], calm[1:], WITNESSES), strict=True):
        steps = np.abs(np.diff(calm[other := place + 1]))
        if np.isnan(steps).all():
            continue
        share = _sums(runs, shapes(other) * own) / energy
        # Channels that are hardly related may move either way.
        share = share * np.sign(correlation) if abs(correlation) > 0.5 else np.abs(share)
        stands_out = share * np.sqrt(energy / lengths(runs)) > np.nanquantile(steps, 0.95)
        # The very same readings are a copy or a code, and no second opinion.
        independent = largest_in(runs, (recorded[other] != recorded[0]) | (recorded[0] == 0))
        found |= (share > ECHO) & stands_out & independent
    return found


def _shapes(runs: Indices, x: Floats, sides: Floats | None = None) -> Floats:
    """Return the runs' samples end to end, each less the line between its run's two `sides`."""
    start, stop = np.repeat(runs, lengths(runs), axis=0).T
    step = samples_in(runs) - start
    inside, sides = x.take(start + step, mode="clip"), x if sides is None else sides
    before, after = sides.take(start - 1, mode="clip"), sides.take(stop, mode="clip")
    before, after = np.where(start > 0, before, after), np.where(stop < len(x), after, before)
    line = before + (after - before) * (step + 1) / (stop - start + 1)
    return np.where((start >= 0) & (stop <= len(x)), inside - line, np.nan)


def _sums(runs: Indices, end_to_end: Floats) -> Floats:
    return np.add.reduceat(end_to_end, offsets(runs))
