"""Colours that suit light and dark pages, and how each method is drawn."""

from collections.abc import Iterable
from html import escape
from itertools import cycle
from typing import NamedTuple

from robomp_lab.core.method import Method
from robomp_lab.core.naming import method_label
from robomp_lab.core.registry import _BUILT_IN, methods

#: The page's text colour, dark or light. It marks corrupted entries, as no method uses it.
INK = "var(--robomp-ink, #212121)"
#: For what was observed, and for guides.
MUTED = "#8a919c"
#: For what stands for no method: clean entries, a selection.
ACCENT = "#3d8bd4"
NAMED = {"ink": INK, "muted": MUTED, "accent": ACCENT}

DASHES = {"solid": "none", "dashed": "6 3", "dotted": "2 2.5", "dash_dotted": "8 3 2 3"}
#: Each marker's outline, as an SVG path about the origin.
MARKERS = {
    "circle": "M-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
    "square": "M-3-3h6v6h-6z",
    "diamond": "M0-5l3 5l-3 5l-3-5z",
    "triangle-up": "M0-4l4 7h-8z",
    "triangle-down": "M0 4l4-7h-8z",
    "cross": "M-1.4-4.2h2.8v2.8h2.8v2.8h-2.8v2.8h-2.8v-2.8h-2.8v-2.8h2.8z",
    "ring": "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0zM-2.6 0a2.6 2.6 0 1 1 5.2 0a2.6 2.6 0 1 1-5.2 0z",
    "bar": "M-6-1.2h12v2.4h-12z",
}
# No built-in method has any of these.
_SPARE_COLOURS = ("#b45fd8", "#e0457b", "#8f9a1b", "#12a5b8", "#b07a4a", "#6f7fd0")


class Style(NamedTuple):
    """The label, colour, dash and marker of one method in a comparison."""

    label: str
    colour: str
    dash: str
    marker: str


def built_in(method: Method) -> bool:
    """Say whether a method, however it is tuned, is one of ours."""
    return any(method.name == entry.name for entry in _BUILT_IN)


def styles(compared: Iterable[Method | str]) -> list[Style]:
    """Return the ``label``, ``colour``, ``dash`` and ``marker`` by which to draw each method.

    The colour is the registry's. A string that names no method is kept as a label and gets a spare
    one, and so does a user's own method if another in the list has its colour.
    """
    known = {method.name: method for method in methods()}
    items = [i if isinstance(i, Method) else known.get(str(i).lower(), str(i)) for i in compared]
    recipes = [item for item in items if isinstance(item, Method)]
    owners: dict[str, str] = {}
    for recipe in sorted(recipes, key=built_in, reverse=True):
        owners.setdefault(recipe.colour.lower(), recipe.name)
    # The accent is close to Tukey's blue, so it serves only where no method is drawn.
    spares = cycle(
        [ACCENT] * (not recipes) + [c for c in _SPARE_COLOURS if c not in owners] or [INK]
    )
    result = []
    for place, method in enumerate(items):
        if isinstance(method, str):
            label, colour = method, next(spares)
        else:
            label, colour = method_label(method), method.colour
            if owners[colour.lower()] != method.name and not built_in(method):
                colour = next(spares)
        dash = tuple(DASHES)[place % len(DASHES)]
        result.append(Style(label, colour, dash, tuple(MARKERS)[place % 5]))
    return result


def swatch(
    colour: str,
    dash: str | None = "solid",
    marker: str | None = None,
    *,
    width: float = 2,
    opacity: float = 1,
) -> str:
    """Draw a legend's sample of a line, a marker or both, as inline SVG."""
    paint = escape(colour)
    half = 11 if dash and width < 5 else 6
    line = shape = ""
    if dash:
        line = (
            f'<path d="M-{half} 0H{half}" style="stroke:{paint}" stroke-width="{width}" '
            f'stroke-dasharray="{DASHES[dash]}"/>'
        )
    if marker:
        shape = f'<path d="{MARKERS[marker]}" style="fill:{paint}"/>'
    return (
        f'<svg class="robomp-swatch" width="{2 * half}" height="10" opacity="{opacity}" '
        f'viewBox="-{half} -5 {2 * half} 10" aria-hidden="true">{line}{shape}</svg>'
    )
