"""The three stages of a repair, each as a job on one segment of one channel.

No job reads what another job of its stage writes, so threads may finish in any order.
"""

from collections.abc import Sequence

import numpy as np

from robomp_lab.core.aliases import Floats, Indices
from robomp_lab.signals import clues, evidence
from robomp_lab.signals.bearings import circle_of
from robomp_lab.signals.bounds import clipped, within_range
from robomp_lab.signals.channel import SEGMENT, Channel, Segment
from robomp_lab.signals.filling import filled
from robomp_lab.signals.inputs import Settings
from robomp_lab.signals.mending import REACH, interpolated, search_segment
from robomp_lab.signals.relatives import standardised
from robomp_lab.signals.runs import (
    across,
    are_spaced,
    flags_of,
    largest_in,
    longer_than,
    runs_of,
    samples_in,
)


def mend_damage(channel: Channel, segment: Segment, settings: Settings) -> int:
    """Mend what the channel by itself shows to be damage. Returns how many suspects it spared."""
    recorded = channel.readings(segment.context)
    present = ~np.isnan(recorded)
    x, certain = recorded.copy(), np.zeros(len(recorded), bool)
    if not present.any():
        return 0
    if circle := circle_of(x):
        certain = circle.excludes(x) & (settings.sensitivity > 0)
        certain &= ~longer_than(settings.max_run, certain)
        x = circle.unwrap(x)
    if settings.narrowest:
        z = standardised(across(x, np.isnan(x)))[0]
        certain |= clues.too_narrow(z, settings.narrowest) & present
    x[certain] = np.nan
    # Readings with a gap after each, as from a slower sensor, are a recording of their own.
    part = present if are_spaced(present) else slice(None)
    estimate, suspected, damaged = x.copy(), certain.copy(), certain.copy()
    findings = search_segment(x[part], settings.sensitivity, settings.max_run)
    estimate[part] = findings.estimate
    suspected[part] |= findings.suspected
    damaged[part] |= evidence.confirmed(x[part], findings, settings)
    if circle:
        estimate = circle.wrap(estimate)
    elif damaged.any():
        # A run that meets a rail is loud, and any estimate inside the rail would be worse.
        runs, at_rail = runs_of(damaged), clipped(recorded, present & ~damaged) != 0
        damaged = flags_of(runs[~largest_in(runs, at_rail)], len(damaged)) | certain
        estimate = within_range(estimate, np.where(damaged, np.nan, recorded))
    local, places = segment.places(damaged & ~np.isnan(estimate))
    channel.mend(places, estimate[local])
    return len(runs_of((suspected & ~damaged)[segment.inner]))


def find_borne_out(channel: Channel, segment: Segment, others: Sequence[Channel]) -> Indices:
    """Return the places that were mended, but that other channels show to be real."""
    mended_here = channel.weights[segment.context] == 0
    if len(runs := runs_of(mended_here)):
        recorded, mended = (
            np.array([one.readings(segment.context, mended) for one in (channel, *others)])
            for mended in (False, True)
        )
        runs = runs[:0] if _is_stereo(mended) else runs[evidence.borne_out(runs, recorded, mended)]
    return segment.places(flags_of(runs, len(mended_here)))[1]


def _is_stereo(channels: Floats) -> bool:
    """Two channels that swing about 0 share a groove or a cable, so a click shows on both."""
    scales = (standardised(channel)[1:] for channel in channels)
    return len(channels) == 2 and all(abs(middle) < spread / 10 for middle, spread in scales)


def fill_gaps(channel: Channel, segment: Segment, gaps: Indices, others: Sequence[Channel]) -> None:
    """Fill some `gaps`. Long ones are filled among the means of blocks of the segment's stride."""
    part, stride = segment.context, segment.stride
    x, *relatives = (one.coarse(part, stride) for one in (channel, *others))
    blocks = (gaps - part.start + np.array([stride - 1, 0])) // stride  # those wholly in a gap
    circle = circle_of(x)
    fill = filled(circle.unwrap(x) if circle else x, blocks, np.array(relatives))
    wrap = circle.wrap if circle else np.asarray
    held = fill if circle else within_range(fill, x)
    if stride == 1:
        readings = np.where(np.isnan(x), channel.masked(part), channel.recorded[part])
        way = clipped(readings, ~np.isnan(x) & (channel.weights[part] == 1))
        beyond = np.where(way > 0, np.maximum(fill, readings), np.minimum(fill, readings))
        at = samples_in(blocks)
        channel.mend(part.start + at, np.where(way, beyond, wrap(held))[at])
        return
    held = across(held, np.isnan(held))
    centres = part.start + stride * np.arange(len(x)) + (stride - 1) / 2
    for start, stop in gaps.tolist():
        for first in range(start, stop, SEGMENT):
            places = np.arange(first, min(first + SEGMENT, stop))
            channel.mend(places, wrap(np.interp(places, centres, held)))
        if not circle:
            _ease(channel, start, stop)


def _ease(channel: Channel, start: int, stop: int) -> None:
    """Let the fine detail on either side of a long gap fade into it."""
    for edge, inwards in ((start, 1), (stop, -1)):
        ends = sorted([edge - inwards * 4 * REACH, edge + inwards * (REACH + 32)])
        part = slice(*np.clip(ends, 0, len(channel.signal)))
        depth = inwards * (np.arange(part.start, part.stop) + 0.5 - edge)
        x = np.where(depth > REACH, channel.signal[part], channel.readings(part, mended=True))
        at = np.flatnonzero((depth > 0) & (depth < REACH))
        if depth.min() < 0:
            channel.mend(part.start + at, within_range(interpolated(x), x)[at])
