"""Recognise images by their sparse representation in labelled ones."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import robomp_lab as rl
from robomp_lab.core.naming import method_label
from robomp_lab.dashboards.workbench.model import one_by_one
from robomp_lab.data.corruptions import corrupt_each
from robomp_lab.data.files import LabelledImages, held_out


class Sorting(NamedTuple):
    """The images, and each method's classifier and class residuals."""

    train: LabelledImages
    test: LabelledImages
    models: dict[rl.Method, Any]
    scores: dict[rl.Method, np.ndarray]

    def predicted(self, method: rl.Method) -> np.ndarray:
        """Return the class that `method` gives each test image."""
        return self.models[method].classes_[self.scores[method].argmin(axis=1)]


def run(
    train: LabelledImages,
    test: LabelledImages | None,
    cover: float,
    classifiers: Sequence[rl.Method],
    examples: int,
    scheme: str,
    turns: Callable = one_by_one,
    score: str = "own",
) -> Sorting:
    """Classify the test images, or else half of each class, with each method."""
    from robomp_lab.estimators import SparseRepresentationClassifier

    if test is None:
        kept, test = held_out(train)
        train = replace(kept, notices=train.notices)
    if cover:
        test = replace(test, images=corrupt_each(test.images, "salt_pepper_block", cover).image)
    result = Sorting(train, test, {}, {})
    class_score = None if score == "own" else score
    # Validating a scale classifies up to a few hundred training images.
    validated = min(len(train.labels), 300) if score == "shared_scale" else 0
    split = validated / (validated + len(test.labels))
    for method, progress in turns(classifiers):
        model = SparseRepresentationClassifier(method, examples, scheme, class_score=class_score)
        fitting, scoring = stretch(progress, 0, split), stretch(progress, split, 1)
        result.models[method] = model.fit(train.X, train.labels, progress=fitting)
        result.scores[method] = model.class_residuals(test.X, progress=scoring)
    return result


def stretch(progress: Callable, start: float, stop: float) -> Callable:
    """Map one step's progress onto its stretch of the whole."""
    return lambda share: progress(start * (1 - share) + stop * share)


def numbers(result: Sorting) -> dict[str, np.ndarray]:
    """Return each method's predictions."""
    return {method_label(method): result.predicted(method) for method in result.models}
