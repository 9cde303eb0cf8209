"""Robust sparse codes as features."""

from collections import Counter
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags, check_array

from robomp_lab.core.api import encode
from robomp_lab.core.labels import checked_labels, index_of, texts_of
from robomp_lab.core.method import Method
from robomp_lab.core.registry import get_method
from robomp_lab.data.dictionaries import dct
from robomp_lab.estimators.inputs import weighted_signals


class RobustSparseCoder(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Turn each signal into its sparse code on a fixed dictionary, ignoring its outliers.

    Like scikit-learn's ``SparseCoder``, it learns nothing and holds its atoms as *rows*.

    Parameters
    ----------
    dictionary : array-like of shape (n_components, n_features), optional
        The atoms, of any norm. By default the orthonormal cosine basis.
    method : str or Method, default="auto"
    sparsity : int, optional
        The most atoms in a code. With no `max_residual` either, ``"auto"``, ``"bayes"``,
        ``"lasso"`` and ``"l1-l1"`` choose, and the others take a tenth of the features.
    max_residual : float, optional
        Stop once the norm of the residual is this small.
    irls_tol : float, default=1e-6
        Reweighting stops at this relative change of the coefficients.
    n_threads : int, optional
        By default every core.
    positive : bool, default=False
        Allow no negative coefficient.
    atom_names : bool or array-like of shape (n_components,), default=False
        Names for the outputs. True takes the index of a `dictionary` that is a DataFrame.
        Atoms that share a name get their numbers too, as in ``urea (57)``.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
    n_components_ : int
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if `X` has column names.

    Examples
    --------
    >>> coder = RobustSparseCoder(sparsity=1)
    >>> coder.inverse_transform(coder.fit_transform([[2, 2, 2, 90, 2, 2, 2, 2]])).round(6)
    array([[2., 2., 2., 2., 2., 2., 2., 2.]])
    """

    # For pickles from before these existed.
    positive = False
    atom_names: ArrayLike | bool = False
    _output_names: list[str] | None = None

    def __init__(
        self,
        dictionary: ArrayLike | None = None,
        *,
        method: str | Method = "auto",
        sparsity: int | None = None,
        max_residual: float | None = None,
        irls_tol: float = 1e-6,
        n_threads: int | None = None,
        positive: bool = False,
        atom_names: ArrayLike | bool = False,
    ) -> None:
        self.dictionary = dictionary
        self.method = method
        self.sparsity = sparsity
        self.max_residual = max_residual
        self.irls_tol = irls_tol
        self.n_threads = n_threads
        self.positive = positive
        self.atom_names = atom_names

    def fit(self, X: ArrayLike, y: None = None, feature_weight: ArrayLike | None = None) -> Self:
        """Check the arguments of `transform` against the dictionary."""
        get_method(self.method)
        signals, _ = weighted_signals(self, X, feature_weight, reset=True, ensure_min_features=2)
        self.components_ = self._atoms(signals.shape[1])
        self.n_components_ = self._n_features_out = len(self.components_)
        self._output_names = self._names()
        return self

    def fit_transform(
        self,
        X: ArrayLike,
        y: None = None,
        feature_weight: ArrayLike | None = None,
        **fit_params: Any,
    ) -> NDArray[np.float64]:
        """Do `fit` and then `transform`, both with `feature_weight`."""
        return self.fit(X, y, feature_weight, **fit_params).transform(X, feature_weight)

    def transform(
        self, X: ArrayLike, feature_weight: ArrayLike | None = None
    ) -> NDArray[np.float64]:
        """Code every row of `X`.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_features)
        feature_weight : array-like of shape (n_features,) or (n_signals, n_features), optional
            Trust that is known beforehand. 0 hides an entry, which may then be NaN.

        Returns
        -------
        ndarray of shape (n_signals, n_components)
        """
        signals, weight = weighted_signals(self, X, feature_weight)
        atoms = self._atoms(signals.shape[1])
        method, sparsity = get_method(self.method), self.sparsity
        if sparsity is None and self.max_residual is None and method.needs_bound:
            sparsity = min(max(signals.shape[1] // 10, 1), len(atoms))
        return encode(
            atoms.T,
            signals,
            method=method,
            sparsity=sparsity,
            max_residual=self.max_residual,
            sample_weight=weight,
            irls_tol=self.irls_tol,
            positive=self.positive,
            n_threads=self.n_threads,
        ).coef.toarray()

    def inverse_transform(self, X: ArrayLike) -> NDArray[np.float64]:
        """Rebuild signals, without their outliers, from codes (n_signals, n_components)."""
        codes = check_array(X, accept_sparse=True)
        atoms = self._atoms(codes.shape[1] if self.dictionary is None else None)
        if codes.shape[1] != len(atoms):
            raise ValueError(f"X has {codes.shape[1]} columns; it must have {len(atoms)}.")
        return codes @ atoms

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """Return the names that `atom_names` gives, or else ``robustsparsecoder0`` and so on."""
        numbered = super().get_feature_names_out(input_features)
        return numbered if self._output_names is None else np.array(self._output_names, object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit, tags.input_tags.sparse = False, True
        return tags

    def _names(self) -> list[str] | None:
        names, count = self.atom_names, self.n_components_
        if names is None or names is False:
            return None
        if names is True and (names := index_of(self.dictionary)) is None:
            raise ValueError("atom_names=True needs a DataFrame as dictionary; or list the names.")
        texts = texts_of(checked_labels("atom_names", names, count), range(count))
        uses = Counter(texts)  # a pipeline's next step would refuse a repeated name
        return [text if uses[text] == 1 else f"{text} ({j})" for j, text in enumerate(texts)]

    def _atoms(self, n_features: int | None) -> NDArray[np.float64]:
        if self.dictionary is None and n_features:
            return dct(n_features, n_features).T
        atoms = check_array(self.dictionary, dtype=np.float64, input_name="dictionary")
        if n_features not in (None, atoms.shape[1]):
            advice = " Atoms are rows here: pass its transpose." if len(atoms) == n_features else ""
            raise ValueError(
                f"dictionary has shape {atoms.shape}, but X has {n_features} features; "
                f"it must be (n_components, {n_features}).{advice}"
            )
        return atoms
