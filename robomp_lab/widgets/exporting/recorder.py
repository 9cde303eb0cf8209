"""Record a figure: go through the places of its controls, and keep what its widgets show.

A recording is a tree. Each fork is one control, with a branch for each of its places, and each
leaf is a state. The controls are listed again at every fork, as one may bring or change another.
"""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from html import escape
from typing import Any, NamedTuple

import ipywidgets as ipw

from robomp_lab.widgets.base.runner import NextStep
from robomp_lab.widgets.base.view import View, asset, descendants, html, set_visible
from robomp_lab.widgets.exporting.axes import Axis
from robomp_lab.widgets.exporting.controls import LIMITS, Controls
from robomp_lab.widgets.exporting.exportable import STATES
from robomp_lab.widgets.exporting.tape import Tape, pack
from robomp_lab.widgets.exporting.thinning import share
from robomp_lab.widgets.recordings.player import Player
from robomp_lab.widgets.teaching.question import Question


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
        self._controls, self._live, self._tape = Controls(roots, text, states), live, Tape()
        self._scenes = self._controls.scenes
        self._others = {part: other for other in others for part in descendants(other)}
        self._touched: list[ipw.Widget] = []
        self._limits: set[str] = set()
        self._note = html("", "robomp-note", "robomp-needs-python")
        moves = [scenes.buttons for scenes in self._scenes.values() if scenes.buttons.options]
        self._bar = _Bar([self._note, *moves], classes=["robomp-replay-bar"])

    def record(self) -> Recording:
        """Return the recording. A figure that shows an error to begin with raises it."""
        for part in self._others:
            part.observe(self._touch, {*part.keys})
        try:
            self._controls.settle()
            for owner in self._scenes:
                with suppress(NextStep):
                    owner.wait()
            tree = self._fork([], self._controls.budget)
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
            self._controls.settle()
            self._bar.close()

    def _touch(self, change: Any) -> None:
        self._touched.append(self._others[change.owner])

    def _fork(self, path: list[Axis], budget: float) -> dict[str, Any]:
        """Return the tree of the controls that are not on the `path` to it."""
        if not (axes := self._controls.open_axes(path, budget)):
            return self._leaf(path)
        axis, *later = axes
        fair = share(budget, [(other.fewest, other.most) for other in later])
        places = sorted({axis.start, *axis.offer(min(max(fair, axis.fewest), axis.most))})
        branches = {}
        try:
            for place in sorted(places, key=lambda place: place != axis.start):
                if place != axis.start:
                    axis.go(place)
                    self._controls.settle()
                cues = {
                    f"{one.model_id} {word}": to for (one, word), to in axis.cues(place).items()
                }
                below = self._fork([*path, axis], budget / len(places))
                branches[place] = below | {"cues": self._tape.place(cues)}
        finally:
            axis.back()
            self._controls.settle()
        fork = {"source": axis.source.model_id, "hears": axis.hears, **axis.manner}
        fork |= {"places": self._tape.place(places), "start": places.index(axis.start)}
        return fork | {"branches": [branches[place] for place in places]}

    def _leaf(self, path: list[Axis]) -> dict[str, Any]:
        """Return the state on show, with whatever does not respond in it greyed."""
        if self._touched:
            raise Linked(self._touched[0])
        greyed = self._controls.greyed(path)
        self._limits |= self._controls.limits(path, greyed)
        instead = {one: {"disabled": True} for one in greyed}
        for slider in (axis.source for axis in path if axis.source.has_trait("continuous_update")):
            instead[slider] = {"continuous_update": True}  # there is nothing to wait for
        players = [self._sounds(one) for one in self._controls.shown() if isinstance(one, Player)]
        state = self._tape.read([*self._controls.widgets(), *self._bar.children[1:]], instead)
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

    def _wrap(self, tree: dict[str, Any]) -> Recording:
        tape, widgets = self._tape, self._controls.widgets()
        limit = next((name for name in LIMITS if name in self._limits), "")
        link = f' <a href="{escape(self._live)}">Open the live page.</a>' if self._live else ""
        self._note.value = f'<span role="status">{LIMITS[limit]}{link}</span>'
        set_visible(self._note, bool(limit))
        tape.read([part for part in descendants(self._bar) if part.model_id not in tape.first], {})
        packed = tape.packed(
            tree=tree,
            note=self._note.model_id,
            sheets=[sheet.model_id for sheet in self._controls.listening()],
            questions=[one._marking() for one in widgets if isinstance(one, Question)],
        )
        name = hashlib.sha256(packed.encode()).hexdigest()[:12]
        parts = {f"{name}-{at}": pack(b"".join(own)) for at, own in enumerate(tape.sounds) if own}
        scripts = {
            part: f'robompReplay.give("{part}", "{text}");\n'
            for part, text in ({name: packed} | parts).items()
        }
        return Recording(name, scripts, self._bar.model_id, limit, tape.modules())
