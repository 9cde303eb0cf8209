"""A list of entries, each a kind with its sliders: what the noise and method controls share."""

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from html import escape
from typing import Any, NamedTuple

import ipywidgets as ipw

from robomp_lab.widgets.base.view import View, button, html, line, set_visible


class Dial(NamedTuple):
    """One slider of an entry. A logarithmic one has its `step` in decades."""

    name: str
    label: str
    value: float
    low: float
    high: float
    step: float
    log: bool = False
    tip: str = ""


class Card(NamedTuple):
    """What one entry shows. `badge` is HTML, and `note` plain text."""

    kind: str
    dials: Sequence[Dial]
    badge: str = ""
    note: str = ""


def spell(kind: str, values: Mapping[str, Any]) -> str:
    """Write one entry for a link, as ``kind~name:value~name:value``."""
    return "~".join([kind, *(f"{name}:{value}" for name, value in values.items())])


def unspell(text: str) -> tuple[str, dict[str, Any]]:
    """Read what `spell` wrote; a value is a number if it looks like one."""
    kind, *fields = text.split("~")
    pairs = (field.partition(":") for field in fields)
    return kind, {name: _number_or_text(value) for name, _, value in pairs}


def _number_or_text(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _format(dial: Dial) -> str:
    if dial.log:
        return ".0f" if dial.value >= 100 else ".3g"
    shown = (dial.step, dial.value)
    return f".{next((d for d in range(3) if all(round(v, d) == v for v in shown)), 3)}f"


def reach(slider: Any, position: float) -> None:
    """Lengthen a slider to take a value, set from code, that lies beyond its usual range."""
    slider.min, slider.max = min(slider.min, position), max(slider.max, position)


def check_range(name: str, value: float, low: float, high: float) -> None:
    """Refuse a value that its slider does not reach."""
    if not low - 1e-9 * abs(low) <= value <= high + 1e-9 * abs(high):
        raise ValueError(f"{name} must be from {low:g} to {high:g}")


class EntryList(View):
    """Shows `value` as entries. A subclass translates between the two."""

    add: Callable[..., None]
    _entries: Callable[..., list[Card]]
    _replace: Callable[..., None]  # the entry at a place, by any number of others
    _change_kind: Callable[..., None]
    _change_dial: Callable[..., None]

    def __init__(
        self, noun: str, kinds: dict[str, str], fewest: int, most: int, *extras: Any, **kwargs: Any
    ) -> None:
        self._noun, self._kinds = noun, dict(kinds)
        self._fewest, self._most = fewest, most
        self._rows: list[_Row] = []
        self._loading = threading.Lock()
        self._list = ipw.VBox()
        self._add = button(f"Add {noun}", self.add, icon="plus")
        set_visible(self._add, most > fewest)
        super().__init__([self._list, line(self._add, *extras, wrap=True)], **kwargs)
        self.observe(self._load, "value")

    def remove(self, place: int) -> None:
        """Take away the entry at `place`, from 0."""
        self._replace(range(len(self._entries()))[place])

    def _load(self, _: Any = None) -> None:
        entries = self._entries()
        with self._loading:
            while len(self._rows) < len(entries):
                self._rows.append(_Row(self, len(self._rows)))
            for place, row in enumerate(self._rows):
                set_visible(row, place < len(entries))
                if place < len(entries):
                    row.load(entries[place], self._kinds, len(entries) > self._fewest)
        self._list.children = self._rows
        self._add.disabled = len(entries) >= self._most

    def _from_user(self, place: int, action: Callable[..., None], *arguments: Any) -> None:
        # A click may still be on its way when its entry has gone.
        if not self._loading.locked() and place < len(self._entries()):
            action(place, *arguments)


class _Row(ipw.VBox):
    """One entry's widgets, which are kept and reused whatever kind it takes."""

    def __init__(self, owner: EntryList, place: int) -> None:
        self._owner, self._place = owner, place
        self._sliders: dict[tuple[Any, ...], Any] = {}
        self._dials: dict[Any, Dial] = {}
        self._loaded: tuple[Card, int, bool] | None = None
        self._badge, self._note = html(), html("", "robomp-note")
        self._kind = ipw.Dropdown(tooltip=f"{owner._noun.capitalize()} {place + 1}")
        self._kind.observe(self._chosen, "value")
        remove = partial(owner._from_user, place, owner.remove)
        self._remove = button("", remove, icon="times", tip=f"Remove this {owner._noun}")
        self._head = line(self._badge, self._kind, self._remove, grow=self._kind)
        super().__init__(_dom_classes=("robomp-entry",))

    def load(self, entry: Card, kinds: Mapping[str, str], removable: bool) -> None:
        if (entry, len(kinds), removable) == self._loaded:
            return
        self._loaded = (entry, len(kinds), removable)
        options = tuple((label, kind) for kind, label in kinds.items())
        with self._kind.hold_sync():
            if self._kind.options != options:
                self._kind.options = options
            self._kind.value = entry.kind
        self._badge.value = entry.badge
        self._note.value = escape(entry.note)
        set_visible(self._remove, removable)
        self._dials = {self._slider(k, dial): dial for k, dial in enumerate(entry.dials)}
        for slider in self._sliders.values():
            set_visible(slider, slider in self._dials)
        self.children = [self._head, self._note, *map(self._sliders.get, sorted(self._sliders))]

    def _slider(self, place: int, dial: Dial) -> Any:
        log = dial.log and dial.value > 0
        scale = math.log10 if log else float
        # Each range has a slider of its own: a browser that is given a new range and a new value
        # together sends back the old value.
        key = (place, log, dial.low, dial.high, dial.step)
        if key not in self._sliders:
            kind = ipw.FloatLogSlider if log else ipw.FloatSlider
            self._sliders[key] = kind(min=scale(dial.low), max=scale(dial.high), step=dial.step)
            self._sliders[key].observe(self._slid, "value")
        slider = self._sliders[key]
        reach(slider, scale(dial.value))
        with slider.hold_sync():
            slider.value, slider.readout_format = dial.value, _format(dial)
            slider.description, slider.tooltip = dial.label, dial.tip or dial.label
        return slider

    def _chosen(self, change: Any) -> None:
        self._owner._from_user(self._place, self._owner._change_kind, change.new)

    def _slid(self, change: Any) -> None:
        if (dial := self._dials.get(change.owner)) is None:
            return
        scale = math.log10 if isinstance(change.owner, ipw.FloatLogSlider) else float
        # A browser snaps a slider to its steps unasked, which must not change an exact value.
        if abs(scale(change.new) - scale(dial.value)) > 0.501 * dial.step:
            value = float(f"{change.new:.4g}")  # 0.3, not 0.30000000000000004
            self._owner._from_user(self._place, self._owner._change_dial, dial.name, value)
