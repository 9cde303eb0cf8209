"""The base of every widget here, and the small pieces that pages are laid out with."""

import base64
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from html import escape
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeVar

import ipywidgets as ipw

from robomp_lab.widgets.base import saving

W = TypeVar("W", bound=ipw.DOMWidget)

_SCRIPTS = ("keys.js", "names.js", "numbers.js", "pointing.js")
_sheets: dict[str, ipw.HTML] = {}
_blanks: dict[type, ipw.Widget] = {}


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


class Box(ipw.Box):
    """A box that leaves a picture of its contents in a saved notebook."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}(...)"  # the default would spell out the style sheet

    def _repr_mimebundle_(self, **kwargs: Any) -> Any:
        return saving.with_picture(super()._repr_mimebundle_(**kwargs), partial(shown_views, self))


class _Row(Box, ipw.HBox):
    pass


class _Column(Box, ipw.VBox):
    pass


class View(Box, ipw.VBox):
    """A column of widgets that brings the theme with it, so that it works alone anywhere."""

    css: ClassVar[str | Path] = ""  # these rules come on top of those of the bases
    _script: ClassVar[str] = ""  # runs whenever `css` arrives on a page

    def __init__(
        self, children: Iterable[ipw.Widget] = (), *, classes: Iterable[str] = (), **kwargs: Any
    ) -> None:
        if unknown := [name for name in kwargs if not self.has_trait(name)]:
            raise TypeError(f"{type(self).__name__} takes no argument {unknown[0]!r}")
        sheets = [_sheet(asset(__file__, "style.css"), [asset(__file__, s) for s in _SCRIPTS])]
        for base in reversed(type(self).__mro__):
            if css := vars(base).get("css"):
                rules = asset(css, css.name) if isinstance(css, Path) else css
                sheets.append(_sheet(rules, [self._script]))
        kwargs["_dom_classes"] = ("robomp", *classes, *kwargs.get("_dom_classes", ()))
        super().__init__([*children, *sheets], **kwargs)

    def alt_text(self) -> str:
        """Return what is on show, in words, apart from what any widget inside says."""
        return ""

    def _sketches(self) -> list[Any]:
        """Return what is on show as Matplotlib figures, for a saved notebook."""
        return []

    def _stand_beside(self, others: Sequence[ipw.Widget]) -> None:
        """Learn of the widgets that share a row or a figure with this one."""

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
def asset(module_file: str | Path, name: str) -> str:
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


def is_hidden(widget: ipw.Widget) -> bool:
    """Say whether a widget is hidden, by `set_visible` or by its layout."""
    return "robomp-hidden" in widget._dom_classes or widget.layout.display == "none"


def shown_views(widget: ipw.Widget) -> Iterator[View]:
    """Yield the views in `widget` that are not hidden, in the order of the page."""
    if is_hidden(widget):
        return
    if isinstance(widget, View):
        yield widget
    for child in getattr(widget, "children", ()):
        yield from shown_views(child)


def set_class(widget: ipw.DOMWidget, name: str, on: bool) -> None:
    """Add or remove a CSS class, sending nothing if it is already so."""
    (widget.add_class if on else widget.remove_class)(name)


def set_visible(widget: ipw.DOMWidget, visible: bool) -> None:
    """Show or hide a widget that is one of ours or inside one. A plot comes back whole."""
    set_class(widget, "robomp-hidden", not visible)


def rich(text: str) -> str:
    """Return text as HTML, with only its `code` and **bold** as markup."""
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


def line(*children: ipw.DOMWidget, wrap: bool = False, grow: ipw.DOMWidget = None) -> ipw.HBox:
    """Put small controls on one line, each at its own width. One of them may `grow` to fill it."""
    if grow is not None:
        grow.add_class("robomp-grow")
    box = ipw.HBox(children, _dom_classes=("robomp-line",))
    return box.add_class("robomp-wrap") if wrap else box


def row(*children: ipw.DOMWidget, widths: Sequence[float] = ()) -> ipw.HBox:
    """Put plots side by side in proportion to `widths`. They share axes, and wrap on a phone."""
    for child, width in zip(children, widths, strict=False):
        child.layout.flex = f"{width} 1 {220 * width / min(widths):.0f}px"
    side_by_side(children)
    return _Row(children, _dom_classes=("robomp", "robomp-row"))


def side_by_side(widgets: Sequence[ipw.Widget]) -> None:
    """Tell each view of the others."""
    for widget in widgets:
        if isinstance(widget, View):
            widget._stand_beside([other for other in widgets if other is not widget])


def column(*children: ipw.Widget) -> ipw.VBox:
    """Put widgets one under another."""
    return _Column(children, _dom_classes=("robomp", "robomp-column"))


def section(title: str, *children: ipw.Widget) -> ipw.VBox:
    """Put controls in a titled panel, which disappears when they are all hidden."""
    heading = html(escape(title), "robomp-heading")
    return ipw.VBox([heading, *children], _dom_classes=("robomp-section",))
