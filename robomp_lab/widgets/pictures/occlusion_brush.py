"""Paint over a picture with the mouse, a finger or the keyboard."""

import re
from collections import deque
from itertools import groupby, pairwise
from typing import Any, Self

import anywidget
import ipywidgets as ipw
import numpy as np
from numpy.typing import ArrayLike, NDArray
from traitlets import Any as AnyTrait
from traitlets import Dict, Enum, Float, List, Unicode, dlink, link, observe, validate

from robomp_lab.data.corruptions import Corrupted, white_level
from robomp_lab.data.painting import MAX_SIDE, PAINTS, Layer, checked_layer, coats, paint, stretch
from robomp_lab.data.photos import load_photo
from robomp_lab.widgets.base.contract import Port
from robomp_lab.widgets.base.view import Download, View, asset, button, caption, html, line
from robomp_lab.widgets.pictures.canvas import Drawing, to_levels

_LABELS = {"black": "Black", "white": "White", "noise": "Noise", "picture": "Cat", "none": "Erase"}
_LONGEST_SIDE = 512  # of what is sent to the page
_SMALLEST, _LARGEST = 0.02, 0.3


class _Easel(anywidget.AnyWidget):
    _esm = asset(__file__, "occlusion_brush.js")

    scene = Dict().tag(sync=True)
    layer: "List[str]" = List().tag(sync=True)
    letter = Unicode().tag(sync=True)
    radius = Float().tag(sync=True)


class OcclusionBrush(View):
    """A picture to paint over, with black, white, noise or another picture.

    Drag to paint. A finger paints if it starts sideways, and otherwise scrolls the page. By
    keyboard, the arrows move the brush, Space dabs, and Shift with an arrow paints a line.

    Parameters
    ----------
    image : array_like of shape (height, width) or (height, width, 3), optional
        By default a portrait.
    value : sequence of str
        The paint to start with.

    Attributes
    ----------
    value : tuple of str
        The paint, as rows of letters for `robomp_lab.data.painting.paint`. It stays in place when
        `show` changes the picture.
    paint : {"black", "white", "noise", "picture", "none"}
        What the brush lays down; ``"none"`` erases.
    radius : float
        Of the brush, as a share of the picture's width, from 0.02 to 0.3.
    painted : Corrupted
        Read only: the ``image`` with its paint, and the ``mask`` of the painted pixels.

    Examples
    --------
    >>> from robomp_lab.widgets import OcclusionBrush
    >>> brush = OcclusionBrush()
    >>> brush.stroke([(0.4, 0.3), (0.4, 0.7)])
    """

    css = asset(__file__, "occlusion_brush.css")

    port = Port("painted", gives="painted", place="stage")

    title = Unicode("Paint here")
    value = AnyTrait(())
    paint = Enum(list(PAINTS), "black")
    radius = Float(0.1, min=_SMALLEST, max=_LARGEST)

    def __init__(self, image: ArrayLike | None = None, value: Layer = (), **kwargs: Any) -> None:
        self._image: NDArray = np.empty((0, 0))
        self._history: deque[Layer] = deque(maxlen=50)
        self._easel, self._caption = _Easel(), html()
        self._easel.observe(lambda change: self.set_trait("value", change.new), "layer")
        self._easel.on_msg(self._stroke_began)
        paints = ipw.ToggleButtons(
            options=[(label, name) for name, label in _LABELS.items()], tooltip="Paint"
        )
        size = ipw.FloatSlider(min=_SMALLEST, max=_LARGEST, step=0.01, description="Size")
        size.readout = False
        tools = line(size, button("Undo", self.undo), button("Clear", self.clear), grow=size)
        keys = html("Keys: arrows, Space, Shift + arrows.", "robomp-note", "robomp-desk")
        touch = html(
            "Start sideways to paint; swipe up or down to scroll.", "robomp-note", "robomp-touch"
        )
        parts = [self._caption, self._easel, paints, tools, keys, touch]
        super().__init__(parts, classes=["robomp-brush"], **kwargs)
        link((self, "paint"), (paints, "value"))
        dlink((self, "paint"), (self._easel, "letter"), PAINTS.get)
        link((self, "radius"), (size, "value"))
        link((self, "radius"), (self._easel, "radius"))
        self.show(load_photo("astronaut")[20:212:2, 128:320:2] if image is None else image)
        self.value = value
        self._history.clear()
        self.observe(self._describe, "title")

    @property
    def painted(self) -> Corrupted:
        """The picture with its paint, and the mask of the painted pixels."""
        return paint(self._image, self.value)

    def show(self, image: ArrayLike) -> Self:
        """Put another picture under the paint."""
        image = np.array(image)
        if image.dtype == self._image.dtype and np.array_equal(image, self._image):
            return self
        if image.ndim not in (2, 3) or image.shape[2:] not in ((), (3,)):
            raise ValueError(
                f"image has shape {image.shape}; it must be (height, width) or (height, width, 3)."
            )
        covers, white = coats(image), white_level(image)
        step = -(-max(image.shape[:2]) // _LONGEST_SIDE)
        cell = -(-max(image.shape[:2]) // MAX_SIDE)
        self._image = image
        self._easel.scene = {
            "shape": list(image[::step, ::step].shape[:2]),
            "grid": list(image[::cell, ::cell].shape[:2]),
            "coats": {
                PAINTS[name]: _rgb(cover[::step, ::step], white).tobytes()
                for name, cover in covers.items()
            },
        }
        self._describe()
        return self

    def stroke(self, points: ArrayLike) -> "OcclusionBrush":
        """Drag the brush through points. Returns the brush.

        Parameters
        ----------
        points : array_like of shape (n, 2)
            How far down and how far across, each from 0 to 1. One point makes a dab.
        """
        path = np.array(points, dtype=float, ndmin=2)
        if path.shape[1:] != (2,) or not len(path) or not np.isfinite(path).all():
            raise ValueError(f"points has shape {path.shape}; it must be finite and (n, 2).")
        letters = stretch(self.value, self._easel.scene["grid"])
        centres = np.moveaxis(np.indices(letters.shape), 0, -1) + 0.5
        # Wherever it lands, the smallest brush still reaches the centre of a cell.
        reach = max(self.radius * letters.shape[1], np.sqrt(0.5))
        for start, stop in pairwise(np.vstack([path[:1], path]) * letters.shape):
            move, offsets = stop - start, centres - start
            along = (offsets @ move / (move @ move or 1)).clip(0, 1)
            reached = np.linalg.norm(offsets - along[..., None] * move, axis=2) <= reach
            letters[reached] = PAINTS[self.paint]
        self.value = ["".join(row) for row in letters]
        return self

    def clear(self) -> None:
        """Remove all the paint."""
        self.value = ()

    def undo(self) -> None:
        """Take back the last stroke, clearing or assignment that changed anything."""
        present = self.value
        while self._history and self.value == present:
            self._easel.layer = list(self._history.pop())  # setting `value` would be recorded

    def to_text(self, value: Layer) -> str:
        """Spell paint for a link: its size, then the length and letter of each run."""
        layer = checked_layer(value)
        runs = "".join(f"{len(list(run))}{letter}" for letter, run in groupby("".join(layer)))
        # A link that ends in a full stop loses it in most mail programs.
        return f"{len(layer)}x{len(layer[0])}-{runs.replace('.', 'e')}" if layer else "none"

    def from_text(self, text: str) -> Layer:
        """Read what `to_text` wrote."""
        if text == "none":
            return ()
        if found := re.fullmatch(r"(\d{1,3})x(\d{1,3})-((?:\d{1,5}[a-z])+)", text):
            height, width = int(found[1]), int(found[2])
            runs = [(int(count), letter) for count, letter in re.findall(r"(\d+)(\D)", found[3])]
            if 0 < sum(count for count, _ in runs) == height * width:
                cells = "".join(letter * count for count, letter in runs).replace("e", ".")
                return checked_layer([cells[k : k + width] for k in range(0, len(cells), width)])
        raise ValueError("it is not a whole painting")

    def exports(self) -> list[Download]:
        """Return the painted picture as PNG."""
        return [self._drawing().download()]

    def alt_text(self) -> str:
        """Say how much of the picture is painted over."""
        return f"A picture to paint on, of which {self.painted.mask.mean():.0%} is covered."

    def _sketches(self) -> list[Any]:
        return [self._drawing().sketch()]

    def _drawing(self) -> Drawing:
        return Drawing("Painted", _rgb(self.painted.image, white_level(self._image)))

    @validate("value")
    def _check(self, proposal: Any) -> Layer:
        return checked_layer(proposal.value)

    @observe("value")
    def _mirror(self, change: Any) -> None:
        # A stroke on the page changes the value many times, and is recorded once, as it begins.
        if checked_layer(self._easel.layer) != self.value:
            self._history.append(change.old)
            self._easel.layer = list(self.value)
        self._describe()

    def _stroke_began(self, _: Any, message: dict[str, Any], __: Any) -> None:
        self._history.append(checked_layer(message["before"]))

    def _describe(self, _: Any = None) -> None:
        share = np.mean(stretch(self.value, self._image.shape[:2]) != PAINTS["none"])
        covered = f'<span class="robomp-key" role="status">{share:.0%} covered</span>'
        self._caption.value = caption(self.title, covered)


def _rgb(image: NDArray, white: float) -> NDArray[np.uint8]:
    return np.broadcast_to(to_levels(np.atleast_3d(image), 0, white), (*image.shape[:2], 3))
