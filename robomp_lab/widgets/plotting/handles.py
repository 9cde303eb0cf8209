"""Pointer and keyboard input on the points of a `Plot`, which bqplot gives only to a mouse."""

from collections.abc import Callable, Mapping
from typing import Any

import anywidget
import numpy as np
from traitlets import Bool, Dict, Unicode

from robomp_lab.widgets.base.view import asset
from robomp_lab.widgets.plotting.plot import Plot

CSS = asset(__file__, "handles.css")


def plot_area(plot: Plot) -> dict[str, str]:
    """Return where the data lie in a plot's figure, as CSS: three margins and a height."""
    margin = plot.figure.fig_margin
    box = {side: f"{margin[side]}px" for side in ("left", "right", "bottom")}
    box["height"] = f"calc({plot.figure.layout.height} - {margin['top'] + margin['bottom']}px)"
    return box


class Handles(anywidget.AnyWidget):
    """A sheet that adds itself over a plot, whose `css` must include `CSS`. It maps linearly.

    Each of `actions` is called with a point's index: "point" (None on leaving) and "choose" for
    points that are chosen; or "restore", and with a number "move" and "nudge", for dragged ones.
    The tip on a point gives `noun` and its index, and with `values` its height.
    """

    _esm = asset(__file__, "handles.js")

    scene = Dict({"x": [], "y": [], "limits": [0, 1, 0, 1]}).tag(sync=True)
    box = Dict().tag(sync=True)
    drags = Bool().tag(sync=True)
    values = Bool().tag(sync=True)
    noun = Unicode().tag(sync=True)
    hint = Unicode().tag(sync=True)

    def __init__(
        self,
        plot: Plot,
        noun: str,
        hint: str,
        actions: Mapping[str, Callable[..., Any]],
        *,
        values: bool = True,
    ) -> None:
        box = plot_area(plot)
        super().__init__(box=box, drags="move" in actions, noun=noun, hint=hint, values=values)
        self.add_class("robomp-handles")
        if not plot.x_axis.visible:  # a file of the plot shows the axis all the same
            plot.x_axis.label = plot.x_axis.label or noun
        self._scales, self._actions = plot.scales, actions
        self.on_msg(self._received)
        after = plot.children.index(plot.figure) + 1
        plot.children = [*plot.children[:after], self, *plot.children[after:]]

    def place(self, x: np.ndarray, y: np.ndarray) -> None:
        """Say where the points are, after the plot has been drawn."""
        limits = [end for name in "xy" for end in (self._scales[name].min, self._scales[name].max)]
        self.scene = {"x": x.tolist(), "y": y.tolist(), "limits": limits}

    def _received(self, _: Any, message: dict[str, Any], __: Any) -> None:
        index, action = message["index"], self._actions.get(message["event"])
        # The page may still be showing points that have just been replaced by fewer.
        if action and (index is None or index < len(self.scene["x"])):
            action(*(message[key] for key in ("index", "value") if key in message))
