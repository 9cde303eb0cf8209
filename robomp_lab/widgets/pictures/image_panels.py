"""Images side by side, with weight maps, and one cursor over them all."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from traitlets import Any as AnyTrait
from traitlets import Int, dlink, link, validate

from robomp_lab.data.levels import white_level
from robomp_lab.widgets.base.contract import Port, Result
from robomp_lab.widgets.pictures.canvas import Drawing, Pictures, to_levels


class Panel(NamedTuple):
    """One picture of an `ImagePanels`.

    Attributes
    ----------
    image : array_like of shape (height, width) or (height, width, channels)
    caption : str
        Plain text under it.
    kind : {"image", "weights", "signed"}
        A grey or colour picture; weights from 0 to 1; or values about zero, such as residuals.
        In colour, the last two show each pixel's lowest weight and its mean value.
    limit : float, optional
        The value of white, or the end of the signed scale. By default it is read from the image.
    """

    image: ArrayLike
    caption: str = ""
    kind: str = "image"
    limit: float | None = None


class ImagePanels(Pictures):
    """Images side by side, with weight maps. A click or an arrow key marks a place on them all.

    Parameters
    ----------
    panels : mapping of str to array_like or Panel, optional
        Each picture under its title.
    peak : float, optional
        The value of white. By default 255 for uint8, 65535 for uint16, and for other types
        whichever of 1, 255 and 65535 the picture suits.
    height : int
        Of each picture, in pixels of the page, where there is room.

    Attributes
    ----------
    selected : (int, int) or None
        The row and column of the cursor. Shift with an arrow moves it eight pixels.
    box : int
        The side of the cursor's square, in pixels of the image.

    Examples
    --------
    >>> import robomp_lab as rl; from robomp_lab.data import corruptions, photos; from robomp_lab.widgets import ImagePanels, Panel
    >>> noisy = corruptions.corrupt(photos.load_photo()[60:220, 160:320], "salt_pepper", 0.3).image; clean = rl.denoise(noisy)
    >>> ImagePanels({"Noisy": noisy, "Denoised": clean.image, "Weights": Panel(clean.weights, kind="weights")})
    """  # noqa: E501

    port = Port("pixel", "selected")

    selected = AnyTrait(None, allow_none=True)
    box = Int(1, min=1)

    def __init__(
        self,
        panels: Mapping[str, ArrayLike | Panel] | None = None,
        *,
        peak: float | None = None,
        height: int = 220,
        **kwargs: Any,
    ) -> None:
        if peak is not None and not 0 < peak < np.inf:
            raise ValueError(f"peak is {peak!r}; it must be a positive number.")
        self._peak, self.height = peak, height
        super().__init__(self.select, "mark a place", classes=["robomp-image-panels"], **kwargs)
        link((self, "box"), (self._canvas, "box"))
        dlink((self, "selected"), (self._canvas, "selected"), lambda place: list(place or ()))
        self.show({} if panels is None else panels)

    def show(self, panels: Mapping[str, ArrayLike | Panel]) -> Self:
        """Replace the pictures."""
        if not isinstance(panels, Mapping):
            raise TypeError(
                f"panels is a {type(panels).__name__}; it must map titles to images, as in "
                '{"Noisy": image}.'
            )
        self._drawings = [
            _drawing(str(title), item if isinstance(item, Panel) else Panel(item), self._peak)
            for title, item in panels.items()
        ]
        self._canvas.pictures = [drawing.message() for drawing in self._drawings]
        return self

    def receive(self, result: Result) -> None:
        """Take pictures by title, or one alone."""
        self.show(result.value if isinstance(result.value, Mapping) else {"Picture": result.value})

    def select(self, row: int, column: int) -> None:
        """Put the cursor on a pixel, as a click does."""
        self.selected = (row, column)

    @validate("selected")
    def _check(self, proposal: Any) -> tuple[int, int] | None:
        place = proposal.value
        if place is None:
            return None
        pair = isinstance(place, tuple | list) and len(place) == 2
        if not pair or not all(isinstance(at, Integral) and 0 <= int(at) < 2**31 for at in place):
            raise ValueError(f"selected is {place!r}; it must be a row and a column, or None.")
        return int(place[0]), int(place[1])


def _drawing(title: str, panel: Panel, peak: float | None) -> Drawing:
    values = np.asarray(panel.image)
    if values.dtype.kind not in "buif":
        raise TypeError(f"{title!r} has type {values.dtype}; it must hold real numbers.")
    if values.ndim not in (2, 3) or not values.size or np.atleast_3d(values).shape[2] > 4:
        raise ValueError(
            f"{title!r} has shape {values.shape}; it must be (height, width) or "
            "(height, width, channels), with at most 4 channels."
        )
    if values.ndim == 3:
        values = values[..., :3] if values.shape[2] > 2 else values[..., 0]
    if panel.kind == "image":
        white = panel.limit or peak or white_level(values)
        return Drawing(title, to_levels(values, 0, white), caption=panel.caption)
    if panel.kind == "weights":
        levels = to_levels(values.min(axis=2) if values.ndim == 3 else values, 0, 1)
        return Drawing(title, levels, "weights", panel.caption, ("0", "1"))
    if panel.kind != "signed":
        raise ValueError(f"kind is {panel.kind!r}; it must be image, weights or signed.")
    values = values.mean(axis=2) if values.ndim == 3 else values
    limit = panel.limit or float(np.abs(values[np.isfinite(values)]).max(initial=0)) or 1.0
    ends = (f"−{limit:.3g}", f"+{limit:.3g}")
    return Drawing(title, to_levels(values, -limit, limit), "signed", panel.caption, ends)
