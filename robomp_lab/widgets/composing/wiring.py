"""Sort the arguments of `compose` into data, controls and plots, and check that they fit."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import ipywidgets as ipw

from robomp_lab.core import api
from robomp_lab.data.problems import Problem, Synthetic
from robomp_lab.widgets.base.contract import (
    KNOWN,
    Result,
    Show,
    deliver,
    is_plot,
    port_of,
    without_none,
)
from robomp_lab.widgets.teaching.stepper import Stepper

#: The names that describe the problem.
DATA = (*KNOWN, "sparsity", "groups")
#: What a figure with no function of its own can be told.
OPTIONS = (*list(inspect.signature(api.solve).parameters)[2:], "methods")
_TRAITS = ("layout", "tooltip", "box_style", "tabbable")


class Control:
    """A widget, or a list of them that gives a list of values. A button gives its presses."""

    def __init__(self, given: Any, recompute: bool = True) -> None:
        self.given, self.port, self.recompute, self._clicks = given, port_of(given), recompute, 0
        self.parts = [Control(part) for part in given] if isinstance(given, list | tuple) else []
        self.widgets = list(given) if self.parts else [given]

    @property
    def value(self) -> tuple[Any, dict[str, Any]]:
        """What the function gets, and what else the port brings."""
        if self.parts:
            return [part.value[0] for part in self.parts], {}
        if isinstance(self.given, ipw.Button):
            return self._clicks, {}
        brought = {name: getattr(self.given, name) for name in self.port.brings}
        return getattr(self.given, self.port.gives or self.port.trait), brought

    @property
    def position(self) -> Any:
        """What `assign` takes to put it where it is."""
        if self.parts:
            return [part.position for part in self.parts]
        pressed = isinstance(self.given, ipw.Button)
        return self._clicks if pressed else getattr(self.given, self.port.trait)

    def assign(self, value: Any) -> None:
        """Set the control, as a user would."""
        if self.parts:
            if len(value) != len(self.parts):
                raise ValueError(f"{len(self.parts)} controls cannot take {len(value)} values")
            for part, one in zip(self.parts, value, strict=True):
                part.assign(one)
        elif isinstance(self.given, ipw.Button):
            self._clicks = value - 1
            self.given.click()
        else:
            setattr(self.given, self.port.trait, value)

    def watch(self, action: Callable[[], Any]) -> None:
        """Call `action` after every change."""

        def clicked(_: Any) -> None:
            self._clicks += 1
            action()

        for part in self.parts:
            part.watch(action)
        if isinstance(self.given, ipw.Button):
            self.given.on_click(clicked)
        elif not self.parts:
            self.given.observe(lambda _: action(), [self.port.trait, *self.port.watches])


class Wiring:
    """What each argument of `compose` is for.

    Attributes
    ----------
    function : callable or None
    takes : set of str
        The names that the function, or else the solver, is given if they have a value.
    constants, controls, traits : dict
        Fixed values, each `Control`, and the keywords for the figure as a widget.
    widgets, plots : list of Widget
        All of them, and those that show the result, in the order given.
    stepper : Stepper or None
        One that walks through the result, and so calls for no new one.
    """

    def __init__(self, items: Sequence[Any], named: Mapping[str, Any]) -> None:
        rest = list(items)
        # An operator can be called too, but it has a shape.
        own = bool(rest) and callable(rest[0]) and not hasattr(rest[0], "shape")
        if own and isinstance(rest[0], type) and issubclass(rest[0], ipw.Widget):
            raise _not_a_widget(rest[0])
        self.function: Callable | None = rest.pop(0) if own else None
        self.constants = _data(rest)
        self.controls: dict[str, Control] = {}
        self.widgets: list[Any] = []
        self.plots: list[Any] = []
        self.stepper: Stepper | None = None
        needs, self.takes, takes_all = _parameters(self.function)
        self.traits = {n: named[n] for n in {*_TRAITS} & {*named} - self.takes if not takes_all}
        for widget in rest:
            if not isinstance(widget, ipw.DOMWidget):
                raise _not_a_widget(widget)
            self._add(None, widget)
        for name, value in named.items():
            if _holds_widgets(value):
                self._add(name, value)
            elif name not in self.traits:
                self.constants[self._claim(name)] = value
        self._check(needs, takes_all)
        if self.stepper is not None:
            key = "frame" if "step" in self.controls else "step"
            self.controls[key] = Control(self.stepper, recompute=False)

    def values(self, readings: Mapping[str, tuple[Any, dict[str, Any]]]) -> dict[str, Any]:
        """Return the constants, with what the controls gave."""
        values = dict(self.constants)
        for name, (value, brought) in readings.items():
            if (control := self.controls[name]).recompute:
                own = without_none(**brought) if name == control.port.name else {}
                values = own | values | {name: value}
        return values

    def _add(self, keyword: str | None, given: Any) -> None:
        control = Control(given)
        if any(widget in self.widgets for widget in control.widgets):
            raise ValueError(f"the same {type(given).__name__} was given twice")
        self.widgets += control.widgets
        name = keyword or control.port.name or _identifier(getattr(given, "description", ""))
        if is_plot(given):
            self.plots.append(given)
        if isinstance(given, Stepper) and name not in self.takes:
            if self.stepper is not None:
                raise ValueError("only one Stepper can walk through the result")
            self.stepper = given
        elif is_plot(given) and name == "y" == control.port.name:  # it edits the signal
            y = self.constants.pop("y", getattr(self.constants.get("problem"), "y", None))
            if y is not None:
                deliver(Result(Show(y)), given)
            self._add_control(name, control)
        elif name in self.takes if is_plot(given) else not _is_text(given):
            self._add_control(name, control)

    def _add_control(self, name: str, control: Control) -> None:
        for widget in control.widgets:
            if not isinstance(widget, ipw.Button) and not widget.has_trait(port_of(widget).trait):
                rest = f" to {name!r}" if is_plot(widget) else ", and no show method"
                raise TypeError(f"a {type(widget).__name__} has no value to give{rest}")
        if not name:
            kind = type(control.given).__name__
            raise TypeError(f"a {kind} needs a name: pass it by keyword, as in k={kind}(...)")
        self.controls[self._claim(name)] = control
        for place, widget in enumerate(control.widgets, 1):
            if widget.has_trait("description") and not widget.description:
                label = name if len(name) < 3 else name.replace("_", " ").capitalize()
                widget.description = f"{label} {place}" if control.parts else label

    def _claim(self, name: str) -> str:
        if name in self.controls or name in self.constants:
            raise TypeError(f"two arguments are named {name!r}; give one another keyword")
        return name

    def _check(self, needs: list[str], takes_all: bool) -> None:
        given = {*self.constants, *self.controls}
        self.takes |= given if takes_all else set()
        known = {*given, "progress", *(DATA if "problem" in given else ())}
        known.update(*(c.port.brings for name, c in self.controls.items() if name == c.port.name))
        used = {*self.takes, *KNOWN, "problem", "atom_names", "index"}
        if "y" in known and "noise" in given:  # the noise is added to y
            known, used = known | {"corrupted"}, used | {"noise"}
        if self.function is None and not {"D", "y"} <= known:
            raise TypeError("compose must begin with D and y, with a problem, or with a function")
        who = getattr(self.function, "__name__", "the function") if self.function else "solve"
        if unused := sorted(given - used):
            raise TypeError(
                f"nothing uses {unused[0]!r}: {who} takes {', '.join(sorted(self.takes)) or 'none'}"
                ". Pass each control by the keyword that it is for."
            )
        if missing := [name for name in needs if name not in known]:
            raise TypeError(
                f"{who} needs {missing[0]!r}: pass a control or a value as {missing[0]}=..."
            )
        if {"method", "methods"} <= given and self.function is None:
            raise TypeError("give method or methods, not both")


def _data(items: list[Any]) -> dict[str, Any]:
    """Take a problem, or D and y, or D alone, from the front of `items`."""
    if items and isinstance(items[0], Problem | Synthetic):
        return {"problem": items.pop(0)}
    data = {}
    for name in ("D", "y"):
        if items and not _holds_widgets(items[0]) and not isinstance(items[0], type | str):
            data[name] = items.pop(0)
    return data


def _parameters(function: Callable | None) -> tuple[list[str], set[str], bool]:
    """Return the names that a function needs, those that it takes, and whether it takes any."""
    if function is None:
        return [], set(OPTIONS), False
    every = inspect.signature(function).parameters.values()
    if fixed := [p.name for p in every if p.kind is p.POSITIONAL_ONLY and p.default is p.empty]:
        raise TypeError(f"the function must take {fixed[0]!r} by name")
    named = [p for p in every if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    needs = [p.name for p in named if p.default is p.empty]
    return needs, {p.name for p in named}, any(p.kind is p.VAR_KEYWORD for p in every)


def _holds_widgets(value: Any) -> bool:
    parts = value if isinstance(value, list | tuple) and value else [value]
    return all(isinstance(part, ipw.DOMWidget) for part in parts)


def _is_text(widget: Any) -> bool:
    return isinstance(widget, ipw.HTML | ipw.HTMLMath | ipw.Label) and not port_of(widget).name


def _identifier(description: str) -> str:
    return re.sub(r"\W+", "_", description.lower()).strip("_")


def _not_a_widget(item: Any) -> TypeError:
    if isinstance(item, type):
        return TypeError(f"{item.__name__} is a class; write {item.__name__}() to make one")
    return TypeError(
        f"after the function and the data, compose takes widgets; got a {type(item).__name__}. "
        "Pass other values, and lists of controls, by keyword."
    )
