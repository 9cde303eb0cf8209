"""What the views of a sweep share: running it live, and how each method is drawn."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import pandas as pd

from robomp_lab.core.checks import choice
from robomp_lab.experiments import Results, Sweep
from robomp_lab.experiments.following import blank_table, follow, full_table
from robomp_lab.experiments.sweep import METRICS
from robomp_lab.widgets.base.contract import Display, Port, Result
from robomp_lab.widgets.base.runner import Runner
from robomp_lab.widgets.base.theme import Style, styles

#: A sweep to run, its results, or their summary from `Results.table`.
Data: TypeAlias = Sweep | Results | pd.DataFrame
#: The legend's text and the colour for each method's label in a table.
Looks = Mapping[str, tuple[str, str]]


def _sweep_looks(sweep: Sweep) -> dict[str, tuple[str, str]]:
    """Give each of a sweep's methods its colour, and its usual name unless it has a label."""
    methods = {label: contender.method for label, contender in sweep.methods.items()}
    return {
        label: (style.label if label == method.name else label, style.colour)
        for (label, method), style in zip(methods.items(), styles(methods.values()), strict=True)
    }


def _table_styles(table: pd.DataFrame, looks: Looks) -> dict[str, Style]:
    """Return how to draw each method of a table, by its label there."""
    labels = list(dict.fromkeys(table["method"]))
    return {
        label: Style(*looks.get(label, style[:2]), *style[2:])
        for label, style in zip(labels, styles(map(str, labels)), strict=True)
    }


class SweepView(Display):
    """A view of a summary table, which runs the sweep itself when it is given one."""

    port = Port("selected", "selected")
    runner: Runner | None = None

    def receive(self, result: Result) -> None:
        """Take a sweep, its results or their table, and nothing of any problem."""
        result.pass_to(self.show, result.value)

    def _split(self, options: dict[str, Any]) -> dict[str, Any]:
        """Keep the options of ``show``, and return the others, which are traits."""
        names = inspect.signature(self.show).parameters
        self._made_with = {name: one for name, one in options.items() if name in names}
        return {name: one for name, one in options.items() if name not in names}

    def _present(self, data: Data, metric: str, looks: Looks | None, draw: Callable) -> None:
        """Call ``draw(table, styles)`` now, and for a sweep again whenever more trials are in."""
        looks = looks or (_sweep_looks(data) if isinstance(data, Sweep) else {})

        def show(table: pd.DataFrame) -> None:
            draw(table, _table_styles(table, looks))

        if not isinstance(data, Sweep):
            table = _summary(data, metric)
            show(table)
            if self.runner is not None:
                # A newer request is what stops a sweep without calling its view out of date.
                self.runner.submit(lambda _: table, show)
            return
        choice("metric", metric, METRICS)
        show(blank_table(data))
        if self.runner is None:
            self.runner = Runner()
            self.children: tuple[Any, ...] = (self.runner, *self.children)
            self.resend_when_shown()
        self.runner.submit(partial(follow, data, summarise=partial(full_table, data, metric)), show)


def _summary(data: Any, metric: str) -> pd.DataFrame:
    if isinstance(data, Results):
        return data.table(metric)
    if not isinstance(data, pd.DataFrame):
        raise TypeError(
            f"data must be a Sweep, its Results or their table; got {type(data).__name__}"
        )
    if missing := [name for name in ("method", "mean", "low", "high") if name not in data]:
        raise ValueError(f"data has no column {missing[0]!r}; pass the table of a Results")
    return data
