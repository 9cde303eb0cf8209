"""The workbench for one image."""

from collections.abc import Callable
from typing import Any, NamedTuple

import ipywidgets as ipw
import numpy as np

import robomp_lab as rl
from robomp_lab.core.method import Method
from robomp_lab.dashboards.frame import State
from robomp_lab.dashboards.scripts import methods_code, own_methods_code
from robomp_lab.dashboards.settings import Setting
from robomp_lab.dashboards.workbench.bench import examples, file_stem, reading_card, turns
from robomp_lab.dashboards.workbench.slot import Chosen, Slot
from robomp_lab.data.corruptions import white_level
from robomp_lab.data.files import Picture, read_image
from robomp_lab.data.files.reports import OUTLIER_WEIGHT
from robomp_lab.data.files.source import dimensions
from robomp_lab.data.files.writers import image_bytes, usual_image_suffix
from robomp_lab.widgets.estimator_picker import EstimatorPicker
from robomp_lab.widgets.image_panels import ImagePanels, Panel
from robomp_lab.widgets.runner import Progress
from robomp_lab.widgets.score_table import ScoreTable
from robomp_lab.widgets.theme import method_label
from robomp_lab.widgets.view import column, html, row, section

_EXAMPLE = "speckled.png"
_DETAIL = 48


class Cleaning(NamedTuple):
    """The files, the part of the image in use, and each method's result."""

    image_file: Chosen
    mask_file: Chosen | None
    whole: Picture
    part: Picture
    mask: Picture | None
    cleaned: dict[Method, Any]


class ImageBench:
    """Denoising and inpainting."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self.slots = {
            "image": Slot("Image", "Choose or drop PNG, JPEG, TIFF or PGM", changed),
            "mask": Slot("Mask", "Optional: white where pixels are bad", changed),
        }
        self.side = ipw.Dropdown(
            description="Largest side",
            options=[256, 512, 1024, 2048],
            value=512,
            tooltip="Of a larger image, the centre is used",
        )
        # The other methods take minutes for the thousands of patches of even a small image.
        quick = [m for m in rl.methods() if m.search == "auto" or _is_quick(m)]
        self.picker = EstimatorPicker(["omp", "auto"], options=quick, most=3, notes=False)
        self.sigma = ipw.Dropdown(
            description="Noise sigma",
            options=[
                ("estimated", 0),
                *((f"{s} in 255", s) for s in (2, 5, 10, 15, 20, 25, 35, 50)),
            ],
        )
        self.settings = {
            "side": self.side,
            "denoisers": Setting(self.picker, label="Methods for an image"),
            "sigma": self.sigma,
        }
        self.sidebar = [
            section("Your data", *(slot.view for slot in self.slots.values()), self.side),
            section("Methods", self.picker, self.sigma),
        ]
        self.reading, self.scores = html("", "robomp-reading"), ScoreTable()
        self.panels, self.details = ImagePanels(height=245), ImagePanels(height=185)
        self.panels.box = _DETAIL
        self.panels.observe(self._show_details, "selected")
        self._shown: dict[str, Panel] = {}
        top = row(self.reading, self.scores, widths=(1.5, 1))
        self.main = column(top, self.panels, self.details)

    def compute(self, state: State, progress: Progress) -> Cleaning:
        """Read the image and denoise it with each method."""
        progress(0, note="Reading")
        image_slot, mask_slot = self.slots.values()
        image_file, mask_file = image_slot.or_example(_EXAMPLE), mask_slot.chosen
        whole = image_slot.read(image_file, read_image)
        mask = mask_slot.read(mask_file, read_image) if mask_file else None
        if mask and (found := mask.pixels.shape[:2]) != (size := whole.pixels.shape[:2]):
            raise ValueError(
                f"the mask is {dimensions(found)}, but the image is {dimensions(size)}."
            )
        part, mask = whole.centre(state.side), mask and mask.centre(state.side)
        bad = part.missing | (mask.marked if mask else False)
        sigma = state.sigma / 255 * white_level(part.pixels) if state.sigma else None
        cleaning = Cleaning(image_file, mask_file, whole, part, mask, {})
        for method, report in turns(state.denoisers, progress):
            cleaning.cleaned[method] = rl.denoise(
                part.pixels, method, sigma=sigma, mask=bad, progress=report
            )
        return cleaning

    def show(self, state: State, result: Cleaning) -> None:
        """Draw the image, each method's result, and the last robust method's weights."""
        whole, part, mask = result.whole, result.part.pixels, result.mask
        self.slots["image"].offer(whole.notices)
        told = f"{dimensions(whole.pixels.shape[:2])} pixels, "
        told += f"{'colour' if part.ndim == 3 else 'grey'}, {part.dtype}"
        if part.shape != whole.pixels.shape:
            told += f". Only its centre, {dimensions(part.shape[:2])}, is used: raise “Largest "
            told += "side”, or use the command line for all of it"
        facts: dict[str, tuple[Chosen | None, str]] = {"Image": (result.image_file, told)}
        if mask is not None:
            facts["Mask"] = (result.mask_file, f"{mask.marked.mean():.1%} of the pixels are bad")
        hint = '<div class="robomp-note">Click a picture to enlarge that place.</div>'
        self.reading.value = reading_card(facts, whole.notices) + hint
        rows = {
            method: {
                "Sigma": clean.sigma,
                "Outliers": f"{np.mean(clean.weights < OUTLIER_WEIGHT):.1%}",
            }
            for method, clean in result.cleaned.items()
        }
        self.scores.show_rows(rows)
        # Scientific images seldom fill their type's range.
        white = 255.0 if part.dtype == np.uint8 else float(part[np.isfinite(part)].max()) or None
        self._shown = {"Input": Panel(part, limit=white)}
        self._shown |= {
            method_label(m): Panel(c.image, limit=white) for m, c in result.cleaned.items()
        }
        if judge := next((m for m in reversed(result.cleaned) if m.robust), None):
            weights = Panel(result.cleaned[judge].weights, kind="weights")
            self._shown[f"Weights of {method_label(judge)}"] = weights
        self.panels.show(self._shown)
        self._show_details()

    def script(self, state: State) -> str:
        """Return lines that read the image and denoise it."""
        image, mask = self.slots["image"].or_example(_EXAMPLE), self.slots["mask"].chosen
        centre = f".centre({state.side})"
        marked = f" | {mask.code('read_image')}{centre}.marked" if mask else ""
        sigma = f"{state.sigma} / 255 * white_level(picture.pixels)" if state.sigma else "None"
        imports = "from robomp_lab.data.corruptions import white_level\n" if state.sigma else ""
        return (
            f"{imports}\n"
            f"picture = {image.code('read_image')}{centre}\n"
            f"bad = picture.missing{marked}\nsigma = {sigma}\n"
            f"{own_methods_code(state.denoisers)}\nresults = {{}}\n"
            f"for label, method in {methods_code(state.denoisers)}.items():\n"
            "    clean = rl.denoise(picture.pixels, method, sigma=sigma, mask=bad)\n"
            "    results[label] = clean.to_dtype()\n"
            f'    print(label, "rejects", np.sum(clean.weights < {OUTLIER_WEIGHT}), "values")\n'
        )

    def numbers(self, state: State, result: Cleaning) -> dict[str, np.ndarray]:
        """Return each method's image."""
        return {method_label(method): c.to_dtype() for method, c in result.cleaned.items()}

    def downloads(self, state: State, result: Cleaning) -> dict[str, bytes]:
        """Return each method's image at the input's depth, and its weights with white as 1."""
        files, suffix = {}, usual_image_suffix(result.part.pixels)
        for method, clean in result.cleaned.items():
            stem = file_stem(method)
            files[f"{stem}-denoised{suffix}"] = image_bytes(
                clean.to_dtype(), suffix, result.part.alpha
            )
            files[f"{stem}-weights.png"] = image_bytes(
                np.rint(255 * clean.weights).astype(np.uint8)
            )
        return files | examples(result.image_file)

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


def _is_quick(method: Method) -> bool:
    plain = method.search == "greedy" and method.fit == "irls"
    return plain and method.selection == "correlation"
