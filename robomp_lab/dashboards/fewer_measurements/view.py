"""The dashboard of lesson 12."""

from typing import Any

import ipywidgets as ipw
import numpy as np

from robomp_lab import widgets as rw
from robomp_lab.dashboards.fewer_measurements import model
from robomp_lab.dashboards.fewer_measurements.figures import sample_map
from robomp_lab.dashboards.fewer_measurements.model import Scan
from robomp_lab.dashboards.frame import ModelDashboard, Preset, Setting, State

_PICTURES = {"Head": "head", "Phantom": "phantom"}
_PATTERNS = {"Mostly broad waves": "mixed", "Only broad waves": "broad", "Any wave alike": "even"}
_BASES = {"Haar (blocks)": "haar", "Daubechies 2": "db2", "Symlet 4 (smooth)": "sym4"}
_METHODS = ("omp", "huber", "fair", "cauchy", "tukey")


def _slider(label: str, value: int, low: int, high: int, step: int = 1) -> ipw.IntSlider:
    return ipw.IntSlider(value, low, high, step, description=label, continuous_update=False)


class FewerMeasurements(ModelDashboard):
    """Shorten an MRI scan, spoil some of its samples, and recover the picture."""

    page = "12-fewer-measurements"
    model = model
    presets = (
        Preset(
            "One spike",
            "One sample in about 1,400 is wrong. Huber's loss gives it almost no weight, and "
            "the stripes go.",
        ),
        Preset(
            "Ten spikes",
            "Ten sets of stripes cross, and zero filling all but loses the head. To the pursuit "
            "they are only ten outliers.",
            spikes=10,
        ),
        Preset(
            "Too suspicious",
            "Tukey's loss rejects the spike, and with it the large, sound samples at the centre, "
            "which hold the shape of the head.",
            method=("tukey",),
        ),
        Preset(
            "An exact phantom",
            "Half of the samples, and no spike. The error falls slowly, and then to nothing once "
            "the pursuit has every atom that the phantom needs.",
            picture="phantom",
            percent=50,
            spikes=0,
            method=("omp",),
            atoms=768,
        ),
        Preset(
            "Not sparse enough",
            "With no spike to remove, the real head gains nothing from a pursuit at this size. "
            "Smoother wavelets narrow the gap.",
            spikes=0,
            method=("omp",),
        ),
    )

    def build(self) -> dict[str, Setting]:
        """Make the controls and the plots."""
        self.picture = ipw.Dropdown(description="Picture", options=list(_PICTURES.items()))
        self.percent = _slider("Measured %", 35, 10, 60, 5)
        self.pattern = ipw.Dropdown(description="Which", options=list(_PATTERNS.items()))
        self.spikes = _slider("Spikes", 1, 0, 10)
        self.size = _slider("Their size", 12, 2, 48, 2)
        self.redraw = rw.Redraw("Another scan")
        self.picker = rw.EstimatorPicker("huber", options=_METHODS, most=1, notes=False)
        self.basis = ipw.Dropdown(description="Wavelets", options=list(_BASES.items()))
        self.atoms = _slider("Atoms", 192, 32, 768, 32)
        self.pictures = rw.ImagePanels(peak=1, height=280)
        self.maps = rw.ImagePanels(peak=1, height=190)
        self.errors = rw.Plot(
            "Error as atoms are picked", "Atoms, with the 64 coarsest", "Error (%)", height=210
        )
        self.sidebar = [
            rw.section("The scan", self.picture, self.percent, self.pattern),
            rw.section("The damage", self.spikes, self.size, self.redraw),
            rw.section("The pursuit", self.picker, self.basis, self.atoms),
        ]
        self.main = [self.pictures, rw.row(self.maps, self.errors)]
        size = Setting(self.size, label="Size of the spikes")
        return {"pattern": Setting(self.pattern, label="Which samples"), "size": size}

    def show(self, state: State, result: Scan) -> None:
        """Draw both pictures, the samples behind them, and the pursuit's path."""
        (style,), scores = rw.styles(state.method), model.numbers(result)
        count, capped = int(result.keep.sum()), 2 * state.atoms > result.keep.sum()
        cap = f". It picks at most {count // 2} atoms, half of the samples." if capped else ""
        pictures = {
            "The truth": rw.Panel(result.truth, f"{result.truth.size:,} pixels"),
            "Zero filling": rw.Panel(result.zero_filled, f"Error {scores['zero filling']:.1%}"),
            style.label: rw.Panel(result.pursued, f"Error {scores['pursuit']:.1%}{cap}"),
        }
        self.feed(pictures, self.pictures)
        spikes = result.weights[result.spiked]
        verdict = f"Spikes: at most {spikes.max():.2g}" if spikes.size else "There is no spike"
        samples = rw.Panel(sample_map(result.samples), f"{count:,} measured")
        weights = rw.Panel(np.fft.fftshift(result.weights), verdict, "weights")
        self.feed({"Samples": samples, "Their weights": weights}, self.maps)
        atoms, errors = list(result.errors), 100 * np.array(list(result.errors.values()))
        ends, level = (0, atoms[-1] + 16), 100 * scores["zero filling"]
        self.errors.draw(
            rw.Series(ends, [level, level], "Zero filling", colour="muted", dash="dashed"),
            rw.Series.of(style, atoms, errors, marker="circle", size=20),
            y_limits=(0, 1.1 * max(level, errors.max())),
        )

    def downloads(self, state: State, result: Scan) -> dict[str, Any]:
        """Return the measured samples, each with its frequencies and its weight."""
        side, keep = len(result.keep), result.keep
        down, across = np.fft.fftfreq(side, 1 / side).astype(int)[np.argwhere(keep).T]
        y = result.samples[keep]
        columns = {"down": down, "across": across, "real": y.real, "imaginary": y.imag}
        marks = {"spike": result.spiked[keep].astype(int), "weight": result.weights[keep]}
        return {"samples.csv": columns | marks}
