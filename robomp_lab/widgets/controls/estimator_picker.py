"""Choose and tune methods from the registry."""

import json
from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np
from traitlets import Any as AnyTrait
from traitlets import validate

from robomp_lab.core.method import Method, Tuning
from robomp_lab.core.naming import changed_tuning
from robomp_lab.core.registry import get_method, methods
from robomp_lab.widgets.base.contract import Port
from robomp_lab.widgets.base.theme import Style, styles, swatch
from robomp_lab.widgets.controls.entries import Card, Dial, EntryList, check_range, spell, unspell
from robomp_lab.widgets.controls.families import grouped

_SUGGESTED = ("omp", "tukey", "huber", "auto", "cmp", "cauchymp")
_CURVE = np.linspace(-8, 8, 65)


class EstimatorPicker(EntryList):
    """One or several methods, each with its tuning sliders, a line on it and its weight curve.

    The menus group the methods by family, with any of your own at the end.

    Parameters
    ----------
    value : str, Method, or a sequence of them, optional
        The methods to start with. By default OMP and Tukey's.
    options : sequence of str or Method, optional
        The methods to offer. By default every one in the registry.
    most : int
        The most that can be compared; 1 makes a picker of a single method.
    notes : bool
        Show the line on each method.

    Attributes
    ----------
    value : tuple of Method
        The chosen methods with their tuning, ready for `solve`. Names may be assigned.
    method : Method
        Read only: the first of them.

    Examples
    --------
    >>> from robomp_lab.widgets import EstimatorPicker
    >>> picker = EstimatorPicker(["omp", "huber", "tukey"])
    >>> picker
    """

    value = AnyTrait(())

    def __init__(
        self,
        value: Any = None,
        *,
        options: Iterable[str | Method] | None = None,
        most: int = 4,
        notes: bool = True,
        **kwargs: Any,
    ) -> None:
        if most < 1:
            raise ValueError(f"most must be at least 1, got {most}")
        offered = methods() if options is None else [get_method(option) for option in options]
        self._offered = {method.name: method for method in offered}
        self._open, self._notes = options is None, notes
        single = Port("method", gives="method", place="side" if notes else "")
        self.port = single if most == 1 else Port("methods", place="side")
        super().__init__("method", {}, 1, most, **kwargs)
        self._list_kinds()
        if value is None:
            usual = [name for name in ("omp", "tukey") if name in self._offered]
            value = usual[-most:] or offered[:1]
        self.value = value

    @property
    def method(self) -> Method:
        """The first method."""
        return self.value[0]

    def add(self, method: str | Method | None = None) -> None:
        """Add a method: by default one that is not there yet."""
        if method is None:
            used = {chosen.name for chosen in self.value}
            order = [name for name in (*_SUGGESTED, *self._offered) if name in self._offered]
            method = self._offered[next((name for name in order if name not in used), order[0])]
        self.value = (*self.value, method)

    def to_text(self, value: Any) -> str:
        """Spell methods for a link."""
        return ",".join(spell(m.name, changed_tuning(m)) for m in self._resolve(value))

    def from_text(self, text: str) -> tuple[Method, ...]:
        """Read what `to_text` wrote, refusing what the controls could not show."""
        chosen = []
        for name, values in map(unspell, text.split(",")):
            if name not in self._offered:
                raise ValueError(f"the methods are {', '.join(self._offered)}")
            usual = next((m for m in methods() if m.name == name), self._offered[name])
            chosen.append(usual.tuned(**values))
            for tuning in chosen[-1].tuning:
                check_range(tuning.name, tuning.value, tuning.low, tuning.high)
        return tuple(chosen)

    def _resolve(self, value: Any) -> tuple[Method, ...]:
        items = [value] if isinstance(value, str | Method) else value
        if not isinstance(items, Iterable):
            raise TypeError(f"value must be a method or a list of methods; got {value!r}")
        return tuple(
            get_method(self._offered.get(i, i) if isinstance(i, str) else i) for i in items
        )

    @validate("value")
    def _check(self, proposal: Any) -> tuple[Method, ...]:
        chosen = self._resolve(proposal.value)
        if not 1 <= len(chosen) <= self._most:
            raise ValueError(f"value must hold from 1 to {self._most} methods; got {len(chosen)}")
        for method in chosen:
            if method.name not in self._offered:
                if not self._open:
                    names = ", ".join(self._offered)
                    raise ValueError(f"value may hold only {names}; got {method.name!r}")
                self._offered[method.name] = method
                self._list_kinds()
        return chosen

    def _list_kinds(self) -> None:
        families = grouped(self._offered.values())
        self._kinds = {m.name: m.label for members in families.values() for m in members}
        # A Dropdown has no groups, so base/names.js makes them from this note beside it.
        sizes = escape(json.dumps([[name, len(members)] for name, members in families.items()]))
        self._groups = f'<span data-robomp-groups="{sizes}"></span>' * (len(families) > 1)

    def _entries(self) -> list[Card]:
        return [
            Card(
                method.name,
                [_dial(tuning) for tuning in method.tuning],
                _weight_curve(method, style)
                + swatch(style.colour, style.dash, style.marker)
                + self._groups,
                method.description if self._notes else "",
            )
            for method, style in zip(self.value, styles(self.value), strict=True)
        ]

    def _change_kind(self, place: int, kind: str) -> None:
        self._replace(place, self._offered[kind])

    def _change_dial(self, place: int, name: str, value: float) -> None:
        self._replace(place, self.value[place].tuned(**{name: value}))

    def _replace(self, place: int, *new: Method) -> None:
        self.value = (*self.value[:place], *new, *self.value[place + 1 :])


def _dial(tuning: Tuning) -> Dial:
    log = not isinstance(tuning.value, int) and tuning.low > 0 and tuning.high >= 100 * tuning.low
    step = 1 if isinstance(tuning.value, int) else 0.05 if log else 0.005
    label = {"c": "Width c", "p": "Order p"}.get(tuning.name, tuning.name.capitalize())
    return Dial(
        tuning.name, label, tuning.value, tuning.low, tuning.high, step, log, tuning.description
    )


def _weight_curve(method: Method, style: Style) -> str:
    """Draw the weight that a residual of up to eight scales gets, at the size of a button."""
    with np.errstate(all="ignore"):
        weights = np.nan_to_num(np.broadcast_to(method.loss.weight(_CURVE), _CURVE.shape))
    weights = weights / max(weights.max(), 1.0)
    points = " ".join(f"{k},{22 - 19 * w:.1f}" for k, w in enumerate(weights))
    colour = escape(style.colour)
    return (
        '<svg class="robomp-curve" width="64" height="24" role="img">'
        "<title>Weight against residual, from -8 to 8 scales</title>"
        f'<polygon points="0,22 {points} 64,22" style="fill:{colour}" opacity="0.18"/>'
        f'<polyline points="{points}" fill="none" style="stroke:{colour}" stroke-width="1.5"/>'
        "</svg>"
    )
