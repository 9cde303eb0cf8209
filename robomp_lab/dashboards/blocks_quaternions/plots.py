"""The controls and plots of each of the three scenes."""

from dataclasses import replace
from html import escape
from typing import Any

import ipywidgets as ipw
import numpy as np

import robomp_lab as rl
from robomp_lab import widgets as rw
from robomp_lab.dashboards.blocks_quaternions import model
from robomp_lab.dashboards.frame import Setting, State, settings_of
from robomp_lab.data.photos import PHOTOS
from robomp_lab.imaging import psnr

_POOLING = {"root": "Sum ÷ √size", "sum": "Plain sum"}
_SIDE = 12
_MAGNIFIED = 6


class Standings:
    """A contest's codes in lanes, beside its scores."""

    def __init__(self) -> None:
        self.stems, self.scores = rw.StemPlot(height=315), rw.ScoreTable(title="Relative error")
        self.view = rw.row(self.stems, self.scores, widths=(1.3, 1))

    def show(self, result: model.Contest, note: str) -> None:
        """Draw the first draw's fits, the count recovered, and at last the mean error."""
        # A method without its tuning, under a longer label, keeps its colour.
        named = {
            key: replace(key[0], label=model.way_label(*key), tuning=()) for key in result.fits
        }
        self.stems.show({named[k]: fit for k, fit in result.fits.items()}, result.problem["truth"])
        mean = f"Mean of {model.DRAWS}"
        rows = {}
        for key, own in result.errors.items():
            count = f"{sum(error <= model.RECOVERED for error in own)} of {len(own)}"
            average = np.mean(own) if len(own) == model.DRAWS else "…"
            rows[named[key]] = {"This draw": own[0], mean: average, "Recovered": count}
        note += f" A draw is recovered if its error is at most {model.RECOVERED}."
        self.scores.show_rows(rows, lowest=mean, note=note)


class Blocks(rw.Display):
    """Atoms that are on or off in blocks, and the evidence that a block pools.

    Attributes
    ----------
    verdicts : dict
        Whether the best "atom" and the best "block" at the pick on show are true ones.
    """

    def __init__(self) -> None:
        sizes = [("From 2 to 16" if key == "unequal" else key, key) for key in model.SIZES]
        self.size = ipw.Dropdown(description="Block size", options=sizes, value="6")
        self.active = ipw.IntSlider(3, min=1, max=4, description="True blocks")
        self.scattered = ipw.Checkbox(description="Scatter the true atoms", indent=False)
        self.pooling = ipw.Dropdown(
            description="Plot pools by", options=[i[::-1] for i in _POOLING.items()]
        )
        self.stepper = rw.Stepper(value=0)
        self.atoms = rw.Plot("Each atom alone", "Atom", "Correlation", height=205)
        self.pooled = rw.Plot("Each block, pooled", "Atom", height=205)
        self.standings = Standings()
        self.verdicts: dict[str, bool] = {}
        pooling = Setting(self.pooling, recompute=False)
        self.settings = settings_of(self, pooling=pooling, pick=self.stepper)
        self.controls = rw.section("Blocks", self.size, self.active, self.scattered, self.pooling)
        super().__init__(
            [rw.column(rw.row(self.atoms, self.pooled), self.stepper, self.standings.view)]
        )

    def show(self, result: model.Contest, state: State) -> None:
        """Draw the evidence before one pick, and the finished codes."""
        truth, groups, steps = (result.problem[name] for name in ("truth", "groups", "steps"))
        when = f"What {state.method[0].label} by block sees before pick"
        self.stepper.show([f"{when} {k + 1} of {len(steps)}" for k in range(len(steps))])
        at = self.stepper.index
        correlations = steps[at].correlations if steps else np.zeros(len(truth))
        left = ~np.isin(groups, groups[steps[at - 1].fit.support] if at else [])
        sizes = np.bincount(groups)
        divisors = np.sqrt(sizes) if state.pooling == "root" else 1.0
        scores = np.bincount(groups, correlations * left) / divisors
        self.pooled.y_label = _POOLING[state.pooling]
        true_blocks = np.bincount(groups, truth != 0) == sizes
        self.verdicts = {
            "atom": _bars(self.atoms, correlations * left, np.ones(len(truth)), truth != 0, "atom"),
            "block": _bars(self.pooled, scores, sizes, true_blocks, "block"),
        }
        note = (
            f"{np.count_nonzero(truth)} true atoms of 120, seen in 60 samples. An error of 0 is "
            "exact, and 1 is no better than no atoms at all."
        )
        self.standings.show(result, note)


def _bars(
    plot: rw.Plot, heights: np.ndarray, widths: np.ndarray, true: np.ndarray, noun: str
) -> bool:
    """Draw a bar over the atoms of each candidate, point at the tallest, and say if it is true."""
    middles, spans = np.cumsum(widths) - (widths + 1) / 2, widths - np.minimum(0.4 * widths, 0.7)
    best = int(np.argmax(heights))
    top = rw.round_limits([0, 1.22 * heights[best] or 1])[1]

    def bars(these: np.ndarray, label: str, **looks: Any) -> rw.Series:
        return rw.Series.bars(middles[these], heights[these], label, span=spans[these], **looks)

    false = bars(~true, f"false {noun}", colour="muted", fill=0.45)
    # Colour alone does not mark the true ones: they are underlined too.
    ends = (middles[true, None] + np.outer(widths[true], [-0.5, 0.5, np.nan])).ravel()
    under = rw.Series(ends, 0 * ends - 0.035 * top, f"true {noun}", width=4, guide=True)
    x, y = middles[best], heights[best] + 0.06 * top
    text = f"best: a {'true' if true[best] else 'false'} {noun}"
    plot.draw(
        false,
        bars(true, under.label, fill=0.95),
        under,
        rw.Series.points(x, y, colour="ink", marker="triangle-down", size=50, guide=True),
        legend=[under, false],
        notes=[rw.Note(float(np.clip(x - 15, 0, 85)), y + 0.08 * top, text)],
        x_limits=(-1, widths.sum()),
        y_limits=(-0.07 * top, top),
    )
    return bool(true[best])


class Quaternions(rw.Display):
    """A colour patch coded channel by channel, and with a quaternion per pixel."""

    def __init__(self) -> None:
        atoms = [("Real cosines", "cosines"), ("Random quaternions", "random")]
        hits = [("Whole pixels", "pixels"), ("Single channels", "channels")]
        self.atoms = ipw.Dropdown(description="Atoms", options=atoms)
        self.sparsity = ipw.IntSlider(6, min=1, max=10, description="True atoms")
        self.hits = ipw.Dropdown(description="Errors hit", options=hits)
        self.panels = rw.ImagePanels(peak=1.0, height=165).add_class("robomp-thirds")
        self.pixel = ipw.HTML()
        self.standings = Standings()
        self.settings = settings_of(self, pixel=Setting(self.panels, "selected", recompute=False))
        self.controls = rw.section("Patch", self.atoms, self.sparsity, self.hits)
        super().__init__([rw.column(self.panels, self.pixel, self.standings.view)])

    def show(self, result: model.Contest, state: State) -> None:
        """Draw the patch, the chosen method's two reconstructions with their weights, and codes."""
        problem, method = result.problem, state.method[0]
        apart, one = result.fits[method, "apart"], result.fits[method, "as one"]
        reach = 4.5 * problem["clean"][:, 1:].std()

        def picture(values: np.ndarray, caption: str) -> rw.Panel:
            return rw.Panel(0.5 + values[:, 1:].reshape(_SIDE, _SIDE, 3) / reach, caption)

        def weights(values: np.ndarray, caption: str) -> rw.Panel:
            return rw.Panel(values.reshape(_SIDE, _SIDE), caption, "weights")

        y = problem["y"]
        panels = {
            "Clean": picture(problem["clean"], f"{state.sparsity} atoms, each in a colour"),
            "Observed": picture(y, f"{problem['hit'].mean():.0%} of pixels grossly hit"),
            "Channels apart": picture(y - apart.residual, f"{method.label}, real numbers"),
            "Pixels as one": picture(y - one.residual, f"{method.label}, quaternions"),
            "Weights, apart": weights(apart.weights[:, 1:].min(axis=1), "Least of three"),
            "Weights, as one": weights(one.weights, "One a pixel"),
        }
        self.panels.show(panels)
        about = _about(state.pixel, problem, apart, one)
        self.pixel.value = f'<div role="status">{escape(about)}</div>'
        note = (
            "Stems give the modulus of each coefficient. Apart, each channel picks its own atoms."
        )
        self.standings.show(result, note)


def _about(pixel: tuple[int, int] | None, problem: model.Arrays, apart: rl.Fit, one: rl.Fit) -> str:
    """Describe the noise on one pixel, and the weights that it got."""
    if pixel is None or max(pixel) >= _SIDE:
        return "Click a pixel, or use the arrow keys, to read its noise and its weights."
    at = _SIDE * pixel[0] + pixel[1]
    noise = "{:.2f}i + {:.2f}j + {:.2f}k".format(*(problem["y"] - problem["clean"])[at, 1:])
    noise = noise.replace("+ -", "− ").replace("-", "−")
    red, green, blue = apart.weights[at, 1:]
    return (
        f"Row {pixel[0]}, column {pixel[1]}: its colour is off by {noise}. "
        f"Apart, the weights are red {red:.2f}, green {green:.2f} and blue {blue:.2f}; "
        f"as one, all get {one.weights[at]:.2f}."
    )


class Photograph(rw.Display):
    """A photograph denoised by channel, by quaternions and in opponent colours."""

    def __init__(self) -> None:
        self.photo = ipw.Dropdown(
            description="Picture", options=[(PHOTOS[n], n) for n in model.CROPS]
        )
        self.sigma = ipw.IntSlider(
            25, min=15, max=50, step=5, description="Sigma", continuous_update=False
        )
        self.impulses = ipw.Checkbox(description="Add 10% salt and pepper", indent=False)
        self.pictures, self.errors = (rw.ImagePanels(peak=255, height=252) for _ in range(2))
        ipw.link((self.pictures, "selected"), (self.errors, "selected"))
        self.settings = settings_of(self, spot=Setting(self.pictures, "selected", recompute=False))
        self.controls = rw.section("Photograph", self.photo, self.sigma, self.impulses)
        super().__init__([rw.column(self.pictures, self.errors).add_class("robomp-halves")])

    def show(self, result: model.Restored, state: State) -> None:
        """Draw each restoration over its false colour."""
        clean, scores = result.clean, result.numbers()
        pictures = {"Noisy": rw.Panel(result.noisy, f"PSNR {psnr(clean, result.noisy):.1f} dB")}
        errors = {"Clean": rw.Panel(clean, "To its right, plain grey means no error")}
        for way, title in model.WAYS.items():
            picture = error = rw.Panel(np.full(clean.shape, 128), "Waiting for the solver…")
            if way in scores:
                image, (quality, tint) = result.images[way], scores[way]
                picture = rw.Panel(image, f"PSNR {quality:.1f} dB")
                caption = f"{tint:.1f} levels of 255, magnified {_MAGNIFIED} times"
                error = rw.Panel(128 + _MAGNIFIED * model.false_colour(clean, image), caption)
            pictures[title], errors[f"False colour: {title.split()[0].lower()}"] = picture, error
        self.pictures.show(pictures)
        self.errors.show(errors)
