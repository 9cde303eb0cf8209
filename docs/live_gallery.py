"""In the built site, each picture of the gallery gives way to its example, exported."""

import hashlib
import re
from pathlib import Path

from PIL import Image

from docs import gallery
from robomp_lab.widgets.exporting.single import export

FOLDER = "live"
_SCRIPTS = re.compile(r'<script id="robomp-scripts">(.*?)</script>')


def put_frames(app, name: str, source: list[str]) -> None:
    """Replace the gallery's pictures, which stay in the file for those who read it on GitHub."""

    def frame(found: re.Match[str]) -> str:
        with Image.open(gallery.PAGE.parent / found[2]) as picture:
            height = picture.height + 70  # from a file: address, a frame cannot size itself
        marks = f'src="{FOLDER}/{found[1]}.html" title="{found[1]}" height="{height}"'
        return f'<iframe {marks} loading="lazy"></iframe>'

    if name == gallery.PAGE.stem:
        source[0] = re.sub(r"(?m)^!\[(\w+)\]\((.+)\)$", frame, source[0])


def export_examples(app, error: Exception | None) -> None:
    """Export the examples. The scripts that their files hold stand once, for a reader's sake."""
    if error is not None:
        return
    (folder := Path(app.outdir, FOLDER)).mkdir(exist_ok=True)
    for old in folder.iterdir():
        old.unlink()
    for kind in gallery.public_widgets():
        (*setup, last), names = gallery.example(kind), {}
        exec("\n".join(setup), names)
        path = export(eval(last, names), folder / f"{kind.__name__}.html")
        page = path.read_text("utf-8")
        scripts = _SCRIPTS.search(page)
        name = f"{hashlib.sha256(scripts[1].encode()).hexdigest()[:12]}.js"
        (folder / name).write_text(scripts[1], "utf-8")
        path.write_text(page.replace(scripts[0], f'<script src="{name}"></script>'), "utf-8")
