"""A published pursuit and each of auto's starts, side by side, step by step."""

from collections.abc import Callable, Sequence
from itertools import cycle, groupby
from typing import Any

import numpy as np

from robomp_lab.dashboards.greedy_failures.model import Waypoint
from robomp_lab.widgets.base.theme import ACCENT, INK, MUTED
from robomp_lab.widgets.base.view import View
from robomp_lab.widgets.plotting import handles
from robomp_lab.widgets.plotting.plot import Note, Plot, Series

_MARKERS = {"restart": "square", "pick": "circle", "swap": "diamond", "polish": "triangle-up"}
_HINT = "Steps of the search. Left and right move along them, and Enter goes to one."
_EXACT = 1e-4  # an exact fit is drawn here, or it would flatten all the rest


class SearchMap(View):
    """The tau-scale and the atoms in use at every step; a click on a step calls `go_to`."""

    css = handles.CSS

    def __init__(self, go_to: Callable[[int], Any]) -> None:
        self.atoms = Plot("", "", "Atoms in use", height=150)
        self.taus = Plot("What is left", "Step", "Tau-scale", height=165, log_y=True)
        self.atoms.figure.fig_margin = self.atoms.figure.fig_margin | {"bottom": 6}
        self.atoms.x_axis.visible = False
        self._handles = [
            handles.Handles(plot, "Step", _HINT, {"choose": go_to}, values=False)
            for plot in (self.atoms, self.taus)
        ]
        super().__init__([self.atoms, self.taus])

    def show(self, path: Sequence[Waypoint], index: int) -> None:
        """Draw every step, and mark the one at `index`."""
        at, across = np.arange(len(path)), (-0.6, len(path) - 0.4)
        runs = [
            list(run)
            for _, run in groupby(range(len(path)), lambda i: (path[i].method, path[i].start))
        ]
        counts = np.array([len(point.step.fit.support) for point in path])
        taus = np.array([max(point.tau, _EXACT) for point in path])

        def backdrop(low: float, high: float) -> list[Series]:
            spans = [([run[0] - 0.5, run[-1] + 0.5], MUTED, 0.12) for run in runs[1::2]]
            spans.append(([index - 0.5, index + 0.5], ACCENT, 0.25))
            return [Series.band(x, low, high, colour=tint, fill=fill) for x, tint, fill in spans]

        most = int(counts.max())
        size, top = min(60, 400 // most), 1.45 * most + 0.5
        true, false = [], []
        for run in runs:
            slots = [(i, k + 1, k < path[i].found) for i in run for k in range(counts[i])]
            x, y, real = np.array(slots, dtype=float).reshape(-1, 3).T
            colour, real = path[run[0]].method.colour, real > 0
            true.append(Series.points(x[real], y[real], colour=colour, size=size))
            false.append(
                Series.points(x[~real], y[~real], "false", colour=INK, marker="ring", size=size)
            )
        names = []
        # On a phone a name can be wider than its run, so neighbours stand at different heights.
        for run, height in zip(runs, cycle([0.93 * top, 0.8 * top])):
            if (point := path[run[0]]).start != "Polish":
                name = point.start or point.method.label
                names.append(Note(run[0] - 0.35, height, name, point.method.colour))
        self.atoms.title = f"{path[0].method.label} as published, then Auto's starts. Click a step"
        self.atoms.draw(
            *backdrop(0, top),
            *true,
            *false,
            legend=[Series.points([], [], "true", colour=path[-1].method.colour), false[0]],
            notes=names,
            x_limits=across,
            y_limits=(0, top),
            y_ticks={most: str(most), 0: "0"},
        )

        low, high = taus.min() / 1.6, taus.max() * 1.6
        rounds = np.outer(10.0 ** np.arange(-5, 6), [1, 2, 5]).ravel()
        ticks = {tick: f"{tick:g}" for tick in rounds if low <= tick <= high}
        curves = []
        for run in runs:
            label, colour = path[run[0]].method.label, path[run[0]].method.colour
            curves.append(Series(run, taus[run], label, colour=colour, width=1.5))
            for kind, marker in _MARKERS.items():
                if these := [i for i in run if path[i].step.kind == kind]:
                    looks: dict[str, Any] = {"marker": marker, "size": 24 if kind == "pick" else 70}
                    curves.append(Series.points(these, taus[these], colour=colour, **looks))
        self.taus.draw(
            *backdrop(low, high),
            *curves,
            legend=[Series.points([], [], k, colour=MUTED, marker=m) for k, m in _MARKERS.items()],
            notes=[Note(0, taus.min(), "exact", MUTED)] if taus.min() == _EXACT else [],
            x_limits=across,
            y_limits=(low, high),
            y_ticks=ticks if len(ticks) < 6 else None,
        )
        for sheet in self._handles:
            sheet.place(at, np.zeros(len(at)))
