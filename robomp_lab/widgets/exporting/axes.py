"""For each kind of control: the places that it can be put at, and how a page asks for one."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial, singledispatch
from itertools import combinations_with_replacement, product
from typing import Any

import anywidget
import ipywidgets as ipw
import numpy as np

from robomp_lab.widgets.base.contract import port_of
from robomp_lab.widgets.base.view import descendants
from robomp_lab.widgets.controls.noise_sliders import NoiseSliders
from robomp_lab.widgets.controls.problem_controls import ProblemControls
from robomp_lab.widgets.controls.redraw import Redraw
from robomp_lab.widgets.exporting.thinning import evenly
from robomp_lab.widgets.pictures.canvas import Pictures
from robomp_lab.widgets.plotting.handles import Handles
from robomp_lab.widgets.plotting.plot import Plot
from robomp_lab.widgets.recordings.navigator import SHORTEST
from robomp_lab.widgets.recordings.recording_plot import RecordingPlot
from robomp_lab.widgets.sweeps.phase_diagram import PhaseDiagram
from robomp_lab.widgets.teaching.signal_editor import SignalEditor
from robomp_lab.widgets.teaching.stepper import Stepper

#: Where a control is, as coordinates. A page goes to the recorded place nearest to its wish.
Place = tuple[float, ...]
#: For a widget and a word that it sends, such as "click", the place that is wished for.
Cues = Mapping[tuple[ipw.Widget, str], Place]
Keep = Collection[float]

_FEWEST, _DRAWS, _ZOOMS = 3, 8, 4
_FEWEST_HEIGHTS, _MOST_HEIGHTS = 6, 60
_NOWHERE = -1e6


@dataclass(eq=False)
class Axis:
    """One control, as it is now.

    Attributes
    ----------
    source, hears : Widget and str
        What the page listens to: a synced trait of that widget, or a word in its messages.
    start, back : Place and callable
        Where it is, and what puts it back there.
    go : callable
        Puts it at a place.
    offer : callable
        Gives about as many places as it is asked for, from `fewest` to `most`.
    cues : callable
        Gives the `Cues` of its buttons at a place.
    parts : sequence of Widget
        The widgets that work by it, besides `source` and those with cues.
    manner : dict
        Whatever else the page must know of it.
    """

    source: ipw.Widget
    hears: str
    start: Place
    back: Callable[[], Any]
    go: Callable[[Place], Any]
    offer: Callable[[int], Sequence[Place]]
    most: int
    _: KW_ONLY
    fewest: int = _FEWEST
    cues: Callable[[Place], Cues] = lambda _: {}
    parts: Sequence[ipw.Widget] = ()
    manner: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.fewest = min(self.fewest, self.most)


def _rewind(widget: Any, trait: str) -> Callable[[], Any]:
    return partial(setattr, widget, trait, getattr(widget, trait))


def indices(count: int, kept: Sequence[int] = ()) -> Callable[[int], list[Place]]:
    """Return an `Axis.offer` of the places from 0 to `count`, thinned evenly."""
    return lambda wanted: [(index,) for index in evenly(count, wanted, kept)]


@singledispatch
def axis_of(widget: Any, keep: Keep) -> Axis | None:
    """Return a widget's axis, or None if it has no places that can be listed."""
    return None


def _stops(slider: Any, kept: Keep, count: int) -> list[float]:
    """Return about `count` of a slider's values, with those of `kept` that it can take."""
    log = isinstance(slider, ipw.FloatLogSlider)
    along = [math.log(value, slider.base) for value in kept if value > 0] if log else kept
    size, steps = _size(slider), [(at - slider.min) / _step(slider) for at in along]
    named = [round(at) for at in steps if abs(at - round(at)) < 1e-6 and 0 <= round(at) < size]
    stops = [slider.min + index * _step(slider) for index in evenly(size, count, named)]
    values = [slider.base**at for at in stops] if log else stops
    return [value if isinstance(value, int) else float(f"{value:.12g}") for value in values]


def _step(slider: Any) -> float:
    return slider.step or (slider.max - slider.min) / 1000 or 1


def _size(slider: Any) -> int:
    return int((slider.max - slider.min) / _step(slider) + 1e-6) + 1


@axis_of.register(ipw.IntSlider)
@axis_of.register(ipw.FloatSlider)
@axis_of.register(ipw.FloatLogSlider)
@axis_of.register(ipw.BoundedIntText)
@axis_of.register(ipw.BoundedFloatText)
def _slider(slider: Any, keep: Keep) -> Axis:
    start = slider.value

    def offer(count: int) -> list[Place]:
        stops = _stops(slider, {*keep, start}, count)
        return [(value,) for value in stops if not math.isclose(value, start)]

    def go(place: Place) -> None:
        slider.value = place[0]

    return Axis(slider, "value", (start,), _rewind(slider, "value"), go, offer, _size(slider))


@axis_of.register(ipw.IntRangeSlider)
@axis_of.register(ipw.FloatRangeSlider)
def _range(slider: Any, keep: Keep) -> Axis:
    start, go = slider.value, partial(setattr, slider, "value")

    def offer(count: int) -> list[Place]:
        stops = _stops(slider, {*keep, *start}, (math.isqrt(8 * count + 1) - 1) // 2)
        return list(combinations_with_replacement(stops, 2))

    most = math.comb(_size(slider) + 1, 2)
    return Axis(slider, "value", start, _rewind(slider, "value"), go, offer, most, fewest=6)


@axis_of.register(ipw.Dropdown)
@axis_of.register(ipw.RadioButtons)
@axis_of.register(ipw.Select)
@axis_of.register(ipw.SelectionSlider)
@axis_of.register(ipw.ToggleButtons)
def _menu(menu: Any, keep: Keep) -> Axis:
    count, start = len(menu._options_labels), _NOWHERE if menu.index is None else menu.index
    named = [at for at, one in enumerate(menu._options_values) if np.isscalar(one) and one in keep]

    def go(place: Place) -> None:
        menu.index = place[0]

    offer = indices(count, named)
    fewest = _FEWEST if isinstance(menu, ipw.SelectionSlider) else count
    return Axis(menu, "index", (start,), _rewind(menu, "index"), go, offer, count, fewest=fewest)


@axis_of.register(ipw.Checkbox)
@axis_of.register(ipw.ToggleButton)
def _tick(box: Any, keep: Keep) -> Axis:
    def go(place: Place) -> None:
        box.value = bool(place[0])

    return Axis(box, "value", (int(box.value),), _rewind(box, "value"), go, indices(2), 2)


def draws(button: ipw.Button, assign: Callable[[int], Any], first: int) -> Axis:
    """Return the axis of a button that takes the next draw. After the last comes the first."""

    def go(place: Place) -> None:
        assign(first + int(place[0]))

    def offer(count: int) -> list[Place]:
        return [(draw,) for draw in range(count)]

    back = partial(assign, first)
    return Axis(button, "click", (0,), back, go, offer, _DRAWS, manner={"cycles": True})


def _dice(view: Any) -> ipw.Button:
    return next(part for part in descendants(view) if getattr(part, "icon", "") == "random")


@axis_of.register
def _redraw(redraw: Redraw, keep: Keep) -> Axis:
    return draws(_dice(redraw), partial(setattr, redraw, "value"), redraw.value)


@axis_of.register
def _problem(controls: ProblemControls, keep: Keep) -> Axis:
    return draws(_dice(controls), partial(setattr, controls, "seed"), controls.seed)


@axis_of.register
def _noise(sliders: NoiseSliders, keep: Keep) -> Axis:
    def assign(seed: int) -> None:
        sliders.value = sliders.value.with_seed(seed)

    return draws(_dice(sliders), assign, sliders.value.seed)


@axis_of.register
def _stepper(stepper: Stepper, keep: Keep) -> Axis:
    first, previous, play, following, last, skip = (
        part for part in descendants(stepper) if isinstance(part, ipw.Button)
    )
    count = max(len(stepper._captions), 1)

    def cues(place: Place) -> Cues:
        ends = {first: 0, last: count - 1, skip: stepper._next_pick()}
        steps = {previous: place[0] - 1, following: place[0] + 1}
        return {(button, "click"): (frame,) for button, frame in (ends | steps).items()}

    def go(place: Place) -> None:
        stepper.go_to(int(place[0]))

    manner = {"plays": [play.model_id, stepper.interval]}
    where = stepper._slider, "value", (stepper.index,), _rewind(stepper, "value")
    return Axis(
        *where, go, indices(count), count, fewest=count, cues=cues, parts=[play], manner=manner
    )


def _sheet_of(view: Any) -> Any:
    return next((one for one in view.children if isinstance(one, anywidget.AnyWidget)), None)


def _clicks(view: Any, hears: str, start: Any, cells: Sequence[Sequence[int]]) -> Axis | None:
    """Return the axis of clicks on a grid, whose `cells` are listed along each side."""
    sheet, trait = _sheet_of(view), port_of(view).trait
    if not view.has_trait(trait) or not all(cells):
        return None
    most = math.prod(map(len, cells))

    def offer(count: int) -> list[Place]:
        stride = (most / count) ** (1 / len(cells))
        sides = [(side, max(1, round(len(side) / stride))) for side in cells]
        # The middle of each block stands for it.
        middles = ([side[int((k + 0.5) * len(side) / n)] for k in range(n)] for side, n in sides)
        return list(product(*middles))

    def go(place: Place) -> None:
        message = {"event": "choose", "index": place[0]} if hears == "choose" else {hears: place}
        sheet._handle_custom_msg(message, [])

    start = tuple(start or [_NOWHERE] * len(cells))
    return Axis(sheet, hears, start, _rewind(view, trait), go, offer, most, fewest=9)


@axis_of.register
def _points(plot: Plot, keep: Keep) -> Axis | None:
    if not isinstance(handles := _sheet_of(plot), Handles) or handles.drags:
        return None
    if axis := _clicks(plot, "choose", (), [range(len(handles.scene["x"]))]):
        axis.fewest = axis.most  # a neighbouring atom would not do
    return axis


@axis_of.register
def _pixels(pictures: Pictures, keep: Keep) -> Axis | None:
    canvas = _sheet_of(pictures)
    shape = canvas.pictures[0]["shape"] if canvas.pictures else (0, 0)
    cells = [range(0, length, side) for length, side in zip(shape, canvas.cell, strict=True)]
    return _clicks(pictures, "selected", canvas.selected, cells)


@axis_of.register
def _cases(diagram: PhaseDiagram, keep: Keep) -> Axis | None:
    grids = _sheet_of(diagram)
    cells = [range(len(grids.grid[side]["ticks"]) if grids.grid else 0) for side in "xy"]
    return _clicks(diagram, "selected", grids.selected, cells)


@axis_of.register
def _drags(editor: SignalEditor, keep: Keep) -> Axis:
    """One sample moves at a time. A place is its index and its height."""
    moves, signal, original = editor.value, editor.signal.tolist(), editor.original.tolist()
    cleared, back = (_NOWHERE, 0), _rewind(editor, "value")
    start = (_NOWHERE, len(moves))

    def offer(count: int) -> list[Place]:
        heights = {*map(editor._reached, np.linspace(*editor._limits, count // len(signal) - 1))}
        own = [{*heights, signal[at], original[at]} for at in range(len(signal))]
        return [cleared, *((at, height) for at, some in enumerate(own) for height in some)]

    def go(place: Place) -> None:
        wanted = {} if place == cleared else {**dict(moves), int(place[0]): place[1]}
        editor.value = [(at, height) for at, height in wanted.items() if height != original[at]]

    clear = next(part for part in descendants(editor) if isinstance(part, ipw.Button))
    return Axis(
        *(_sheet_of(editor), "move", start, back, go, offer, _MOST_HEIGHTS * len(signal)),
        fewest=_FEWEST_HEIGHTS * len(signal),
        cues=lambda _: {(clear, "click"): cleared},
        manner={"original": original},
    )


@axis_of.register
def _windows(plot: RecordingPlot, keep: Keep) -> Axis:
    """Each zoom halves the window, and its windows overlap by half."""
    length, windows = plot._shape[0], []
    for zoom in range(_ZOOMS):
        if (span := length >> zoom) >= SHORTEST:
            starts = np.linspace(0, length - span, 2 ** (zoom + 1) - 1).astype(int).tolist()
            windows.append([(start, start + span) for start in starts])

    def offer(count: int) -> list[Place]:
        found: list[Place] = []
        for level in windows:
            if len(found) + len(level) <= count:
                found += level
        return found

    def cues(place: Place) -> Cues:
        (start, stop), span = place, place[1] - place[0]
        wishes = [(start + span * part, stop - span * part) for part in (1 / 4, -1 / 2)]
        buttons = zip(plot._zooms[-3:], [*wishes, (0, length)], strict=True)
        return {(button, "click"): wish for button, wish in buttons}

    where = plot._navigator, "window", plot.window, _rewind(plot, "window")
    go, most = partial(setattr, plot, "window"), sum(map(len, windows))
    return Axis(*where, go, offer, most, fewest=4, cues=cues)
