"""Occlusions drawn by hand, kept as rows of letters so that they fit in a link or a script."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from robomp_lab.data.corruptions import Corrupted, corrupt, white_level

__all__ = ["paint"]

#: Each paint's letter in a layer.
PAINTS = {"none": ".", "black": "k", "white": "w", "noise": "n", "picture": "p"}
#: The most rows or columns in a layer.
MAX_SIDE = 128

Layer = tuple[str, ...]


def paint(image: ArrayLike, layer: Sequence[str]) -> Corrupted:
    """Cover an image with a layer of paint.

    Parameters
    ----------
    image : array-like of shape (height, width) or (height, width, channels)
    layer : sequence of str
        Rows of equal length, stretched over the image. Each letter is ``.`` for no paint,
        ``k`` for black, ``w`` for white, ``n`` for noise or ``p`` for a picture of a cat.

    Returns
    -------
    Corrupted
    """
    covers = coats(image)
    letters = stretch(checked_layer(layer), covers["none"].shape[:2])
    painted = covers["none"].copy()
    for name, letter in PAINTS.items():
        painted[letters == letter] = covers[name][letters == letter]
    return Corrupted(painted, letters != PAINTS["none"])


def coats(image: ArrayLike) -> dict[str, NDArray]:
    """Return the image as it looks when wholly covered by each paint."""
    noise, bare = corrupt(image, "random_block", 1).image, np.asarray(image)
    return {
        "none": bare,
        "black": np.zeros_like(bare),
        "white": np.full_like(bare, white_level(bare)),
        "noise": noise,
        "picture": corrupt(bare, "picture_block", 1).image,
    }


def stretch(layer: Layer, shape: tuple[int, ...]) -> NDArray[np.str_]:
    """Return the letter under the centre of each cell of a grid of this shape."""
    letters = np.array([list(row) for row in layer or (PAINTS["none"],)])
    rows, columns = (
        (2 * np.arange(new) + 1) * old // (2 * new)
        for new, old in zip(shape, letters.shape, strict=True)
    )
    return letters[np.ix_(rows, columns)]


def checked_layer(layer: Sequence[str]) -> Layer:
    """Return a layer as a tuple, which is empty if nothing is painted."""
    if not isinstance(layer, list | tuple) or not all(isinstance(row, str) for row in layer):
        raise TypeError(f"layer is a {type(layer).__name__}; it must be a list of strings.")
    widths = {len(row) for row in layer}
    if len(widths) > 1 or max([len(layer), *widths]) > MAX_SIDE:
        raise ValueError(
            f"layer has {len(layer)} rows of {min(widths)} to {max(widths)} letters; "
            f"they must be of one length, with at most {MAX_SIDE} each way."
        )
    letters = set("".join(layer))
    if strange := letters - set(PAINTS.values()):
        raise ValueError(
            f"layer holds {min(strange)!r}; its letters must be among {' '.join(PAINTS.values())}"
        )
    return tuple(layer) if letters - {PAINTS["none"]} else ()
