"""A recording that remembers where in its file each sample was."""

import io
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple

import numpy as np

from robomp_lab.data.files.shared.source import Notice, OpenFile, Source, opened
from robomp_lab.data.files.writers import StrPath, atomic_path

#: Given the original file and new samples, writes the new file to a stream.
Rewriter = Callable[[OpenFile, np.ndarray, BinaryIO], None]


@dataclass(frozen=True, eq=False)
class Recording:
    """A recording as it was read.

    Attributes
    ----------
    values : ndarray of shape (n, channels)
        With NaN where a sample is missing. Sound and arrays keep their own type, and the cells of
        a table are floats. Sound of whole numbers counts in the steps of its bit depth.
    names : tuple of str
        The channels' names.
    rate : float or None
        The samples in a second, if the file tells.
    times : ndarray of shape (n,), or None
        The file's time column, as numbers or as text.
    notices : tuple of Notice
        What the reader decided, and what a new file cannot keep.
    fixed : ndarray of bool, shape (n, channels), or None
        The cells of a table that are never written, such as formulas, a row that may be a header,
        and the empty end of a shorter column.
    chosen : bool
        Whether the option `columns` named the channels.
    """

    values: np.ndarray
    names: tuple[str, ...]
    rate: float | None
    times: np.ndarray | None
    notices: tuple[Notice, ...]
    _source: Source = field(repr=False)
    _rewrite: Rewriter = field(repr=False)
    fixed: np.ndarray | None = field(default=None, repr=False)
    chosen: bool = False

    def to_bytes(self, signal: np.ndarray) -> bytes:
        """Return the file's content with `signal`, shaped like `values`, in their place.

        Only the samples that differ are written anew, so the original file must still be there.
        """
        self._write(signal, stream := io.BytesIO())
        return stream.getvalue()

    def save(self, signal: np.ndarray, path: StrPath) -> None:
        """Write what `to_bytes` returns to `path`, which is replaced only once that is complete."""
        with atomic_path(path) as temporary, temporary.open("wb") as stream:
            self._write(signal, stream)

    def _write(self, signal: np.ndarray, stream: BinaryIO) -> None:
        if np.shape(signal) != self.values.shape:
            raise ValueError(f"signal must have shape {self.values.shape}, got {np.shape(signal)}")
        with opened(self._source) as file:
            self._rewrite(file, np.asarray(signal), stream)


class Cells(NamedTuple):
    """The cells of a table's samples. Each field has shape (n, channels).

    Attributes
    ----------
    rows, columns : ndarray of int
        Counted from 1, as the file's user counts them.
    old, new : ndarray
        What they hold, and what they are to hold.
    changed : ndarray of bool
    """

    rows: np.ndarray
    columns: np.ndarray
    old: np.ndarray
    new: np.ndarray
    changed: np.ndarray

    def typical(self, channel: int, count: int = 60) -> np.ndarray:
        """Return a few of a channel's known samples, from which to learn how it writes numbers."""
        known = np.flatnonzero(np.isfinite(self.old[:, channel]))
        return known[:: len(known) // count + 1]
