"""A dashboard's files, and their way to the browser.

A file travels in pieces over its own kernel's socket. It therefore has no address that another
could open, no limit on its size and no copy on disk, and it needs nothing of the host.
"""

import io
import zipfile
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import anywidget
import ipywidgets as ipw
from traitlets import List

from robomp_lab.dashboards.frame.computing import unwatched
from robomp_lab.widgets.base.runner import Progress, Runner
from robomp_lab.widgets.base.view import asset, shown_views

#: A file's bytes, or a slow function that makes them when they are asked for.
Content = bytes | Callable[[Progress], bytes]

_PIECE_BYTES = 2**18  # on a slow line, a larger one would hold up the socket's pings too long


class FileList(anywidget.AnyWidget):
    """A link to each file on offer, and to an archive of them all. `runner` makes the slow ones."""

    _esm = asset(__file__, "downloads.js")

    #: Each file's name and label.
    links: "List[tuple[str, str]]" = List().tag(sync=True)

    def __init__(self, archive_name: str, runner: Runner) -> None:
        super().__init__()
        self._archive_name, self._runner = archive_name, runner
        self._files: dict[str, Content] = {}
        self._under_way: dict[float, bytes] = {}
        self.on_msg(self._answer)

    def offer(self, files: Mapping[str, Content]) -> None:
        """Replace the files. One that is on its way still arrives."""
        self._files = dict(files)
        links = [(name, name) for name in files]
        if files:
            self._files[self._archive_name] = partial(_archive, files)
            links.insert(1, (self._archive_name, "Everything (zip)"))
        self.links = links

    def _answer(self, _: Any, request: dict[str, Any], buffers: Any) -> None:
        transfer = request["id"]
        if transfer in self._under_way:
            self._send_piece(transfer, int(request["offset"]))
        elif request["name"] in self._files and request["offset"] == 0:
            make = partial(made, self._files[request["name"]])
            self._runner.submit(make, partial(self._begin, transfer))

    def _begin(self, transfer: float, content: bytes) -> None:
        self._under_way = {transfer: content}
        self._send_piece(transfer, 0)

    def _send_piece(self, transfer: float, offset: int) -> None:
        content, end = self._under_way[transfer], offset + _PIECE_BYTES
        if end >= len(content):
            del self._under_way[transfer]
        self.send({"id": transfer, "size": len(content)}, [content[offset:end]])


def made(content: Content, progress: Progress = unwatched) -> bytes:
    """Return a file's bytes, making them if need be."""
    return content if isinstance(content, bytes) else content(progress)


def gather_files(
    own: Mapping[str, Any], plots: ipw.Widget, progress: Progress | None
) -> dict[str, Content]:
    """Return a dashboard's `own` files and those of its visible `plots`, with no name twice."""
    found = [(name, _as_content(item)) for name, item in own.items()]
    views = list(shown_views(plots))
    for done, view in enumerate(views):
        if progress is not None:
            progress(done / len(views))
        found += view.exports()
    names, files = [name for name, _ in found], {}
    for place, (name, content) in enumerate(found):
        earlier = names[:place].count(name)
        files[f"{earlier + 1}-{name}" if earlier else name] = content
    return files


def _archive(files: Mapping[str, Content], progress: Progress) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for done, (name, content) in enumerate(files.items()):
            progress(done / len(files), note=f"Packing {name}")
            archive.writestr(name, made(content, progress))
    return stream.getvalue()


def _as_content(item: Any) -> Content:
    if isinstance(item, bytes) or callable(item):
        return item
    if not isinstance(item, str):
        from robomp_lab.data.files.writers import csv_text

        item = csv_text(item)
    return item.encode()
