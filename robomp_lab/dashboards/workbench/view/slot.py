"""One file of the workbench: what was read, and controls for whatever that leaves in doubt."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from html import escape
from typing import Any, NamedTuple

import ipywidgets as ipw

from robomp_lab import widgets as rw
from robomp_lab.dashboards.frame import Call, Spelled
from robomp_lab.data.files.examples import example_file
from robomp_lab.data.files.shared.source import NeedsOption, Notice, Upload
from robomp_lab.data.files.tables.options import CHOICES
from robomp_lab.data.files.tables.text import CODE_PAGES

_USUAL: dict[str, Iterable[Any]] = {
    **CHOICES,
    "header_rows": range(21),
    "index_columns": range(6),
    "encoding": CODE_PAGES,
}
_WHOLE = ("header_rows", "index_columns", "page")
_MOST_CHOICES = 500
_MOST_NOTICES = 6


class Chosen(NamedTuple):
    """A file and the options to read it with. `example` is True if the visitor gave none."""

    file: Upload
    options: dict[str, Any]
    example: bool = False


def option_label(option: str) -> str:
    """Name one of the reader's options as its control does."""
    labels = {"variable": "Variable/sheet", "decimal": "Decimal mark"}
    return labels.get(option, option.replace("_", " ").capitalize())


class Slot:
    """A `FileDrop`, and a menu for each option that a refusal or a notice has named.

    Attributes
    ----------
    drop : FileDrop
    menus : dict of str to Dropdown
        By the reader's keyword.
    view : widget
    chosen : Chosen or None
        Replaced as a whole, so that work off the main loop may read it.
    """

    def __init__(
        self, label: str, hint: str, changed: Callable[[], None], example: str = ""
    ) -> None:
        self.label, self.example = label, example
        self.drop = rw.FileDrop(label, hint)
        self.menus: dict[str, ipw.Dropdown] = {}
        self.view = rw.column(self.drop)
        self.chosen: Chosen | None = None
        self._changed = changed
        self.last_read: tuple[Any, ...] = (None, None, None)
        self.drop.observe(self._new_file, "value")

    def offer(self, doubts: Iterable[Notice | NeedsOption]) -> None:
        """Add a menu for each option that `doubts` name."""
        for doubt in doubts if self.chosen else ():
            if doubt.option and doubt.option not in self.menus:
                kind = int if doubt.option in _WHOLE else str
                choices = [*_USUAL.get(doubt.option, ()), *doubt.choices[:_MOST_CHOICES]]
                values = dict.fromkeys(map(kind, choices))
                menu = self.menus[doubt.option] = ipw.Dropdown(
                    description=option_label(doubt.option),
                    options=[("automatic", None), *((str(value), value) for value in values)],
                )
                menu.observe(partial(self._new_option, doubt.option), "value")
        self.view.children = [self.drop, *self.menus.values()]

    def _new_file(self, change: Any) -> None:
        self.view.children = [self.drop]
        while self.menus:
            self.menus.popitem()[1].close()
        self.chosen = None if change.new is None else Chosen(change.new, {})
        self.last_read = (None, None, None)
        self._changed()

    def _new_option(self, option: str, change: Any) -> None:
        if self.chosen is not None:
            options = self.chosen.options | {option: change.new}
            given = {name: value for name, value in options.items() if value is not None}
            self.chosen = self.chosen._replace(options=given)
            self._changed()


class Reading(Call):
    """The call that reads a slot's file: by its name in a script, and only once on the page.

    A `Spelled` option holds a function, which gives its value when the file is read.
    """

    def __init__(self, slot: Slot, chosen: Chosen, reader: Callable, **options: Any) -> None:
        name = chosen.file.name
        super().__init__(reader, source=Call(example_file, name=name) if chosen.example else name)
        self.slot, self.file, self.options = slot, chosen.file, options | chosen.options
        self.arguments |= self.options

    def __call__(self, **inputs: Any) -> Any:
        """Read the file, or return the last reading if nothing about it has changed."""
        options = {n: v.value() if isinstance(v, Spelled) else v for n, v in self.options.items()}
        file, asked, result = self.slot.last_read
        if file is not self.file or asked != options:
            try:
                result = self.function(
                    self.file, **options, **Call(self.function, **inputs).arguments
                )
            except NeedsOption as error:
                raise Undecided(error, self.slot) from None
            self.slot.last_read = (self.file, options, result)
        return result


def reading_card(facts: Mapping[str, tuple[Chosen | None, str]], notices: Iterable[Notice]) -> str:
    """Return the HTML that says what was read: each file with its description, then notices."""
    lines = []
    for role, (chosen, text) in facts.items():
        name = f"{chosen.file.name}{' (an example)' if chosen.example else ''}: " if chosen else ""
        lines.append(f"<div><b>{escape(role)}</b> {escape(name + text)}.</div>")
    notes = [f'<div class="robomp-notice">{escape(notice.text)}.</div>' for notice in notices]
    if len(notes) > _MOST_NOTICES:
        rest = notes[_MOST_NOTICES - 1 :]
        folded = f"<summary>There are {len(rest)} more notices.</summary>{''.join(rest)}"
        notes[_MOST_NOTICES - 1 :] = [f"<details>{folded}</details>"]
    lines += notes
    return f'<div class="robomp-caption"><b>What was read</b></div>{"".join(lines)}'


def offer_options(runner: rw.Runner, slots: Mapping[str, Slot]) -> None:
    """Add a menu whenever work stops for want of an option, under the file that it is about."""

    def offer(_: Any) -> None:
        if isinstance(error := runner.exception, Undecided):
            slots.get(error.doubt.role, error.slot).offer([error.doubt])

    runner.observe(offer, "error")


class Undecided(rw.NextStep):
    """A refusal that a menu under the file of `slot` settles."""

    def __init__(self, doubt: NeedsOption, slot: Slot) -> None:
        self.doubt, self.slot = doubt, slot
        owner = doubt.role or slot.label.lower()
        super().__init__(doubt.naming(f"“{option_label(doubt.option)}” under the {owner}") + ".")
