"""Tell from its values whether a channel is a signal at all, before anything is mended.

The model takes a sample to be predictable from its neighbours. Rain, codes, counters and the parts
of a date are not like that: what stands out in them is the data.
"""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from robomp_lab.core.aliases import Array, Floats
from robomp_lab.signals.channel import Channel, segments
from robomp_lab.signals.clues import RIM
from robomp_lab.signals.runs import lengths, runs_of

SHORTEST = 32  # samples: fewer give no model to judge them by
FEW_VALUES = 4  # a flag has no more
MOST_STATES = 32  # nor a list of states
USUALLY = 0.7  # of a channel's moves; a clock of quarter hours adds 15 at three in four
RESTING = 1 / 3  # of the samples, at one value
OFTEN = 0.1  # of the samples, at the lowest value
ABRUPT = 0.25  # of its height: how far an event's typical sample is from its neighbours' mean
_TIME = re.compile(
    r"(?i)\W*(t|time|time ?stamp|date|date_?time|year|month|day|hour|minute|second|"
    r"y{2,4}|mm|dd|hh|ss)s?([ _]?[(\[].*)?"
)
#: Such a channel's peaks say nothing of damage, but it has enough of a level to fill gaps with.
SHOWERY = "rises from its lowest value in brief events, as rain in a wet climate does"


class Plan(NamedTuple):
    """What to do with a channel.

    Attributes
    ----------
    search, fill : bool
        Whether to look for its damage, and to fill its gaps.
    objection : str
        Why it is not searched, if it is not.
    usable : int
        How many samples are not missing.
    codes : tuple of float
        Values that look like codes for no data.
    """

    search: bool
    fill: bool
    objection: str
    usable: int
    codes: tuple[float, ...]


def survey(channel: Channel, max_run: int, named: bool | None, masked: bool) -> Plan:
    """Look at each segment, and go by those in which most happens.

    `named` says whether the user named this channel, and is None if they named none. `masked` says
    whether they asked for some of its samples to be filled.
    """
    usable, votes, codes = 0, Counter[str](), set()
    for segment in segments(len(channel.recorded)):
        x = channel.readings(segment.own)
        x = x[~np.isnan(x)]
        usable += len(x)
        if len(x) > 2:
            with np.errstate(over="ignore", invalid="ignore"):  # between the largest floats
                levels, counts = np.unique(x, return_counts=True)
                objection = _objection(x, levels, counts, str(channel.name))
                votes[objection] += int(np.count_nonzero(np.diff(x)))
                codes |= _codes(x, levels, max_run)
    if named is False:
        objection, masked = "was not asked for", False
    elif usable < SHORTEST:
        objection = f"has {usable} usable samples, and {SHORTEST} are needed to judge it"
        masked = False
    elif named or 2 * votes[""] > votes.total():
        objection = ""
    else:
        objection = max(filter(None, votes), key=votes.__getitem__, default="")
    fill = masked or objection in ("", SHOWERY)
    return Plan(not objection, fill, objection, usable, tuple(sorted(codes)))


def _objection(x: Floats, levels: Floats, counts: Array, name: str) -> str:
    steps = np.diff(x)
    moves = steps[steps != 0]
    if not len(moves):
        return "never changes"
    if _TIME.fullmatch(name) and np.mean(steps >= 0) > USUALLY:
        return "is the time, or a part of it"
    usual = levels[counts.argmax()]
    if counts.max() > RESTING * len(x) and _are_events(x - usual):
        return f"rests at {usual:g} between brief events, as rain and error codes do"
    still, step = 2 * len(moves) < len(steps), np.median(moves)
    even = np.mean(np.abs(moves - step) < 0.02 * step) > USUALLY
    if even or (still and np.mean(moves > 0) > 0.9):
        return "only counts, as clocks and meters do"
    # A rounded measurement moves to a neighbouring level, and a state to any.
    creeps = np.mean(np.abs(moves) < 1.5 * np.diff(levels).min()) > USUALLY
    if len(levels) <= FEW_VALUES or (len(levels) <= MOST_STATES and still and not creeps):
        return "jumps between a few values, as flags and states do"
    is_floor = np.mean(x < usual) < RIM
    if is_floor and counts.max() > OFTEN * len(x) and _are_events(x - usual):
        return SHOWERY
    return ""


def _are_events(height: Floats) -> bool:
    """Say whether what leaves 0 is too brief to learn from, and too abrupt to interpolate."""
    durations = lengths(runs_of(height != 0))
    brief = 2 * durations[durations < SHORTEST].sum() > durations.sum()
    away = np.flatnonzero(height)
    bend = np.convolve(height, [-0.5, 1, -0.5], "same")[away] / height[away]
    return bool(brief and np.median(np.abs(bend)) > ABRUPT)


def _codes(x: Floats, levels: Floats, max_run: int) -> set[float]:
    """Return the extremes that stand apart from the rest, and are too common to be damage."""
    found = set()
    for value in levels[[0, -1]].tolist() if len(levels) > FEW_VALUES else ():
        is_code = x == value
        if is_code.mean() > RESTING or lengths(runs_of(is_code)).max() > max_run:
            low, high = np.quantile(x[~is_code], [0.01, 0.99], method="nearest")
            if max(low - value, value - high) > (high - low) / 2:
                found.add(value)
    return found
