"""Tell a plot's results from what only serves its page, so that its files can stand alone."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from robomp_lab.core.aliases import Floats
from robomp_lab.widgets.plotting.axes import Limits
from robomp_lab.widgets.plotting.series import Series

_INSTRUCTION = re.compile(r"(^|[.:] )(click|drag) (an?|the|your) .*", re.IGNORECASE)
_FAINT = 0.5  # the most opacity that a cursor has
_MARGIN = 0.05  # of the height, which a cursor may leave free at either end


def without_instruction(title: str) -> str:
    """Cut from a title what it tells the pointer to do."""
    return _INSTRUCTION.sub("", title)


def results(
    series: Sequence[Series], legend: Sequence[Series], across: Limits, upright: Limits
) -> list[Series]:
    """Return the series that are no cursors or guides, named as far as the legend explains them."""
    drawn = [one for one in series if len(one.x)]
    keys = [key for key in legend if not len(key.x)]
    owned = {one.colour for one in drawn if one.label}
    named = [replace(one, label=one.label or _implied(one, keys, owned)) for one in drawn]
    return [one for one in named if one.label or not _is_guide(one, across, upright)] or named


def table(series: Sequence[Series], across: str, upright: str) -> dict[str, list[Any]]:
    """Return a row for each point, with the titles of the axes. A lone series is its axis's."""
    shown = list(_points(series))
    lone = sum(not label for label, _, _ in shown) == 1
    rows = [
        (label or (upright if lone else f"series {place}"), x, y, across, upright)
        for place, (label, xs, ys) in enumerate(shown, 1)
        for x, y in zip(xs, ys, strict=True)
    ]
    names = ("series", "x", "y", "x_axis", "y_axis")
    return {name: [row[at] for row in rows] for at, name in enumerate(names)}


def _points(series: Sequence[Series]) -> Iterator[tuple[str, Floats, Floats]]:
    """Yield each name with the numbers that it shows, and not the outlines that show them."""
    owned = {one.colour for one in series if one.label}
    shapes: dict[str, tuple[bool, bool]] = {}
    for one in series:
        shape = bool(one.marker), bool(one.fill)
        if one.label:  # drawn again in another shape, it is underlined or dotted
            decoration = shapes.setdefault(one.label, shape) != shape
        else:  # dots or a band that go with a named curve, or a pointer
            decoration = (any(shape) and one.colour in owned) or len(one.x) == 1 < len(series)
        if not decoration:
            yield one.label, *_tops(one)


def _implied(one: Series, keys: Sequence[Series], owned: set[str]) -> str:
    """Return the name of the legend's key that looks like a series, if it has one."""
    for key in keys if one.colour not in owned else ():
        same_fill = one.fill and key.fill and one.colour == key.colour
        if same_fill or (one.marker and one.marker == key.marker):
            return key.label
    return "corrupted" if one.marker == "cross" else ""


def _is_guide(one: Series, across: Limits, upright: Limits) -> bool:
    """Say whether a series is ruled from side to side, or is faint and from floor to ceiling."""
    if np.array_equal(one.x, across):
        return not one.marker
    levels, margin = np.unique(one.y[~np.isnan(one.y)]), _MARGIN * (upright[1] - upright[0])
    tall = len(levels) == 2 and np.allclose(levels, upright, atol=margin)
    return tall and one.opacity * (one.fill or 1) <= _FAINT


def _tops(one: Series) -> tuple[Floats, Floats]:
    """Return the tops of bars or stems, nothing of a shaded strip, and every point of the rest."""
    x, y = one.x, one.y
    if one.fill and np.array_equal(y, np.outer(y[1::4], [0, 1, 1, 0]).ravel()):
        return (x[1::4] + x[2::4]) / 2, y[1::4]
    if one.fill and len(np.unique(y[~np.isnan(y)])) == 2:
        return x[:0], y[:0]
    if np.array_equal(x, np.repeat(x[::3], 3)) and np.isnan(y[2::3]).all():
        x, y = x[1::3], y[1::3]
    return x[~np.isnan(y)], y[~np.isnan(y)]
