"""The sets of images on offer, and what each classifier makes of a painted picture."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import robomp_lab as rl
from robomp_lab.core.naming import method_label
from robomp_lab.core.warmup import responsive_encode
from robomp_lab.dashboards.frame.computing import Call, Spelled, unwatched
from robomp_lab.data.corruptions import corrupt_each
from robomp_lab.data.datasets import ImageSet, load_digits, load_yale_b, simulated_faces
from robomp_lab.data.painting import paint
from robomp_lab.estimators import Explanation, SparseRepresentationClassifier

#: The environment variable in which a host names its copy of Extended Yale B.
YALE_B = "ROBOMP_YALE_B"

Split = tuple[ImageSet, ImageSet]


class Gallery(NamedTuple):
    """A set's label, its word for a class, its range of classes, and its loader."""

    label: str
    noun: str
    classes: tuple[int, int]
    load: Call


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
    "faces": Gallery("Faces (simulated)", "Person", (1, 20), Call(_faces)),
    "digits": Gallery("Digits", "Digit", (0, 9), Call(_digits)),
}


def galleries() -> dict[str, Gallery]:
    """Return the sets on offer: Extended Yale B too, if the host has supplied it."""
    if not (path := os.environ.get(YALE_B)):
        return _OFFLINE
    load = Call(_yale_b, path=Spelled(path, '"CroppedYale.zip"', "Give the path of your own copy."))
    return _OFFLINE | {"yale-b": Gallery("Extended Yale B", "Person", (1, 39), load)}


def nth_of_each_class(test: ImageSet, number: int) -> ImageSet:
    """Return each class's image of this number, from 1, or its last if it has fewer."""
    members = (np.flatnonzero(test.labels == label) for label in np.unique(test.labels))
    return test.take([own[:number][-1] for own in members])


class Verdicts(NamedTuple):
    """One picture before and after painting, and what each method made of it.

    `accuracies` is empty unless the paint has been tried on every class.
    """

    bare: np.ndarray
    painted: np.ndarray
    truth: int
    explanations: dict[rl.Method, Explanation]
    accuracies: dict[rl.Method, float]


def noisy_tests(split: Split, picture: int, rate: float, seed: int) -> ImageSet:
    """Return one test picture of each class, with a share of its pixels made random."""
    shown = nth_of_each_class(split[1], picture)
    return replace(shown, images=corrupt_each(shown.images, "random_pixels", rate, seed=seed).image)


def train(split: Split, methods: tuple, sparsity: int, scheme: str) -> dict[rl.Method, Any]:
    """Return a classifier for each method."""
    samples, labels = split[0].X, split[0].labels
    return {m: ResponsiveClassifier(m, sparsity, scheme).fit(samples, labels) for m in methods}


def run(
    models: dict,
    tests: ImageSet,
    subject: int,
    layer: tuple,
    everyone: bool,
    progress: Callable = unwatched,
) -> Verdicts:
    """Classify the painted picture; then, if asked, the same paint on every class."""
    place = np.abs(tests.labels - subject).argmin()  # Yale B has no person 14, so take the nearest
    painted = paint(tests.images[place], layer).image
    result = Verdicts(tests.images[place], painted, int(tests.labels[place]), {}, {})

    def reporter(done: int) -> Callable[[float], None]:
        return lambda share: progress((done + share) / len(models))

    for done, (method, model) in enumerate(models.items()):
        result.explanations[method] = model.explain(painted.ravel(), progress=reporter(done))
    if not everyone:
        return result

    progress(0, preview=result)
    crowd = [paint(image, layer).image.ravel() for image in tests.images]
    accuracies = {
        method: float(np.mean(model.predict(crowd, progress=reporter(done)) == tests.labels))
        for done, (method, model) in enumerate(models.items())
    }
    return result._replace(accuracies=accuracies)


def numbers(result: Verdicts) -> dict[str, Any]:
    """Return each method's class residuals, and its accuracy if that was asked for."""
    return {
        **{method_label(m): why.class_residuals for m, why in result.explanations.items()},
        **{f"{method_label(m)}, accuracy": share for m, share in result.accuracies.items()},
    }


def report(result: Verdicts) -> None:
    """Print each method's verdict."""
    for method, why in result.explanations.items():
        print(method_label(method), "says", why.label, "and the truth is", result.truth)
    for method, share in result.accuracies.items():
        print(method_label(method), "accuracy:", share)
