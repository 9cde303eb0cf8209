"""Overrule a repair: keep what it changed, and mend what it missed."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robomp_lab.core.aliases import Array, Indices
from robomp_lab.core.checks import checked_runs
from robomp_lab.signals import inputs
from robomp_lab.signals.channel import Channel
from robomp_lab.signals.inputs import Given, as_columns
from robomp_lab.signals.relatives import neighbours
from robomp_lab.signals.repairing import repair
from robomp_lab.signals.results import Repaired
from robomp_lab.signals.runs import flags_of, runs_of

#: A start, a stop and a channel.
Stretch = tuple[int, int, int]

_CONTEXT = 2048  # samples at least on either side of a stretch, from which it is filled


def revise(
    recording: ArrayLike,
    repaired: Repaired,
    *,
    keep: ArrayLike | None = None,
    mend: ArrayLike | None = None,
) -> Repaired:
    """Return a repair with some stretches as they were recorded, and others filled in.

    Parameters
    ----------
    recording : array_like of shape (n,) or (n, channels), DataFrame or Series
        What `repair` was given.
    repaired : Repaired
        What it returned, which is not changed.
    keep, mend : array_like of int, shape (k, 3), or of bool in the recording's shape, optional
        The start, stop and channel of each stretch, as in `Repaired.runs`. Where they overlap,
        `mend` wins.

    Returns
    -------
    Repaired
    """
    given = original(recording, repaired)
    shape = as_columns(given.values).shape
    fills = {stretch: refilled(repaired, stretch) for stretch in stretches("mend", mend, shape)}
    return overruled(given, repaired, stretches("keep", keep, shape), fills)


def original(recording: Any, repaired: Repaired) -> Given:
    """Return the numbers of the `recording` that was `repaired`."""
    if not isinstance(repaired, Repaired):
        raise TypeError(f"repaired must be what repair returned; got {type(repaired).__name__}.")
    words = repaired._table.words if repaired._table else []
    given = inputs.checked(recording, words)
    if (shape := given.values.shape) != repaired.signal.shape:
        raise ValueError(f"recording must have the shape {repaired.signal.shape}; got {shape}.")
    return given


def stretches(name: str, chosen: Any, shape: tuple[int, ...]) -> tuple[Stretch, ...]:
    """Check rows of a start, a stop and a channel, or make them from flags."""
    table = np.asarray(() if chosen is None else chosen)
    if not table.size:
        return ()
    if table.dtype == bool and as_columns(table).shape == shape:
        flags = enumerate(as_columns(table).T)
        return tuple((a, b, c) for c, own in flags for a, b in runs_of(own).tolist())
    return tuple(map(tuple, checked_runs(name, table, shape).tolist()))


def refilled(repaired: Repaired, stretch: Stretch) -> Array:
    """Return what a stretch would hold if it were missing."""
    (start, stop, channel), signal = stretch, as_columns(repaired.signal)
    reach = max(_CONTEXT, 8 * (stop - start))
    first = max(start - reach, 0)
    around = signal[first : stop + reach, [channel, *neighbours(range(signal.shape[1]), channel)]]
    inside, mask = slice(start - first, stop - first), np.zeros(around.shape, bool)
    mask[inside, 0] = True
    again = repair(around, mask=mask, sensitivity=0, columns=0)
    if again.weights[inside, 0].any():
        raise ValueError("too few samples are left around that stretch to fill it from")
    return again.signal[inside, 0]


def overruled(
    given: Given, repaired: Repaired, keep: tuple[Stretch, ...], fills: Mapping[Stretch, Array]
) -> Repaired:
    """Return `repaired` with the recorded samples in `keep`, and then the `fills` in place."""
    if not keep and not fills:
        return repaired
    signal, weights = repaired.signal.copy(), repaired.weights.copy()
    runs, changes, reports = repaired.runs, repaired.changes, list(repaired.channels)
    for c in sorted({stretch[2] for stretch in (*keep, *fills)}):
        own, n = runs[:, 2] == c, len(signal)
        gaps = flags_of(runs[own & np.isnan(changes), :2], n)
        views = [as_columns(array)[:, c] for array in (given.values, signal, weights)]
        channel = Channel(c, views[0], views[1], views[2], given.dtypes[c], [gaps], [])
        channel.restore(np.flatnonzero(flags_of(_in_channel(keep, c), n) & (channel.weights == 0)))
        for (start, stop, which), values in fills.items():
            if which == c:
                channel.mend(np.arange(start, stop), values)
        new, moved = channel.mended_runs()
        if not np.array_equal(new, runs[own, :2]):
            reason = f"{reports[c].reason}; overruled in review"
            reports[c] = replace(reports[c]._with(new, moved), reason=reason)
        runs = np.vstack([runs[~own], np.column_stack([new, np.full(len(new), c)])])
        changes = np.append(changes[~own], moved)
    order = np.argsort(runs[:, 2], kind="stable")
    found = {"runs": runs[order], "changes": changes[order], "channels": tuple(reports)}
    return replace(repaired, signal=signal, weights=weights, **found)  # type: ignore[arg-type]


def _in_channel(chosen: tuple[Stretch, ...], channel: int) -> Indices:
    return np.array([own[:2] for own in chosen if own[2] == channel], np.intp).reshape(-1, 2)
