"""Search one segment: learn the signal, find the damage, fill it, and go round again.

Each pass fits a richer model to a cleaner estimate, and learns how common and how large the damage
is. So an undamaged recording is soon judged sceptically, and a crackling one keenly. Once a pass
adds nothing to rare damage, the richest model comes next, and if it adds nothing too that is all.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from robomp_lab.core.aliases import Array, Floats
from robomp_lab.core.runtime.conditioning import WILD
from robomp_lab.signals import autoregression, clues, search
from robomp_lab.signals.medians import running_median, suspects
from robomp_lab.signals.ranks import quantile
from robomp_lab.signals.runs import across, longer_than, runs_of
from robomp_lab.signals.search import Odds

ORDERS = (2, 4, 12, 32, 32)  # a rich model would learn the damage before that is found
LONG = 2**14  # samples: in fewer, the passes take no time worth saving
RARE = 0.005  # of the samples: so little damage cannot mislead a model
NEW = 0.05  # of the damage: a pass that adds no more only confirms the last
SAMPLES_PER_LAG = 12  # at least, in a short recording
QUIETEST = 1e-4  # of the signal's size: the smallest innovation worth believing in
RANGE = 1e4  # sizes of the signal, at most, to its highest peak
REACH = 384  # samples into a gap that the model fills; it knows nothing of those further in
LEVEL_WINDOW = 65  # samples: long enough for its median to pass over a burst
PULL = 1e-3  # towards the last estimate, over the signal's variance
FIRST_PRICES = 5.0, 0.2, 0.5  # to open, extend and close a run; low, to keep damage from models
FIRST_SIZE = 3.0  # of damage, in the signal's deviations, until some is found
MEDIAN_TO_SIZE = 1.4  # about the ratio of Student's scale to its median size
SENSITIVITY = 4.0  # taken off that price for each factor of e in the sensitivity
STUCK = 1.0  # the price of a stuck sample, which keeps chance repeats from joining a run
TRIFLE = 3.0  # steps of rounding: a run that is off by less is not worth changing
SMALLEST_DAMAGE = 8.0  # typical innovations: smaller damage would be the signal's own tails


@dataclass
class _Segment:
    """Arrays over a segment's samples, in units of the signal's size."""

    y: Floats
    estimate: Floats
    known: Array
    usable: Array  # not in the middle of a long gap
    damaged: Array
    variance: Floats

    @contextmanager
    def backwards(self) -> Iterator[None]:
        self._reverse()
        yield
        self._reverse()

    def _reverse(self) -> None:
        for field in fields(self):
            setattr(self, field.name, getattr(self, field.name)[::-1].copy())


class Findings(NamedTuple):
    """What the search makes of a segment. Each array has shape (n,).

    Attributes
    ----------
    estimate : ndarray
        The signal, in the recording's units.
    suspected : ndarray of bool
        Where that differs from a reading.
    surprise : ndarray
        The size of each innovation: as recorded in and after a suspected run, and else as mended.
    believed : ndarray of bool
        The readings whose innovations show what is ordinary.
    floor : float
        The smallest innovation that means anything.
    """

    estimate: Floats
    suspected: Array
    surprise: Floats
    believed: Array
    floor: float


def search_segment(values: Floats, sensitivity: float, max_run: int) -> Findings:
    """Look for damage among `values`, in which NaN is a gap. The settings are as in `repair`."""
    missing, nothing = np.isnan(values), np.zeros(len(values), bool)
    if (~missing).sum() < 2 * SAMPLES_PER_LAG or np.nanmin(values) == np.nanmax(values):
        return Findings(across(values, missing), nothing, np.zeros(len(values)), nothing, 1.0)
    centre = quantile(values[~missing], 0.5, math.floor)
    # Halved, so that the difference of two huge numbers is still a number.
    y = np.where(missing, 0, values / 2 - centre / 2)
    usual = clues.usual_distance(np.abs(y))
    # No model could hold both these and the rest, so it never sees them.
    wild = np.abs(y) / WILD > usual
    leaps = clues.abrupt(wild, np.abs(y), usual, max_run) if sensitivity else nothing
    hidden = missing | wild
    distance = np.abs(y[~hidden])
    size = max(quantile(distance, 0.8), min(distance.max() / RANGE, usual))
    y = across(y, hidden) / size

    known = np.full(len(y), search.UNKNOWN if sensitivity else search.SOUND, np.int8)
    step = clues.quantum(y[~hidden])
    if sensitivity:
        known[clues.repeats(y, values == 0, step, max_run)] = search.REPEAT
    known[hidden] = search.MISSING
    unreached = minimum_filter1d(hidden, 2 * REACH + 1)
    known[unreached] = search.SOUND
    segment, models = _passes(y, known, ~unreached, step, sensitivity, max_run)

    found = segment.damaged & ~hidden
    floor = max(step, QUIETEST)
    trifles = clues.trifles(y - segment.estimate, found, TRIFLE * floor)
    found &= ~trifles & ~longer_than(max_run, found)
    near_damage = found | np.roll(found, 1)
    surprise = np.abs(
        np.where(
            near_damage,
            autoregression.innovations(np.where(hidden, segment.estimate, y), models),
            autoregression.innovations(segment.estimate, models),
        )
    )
    # The first samples have no prediction.
    order = models.shape[1] - 1
    surprise[:order] = np.abs(y - segment.estimate)[:order]
    surprise[leaps] = WILD
    believed = ~near_damage & ~hidden & (np.arange(len(y)) >= order)
    with np.errstate(over="ignore"):
        estimate = np.nan_to_num(2 * (segment.estimate * size + centre / 2))
    return Findings(estimate, found | leaps, surprise, believed, floor)


def interpolated(values: Floats) -> Floats:
    """Return `values` with their NaN filled by the autoregression."""
    return search_segment(values, 0, 1).estimate


def _passes(
    y: Floats, known: Array, usable: Array, step: float, sensitivity: float, max_run: int
) -> tuple[_Segment, Floats]:
    """Return the segment after all the passes, and the last models."""
    floor = max(step**2 / 12, QUIETEST**2)
    damaged = np.isin(known, (search.MISSING, search.REPEAT)) | (
        suspects(y, step) & (known != search.SOUND)
    )
    estimate = across(y, damaged)
    variance = autoregression.local_variance(np.gradient(estimate), usable & ~damaged, floor)
    segment = _Segment(y, estimate, known, usable, damaged, variance)
    # A stuck sample nearly always repeats, which as a density is one over the smallest step.
    repeating = STUCK + math.log(max(step, QUIETEST))
    size = FIRST_SIZE * max(float(estimate.std()), 1.0)
    # Early passes overshoot a run's ends, so they get room to.
    odds = Odds(*FIRST_PRICES, size, repeating, 2 * max_run + max(ORDERS))
    keenness = SENSITIVITY * math.log(sensitivity or 1)
    # The first samples have no prediction, so passes run each way in turn, and the last forwards.
    calm = False
    for number, usual in enumerate(ORDERS):
        before, finishing = segment.damaged, calm and number > 1
        order = min(ORDERS[-1] if finishing else usual, int(usable.sum()) // SAMPLES_PER_LAG)
        odds = odds._replace(opening=max(odds.opening - keenness, 0.0))
        with segment.backwards() if number % 2 and not finishing else nullcontext():
            models = _pass(segment, order, odds, floor)
        odds = _learned(segment, odds, size)
        calm = sensitivity > 0 and _adds_little(before, segment.damaged)
        if finishing and calm:
            break
    return segment, models


def _adds_little(before: Array, after: Array) -> bool:
    """Say whether a pass over a long segment found rare damage, and hardly any that is new."""
    count, new = np.count_nonzero(after), np.count_nonzero(after & ~before)
    return bool(len(after) >= LONG and count < RARE * len(after) and new <= NEW * count)


def _pass(segment: _Segment, order: int, odds: Odds, floor: float) -> Floats:
    """Fit the models to the estimate, search for the damage afresh, and fill that."""
    y, judged = segment.y, np.arange(len(segment.y)) >= order
    sound = segment.usable & ~segment.damaged
    # By the inverse variance itself, the model would learn the calm stretches alone.
    weight = 1 / np.sqrt(segment.variance)
    models = autoregression.fit(segment.estimate, sound * weight, segment.variance, order)
    left = autoregression.innovations(segment.estimate, models)
    variance = autoregression.local_variance(left, sound & judged, floor)
    level = running_median(variance[::4], LEVEL_WINDOW // 4 + 1).repeat(4)
    found = (segment.known == search.MISSING) & judged
    if (segment.known == search.UNKNOWN).any():
        left = autoregression.innovations(np.where(judged, y, segment.estimate), models)
        found = search.find_damage(left, segment.known, models, level, odds)
    damaged = np.where(judged, found, segment.damaged)

    estimate, unknown = np.where(damaged, segment.estimate, y), np.flatnonzero(found)
    sound, variance = segment.usable & ~damaged & judged, np.full(len(y), quantile(variance))
    left = autoregression.innovations(estimate, models)
    for _ in range(2):  # the second time, lively stretches count for less
        estimate = autoregression.interpolate(estimate, left, unknown, models, 1 / variance, PULL)
        left = autoregression.innovations(estimate, models)
        variance = autoregression.local_variance(left, sound, floor)
    # A run that goes on for as long as it may is bridging a step, or some other real change.
    endless = longer_than(odds.max_run - 1, damaged & (segment.known != search.MISSING))
    real = endless | clues.peaks(y - estimate, damaged, segment.known != search.UNKNOWN)
    segment.known[real], estimate[real] = search.SOUND, y[real]
    segment.estimate, segment.damaged, segment.variance = estimate, damaged & ~real, variance
    return models


def _learned(segment: _Segment, odds: Odds, first_size: float) -> Odds:
    """Return the odds that the damage found so far suggests."""
    found = segment.damaged & (segment.known != search.MISSING)
    runs, count = len(runs_of(found)), int(found.sum())
    going_on = (count - runs + 1) / (count + 2)
    excess = np.append(np.abs(segment.y - segment.estimate)[found], first_size)
    smallest = SMALLEST_DAMAGE * np.sqrt(quantile(segment.variance))
    return odds._replace(
        opening=float(np.log(len(found) / (runs + 0.1))),
        extending=float(-np.log(going_on)),
        closing=float(-np.log(1 - going_on)),
        size=float(max(MEDIAN_TO_SIZE * np.median(excess), smallest)),
    )
