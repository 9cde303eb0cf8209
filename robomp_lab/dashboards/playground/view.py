"""The dashboard of lesson 3."""

from typing import Any

import ipywidgets as ipw
import numpy as np

from robomp_lab import widgets as rw
from robomp_lab.core.labels import columns_of, index_of
from robomp_lab.dashboards.frame import Call, ModelDashboard, Preset, Setting, Spelled, State
from robomp_lab.dashboards.playground import model
from robomp_lab.dashboards.playground.model import Race, own_arrays
from robomp_lab.data.noise import BitErrors, Gaussian, Missing, Outliers, Stack, Student
from robomp_lab.data.photos import PHOTOS
from robomp_lab.data.problems import Synthetic

_SOURCES = {"synthetic": "Synthetic", "photo": "Row of a photograph", "own": "Your own D and y"}


class Playground(ModelDashboard):
    """OMP beside any robust methods, step by step, on a signal of your choice.

    Parameters
    ----------
    D : array_like of shape (m, n), optional
        Your own dictionary, with atoms as columns.
    y : array_like of shape (m,), optional
        Your own signal. The noise controls add to it.
    link : str, optional
        A link to restore.
    """

    page = "03-playground"
    model = model
    presets = (
        Preset(
            "Outliers",
            "Fifteen samples in a hundred are wild. OMP spends its atoms on them; Tukey's method "
            "gives them no weight and finds every true atom.",
        ),
        Preset(
            "No outliers",
            "With Gaussian noise alone both methods find the code, with nearly the same error: "
            "robustness costs little when it is not needed.",
            noise=Gaussian(0.05),
        ),
        Preset(
            "Missing samples",
            "A fifth of the samples read zero. OMP finds the atoms but shrinks the code; "
            "Tukey's method recovers it to four digits.",
            noise=Missing(0.2),
        ),
        Preset(
            "Heavy tails",
            "No sample is singled out, but a few draws are huge. Huber's and Tukey's losses both "
            "have less than half of OMP's error.",
            noise=Student(0.05, 1.0),
            methods=("omp", "huber", "tukey"),
        ),
        Preset(
            "Photograph",
            "One row of the cameraman, coded by cosines. OMP rings as it chases the outliers; "
            "Tukey's method stays close to the clean row.",
            source="photo",
            noise=Outliers(0.15, 5.0),
        ),
        Preset(
            "Bit errors",
            "Errors of ±1000 decide the first pick, before any weight exists, so Tukey's method "
            "loses an atom. Auto finds them all; lesson 6 shows how.",
            noise=BitErrors(0.15),
            methods=("omp", "tukey", "auto"),
        ),
    )

    def __init__(
        self, D: Any = None, y: Any = None, *, link: str | None = None, **kwargs: Any
    ) -> None:
        self._own = own_arrays(D, y)
        self._labels = {"atom_names": columns_of(D), "index": index_of(y)}
        super().__init__(link=link, **kwargs)

    def build(self) -> dict[str, Setting]:
        """Make the controls and the plots."""
        sources = [(label, key) for key, label in _SOURCES.items() if key != "own" or self._own]
        self.source = ipw.Dropdown(
            description="Source", options=sources, value="own" if self._own else "synthetic"
        )
        self.problem = rw.ProblemControls(Synthetic(100, 200, 5, coefficients="uniform"), seed=10)
        self.photo = ipw.Dropdown(description="Picture", options=[i[::-1] for i in PHOTOS.items()])
        self.row = ipw.IntSlider(50, min=0, max=100, description="Row (% down)")
        self.sparsity = ipw.IntSlider(10, min=1, max=30, description="Sparsity K")
        self.noise = rw.NoiseSliders(Stack() if self._own else Gaussian(0.02) + Outliers(0.15))
        self.picker = rw.EstimatorPicker(["omp", "tukey"])
        self.stepper = rw.Stepper()
        self.signal = rw.SignalPlot(height=215)
        self.errors = rw.Plot("Error by step", "Step", "Relative error", height=215, log_y=True)
        self.scores = rw.ScoreTable()
        self.stems = rw.StemPlot(height=330)
        self.residuals = rw.ResidualHistogram(height=330)
        self.weights = rw.WeightHistogram(height=330)
        source = [self.source, self.problem, self.photo, self.row, self.sparsity]
        self.sidebar = [
            rw.section("Noise", self.noise),
            rw.section("Methods", self.picker),
            rw.section("Signal", *source),
        ]
        self.main = [
            rw.row(self.signal, self.errors, self.scores, widths=(1.8, 1, 1)),
            rw.row(self.stems, self.residuals, self.weights, widths=(1.8, 1, 1)),
            self.stepper,
        ]
        sparsity = Setting(self.sparsity, label="Sparsity of a photograph")
        return {"seed": Setting(self.problem, "seed"), "sparsity": sparsity}

    def call(self, state: State) -> Call:
        """Run the methods on the kind of signal that is chosen."""
        case = Call(model.photo_case if state.source == "photo" else model.synthetic_case, state)
        if self._own and state.source == "own":
            D, y = self._own
            note = "D and y are your own arrays."
            case = Call(model.own_case, state, D=Spelled(D, "D", note), y=Spelled(y, "y"))
        return Call(model.run, state, case=case)

    def show(self, state: State, result: Race) -> None:
        """Draw the step that the stepper is on."""
        case, longest = result.case, max(map(len, result.fits.values()))
        self.stepper.show([f"After step {step + 1} of {longest}" for step in range(longest)])
        at = {method: min(self.stepper.index, len(f) - 1) for method, f in result.fits.items()}
        fits = {method: result.fits[method][step] for method, step in at.items()}
        plots = self.signal, self.stems, self.residuals, self.weights
        self.feed(fits, *plots, problem=case, **self._labels if state.source == "own" else {})
        self._show_errors(result, longest, "Median residual" if case.clean is None else "Error")
        if state.source == "photo":
            rows = {}
            for method, step in at.items():
                error, ms = result.errors[method][step], 1000 * result.seconds[method]
                time = f"{ms:.1f} ms" if ms < 10 else f"{ms:.0f} ms"
                rows[method] = {"Error": error, "Atoms": len(fits[method].support), "Time": time}
            note = "Error is the distance to the clean row, relative to the row's own size."
            self.scores.show_rows(rows, lowest="Error", note=note)
        else:
            note = "Error is the distance to the true code: 0 is exact, and 1 is no better than no "
            note = "" if case.truth is None else note + "atoms at all."
            self.feed(fits, self.scores, problem=case, seconds=result.seconds, note=note)

    def downloads(self, state: State, result: Race) -> dict[str, bytes]:
        """Return the problem itself, for NumPy."""
        from robomp_lab.data.files.writers import array_bytes

        arrays = {name: item for name, item in result.case._asdict().items() if item is not None}
        return {"problem.npz": array_bytes(arrays, ".npz")}

    def arrange(self) -> None:
        """Show the controls of the chosen source."""
        source = self.source.value
        rw.set_visible(self.problem, source == "synthetic")
        rw.set_visible(self.sparsity, source != "synthetic")
        for control in (self.photo, self.row):
            rw.set_visible(control, source == "photo")

    def _show_errors(self, race: Race, longest: int, name: str) -> None:
        paths = {method: (1 + np.arange(len(e)), e) for method, e in race.errors.items()}
        curves = rw.Series.each(paths, size=24)
        errors = np.concatenate([curve.y for curve in curves]).clip(1e-16)
        # A relative error always shows the same decades, so that its axis seldom moves.
        limits = rw.round_limits([*errors, 0.01, 10] if name == "Error" else errors, log=True)
        self.errors.title, self.errors.y_label = f"{name} by step", name
        here = rw.Series.strip(self.stepper.index + 1, width=6)
        self.errors.draw(here, *curves, legend=(), x_limits=(0.5, longest + 0.5), y_limits=limits)
