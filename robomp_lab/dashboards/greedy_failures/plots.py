"""A published pursuit and each of auto's starts, side by side, step by step."""

from collections.abc import Callable, Sequence
from itertools import cycle, groupby
from typing import Any

import numpy as np

from robomp_lab import widgets as rw
from robomp_lab.dashboards.greedy_failures.model import Waypoint

_MARKERS = {"restart": "square", "pick": "circle", "swap": "diamond", "polish": "triangle-up"}
_RING: Any = {"colour": "ink", "marker": "ring"}
_EXACT = 1e-4  # an exact fit is drawn here, or it would flatten all the rest


class SearchMap(rw.Display):
    """The tau-scale and the atoms in use at every step; a click on a step calls `go_to`."""

    def __init__(self, go_to: Callable[[int], Any]) -> None:
        self.atoms = rw.Plot("", "Step", "Atoms in use", height=150)
        self.taus = rw.Plot("What is left", "Step", "Tau-scale", height=165, log_y=True)
        self.atoms.figure.fig_margin = self.atoms.figure.fig_margin | {"bottom": 6}
        self.atoms.x_axis.visible = False
        for plot in (self.atoms, self.taus):
            plot.on_choose(go_to, "Step")
        super().__init__([self.atoms, self.taus])

    def show(self, path: Sequence[Waypoint], now: int) -> None:
        """Draw every step, and mark the one at `now`."""
        at = range(len(path))
        runs = [list(run) for _, run in groupby(at, lambda i: (path[i].method, path[i].start))]
        counts = np.array([len(point.step.fit.support) for point in path])
        taus = np.array([max(point.tau, _EXACT) for point in path])
        backdrop = [rw.Series.strip(r[0] - 0.5, r[-1] + 0.5, fill=0.12) for r in runs[1::2]]
        backdrop.append(rw.Series.strip(now - 0.5, now + 0.5, colour="accent", fill=0.25))
        steps: Any = {"x_limits": (-0.6, len(path) - 0.4), "choices": {k: str(k) for k in at}}

        most = int(counts.max())
        size, top = min(60, 400 // most), 1.45 * most + 0.5
        true, false = [], []
        for run in runs:
            slots = [(i, k + 1, k < path[i].found) for i in run for k in range(counts[i])]
            x, y, real = np.array(slots, dtype=float).reshape(-1, 3).T
            colour, real = path[run[0]].method.colour, real > 0
            true.append(rw.Series.points(x[real], y[real], "true", colour=colour, size=size))
            false.append(rw.Series.points(x[~real], y[~real], "false", size=size, **_RING))
        names = []
        # On a phone a name can be wider than its run, so neighbours stand at different heights.
        for run, height in zip(runs, cycle([0.93 * top, 0.8 * top])):
            if (point := path[run[0]]).start != "Polish":
                name = point.start or point.method.label
                names.append(rw.Note(run[0] - 0.35, height, name, point.method.colour))
        self.atoms.title = f"{path[0].method.label} as published, then Auto's starts. Click a step"
        self.atoms.draw(
            *backdrop,
            *true,
            *false,
            legend=[rw.Series.points([], [], "true", colour=path[-1].method.colour), false[0]],
            notes=names,
            **steps,
            y_limits=(0, top),
            y_ticks={most: str(most), 0: "0"},
        )

        low, high = taus.min() / 1.6, taus.max() * 1.6
        rounds = np.outer(10.0 ** np.arange(-5, 6), [1, 2, 5]).ravel()
        ticks = {tick: f"{tick:g}" for tick in rounds if low <= tick <= high}
        curves = []
        for run in runs:
            label, colour = path[run[0]].method.label, path[run[0]].method.colour
            curves.append(rw.Series(run, taus[run], label, colour=colour, width=1.5))
            for kind, marker in _MARKERS.items():
                if these := [i for i in run if path[i].step.kind == kind]:
                    looks: dict[str, Any] = {"marker": marker, "size": 24 if kind == "pick" else 70}
                    curves.append(
                        rw.Series.points(these, taus[these], kind, colour=colour, **looks)
                    )
        self.taus.draw(
            *backdrop,
            *curves,
            legend=[
                rw.Series.points([], [], k, colour="muted", marker=m) for k, m in _MARKERS.items()
            ],
            notes=[rw.Note(0, taus.min(), "exact", "muted")] if taus.min() == _EXACT else [],
            **steps,
            y_limits=(low, high),
            y_ticks=ticks if len(ticks) < 6 else None,
        )
