"""The states of some widgets, each kept as what differs from the first, and packed as a script."""

import base64
import gzip
import json
from collections.abc import Iterable, Mapping
from typing import Any

import ipywidgets as ipw
from jupyter_client.jsonutil import json_default

_SOUND_BYTES = 300_000

#: For each widget's id, the place of each trait's value on the tape.
State = dict[str, dict[str, int]]


class Shelf(dict[bytes, tuple[int, int]]):
    """Runs of bytes, each kept once, with where it starts and stops."""

    size = 0

    def put(self, content: bytes) -> tuple[int, int]:
        """Return the span of `content`, which is added if it is new."""
        if content not in self:
            self[content] = self.size, self.size + len(content)
            self.size += len(content)
        return self[content]


class Tape:
    """Follows the synced traits of every widget that it is shown, until it is closed."""

    def __init__(self) -> None:
        self.first: State = {}
        self.arrays, self.sounds = Shelf(), [Shelf()]
        self._values: dict[str, int] = {}
        self._now: dict[ipw.Widget, dict[str, int]] = {}
        self._changed: dict[ipw.Widget, set[str]] = {}

    def read(self, widgets: Iterable[ipw.Widget], instead: Mapping[ipw.Widget, dict]) -> State:
        """Return how the widgets differ from their first state, with some traits `instead`."""
        state = {}
        for widget in widgets:
            if widget not in self._now:
                self._now[widget] = self._places(widget.get_state())
                widget.observe(self._note, {*widget.keys})
            elif names := self._changed.pop(widget, None):
                self._now[widget] |= self._places(widget.get_state(names))
            own = self._now[widget] | self._places(instead.get(widget, {}))
            first = self.first.setdefault(widget.model_id, own)
            if changes := dict(own.items() - first.items()):
                state[widget.model_id] = dict(sorted(changes.items()))
        return state

    def place(self, value: Any) -> int:
        """Return the place of a value, which is added if it is new."""
        text = json.dumps(value, default=self._as_json, separators=(",", ":"))
        if "NaN" in text or "Infinity" in text:  # JSON has neither, so a kernel sends words
            text = json.dumps(json.loads(text, parse_constant=lambda word: repr(float(word))))
        return self._values.setdefault(text, len(self._values))

    def sound(self, wav: bytes) -> tuple[int, int, int]:
        """Return a sound's shelf and span. A page fetches a shelf when it is to play from it."""
        number = next((at for at, shelf in enumerate(self.sounds) if wav in shelf), None)
        if number is None and self.sounds[-1].size > _SOUND_BYTES:
            self.sounds.append(Shelf())
        number = len(self.sounds) - 1 if number is None else number
        return number, *self.sounds[number].put(wav)

    def modules(self) -> set[str]:
        """Return the names of the JavaScript packages that the widgets need."""
        return {widget._model_module for widget in self._now}

    def packed(self, **rest: Any) -> str:
        """Return the values, the first state and `rest` as one line of JSON, then the arrays."""
        head = json.dumps({"values": list(self._values), "first": self.first, **rest})
        return pack(b"".join([head.encode(), b"\n", *self.arrays]))

    def close(self) -> None:
        """Stop following."""
        for widget in self._now:
            widget.unobserve(self._note, {*widget.keys})

    def _note(self, change: Any) -> None:
        self._changed.setdefault(change.owner, set()).add(change.name)

    def _places(self, traits: Mapping[str, Any]) -> dict[str, int]:
        return {name: self.place(value) for name, value in traits.items()}

    def _as_json(self, value: Any) -> Any:
        if isinstance(value, bytes | bytearray | memoryview):
            return {"\0": self.arrays.put(bytes(value))}
        return json_default(value)


def pack(content: bytes) -> str:
    """Compress bytes into text, since a page at a ``file:`` address can load only scripts."""
    return base64.b64encode(gzip.compress(content, 6, mtime=0)).decode()
