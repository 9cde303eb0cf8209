"""The sets of images that the recognition lesson offers, split into training and test images."""

import os
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from robomp_lab.core.warmup import responsive_encode
from robomp_lab.data.datasets import ImageSet, load_digits, load_yale_b, simulated_faces
from robomp_lab.estimators.classifier import SparseRepresentationClassifier

#: The environment variable in which a host names its copy of Extended Yale B.
YALE_B = "ROBOMP_YALE_B"

Split = tuple[ImageSet, ImageSet]


class Gallery(NamedTuple):
    """A set's label, its word for a class, its range of classes, its loader, and that as code."""

    label: str
    noun: str
    classes: tuple[int, int]
    load: Callable[[], Split]
    code: str


class ResponsiveClassifier(SparseRepresentationClassifier):
    """The classifier, but answering from the readable solver while the compiled one is built."""

    _encode = staticmethod(responsive_encode)  # type: ignore[assignment]


@cache
def _faces() -> Split:
    faces = simulated_faces(20)
    return faces.lit_by(1, 2), faces.lit_by(3, 4)


@cache
def _digits() -> Split:
    return load_digits().split(0.2)


@cache
def _yale_b(path: str) -> Split:
    try:
        # In two halves, so that less is held at full size.
        return load_yale_b(path, subsets=(1, 2), step=4), load_yale_b(path, subsets=(3, 4), step=4)
    except (OSError, ValueError) as error:
        # A visitor reads this, so it does not say where the host keeps its files.
        raise ValueError(
            f"{YALE_B} does not name a readable copy of the cropped Extended Yale B. "
            "The other sets of images still work."
        ) from error


_OFFLINE = {
    "faces": Gallery(
        "Faces (simulated)",
        "Person",
        (1, 20),
        _faces,
        "faces = datasets.simulated_faces(20)\n"
        "train, test = faces.lit_by(1, 2), faces.lit_by(3, 4)",
    ),
    "digits": Gallery(
        "Digits", "Digit", (0, 9), _digits, "train, test = datasets.load_digits().split(0.2)"
    ),
}


def galleries() -> dict[str, Gallery]:
    """Return the sets on offer: Extended Yale B too, if the host has supplied it."""
    if not (path := os.environ.get(YALE_B)):
        return _OFFLINE
    code = (
        'faces = datasets.load_yale_b("CroppedYale.zip", step=4)  # your own copy\n'
        "train, test = faces.lit_by(1, 2), faces.lit_by(3, 4)"
    )
    yale = Gallery("Extended Yale B", "Person", (1, 39), lambda: _yale_b(path), code)
    return _OFFLINE | {"yale-b": yale}


def nth_of_each_class(test: ImageSet, number: int) -> ImageSet:
    """Return each class's image of this number, from 1, or its last if it has fewer."""
    members = (np.flatnonzero(test.labels == label) for label in np.unique(test.labels))
    return test.take([own[:number][-1] for own in members])
