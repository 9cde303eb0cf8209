"""The overview under a `RecordingPlot`, and the pointer and keyboard input on them both."""

import anywidget
import numpy as np
from traitlets import Bool, Dict, Int, List

from robomp_lab.widgets.base.view import asset
from robomp_lab.widgets.plotting.axes import Limits
from robomp_lab.widgets.recordings.samples import Outline

#: The fewest samples that a window holds.
SHORTEST = 8


class Navigator(anywidget.AnyWidget):
    """Sets `window` from a sheet that covers the figure above it, and from an overview."""

    _esm = asset(__file__, "navigator.js")

    #: Whether the sheet sends the places that it is pressed at, instead of moving the window.
    scribble = Bool().tag(sync=True)
    #: Whether it sends the two ends of a drag instead.
    selecting = Bool().tag(sync=True)
    length = Int(0).tag(sync=True)
    shortest = Int(SHORTEST).tag(sync=True)
    window: "List[int]" = List([0, 1]).tag(sync=True)
    #: SVG paths by CSS class, in a square whose side is 1,000.
    paths = Dict().tag(sync=True)

    def draw(
        self, length: int, lines: dict[str, Outline], mended: np.ndarray, limits: Limits
    ) -> None:
        """Show the whole of a channel: its `lines` by name, their gaps and the `mended` spans."""
        across = 1000 / length
        paths = {"gap": _boxes(lines["before"].gaps * across, 0)}
        for name, (at, values, _) in lines.items():
            paths[name] = _line((at + 0.5) * across, np.interp(values, limits, (880, 20)))
        with self.hold_sync():
            self.length, self.paths = length, paths | {"mended": _boxes(mended * across, 920)}


def _line(x: np.ndarray, y: np.ndarray) -> str:
    known = ~np.isnan(y)
    pens = np.where(np.r_[False, known[:-1]], "L", "M")
    points = zip(pens[known], x[known], y[known], strict=True)
    return "".join(f"{pen}{across:.1f} {down:.0f}" for pen, across, down in points)


def _boxes(spans: np.ndarray, top: int) -> str:
    return "".join(f"M{start:.1f} {top}H{stop:.1f}V1000H{start:.1f}z" for start, stop in spans)
