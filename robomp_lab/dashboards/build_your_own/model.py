"""A loss of two straight lines, and its race against other methods."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

import robomp_lab as rl
from robomp_lab.core.naming import method_label
from robomp_lab.core.warmup import responsive_solve
from robomp_lab.dashboards.frame.computing import unwatched
from robomp_lab.data.noise import Gaussian, Outliers
from robomp_lab.data.problems import Synthetic, relative_error

RATES = (0.0, 0.1, 0.2, 0.3)
RECIPE = Synthetic(80, 120, 3, coefficients="uniform")
_SIGMA, TRIALS, _IRLS_TOL = 0.05, 20, 1e-2
COLOUR = "#B45FD8"


class Median(float):
    """The median of some errors, with the `low` and `high` ends of its 95% interval."""

    low: float
    high: float


#: Each method's median error at each of `RATES`.
Errors = dict[rl.Method, tuple[Median, ...]]


@dataclass(frozen=True)
class Ramp(rl.Loss):
    """Weight 1 up to `start` scales, then a straight fall to `floor` at `end` scales."""

    start: float
    end: float
    floor: float

    def weight(self, u: ArrayLike) -> np.ndarray:
        """Return the weight of each standardised residual."""
        return np.interp(np.abs(u), [self.start, self.end], [1, self.floor])


def make_ramp(trust: float, fall: float, floor: float) -> Ramp:
    """Return the loss that the three sliders describe."""
    return Ramp(round(trust, 2), round(trust + fall, 2), round(floor, 2))


@lru_cache(maxsize=512)
def _median_error(method: rl.Method, rate: float, size: float, seed: int) -> Median:
    errors = []
    for trial in range(TRIALS):
        p = RECIPE.draw(Gaussian(_SIGMA) + Outliers(rate, size), seed=TRIALS * seed + trial)
        fit = responsive_solve(p.D, p.y, method=method, sparsity=p.sparsity, irls_tol=_IRLS_TOL)
        errors.append(relative_error(fit.coef, p.truth))
    return median_of(errors)


def median_of(errors: list[float]) -> Median:
    """Return the median, and the closest two errors that hold the true one 95% of the time."""
    ordered, n = sorted(errors), len(errors)
    # Each error falls below the true median as a coin falls heads.
    at_most = np.cumsum([math.comb(n, heads) / 2**n for heads in range(n)])
    outside = max(int(np.sum(at_most <= 0.025)) - 1, 0)
    median = Median(np.median(errors))
    median.low, median.high = ordered[outside], ordered[-1 - outside]
    return median


def run(
    ramp: Ramp, methods: tuple, size: float, seed: int, progress: Callable = unwatched
) -> Errors:
    """Race the ramp against the methods, and report each one as it finishes."""
    entrants = [*methods, rl.Method.from_loss(ramp, "ramp", label="Your ramp", colour=COLOUR)]
    errors: Errors = dict.fromkeys(entrants, ())
    for done, method in enumerate(entrants):
        found = []
        for place, rate in enumerate(RATES):
            # The curves are drawn at once, ahead of a race that takes a moment.
            preview = dict(errors) if place == 0 and done in (0, len(entrants) - 1) else None
            progress((done + place / len(RATES)) / len(entrants), preview=preview)
            found.append(_median_error(method, rate, size, seed))
        errors[method] = tuple(found)
    return errors


def numbers(result: Errors) -> dict[str, tuple[float, ...]]:
    """Return each method's median error at each rate."""
    return {method_label(method): tuple(map(float, errors)) for method, errors in result.items()}
