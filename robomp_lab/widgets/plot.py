"""A figure that is told what to show, and updates its marks in place."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from html import escape
from typing import Any, NamedTuple

import bqplot as bq
import numpy as np
from numpy.typing import ArrayLike

from robomp_lab.widgets import axes
from robomp_lab.widgets.theme import ACCENT, DASHES, INK, MARKERS, Style, swatch
from robomp_lab.widgets.view import Download, View, html


@dataclass(frozen=True, eq=False)
class Series:
    """One line, set of points or filled shape in a `Plot`.

    Parameters
    ----------
    x, y : array_like of shape (n,)
        A NaN breaks the line.
    label : str
        Its entry in the legend; none if empty.
    colour : str
        A CSS colour.
    dash : {"solid", "dashed", "dotted", "dash_dotted"} or None
        None draws no line.
    marker : {"circle", "square", "diamond", "triangle-up", "triangle-down", "cross"} or None
        Drawn at every point, with an area of `size` square pixels.
    width, size, opacity : float
        Of the line, of a marker, and of both.
    fill : float
        Opacity with which the polygon through the points is filled.
    """

    x: Any
    y: Any
    label: str = ""
    _: KW_ONLY
    colour: str = ACCENT
    dash: str | None = "solid"
    marker: str | None = None
    width: float = 2.0
    size: int = 36
    opacity: float = 1.0
    fill: float = 0.0

    def __post_init__(self) -> None:
        x, y = (np.array(values, dtype=float, ndmin=1) for values in (self.x, self.y))
        if x.ndim != 1 or x.shape != y.shape:
            raise ValueError(f"x and y must be vectors of one length, got {x.shape} and {y.shape}")
        for name, allowed in (("dash", DASHES), ("marker", MARKERS)):
            if (value := getattr(self, name)) is not None and value not in allowed:
                raise ValueError(f"{name} must be None or one of {list(allowed)}, got {value!r}")
        object.__setattr__(self, "x", x)
        object.__setattr__(self, "y", y)

    @classmethod
    def of(cls, style: Style, x: ArrayLike, y: ArrayLike, **options: Any) -> "Series":
        """Draw a method's curve in its label, colour and dash."""
        looks = {"label": style.label, "colour": style.colour, "dash": style.dash}
        return cls(x, y, **(looks | options))

    @classmethod
    def points(cls, x: ArrayLike, y: ArrayLike, label: str = "", **options: Any) -> "Series":
        """Draw markers with no line."""
        return cls(x, y, label, **({"dash": None, "marker": "circle"} | options))

    @classmethod
    def stems(
        cls, x: ArrayLike, y: ArrayLike, label: str = "", *, base: ArrayLike = 0.0, **options: Any
    ) -> "Series":
        """Draw an upright line from `base` to each point; with a large `width`, bars."""
        x, y, base = np.broadcast_arrays(np.atleast_1d(x), y, base)
        path = np.column_stack([base, y, np.full(len(x), np.nan)])
        return cls(np.repeat(x, 3), path.ravel(), label, **options)

    @classmethod
    def band(
        cls, x: ArrayLike, low: ArrayLike, high: ArrayLike, label: str = "", **options: Any
    ) -> "Series":
        """Fill the area between two curves, wherever both are finite."""
        x, low, high = np.broadcast_arrays(np.atleast_1d(x), low, high)
        known = np.isfinite(low) & np.isfinite(high)
        x, y = np.r_[x[known], x[known][::-1]], np.r_[low[known], high[known][::-1]]
        return cls(x, y, label, **({"dash": None, "fill": 0.2} | options))

    def key(self) -> str:
        """Return the HTML of its entry in a legend."""
        if self.fill:
            sample = swatch(self.colour, width=10, opacity=max(self.fill, 0.3))
        else:
            sample = swatch(
                self.colour, self.dash, self.marker, width=self.width, opacity=self.opacity
            )
        return f'<span class="robomp-key">{sample}{escape(self.label)}</span>'


class Note(NamedTuple):
    """Text in a `Plot`, starting at a point in the data's units."""

    x: float
    y: float
    text: str
    colour: str = INK


class Plot(View):
    """A themed figure with a title and legend, for lines, points, stems and bands.

    Parameters
    ----------
    title, x_label, y_label : str
        Plain text.
    height : int
        In pixels, without the title; larger on a large screen.
    log_x, log_y : bool
        Logarithmic axes. Values too small to show, zero included, sit on the axis.

    Attributes
    ----------
    title : str
        Takes effect at the next `draw`.
    series : tuple of Series
        What is on show.
    figure : bqplot.Figure
        With `scales`, `x_axis` and `y_axis`, for interactions of your own.

    Examples
    --------
    >>> from robomp_lab.widgets import Plot, Series
    >>> plot = Plot("Squares", "x", "y")
    >>> plot.draw(Series(range(9), [x * x for x in range(9)], "x squared", marker="circle"))
    """

    def __init__(
        self,
        title: str = "",
        x_label: str = "",
        y_label: str = "",
        *,
        height: int = 200,
        log_x: bool = False,
        log_y: bool = False,
    ) -> None:
        self.title = title
        self.series: tuple[Series, ...] = ()
        self.legend: tuple[Series, ...] = ()
        self.notes: tuple[Note, ...] = ()
        self.__height = height
        self.scales = {
            name: (bq.LogScale if log else bq.LinearScale)(min=0.1, max=1, allow_padding=False)
            for name, log in (("x", log_x), ("y", log_y))
        }
        self.x_axis = bq.Axis(
            scale=self.scales["x"], label=x_label, label_offset="30px", grid_lines="none"
        )
        self.y_axis = bq.Axis(
            scale=self.scales["y"], label=y_label, label_offset="42px", side="left"
        )
        self.figure = bq.Figure(
            axes=[self.x_axis, self.y_axis],
            scale_x=self.scales["x"],
            scale_y=self.scales["y"],
            fig_margin={"top": 8, "right": 12, "bottom": 36, "left": 56},
            padding_y=0,
            display_toolbar=False,
            layout={"height": f"calc({height}px * var(--robomp-zoom, 1))"},
        )
        self.__lines: list[bq.Lines] = []
        self.__overlays: list[bq.Mark] = []
        self.__text: bq.Label | None = None
        self.__caption = html(self.__heading())
        super().__init__([self.__caption, self.figure], classes=["robomp-plot"])

    def overlay(self, mark: bq.Mark) -> bq.Mark:
        """Keep a bqplot mark of your own, made with `scales`, on top of every drawing."""
        self.__overlays.append(mark)
        self.figure.marks = [*self.__lines, *self.__overlays]
        return mark

    def draw(
        self,
        *series: Series,
        legend: Iterable[Series] | None = None,
        notes: Iterable[Note] = (),
        x_limits: axes.Limits | None = None,
        y_limits: axes.Limits | None = None,
        x_ticks: Mapping[float, str] | None = None,
        y_ticks: Mapping[float, str] | None = None,
    ) -> "Plot":
        """Show these series, the last on top, in place of those before.

        Limits default to the data's range, and ticks to round numbers; ticks of your own map a
        position to its text. The legend lists the labelled series, or those of `legend`, which
        are not drawn. Returns the plot.
        """
        floor_x = self.__set_axis(self.x_axis, [s.x for s in series], x_limits, x_ticks)
        floor_y = self.__set_axis(self.y_axis, [s.y for s in series], y_limits, y_ticks)
        self.series = series
        named: dict[str, Series] = {}
        for one in series if legend is None else legend:
            named.setdefault(one.label, one)
        self.legend = tuple(one for label, one in named.items() if label)
        for place, one in enumerate(series):
            traits = _mark_traits(one, floor_x, floor_y)
            if place < len(self.__lines):
                update(self.__lines[place], **traits)
            else:
                fixed = {"x": True, "y": True}
                self.__lines.append(bq.Lines(scales=self.scales, preserve_domain=fixed, **traits))
        for spare in self.__lines[len(series) :]:
            update(spare, x=np.empty(0), y=np.empty(0))
        self.__write(tuple(notes))
        self.figure.marks = [*self.__lines, *self.__overlays]
        self.__caption.value = self.__heading()
        return self

    def table(self) -> dict[str, Any]:
        """Return the data behind the picture, by column; here, every point drawn."""
        names = [one.label or f"series {place}" for place, one in enumerate(self.series, 1)]
        x, y = (np.concatenate([getattr(one, name) for one in self.series]) for name in "xy")
        drawn = ~np.isnan(y)
        series = np.repeat(names, [len(one.x) for one in self.series])
        return {"series": series[drawn], "x": x[drawn], "y": y[drawn]}

    def exports(self) -> list[Download]:
        """Return the figure as SVG, and its `table` as CSV."""
        from robomp_lab.data.files.writers import csv_text
        from robomp_lab.widgets.export import plot_svg

        if not self.series:
            return []
        name = re.sub(r"\W+", "-", self.title.lower()).strip("-") or "figure"
        table = csv_text(self.table()).encode()
        return [Download(f"{name}.svg", plot_svg(self)), Download(f"{name}.csv", table)]

    def __set_axis(
        self,
        axis: bq.Axis,
        values: Sequence[np.ndarray],
        limits: axes.Limits | None,
        named: Mapping[float, str] | None,
    ) -> float:
        """Set an axis's limits and ticks, and return the smallest value that it can show."""
        log, across = isinstance(axis.scale, bq.LogScale), axis is self.x_axis
        data = np.concatenate([np.empty(0), *values])
        if limits is None:
            limits = axes.round_limits(data, log=log, tight=across)
        else:
            limits = axes.round_limits(np.array(limits, dtype=float), log=False, tight=True)
        if named is None:
            count = 6 if across else max(3, self.__height // 45)
            whole = across and data.size > 0 and bool(np.all(data == np.round(data)))
            positions = axes.ticks(limits, count, log=log, whole=whole)
        else:
            positions = np.array(list(named), dtype=float)
        update(axis.scale, min=float(limits[0]), max=float(limits[1]))
        update(
            axis,
            tick_values=positions,
            tick_labels={_key(at): text for at, text in (named or {}).items()},
            tick_format=_tick_format(positions, log),
        )
        return limits[0] if log else -np.inf

    def __write(self, notes: tuple[Note, ...]) -> None:
        if notes == self.notes:
            return
        self.notes = notes
        if self.__text is None:
            self.__text = bq.Label(scales=self.scales, default_size=12, apply_clip=False)
            self.__overlays.append(self.__text)
        update(
            self.__text,
            x=np.array([note.x for note in notes], dtype=float),
            y=np.array([note.y for note in notes], dtype=float),
            text=np.array([note.text for note in notes], dtype=str),
            colors=[note.colour for note in notes] or [INK],
        )

    def __heading(self) -> str:
        legend = "".join(one.key() for one in self.legend)
        return f'<div class="robomp-caption"><b>{escape(self.title)}</b>{legend}</div>'


def update(widget: Any, **traits: Any) -> None:
    """Set a mark's, scale's or axis's traits in one message, leaving out those that are equal."""
    with widget.hold_sync():
        for name, value in traits.items():
            old = getattr(widget, name)
            if isinstance(value, np.ndarray):
                if old is None or not np.array_equal(old, value, equal_nan=value.dtype == float):
                    setattr(widget, name, value)
            elif old != value:
                setattr(widget, name, value)


def _mark_traits(series: Series, floor_x: float, floor_y: float) -> dict[str, Any]:
    known = np.isfinite(series.x) & np.isfinite(series.y)
    # bqplot logs errors on a trailing NaN, on any NaN in x, and on a marker at a NaN.
    keep = known.copy()
    if known.any() and not series.marker:
        keep[np.argmax(known) : len(known) - np.argmax(known[::-1])] = True
    x = np.where(np.isfinite(series.x), series.x, max(floor_x, 0.0))
    y = np.where(known, series.y, np.nan)
    return {
        "x": np.maximum(x[keep], floor_x),
        "y": np.maximum(y[keep], floor_y),
        "colors": [series.colour],
        "opacities": [series.opacity],
        "line_style": series.dash or "solid",
        "stroke_width": series.width if series.dash else 0.0,
        "marker": series.marker,
        "marker_size": series.size,
        "fill": "inside" if series.fill else "none",
        "fill_colors": [series.colour],
        "fill_opacities": [series.fill],
        "apply_clip": not series.marker,
    }


def _key(position: float) -> str:
    """Spell a tick's position as JavaScript does, since that is how bqplot looks up its text."""
    return repr(float(position)).removesuffix(".0")


def _tick_format(positions: np.ndarray, log: bool) -> str:
    sizes = np.abs(positions[positions != 0])
    if sizes.size and (sizes.min() < 1e-3 or sizes.max() >= 1e5):
        return ".0e" if log else ".2~e"
    return "~g"
