"""What a plot draws, and how many series share one bqplot mark.

A mark costs a message on every update, and each of its markers a node of the page. So all the
series of a plot are rows of one ``Lines`` mark, and CSS gives each row its width, dash, fill and
markers. That makes a redraw several times cheaper.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from html import escape
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robomp_lab.widgets.base.theme import (
    ACCENT,
    DASHES,
    INK,
    MARKERS,
    MUTED,
    NAMED,
    Style,
    styles,
    swatch,
)

_FAR = 1e300  # beyond any plot's edge


class Note(NamedTuple):
    """Text in a `Plot`, from a point in the data's units, in a colour as for a `Series`."""

    x: float
    y: float
    text: str
    colour: str = INK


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
        A CSS colour, or the theme's "ink", "muted" or "accent".
    dash : {"solid", "dashed", "dotted", "dash_dotted"} or None
        None draws no line.
    marker : str or None
        "circle", "ring", "square", "diamond", "triangle-up", "triangle-down", "bar" or "cross",
        drawn at every point with an area of `size` square pixels. Our plots keep the cross for
        corrupted samples.
    width, size, opacity : float
        Of the line, of a marker, and of both.
    fill : float
        Opacity with which the polygon through the points is filled.
    guide : bool
        It only helps the eye, as a cursor does: it has no say in the limits, and is in no file.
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
    guide: bool = False
    #: The points that are data, where the others only shape a stem or a bar.
    _data: slice = field(default_factory=lambda: slice(None), repr=False)

    def __post_init__(self) -> None:
        x, y = (np.array(values, dtype=float, ndmin=1) for values in (self.x, self.y))
        if x.ndim != 1 or x.shape != y.shape:
            raise ValueError(f"x and y must be vectors of one length, got {x.shape} and {y.shape}")
        for name, allowed in (("dash", DASHES), ("marker", MARKERS)):
            if (value := getattr(self, name)) is not None and value not in allowed:
                raise ValueError(f"{name} must be None or one of {list(allowed)}, got {value!r}")
        vars(self).update(x=x, y=y, colour=NAMED.get(self.colour, self.colour))

    @classmethod
    def of(cls, style: Style, x: ArrayLike, y: ArrayLike, **options: Any) -> "Series":
        """Draw a method's curve in its label, colour and dash."""
        options = {"label": style.label, "colour": style.colour, "dash": style.dash} | options
        return cls(x, y, **options)

    @classmethod
    def each(cls, curves: Mapping[Any, tuple[Any, Any]], **options: Any) -> list["Series"]:
        """Draw a curve with markers for each method or label, from its ``(x, y)``."""
        pairs = zip(styles(curves), curves.values(), strict=True)
        return [cls.of(s, x, y, **{"marker": s.marker} | options) for s, (x, y) in pairs]

    @classmethod
    def points(cls, x: ArrayLike, y: ArrayLike, label: str = "", **options: Any) -> "Series":
        """Draw markers with no line."""
        options = {"dash": None, "marker": "circle"} | options
        return cls(x, y, label, **options)

    @classmethod
    def stems(
        cls, x: ArrayLike, y: ArrayLike, label: str = "", *, base: ArrayLike = 0.0, **options: Any
    ) -> "Series":
        """Draw an upright line from `base` to each point; with a large `width`, bars."""
        x, y, base = np.broadcast_arrays(np.atleast_1d(x), y, base)
        path = np.column_stack([base, y, np.full(len(x), np.nan)])
        return cls(np.repeat(x, 3), path.ravel(), label, _data=slice(1, None, 3), **options)

    @classmethod
    def bars(cls, x: Any, y: Any, label: str = "", *, span: Any = 0.8, **options: Any) -> "Series":
        """Draw a bar that is `span` wide at each x, all as one outline, which repaints fast."""
        across = np.reshape(x, (-1, 1)) + np.outer(span, [-0.5, -0.5, 0, 0.5, 0.5])
        options = {"dash": None, "fill": 1, "_data": slice(2, None, 5)} | options
        return cls(across.ravel(), np.outer(y, [0, 1, 1, 1, 0]).ravel(), label, **options)

    @classmethod
    def strip(cls, low: float, high: float | None = None, **options: Any) -> "Series":
        """Shade from floor to ceiling between two places, or mark one with a cursor. A guide."""
        line: Any = {"width": 10, "opacity": 0.25} if high is None else {"dash": None, "fill": 0.2}
        x = [low, low] if high is None else [low, low, high, high]
        y = [-_FAR, _FAR, _FAR, -_FAR][: len(x)]
        return cls(x, y, **{"colour": MUTED, "guide": True, **line, **options})

    @classmethod
    def band(
        cls, x: ArrayLike, low: ArrayLike, high: ArrayLike, label: str = "", **options: Any
    ) -> "Series":
        """Fill the area between two curves, wherever both are finite."""
        x, low, high = np.broadcast_arrays(np.atleast_1d(x), low, high)
        known = np.isfinite(low) & np.isfinite(high)
        x, y = np.r_[x[known], x[known][::-1]], np.r_[low[known], high[known][::-1]]
        options = {"dash": None, "fill": 0.2} | options
        return cls(x, y, label, **options)

    def key(self) -> str:
        """Return the HTML of its entry in a legend."""
        if self.fill:
            sample = swatch(self.colour, width=10, opacity=max(self.fill, 0.3))
        else:
            sample = swatch(
                self.colour, self.dash, self.marker, width=self.width, opacity=self.opacity
            )
        return f'<span class="robomp-key">{sample}{escape(self.label)}</span>'


def rows(series: Sequence[Series], shapes: bool) -> dict[str, Any]:
    """Return the series, x and y of each datum, and with `shapes` of every point that is drawn."""
    kept = [one for one in series if not one.guide and (shapes or one.label or not one.fill)]
    names, points = [], [np.empty((2, 0))]
    for place, one in enumerate(kept, 1):
        own = np.stack([one.x, one.y])[:, slice(None) if shapes else one._data]
        points.append(own[:, ~np.isnan(own[1])])
        names += [one.label or f"series {place}"] * points[-1].shape[1]
    return dict(zip(["series", "x", "y"], [np.array(names), *np.hstack(points)], strict=True))


def mark_traits(
    series: Sequence[Series], x_range: tuple[float, float], y_range: tuple[float, float]
) -> dict[str, Any]:
    """Return the traits of one ``Lines`` mark with a row for each series, clipped to the ranges."""
    length = max((len(one.x) for one in series), default=0) + 2
    x, y = np.full((2, len(series), length), np.nan)
    opacities = []
    for xs, ys, one in zip(x, y, series, strict=True):
        known = np.flatnonzero(np.isfinite(one.x) & np.isfinite(one.y))
        xs[:] = x_range[0]
        xs[known], ys[known] = one.x[known], one.y[known]
        # bqplot logs an error if a row ends in NaN, so each ends on its last point again.
        xs[-1], ys[-1] = (xs[known[-1]], ys[known[-1]]) if known.size else (xs[0], y_range[0])
        opacities.append(one.opacity if known.size else 0.0)
    if len(series) < 2:
        x, y = x.ravel(), y.ravel()
    return {
        "x": x.clip(*x_range),
        "y": y.clip(*y_range),
        "colors": [one.colour for one in series] or [ACCENT],
        "opacities": opacities,
    }


def note_traits(notes: Sequence[Note]) -> dict[str, Any]:
    """Return the traits of one ``Label`` mark that writes all the notes."""
    x, y = np.array([note[:2] for note in notes], dtype=float).reshape(-1, 2).T
    text = np.array([note.text for note in notes], dtype=str)
    colours = [NAMED.get(note.colour, note.colour) for note in notes]
    return {"x": x, "y": y, "text": text, "colors": colours or [INK]}


def looks(series: Sequence[Series], scope: str) -> str:
    """Return the HTML that styles the rows of that mark, inside the element of class `scope`."""
    rules, markers = [], []
    for place, one in enumerate(series, 1):
        colour = escape(one.colour)
        rule = f"stroke-width:{one.width if one.dash else 0:g}px!important;"
        if one.dash:
            rule += f"stroke-dasharray:{DASHES[one.dash]}!important;"
        if one.fill:
            rule += f"fill:{colour};fill-opacity:{one.fill:g};"
        if one.marker:
            rule += f"marker:url(#{scope}-{place});"
            markers.append(
                f'<marker id="{scope}-{place}" markerUnits="userSpaceOnUse" overflow="visible">'
                f'<path d="{MARKERS[one.marker]}" style="fill:{colour}" '
                f'transform="scale({one.size**0.5 / 6.2:.2f})"/></marker>'
            )
        rules.append(f".{scope} g:first-child>.curve:nth-child({place})>.line{{{rule}}}")
    return (
        f'<style>{"".join(rules)}</style><svg width="0" height="0" style="position:absolute" '
        f'aria-hidden="true">{"".join(markers)}</svg>'
    )
