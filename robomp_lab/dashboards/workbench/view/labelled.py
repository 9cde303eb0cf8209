"""The workbench for labelled images."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as ipw
import numpy as np

from robomp_lab import widgets as rw
from robomp_lab.core.method import Method
from robomp_lab.core.naming import method_label
from robomp_lab.dashboards.frame import Call, Setting, State, settings_of
from robomp_lab.dashboards.workbench.model import labelled as model
from robomp_lab.dashboards.workbench.model.labelled import Sorting
from robomp_lab.dashboards.workbench.view.bench import Bench, Files, chief_first, file_stem
from robomp_lab.dashboards.workbench.view.slot import Slot, reading_card
from robomp_lab.data.files import LabelledImages, read_image_set
from robomp_lab.data.files.labelled import check_classes, prediction_table
from robomp_lab.data.files.shared import limits
from robomp_lab.data.files.shared.wording import counted, listed, shortened
from robomp_lab.data.files.writers import table_bytes
from robomp_lab.data.levels import usual_range


class LabelledBench(Bench):
    """Recognition by sparse representation."""

    model = model

    def __init__(self, changed: Callable[[], None]) -> None:
        self.slots = {
            "training": Slot(
                "Training images", "A zip with a folder for each class", changed, "faces.zip"
            ),
            "test": Slot(
                "Test images", "Optional: a zip or one image", changed, "covered-faces.zip"
            ),
        }
        self.size = ipw.Dropdown(
            description="Resize to",
            options=[(f"{side} x {side}", side) for side in (8, 12, 16, 24, 32, 40)],
            value=16,
        )
        self.cover = ipw.FloatSlider(
            0,
            min=0,
            max=0.6,
            step=0.05,
            description="Cover",
            readout_format=".0%",
            tooltip="Cover this much of each test image with a block of noise",
        )
        self.picker = rw.EstimatorPicker(["omp", "tukey"], most=3, notes=False)
        self.sparsity = ipw.IntSlider(5, min=1, max=20, description="Sparsity K")
        self.scheme = ipw.Dropdown(
            description="Pursuits", options=[("One for each class", "per_class"), ("One", "joint")]
        )
        self.score = ipw.Dropdown(
            description="Class score",
            options=[("The method's own", "own"), ("Shared scale", "shared_scale")],
            tooltip="A shared scale is validated on the training images. Try it for a scarf",
        )
        self.stepper = rw.Stepper(value=0)
        self.settings = settings_of(
            self,
            classifiers=Setting(self.picker, label="Methods for labelled images"),
            examples=Setting(self.sparsity, label="Sparsity for labelled images"),
            test=self.stepper,
        )
        self.scores = rw.ScoreTable()
        self.panels, self.bars = rw.ImagePanels(height=190), rw.ClassResidualBars(height=170)
        methods = [self.picker, self.sparsity, self.scheme, self.score]
        plots = [self.stepper, self.panels, self.bars]
        super().__init__([self.size, self.cover], methods, plots, self.scores)

    def call(self, state: State, files: Files) -> Call:
        """Classify the images, which are resized as they are read."""
        size = (state.size, state.size)
        train, test = (self._reading(files, role, read_image_set, size=size) for role in files)
        return Call(model.run, state, train=train, test=test)

    def check(self, train: LabelledImages, test: LabelledImages | None) -> None:
        """Refuse images without classes, and too many of them."""
        check_classes(train)
        count = len(train.labels) + (len(test.labels) if test else 0)
        pixels = count * train.images[0].size
        limits.UPLOAD.check("values", pixels, f"a set of {count:,} images this size")
        scores = len(np.unique(train.labels)) * (len(test.labels) if test else count // 2)
        limits.UPLOAD.check("values", scores, "the table of class residuals")

    def show(self, state: State, result: Sorting, files: Files, feed: Callable) -> None:
        """Give the accuracies, and the evidence on the test image that the stepper is on."""
        train, test = result.train, result.test
        classes = np.unique(train.labels)
        known = np.isin(test.labels, classes)
        told = f"{counted(len(train.labels), 'image')} in {len(classes)} classes"
        tested = counted(len(test.labels), "image")
        tested += f", {known.sum():,} of a known class" if files["test"] else ", held out at random"
        self.reading.value = reading_card(
            {
                "Training": (files["training"], f"{told} ({listed(classes, most=4)})"),
                "Test": (files["test"], tested),
            },
            (*train.notices, *test.notices),
        )
        count = len(test.names)
        self.stepper.show(
            [f"{i} of {count}: {shortened(n, 70)}" for i, n in enumerate(test.names, 1)]
        )
        at = self.stepper.index
        rows: dict[Method, dict[str, Any]] = {}
        for method, classifier in result.models.items():
            predicted = result.predicted(method)
            row = rows[method] = {"This image": shortened(str(predicted[at]), 20)}
            if total := int(known.sum()):
                right = int(np.sum(predicted == test.labels))
                row |= {"Accuracy": f"{right / total:.1%}", "Wrong": total - right}
            if classifier.scale_ is not None:
                row["Scale"] = f"{classifier.scale_:.3g}"
        self.scores.show_rows(rows, lowest="Wrong")
        image, truth = test.images[at], str(test.labels[at])
        white = usual_range(np.concatenate([train.images, image[None]]))[1] or None
        panel = partial(rw.Panel, limit=white)
        panels = {"Test image": panel(image, f"Labelled {truth}" if known[at] else "")}
        explained = self._explain(result)
        for method, evidence in explained.items():
            verdict = (", right" if evidence.label == truth else ", wrong") if known[at] else ""
            rebuilt = evidence.reconstruction.reshape(image.shape)
            panels[method_label(method)] = panel(rebuilt, f"{evidence.label}{verdict}")
        robust = chief_first(explained)[0]
        weights = rw.Panel(explained[robust].weights.reshape(image.shape), kind="weights")
        feed(panels | {f"Weights of {method_label(robust)}": weights}, self.panels)
        self.bars.title = f"Class residuals of {method_label(robust)}"
        feed(explained[robust], self.bars, truth=truth, colour=robust.colour)

    def downloads(self, state: State, result: Sorting) -> dict[str, bytes]:
        """Return each method's predictions, and its evidence on the test image on show."""
        files: dict[str, bytes] = {}
        rows, columns = np.indices(result.test.images.shape[1:]).reshape(2, -1)
        explained = self._explain(result)
        for method in chief_first(explained):
            evidence = explained[method]
            tables = {
                "predictions": prediction_table(
                    result.test, evidence.classes, result.scores[method]
                ),
                "coefficients-on-show": {
                    "file": result.train.names,
                    "class": result.train.labels,
                    "coefficient": evidence.coef,
                },
                "pixels-on-show": {
                    "row": rows,
                    "column": columns,
                    "reconstruction": evidence.reconstruction,
                    "weight": evidence.weights,
                },
            }
            files |= {f"{file_stem(method)}-{n}.csv": table_bytes(t) for n, t in tables.items()}
        return files

    def _explain(self, result: Sorting) -> dict[Method, Any]:
        image = result.test.images[min(self.stepper.index, len(result.test.images) - 1)]
        return {method: model.explain(image.ravel()) for method, model in result.models.items()}
