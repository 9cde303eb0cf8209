"""What a plot tells the page about itself: a text for screen readers, and where its samples lie."""

import base64
import json
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from robomp_lab.core.labels import Labels, texts_of
from robomp_lab.data.files.shared.wording import counted
from robomp_lab.widgets.plotting.series import Series

#: A horizontal axis of one of these names counts things that other plots show too.
NOUNS = ("Sample", "Atom")
_MOST_SPOTS = 1000
_MOST_LISTED = 8


def area(figure: Any, scope: str) -> str:
    """Return the style that tells a sheet over a figure where the data lie."""
    margins = "".join(f"--plot-{side}:{size}px;" for side, size in figure.fig_margin.items())
    return f"<style>.{scope}{{{margins}--plot-height:{figure.layout.height}}}</style>"


def tag(figure: Any, noun: str, stops: list, spots: Sequence[np.ndarray], description: str) -> str:
    """Return the element that describes a plot, and that base/pointing.js reads.

    The axis counts a `noun`, or has a ruler's `stops`. Or each of `spots`, of shape (2, m), says
    where one lane draws each sample.
    """
    across, up = (axis.scale for axis in figure.axes[:2])
    margins = [figure.fig_margin[side] for side in ("left", "right", "top", "bottom")]
    layout: dict[str, Any] = {"noun": "", "margins": margins}
    if noun in NOUNS and type(across).__name__ == "LinearScale":
        ends = sorted([across.min, across.max], reverse=across.reverse)
        layout |= {"noun": noun, "limits": ends, "stops": stops}
    elif spots and all(lane.shape[1] <= _MOST_SPOTS for lane in spots):
        layout |= {"noun": "Sample", "spots": [_packed(lane, across, up) for lane in spots]}
    return (
        f'<span class="robomp-spoken" role="img" aria-label="{escape(description)}" '
        f'data-robomp-plot="{escape(json.dumps(layout))}"></span>'
    )


def _packed(lane: np.ndarray, across: Any, up: Any) -> str:
    x = np.interp(lane[0], (across.min, across.max), (0, 255))
    y = np.interp(lane[1], (up.min, up.max), (255, 0))
    pairs = np.rint(np.nan_to_num(np.column_stack([x, y]))).astype(np.uint8)
    return base64.b64encode(pairs.tobytes()).decode()


def in_words(series: Sequence[Series], ruler: Any = None) -> str:
    """Say where each labelled series begins, ends and peaks."""
    sentences = []
    for one in [one for one in series if one.label] or [one for one in series if not one.guide]:
        known = np.isfinite(one.x) & np.isfinite(one.y)
        if not known.any():
            continue
        x, y = one.x[known], one.y[known]
        ends = x[[y.argmin(), y.argmax()]]
        low, high = ruler.tips(ruler.nearest(ends)) if ruler else (f"{at:.4g}" for at in ends)
        reach = f"lowest {y.min():.3g} at {low}, highest {y.max():.3g} at {high}"
        if one.dash and not one.fill and known.all():
            shape = f"goes from {y[0]:.3g} to {y[-1]:.3g}"
        else:
            shape = "is drawn" if one.dash or one.fill else f"has {counted(len(y), 'point')}"
        sentences.append(f"{one.label or 'A series'} {shape}; {reach}.")
    return " ".join(sentences[:_MOST_LISTED])


def listed(atoms: Any, names: Labels = None) -> str:
    """Write out the first few of some atoms."""
    more = f" and {len(atoms) - _MOST_LISTED} more" if len(atoms) > _MOST_LISTED else ""
    return ", ".join(texts_of(names, atoms[:_MOST_LISTED])) + more or "none"
