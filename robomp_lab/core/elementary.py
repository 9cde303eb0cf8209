"""The elementary functions that the loss formulas call.

They are NumPy's, under names of their own so that `compiled.elementary` can give the kernels
versions that vectorise without changing what ``np.exp`` means to anyone else's numba code.
"""

from typing import Any

import numpy as np


def exp(x: Any) -> Any:
    """Return ``e ** x``."""
    return np.exp(x)


def expm1(x: Any) -> Any:
    """Return ``e ** x - 1``."""
    return np.expm1(x)


def power(x: Any, y: float) -> Any:
    """Return ``x ** y``, for `x` above 0."""
    return x**y
