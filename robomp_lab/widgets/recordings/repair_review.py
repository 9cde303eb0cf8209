"""Go through what a repair changed, and overrule it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Self

import ipywidgets as ipw
import numpy as np
from traitlets import Any as AnyTrait
from traitlets import CInt, dlink, observe, validate

from robomp_lab.data.files.shared.wording import counted
from robomp_lab.signals import Repaired, repair, revising
from robomp_lab.signals.inputs import as_columns
from robomp_lab.signals.revising import Stretch
from robomp_lab.widgets.base.contract import Port, without_none
from robomp_lab.widgets.base.view import View, asset, button, html, line, notice, set_visible
from robomp_lab.widgets.recordings.review_plot import ReviewPlot

_SAMPLED = 10_000  # samples of a channel that give its spread


class RepairReview(View):
    """Step through the changes of a repair, and keep the original or mend what was missed.

    The changes come from the largest, as a share of their channel's spread, and then the gaps from
    the longest. To mark a stretch, drag across the plot, press on a spike, or use the slider.

    Parameters
    ----------
    recording, repaired, rate, names, index
        As in `show`.
    height : int
        Of the plot, in pixels.

    Attributes
    ----------
    value : ndarray of shape (n,) or (n, channels), or None
        Read only: the reviewed recording.
    reviewed : Repaired or None
        Read only: the same with its runs and reports, and with `to_pandas`.
    kept, marked : tuple of (int, int, int)
        The start, stop and channel of each stretch that is kept as recorded, and of each that is
        mended by hand. `robomp_lab.signals.revise` takes them as `keep` and `mend`.
    plot : RecordingPlot

    Examples
    --------
    >>> import numpy as np, pandas as pd; from robomp_lab.widgets import RepairReview
    >>> t = np.arange(600); log = pd.DataFrame({"level": np.sin(t / 20) + 3 * (t == 150) - 2 * (t == 410), "rain": t % 97 == 5})
    >>> RepairReview(log)
    """  # noqa: E501

    css = asset(__file__, "repair_review.css")

    port = Port("reviewed", place="wide")

    height = CInt(240)
    value = AnyTrait(None, read_only=True)
    kept = AnyTrait(())
    marked = AnyTrait(())

    def __init__(
        self,
        recording: Any = None,
        repaired: Repaired | None = None,
        rate: float | None = None,
        *,
        names: Sequence[str] | None = None,
        height: int = 240,
        index: Any = None,
        **kwargs: Any,
    ) -> None:
        self.reviewed: Any = None
        self._recording: Any = None
        self._shape: tuple[int, ...] = (0, 0)
        self._fills: dict[Stretch, np.ndarray] = {}
        self._history: list[tuple[Any, Any]] = []
        self._order, self._at = np.empty(0, int), -1
        self._busy = False

        self.plot, self.height = ReviewPlot(self._selected), height
        dlink((self, "height"), (self.plot, "height"))
        self.plot.observe(self._channel_shown, "channel")
        self.plot.observe(self._fit_slider, "window")
        self._list = ipw.RadioButtons(description="Channels", _dom_classes=("robomp-channels",))
        self._list.observe(self._channel_picked, "index")
        self._status = html("", "robomp-review-status")
        self._steps = [
            button("Previous change", self.previous_change),
            button("Next change", self.next_change),
        ]
        self._keep_run = button("Keep original", self._toggle_run)
        self._keep_channel = button("Keep channel", self._toggle_channel)
        self._undo = button("Undo", self.undo, icon="undo")
        self._marking = ipw.ToggleButton(description="Mark a stretch")
        self._marking.observe(self._start_marking, "value")
        self._slider = ipw.IntRangeSlider(description="Samples")
        self._slider.observe(self._describe, "value")
        mend = button("Mend it", self._mend_selection)
        self._marker = line(self._slider, mend, wrap=True, grow=self._slider)
        set_visible(self._marker, False)
        tools = [*self._steps, self._keep_run, self._keep_channel, self._marking, self._undo]
        parts = [self._list, self.plot, line(*tools, wrap=True), self._marker, self._status]
        super().__init__(parts, classes=["robomp-review"], **kwargs)
        if recording is None:
            self._describe()
        else:
            self.show(recording, repaired, rate, names=names, **without_none(index=index))

    def show(
        self,
        recording: Any,
        repaired: Repaired | None = None,
        rate: float | None = None,
        *,
        names: Sequence[str] | None = None,
        index: Any = None,
    ) -> Self:
        """Review another repair; one of the very same recording keeps the choices.

        Parameters
        ----------
        recording : array_like of shape (n,) or (n, channels), DataFrame or Series
            As it was before the repair.
        repaired : Repaired, optional
            By default, what `repair` makes of it.
        rate : float, optional
            Samples per second, for an axis in seconds.
        names : sequence of str, optional
            One for each channel, in place of those in `repaired`.
        index : array_like of shape (n,), optional
            Where the samples lie, such as dates. With no `rate`, by default the recording's index.
        """
        repaired = repair(recording) if repaired is None else repaired
        given = revising.original(recording, repaired)
        labels = [report.name for report in repaired.channels] if names is None else names
        index = repaired.index if index is None and not rate else index
        axes: Any = {"rate": rate, "names": [*map(str, labels)], "index": index}
        with self._setting():
            self.plot.show(given.values, repaired.signal, repaired.runs, **axes)
            if fresh := recording is not self._recording:
                self.kept, self.marked, self._history = (), (), []
        self._recording, self._given, self._repaired = recording, given, repaired
        self._shape, self._names = as_columns(given.values).shape, [*map(str, labels)]
        self._axes, self._fills, self._order, self._at = axes, {}, _by_size(repaired), -1
        self._marking.value = False
        self._revise()
        if fresh:
            self.plot.show_all()
            self.plot.channel = int(repaired.runs[self._order[0], 2]) if len(self._order) else 0
        return self

    def next_change(self) -> None:
        """Zoom to the next smaller change, or at first to the largest of the channel on show."""
        if self._at < 0 and len(self._order):
            self._visit(int(np.argmax(self._repaired.runs[self._order, 2] == self.plot.channel)))
        else:
            self._visit(self._at + 1)

    def previous_change(self) -> None:
        """Zoom to the next larger change."""
        self._visit(max(self._at, 0) - 1)

    def keep_run(self, run: int | None = None, keep: bool = True) -> None:
        """Keep the original of a row of the repair's `runs`, by default the one on show, or not."""
        if run is None and self._at < 0:
            raise ValueError("no change is on show; give run, or call next_change first")
        self._set_kept(self._run(self._order[self._at] if run is None else run), keep)

    def keep_channel(self, channel: int | None = None, keep: bool = True) -> None:
        """Keep the original of a whole channel, by default the one on show, or not."""
        self._set_kept(self._whole(self.plot.channel if channel is None else channel), keep)

    def mark(self, start: int, stop: int, channel: int | None = None) -> None:
        """Mend the samples from `start` up to `stop` of a channel, by default the one on show."""
        stretch = start, stop, self.plot.channel if channel is None else channel
        self._choose(self.kept, (*self.marked, stretch))

    def undo(self) -> None:
        """Take back the last choice."""
        if self._history:
            self._choose(*self._history.pop(), remember=False)

    @validate("kept", "marked")
    def _check_stretches(self, proposal: Any) -> tuple[Stretch, ...]:
        chosen = revising.stretches(proposal.trait.name, proposal.value, self._shape)
        for stretch in chosen if proposal.trait.name == "marked" else ():
            self._fill(stretch)  # so that one which cannot be filled is refused
        return chosen

    @observe("kept", "marked")
    def _revise(self, _: Any = None) -> None:
        if self._busy:
            return
        fills = {stretch: self._fill(stretch) for stretch in self.marked}
        done = self.reviewed = revising.overruled(self._given, self._repaired, self.kept, fills)
        named = zip(done.channels, self._names, strict=True)
        with self._setting():
            self.plot.show(self._given.values, done.signal, done.runs, **self._axes)
            self._list.options = [(str(replace(r, name=n)), c) for c, (r, n) in enumerate(named)]
            self._list.index = self.plot.channel
        self._describe()
        self.set_trait("value", done.signal)

    @contextmanager
    def _setting(self) -> Iterator[None]:
        """Set widgets from code. No lock would do, since a user's observer may choose in turn."""
        self._busy = True
        try:
            yield
        finally:
            self._busy = False

    def _fill(self, stretch: Stretch) -> np.ndarray:
        if stretch not in self._fills:
            self._fills[stretch] = revising.refilled(self._repaired, stretch)
        return self._fills[stretch]

    def _choose(self, kept: Any, marked: Any, remember: bool = True) -> None:
        before = self.kept, self.marked
        with self._setting():
            self.kept, self.marked = kept, marked
        if remember and (self.kept, self.marked) != before:
            self._history.append(before)
        self._revise()

    def _set_kept(self, stretch: Stretch, keep: bool) -> None:
        """Replace the choices that lie within `stretch`."""
        start, stop, channel = stretch

        def others(chosen: Sequence[Stretch]) -> list[Stretch]:
            return [(a, b, c) for a, b, c in chosen if c != channel or a < start or b > stop]

        if keep:
            self._choose([*others(self.kept), stretch], others(self.marked))
        else:
            self._choose(others(self.kept), self.marked)

    def _run(self, row: int) -> Stretch:
        start, stop, channel = self._repaired.runs[row].tolist()
        return start, stop, channel

    def _whole(self, channel: int) -> Stretch:
        return 0, self._shape[0], channel

    def _is_kept(self, stretch: Stretch) -> bool:
        start, stop, channel = stretch
        return any(c == channel and a <= start and stop <= b for a, b, c in self.kept)

    def _toggle_run(self) -> None:
        self.keep_run(keep=not self._is_kept(self._run(self._order[self._at])))

    def _toggle_channel(self) -> None:
        self.keep_channel(keep=not self._is_kept(self._whole(self.plot.channel)))

    def _visit(self, place: int) -> None:
        if len(self._order):
            self._marking.value = False
            start, stop, self.plot.channel = self._run(self._order[place % len(self._order)])
            self._at = place % len(self._order)
            self.plot.close_in(start, stop)
            self._describe()

    def _channel_picked(self, change: Any) -> None:
        if not self._busy and change.new not in (None, self.plot.channel):
            self.plot.channel = change.new
            self.plot.show_all()

    def _channel_shown(self, _: Any) -> None:
        if not self._busy:
            self._list.index, self._at = self.plot.channel, -1
            self._describe()

    def _start_marking(self, change: Any) -> None:
        set_visible(self._marker, change.new)
        self.plot.set_selecting(change.new)
        self._fit_slider()
        self._describe()

    def _fit_slider(self, _: Any = None) -> None:
        """Give the slider the plot's window, and keep its stretch if that is in sight."""
        if self._marking.value:
            (start, stop), (first, last) = self.plot.window, self._slider.value
            if not start <= first <= last < stop or last - first > (stop - start) / 2:
                first = last = (start + stop) // 2
            with self._slider.hold_trait_notifications():
                self._slider.min, self._slider.max = start, stop - 1
            self._slider.value = first, last

    def _selected(self, start: int, stop: int) -> None:
        self._slider.value = start, stop - 1

    def _mend_selection(self) -> None:
        first, last = self._slider.value
        try:
            self.mark(first, last + 1)
        except ValueError as error:
            self._status.value = notice(f"That cannot be mended: {error}.", "bad")
        else:
            self._marking.value = False
            self._status.value = notice(f"Mended {self.plot._stretch(first, last + 1)}.")

    def _describe(self, _: Any = None) -> None:
        """Bring the buttons, the highlight and the status in line with the state."""
        run = self._run(self._order[self._at]) if self._at >= 0 else None
        whole = self._is_kept(self._whole(self.plot.channel))
        self._keep_run.description = "Use repair" if run and self._is_kept(run) else "Keep original"
        self._keep_channel.description = "Repair channel" if whole else "Keep channel"
        self._keep_run.disabled = run is None or whole
        mended = self.reviewed is not None and (self.reviewed.runs[:, 2] == self.plot.channel).any()
        self._keep_channel.disabled = not (whole or mended)
        self._undo.disabled, self._marking.disabled = not self._history, self.reviewed is None
        for step in self._steps:
            step.disabled = not len(self._order)
        for control in (self._keep_run, self._keep_channel):
            control.tooltip = control.description
        if self._marking.value:
            first, last = self._slider.value
            self.plot.highlight((first, last + 1))
            selected = self.plot._stretch(first, last + 1)
            text = f"Drag across the plot, or use the slider. Selected: {selected}."
        else:
            self.plot.highlight(run and run[:2])
            text = self._about(run) if run else f"{counted(len(self._order), 'change')} to review."
        self._status.value = notice(text)

    def _about(self, run: Stretch) -> str:
        size = self._repaired.changes[self._order[self._at]]
        what = "filled in" if np.isnan(size) else f"moved by {size:.4g}"
        outcome = " The original is kept." if self._is_kept(run) else ""
        count = f"Change {self._at + 1:,} of {len(self._order):,}"
        where = f"in {self._names[run[2]]}: {self.plot._stretch(*run[:2])}"
        return f"{count}, {where}, {what}.{outcome}"


def _by_size(repaired: Repaired) -> np.ndarray:
    """Order the runs by their change over their channel's spread, and the gaps by their length."""
    signal, (start, stop, channel) = as_columns(repaired.signal), repaired.runs.T
    sample = np.ma.masked_invalid(signal[:: len(signal) // _SAMPLED + 1].astype(float))
    with np.errstate(all="ignore"):
        sizes = repaired.changes / (np.ma.filled(sample.std(axis=0), 0)[channel] + 1e-300)
    return np.lexsort((start - stop, -np.nan_to_num(sizes, nan=-1)))
