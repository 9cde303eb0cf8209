"""What the workbench's kinds of data share."""

import re
from collections.abc import Callable, Iterable, Mapping
from types import ModuleType
from typing import Any

import ipywidgets as ipw

from robomp_lab import widgets as rw
from robomp_lab.core.method import Method
from robomp_lab.core.naming import method_label
from robomp_lab.dashboards.frame import Call, State
from robomp_lab.dashboards.frame.downloads import Content
from robomp_lab.dashboards.workbench.view.slot import Chosen, Reading, Slot
from robomp_lab.data.files import example_file

Files = Mapping[str, Chosen | None]


class Bench:
    """The controls and plots for one kind of data, and the module `model` that does its work."""

    model: ModuleType
    heading = "Methods"
    settings: dict[str, Any]
    slots: dict[str, Slot]

    def __init__(self, data: list, methods: list, plots: list, summary: ipw.Widget) -> None:
        """Put the slots above the controls for `data`, and `summary` beside what was read."""
        views = [slot.view for slot in self.slots.values()]
        self.sidebar = [rw.section("Your data", *views, *data), rw.section(self.heading, *methods)]
        self.reading = ipw.HTML().add_class("robomp-reading")
        self.main = rw.column(rw.row(self.reading, summary, widths=(1.5, 1)), *plots)

    def files(self) -> Files:
        """Return each slot's file. Examples stand in until the first slot has one."""
        files = {role: slot.chosen for role, slot in self.slots.items()}
        for role, slot in () if next(iter(files.values())) else self.slots.items():
            if slot.example and not slot.chosen:
                files[role] = Chosen(example_file(slot.example), {}, example=True)
        return files

    def call(self, state: State, files: Files) -> Call:
        """Return the call of the model, with a `Reading` for each file."""
        raise NotImplementedError

    def check(self, *inputs: Any, **named: Any) -> None:
        """Refuse the inputs that its parameters name, if they are unfit or too large."""

    def show(self, state: State, result: Any, files: Files, feed: Callable) -> None:
        """Draw a result, by the dashboard's `feed`."""
        raise NotImplementedError

    def final(self, result: Any) -> Any:
        """Return a result with whatever the user has since decided about it."""
        return result

    def repeated(self, call: Call) -> Call:
        """Return the call that leads to the `final` result."""
        return call

    def uncropped(self, state: State, result: Any) -> State:
        """Return the settings behind the downloads, of which the page may show only a part."""
        return state

    def downloads(self, state: State, result: Any) -> Mapping[str, Content]:
        """Return the result's files, the chief one first."""
        raise NotImplementedError

    def _reading(self, files: Files, role: str, reader: Callable, **options: Any) -> Reading | None:
        chosen = files[role]
        return chosen and Reading(self.slots[role], chosen, reader, **options)


def chief_first(methods: Iterable[Method]) -> list[Method]:
    """Order methods so that the last robust one, whose result is the page's, comes first."""
    return sorted(methods, key=lambda method: method.robust)[::-1]


def file_stem(method: Method) -> str:
    """Name a method, with its tuning, for the start of a file's name."""
    return re.sub(r"[^\w.]+", "-", method_label(method).lower()).strip("-")
