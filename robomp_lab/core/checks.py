"""Checks on single settings, for every layer."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np


def whole(name: str, value: Any, low: int) -> int:
    """Return `value` as an int, if it is a whole number of at least `low`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    if int(value) < low:
        raise ValueError(f"{name} must be at least {low}, got {value}")
    return int(value)


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a float, if it is finite and within [`low`, `high`]."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not (math.isfinite(value) and low <= float(value) <= high):
        allowed = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be finite and {allowed}, got {value}")
    return float(value)


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    """Return `value`, if it is one of `allowed`."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(allowed)}; got {value!r}")
    return value


def checked_runs(name: str, runs: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Return rows of a start, a stop and a channel within `shape`, as (n_runs, 3) whole numbers."""
    table = np.asarray(() if runs is None else runs)
    if not table.size:
        return np.empty((0, 3), int)
    if table.dtype.kind not in "iu" or table.shape[1:] != (3,):
        raise ValueError(
            f"{name} must be whole numbers of shape (n_runs, 3); got {table.dtype} of {table.shape}"
        )
    start, stop, channel = table.T
    wrong = (start < 0) | (stop <= start) | (stop > shape[0]) | (channel < 0)
    if (wrong := wrong | (channel >= shape[1])).any():
        raise ValueError(
            f"{name} must hold a start, a later stop and a channel within the shape {shape}; "
            f"got {table[wrong][0].tolist()}"
        )
    return table.astype(int)
