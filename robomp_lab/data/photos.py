"""The photographs that come with scikit-image's wheel, so that nothing is downloaded."""

from importlib.resources import files

import numpy as np
from numpy.typing import NDArray
from PIL import Image

__all__ = ["PHOTOS", "load_photo"]

# File, label, and whether it is in colour. All are in the public domain or under CC0.
_CATALOGUE = {
    "camera": ("camera.png", "Cameraman", False),
    "astronaut": ("astronaut.png", "Astronaut", True),
    "cat": ("chelsea.png", "Cat", True),
    "coffee": ("coffee.png", "Coffee cup", True),
    "coins": ("coins.png", "Coins", False),
    "brick": ("brick.png", "Brick wall", False),
    "rocket": ("rocket.jpg", "Rocket", True),
    "text": ("text.png", "Handwriting", False),
    "gravel": ("gravel.png", "Gravel", False),
    "grass": ("grass.png", "Grass", False),
    "tissue": ("ihc.png", "Stained tissue", True),
    "galaxies": ("hubble_deep_field.jpg", "Galaxies", True),
}

#: Each photograph's name, with its label.
PHOTOS = {name: label for name, (_, label, _) in _CATALOGUE.items()}

#: The names of those that can be loaded in colour.
COLOUR_PHOTOS = tuple(name for name, (_, _, colour) in _CATALOGUE.items() if colour)


def load_photo(name: str = "camera", *, colour: bool = False) -> NDArray[np.uint8]:
    """Load one of scikit-image's photographs.

    Parameters
    ----------
    name : str
        A key of `PHOTOS`.
    colour : bool
        Keep the colours of one of `COLOUR_PHOTOS`. By default every photograph is grey.

    Returns
    -------
    ndarray of uint8, shape (height, width), or (height, width, 3) in colour
    """
    allowed = COLOUR_PHOTOS if colour else tuple(PHOTOS)
    if name not in allowed:
        kind = "in colour " if colour else ""
        raise ValueError(f"name is {name!r}; {kind}it must be one of {', '.join(allowed)}.")
    # Reading the file directly spares a kernel the memory of scikit-image's own readers.
    path = files("skimage") / "data" / _CATALOGUE[name][0]
    with path.open("rb") as stream, Image.open(stream) as picture:
        return np.array(picture.convert("RGB" if colour else "L"))
