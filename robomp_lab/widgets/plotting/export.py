"""A `Plot` as a file: redrawn by Matplotlib with its legend, so that no browser is needed."""

import io
import re
from typing import Any

import bqplot as bq
import numpy as np
from matplotlib.colors import is_color_like
from matplotlib.figure import Figure

from robomp_lab.widgets.base.theme import NAMED
from robomp_lab.widgets.plotting.series import Series

_ROOM = 50  # letters that fit side by side under the horizontal axis
_DASHES = {None: "none", "solid": "-", "dashed": "--", "dotted": ":", "dash_dotted": "-."}
_MARKERS = {
    "circle": "o",
    "square": "s",
    "diamond": "d",
    "triangle-up": "^",
    "triangle-down": "v",
    "cross": "P",
    "ring": "o",
    "bar": "_",
}


def sketch(plot: Any, titles: tuple[str, str, str], narrow: bool = False) -> Figure:
    """Draw a plot for a white page, with its overlaid points and without its guides.

    `titles` are those of the plot and its two axes. The legend gains every labelled series that a
    page leaves to a neighbour's.
    """
    shown, series = plot.figure, [one for one in plot.series if not one.guide]
    figure = Figure(figsize=(5.6 if narrow else 7.5, 3.8), layout="constrained")
    panel = figure.subplots()
    floors = []
    for name, axis, title in zip("xy", shown.axes, titles[1:], strict=False):
        log = isinstance(axis.scale, bq.LogScale)
        floors.append(axis.scale.min if log else -np.inf)
        panel.set(**{f"{name}scale": "log" if log else "linear", f"{name}label": _text(title)})
        if axis.tick_labels:
            named = axis.tick_labels
            getattr(panel, f"set_{name}ticks")([*map(float, named)], [*map(_text, named.values())])
        elif not log:
            getattr(panel, f"set_{name}ticks")(axis.tick_values)
        ends = sorted([axis.scale.min, axis.scale.max], reverse=axis.scale.reverse)
        panel.set(**{f"{name}lim": ends})
    for one in series:
        _draw(panel, one, np.maximum(one.x, floors[0]), np.maximum(one.y, floors[1]))
    keys = {}
    for one in (*plot.legend, *(one for one in series if len(one.x))):
        if one.label and not one.guide and _text(one.label) not in keys:
            keys[_text(one.label)] = _draw(panel, one, [np.nan], [np.nan])
    for mark in shown.marks:
        if isinstance(mark, bq.Scatter) and mark.visible and len(mark.x) and not mark.enable_move:
            panel.scatter(mark.x, mark.y, s=0.5 * mark.default_size, color=_ink(mark.colors[0]))
    for note in plot.notes:
        panel.text(note.x, note.y, _text(note.text), color=_ink(note.colour), va="center")
    letters = sum(map(len, (plot.x_axis.tick_labels or {}).values()))
    if letters > _ROOM or plot.x_axis.tick_rotate:
        for text in panel.get_xticklabels():
            text.set(rotation=30, ha="right", rotation_mode="anchor")
    panel.set_title(_text(titles[0]), loc="left")
    panel.spines[["top", "right"]].set_visible(False)
    if keys:
        place = (
            {"loc": "outside lower center", "ncols": 3}
            if narrow
            else {"loc": "outside right upper"}
        )
        figure.legend(keys.values(), keys, frameon=False, **place)
    return figure


def svg_bytes(figure: Figure) -> bytes:
    """Return a figure as SVG, with no date in it."""
    stream = io.BytesIO()
    figure.savefig(stream, format="svg", metadata={"Date": None, "Creator": None})
    return stream.getvalue()


def _draw(panel: Any, series: Series, x: Any, y: Any) -> Any:
    colour = _ink(series.colour)
    (drawn,) = panel.plot(
        x,
        y,
        color=colour,
        alpha=series.opacity,
        linestyle=_DASHES[series.dash],
        linewidth=0.75 * series.width,
        solid_capstyle="butt",
        marker=_MARKERS.get(series.marker or ""),
        fillstyle="none" if series.marker == "ring" else "full",
        markersize=0.8 * series.size**0.5,
    )
    if series.fill and len(x):
        return panel.fill(x, y, color=colour, alpha=series.fill, linewidth=0)[0]
    return drawn


def _ink(colour: str) -> str:
    """Replace a CSS variable by its fallback, and a colour that only CSS knows by black."""
    fallback = re.search(r"#\w+", colour := NAMED.get(colour, colour))
    colour = fallback[0] if fallback else colour
    return colour if is_color_like(colour) else "black"


def _text(text: str) -> str:
    return text.replace("$", r"\$")  # Matplotlib would read dollars as mathematics
