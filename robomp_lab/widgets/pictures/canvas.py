"""The canvases that `ImagePanels` and `AtomGallery` draw on, and how values become colours."""

from collections.abc import Callable
from textwrap import fill
from typing import Any, NamedTuple

import anywidget
import numpy as np
from traitlets import CInt, Int, List, Unicode, dlink

from robomp_lab.widgets.base.contract import Display
from robomp_lab.widgets.base.view import Download, asset, slug

_LONGEST_SIDE = 768  # of what is sent to the page

# Weights run from dark to light, so they read without colour too.
_RAMPS = {
    "image": ("#000000", "#ffffff"),
    "weights": ("#3b0f4f", "#a02c5d", "#e4653c", "#f6b778", "#fdf3dc"),
    "signed": ("#1b4f9c", "#7fb0d9", "#f5f5f5", "#f2b279", "#c8551b"),
}


class Drawing(NamedTuple):
    """A picture as levels from 0 to 255, with the words around it."""

    title: str
    levels: np.ndarray
    kind: str = "image"
    caption: str = ""
    ends: tuple[str, str] | None = None

    def message(self) -> dict[str, Any]:
        """Return what the page needs to draw it."""
        sent = self._thinned()
        return {
            "title": self.title,
            "caption": self.caption,
            "words": self._words(sent),
            "shape": list(self.levels.shape[:2]),
            "sent": list(sent.shape[:2]),
            "pixels": sent.tobytes(),
            "palette": _palette(self.kind).tobytes() if sent.ndim == 2 else None,
            "key": self.ends and {"ends": list(self.ends), "colours": list(_RAMPS[self.kind])},
        }

    def _thinned(self) -> np.ndarray:
        step = -(-max(self.levels.shape[:2]) // _LONGEST_SIDE)
        return self.levels[::step, ::step]

    def _words(self, levels: np.ndarray) -> str:
        """Describe the picture for a screen reader."""
        size = "{} by {} pixels".format(*self.levels.shape)
        if self.kind == "weights":
            return f"Weights of {size}; {np.mean(levels < 128):.0%} are below a half."
        if self.kind == "signed":
            shares = f"{np.mean(levels > 128):.0%} are positive and {np.mean(levels < 127):.0%}"
            scale = " from {} to {}".format(*self.ends) if self.ends else ""
            return f"Values of {size}, on a scale{scale}; {shares} negative."
        tones = f"mean brightness {levels.mean() / 255:.0%} and contrast {levels.std() / 255:.0%}"
        return f"A {'colour' if levels.ndim == 3 else 'grey'} picture of {size}, with {tones}."

    def sketch(self) -> Any:
        """Return it as a Matplotlib figure, for a saved notebook."""
        from matplotlib.figure import Figure

        wide = float(np.clip(2.3 * self.levels.shape[1] / len(self.levels), 1.4, 7.5))
        panel = Figure(figsize=(wide, 3), layout="constrained").subplots()
        panel.imshow(self._coloured(self._thinned()), cmap="gray", vmin=0, vmax=255)
        panel.set(xticks=[], yticks=[])
        panel.set_title(self.title, loc="left", size=10, parse_math=False)
        panel.set_xlabel(fill(self.caption, int(13 * wide)), size=9, parse_math=False)
        return panel.figure

    def _coloured(self, levels: np.ndarray) -> np.ndarray:
        return levels if self.kind == "image" else _palette(self.kind)[levels]

    def download(self) -> Download:
        """Return it as a PNG file at full size."""
        from robomp_lab.data.files.writers import image_bytes

        name = slug(self.title)[:60] or "picture"
        return Download(f"{name}.png", image_bytes(self._coloured(self.levels), ".png"))


class Canvas(anywidget.AnyWidget):
    """A row of pictures that share one cursor, which moves in steps of `cell` pixels."""

    _esm = asset(__file__, "pictures.js")

    pictures: "List[dict[str, Any]]" = List().tag(sync=True)
    height = Int(220).tag(sync=True)
    hint = Unicode().tag(sync=True)
    cell: "List[int]" = List([1, 1]).tag(sync=True)
    box = Int(1).tag(sync=True)
    marks: "List[list[Any]]" = List().tag(sync=True)
    selected: "List[int]" = List().tag(sync=True)


class Pictures(Display):
    """Drawings on a canvas. A click or an arrow key calls ``select(row, column)``."""

    css = asset(__file__, "pictures.css")

    height = CInt(220)

    def __init__(self, select: Callable[[int, int], Any], purpose: str, **kwargs: Any) -> None:
        self._drawings: list[Drawing] = []
        self._canvas = Canvas(hint=f"Click, or use the arrow keys, to {purpose}.")
        self._canvas.on_msg(lambda _, message, __: select(*map(int, message["selected"])))
        super().__init__([self._canvas], **kwargs)
        dlink((self, "height"), (self._canvas, "height"))

    def alt_text(self) -> str:
        """Return a line on each picture."""
        texts = ((one["title"], one["words"], one["caption"]) for one in self._canvas.pictures)
        return "\n".join("{}. {} {}".format(*text).strip() for text in texts)

    def exports(self) -> list[Download]:
        """Return each picture as PNG."""
        return [drawing.download() for drawing in self._drawings]

    def _sketches(self) -> list[Any]:
        return [drawing.sketch() for drawing in self._drawings]


def to_levels(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """Map `low` to 0 and `high` to 255; NaN is drawn as 0."""
    if values.dtype == np.uint8 and (low, high) == (0, 255):
        return values.copy()
    levels = np.empty(values.shape, np.uint8)
    # In bands, so that a large photograph needs no copy in floats.
    for top in range(0, len(values), 256):
        band = values[top : top + 256].astype(float).clip(low, high) - low
        levels[top : top + 256] = np.rint(np.nan_to_num(band * (255 / (high - low))).clip(0, 255))
    return levels


def _palette(kind: str) -> np.ndarray:
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in _RAMPS[kind]])
    at = np.linspace(0, 255, len(stops))
    return np.rint([np.interp(np.arange(256), at, part) for part in stops.T]).T.astype(np.uint8)
