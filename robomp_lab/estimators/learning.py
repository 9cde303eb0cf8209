"""A dictionary learned from signals that may hold outliers."""

import math
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.preprocessing import normalize
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import check_is_fitted

from robomp_lab.core.aliases import Floats
from robomp_lab.core.checks import whole
from robomp_lab.core.runtime.blas import one_blas_thread
from robomp_lab.estimators.inputs import weighted_signals
from robomp_lab.estimators.ksvd import unit_rows
from robomp_lab.estimators.trimming import Trimmer

_TIGHT = 1.3  # upper quartiles of the deviations, or 1.5 standard deviations of normal ones
_SHORT_STAGE = 0.2  # of the iterations
_SPARE = 0.2  # with no atoms to spare, K-SVD gets stuck with one standing for two
_CLEAN = 1e-3  # signals count as clean if a smaller share of their entries is rejected


class RobustDictionaryLearning(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Learn atoms in which the rows of `X` are sparse, ignoring entries that are outliers.

    This is K-SVD under Tukey's weights, whose width is chosen by predicting hidden entries.

    Parameters
    ----------
    n_components : int, optional
        The number of atoms. By default that of `dict_init`, or else of the features.
    sparsity : int, optional
        The most atoms in a code. By default a tenth of the features.
    max_iter : int, default=50
        The number of iterations. All are run.
    dict_init : array-like of shape (n_components, n_features), optional
        The atoms to start from. By default, signals drawn at random.
    random_state : int or RandomState, optional
    n_threads : int, optional
        By default every core. The result does not depend on it.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        The atoms, as rows of norm 1.
    threshold_ : float
        A larger residual gets no weight, unless it is within three scales of its own signal's.
    n_iter_ : int
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if `X` has column names.

    Examples
    --------
    >>> X = np.outer(np.arange(1, 9), np.arange(1, 7))
    >>> X[3, 2] = 900
    >>> model = RobustDictionaryLearning(1, random_state=0)
    >>> model.inverse_transform(model.fit_transform(X))[3].round(1)
    array([ 4.,  8., 12., 16., 20., 24.])
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        sparsity: int | None = None,
        max_iter: int = 50,
        dict_init: ArrayLike | None = None,
        random_state: int | np.random.RandomState | None = None,
        n_threads: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.sparsity = sparsity
        self.max_iter = max_iter
        self.dict_init = dict_init
        self.random_state = random_state
        self.n_threads = n_threads

    @one_blas_thread()
    def fit(self, X: ArrayLike, y: None = None, feature_weight: ArrayLike | None = None) -> Self:
        """Learn the atoms from `X` (n_signals, n_features); see `transform` for the weights."""
        n_iter, rng = whole("max_iter", self.max_iter, 1), _generator(self.random_state)
        signals, trust = self._checked(X, feature_weight, reset=True)
        count, initial = self._checked_atoms(signals.shape[1])
        self._profile = _medians(signals - _medians(signals, trust, 1), trust, 0)
        deviations = np.abs(signals - self._rough(signals, trust))[trust > 0]
        deviations = deviations[deviations > 0]
        tight = self._tight = _TIGHT * np.quantile(deviations, 0.75) if deviations.size else 1.0
        trimmer = self._trimmer(signals, trust, count)
        # Codes with room to spare can make up for wrong atoms, which then stay wrong.
        sparser = replace(trimmer, sparsity=max(trimmer.sparsity // 2, 1))

        def first_atoms(fit: Floats, threshold: float) -> Floats:
            if initial is not None:
                return unit_rows(initial, rng)
            mended = np.where(trust * trimmer.weights(fit, threshold) > 0, signals, fit)
            drawn = count + math.ceil(_SPARE * count)
            return unit_rows(rng.choice(mended, drawn, replace=drawn > len(mended)), rng)

        short = int(_SHORT_STAGE * n_iter)
        atoms = first_atoms(trimmer.rough, 2 * tight)
        sparser.learn(atoms, trimmer.rough, tight, short)

        threshold = trimmer.widest_threshold(atoms, rng)
        fit: Floats = trimmer.codes(atoms, threshold) @ atoms
        if np.average(trimmer.weights(fit, threshold) == 0, weights=trust) < _CLEAN:
            atoms = first_atoms(fit, threshold)  # the first stage can only have cut off real peaks
        fit = sparser.learn(atoms, fit, threshold, short)
        fit = trimmer.learn(atoms, fit, threshold, n_iter - 3 * short)

        atoms = _most_useful(atoms, trimmer.step(atoms, fit, threshold)[0], count)
        threshold = trimmer.widest_threshold(atoms, rng)
        fit = trimmer.codes(atoms, threshold) @ atoms
        fit = trimmer.learn(atoms, fit, threshold, short, move_idle=False)

        # New signals may hold outliers even if these had none.
        largest = np.abs(signals - fit)[trust > 0].max()
        self.threshold_ = float(np.clip(2 * largest, tight, threshold))
        self.components_, self.n_iter_, self._n_features_out = atoms, n_iter, count
        return self

    def fit_transform(
        self, X: ArrayLike, y: None = None, feature_weight: ArrayLike | None = None
    ) -> Floats:
        """Do `fit` and then `transform`, both with `feature_weight`."""
        return self.fit(X, y, feature_weight).transform(X, feature_weight)

    def transform(self, X: ArrayLike, feature_weight: ArrayLike | None = None) -> Floats:
        """Code every row of `X`, ignoring its outliers.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_features)
        feature_weight : array-like of shape (n_features,) or (n_signals, n_features), optional
            Trust that is known beforehand. 0 hides an entry, which may then be NaN.

        Returns
        -------
        ndarray of shape (n_signals, n_components)
        """
        check_is_fitted(self, "components_")
        signals, trust = self._checked(X, feature_weight, reset=False)
        trimmer = self._trimmer(signals, trust, len(self.components_))
        return trimmer.codes(self.components_, self.threshold_)

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """Rebuild signals, without their outliers, from codes (n_signals, n_components)."""
        check_is_fitted(self, "components_")
        codes, count = check_array(X, accept_sparse=True, input_name="X"), len(self.components_)
        if codes.shape[1] != count:
            raise ValueError(f"X has {codes.shape[1]} columns; it must have {count}.")
        return codes @ self.components_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _checked(
        self, X: ArrayLike, feature_weight: ArrayLike | None, reset: bool
    ) -> tuple[Floats, Floats]:
        signals, trust = weighted_signals(self, X, feature_weight, reset=reset)
        return signals, np.ones_like(signals) if trust is None else trust

    def _checked_atoms(self, width: int) -> tuple[int, Floats | None]:
        count = None if self.n_components is None else whole("n_components", self.n_components, 1)
        if self.dict_init is None:
            return count or width, None
        atoms = check_array(self.dict_init, ensure_2d=False, dtype=float, input_name="dict_init")
        if atoms.shape != (shape := (count or len(atoms), width)):
            raise ValueError(f"dict_init has shape {atoms.shape}; it must be {shape}.")
        return len(atoms), atoms

    def _trimmer(self, signals: Floats, trust: Floats, count: int) -> Trimmer:
        width = signals.shape[1]
        sparsity = min(max(width // 10, 1), count) if self.sparsity is None else self.sparsity
        if whole("sparsity", sparsity, 1) > (most := min(count, width)):
            raise ValueError(f"sparsity is {sparsity}; it must be at most {most}.")
        rough = self._rough(signals, trust)
        return Trimmer(signals, trust, rough, self._tight, sparsity, self.n_threads)

    def _rough(self, signals: Floats, trust: Floats) -> Floats:
        """Guess each signal as the training set's median profile, at the signal's own level."""
        return self._profile + _medians(signals - self._profile, trust, 1)


def _most_useful(atoms: Floats, coef: csr_array, count: int) -> Floats:
    """Drop, one at a time, the atom whose nearest neighbour can best do its work."""
    # Each signal has one vote. An atom's largest entry has none, as it may serve outliers.
    energies = normalize(coef**2, "l1").sum(axis=0) * (1 - (atoms**2).max(axis=1))
    while len(atoms) > count:
        likeness = (atoms @ atoms.T) ** 2 - np.eye(len(atoms))
        spare = np.argmin(energies * (1 - likeness.max(axis=1)))
        energies[likeness[spare].argmax()] += energies[spare] * likeness[spare].max()
        atoms, energies = np.delete(atoms, spare, axis=0), np.delete(energies, spare)
    return atoms


def _medians(values: Floats, trust: Floats, axis: int) -> Floats:
    return np.ma.median(np.ma.array(values, mask=trust == 0), axis, keepdims=True).filled(0)


def _generator(random_state: int | np.random.RandomState | None) -> np.random.Generator:
    """Unlike scikit-learn, leave NumPy's global state alone when there is no seed."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31 - 1))
    seed = None if random_state is None else whole("random_state", random_state, 0)
    return np.random.default_rng(seed)
