"""The sweeps of lesson 4: what can vary, and how much work one may take."""

import json
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

import robomp_lab as rl
from robomp_lab.core.naming import method_label
from robomp_lab.core.warmup import responsive_solve
from robomp_lab.dashboards.frame.computing import State
from robomp_lab.data import noise
from robomp_lab.data.problems import Problem, Synthetic
from robomp_lab.experiments import Contender, Results, Sweep
from robomp_lab.experiments.experiment import Case, Scores

#: A trial counts as recovered when its relative error is at most this.
TOLERANCE = 0.1
#: Student's t with this many degrees of freedom stands for the Gaussian.
GAUSSIAN = 1e6

_ATOMS = 120
_IRLS_TOL = 1e-3
_GROSS = ("outliers", "missing", "impulses", "bit-errors")

# Work is counted in draws and quick solves, not timed, so that a link gives the same trials on
# any machine. The limit is about ten seconds of one core.
_MOST_WORK = 30_000
_DEAR = {
    "auto": 6, "s": 6, "mm": 6, "lms": 6, "kns": 3, "inok": 3, "romp": 6, "mp": 15,
    "lp-omp": 40, "cosamp": 40, "lasso": 70, "l1-l1": 70, "mmp": 200,
}  # fmt: skip


class Quantity(NamedTuple):
    """Something to sweep: its slider's label, its axis's title, and the text of each value."""

    label: str
    title: str
    ticks: dict[Any, str]
    default: Any


def _numbers(*values: float) -> dict[float, str]:
    return {value: f"{value:g}" for value in values}


QUANTITIES = {
    "kind": Quantity(
        "Error kind",
        "Kind of gross error",
        {kind: noise.KINDS[kind].label.removesuffix(" entries") for kind in _GROSS},
        "outliers",
    ),
    "rate": Quantity(
        "Rate", "Gross errors (% of samples)", {k / 20: f"{5 * k}" for k in range(11)}, 0.15
    ),
    "size": Quantity(
        "Outlier size",
        "Outlier size (× the signal's spread)",
        _numbers(0.5, 1, 2, 3, 5, 10, 20, 50),
        5,
    ),
    "level": Quantity(
        "Noise level", "Level of the noise", _numbers(0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3), 0.01
    ),
    "tails": Quantity(
        "Noise tails",
        "Degrees of freedom of the noise",
        _numbers(1, 1.5, 2, 3, 5, 10) | {GAUSSIAN: "∞"},
        GAUSSIAN,
    ),
    "sparsity": Quantity("True atoms", "True atoms", _numbers(2, 4, 6, 8, 10, 12), 4),
    "samples": Quantity("Samples m", "Samples m", _numbers(20, 30, 40, 50, 60, 80, 100), 60),
    "told": Quantity("K told", "K told to the solver", _numbers(1, 2, 3, 4, 5, 6, 8, 12, 16), 4),
}


class _Remembered(Sweep):
    """A sweep that repeats no trial: adding trials, or resuming after Cancel, costs the rest."""

    @cached_property
    def _finished(self) -> dict[tuple, Scores]:
        return _memory(json.dumps(self.settings(), default=repr))

    def measure(self, case: Case, trial: int) -> Scores:
        if (key := (*case.values(), trial)) not in self._finished:
            self._finished[key] = super().measure(case, trial)
        return self._finished[key]


@lru_cache(maxsize=12)
def _memory(settings: str) -> dict[tuple, Scores]:
    return {}


def swept(state: State) -> list[str]:
    """Name the one or two quantities that vary: across, then up."""
    return list(dict.fromkeys(name for name in (state.across, state.up) if name in QUANTITIES))


def sweep_columns(state: State) -> dict[str, str]:
    """Map each quantity that varies to its name in the sweep and its tables."""
    names = {"kind": "noise", "size": "multiple", "tails": "dof", "samples": "m", "told": "K"}
    names["level"] = "sigma" if _is_gaussian(state) else "scale"
    return {name: names.get(name, name) for name in swept(state)}


def make_sweep(state: State) -> Sweep:
    """Declare the sweep of these settings, with as many of its trials as the limit allows."""
    names = sweep_columns(state)
    # The slider of a swept quantity only points at a case, so it must not alter the sweep.
    fixed = State(**vars(state) | {name: QUANTITIES[name].default for name in names})
    if _is_gaussian(state):
        background: noise.Noise = noise.Gaussian(fixed.level)
    else:
        background = noise.Student(fixed.level, fixed.tails)
    noises = {
        kind: background + noise.from_dict({"kind": kind, "rate": fixed.rate}) for kind in _GROSS
    }
    noises["outliers"] = background + noise.Outliers(fixed.rate, fixed.size)
    sweep = _Remembered(
        Synthetic(fixed.samples, _ATOMS, fixed.sparsity, coefficients="uniform"),
        noises if "kind" in names else noises["outliers" if "size" in names else state.kind],
        methods=dict(_contender(method, state.untold) for method in state.methods),
        vary={names[name]: list(QUANTITIES[name].ticks) for name in names if name != "kind"},
        seed=state.seed,
        irls_tol=_IRLS_TOL,
        tolerance=TOLERANCE,
        responsive=True,
    )
    work = 1 + sum(_DEAR.get(contender.method.name, 1) for contender in sweep.methods.values())
    most = max(1, _MOST_WORK // (work * len(sweep.cases())))
    return replace(sweep, trials=min(state.trials, most))


def solve_case(sweep: Sweep, case: Case, trial: int) -> tuple[Problem, dict[rl.Method, Any]]:
    """Return one trial's problem and each method's fit, as the sweep scored them."""
    problem = sweep.draw(case, trial)
    fits = {}
    for label, contender in sweep.methods.items():
        method = contender.method
        named = method if label == method_label(method) else replace(method, label=label)
        sparsity = contender.sparsity(case.get("K", problem.sparsity))
        options = {"method": method, "sparsity": sparsity, "irls_tol": sweep.irls_tol}
        fits[named] = responsive_solve(problem.D, problem.y, **options)
    return problem, fits


def _is_gaussian(state: State) -> bool:
    return state.tails == GAUSSIAN and "tails" not in swept(state)


def _contender(method: rl.Method, untold: bool) -> tuple[str, Contender]:
    if untold and method.name == "auto":
        return "Auto, not told K", Contender(method, budget=None)
    return method_label(method), Contender(method)


def numbers(result: Results) -> dict[str, np.ndarray]:
    """Return the mean of each metric, for every case and method."""
    return {name: result.table(name)["mean"].to_numpy() for name in ("success", "found", "error")}


def report(result: Results) -> None:
    """Print the share of trials that each method recovered."""
    print(result.table("success").to_string())
