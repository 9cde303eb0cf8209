"""A figure that is told what to show, and updates its marks in place."""

import re
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import bqplot as bq
import ipywidgets as ipw
import numpy as np
from numpy.typing import ArrayLike
from traitlets import CInt, Unicode

from robomp_lab.core.labels import Labels, checked_labels
from robomp_lab.widgets.base.contract import Display, Result
from robomp_lab.widgets.base.view import Download, asset, caption, csv_download, lean, slug
from robomp_lab.widgets.plotting import axes, pointing
from robomp_lab.widgets.plotting.curves import curves_of, labels_of
from robomp_lab.widgets.plotting.handles import Handles
from robomp_lab.widgets.plotting.ruler import Ruler
from robomp_lab.widgets.plotting.series import Note, Series, looks, mark_traits, note_traits, rows

_INSTRUCTION = re.compile(r"(^|[.:] )(click|drag) (an?|the|your) .*", re.IGNORECASE)


class Plot(Display):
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

    css = asset(__file__, "handles.css")

    title, x_label, y_label, height = Unicode(), Unicode(), Unicode(), CInt(200)

    _shares = "xy"  # the axes that may be widened to match a neighbour's
    _neighbours: Sequence["Plot"] = ()
    #: For a plot with no axis of samples: each lane's place for each sample, shape (2, m).
    _spots: Sequence[np.ndarray] = ()
    _ruler: Ruler | None = None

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
        **kwargs: Any,
    ) -> None:
        self.title, self.x_label, self.y_label, self.height = title, x_label, y_label, height
        self.__fixed = {
            "x": axes.checked_limits("x_limits", x_limits),
            "y": axes.checked_limits("y_limits", y_limits),
        }
        self.__wanted: dict[str, tuple[axes.Limits, Mapping[float, str] | None]] = {}
        self.__laid_out: dict[str, axes.Limits] = {}
        self.__table: Mapping[str, Any] | None = None
        self.__handles: Handles | None = None
        self.__description, self.__keys, self.__plain_label = "", "", x_label
        self.__labels: Labels = None
        self.__stops: list[Any] = []
        self.series: tuple[Series, ...] = ()
        self.legend: tuple[Series, ...] = ()
        self.notes: tuple[Note, ...] = ()
        self.scales = {
            name: (bq.LogScale if log else bq.LinearScale)(min=0.1, max=1, allow_padding=False)
            for name, log in (("x", log_x), ("y", log_y))
        }
        self.x_axis = bq.Axis(scale=self.scales["x"], label_offset="30px", grid_lines="none")
        self.y_axis = bq.Axis(scale=self.scales["y"], label_offset="42px", side="left")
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
        )
        self.__scope, self.__caption = f"plot-{uuid.uuid4().hex[:8]}", lean(ipw.HTML)
        parts = [self.__caption, self.figure]
        super().__init__(parts, classes=["robomp-plot", self.__scope], **kwargs)
        for name, axis in (("x_label", self.x_axis), ("y_label", self.y_axis)):
            ipw.link((self, name), (axis, "label"))
        self.observe(self.__write_caption, ["title", "x_label", "y_label"])
        self.observe(self.__resize, "height")
        self.__resize()

    def overlay(self, mark: bq.Mark) -> bq.Mark:
        """Keep a bqplot mark of your own, made with `scales`, on top of every drawing."""
        self.figure.marks = [*self.figure.marks, mark]
        return mark

    def on_choose(self, action: Callable[[int], Any], noun: str = "Point") -> Self:
        """Call ``action(k)`` when a click or a key picks the k-th of `draw`'s `choices`."""
        hint = f"{noun}: left and right move along, and Enter chooses."
        return self._handle(Handles(noun, hint, {"choose": action}))

    def draw(
        self,
        *series: Series,
        legend: Iterable[Series] | None = None,
        notes: Iterable[Note] = (),
        x_limits: axes.Limits | None = None,
        y_limits: axes.Limits | None = None,
        x_ticks: Mapping[float, str] | None = None,
        y_ticks: Mapping[float, str] | None = None,
        index: ArrayLike | None = None,
        atom_names: ArrayLike | None = None,
        choices: Series | Mapping[Any, str] | None = None,
        table: Mapping[str, Any] | None = None,
        description: str | None = None,
    ) -> Self:
        """Show these series, the last on top, in place of those before.

        Parameters
        ----------
        *series : Series
        legend : sequence of Series, optional
            Keys, which are not drawn, in place of those of the labelled series.
        notes : sequence of Note
        x_limits, y_limits : (float, float), optional
            By default the data's range.
        x_ticks, y_ticks : mapping of float to str, optional
            The text at each position. By default round numbers.
        index, atom_names : array_like of shape (m,) or (n,), optional
            Every x counts samples or atoms from 0, and the axis shows these labels for them.
        choices : Series, or mapping of float to str, optional
            For `on_choose`: points, or places along the axis with a text for each.
        table, description : dict and str, optional
            What `table` and `alt_text` give, in place of what the series say.
        """
        if strays := [one for one in series if not isinstance(one, Series)]:
            raise TypeError(f"draw takes Series, one by one; got {type(strays[0]).__name__}")
        self._take_labels(*(("Sample", index) if atom_names is None else ("Atom", atom_names)))
        self.series, self.notes, self.__table = series, tuple(notes), table
        across = self.__own_limits("x", x_limits)
        words = pointing.in_words(series, self._ruler) if description is None else description
        self.__description, self.__stops = words, []
        if ruler := self._ruler:
            self.__stops = ruler.stops(across, [*(x_ticks or ())])
            self.series = tuple(replace(one, x=ruler.place(one.x)) for one in series)
            self.notes = tuple(note._replace(x=ruler.place(note.x)) for note in self.notes)
            across = ruler.limits(across)
        self.__wanted = {"x": (across, x_ticks), "y": (self.__own_limits("y", y_limits), y_ticks)}
        named: dict[str, Series] = {}
        for one in series if legend is None else legend:
            named.setdefault(one.label, one)
        self.legend = tuple(one for label, one in named.items() if label)
        self.__keys, self.__choices = "".join(one.key() for one in self.legend), choices or {}
        self.__paint()
        self.__align()
        return self

    def show(self, *series: Any, **options: Any) -> Any:
        """Do as `draw` does. A subclass writes its own, which takes a result."""
        return self.draw(*series, **options)

    def receive(self, result: Result) -> None:
        """Draw a result as curves, or give a subclass's ``show`` what it names, as in `Display`."""
        if getattr(self.show, "__func__", None) is Plot.show:
            labels = labels_of(result, self._ruler.noun if self._ruler else self.x_label)
            result.pass_to(self.draw, *curves_of(result), **labels)
        else:
            super().receive(result)

    def alt_text(self) -> str:
        """Return what a screen reader says of the plot. It follows the data."""
        against = self.x_label and self.y_label and f"{self.y_label} against {self.x_label}."
        title = self.title and self.title.rstrip(".") + "."
        return " ".join(filter(None, [title, against, self.__description])) or "An empty plot."

    def table(self) -> dict[str, Any]:
        """Return the data behind the picture, by column; unless `draw` got one, every point."""
        return self.__rows(shapes=True) if self.__table is None else dict(self.__table)

    def exports(self) -> list[Download]:
        """Return the figure as SVG, and its data as CSV, without guides or handles."""
        from robomp_lab.widgets.plotting import export  # loads Matplotlib

        if not self.series:
            return []
        table, (title, across, upright) = self.table(), self.__titles()
        if self.__table is None and type(self).table is Plot.table:
            table = self.__rows(shapes=False)
            if len(unnamed := {*table["series"]} - {one.label for one in self.series}) == 1:
                table["series"] = [upright if one in unnamed else one for one in table["series"]]
            table |= {"x_axis": [across] * len(table["x"]), "y_axis": [upright] * len(table["x"])}
        svg, name = export.svg_bytes(export.sketch(self, self.__titles())), slug(title) or "figure"
        return [Download(f"{name}.svg", svg), csv_download(name, table)]

    def _sketches(self) -> list[Any]:
        from robomp_lab.widgets.plotting import export

        narrow = bool(self._neighbours)
        return [export.sketch(self, self.__titles(), narrow)] if self.series else []

    def _handle(self, handles: Handles) -> Self:
        self.__handles, after = handles, self.children.index(self.figure) + 1
        self.children: tuple[Any, ...] = (*self.children[:after], handles, *self.children[after:])
        return self

    def _stand_beside(self, others: Sequence[ipw.Widget]) -> None:
        self._neighbours = [other for other in others if isinstance(other, Plot)]
        self.observe(self.__align, "_dom_classes")  # a hidden plot has no say
        self.__align()

    def __rows(self, shapes: bool) -> dict[str, Any]:
        columns = rows(self.series, shapes)
        if ruler := self._ruler:
            columns["x"] = ruler.labels[ruler.nearest(ruler.count(columns["x"]))]
        return columns

    def __titles(self) -> tuple[str, str, str]:
        """Return the titles of a file and of its axes, where the page can do without some."""
        title = _INSTRUCTION.sub("", self.title)
        across, upright = self.x_label, self.y_label or title
        return title or " by ".join(filter(None, [upright, across.lower()])), across, upright

    def _take_labels(self, noun: str, labels: Any) -> None:
        """Take the user's labels. Their title stands in for an `x_label` that only counts."""
        if labels is self.__labels:
            return
        checked = checked_labels("index" if noun == "Sample" else "atom_names", labels)
        old, new = self._ruler, Ruler(noun, checked) if np.ndim(checked) and len(checked) else None
        if not (old and self.x_label == old.title):
            self.__plain_label = self.x_label
        self.__labels, self._ruler = labels, new
        self.scales["x"].reverse = bool(new and new.falls)
        counts = self.__plain_label in ("", *pointing.NOUNS)
        self.x_label = new.title if new and counts else self.__plain_label
        if (slant := new.slant() if new else 0) or self.x_axis.tick_rotate:
            style = {"text-anchor": "end", "translate": "-6px -2px"} if slant else {}
            update(self.x_axis, tick_rotate=-45 if slant else 0, tick_style=style)
            self.x_axis.label_offset = f"{30 + slant}px"
            self.figure.fig_margin = self.figure.fig_margin | {"bottom": 36 + slant}
            self.figure.layout.height = self.__css_height()

    def __css_height(self) -> str:
        slant = self._ruler.slant() if self._ruler else 0
        return f"calc({self.height + slant}px * var(--robomp-zoom, 1))"

    def __resize(self, _: Any = None) -> None:
        self.figure.layout.height = self.__css_height()
        if self.__wanted:
            self.__paint()
        self.__write_caption()

    def __data(self, name: str) -> np.ndarray:
        drawn = (getattr(one, name) for one in self.series if not one.guide)
        return np.concatenate([np.empty(0), *drawn])

    def __own_limits(self, name: str, limits: axes.Limits | None) -> axes.Limits:
        log = isinstance(self.scales[name], bq.LogScale)
        if limits is None and (limits := self.__fixed[name]) is None:
            return axes.round_limits(self.__data(name), log=log, tight=name == "x")
        if log and 0 < limits[0] < limits[1] < np.inf:
            return limits
        return axes.round_limits(limits, log=log, tight=True)

    def __measure(self, name: str) -> tuple[str, type] | None:
        """Say what an axis measures, or None if it cannot be shared."""
        label = getattr(self, f"{name}_label")
        shown = self.series and "robomp-hidden" not in self._dom_classes
        if not (shown and label and name in self._shares) or self.__fixed[name]:
            return None
        return None if self.__wanted[name][1] else (label, type(self.scales[name]))

    def __limits(self) -> dict[str, axes.Limits]:
        """Return limits that also hold those of the neighbours that measure the same things."""
        limits = {}
        for name, (own, _) in self.__wanted.items():
            measure = self.__measure(name)
            alike = [p for p in self._neighbours if measure and p.__measure(name) == measure]
            lows, highs = zip(own, *(plot.__wanted[name][0] for plot in alike), strict=True)
            limits[name] = min(lows), max(highs)
        return limits

    def __align(self, _: Any = None) -> None:
        for plot in (self, *self._neighbours):
            if plot.comm is not None and plot.__limits() != plot.__laid_out:
                plot.__paint()

    def __paint(self) -> None:
        self.__laid_out = self.__limits()
        ranges = [self.__set_axis(name, limits) for name, limits in self.__laid_out.items()]
        update(self.__lines, **mark_traits(self.series, *ranges))
        update(self.__text, **note_traits(self.notes))
        self.__write_caption()
        if self.__handles is not None:
            self.__handles.place(self.__choices, self._ruler, *self.__laid_out.values())

    def __write_caption(self, _: Any = None) -> None:
        noun = self._ruler.noun if self._ruler else self.x_label
        self.__caption.value = (
            caption(self.title, self.__keys)
            + looks(self.series, self.__scope)
            + pointing.area(self.figure, self.__scope)
            + pointing.tag(self.figure, noun, self.__stops, self._spots, self.alt_text())
        )

    def __set_axis(self, name: str, limits: axes.Limits) -> axes.Limits:
        """Set an axis's limits and ticks, and return the range to which data are clipped."""
        axis, named = getattr(self, f"{name}_axis"), self.__wanted[name][1]
        log, across = isinstance(axis.scale, bq.LogScale), name == "x"
        if across and self._ruler:
            named = self._ruler.ticks(limits, named)
        if named is None:
            data = self.__data(name)
            count = 6 if across else max(3, self.height // 45)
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
