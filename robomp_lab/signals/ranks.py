"""A quantile of many samples, several times as fast as NumPy's, which seeks all ranks at once."""

from collections.abc import Callable

import numpy as np

from robomp_lab.core.aliases import Floats


def quantile(x: Floats, level: float = 0.5, rounding: Callable[[float], float] = float) -> float:
    """Return a quantile of `x`, which has no NaN: between two samples, or by `rounding` at one."""
    rank, share = divmod(rounding(level * (len(x) - 1)), 1)
    parted = np.partition(x, int(rank))
    low = parted[int(rank)]
    return low + share * (parted[int(rank) + 1 :].min() - low) if share else low
