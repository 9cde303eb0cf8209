"""Play and step through a pursuit's picks and its IRLS iterations."""

import threading
from collections.abc import Sequence
from html import escape
from typing import Any, Self

import ipywidgets as ipw
from traitlets import Bool, Float, Int, observe

from robomp_lab.widgets.base.contract import Port
from robomp_lab.widgets.base.runner import kernel_loop
from robomp_lab.widgets.base.view import View, asset, button, html, line, set_visible


class Stepper(View):
    """A slider over frames, with buttons to play and to step.

    Parameters
    ----------
    steps : sequence of Step, optional
        A pursuit from `trace`, as for `show_trace`.
    iterates : bool
        Stop at every IRLS iteration, and not only at every pick.
    value : int
        The frame to start at.

    Attributes
    ----------
    value : int
        The frame asked for, from 0. The value -1 stays on the last frame, however many there are.
    playing : bool
        Whether it is moving on by itself.
    interval : float
        Seconds between frames while playing.
    index, position
        Read only: the frame on show, and the same as (step, iterate) into the steps.

    Examples
    --------
    >>> import robomp_lab as rl; from robomp_lab.widgets import Stepper
    >>> steps = list(rl.trace([[1, 0], [1, 1], [1, 2], [1, 3]], [1, 2, 9, 4], method="huber", sparsity=2))
    >>> Stepper(steps, iterates=True, value=2)
    """  # noqa: E501

    css = asset(__file__, "stepper.css")

    port = Port("step", gives="index", place="wide")

    value = Int(-1, min=-1)
    playing = Bool(False)
    interval = Float(0.7, min=0.01)

    def __init__(
        self, steps: Sequence[Any] = (), *, iterates: bool = False, value: int = -1, **kwargs: Any
    ) -> None:
        self._captions: Sequence[str] = ()
        self._positions: Sequence[tuple[int, int]] = ()
        self.iterates = iterates
        self._loop, self._timer = kernel_loop(), 0
        self._syncing = threading.Lock()
        self._slider = ipw.IntSlider(min=0, max=1, readout=False, tooltip="Step")
        self._caption = html()
        self._play = button("", self.toggle, icon="play", tip="Play or pause")
        self._skip = button("Next pick", self.next_pick)
        buttons = [
            button("", self.first, icon="fast-backward", tip="First step"),
            button("", self.previous, icon="step-backward", tip="Previous step"),
            self._play,
            button("", self.next, icon="step-forward", tip="Next step"),
            button("", self.last, icon="fast-forward", tip="Last step"),
        ]
        controls = line(*buttons, self._skip, self._slider, self._caption, wrap=True)
        super().__init__([controls], classes=["robomp-stepper"], **kwargs)
        self._slider.observe(self._slid, "value")
        self.value = value
        self.show_trace(steps, iterates=iterates)

    @property
    def index(self) -> int:
        """The frame on show, from 0."""
        last = max(len(self._captions) - 1, 0)
        return last if self.value < 0 else min(self.value, last)

    @property
    def position(self) -> tuple[int, int]:
        """The frame on show as ``(i, j)``, for ``steps[i].iterates[j]``; j is -1 at a pick."""
        return self._positions[self.index] if self._positions else (0, -1)

    def show(self, captions: Sequence[str]) -> Self:
        """Make one frame for each caption. This never changes `value`."""
        return self._load(captions, [(frame, -1) for frame in range(len(captions))])

    def show_trace(self, steps: Sequence[Any], *, iterates: bool = False) -> Self:
        """Make one frame for each step of a pursuit, or for each of its IRLS iterates."""
        captions, positions = [], []
        for i, step in enumerate(steps):
            name = f"Step {i + 1} of {len(steps)}"
            count = len(step.iterates) if iterates and step else 0
            captions += [f"{name}, fit {j + 1} of {count}" for j in range(count)]
            positions += [(i, j) for j in range(count)]
            if not count:
                captions.append(f"{name}: {step.note}" if step else name)
                positions.append((i, -1))
        return self._load(captions, positions)

    def go_to(self, frame: int) -> None:
        """Move to a frame, or to the nearest that exists."""
        self.value = -1 if frame >= len(self._captions) - 1 else max(frame, 0)

    def first(self) -> None:
        """Move to the first frame."""
        self.go_to(0)

    def previous(self) -> None:
        """Move back one frame."""
        self.go_to(self.index - 1)

    def next(self) -> None:
        """Move on one frame."""
        self.go_to(self.index + 1)

    def next_pick(self) -> None:
        """Move past the remaining iterates of this step."""
        self.go_to(self._next_pick())

    def last(self) -> None:
        """Move to the last frame, and stay on the last."""
        self.value = -1

    def toggle(self) -> None:
        """Play, from the start if at the end, or pause. A script plays with no pauses."""
        self.playing = not self.playing

    def close(self) -> None:
        """Stop playing, and close the widget."""
        self._timer = -1
        super().close()

    def _next_pick(self) -> int:
        return sum(step <= self.position[0] for step, _ in self._positions)

    def _load(self, captions: Sequence[str], positions: Sequence[tuple[int, int]]) -> Self:
        self._captions, self._positions = tuple(captions), tuple(positions)
        set_visible(self._skip, len(positions) > len({step for step, _ in positions}) > 1)
        self._sync()
        return self

    @observe("value")
    def _sync(self, _: Any = None) -> None:
        with self._syncing:
            # Not in one message: a browser would answer a new range with the old value.
            self._slider.max = max(len(self._captions) - 1, 1)
            self._slider.value = self.index
            self._slider.disabled = len(self._captions) < 2
        self._caption.value = escape(self._captions[self.index]) if self._captions else ""

    def _slid(self, change: Any) -> None:
        if not self._syncing.locked():
            self.go_to(change.new)

    @observe("playing")
    def _start_or_stop(self, _: Any) -> None:
        self._play.icon = "pause" if self.playing else "play"
        self._timer += 1
        if not self.playing:
            return
        if self.index >= len(self._captions) - 1:
            self.first()
        while self._loop is None and self.playing:
            self._tick(self._timer)
        self._schedule()

    def _schedule(self) -> None:
        if (loop := self._loop) is not None and self.playing:
            loop.call_soon_threadsafe(loop.call_later, self.interval, self._tick, self._timer)

    def _tick(self, timer: int) -> None:
        if timer == self._timer:
            self.next()
            if self.value < 0:
                self.playing = False
            self._schedule()
