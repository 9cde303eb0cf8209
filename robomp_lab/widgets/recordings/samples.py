"""Check a recording, and pick the few of its samples that a plot has room for."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robomp_lab.core.checks import number, whole
from robomp_lab.core.labels import index_of

#: The first sample of a stretch, and the one after its last.
Window = tuple[int, int]

_CHUNK = 2**18  # samples turned into floats at once, so that an hour of sound is never copied


class Outline(NamedTuple):
    """The indices `at` and `values` of the samples to draw, and the (k, 2) spans of the `gaps`."""

    at: np.ndarray
    values: np.ndarray
    gaps: np.ndarray


def as_channels(name: str, recording: ArrayLike) -> np.ndarray:
    """Return a view of shape (n, channels)."""
    array = recording if isinstance(recording, np.ma.MaskedArray) else np.asarray(recording)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers; got {array.dtype}")
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(f"{name} must have shape (n,) or (n, channels); got {array.shape}")
    return array[:, None] if array.ndim == 1 else array


def versions_of(value: Any) -> dict[Any, Any]:
    """Return one recording, or several by name, with a repair's signal in place of the repair."""
    named = value if isinstance(value, Mapping) else {"Recording": value}
    return {
        name: one if index_of(one) is not None else getattr(one, "signal", one)  # not a column
        for name, one in named.items()
    }


def checked_rate(rate: float | None) -> float | None:
    """Return the samples per second, if they are known."""
    if rate is not None and number("rate", rate) <= 0:
        raise ValueError(f"rate must be above 0, or None; got {rate!r}")
    return None if rate is None else float(rate)


def checked_window(window: Any) -> Window:
    """Return a pair of whole numbers that rise."""
    if np.shape(window) != (2,):
        raise TypeError(f"window must be (start, stop), in samples; got {window!r}")
    start = whole("the start of window", window[0], -(2**62))
    return start, whole("the stop of window", window[1], start + 1)


def fitted(window: Window, n: int, shortest: int) -> Window:
    """Widen a window about its middle to `shortest`, and slide it inside `n` samples."""
    start, stop = window
    length = min(max(stop - start, shortest), n)
    start = min(max((start + stop - length) // 2, 0), n - length)
    return start, start + length


def floats(values: np.ndarray) -> np.ndarray:
    """Return a copy in floats, with NaN for every gap: NaN, infinity or a masked entry."""
    copy = np.ma.filled(values.astype(float), np.nan)
    copy[np.isinf(copy)] = np.nan
    return copy


def outline(values: np.ndarray, window: Window, columns: int) -> Outline:
    """Keep the lowest and the highest sample of each column, so that no spike can hide."""
    start, stop = window
    width = _width(window, columns)
    step = width * max(_CHUNK // width, 1)
    kept, broken = [np.array([start, stop - 1])], []
    for first in range(start, stop, step):
        part = floats(values[first : min(first + step, stop)])
        cells = np.pad(part, (0, -len(part) % width), "edge").reshape(-1, width)
        missing, corners = np.isnan(cells), first + width * np.arange(len(cells))
        kept.append(corners + np.where(missing, np.inf, cells).argmin(axis=1))
        kept.append(corners + np.where(missing, -np.inf, cells).argmax(axis=1))
        broken.append(missing.any(axis=1))
    at = np.unique(np.concatenate(kept))
    return Outline(at, floats(values[at]), _spans(np.concatenate(broken), window, width))


def covered(runs: np.ndarray, window: Window, columns: int) -> np.ndarray:
    """Return the (k, 2) spans of the columns that `runs` of (start, stop) touch."""
    start, stop = window
    width = _width(window, columns)
    count = -((start - stop) // width)
    inside = runs[(runs[:, 1] > start) & (runs[:, 0] < stop)].clip(start, stop) - start
    opened = np.bincount(inside[:, 0] // width, minlength=count + 1)
    closed = np.bincount(-(-inside[:, 1] // width), minlength=count + 1)
    return _spans(np.cumsum(opened - closed)[:count] > 0, window, width)


def _width(window: Window, columns: int) -> int:
    return -((window[0] - window[1]) // columns)


def _spans(marked: np.ndarray, window: Window, width: int) -> np.ndarray:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return np.minimum(window[0] + width * edges, window[1]).reshape(-1, 2)
