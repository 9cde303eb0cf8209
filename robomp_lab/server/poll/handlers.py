"""The routes of a poll: one for students' pages, and the teacher's own."""

import hmac
import json
import re
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import segno
from jupyter_server.base.handlers import APIHandler
from tornado import web
from tornado.template import Template

from robomp_lab.data.files.writers import table_bytes
from robomp_lab.server.handlers import Notices
from robomp_lab.server.network import is_loopback
from robomp_lab.server.options import Options
from robomp_lab.server.poll.tally import overview
from robomp_lab.server.poll.votes import HOLDS, Poll

TEACHER_ONLY = (
    "This page is the teacher's",
    "Open the teacher's link, which the server's terminal shows. It is new at each start.",
)


class Votes(APIHandler):
    """Takes a student's vote, and tells their page where its questions stand."""

    @property
    def voter(self) -> str:
        """Who is voting: a browser, and whoever has used it since its answers were forgotten."""
        # Jupyter's login cookie holds a random name for each browser, with a token or without.
        return f"{self.current_user.username}/{self.get_cookie('robomp-voter', '')}"

    @web.authenticated
    def get(self) -> None:
        """Answer with the state of a lesson's questions."""
        poll: Poll = self.settings["robomp_poll"]
        self.set_header("Cache-Control", "no-store")
        self.finish(poll.for_student(self.get_argument("lesson"), self.voter))

    @web.authenticated
    def post(self) -> None:
        """Count the vote, and answer likewise."""
        poll: Poll = self.settings["robomp_poll"]
        name = f"{self.get_argument('lesson')}/{self.get_argument('question')}"
        if name not in poll.ballots:
            raise web.HTTPError(404, "there is no such question")
        try:
            poll.vote(name, self.voter, self.get_argument("answer"))
        except ValueError as error:
            raise web.HTTPError(400, str(error)) from None
        self.get()


class ForTeacher(Notices):
    """A handler that only the teacher's key opens. The class's token counts for nothing here."""

    asks_for_token = False

    def initialize(self, options: Options) -> None:
        """Take the server's options."""
        self.server_options = options
        self.poll: Poll = self.settings["robomp_poll"]
        # Cookies know nothing of ports, and a teacher may run two servers.
        self.cookie = "robomp-teacher-" + re.sub(r"\W", "-", self.request.host, flags=re.ASCII)

    async def prepare(self) -> None:  # type: ignore[override]
        """Turn away anyone who has not shown the key."""
        await super().prepare()
        self.set_header("Cache-Control", "no-store")
        if not hmac.compare_digest(self.shown_key().encode(), self.poll.teacher_key.encode()):
            raise web.HTTPError(403)

    def shown_key(self) -> str:
        """Return the key that came with the request."""
        return self.get_cookie(self.cookie) or ""

    def write_error(self, status_code: int, **kwargs: Any) -> None:
        """Explain a refusal."""
        if status_code == 403:
            self.notice(*TEACHER_ONLY)
        else:
            super().write_error(status_code, **kwargs)


class TeacherPage(ForTeacher):
    """The page for the projector."""

    def shown_key(self) -> str:
        """Return the key in the link, or else in the cookie."""
        return self.get_query_argument("key", "") or super().shown_key()

    def get(self, *args: Any) -> None:
        """Send the page, once the key has left the address bar, which the class can see."""
        home = f"{self.base_url}poll/"
        if self.get_query_argument("key", "") or self.request.path != home:
            key = self.poll.teacher_key
            self.set_cookie(self.cookie, key, path=home, httponly=True, samesite="Lax")
            self.redirect(home)
            return
        assets, dark = self.settings["robomp_assets"], self.get_argument("theme", "") == "dark"
        theme = "dark" if dark else "light"
        config = assets.page_config(None) | {"jupyterLabTheme": theme}
        page = _template().generate(
            theme=theme,
            root=assets.url,
            base_url=self.base_url,
            config_json=json.dumps(config).replace("<", "\\u003c"),
            xsrf=self.xsrf_token,
        )
        self.finish(page)


class Tally(ForTeacher):
    """The votes, and the teacher's buttons."""

    def get(self, *args: Any) -> None:
        """Answer with the list of questions, and the votes on the one that is named."""
        self.finish(overview(self.poll, self.get_argument("question", "")))

    def post(self) -> None:
        """Act on a question, or choose whose verdicts to hold back."""
        if (hold := self.get_argument("hold", "")) in HOLDS:
            self.poll.hold = hold
        else:
            try:
                self.poll.ballots[self.get_argument("question")].act(self.get_argument("action"))
            except (KeyError, ValueError):
                raise web.HTTPError(400, "there is no such question or action") from None
        self.get()


class Table(ForTeacher):
    """The votes as a file."""

    def get(self, *args: Any) -> None:
        """Send the CSV."""
        self.set_header("Content-Type", "text/csv; charset=utf-8")
        self.set_attachment_header("votes.csv")
        self.finish(table_bytes(self.poll.table()))


class Invitation(ForTeacher):
    """The class's link, and its QR code."""

    def get(self, *args: Any) -> None:
        """Answer with the link under the name that the teacher used, unless only they can use it.

        Behind a proxy the server knows neither its public name nor that it is on HTTPS.
        """
        used = urlsplit(f"//{self.request.host}")
        link = urlsplit(self.server_options.link(self.settings["robomp_port"]))
        if not is_loopback(used.hostname or ""):
            scheme = "https" if self.get_argument("scheme", "") == "https:" else "http"
            link = link._replace(scheme=scheme, netloc=used.netloc)
        code = segno.make_qr(link.geturl(), error="m").svg_data_uri(light="#fff", omitsize=True)
        self.finish(
            {"link": link.geturl(), "code": code, "local": is_loopback(link.hostname or "")}
        )


def poll_routes(options: Options) -> list[tuple[Any, ...]]:
    """Return the routes of a server whose ``robomp_poll`` setting is a `Poll`."""
    own = {"/?": TeacherPage, "/tally": Tally, r"/votes\.csv": Table, "/invitation": Invitation}
    return [
        (f"{options.prefix}voila/api/votes", Votes),
        *((f"{options.prefix}poll{end}", own[end], {"options": options}) for end in own),
    ]


@cache
def _template() -> Template:
    return Template(Path(__file__).with_name("teacher.html").read_text("utf-8"))
