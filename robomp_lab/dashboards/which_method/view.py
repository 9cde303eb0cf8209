"""The dashboard of lesson 4."""

from collections.abc import Callable
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

import ipywidgets as ipw
import numpy as np
import pandas as pd

import robomp_lab as rl
from robomp_lab import widgets as rw
from robomp_lab.dashboards.frame import Call, ModelDashboard, Preset, Setting, State
from robomp_lab.dashboards.frame.settings import write_link
from robomp_lab.dashboards.which_method import model
from robomp_lab.experiments import Results, Sweep, run
from robomp_lab.experiments.experiment import Case, trial_seed
from robomp_lab.experiments.following import follow, full_table
from robomp_lab.experiments.plots import LOG_FLOOR

_SHARES = {"success": "Trials recovered", "found": "True atoms found"}


class Summary(NamedTuple):
    """A sweep, its trials so far, their table for each metric, and each quantity's column."""

    sweep: Sweep
    results: Results
    tables: dict[str, pd.DataFrame]
    columns: dict[str, str]


class WhichMethod(ModelDashboard):
    """Sweep one or two things about a problem, and open any trial of any case."""

    page = "04-which-method"
    model = model
    presets = (
        Preset(
            "More outliers",
            "Three outliers in sixty samples defeat OMP. Tukey's method declines steadily; Auto "
            "holds to 30% and then falls. Click a curve, or a trial, to look inside.",
        ),
        Preset(
            "The map",
            "Each row is one such curve. Every method has a territory, and more true atoms leave "
            "room for fewer outliers. Click any cell, then walk with the arrow keys.",
            up="sparsity",
            trials=10,
        ),
        Preset(
            "Larger outliers",
            "The larger the outliers, the easier they are to see, yet the worse Huber's and "
            "Tukey's methods do. Auto is unmoved.",
            across="size",
            size=20,
            methods=("omp", "huber", "tukey", "auto"),
        ),
        Preset(
            "Kinds of error",
            "At 30%, Tukey's method and CauchyMP cope with missing samples, and with little else.",
            across="kind",
            kind="missing",
            rate=0.3,
            methods=("omp", "cauchymp", "tukey", "auto"),
        ),
        Preset(
            "Gaussian noise",
            "With no outliers at all, OMP, Tukey's method and Auto share one error curve up to a "
            "level of 0.1. CMP pays for its caution.",
            across="level",
            level=0.05,
            rate=0.0,
            methods=("omp", "cmp", "tukey", "auto"),
        ),
        Preset(
            "Heavy tails",
            "From Gaussian noise on the right to Cauchy noise on the left. The methods part "
            "company below about five degrees of freedom.",
            across="tails",
            tails=1.5,
            level=0.05,
            rate=0.0,
        ),
        Preset(
            "The wrong K",
            "There are four true atoms. Too small a K is fatal, but one spare atom lifts Tukey's "
            "method from under half of the trials to all of them.",
            across="told",
            told=5,
            untold=True,
        ),
        Preset(
            "Too few samples",
            "No outliers, and still an edge: more true atoms need more samples. On clean data "
            "Tukey's territory is no larger than OMP's.",
            across="samples",
            up="sparsity",
            samples=40,
            sparsity=8,
            rate=0.0,
            trials=10,
        ),
    )
    css = Path(__file__).with_name("style.css")

    def build(self) -> dict[str, Setting]:
        """Make the controls and the plots."""
        choices = [(quantity.label, name) for name, quantity in model.QUANTITIES.items()]
        self.across = ipw.Dropdown(description="Across ↔", options=choices, value="rate")
        self.up = ipw.Dropdown(description="Up ↕", options=[("Nothing: curves", "none"), *choices])
        self.score = ipw.Dropdown(description="Score", options=[i[::-1] for i in _SHARES.items()])
        self.trials = ipw.SelectionSlider(
            description="Trials", options=(5, 10, 20, 50, 100), value=20, continuous_update=False
        )
        self.seed = rw.Redraw("Draw other trials")
        self.dials = {name: _dial(name) for name in model.QUANTITIES}
        self.picker = rw.EstimatorPicker(
            ["omp", "tukey", "auto"], options=[m.name for m in rl.methods()], notes=False
        )
        self.untold = ipw.Checkbox(False, description="Auto chooses K itself", indent=False)
        self.trial = ipw.IntSlider(1, min=1, max=20, description="Trial on show")

        self.diagram = rw.PhaseDiagram(height=170)
        self.shares = rw.SweepCurves(height=245)
        self.errors = rw.SweepCurves(title="Mean error", height=245)
        self.section = rw.SweepCurves(title="Along this row", height=270)
        self.signal = rw.SignalPlot(height=270)
        self.spread = rw.Plot("Each trial", "Trial", "Relative error", height=270, log_y=True)
        self.stems = rw.StemPlot(height=270)
        self.spread.on_choose(lambda at: self.set(trial=at + 1), "Trial")
        self._curves = rw.row(self.shares, self.errors)
        self._limit, self._playground = ipw.HTML(), ipw.HTML().add_class("robomp-onward")
        self._drawing = False
        self._opened: tuple[Any, Any] = (None, None)
        for view in (self.diagram, self.shares, self.errors, self.section):
            view.observe(self._case_clicked, "selected")
        self.sidebar = [
            rw.section("Sweep", self.across, self.up, self.score, self.trials, self.seed),
            rw.section("Case", *self.dials.values()),
            rw.section("Methods", self.picker, self.untold),
        ]
        self.main = [
            self._limit,
            self.diagram,
            self._curves,
            rw.row(self.section, self.signal, self.spread, self.stems, widths=(1.1, 1.1, 1, 1.2)),
            rw.line(self.trial, self._playground, wrap=True, grow=self.trial),
        ]
        views = {name: Setting(getattr(self, name), recompute=False) for name in ("score", "trial")}
        dials = {name: Setting(dial, label=dial.description) for name, dial in self.dials.items()}
        return dials | views

    def compute(self, state: State, progress: Callable) -> Summary:
        """Run the sweep, with previews as its trials come in."""
        sweep, names = model.make_sweep(state), model.sweep_columns(state)

        def summarise(results: Results) -> Summary:
            tables = {metric: full_table(sweep, metric, results) for metric in (*_SHARES, "error")}
            return Summary(sweep, results, tables, names)

        return follow(sweep, progress, summarise)

    def show(self, state: State, result: Summary) -> None:
        """Draw the sweep, and the trial of the case that the sliders point at."""
        case = {column: getattr(state, name) for name, column in result.columns.items()}
        trial = min(state.trial, result.sweep.trials) - 1
        self._drawing = True
        try:
            self._show_sweep(result, case, state.score)
        finally:
            self._drawing = False
        self._show_trials(result, case, trial)
        self._show_trial(result.sweep, case, trial)
        limited = (
            f"To keep one request short, this sweep stops at {result.sweep.trials} of the "
            f"{state.trials} trials. For more, use fewer methods, one axis or a script of your own."
        )
        self._limit.value = rw.notice(limited)
        rw.set_visible(self._limit, result.sweep.trials < state.trials)

    def numbers(self, state: State, result: Summary) -> dict[str, np.ndarray]:
        """Return the mean of each metric, for every case and method."""
        return model.numbers(result.results)

    def call(self, state: State) -> Call:
        """Run the same sweep at one go, as a script does."""
        return Call(run, sweep=replace(model.make_sweep(state), responsive=False))

    def downloads(self, state: State, result: Summary) -> dict[str, pd.DataFrame]:
        """Return every trial's scores and CPU time."""
        return {"trials.csv": result.results.trials()}

    def arrange(self) -> None:
        """Fit the controls to the sweep: the slider of a swept quantity only points at a case."""
        names = model.swept(State(across=self.across.value, up=self.up.value))
        arrows = dict(zip(names, (" ↔", " ↕"), strict=False))
        for name, dial in self.dials.items():
            dial.description = model.QUANTITIES[name].label + arrows.get(name, "")
            self.settings[name] = replace(self.settings[name], recompute=name not in names)
        rw.set_visible(self.dials["told"], "told" in names)
        rw.set_visible(self.dials["kind"], "kind" in names or "size" not in names)
        outliers = self.dials["kind"].value == "outliers" or bool({"kind", "size"} & set(names))
        rw.set_visible(self.dials["size"], outliers)
        rw.set_visible(self.untold, any(method.name == "auto" for method in self.picker.value))
        self.trial.max = self.trials.value

    def _case_clicked(self, change: Any) -> None:
        if self._drawing or self.result is None or change.new is None:
            return
        values = change.new.values() if change.owner is self.diagram else [change.new]
        with self.runner.guard():
            self.set(**dict(zip(self.result.columns, values, strict=False)))

    def _show_sweep(self, summary: Summary, case: Case, score: str) -> None:
        own = {column: model.QUANTITIES[name] for name, column in summary.columns.items()}
        axes: dict[str, Any] = {
            "titles": {column: quantity.title for column, quantity in own.items()} | _SHARES,
            "ticks": {column: quantity.ticks for column, quantity in own.items()},
            "looks": _looks(summary.sweep),
        }
        (x, value), *up = case.items()
        for view in (self.diagram, self.section):
            rw.set_visible(view, bool(up))
        for view in (self._curves, self.signal):
            rw.set_visible(view, not up)
        if up:
            self.diagram.title, self.diagram.selected = f"{_SHARES[score]}, in per cent", case
            self.diagram.show(summary.tables[score], metric=score, x=x, y=up[0][0], **axes)
            self.section.selected = value
            self.feed(summary.tables[score], self.section, metric=score, x=x, at=dict(up), **axes)
        else:
            self.shares.title = _SHARES[score]
            self.shares.selected = self.errors.selected = value
            self.feed(summary.tables[score], self.shares, metric=score, **axes)
            self.feed(summary.tables["error"], self.errors, log=True, **axes)

    def _show_trials(self, summary: Summary, case: Case, trial: int) -> None:
        index, count = summary.results.cases.index(case), summary.sweep.trials
        done = [summary.results.scores.get((t, index)) for t in range(count)]
        numbers, looks = 1 + np.arange(count), _looks(summary.sweep)
        dots = []
        for place, (label, style) in enumerate(zip(looks, rw.styles(looks), strict=True)):
            errors = [max(one[label]["error"], LOG_FLOOR) if one else np.nan for one in done]
            aside = 0.6 * ((place + 0.5) / len(looks) - 0.5)
            paint = {"colour": looks[label][1], "marker": style.marker}
            dots.append(
                rw.Series.points(numbers + aside, errors, label, size=max(10, 44 - count), **paint)
            )
        across = (0.5, count + 0.5)
        limits = rw.round_limits(np.concatenate([[0.01, 1], *(one.y for one in dots)]), log=True)
        bar = rw.Series(
            across, [model.TOLERANCE] * 2, "recovered below this", colour="muted", dash="dashed"
        )
        drawn = [rw.Series.strip(trial + 1), bar, *dots]
        trials = {k: str(k) for k in numbers.tolist()}
        self.spread.draw(*drawn, legend=[bar], x_limits=across, y_limits=limits, choices=trials)

    def _show_trial(self, sweep: Sweep, case: Case, trial: int) -> None:
        if self._opened == (sweep, (case, trial)):
            return  # only more trials have come in
        self._opened = (sweep, (case, trial))
        problem, fits = model.solve_case(sweep, case, trial)
        self.stems.title = f"Trial {trial + 1}"
        self.feed(fits, self.stems, problem=problem)
        if len(case) == 1:
            self.feed({}, self.signal, problem=problem)
        query = _playground_query(sweep, case, trial, self.picker)
        address = escape(f"03-playground.ipynb?{query}")
        self._playground.value = (
            f'<a href="{address}">Step through this trial in the playground</a>' if query else ""
        )


def _looks(sweep: Sweep) -> dict[str, tuple[str, str]]:
    styles = rw.styles(contender.method for contender in sweep.methods.values())
    return {name: (name, style.colour) for name, style in zip(sweep.methods, styles, strict=True)}


def _dial(name: str) -> Any:
    quantity = model.QUANTITIES[name]
    unit = "%" if name == "rate" else ""
    options = [(text + unit, value) for value, text in quantity.ticks.items()]
    control = ipw.Dropdown if name == "kind" else ipw.SelectionSlider
    return control(description=quantity.label, options=options, value=quantity.default)


def _playground_query(sweep: Sweep, case: Case, trial: int, picker: Any) -> str | None:
    """Return the link that opens one trial in the playground, if its controls can show it."""
    recipe, stack = sweep.recipe(case)
    if getattr(stack.layers[0], "dof", None) == model.GAUSSIAN:
        return None
    if "K" in case or any(contender.budget is None for contender in sweep.methods.values()):
        return None
    methods = [contender.method for contender in sweep.methods.values()]
    texts = {
        "problem": f"gaussian~m:{recipe.m}~n:{recipe.n}~sparsity:{recipe.sparsity}",
        "seed": str(trial_seed(sweep.seed, trial)),
        "noise": rw.NoiseSliders.to_text(stack),
        "methods": picker.to_text(methods),
    }
    return write_link(texts, ())
