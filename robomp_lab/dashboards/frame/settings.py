"""A dashboard's settings, and their spelling in a link."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, quote, urlencode

import ipywidgets as ipw

from robomp_lab.dashboards.course import is_foreign

#: The version of the link format, written as ``v=1``.
VERSION = 1
#: Names in a link that are not settings.
RESERVED = ("v", "hide", "theme", "token", "_xsrf")

_LONGEST_LINK = 32_000


@dataclass(frozen=True)
class Setting:
    """One trait of one widget, as part of a dashboard's state.

    Sliders, selections, tick boxes and text need no more than the widget. A widget of your own
    may have ``to_text(value)`` and ``from_text(text)``; any other trait is written as JSON, and
    its validator must refuse what is out of range.

    Parameters
    ----------
    widget : ipywidgets.Widget
    trait : str
        Only a widget whose ``"value"`` is the setting can be hidden by a link.
    label : str
        Its name for people. By default the widget's description, or the setting's name.
    recompute : bool
        False if it changes only how a result is shown.
    to_text, from_text : callable, optional
        Another spelling. `from_text` raises ValueError on what it does not accept.
    """

    widget: Any
    trait: str = "value"
    _: KW_ONLY
    label: str = ""
    recompute: bool = True
    to_text: Callable[[Any], str] | None = None
    from_text: Callable[[str], Any] | None = None

    @property
    def value(self) -> Any:
        """The trait's value."""
        return getattr(self.widget, self.trait)

    position = value

    @property
    def widgets(self) -> list[Any]:
        """The widget, in a list."""
        return [self.widget]

    def assign(self, value: Any) -> None:
        """Set the trait, refusing a number that a slider would silently clamp."""
        if self.trait == "value" and (bounds := _bounds(self.widget)):
            for number in value if isinstance(value, tuple | list) else [value]:
                if not bounds[0] <= number <= bounds[1]:
                    raise ValueError(f"it must be from {bounds[0]:g} to {bounds[1]:g}")
        setattr(self.widget, self.trait, value)

    def watch(self, action: Callable[[], Any]) -> None:
        """Call `action` after every change."""
        self.widget.observe(lambda _: action(), self.trait)

    def spell(self, value: Any) -> str:
        """Write a value for a link."""
        if writer := self.to_text or self._own("to_text"):
            return writer(value)
        if self._options() is not None and isinstance(self.widget.index, tuple):
            return ",".join(map(str, value))
        if self._options() is not None or isinstance(value, str):
            return str(value)
        return json.dumps(value, separators=(",", ":"), default=lambda item: item.tolist())

    def read(self, text: str) -> Any:
        """Read what `spell` wrote."""
        if reader := self.from_text or self._own("from_text"):
            return reader(text)
        if (options := self._options()) is not None:
            several = isinstance(self.widget.index, tuple)
            names = [name for name in text.split(",") if name] if several else [text]
            if any(name not in options for name in names):
                raise ValueError(f"it must be one of {', '.join(options)}")
            return tuple(options[name] for name in names) if several else options[text]
        if isinstance(self.value, str):
            return text
        try:
            value = _frozen(json.loads(text))
        except (ValueError, RecursionError):
            raise ValueError("it cannot be read") from None
        if type(self.value) is int and type(value) is not int:
            raise ValueError("it must be a whole number")
        return value

    def _own(self, method: str) -> Any:
        return getattr(self.widget, method, None) if self.trait == "value" else None

    def _options(self) -> dict[str, Any] | None:
        """Return a selection's values by their texts, however its options were given."""
        if self.trait != "value" or not all(map(self.widget.has_trait, ("options", "index"))):
            return None
        values = self.widget.options
        if isinstance(values, Mapping):
            values = values.values()
        elif all(isinstance(option, list | tuple) and len(option) == 2 for option in values):
            values = [value for _, value in values]
        return {str(value): value for value in values}


def _bounds(widget: Any) -> tuple[float, float] | None:
    if not (widget.has_trait("min") and widget.has_trait("max")):
        return None
    if isinstance(widget, ipw.FloatLogSlider):
        return widget.base**widget.min * (1 - 1e-9), widget.base**widget.max * (1 + 1e-9)
    return widget.min, widget.max


def _frozen(value: Any) -> Any:
    """Turn JSON's lists into tuples, and refuse its NaN and Infinity."""
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError("not finite")
    if isinstance(value, dict):
        return {key: _frozen(item) for key, item in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def write_link(texts: Mapping[str, str], hide: Sequence[str]) -> str:
    """Return the query of a link, without its question mark."""
    pairs = {"v": str(VERSION), **({"hide": ",".join(hide)} if hide else {}), **texts}
    return urlencode(pairs, safe=":,", quote_via=quote)


class Link(NamedTuple):
    """What a link says: each setting's text, the controls to hide, and what was wrong with it."""

    texts: dict[str, str]
    hide: list[str]
    faults: list[str]


def read_link(link: str) -> Link:
    """Take apart a whole address, or only its query."""
    if len(link) > _LONGEST_LINK:
        return Link({}, [], ["it is too long"])
    query = link.partition("#")[0]
    if "?" in query or "://" in query.partition("=")[0]:
        query = query.partition("?")[2]
    texts = dict(parse_qsl(query, keep_blank_values=True))
    if (version := texts.get("v", str(VERSION))) != str(VERSION):
        return Link({}, [], [f"its version is {shorten(version)}, and this page reads {VERSION}"])
    hide = [name for name in texts.get("hide", "").split(",") if name]
    texts = {k: v for k, v in texts.items() if k not in RESERVED and not is_foreign(k)}
    return Link(texts, hide, [])


def shorten(text: str) -> str:
    """Quote a piece of a link, cut to a length fit for a notice."""
    return f"“{text[:40]}{'…' * (len(text) > 40)}”"
