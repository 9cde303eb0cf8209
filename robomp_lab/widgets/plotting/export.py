"""A `Plot` as a file: redrawn by Matplotlib with its legend, so that no browser is needed."""

import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

import bqplot as bq
import numpy as np
from matplotlib.figure import Figure

from robomp_lab.widgets.plotting.series import Note, Series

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


def plot_svg(
    shown: bq.Figure,
    titles: tuple[str, str, str],
    series: Sequence[Series],
    legend: Iterable[Series],
    notes: Iterable[Note],
) -> bytes:
    """Draw a plot for a white page, with the axes and the overlaid points of `shown`.

    `titles` are those of the plot and its two axes. The legend gains every labelled series that a
    page leaves to a neighbour's.
    """
    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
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
        panel.set(**{f"{name}lim": (axis.scale.min, axis.scale.max)})
    for one in series:
        _draw(panel, one, np.maximum(one.x, floors[0]), np.maximum(one.y, floors[1]))
    keys = {}
    for one in (*legend, *series):
        if one.label and _text(one.label) not in keys:
            keys[_text(one.label)] = _draw(panel, one, [np.nan], [np.nan])
    for mark in shown.marks:
        if isinstance(mark, bq.Scatter) and mark.visible and len(mark.x) and not mark.enable_move:
            panel.scatter(mark.x, mark.y, s=0.5 * mark.default_size, color=_ink(mark.colors[0]))
    for note in notes:
        panel.text(note.x, note.y, _text(note.text), color=_ink(note.colour), va="center")
    if sum(map(len, (shown.axes[0].tick_labels or {}).values())) > _ROOM:
        panel.tick_params(axis="x", labelrotation=20)
    panel.set_title(_text(titles[0]), loc="left")
    panel.spines[["top", "right"]].set_visible(False)
    if keys:
        figure.legend(keys.values(), keys, loc="outside right upper", frameon=False)
    return svg_bytes(figure)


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
    """Replace a CSS variable by its fallback."""
    if not colour.startswith("var("):
        return colour
    fallback = re.search(r"#\w+", colour)
    return fallback[0] if fallback else "black"


def _text(text: str) -> str:
    return text.replace("$", r"\$")  # Matplotlib would read dollars as mathematics
