"""Labelled images for recognition: two sets that need no download, and loaders for others."""

import math
import re
from pathlib import PurePosixPath

import numpy as np

from robomp_lab.core.aliases import Progress
from robomp_lab.core.checks import whole
from robomp_lab.data.files.arrays import read_arrays
from robomp_lab.data.files.labelled import read_labelled_images
from robomp_lab.data.files.source import Source
from robomp_lab.data.image_set import ImageSet, check_subsets, checked_shape, lighting_subset
from robomp_lab.data.lighting import light_angles, relight

__all__ = [
    "ImageSet",
    "load_class_folders",
    "load_digits",
    "load_fea_gnd",
    "load_yale_b",
    "simulated_faces",
]

_LFW_FACES = 100  # the rest of lfw_subset is background
_YALE_NAME = re.compile(r"yaleB(\d\d)_P00A([+-]\d{3})E([+-]\d\d)\.\w+", re.IGNORECASE)


def load_digits() -> ImageSet:
    """Return scikit-learn's 1,797 handwritten digits, 8x8, rescaled to uint8."""
    from sklearn import datasets

    digits = datasets.load_digits()
    images = np.rint(digits.images * 255 / 16).astype(np.uint8)
    return ImageSet(images, digits.target, "Handwritten digits")


def simulated_faces(n_people: int = 20, *, seed: int = 0) -> ImageSet:
    """Return real faces under simulated lighting, laid out like Extended Yale B.

    Each "person" is one 25x25 photograph from scikit-image's ``lfw_subset``, painted on a model
    head and lit from 64 directions, with a little sway and sensor noise. Pose and expression never
    change, so these are easier than real faces: use them to teach, not to report accuracy.

    Parameters
    ----------
    n_people : int, from 1 to 100
    seed : int

    Returns
    -------
    ImageSet
        uint8 images, labels from 1, and lighting subsets of 7, 12, 12, 14 and 19 images a person.
    """
    from skimage.data import lfw_subset

    if whole("n_people", n_people, 1) > _LFW_FACES:
        raise ValueError(f"n_people is {n_people}; there are only {_LFW_FACES} photographs.")
    rng = np.random.default_rng(whole("seed", seed, 0))
    subsets = lighting_subset(*light_angles())
    return ImageSet(
        np.concatenate([relight(face, rng) for face in lfw_subset()[:n_people]]),
        np.repeat(np.arange(1, n_people + 1), len(subsets)),
        "Faces under simulated lighting",
        np.tile(subsets, n_people),
    )


def load_yale_b(
    path: Source,
    *,
    subsets: tuple[int, ...] = (1, 2, 3, 4, 5),
    step: int = 1,
    progress: Progress | None = None,
) -> ImageSet:
    """Read the cropped Extended Yale B faces, which you must obtain yourself.

    Parameters
    ----------
    path : path or Upload
        ``CroppedYale.zip`` or the folder that it unpacks to. The ambient, ``.bad`` and ``.info``
        files are skipped.
    subsets : tuple of int
        The lighting subsets to read. Their lights are up to 12, 25, 54 and 83 degrees from the
        camera's axis, and beyond.
    step : int
        Keep every `step`-th pixel each way: 16 turns 192x168 into Loza's 12x11.
    progress : callable, optional
        Called with the share done.

    Returns
    -------
    ImageSet
        Labelled by subject number.
    """
    check_subsets(subsets)
    whole("step", step, 1)

    def wanted(name: str) -> bool:
        found = _subject_and_subset(name)
        return found is not None and found[1] in subsets

    try:
        read = read_labelled_images(path, keep=wanted, progress=progress)
    except ValueError as error:
        raise ValueError(
            f"{error}. Extended Yale B's cropped images have names like yaleB01_P00A+000E+00.pgm."
        ) from error
    labels, lighting = np.array([_subject_and_subset(name) for name in read.names]).T
    return ImageSet(read.images, labels, "Extended Yale B", lighting).downsampled(step)


def load_fea_gnd(path: Source, *, shape: tuple[int, int] | None = None) -> ImageSet:
    """Read a MATLAB file of the kind in which Yale B and CMU PIE are passed round.

    Parameters
    ----------
    path : path or Upload
        With ``fea``, one image a row, each stored column by column, and ``gnd``, their labels.
    shape : (int, int), optional
        The height and width of the stored images, if they are not square.

    Returns
    -------
    ImageSet
    """
    arrays = read_arrays(path, "fea", "gnd")
    rows, labels = arrays["fea"], arrays["gnd"].ravel()
    if rows.ndim != 2 or len(labels) not in rows.shape or rows.size == 0:
        raise ValueError(
            f"fea has shape {rows.shape} and gnd has {len(labels)} labels; "
            "fea must hold one image for each label."
        )
    if not np.isfinite(labels).all():
        raise ValueError("gnd holds NaN or infinity; every image must have a label.")
    rows = rows if len(rows) == len(labels) else rows.T
    side = math.isqrt(rows.shape[1])
    height, width = (side, side) if shape is None else checked_shape(shape)
    if height * width != rows.shape[1]:
        raise ValueError(
            f"Each image in fea has {rows.shape[1]} pixels, which is not {height}x{width}; "
            "give shape=(height, width)."
        )
    images = rows.reshape(-1, width, height).transpose(0, 2, 1).copy()
    if np.array_equal(labels, np.rint(labels)):  # MATLAB stores whole numbers as doubles
        labels = labels.astype(np.int64)
    return ImageSet(images, labels, "Images from fea and gnd")


def load_class_folders(
    path: Source, *, size: tuple[int, int] | None = None, progress: Progress | None = None
) -> ImageSet:
    """Read a folder or a zip archive with one folder of images for each class.

    Parameters
    ----------
    path : path or Upload
    size : (int, int), optional
        The height and width to resize each image to. Needed if the images differ in size.
    progress : callable, optional
        Called with the share done.

    Returns
    -------
    ImageSet
        Grey, and labelled by folder name.
    """
    read = read_labelled_images(path, size=size, progress=progress)
    if (loose := read.labels == "").any():
        raise ValueError(
            f"{read.names[loose.argmax()]} is in no class's folder; "
            "put each image in a folder named after its class."
        )
    return ImageSet(read.images, read.labels, "Images by folder")


def _subject_and_subset(name: str) -> tuple[int, int] | None:
    found = _YALE_NAME.fullmatch(PurePosixPath(name).name)
    if found is None:
        return None
    subject, azimuth, elevation = map(int, found.groups())
    return subject, int(lighting_subset(azimuth, elevation))
