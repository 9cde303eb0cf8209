"""A horizontal axis in the user's own terms: wavenumbers, seconds, dates or names."""

from collections.abc import Mapping
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd

from robomp_lab.core.labels import Labels, pandas_index, texts_of, title_of
from robomp_lab.data.files.shared.wording import shortened
from robomp_lab.widgets.plotting import axes

_MOST_NAMES = 12
_NAMES_ACROSS = 19  # that would fit aslant under a plot on a phone
_LONGEST_NAME = 18
_LETTER = 4.3  # pixels down, for each letter of a name that is written aslant
_UNITS = "Y", "M", "D", "m", "s", "ms", "us"
_MOST_TIPS = 800  # about one for each pixel across


class Ruler:
    """Places and names the samples or the atoms, which a plot counts from 0.

    Numbers and times that rise or fall throughout give the samples their `places`. Any other
    labels, and those of atoms, are names at even steps. An axis that `falls` is drawn reversed.
    """

    def __init__(self, noun: str, labels: Labels) -> None:
        self.noun, self.labels = noun, pandas_index(labels, len(labels))
        self.places: np.ndarray | None = None
        self.title, self.falls = title_of(labels, noun), False
        self._zone: Any = None  # if the labels are dates
        if noun == "Sample":
            self._measure(self.labels)

    def place(self, x: Any) -> Any:
        """Return where some counts lie. They may have fractions, or pass the ends."""
        if self.places is None:
            return x
        before = np.clip(np.nan_to_num(x), 0, len(self.places) - 2).astype(int)
        return self.places[before] + (x - before) * (self.places[before + 1] - self.places[before])

    def count(self, x: Any) -> Any:
        """Undo `place`, within the samples."""
        if self.places is None:
            return x
        rising = slice(None, None, -1 if self.falls else 1)
        return np.interp(x, self.places[rising], np.arange(len(self.places))[rising])

    def limits(self, counts: axes.Limits) -> axes.Limits:
        """Return the limits that hold some counts, however close their places are."""
        low, high = sorted(self.place(np.array(counts, float)).tolist())
        return (low, high) if low < high else (low - 0.5, high + 0.5)

    def nearest(self, counts: Any) -> np.ndarray:
        """Return the sample or atom at each of some counts."""
        return np.clip(np.rint(counts), 0, len(self.labels) - 1).astype(int)

    def tips(self, at: Any) -> list[str]:
        """Return what the pointer says of some samples or atoms."""
        title = "" if self.places is None or self._zone else f"{self.title} "
        return [title + shortened(text, 60) for text in texts_of(self.labels, at)]

    def stops(self, limits: axes.Limits, also: Any) -> list[tuple[int, float, str]]:
        """Return the count, place and tip of as many as a pointer can tell apart, and of `also`."""
        at = np.unique(self.nearest(np.r_[np.linspace(*limits, _MOST_TIPS), also]))
        return list(zip(at.tolist(), self.place(at).tolist(), self.tips(at), strict=True))

    def slant(self) -> int:
        """Return the pixels that names need below the axis, or 0 if they fit upright."""
        some = self.nearest(np.linspace(0, len(self.labels), _MOST_TIPS))
        longest = 0 if self.places is not None else max(map(len, texts_of(self.labels, some)))
        return round(_LETTER * min(longest, _LONGEST_NAME)) if longest > 3 else 0

    def ticks(self, limits: axes.Limits, chosen: Mapping[float, str] | None) -> dict[float, str]:
        """Return the text at each tick: of those `chosen` by count, or else of round places."""
        if self.places is None:
            return self._names(limits, chosen)
        if chosen:
            return {float(self.place(at)): text for at, text in chosen.items()}
        if self._zone is None:
            return {at: f"{at + 0.0:.12g}" for at in axes.ticks(limits, 6)}
        return _dates(limits, self._zone)

    def _measure(self, labels: Any) -> None:
        title, zone = title_of(labels, "Position"), None
        if isinstance(labels, pd.PeriodIndex):
            labels = labels.to_timestamp()
        if labels.inferred_type in ("date", "datetime"):
            labels = pd.to_datetime(labels, utc=True)
        if isinstance(labels, pd.DatetimeIndex):
            title, zone = title_of(labels, "Time"), labels.tz or UTC
            labels = (labels - pd.Timestamp(0, tz=labels.tz)) / pd.Timedelta(days=1)
        elif isinstance(labels, pd.TimedeltaIndex):
            title, labels = f"{title_of(labels, 'Time')} (s)", labels.total_seconds()
        if labels.dtype.kind in "iuf":
            places = labels.to_numpy(float, na_value=np.nan)
            steps = np.diff(places) * np.sign(places[-1] - places[0])
            if np.isfinite(places).all() and steps.any() and (steps >= 0).all():
                self.places, self.title, self._zone = places, title, zone
                self.falls = bool(places[-1] < places[0])

    def _names(self, limits: axes.Limits, chosen: Mapping[float, str] | None) -> dict[float, str]:
        if not chosen:
            at = np.unique(self.nearest(np.linspace(*limits, 2 * _MOST_NAMES)))
            at = at if len(at) <= _MOST_NAMES else at[::2]
            chosen = dict(zip(at.tolist(), texts_of(self.labels, at), strict=True))
        # Neighbours give way to each other, in their order, so that no name covers another.
        shifts = np.arange(len(chosen)) * (limits[1] - limits[0]) / _NAMES_ACROSS
        slack = np.array(sorted(chosen)) - shifts
        onward, back = np.maximum.accumulate(slack), np.minimum.accumulate(slack[::-1])[::-1]
        places = ((onward + back) / 2).clip(limits[0], limits[1] - shifts[-1]) + shifts
        texts = (shortened(chosen[at], _LONGEST_NAME) for at in sorted(chosen))
        return dict(zip(places.tolist(), texts, strict=True))


def _dates(limits: axes.Limits, zone: Any) -> dict[float, str]:
    """Write round times as briefly as tells them apart, with each day's date once."""
    from matplotlib.dates import AutoDateLocator

    epoch = pd.Timestamp(0, tz=UTC)
    ends = [(epoch + pd.Timedelta(days=day).round("us")).tz_convert(zone) for day in limits]
    days = AutoDateLocator(zone, minticks=2, maxticks=6).tick_values(*ends)
    steps = np.diff(days, append=np.inf)  # a month's last is short
    days = days[(days >= limits[0]) & (days <= limits[1]) & (steps > 0.7 * np.median(steps[:-1]))]
    days = days[:: 1 if len(days) <= 4 else 2]  # more would touch on a phone
    times = (epoch + pd.to_timedelta(days, "D").round("us")).tz_convert(zone).tz_localize(None)
    exact = (u for u in _UNITS if (times == _cut(times, u)).all())
    ticks, last = {}, ""
    for day, text in zip(days, np.datetime_as_string(_cut(times, next(exact))), strict=True):
        date, _, clock = text.partition("T")
        ticks[float(day)], last = clock if date == last else f"{date} {clock}".strip(), date
    return ticks


def _cut(times: Any, unit: str) -> np.ndarray:
    return times.to_numpy().astype(f"datetime64[{unit}]")


def ticks_for(names: Labels, sizes: np.ndarray) -> dict[float, str]:
    """Return ticks that name the atoms of the largest `sizes`, shape (n,), apart from zeros."""
    largest = np.argsort(-1.0 * sizes)[: min(_MOST_NAMES, np.count_nonzero(sizes))].tolist()
    return dict(zip(largest, texts_of(names, largest), strict=True))


def numbered(noun: str, count: int, labels: Labels) -> dict[str, Any]:
    """Return the first columns of a table: each sample's or atom's number, and its label."""
    columns: dict[str, Any] = {noun: np.arange(count)}
    if labels is not None:
        title = title_of(labels, noun)
        columns[f"{noun} label" if title == noun else title] = pandas_index(labels, count)
    return columns
