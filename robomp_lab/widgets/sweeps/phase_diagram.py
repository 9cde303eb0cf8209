"""Where each method succeeds, over two axes of a sweep."""

from collections.abc import Mapping
from typing import Any, Self

import anywidget
import numpy as np
import pandas as pd
from traitlets import CInt, Dict, Int, List, Unicode, dlink, observe

from robomp_lab.core.checks import choice
from robomp_lab.experiments.results import METRIC_LABELS
from robomp_lab.widgets.base.theme import INK, Style, swatch
from robomp_lab.widgets.base.view import Download, asset, caption, csv_download, html
from robomp_lab.widgets.sweeps import tables
from robomp_lab.widgets.sweeps.sweep_view import Data, Looks, SweepView


class _Grids(anywidget.AnyWidget):
    _esm = asset(__file__, "phase_diagram.js")

    grid = Dict().tag(sync=True)
    height = Int().tag(sync=True)
    selected: "List[int]" = List().tag(sync=True)


class PhaseDiagram(SweepView):
    """A map for each method of how often it succeeds. A click or an arrow key picks a case.

    Each cell holds a percentage, and a line parts the cells of 50 or more from the rest.

    Parameters
    ----------
    data : Sweep, Results or DataFrame, optional
        With two things varied. A sweep is run in the background, and the maps fill in.
    title : str, optional
        By default, the name of the metric.
    height : int
        Of each map, in pixels.
    **options
        As in `show`, and traits.

    Attributes
    ----------
    selected : dict or None
        The case of the marked cell, such as ``{"rate": 0.2, "sparsity": 5}``. Its problems are
        ``sweep.draw(selected, trial)``.

    Examples
    --------
    >>> from robomp_lab.data.noise import Missing; from robomp_lab.experiments import Sweep; from robomp_lab.widgets import PhaseDiagram
    >>> sweep = Sweep(noise=Missing(), methods=["omp", "tukey"], vary={"rate": [0, 0.1, 0.2, 0.3, 0.4], "sparsity": [2, 5, 10, 20]}, trials=5, responsive=True)
    >>> PhaseDiagram(sweep)
    """  # noqa: E501

    css = asset(__file__, "phase_diagram.css")

    title, height = Unicode(None, allow_none=True), CInt(200)
    selected = Dict(default_value=None, allow_none=True)

    def __init__(
        self,
        data: Data | None = None,
        *,
        title: str | None = None,
        height: int = 200,
        **options: Any,
    ) -> None:
        self.title, self.height, self._measure = title, height, ""
        self._rows = pd.DataFrame()
        self._axes: dict[str, list[Any]] = {}
        self._at: dict[str, Any] = {}
        self._caption, self._grids = html(), _Grids()
        self._grids.on_msg(lambda _, message, __: self.select(*message["selected"]))
        parts, traits = [self._caption, self._grids], self._split(options)
        super().__init__(parts, classes=["robomp-phase-diagram"], **traits)
        dlink((self, "height"), (self._grids, "height"))
        self.observe(self._write_caption, "title")
        if data is not None:
            self.show(data, **self._made_with)

    def show(
        self,
        data: Data,
        *,
        metric: str = "success",
        x: str | None = None,
        y: str | None = None,
        at: Mapping[str, Any] | None = None,
        titles: Mapping[str, str] | None = None,
        ticks: tables.Ticks | None = None,
        looks: Looks | None = None,
    ) -> Self:
        """Show other results.

        Parameters
        ----------
        data : Sweep, Results or DataFrame
            A table has the columns of `Results.table`.
        metric : {"success", "found"}
            What to draw; for a table, what it holds.
        x, y : str, optional
            The columns across and up; by default the first two that `at` leaves free.
        at, titles, ticks, looks
            As in `SweepCurves.show`.
        """
        choice("metric", metric, ("success", "found"))

        def draw(table: pd.DataFrame, styles: Mapping[str, Style]) -> None:
            free = (name for name in tables.varied(table) if name not in (x, y, *(at or {})))
            names = [name or next(free, "") for name in (x, y)]
            if "" in names or names[0] == names[1]:
                raise ValueError(f"data must vary two things; it varies {tables.varied(table)}")
            rows = tables.narrowed(table, names, at)
            if (rows["mean"] < 0).any() or (rows["mean"] > 1).any():
                raise ValueError(f"data must hold shares from 0 to 1, as table({metric!r}) does")
            texts = {name: _ticks(rows[name], ticks) for name in names}
            self._rows, self._at = rows, dict(at or {})
            self._axes = {name: list(own) for name, own in texts.items()}
            grid: dict[str, Any] = {
                side: {
                    "title": tables.axis_title(name, titles),
                    "ticks": list(own.values()),
                    "words": any(isinstance(value, str) for value in own),
                }
                for side, (name, own) in zip("xy", texts.items(), strict=True)
            }
            grid["maps"] = [
                {"label": style.label, "colour": style.colour, "values": self._values(method)}
                for method, style in styles.items()
            ]
            self._grids.grid, self._measure = grid, f"{METRIC_LABELS[metric]} (%)"
            self._write_caption()
            self._mark()

        self._present(data, metric, looks, draw)
        return self

    def select(self, column: int, row: int) -> None:
        """Mark a cell, counted from 0 at the bottom left, as a click does."""
        sizes = [len(values) for values in self._axes.values()] or [0, 0]
        if not (0 <= column < sizes[0] and 0 <= row < sizes[1]):
            raise ValueError(
                f"the cell is ({column}, {row}); there are {sizes[0]} columns and {sizes[1]} rows"
            )
        places = zip(self._axes.items(), (column, row), strict=True)
        self.selected = self._at | {name: values[at] for (name, values), at in places}

    def exports(self) -> list[Download]:
        """Return the maps as SVG, and their table as CSV."""
        if self._rows.empty:
            return []
        from robomp_lab.widgets.plotting.export import svg_bytes  # loads Matplotlib

        svg = svg_bytes(*self._sketches())
        return [Download("phase-diagram.svg", svg), csv_download("phase-diagram", self._rows)]

    def alt_text(self) -> str:
        """Say in how many cells each method reaches a half."""
        shares = (self._rows["mean"] >= 0.5).groupby(self._rows["method"]) if self._axes else ()
        said = (f"{name} reaches 50% in {own.sum()} of {len(own)} cases." for name, own in shares)
        return " ".join([f"{self.title or self._measure}.", *said])

    def _sketches(self) -> list[Any]:
        return [_sketch(self._grids.grid, self.title or self._measure)] if self._axes else []

    def _write_caption(self, _: Any = None) -> None:
        key = f'<span class="robomp-key">{swatch(INK, width=1.5)}where it crosses 50%</span>'
        self._caption.value = caption(self.title or self._measure, key)

    def _values(self, method: str) -> list[list[float | None]]:
        (x, across), (y, up) = self._axes.items()
        own = self._rows[(self._rows["method"] == method) & self._rows["mean"].notna()]
        means = dict(zip(zip(own[x], own[y], strict=True), own["mean"], strict=True))
        return [[means.get((column, row)) for column in across] for row in up]

    @observe("selected")
    def _mark(self, _: Any = None) -> None:
        case = self.selected or {}
        places = [own.index(case[n]) for n, own in self._axes.items() if case.get(n) in own]
        self._grids.selected = places if len(places) == 2 else []


def _ticks(column: pd.Series, given: tables.Ticks | None) -> Mapping[Any, str]:
    if texts := tables.own_ticks(column, given):
        return texts
    values = list(dict.fromkeys(column.tolist()))
    if any(isinstance(value, str | bool) for value in values):
        return {value: str(value) for value in values}
    return {value: f"{value:.4g}" for value in sorted(values)}


def _sketch(grid: Mapping[str, Any], title: str) -> Any:
    """Draw the maps for a white page."""
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.figure import Figure

    x, y, maps = grid["x"], grid["y"], grid["maps"]
    plain = {"parse_math": False}
    size = (len(maps) * (1.2 + 0.3 * max(len(x["ticks"]), 6)), 1.6 + 0.3 * len(y["ticks"]))
    figure = Figure(figsize=size, layout="constrained")
    for panel, one in zip(figure.subplots(1, len(maps), squeeze=False)[0], maps, strict=True):
        values = np.array(one["values"], dtype=float)
        shades = LinearSegmentedColormap.from_list("", ["white", one["colour"]])
        panel.pcolormesh(values, cmap=shades, vmin=0, vmax=1.5)
        for (row, column), value in np.ndenumerate(values):
            if np.isfinite(value):
                text = f"{100 * value:.0f}"
                panel.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=7)
        side = np.where(np.isnan(values), np.nan, values >= 0.5)
        rows, columns = np.nonzero(np.abs(np.diff(side, axis=0)) == 1)
        panel.hlines(rows + 1, columns, columns + 1, color="black")
        rows, columns = np.nonzero(np.abs(np.diff(side, axis=1)) == 1)
        panel.vlines(columns + 1, rows, rows + 1, color="black")
        for axis, words in ((panel.xaxis, x), (panel.yaxis, y)):
            axis.set_ticks(np.arange(len(words["ticks"])) + 0.5, words["ticks"], size=7, **plain)
            axis.set_label_text(words["title"], **plain)
        panel.set_title(one["label"], loc="left", size=10, **plain)
    figure.suptitle(title, **plain)
    return figure
