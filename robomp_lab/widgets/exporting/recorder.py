"""Record a figure: go through the places of its controls, and keep what its widgets show.

A recording is a tree. Each fork is one control, with a branch for each of its places, and each
leaf is a state. The controls are listed again at every fork, as one may bring or change another.
"""

import hashlib
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from html import escape
from typing import Any, NamedTuple

import anywidget
import ipywidgets as ipw

from robomp_lab.widgets.base.runner import NextStep, Runner
from robomp_lab.widgets.base.view import View, asset, descendants, html, is_hidden, set_visible
from robomp_lab.widgets.controls.file_drop import FileDrop
from robomp_lab.widgets.exporting.axes import Axis, axis_of, draws
from robomp_lab.widgets.exporting.exportable import STATES, Exportable
from robomp_lab.widgets.exporting.scenes import Scenes
from robomp_lab.widgets.exporting.tape import Tape, pack
from robomp_lab.widgets.exporting.thinning import numbers_in, share
from robomp_lab.widgets.pictures.image_panels import ImagePanels
from robomp_lab.widgets.pictures.occlusion_brush import OcclusionBrush
from robomp_lab.widgets.recordings.player import Player
from robomp_lab.widgets.recordings.recording_plot import RecordingPlot
from robomp_lab.widgets.teaching.question import Question
from robomp_lab.widgets.teaching.stepper import Stepper

_LIMITS = {
    "presets": "This copy replays the presets, and the controls that are not greyed. "
    "The rest needs Python.",
    "moves": "This copy replays a few moves. Your own need Python.",
    "input": "This needs Python to take your input.",
    "greyed": "The greyed controls need Python.",
    "drag": "This copy replays one moved sample at a time. More need Python.",
    "": "That needs Python.",  # it appears when a click goes unanswered
}


class Recording(NamedTuple):
    """What a page needs to replay some widgets.

    Attributes
    ----------
    name : str
        A digest.
    scripts : dict of str
        By name: the script that gives the states, and those that give any sounds.
    bar : str
        The id of the widget to show above them, with the moves and what needs Python.
    limit : str
        Why not all of it responds, or nothing.
    modules : set of str
        The JavaScript packages of its widgets.
    """

    name: str
    scripts: dict[str, str]
    bar: str
    limit: str
    modules: set[str]


class Linked(Exception):
    """A control has changed a widget that was not being recorded, which is the argument."""


class _Bar(View):
    css = asset(__file__, "bar.css")


def shown(widget: ipw.Widget) -> Iterator[Any]:
    """Yield the widgets that a reader sees, without the parts of those that have no axes inside."""
    if not is_hidden(widget):
        yield widget
        if not isinstance(widget, Question | Player | Runner | OcclusionBrush):
            for child in getattr(widget, "children", ()):
                yield from shown(child)


def _takes_anything(widget: Any) -> bool:
    """Say whether a widget takes paint, scribbles or files, which have no places to list."""
    scribbled = isinstance(widget, RecordingPlot) and widget._scribble
    return scribbled or isinstance(widget, OcclusionBrush | FileDrop)


def _label(widget: Any) -> str:
    names = (getattr(widget, name, "") for name in ("description", "title", "tooltip"))
    return next(filter(None, names), "")


class Recorder:
    """Records `roots`, whose sliders keep the values that `text` names. It leaves them as it found.

    `live` is an address for what needs Python. If a control changes any of `others`, the recording
    stops with `Linked`.
    """

    def __init__(
        self,
        roots: Sequence[ipw.Widget],
        text: str = "",
        *,
        states: int = STATES,
        live: str | None = None,
        others: Sequence[ipw.Widget] = (),
    ) -> None:
        self._roots, self._live, self._tape = roots, live, Tape()
        owners: list[Any] = [one for one in self._widgets() if isinstance(one, Exportable)]
        self._scenes = {owner: Scenes(owner, text) for owner in owners}
        self._keep = numbers_in(text).union(*(owner._export_plan.keep for owner in owners))
        self._budget = max(
            (owner._export_plan.states or states for owner in owners), default=states
        )
        self._settings = {
            widget: setting
            for owner in owners
            for setting in owner.settings.values()
            for widget in setting.widgets
        }
        self._others = {part: other for other in others for part in descendants(other)}
        self._touched: list[ipw.Widget] = []
        self._fits: dict[ipw.Widget, bool] = {}
        self._limits: set[str] = set()
        self._note = html("", "robomp-note", "robomp-needs-python")
        moves = [scenes.buttons for scenes in self._scenes.values() if scenes.buttons.options]
        self._bar = _Bar([self._note, *moves], classes=["robomp-replay-bar"])

    def record(self) -> Recording:
        """Return the recording. A figure that shows an error to begin with raises it."""
        for part in self._others:
            part.observe(self._touch, {*part.keys})
        try:
            self._settle()
            for owner in self._scenes:
                with suppress(NextStep):
                    owner.wait()
            tree = self._fork([], self._budget)
            for scenes in self._scenes.values():
                scenes.check_labels()
            return self._wrap(tree)
        finally:
            for part in self._others:
                part.unobserve(self._touch, {*part.keys})
            self._tape.close()
            for scenes in self._scenes.values():
                scenes.rewind()
                scenes.buttons.close()
            self._settle()
            self._bar.close()

    def _touch(self, change: Any) -> None:
        self._touched.append(self._others[change.owner])

    def _widgets(self) -> list[Any]:
        return list(dict.fromkeys(part for root in self._roots for part in descendants(root)))

    def _shown(self) -> list[Any]:
        return list(dict.fromkeys(part for root in self._roots for part in shown(root)))

    def _settle(self) -> None:
        for owner in self._scenes:
            if not owner.automatic:
                owner.run()
        while busy := [one for one in self._shown() if isinstance(one, Runner) and one.busy]:
            busy[0].wait()

    def _fork(self, path: list[Axis], budget: float) -> dict[str, Any]:
        """Return the tree of the controls that are not on the `path` to it."""
        if not (axes := self._open_axes(path, budget)):
            return self._leaf(path)
        axis, *later = axes
        fair = share(budget, [(other.fewest, other.most) for other in later])
        places = sorted({axis.start, *axis.offer(min(max(fair, axis.fewest), axis.most))})
        branches = {}
        try:
            for place in sorted(places, key=lambda place: place != axis.start):
                if place != axis.start:
                    axis.go(place)
                    self._settle()
                cues = {
                    f"{one.model_id} {word}": to for (one, word), to in axis.cues(place).items()
                }
                below = self._fork([*path, axis], budget / len(places))
                branches[place] = below | {"cues": self._tape.place(cues)}
        finally:
            axis.back()
            self._settle()
        fork = {"source": axis.source.model_id, "hears": axis.hears, **axis.manner}
        fork |= {"places": self._tape.place(places), "start": places.index(axis.start)}
        return fork | {"branches": [branches[place] for place in places]}

    def _open_axes(self, path: list[Axis], budget: float) -> list[Axis]:
        """Return the controls still to be varied that fit the budget, the outermost first.

        Menus come before the sliders that they may bring. A stepper comes last, since its frames
        depend on all else, and it always fits. A plot that is no control gets only spare room.
        """
        taken = {axis.source for axis in path}
        scenes = [own.axis() for own in self._scenes.values()]
        if first := [axis for axis in scenes if axis.most > 1 and axis.source not in taken]:
            return first[:1]
        found = {one: axis for one, axis in self._axes().items() if axis.source not in taken}
        steppers = [found.pop(one) for one in list(found) if isinstance(one, Stepper)]
        spares = [found.pop(one) for one in list(found) if self._is_spare(one, found[one])]
        axes: list[Axis] = []
        for axis in found.values():
            least = axis.fewest * math.prod(other.fewest for other in axes)
            if self._fits.setdefault(axis.source, least <= budget or self._is_sandbox()):
                axes.append(axis)
        axes.sort(key=lambda axis: axis.most if axis.fewest < axis.most else 0)
        for axis in spares:
            whole = math.prod(other.most for other in (axis, *axes, *steppers))
            if self._fits.setdefault(axis.source, whole <= budget):
                axes.append(axis)
        return axes + steppers

    def _is_sandbox(self) -> bool:
        return any(owner._export_is_sandbox for owner in self._scenes)

    def _is_spare(self, widget: Any, axis: Axis) -> bool:
        clicked = axis.hears in ("choose", "selected")
        return clicked and widget not in self._settings and not self._is_sandbox()

    def _axes(self) -> dict[Any, Axis]:
        """Return the axis of each control on show that may work."""
        barred = set()
        for owner, scenes in self._scenes.items():
            if (labels := scenes.controls) is not None:
                inside = list(shown(owner))
                scenes.meet(map(_label, inside))
                named = {one for one in inside if _label(one) in labels or type(one) is Stepper}
                barred |= set(inside) - named
        axes: dict[Any, Axis] = {}
        for widget in self._shown():
            setting = self._settings.get(widget)
            if widget in barred or getattr(widget, "disabled", False):
                continue
            if isinstance(widget, ImagePanels) and not setting and not self._is_sandbox():
                continue  # its cursor moves by itself
            if isinstance(widget, ipw.Button) and setting:
                axis: Axis | None = draws(widget, setting.assign, setting.position)
            else:
                axis = axis_of(widget, self._keep)
            if axis and (axis.most > 1 or isinstance(widget, Stepper)):
                axes[widget] = axis
                barred.add(axis.source)
        return axes

    def _leaf(self, path: list[Axis]) -> dict[str, Any]:
        """Return the state on show, with whatever does not respond in it greyed."""
        if self._touched:
            raise Linked(self._touched[0])
        seen = self._shown()
        working = {part for axis in path for part in (axis.source, *axis.parts)}
        working.update(one for axis in path for one, _ in axis.cues(axis.start))
        inputs = [one for one in seen if one.has_trait("disabled") and not one.disabled]
        instead = {one: {"disabled": True} for one in inputs if one not in working}
        self._note_limits(seen, path, greyed=bool(instead))
        for slider in (one for one in working if one.has_trait("continuous_update")):
            instead[slider] = {"continuous_update": True}  # there is nothing to wait for
        players = [self._sounds(one) for one in seen if isinstance(one, Player)]
        state = self._tape.read([*self._widgets(), *self._bar.children[1:]], instead)
        links = [owner.link() for owner in self._scenes if owner._export_is_sandbox]
        return {"state": state, "players": self._tape.place(players), "link": "".join(links)}

    def _sounds(self, player: Player) -> dict[str, Any]:
        versions = {
            button.model_id: (player._order(name), self._tape.sound(player.wav(name)))
            for button, name in zip(player._buttons, player._versions, strict=False)
            if not player._lacks_channel()
        }
        stop = player._tools.children[-2]
        return {"speaker": player._speaker.model_id, "stop": stop.model_id, "versions": versions}

    def _note_limits(self, seen: list[Any], path: list[Axis], greyed: bool) -> None:
        sheets = {one for one in seen if isinstance(one, anywidget.AnyWidget)}
        deaf = sheets - {axis.source for axis in path}
        facts = {
            "presets": self._is_sandbox() and bool(path),
            "moves": any(owner._export_plan.moves for owner in self._scenes),
            "input": any(map(_takes_anything, seen))
            or any(deaf.intersection(shown(control)) for control in self._settings),
            "greyed": greyed,
            "drag": any(axis.hears == "move" for axis in path),
        }
        self._limits.update(name for name, holds in facts.items() if holds)

    def _wrap(self, tree: dict[str, Any]) -> Recording:
        tape, widgets = self._tape, self._widgets()
        limit = next((name for name in _LIMITS if name in self._limits), "")
        link = f' <a href="{escape(self._live)}">Open the live page.</a>' if self._live else ""
        self._note.value = f'<span role="status">{_LIMITS[limit]}{link}</span>'
        set_visible(self._note, bool(limit))
        tape.read([part for part in descendants(self._bar) if part.model_id not in tape.first], {})
        sheets = [one for one in widgets if isinstance(one, anywidget.AnyWidget)]
        cursors = [one for one in widgets if isinstance(one, ImagePanels)]
        quiet = set() if self._is_sandbox() else {one._canvas for one in cursors}
        packed = tape.packed(
            tree=tree,
            note=self._note.model_id,
            sheets=[sheet.model_id for sheet in sheets if sheet not in quiet],
            questions=[one._marking() for one in widgets if isinstance(one, Question)],
        )
        name = hashlib.sha256(packed.encode()).hexdigest()[:12]
        parts = {f"{name}-{at}": pack(b"".join(own)) for at, own in enumerate(tape.sounds) if own}
        scripts = {
            part: f'robompReplay.give("{part}", "{text}");\n'
            for part, text in ({name: packed} | parts).items()
        }
        return Recording(name, scripts, self._bar.model_id, limit, tape.modules())
