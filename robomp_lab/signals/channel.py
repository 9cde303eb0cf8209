"""One channel of a recording, read a segment at a time so that memory stays bounded."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from robomp_lab.core.aliases import Array, Floats, Indices
from robomp_lab.signals.runs import lengths, offsets, samples_in

SEGMENT = 2**15  # samples that are judged together
_LONGEST_GAP = 2**12  # strides: a longer gap leaves too little of its segment to learn from
_COARSER = 8  # from one stride to the next


class Segment(NamedTuple):
    """The samples that one job decides, `own`, and those that it reads for `context`."""

    own: slice
    context: slice
    stride: int = 1

    @property
    def inner(self) -> slice:
        """Where the job's own samples are in the context."""
        return slice(self.own.start - self.context.start, self.own.stop - self.context.start)

    def places(self, flags: Array) -> tuple[Indices, Indices]:
        """Return where its own samples are flagged: in the context, and in the recording."""
        at = np.flatnonzero(flags[self.inner])
        return at + self.inner.start, at + self.own.start


def segments(n: int, margin: int = 0, stride: int = 1) -> Iterator[Segment]:
    """Cut `n` samples into even parts of about `SEGMENT` strides, with `margin` strides around."""
    count, margin = max(round(n / (SEGMENT * stride)), 1), margin * stride
    for part in range(count):
        start, stop = n * part // count, n * (part + 1) // count
        context = slice(max(start - margin, 0), min(stop + margin, n))
        yield Segment(slice(start, stop), context, stride)


def around_gaps(gaps: Indices, n: int) -> Iterator[tuple[Segment, Indices]]:
    """Share out `gaps` among segments that hold them whole, with a longer stride if need be."""
    stride = 1
    while len(gaps):
        fits = lengths(gaps) <= _LONGEST_GAP * stride
        here, gaps = gaps[fits], gaps[~fits]
        for segment in segments(n, 2 * _LONGEST_GAP, stride):
            first, last = np.searchsorted(here[:, 0], [segment.own.start, segment.own.stop])
            if last > first:
                yield segment, here[first:last]
        stride *= _COARSER


@dataclass
class Channel:
    """A channel as it was given, and as it is being mended.

    Attributes
    ----------
    name : hashable
        Its column's label, or its position.
    recorded, signal, weights : ndarray of shape (n,)
        Views of the recording and of the result.
    dtype : dtype
        The channel's own type, which in a DataFrame may be narrower than that of `signal`.
    masks : list of ndarray of bool, shape (n,)
    nodata : list of float
    codes : tuple of float
        Values that look like codes for no data. They are kept, and nothing is learned from them.
    """

    name: Hashable
    recorded: Array
    signal: Array
    weights: Array
    dtype: np.dtype
    masks: list[Array]
    nodata: list[float]
    codes: tuple[float, ...] = ()

    def gaps(self, part: slice) -> Array:
        """Return which samples are known to be missing."""
        values = self.recorded[part]
        missing = ~np.isfinite(values)
        for code in self.nodata:
            with np.errstate(over="ignore"):  # -9999.9 is another number as a float32
                missing |= values == (self.dtype.type(code) if self.dtype.kind == "f" else code)
        for mask in self.masks:
            missing |= mask[part]
        return missing

    def readings(self, part: slice, mended: bool = False) -> Floats:
        """Return the samples, recorded or as `mended` so far, with NaN for gaps and codes."""
        values = (self.signal if mended else self.recorded)[part].astype(float)
        values[self.gaps(part) | np.isin(values, self.codes)] = np.nan
        return values

    def masked(self, part: slice) -> Floats:
        """Return what the masked samples read, with NaN for the others."""
        chosen = np.any([mask[part] for mask in self.masks], axis=0)
        return np.where(chosen & np.isfinite(self.recorded[part]), self.recorded[part], np.nan)

    def coarse(self, part: slice, stride: int) -> Floats:
        """Return the mean of the mended readings in each block of `stride` samples, or NaN."""
        means, step = [], stride * max(SEGMENT // stride, 1)
        for start in range(part.start, part.stop, step):
            x = self.readings(slice(start, min(start + step, part.stop)), mended=True)
            blocks = np.pad(x, (0, -len(x) % stride), constant_values=np.nan).reshape(-1, stride)
            count = np.count_nonzero(~np.isnan(blocks), axis=1)
            means.append(np.where(count, np.nansum(blocks / count.clip(1)[:, None], 1), np.nan))
        return np.concatenate(means)

    def runs(self, flagged: Callable[[slice], Array]) -> Indices:
        """Return the runs that are `flagged` in the whole channel, shape (n_runs, 2)."""
        edges, before = [], False
        for segment in segments(len(self.recorded)):
            flags = flagged(segment.own)
            edges.append(segment.own.start + np.flatnonzero(np.diff(flags, prepend=before)))
            before = bool(flags[-1:].any())
        if before:
            edges.append(np.array([len(self.recorded)]))
        return np.concatenate(edges).reshape(-1, 2)

    def mended_runs(self) -> tuple[Indices, Floats]:
        """Return the runs that were mended, and how far each moved at most, or NaN for a gap."""
        damage = self.runs(lambda part: (self.weights[part] == 0) & ~self.gaps(part))
        gaps = self.runs(lambda part: (self.weights[part] == 0) & self.gaps(part))
        at = samples_in(damage)
        with np.errstate(over="ignore"):
            moved = np.abs(self.signal[at].astype(float) - self.recorded[at])
        changes = np.append(np.maximum.reduceat(moved, offsets(damage)), np.full(len(gaps), np.nan))
        order = np.argsort(np.append(damage[:, 0], gaps[:, 0]))
        return np.vstack([damage, gaps])[order], changes[order]

    def mend(self, places: Array, values: Floats) -> None:
        """Put estimates in the result, in the channel's own type. NaN is no estimate."""
        places, values = places[~np.isnan(values)], values[~np.isnan(values)]
        limits: Any = np.finfo(self.dtype) if self.dtype.kind == "f" else np.iinfo(self.dtype)
        # As a float, the largest 64-bit integer rounds up and out of range.
        highest = limits.max if self.dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
        rounded = values if self.dtype.kind == "f" else np.rint(values)
        self.signal[places] = np.clip(rounded, limits.min, highest).astype(self.dtype)
        self.weights[places] = 0

    def restore(self, places: Array) -> None:
        """Believe the recorded samples after all."""
        self.signal[places], self.weights[places] = self.recorded[places], 1
