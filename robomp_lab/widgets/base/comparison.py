"""What the views of one or several fits share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robomp_lab.core.labels import Labels, checked_labels
from robomp_lab.core.results import Fit
from robomp_lab.widgets.base.theme import Style, styles

#: One fit, or several by method or by a label of your own.
Fits = Fit | Mapping[Any, Fit]


def compared(fits: Fits | None) -> list[tuple[Style, Fit]]:
    """Pair each fit with the way it is drawn."""
    named = {"Estimate": fits} if isinstance(fits, Fit) else {} if fits is None else fits
    if not isinstance(named, Mapping) or not all(isinstance(f, Fit) for f in named.values()):
        kind = type(fits).__name__
        raise TypeError(f"fits must be a Fit from solve, or a dict of them by method; got {kind}")
    return list(zip(styles(named), named.values(), strict=True))


def labels_for(name: str, count: int | None, *sources: Labels) -> Labels:
    """Return the first of some labels that there are, which must be `count` in number."""
    checked = (checked_labels(name, labels, count) for labels in sources)
    return next((labels for labels in checked if labels is not None), None)


def if_as_many(labels: Labels, values: Any) -> Labels:
    """Return a problem's labels if there is one for each of `values`, which may be of another."""
    return labels if labels is not None and np.shape(values)[:1] == (len(labels),) else None


def as_real(values: ArrayLike) -> np.ndarray:
    """Return real numbers as they are, and the moduli of complex numbers and quaternions."""
    array = np.asarray(values)
    if array.ndim == 2 and array.shape[1] == 4:
        return np.linalg.norm(array, axis=1)
    return (np.abs(array) if np.iscomplexobj(array) else array.astype(float)).reshape(-1)


def vector(name: str, values: ArrayLike, length: int) -> np.ndarray:
    """Return `as_real` of the values, which must be `length` in number."""
    array = as_real(values)
    if len(array) != length:
        raise ValueError(f"{name} must have {length} entries, got shape {np.shape(values)}")
    return array


def flags(name: str, values: ArrayLike | None, length: int) -> np.ndarray:
    """Return which of `length` entries are not zero; none, if there are no `values`."""
    return np.zeros(length, bool) if values is None else vector(name, values, length) != 0
