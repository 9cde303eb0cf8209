"""`repair`: survey each channel, mend its damage, ask the others, and fill its gaps."""

import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robomp_lab.core.aliases import Array, Progress
from robomp_lab.core.checks import number, whole
from robomp_lab.core.runtime.blas import one_blas_thread
from robomp_lab.core.runtime.chunks import map_chunks
from robomp_lab.data.files.shared.wording import counted
from robomp_lab.signals import inputs
from robomp_lab.signals.channel import Channel, around_gaps, segments
from robomp_lab.signals.inputs import Given, Settings, as_columns
from robomp_lab.signals.relatives import neighbours
from robomp_lab.signals.results import ChannelReport, Repaired
from robomp_lab.signals.survey import SHORTEST, SHOWERY, survey

LONGEST_RUN = 1024
_MARGIN = 1024  # samples of context on either side of a segment


def repair(
    recording: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    sensitivity: float = 1.0,
    max_run: int = 64,
    nodata: float | str | Iterable[float | str] | None = None,
    narrowest: float | None = None,
    columns: Hashable | Iterable[Hashable] | None = None,
    n_threads: int | None = None,
    progress: Progress | None = None,
) -> Repaired:
    """Find the spikes, clicks and dropouts in a recording, and fill them and its gaps.

    A reading is changed only if it is unlike what its channel does elsewhere, does not come back
    with a period, and is not borne out by another channel. Rain, codes, counters and the parts of
    a date are left alone.

    Parameters
    ----------
    recording : array_like of shape (n,) or (n, channels), DataFrame or Series
        Evenly spaced real samples, in any units and type. NaN, infinity and masked entries are
        gaps.
    mask : array_like of bool, shape (n,) or that of `recording`, optional
        True at further samples to fill. Clipped ones are filled at or beyond their rail.
    sensitivity : float
        From 0 to 100. Above 1, smaller spikes are found, with more false alarms; below 1, fewer of
        both. From 5, what recurs or shows in other channels is removed too. 0 only fills the gaps.
    max_run : int
        The most damaged samples in a row to look for, up to 1024. Gaps may be of any length.
    nodata : number or str, or several, optional
        Codes that stand for a missing sample, such as -9999. A DataFrame may have words too.
    narrowest : float, optional
        No real peak or dip is narrower than this at half its height, in samples, from 2 to 1024.
        Those that are narrower are removed, however smooth.
    columns : label or list of labels, optional
        Mend only these, even if they do not look like signals. An array's are numbered from 0.
    n_threads : int, optional
        By default, all cores. The result does not depend on it.
    progress : callable, optional
        Called with the share done; raising from it cancels the rest.

    Returns
    -------
    Repaired

    Examples
    --------
    >>> wave = np.sin(np.arange(500) / 9)
    >>> wave[100], wave[300:308] = 4, 0
    >>> repair(wave).runs[:, :2].tolist()
    [[100, 101], [300, 308]]
    """
    codes, words = inputs.codes_and_words(nodata)
    given = inputs.checked(recording, words)
    marked = None if mask is None else inputs.checked_mask(mask, given)
    named = None if columns is None else inputs.chosen(columns, given.names)
    number("sensitivity", sensitivity, 0, 100)
    number("max_run", whole("max_run", max_run, 1), 1, LONGEST_RUN)
    if narrowest is not None:
        number("narrowest", narrowest, 2, LONGEST_RUN)
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of the share done; got {progress!r}.")

    signal, weights = np.array(given.values, order="C"), np.ones(given.values.shape, np.float32)
    masks = [] if marked is None else [marked]
    if isinstance(recording, np.ma.MaskedArray):
        masks.append(np.ma.getmaskarray(recording))
    channels = _channels(given, signal, weights, masks, codes)
    if narrowest and len(channels) == 1:
        named = {0}
    plans = []
    for c, channel in enumerate(channels):
        # A mask of the recording's own shape asks for those very samples, whatever they hold.
        asked = marked is not None and marked.ndim == signal.ndim and as_columns(marked)[:, c].any()
        plans.append(_plan(channel, max_run, None if named is None else c in named, bool(asked)))

    settings = Settings(float(sensitivity), int(max_run), narrowest)
    with one_blas_thread():
        spared = _mend(channels, plans, settings, n_threads, progress)
    runs, reports = [np.empty((0, 3), np.intp)], []
    changes: list[Array] = [np.empty(0)]
    for c, channel in enumerate(channels):
        own, moved = channel.mended_runs()
        runs.append(np.column_stack([own, np.full(len(own), c)]))
        changes.append(moved)
        reason = _reason(channel, plans[c], not np.isnan(moved).all(), spared[c], settings)
        action = "unchanged" if plans[c].search else "left alone"
        reports.append(ChannelReport(channel.name, action, reason)._with(own, moved))
    notices = tuple(_notices(given, channels, plans))
    found = np.concatenate(runs), notices, tuple(reports), np.concatenate(changes)
    return Repaired(signal, weights, *found, _table=given.table)


class _Plan(NamedTuple):
    """Whether to `search` a channel and to `fill` its gaps, and the `objection` if not."""

    search: bool
    fill: bool
    objection: str
    usable: int


def _channels(
    given: Given, signal: Array, weights: Array, masks: list[Array], nodata: list[float]
) -> list[Channel]:
    recorded, signal, weights = (as_columns(array).T for array in (given.values, signal, weights))
    masks = [np.broadcast_to(as_columns(mask).T, recorded.shape) for mask in masks]
    return [
        Channel(name, recorded[c], signal[c], weights[c], dtype, [m[c] for m in masks], nodata)
        for c, (name, dtype) in enumerate(zip(given.names, given.dtypes, strict=True))
    ]


def _plan(channel: Channel, max_run: int, named: bool | None, asked: bool) -> _Plan:
    """Decide what to do with a channel. `named` is None if the user named no channel at all."""
    usable, objection, channel.codes = survey(channel, max_run)
    if named is False:
        return _Plan(False, False, "was not asked for", usable)
    if usable < SHORTEST:
        objection = f"has {usable} usable samples, and {SHORTEST} are needed to judge it"
        return _Plan(False, False, objection, usable)
    if named or not objection:
        return _Plan(True, True, "", usable)
    return _Plan(False, asked or objection == SHOWERY, objection, usable)


def _mend(
    channels: list[Channel],
    plans: list[_Plan],
    settings: Settings,
    n_threads: int | None,
    progress: Progress | None,
) -> list[int]:
    """Run the three stages, and return how many suspected runs each channel kept."""
    from robomp_lab.signals import stages  # this loads numba

    searches, fills, spared = [], [], [0] * len(channels)
    for c, (channel, plan) in enumerate(zip(channels, plans, strict=True)):
        n = len(channel.recorded)
        if plan.search:
            searches += [(c, segment) for segment in segments(n, _MARGIN)]
        if plan.fill and plan.usable < n:
            fills += [(c, *job) for job in around_gaps(channel.runs(channel.gaps), n)]
    # Damage that is to stay must still be kept from the fills, so it is mended and then put back.
    if only_gaps := not (settings.sensitivity or settings.narrowest):
        settings, searches = settings._replace(sensitivity=1), searches if fills else []
    questions = searches if len(channels) > 1 and settings.cautious else []
    done, total = itertools.count(1), len(searches) + len(questions) + len(fills)

    def run(stage: Callable[..., Any], jobs: list[Any], last: Callable[[int], Any]) -> list[Any]:
        def work(job: int, _: int) -> Any:
            c, *arguments = jobs[job]
            return c, stage(channels[c], *arguments, last(c))

        step = progress and (lambda _: progress(next(done) / total))
        return list(map_chunks(work, len(jobs), 1, n_threads=n_threads, progress=step))

    others = partial(neighbours, channels)
    for c, count in run(stages.mend_damage, searches, lambda _: settings):
        spared[c] += count
    for c, places in run(stages.find_borne_out, questions, others):
        channels[c].restore(places)
        spared[c] += len(places) - np.count_nonzero(np.diff(places) == 1)
    run(stages.fill_gaps, fills, others)
    for c, segment in searches if only_gaps else ():
        channel, part = channels[c], segment.own
        channel.restore(
            part.start + np.flatnonzero((channel.weights[part] == 0) & ~channel.gaps(part))
        )
    return [0] * len(channels) if only_gaps else spared


def _reason(channel: Channel, plan: _Plan, changed: bool, spared: int, settings: Settings) -> str:
    if plan.objection:
        parts = [f"it {plan.objection}"]
    elif changed:
        parts = ["unlike the rest of the recording"]
    else:
        parts = ["no damage found" if settings.sensitivity else "damage was not looked for"]
    if spared:
        parts.append(f"kept {counted(spared, 'doubtful run')}")
    return "; ".join([*parts, *_about_codes(channel)])


def _about_codes(channel: Channel) -> list[str]:
    return [f"kept {code:.10g}, which may be a code to give as nodata" for code in channel.codes]


def _notices(given: Given, channels: list[Channel], plans: list[_Plan]) -> Iterator[str]:
    for name in given.passed_over:
        yield f"Column {name!r} holds no numbers, so it is unchanged."
    for channel, plan in zip(channels, plans, strict=True):
        subject = f"Channel {channel.name!r}" if given.values.ndim > 1 else "The recording"
        if not plan.fill and (plan.usable < SHORTEST or plan.usable < len(channel.recorded)):
            yield f"{subject} {plan.objection}, so it is unchanged, with any gaps."
        yield from (f"{subject}: {remark}." for remark in _about_codes(channel))
