"""`repair`: survey each channel, mend its damage, ask the others, and fill its gaps."""

from collections.abc import Hashable, Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from robomp_lab.core.aliases import Array, Progress
from robomp_lab.core.checks import number, whole
from robomp_lab.core.runtime.blas import one_blas_thread
from robomp_lab.data.files.shared.wording import counted
from robomp_lab.signals import inputs
from robomp_lab.signals.channel import Channel
from robomp_lab.signals.inputs import Given, Settings, as_columns
from robomp_lab.signals.results import ChannelReport, Repaired
from robomp_lab.signals.survey import SHORTEST, Plan, survey

LONGEST_RUN = 1024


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
        plans.append(survey(channel, max_run, None if named is None else c in named, bool(asked)))
        channel.codes = plans[-1].codes

    from robomp_lab.signals.stages import run_stages  # this loads numba

    settings = Settings(float(sensitivity), int(max_run), narrowest)
    with one_blas_thread():
        spared = run_stages(channels, plans, settings, n_threads, progress)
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


def _channels(
    given: Given, signal: Array, weights: Array, masks: list[Array], nodata: list[float]
) -> list[Channel]:
    recorded, signal, weights = (as_columns(array).T for array in (given.values, signal, weights))
    masks = [np.broadcast_to(as_columns(mask).T, recorded.shape) for mask in masks]
    return [
        Channel(name, recorded[c], signal[c], weights[c], dtype, [m[c] for m in masks], nodata)
        for c, (name, dtype) in enumerate(zip(given.names, given.dtypes, strict=True))
    ]


def _reason(channel: Channel, plan: Plan, changed: bool, spared: int, settings: Settings) -> str:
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


def _notices(given: Given, channels: list[Channel], plans: list[Plan]) -> Iterator[str]:
    for name in given.passed_over:
        yield f"Column {name!r} holds no numbers, so it is unchanged."
    for channel, plan in zip(channels, plans, strict=True):
        subject = f"Channel {channel.name!r}" if given.values.ndim > 1 else "The recording"
        if not plan.fill and (plan.usable < SHORTEST or plan.usable < len(channel.recorded)):
            yield f"{subject} {plan.objection}, so it is unchanged, with any gaps."
        yield from (f"{subject}: {remark}." for remark in _about_codes(channel))
