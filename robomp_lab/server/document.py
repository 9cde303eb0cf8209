"""A notebook as a web page: its text, rendered once, with a place for each cell's outputs."""

import hashlib
import json
import re
from collections.abc import Callable
from functools import cache, lru_cache
from html import escape, unescape
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import parse_qs

import nbformat
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer
from tornado.template import Template

from robomp_lab.core import warmup
from robomp_lab.dashboards import course, index
from robomp_lab.dashboards.course import role_of
from robomp_lab.server.assets import Assets
from robomp_lab.widgets.exporting.front_end import REPLAY

# Cells with these tags list the course, and the server fills them in with no kernel.
_LISTS: dict[str, Callable[[], Any]] = {
    "lessons": lambda: course.LESSONS,
    "labs": course.labs,
    "tools": lambda: course.TOOLS,
}
#: The folder of an export that holds its recordings and pictures.
RECORDINGS = "figures"
_OUTPUTS = '<div class="robomp-outputs"></div>'
# Words that ask for what only a live page can do, with those that an exported one has instead.
_INSTEAD = re.compile(r'<span data-exported="([^"]*)">.*?</span>', re.DOTALL)


class Recorded(NamedTuple):
    """For each cell of an exported page: its outputs, and the HTML for a reader with no scripts."""

    outputs: list[list[dict[str, Any]]]
    stills: list[str]


class Document:
    """What is the same for every reader of a notebook.

    Attributes
    ----------
    cells : list of str
        The source of each cell that needs a kernel. Only that of figures and code is in the page.
    roles : list of str
        What each of those is, or "plain".
    edition : int
        When the notebook was last changed.
    texts : list of str
        For each cell, the prose and questions that speak of it.
    """

    def __init__(self, path: Path, *, exported: bool = False) -> None:
        notebook = nbformat.read(path, as_version=4)
        self.path, self.edition = path, path.stat().st_mtime_ns
        self.kernel = notebook.metadata.get("kernelspec", {}).get("name", "python3")
        self.cells: list[str] = []
        self.roles: list[str] = []
        self._theme = notebook.metadata.get("voila", {}).get("theme", "light")
        blocks: list[str] = []
        prose_at, placed = 0, []
        for number, cell in enumerate(notebook.cells):
            tags = cell.metadata.get("tags", ())
            if cell.cell_type == "markdown":
                if exported:
                    cell.source = _INSTEAD.sub(lambda found: unescape(found[1]), cell.source)
                prose_at = len(blocks)
                blocks.append(_prose(cell, path.parent))
            elif cell.cell_type == "raw":
                kind = cell.metadata.get("raw_mimetype", "").lower()
                blocks += [f"<div>{cell.source}</div>"] * (kind in ("", "text/html"))
            elif listed := next((_LISTS[tag] for tag in tags if tag in _LISTS), None):
                blocks.append(
                    f'<div class="robomp-list">{index.Cards(listed())._repr_html_()}</div>'
                )
            elif cell.source.strip() and "skip-execution" not in tags:
                block = self._place(cell.source, role_of(tags))
                placed.append(number)
                if "beside" in tags:
                    text, blocks = "".join(blocks[prose_at:]), blocks[:prose_at]
                    block = f'<div class="robomp-stage"><div>{text}</div>{block}</div>'
                blocks.append(block)
                if self.roles[-1] not in ("question", "plain"):
                    prose_at = len(blocks)
        self.texts = [_text_around(notebook.cells, number) for number in placed if exported]
        self._body = "\n".join(blocks)
        heading = re.search(r"<h1[^>]*>(.*?)</h1>", self._body, re.DOTALL)
        title = unescape(re.sub(r"<.*?>", "", heading[1])) if heading else path.stem
        self.title = notebook.metadata.get("title", title)

    def opening(self, query: str) -> int:
        """Return how many cells to run before the browser attaches: up to what it first shows."""
        for role in ("sandbox",) if holds_settings(query) else ("figure", "sandbox"):
            if role in self.roles:
                return self.roles.index(role) + 1
        return len(self.cells)

    def html(
        self,
        assets: Assets,
        query: str,
        kernel_id: str | None,
        *,
        polled: bool = False,
        recorded: Recorded | None = None,
    ) -> bytes:
        """Return the page for one request, or for an export."""
        dark = parse_qs(query).get("theme", [self._theme])[-1] in ("dark", "JupyterLab Dark")
        theme = "dark" if dark else "light"
        working = bool(kernel_id or (recorded and self.cells))
        config = assets.page_config(kernel_id, widgets=working) | {
            "jupyterLabTheme": theme,
            "robompOpening": self.opening(query),
            "robompSettings": holds_settings(query),
        }
        body, preloaded = index.in_one_theme(self._body, theme, assets.url), []
        if recorded:
            config |= {"robompOutputs": recorded.outputs, "robompRecordings": RECORDINGS}
            stills = iter(recorded.stills)
            body = re.sub(
                _OUTPUTS, lambda _: f"{_OUTPUTS}<noscript>{next(stills)}</noscript>", body
            )
            opening = chain(*recorded.outputs[: self.opening(query)])
            preloaded = [
                f"{RECORDINGS}/{one['recording']}.js" for one in opening if "recording" in one
            ]
        name, folder = self.path.stem, self.path.parent
        if 'class="robomp-list"' in self._body:
            config["robompQuestions"] = {
                lesson.name: question_digests(folder / f"{lesson.name}.ipynb")
                for lesson in course.LESSONS
            }
        before, page, after = (
            each if each and (folder / f"{each.name}.ipynb").is_file() else None
            for each in course.neighbours(name)
        )
        return _template().generate(
            title=self.title,
            name=name,
            body=body,
            working=working,
            replay=[f"{assets.url}/static/{name}" for name in REPLAY] + preloaded
            if working and recorded
            else [],
            dark=dark,
            root=assets.url,
            config=config,
            config_json=json.dumps(config).replace("<", "\\u003c"),
            live=working or "$" in self._body or "\\begin" in self._body,
            compiling=bool(kernel_id) and not warmup.ready(),
            polled=polled,
            home=(folder / "index.ipynb").is_file(),
            page=page,
            before=before,
            after=after,
            inline=lambda name: _text(assets.files[f"static/{name}"]),
        )

    def _place(self, source: str, role: str) -> str:
        """Enter a cell, and return the HTML that waits for its outputs."""
        inside = _OUTPUTS
        if role == "figure":
            inside += _fold("The code of this figure", source)
        elif role == "code":
            named = re.match(r"# (.+)\n", source)
            rest = source[named.end() :] if named else source
            inside = _fold(named[1] if named else "The code", rest, inside)
        marks = f'data-cell="{len(self.cells)}" data-role="{role}" data-waiting'
        marks += f' data-digest="{_digest(source)}"' * (role == "question")
        self.cells.append(source)
        self.roles.append(role)
        return f'<div class="robomp-cell" {marks}>{inside}</div>'


def read_document(path: Path) -> Document:
    """Return a notebook's document, rendered anew only if the file has changed."""
    status = path.stat()
    return _cached_document(path, status.st_mtime_ns, status.st_size)


def question_digests(path: Path) -> list[str]:
    """Return what tells each question cell of a notebook from any other, or from an edited one."""
    try:
        status = path.stat()
        return _cached_digests(path, status.st_mtime_ns, status.st_size)
    except (OSError, ValueError, LookupError, TypeError):  # one bad lesson must not stop the index
        return []


def holds_settings(query: str) -> bool:
    """Say whether a query is a dashboard's link, and not only a token, a theme or a tracker."""
    return any(not course.is_foreign(name) for name in parse_qs(query, keep_blank_values=True))


@lru_cache(maxsize=64)
def _cached_document(path: Path, *version: int) -> Document:
    return Document(path)


@lru_cache(maxsize=64)
def _cached_digests(path: Path, *version: int) -> list[str]:
    cells = json.loads(path.read_text("utf-8"))["cells"]  # far quicker than rendering it
    return [
        _digest(source)
        for cell in cells
        if cell["cell_type"] == "code"
        and role_of(tags := cell["metadata"].get("tags", ())) == "question"
        and "skip-execution" not in tags
        and (source := "".join(cell["source"])).strip()
    ]


def _digest(source: str) -> str:
    return hashlib.sha256(source.encode()).hexdigest()[:12]


def _text_around(cells: list[Any], number: int) -> str:
    """Return the prose and questions of a cell's section.

    For a sandbox, add all that follows, and the links to it from anywhere.
    """
    roles = [role_of(cell.metadata.get("tags", ())) for cell in cells]
    texts = [
        cell.source if cell.cell_type == "markdown" or role == "question" else ""
        for cell, role in zip(cells, roles, strict=True)
    ]
    headings = [at for at, text in enumerate(texts) if text.startswith("#")]
    start = max((at for at in headings if at < number), default=0)
    stop = min((at for at in headings if at > number and roles[number] != "sandbox"), default=None)
    links = re.findall(r"#sandbox\?\S+", "\n".join(texts)) if roles[number] != "figure" else []
    return "\n".join([*texts[start:stop], *links])


def _prose(cell: Any, folder: Path) -> str:
    renderer = IPythonRenderer(
        escape=False,
        attachments=cell.get("attachments", {}),
        embed_images=True,
        path=str(folder),
        exclude_anchor_links=False,
    )
    text = MarkdownWithMath(renderer=renderer).render(cell.source)
    text = re.sub(r'<a class="anchor-link".*?</a>', "", text)
    # What may scroll sideways must be within the keyboard's reach.
    text = text.replace("<pre>", '<pre tabindex="0">').replace("<table>", '<table tabindex="0">')
    return f'<div class="robomp-prose">{text}</div>'


def _fold(summary: str, source: str, rest: str = "") -> str:
    code = highlight(source, PythonLexer(), HtmlFormatter(nowrap=True))
    return (
        f"<details><summary>{escape(summary)}</summary>"
        f'<div class="highlight"><pre tabindex="0">{code}</pre></div>{rest}</details>'
    )


@cache
def _template() -> Template:
    return Template(Path(__file__).with_name("page.html").read_text("utf-8"), whitespace="all")


@cache
def _text(path: Path) -> str:
    return path.read_text("utf-8")
