"""The workbench for a recording with bad samples."""

from collections.abc import Callable
from html import escape
from pathlib import PurePosixPath
from typing import Any

import ipywidgets as ipw

from robomp_lab import widgets as rw
from robomp_lab.dashboards.frame import Call, State, settings_of
from robomp_lab.dashboards.workbench.model import recording as model
from robomp_lab.dashboards.workbench.model.recording import Mending
from robomp_lab.dashboards.workbench.view.bench import Bench, Files
from robomp_lab.dashboards.workbench.view.slot import Slot, reading_card
from robomp_lab.data.files import read_recording
from robomp_lab.data.files.shared.wording import counted, listed
from robomp_lab.data.files.writers import table_bytes
from robomp_lab.signals import revise
from robomp_lab.workflows.repairing import run_table, summary


class RecordingBench(Bench):
    """Repair of spikes, clicks, dropouts and gaps."""

    model, heading = model, "Repair"

    def __init__(self, changed: Callable[[], None], reviewed: Callable[[], None]) -> None:
        hint = "Choose or drop WAV, FLAC or a table"
        self.slots = {"recording": Slot("Recording", hint, changed, "clicks.wav")}
        self.sensitivity = ipw.FloatSlider(
            1,
            min=0,
            max=5,
            step=0.25,
            description="Sensitivity",
            continuous_update=False,
            tooltip="Higher finds smaller spikes, with more false alarms; 0 only fills gaps",
        )
        self.max_run = ipw.Dropdown(
            description="Longest run",
            options=[(counted(4**power, "sample"), 4**power) for power in range(6)],
            value=64,
            tooltip="The most damaged samples in a row to look for",
        )
        self.codes = ipw.Text(
            description="No-data codes",
            placeholder="such as -9999, MM",
            continuous_update=False,
            tooltip="Numbers or words that stand for a missing sample",
        )
        self.narrowest = ipw.BoundedIntText(
            0,
            max=1024,
            description="Narrowest",
            tooltip="In samples at half its height; narrower ones are removed. 0 leaves this off",
        )
        self.settings = settings_of(self)  # ahead of the review, whose choices no link holds
        controls = [setting.widget for setting in self.settings.values()]
        self.verdict = ipw.HTML().add_class("robomp-reading")
        self.review, self.player = rw.RepairReview(height=250), rw.Player()
        self.plot, self._reviewed = self.review.plot, reviewed
        self.review.observe(self._follow_review, "value")
        for trait in ("window", "channel"):
            ipw.dlink((self.plot, trait), (self.player, trait))
        super().__init__([], controls, [self.review, self.player], self.verdict)

    def call(self, state: State, files: Files) -> Call:
        """Repair the recording, and name the result after it."""
        codes = tuple(filter(None, map(str.strip, state.codes.split(","))))
        words = {"nodata": codes} if codes else {}
        recording = self._reading(files, "recording", read_recording, **words)
        name = PurePosixPath(recording.file.name if recording else "")
        out = f"{name.stem}-mended{name.suffix}"
        return Call(model.run, state, recording=recording, codes=codes, out=out)

    def repeated(self, call: Call) -> Call:
        """Follow the repair with the choices of the review, if there are any."""
        keep, mend = self.review.kept, self.review.marked
        return Call(model.review, mending=call, keep=keep, mend=mend) if keep or mend else call

    def show(self, state: State, result: Mending, files: Files, feed: Callable) -> None:
        """Say what was read, and offer the repair for review."""
        recording, self._shown = result.recording, result
        names, rate = recording.names, recording.rate
        self.slots["recording"].offer(recording.notices)
        told = counted(len(recording.values), "sample") + (f" at {rate:,g} Hz" if rate else "")
        told += f", in {counted(len(names), 'channel')} ({listed(names, most=4)})"
        facts = {"Recording": (files["recording"], told)}
        self.reading.value = reading_card(facts, recording.notices)
        times = None if rate else recording.times
        self.review.show(recording.values, result.repaired, rate, names=names, index=times)

    def final(self, result: Mending) -> Mending:
        """Return the result as reviewed, but for the cells that the file cannot change."""
        recording = result.recording
        repaired = revise(recording.values, self.review.reviewed, keep=recording.fixed)
        return result._replace(repaired=repaired)

    def downloads(self, state: State, result: Mending) -> dict[str, bytes]:
        """Return the same file with its damage mended, and the list of what was."""
        recording, repaired, out = result
        runs = table_bytes(run_table(recording, repaired))
        return {out: recording.to_bytes(repaired.signal), "list-of-runs.csv": runs}

    def _follow_review(self, _: Any) -> None:
        recording, repaired, _ = self.final(self._shown)
        self.verdict.value = (
            f"<b>{escape(summary(repaired))}.</b> Every other sample is unchanged. "
            "The mended file and the list of runs are under “Download”, and follow your choices."
        )
        self.player.show({"Before": recording.values, "After": repaired.signal}, recording.rate)
        self._reviewed()
