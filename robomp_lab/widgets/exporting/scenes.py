"""The presets, links and moves of a figure or a dashboard, as one axis."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import ipywidgets as ipw

from robomp_lab.data.files.shared.wording import joined
from robomp_lab.widgets.exporting.axes import Axis, Cues, Place, indices
from robomp_lab.widgets.exporting.exportable import Scene


class Scenes:
    """What a page can load into `owner`, with `buttons` for the moves that its author declared."""

    def __init__(self, owner: Any, text: str) -> None:
        self.owner, self._scenes = owner, owner._export_scenes(text)
        self.rewind, self._start = owner._export_bookmark(), self._scenes[0].load
        moves = dict(owner._export_plan.moves)
        if moves and not owner._export_is_sandbox:
            moves = {"As it starts": lambda: None} | moves
            self._scenes.clear()
        self.buttons = ipw.ToggleButtons(options=list(moves), tooltip="Recorded moves")
        self._first_move = len(self._scenes)
        for index, (name, move) in enumerate(moves.items()):
            cues = [(self.buttons, str(index))]
            self._scenes.append(Scene(name, partial(self._make, move), cues))
        self._controls = dict(owner._export_plan.controls)
        if "" in self._controls:
            self._controls[self._scenes[0].name] = self._controls.pop("")
        if unknown := self._controls.keys() - {scene.name for scene in self._scenes}:
            raise ValueError(f"controls names no preset or move: {joined(sorted(unknown))}")
        self._unmet = {(name, label) for name, own in self._controls.items() for label in own}
        self._light(0)

    @property
    def controls(self) -> Sequence[str] | None:
        """The labels of the controls that work in the scene on show, or None for all."""
        return (
            self._controls.get(self._scenes[self._at].name, ())
            if self.owner._export_is_sandbox
            else None
        )

    def meet(self, labels: Iterable[str]) -> None:
        """Note the labels that are on show."""
        self._unmet -= {(self._scenes[self._at].name, label) for label in labels}

    def check_labels(self) -> None:
        """Refuse a label in the plan that was never on show."""
        if self._unmet:
            name, label = min(self._unmet)
            raise ValueError(f"controls names {label!r}, but {name or 'it'} has no such control")

    def axis(self) -> Axis:
        """Return the axis. Loading a dashboard's scene moves all its other controls."""
        count, manner = len(self._scenes), {"resets": self.owner._export_is_sandbox}
        where = self.buttons, "", (0,), partial(self._go, (0,)), self._go
        return Axis(*where, indices(count), count, fewest=count, cues=self._cues, manner=manner)

    def _cues(self, place: Place) -> Cues:
        cues = {cue: (at,) for at, scene in enumerate(self._scenes) for cue in scene.cues}
        # A second click on the button that is lit loads its scene again.
        rows = {widget for widget, _ in cues if isinstance(widget, ipw.ToggleButtons)}
        return cues | {(row, "click"): place for row in rows}

    def _go(self, place: Place) -> None:
        self._scenes[int(place[0])].load()
        self._light(int(place[0]))

    def _light(self, at: int) -> None:
        self._at = at
        self.buttons.index = at - self._first_move if at >= self._first_move else None

    def _make(self, move: Callable[[], Any]) -> None:
        self._start()
        self.owner.runner.wait()
        move()
