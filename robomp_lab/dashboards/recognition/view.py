"""The dashboard of lesson 8."""

from html import escape
from pathlib import Path
from typing import Any

import ipywidgets as ipw
import numpy as np

import robomp_lab as rl
from robomp_lab import widgets as rw
from robomp_lab.core.naming import method_label
from robomp_lab.dashboards.frame import Call, ModelDashboard, Preset, Setting, State
from robomp_lab.dashboards.recognition import model
from robomp_lab.dashboards.recognition.model import Verdicts, galleries

SCARF = (".",) * 19 + ("w",) * 6
HOOD = ("k",) * 14 + (".",) * 11
SUNGLASSES = (
    *["." * 25] * 5,
    "kkkkkkkkkkkkkkkkkkkkkkkkk",
    "..kkkkkkkkkkkkkkkkkkkkk..",
    "..kkkkkkkkk...kkkkkkkkk..",
    "..kkkkkkkkk...kkkkkkkkk..",
    "..kkkkkkkkk...kkkkkkkkk..",
    "...kkkkkkk.....kkkkkkk...",
    *["." * 25] * 14,
)


class Recognition(ModelDashboard):
    """Recognise a face or a digit through paint, with two classifiers side by side.

    Extended Yale B is offered too when the environment variable ``ROBOMP_YALE_B`` names its zip
    archive or folder.
    """

    page = "08-recognition"
    model = model
    presets = (
        Preset(
            "Scarf",
            "OMP names whoever can best imitate a white scarf. Tukey's method gives the scarf no "
            "weight, and names the right person.",
        ),
        Preset(
            "Sunglasses",
            "Both are right, but OMP only just: compare how far behind the runner-up is.",
            layer=SUNGLASSES,
        ),
        Preset(
            "Static",
            "Seven pixels in ten are random. Tukey's method still knows the face; OMP does not.",
            layer=(),
            rate=0.7,
        ),
        Preset(
            "One pursuit",
            "The same scarf, with one code over everybody's pictures. It borrows other faces to "
            "draw the scarf, and Tukey's method fails too.",
            scheme="joint",
        ),
        Preset(
            "Hood",
            "The paint is now the majority. Tukey's method trusts it, and rejects the face.",
            layer=HOOD,
        ),
        Preset(
            "Digit",
            "No paint at all. Most pixels are background, so Tukey's method takes the ink for "
            "outliers, and OMP wins.",
            images="digits",
            subject=4,
            layer=(),
        ),
    )
    css = Path(__file__).with_name("style.css")

    def build(self) -> dict[str, Setting]:
        """Make the controls and the plots."""
        self._galleries = galleries()
        options = [(gallery.label, name) for name, gallery in self._galleries.items()]
        self.gallery = ipw.Dropdown(description="Images", options=options)
        self.subject = ipw.IntSlider(19, min=1, max=20, description="Person")
        self.picture = ipw.IntSlider(1, min=1, max=26, description="Picture")
        self.rate = ipw.FloatSlider(
            0, min=0, max=0.9, step=0.05, description="Static", readout_format=".0%"
        )
        self.seed = ipw.IntSlider(0, min=0, max=99, description="Seed")
        self.picker = rw.EstimatorPicker(["omp", "tukey"], most=2, notes=False)
        self.sparsity = ipw.IntSlider(5, min=1, max=12, description="Sparsity K")
        self.scheme = ipw.Dropdown(
            description="Pursuits",
            options=[("One for each class", "per_class"), ("One for all classes", "joint")],
        )
        self.fit_of = ipw.Dropdown(
            description="Fit shown",
            options=[("The chosen class", "chosen"), ("The true class", "true")],
        )
        self.everyone = ipw.Checkbox(description="Try this paint on every class", indent=False)
        self.brush = rw.OcclusionBrush(np.zeros((25, 25), np.uint8), SCARF, paint="white")
        self.cards = (_Card(), _Card())
        evidence = rw.column(*self.cards)
        self.brush.layout.flex = "1 1 220px"
        evidence.layout.flex = "7 1 280px"
        self.gallery.observe(self._list_classes, "value")
        self.sidebar = [
            rw.section(
                "Test picture", self.gallery, self.subject, self.picture, self.rate, self.seed
            ),
            rw.section("Classifiers", self.picker, self.sparsity, self.scheme),
            rw.section("Look closer", self.fit_of, self.everyone),
        ]
        self.main = [rw.row(self.brush, evidence)]
        return {
            "images": Setting(self.gallery),
            "subject": Setting(self.subject, label="Person or digit"),
            "rate": Setting(self.rate, label="Static (random pixels)"),
            "fit": Setting(self.fit_of, recompute=False),
            "layer": Setting(self.brush, label="The brush"),
            **{name: Setting(self.brush, name, recompute=False) for name in ("paint", "radius")},
        }

    def call(self, state: State) -> Call:
        """Train on the chosen set of images, and test on its other pictures."""
        split = self._galleries[state.images].load
        models, tests = (Call(f, state, split=split) for f in (model.train, model.noisy_tests))
        return Call(model.run, state, models=models, tests=tests)

    def show(self, state: State, result: Verdicts) -> None:
        """Put the picture under the brush, and each method's evidence beside it."""
        self.brush.show(result.bare)
        noun = self._galleries[state.images].noun.lower()
        for card, method in zip(self.cards, result.explanations, strict=False):
            self.feed(result, card, method=method, noun=noun, true_class=state.fit == "true")
        rw.set_visible(self.cards[1], len(result.explanations) > 1)

    def downloads(self, state: State, result: Verdicts) -> dict[str, Any]:
        """Return every pixel, with each method's reconstruction of it and weight for it."""
        rows, columns = np.indices(result.bare.shape).reshape(2, -1)
        table = {"row": rows, "column": columns, "painted": result.painted.ravel()}
        for method, why in result.explanations.items():
            table[f"{method_label(method)}, rebuilt"] = why.reconstruction
            table[f"{method_label(method)}, weight"] = why.weights
        return {"pixels.csv": table}

    def _list_classes(self, change: Any) -> None:
        gallery = self._galleries[change.new]
        self.subject.description = gallery.noun
        self.subject.min, self.subject.max = gallery.classes


class _Card(rw.Display):
    """One method's verdict, with the reconstruction, weights and class residuals behind it."""

    def __init__(self) -> None:
        self.verdict = ipw.HTML().add_class("robomp-verdict")
        self.panels = rw.ImagePanels(peak=255, height=185)
        self.bars = rw.ClassResidualBars(height=215)
        super().__init__([self.verdict, rw.row(self.panels, self.bars, widths=(1.15, 1))])

    def show(self, result: Verdicts, method: rl.Method, noun: str, true_class: bool) -> None:
        why, shape = result.explanations[method], result.bare.shape
        label = result.truth if true_class else why.label
        place = np.abs(why.classes - label).argmin()
        self.panels.show(
            {
                f"As {noun} {label}": why.class_reconstructions[place].reshape(shape),
                "Weights": rw.Panel(why.class_weights[place].reshape(shape), kind="weights"),
            }
        )
        self.bars.show(why, truth=result.truth, colour=method.colour)
        right = why.label == result.truth
        said = f"{method_label(method)} says {noun} {why.label}"
        heading = f"✓ {said}" if right else f"✗ {said}, not {result.truth}"
        margin = f"{self.bars.margin:.2f}" if self.bars.margin < 100 else "over 100"
        details = [f"runner-up {margin} times as far"]
        if method in result.accuracies:
            count = len(why.classes)
            details.append(f"right on {round(count * result.accuracies[method])} of {count}")
        self.verdict.value = (
            f'<div class="robomp-notice robomp-{"good" if right else "bad"}" role="status">'
            f"<b>{escape(heading)}</b><span>{'; '.join(details)}</span></div>"
        )
