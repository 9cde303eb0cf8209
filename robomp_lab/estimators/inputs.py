"""Input handling that the estimators share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

#: Methods that a penalty makes sparse, so that they need no bound on the number of atoms.
CONVEX = ("lasso", "l1-l1")


def weighted_signals(
    estimator: BaseEstimator, X: ArrayLike, feature_weight: ArrayLike | None
) -> tuple[NDArray[np.float64], NDArray[np.float64] | None]:
    """Check signals and their weights; return both as (n_signals, m), hidden entries zeroed."""
    signals = validate_data(estimator, X, reset=False, dtype=np.float64, ensure_all_finite=False)
    weight = None
    if feature_weight is not None:
        weight = np.asarray(feature_weight, dtype=float)
        if weight.shape not in (signals.shape, signals.shape[1:]):
            raise ValueError(
                f"feature_weight has shape {weight.shape}; it must be {signals.shape[1:]} or "
                f"{signals.shape}."
            )
        weight = np.broadcast_to(weight, signals.shape)
        if not np.all(np.isfinite(weight) & (weight >= 0)):
            raise ValueError("feature_weight has a negative or non-finite entry; it must not.")
        if not (visible := weight.any(axis=1)).all():
            raise ValueError(
                f"feature_weight hides all of row {visible.argmin()}; each row must keep an entry."
            )
        signals = np.where(weight > 0, signals, 0.0)
    if not (finite := np.isfinite(signals)).all():
        row, column = np.unravel_index(finite.argmin(), finite.shape)
        raise ValueError(
            f"X has NaN or infinity at row {row}, column {column}. To hide such entries, pass "
            "feature_weight=np.isfinite(X)."
        )
    return signals, weight
