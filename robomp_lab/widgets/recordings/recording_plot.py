"""A long recording before and after its repair, to zoom into and move along."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, Self

import ipywidgets as ipw
import numpy as np
from numpy.typing import ArrayLike
from traitlets import Any as AnyTrait
from traitlets import observe, validate

from robomp_lab.core.checks import checked_runs, number, whole
from robomp_lab.core.labels import columns_of, index_of
from robomp_lab.data.files.shared.wording import counted
from robomp_lab.widgets.base.comparison import if_as_many, labels_for
from robomp_lab.widgets.base.contract import Port, Result, without_none
from robomp_lab.widgets.base.theme import ACCENT, MUTED
from robomp_lab.widgets.base.view import asset, button, html, line, set_visible
from robomp_lab.widgets.plotting import axes
from robomp_lab.widgets.plotting.plot import Plot, Series
from robomp_lab.widgets.plotting.pointing import in_words
from robomp_lab.widgets.recordings import samples
from robomp_lab.widgets.recordings.clicks import Clicks
from robomp_lab.widgets.recordings.navigator import SHORTEST, Navigator

_DAMAGE, _SECONDS = "#e0761f", "Time (s)"
_COLUMNS = 800  # about one for each pixel across
_MOST_MARKERS = 120
_RUN_CONTEXT = 200  # samples on show around a run that is stepped to
_HEADROOM = 0.5  # how far past the repaired signal's range the axis follows a spike, in ranges


class RecordingPlot(Plot):
    """A recording of any length before and after repair, with its gaps and mended runs marked.

    Scroll to zoom, drag to move and double-click to see it all, or choose a part in the overview.
    By keyboard, left and right move, plus and minus zoom, and Home shows it all. Each column of
    the plot keeps its lowest and highest sample, so a spike of one sample always shows.

    Parameters
    ----------
    before, after, runs, rate, index
        As in `show`.
    title : str
    height : int
        In pixels, without the overview.
    scribble : bool
        A press or a drag on the plot, or Enter, adds to `clicks`. Only the overview then moves it.

    Attributes
    ----------
    window : (int, int)
        The start and stop of the samples on show. It is kept inside the recording.
    channel : int
        The channel on show, from 0.
    clicks : tuple of (int, float, int)
        The sample, size and channel of each click that was scribbled. ``clicks.apply(x)`` returns
        a pair: `x` with the clicks added, and their mask. Show that, for the clicks to be seen.

    Examples
    --------
    >>> import numpy as np; from robomp_lab.widgets import RecordingPlot
    >>> after = np.sinc(np.linspace(-12, 20, 8000)); before = after.copy(); before[900] += 0.8; before[5000:5060] = np.nan
    >>> RecordingPlot(before, after, runs=[(900, 901, 0), (5000, 5060, 0)], rate=1000)
    """  # noqa: E501

    css = asset(__file__, "recording_plot.css")

    port = Port("clicks", "clicks")
    _shares = ""

    window = AnyTrait((0, 1))
    channel = AnyTrait(0)
    clicks = AnyTrait(Clicks())

    def __init__(
        self,
        before: ArrayLike | None = None,
        after: ArrayLike | None = None,
        runs: ArrayLike | None = None,
        rate: float | None = None,
        *,
        title: str = "Recording",
        height: int = 240,
        scribble: bool = False,
        index: ArrayLike | None = None,
        **kwargs: Any,
    ) -> None:
        self._versions: dict[str, np.ndarray] = {}
        view = {name: kwargs.pop(name) for name in ("channel", "window") if name in kwargs}
        kwargs = {"x_label": "Sample", "y_label": "Value"} | kwargs
        super().__init__(title, height=height, **kwargs)
        self._shape: tuple[int, ...] = (1, 1)
        self._all_runs, self._runs = np.empty((0, 3), int), np.empty((0, 2), int)
        self._run: int | None = None
        self._rate: float | None = None
        self._made_with, self._scribble = without_none(rate=rate, index=index), scribble
        self._navigator = Navigator(scribble=scribble)
        self._navigator.add_class("robomp-navigator")
        self._navigator.on_msg(lambda _, message, __: self._heard(message))
        self._navigator.observe(lambda change: self.set_trait("window", change.new), "window")
        self._picker = ipw.Dropdown(description="Channel")
        self._picker.observe(self._picked, "index")
        self._status = html("", "robomp-note")
        self._steps = [button("Previous run", self.previous_run), button("Next run", self.next_run)]
        self._zooms = [
            button("", lambda: self.zoom(2), icon="search-plus", tip="Zoom in"),
            button("", lambda: self.zoom(0.5), icon="search-minus", tip="Zoom out"),
            button("Show all", self.show_all),
        ]
        if scribble:
            self._zooms.insert(0, button("Clear clicks", self.clear_clicks))
        for control in (self._picker, *self._steps):
            set_visible(control, False)
        self._tools = line(*self._zooms, *self._steps, self._picker, self._status, wrap=True)
        self.children += (self._navigator, self._tools)
        self.add_class("robomp-recording")
        if before is not None:
            self.show(before, after, runs, **self._made_with)
        for name, value in view.items():
            setattr(self, name, value)

    def show(
        self,
        before: ArrayLike,
        after: ArrayLike | None = None,
        runs: ArrayLike | None = None,
        rate: float | None = None,
        *,
        names: Sequence[str] | None = None,
        index: ArrayLike | None = None,
    ) -> Self:
        """Show another recording; one of the same shape keeps the view.

        Parameters
        ----------
        before : array_like of shape (n,) or (n, channels)
            The recording, which is not copied. NaN, infinity and masked entries are gaps.
        after : array_like of the same shape, optional
            Its repair. Spikes far beyond the range of this end at the plot's edge.
        runs : array_like of int, shape (n_runs, 3), optional
            The start, stop and channel of each mended run, as `repair` gives them.
        rate : float, optional
            Samples per second, for an axis in seconds.
        names : sequence of str, optional
            One for each channel. By default the columns of `before`.
        index : array_like of shape (n,), optional
            Where the samples lie, such as dates. With no `rate`, by default the index of `before`.
        """
        versions = {"before": samples.as_channels("before", before)}
        shape = versions["before"].shape
        if after is not None:
            versions["after"] = samples.as_channels("after", after)
            if (other := versions["after"].shape) != shape:
                raise ValueError(f"after must have the shape of before, {shape}; got {other}")
        names = columns_of(before) if names is None else names
        labels = [str(name) for name in (range(1, shape[1] + 1) if names is None else names)]
        if len(labels) != shape[1]:
            raise ValueError(f"names must name {shape[1]} channels; got {len(labels)}")
        table, rate = checked_runs("runs", runs, shape), samples.checked_rate(rate)
        self._index = labels_for("index", shape[0], index, None if rate else index_of(before))
        self._rate = rate if self._index is None else None
        if self._rate is None and self._ruler is None and self.x_label == _SECONDS:
            self.x_label = "Sample"
        self._all_runs = table[np.argsort(table[:, 0], kind="stable")]
        self._versions = {}  # nothing is drawn until the view suits the new recording
        if shape != self._shape:
            self._shape = shape
            self.channel, self.window = 0, (0, shape[0])
        channel = self.channel
        self._picker.options = [(label, place) for place, label in enumerate(labels)]
        self.channel, self._versions = channel, versions
        set_visible(self._picker, len(labels) > 1)
        self._load_channel()
        if self._rate and self.x_label == "Sample":
            self.x_label = _SECONDS
        return self

    def receive(self, result: Result) -> None:
        """Take versions by name, any of which may come from `repair`, and show the two ends."""
        *_, last = result.value.values() if isinstance(result.value, Mapping) else [result.value]
        before, *later = samples.versions_of(result.value).values()
        runs = getattr(last, "runs", None) if index_of(last) is None else None
        index = if_as_many(result.index, before)
        if index is None and runs is not None:  # a repair knows the index of its recording
            index = getattr(last, "index", None)
        index = None if "rate" in result.options else index
        result.pass_to(self.show, before, *later[-1:], runs=runs, index=index)

    def zoom(self, factor: float) -> None:
        """Magnify about the middle of the window; a `factor` below 1 shows more."""
        if number("factor", factor) <= 0:
            raise ValueError(f"factor must be above 0; got {factor!r}")
        start, stop = self.window
        self._centre(start, stop, round(min((stop - start) / factor, self._shape[0])))

    def pan(self, fraction: float) -> None:
        """Move on by a `fraction` of the window, or back by a negative one."""
        start, stop = self.window
        shift = round(number("fraction", fraction) * (stop - start))
        self.window = start + shift, stop + shift

    def show_all(self) -> None:
        """Show the whole recording."""
        self._run = None
        self.window = 0, self._shape[0]
        self._redraw()

    def next_run(self) -> None:
        """Zoom to this channel's next mended run; after the last comes the first."""
        ahead = np.count_nonzero(self._runs[:, 1] <= self.window[0])
        self._visit(ahead if self._run is None else self._run + 1)

    def previous_run(self) -> None:
        """Zoom to this channel's mended run before."""
        behind = np.count_nonzero(self._runs[:, 0] < self.window[1])
        self._visit((behind if self._run is None else self._run) - 1)

    def add_click(self, sample: int, size: float) -> None:
        """Add a click to the channel on show, as scribbling does."""
        self.clicks = (*self.clicks, (sample, size, self.channel))

    def clear_clicks(self) -> None:
        """Remove every click."""
        self.clicks = ()

    @validate("clicks")
    def _check_clicks(self, proposal: Any) -> Clicks:
        return Clicks(proposal.value)

    def _heard(self, message: dict[str, Any]) -> None:
        """Pull the sample under a scribble to it; its place is in shares of the plot's area."""
        if not self._versions:
            return
        across, down = message["scribble"]
        height = np.interp(down, (0, 1), (self.scales["y"].max, self.scales["y"].min))
        size = height - self._versions["before"][sample := self._sample_at(across), self.channel]
        fresh = all(click[::2] != (sample, self.channel) for click in self.clicks)
        if fresh and np.isfinite(size):
            self.add_click(sample, float(f"{size:.3g}"))

    def _sample_at(self, share: float) -> int:
        """Return the sample that lies a share of the way across the plot."""
        start, stop = self.window
        at = start + share * (stop - start)
        if ruler := self._ruler:
            at = 0.5 + ruler.count(np.interp(share, (0, 1), ruler.place(np.r_[start, stop] - 0.5)))
        return int(np.clip(at, start, stop - 1))

    def _stretch(self, start: int, stop: int) -> str:
        where = self._ruler.tips([start])[0] if self._ruler else f"sample {start:,}"
        return f"{counted(stop - start, 'sample')} at {where}"

    @validate("window")
    def _check_window(self, proposal: Any) -> samples.Window:
        return samples.fitted(samples.checked_window(proposal.value), self._shape[0], SHORTEST)

    @validate("channel")
    def _check_channel(self, proposal: Any) -> int:
        if (channel := whole("channel", proposal.value, 0)) >= self._shape[1]:
            raise ValueError(f"channel must be from 0 to {self._shape[1] - 1}; got {channel}")
        return channel

    def _picked(self, change: Any) -> None:
        if self._versions and change.new is not None:
            self.channel = change.new

    def _centre(self, start: int, stop: int, length: int) -> None:
        first = (start + stop - length) // 2
        self.window = first, first + max(length, 1)

    def _visit(self, place: Any) -> None:
        if len(self._runs):
            self._run = int(place) % len(self._runs)
            self._zoom_to(*self._runs[self._run].tolist())

    def _zoom_to(self, start: int, stop: int) -> None:
        old = self.window
        self._centre(start, stop, max(min(old[1] - old[0], _RUN_CONTEXT), 3 * (stop - start)))
        if self.window == old:
            self._redraw()

    def _visited(self) -> np.ndarray:
        return self._runs[:0] if self._run is None else self._runs[[self._run]]

    def _outlines(self, window: samples.Window) -> tuple[dict[str, samples.Outline], axes.Limits]:
        """Return what to draw of each version, and the vertical limits that suit them."""
        lines = {
            name: samples.outline(values[:, self.channel], window, _COLUMNS)
            for name, values in self._versions.items()
        }
        if self._scribble:
            # Room to scribble in, which the clicks themselves must not change.
            sound = np.array(self._versions["before"][slice(*window), self.channel], dtype=float)
            hit = np.array([at for at, _, c in self.clicks if c == self.channel], int) - window[0]
            sound[hit[(hit >= 0) & (hit < len(sound))]] = np.nan
            low, high = axes.round_limits(sound, tight=True)
            room = _HEADROOM * (high - low)
            return lines, axes.round_limits([low - room, high + room])
        repaired = lines["after"].values if "after" in lines else None
        return lines, axes.limits_around(lines["before"].values, repaired, _HEADROOM)

    @observe("channel")
    def _load_channel(self, _: Any = None) -> None:
        if not self._versions:
            return
        self._picker.index = self.channel
        self._runs, self._run = self._all_runs[self._all_runs[:, 2] == self.channel, :2], None
        for step in self._steps:
            set_visible(step, len(self._all_runs) > 0)
            step.disabled = not len(self._runs)
        everything = 0, self._shape[0]
        lines, limits = self._outlines(everything)
        mended = samples.covered(self._runs, everything, _COLUMNS)
        self._navigator.draw(self._shape[0], lines, mended, limits)
        self._redraw()

    @observe("window")
    def _redraw(self, _: Any = None) -> None:
        if not self._versions:
            return
        start, stop = self.window
        self._navigator.window = [start, stop]
        if self._run is not None and not start < self._runs[self._run].mean() < stop:
            self._run = None
        rate = self._rate or 1.0
        lines, (low, high) = self._outlines(self.window)
        looks = {"before": ("before", _DAMAGE), "after": ("after", ACCENT)}
        if "after" not in lines:
            looks = {"before": ("recording", ACCENT)}
        curves = []
        for name, (at, values, _) in lines.items():
            curves += _curve(at / rate, values, *looks[name], stop - start <= _MOST_MARKERS)
        mended = samples.covered(self._runs, self.window, _COLUMNS)
        floor = low - 0.04 * (high - low)  # a strip of their own, where no signal covers the runs
        marks = [
            _bands(lines["before"].gaps, rate, (low, high), "gap", MUTED, 0.4),
            _bands(mended, rate, (floor, low), "mended", _DAMAGE, 1.0),
            _bands(self._visited(), rate, (low, high), "", _DAMAGE, 0.2),
        ]
        across = (start - 0.5) / rate, (stop - 0.5) / rate
        part = f"Samples {start:,} to {stop:,} of {self._shape[0]:,}."
        self._take_labels("Sample", self._index)
        self.draw(
            *marks,
            *curves,
            legend=[one for one in (*curves, *marks) if len(one.x)],
            x_limits=across,
            y_limits=(floor, high),
            x_ticks=_ticks(across, whole=self._rate is None) if self._index is None else None,
            index=self._index,
            description=f"{part} Mended runs: {len(self._runs)}. {in_words(curves, self._ruler)}",
        )
        self._status.value = escape(self._describe())

    def _describe(self) -> str:
        count = len(self._runs)
        if self._run is None:
            found = f"{counted(count, 'mended run')}. " if len(self._all_runs) else ""
            if self._scribble:
                return f"{found}Press or drag on the plot to add clicks."
            return f"{found}Scroll to zoom, and drag to move."
        start, stop = self._runs[self._run]
        return f"Run {self._run + 1:,} of {count:,}: {self._stretch(start, stop)}."


def _curve(x: np.ndarray, y: np.ndarray, label: str, colour: str, few: bool) -> list[Series]:
    """Draw a line, with dots on a `few` samples, or else on those that gaps leave with no line."""
    missing = np.pad(np.isnan(y), 1, constant_values=True)
    dotted = ~missing[1:-1] & (few | (missing[:-2] & missing[2:]))
    return [
        Series(x, y, label, colour=colour, width=1 if colour == _DAMAGE else 1.6),
        Series.points(x[dotted], y[dotted], colour=colour, size=16, _data=slice(0)),
    ]


def _bands(
    spans: np.ndarray, rate: float, heights: axes.Limits, label: str, colour: str, opacity: float
) -> Series:
    """Shade spans of samples. The outline keeps the narrowest in sight."""
    x = (spans[:, [0, 0, 1, 1, 1]].ravel() - 0.5) / rate
    y = np.tile([*heights, *heights[::-1], np.nan], len(spans))
    looks: Any = {"opacity": opacity, "guide": not label, "_data": slice(0)}
    return Series(x, y, label, colour=colour, width=1, fill=1, **looks)


def _ticks(limits: axes.Limits, *, whole: bool) -> dict[float, str]:
    """Write ticks in full, since far into a recording they differ only in their last digits."""
    decimals = 0 if whole else max(-math.floor(math.log10(axes.tick_step(*limits, 6))), 0)
    return {at: f"{at + 0.0:,.{decimals}f}" for at in axes.ticks(limits, 6, whole=whole)}
