"""Choose the size and kind of a synthetic problem."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as ipw
from traitlets import Instance, Int, observe

from robomp_lab.data.dictionaries import DICTIONARIES
from robomp_lab.data.noise import Noise
from robomp_lab.data.problems import Problem, Synthetic
from robomp_lab.widgets.base.contract import Port
from robomp_lab.widgets.base.view import View, button, line
from robomp_lab.widgets.controls.entries import check_range, reach, spell, unspell

# Label, lowest, highest and step.
_SLIDERS = {
    "m": ("Samples m", 20, 300, 2),
    "n": ("Atoms n", 20, 1000, 10),
    "sparsity": ("Sparsity K", 1, 30, 1),
    "block_size": ("Block size", 1, 10, 1),
}
_CHOICES = {
    "dictionary": ("Dictionary", DICTIONARIES),
    "coefficients": ("Coefficients", {"gaussian": "Gaussian", "uniform": "Between 1 and 2"}),
}


class ProblemControls(View):
    """Controls for a synthetic problem, which clamp one another so that it always exists.

    Parameters
    ----------
    value : Synthetic, optional
        The recipe to start with.
    fields : sequence of str
        Which of dictionary, coefficients, m, n, sparsity and block_size get a control.
    seed : int

    Attributes
    ----------
    value : Synthetic
        The recipe.
    seed : int
        Selects the dictionary and the true code; the button takes the next.

    Examples
    --------
    >>> from robomp_lab.widgets import ProblemControls
    >>> controls = ProblemControls()
    >>> controls
    """

    port = Port("problem", gives="_problem", place="side", watches=("seed",))

    value = Instance(Synthetic)
    seed = Int(0, min=0)

    def __init__(
        self,
        value: Synthetic | None = None,
        *,
        fields: Sequence[str] = ("dictionary", "m", "n", "sparsity"),
        seed: int = 0,
        **kwargs: Any,
    ) -> None:
        if not fields or any(name not in _SLIDERS | _CHOICES for name in fields):
            raise ValueError(f"fields must be some of {[*_CHOICES, *_SLIDERS]}; got {fields!r}")
        self._controls = {name: _control(name) for name in fields}
        self._loading = threading.Lock()
        first, *others = self._controls.values()
        redraw = button("", self.redraw, icon="random", tip="Draw another problem")
        super().__init__([line(first, redraw, grow=first), *others], **kwargs)
        self.value, self.seed = value or Synthetic(coefficients="uniform"), seed
        if self.value.algebra != "real" and "dictionary" in fields:
            raise ValueError(f"{self.value.algebra} problems have no choice of dictionary")
        for name, control in self._controls.items():
            control.observe(partial(self._moved, name), "value")

    def draw(self, noise: Noise | None = None) -> Problem:
        """Return the problem that the controls describe, with `noise` on its signal."""
        return self.value.draw(noise, seed=self.seed)

    @property
    def _problem(self) -> Problem:
        return self.draw()

    def redraw(self) -> None:
        """Keep the settings and take the next random draw."""
        self.seed += 1

    def to_text(self, value: Synthetic) -> str:
        """Spell for a link those fields of a recipe that have a control, and its size."""
        return spell(value.dictionary, {name: getattr(value, name) for name in self._spelt()})

    def from_text(self, text: str) -> Synthetic:
        """Read what `to_text` wrote, refusing what the controls could not show."""
        dictionary, values = unspell(text)
        if unknown := values.keys() - set(self._spelt()):
            raise ValueError(f"{unknown.pop()!r} is not a setting of the problem")
        recipe = replace(self.value, dictionary=dictionary, **values)
        for name in values.keys() & _SLIDERS:
            if values[name] != getattr(self.value, name):
                check_range(name, values[name], *_SLIDERS[name][1:3])
        if _feasible(recipe, {}) != recipe:
            raise ValueError("no such problem exists")
        return recipe

    def _spelt(self) -> list[str]:
        names = dict.fromkeys(["m", "n", "sparsity", *self._controls])
        return [name for name in names if name != "dictionary"]

    @observe("value")
    def _load(self, _: Any = None) -> None:
        with self._loading:
            for name, control in self._controls.items():
                value = getattr(self.value, name)
                if name in _SLIDERS:
                    reach(control, value)
                control.value = value
                control.disabled = self.value.dictionary == "dct2" and name in ("m", "n")

    def _moved(self, name: str, change: Any) -> None:
        snap = name in _SLIDERS and _is_snap(change.new, getattr(self.value, name), change.owner)
        if not snap and not self._loading.locked():
            self.value = _feasible(self.value, {name: change.new})
            self._load()


def _control(name: str) -> Any:
    if name in _CHOICES:
        label, choices = _CHOICES[name]
        return ipw.Dropdown(description=label, options=[(v, k) for k, v in choices.items()])
    label, low, high, step = _SLIDERS[name]
    return ipw.IntSlider(description=label, min=low, max=high, step=step)


def _is_snap(new: int, old: int, slider: Any) -> bool:
    """Say whether a browser has only moved a value between two steps to the nearer one."""
    return 0 < abs(new - old) <= slider.step / 2


def _feasible(recipe: Synthetic, changes: dict[str, Any]) -> Synthetic:
    """Apply changes, moving the other settings as little as gives a problem that exists."""
    new = vars(recipe) | changes
    if new["dictionary"] == "dct2":
        new.update(m=64, n=256)
        while 256 % new["block_size"]:
            new["block_size"] -= 1
    if new["dictionary"] == "spikes-cosines" and new["n"] <= new["m"]:
        new["n"] = new["m"] // 10 * 10 + 10
    if new["n"] % new["block_size"]:
        new["n"] += -new["n"] % new["block_size"]
        if new["n"] > _SLIDERS["n"][2]:
            new["n"] -= new["block_size"]
    new["sparsity"] = min(new["sparsity"], min(new["m"], new["n"]) // new["block_size"])
    return Synthetic(**new)
