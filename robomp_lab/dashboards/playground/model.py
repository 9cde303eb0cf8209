"""The playground's three kinds of signal, and each method's steps on one of them."""

import time
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import robomp_lab as rl
from robomp_lab.core.naming import method_label
from robomp_lab.dashboards.frame.computing import unwatched, up_to
from robomp_lab.data.dictionaries import dct
from robomp_lab.data.noise import Noise
from robomp_lab.data.photos import load_photo
from robomp_lab.data.problems import Synthetic, relative_error

_IRLS_TOL = 1e-3
_SAMPLES = 128


class Case(NamedTuple):
    """A problem, with whatever is known of its answer."""

    D: np.ndarray
    y: np.ndarray
    corrupted: np.ndarray
    sparsity: int
    clean: np.ndarray | None
    truth: np.ndarray | None

    def error(self, fit: rl.Fit) -> float:
        """Score a fit against the true code, else the clean signal, else by its residual."""
        if self.truth is not None:
            return relative_error(fit.coef, self.truth)
        if self.clean is not None:
            return relative_error(self.y - fit.residual, self.clean)
        return float(np.median(np.linalg.norm(fit.residual.reshape(len(self.y), -1), axis=1)))


class Race(NamedTuple):
    """Each method's fit and error after every step on one case, and the time that it took."""

    case: Case
    fits: dict[rl.Method, list[rl.Fit]]
    errors: dict[rl.Method, list[float]]
    seconds: dict[rl.Method, float]


def own_arrays(D: Any, y: Any) -> tuple[np.ndarray, np.ndarray] | None:
    """Return copies of a user's arrays, once the solver has found nothing wrong with them."""
    if D is None and y is None:
        return None
    if D is None or y is None:
        raise ValueError("D and y must be given together, or both left out")
    list(rl.trace(D, y, method="omp", sparsity=1))
    D = np.array(D.toarray() if hasattr(D, "toarray") else D)
    return D, np.array(y.toarray() if hasattr(y, "toarray") else y).reshape(len(D), *D.shape[2:])


def synthetic_case(problem: Synthetic, noise: Noise, seed: int) -> Case:
    """Draw a problem whose true code is known."""
    p = problem.draw(noise, seed=seed)
    return Case(p.D, p.y, p.corrupted, p.sparsity, p.clean, p.truth)


def photo_case(photo: str, row: int, noise: Noise, sparsity: int) -> Case:
    """Add noise to a row of a photograph, which is to be coded by cosines."""
    clean = _photo_rows(photo)[row]
    y, corrupted = noise.apply(clean)
    return Case(_cosines(), y, corrupted, sparsity, clean, None)


def own_case(D: np.ndarray, y: np.ndarray, noise: Noise, sparsity: int) -> Case:
    """Add noise to a user's own signal."""
    noisy, corrupted = noise.apply(y)
    return Case(D, noisy, corrupted, min(sparsity, *D.shape[:2]), None, None)


def run(case: Case, methods: tuple[rl.Method, ...], progress: Callable = unwatched) -> Race:
    """Trace every method on the case."""
    race = Race(case, {}, {}, {})
    for done, method in enumerate(methods):
        started, fits = time.perf_counter(), []
        for step in rl.trace(case.D, case.y, method, case.sparsity, irls_tol=_IRLS_TOL):
            fits.append(step.fit)
            progress((done + len(fits) / (len(fits) + case.sparsity)) / len(methods))
        race.seconds[method] = time.perf_counter() - started
        race.fits[method] = fits or [rl.refit(case.D, case.y, [], method=method).fit]
        race.errors[method] = [case.error(fit) for fit in race.fits[method]]
    return race


def numbers(result: Race, step: int) -> dict[str, float]:
    """Return each method's error after a step."""
    return {method_label(m): up_to(errors, step)[-1] for m, errors in result.errors.items()}


@cache
def _photo_rows(name: str) -> np.ndarray:
    """Return the row at each percentage of a picture's height, evenly sampled, from 0 to 1."""
    picture = load_photo(name)
    rows = np.arange(101) * (len(picture) - 1) // 100
    columns = np.linspace(0, picture.shape[1] - 1, _SAMPLES).astype(int)
    return picture[np.ix_(rows, columns)] / 255


@cache
def _cosines() -> np.ndarray:
    return dct(_SAMPLES, 2 * _SAMPLES)
