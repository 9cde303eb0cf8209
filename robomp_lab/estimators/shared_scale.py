"""The class score that judges every class at one scale, and the validation of that scale.

A feature is taken to be either an inlier, which follows Student's t about the class's
reconstruction, or an outlier, which is distributed as the signal's own values are. Its loss is
minus the log-likelihood of that mixture, at even odds, and counts for less if its value is common.
So a class gains little by matching an occlusion of one shade, as a beard would a black scarf.

In a deep shadow most values are common and the rest are missed by every class, so that loss tells
few classes apart. The score therefore adds each class's typical error, in units of the scale.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

SHARED_SCALE = "shared_scale"

#: The scales that are tried, as multiples of the distance between classes. Nothing tighter is,
#: because held-out samples are closer to the training set than new ones, and would allow it.
#: Wider ones only lose robustness.
MULTIPLES = np.array([0.6, 0.85, 1.2, 1.7])
_UNVALIDATED = 1.2  # the multiple when no class has a sample to spare
_TOLERANCE = 0.005  # the held-out accuracy that a tighter, more robust scale may cost
_FOLDS = 5

# Validation works on a random part of a larger training set, which bounds its cost.
_MOST_CLASSES, _MOST_SAMPLES, _MOST_FEATURES, _MOST_HELD_OUT = 40, 2000, 1024, 1000
_MOST_RESIDUALS = 4_000_000  # held-out samples x classes x features

# The inliers have two degrees of freedom, as a shadow or a shifted stroke gives errors long tails.
_HALF_WINDOW = np.sqrt(2)  # a box of this half-width has their density's height and area
_FAR = 1e8  # scales; the kernel is nothing beyond it, and squares could overflow
_SPREAD_WEIGHT = 0.6  # more helps under harsh light, and less under a scarf


class Mixture:
    """The inliers and outliers of some signals under each class, at any scale.

    Parameters
    ----------
    signals : ndarray of shape (n_signals, m)
    rebuilt : ndarray of shape (n_signals, n_classes, m)
        Each class's reconstruction.
    feature_weight : ndarray of shape (n_signals, m), or None
    varying : ndarray of bool, shape (m,)
        The features that are not constant in the training set. The others do not count.
    joint : bool
        Whether the reconstructions are the parts of one code.

    Attributes
    ----------
    size : ndarray of shape (n_signals,)
        What a scale is relative to: the root mean square of the closest fit. The signal's own
        would grow with its outliers.
    """

    def __init__(
        self,
        signals: NDArray,
        rebuilt: NDArray,
        feature_weight: NDArray | None,
        varying: NDArray[np.bool_],
        joint: bool,
    ) -> None:
        given = np.ones(signals.shape) if feature_weight is None else feature_weight
        counted = given * varying
        counted = np.where(counted.any(axis=1, keepdims=True), counted, given)
        self._share = counted / counted.sum(axis=1, keepdims=True)
        self._visible, self._signals = given > 0, signals
        self._distances = np.abs(signals[:, None] - rebuilt)
        closest = self._mean(self._distances).argmin(axis=1)
        fit = rebuilt.sum(axis=1) if joint else rebuilt[np.arange(len(signals)), closest]
        of_fit, of_signal = (np.hypot.reduce(np.sqrt(self._share) * x, 1) for x in (fit, signals))
        self.size = np.select([of_fit > 0, of_signal > 0], [of_fit, of_signal], 1.0)

    def scores(self, scale: float) -> NDArray[np.float64]:
        """Return each class's score, of shape (n_signals, n_classes); 0 is an exact fit."""
        squares, outlier = self._squares(scale), self._commonness(scale)
        loss = (1 - outlier) ** 2 * np.log((1 + outlier) / (_student(squares) + outlier))
        return self._mean(loss) + _SPREAD_WEIGHT * self._spread(squares)

    def weights(self, scale: float) -> NDArray[np.float64]:
        """Return the loss's weights, of shape (n_signals, n_classes, m); 1 is an exact fit."""
        inlier, outlier = _student(self._squares(scale)), self._commonness(scale)
        weights = np.minimum(inlier * (1 + outlier) / (inlier + outlier), 1.0)
        return weights * self._visible[:, None]

    def _mean(self, values: NDArray) -> NDArray:
        return np.einsum("scm,sm->sc", values, self._share)

    def _squares(self, scale: float) -> NDArray:
        """Return the squared errors, in scales."""
        width = scale * self.size[:, None, None]
        return (np.minimum(self._distances, _FAR * width) / width) ** 2

    def _spread(self, squares: NDArray) -> NDArray:
        """Return each class's root mean square error, under the weights that CMP would give it."""
        typical = np.maximum(self._mean(squares), np.finfo(float).eps)[..., None]
        return np.sqrt(self._mean(np.exp(-squares / typical) * squares))

    def _commonness(self, scale: float) -> NDArray:
        """Return each feature's density as an outlier, over the inliers' peak."""
        widths = scale * self.size
        common = np.empty(self._signals.shape)
        for row, signal in enumerate(self._signals):
            order, reach = signal.argsort(), _HALF_WINDOW * widths[row]
            values, below = signal[order], np.append(0.0, self._share[row, order].cumsum())
            common[row, order] = (
                below[values.searchsorted(values + reach, "right")]
                - below[values.searchsorted(values - reach, "left")]
            )
        # A feature that does not count may have no neighbour that does.
        return np.maximum(common, np.finfo(float).eps)[:, None]


def _student(squares: NDArray) -> NDArray:
    """Return the inliers' density, over its peak."""
    return (1 + squares / 2) ** -1.5


class Part(NamedTuple):
    """The indices of the training samples and of the features that validation works on."""

    samples: NDArray[np.intp]
    features: NDArray[np.intp]


def bounded_part(class_of: NDArray, varying: NDArray[np.bool_], sparsity: int | None) -> Part:
    """Draw the part of a training set to validate on, which is all of a small one."""
    rng = np.random.default_rng(0)
    counts = np.bincount(class_of)
    # Last come the classes with no sample to hold out, and the features that tell nothing.
    classes = np.lexsort((rng.random(len(counts)), counts < 2))[:_MOST_CLASSES]
    features = np.lexsort((rng.random(len(varying)), ~varying))
    each = _MOST_SAMPLES // len(classes)
    samples = [rng.permutation(np.flatnonzero(class_of == k))[:each] for k in classes]
    most = max(_MOST_FEATURES, 2 * (sparsity or 0))
    return Part(np.sort(np.concatenate(samples)), np.sort(features[:most]))


def class_distance(samples: NDArray, class_of: NDArray) -> float:
    """Return the median sine of the angle from a sample to the nearest of another class.

    That is the relative residual that a wrong class leaves. Where it has no meaning, as with one
    class or one feature, the result is 1.
    """
    shown = samples.any(axis=1)
    if len(np.unique(class_of[shown])) < 2:
        return 1.0
    samples, class_of = samples[shown], class_of[shown]
    units = samples / np.hypot.reduce(samples, axis=1, initial=0.0)[:, None]
    cosines = units @ units.T
    nearest = np.where(class_of[:, None] == class_of, -1.0, np.abs(cosines)).argmax(axis=1)
    along = cosines[np.arange(len(units)), nearest, None] * units[nearest]
    sines = np.linalg.norm(units - along, axis=1)
    distinct = sines[sines > 1e-12]
    return float(np.median(distinct)) if len(distinct) else 1.0


def folds(class_of: NDArray, n_features: int) -> list[NDArray[np.intp]]:
    """Return the samples to hold out together. Every class keeps one at least."""
    counts = np.bincount(class_of)
    most = min(_MOST_HELD_OUT, max(_FOLDS, _MOST_RESIDUALS // (len(counts) * n_features)))
    held = np.random.default_rng(0).permutation(np.flatnonzero(counts[class_of] > 1))[:most]
    held = held[class_of[held].argsort(kind="stable")]
    return [held[fold::_FOLDS] for fold in range(min(_FOLDS, len(held)))]


def chosen_multiple(right: list[NDArray[np.bool_]]) -> float:
    """Start from the most accurate of `MULTIPLES`, and tighten it while that costs little.

    `right` says, for each fold, which held-out samples each multiple got right, in the shape
    (n_multiples, n_held_out).
    """
    if not right:
        return _UNVALIDATED
    accuracy = np.hstack(right).mean(axis=1)
    at = int(accuracy.argmax())
    while at > 0 and accuracy[at - 1] >= accuracy.max() - _TOLERANCE:
        at -= 1
    return float(MULTIPLES[at])
