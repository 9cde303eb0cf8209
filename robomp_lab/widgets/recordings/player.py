"""Listen to versions of a recording."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Self

import anywidget
import numpy as np
from numpy.typing import ArrayLike
from traitlets import Any as AnyTrait
from traitlets import dlink, observe, validate

from robomp_lab.core.checks import choice, whole
from robomp_lab.widgets.base.contract import Display, Port, Result
from robomp_lab.widgets.base.view import asset, button, html, line, set_visible
from robomp_lab.widgets.recordings import samples, sound
from robomp_lab.widgets.recordings.recording_plot import RecordingPlot


class _Speaker(anywidget.AnyWidget):
    _esm = asset(__file__, "player.js")


class Player(Display):
    """A button to listen to each version of a recording, such as before and after its repair.

    All versions play at one gain, which spikes do not set, and a change of version goes on from
    the same moment. A recording of fewer than 4,000 samples a second is sped up until it can be
    heard. At most 30 seconds are played, and nothing is sent to the page until a button is pressed.

    Parameters
    ----------
    versions, rate
        As in `show`.

    Attributes
    ----------
    window : (int, int) or None
        The start and stop of the samples to play, widened to a second of sound. None plays from
        the start. It can follow a `RecordingPlot`'s through `dlink`.
    channel : int or None
        The channel to play, from 0. None plays one or two as they are, and the mean of more.

    Examples
    --------
    >>> import numpy as np; from robomp_lab.widgets import Player
    >>> tone = np.sin(np.arange(16000) / 3); clicks = 50 * (np.arange(16000) % 1500 == 700)
    >>> Player({"Before": tone + clicks, "After": tone}, rate=8000)
    """

    css = asset(__file__, "player.css")

    port = Port(place="wide")

    window = AnyTrait(None)
    channel = AnyTrait(None)

    def __init__(
        self,
        versions: Mapping[str, ArrayLike] | None = None,
        rate: float | None = None,
        **kwargs: Any,
    ) -> None:
        self._versions: dict[str, np.ndarray] = {}
        self._rate: float | None = None
        self._made_with = {"rate": rate}
        self._speaker, self._note = _Speaker(), html("", "robomp-note")
        self._speaker.on_msg(lambda _, message, __: self._light(message["playing"]))
        # The usual two are made now: a browser that is attaching cannot build a later widget.
        self._buttons = [self._button(place) for place in range(2)]
        self._tools = line(button("Stop", self.stop, icon="stop"), self._speaker, wrap=True)
        super().__init__([self._tools, self._note], classes=["robomp-player"], **kwargs)
        self.show({} if versions is None else versions, rate)

    def show(self, versions: Mapping[str, ArrayLike], rate: float | None = None) -> Self:
        """Offer other versions, and stop what is playing.

        Parameters
        ----------
        versions : mapping of str to array_like of shape (n,) or (n, channels)
            Each under its button's text, all of one shape and in the same units. They are not
            copied. Gaps are silent.
        rate : float, optional
            Samples per second. With none, 8,000 are played each second.
        """
        if not isinstance(versions, Mapping):
            raise TypeError(
                'versions must map names to recordings, as in {"Before": x}; '
                f"got {type(versions).__name__}"
            )
        named = {str(name): samples.as_channels(repr(name), x) for name, x in versions.items()}
        if len(shapes := {x.shape for x in named.values()}) > 1:
            raise ValueError(f"versions must have one shape; got {sorted(shapes)}")
        self._rate, self._versions = samples.checked_rate(rate), named
        self.stop()
        self._buttons += map(self._button, range(len(self._buttons), len(named)))
        for place, control in enumerate(self._buttons):
            set_visible(control, place < len(named))
        for control, name in zip(self._buttons, named, strict=False):
            control.description, control.tooltip = name, f"Listen to {name}"
        self._tools.children = (*self._buttons, *self._tools.children[-2:])
        self._describe()
        return self

    def receive(self, result: Result) -> None:
        """Take versions by name, any of which may come from `repair`."""
        result.pass_to(self.show, samples.versions_of(result.value))

    def play(self, name: str) -> None:
        """Play one version on the page."""
        content = self.wav(name)
        self._speaker.send(self._order(name), [content])

    def stop(self) -> None:
        """Stop the sound."""
        self._speaker.send({"name": None, "part": ""})

    def wav(self, name: str) -> bytes:
        """Return what `play` plays, as a 16-bit WAV file."""
        choice("name", name, self._versions)
        sounds = {other: self._sound(values) for other, values in self._versions.items()}
        level = sound.full_scale(sounds.values())
        return sound.wav_bytes(sounds[name], level, sound.playing_rate(self._rate))

    # Neither is held to the recording's shape: a linked plot may show the next recording first.
    @validate("window")
    def _check_window(self, proposal: Any) -> samples.Window | None:
        return None if proposal.value is None else samples.checked_window(proposal.value)

    @validate("channel")
    def _check_channel(self, proposal: Any) -> int | None:
        return None if proposal.value is None else whole("channel", proposal.value, 0)

    def _stand_beside(self, others: Sequence[Any]) -> None:
        """Play the part of the recording that is on show."""
        for plot in [other for other in others if isinstance(other, RecordingPlot)][:1]:
            dlink((plot, "window"), (self, "window"))

    def _order(self, name: str) -> dict[str, str]:
        return {"name": name, "part": f"{self._excerpt()}"}

    def _shape(self) -> tuple[int, ...]:
        return next(iter(self._versions.values())).shape

    def _excerpt(self) -> samples.Window:
        return sound.excerpt(self.window, self._shape()[0], self._rate)

    def _lacks_channel(self) -> str:
        if (self.channel or 0) < (count := self._shape()[1]):
            return ""
        return f"channel must be from 0 to {count - 1}; got {self.channel}"

    def _sound(self, values: np.ndarray) -> np.ndarray:
        if problem := self._lacks_channel():
            raise ValueError(problem)
        part = values[slice(*self._excerpt())]
        if self.channel is not None:
            part = part[:, [self.channel]]
        if (count := part.shape[1]) <= 2:
            return sound.centred(part)
        return np.asarray(sum(sound.centred(part[:, [c]]) / count for c in range(count)))

    def _button(self, place: int) -> Any:
        return button("", partial(self._pressed, place), icon="play")

    def _pressed(self, place: int) -> None:
        # A click may still be on its way when its version has gone.
        if place < len(self._versions) and not self._lacks_channel():
            self.play(list(self._versions)[place])

    def _light(self, playing: str | None) -> None:
        for control in self._buttons:
            control.button_style = "primary" if control.description == playing else ""

    @observe("window", "channel")
    def _describe(self, _: Any = None) -> None:
        if not self._versions:
            self._note.value = "There is nothing to play."
        elif problem := self._lacks_channel():
            self._note.value = f"Nothing can be played: {problem}."
        else:
            self._note.value = _words(self._excerpt(), self._rate)


def _words(excerpt: samples.Window, rate: float | None) -> str:
    """Say which part is played, and how fast."""
    start, stop = excerpt
    heard = sound.playing_rate(rate)
    if rate is None:
        return f"Plays samples {start:,} to {stop:,}, at {heard:,} a second."
    speed = ""
    if heard != rate:
        times = f"{max(heard / rate, rate / heard):,.0f} times"
        speed = f", {times} {'faster' if heard > rate else 'slower'} so that it can be heard"
    return f"Plays from {start / rate:,.2f} s to {stop / rate:,.2f} s{speed}."
