"""Each method's mean and confidence band along one axis of a sweep."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from traitlets import Any as AnyTrait
from traitlets import observe

from robomp_lab.experiments.plots import LOG_FLOOR, place
from robomp_lab.experiments.results import METRIC_LABELS
from robomp_lab.widgets.base.theme import INK, Style
from robomp_lab.widgets.base.view import asset, set_class
from robomp_lab.widgets.plotting.axes import Limits, round_limits
from robomp_lab.widgets.plotting.plot import Plot
from robomp_lab.widgets.plotting.series import Series
from robomp_lab.widgets.sweeps import tables
from robomp_lab.widgets.sweeps.sweep_view import Data, Looks, SweepView

_SHARES = ("success", "found", "accuracy")
_VALUES = ["mean", "low", "high", "published"]
_MOST_TICKS = 8


class SweepCurves(SweepView, Plot):
    """Each method's mean with its 95% band, filling in as the trials of a sweep finish.

    Parameters
    ----------
    data : Sweep, Results or DataFrame, optional
        A sweep is run in the background, with a progress bar and a button that cancels it.
    title : str
    height : int
        In pixels.
    **options
        As in `show`, and traits.

    Attributes
    ----------
    selected : number, str or None
        The marked value of the horizontal axis. A click on the plot sets it.

    Examples
    --------
    >>> from robomp_lab.data.noise import Missing; from robomp_lab.experiments import Sweep; from robomp_lab.widgets import SweepCurves
    >>> sweep = Sweep(noise=Missing(), methods=["omp", "tukey"], vary={"rate": [0, 0.1, 0.2, 0.3, 0.4, 0.5]}, responsive=True)
    >>> SweepCurves(sweep, metric="found")
    """  # noqa: E501

    css = asset(__file__, "sweep_curves.css")

    selected = AnyTrait(None, allow_none=True)

    def __init__(
        self, data: Data | None = None, *, title: str = "Sweep", height: int = 260, **options: Any
    ) -> None:
        self._rows = pd.DataFrame()
        self._places: dict[Any, float] = {}
        self._drawing: tuple[list[Series], dict[str, Any]] | None = None
        super().__init__(title, height=height, **self._split(options))
        self._axis_titles = {"x_label": "", "y_label": ""}
        self.on_choose(lambda at: self.select(list(self._places)[at]), "Case")
        if data is not None:
            self.show(data, **self._made_with)

    def show(
        self,
        data: Data,
        *,
        metric: str = "error",
        x: str | None = None,
        at: Mapping[str, Any] | None = None,
        log: bool = False,
        titles: Mapping[str, str] | None = None,
        ticks: tables.Ticks | None = None,
        looks: Looks | None = None,
        highlight: str | None = None,
    ) -> Self:
        """Show other results.

        Parameters
        ----------
        data : Sweep, Results or DataFrame
            A table has the columns of `Results.table`. One named ``published`` is drawn as dashes.
        metric : {"error", "absolute_error", "found", "success", "seconds"}
            What to draw; for a table, what it holds.
        x : str, optional
            The column along the horizontal axis; by default the first that `at` leaves free.
            Text gives an interval for each method side by side, instead of curves.
        at : mapping, optional
            A value for each other column that varies.
        log : bool
            Use a logarithmic vertical axis, with exact recoveries drawn on its floor.
        titles : mapping of str to str, optional
            The axis title for a column or a metric.
        ticks : mapping of str to mapping, optional
            For a column, the text for each of its values, which are then evenly spaced.
        looks : mapping of str to (str, str), optional
            The legend's text and the colour for a method's label.
        highlight : str, optional
            Fade the methods whose text in the legend, up to any bracket, is not this.
        """

        def draw(table: pd.DataFrame, styles: Mapping[str, Style]) -> None:
            free = [name for name in tables.varied(table) if name not in (at or {})]
            if x is None and not free:
                raise ValueError("data varies nothing to draw along; give the sweep a vary")
            name = free[0] if x is None else x
            self._rows = tables.narrowed(table, [name], at)
            measure = {**METRIC_LABELS, **(titles or {})}.get(metric, metric)
            self._name_axes(x_label=tables.axis_title(name, titles), y_label=measure)
            rows, across = self._spread(name, tables.own_ticks(self._rows[name], ticks))
            rows, upright = _scaled(rows, log, metric in _SHARES)
            series, legend = _series(rows, styles, highlight)
            columns = {name: column.to_numpy() for name, column in self._rows.items()}
            self._drawing = series, {"legend": legend, "table": columns, **across, **upright}
            self._paint()

        self._present(data, metric, looks, draw)
        return self

    def select(self, value: Any) -> None:
        """Mark a value of the horizontal axis, as a click does."""
        self.selected = value

    def _name_axes(self, **titles: str) -> None:
        """Give the axes these titles, unless the user has given them others."""
        for trait, title in titles.items():
            if getattr(self, trait) == self._axis_titles[trait]:
                setattr(self, trait, title)
        self._axis_titles = titles

    def _spread(self, name: str, texts: Mapping[Any, str] | None) -> tuple[pd.DataFrame, dict]:
        """Give each row its ``position`` across the plot, and return that axis's options."""
        rows = self._rows.assign(x=self._rows[name])
        values = list(dict.fromkeys(rows["x"].tolist()))
        words = any(isinstance(value, str) for value in values)
        set_class(self, "robomp-worded", words)
        if not words and not texts:
            self._places = {value: float(value) for value in sorted(values)}
            axis: Any = {"choices": {at: f"{at:g}" for at in self._places.values()}}
            return rows.assign(position=rows["x"].astype(float)).sort_values("position"), axis
        texts = texts or {value: value for value in values}
        self._places = {value: float(at) for at, value in enumerate(texts)}
        position = rows["x"].map(self._places)
        if words:
            position += 0.75 * ((place(rows)[0]["position"] + 0.5) % 1 - 0.5)
        skip = 1 if words else math.ceil(len(texts) / _MOST_TICKS)
        named = list(enumerate(texts.values()))
        axis = {"choices": dict(named), "x_ticks": dict(named[::skip])}
        return rows.assign(position=position).sort_values("position"), axis

    @observe("selected")
    def _paint(self, _: Any = None) -> None:
        if self._drawing is not None:
            series, options = self._drawing
            marked = [Series.strip(at) for key, at in self._places.items() if key == self.selected]
            low, high = round_limits(list(self._places.values()), tight=True)
            margin = 0.5 if options.get("x_ticks") else 0.03 * (high - low)
            self.draw(*marked, *series, x_limits=(low - margin, high + margin), **options)


def _scaled(rows: pd.DataFrame, log: bool, share: bool) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the rows as they are drawn, and the options of the vertical axis."""
    values = rows.reindex(columns=_VALUES).astype(float)
    limits: Limits
    if log:
        # A figure cannot change the kind of its scale, so it is given the logarithms. The means
        # set the limits, since a band that reaches zero would take the axis with it.
        values = values.clip(lower=LOG_FLOOR)
        low, high = np.log10(round_limits(values[["mean", "published"]].to_numpy(), log=True))
        values, limits = np.log10(values).clip(low, high), (low, high)
        powers = range(round(high), round(low) - 1, -math.ceil((high - low) / 6))
        texts = {float(power): f"{10.0**power:g}" for power in powers}
    elif share:
        limits, texts = (-0.03, 1.03), {at / 4: f"{25 * at}%" for at in range(5)}
    else:
        limits, texts = round_limits(values.to_numpy()), {}
    return rows.assign(**values), {"y_limits": limits, "y_ticks": texts or None}


def _series(
    rows: pd.DataFrame, styles: Mapping[str, Style], highlight: str | None
) -> tuple[list[Series], list[Series]]:
    """Return what to draw, with the bands underneath, and the legend."""
    bands, curves, published = [], [], []
    for method, style in styles.items():
        own = rows[rows["method"] == method]
        x, words = own["position"], any(isinstance(value, str) for value in own["x"])
        strength = 1.0 if highlight in (None, style.label.partition(" (")[0]) else 0.15
        if words:
            band = partial(Series.stems, x, own["high"], base=own["low"], opacity=0.5 * strength)
        else:
            band = partial(Series.band, x, own["low"], own["high"], fill=0.15 * strength)
        bands.append(band(colour=style.colour, width=4))
        looks = {"dash": None if words else style.dash, "marker": style.marker, "size": 30}
        curves.append(Series.of(style, x, own["mean"], opacity=strength, **looks))
        if strength == 1 and own["published"].notna().any():
            theirs = {"colour": INK, "marker": "bar", "size": 22}
            published.append(Series.points(x, own["published"], "Published", **theirs))
    return [*bands, *curves, *published], [*curves, *published[:1]]
