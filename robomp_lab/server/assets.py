"""A page's scripts, styles and fonts: compressed once, and kept by the browser for good."""

import gzip
import hashlib
import logging
import mimetypes
import re
import time
from collections.abc import Iterator
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import Path
from typing import Any

from tornado import web
from voila.configuration import VoilaConfiguration
from voila.paths import collect_static_paths
from voila.utils import get_page_config, get_voila_labextensions_path

from robomp_lab.dashboards import course, index
from robomp_lab.server.versions import stop_for_lack_of
from robomp_lab.widgets import teaching

RESCAN_SECONDS = 30  # an extension may be installed while the server runs
LARGEST_JOINED = 2**20  # bytes of one extension, beyond which a page loads only what it uses
_CHUNK = re.compile(rb"pack[cC]hunk\w*.{0,200}?\.push\(\[\[")
_PACKED = (".js", ".css", ".svg", ".ttf")
# Voila loads a plugin from its folder of extensions, so this one's path leads out of that.
_PLUGIN = {"name": "robomp", "load": "../../static/plugin.js", "extension": "./extension"}
#: The files that a page needs of Voila and ipywidgets, and the names in them that its scripts use.
RELIED_ON = {
    "static/voila.js": ("@jupyterlab/rendermime", "@lumino/widgets"),
    "static/*.voila.js": ("window._JUPYTERLAB[", "federated_extensions", "fullLabextensionsUrl"),
    "static/voila-style.js": (),
    "static/theme-dark.css": (),
    "static/theme-light.css": (),
    "labextensions/@voila-dashboards/widgets-manager8/*.js": (".widgetManager=",),
    "labextensions/@jupyter-widgets/*.js": ("has_model", "restoredStatus"),
}


class Assets:
    """The files that pages may load. Their address changes when any of them does."""

    def __init__(self, base_url: str, voila: VoilaConfiguration) -> None:
        self.base_url, self._voila = base_url, voila
        self._scan()
        for pattern, words in RELIED_ON.items():
            self._require(pattern, words)

    def page_config(self, kernel_id: str | None) -> dict[str, Any]:
        """Return what Voila's scripts are told; with no kernel they only typeset formulas."""
        if time.monotonic() > self._stale_at:
            self._scan()
        extensions = self._config["federated_extensions"] if kernel_id else []
        return self._config | {
            "kernelId": kernel_id,
            "federated_extensions": [*extensions, _PLUGIN],
            "fullStaticUrl": f"{self.url}/static",
            "fullLabextensionsUrl": f"{self.url}/labextensions",
            "fullMathjaxUrl": None,  # Voila's own copy, and not an outside host's
            "mathjaxConfig": None,
        }

    def parts(self, name: str) -> tuple[Path, ...]:
        """Return the files that make up an asset: one, or none, or the many that are joined.

        Voila and its extensions would fetch a hundred small scripts, some only after others. They
        skip any that has already run, so two joined scripts spare all those requests.
        """
        finders = {"joined/voila.js": self._voilas_own, "joined/extensions.js": self._extensions}
        if name not in finders:
            return tuple(filter(Path.is_file, [self.files[name]] if name in self.files else []))
        if name not in self._joined:
            self._joined[name] = tuple(filter(_is_chunk, finders[name]()))
        return self._joined[name]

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

    def _voilas_own(self) -> Iterator[Path]:
        numbers = re.findall(r"\.e\((\d+)\)", self.files["static/voila.js"].read_text("utf-8"))
        names = (f"static/{number}.voila.js" for number in dict.fromkeys(numbers))
        return (self.files[name] for name in names if name in self.files)

    def _extensions(self) -> Iterator[Path]:
        for extension in self._config["federated_extensions"]:
            pattern = rf"labextensions/{re.escape(extension['name'])}/static/(?!remote).*\.js"
            own = [path for name, path in self.files.items() if re.fullmatch(pattern, name)]
            if sum(path.stat().st_size for path in own) <= LARGEST_JOINED:
                yield from own

    def _scan(self) -> None:
        self._config = get_page_config(self.base_url, {}, logging.getLogger(__name__), self._voila)
        statics = collect_static_paths(["voila", "nbconvert"], "robomp")
        folders = [("static", Path(folder)) for folder in statics]
        for root in get_voila_labextensions_path(self._voila.extra_labextensions_path):
            names = (extension["name"] for extension in self._config["federated_extensions"])
            folders += [(f"labextensions/{name}", Path(root, name)) for name in names]
        self.files = {"static/links.js": Path(course.__file__).with_name("frame") / "links.js"}
        self.files["static/store.js"] = Path(teaching.__file__).with_name("question_store.js")
        self.files |= index.thumbnails()
        for prefix, folder in folders:
            for path in filter(Path.is_file, sorted(folder.rglob("*"))):
                self.files.setdefault(f"{prefix}/{path.relative_to(folder).as_posix()}", path)
        self._joined: dict[str, tuple[Path, ...]] = {}
        ages = repr([(name, path.stat().st_mtime_ns) for name, path in self.files.items()])
        self.url = f"{self.base_url}voila/assets/{hashlib.sha256(ages.encode()).hexdigest()[:12]}"
        self._stale_at = time.monotonic() + RESCAN_SECONDS


def _is_chunk(path: Path) -> bool:
    """Say whether a script only offers its modules to webpack, and so may run at any time."""
    with path.open("rb") as script:
        return bool(_CHUNK.search(script.read(600)))


@lru_cache(maxsize=256)
def _content(parts: tuple[Path, ...], version: str, packed: bool) -> bytes:
    contents = [path.read_bytes() for path in parts]
    if len(contents) > 1:  # each keeps its "use strict" to itself
        contents = [b"(function () {%b\n})();\n" % content for content in contents]
    return gzip.compress(b"".join(contents), 6) if packed else b"".join(contents)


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
