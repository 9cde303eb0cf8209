"""The workbench's page, which hands everything to the bench for the kind of data chosen."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import ipywidgets as ipw

from robomp_lab import widgets as rw
from robomp_lab.core.checks import choice
from robomp_lab.dashboards.frame import Call, Dashboard, State
from robomp_lab.dashboards.frame.downloads import Content, gather_files, made
from robomp_lab.dashboards.frame.scripts import write_script
from robomp_lab.dashboards.frame.settings import read_link
from robomp_lab.dashboards.workbench.model import budget
from robomp_lab.dashboards.workbench.view.bench import Bench, Files
from robomp_lab.dashboards.workbench.view.image import ImageBench
from robomp_lab.dashboards.workbench.view.labelled import LabelledBench
from robomp_lab.dashboards.workbench.view.recording import RecordingBench
from robomp_lab.dashboards.workbench.view.signals import SignalBench
from robomp_lab.dashboards.workbench.view.slot import offer_options
from robomp_lab.data.files.shared.source import is_sound
from robomp_lab.data.files.shared.wording import joined

_KINDS = {
    "recording": "Recording",
    "signal": "Signals",
    "image": "Image",
    "labelled": "Labelled images",
}


class Work(NamedTuple):
    """A bench's result, with the files that it came from."""

    result: Any
    files: Files


class Workbench(Dashboard):
    """Repair your own recording, or compare the methods on your signals or images.

    Files are held in memory and are not part of a link. Until one is given, an example stands in.

    Parameters
    ----------
    link : str, optional
        A link to restore.
    start : {"recording", "signal", "image", "labelled"}
        The kind of data that it opens on, and resets to.

    Attributes
    ----------
    slots : dict
        Under "recording", "signal", "dictionary", "image", "mask", "training" and "test": a file's
        `drop`, which is a `FileDrop`, and the `menus` that settle how it is read.
    """

    page = "workbench"
    css = Path(__file__).with_name("style.css")

    def __init__(self, *, link: str | None = None, start: str = "signal", **kwargs: Any) -> None:
        self.kind = ipw.ToggleButtons(options=[(label, key) for key, label in _KINDS.items()])
        self.benches: dict[str, Bench] = {
            "recording": RecordingBench(self.run, self._withdraw_downloads),
            "signal": SignalBench(self.run, self.repair_signals),
            "image": ImageBench(self.run),
            "labelled": LabelledBench(self.run),
        }
        benches = self.benches.values()
        self.slots = {role: slot for bench in benches for role, slot in bench.slots.items()}
        # A link that was cut down by hand to some settings for signals still opens on those.
        named = read_link(os.environ.get("QUERY_STRING", "") if link is None else link).texts.keys()
        for_signals = "data" not in named and named & self.benches["signal"].settings
        self.kind.value = "signal" if for_signals else choice("start", start, _KINDS)
        self.slots["signal"].drop.observe(self._pass_sound_on, "value")
        self._stage = rw.column()
        self._shown: tuple[State, Work] | None = None
        self.kind.observe(self._show_kind, "value")
        self._show_kind()
        super().__init__(
            {"data": self.kind} | {n: s for bench in benches for n, s in bench.settings.items()},
            sidebar=[self.kind, *(part for bench in benches for part in bench.sidebar)],
            main=[self._stage],
            link=link,
            **kwargs,
        )
        offer_options(self.runner, self.slots)

    def compute(self, state: State, progress: Callable) -> Work:
        """Read the files and run each method."""
        bench = self.benches[state.data]
        call = bench.call(state, files := bench.files())
        progress(0, note="Reading")
        try:
            Call(bench.check, **call.arguments)(progress=progress)
            result = call(
                coder=budget.encode,
                turns=partial(budget.turns, progress=progress),
                progress=budget.watched("The repair", partial(progress, note="Repairing")),
            )
        except ValueError as error:
            names = [chosen.file.name for chosen in files.values() if chosen and not chosen.example]
            if names and not any(name in str(error) for name in names):
                error.add_note(f"This was with {joined(names)}.")
            raise
        return Work(result, files)

    def show(self, state: State, result: Work) -> None:
        """Say what was read, and draw what the methods made of it."""
        self._shown = state, result
        self.benches[state.data].show(state, result.result, result.files, self.feed)

    def script(self, state: State) -> str:
        """Return a script that reads the same files, by name, from the folder it is run in."""
        return self._script_for(state, self.benches[state.data].files())

    def numbers(self, state: State, result: Work) -> Mapping[str, Any]:
        """Return the mended recording, or each method's coefficients, image or predictions."""
        bench = self.benches[state.data]
        return bench.model.numbers(bench.final(result.result))

    def downloads(self, state: State, result: Work) -> Mapping[str, Any]:
        """Return each method's results, any example files, and the script that repeats them."""
        own = self._own_files(state, result)
        files = {name: made(item) if callable(item) else item for name, item in own.items()}
        # A program may also ask for the result under its method's name alone.
        chief = next(iter(files))
        return {_after_upload(chief, result): files[chief]} | files

    def repair_signals(self) -> None:
        """Take the file of signals for a recording, and repair it."""
        self.slots["recording"].drop.value = self.slots["signal"].drop.value
        self.set(data="recording")

    def close(self) -> None:
        """Close the page, with the plots that are not on it now."""
        if self.comm is not None:
            self._stage.children = [bench.main for bench in self.benches.values()]
        super().close()

    def _own_files(self, state: State, work: Work) -> dict[str, Any]:
        bench = self.benches[state.data]
        own = bench.downloads(state, bench.final(work.result))
        examples = {c.file.name: c.file.data for c in work.files.values() if c and c.example}
        script = self._script_for(bench.uncropped(state, work.result), work.files)
        return {**own, **examples, "repeat.py": script}

    def _offers(self, progress: Callable) -> Mapping[str, Content]:
        if self._shown is None:
            return {}
        state, work = self._shown
        (chief, content), *others = self._own_files(state, work).items()
        own = {_after_upload(chief, work): content, **dict(others)}
        return gather_files(own, self._stage, progress)

    def _link_caveat(self) -> str:
        if any(slot.chosen for slot in self.slots.values()):
            return "A link does not carry your files, so it opens on an example."
        return ""

    def _script_for(self, state: State, files: Files) -> str:
        bench = self.benches[state.data]
        script = write_script(bench.model, bench.repeated(bench.call(state, files)), state)
        return f"# Run this in the folder that holds your files.\n{script}"

    def _show_kind(self, _: Any = None) -> None:
        for kind, bench in self.benches.items():
            for part in bench.sidebar:
                rw.set_visible(part, kind == self.kind.value)
        # Plots that are off the page are not drawn, which keeps the first paint quick.
        self._stage.children = [self.benches[self.kind.value].main]

    def _pass_sound_on(self, change: Any) -> None:
        if change.new is not None and is_sound(change.new.data):
            self.repair_signals()
            self.slots["signal"].drop.clear()


def _after_upload(name: str, work: Work) -> str:
    """Begin a file's name with that of the first upload, unless it does already."""
    first = next(filter(None, work.files.values()))
    stem = PurePosixPath(first.file.name).stem
    return name if name.startswith(f"{stem}-mended") else f"{stem}-{name}"
