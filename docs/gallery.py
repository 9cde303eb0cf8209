"""Write docs/widgets.md from the widgets' docstrings: ``python -m docs.gallery``.

``python -m docs.pictures widgets`` takes the pictures that it shows.
"""

import doctest
import inspect
import re
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from robomp_lab import widgets
from robomp_lab.widgets.base.view import View

PAGE = Path(__file__).with_name("widgets.md")
_SHOWS = ("show", "show_rows", "show_trace")

INTRODUCTION = """\
# Widgets

Every widget works alone in any notebook, in light and dark themes. It takes the keywords of
ipywidgets, such as `layout`, and any `title`, `height`, `x_label` and `y_label` that it has are
traits. A control has a `value`, which you can `observe` or `link`. A plot has a `show` method,
which updates it in place and returns it. Each button calls a public method, so a script can do
whatever a mouse can. `exports()` gives a plot's figure and data as files, and `close()` frees a
widget with all its parts.

Where a plot takes `fits`, give it one `Fit` or a dict of them. A key that names a method gets that
method's colour, and any other key is a label. One call of [`compose`](guides/composing.md) wires
controls and plots into a live figure. You can also [build your own](guides/extending.md), and a
dashboard with presets, links and downloads. The [reference](api.md) lists every parameter.

In the built manual each example is [exported](guides/composing.md#export-a-figure), and responds.
Plots in one figure or dashboard mark the same sample or atom under the pointer. Each control has a
name for screen readers, and each plot has a description of its data, which `alt_text()` returns.

<!-- python -m docs.gallery writes this page from the docstrings. -->
"""


def public_widgets() -> list[type[View]]:
    """Return the widget classes that the package exports, apart from bases and `Figure`."""
    exported = (getattr(widgets, name) for name in sorted(widgets.__all__))
    views = (item for item in exported if isinstance(item, type) and issubclass(item, View))
    return [view for view in views if example(view)]


def example(widget: type[View]) -> list[str]:
    """Return the statements of a widget's example; the last is an expression for the widget."""
    found = doctest.DocTestParser().get_examples(inspect.getdoc(widget) or "")
    return [line for one in found for line in one.source.strip().split("; ")]


def picture_name(widget: type[View]) -> str:
    """Return the file name of a widget's picture."""
    return re.sub(r"\B(?=[A-Z])", "-", widget.__name__).lower() + ".png"


def arguments(method: Callable) -> str:
    """Return a method's signature, without ``self`` and without annotations."""
    _, *given = inspect.signature(method).parameters.values()
    return str(inspect.Signature([one.replace(annotation=one.empty) for one in given]))


def _first_paragraph(method: Callable) -> str:
    return " ".join((inspect.getdoc(method) or "").partition("\n\n")[0].split())


def _entry(widget: type[View]) -> str:
    summary, *parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(widget) or "")
    attributes = dict(zip(parts[::2], parts[1::2], strict=True))["Attributes"]
    rows = ""
    for head, text in re.findall(r"(?m)^(\S.*)\n((?:    .*\n)*)", attributes):
        names, _, kind = head.partition(" : ")
        cells = [", ".join(f"`{name}`" for name in names.split(", ")), kind, " ".join(text.split())]
        rows += "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |\n"
    code = "\n".join(example(widget))
    update = "".join(
        f"`{name}{arguments(method)}`: {_first_paragraph(method)}\n\n"
        for name in (("draw",) if widget is widgets.Plot else _SHOWS)
        if (method := getattr(widget, name, None))
    )
    return (
        f"## {widget.__name__}\n\n{summary.strip()}\n\n"
        f"![{widget.__name__}](images/{picture_name(widget)})\n\n```python\n{code}\n```\n\n"
        f"{update}| Trait or attribute | Type | Meaning |\n| --- | --- | --- |\n{rows}"
    )


def text() -> str:
    """Return the whole page."""
    classes = public_widgets()
    contents = " · ".join(f"[{c.__name__}](#{c.__name__.lower()})" for c in classes)
    page = "\n".join([INTRODUCTION, contents + "\n", *map(_entry, classes)])
    formatter = [sys.executable, "-m", "ruff", "format", "--stdin-filename", str(PAGE)]
    return subprocess.check_output(formatter, input=page, encoding="utf-8")


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
