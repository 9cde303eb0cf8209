"""Which controls of some widgets are recorded, in what order, and what is said of the rest."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import anywidget
import bqplot as bq
import ipywidgets as ipw
from bqplot.interacts import Selector

from robomp_lab.widgets.base.runner import Runner
from robomp_lab.widgets.base.view import descendants, is_hidden
from robomp_lab.widgets.controls.file_drop import FileDrop
from robomp_lab.widgets.exporting.axes import Axis, axis_of, draws
from robomp_lab.widgets.exporting.exportable import Exportable
from robomp_lab.widgets.exporting.scenes import Scenes
from robomp_lab.widgets.exporting.thinning import numbers_in
from robomp_lab.widgets.pictures.image_panels import ImagePanels
from robomp_lab.widgets.pictures.occlusion_brush import OcclusionBrush
from robomp_lab.widgets.recordings.player import Player
from robomp_lab.widgets.recordings.recording_plot import RecordingPlot
from robomp_lab.widgets.teaching.question import Question
from robomp_lab.widgets.teaching.stepper import Stepper

#: Why not all of a figure responds, the weightiest first, with the line that says so.
LIMITS = {
    "presets": "This copy replays the presets, and the controls that are not greyed. "
    "The rest needs Python.",
    "moves": "This copy replays a few moves. Your own need Python.",
    "input": "This needs Python to take your input.",
    "greyed": "The greyed controls need Python.",
    "drag": "This copy replays one moved sample at a time. More need Python.",
    "": "That needs Python.",  # it appears when a click goes unanswered
}


def _shown(widget: ipw.Widget) -> Iterator[Any]:
    """Yield the widgets that a reader sees, without the parts of those that have no axes inside."""
    if not is_hidden(widget):
        yield widget
        if not isinstance(widget, Question | Player | Runner | OcclusionBrush):
            for child in getattr(widget, "children", ()):
                yield from _shown(child)


def _takes_anything(widget: Any) -> bool:
    """Say whether a widget takes paint, scribbles, files or drags that have no places to list."""
    if isinstance(widget, bq.Figure):
        return any(map(_is_dragged, [widget.interaction, *widget.marks]))
    scribbled = isinstance(widget, RecordingPlot) and widget._scribble
    return scribbled or isinstance(widget, OcclusionBrush | FileDrop)


def _is_dragged(part: Any) -> bool:
    return isinstance(part, Selector) or getattr(part, "enable_move", False)


def _label(widget: Any) -> str:
    names = (getattr(widget, name, "") for name in ("description", "title", "tooltip"))
    return next(filter(None, names), "")


class Controls:
    """The controls in `roots`, whose sliders keep the values that `text` names.

    Attributes
    ----------
    scenes : dict
        The `Scenes` of each figure and dashboard among them.
    budget : int
        The most states that any of those asks for, or else `states`.
    """

    def __init__(self, roots: Sequence[ipw.Widget], text: str, states: int) -> None:
        self._roots = roots
        owners: list[Any] = [one for one in self.widgets() if isinstance(one, Exportable)]
        self.scenes = {owner: Scenes(owner, text) for owner in owners}
        self._keep = numbers_in(text).union(*(owner._export_plan.keep for owner in owners))
        self.budget = max((one._export_plan.states or states for one in owners), default=states)
        self.is_sandbox = any(owner._export_is_sandbox for owner in owners)
        self._settings = {
            widget: setting
            for owner in owners
            for setting in owner.settings.values()
            for widget in setting.widgets
        }
        self._fits: dict[ipw.Widget, bool] = {}

    def widgets(self) -> list[Any]:
        """Return every widget that the roots refer to now."""
        return list(dict.fromkeys(part for root in self._roots for part in descendants(root)))

    def shown(self) -> list[Any]:
        """Return those that a reader sees now."""
        return list(dict.fromkeys(part for root in self._roots for part in _shown(root)))

    def settle(self) -> None:
        """Wait until all is up to date."""
        for owner in self.scenes:
            if not owner.automatic:
                owner.run()
        while busy := [one for one in self.shown() if isinstance(one, Runner) and one.busy]:
            busy[0].wait()

    def open_axes(self, path: list[Axis], budget: float) -> list[Axis]:
        """Return the controls still to be varied that fit the budget, the outermost first.

        Menus come before the sliders that they may bring. A stepper comes last, since its frames
        depend on all else, and it always fits. A plot that is no control gets only spare room.
        """
        taken = {axis.source for axis in path}
        scenes = [own.axis() for own in self.scenes.values()]
        if first := [axis for axis in scenes if axis.most > 1 and axis.source not in taken]:
            return first[:1]
        found = {one: axis for one, axis in self._axes().items() if axis.source not in taken}
        steppers = [found.pop(one) for one in list(found) if isinstance(one, Stepper)]
        spares = [found.pop(one) for one in list(found) if self._is_spare(one, found[one])]
        axes: list[Axis] = []
        for axis in found.values():
            least = axis.fewest * math.prod(other.fewest for other in axes)
            if self._fits.setdefault(axis.source, least <= budget or self.is_sandbox):
                axes.append(axis)
        axes.sort(key=lambda axis: axis.most if axis.fewest < axis.most else 0)
        for axis in spares:
            whole = math.prod(other.most for other in (axis, *axes, *steppers))
            if self._fits.setdefault(axis.source, whole <= budget):
                axes.append(axis)
        return axes + steppers

    def listening(self) -> list[Any]:
        """Return the drawn widgets whose input needs an answer. A bare cursor moves by itself."""
        widgets = self.widgets()
        free = {one._canvas for one in widgets if self._is_bare_cursor(one)}
        drawn = (one for one in widgets if isinstance(one, anywidget.AnyWidget) or _is_dragged(one))
        return [one for one in drawn if one not in free]

    def _is_bare_cursor(self, widget: Any) -> bool:
        unused = widget not in self._settings and not self.is_sandbox
        return unused and isinstance(widget, ImagePanels)

    def _is_spare(self, widget: Any, axis: Axis) -> bool:
        clicked = axis.hears in ("choose", "selected")
        return clicked and widget not in self._settings and not self.is_sandbox

    def _axes(self) -> dict[Any, Axis]:
        """Return the axis of each control on show that may work."""
        barred = set()
        for owner, scenes in self.scenes.items():
            if (labels := scenes.controls) is not None:
                inside = list(_shown(owner))
                scenes.meet(map(_label, inside))
                named = {one for one in inside if _label(one) in labels or type(one) is Stepper}
                barred |= set(inside) - named
        axes: dict[Any, Axis] = {}
        for widget in self.shown():
            setting = self._settings.get(widget)
            if (
                widget in barred
                or getattr(widget, "disabled", False)
                or self._is_bare_cursor(widget)
            ):
                continue
            if isinstance(widget, ipw.Button) and setting:
                axis: Axis | None = draws(widget, setting.assign, setting.position)
            else:
                axis = axis_of(widget, self._keep)
            if axis and (axis.most > 1 or isinstance(widget, Stepper)):
                axes[widget] = axis
                barred.add(axis.source)
        return axes

    def greyed(self, path: list[Axis]) -> list[Any]:
        """Return the inputs on show that no axis of a `path` works."""
        working = {part for axis in path for part in (axis.source, *axis.parts)}
        working.update(one for axis in path for one, _ in axis.cues(axis.start))
        inputs = (one for one in self.shown() if one.has_trait("disabled") and not one.disabled)
        return [one for one in inputs if one not in working]

    def limits(self, path: list[Axis], greyed: list[Any]) -> set[str]:
        """Return the `LIMITS` that hold at the end of a `path`, where some inputs are `greyed`."""
        seen = self.shown()
        sheets = {one for one in seen if isinstance(one, anywidget.AnyWidget)}
        deaf = sheets - {axis.source for axis in path}
        facts = {
            "presets": self.is_sandbox and bool(path),
            "moves": any(owner._export_plan.moves for owner in self.scenes),
            "input": any(map(_takes_anything, seen))
            or any(deaf.intersection(_shown(control)) for control in self._settings),
            "greyed": bool(greyed),
            "drag": any(axis.hears == "move" for axis in path),
        }
        return {name for name, holds in facts.items() if holds}
