"""Labelled images to classify, from class folders or from MATLAB's ``fea`` and ``gnd``."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np

from robomp_lab.data.datasets import load_fea_gnd
from robomp_lab.data.files.labelled import LabelledImages, read_labelled_images
from robomp_lab.data.files.limits import Refused
from robomp_lab.data.files.source import Notice, Source, counted, listed, opened
from robomp_lab.data.image_set import ImageSet

# Extended Yale B has an unlit picture of another size in each person's folder.
_UNLIT = "*yaleB*_Ambient.pgm"


def read_image_set(
    source: Source,
    *,
    size: tuple[int, int] | None = None,
    skip: Sequence[str] = (),
    progress: Callable[[float], object] | None = None,
) -> LabelledImages:
    """Read a folder or a zip archive of class folders, or a file with ``fea`` and ``gnd``.

    Parameters
    ----------
    source : path or Upload
    size : (int, int), optional
        The height and width to resize each image to. Needed if the images differ in size.
    skip : sequence of str
        Patterns, such as ``"*_mask.png"``, of the files to leave out.
    progress : callable, optional
        Called with the fraction done.

    Returns
    -------
    LabelledImages
    """
    if _holds_arrays(source):
        stored = load_fea_gnd(source)
        stored = stored if size is None else stored.resized(size)
        names = tuple(f"image {number}" for number in range(len(stored)))
        return LabelledImages(stored.images, stored.labels.astype(str), names)
    skipped = []

    def keep(name: str) -> bool:
        if any(fnmatch(name, p) or fnmatch(name, f"*/{p}") for p in (_UNLIT, *skip)):
            skipped.append(name)
        return name not in skipped[-1:]

    read = read_labelled_images(source, size=size, keep=keep, progress=progress)
    text = f"left out {counted(len(skipped), 'image')} by name ({listed(skipped, most=2)})"
    return replace(read, notices=(*read.notices, Notice(text))) if skipped else read


def check_classes(images: LabelledImages) -> None:
    """Refuse images that a classifier cannot learn from."""
    layout = "put each class's images in a folder named after it"
    if (loose := images.labels == "").any():
        raise Refused(f"{images.names[loose.argmax()]} is in no class's folder; {layout}")
    if len(classes := np.unique(images.labels)) < 2:
        raise Refused(f"all the images are in one class, {listed(classes)}; {layout}")


def held_out(
    images: LabelledImages, train_share: float = 0.5, seed: int = 0
) -> tuple[LabelledImages, LabelledImages]:
    """Split each class at random into training and test images, as `ImageSet.split` does."""
    check_classes(images)
    positions = ImageSet(np.arange(len(images.labels)).reshape(-1, 1, 1), images.labels, "")
    train, test = (part.images.ravel() for part in positions.split(train_share, seed))
    if not len(test):
        raise Refused("each class has only one image, so there is none to hold out for a test")

    def part(index: np.ndarray) -> LabelledImages:
        names = tuple(images.names[position] for position in index)
        return LabelledImages(images.images[index], images.labels[index], names)

    return part(train), part(test)


def prediction_table(
    test: LabelledImages, classes: np.ndarray, residuals: np.ndarray
) -> dict[str, Any]:
    """Return each image's best two classes, given `residuals` of shape (n_images, n_classes)."""
    ranking = residuals.argsort(axis=1, kind="stable")[:, :2]
    best, second = np.take_along_axis(residuals, ranking, axis=1).T
    return {
        "file": test.names,
        **({"label": test.labels} if np.isin(test.labels, classes).any() else {}),
        "predicted": classes[ranking[:, 0]],
        "residual": best,
        "runner_up": classes[ranking[:, 1]],
        "runner_up_residual": second,
    }


def _holds_arrays(source: Source) -> bool:
    if isinstance(source, str | os.PathLike) and Path(source).expanduser().is_dir():
        return False
    with opened(source) as file:
        return file.kind() in ("mat", "hdf5") or file.name.lower().endswith(".npz")
