"""Round limits and ticks, so that axes hold still while the data move a little."""

import math

import numpy as np
from numpy.typing import ArrayLike

Limits = tuple[float, float]

#: A logarithmic axis spans at most this many decades; smaller values sit on its floor.
DECADES = 16


def checked_limits(name: str, limits: Limits | None) -> Limits | None:
    """Refuse limits that no axis could have."""
    if limits is not None and not (np.shape(limits) == (2,) and 0 < np.diff(limits) < np.inf):
        raise ValueError(f"{name} must be a finite (low, high) with low < high; got {limits!r}")
    return None if limits is None else (limits[0], limits[1])


def round_up(value: float, digits: tuple[int, ...] = (1, 2, 3, 5, 7)) -> float:
    """Return the next of `digits` times a power of ten, from `value` up; 1 for 0."""
    if not 0 < value < np.inf:
        return 1.0
    rungs = (float(f"{digit}e{math.floor(math.log10(value))}") for digit in (*digits, 10))
    return next(rung for rung in rungs if rung >= value * (1 - 1e-9))


def tick_step(low: float, high: float, count: int) -> float:
    """Return the step of 1, 2 or 5 times a power of ten that gives at most `count` intervals."""
    return round_up((high - low) / count, (1, 2, 5))


def round_limits(values: ArrayLike, *, log: bool = False, tight: bool = False) -> Limits:
    """Return an axis's limits that hold every finite value: round numbers, unless `tight`."""
    values = np.asarray(values, dtype=float)
    values = values[np.isfinite(values) & (values > 0 if log else True)]
    if not values.size:
        return (0.1, 1.0) if log else (0.0, 1.0)
    low, high = float(values.min()), float(values.max())
    if log:
        top = math.ceil(math.log10(high))
        return 10.0 ** min(max(math.floor(math.log10(low)), top - DECADES), top - 1), 10.0**top
    if high - low <= 1e-9 * abs(high) + 1e-300:
        margin = abs(high) / 2 if abs(high) > 1e-300 else 1.0
        low, high = low - margin, high + margin
    if tight:
        return low, high
    step = tick_step(low, high, 8)
    return math.floor(low / step + 1e-9) * step, math.ceil(high / step - 1e-9) * step


def limits_around(seen: np.ndarray, clean: np.ndarray | None, headroom: float) -> Limits:
    """Return limits that hold `clean`, and follow `seen` up to `headroom` ranges beyond it."""
    if clean is None:
        return round_limits(seen)
    low, high = round_limits(clean, tight=True)
    margin = headroom * (high - low)
    return round_limits(np.r_[clean, np.clip(seen, low - margin, high + margin)])


def ticks(limits: Limits, count: int, *, log: bool = False, whole: bool = False) -> np.ndarray:
    """Return round values within `limits`, with at most `count` intervals between them."""
    low, high = np.log10(limits) if log else limits
    step = tick_step(low, high, count)
    if log or whole:
        step = max(step, 1.0)
    values = step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return 10.0**values if log else values


def power_of_ten(value: float) -> str:
    """Write a tick of a logarithmic axis: in full near 1, and otherwise as a power."""
    exponent = round(math.log10(value))
    if abs(exponent) <= 3:
        return f"{value:g}"
    return "10" + str(exponent).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
