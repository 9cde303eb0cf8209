"""The dashboard of lesson 2."""

import ipywidgets as ipw
import numpy as np

import robomp_lab as rl
from robomp_lab import widgets as rw
from robomp_lab.dashboards.frame import ModelDashboard, Preset, Setting, State
from robomp_lab.dashboards.one_outlier import model
from robomp_lab.dashboards.one_outlier.model import MOST_OUTLIERS, SQUARES, Lines

_SAMPLES, _SLOPE, _SIGMA = 15, 0.4, 0.3
_BLOB: dict = {"size": 200, "opacity": 0.5, "guide": True}
_PLACES = {"Either side": "both", "All below": "below", "At one end": "end"}
_METHODS = ("huber", "fair", "cauchy", "welsch", "tukey", "mm")


class OneOutlier(ModelDashboard):
    """Drag samples off a line, and step through the reweighting that ignores them."""

    page = "02-one-outlier"
    model = model
    presets = (
        Preset(
            "One outlier",
            "One sample of 15 has been dragged away. Least squares loses more than half its slope; "
            "Tukey's line does not care. Drag it yourself.",
        ),
        Preset(
            "Step by step",
            "Reweighting starts from least squares, with five outliers still half believed. Press "
            "play: the scale shrinks and their weights fall to 0.",
            moves=(),
            outliers=5,
            place="below",
            seed=15,
            step=0,
        ),
        Preset(
            "A capped pull",
            "Huber's loss never lets go of the outlier, but pulls no harder when it is further "
            "away. Drag it up and down near the bottom: the line stays put.",
            method=("huber",),
        ),
        Preset(
            "The MAD holds",
            "Seven outliers of 15. The median residual is still that of a good sample, so the "
            "scale stays small and all seven get no weight.",
            moves=(),
            outliers=7,
        ),
        Preset(
            "The MAD breaks",
            "One more, and the median is an outlier's. The scale jumps tenfold, no residual looks "
            "large any more, and every sample is believed.",
            moves=(),
            outliers=8,
        ),
        Preset(
            "A bad start",
            "Only four outliers, but together at one end. They tilt the first fit so far that "
            "reweighting cannot tell them from the rest.",
            moves=(),
            outliers=4,
            place="end",
        ),
    )

    def build(self) -> dict[str, Setting]:
        """Make the controls and the plots."""
        self.picker = rw.EstimatorPicker("tukey", options=_METHODS, most=1)
        self.outliers = ipw.IntSlider(0, min=0, max=MOST_OUTLIERS, description="How many")
        self.size = ipw.SelectionSlider(
            options=(1, 2, 3, 4, 6, 10, 100, 1000), value=6, description="How far"
        )
        self.place = ipw.Dropdown(description="Where", options=list(_PLACES.items()))
        self.redraw = rw.Redraw("Other samples", 44)
        self.scores = rw.ScoreTable(title="The two lines")
        self.editor = rw.SignalEditor(
            np.zeros(_SAMPLES), [(13, -9.0)], limits=(-10, 10), title="Drag a sample", height=330
        )
        self.scales = rw.Plot("Scale", "Outliers among the 15", "Scale", height=355, log_y=True)
        self.stepper = rw.Stepper()
        self.losses = rw.LossCurves(height=175)
        self.sidebar = [
            rw.section("Robust loss", self.picker),
            rw.section("More outliers", self.outliers, self.size, self.place, self.redraw),
            self.scores,
        ]
        self.main = [rw.row(self.editor, self.scales, widths=(2.2, 1)), self.stepper, self.losses]
        return {
            "outliers": Setting(self.outliers, label="Number of outliers"),
            "size": Setting(self.size, label="Size of the outliers"),
            "place": Setting(self.place, label="Place of the outliers"),
            "moves": Setting(self.editor, label="The samples"),
        }

    def show(self, state: State, result: Lines) -> None:
        """Draw the round that the stepper is on."""
        method = state.method[0]
        self.stepper.show(_captions(result.rounds, method))
        now = result.rounds[self.stepper.index]
        fits = {SQUARES: result.squares, method: now}
        plain, robust = rw.styles(fits)
        t = np.r_[-0.5, _SAMPLES - 0.5]

        def line_of(coef: np.ndarray) -> np.ndarray:
            return coef[0] + coef[1] * (t - _SAMPLES // 2)

        fit, reach = line_of(now.coef), method.value("c", 1) * now.scale
        earlier = [[*line_of(it.coef), np.nan] for it in result.rounds[: self.stepper.index]]
        trail = np.ravel(earlier if state.step >= 0 else [])
        colour = robust.colour
        self.editor.show(
            result.y,
            rw.Series.band(t, fit - reach, fit + reach, "± c scales", colour=colour, fill=0.1),
            rw.Series(t, line_of(np.r_[0, _SLOPE]), "truth", colour="muted", width=6, opacity=0.4),
            rw.Series(np.resize([*t, 0], len(trail)), trail, colour=colour, width=1, opacity=0.4),
            rw.Series.of(plain, t, line_of(result.squares.coef), width=2.5),
            rw.Series.of(robust, t, fit, width=2.5, label=method.label),
            weights=now.weights,
            corrupted=result.corrupted,
            colour=colour,
        )
        self.feed({SQUARES: None, method: now}, self.losses, problem=result)
        self._show_scales(result, fits)
        self.scores.show_rows(
            {m: {"Slope": f"{it.coef[1]:.2f}", "Scale": it.scale} for m, it in fits.items()},
            note=f"The true slope is {_SLOPE:.2f}, and the noise has a scale of {_SIGMA}.",
        )

    def _show_scales(self, lines: Lines, fits: dict[rl.Method, rl.Iterate]) -> None:
        count = int(lines.corrupted.sum())
        last, half = max(count, MOST_OUTLIERS), _SAMPLES / 2
        names = ("RMS", "MAD" if list(fits)[1].scale == "mad" else "M-scale")
        now = [it.scale for it in fits.values()]
        low, high = rw.round_limits(np.r_[lines.scales.ravel(), now, 0.1, 10], log=True)
        curves, here = [], []
        for style, name, scales, scale in zip(
            rw.styles(fits), names, lines.scales, now, strict=True
        ):
            at = range(len(scales))
            curves.append(rw.Series.of(style, at, scales, label=name, marker=style.marker, size=16))
            here.append(rw.Series.points(count, scale, colour=style.colour, **_BLOB))
        self.scales.draw(
            rw.Series.strip(half, last + 0.5, fill=0.15),
            *curves,
            *here,
            legend=[*curves, rw.Series.points([], [], "now", colour="muted", guide=True)],
            notes=[rw.Note(half + 0.2, low * (high / low) ** 0.05, "over half", "muted")],
            x_limits=(-0.5, last + 0.5),
            y_limits=(low, high),
        )


def _captions(rounds: tuple[rl.Iterate, ...], method: rl.Method) -> list[str]:
    names = ["Start: least squares" if method.fit == "irls" else "The best of many starts"]
    names += [f"Reweighting {k} of {len(rounds) - 1}" for k in range(1, len(rounds))]
    return [
        f"{name}. Scale {it.scale:.3g}, lowest weight {it.weights.min():.2f}."
        for name, it in zip(names, rounds, strict=True)
    ]
