"""The pages and requests that the course server adds to Voila's."""

import asyncio
from functools import cache, partial
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, quote

import voila
from jupyter_server.base.handlers import APIHandler, JupyterHandler
from tornado import web
from tornado.httputil import split_host_and_port
from tornado.template import Template
from voila.static_file_handler import AllowListFileHandler
from voila.tornado.handler import TornadoVoilaHandler

from robomp_lab.server.assets import AssetFile
from robomp_lab.server.classroom import Classroom
from robomp_lab.server.course import INDEX, is_lab, is_solution, notebook_names
from robomp_lab.server.document import Document, read_document
from robomp_lab.server.visits import PageKernels

RETRY_SECONDS = 10
# A reload asks for a seat in the same instant as it gives one up.
HANDOVER_SECONDS = 1
HANDOVER_CHECKS = 10
ANSWER_SECONDS = 20  # a proxy ends a request that is silent for long

NOTICES = {
    403: ("This course needs its link", "Open the link that you were given, or enter its token."),
    404: ("There is no such page", "The address may be mistyped, or the lesson renamed."),
    503: (
        "The class is full for the moment",
        "Every seat is taken, sorry. If you have the course open in another tab, close that one. "
        "This page lets you in by itself as soon as a seat is free.",
    ),
}
LAB = (
    "This lab needs an editor",
    "You write code in it, and this server runs none for visitors. Install robomp-lab on your own "
    "computer and run “robomp-lab lab”, or open the course on Binder.",
)
FAILURE = ("This page could not be made", "The terminal that runs the server has the reason.")


@cache
def notice_template() -> Template:
    """Return the template of a small page of plain words."""
    return Template(Path(__file__).with_name("notice.html").read_text(encoding="utf-8"))


class Notices(JupyterHandler):
    """A handler whose errors are pages in plain words. By itself, the answer to a wrong address."""

    asks_for_token = True

    def get(self, *args: Any) -> Any:
        """Answer that there is no such page."""
        raise web.HTTPError(404)

    def write_error(self, status_code: int, **kwargs: Any) -> None:
        """Explain an error to a student."""
        if status_code == 503:
            self.set_header("Retry-After", RETRY_SECONDS)
        self.notice(*NOTICES.get(status_code, FAILURE))

    def notice(self, title: str, text: str, links: dict[str, str] | None = None) -> None:
        """Finish with a small page that needs no kernel."""
        query = parse_qsl(self.request.query, keep_blank_values=True)
        page = notice_template().generate(
            title=title,
            text=text,
            links=links or {},
            query=[(name, value) for name, value in query if name != "token"],
            status=self.get_status(),
            asks_for_token=self.asks_for_token,
            home=self.base_url,
            retry=RETRY_SECONDS,
        )
        self.finish(page)

    def require_token(self) -> None:
        """Turn away a visitor who has not shown the token."""
        if not self.current_user:
            raise web.HTTPError(403)


class Home(Notices):
    """Leads to the course index, or lists the notebooks of a folder that has none."""

    def get(self, *args: Any) -> None:
        """Redirect to the index."""
        self.require_token()
        folder = Path(self.contents_manager.root_dir)
        lessons = f"{self.base_url}voila/render/"
        if (folder / INDEX).is_file():
            self.redirect(f"{lessons}{INDEX}?{self.request.query}".rstrip("?"))
        else:
            links = {Path(name).stem: lessons + quote(name) for name in notebook_names(folder)}
            self.notice("Notebooks", "", links)


class PictureFile(Notices, AllowListFileHandler):
    """Serves the pictures that notebooks show, to those who have the token."""

    @property
    def content_security_policy(self) -> str:
        """Keep a script in an SVG file away from the visitor's session."""
        return f"{super().content_security_policy}; sandbox"

    async def get(self, path: str, include_body: bool = True) -> None:
        """Send the picture."""
        self.require_token()
        if is_solution(path) or any(part.startswith(".") for part in Path(path).parts):
            raise web.HTTPError(404)
        self.set_header("Cache-Control", "private, no-cache")
        try:
            await AllowListFileHandler.get(self, path, include_body)
        except web.HTTPError as error:
            # A 403 would ask for the token again.
            raise web.HTTPError(404) from error


class Page(TornadoVoilaHandler):
    """Sends a notebook's text at once, and has a kernel run its cells meanwhile."""

    def send_page(self, document: Document) -> None:
        """Finish with the page."""
        _ = self.xsrf_token  # sets the cookie that the page's own requests must show
        kernels, kernel_id = self.kernel_manager, None
        poll = self.settings.get("robomp_poll")
        if document.cells:
            first = document.opening(self.request.query)
            visit = kernels.admit(
                document.cells,
                first,
                document.path.parent,
                self._environment(),
                tracebacks=self.voila_configuration.show_tracebacks,
            )
            kernel_id = visit.kernel_id
            if poll:
                lesson = (document.path.stem, document.title, document.edition)
                visit.on_questions = partial(poll.enter, *lesson)
        kernels.prepare()
        self.set_header("Cache-Control", "no-cache, no-store, must-revalidate")
        assets = self.settings["robomp_assets"]
        self.finish(document.html(assets, self.request.query, kernel_id, polled=bool(poll)))

    def _environment(self) -> dict[str, str]:
        """Return what Voila tells a notebook about the request."""
        request = self.request
        host, port = split_host_and_port(request.host.lower())
        headers = (h for h in self.voila_configuration.http_header_envs if h in request.headers)
        return {
            **{f"HTTP_{name.upper().replace('-', '_')}": request.headers[name] for name in headers},
            "SCRIPT_NAME": request.path,
            "PATH_INFO": "",
            "QUERY_STRING": request.query,
            "SERVER_SOFTWARE": f"voila/{voila.__version__}",
            "SERVER_PROTOCOL": request.version,
            "SERVER_NAME": host,
            "SERVER_PORT": str(port or ""),
            "VOILA_APP_PORT": str(port or ""),
            "VOILA_PREHEAT": "False",
            "VOILA_BASE_URL": self.base_url,
            "VOILA_SERVER_URL": self.settings.get("server_url", "/"),
            "VOILA_REQUEST_URL": request.full_url(),
        }


class Lesson(Notices, Page):
    """Sends a student a page, if there is a seat or the page needs none."""

    async def get(self, path: str) -> None:
        """Send the page."""
        self.require_token()
        if not path.endswith(".ipynb"):
            self.redirect_to_file(quote(path))
            return
        folder = Path(self.contents_manager.root_dir)
        if is_lab(path):
            self.notice(*LAB, {"Back to the course": self.base_url})
            return
        if path not in notebook_names(folder):
            raise web.HTTPError(404)
        document = read_document(folder / path)
        classroom: Classroom = self.settings["kernel_manager"]
        for _ in range(HANDOVER_CHECKS):
            if not (document.cells and classroom.full):
                self.send_page(document)
                return
            await asyncio.sleep(HANDOVER_SECONDS / HANDOVER_CHECKS)
        raise web.HTTPError(503)


class Cells(APIHandler):
    """Runs a page's own cells as far as it asks, each once, and gives their outputs."""

    @web.authenticated
    def get(self, kernel_id: str) -> None:
        """Tell a page whether it still has a kernel, which is kept for as long as it asks."""
        kernels: PageKernels = self.settings["kernel_manager"]
        kernels.keep(kernel_id)
        self.set_status(204 if kernel_id in kernels.visits else 404)
        self.finish()

    @web.authenticated
    async def post(self, kernel_id: str) -> None:
        """Answer with the outputs from cell ``start`` on; the page asks again if they are few."""
        try:
            start, stop = (int(self.get_query_argument(name)) for name in ("start", "stop"))
        except ValueError:
            raise web.HTTPError(400, "start and stop must be whole numbers") from None
        kernels: PageKernels = self.settings["kernel_manager"]
        if (visit := kernels.visits.get(kernel_id)) is None:
            self.finish({"outputs": [], "state": "lost"})
            return
        urgent = self.get_query_argument("idle", None) is None
        if start < stop and (urgent or kernels.has_time()):
            await asyncio.wait([visit.reach(stop)], timeout=ANSWER_SECONDS)
        outputs = visit.outputs[start:] if visit.opening.done() else []
        self.finish({"outputs": outputs, "state": visit.state})


class Leave(APIHandler):
    """Takes the message that a page sends as it closes."""

    @web.authenticated
    def post(self, kernel_id: str) -> None:
        """Free the page's seat."""
        self.settings["kernel_manager"].dismiss(kernel_id)
        self.set_status(204)
        self.finish()


def page_routes(base_url: str) -> list[tuple[str, type[web.RequestHandler]]]:
    """Return the routes that a `Page` needs beyond Voila's."""
    return [
        (f"{base_url}voila/api/cells/([\\w-]+)", Cells),
        (f"{base_url}voila/assets/\\w+/(.*)", AssetFile),
    ]
