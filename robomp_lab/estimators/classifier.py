"""Classify a signal by the class whose training samples rebuild it best."""

from copy import copy
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags, check_scalar, gen_batches
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from robomp_lab.core.aliases import Progress
from robomp_lab.core.api import encode
from robomp_lab.core.method import Method
from robomp_lab.core.reference.doubts import keeping_rejections
from robomp_lab.core.registry import get_method
from robomp_lab.estimators import shared_scale
from robomp_lab.estimators.class_scores import CLASS_SCORES, own_score, score_residuals
from robomp_lab.estimators.inputs import CONVEX, dense, no_data, weighted_signals

SCHEMES = ("per_class", "joint")
_DEFAULT_SPARSITY = 5
_BATCH = 2**23  # weights held at once; scoring has more temporaries, and takes a quarter of that


@dataclass(frozen=True, eq=False)
class Explanation:
    """Why one signal got its label.

    Attributes
    ----------
    label
        The predicted class.
    classes : ndarray of shape (n_classes,)
    class_residuals : ndarray of shape (n_classes,)
        Each class's score; the smallest wins.
    coef : ndarray of shape (n_training_samples,)
        The code, on the training samples as they were given to ``fit``. Under ``"per_class"``
        it holds every class's own code side by side.
    reconstruction, weights : ndarray of shape (n_features,)
        The winning class's version of the signal, and the trust in each feature, from 0 to 1.
    class_reconstructions, class_weights : ndarray of shape (n_classes, n_features)
        The same for every class. Under ``"joint"`` all classes share one set of weights,
        unless the score is ``"shared_scale"``, whose own weights are given.
    scale : float or None
        The scale at which ``"shared_scale"`` judged every class, in the signal's units.
    """

    label: Any
    classes: NDArray
    class_residuals: NDArray[np.float64]
    coef: NDArray[np.float64]
    reconstruction: NDArray[np.float64]
    weights: NDArray[np.float64]
    class_reconstructions: NDArray[np.float64]
    class_weights: NDArray[np.float64]
    scale: float | None = None


class SparseRepresentationClassifier(ClassifierMixin, BaseEstimator):
    """Sparse representation classifier, for any method and both schemes.

    It suits signals with many features whose classes lie near subspaces, such as aligned
    faces under changing light. With a robust method it ignores occluded features.

    Parameters
    ----------
    method : str or Method, default="cmp"
        The pursuit. It also chooses the class score: Loza's RSRC for the M-estimators, CMPC for
        ``"cmp"``, Zhang's NOK classifier for ``"kns"`` and ``"inok"``, CauchyMPC for
        ``"cauchymp"``, l1 SRC for ``"lasso"``, and WOMPC for ``"omp"`` with a ``feature_weight``.
        ``"tukey"`` withstands more occlusion than the default, but fails on images that are
        mostly plain background, such as digits.
    sparsity : int, optional
        The most training samples in one code. By default 5, or half the features if that is
        less, and no bound for ``"lasso"`` and ``"l1-l1"``.
    scheme : {"per_class", "joint"}, default="per_class"
        One pursuit on each class's samples (Loza), or one on all of them (Zhang, Wang).
    class_score : str, optional
        Another score than the method's own. With weights ``w`` and a class's residual ``e``,
        ``"weighted"`` is ``norm(w * e)``, ``"root_weighted"`` is ``norm(sqrt(w) * e)``, ``"nok"``
        is the mean NOK loss, ``"absolute"`` is ``sum(abs(e))`` and ``"plain"`` is ``norm(e)``.
        ``"shared_scale"`` is a robust loss at one scale for all classes, which `fit` validates
        on the training set. Try it against an occlusion of one shade, such as a scarf.
    irls_tol : float, default=1e-3
        Reweighting stops at this relative change of the coefficients.
    n_threads : int, optional
        By default every core.
    positive : bool, default=False
        Allow no negative coefficient, as when lights only add.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    components_ : ndarray of shape (n_training_samples, n_features)
        The training samples, scaled to unit norm.
    sparsity_ : int or None
    class_score_ : str
    scale_ : float or None
        The scale of ``"shared_scale"``, relative to the root mean square of a signal's fit.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if `X` has column names.

    Examples
    --------
    >>> from robomp_lab.data.datasets import simulated_faces
    >>> faces = simulated_faces(n_people=5)
    >>> train, test = faces.lit_by(1, 2), faces.lit_by(3)
    >>> SparseRepresentationClassifier().fit(train.X, train.labels).score(test.X, test.labels)
    1.0
    """

    _encode = staticmethod(encode)
    # For pickles that have neither.
    scale_: float | None = None
    positive = False

    def __init__(
        self,
        method: str | Method = "cmp",
        sparsity: int | None = None,
        scheme: str = "per_class",
        *,
        class_score: str | None = None,
        irls_tol: float = 1e-3,
        n_threads: int | None = None,
        positive: bool = False,
    ) -> None:
        self.method = method
        self.sparsity = sparsity
        self.scheme = scheme
        self.class_score = class_score
        self.irls_tol = irls_tol
        self.n_threads = n_threads
        self.positive = positive

    def fit(self, X: ArrayLike, y: ArrayLike, *, progress: Progress | None = None) -> Self:
        """Keep the training samples, of shape (n_samples, n_features), and their labels.

        Only ``"shared_scale"`` takes time here, and reports it to `progress`.
        """
        self._method = get_method(self.method)
        if self.scheme not in SCHEMES:
            raise ValueError(f"scheme is {self.scheme!r}; it must be 'per_class' or 'joint'.")
        if self.class_score not in (None, *CLASS_SCORES):
            raise ValueError(
                f"class_score is {self.class_score!r}; it must be None or one of "
                f"{', '.join(CLASS_SCORES)}."
            )
        samples, labels = validate_data(self, dense(X), y, dtype=np.float64)
        check_classification_targets(labels)
        self.sparsity_ = self._checked_sparsity(samples.shape[1])
        self.class_score_ = self.class_score or own_score(self._method, self.scheme)
        self.classes_, class_of = np.unique(labels, return_inverse=True)
        if self._method.robust and (wild := no_data(samples)).any():
            samples = np.where(wild, np.median(samples, axis=1, keepdims=True), samples)
        self._keep(samples, class_of)
        self.scale_ = None
        if self.class_score_ == shared_scale.SHARED_SCALE:
            self._varying = (samples != samples[0]).any(axis=0)
            self.scale_ = self._validated_scale(samples, class_of, progress)
        return self

    def class_residuals(
        self,
        X: ArrayLike,
        *,
        feature_weight: ArrayLike | None = None,
        progress: Progress | None = None,
    ) -> NDArray[np.float64]:
        """Score every class for every signal; the smallest wins.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_features)
        feature_weight : array-like of shape (n_features,) or (n_signals, n_features), optional
            Trust that is known beforehand. 0 hides an entry, which may then be NaN.
        progress : callable, optional
            Called with the share done. An exception raised in it cancels the work.

        Returns
        -------
        ndarray of shape (n_signals, n_classes)
        """
        check_is_fitted(self)
        signals, weight = self._signals(X, feature_weight)
        n_signals, m = signals.shape
        scores = np.empty((n_signals, len(self.classes_)))
        coded_at_once = _BATCH // (m * len(self._pursuits) + len(self.components_))
        scored_at_once = _BATCH // (4 * m * len(self.classes_))
        for batch in gen_batches(n_signals, max(1, coded_at_once)):
            known = None if weight is None else weight[batch]
            report = _part_of(progress, batch.start / n_signals, batch.stop / n_signals)
            coef, weights = self._pursue(signals[batch], known, report)
            for part in gen_batches(len(coef), max(1, scored_at_once)):
                scores[batch][part] = self._score(
                    signals[batch][part],
                    None if known is None else known[part],
                    self._rebuild(coef[part]),
                    weights[part],
                )
        return scores

    def predict(
        self,
        X: ArrayLike,
        *,
        feature_weight: ArrayLike | None = None,
        progress: Progress | None = None,
    ) -> NDArray:
        """Return a label for each row of `X`. The arguments are those of `class_residuals`."""
        scores = self.class_residuals(X, feature_weight=feature_weight, progress=progress)
        return self.classes_[scores.argmin(axis=1)]

    def decision_function(self, X: ArrayLike) -> NDArray[np.float64]:
        """Return minus the class residuals; for two classes, the first minus the second."""
        scores = self.class_residuals(X)
        return scores[:, 0] - scores[:, 1] if len(self.classes_) == 2 else -scores

    def explain(
        self,
        x: ArrayLike,
        *,
        feature_weight: ArrayLike | None = None,
        progress: Progress | None = None,
    ) -> Explanation:
        """Classify one signal, and return the evidence.

        Parameters
        ----------
        x : array-like of shape (n_features,) or (1, n_features)
        feature_weight, progress
            As in `class_residuals`.

        Returns
        -------
        Explanation
        """
        check_is_fitted(self)
        signals, weight = self._signals(self._as_row(x), feature_weight)
        coef, weights = self._pursue(signals, weight, progress)
        rebuilt = self._rebuild(coef)
        scores, reconstructions = self._score(signals, weight, rebuilt, weights)[0], rebuilt[0]
        weights = np.broadcast_to(weights[0], reconstructions.shape).copy()
        scale = None
        if self.scale_ is not None:
            mixture = self._mixture(signals, weight, rebuilt)
            weights, scale = mixture.weights(self.scale_)[0], float(self.scale_ * mixture.size[0])
        best = scores.argmin()
        return Explanation(
            label=self.classes_[best],
            classes=self.classes_.copy(),
            class_residuals=scores,
            coef=coef[0] / self._norms,
            reconstruction=reconstructions[best],
            weights=weights[best],
            class_reconstructions=reconstructions,
            class_weights=weights,
            scale=scale,
        )

    def __sklearn_is_fitted__(self) -> bool:
        if not hasattr(self, "components_"):
            return False
        # A cancelled validation leaves the samples without their scale.
        return self.class_score_ != shared_scale.SHARED_SCALE or self.scale_ is not None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # scikit-learn's yardstick is blobs in a plane, where any two samples span everything.
        tags.classifier_tags.poor_score = True
        tags.input_tags.sparse = True
        return tags

    def _checked_sparsity(self, n_features: int) -> int | None:
        if self.sparsity is None:
            if self._method.search in CONVEX:
                return None
            return max(1, min(_DEFAULT_SPARSITY, n_features // 2))
        check_scalar(self.sparsity, "sparsity", Integral, min_val=1)
        if self.sparsity > n_features:
            raise ValueError(
                f"sparsity is {self.sparsity}, but X has {n_features} feature(s); "
                "it must be at most that many."
            )
        return self.sparsity

    def _keep(self, samples: NDArray, class_of: NDArray) -> None:
        self._members = [np.flatnonzero(class_of == k) for k in range(class_of.max() + 1)]
        # A slice, because indexing by an array would copy a large dictionary at every call.
        self._pursuits: Any = self._members if self.scheme == "per_class" else [slice(None)]
        norms = np.linalg.norm(samples, axis=1)
        self._norms = np.where(norms > 0, norms, 1.0)
        self.components_ = samples / self._norms[:, None]

    def _validated_scale(
        self, samples: NDArray, class_of: NDArray, progress: Progress | None
    ) -> float:
        """Classify held-out training samples at each scale, and choose one."""
        rows, columns = shared_scale.bounded_part(class_of, self._varying, self.sparsity_)
        samples = samples[np.ix_(rows, columns)]
        class_of = np.unique(class_of[rows], return_inverse=True)[1]
        trial = copy(self)
        trial._varying = self._varying[columns]
        distance = shared_scale.class_distance(samples[:, trial._varying], class_of)
        folds, right = shared_scale.folds(class_of, len(columns)), []
        for k, held in enumerate(folds):
            trial._keep(np.delete(samples, held, axis=0), np.delete(class_of, held))
            report = _part_of(progress, k / len(folds), (k + 1) / len(folds))
            coef, _ = trial._pursue(samples[held], None, report)
            mixture = trial._mixture(samples[held], None, trial._rebuild(coef))
            scores = np.array([mixture.scores(distance * c) for c in shared_scale.MULTIPLES])
            right.append(scores.argmin(axis=2) == class_of[held])
        return distance * shared_scale.chosen_multiple(right)

    def _signals(self, X: Any, feature_weight: Any) -> tuple[NDArray, NDArray | None]:
        """Check signals, and hide what would drown the classes' differences in rounding."""
        signals, weight = weighted_signals(self, X, feature_weight)
        if self._method.robust and (wild := no_data(signals)).any():
            return signals * ~wild, ~wild * (1.0 if weight is None else weight)
        return signals, weight

    def _as_row(self, x: Any) -> Any:
        x = dense(x)
        if np.ndim(x) == 1:
            named = hasattr(x, "to_frame") and hasattr(self, "feature_names_in_")
            return x.to_frame().T if named else np.asarray(x)[None]
        if np.ndim(x) != 2 or len(x) != 1:
            raise ValueError(
                f"x has shape {np.shape(x)}; it must be one signal of shape "
                f"({self.n_features_in_},). Flatten an image with ravel()."
            )
        return x

    def _pursue(
        self, signals: NDArray, weight: NDArray | None, progress: Progress | None
    ) -> tuple[NDArray, NDArray]:
        """Return the codes, and the weights of shape (n_signals, n_pursuits, m)."""
        n_signals, m = signals.shape
        n_pursuits = len(self._pursuits)
        coef = np.empty((n_signals, len(self.components_)))
        weights = np.empty((n_signals, n_pursuits, m))
        # Classes are compared by their weights, and an occlusion is a feature to be rejected.
        method = keeping_rejections(self._method)
        for k, members in enumerate(self._pursuits):
            atoms = self.components_[members].T
            codes = self._encode(
                atoms,
                signals,
                method=method,
                sparsity=self.sparsity_ and min(self.sparsity_, atoms.shape[1]),
                sample_weight=weight,
                irls_tol=self.irls_tol,
                positive=self.positive,
                n_threads=self.n_threads,
                progress=_part_of(progress, k / n_pursuits, (k + 1) / n_pursuits),
            )
            coef[:, members], weights[:, k] = codes.coef.toarray(), codes.weights
        return coef, weights

    def _rebuild(self, coef: NDArray) -> NDArray:
        """Return each class's part of each code as a signal: (n_signals, n_classes, m)."""
        used = (members[coef[:, members].any(axis=0)] for members in self._members)
        return np.stack([coef[:, atoms] @ self.components_[atoms] for atoms in used], axis=1)

    def _mixture(
        self, signals: NDArray, weight: NDArray | None, rebuilt: NDArray
    ) -> shared_scale.Mixture:
        joint = len(self._pursuits) == 1
        return shared_scale.Mixture(signals, rebuilt, weight, self._varying, joint)

    def _score(
        self, signals: NDArray, weight: NDArray | None, rebuilt: NDArray, weights: NDArray
    ) -> NDArray:
        if self.scale_ is not None:
            return self._mixture(signals, weight, rebuilt).scores(self.scale_)
        residuals = best = signals[:, None] - rebuilt
        if len(self._pursuits) == 1:
            best = (signals - rebuilt.sum(axis=1))[:, None]
        trust = np.ones((1, 1, signals.shape[1])) if weight is None else weight[:, None]
        return score_residuals(self.class_score_, self._method, residuals, weights, trust, best)


def _part_of(progress: Progress | None, start: float, stop: float) -> Progress | None:
    """Map one step's progress onto its stretch of the whole."""
    if progress is None:
        return None
    return lambda share: progress(start * (1 - share) + stop * share)
