"""Take files from a dashboard's drawer as its page does, without a browser."""

from unittest.mock import patch

from robomp_lab.dashboards.frame.downloads import FileList
from robomp_lab.widgets.base.view import descendants


def open_drawer(dashboard, times=1):
    button = next(w for w in descendants(dashboard) if getattr(w, "description", "") == "Download")
    for _ in range(times):
        button.click()


def _file_list(dashboard):
    return next(part for part in descendants(dashboard) if isinstance(part, FileList))


def offered(dashboard):
    return [name for name, _ in _file_list(dashboard).links]


def fetch(dashboard, name):
    """Return the bytes of a file, or None if the kernel does not answer."""
    files, content = _file_list(dashboard), bytearray()
    while True:
        with patch.object(files, "send") as send:
            files._handle_custom_msg({"id": 1, "name": name, "offset": len(content)}, [])
        if not send.called:
            return None
        answer, (piece,) = send.call_args.args
        content += piece
        if len(content) == answer["size"]:
            return bytes(content)
