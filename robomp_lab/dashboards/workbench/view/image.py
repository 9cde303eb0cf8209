"""The workbench for one image."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as ipw
import numpy as np

import robomp_lab as rl
from robomp_lab import widgets as rw
from robomp_lab.core.method import Method
from robomp_lab.core.naming import method_label
from robomp_lab.dashboards.frame import Call, Setting, State, settings_of
from robomp_lab.dashboards.frame.downloads import Content
from robomp_lab.dashboards.workbench.model import image as model
from robomp_lab.dashboards.workbench.model.image import Cleaning
from robomp_lab.dashboards.workbench.view.bench import Bench, Files, chief_first, file_stem
from robomp_lab.dashboards.workbench.view.slot import Chosen, Slot, reading_card
from robomp_lab.data.files import Picture, read_image
from robomp_lab.data.files.images.encoding import fullest_suffix, image_bytes, losses, picture_bytes
from robomp_lab.data.files.images.picture import layer_titles, least_weights
from robomp_lab.data.files.shared.wording import dimensions
from robomp_lab.data.levels import is_nodata, usual_range
from robomp_lab.workflows.coding import OUTLIER_WEIGHT

_PLAIN = ("greedy", "irls", "correlation")
_DETAIL = 48
_MOST_SIGMAS = 2  # the columns that the table has room for


class _Preview(rw.ImagePanels):
    def exports(self) -> list:
        """Return nothing, since these may be crops of what the bench itself offers."""
        return []


class _Whole:
    """One method's files for all of an image, which are made once, when either is asked for.

    The user has asked for this work and can cancel it, so it has no time limit.
    """

    def __init__(self, state: State, preview: Cleaning, method: Method) -> None:
        self._state, self._preview, self._method = state, preview, method
        self._files: dict[str, bytes] = {}

    def file(self, kind: str, progress: Callable) -> bytes:
        """Return the "image" or its "weights"."""
        if not self._files:
            result, method = self._denoised(progress), self._method
            progress(0, note="Writing the files")
            weights = np.rint(255 * _weights(result, method)).astype(np.uint8)
            image = picture_bytes(result.picture(method), fullest_suffix(self._preview.part))
            self._files = {"image": image, "weights": image_bytes(weights)}
        return self._files[kind]

    def _denoised(self, progress: Callable) -> Cleaning:
        image, part, mask, _ = self._preview
        if part.pixels.shape == image.pixels.shape:
            return self._preview
        note = f"{method_label(self._method)}, on all {dimensions(image.pixels.shape[:2])} pixels"
        turn = (self._method, partial(progress, note=note))
        given = {"image": image, "mask": mask, "nodata": _nodata(self._state)}
        return Call(model.run, self._state, **given)(turns=lambda _: [turn])


class ImageBench(Bench):
    """Denoising and inpainting."""

    model = model

    def __init__(self, changed: Callable[[], None]) -> None:
        self.slots = {
            "image": Slot(
                "Image", "Choose or drop PNG, JPEG, TIFF or PGM", changed, "speckled.png"
            ),
            "mask": Slot("Mask", "Optional: white where pixels are bad", changed),
        }
        self.side = ipw.Dropdown(
            description="Preview side",
            options=[256, 512, 1024, 2048],
            value=512,
            tooltip="Of a larger image the page shows the centre. The download is all of it",
        )
        # The other methods take minutes for the thousands of patches of even a small image.
        quick = [
            m
            for m in rl.methods()
            if m.search == "auto" or (m.search, m.fit, m.selection) == _PLAIN
        ]
        self.picker = rw.EstimatorPicker(["omp", "auto"], options=quick, most=3, notes=False)
        levels = [(f"{sigma} in 255", sigma) for sigma in (2, 5, 10, 15, 20, 25, 35, 50)]
        self.sigma = ipw.Dropdown(description="Noise sigma", options=[("estimated", 0), *levels])
        self.nodata = ipw.Text(
            description="No-data value",
            placeholder="as the file declares",
            continuous_update=False,
            tooltip="Pixels with this value are ignored, and keep it",
        )
        self.quality = ipw.Dropdown(
            description="Auto's quality",
            options=[("fast", "fast"), ("best (slower)", "best")],
            tooltip="At its best, Auto codes similar patches together",
        )
        denoisers = Setting(self.picker, label="Methods for an image")
        self.settings = settings_of(self, denoisers=denoisers)
        self.scores = rw.ScoreTable()
        self.panels, self.details = _Preview(height=245, box=_DETAIL), _Preview(height=185)
        self.panels.observe(self._show_details, "selected")
        self._shown: dict[str, rw.Panel] = {}
        self._offered: tuple[Cleaning | None, dict[str, Content]] = None, {}
        plots = [self.panels, self.details]
        methods = [self.picker, self.sigma, self.quality]
        super().__init__([self.side, self.nodata], methods, plots, self.scores)

    def call(self, state: State, files: Files) -> Call:
        """Denoise the image, with the no-data value as a number."""
        readings = {role: self._reading(files, role, read_image) for role in files}
        if (mask := files["mask"]) and (image := files["image"]) and image.example:
            raise rw.NextStep(f"{mask.file.name} is the mask. Now add its image.")
        return Call(model.run, state, **readings, nodata=_nodata(state))

    def check(self, image: Picture, mask: Picture | None) -> None:
        """Refuse a mask of another size."""
        if mask and (found := mask.pixels.shape[:2]) != (size := image.pixels.shape[:2]):
            raise ValueError(
                f"the mask is {dimensions(found)}, but the image is {dimensions(size)}."
            )

    def show(self, state: State, result: Cleaning, files: Files, feed: Callable) -> None:
        """Draw the image, each method's result, and the last robust method's weights."""
        whole, part = result.whole, result.part.pixels
        self.slots["image"].offer(whole.notices)
        told = f"{dimensions(whole.pixels.shape[:2])} pixels, "
        told += f"{'colour' if part.ndim == 3 else 'grey'}, {part.dtype}"
        if part.shape != whole.pixels.shape:
            told += f". The page shows its centre, {dimensions(part.shape[:2])}; "
            told += "“Download” gives all of it"
        facts: dict[str, tuple[Chosen | None, str]] = {"Image": (files["image"], told)}
        if mask := result.mask:
            facts["Mask"] = (files["mask"], f"{mask.marked.mean():.1%} of the pixels are bad")
        hint = '<div class="robomp-note">Click a picture to enlarge that place.</div>'
        lost = losses(result.part, fullest_suffix(result.part), "The download")
        self.reading.value = reading_card(facts, (*lost, *whole.notices)) + hint
        headings = [f"Sigma{title}" for title in layer_titles(result.part.layers)[:_MOST_SIGMAS]]
        known = np.asarray(~np.atleast_3d(is_nodata(part, result.part.nodata)).any(axis=2))
        # Scientific images seldom fill their type's range.
        white = (
            result.part.white if part.dtype == np.uint8 else usual_range(part, ~known)[1] or None
        )
        self._shown, rows = {"Input": rw.Panel(part, limit=white)}, {}
        for method, layers in result.cleaned.items():
            self._shown[method_label(method)] = rw.Panel(result.picture(method).pixels, limit=white)
            sigmas = {title: layer.sigma for title, layer in zip(headings, layers, strict=False)}
            outliers = _weights(result, method)[known] < OUTLIER_WEIGHT
            rows[method] = sigmas | {"Outliers": f"{outliers.mean():.1%}"}
        self.scores.show_rows(rows)
        if (robust := chief_first(result.cleaned)[0]).robust:
            weights = rw.Panel(_weights(result, robust), kind="weights")
            self._shown[f"Weights of {method_label(robust)}"] = weights
        feed(self._shown, self.panels)
        self._show_details()

    def uncropped(self, state: State, result: Cleaning) -> State:
        """Raise the largest side to the image's own."""
        return State(**vars(state) | {"side": max(state.side, *result.whole.pixels.shape[:2])})

    def downloads(self, state: State, result: Cleaning) -> dict[str, Content]:
        """Return each method's whole image, as like the input as can be, and its weights."""
        last, files = self._offered
        if last is not result:  # otherwise what has been made is kept
            files = {}
            for method in chief_first(result.cleaned):
                whole = _Whole(self.uncropped(state, result), result, method)
                stem, suffix = file_stem(method), fullest_suffix(result.part)
                files[f"{stem}-denoised{suffix}"] = partial(whole.file, "image")
                files[f"{stem}-weights.png"] = partial(whole.file, "weights")
            self._offered = result, files
        return files

    def _show_details(self, _: Any = None) -> None:
        details = {}
        for title, panel in self._shown.items():
            image = np.asarray(panel.image)
            place = self.panels.selected or [side // 2 for side in image.shape[:2]]
            top, left = (
                max(0, min(at - _DETAIL // 2, side - _DETAIL))
                for at, side in zip(place, image.shape, strict=False)
            )
            part = image[top : top + _DETAIL, left : left + _DETAIL]
            details[f"Detail: {title}"] = panel._replace(image=part)
        self.details.show(details)


def _nodata(state: State) -> float | None:
    try:
        return float(state.nodata.replace("\u2212", "-")) if state.nodata.strip() else None
    except ValueError:
        raise ValueError("the no-data value must be a number, such as -9999, or NaN.") from None


def _weights(result: Cleaning, method: Method) -> np.ndarray:
    return least_weights([clean.weights for clean in result.cleaned[method]])
