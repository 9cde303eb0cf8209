"""Lesson 3: OMP beside the robust methods, as in Figure 1 of Loza (2019), made live."""

import time
from functools import cache
from typing import Any, NamedTuple

import ipywidgets as ipw
import numpy as np
from numpy.typing import ArrayLike

import robomp_lab as rl
from robomp_lab.dashboards.frame import Dashboard, Preset, State
from robomp_lab.dashboards.scripts import methods_code, noise_import
from robomp_lab.dashboards.settings import Setting
from robomp_lab.data.dictionaries import dct
from robomp_lab.data.noise import BitErrors, Gaussian, Missing, Outliers, Stack, Student
from robomp_lab.data.photos import PHOTOS, load_photo
from robomp_lab.data.problems import Synthetic, relative_error
from robomp_lab.widgets.axes import round_limits
from robomp_lab.widgets.comparison import as_real
from robomp_lab.widgets.estimator_picker import EstimatorPicker
from robomp_lab.widgets.noise_sliders import NoiseSliders
from robomp_lab.widgets.plot import Plot, Series
from robomp_lab.widgets.problem_controls import ProblemControls
from robomp_lab.widgets.residual_histogram import ResidualHistogram
from robomp_lab.widgets.runner import Progress
from robomp_lab.widgets.score_table import ScoreTable, milliseconds
from robomp_lab.widgets.signal_plot import SignalPlot
from robomp_lab.widgets.stem_plot import StemPlot
from robomp_lab.widgets.stepper import Stepper
from robomp_lab.widgets.theme import MUTED, method_label, styles
from robomp_lab.widgets.view import row, section, set_visible
from robomp_lab.widgets.weight_histogram import WeightHistogram

_SOURCES = {"synthetic": "Synthetic", "photo": "Row of a photograph", "own": "Your own D and y"}
_PHOTO_SAMPLES = 128


class Case(NamedTuple):
    """A problem, with whatever is known of its answer."""

    D: np.ndarray
    y: np.ndarray
    corrupted: np.ndarray
    sparsity: int
    clean: np.ndarray | None
    truth: np.ndarray | None


class Race(NamedTuple):
    """Each method's fit and error after every step on one case, and the time that it took."""

    case: Case
    fits: dict[rl.Method, list[rl.Fit]]
    errors: dict[rl.Method, list[float]]
    seconds: dict[rl.Method, float]


class Playground(Dashboard):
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
            "A fifth of the samples read zero. OMP finds the atoms but shrinks their coefficients; "
            "Tukey's method recovers the code exactly.",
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
        self, D: ArrayLike | None = None, y: ArrayLike | None = None, *, link: str | None = None
    ) -> None:
        self._own = None if D is None and y is None else _checked(D, y)
        sources = [(label, key) for key, label in _SOURCES.items() if key != "own" or self._own]
        self.source = ipw.Dropdown(
            description="Source", options=sources, value="own" if self._own else "synthetic"
        )
        self.problem = ProblemControls(Synthetic(100, 200, 5, coefficients="uniform"))
        self.photo = ipw.Dropdown(description="Picture", options=[i[::-1] for i in PHOTOS.items()])
        self.row = ipw.IntSlider(30, min=0, max=100, description="Row (% down)")
        self.sparsity = ipw.IntSlider(10, min=1, max=30, description="Sparsity K")
        self.noise = NoiseSliders(Stack() if self._own else Gaussian(0.02) + Outliers(0.15))
        self.picker = EstimatorPicker(["omp", "tukey"])
        self.stepper = Stepper()
        self.signal = SignalPlot(height=215)
        self.errors = Plot("Error by step", "Step", "Relative error", height=215, log_y=True)
        self.scores = ScoreTable()
        self.stems = StemPlot(height=330)
        self.residuals = ResidualHistogram(height=330)
        self.weights = WeightHistogram(height=330)
        self.source.observe(self._show_source, "value")
        self._show_source()
        source = [self.source, self.problem, self.photo, self.row, self.sparsity]
        super().__init__(
            {
                "source": self.source,
                "problem": self.problem,
                "seed": Setting(self.problem, "seed"),
                "photo": self.photo,
                "row": self.row,
                "sparsity": Setting(self.sparsity, label="Sparsity of a photograph"),
                "noise": self.noise,
                "methods": self.picker,
                "step": Setting(self.stepper, recompute=False),
            },
            sidebar=[
                section("Noise", self.noise),
                section("Methods", self.picker),
                section("Signal", *source),
            ],
            main=[
                row(self.signal, self.errors, self.scores, widths=(1.8, 1, 1)),
                row(self.stems, self.residuals, self.weights, widths=(1.8, 1, 1)),
                self.stepper,
            ],
            link=link,
        )

    def compute(self, state: State, progress: Progress) -> Race:
        """Trace every method on the case that the settings describe."""
        race = Race(self._case(state), {}, {}, {})
        case = race.case
        for done, method in enumerate(state.methods):
            started, fits = time.perf_counter(), []
            for step in rl.trace(case.D, case.y, method=method, sparsity=case.sparsity):
                fits.append(step.fit)
                progress((done + len(fits) / (len(fits) + case.sparsity)) / len(state.methods))
            race.seconds[method] = time.perf_counter() - started
            race.fits[method] = fits or [rl.refit(case.D, case.y, [], method=method).fit]
            race.errors[method] = [_error(case, fit) for fit in race.fits[method]]
        return race

    def show(self, state: State, result: Race) -> None:
        """Draw the step that the stepper is on."""
        case, longest = result.case, max(map(len, result.fits.values()))
        self.stepper.show([f"After step {step + 1} of {longest}" for step in range(longest)])
        at = {method: min(self.stepper.index, len(f) - 1) for method, f in result.fits.items()}
        fits = {method: result.fits[method][step] for method, step in at.items()}
        self.signal.show(case.y, fits, corrupted=case.corrupted, clean=case.clean)
        self.stems.show(fits, case.truth)
        self.residuals.show(fits, case.corrupted)
        self.weights.show(fits, case.corrupted)
        self._show_errors(result, longest, "Median residual" if case.clean is None else "Error")
        if state.source == "photo":
            rows = {
                method: {
                    "Error": result.errors[method][step],
                    "Atoms": len(fits[method].support),
                    "Time": milliseconds(result.seconds[method]),
                }
                for method, step in at.items()
            }
            note = "Error is the distance to the clean row, relative to the row's own size."
            self.scores.show_rows(rows, lowest="Error", note=note)
        else:
            note = "Error is the distance to the true code: 0 is exact, and 1 is no better than no "
            note = "" if case.truth is None else note + "atoms at all."
            self.scores.show(fits, case.truth, seconds=result.seconds, note=note)

    def numbers(self, state: State, result: Race) -> dict[str, float]:
        """Return each method's error at the step on show."""
        return {
            method_label(method): errors[min(self.stepper.index, len(errors) - 1)]
            for method, errors in result.errors.items()
        }

    def script(self, state: State) -> str:
        """Return a script that builds the same case and prints each method's error."""
        imports, case, error = _SCRIPTS[state.source]
        case = case.format(**vars(state), samples=_PHOTO_SAMPLES, k=self._own_sparsity(state))
        solve = "rl.solve(D, y, method=method, sparsity=sparsity)"
        if state.step >= 0:
            solve = (
                f"list(rl.trace(D, y, method=method, sparsity=sparsity))[:{state.step + 1}][-1].fit"
            )
        return (
            f"import numpy as np\n\nimport robomp_lab as rl\n{noise_import(state.noise)}\n{imports}\n"
            f"noise = {state.noise!r}\n{case}\nresults = {{}}\n"
            f"for label, method in {methods_code(state.methods)}.items():\n"
            f"    fit = {solve}\n    results[label] = {error}\nprint(results)\n"
        )

    def downloads(self, state: State, result: Race) -> dict[str, bytes]:
        """Return the problem itself, for NumPy."""
        from robomp_lab.data.files.writers import array_bytes

        arrays = {name: item for name, item in result.case._asdict().items() if item is not None}
        return {"problem.npz": array_bytes(arrays, ".npz")}

    def _case(self, state: State) -> Case:
        if state.source == "synthetic":
            p = state.problem.draw(state.noise, seed=state.seed)
            return Case(p.D, p.y, p.corrupted, p.sparsity, p.clean, p.truth)
        if state.source == "photo":
            clean = _photo_rows(state.photo)[state.row]
            return Case(_cosines(), *state.noise.apply(clean), state.sparsity, clean, None)
        assert self._own is not None
        D, y = self._own
        return Case(D, *state.noise.apply(y), self._own_sparsity(state), None, None)

    def _own_sparsity(self, state: State) -> int:
        return min(state.sparsity, *self._own[0].shape[:2]) if self._own else state.sparsity

    def _show_source(self, _: Any = None) -> None:
        source = self.source.value
        set_visible(self.problem, source == "synthetic")
        set_visible(self.sparsity, source != "synthetic")
        for control in (self.photo, self.row):
            set_visible(control, source == "photo")

    def _show_errors(self, race: Race, longest: int, name: str) -> None:
        curves = [
            Series.of(style, 1 + np.arange(len(errors)), errors, marker=style.marker, size=24)
            for style, errors in zip(styles(race.errors), race.errors.values(), strict=True)
        ]
        low, high = round_limits(
            np.concatenate([curve.y for curve in curves]).clip(1e-16), log=True
        )
        here = Series([self.stepper.index + 1] * 2, [low, high], colour=MUTED, width=6, opacity=0.3)
        self.errors.title, self.errors.y_axis.label = f"{name} by step", name
        limits = (0.5, longest + 0.5)
        self.errors.draw(here, *curves, legend=(), x_limits=limits, y_limits=(low, high))


def _checked(D: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return copies of a user's arrays, after the solver has had its say on them."""
    if D is None or y is None:
        raise ValueError("D and y must be given together, or both left out")
    next(iter(rl.trace(D, y, method="omp", sparsity=1)), None)
    D = np.array(D.toarray() if hasattr(D, "toarray") else D)
    return D, np.array(y).reshape(D.shape[:1] + D.shape[2:])


@cache
def _photo_rows(name: str) -> np.ndarray:
    """Return the row at each percentage of a picture's height, evenly sampled, from 0 to 1."""
    picture = load_photo(name)
    rows = np.arange(101) * (len(picture) - 1) // 100
    columns = np.linspace(0, picture.shape[1] - 1, _PHOTO_SAMPLES).astype(int)
    return picture[np.ix_(rows, columns)] / 255


@cache
def _cosines() -> np.ndarray:
    return dct(_PHOTO_SAMPLES, 2 * _PHOTO_SAMPLES)


def _error(case: Case, fit: rl.Fit) -> float:
    if case.truth is not None:
        return relative_error(fit.coef, case.truth)
    if case.clean is not None:
        return relative_error(case.y - fit.residual, case.clean)
    return float(np.median(np.abs(as_real(fit.residual))))


# For each source: the imports, the lines that build the case, and the error of a fit.
_SCRIPTS = {
    "synthetic": (
        "from robomp_lab.data.problems import Synthetic, relative_error\n",
        "recipe = {problem!r}\nproblem = recipe.draw(noise, seed={seed})\n"
        "D, y, sparsity = problem.D, problem.y, problem.sparsity\n",
        "relative_error(fit.coef, problem.truth)",
    ),
    "photo": (
        "from robomp_lab.data.dictionaries import dct\n"
        "from robomp_lab.data.photos import load_photo\n"
        "from robomp_lab.data.problems import relative_error\n",
        'picture = load_photo("{photo}")\n'
        "columns = np.linspace(0, picture.shape[1] - 1, {samples}).astype(int)\n"
        "clean = picture[{row} * (len(picture) - 1) // 100, columns] / 255\n"
        "D, y, sparsity = dct({samples}, 2 * {samples}), noise.apply(clean).y, {sparsity}\n",
        "relative_error(D @ fit.coef, clean)",
    ),
    "own": (
        "",
        "# D and y are your own arrays.\ny, sparsity = noise.apply(y).y, {k}\n",
        "np.median(np.linalg.norm(fit.residual.reshape(len(y), -1), axis=1))",
    ),
}
