"""Pictures for the notebook's figures. The first figure uses these, so they need only NumPy."""

import numpy as np
from numpy.typing import ArrayLike

from robomp_lab.dashboards.frame.samples import installed_file


def portraits() -> np.ndarray:
    """Return one photograph of each of the lesson's twenty people, all equally bright.

    Returns
    -------
    ndarray of uint8, shape (20, 25, 25)
        In the order of the labels of `simulated_faces`, which lights the same photographs.
    """
    faces = np.load(installed_file("skimage", "data/lfw_subset.npy"))[:20]
    faces = 128 * faces / faces.mean(axis=(1, 2), keepdims=True)
    return np.rint(faces).clip(0, 255).astype(np.uint8)


def contact_sheet(images: ArrayLike) -> np.ndarray:
    """Lay out images of shape (n, height, width) five to a row, with black lines between them."""
    stack = np.asarray(images)
    cells = np.pad(stack, ((0, -len(stack) % 5), (0, 1), (0, 1)))
    rows = [np.concatenate(row, axis=1) for row in np.split(cells, len(cells) // 5)]
    return np.vstack(rows)[:-1, :-1]
