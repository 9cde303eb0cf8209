"""A page's scripts, styles and fonts: compressed once, and kept by the browser for good."""

import gzip
import hashlib
import mimetypes
import time
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import Path
from typing import Any

from tornado import web
from voila.configuration import VoilaConfiguration

from robomp_lab.dashboards import course, index
from robomp_lab.server.versions import stop_for_lack_of
from robomp_lab.widgets import teaching
from robomp_lab.widgets.exporting.front_end import REPLAY, FrontEnd, joined, plugin

RESCAN_SECONDS = 30  # an extension may be installed while the server runs
_PACKED = (".js", ".css", ".svg", ".ttf")
#: The files that a page needs of Voila and ipywidgets, and the names in them that its scripts use.
RELIED_ON = {
    "static/voila.js": ("@jupyterlab/rendermime", "@lumino/widgets"),
    "static/*.voila.js": ("window._JUPYTERLAB[", "federated_extensions", "fullLabextensionsUrl"),
    "static/voila-style.js": (),
    "static/theme-dark.css": (),
    "static/theme-light.css": (),
    "labextensions/@voila-dashboards/widgets-manager8/*.js": (".widgetManager=",),
    "labextensions/@jupyter-widgets/*.js": (
        "has_model",
        "restoredStatus",
        "_loadFromKernel",
        "_deserialize_state",
    ),
}


class Assets(FrontEnd):
    """The files that pages may load. Their address changes when any of them does."""

    def __init__(self, base_url: str, voila: VoilaConfiguration, *, recorded: bool = False) -> None:
        super().__init__(base_url, voila, "robomp", recorded=recorded)
        for pattern, words in RELIED_ON.items():
            if not (recorded and "@voila-dashboards" in pattern):
                self._require(pattern, words)

    def page_config(self, kernel_id: str | None, *, widgets: bool = False) -> dict[str, Any]:
        """Return what Voila's scripts are told; with no kernel or widgets they only typeset."""
        if time.monotonic() > self._stale_at and not self.recorded:
            self._scan()
        extensions = [*self.extensions] if kernel_id or widgets else []
        if widgets and self.recorded:
            extensions.append(plugin("robomp-replay", "replay.js"))
        extensions.append(plugin("robomp", "plugin.js"))
        return self.config(self.url, extensions) | {"kernelId": kernel_id}

    def pack(self) -> None:
        """Compress the largest scripts, so that the first page need not wait for that."""
        for name in ("joined/voila.js", "joined/extensions.js"):
            _content(self.parts(name), self.url, True)

    def _require(self, pattern: str, words: tuple[str, ...]) -> None:
        paths = [path for name, path in self.files.items() if fnmatchcase(name, pattern)]
        if not paths:
            stop_for_lack_of(pattern)
        for word in words:
            if not any(word.encode() in path.read_bytes() for path in paths):
                stop_for_lack_of(f"{word} in {pattern}")

    def _scan(self) -> None:
        super()._scan()
        self.files["static/links.js"] = Path(course.__file__).with_name("frame") / "links.js"
        self.files["static/store.js"] = Path(teaching.__file__).with_name("question_store.js")
        self.files |= {f"static/{name}": path for name, path in REPLAY.items()}
        self.files |= index.thumbnails()
        ages = repr([(name, path.stat().st_mtime_ns) for name, path in self.files.items()])
        version = hashlib.sha256(ages.encode()).hexdigest()[:12]
        self.url = (
            f"assets/{version}" if self.recorded else f"{self.base_url}voila/assets/{version}"
        )
        self._stale_at = time.monotonic() + RESCAN_SECONDS


@lru_cache(maxsize=256)
def _content(parts: tuple[Path, ...], version: str, packed: bool) -> bytes:
    return gzip.compress(joined(parts), 6) if packed else joined(parts)


class AssetFile(web.RequestHandler):
    """Serves one of the `Assets`. They are the same for everyone, and need no token."""

    def compute_etag(self) -> None:
        """Hash nothing: a browser never asks again."""

    def get(self, name: str) -> None:
        """Send the file."""
        assets: Assets = self.settings["robomp_assets"]
        if not (parts := assets.parts(name)) and not name.startswith("joined/"):
            raise web.HTTPError(404)
        accepted = "gzip" in self.request.headers.get("Accept-Encoding", "")
        if packed := accepted and name.endswith(_PACKED):
            self.set_header("Content-Encoding", "gzip")
        self.set_header("Content-Type", mimetypes.guess_type(name)[0] or "application/octet-stream")
        self.set_header("Cache-Control", "public, max-age=31536000, immutable")
        self.set_header("Vary", "Accept-Encoding")
        self.finish(_content(parts, assets.url, packed))

    head = get
