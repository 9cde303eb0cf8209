"""The workbench for signals, with a dictionary of the visitor's or a built-in one."""

from collections.abc import Callable
from html import escape
from typing import Any

import ipywidgets as ipw
import numpy as np

from robomp_lab import widgets as rw
from robomp_lab.core.method import Method
from robomp_lab.core.naming import method_label
from robomp_lab.dashboards.frame import Call, Setting, Spelled, State, settings_of
from robomp_lab.dashboards.workbench.model import signals as model
from robomp_lab.dashboards.workbench.model.signals import Coding
from robomp_lab.dashboards.workbench.view.bench import Bench, Files, chief_first, file_stem
from robomp_lab.dashboards.workbench.view.slot import Slot, reading_card
from robomp_lab.data.dictionaries import DICTIONARIES
from robomp_lab.data.files import Signals, read_dictionary, read_signals
from robomp_lab.data.files.shared.wording import counted, dimensions, runs, shortened
from robomp_lab.data.files.writers import table_bytes
from robomp_lab.workflows.coding import OUTLIER_WEIGHT, Report

_EXAMPLE_SAMPLES = 256
_MOST_MARKERS = 600
_BUILT_IN = DICTIONARIES | {"peaks": "Shifted peaks"}


class SignalBench(Bench):
    """Sparse codes of signals."""

    model = model

    def __init__(self, changed: Callable[[], None], repair: Callable[[], None]) -> None:
        self.slots = {
            "signal": Slot(
                "Signals", "Choose or drop CSV, xlsx, npy or mat", changed, "sensors.csv"
            ),
            "dictionary": Slot("Dictionary", "Optional: a file with atoms as columns", changed),
        }
        names = [(label, name) for name, label in _BUILT_IN.items()]
        self.built_in = ipw.Dropdown(description="Built-in", options=names, value="dct")
        self.redundancy = ipw.Dropdown(
            description="Redundancy", options=[1, 2, 4], tooltip="Atoms for each sample"
        )
        self.widths = ipw.Text(
            "8, 16",
            description="Widths",
            continuous_update=False,
            tooltip="Of the peaks at half their height, in samples",
        )
        self.window = ipw.Dropdown(
            description="Window",
            options=[64, 128, 256, 512, 1024],
            value=1024,
            tooltip="A longer signal gets a code for each window of this many samples",
        )
        self.picker = rw.EstimatorPicker(["omp", "tukey"], notes=False)
        self.sparsity = ipw.IntSlider(6, min=1, max=50, description="Sparsity K")
        self.free = ipw.Checkbox(description="Let Auto and the lassos choose K", indent=False)
        self.positive = ipw.Checkbox(description="No negative coefficients", indent=False)
        self.below = ipw.FloatSlider(
            OUTLIER_WEIGHT, min=0.05, max=0.95, step=0.05, description="Outlier below"
        )
        self.stepper = rw.Stepper(value=0)
        self.settings = settings_of(
            self,
            dictionary=self.built_in,
            methods=Setting(self.picker, label="Methods for signals"),
            below=Setting(self.below, recompute=False),
            signal=self.stepper,
        )
        self._built_in = [self.built_in, self.redundancy, self.widths, self.window]
        for control in (self.slots["dictionary"].drop, self.built_in):
            control.observe(self._show_built_in, "value")
        self._show_built_in()
        self.scores, self.verdict = rw.ScoreTable(), ipw.HTML().add_class("robomp-reading")
        self.plot = rw.SignalPlot(height=190)
        self.weights = rw.Plot("Weights", "Sample", "Weight", height=170)
        self.stems = rw.StemPlot(height=170)
        methods = [self.picker, self.sparsity, self.free, self.positive, self.below]
        advice = "These are sparse codes, whose outliers may be real peaks. To clean a recording:"
        self.offer = rw.line(
            ipw.HTML(f"{advice}&nbsp;").add_class("robomp-note"),
            rw.button("Repair this file", repair),
            wrap=True,
        )
        codes = rw.row(self.weights, self.stems, widths=(1.5, 1))
        plots = [self.offer, self.stepper, self.plot, codes]
        super().__init__(self._built_in, methods, plots, rw.column(self.scores, self.verdict))

    def call(self, state: State, files: Files) -> Call:
        """Code the signals. A dictionary's shape settles how they are read."""
        if not (atoms := self._reading(files, "dictionary", read_dictionary)):
            signals = self._reading(files, "signal", read_signals)
            return Call(model.run, state, atoms=None, signals=signals)

        def shape() -> tuple[int, ...]:
            found = atoms().values.shape
            if not self.slots["signal"].chosen and found[0] != _EXAMPLE_SAMPLES:
                what = f"{atoms.file.name} is {dimensions(found)}"
                raise rw.NextStep(f"{what}. Now add signals of {found[0]} samples.")
            return found

        fitting = Spelled(shape, "atoms.values.shape")
        signals = self._reading(files, "signal", read_signals, dictionary_shape=fitting)
        return Call(model.run, state, atoms=atoms, signals=signals)

    def show(self, state: State, result: Coding, files: Files, feed: Callable) -> None:
        """Draw the signal that the stepper is on."""
        signals, reports = result.signals, _reports(result)
        self.slots["signal"].offer(signals.notices)
        self.slots["dictionary"].offer(result.atoms.notices)
        count = len(signals.names)
        self.stepper.show(
            [f"{i} of {count}: {shortened(n, 60)}" for i, n in enumerate(signals.names, 1)]
        )
        rw.set_visible(self.stepper, count > 1)
        rw.set_visible(self.offer, bool(self.slots["signal"].chosen and not files["dictionary"]))
        at = self.stepper.index
        self.reading.value = _card(state, result, files) + _preview(signals.whole or signals)
        fits = {method: report.fit(at) for method, report in reports.items()}
        outliers = {method: report.outliers(state.below)[at] for method, report in reports.items()}
        rows = {
            method: {
                "Median residual": _median(fit.residual),
                "Atoms": len(fit.support),
                "Outliers": int(outliers[method].sum()) if method.robust else "none",
            }
            for method, fit in fits.items()
        }
        self.scores.show_rows(rows, lowest="Median residual")
        robust = next((method for method in chief_first(fits) if method.robust), None)
        self.plot.title = shortened(signals.names[at], 60)
        crossed = outliers[robust] if robust else None
        known = {"y": signals.values[at], "corrupted": crossed, "atom_names": result.atoms.names}
        feed(fits, self.plot, self.stems, marked="outlier", **known)
        self._show_weights(fits, ~signals.hidden[at], state.below)
        self.verdict.value = "Least squares trusts every sample. Add a robust method."
        if robust is not None:
            found = np.flatnonzero(outliers[robust])
            where = f": samples {runs(found, most=12)}" if len(found) else ""
            verdict = f"{method_label(robust)} finds {counted(len(found), 'outlier')}"
            self.verdict.value = f"<b>{escape(verdict)}</b>, marked by crosses{where}."

    def downloads(self, state: State, result: Coding) -> dict[str, bytes]:
        """Return each method's coefficients, weights, reconstruction and outliers."""
        files: dict[str, bytes] = {}
        whole, reports = result.signals.whole or result.signals, _reports(result)
        for method in chief_first(reports):
            report = reports[method]
            tables = {
                "coefficients": report.table("coef"),
                "reconstruction": report.table("reconstruction"),
                "weights": report.table("weights"),
            }
            if method.robust:
                signal, sample = np.nonzero(report.joined(report.outliers(state.below)))
                tables["outliers"] = {
                    "signal": [whole.names[index] for index in signal],
                    "sample": sample,
                    "weight": report.joined(report.codes.weights)[signal, sample],
                }
            files |= {f"{file_stem(method)}-{n}.csv": table_bytes(t) for n, t in tables.items()}
        return files

    def _show_built_in(self, _: Any = None) -> None:
        unused = self.redundancy if self.built_in.value == "peaks" else self.widths
        wanted = self.slots["dictionary"].drop.value is None
        for control in self._built_in:
            rw.set_visible(control, wanted and control is not unused)

    def _show_weights(self, fits: dict[Method, Any], seen: np.ndarray, below: float) -> None:
        at = np.flatnonzero(seen)
        few = len(at) <= _MOST_MARKERS
        looks = {"dash": None, "size": 14} if few else {"marker": None, "width": 1}
        curves = rw.Series.each({m: (at, fit.weights[at]) for m, fit in fits.items()}, **looks)
        marks = [curve for curve, method in zip(curves, fits, strict=True) if method.robust]
        limit = rw.Series(
            [0, len(seen)], [below] * 2, "outlier below", colour="muted", dash="dotted"
        )
        self.weights.draw(*marks, limit, x_limits=(0, len(seen)), y_limits=(-0.05, 1.05))


def _reports(result: Coding) -> dict[Method, Report]:
    atoms, signals, codes = result
    return {method: Report(atoms, signals, codes[method], signals.hidden) for method in codes}


def _median(residual: np.ndarray) -> float | str:
    sizes = np.linalg.norm(residual.reshape(len(residual), -1), axis=1)
    return float(np.nanmedian(sizes)) if np.isfinite(sizes).any() else "no samples"


def _card(state: State, result: Coding, files: Files) -> str:
    signals, atoms = result.signals, result.atoms.values
    count, length = (signals.whole or signals).values.shape[:2]
    kind = "complex signal" if np.iscomplexobj(signals.values) else "signal"
    kind = "quaternion signal" if atoms.ndim == 3 else kind
    told = f"{counted(count, kind)} of {counted(length, 'sample')}"
    told += f", in windows of {state.window}" if signals.whole else ""
    built_in = "" if files["dictionary"] else f"{_BUILT_IN[state.dictionary]}: "
    made_of = f"{built_in}{counted(atoms.shape[1], 'atom')} of {counted(len(atoms), 'sample')}"
    facts = {"Signals": (files["signal"], told), "Dictionary": (files["dictionary"], made_of)}
    return reading_card(facts, (*signals.notices, *result.atoms.notices))


def _preview(signals: Signals) -> str:
    """Show both ends of the first signals, where a misread header or total would be."""
    m = signals.values.shape[1]
    at = list(range(m)) if m < 8 else [*range(4), -1, m - 2, m - 1]

    def cell(value: Any) -> str:
        return "missing" if np.isnan(value).any() else " ".join(f"{v:.5g}" for v in np.ravel(value))

    head = "".join(f"<th>{'…' if i < 0 else i}</th>" for i in at)
    body = "".join(
        f"<tr><th>{escape(shortened(name, 20))}</th>"
        + "".join(f"<td>{'…' if i < 0 else cell(values[i])}</td>" for i in at)
        + "</tr>"
        for name, values in zip(signals.names[:2], signals.values, strict=False)
    )
    table = f"<table><thead><tr><th>Sample</th>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="robomp-preview">{table}</div>'
