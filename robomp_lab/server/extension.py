"""What ``lab`` and Binder add to a whole Jupyter server, where Voila is an extension."""

import os
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jupyter_client.kernelspec import NoSuchKernel
from jupyter_server.base.handlers import APIHandler
from jupyter_server.serverapp import ServerApp
from jupyter_server.utils import url_path_join
from tornado import web
from tornado.ioloop import PeriodicCallback
from tornado.routing import PathMatches, Rule
from traitlets import Bool, Float
from traitlets.config import Config
from voila.configuration import VoilaConfiguration
from voila.paths import collect_template_paths

from robomp_lab.server.assets import Assets
from robomp_lab.server.config import TORNADO_SETTINGS, course_config
from robomp_lab.server.course import is_lab, is_solution
from robomp_lab.server.document import read_document
from robomp_lab.server.handlers import Page, PictureFile, page_routes
from robomp_lab.server.kernels import is_own
from robomp_lab.server.visits import PageKernels


class HostedKernels(PageKernels):
    """Stops the kernel of a page that could not say goodbye, and leaves the rest to the host.

    Jupyter's own culling cannot do this: it has one timeout, and mybinder applies that to connected
    pages too.
    """

    abandoned_seconds = Float(120, help="How long a kernel outlives its page.").tag(config=True)
    preload = Bool(False, help="Whether to load the libraries before any page.").tag(config=True)

    def keep(self, kernel_id: str) -> None:
        """Count a page that is still loading as connected."""
        if kernel_id in self:
            kernel: Any = self.get_kernel(kernel_id)
            kernel.last_wanted = datetime.now(UTC)

    async def stop_abandoned(self) -> None:
        """Stop each page's kernel that has been idle and unconnected for `abandoned_seconds`."""
        since = datetime.now(UTC) - timedelta(seconds=self.abandoned_seconds)
        for kernel_id in self.list_kernel_ids():
            if kernel_id not in self:  # it went while another was stopping
                continue
            kernel: Any = self.get_kernel(kernel_id)
            if not getattr(kernel, "for_page", False) or kernel.shutting_down:
                continue
            if self.kernel_model(kernel_id)["connections"] or kernel.execution_state == "busy":
                kernel.last_wanted = datetime.now(UTC)
            elif max(kernel.last_activity, kernel.last_wanted) < since:
                await self.shutdown_kernel(kernel_id, now=True)


class HostedPage(Page):
    """Sends the course's kind of page, and leaves a notebook for another kernel to Voila."""

    @web.authenticated
    async def get(self, path: str) -> None:
        """Send the page, or lead to JupyterLab if it is a coding lab."""
        if is_solution(path) or any(part.startswith(".") for part in Path(path).parts):
            raise web.HTTPError(404)
        if is_lab(path):
            self.redirect(url_path_join(self.base_url, "lab/tree", quote(path)))
            return
        root = Path(self.contents_manager.root_dir)
        file = root / path
        if file.is_relative_to(root) and file.suffix == ".ipynb" and file.is_file():
            document = read_document(file)
            if self._is_own(document.kernel) and self._is_own("python3"):
                self.send_page(document)
                return
        await super().get(path)

    def _is_own(self, name: str) -> bool:
        try:
            return is_own(self.kernel_spec_manager.get_kernel_spec(name))
        except NoSuchKernel:
            return False


class HostedLeave(APIHandler):
    """Takes the message that a page sends as it closes, which may come twice or before a kernel."""

    @web.authenticated
    async def post(self, kernel_id: str) -> None:
        """Stop the page's kernel."""
        kernels: HostedKernels = self.settings["kernel_manager"]
        if kernel_id in kernels.visits:
            await kernels.end_visit(kernel_id)
        elif kernel_id in kernels:  # one of Voila's own pages
            await kernels.shutdown_kernel(kernel_id)
        self.set_status(204)
        self.finish()


def extension_config() -> Config:
    """Return the course's settings, in a form that adds to the host's own."""
    config = course_config()
    config.ServerApp.kernel_manager_class = HostedKernels
    config.ServerApp.jpserver_extensions.update({__name__: True})
    return config


def _jupyter_server_extension_points() -> list[dict[str, Any]]:
    return [{"module": __name__}]


def _load_jupyter_server_extension(server: ServerApp) -> None:
    # Set here and not in the config, where the host's dictionary and ours would replace each other.
    server.web_app.settings.update(TORNADO_SETTINGS)

    # Voila's own route asks for no token.
    voila = VoilaConfiguration(parent=server)
    files = {
        "allowlist": voila.file_allowlist,
        "denylist": voila.file_denylist,
        "path": os.path.expanduser(server.root_dir),
    }
    routes: list[Any] = [(f"{server.base_url}voila/files/(.*)", PictureFile, files)]

    kernels = server.kernel_manager
    if isinstance(kernels, HostedKernels):
        rounds = PeriodicCallback(kernels.stop_abandoned, 1000 * kernels.abandoned_seconds / 4)
        server.io_loop.add_callback(rounds.start)
        if kernels.preload:
            server.io_loop.add_callback(kernels.prepare)
        server.web_app.settings["robomp_assets"] = Assets(server.base_url, voila)
        pages = {
            "config": server.config,
            "template_paths": collect_template_paths(["voila", "nbconvert"], voila.template),
            "voila_configuration": voila,
        }
        routes += [(f"{server.base_url}voila/render/(.*)", HostedPage, pages)]
        routes += [(f"{server.base_url}voila/api/shutdown/(.*)", HostedLeave)]
        routes += page_routes(server.base_url)
    for pattern, *target in routes:
        server.web_app.default_router.rules.insert(0, Rule(PathMatches(pattern), *target))
