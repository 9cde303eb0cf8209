"""The dashboard of lesson 5."""

import ipywidgets as ipw

import robomp_lab as rl
from robomp_lab import widgets as rw
from robomp_lab.dashboards.correntropy import model
from robomp_lab.dashboards.correntropy.model import RECIPE, Trial
from robomp_lab.dashboards.correntropy.plots import LossScene, PickScene
from robomp_lab.dashboards.frame import Call, ModelDashboard, Preset, Setting, State
from robomp_lab.data.noise import Gaussian, Impulses, Missing, Outliers

_SOFT = Gaussian(0.02)


class Correntropy(ModelDashboard):
    """Kernel losses on a fit's residuals, and the ITL-correlation beside the inner product."""

    page = "05-correntropy"
    model = model
    presets = (
        Preset(
            "The kernel",
            "Correntropy counts the samples that lie in the band round the diagonal. The ten "
            "outliers fall outside it, and CMP finds the code that OMP misses.",
        ),
        Preset(
            "The order p",
            "Impulses of all sizes: the large ones widen the kernel, and the small ones slip "
            "inside. An order of 1.2 more than halves CMP's error. Move **Order p**.",
            noise=_SOFT + Impulses(0.2, -10.0),
            methods=("cmp", rl.get_method("inok", p=1.2)),
        ),
        Preset(
            "A median width",
            "The same impulses. CauchyMP takes its width from the median residual, which they "
            "cannot inflate, so its band hugs the good samples.",
            noise=_SOFT + Impulses(0.2, -10.0),
            methods=("cmp", "cauchymp"),
        ),
        Preset(
            "Too tight",
            "A fifth of the samples read zero. With c = 0.5 in place of 2, CauchyMP rejects "
            "the signal that it has yet to explain, and loses most of the atoms. Its band ends up "
            "wider, because the width is c times the median residual, which has stayed large.",
            noise=_SOFT + Missing(0.2),
            methods=("cauchymp", rl.get_method("cauchymp", c=0.5)),
        ),
        Preset(
            "Equal lengths",
            "On unit atoms the ITL-correlation ranks exactly as the inner product does, so KNS and "
            "INOK are one method. Click any atom, and raise **Stretch**.",
            scene="pick",
            noise=_SOFT,
        ),
        Preset(
            "Unequal lengths",
            "The same atoms, with lengths up to 30 times apart. The inner product falls for long "
            "false atoms; the ITL-correlation has not moved.",
            scene="pick",
            noise=_SOFT,
            spread=30,
        ),
        Preset(
            "ITL meets outliers",
            "Large outliers, unit atoms. For all its kernel, the ITL-correlation makes the same "
            "false first pick as OMP.",
            scene="pick",
            noise=_SOFT + Outliers(0.1, 20.0),
        ),
    )

    def build(self) -> dict[str, Setting]:
        """Make the controls and the plots."""
        self.scene = ipw.ToggleButtons(options=[("The loss", "loss"), ("The pick", "pick")])
        self.noise = rw.NoiseSliders(_SOFT + Outliers(0.1), most=2)
        self.redraw = rw.Redraw("Another signal", 4)
        options = ("omp", "cmp", "inok", "cauchymp")
        self.picker = rw.EstimatorPicker(["omp", "cmp"], options=options, most=3, notes=False)
        self.spread = ipw.IntSlider(1, min=1, max=30, description="Spread of all")
        self.stretch = ipw.FloatSlider(1, min=1, max=20, step=0.5, description="Stretch")
        self.loss, self.pick = LossScene(), PickScene(RECIPE.n, atom=51)
        self.scores = rw.ScoreTable()
        self._methods = rw.section("Methods", self.picker)
        self._lengths = rw.section("Atom lengths", self.spread, self.stretch, self.pick.atom)
        self.sidebar = [
            rw.section("Look at", self.scene),
            self._methods,
            self._lengths,
            rw.section("Noise", self.noise, self.redraw),
            self.scores,
        ]
        self.main = [self.loss, self.pick]
        atom = Setting(self.pick.products, label="The inner products")
        return {"scene": Setting(self.scene, label="Choice of scene"), "atom": atom}

    def call(self, state: State) -> Call:
        """Compute the chosen scene alone."""
        return Call(model.run if state.scene == "loss" else model.run_picks, state)

    def show(self, state: State, result: Trial) -> None:
        """Draw the scene that is chosen."""
        self.feed(result, self.loss if state.scene == "loss" else self.pick, atom=state.atom)
        self.feed(result.fits, self.scores, problem=result.problem)

    def arrange(self) -> None:
        """Show the chosen scene alone."""
        for part in (self.loss, self._methods):
            rw.set_visible(part, self.scene.value == "loss")
        for part in (self.pick, self._lengths):
            rw.set_visible(part, self.scene.value == "pick")
