"""Drag a sample to make an outlier."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from traitlets import Any as AnyTrait
from traitlets import observe, validate

from robomp_lab.core.checks import number, whole
from robomp_lab.core.labels import index_of
from robomp_lab.core.results import Fit
from robomp_lab.widgets.base.comparison import flags, labels_for, vector
from robomp_lab.widgets.base.contract import Port, Result, without_none
from robomp_lab.widgets.base.theme import ACCENT, INK, MUTED
from robomp_lab.widgets.base.view import button, html, line
from robomp_lab.widgets.plotting.axes import Limits, checked_limits, round_limits, tick_step
from robomp_lab.widgets.plotting.curves import curves_of, styled
from robomp_lab.widgets.plotting.handles import Handles
from robomp_lab.widgets.plotting.plot import Plot, Series
from robomp_lab.widgets.plotting.ruler import numbered

#: The samples that have been moved, as (index, value) in order of index.
Moves = tuple[tuple[int, float], ...]

_HINT = "Drag a sample; double-click to put it back. Keys: ← → choose, ↑ ↓ move, Delete."
_FOOTNOTE = _HINT.replace("; double", '<span class="robomp-desk">; double') + "</span>"
_HALO_SIZES, _LARGEST_HALO = 6, 420


class SignalEditor(Plot):
    """A signal whose samples can be dragged up and down, over any curves of your own.

    By keyboard, left and right choose a sample, up and down move it (ten times as far with
    Shift), and Delete puts it back.

    Parameters
    ----------
    y : array_like of shape (m,), optional
        A real signal. By default one period of a wave.
    value : sequence of (int, float)
        The moves to start with.
    limits : (float, float), optional
        How low and how high a sample can go. By default the signal's range and as much again on
        each side.
    index : array_like of shape (m,), optional
        Where the samples lie. By default the index of `y`.
    title : str
    height : int
        In pixels.

    Attributes
    ----------
    value : tuple of (int, float)
        The index and new value of each moved sample. Observe it to follow the edits.
    signal : ndarray of shape (m,)
        Read only: the signal with those moves made.
    original : ndarray of shape (m,)
        Read only: the signal without them.

    Examples
    --------
    >>> from robomp_lab.widgets import SignalEditor
    >>> editor = SignalEditor()
    >>> editor.move(20, 2.5)
    """

    port = Port("y", gives="signal", brings=("corrupted", "index"))
    _shares = ""

    value = AnyTrait(())

    def __init__(
        self,
        y: ArrayLike | None = None,
        value: Iterable[tuple[int, float]] = (),
        *,
        limits: Limits | None = None,
        title: str = "Signal",
        height: int = 280,
        index: ArrayLike | None = None,
        **kwargs: Any,
    ) -> None:
        self._given_limits = checked_limits("limits", limits)
        kwargs = {"x_label": "Sample", "y_label": "Value"} | kwargs
        super().__init__(title, height=height, **kwargs)
        self._made_with = without_none(index=index)
        actions: dict = {"move": self._dragged, "nudge": self._nudged, "restore": self.restore}
        self._handle(Handles("Sample", _HINT, actions))
        note = html(_FOOTNOTE, "robomp-note")
        self.children += (line(note, button("Put all back", self.clear), grow=note),)
        wave = np.sin(np.linspace(0, 2 * np.pi, 32 if index is None else np.size(index)))
        self.show(wave if y is None else y, **self._made_with)
        self.value = value

    @property
    def signal(self) -> np.ndarray:
        """The signal with its moves made."""
        signal = self.original
        for sample, value in self.value:
            signal[sample] = value
        return signal

    @property
    def corrupted(self) -> np.ndarray:
        """Whether each sample has been moved."""
        return self.signal != self._y

    @property
    def original(self) -> np.ndarray:
        """The signal before any move."""
        return self._y.copy()

    def show(
        self,
        y: ArrayLike,
        *curves: Series,
        weights: ArrayLike | None = None,
        corrupted: ArrayLike | None = None,
        colour: str = ACCENT,
        index: ArrayLike | None = None,
    ) -> Self:
        """Show another signal, keeping the moves that fit on it.

        Parameters
        ----------
        y : array_like of shape (m,)
            The signal before any move.
        *curves : Series
            Drawn under the samples, such as fits.
        weights : array_like of shape (m,), optional
            From 0 to 1: the area of a halo in `colour` round each sample.
        corrupted : array_like of bool, shape (m,), optional
            Samples to mark as outliers, as the moved ones are.
        colour : str
        index : array_like of shape (m,), optional
        """
        y, own = np.array(y), index_of(y)
        if y.ndim != 1 or not y.size or y.dtype.kind not in "biuf" or not np.isfinite(y).all():
            raise ValueError(
                f"y must be a vector of finite real numbers; got {y.dtype} of shape {y.shape}"
            )
        m = len(y)
        weights = None if weights is None else vector("weights", weights, m)
        bad = flags("corrupted", corrupted, m)
        self.index = labels_for("index", m, index, own)
        self._y, self._weights, self._bad = y.astype(float), weights, bad
        self._curves, self._colour = curves, colour
        reach = np.ptp(self._y) or np.abs(self._y).max() or 1.0
        self._limits = self._given_limits or round_limits(
            [self._y.min() - reach, self._y.max() + reach]
        )
        if any(sample >= m for sample, _ in self.value):
            self.value = [move for move in self.value if move[0] < m]
        self._redraw()
        return self

    def receive(self, result: Result) -> None:
        """Draw curves under the samples, with the weights of the last fit that has any."""
        halos = without_none(index=self.index if result.index is None else result.index)
        for style, one in styled(result):
            if isinstance(one, Fit) and one.weights.min(initial=1) < 1:
                halos |= {"weights": one.weights, "colour": style.colour}
        result.pass_to(self.show, self.original, *curves_of(result), **halos)

    def move(self, index: int, value: float) -> "SignalEditor":
        """Give one sample another value. Returns the editor."""
        self.value = (*self.value, (index, value))
        return self

    def restore(self, index: int) -> None:
        """Put one sample back where it was."""
        self.value = [move for move in self.value if move[0] != index]

    def clear(self) -> None:
        """Put every sample back."""
        self.value = ()

    def to_text(self, value: Moves) -> str:
        """Spell moves for a link."""
        return ",".join(f"{index}:{float(to)!r}" for index, to in value) or "none"

    def from_text(self, text: str) -> Moves:
        """Read what `to_text` wrote, refusing what no drag could do."""
        try:
            pairs = [move.split(":") for move in text.split(",")] if text != "none" else []
            moves = tuple((int(index), float(to)) for index, to in pairs)
        except ValueError:
            raise ValueError("it must be pairs such as 3:1.5") from None
        low, high = self._limits
        if not all(low <= to <= high for _, to in moves):
            raise ValueError(f"a sample must be from {low:g} to {high:g}")
        return moves

    @validate("value")
    def _check(self, proposal: Any) -> Moves:
        try:
            moves = dict(proposal.value)
        except (TypeError, ValueError):
            raise TypeError(f"value must be (index, value) pairs; got {proposal.value!r}") from None
        checked = {whole("index", i, 0): number("value", to) for i, to in moves.items()}
        if (last := max(checked, default=0)) >= len(self._y):
            raise ValueError(f"index must be below {len(self._y)}; got {last}")
        return tuple(sorted(checked.items()))

    def _dragged(self, index: int, value: float) -> None:
        self.move(index, self._reached(value))

    def _reached(self, value: float) -> float:
        # No finer than a pixel, so that links and scripts stay short.
        digits = -int(np.floor(np.log10(tick_step(*self._limits, 500))))
        return float(np.clip(round(value, digits), *self._limits))

    def _nudged(self, index: int, steps: int) -> None:
        self._dragged(index, self.signal[index] + steps * tick_step(*self._limits, 60))

    @observe("value")
    def _redraw(self, _: Any = None) -> None:
        at, signal = np.arange(len(self._y)), self.signal
        shown = signal.clip(*self._limits)
        edited = np.isin(at, [index for index, _ in self.value])
        wild = edited | self._bad
        halos, keys = [], []
        if self._weights is not None:
            levels = np.rint(self._weights.clip(0, 1) * _HALO_SIZES)
            looks: dict[str, Any] = {"colour": self._colour, "opacity": 0.36}
            for level in range(1, _HALO_SIZES + 1):
                size, these = _LARGEST_HALO * level // _HALO_SIZES, levels == level
                halos.append(Series.points(at[these], shown[these], size=size, **looks))
            keys = [Series.points([], [], "weight", **looks)]
        columns = numbered("sample", len(at), self.index) | {"original": self._y, "edited": signal}
        origins = self._y[edited]
        outliers = Series.points(
            at[wild], shown[wild], "outlier", colour=INK, marker="cross", size=80
        )
        self.draw(
            *self._curves,
            *halos,
            Series.stems(at[edited], shown[edited], base=origins, colour=MUTED, dash="dotted"),
            Series.points(at[edited], origins.clip(*self._limits), colour=MUTED, size=16),
            Series.points(at[~wild], shown[~wild], colour=INK),
            outliers,
            legend=[*self._curves, *keys, outliers],
            x_limits=(-0.5, len(at) - 0.5),
            y_limits=self._limits,
            index=self.index,
            choices=Series(at, signal),
            table=columns if self._weights is None else columns | {"weight": self._weights},
        )
