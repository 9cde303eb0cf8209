"""The two quantities of Theorem 2 in Wang et al. (2019), which says when WOMPC must be right.

If ``class_coherence * class_circumradius < 1`` for a class, weighted OMP picks only that
class's samples for any signal that lies, once weighted, in the span of those samples.
"""

from itertools import combinations, islice
from math import comb

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import orth
from sklearn.preprocessing import normalize
from sklearn.utils import check_X_y

#: The most (corner, sample) pairs that the circumradius checks for one class.
MAX_CIRCUMRADIUS_WORK = 10**8
_BLOCK = 2**20  # numbers held at once


def class_coherence(
    X: ArrayLike, y: ArrayLike, *, feature_weight: ArrayLike | None = None
) -> NDArray[np.float64]:
    """Measure how close the other classes' samples come to each class's span.

    This is the longest projection of another class's weighted sample on the span of the class's
    weighted samples: without weights, the cosine of the smallest angle. The paper's Definition 1
    divides by a maximum norm; this divides by the Euclidean norm, which is what the circumradius
    bounds, and gives a condition that holds whenever the printed one does.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        Training samples. Each is scaled to unit norm first.
    y : array-like of shape (n_samples,)
    feature_weight : array-like of shape (n_features,), optional
        Non-negative, such as the ``weights`` of an `Explanation`.

    Returns
    -------
    ndarray of shape (n_classes,)
        In the order of ``np.unique(y)``.
    """
    samples, labels = _weighted_samples(X, y, feature_weight)
    return np.array(
        [
            np.linalg.norm(samples[labels != label] @ orth(samples[labels == label].T), axis=1).max(
                initial=0.0
            )
            for label in np.unique(labels)
        ]
    )


def class_circumradius(
    X: ArrayLike, y: ArrayLike, *, feature_weight: ArrayLike | None = None
) -> NDArray[np.float64]:
    """Measure how badly each class's samples cover their own span.

    This is the greatest length of a vector in the span whose inner product with each weighted
    sample is at most 1 in size. It is found exactly, by visiting every corner of that polytope,
    so the cost doubles with each sample. A class of ``n`` samples and rank ``r`` is accepted
    while ``n * comb(n, r) * 2**(r - 1) <= 1e8``: up to 23 independent samples.

    Parameters
    ----------
    X, y, feature_weight
        As in `class_coherence`.

    Returns
    -------
    ndarray of shape (n_classes,)
        In the order of ``np.unique(y)``.
    """
    samples, labels = _weighted_samples(X, y, feature_weight)
    coordinates = []
    for label in np.unique(labels).tolist():
        members = samples[labels == label]
        coordinates.append(members @ orth(members.T))
        count, rank = coordinates[-1].shape
        if count * comb(count, rank) * 2**rank > 2 * MAX_CIRCUMRADIUS_WORK:
            raise ValueError(
                f"Class {label!r} has {count} samples of rank {rank}, too many for an exact "
                "circumradius; the limit is 23 independent samples. Pass fewer of each class."
            )
    return np.array([_farthest_corner(points) for points in coordinates])


def _weighted_samples(
    X: ArrayLike, y: ArrayLike, feature_weight: ArrayLike | None
) -> tuple[NDArray[np.float64], NDArray]:
    samples, labels = check_X_y(X, y, dtype=np.float64)
    n_features = samples.shape[1]
    weight = np.ones(n_features) if feature_weight is None else np.asarray(feature_weight, float)
    if weight.shape != (n_features,) or not np.all(np.isfinite(weight) & (weight >= 0)):
        raise ValueError(
            f"feature_weight has shape {weight.shape}; it must be {n_features} finite, "
            "non-negative numbers."
        )
    return normalize(samples) * np.sqrt(weight), labels


def _farthest_corner(points: NDArray[np.float64]) -> float:
    """Return the largest norm of v with ``|points @ v| <= 1``, for points of full column rank."""
    count, rank = points.shape
    if rank == 0:
        return 0.0
    # A corner lies on `rank` faces, with a sign each; v and -v are alike, so the last sign is +.
    n_signs = 2 ** (rank - 1)
    sign_block = min(n_signs, max(1, _BLOCK // count))
    subsets = combinations(range(count), rank)
    farthest = 0.0
    while block := list(islice(subsets, max(1, _BLOCK // (count * sign_block)))):
        faces = points[np.array(block)]
        inverses = np.linalg.inv(faces[np.linalg.matrix_rank(faces) == rank])
        for start in range(0, n_signs, sign_block):
            patterns = np.arange(start, min(start + sign_block, n_signs))
            corners = inverses @ (1.0 - 2 * ((patterns >> np.arange(rank)[:, None]) & 1))
            # Shrinking a corner onto the polytope needs no tolerance, and leaves true ones alone.
            lengths = np.linalg.norm(corners, axis=1) / np.abs(points @ corners).max(axis=1)
            farthest = max(farthest, lengths.max(initial=0.0))
    return float(farthest)
