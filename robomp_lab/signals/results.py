"""What `repair` returns: the mended recording, and what was done to each channel."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robomp_lab.core.aliases import Array, Floats, Indices
from robomp_lab.data.files.shared.wording import counted
from robomp_lab.signals.inputs import Table, as_columns
from robomp_lab.signals.runs import lengths


@dataclass(frozen=True)
class ChannelReport:
    """What was done to one channel, and why. As text it is one line.

    Attributes
    ----------
    name : hashable
        Its column's label, or its position from 0.
    action : {"mended", "unchanged", "left alone"}
        An unchanged channel was searched, and one that was left alone was not.
    reason : str
    changed, filled : int
        How many samples are in its runs of damage, and in its gaps that were filled.
    largest_change : float
        The furthest that a reading moved, in its own units.
    """

    name: Hashable
    action: str
    reason: str
    changed: int = 0
    filled: int = 0
    largest_change: float = 0.0

    def __str__(self) -> str:
        return f"{self.name}: {self._outcome()}"

    def _outcome(self) -> str:
        done = []
        if self.changed:
            done.append(
                f"changed {counted(self.changed, 'sample')} by up to {self.largest_change:.4g}"
            )
        if self.filled:
            done.append(f"filled {counted(self.filled, 'missing sample')}")
        return f"{' and '.join(done) or self.action} ({self.reason})"

    def _with(self, runs: Indices, changes: Floats) -> "ChannelReport":
        """Return the report with the counts of these `runs`, which moved by `changes`."""
        is_gap = np.isnan(changes)
        idle = "unchanged" if self.action == "mended" else self.action
        return replace(
            self,
            action="mended" if len(runs) else idle,
            changed=int(lengths(runs)[~is_gap].sum()),
            filled=int(lengths(runs)[is_gap].sum()),
            largest_change=float(changes[~is_gap].max(initial=0)),
        )


@dataclass(frozen=True, eq=False, repr=False)
class Repaired:
    """A recording with its damage mended.

    Attributes
    ----------
    signal : ndarray of shape (n,) or (n, channels)
        In the recording's own type and units. Samples of weight 1 are unchanged, bit for bit. Of a
        DataFrame, it holds the columns of numbers.
    weights : ndarray of float32, the shape of `signal`
        1 for a sample that was kept, and 0 for one that was damaged or missing and is filled in.
    runs : ndarray of int, shape (n_runs, 3)
        The start, stop and channel of each run that was mended, by channel and then by start.
        ``signal[start:stop]`` is the run.
    notices : tuple of str
        What needs attention: a channel that could not be judged, gaps that were left, and values
        that look like codes for no data.
    channels : tuple of ChannelReport
        For each channel of `signal`: its name, what was done to it, and why.
    changes : ndarray of shape (n_runs,)
        The furthest that each run's readings moved, or NaN if it was a gap.
    """

    signal: Array
    weights: NDArray[np.float32]
    runs: Indices
    notices: tuple[str, ...] = ()
    channels: tuple[ChannelReport, ...] = ()
    changes: Floats = None  # type: ignore[assignment]
    _table: Table | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        # A result that was stored or built without these still gets a row for everything.
        if self.changes is None:
            object.__setattr__(self, "changes", np.full(len(self.runs), np.nan))
        if not self.channels:
            reports = []
            for c in range(as_columns(self.signal).shape[1]):
                count = int(lengths(self.runs[self.runs[:, 2] == c]).sum())
                action = "mended" if count else "unchanged"
                reports.append(ChannelReport(c, action, "no reason was stored", filled=count))
            object.__setattr__(self, "channels", tuple(reports))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        mended = int(lengths(self.runs).sum())
        counts = f"{mended} of {self.signal.size} samples mended, in {len(self.runs)} runs"
        left = [str(report.name) for report in self.channels if report.action == "left alone"]
        if left:
            counts += f"; left alone: {', '.join(left)}"
        return f"Repaired({'. '.join([counts, *self.notices])})"

    @property
    def index(self) -> Any:
        """The pandas index of the recording, or None if it had none."""
        return None if self._table is None else self._table.given.index

    def to_pandas(self) -> Any:
        """Return the mended recording with the caller's index, columns and types.

        Returns
        -------
        DataFrame or Series
            A Series if the recording had one axis. Columns that hold no numbers are as given.
        """
        import pandas as pd

        if self._table is None:
            return (pd.Series if self.signal.ndim == 1 else pd.DataFrame)(self.signal, copy=True)
        given, numeric, _ = self._table
        frame = (given.to_frame() if given.ndim == 1 else given).copy()
        signal, weights = as_columns(self.signal), as_columns(self.weights)
        for c in np.unique(self.runs[:, 2]):
            column, rows = frame.iloc[:, numeric[c]].copy(), np.flatnonzero(weights[:, c] == 0)
            if column.dtype.kind in "iuf":
                column.iloc[rows] = pd.array(signal[rows, c]).astype(column.dtype)
            else:  # numbers that were written as words
                column = pd.Series(signal[:, c], frame.index)
            frame.isetitem(numeric[c], column.array)
        return frame.iloc[:, 0].rename(given.name) if given.ndim == 1 else frame
