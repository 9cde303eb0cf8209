"""The three stages of a repair, each as a job on one segment of one channel.

No job reads what another job of its stage writes, so threads may finish in any order.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from robomp_lab.core.aliases import Array, Floats, Indices, Progress
from robomp_lab.core.compiled.cache import mark_compiled
from robomp_lab.core.runtime import repayment
from robomp_lab.core.runtime.chunks import map_chunks
from robomp_lab.signals import clues, evidence
from robomp_lab.signals.bearings import circle_of
from robomp_lab.signals.bounds import clipped, within_range
from robomp_lab.signals.channel import SEGMENT, Channel, Segment, around_gaps, segments
from robomp_lab.signals.filling import filled
from robomp_lab.signals.inputs import Settings
from robomp_lab.signals.mending import REACH, interpolated, search_segment
from robomp_lab.signals.relatives import neighbours, standardised
from robomp_lab.signals.runs import (
    across,
    are_spaced,
    flags_of,
    largest_in,
    longer_than,
    runs_of,
    samples_in,
)
from robomp_lab.signals.survey import Plan

T = TypeVar("T")

_MARGIN = 1024  # samples of context on either side of a segment
_SEARCH, _FILL = 1e-3, 3e-3  # seconds for each sample, uncompiled


class Job(NamedTuple):
    """A `segment` of the channel at some `place`, with the `gaps` to fill there."""

    place: int
    channel: Channel
    others: Sequence[Channel]
    segment: Segment
    gaps: Indices = np.empty((0, 2), np.intp)


def run_stages(
    channels: list[Channel],
    plans: list[Plan],
    settings: Settings,
    n_threads: int | None,
    progress: Progress | None,
) -> list[int]:
    """Mend the `channels`, and return how many suspected runs each one kept."""
    searches, fills, spared = [], [], [0] * len(channels)
    for c, (channel, plan) in enumerate(zip(channels, plans, strict=True)):
        n, job = len(channel.recorded), partial(Job, c, channel, neighbours(channels, c))
        if plan.search:
            searches += [job(segment) for segment in segments(n, _MARGIN)]
        if plan.fill and plan.usable < n:
            fills += [job(*share) for share in around_gaps(channel.runs(channel.gaps), n)]
    # Damage that is to stay must still be kept from the fills, so it is mended and then put back.
    if only_gaps := not (settings.sensitivity or settings.narrowest):
        settings, searches = settings._replace(sensitivity=1), searches if fills else []
    questions = searches if len(channels) > 1 and settings.cautious else []
    done, total = itertools.count(1), len(searches) + len(questions) + len(fills)
    compiled = repayment.choose("repair", _SEARCH * _samples(searches) + _FILL * _samples(fills))

    def run(stage: Callable[[Job], T], jobs: list[Job]) -> list[tuple[Job, T]]:
        step = progress and (lambda _: progress(next(done) / total))
        results = map_chunks(
            lambda at, _: stage(jobs[at]), len(jobs), 1, n_threads=n_threads, progress=step
        )
        return list(zip(jobs, results, strict=True))

    for one, count in run(partial(mend_damage, settings=settings), searches):
        spared[one.place] += count
    for one, places in run(partial(find_borne_out, settings=settings), questions):
        one.channel.restore(places)
        spared[one.place] += len(places) - int(np.sum(np.diff(places) == 1))
    run(fill_gaps, fills)
    if compiled and searches:
        mark_compiled("repair")
    if not only_gaps:
        return spared
    for one in searches:
        channel, own = one.channel, one.segment.own
        damage = (channel.weights[own] == 0) & ~channel.gaps(own)
        channel.restore(own.start + np.flatnonzero(damage))
    return [0] * len(channels)


def _samples(jobs: list[Job]) -> int:
    return sum(len(job.channel.recorded[job.segment.context]) // job.segment.stride for job in jobs)


def mend_damage(job: Job, settings: Settings) -> int:
    """Mend what the channel by itself shows to be damage. Returns how many suspects it spared."""
    channel, segment = job.channel, job.segment
    recorded = channel.readings(segment.context)
    present = ~np.isnan(recorded)
    x, certain = recorded.copy(), np.zeros(len(recorded), bool)
    if not present.any():
        return 0
    if circle := circle_of(x):
        certain = circle.excludes(x) & (settings.sensitivity > 0)
        certain &= ~longer_than(settings.max_run, certain)
        x = circle.unwrap(x)
    certain |= _too_narrow(x, settings.narrowest)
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
    local, places = segment.places(damaged)
    channel.mend(places, estimate[local])
    return len(runs_of((suspected & ~damaged)[segment.inner]))


def _too_narrow(x: Floats, narrowest: float | None) -> Array:
    missing = np.isnan(x)
    if narrowest is None or missing.all():
        return np.zeros(len(x), bool)
    return clues.too_narrow(standardised(across(x, missing))[0], narrowest) & ~missing


def find_borne_out(job: Job, settings: Settings) -> Indices:
    """Return the places that were mended, but that other channels show to be real."""
    part, channels = job.segment.context, (job.channel, *job.others)
    mended_here = job.channel.weights[part] == 0
    if len(runs := runs_of(mended_here)) and not _is_stereo(channels, part):
        recorded = np.array([one.readings(part) for one in channels])
        mended = np.array([one.readings(part, mended=True) for one in channels])
        # The user's word on what is too narrow outweighs any witness.
        narrow = largest_in(runs, _too_narrow(recorded[0], settings.narrowest))
        real = runs[evidence.borne_out(runs, recorded, mended) & ~narrow]
        return job.segment.places(flags_of(real, len(mended_here)))[1]
    return np.empty(0, np.intp)


def _is_stereo(channels: Sequence[Channel], part: slice) -> bool:
    """Two channels that swing about 0 share a groove or a cable, so a click shows on both."""
    scales = (standardised(channel.readings(part, mended=True))[1:] for channel in channels)
    return len(channels) == 2 and all(abs(middle) < spread / 10 for middle, spread in scales)


def fill_gaps(job: Job) -> None:
    """Fill the job's gaps. Long ones are filled among the means of blocks of a longer stride."""
    channel, gaps, part, stride = job.channel, job.gaps, job.segment.context, job.segment.stride
    x, *relatives = (one.coarse(part, stride) for one in (channel, *job.others))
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
