"""Run one notebook in a kernel of its own, and turn its outputs into those of an exported page."""

import base64
import hashlib
import json
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from robomp_lab.server.document import RECORDINGS, Document, Recorded
from robomp_lab.server.export import in_kernel
from robomp_lab.server.visits import PageKernels, execute
from robomp_lab.widgets.base.view import rich

_VIEW = "application/vnd.jupyter.widget-view+json"
# With none of Voila's variables, a figure computes at once and leaves a picture of itself.
_UNATTENDED = """import os
for _ in [name for name in os.environ if name.startswith(("VOILA_", "QUERY_STRING"))]:
    del os.environ[_]
"""

Output = dict[str, Any]


@dataclass
class Run:
    """The export of one notebook, whose recordings and pictures go into `folder`.

    `advance` is told of each share of the work that is done. `limits` says of each figure why
    not all of it responds, if that is so.
    """

    document: Document
    folder: Path
    states: int
    live: str | None
    advance: Callable[[float], None]

    def __post_init__(self) -> None:
        self.limits: list[str] = []

    async def outputs(self, kernels: PageKernels) -> Recorded:
        """Return what the page shows; raise ValueError, naming the notebook, if anything fails."""
        if not self.document.cells:
            self.advance(1)
            return Recorded([], [])
        kernel_id = await kernels.launch(kernels.new_kernel_id(), str(self.document.path.parent))
        try:
            self._kernel = kernels.get_kernel(kernel_id)
            await self._execute(_UNATTENDED, "its kernel")
            cells = []
            for number, source in enumerate(self.document.cells):
                outputs = await self._execute(source, self._name(number))
                cells.append([output for output in outputs if _is_for_readers(output)])
                self.advance(0.2 / len(self.document.cells))
            recordings = await self._record(cells)
        finally:
            await kernels.shutdown_kernel(kernel_id, now=True)
        self.limits = [
            recordings[widget][2]
            for role, outputs in zip(self.document.roles, cells, strict=True)
            for widget in map(_widget_of, outputs)
            if role == "figure" and widget in recordings
        ]
        bars: set[str] = set()
        shown = [list(_replayed(outputs, recordings, bars)) for outputs in cells]
        return Recorded(shown, ["".join(map(self._still, outputs)) for outputs in cells])

    def _name(self, number: int) -> str:
        line = self.document.cells[number].strip().splitlines()[0]
        return f"code cell {number + 1} ({line[:40]!r})"

    async def _execute(self, code: str, where: str) -> list[Output]:
        try:
            reply = await execute(self._kernel, code)
            if reply["status"] == "ok":
                return reply["outputs"]
            cause = f"{reply.get('ename')}: {reply.get('evalue')}"
        except (ConnectionError, TimeoutError) as error:
            cause = str(error) or "it took more than ten minutes"
        raise ValueError(f"{self.document.path.name}: {where} failed: {cause}")

    async def _record(self, cells: list[list[Output]]) -> dict[str, list[str]]:
        numbers = {_widget_of(one): number for number, own in enumerate(cells) for one in own}
        numbers.pop("", None)
        texts = {widget: self.document.texts[number] for widget, number in numbers.items()}
        with tempfile.TemporaryDirectory(dir=self.folder) as own:
            call = f"record({texts!r}, {os.path.abspath(own)!r}, {self.states}, {self.live!r})"
            module = f"__import__({in_kernel.__name__!r}, fromlist=[''])"
            await self._execute(f"_robomp_steps = {module}.{call}", "recording")
            for number in numbers.values():
                await self._execute("next(_robomp_steps, None)", f"recording {self._name(number)}")
                self.advance(0.7 / len(numbers))
            await self._execute("[*_robomp_steps]", "recording")
            self.advance(0.1 if numbers else 0.8)
            for script in Path(own).glob("*.js"):
                script.replace(self.folder / script.name)
            return json.loads(Path(own, in_kernel.LIST).read_text("utf-8"))

    def _still(self, output: Output) -> str:
        """Return an output as HTML that needs no script."""
        data = output.get("data", {})
        words = re.sub(r"\x1b\[[\d;]*m", "", output.get("text") or data.get("text/plain", ""))
        if "image/png" not in data:
            return f"<p>{rich(words)}</p>" if _VIEW in data else f"<pre>{escape(words)}</pre>"
        picture = base64.b64decode(data["image/png"])
        name = f"{hashlib.sha256(picture).hexdigest()[:12]}.png"
        (self.folder / name).write_bytes(picture)
        width = output.get("metadata", {}).get("image/png", {}).get("width")
        size = f' width="{int(width)}"' if width else ""
        return f'<img src="{RECORDINGS}/{name}" alt="{escape(words)}"{size}>'


def _widget_of(output: Output) -> str:
    return output.get("data", {}).get(_VIEW, {}).get("model_id", "")


def _is_for_readers(output: Output) -> bool:
    """Leave out warnings, as a served page does, and the advice to run a saved notebook."""
    advice = 'class="robomp-saved"' in output.get("data", {}).get("text/html", "")
    return output.get("name") != "stderr" and not advice


def _replayed(
    outputs: list[Output], recordings: dict[str, list[str]], bars: set[str]
) -> Iterator[Output]:
    """Yield the outputs with their recordings' names, and the bar above the first of each."""
    for output in outputs:
        if not (widget := _widget_of(output)):
            yield output
        elif widget in recordings:
            name, bar, _ = recordings[widget]
            for shown in (widget,) if bar in bars else (bar, widget):
                view = {_VIEW: {"model_id": shown, "version_major": 2, "version_minor": 0}}
                yield {"output_type": "display_data", "data": view, "recording": name}
            bars.add(bar)
