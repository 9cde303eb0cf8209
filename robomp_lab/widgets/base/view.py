"""The base of every widget here, and the small pieces that pages are laid out with."""

import base64
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from html import escape
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeVar

import ipywidgets as ipw

W = TypeVar("W", bound=ipw.DOMWidget)

_SCRIPTS = ("keys.js", "names.js", "numbers.js", "pointing.js")
_sheets: dict[str, ipw.HTML] = {}
_blanks: dict[type, ipw.Widget] = {}


class Port(NamedTuple):
    """How `compose` uses a widget.

    Attributes
    ----------
    name : str
        Under which a function gets its value, unless a keyword says otherwise.
    gives : str
        The attribute that is handed over.
    traits : tuple of str
        Those whose change calls for a new result. ``Figure.set`` assigns the first.
    role : {"plot", "editor", "control", "stepper"}
        A plot takes a result if it can show one, and is a control only if the function names it.
        An editor is always both.
    place : {"", "stage", "side", "wide"}
        Among the plots, beside them, or across them. By default a control goes under them.
    """

    name: str
    gives: str = "value"
    traits: tuple[str, ...] = ("value",)
    role: str = "plot"
    place: str = ""


class Download(NamedTuple):
    """A file offered to the user: its name, with an extension, and its content."""

    name: str
    content: bytes

    def link(self, label: str | None = None) -> str:
        """Return an HTML link that holds the file, because Voila serves no files."""
        data = base64.b64encode(self.content).decode()
        return (
            f'<a class="robomp-button" download="{escape(self.name)}" '
            f'href="data:application/octet-stream;base64,{data}">{escape(label or self.name)}</a>'
        )


def csv_download(stem: str, table: Any) -> Download:
    """Offer a table, by column, as a CSV file."""
    from robomp_lab.data.files.writers import csv_text

    return Download(f"{stem}.csv", csv_text(table).encode())


def slug(title: str) -> str:
    """Spell a title as part of a file's name."""
    return re.sub(r"\W+", "-", title.lower()).strip("-")


class View(ipw.VBox):
    """A column of widgets that brings the theme with it, so that it works alone anywhere.

    A subclass may set `css` to rules of its own, such as ``asset(__file__, "name.css")``.
    """

    css: ClassVar[str] = ""
    _script: ClassVar[str] = ""  # runs whenever `css` arrives on a page

    def __init__(self, children: Iterable[ipw.Widget] = (), *, classes: Iterable[str] = ()) -> None:
        scripts = [asset(__file__, name) for name in _SCRIPTS]
        sheets = [_sheet(asset(__file__, "style.css"), scripts)]
        sheets += [_sheet(self.css, [self._script])] if self.css else []
        super().__init__([*children, *sheets], _dom_classes=("robomp", *classes))

    def __repr__(self) -> str:
        return f"{type(self).__name__}(...)"  # the default would spell out the style sheet

    def exports(self) -> list[Download]:
        """Return what is on show as files. It runs off the main loop, so it only reads."""
        return []

    def resend_when_shown(self) -> None:
        """Repeat the state once on a page, as Voila drops what arrives while it builds one."""

        def resend(_: Any) -> None:
            self.unobserve(resend, "_view_count")
            for widget in descendants(self):
                widget.send_state()

        self._view_count = 0
        self.observe(resend, "_view_count")

    def close(self) -> None:
        """Close this widget and everything in it."""
        if self.comm is None:
            return
        shared = {part for sheet in _sheets.values() for part in descendants(sheet)}
        shared.update(_blanks.values())
        parts = [part for part in descendants(self) if part not in shared]
        super().close()
        for part in parts:
            part.close()


@cache
def asset(module_file: str, name: str) -> str:
    """Return the text of the CSS or JavaScript file `name` that lies beside a module."""
    return Path(module_file).with_name(name).read_text(encoding="utf-8")


def _sheet(rules: str, scripts: Sequence[str] = ()) -> ipw.HTML:
    """Return the one widget that carries `rules` and runs `scripts`, however many views show it."""
    if rules not in _sheets or _sheets[rules].comm is None:
        # A <script> in an HTML widget never runs, and an anywidget would slow every first paint.
        script = "".join(scripts)
        onload = f' onload="{escape(script)}"' if script else ""
        text = f"<style{onload}>{rules}</style>"
        _sheets[rules] = lean(ipw.HTML, text, _dom_classes=("robomp-style",))
    return _sheets[rules]


def lean(kind: type[W], *args: Any, **traits: Any) -> W:
    """Make an inner widget of one model: it shares its layout and style, so only CSS styles it."""
    for part in (ipw.Layout, ipw.HTML.style.klass, ipw.ButtonStyle):
        if part not in _blanks or _blanks[part].comm is None:
            _blanks[part] = part()
    if hasattr(kind, "style"):
        traits["style"] = _blanks[kind.style.klass]
    return kind(*args, layout=_blanks[ipw.Layout], **traits)


def descendants(widget: ipw.Widget) -> Iterator[ipw.Widget]:
    """Yield `widget` and each widget that it refers to, once, in the order of the page."""
    seen, stack = set(), [widget]
    while stack:
        item = stack.pop()
        if isinstance(item, ipw.Widget) and id(item) not in seen:
            seen.add(id(item))
            yield item
            stack.extend(getattr(item, key) for key in item.keys if key != "_options_labels")
        elif isinstance(item, dict):
            stack.extend(item.values())
        elif isinstance(item, list | tuple):
            stack.extend(reversed(item))


def set_class(widget: ipw.DOMWidget, name: str, on: bool) -> None:
    """Add or remove a CSS class, sending nothing if it is already so."""
    (widget.add_class if on else widget.remove_class)(name)


def set_visible(widget: ipw.DOMWidget, visible: bool) -> None:
    """Show or hide a widget that is inside a `View`."""
    set_class(widget, "robomp-hidden", not visible)


def rich(text: str) -> str:
    """Escape text for a page, keeping only `code` and **bold** as markup."""
    text = re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(text, quote=False))
    return re.sub(r"\*\*([^*]+)\*\*", r"<b>\1</b>", text)


def notice(text: str, tone: str = "info") -> str:
    """Return plain `text` as the HTML of a notice whose tone is "info", "good" or "bad"."""
    if not text:
        return ""
    role = "alert" if tone == "bad" else "status"
    return f'<div class="robomp-notice robomp-{tone}" role="{role}">{escape(text)}</div>'


def caption(title: str, keys: str = "") -> str:
    """Return the HTML of a figure's heading: a plain `title`, then the HTML of its legend."""
    return f'<div class="robomp-caption"><b>{escape(title)}</b>{keys}</div>'


def html(value: str = "", *classes: str) -> ipw.HTML:
    """Make an HTML widget with CSS classes. Escape any text of a user's first."""
    return ipw.HTML(value, _dom_classes=classes)


def button(label: str, action: Callable[[], Any], *, icon: str = "", tip: str = "") -> ipw.Button:
    """Make a button that calls `action` with no arguments."""
    widget = ipw.Button(description=label, icon=icon, tooltip=tip or label)
    widget.on_click(lambda _: action())
    return widget


def grow(widget: W) -> W:
    """Let a widget take the spare width of its `line`."""
    widget.add_class("robomp-grow")
    return widget


def line(*children: ipw.Widget, wrap: bool = False) -> ipw.HBox:
    """Put small controls on one line, each at its own width."""
    return ipw.HBox(children, _dom_classes=("robomp-line", *["robomp-wrap"] * wrap))


def row(*children: ipw.DOMWidget, widths: Sequence[float] = ()) -> ipw.HBox:
    """Put plots side by side in proportion to `widths`; they wrap on a narrow page."""
    for child, width in zip(children, widths, strict=False):
        child.layout.flex = f"{width} 1 {220 * width / min(widths):.0f}px"
    side_by_side(children)
    return ipw.HBox(children, _dom_classes=("robomp", "robomp-row"))


def side_by_side(widgets: Iterable[Any]) -> None:
    """Have the plots among `widgets` use one scale wherever their axes have the same title."""
    plots = tuple(widget for widget in widgets if hasattr(widget, "_stand_beside"))
    for plot in plots:
        plot._stand_beside(plots)


def column(*children: ipw.Widget) -> ipw.VBox:
    """Put widgets one under another."""
    return ipw.VBox(children, _dom_classes=("robomp", "robomp-column"))


def section(title: str, *children: ipw.Widget) -> ipw.VBox:
    """Put controls in a titled panel, which disappears when they are all hidden."""
    heading = html(escape(title), "robomp-heading")
    return ipw.VBox([heading, *children], _dom_classes=("robomp-section",))
