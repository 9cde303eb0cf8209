"""A recording's time column: its rate, and whether its steps are even."""

import re
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robomp_lab.data.files.shared.source import Notice
from robomp_lab.data.files.tables.cells import STAMP
from robomp_lab.data.files.tables.grid import NUMBER, Grid
from robomp_lab.data.files.tables.layout import is_count
from robomp_lab.data.files.tables.table import Table

# The seconds in a unit, by what a column's title ends in. A bare "time" may be in any unit.
_UNITS = {
    r"ms|msec|milliseconds?": 1e-3,
    r"[uµμ]s|microseconds?": 1e-6,
    r"ns": 1e-9,
    r"s|secs?|seconds?": 1.0,
    r"min|minutes?": 60.0,
}
_JITTER = 0.1  # of a step; months differ by less
_DAY = 86400


@dataclass(frozen=True, eq=False)
class Clock:
    """When each sample was taken.

    Attributes
    ----------
    stamps : ndarray of shape (n,)
        As the file has them: numbers, or text.
    values : ndarray of float, shape (n,)
        With NaN where a stamp is missing.
    title : str
        The column's heading, which may name the unit of `values`.
    """

    stamps: np.ndarray
    values: np.ndarray
    title: str

    @cached_property
    def _known(self) -> np.ndarray:
        return np.flatnonzero(np.isfinite(self.values))

    @cached_property
    def _steps(self) -> np.ndarray:
        return np.diff(self.values[self._known]) / np.diff(self._known)

    @cached_property
    def uneven(self) -> np.ndarray:
        """The samples that follow an unusual step, unless rounding explains it."""
        steps, usual = self._steps, np.median(self._steps) if len(self._steps) else 0.0
        odd = np.abs(steps - usual) > _JITTER * abs(usual)
        if odd.any():
            # Even steps, once rounded, take two lengths and never stray far from a straight line.
            digit = np.ptp(steps)
            two = np.all(np.minimum(steps - steps.min(), steps.max() - steps) < 0.01 * digit)
            straight = np.ptp(np.cumsum(steps - steps.mean())) <= 2 * digit
            lost_samples = usual and digit > 0.9 * abs(usual) and odd.mean() < 0.05
            odd &= not (two and straight and not lost_samples)
        return self._known[1:][odd]

    @property
    def rate(self) -> float | None:
        """The samples in a second, if the steps are even and their unit is known."""
        words = re.findall(r"[^\W\d_]+", self.title.lower())
        units = [size for unit, size in _UNITS.items() if words and re.fullmatch(unit, words[-1])]
        if not units or len(self.uneven) or not self._steps.sum() > 0:
            return None
        return float(f"{1 / (self._steps.mean() * units[0]):.6g}")

    def notices(self, name: str) -> list[Notice]:
        """Say so if the steps are uneven, since a repair takes them to be even."""
        if not len(self.uneven):
            return []
        at = self.stamps[self.uneven[0]]
        count = f"{len(self.uneven):,} of {len(self._steps):,} steps"
        text = f"the time stamps are uneven in {count}, first at {at}"
        return [Notice(f"{name}: {text}; the samples are treated as evenly spaced")]


def is_clock(values: np.ndarray) -> bool:
    """Tell whether values rise in steps of which nearly all are alike, as a logger's times do."""
    steps = np.diff(values[np.isfinite(values)])
    usual = np.median(steps) if len(steps) > 2 else 0
    return bool(usual > 0 and np.mean(np.abs(steps - usual) <= 0.5 * usual) >= 0.9)


def calendar(channels: np.ndarray) -> tuple[Clock, int] | None:
    """Read the first `channels` as a date and any hour, minute and second, and say how many."""
    fractions = np.modf(channels[: min(len(channels) - 1, 6)])[0]
    whole = np.cumprod([not np.nansum(part) for part in fractions])
    if whole.sum() < 3:
        return None
    import pandas as pd

    for order in (("year", "month", "day"), ("day", "month", "year"), ("month", "day", "year")):
        parts = dict(zip(order, channels, strict=False))
        parts["year"] = np.where(parts["year"] < 100, parts["year"] + 2000, parts["year"])
        dates = pd.to_datetime(parts, errors="coerce").to_numpy("datetime64[s]")
        if not _runs_forward(dates):
            continue
        count = 3
        for part, unit in zip(channels[3 : whole.sum()], (3600, 60, 1), strict=False):
            finer = dates + (unit * part).astype("timedelta64[s]")
            complete = np.mean(np.diff(dates).astype(int) > 0) > 0.9
            if complete or np.nanmax(part, initial=0) > 60 or not _runs_forward(finer):
                break
            dates, count = finer, count + 1
        seconds = (dates - np.nanmin(dates)) / np.timedelta64(1, "s")
        stamps = np.char.replace(dates.astype(str), "T", " ").astype(object)
        return Clock(stamps, seconds, "s"), count
    return None


def _runs_forward(dates: np.ndarray) -> bool:
    return bool(len(dates) > 1 and np.mean(dates[1:] >= dates[:-1]) > 0.95)


def beside(table: Table) -> Clock | None:
    """Find the time among the columns that are not data. Of a date and a time, it is the finer."""
    if table.block is None or table.numbers is None:
        return None
    grid, (lines, taken) = table.block.grid, table.numbers
    rows = np.searchsorted(grid.lines, lines)
    others = np.setdiff1d(np.arange(grid.values.shape[1]), taken - 1).tolist()
    clocks = [clock for column in others if (clock := _clock(grid, rows, column))]

    def merit(clock: Clock) -> tuple[bool, int]:
        return not is_count(clock.values), len(np.unique(clock.values))

    return max(clocks, key=merit, default=None)


def _clock(grid: Grid, rows: np.ndarray, column: int) -> Clock | None:
    if np.mean(grid.kinds[rows, column] == NUMBER) > 0.5:
        values = grid.values[rows, column].real
        steps = np.diff(values)
        if max(np.mean(steps >= 0), np.mean(steps <= 0)) < 0.9:
            return None
        heading = (grid.texts.get((row, column), "") for row in range(rows[0] - 2, rows[0]))
        return Clock(values, values, " ".join(heading))
    if not STAMP.fullmatch(grid.texts.get((int(rows[len(rows) // 2]), column), "")):
        return None
    stamps = np.array([grid.texts.get((row, column), "") for row in rows.tolist()], dtype=object)
    return Clock(stamps, *_seconds(stamps))


def _seconds(stamps: np.ndarray) -> tuple[np.ndarray, str]:
    """Return dates and times as numbers, with their unit if that is certain."""
    import pandas as pd

    texts = pd.Series(stamps, dtype=object).str.replace(r"(?<=:\d\d),(?=\d)", ".", regex=True)
    if re.fullmatch(r"[\d:.]+", middle := texts[len(texts) // 2]) and ":" in middle:
        parts = texts.str.split(":", expand=True).apply(pd.to_numeric, errors="coerce")
        count = middle.count(":") + 1
        values = parts.to_numpy(float)[:, :count] @ 60.0 ** np.arange(count)[::-1]
        known = np.isfinite(values)
        # Past midnight a clock starts again. With one colon, it may count minutes or hours.
        values[known] = np.unwrap(values[known], period=_DAY / 60 ** (3 - count))
        return values, "s" if count == 3 else ""
    with warnings.catch_warnings(action="ignore"):
        dates = [
            pd.to_datetime(texts, errors="coerce", utc=True, dayfirst=d) for d in (False, True)
        ]
    ways = [(d - d.min()).dt.total_seconds().to_numpy(float) for d in dates]
    # Of day first and month first, the right one reads every date and jumps about least.
    return min(ways, key=lambda way: (np.isnan(way).sum(), np.nansum(np.abs(np.diff(way))))), "s"
