"""Pointer and keyboard input on the points of a `Plot`, which bqplot gives only to a mouse."""

from collections.abc import Callable, Mapping
from typing import Any

import anywidget
from traitlets import Bool, Dict, Unicode

from robomp_lab.widgets.base.view import asset
from robomp_lab.widgets.plotting.axes import Limits
from robomp_lab.widgets.plotting.ruler import Ruler
from robomp_lab.widgets.plotting.series import Series


class Handles(anywidget.AnyWidget):
    """A sheet over a plot. It maps linearly.

    Each of `actions` is called with a point's index: "point" (None on leaving) and "choose" for
    points that are chosen; or "restore", and with a number "move" and "nudge", for dragged ones.
    """

    _esm = asset(__file__, "handles.js")

    scene = Dict({"x": [], "y": [], "limits": [0, 1, 0, 1]}).tag(sync=True)
    drags = Bool().tag(sync=True)
    noun = Unicode().tag(sync=True)
    hint = Unicode().tag(sync=True)

    def __init__(self, noun: str, hint: str, actions: Mapping[str, Callable[..., Any]]) -> None:
        super().__init__(drags="move" in actions, noun=noun, hint=hint)
        self.add_class("robomp-handles")
        self._actions = actions
        self.on_msg(self._received)

    def place(
        self, choices: Series | Mapping[float, str], ruler: Ruler | None, x: Limits, y: Limits
    ) -> None:
        """Say where the points are. The tip gives a point's height, or a place's own text."""
        ends = x[::-1] if ruler and ruler.falls else x
        scene: dict[str, Any] = {"limits": [*ends, *y], "values": isinstance(choices, Series)}
        if not isinstance(choices, Series):
            scene["names"] = [f"{self.noun} {text}" for text in choices.values()]
            choices = Series(list(choices), [y[0]] * len(choices))
        elif ruler:
            scene["names"] = ruler.tips(ruler.nearest(choices.x))
        across = ruler.place(choices.x) if ruler else choices.x
        self.scene = scene | {"x": across.tolist(), "y": choices.y.tolist()}

    def _received(self, _: Any, message: dict[str, Any], __: Any) -> None:
        index, action = message["index"], self._actions.get(message["event"])
        # The page may still be showing points that have just been replaced by fewer.
        if action and (index is None or index < len(self.scene["x"])):
            action(*(message[key] for key in ("index", "value") if key in message))
