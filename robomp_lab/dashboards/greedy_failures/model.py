"""Every step of a published pursuit, and then of auto, on one problem."""

from collections.abc import Callable
from typing import NamedTuple

import robomp_lab as rl
from robomp_lab.core.naming import method_label
from robomp_lab.core.scales import tau_scale
from robomp_lab.dashboards.frame.computing import unwatched, up_to
from robomp_lab.data.noise import Noise
from robomp_lab.data.problems import Problem, Synthetic, atoms_found, relative_error

AUTO = rl.get_method("auto")
_IRLS_TOL = 1e-3
#: The name of a start, by the first of these words that its note holds.
_STARTS = {"least squares": "Squares", "zeros": "No zeros", "Tukey": "Tukey", "Cauchy": "Cauchy"}


class Waypoint(NamedTuple):
    """A step, the method and start that took it, its tau-scale and its number of true atoms."""

    step: rl.Step
    method: rl.Method
    start: str
    tau: float
    found: int


class Search(NamedTuple):
    """A problem, and every step of the published method and then of auto."""

    problem: Problem
    path: list[Waypoint]

    def fits(self, index: int) -> dict[rl.Method, rl.Fit]:
        """Return the latest fit of each method that has begun by the step at `index`."""
        return {point.method: point.step.fit for point in self.path[: index + 1]}


def waypoints(problem: Problem, traces: dict[rl.Method, list[rl.Step]]) -> list[Waypoint]:
    """Lay traces end to end, naming auto's starts. Auto's trace comes last."""
    # When about half of the signal is zeros, auto scores all its starts on the other samples.
    scored = (problem.y != 0) | ("zeros" not in list(traces.values())[-1][0].note)
    result = []
    for method, steps in traces.items():
        start = ""
        for step in steps:
            if step.kind == "restart":
                start = next(name for words, name in _STARTS.items() if words in step.note)
            elif step.kind == "polish":
                start = "Polish"
            tau = tau_scale(step.fit.residual[scored])
            result.append(
                Waypoint(step, method, start, tau, atoms_found(step.fit.coef, problem.truth))
            )
    return result


def run(
    sparsity: int, noise: Noise, seed: int, rival: tuple, progress: Callable = unwatched
) -> Search:
    """Trace the published method, and then auto."""
    problem = Synthetic(100, 200, sparsity, coefficients="uniform").draw(noise, seed=seed)
    traces: dict[rl.Method, list[rl.Step]] = {rival[0]: [], AUTO: []}
    for method, steps in traces.items():
        for step in rl.trace(problem.D, problem.y, method, sparsity, irls_tol=_IRLS_TOL):
            steps.append(step)
            # How many steps auto will take is not known; five passes is the most.
            progress(min(sum(map(len, traces.values())) / (5 * sparsity + 15), 1))
    return Search(problem, waypoints(problem, traces))


def numbers(result: Search, step: int) -> dict[str, float]:
    """Return each method's error after a step."""
    fits, truth = result.fits(len(up_to(result.path, step)) - 1), result.problem.truth
    return {method_label(m): relative_error(fit.coef, truth) for m, fit in fits.items()}


def report(result: Search, step: int) -> None:
    """Print each step, with the error that it left."""
    for point in up_to(result.path, step):
        error = relative_error(point.step.fit.coef, result.problem.truth)
        print(f"{method_label(point.method)}: {point.step.note} Error {error:.3g}")
