"""Samples of a line, fitted by least squares and by each round of IRLS."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

import robomp_lab as rl
from robomp_lab.core.naming import method_label
from robomp_lab.dashboards.frame.computing import up_to

MOST_OUTLIERS = 10
SQUARES = rl.Method("squares", "Least squares", rl.get_method("omp").colour, scale="rms")
_IRLS_TOL = 1e-3


def make_line(outliers: int, size: float, place: str, seed: int) -> tuple[np.ndarray, ...]:
    """Return two atoms (a level and a slope), 15 samples of a line, and which are outliers."""
    rng, t = np.random.default_rng(seed), np.arange(15)
    D = np.column_stack([np.ones(15), t - 7])
    y = D @ [0, 0.4] + 0.3 * rng.standard_normal(15)
    order, errors = rng.permutation(15), size * rng.uniform(0.7, 1.3, 15)
    hit = (t[::-1] if place == "end" else order)[:outliers]
    signs = (-1) ** t if place == "both" else -1
    y[hit] += (signs * errors)[:outliers]
    return D, y, np.isin(t, hit)


class Lines(NamedTuple):
    """The samples before any drag, both fits after it, and both scales by number of outliers."""

    D: np.ndarray
    y: np.ndarray
    corrupted: np.ndarray
    squares: rl.Iterate
    rounds: tuple[rl.Iterate, ...]
    scales: np.ndarray


def _rounds(D: np.ndarray, y: np.ndarray, method: rl.Method) -> tuple[rl.Iterate, ...]:
    iterates = rl.refit(D, y, [0, 1], method, irls_tol=_IRLS_TOL).iterates
    # MM's search weights by a narrower loss than the one on show.
    return iterates if method.fit == "irls" else iterates[-1:]


@lru_cache(maxsize=8)
def _scales(size: float, place: str, seed: int, method: rl.Method) -> np.ndarray:
    """Return the final scale of least squares and of `method`, by number of outliers."""
    lines = [make_line(count, size, place, seed) for count in range(MOST_OUTLIERS + 1)]
    return np.array([[_rounds(D, y, m)[-1].scale for D, y, _ in lines] for m in (SQUARES, method)])


def run(method: tuple, outliers: int, size: float, place: str, seed: int, moves: tuple) -> Lines:
    """Move some samples to new values, and fit the line both ways, keeping every reweighting."""
    D, y, corrupted = make_line(outliers, size, place, seed)
    edited = y.copy()
    for index, value in moves:
        edited[index], corrupted[index] = value, True
    squares, rounds = _rounds(D, edited, SQUARES)[-1], _rounds(D, edited, method[0])
    return Lines(D, y, corrupted, squares, rounds, _scales(size, place, seed, method[0]))


def numbers(result: Lines, method: tuple, step: int) -> dict[str, list[float]]:
    """Return the level, slope and scale of both lines."""
    fits = {SQUARES: result.squares, method[0]: up_to(result.rounds, step)[-1]}
    return {method_label(m): [*it.coef.tolist(), it.scale] for m, it in fits.items()}
