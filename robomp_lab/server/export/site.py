"""Write a folder of notebooks as a site: its pages, their recordings, and what they share."""

import asyncio
import logging
import os
import re
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from urllib.parse import quote, urlsplit

from traitlets.config import Config
from voila.configuration import VoilaConfiguration

from robomp_lab.dashboards.course import labs
from robomp_lab.server.assets import Assets
from robomp_lab.server.config import course_config
from robomp_lab.server.course import INDEX, notebook_names
from robomp_lab.server.document import RECORDINGS, Document
from robomp_lab.server.export.folder import drafting
from robomp_lab.server.export.notebook import Run
from robomp_lab.server.handlers import notice_template
from robomp_lab.server.visits import PageKernels
from robomp_lab.widgets.exporting.front_end import joined

_MOST_KERNELS = 4  # each needs some hundred megabytes
_UNUSED = (".eot", ".svg", ".ttf", ".map")  # browsers take the WOFF of each font
_LINK = re.compile(rb"""(<a\b[^<>]*\bhref=["'](?:\./)?[^"':/?#]+)\.ipynb(?=["'?#])""")
_LAB = (
    "This lab needs an editor",
    "You write code in it, which needs Python. Install robomp-lab on your own computer and run "
    "“robomp-lab lab”, or open the course on Binder.",
)


def export_site(
    source: Path, folder: Path, *, states: int, live: str | None, progress: Callable[[float], None]
) -> dict[str, list[str]]:
    """Export the notebooks in `source` to `folder`.

    Returns, for each notebook and each of its figures, why not all of it responds, or "".
    """
    if not (names := notebook_names(source)):
        raise ValueError(
            f"{source} holds no notebooks" if source.is_dir() else f"{source} is not a folder"
        )
    documents = [_document(source / name) for name in names]
    editors = [lab.name for lab in labs() if (source / f"{lab.name}.ipynb").is_file()]
    pages = [f"{name}.html" for name in ("index", *editors, *(one.path.stem for one in documents))]
    config, done = course_config(), 0.0
    assets = Assets("/", VoilaConfiguration(config=config), recorded=True)

    def advance(share: float) -> None:
        nonlocal done
        progress(done := done + share / len(documents))

    with drafting(folder, pages) as draft:
        (draft / RECORDINGS).mkdir()
        runs = [
            Run(one, draft / RECORDINGS, states, live and live_page(live, one.path.name), advance)
            for one in documents
        ]
        # ZeroMQ needs a selector loop, which is not the default on Windows.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(_write_pages(runs, assets, draft, config))
        for name in editors:
            (draft / f"{name}.html").write_bytes(
                _notice(*_LAB, {"Back to the course": "index.html"})
            )
        if INDEX not in names:
            links = {one.title: f"{quote(one.path.stem)}.html" for one in documents}
            (draft / "index.html").write_bytes(_notice("Notebooks", "", links))
        _copy_assets(assets, draft / assets.url)
    return {run.document.path.stem: run.limits for run in runs}


def live_page(address: str, notebook: str) -> str:
    """Return a notebook's address, given a server's own or that of its index, as on Binder."""
    if INDEX in address:
        return address.replace(INDEX, quote(notebook))
    parts = urlsplit(address)
    return parts._replace(path=f"{parts.path.rstrip('/')}/voila/render/{quote(notebook)}").geturl()


def _document(path: Path) -> Document:
    try:
        return Document(path.resolve(), exported=True)
    except OSError:
        raise
    except Exception as error:  # nbformat raises all kinds
        raise ValueError(f"{path.name} cannot be read as a notebook: {error}") from error


async def _write_pages(runs: Iterable[Run], assets: Assets, draft: Path, config: Config) -> None:
    connections = tempfile.TemporaryDirectory(prefix="robomp-lab-")
    log = logging.Logger("export", logging.ERROR)
    kernels = PageKernels(config=config, log=log, connection_dir=connections.name)
    turns = asyncio.Semaphore(min(os.cpu_count() or 1, _MOST_KERNELS))

    async def write(run: Run) -> None:
        async with turns:
            recorded = await run.outputs(kernels)
        page = run.document.html(assets, "", None, recorded=recorded)
        (draft / f"{run.document.path.stem}.html").write_bytes(_LINK.sub(rb"\1.html", page))

    try:
        async with asyncio.TaskGroup() as group:
            for run in runs:
                group.create_task(write(run))
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
    finally:
        await kernels.shutdown_all(now=True)
        connections.cleanup()


def _notice(title: str, text: str, links: dict[str, str]) -> bytes:
    return notice_template().generate(title=title, text=text, links=links, status=200)


def _copy_assets(assets: Assets, target: Path) -> None:
    bundles = ("joined/voila.js", "joined/extensions.js")
    inside = {path for name in bundles for path in assets.parts(name)}
    own = (name for name, path in assets.files.items() if path not in inside)
    for name in (*bundles, *(name for name in own if not name.endswith(_UNUSED))):
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (target / name).write_bytes(joined(assets.parts(name)))
