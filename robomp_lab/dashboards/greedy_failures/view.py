"""The dashboard of lesson 6."""

from dataclasses import replace
from typing import Any

import ipywidgets as ipw
import numpy as np

from robomp_lab import widgets as rw
from robomp_lab.core.naming import method_label
from robomp_lab.core.selection import correlations
from robomp_lab.dashboards.frame import ModelDashboard, Preset, Setting, State
from robomp_lab.dashboards.greedy_failures import model
from robomp_lab.dashboards.greedy_failures.model import AUTO, Search
from robomp_lab.dashboards.greedy_failures.plots import SearchMap
from robomp_lab.data.noise import BitErrors, Gaussian, Missing

_RIVALS = ("omp", "huber", "tukey", "cmp", "inok", "cauchymp")
_SOFT = Gaussian(0.02)


class GreedyFailures(ModelDashboard):
    """Step through a published pursuit, and then through auto's restarts and swaps."""

    page = "06-greedy-failures"
    model = model
    presets = (
        Preset(
            "Bit errors",
            "Thirty samples read ±1000. Tukey's method spends its first pick on them and never "
            "gets it back. Auto weights the signal before picking, and finds all five atoms.",
        ),
        Preset(
            "The first pick",
            "The same case at its first step. The errors put hundreds on a typical score, and "
            "drown the 1 or 2 that marks a true atom. Press play.",
            step=0,
        ),
        Preset(
            "40% missing",
            "Forty samples read zero, and so agree with a code of nothing. CauchyMP believes them. "
            "Auto's start that sets exact zeros aside wins.",
            noise=_SOFT + Missing(0.4),
            rival=("cauchymp",),
        ),
        Preset(
            "Swaps",
            "With 14 true atoms, even the robust starts make false picks. Swaps, the diamonds, "
            "trade those for the atoms that were missed.",
            sparsity=14,
        ),
        Preset(
            "Auto's limit",
            "Again 40% missing, but with the noise added afterwards, so that no sample is "
            "exactly zero. On this draw Auto fails too.",
            noise=Missing(0.4) + _SOFT,
            seed=8,
            rival=("cauchymp",),
        ),
    )

    def build(self) -> dict[str, Setting]:
        """Make the controls and the plots."""
        kinds = ("gaussian", "bit-errors", "missing", "outliers", "impulses")
        self.noise = rw.NoiseSliders(_SOFT + BitErrors(0.3), kinds=kinds, most=2)
        self.picker = rw.EstimatorPicker("tukey", options=_RIVALS, most=1, notes=False)
        self.sparsity = ipw.IntSlider(5, min=1, max=15, description="Sparsity K")
        self.redraw = rw.Redraw("Another signal", 2)
        self.story, self.scores, self.stepper = ipw.HTML(), rw.ScoreTable(), rw.Stepper()
        self.map = SearchMap(self.stepper.go_to)
        self.correlations = rw.CorrelationPlot(y_label="Score", height=200, choosable=False)
        self.weights = rw.WeightHistogram(height=200)
        self.stems = rw.StemPlot(height=200)
        self.sidebar = [
            rw.section("Noise, in this order", self.noise),
            rw.section("Published method", self.picker),
            rw.section("Signal", self.sparsity, self.redraw),
            self.scores,
            self.story,
        ]
        self.main = [
            self.map,
            self.stepper,
            rw.row(self.correlations, self.weights, self.stems, widths=(1.5, 1, 1.6)),
        ]
        return {"rival": Setting(self.picker, label="Published method")}

    def show(self, state: State, result: Search) -> None:
        """Draw the step that the stepper is on."""
        problem, path = result
        self.stepper.show([f"{method_label(f.method)}: {f.step.note}" for f in path])
        index = self.stepper.index
        point, fits = path[index], result.fits(index)
        step, colour = point.step, point.method.colour
        if AUTO in fits and index < len(path) - 1:  # this start may yet be discarded
            fits[replace(AUTO, label="Auto, unfinished")] = fits.pop(AUTO)
        self.feed(path, self.map, now=index)
        picking = step.kind != "polish" and len(step.picked)
        support = None if picking else step.fit.support
        self.correlations.title = "Scores" if picking else "Scores now"
        if not picking:
            scores = correlations(problem.D, step.fit.weights * step.fit.residual)
            step = replace(step, correlations=scores, picked=step.picked[:0])
        self.feed(step, self.correlations, problem=problem, support=support, top=1, colour=colour)
        self.feed({point.method: step.fit}, self.weights, problem=problem)
        self.feed(fits, self.stems, self.scores, problem=problem)
        self.story.value = rw.notice(_explain(result, index))

    def downloads(self, state: State, result: Search) -> dict[str, Any]:
        """Return a line for every step."""
        path = result.path
        columns = {
            "method": [method_label(point.method) for point in path],
            "start": [point.start for point in path],
            "kind": [point.step.kind for point in path],
            "note": [point.step.note for point in path],
            "tau-scale": [point.tau for point in path],
            "true atoms": [point.found for point in path],
        }
        return {"steps.csv": columns}


def _explain(search: Search, index: int) -> str:
    """Say what a step did, with the hindsight that the method lacks."""
    (step, method, start, _, found), truth = search.path[index], search.problem.truth
    tally = f"{found} of {search.problem.sparsity} true atoms"
    if step.kind == "restart":
        return "A fresh start. " + (
            "Least squares goes first, since clean data need nothing more."
            if start == "Squares"
            else "Exact zeros may be dropouts, so they get no weight."
            if start == "No zeros"
            else "The signal itself is weighted, before any pick."
        )
    if step.kind == "polish":
        return f"The best code of any start is refitted with Tukey's loss: {tally}."
    if not len(step.picked):
        return f"No atom changes, but a robust refit improves the coefficients: {tally}."
    if step.kind == "swap":
        gained, lost = (np.count_nonzero(truth[atoms]) for atoms in (step.picked, step.dropped))
        change = f"True atoms gained: {gained}; lost: {lost}."
        return f"A few atoms are added, and the least useful dropped. {change} Now {tally}."
    blind = " It was picked without weights; those on show come from the refit after it."
    blind *= index == 0 and method.robust
    if truth[step.picked[0]]:
        return f"A true atom.{blind} Now {tally}."
    fate = "A swap may yet drop it." if method is AUTO else f"{method.label} can never drop it."
    return f"A false atom.{blind} {fate}"
