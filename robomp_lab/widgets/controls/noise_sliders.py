"""Choose and stack noises."""

from dataclasses import replace
from typing import Any

from traitlets import Any as AnyTrait
from traitlets import validate

from robomp_lab.data.noise import KINDS, Gaussian, Noise, Outliers, Parameter, Stack, from_dict
from robomp_lab.widgets.base.contract import Port
from robomp_lab.widgets.base.view import button
from robomp_lab.widgets.controls.entries import Card, Dial, EntryList, check_range, spell, unspell


class NoiseSliders(EntryList):
    """The kind of each noise in a stack, with sliders for that kind's settings alone.

    Moving a slider keeps the random draw, so pictures change smoothly; `redraw` takes another.

    Parameters
    ----------
    value : Noise, optional
        By default, a little Gaussian noise and some outliers.
    kinds : sequence of str, optional
        The keys of `robomp_lab.data.noise.KINDS` to offer. By default all.
    most : int
        The most noises that the button will stack.

    Attributes
    ----------
    value : Noise
        The whole stack, seed included. ``value.apply(y)`` returns a pair: the noisy signal, and
        the mask of its corrupted samples.

    Examples
    --------
    >>> from robomp_lab.widgets import NoiseSliders
    >>> noise = NoiseSliders()
    >>> noise
    """

    port = Port("noise", place="side")

    value = AnyTrait()

    def __init__(
        self, value: Noise | None = None, *, kinds: Any = None, most: int = 3, **kwargs: Any
    ) -> None:
        kinds = list(KINDS if kinds is None else kinds)
        if not kinds or any(kind not in KINDS for kind in kinds):
            raise ValueError(f"kinds must be some of {', '.join(KINDS)}; got {kinds}")
        redraw = button("Redraw", self.redraw, icon="random", tip="Draw the noise again")
        labels = {kind: KINDS[kind].label for kind in kinds}
        super().__init__("noise", labels, 0, most, redraw, **kwargs)
        if value is None:
            usual = [noise for noise in (Gaussian(), Outliers()) if noise.kind in kinds]
            value = Stack(tuple(usual[:most] or [KINDS[kinds[0]]()]))
        self.value = value

    def add(self, noise: Noise | None = None) -> None:
        """Stack another noise: by default a kind that is not there yet."""
        if noise is None:
            used = {layer.kind for layer in self.value.layers}
            order = [kind for kind in ("gaussian", "outliers", *self._kinds) if kind in self._kinds]
            kind = next((kind for kind in order if kind not in used), order[0])
            noise = KINDS[kind](seed=self.value.seed)
        self.value += noise

    def redraw(self) -> None:
        """Keep the settings and take the next random draw."""
        self.value = self.value.with_seed(self.value.seed + 1)

    @staticmethod
    def to_text(value: Noise) -> str:
        """Spell a noise for a link."""
        layers = [layer.to_dict() for layer in value.layers]
        return ",".join(spell(layer.pop("kind"), layer) for layer in layers) or "none"

    def from_text(self, text: str) -> Noise:
        """Read what `to_text` wrote, refusing what the controls could not show."""
        parts = [] if text == "none" else [unspell(part) for part in text.split(",")]
        if len(parts) > self._most:
            raise ValueError(f"at most {self._most} noises can be stacked")
        layers = tuple(from_dict({**values, "kind": kind}) for kind, values in parts)
        for layer in layers:
            for setting in layer.parameters():
                check_range(setting.name, getattr(layer, setting.name), setting.low, setting.high)
        return layers[0] if len(layers) == 1 else Stack(layers)

    @validate("value")
    def _check(self, proposal: Any) -> Noise:
        if not isinstance(noise := proposal.value, Noise):
            raise TypeError(f"value must be a Noise, such as Missing(0.2); got {noise!r}")
        if any(layer.kind not in self._kinds for layer in noise.layers):
            raise ValueError(f"value may hold only {', '.join(self._kinds)} noise; got {noise!r}")
        return noise.layers[0] if len(noise.layers) == 1 else noise

    def _entries(self) -> list[Card]:
        return [
            Card(layer.kind, [_dial(layer, setting) for setting in layer.parameters()])
            for layer in self.value.layers
        ]

    def _change_kind(self, place: int, kind: str) -> None:
        old, new = self.value.layers[place], KINDS[kind]
        # Keeping the rate keeps the same entries corrupted, which makes kinds easy to compare.
        kept = {"rate": old.rate} if hasattr(old, "rate") and hasattr(new, "rate") else {}
        self._replace(place, new(seed=old.seed, **kept))

    def _change_dial(self, place: int, name: str, value: Any) -> None:
        self._replace(place, replace(self.value.layers[place], **{name: value}))

    def _replace(self, place: int, *new: Noise) -> None:
        layers = self.value.layers
        self.value = Stack((*layers[:place], *new, *layers[place + 1 :]))


def _dial(layer: Noise, setting: Parameter) -> Dial:
    dial = Dial(setting.name, setting.label, getattr(layer, setting.name), *setting[3:])
    if not (isinstance(layer, Outliers) and setting.name == "multiple"):
        return dial
    # Not "sigmas", which would read as the Sigma of a Gaussian noise just above it.
    if layer.sigma is None:
        tip = "The size of an outlier, in standard deviations of the clean signal"
        return dial._replace(label="Size (\u00d7 signal)", tip=tip)
    return dial._replace(label=f"Size (\u00d7 {layer.sigma:g})")
