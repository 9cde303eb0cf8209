"""What an author says about a figure's export, and what a figure says of itself."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import ipywidgets as ipw

from robomp_lab.core.checks import number, whole

#: About how many states of a figure are recorded, unless its author says otherwise.
STATES = 300


class Plan(NamedTuple):
    """The arguments of `Exportable.for_export`."""

    states: int | None = None
    keep: tuple[float, ...] = ()
    moves: Mapping[str, Callable[[], Any]] = {}
    controls: Mapping[str, Sequence[str]] = {}


class Scene(NamedTuple):
    """A preset, link or move: how to load it, and each widget and word by which a page asks."""

    name: str
    load: Callable[[], Any]
    cues: Sequence[tuple[ipw.Widget, str]] = ()


class Exportable:
    """The part of a figure or a dashboard that lets it leave Python."""

    _export_plan = Plan()
    #: Whether it has so many controls that only those in the plan are recorded.
    _export_is_sandbox = False

    settings: dict[str, Any]

    def for_export(
        self,
        *,
        states: int | None = None,
        keep: Iterable[float] = (),
        moves: Mapping[str, Callable[[], Any]] | None = None,
        controls: Mapping[str, Sequence[str]] | None = None,
    ) -> Self:
        """Say what an export is to record. The live widget stays as it is, and is returned.

        Parameters
        ----------
        states : int, optional
            About how many states to record; by default 300. Sliders are thinned to fit.
        keep : sequence of float
            Values that no slider loses by that, besides those in a notebook's text.
        moves : mapping of str to callable, optional
            A button's text, and a function that makes that move from the start, such as a stroke
            of paint. They stand in for dragging, painting and scribbling.
        controls : mapping of str to sequence of str, optional
            For a dashboard: a preset's or a move's name, and the labels of the controls that
            are to work under it. The name "" stands for how it starts.
        """
        for name, move in (moves or {}).items():
            if not callable(move):
                raise TypeError(f"the move {name!r} must be a function; got {type(move).__name__}")
        if controls and not self._export_is_sandbox:
            raise ValueError("controls is for a dashboard; a figure records all that fit in states")
        self._export_plan = Plan(
            None if states is None else whole("states", states, 1),
            tuple(number("keep", value) for value in keep),
            dict(moves or {}),
            {name: [to] if isinstance(to, str) else to for name, to in (controls or {}).items()},
        )
        return self

    def _export_bookmark(self) -> Callable[[], Any]:
        """Return a function that puts the controls back where they are now."""
        raise NotImplementedError

    def _export_scenes(self, text: str) -> list[Scene]:
        """Return how it starts, then any presets and the links in `text` that it follows."""
        return [Scene("", self._export_bookmark())]


def checked_address(name: str, address: str | None) -> str | None:
    """Return an address that a page may link to."""
    if address is not None and not re.match(r"https?://[^/\s]", address, re.IGNORECASE):
        raise ValueError(f"{name} must begin with http:// or https://; got {address!r}")
    return address
