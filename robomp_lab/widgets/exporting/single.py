"""One HTML file that holds a figure, its recording and every script that it needs."""

import base64
import json
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from ipywidgets import HTMLMath
from tornado.template import Template

from robomp_lab.data.files.writers import atomic_path
from robomp_lab.widgets.base.saving import snapshot
from robomp_lab.widgets.base.view import asset, descendants, shown_views
from robomp_lab.widgets.exporting.exportable import checked_address
from robomp_lab.widgets.exporting.recorder import Recorder
from robomp_lab.widgets.exporting.tape import pack

with warnings.catch_warnings():  # importing Voila changes the filters
    from voila.configuration import VoilaConfiguration

    from robomp_lab.widgets.exporting.front_end import REPLAY, FrontEnd, plugin

_MARK = b'<meta name="generator" content="robomp_lab export 1">'
_FONT = re.compile(r'\b\w+\.p\+"(\w+\.(woff2?|ttf|eot|svg))"')


def export(widget: Any, path: str | os.PathLike[str], *, live: str | None = None) -> Path:
    """Write any widget as `Controller.export` does."""
    path, live = Path(path), checked_address("live", live)
    if path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"path must end in .html; got {str(path)!r}")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"there is no folder {path.parent} to put {path.name} in")
    if path.exists() and _MARK not in path.read_bytes()[:500]:
        raise FileExistsError(f"{path} is not an earlier export; move it, or choose another name")
    if widget.comm is None:
        raise ValueError("this figure has been closed; make it again to export it")
    with ExitStack() as held:  # a page that shows it need not follow every state
        for part in descendants(widget):
            held.enter_context(part.hold_sync())
        recording = Recorder([widget], live=live).record()
    picture, _ = snapshot(partial(shown_views, widget))
    front = FrontEnd("/", VoilaConfiguration(), "lab", recorded=True)
    needed = {*recording.modules, "@jupyter-widgets/jupyterlab-manager"}
    extensions = [one for one in front.extensions if one["name"] in needed]
    formulas = any(isinstance(part, HTMLMath) for part in descendants(widget))
    config = front.config("packed", [*extensions, plugin("robomp-replay", "replay.js")]) | {
        "jupyterLabTheme": "light",
        "robompFigure": {"recording": recording.name, "views": [recording.bar, widget.model_id]},
        "robompFormulas": formulas,
    }
    page = Template(asset(__file__, "single.html"), whitespace="all").generate(
        mark=_MARK,
        title=path.stem,
        picture=picture,
        config=json.dumps(config).replace("<", "\\u003c"),
        theme=lambda name: front.files[f"static/theme-{name}.css"].read_text("utf-8"),
        scripts=[asset(__file__, name) for name in (*REPLAY, "single.js")],
        recording=recording,
        packed=_packed(tuple(dict.fromkeys(_scripts(front, extensions, formulas)))),
    )
    with atomic_path(path) as draft:
        draft.write_bytes(page)
    return path


def _scripts(front: FrontEnd, extensions: list[dict[str, Any]], formulas: bool) -> Iterator[Path]:
    yield from (front.files[f"static/{name}"] for name in ("voila.js", "voila-style.js"))
    for path in front.parts("joined/voila.js"):
        yield path
        script = path.read_bytes()
        if b"jupyterapp=" in script or (formulas and b"MathJaxTypes" in script):
            yield from front.loaded_by(path)
    for extension in extensions:
        yield from front.scripts_of(extension)


@lru_cache(maxsize=4)
def _packed(scripts: tuple[Path, ...]) -> str:
    """Return the scripts by name, which no two share, with the fonts that they use inside them."""
    return pack(json.dumps({path.name: _with_fonts(path) for path in scripts}).encode())


def _with_fonts(path: Path) -> str:
    script = path.read_text("utf-8")
    best = "woff2" if ".woff2" in script else "woff"

    def inside(found: re.Match[str]) -> str:
        content = path.with_name(found[1]).read_bytes() if found[2] == best else b""
        return f'"data:font/{found[2]};base64,{base64.b64encode(content).decode()}"'

    return _FONT.sub(inside, script)
