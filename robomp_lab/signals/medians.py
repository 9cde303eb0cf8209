"""Running medians, and the Hampel filter that is made of them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from robomp_lab.core.aliases import Array, Floats
from robomp_lab.core.compiled.jit import kernel
from robomp_lab.core.runtime.repayment import once_chosen

_STRETCHES = 32  # of a long signal, which are filtered side by side
_LONG = 2**13  # samples: on fewer, SciPy is as fast
# For a first guess that errs towards damage.
_CENTRE_WINDOW, _SPREAD_WINDOW, _CUT_OFF = 21, 41, 6.0


def suspects(y: Floats, step: float) -> Array:
    """Mark what a Hampel filter would, to keep it from the first model."""
    distance = np.abs(y - running_median(y, _CENTRE_WINDOW))
    return distance > _CUT_OFF * running_median(distance, _SPREAD_WINDOW) + 3 * step


def running_median(x: Floats, window: int) -> Floats:
    """Return the median of the odd `window` around each sample, with the ends mirrored."""
    if len(x) < _LONG:
        return median_filter(x, window, mode="mirror")
    length, half = -(-len(x) // _STRETCHES), window // 2
    padded = np.pad(x, (half, half + length * _STRETCHES - len(x)), "reflect")
    columns = sliding_window_view(padded, length + 2 * half)[::length].T.copy()
    return _medians_of_columns(columns, window)[2 * half :].T.ravel()[: len(x)]


@once_chosen("repair", kernel)
def _medians_of_columns(x: Floats, window: int) -> Floats:
    """Keep each column's window in order, between two infinities, with no branch to guess."""
    medians, shape = np.empty(x.shape), (window + 2, _STRETCHES)
    before, after = np.full(shape, np.inf), np.full(shape, np.inf)
    before[0] = after[0] = -np.inf
    for t in range(len(x)):
        leaving, coming = x[t - window] if t >= window else before[-1], x[t]
        for i in range(1, window + 1):
            lower, middle, upper, out = before[i - 1], before[i], before[i + 1], after[i]
            for c in range(_STRETCHES):
                low, here, high, old, new = lower[c], middle[c], upper[c], leaving[c], coming[c]
                # Close up over the old value, and this place holds the new one or a neighbour.
                low, high = low if low < old else here, here if here < old else high
                out[c] = max(low, min(new, high))
        before, after = after, before
        for c in range(_STRETCHES):
            medians[t, c] = before[1 + window // 2, c]
    return medians
