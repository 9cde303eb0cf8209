"""A figure that is told what to show, and updates its marks in place."""

import uuid
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import bqplot as bq
import ipywidgets as ipw
import numpy as np

from robomp_lab.widgets.base.view import Download, View, caption, csv_download, lean, slug
from robomp_lab.widgets.plotting import axes, pointing, results
from robomp_lab.widgets.plotting.series import Note, Series, looks, mark_traits, note_traits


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
    x_limits, y_limits : (float, float), optional
        Hold an axis still, wherever `draw` is given no limits of its own.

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

    #: The axes that may be widened to match a neighbour's.
    _shares = "xy"

    def __init__(
        self,
        title: str = "",
        x_label: str = "",
        y_label: str = "",
        *,
        height: int = 200,
        log_x: bool = False,
        log_y: bool = False,
        x_limits: axes.Limits | None = None,
        y_limits: axes.Limits | None = None,
    ) -> None:
        self.__fixed = {
            "x": axes.checked_limits("x_limits", x_limits),
            "y": axes.checked_limits("y_limits", y_limits),
        }
        self.__wanted: dict[str, tuple[axes.Limits, Mapping[float, str] | None]] = {}
        self.__laid_out: dict[str, axes.Limits] = {}
        self._neighbours: tuple[Plot, ...] = ()
        #: For a plot with no axis of samples: each lane's place for each sample, shape (2, m).
        self._spots: Sequence[np.ndarray] = ()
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
        fixed = {"x": True, "y": True}
        self.__lines = bq.Lines(scales=self.scales, preserve_domain=fixed, stroke_width=0)
        # Made now, though few plots have notes: a mark made while a browser is attaching reaches it
        # ahead of the scales, fails to load, and leaves the whole figure blank.
        self.__text = bq.Label(scales=self.scales, default_size=12, x_offset=4, apply_clip=False)
        self.figure = bq.Figure(
            marks=[self.__lines, self.__text],
            axes=[self.x_axis, self.y_axis],
            scale_x=self.scales["x"],
            scale_y=self.scales["y"],
            fig_margin={"top": 8, "right": 12, "bottom": 36, "left": 56},
            padding_y=0,
            display_toolbar=False,
            layout={"height": f"calc({height}px * var(--robomp-zoom, 1))"},
        )
        self.__scope = f"plot-{uuid.uuid4().hex[:8]}"
        empty = pointing.tag(self.figure, (), f"{title or 'A plot'}, with nothing drawn yet.")
        self.__caption = lean(ipw.HTML, caption(title) + empty)
        super().__init__([self.__caption, self.figure], classes=["robomp-plot", self.__scope])

    def overlay(self, mark: bq.Mark) -> bq.Mark:
        """Keep a bqplot mark of your own, made with `scales`, on top of every drawing."""
        self.figure.marks = [*self.figure.marks, mark]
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
        if strays := [one for one in series if not isinstance(one, Series)]:
            raise TypeError(f"draw takes Series, one by one; got {type(strays[0]).__name__}")
        self.series = series
        self.__wanted = {
            "x": (self.__own_limits("x", x_limits), x_ticks),
            "y": (self.__own_limits("y", y_limits), y_ticks),
        }
        named: dict[str, Series] = {}
        for one in series if legend is None else legend:
            named.setdefault(one.label, one)
        self.legend = tuple(one for label, one in named.items() if label)
        self.notes = tuple(notes)
        self.__paint()
        self.__align()
        return self

    def alt_text(self) -> str:
        """Return what a screen reader says of the plot. It follows the data."""
        names = [self.x_axis.label, self.y_axis.label]
        against = f"{names[1]} against {names[0]}." if all(names) else ""
        title = self.title and self.title.rstrip(".") + "."
        return " ".join(filter(None, [title, against, self._findings()])) or "An empty plot."

    def _findings(self) -> str:
        return pointing.in_words(self.series)

    def _rescaled(self) -> None:
        """Bring whatever lies over the plot into line with limits that a neighbour has changed."""

    def _stand_beside(self, plots: Sequence["Plot"]) -> None:
        self._neighbours = tuple(plot for plot in plots if plot is not self)
        self.observe(self.__align, "_dom_classes")  # a hidden plot has no say
        self.__align()

    def table(self) -> dict[str, Any]:
        """Return the data behind the picture, by column; here, every point drawn."""
        names = [one.label or f"series {place}" for place, one in enumerate(self.series, 1)]
        x, y = (np.concatenate([getattr(one, name) for one in self.series]) for name in "xy")
        drawn = ~np.isnan(y)
        series = np.repeat(names, [len(one.x) for one in self.series])
        return {"series": series[drawn], "x": x[drawn], "y": y[drawn]}

    def exports(self) -> list[Download]:
        """Return the figure as SVG, and its data as CSV, without cursors, guides or handles."""
        from robomp_lab.widgets.plotting.export import plot_svg  # loads Matplotlib

        if not self.series:
            return []
        titles, limits = self.__titles(), (self.__wanted[name][0] for name in "xy")
        name = slug(titles[0]) or "figure"
        series = results.results(self.series, self.legend, *limits)
        svg = plot_svg(self.figure, titles, series, self.legend, self.notes)
        has_own_table = type(self).table is not Plot.table
        table = self.table() if has_own_table else results.table(series, *titles[1:])
        return [Download(f"{name}.svg", svg), csv_download(name, table)]

    def __titles(self) -> tuple[str, str, str]:
        """Return the titles of a file and of its axes, where the page can do without some."""
        title = results.without_instruction(self.title)
        across, upright = self.x_axis.label, self.y_axis.label or title
        return title or " by ".join(filter(None, [upright, across.lower()])), across, upright

    def __data(self, name: str) -> np.ndarray:
        return np.concatenate([np.empty(0), *(getattr(one, name) for one in self.series)])

    def __own_limits(self, name: str, limits: axes.Limits | None) -> axes.Limits:
        log = isinstance(self.scales[name], bq.LogScale)
        if limits is None and (limits := self.__fixed[name]) is None:
            return axes.round_limits(self.__data(name), log=log, tight=name == "x")
        if log and 0 < limits[0] < limits[1] < np.inf:
            return limits
        return axes.round_limits(np.array(limits, dtype=float), log=log, tight=True)

    def __measure(self, name: str) -> tuple[str, type] | None:
        """Say what an axis measures, or None if it cannot be shared."""
        label = getattr(self, f"{name}_axis").label
        shown = self.series and "robomp-hidden" not in self._dom_classes
        if not (shown and label and name in self._shares) or self.__fixed[name]:
            return None
        return None if self.__wanted[name][1] else (label, type(self.scales[name]))

    def __limits(self) -> dict[str, axes.Limits]:
        """Return limits that also hold those of the neighbours that measure the same things."""
        limits = {}
        for name, (own, _) in self.__wanted.items():
            measure = self.__measure(name)
            alike = [
                plot for plot in self._neighbours if measure and plot.__measure(name) == measure
            ]
            lows, highs = zip(own, *(plot.__wanted[name][0] for plot in alike), strict=True)
            limits[name] = min(lows), max(highs)
        return limits

    def __align(self, _: Any = None) -> None:
        for plot in (self, *self._neighbours):
            if plot.comm is not None and plot.__limits() != plot.__laid_out:
                plot.__paint()
                plot._rescaled()

    def __paint(self) -> None:
        self.__laid_out = self.__limits()
        ranges = [self.__set_axis(name, limits) for name, limits in self.__laid_out.items()]
        update(self.__lines, **mark_traits(self.series, *ranges))
        update(self.__text, **note_traits(self.notes))
        self.__caption.value = (
            caption(self.title, "".join(one.key() for one in self.legend))
            + looks(self.series, self.__scope)
            + pointing.tag(self.figure, self._spots, self.alt_text())
        )

    def __set_axis(self, name: str, limits: axes.Limits) -> axes.Limits:
        """Set an axis's limits and ticks, and return the range to which data are clipped."""
        axis, named = getattr(self, f"{name}_axis"), self.__wanted[name][1]
        log, across = isinstance(axis.scale, bq.LogScale), name == "x"
        if named is None:
            data = self.__data(name)
            count = 6 if across else max(3, self.__height // 45)
            whole = across and data.size > 0 and bool(np.all(data == np.round(data)))
            positions = axes.ticks(limits, count, log=log, whole=whole)
            named = {at: axes.power_of_ten(at) for at in positions} if log else {}
        else:
            positions = np.array(list(named), dtype=float)
        texts = {_key(at): text for at, text in named.items()}
        old = axis.tick_values
        if old is not None and np.array_equal(np.sort(old), np.sort(positions)):
            positions = old if texts == axis.tick_labels else old[::-1].copy()
        # bqplot moves ticks in a transition that writes the texts it had at the start. So texts go
        # first, and new ones are always followed by a move, if only to the reverse order.
        update(axis, tick_labels=texts, tick_format=_tick_format(positions))
        update(axis.scale, min=float(limits[0]), max=float(limits[1]))
        update(axis, tick_values=positions)
        # A browser takes seconds to dash a line that runs a million pixels off the plot.
        low, high = limits
        return (low, 1e6 * high) if log else (low - 30 * (high - low), high + 30 * (high - low))


def update(widget: Any, **traits: Any) -> None:
    """Set a mark's, scale's or axis's traits in one message, leaving out those that are equal."""
    with widget.hold_sync():
        for name, value in traits.items():
            old = getattr(widget, name)
            array = isinstance(value, np.ndarray) and old is not None
            if not (array and np.array_equal(old, value, equal_nan=value.dtype == float)):
                setattr(widget, name, value)


def _key(position: float) -> str:
    """Spell a tick's position as JavaScript does, since that is how bqplot looks up its text."""
    if position and not 1e-6 <= abs(position) < 1e21:
        return np.format_float_scientific(position, trim="-", exp_digits=1)
    return np.format_float_positional(position + 0.0, trim="-")


def _tick_format(positions: np.ndarray) -> str:
    sizes = np.abs(positions[positions != 0])
    return ".2~e" if sizes.size and (sizes.min() < 1e-3 or sizes.max() >= 1e5) else "~g"
