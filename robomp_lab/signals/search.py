"""Find the likeliest pattern of damage: a beam search over Kalman filters.

Each hypothesis says which samples so far are damaged, and its cost is minus the logarithm of its
probability. A sound sample costs what its innovation does under Student's t. The variance of that
follows the hypothesis's own recent innovations, so a heartbeat, which stays lively for a while, is
cheap as signal, while a spike in a calm stretch is cheap as damage. A damaged sample says nothing
about the signal, so the filter carries an estimate of it for as long as predictions use it.
"""

import math
from typing import NamedTuple

import numpy as np

from robomp_lab.core.aliases import Array, Floats
from robomp_lab.core.compiled.jit import inlined, lean_kernel
from robomp_lab.core.compiled.llvm.loops import down, up
from robomp_lab.core.runtime.repayment import once_chosen
from robomp_lab.signals.autoregression import BLOCK

#: What is known of a sample beforehand. A repeat equals the one before, where that is unusual.
UNKNOWN, MISSING, SOUND, REPEAT = range(4)

_DEGREES = 5  # of the innovations' Student's t: real signals have heavy tails
_DAMAGE_DEGREES = 4  # the same for what damage adds
_MEMORY = 0.6  # per sample, of the recent variance: a few samples, as long as a sharp onset
_LEVEL_SHARE, _RECENT_SHARE = 0.4, 0.5  # of a variance; Student's t spreads wider than its scale
_SURPRISE = 1.5  # deviations: to save time, no run opens where two samples are predicted better
_WIDTH = 6  # hypotheses kept; twice as many find no more
_MARGIN = 12.0  # a hypothesis that costs this much more than the best does not recover
_ALIKE = 16  # samples: of hypotheses that agree on so many of the last, the cheapest is enough


class Odds(NamedTuple):
    """What damage is like. Prices are minus log probabilities.

    Attributes
    ----------
    opening, extending, closing : float
        The prices of a run's first sample, of each further one, and of its end.
    size : float
        The typical size of what damage adds.
    repeating : float
        The whole cost of a damaged sample that equals the damaged one before it.
    max_run : int
    """

    opening: float
    extending: float
    closing: float
    size: float
    repeating: float
    max_run: int


class _Beam(NamedTuple):
    """A row for each hypothesis, with the k damaged samples that predictions still use."""

    cost: Floats
    recent: Floats  # the mean of recent squared innovations
    run: Array  # damaged samples in a row, up to now
    pattern: Array  # a bit for each recent sample, set if it is damaged
    k: Array
    place: Array  # (k,) where those samples are
    shift: Floats  # (k,) their estimates less their recorded values
    covariance: Floats  # (k, k) of the estimates


class _Forecast(NamedTuple):
    """A row for each hypothesis, about the present sample."""

    error: Floats
    variance: Floats  # of the innovation
    doubt: Floats  # what the damaged samples add to that
    link: Floats  # (k,) the covariance of the prediction with each of them


def find_damage(left: Floats, known: Array, models: Floats, level: Floats, odds: Odds) -> Array:
    """Return which samples are damaged; never the first few, which have no prediction.

    Parameters
    ----------
    left : ndarray of shape (n,)
        The innovations of the samples as they were recorded.
    known : ndarray of int8, shape (n,)
    models : ndarray of shape (n_blocks, order + 1)
    level : ndarray of shape (n,)
        The innovations' usual variance near each sample.
    odds : Odds

    Returns
    -------
    ndarray of bool, shape (n,)
    """
    size = models.shape[1]
    before, after = (
        _Beam(
            cost=np.zeros(_WIDTH),
            recent=np.zeros(_WIDTH),
            run=np.zeros(_WIDTH, np.int64),
            pattern=np.zeros(_WIDTH, np.int64),
            k=np.zeros(_WIDTH, np.int64),
            place=np.zeros((_WIDTH, size), np.int64),
            shift=np.zeros((_WIDTH, size)),
            covariance=np.zeros((_WIDTH, size, size)),
        )
        for _ in range(2)
    )
    error, variance, doubt = np.zeros((3, _WIDTH))
    forecast, costs = (
        _Forecast(error, variance, doubt, np.zeros((_WIDTH, size))),
        np.zeros(2 * _WIDTH),
    )
    choices, found = np.zeros((len(left), _WIDTH), np.uint8), np.zeros(len(left), bool)
    _search(left, known, models, level, odds, before, after, forecast, costs, choices, found)
    return found


@inlined
def _student(error: float, variance: float, degrees: int) -> float:
    tail = 1 + error**2 / (degrees * variance)
    return math.log(variance * tail ** (degrees + 1)) / 2  # one logarithm, as they take most time


@inlined
def _predict(beam: _Beam, h: int, t: int, model: Floats, forecast: _Forecast) -> None:
    """Correct hypothesis `h`'s forecast of sample `t` for the damaged samples that it rests on."""
    doubt = 0.0
    for i in up(0, beam.k[h]):
        coefficient, link = model[t - beam.place[h, i]], 0.0
        for j in up(0, beam.k[h]):
            link += beam.covariance[h, i, j] * model[t - beam.place[h, j]]
        forecast.link[h, i] = link
        forecast.error[h] -= coefficient * beam.shift[h, i]
        doubt += coefficient * link
    forecast.doubt[h] = max(doubt, 0.0)


@inlined
def _is_suspect(left: Floats, known: Array, t: int, error: float, spread: float) -> bool:
    """Say whether a run may open at sample `t`."""
    following = min(t + 1, len(left) - 1)
    surprising = max(error**2, left[following] ** 2) > _SURPRISE**2 * spread
    return bool(surprising or known[following] == REPEAT)


@inlined
def _costs(
    error: float, variance: float, run: int, known: int, suspect: bool, odds: Odds
) -> tuple[float, float]:
    """Return what a sample costs as signal, and as damage."""
    if known == MISSING:
        return np.inf, 0.0
    sound = _student(error, variance, _DEGREES) + (odds.closing if run else 0.0)
    if known == SOUND or run >= odds.max_run or not (run or suspect):
        return sound, np.inf
    if run and known == REPEAT:
        return sound, odds.repeating
    price = odds.extending if run else odds.opening
    return sound, price + _student(error, odds.size**2 + variance, _DAMAGE_DEGREES)


@inlined
def _update(
    before: _Beam, h: int, after: _Beam, g: int, t: int, forecast: _Forecast, damaged: int
) -> None:
    """Make row `g` the filter that follows row `h` once sample `t` is called damaged or sound."""
    error, variance, doubt = forecast.error[h], forecast.variance[h], forecast.doubt[h]
    gain, after.recent[g] = 0.0, before.recent[h]
    if not damaged:
        # Under Student's t, a surprise is put down to the innovation, not to the estimates.
        widened = variance * max((_DEGREES + error**2 / (variance + doubt)) / (_DEGREES + 1), 1.0)
        gain = 1 / (widened + doubt)
        square = (widened * gain * error) ** 2 + variance * doubt * gain
        after.recent[g] += (1 - _MEMORY) * (square - after.recent[g])
    k, order = before.k[h], before.place.shape[1] - 1
    old = 1 if k and before.place[h, 0] <= t - order else 0
    new, after.k[g] = k - old, k - old + damaged
    for i in up(old, k):
        link = forecast.link[h, i]
        after.place[g, i - old] = before.place[h, i]
        after.shift[g, i - old] = before.shift[h, i] + gain * link * error
        for j in up(old, k):
            learned = gain * link * forecast.link[h, j]
            after.covariance[g, i - old, j - old] = before.covariance[h, i, j] - learned
        after.covariance[g, new, i - old] = after.covariance[g, i - old, new] = link
    after.place[g, new], after.shift[g, new] = t, -error
    after.covariance[g, new, new] = variance + doubt


@once_chosen("repair", lean_kernel)
def _search(
    left: Floats,
    known: Array,
    models: Floats,
    level: Floats,
    odds: Odds,
    beam: _Beam,
    after: _Beam,
    forecast: _Forecast,
    costs: Floats,
    choices: Array,
    found: Array,
) -> None:
    """Fill `found`. Choice ``2 h`` is hypothesis h with a sound sample, ``2 h + 1`` with damage."""
    n, order = len(left), models.shape[1] - 1
    beam.recent[0], alive, window = level[order], 1, (1 << min(order, _ALIKE)) - 1
    for t in up(order, n):
        if alive == 1 and beam.k[0] == 0 and known[t] != MISSING:  # most samples, so be quick
            spread = _LEVEL_SHARE * level[t] + _RECENT_SHARE * beam.recent[0]
            if not _is_suspect(left, known, t, left[t], spread):
                beam.recent[0] += (1 - _MEMORY) * (left[t] ** 2 - beam.recent[0])
                continue
        for h in up(0, alive):
            forecast.error[h] = left[t]
            forecast.variance[h] = _LEVEL_SHARE * level[t] + _RECENT_SHARE * beam.recent[h]
            _predict(beam, h, t, models[t // BLOCK], forecast)
            error, spread = forecast.error[h], forecast.variance[h] + forecast.doubt[h]
            suspect = _is_suspect(left, known, t, error, spread)
            sound, bad = _costs(error, spread, beam.run[h], known[t], suspect, odds)
            costs[2 * h], costs[2 * h + 1] = beam.cost[h] + sound, beam.cost[h] + bad
        kept, best = 0, 0.0
        while kept < _WIDTH:
            choice = 0
            for other in up(1, 2 * alive):
                choice = other if costs[other] < costs[choice] else choice
            cost, costs[choice] = costs[choice], np.inf
            if kept == 0:
                best = cost
            elif not cost < best + _MARGIN:
                break
            h, damaged = choice // 2, choice % 2
            pattern, has_twin = (2 * beam.pattern[h] + damaged) & window, False
            for g in up(0, kept):
                has_twin |= after.pattern[g] == pattern
            if not has_twin:
                choices[t, kept], after.cost[kept], after.pattern[kept] = (
                    choice,
                    cost - best,
                    pattern,
                )
                after.run[kept] = beam.run[h] + 1 if damaged and known[t] != MISSING else 0
                _update(beam, h, after, kept, t, forecast, damaged)
                kept += 1
        beam, after, alive = after, beam, kept
    h = 0
    for t in down(order, n):
        found[t], h = choices[t, h] % 2, choices[t, h] // 2
