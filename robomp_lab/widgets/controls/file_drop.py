"""A place to choose or drop a file, which holds it in memory."""

import io
from typing import Any

import anywidget
from traitlets import Instance, Int, Unicode, observe

from robomp_lab.data.files.shared import limits
from robomp_lab.data.files.shared.source import Upload
from robomp_lab.data.files.shared.wording import clean_name
from robomp_lab.widgets.base.contract import Port
from robomp_lab.widgets.base.view import View, asset, button, html, line, notice, set_visible


class _Zone(anywidget.AnyWidget):
    _esm = asset(__file__, "file_drop.js")

    label = Unicode().tag(sync=True)
    status = Unicode().tag(sync=True)
    limit = Int().tag(sync=True)


class FileDrop(View):
    """Choose or drop one file. One that is too large gets a message and is not sent.

    Parameters
    ----------
    label : str
        What the file is for.
    hint : str
        Shown while there is no file.

    Attributes
    ----------
    value : Upload or None
        The file, for any reader of `robomp_lab.data.files`.
    error : str
        Why the latest file was refused. The one before it stays.

    Examples
    --------
    >>> from robomp_lab.widgets import FileDrop
    >>> drop = FileDrop("Signal", "Choose or drop a CSV, Excel or MATLAB file")
    >>> drop
    """

    css = asset(__file__, "file_drop.css")

    port = Port("file")

    label, hint = Unicode(), Unicode()
    value = Instance(Upload, allow_none=True)
    error = Unicode("")

    def __init__(
        self, label: str = "File", hint: str = "Choose or drop a file", **kwargs: Any
    ) -> None:
        self._zone = _Zone(limit=limits.UPLOAD.file_bytes)
        self._zone.on_msg(self._receive)
        self._transfer: Any = None
        self._pieces = io.BytesIO()
        self._clear = button("", self.clear, icon="times")
        self._message = html()
        super().__init__([line(self._zone, self._clear, grow=self._zone), self._message], **kwargs)
        self.label, self.hint = label, hint
        self._describe()

    def load(self, name: str, data: bytes) -> None:
        """Take a file, as a drop does. Only the last part of `name` is kept."""
        name = _file_name(name)
        limits.UPLOAD.check("file_bytes", len(data), name)
        self.error = ""
        self.value = Upload(name, data)

    def clear(self) -> None:
        """Let go of the file."""
        self.error = ""
        self.value = None

    def _receive(self, _: Any, message: dict[str, Any], buffers: list[memoryview]) -> None:
        name, size = _file_name(str(message["name"])), int(message["size"])
        if message["offset"] == 0:
            self._transfer, self._pieces = message["id"], io.BytesIO()
        try:
            if message["unreadable"]:
                raise ValueError(f"{name} could not be opened; if it is a folder, zip it first")
            if (message["id"], message["offset"]) != (self._transfer, self._pieces.tell()):
                raise ValueError(f"the sending of {name} was interrupted; try again")
            self._pieces.writelines(buffers)
            limits.UPLOAD.check("file_bytes", max(size, self._pieces.tell()), name)
        except ValueError as error:
            self.error = f"Not loaded: {error}."
        else:
            if buffers and self._pieces.tell() < size:
                self._zone.send({"id": message["id"], "received": self._pieces.tell()})
                return
            self.load(name, self._pieces.getvalue())
        self._transfer, self._pieces = None, io.BytesIO()
        self._zone.send({"id": message["id"], "done": True})

    @observe("value", "error", "label", "hint")
    def _describe(self, _: Any = None) -> None:
        file = self.value
        self._zone.label, self._clear.tooltip = self.label, f"Remove the file: {self.label}"
        self._zone.status = f"{file.name} ({_size(len(file.data))})" if file else self.hint
        self._message.value = notice(self.error, "bad")
        set_visible(self._clear, file is not None)


def _file_name(name: str) -> str:
    return clean_name(name.replace("\\", "/").rpartition("/")[2])[-200:] or "upload"


def _size(count: int) -> str:
    return f"{count / 1e6:.1f} MB" if count >= 1e6 else f"{max(count / 1e3, 0.1):.1f} kB"
