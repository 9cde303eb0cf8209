"""The dashboard of the comparison with the papers."""

from collections.abc import Callable
from html import escape
from typing import Any

import ipywidgets as ipw
import numpy as np
import pandas as pd

from robomp_lab import widgets as rw
from robomp_lab.dashboards.frame import ModelDashboard, Preset, Setting, State
from robomp_lab.dashboards.reproduction import model
from robomp_lab.dashboards.reproduction.model import is_live
from robomp_lab.experiments.papers import entries, report
from robomp_lab.experiments.papers.outcome import Outcome, stored
from robomp_lab.experiments.papers.verdicts import base_name


class Reproduction(ModelDashboard):
    """Each table and figure of the papers beside our results, stored or rerun on the spot."""

    page = "reproduction"
    model = model
    css = report.STYLE
    presets = (
        Preset(
            "A table that reproduces",
            "Coloured marks are ours and dashes are the paper's. Every RobOMP variant is "
            "within 12% of its printed error under all five noises.",
        ),
        Preset(
            "A misprint",
            "With the printed width, c = 0.5, CauchyMP is worse than OMP on missing entries. With "
            "c = 2 it gives the paper's own result.",
            entry="wang-table-2",
            highlight="CauchyMP",
        ),
        Preset(
            "A row that does not reproduce",
            "INOK's printed errors under chi-squared, exponential and Student noise are less than "
            "a third of what its printed equations give.",
            entry="zhang-table-2",
            highlight="INOK-OMP",
        ),
        Preset(
            "Rerun a figure",
            "Computed now, on your machine. Change the seed to see how far a mean of few runs "
            "moves, and add runs to see the intervals close.",
            entry="loza-impulse-level",
            live=True,
        ),
    )

    def build(self) -> dict[str, Setting]:
        """Make the controls and the plots."""
        options = [(outcome.entry.source, name) for name, outcome in stored().items()]
        self.entry = ipw.Select(options=options, rows=10, description="Source")
        self.live = ipw.Checkbox(False, description="Rerun live", indent=False)
        self.runs = ipw.IntSlider(3, min=2, max=100, description="Runs", continuous_update=False)
        self.seed = ipw.BoundedIntText(0, min=0, max=9999, description="Seed")
        self.chart = ipw.Dropdown(description="Chart")
        self.highlight = ipw.Dropdown(description="Highlight")
        self._hint, self._heading, self._details = ipw.HTML(), ipw.HTML(), ipw.HTML()
        self.plot = rw.SweepCurves()
        self.entry.observe(self._offer_views, "value")
        self._offer_views()
        overview = report.overview(stored(), {}, links=False)
        self.sidebar = [
            rw.section("Table or figure", self.entry, self.chart, self.highlight),
            rw.section("Results", self.live, self.runs, self.seed, self._hint),
        ]
        self.main = [
            self._heading,
            self.plot,
            self._details,
            ipw.HTML(f"<details><summary>Every stored verdict</summary>{overview}</details>"),
        ]
        return {n: Setting(getattr(self, n), recompute=False) for n in ("chart", "highlight")}

    def compute(self, state: State, progress: Callable) -> Outcome:
        """Return the stored results, or rerun the entry and preview it as it fills in."""
        if is_live(state.entry, state.live):
            return model.follow(state.entry, state.runs, state.seed, progress)
        return stored()[state.entry]

    def show(self, state: State, result: Outcome) -> None:
        """Draw one chart of the outcome, over its tables and verdicts."""
        entry, live = result.entry, is_live(state.entry, state.live)
        self._heading.value = (
            f'<div class="robomp-paper"><b>{escape(entry.source)}: {escape(entry.title)}</b><br>'
            f"{'Live' if live else 'Stored'}: {escape(result.effort)}. "
            f"{escape(result.tally.capitalize())}.</div>"
        )
        self._details.value = report.details(result)
        charts = list(result.charts.items())
        self.plot.title, rows = charts[min(state.chart, len(charts) - 1)]
        self.feed(
            rows,
            self.plot,
            x="x",
            metric=rows["metric"].iloc[0],
            log=entry.log,
            titles={"x": entry.x_label},
            looks=result.styles,
            highlight=None if state.highlight == "All" else state.highlight,
        )

    def numbers(self, state: State, result: Outcome) -> dict[str, np.ndarray]:
        """Return each method's means of the entry's first metric."""
        return model.numbers(result.ours, result.entry.name)

    def downloads(self, state: State, result: Outcome) -> dict[str, pd.DataFrame]:
        """Return the comparison, with its verdicts."""
        return {f"{result.entry.name}.csv": result.comparison}

    def _offer_views(self, _: Any = None) -> None:
        outcome = stored()[self.entry.value]
        labels = [base_name(label) for label, _ in outcome.styles.values()]
        charts = [(title, number) for number, title in enumerate(outcome.charts)]
        methods = ["All", *dict.fromkeys(labels)]
        for control, options in ((self.chart, charts), (self.highlight, methods)):
            control.options, control.index = options, 0
        rw.set_visible(self.chart, len(outcome.charts) > 1)
        if "live" not in self.hidden:
            self.live.value = False  # browsing the list must not start minutes of work

    def arrange(self) -> None:
        """Offer a rerun where there can be one."""
        entry = entries()[self.entry.value]
        rw.set_visible(self.live, not entry.needs)
        for control in (self.runs, self.seed):
            rw.set_visible(control, self.live.value and not entry.needs)
        data = f" --{entry.needs} PATH" if entry.needs else ""
        words = "This needs a data set, so rerun it" if entry.needs else "Or rerun it"
        self._hint.value = (
            f'<div class="robomp-paper"><small>{words} in a terminal:<br>'
            f"<code>robomp-lab reproduce {entry.name}{data}</code></small></div>"
        )
