"""The scripts, styles and fonts that pip installed with Voila and with the widgets' packages."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from voila.configuration import VoilaConfiguration
from voila.paths import collect_static_paths
from voila.utils import get_page_config, get_voila_labextensions_path

LARGEST_JOINED = 2**20  # bytes of one extension, beyond which a page loads only what it uses
#: The scripts of a page that replays recordings, in order.
REPLAY = {
    name: Path(__file__).with_name(name)
    for name in ("marking.js", "choosing.js", "playing.js", "recording.js", "replay.js")
}

_CHUNK = re.compile(rb"pack[cC]hunk\w*.{0,200}?\.push\(\[\[")


def plugin(name: str, script: str) -> dict[str, str]:
    """Describe a plugin of ours. Voila looks among its extensions, so the path leads out."""
    return {"name": name, "load": f"../../static/{script}", "extension": "./extension"}


class FrontEnd:
    """Voila's files for a `template`, by their paths in a page's address.

    If `recorded`, replay.js takes the place of the extension that connects to a kernel.
    """

    def __init__(
        self, base_url: str, voila: VoilaConfiguration, template: str, *, recorded: bool = False
    ) -> None:
        self.base_url, self.recorded = base_url, recorded
        self._voila, self._template = voila, template
        self._scan()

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

    def config(self, url: str, extensions: list[dict[str, Any]]) -> dict[str, Any]:
        """Return what Voila's scripts are told, when the files are at `url`."""
        return self._config | {
            "federated_extensions": extensions,
            "fullStaticUrl": f"{url}/static",
            "fullLabextensionsUrl": f"{url}/labextensions",
            "fullMathjaxUrl": None,  # Voila's own copy, and not an outside host's
            "mathjaxConfig": None,
        }

    def loaded_by(self, path: Path) -> Iterator[Path]:
        """Yield those of Voila's scripts that one of them may ask for."""
        numbers = re.findall(r"\.e\((\d+)\)", path.read_text("utf-8"))
        names = (f"static/{number}.voila.js" for number in dict.fromkeys(numbers))
        return (self.files[name] for name in names if name in self.files)

    def scripts_of(self, extension: dict[str, Any]) -> list[Path]:
        """Return an extension's scripts."""
        pattern = rf"labextensions/{re.escape(extension['name'])}/static/.*\.js"
        return [path for name, path in self.files.items() if re.fullmatch(pattern, name)]

    def _voilas_own(self) -> Iterator[Path]:
        return self.loaded_by(self.files["static/voila.js"])

    def _extensions(self) -> Iterator[Path]:
        for extension in self.extensions:
            own = [one for one in self.scripts_of(extension) if not one.name.startswith("remote")]
            if sum(path.stat().st_size for path in own) <= LARGEST_JOINED:
                yield from own

    def _scan(self) -> None:
        self._config = get_page_config(self.base_url, {}, logging.getLogger(__name__), self._voila)
        self.extensions = [
            extension
            for extension in self._config["federated_extensions"]
            if not (self.recorded and extension["name"].startswith("@voila-dashboards/"))
        ]
        statics = collect_static_paths(["voila", "nbconvert"], self._template)
        folders = [("static", Path(folder)) for folder in statics]
        for root in get_voila_labextensions_path(self._voila.extra_labextensions_path):
            names = (extension["name"] for extension in self.extensions)
            folders += [(f"labextensions/{name}", Path(root, name)) for name in names]
        self.files: dict[str, Path] = {}
        for prefix, folder in folders:
            for path in filter(Path.is_file, sorted(folder.rglob("*"))):
                self.files.setdefault(f"{prefix}/{path.relative_to(folder).as_posix()}", path)
        self._joined: dict[str, tuple[Path, ...]] = {}


def joined(parts: tuple[Path, ...]) -> bytes:
    """Return the content of one file, or of several scripts as one."""
    contents = [path.read_bytes() for path in parts]
    if len(contents) > 1:  # each keeps its "use strict" to itself
        contents = [b"(function () {%b\n})();\n" % content for content in contents]
    return b"".join(contents)


def _is_chunk(path: Path) -> bool:
    """Say whether a script only offers its modules to webpack, and so may run at any time."""
    with path.open("rb") as script:
        return bool(_CHUNK.search(script.read(600)))
