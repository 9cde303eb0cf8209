"""The plot of a `RepairReview`, on which a stretch can be highlighted and selected."""

from collections.abc import Callable
from typing import Any

import numpy as np

from robomp_lab.widgets.recordings import samples
from robomp_lab.widgets.recordings.recording_plot import RecordingPlot

_FINGER = 0.015  # of the plot's width: how far from a press its spike may be


class ReviewPlot(RecordingPlot):
    """Leaves channels and stepping to the review, and tells it what is `selected`."""

    def __init__(self, selected: Callable[[int, int], None]) -> None:
        self._selected = selected
        self._highlight: samples.Window | None = None
        super().__init__(title="Before and after")
        self._tools.children = [*self._zooms, self._status]

    def highlight(self, stretch: samples.Window | None) -> None:
        """Shade a stretch, or none."""
        if stretch != self._highlight:
            self._highlight = stretch
            self._redraw()

    def close_in(self, start: int, stop: int) -> None:
        """Zoom to a stretch and shade it."""
        self._highlight = start, stop
        self._zoom_to(start, stop)

    def set_selecting(self, selecting: bool) -> None:
        """Make a drag select, or move the plot again."""
        self._navigator.selecting = selecting
        self._status.value = self._describe()

    def _visited(self) -> np.ndarray:
        return np.array([self._highlight] if self._highlight else [], int).reshape(-1, 2)

    def _describe(self) -> str:
        return f"Scroll to zoom, and drag to {'select' if self._navigator.selecting else 'move'}."

    def _heard(self, message: dict[str, Any]) -> None:
        low, high = sorted(message["select"])
        reach = _FINGER if low == high else 0
        first, last = self._sample_at(low - reach), self._sample_at(high + reach)
        if reach:  # a press means the sample that stands out there
            near = self._versions["after"][first : last + 1, self.channel]
            near = np.nan_to_num(samples.floats(near))
            first = last = first + int(np.abs(near - np.median(near)).argmax())
        self._selected(first, last + 1)
