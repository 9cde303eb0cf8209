"""The dashboard of lesson 10."""

from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

import bqplot as bq
import ipywidgets as ipw
import numpy as np

from robomp_lab import widgets as rw
from robomp_lab.dashboards.build_your_own import model
from robomp_lab.dashboards.build_your_own.model import COLOUR, RATES, RECIPE, TRIALS, Errors, Ramp
from robomp_lab.dashboards.frame import Call, ModelDashboard, Preset, Setting, State

_REACH = 10.0
_U = np.linspace(0, _REACH, 101)


class BuildYourOwn(ModelDashboard):
    """A weight curve to drag into shape, and its race against methods from the registry.

    Parameters
    ----------
    rivals : sequence of str or Method
        What it races at first. The picker offers every registered method, your own too.
    link : str, optional
        A link to restore.
    """

    page = "10-build-your-own"
    model = model
    presets = (
        Preset(
            "A fair ramp",
            "Full trust up to 2 scales and none beyond 5. Up to 10% outliers, two straight lines "
            "do about as well as Tukey's polynomial.",
        ),
        Preset(
            "Never quite zero",
            "With a final weight of 0.2, every outlier still pulls. That costs nothing on clean "
            "data, but at 10% outliers the error is about twice Tukey's.",
            floor=0.2,
        ),
        Preset(
            "Too strict",
            "Rejecting all beyond one scale throws good samples away: at 30% outliers it does "
            "better than Tukey, but with none at all its error is many times OMP's.",
            trust=0.5,
            fall=0.5,
        ),
        Preset(
            "Too lenient",
            "With trust up to 8 scales, the outliers pass for ordinary samples, and at 20% the "
            "ramp fails as OMP does.",
            trust=8.0,
            fall=2.0,
        ),
    )

    def __init__(
        self, rivals: Any = ("omp", "tukey"), *, link: str | None = None, **kwargs: Any
    ) -> None:
        self._rivals = rivals
        super().__init__(link=link, **kwargs)

    def build(self) -> dict[str, Setting]:
        """Make the controls and the plots."""
        slider = partial(ipw.FloatSlider, step=0.1, readout_format=".1f")
        self.trust = slider(2, min=0, max=8, description="Trust up to")
        self.fall = slider(3, min=0.1, max=8, description="Fall over")
        self.floor = ipw.FloatSlider(0, min=0, max=1, step=0.01, description="Final weight")
        self.size = slider(4, min=1, max=20, step=0.5, description="Outlier size")
        self.seed = ipw.BoundedIntText(0, min=0, max=9999, description="Draw")
        self.picker = rw.EstimatorPicker(self._rivals, most=3, notes=False)
        self.weight = rw.Plot(
            "Weight: drag the two handles", "Residual, in scales", "w", height=215
        )
        self.influence = rw.Plot("Influence", "Residual, in scales", "ψ = u w", height=215)
        self.race = rw.Plot("The race", "Outliers (%)", "Median error", height=290, log_y=True)
        self.scores = rw.ScoreTable(title="Median error")
        self._code = ipw.HTML().add_class("robomp-code")
        looks = {"colors": [COLOUR], "stroke": "var(--robomp-ink)", "default_size": 170}
        handles = bq.Scatter(scales=self.weight.scales, enable_move=True, apply_clip=False, **looks)
        self.handles = self.weight.overlay(handles)
        self.handles.on_drag_end(lambda _, event: self.move(event["index"], **event["point"]))
        self.sidebar = [
            rw.section("Your ramp", self.trust, self.fall, self.floor),
            rw.section("Rivals", self.picker),
            rw.section("Problems", self.size, self.seed),
        ]
        self.main = [
            rw.row(self.weight, self.influence),
            rw.row(self.race, rw.column(self.scores, self._code)),
        ]
        return {"methods": Setting(self.picker, label="Rivals")}

    def move(self, handle: int, x: float, y: float) -> None:
        """Put the upper handle (0) or the lower one (1) as near to a point as it can go."""
        if handle == 0:
            start = _snap(self.trust, x)
            wanted = {"trust": start, "fall": _snap(self.fall, _ramp(self.state).end - start)}
        else:
            wanted = {"fall": _snap(self.fall, x - self.trust.value), "floor": _snap(self.floor, y)}
        self.set(**{name: value for name, value in wanted.items() if name not in self.hidden})
        self._place_handles(_ramp(self.state))

    def call(self, state: State) -> Call:
        """Race the ramp that the sliders describe."""
        return Call(model.run, state, ramp=Call(model.make_ramp, state))

    def show(self, state: State, result: Errors) -> None:
        """Draw the losses, the code and the race so far."""
        ramp = _ramp(state)
        reach = (0.0, max(_REACH, ramp.end))
        u = np.union1d(_U * reach[1] / _REACH, [ramp.start, ramp.end])
        weights = [
            rw.Series.of(style, u, method.loss.weight(u), width=3 if method.loss == ramp else 1.5)
            for style, method in zip(rw.styles(result), result, strict=True)
        ]
        pulls = [replace(curve, y=u * curve.y) for curve in weights]
        self.weight.draw(*weights, legend=(), x_limits=reach, y_limits=(0, 1.05))
        self.influence.draw(*pulls, y_limits=(0, max(3, np.ceil(pulls[-1].y.max()))))
        self._place_handles(ramp)
        percent = 100 * np.array(RATES)
        curves = rw.Series.each({m: (percent[: len(e)], e) for m, e in result.items()})
        bands = [
            rw.Series.band(c.x, [k.low for k in e], [k.high for k in e], colour=c.colour, fill=0.12)
            for c, e in zip(curves, result.values(), strict=True)
        ]
        self.feed([*bands, *curves], self.race, x_limits=(-1, percent[-1] + 1))
        headings = [f"{rate:.0%}" for rate in RATES]
        self.scores.show_rows(
            {m: dict(zip(headings, e or "…" * len(RATES), strict=True)) for m, e in result.items()},
            note=f"Of {TRIALS} problems at each rate: {RECIPE.sparsity} atoms out of "
            f"{RECIPE.n}, in {RECIPE.m} samples. The race's bands are 95% intervals.",
        )
        self._code.value = f"<b>Your ramp, as code</b><pre>{escape(_ramp_code(ramp))}</pre>"

    def _place_handles(self, ramp: Ramp) -> None:
        with self.handles.hold_sync():
            self.handles.x, self.handles.y = [ramp.start, ramp.end], [1.0, ramp.floor]


def _snap(slider: ipw.FloatSlider, value: float) -> float:
    return round(min(max(round(value / slider.step) * slider.step, slider.min), slider.max), 2)


def _ramp(state: State) -> Ramp:
    return model.make_ramp(state.trust, state.fall, state.floor)


def _ramp_code(ramp: Ramp) -> str:
    """Return the lines with which a student would define this loss and register it."""
    return (
        "import numpy as np\nimport robomp_lab as rl\n\n"
        "class Ramp(rl.Loss):\n    def weight(self, u):\n"
        f"        return np.interp(abs(u), [{ramp.start}, {ramp.end}], [1, {ramp.floor}])\n\n"
        'rl.register(rl.Method.from_loss(Ramp(), "ramp"))\n'
    )
