"""The readings that Zhang's Algorithm 2 allows, to see whether any gives the published row."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import robomp_lab as rl
from robomp_lab.data.problems import Problem, absolute_error
from robomp_lab.experiments.experiment import Case, Scores
from robomp_lab.experiments.sweep import Sweep

_P = 1.7


@dataclass(frozen=True)
class Readings(Sweep):
    """A sweep that adds each of `READINGS` to its methods."""

    def measure(self, case: Case, trial: int) -> Scores:
        """Score the methods and the readings on one draw."""
        problem = self.draw(case, trial)
        return super().measure(case, trial) | {
            f"inok ({label})": {"absolute_error": absolute_error(read(problem), problem.truth)}
            for label, read in READINGS.items()
        }

    def settings(self) -> dict[str, Any]:
        """Give, as plain values, everything but `trials` that the scores depend on."""
        return super().settings() | {"readings": list(READINGS)}


def _pursue(
    problem: Problem,
    *,
    passes: int = 30,
    start: str = "least squares",
    power: float = 0.5,
    weighted_width: bool = False,
) -> np.ndarray:
    """Run Algorithm 2 with each of its open points as an argument."""
    D, y = problem.D, problem.y
    coef = np.full(D.shape[1], float(start == "ones"))
    support: list[int] = []
    weights, residual = np.ones(len(y)), y
    for _ in range(problem.sparsity):
        scores = np.abs(D.T @ residual)
        scores[support] = -1
        support.append(int(scores.argmax()))
        A = D[:, support]
        x = np.linalg.lstsq(A, y)[0] if start == "least squares" else coef[support]
        for _ in range(passes):
            squares = (y - A @ x) ** 2
            variance = np.average(squares, weights=weights if weighted_width else None) / 2
            kernel = np.exp(-squares / max(2 * variance, 1e-300))
            weights = np.maximum(1 - kernel, 1e-12) ** (_P / 2 - 1) * kernel
            root = np.sqrt(weights)
            x = np.linalg.lstsq(A * root[:, None], y * root)[0]
        coef[support] = x
        residual = weights**power * (y - A @ x)
    return np.where(np.isin(np.arange(len(coef)), support), coef, 0)


def _unit_variance(problem: Problem) -> np.ndarray:
    """Solve with atoms of unit variance, as the text has them, under the same additive noise."""
    gain = np.sqrt(len(problem.y))
    y = gain * problem.y if problem.corrupted.any() else problem.y + (gain - 1) * problem.clean
    return _pursue(replace(problem, D=gain * problem.D, y=y))


def _told(problem: Problem) -> np.ndarray:
    return rl.refit(problem.D, problem.y, problem.support, method="inok").fit.coef


READINGS: dict[str, Callable[[Problem], np.ndarray]] = {
    "one reweighting per pick": partial(_pursue, passes=1),
    "started from the last fit": partial(_pursue, start="last"),
    "started from ones": partial(_pursue, start="ones"),
    "picks by the full weight": partial(_pursue, power=1),
    "width from the weighted residual": partial(_pursue, weighted_width=True),
    "unit-variance atoms": _unit_variance,
    "told the true atoms": _told,
}
