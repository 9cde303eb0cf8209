"""The dashboard of lesson 7."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets as ipw

from robomp_lab import widgets as rw
from robomp_lab.dashboards.blocks_quaternions import model
from robomp_lab.dashboards.blocks_quaternions.plots import Blocks, Photograph, Quaternions
from robomp_lab.dashboards.frame import Call, ModelDashboard, Preset, State
from robomp_lab.dashboards.frame.computing import await_compiler
from robomp_lab.data.noise import Gaussian, Outliers


class BlocksQuaternions(ModelDashboard):
    """Atoms that act in blocks, pixels that act as one number, and a colour photograph."""

    page = "07-blocks-quaternions"
    model = model
    presets = (
        Preset(
            "Equal blocks",
            "Eighteen atoms are too many for OMP, and here even its first pick is false. Pooled in "
            "sixes, the same correlations lead to all three true blocks.",
        ),
        Preset(
            "Unequal blocks",
            "A plain sum favours a large false block. Set **Plot pools by** to the sum ÷ √size, "
            "which the solver uses, and a true block wins.",
            size="unequal",
            pooling="sum",
            seed=0,
        ),
        Preset(
            "Blocks and outliers",
            "Three wild samples. Blocks alone fail, and so do robust weights alone: only CauchyMP "
            "by block recovers the code.",
            noise=Gaussian(0.02) + Outliers(0.05),
            method="cauchymp",
            seed=1,
        ),
        Preset(
            "A colour patch",
            "The noise is as strong as the pattern. Each channel alone picks some false atoms; the "
            "three together find all six. In such noise no draw counts as recovered, so compare "
            "the mean errors.",
            scene="quaternions",
            noise=Gaussian(0.3),
            seed=3,
        ),
        Preset(
            "Bad pixels",
            "Two pixels in five are ruined in all three channels. One weight for each pixel finds "
            "them all, where a weight for each channel breaks down.",
            scene="quaternions",
            noise=Gaussian(0.02) + Outliers(0.4),
            method="cauchymp",
            seed=2,
        ),
        Preset(
            "Bad channels",
            "Now each channel has faults of its own, so most pixels have one. With no clean "
            "majority of pixels to follow, it is better to keep the channels apart.",
            scene="quaternions",
            noise=Gaussian(0.02) + Outliers(0.3, 3.0),
            method="cauchymp",
            hits="channels",
            seed=0,
        ),
        Preset(
            "Photograph",
            "Coded apart, the channels disagree about edges and leave false colour. Quaternions "
            "remove about a third of it, and opponent colours do better still.",
            scene="picture",
            seed=0,
        ),
    )
    css = Path(__file__).with_name("style.css")

    def build(self) -> dict[str, Any]:
        """Make the controls and the plots."""
        self.blocks, self.quaternions, self.picture = Blocks(), Quaternions(), Photograph()
        self._scenes: dict[str, Blocks | Quaternions | Photograph] = {
            "blocks": self.blocks,
            "quaternions": self.quaternions,
            "picture": self.picture,
        }
        self.scene = ipw.ToggleButtons(options=[(name.title(), name) for name in self._scenes])
        self.seed = rw.Redraw("Another draw", 17)
        kinds = ("gaussian", "student", "missing", "impulses", "outliers", "bit-errors")
        self.noise = rw.NoiseSliders(Gaussian(0.02), kinds=kinds, most=2)
        self.picker = rw.EstimatorPicker(
            "omp", options=("omp", "huber", "tukey", "cmp", "cauchymp"), most=1
        )
        self._synthetic = [rw.section("Noise", self.noise), rw.section("Method", self.picker)]
        scenes = self.main = list(self._scenes.values())
        controls = [scene.controls for scene in scenes]
        self.sidebar = [rw.section("Scene", self.scene, self.seed), *controls, *self._synthetic]
        return {name: item for scene in scenes for name, item in scene.settings.items()}

    def call(self, state: State) -> Call:
        """Choose the function of the chosen scene."""
        if state.scene == "picture":
            return Call(model.run_picture, state, damaged=Call(model.draw_picture, state))
        return Call(model.run_blocks if state.scene == "blocks" else model.run_patches, state)

    def compute(self, state: State, progress: Callable) -> Any:
        """Compute the chosen scene alone. The picture needs the compiled solver."""
        if state.scene != "picture":
            return super().compute(state, progress)
        damaged = Call(model.draw_picture, state)()
        await_compiler(progress, damaged)
        return self.call(state)(damaged=damaged, progress=progress)

    def show(self, state: State, result: Any) -> None:
        """Draw the scene that the result belongs to, and hide the others."""
        self.feed(result, self._scenes[state.scene], state=state)
        for name, scene in self._scenes.items():
            rw.set_visible(scene, name == state.scene)

    def downloads(self, state: State, result: Any) -> dict[str, Any]:
        """Return the scene's numbers as a table."""
        if state.scene == "picture":
            return {"scores.csv": {"score": ["PSNR (dB)", "false colour"], **result.numbers()}}
        return {"errors.csv": result.numbers()}

    def arrange(self) -> None:
        """Show the controls of the chosen scene."""
        for name, scene in self._scenes.items():
            rw.set_visible(scene.controls, name == self.scene.value)
        for controls in self._synthetic:
            rw.set_visible(controls, self.scene.value != "picture")
