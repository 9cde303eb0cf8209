"""The dashboard of lesson 11."""

from collections.abc import Callable
from functools import partial
from pathlib import PurePosixPath
from typing import Any

import ipywidgets as ipw
import numpy as np
from traitlets import Any as AnyTrait
from traitlets import HasTraits, validate

from robomp_lab import widgets as rw
from robomp_lab.core.checks import whole
from robomp_lab.dashboards.frame import Call, ModelDashboard, Preset, Setting, State
from robomp_lab.dashboards.real_recordings import model
from robomp_lab.dashboards.real_recordings.model import Mended
from robomp_lab.dashboards.workbench.model.budget import watched
from robomp_lab.dashboards.workbench.view.slot import Reading, Slot, offer_options, reading_card
from robomp_lab.data.files import Notice, read_recording
from robomp_lab.data.files.shared.wording import counted

_SOURCES = {"Heartbeats": "ecg", "Ode to Joy": "tune"}
_KINDS = {"Clicks": "clicks", "Dropouts": "dropouts", "Smooth bumps": "bumps"}
_METHODS = {"Cosine fit": "cosines", "Repair": "repair"}
_TITLES = {"cosines": "The cosine fit", "repair": "The repair"}
_CUT = Notice(
    "Only the first part is mended here, and the download leaves the rest as it was. "
    "The workbench mends a whole file"
)


class _Zoom(HasTraits):
    """The samples on show, or () for all. The plot's own window cannot be set before its data."""

    window = AnyTrait(())

    @validate("window")
    def _check(self, proposal: Any) -> tuple[int, ...]:
        ends = tuple(whole("an end", end, -(2**62)) for end in proposal.value)
        if ends and not (len(ends) == 2 and ends[0] < ends[1]):
            raise ValueError("it must be a start and a later stop")
        return ends


class RealRecordings(ModelDashboard):
    """Damage an ECG, a tune or a recording of your own, and see and hear it mended.

    It opens on the cosine fit, so that numba is loaded only when a repair is asked for. A file is
    held in memory, and is not part of a link.
    """

    page = "11-real-recordings"
    model = model
    presets = (
        Preset(
            "Lost heartbeats",
            "Six clicks go, and most of each heartbeat with them. Choose Repair as the method, "
            "and compare the errors.",
        ),
        Preset(
            "Heartbeats kept",
            "The same clicks, repaired. Step through the runs to see what was filled in.",
            method="repair",
        ),
        Preset(
            "A scratched record",
            "Forty scratches of eight samples each. Listen before and after, and then to what the "
            "cosine fit makes of them.",
            source="tune",
            count=40,
            width=8,
            method="repair",
        ),
        Preset(
            "A loose cable",
            "The sound drops to zero for 16 samples at a time. The repair carries the wave across "
            "each hole.",
            source="tune",
            kind="dropouts",
            count=20,
            width=16,
            method="repair",
            zoom=(750, 950),
        ),
        Preset(
            "False heartbeats",
            "These bumps rise and fall as smoothly as a beat does, so the repair believes them.",
            kind="bumps",
            width=12,
            method="repair",
        ),
    )

    def build(self) -> dict[str, Setting]:
        """Make the controls and the plots."""
        slider = partial(ipw.IntSlider, continuous_update=False)
        self.source = ipw.Dropdown(description="Example", options=list(_SOURCES.items()))
        self.slot = Slot("Or your own", "Choose or drop WAV, FLAC or a table", self._file_changed)
        self.kind = ipw.Dropdown(description="Kind", options=list(_KINDS.items()))
        self.count = slider(6, min=0, max=40, description="How many")
        self.width = slider(1, min=1, max=16, description="Width")
        self.redraw = rw.Redraw("Other places")
        self.method = ipw.Dropdown(description="Method", options=list(_METHODS.items()))
        self.atoms = slider(16, min=4, max=48, step=4, description="Cosines")
        self.sensitivity = ipw.FloatSlider(
            1, min=0, max=5, step=0.25, description="Sensitivity", continuous_update=False
        )
        self.plot = rw.RecordingPlot(title="Before and after", height=270, scribble=True)
        self.player, self.verdict, self.reading = rw.Player(), ipw.HTML(), ipw.HTML()
        self._zoom, self._drawing = _Zoom(), False
        self._shown: Mended | None = None
        self._shown_name = ""  # of its file, which may since have been replaced in the slot
        self._file: Any = None
        for trait in ("window", "channel"):
            ipw.dlink((self.plot, trait), (self.player, trait))
        self.plot.observe(self._zoomed, "window")
        self.source.observe(self._start_afresh, "value")
        offer_options(self.runner, {})
        self.sidebar = [
            rw.section("The recording", self.source, self.slot.view),
            rw.section("Added damage", self.kind, self.count, self.width, self.redraw),
            rw.section("The mending", self.method, self.atoms, self.sensitivity),
        ]
        self.main = [self.plot, self.verdict, self.player, self.reading]
        return {
            "kind": Setting(self.kind, label="Kind of damage"),
            "clicks": Setting(self.plot, "clicks"),
            "zoom": Setting(self._zoom, "window", recompute=False),
        }

    def call(self, state: State) -> Call:
        """Return the model's call, on the user's file if there is one."""
        if (chosen := self.slot.chosen) is None:
            return super().call(state)
        return Call(model.run, state, recording=Reading(self.slot, chosen, read_recording))

    def compute(self, state: State, progress: Callable) -> Mended:
        """Mend the recording, within the workbench's limit of time."""
        return self.call(state)(progress=watched(_TITLES[state.method], progress))

    def show(self, state: State, result: Mended) -> None:
        """Draw the recording before and after, and offer both to the ear."""
        self._drawing = True
        try:
            if result is not self._shown:
                self._draw(state, result)
            self._shown, self.plot.window = result, state.zoom or (0, len(result.before))
        finally:
            self._drawing = False

    def load_preset(self, name: str) -> None:
        """Take the settings of a preset, and its recording in place of the user's own."""
        if any(preset.name == name for preset in self.presets):
            self.slot.drop.clear()
        super().load_preset(name)

    def reset(self) -> None:
        """Return to the default settings, or to those that the user's own file began with."""
        file = self.slot.drop.value
        self.slot.drop.clear()
        super().reset()
        self.slot.drop.value = file

    def downloads(self, state: State, result: Mended) -> dict[str, Any]:
        """Return the user's file with its damage mended, and every sample of each version."""
        own, (length, channels) = result.recording, result.after.shape
        versions = {"original": result.original, "before": result.before, "after": result.after}
        columns = {
            f"{version}_{k + 1}" + (f"_{own.names[k]}" if own else ""): values[:, k]
            for version, values in versions.items()
            for k in range(channels)
        }
        if own is None:
            return {"samples.csv": columns}
        signal = own.values.astype(float)
        signal[:length, :channels] = result.after
        how = "mended" if signal.shape == result.after.shape else "partly-mended"
        name = PurePosixPath(self._shown_name)
        return {f"{name.stem}-{how}{name.suffix}": own.to_bytes(signal), "samples.csv": columns}

    def _link_caveat(self) -> str:
        if self.slot.chosen is None:
            return ""
        return f"Your file is not in the link, which opens the example “{self.source.label}”."

    def _draw(self, state: State, result: Mended) -> None:
        own, (length, channels) = result.recording, result.before.shape
        names = own.names[:channels] if own else None
        versions = {"Before": result.before, "After": result.after}
        self.feed(versions, self.plot, self.player, runs=result.runs, rate=result.rate, names=names)
        rw.set_visible(self.player, bool(own or result.rate))
        self.verdict.value, self.reading.value = rw.rich(_verdict(state.method, result)), ""
        if own is not None:
            self._shown_name = self._file.name
            self.slot.offer(own.notices)
            told = f"{counted(length, 'sample')} in {counted(channels, 'channel')}"
            is_whole = own.values.shape == result.before.shape
            notices = own.notices if is_whole else (_CUT, *own.notices)
            self.reading.value = reading_card({"Recording": (self.slot.chosen, told)}, notices)

    def _zoomed(self, change: Any) -> None:
        if self._shown is not None and not self._drawing:
            self._zoom.window = () if change.new == (0, len(self._shown.before)) else change.new

    def _start_afresh(self, _: Any) -> None:
        """Forget what belonged to the last recording."""
        self.slot.drop.clear()
        self.plot.clicks = self._zoom.window = ()

    def _file_changed(self) -> None:
        """Compute for another file, or for another way to read it."""
        state, file = self.state, self.slot.drop.value
        if file is not self._file:
            self._file = file
            # A user's recording is likely to bring damage of its own.
            wanted = {} if file is None else {"count": 0, "method": "repair"}
            free = {name: value for name, value in wanted.items() if name not in self.hidden}
            self.set(clicks=(), **free)
            self._zoom.window = ()
        if vars(self.state) | {"zoom": ()} == vars(state) | {"zoom": ()}:  # or it has run already
            self.run()

    def arrange(self) -> None:
        """Show the chosen method's slider."""
        rw.set_visible(self.atoms, self.method.value == "cosines")
        rw.set_visible(self.sensitivity, self.method.value == "repair")


def _verdict(method: str, result: Mended) -> str:
    """Say how many samples were changed and filled in and, if the truth is known, to what end."""
    scores, known = model.numbers(result), np.isfinite(result.original)
    others = f"**{scores['others changed']:,}**"
    if damaged := int(scores["damaged"]):
        changed = f"**{scores['damaged and changed']:,}** of the {counted(damaged, 'sample')}"
        text = f"{_TITLES[method]} changed {changed} damaged here, and {others} of the rest."
    else:
        text = f"{_TITLES[method]} changed {others} of the {counted(known.sum(), 'sample')}."
    if filled := np.isfinite(result.after[~known]).sum():
        text += f" It filled in {counted(filled, 'missing sample')}."
    if result.recording is None:  # a user's file may have been damaged already
        before, after = scores["error before"], scores["error after"]
        text += f" The error went from **{before:.1%}** to **{after:.1%}**."
    return text
