"""What a widget leaves in a saved notebook, for readers with no kernel: a picture, and words."""

import base64
import io
import os
import warnings
from collections.abc import Callable, Iterable
from html import escape
from textwrap import wrap
from typing import Any

from IPython import get_ipython
from IPython.display import display

#: Gives the views that a box has on show.
Views = Callable[[], Iterable[Any]]

_WIDTH, _ZOOM = 900, 1.5  # the picture's width on a page, and its pixels for each of the page's
_ADVICE = "Run this notebook's cells to use what is above."
_advised: set[str] = set()


def with_picture(bundle: dict[str, Any], views: Views) -> tuple[dict[str, Any], dict[str, Any]]:
    """Add the views' picture and description to a widget's output, and return its metadata too."""
    if "VOILA_REQUEST_URL" in os.environ or "VOILA_PREHEAT" in os.environ:
        return bundle, {}  # a served page is never saved
    _follow_cell(views, late := bool(_working(views)))
    data, metadata = ({}, {}) if late else snapshot(views)
    return bundle | data, metadata


def words_sketch(text: str) -> list[Any]:
    """Return a Matplotlib figure that holds some lines of text, if there are any."""
    from matplotlib.figure import Figure

    lines = [line for paragraph in text.splitlines() for line in wrap(paragraph, 90)]
    figure = Figure(figsize=(7.5, 0.2 * len(lines) + 0.2))
    figure.text(0.02, 0.5, "\n".join(lines), va="center", parse_math=False)
    return [figure] if lines else []


def snapshot(views: Views) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the views' picture and description by MIME type, and the picture's metadata."""
    words, png, width = "", b"", 0
    try:
        words = "\n".join(filter(None, (view.alt_text() for view in views())))
        if sketches := [sketch for view in views() for sketch in view._sketches()]:
            png, width = _sheet_of(sketches)
    except Exception as error:  # the live widget must appear all the same
        warnings.warn(f"no picture of this figure can be saved: {error}", stacklevel=1)
    data: dict[str, Any] = {"text/plain": words} if words else {}
    if not png:
        paragraphs = "".join(f"<p>{escape(text)}</p>" for text in words.splitlines())
        return data | ({"text/html": paragraphs} if words else {}), {}
    data["image/png"] = base64.b64encode(png).decode()
    return data, {"image/png": {"alt": words, "width": width}}


def _sheet_of(sketches: list[Any]) -> tuple[bytes, int]:
    """Lay Matplotlib figures out in rows, and return the PNG file with its width on a page."""
    from PIL import Image

    placed, left, top, bottom = [], 0, 0, 0
    for sketch in sorted(sketches, key=lambda sketch: not sketch.axes):  # words go beneath
        with warnings.catch_warnings(action="ignore"):  # of letters that its font lacks
            sketch.savefig(stream := io.BytesIO(), format="png", dpi=80 * _ZOOM)
        tile = Image.open(stream)
        if left + tile.width > _WIDTH * _ZOOM or not sketch.axes:
            left, top = 0, bottom
        placed.append((tile, (left, top)))
        left, bottom = left + tile.width, max(bottom, top + tile.height)
    sheet = Image.new("RGB", (max(at[0] + tile.width for tile, at in placed), bottom), "white")
    for tile, corner in placed:
        sheet.paste(tile, corner)
    sheet.quantize(256, Image.Quantize.MAXCOVERAGE).save(stream := io.BytesIO(), "png")
    return stream.getvalue(), round(sheet.width / _ZOOM)


def _follow_cell(views: Views, late: bool) -> None:
    """End the running cell with advice, and with the picture if that is `late`.

    JupyterLab shows nothing of the output of a widget that has lost its kernel, so these need an
    output of their own. The style sheet of a live widget hides it.
    """
    shell = get_ipython()
    if (kernel := getattr(shell, "kernel", None)) is None:
        return
    request = kernel.get_parent().get("msg_id")

    def advise(_: Any) -> None:
        shell.events.unregister("post_run_cell", advise)
        if kernel.get_parent().get("msg_id") == request and (late or request not in _advised):
            _advised.add(request)
            output = display(_advice({}, {}), raw=True, display_id=True)
            if late:
                _when_idle(views, lambda: output.update(_advice(*snapshot(views)), raw=True))

    shell.events.register("post_run_cell", advise)


def _advice(data: dict[str, Any], metadata: dict[str, Any]) -> dict[str, Any]:
    picture = ""
    if about := metadata.get("image/png"):
        source = f"data:image/png;base64,{data['image/png']}"
        picture = f'<img src="{source}" alt="{escape(about["alt"])}" width="{about["width"]}"><br>'
    html = f'<div class="robomp-saved">{picture}<small>{escape(_ADVICE)}</small></div>'
    return {"text/plain": _ADVICE} | data | {"text/html": html}


def _working(views: Views) -> list[Any]:
    return [view for view in views() if view.has_trait("busy") and view.busy]


def _when_idle(views: Views, action: Callable[[], Any]) -> None:
    def ended(change: Any) -> None:
        change.owner.unobserve(ended, "busy")
        _when_idle(views, action)

    if working := _working(views):
        working[0].observe(ended, "busy")
    else:
        action()
