"""Static plots of summary tables, for files and reports."""

import io
import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from robomp_lab.experiments.results import METRIC_LABELS

_MARKERS = "osD^vPX<>ph"
LOG_FLOOR = 1e-4  # exact recovery gives zeros, which a logarithmic axis cannot show


def plot(
    table: pd.DataFrame,
    styles: Mapping[str, tuple[str, str]],
    x_label: str,
    *,
    log: bool = False,
    file_format: str = "png",
) -> bytes:
    """Draw each method's mean and interval over ``x``, with a chart per ``metric`` and ``panel``.

    Parameters
    ----------
    table : DataFrame
        With the columns ``metric``, ``panel``, ``x``, ``method``, ``mean``, ``low`` and ``high``.
        Values in a column ``published`` are drawn as hollow marks.
    styles : mapping
        The legend's text and the colour for each value of ``method``.
    x_label : str
        The title of the horizontal axis.
    log : bool
        Use a logarithmic vertical axis, on which values below `LOG_FLOOR` are drawn at it.
    file_format : {"png", "svg", "pdf"}
        The kind of file whose content is returned.
    """
    from matplotlib.figure import Figure

    charts = list(table.groupby(["metric", "panel"], sort=False))
    across = 2 if len(charts) == 4 else min(len(charts), 3)
    down = math.ceil(len(charts) / across)
    figure = Figure(figsize=(9, max(3.8, 2.6 * down)), dpi=110, layout="constrained")
    markers = dict(zip(styles, itertools.cycle(_MARKERS)))
    legend: dict[str, Any] = {}
    for number, ((metric, panel), rows) in enumerate(charts, 1):
        alike = figure.axes[0] if figure.axes and metric == "accuracy" else None
        axes = figure.add_subplot(down, across, number, sharey=alike)
        _draw(axes, rows, styles, markers, LOG_FLOOR if log else -np.inf)
        axes.set_title(panel, fontsize=10, parse_math=False)
        axes.set(xlabel=x_label, ylabel=METRIC_LABELS[metric], yscale="log" if log else "linear")
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.25)
        legend |= dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    key = figure.legend(
        list(legend.values()), list(legend), loc="outside right upper", frameon=False
    )
    for text in key.get_texts():
        text.set(parse_math=False, fontsize=9)
    content = io.BytesIO()
    figure.savefig(content, format=file_format)
    return content.getvalue()


def place(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Add each row's ``position`` on the horizontal axis, and list its categories, if it has any.

    Categories lie at 0, 1, 2 and so on, with the methods side by side within each.
    """
    if not isinstance(rows["x"].iloc[0], str):
        return rows.assign(position=rows["x"].astype(float)), []
    (column, categories), (rank, methods) = pd.factorize(rows["x"]), pd.factorize(rows["method"])
    shift = 0.8 * ((rank + 0.5) / len(methods) - 0.5)
    return rows.assign(position=column + shift), list(categories)


def _draw(axes: Any, rows: pd.DataFrame, styles: Mapping, markers: Mapping, floor: float) -> None:
    rows, categories = place(rows)
    for method, own in rows.groupby("method", sort=False):
        label, colour = styles[method]
        look = {"color": colour, "marker": markers[method], "markersize": 4.5}
        mean, low, high = (np.maximum(own[c].to_numpy(), floor) for c in ("mean", "low", "high"))
        x = own["position"]
        if categories:
            axes.vlines(x, low, high, color=colour, linewidth=1)
        else:
            axes.fill_between(x, low, high, color=colour, alpha=0.1, linewidth=0)
        axes.plot(x, mean, linestyle="" if categories else "-", label=label, **look)
        if "published" in own:
            look |= {"markersize": 8, "markerfacecolor": "none", "markeredgewidth": 0.8}
            axes.plot(x, np.maximum(own["published"], floor), linestyle="", **look)
    if categories:
        axes.set_xticks(range(len(categories)), categories, parse_math=False, fontsize=9)
        axes.set_xlim(-0.5, len(categories) - 0.5)
        for edge in range(1, len(categories)):
            axes.axvline(edge - 0.5, color="0.85", linewidth=0.8)
    if "published" in rows and rows["published"].notna().any():
        axes.plot([], [], "o", color="0.3", markerfacecolor="none", label="Hollow: published")
