"""Every plot that a page of the course offers as a file stands alone, and holds only results."""

import io
import re
from contextlib import closing
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

from robomp_lab.dashboards.course import PAGES
from robomp_lab.widgets import Plot, Series
from robomp_lab.widgets.plotting import export


class Drawing(NamedTuple):
    title: str
    panel: object
    keys: dict  # the legend's colours, by name
    table: pd.DataFrame


@pytest.fixture
def drawings(monkeypatch):
    """Give a function that makes a view's files, and returns each plot's figure with its table."""
    figures = {}

    def keep(figure):
        figures[token := f"figure {len(figures)}".encode()] = figure
        return token

    def read(files):
        contents, found = dict(files), []
        for name, content in contents.items():
            if name.endswith(".svg") and not name.endswith("phase-diagram.svg"):
                figure = figures[content]
                (panel,) = figure.axes
                keys = {
                    text.get_text(): colour_of(handle)
                    for legend in figure.legends
                    for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True)
                }
                text = io.BytesIO(contents[name.removesuffix("svg") + "csv"])
                table = pd.read_csv(text, dtype={"series": str})
                found.append(Drawing(panel.get_title("left"), panel, keys, table))
        return found

    monkeypatch.setattr(export, "svg_bytes", keep)
    return read


def colour_of(artist):
    return to_hex(artist.get_color() if hasattr(artist, "get_color") else artist.get_facecolor())


def unnamed_colours(drawing):
    """Return the colours of curves that neither the legend nor a note names."""
    curves = [line for line in drawing.panel.lines if line.get_linestyle() != "None"]
    colours = {colour_of(line) for line in curves if len(line.get_xdata()) > 3}
    named = {*drawing.keys.values(), *map(colour_of, drawing.panel.texts)}
    return colours - named


def assert_stands_alone(drawing):
    title, panel, keys, table = drawing
    assert all([title, panel.get_xlabel(), panel.get_ylabel()]), title
    assert not re.search(r"(?i)\b(click|drag)\b", title)
    assert not panel.collections, f"{title} has handles"
    for line in panel.lines:
        upright = np.array_equal(line.get_ydata(), panel.get_ylim())
        assert not (upright and np.ptp(line.get_xdata()) == 0), f"{title} has a cursor"
    assert len(table), title
    if "series" in table:
        assert set(table["series"]) <= {*keys, panel.get_ylabel()}, title
        assert set(table["x_axis"] + table["y_axis"]) == {panel.get_xlabel() + panel.get_ylabel()}


@pytest.mark.pages
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_plot_of_a_page_stands_alone(page, drawings):
    with closing(page.load()()) as dashboard:
        dashboard.wait()
        found = drawings(dashboard.files())
    assert found
    for drawing in found:
        assert_stands_alone(drawing)
        assert len(unnamed_colours(drawing)) <= 1, drawing.title  # which the axis names


def test_a_file_names_what_the_page_leaves_to_a_neighbour_and_drops_its_guides(drawings):
    plot = Plot("Error by step: click a step", "Step", "Error")
    plot.draw(
        Series.strip(2),
        Series.strip(0.5, 1.5),
        Series([0, 3], [1, 1], colour="grey", guide=True),
        Series.band([1, 2], [2, 0], [4, 2], colour="red"),
        Series([1, 2], [3, 1], "OMP", colour="red"),
        Series.points([1], [2], "corrupted", colour="black", marker="cross"),
        legend=(),
        x_limits=(0, 3),
        y_limits=(0, 4),
    )
    (drawing,) = drawings(plot.exports())
    assert drawing.title == "Error by step"
    assert list(drawing.keys) == ["OMP", "corrupted"]
    assert set(map(colour_of, drawing.panel.lines)) == {"#ff0000", "#000000"}
    assert drawing.table.to_numpy().tolist() == [
        ["OMP", 1, 3, "Step", "Error"],
        ["OMP", 2, 1, "Step", "Error"],
        ["corrupted", 1, 2, "Step", "Error"],
    ]


def test_a_table_holds_the_tops_of_bars_and_stems_and_no_decoration():
    plot = Plot().draw(
        Series.bars([0.5, 2.5], [5, 7], "bars", span=1),
        Series([0, 1], [-1, -1], "bars", guide=True),
        Series.stems([4, 5], [1, 2], "stems"),
        Series.band([1, 2], -2, -1),
        Series.points([2.5], [8], guide=True),
    )
    rows = (
        pd.read_csv(io.BytesIO(plot.exports()[1].content))[["series", "x", "y"]].to_numpy().tolist()
    )
    assert rows == [["bars", 0.5, 5], ["bars", 2.5, 7], ["stems", 4, 1], ["stems", 5, 2]]


@pytest.mark.parametrize(
    "series", [Series([0, 1], [0, 1]), Series.stems([0, 1], [1, 1]), Series.points([1], [1])]
)
def test_a_plot_of_one_unnamed_series_keeps_it(series, drawings):
    (drawing,) = drawings(Plot("Plain", "x", "Height").draw(series).exports())
    assert len(drawing.panel.lines) == 1
    assert set(drawing.table["series"]) == {"Height"}
