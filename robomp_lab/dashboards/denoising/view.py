"""The dashboard of lesson 9."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets as ipw
import numpy as np

import robomp_lab as rl
from robomp_lab import widgets as rw
from robomp_lab.core.naming import method_label
from robomp_lab.dashboards.denoising import model
from robomp_lab.dashboards.denoising.model import Cleaning, PatchStory
from robomp_lab.dashboards.frame import Call, ModelDashboard, Preset, Setting, State
from robomp_lab.dashboards.frame.computing import await_compiler
from robomp_lab.data.files.shared.wording import counted
from robomp_lab.data.photos import PHOTOS
from robomp_lab.imaging import Denoised, psnr

_KINDS = {"salt_pepper": "Salt and pepper", "random_valued": "Random values"}
_GAUSSIAN = {"method": "omp", "sigma": 25, "rate": 0.0}
_METHODS = ("auto", "omp", "cauchy", "huber", "tukey")

#: Two thin scratches across the picture, as a layer of paint.
SCRATCHES = tuple(
    "".join(".w"[column in (12 + row // 2, 58 - 3 * row // 4)] for column in range(64))
    for row in range(64)
)


class Denoising(ModelDashboard):
    """Denoise and inpaint a photograph, and follow the pursuit of any one of its patches.

    Attributes
    ----------
    story : PatchStory or None
        The pursuit of the patch under the cursor.
    """

    page = "09-denoising"
    model = model
    presets = (
        Preset(
            "Salt and pepper",
            "Three pixels in ten are black or white. Told nothing, Auto finds them, measures the "
            "noise under them, and here beats the 3 × 3 median filter by more than 9 dB.",
        ),
        Preset(
            "Gaussian noise",
            "The papers' denoiser on the noise that it was made for. A few atoms bring each patch "
            "down to the noise, and the picture gains more than 6 dB.",
            **_GAUSSIAN,
        ),
        Preset(
            "No overlap",
            "The same codes, but one patch to a pixel. The blocks show, and more than 2 dB is "
            "lost: much of the denoising is done by averaging.",
            **_GAUSSIAN,
            stride=8,
        ),
        Preset(
            "OMP on impulses",
            "Only one pixel in twenty is hit, yet OMP gains less than 1 dB. It may not stop until "
            "the residual is small, so it draws every impulse.",
            method="omp",
            rate=0.05,
        ),
        Preset(
            "Patch by patch",
            "Tukey's weights, found anew in each patch. The impulses keep the residual high, so "
            "the pursuit runs to its limit of 32 atoms, and the 3 × 3 median does better.",
            method="tukey",
            stride=4,
        ),
        Preset(
            "Random values",
            "The same share of impulses, but of any grey. Some now pass for detail, and the result "
            "is about 4 dB worse than with salt and pepper.",
            kind="random_valued",
        ),
        Preset(
            "Scratches",
            "Painted pixels get weight 0, and the atoms fill them in. Untick **Tell it where the "
            "paint is** and the scratches stay.",
            photo="astronaut",
            sigma=0,
            rate=0.0,
            layer=SCRATCHES,
            patch=(66, 56),
        ),
        Preset(
            "Learned atoms",
            "Weighted K-SVD turns cosines into pieces of mortar, from the noisy picture alone. "
            "Switch to OMP and, with no weights, it learns specks instead.",
            photo="brick",
            rate=0.1,
            atoms="learned",
            stride=3,
        ),
    )
    css = Path(__file__).with_name("style.css")

    def build(self) -> dict[str, Setting]:
        """Make the controls and the plots."""
        photos = [(PHOTOS[name], name) for name in model.CORNERS]
        self.photo = ipw.Dropdown(description="Photograph", options=photos)
        self.sigma = ipw.IntSlider(10, min=0, max=50, description="Gaussian σ")
        self.kind = ipw.Dropdown(
            description="Impulses", options=[(v, k) for k, v in _KINDS.items()]
        )
        self.rate = ipw.FloatSlider(
            0.3, min=0, max=0.9, step=0.05, description="Rate", readout_format=".0%"
        )
        self.seed = ipw.IntSlider(0, min=0, max=99, description="Seed")
        self.picker = rw.EstimatorPicker("auto", options=_METHODS, most=1, notes=False)
        self.stride = ipw.IntSlider(2, min=2, max=model.PATCH, description="Stride")
        self.atoms = ipw.Dropdown(
            description="Atoms", options=[("Cosines", "cosines"), ("Learned by K-SVD", "learned")]
        )
        self.masked = ipw.Checkbox(True, description="Tell it where the paint is", indent=False)
        self.brush = rw.OcclusionBrush(model.picture("camera"), paint="white", radius=0.02)
        self.panels = rw.ImagePanels(peak=255, height=250, box=model.PATCH, selected=(88, 78))
        self.inspector = rw.ImagePanels(peak=255, height=104).add_class("robomp-inspector")
        self.pursuit = rw.Plot("This patch, atom by atom", "Atoms", "RMS residual", height=240)
        self.gallery = rw.AtomGallery(title="Atoms, in the order picked", height=240)
        self.story: PatchStory | None = None
        self.panels.layout.flex = "3 1 440px"
        self.inspector.layout.flex = "0 1 calc(222px * var(--robomp-zoom, 1))"
        self.sidebar = [
            rw.section("Damage", self.photo, self.sigma, self.kind, self.rate, self.seed),
            rw.section("Denoiser", self.picker, self.stride, self.atoms, self.masked),
        ]
        self.main = [
            rw.row(self.brush, self.panels),
            rw.row(self.inspector, self.pursuit, self.gallery),
        ]
        spelling: Any = {"to_text": lambda at: "{},{}".format(*at or (0, 0)), "from_text": _place}
        return {
            "layer": Setting(self.brush, label="The brush"),
            **{name: Setting(self.brush, name, recompute=False) for name in ("paint", "radius")},
            "patch": Setting(self.panels, "selected", recompute=False, **spelling),
        }

    def call(self, state: State) -> Call:
        """Damage the picture, and denoise it."""
        return Call(model.run, state, damaged=Call(model.damage, state))

    def compute(self, state: State, progress: Callable) -> Cleaning:
        """Show the damaged picture, and then a result from a few patches, ahead of the last."""
        damaged, run = Call(model.damage, state)(), self.call(state)
        await_compiler(progress, damaged)
        rough = 6 if state.method[0].name == "auto" else model.PATCH
        if state.stride < rough or state.atoms == "learned":
            quick = run(damaged=damaged, stride=rough, atoms="cosines")
            progress(0, preview=quick._replace(preview=True))
        return run(damaged=damaged, progress=progress)

    def show(self, state: State, result: Cleaning) -> None:
        """Draw the pictures, and the pursuit of the chosen patch."""
        self.brush.show(result.unpainted)
        method, denoised = state.method[0], result.denoised
        before, median = (_decibels(result.clean, image) for image in (result.noisy, result.median))
        panels = {
            "3 × 3 median": rw.Panel(result.median, f"PSNR {median}, from {before} as damaged.")
        }
        if denoised is None:
            self.feed(panels, self.panels)
            return
        score = f"PSNR {_decibels(result.clean, denoised.image)}"
        caption = f"{'A preview' if result.preview else score}. Click to inspect a patch."
        panels[method_label(method)] = rw.Panel(denoised.image, caption)
        panels["Weights"] = rw.Panel(denoised.weights, _findings(method, denoised), "weights")
        self.feed(panels, self.panels)
        if not result.preview:
            self._inspect(method, result, denoised, state.patch or (0, 0))

    def downloads(self, state: State, result: Cleaning) -> dict[str, Any]:
        """Return every pixel at each stage, and the atoms."""
        if result.denoised is None:
            return {}
        rows, columns = np.indices(result.clean.shape)
        stages: Any = {"row": rows, "column": columns, "clean": result.clean, "noisy": result.noisy}
        stages |= {"denoised": result.denoised.image, "weight": result.denoised.weights}
        return {
            "pixels.csv": {name: values.ravel() for name, values in stages.items()},
            "atoms.csv": {f"atom {k}": atom for k, atom in enumerate(result.denoised.dictionary.T)},
        }

    def _inspect(
        self, method: rl.Method, result: Cleaning, denoised: Denoised, centre: tuple[int, int]
    ) -> None:
        auto = method.name == "auto"
        story = self.story = model.follow_patch(
            result.noisy,
            denoised.weights if auto else ~result.hidden,
            centre,
            denoised.dictionary,
            rl.get_method("omp") if auto else method,
            denoised.sigma,
        )
        patches = {
            "Clean patch": result.clean[story.window],
            "Noisy patch": result.noisy[story.window],
            f"Fit: {counted(len(story.support), 'atom')}": story.fit,
            "Its weights": rw.Panel(story.weights, kind="weights"),
        }
        self.feed(patches, self.inspector)
        steps = np.arange(len(story.residuals))
        last = max(steps[-1], 4)
        self.pursuit.draw(
            rw.Series(
                [0, last], [story.limit] * 2, "Stop here: 1.15 σ", colour="muted", dash="dashed"
            ),
            *rw.Series.each({method: (steps, story.residuals)}, size=20),
            x_limits=(0, last),
            y_limits=(0, 1.1 * max(story.residuals.max(), 1.5 * story.limit)),
            x_ticks={k: str(k) for k in range(0, last + 1, 1 + last // 9)},
        )
        self.feed(denoised.dictionary, self.gallery, support=story.support)


def _place(text: str) -> tuple[int, ...]:
    parts = text.split(",")
    if len(parts) != 2 or not all(part.isdecimal() and int(part) < model.SIDE for part in parts):
        raise ValueError(f"it must be a row and a column below {model.SIDE}")
    return tuple(map(int, parts))


def _decibels(clean: np.ndarray, image: np.ndarray) -> str:
    return f"{psnr(clean, image):.1f} dB".replace("inf", "∞")


def _findings(method: rl.Method, denoised: Denoised) -> str:
    if method.name != "auto":
        how = "Each pixel's mean over its patches" if method.robust else "It believes every pixel"
        return f"{how}. Told σ = {denoised.sigma:g}."
    kind = _KINDS.get(denoised.impulse_kind, "").lower()
    impulses = f"{denoised.impulse_share:.0%} {kind}" if kind else "no impulses"
    return f"Found σ = {denoised.sigma:.1f}, {impulses}."
