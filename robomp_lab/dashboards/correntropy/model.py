"""One problem, solved with kernel losses of every order, or by both rules for a pick."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

import robomp_lab as rl
from robomp_lab.core.naming import method_label
from robomp_lab.dashboards.frame.computing import unwatched
from robomp_lab.data.noise import Noise
from robomp_lab.data.problems import Problem, Synthetic, relative_error

RECIPE = Synthetic(100, 200, 5, coefficients="uniform")
_IRLS_TOL = 1e-3
_ORDERS = (0.5, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0)
_PICKERS = (rl.get_method("kns"), rl.get_method("inok"))


def atom_lengths(n: int, spread: float, atom: int, stretch: float) -> np.ndarray:
    """Return lengths that differ by up to a factor of `spread`, with one stretched further."""
    lengths = spread ** np.random.default_rng(0).uniform(-0.5, 0.5, n)
    lengths[atom] *= stretch
    return lengths


class Trial(NamedTuple):
    """A problem of unit atoms, the lengths given to them, and codes in terms of the unit atoms."""

    problem: Problem
    lengths: np.ndarray
    fits: dict[rl.Method, rl.Fit]
    error_by_order: dict[float, float]


def _solve(D: np.ndarray, y: np.ndarray, method: rl.Method) -> rl.Fit:
    """Solve by the path that needs no compiling, which is quick enough at this size."""
    return list(rl.trace(D, y, method, RECIPE.sparsity, irls_tol=_IRLS_TOL))[-1].fit


@lru_cache(maxsize=64)
def _unit_fit(noise: Noise, seed: int, method: rl.Method) -> rl.Fit:
    problem = RECIPE.draw(noise, seed=seed)
    return _solve(problem.D, problem.y, method)


def run(noise: Noise, seed: int, methods: tuple, progress: Callable = unwatched) -> Trial:
    """Solve with each method, and with INOK at every order."""
    problem = RECIPE.draw(noise, seed=seed)
    orders = sorted({*_ORDERS, *(method.value("p", 2.0) for method in methods)})
    errors = {}
    for done, p in enumerate(orders):
        progress(done / len(orders))
        fit = _unit_fit(noise, seed, rl.get_method("inok", p=p))
        errors[p] = relative_error(fit.coef, problem.truth)
    fits = {method: _unit_fit(noise, seed, method) for method in methods}
    return Trial(problem, np.ones(RECIPE.n), fits, errors)


def run_picks(noise: Noise, seed: int, spread: float, atom: int, stretch: float) -> Trial:
    """Solve with both rules for a pick, on atoms of unequal lengths."""
    problem, lengths = RECIPE.draw(noise, seed=seed), atom_lengths(RECIPE.n, spread, atom, stretch)
    fits = {method: _solve(problem.D * lengths, problem.y, method) for method in _PICKERS}
    fits = {method: replace(fit, coef=fit.coef * lengths) for method, fit in fits.items()}
    return Trial(problem, lengths, fits, {})


def numbers(result: Trial) -> dict[str, float]:
    """Return each method's error."""
    truth = result.problem.truth
    return {method_label(m): relative_error(fit.coef, truth) for m, fit in result.fits.items()}
