"""The course's web application: the parts of Voila that a dashboard needs, and no others."""

import hashlib
import logging
import math
from pathlib import Path
from typing import Any

from jupyter_server.base.handlers import FileFindHandler
from jupyter_server.services.contents.filemanager import FileContentsManager
from tornado import web
from voila.app import Voila
from voila.configuration import VoilaConfiguration
from voila.shutdown_kernel_handler import VoilaShutdownKernelHandler
from voila.static_file_handler import AllowListFileHandler
from voila.tornado.contentshandler import VoilaContentsHandler
from voila.tornado.handler import TornadoVoilaHandler
from voila.tornado.kernel_websocket_handler import VoilaKernelWebsocketHandler
from voila.tornado.treehandler import TornadoVoilaTreeHandler

from robomp_lab.server.assets import Assets
from robomp_lab.server.classroom import Classroom, OwnPythonOnly
from robomp_lab.server.config import TORNADO_SETTINGS, course_config, worth_logging
from robomp_lab.server.handlers import Home, Leave, Lesson, Notices, PictureFile, page_routes
from robomp_lab.server.options import Options

# All that a page may say to its kernel. Nothing here runs, completes or inspects code.
WIDGET_MESSAGES = [
    "comm_open",
    "comm_msg",
    "comm_close",
    "comm_info_request",
    "kernel_info_request",
]


class KernelSocket(VoilaKernelWebsocketHandler):
    """A page's connection to its kernel."""

    def write_error(self, status_code: int, **kwargs: Any) -> None:
        """Refuse with the status alone: Jupyter's error page needs files that are not served."""


REPLACED = {
    TornadoVoilaHandler: Lesson,
    VoilaShutdownKernelHandler: Leave,
    AllowListFileHandler: PictureFile,
    VoilaKernelWebsocketHandler: KernelSocket,
}
REMOVED = (TornadoVoilaTreeHandler, VoilaContentsHandler)


def make_app(options: Options, connection_dir: str) -> web.Application:
    """Return the application; its ``kernel_manager`` setting is the `Classroom`."""
    voila = _configure(options, connection_dir)
    settings = voila.init_settings()
    settings["kernel_manager"].allowed_message_types = WIDGET_MESSAGES
    settings.update(
        TORNADO_SETTINGS,
        # With no token, the Host header is what keeps other sites away from a private server.
        allow_remote_access=options.shared,
        allow_unauthenticated_access=True,  # scripts and styles; pages and kernels check
        compress_response=options.shared,
        contents_manager=FileContentsManager(parent=voila, root_dir=voila.root_dir),
        robomp_assets=Assets(options.prefix, voila.voila_configuration),
        default_handler_class=Notices,
        login_url=options.prefix,
        log_function=lambda handler: None,
    )
    if token := options.required_token:
        # A login then lasts as long as its token does, through restarts, with nothing stored.
        settings["cookie_secret"] = hashlib.pbkdf2_hmac("sha256", token.encode(), b"robomp", 10**5)
    routes: list[Any] = [(f"{options.prefix}?", Home), *page_routes(options.prefix)]
    if options.poll:
        # Only a poll needs these, and they bring the widgets' library with them.
        from robomp_lab.server.poll.handlers import poll_routes
        from robomp_lab.server.poll.votes import Poll

        settings["robomp_poll"] = Poll()
        routes += poll_routes(options)
    login = [handler for _, handler in voila.identity_provider.get_handlers()]
    for pattern, handler, *arguments in voila.init_handlers():
        if handler is FileFindHandler:
            # The extensions' files have their hash in their name, so a browser may keep them.
            arguments[0]["no_cache_paths"] = []
        if handler not in (*REMOVED, *login):
            routes.append((pattern, REPLACED.get(handler, handler), *arguments))
    return web.Application(routes, **settings)


def _configure(options: Options, connection_dir: str) -> Voila:
    """Set Voila up from `options` alone: the user's own Voila settings must not open it up."""
    folder = str(options.notebooks.resolve())
    idle_seconds = math.ceil(60 * options.idle_minutes)
    config = course_config()
    config.VoilaConfiguration.update(
        multi_kernel_manager_class=Classroom,
        kernel_spec_manager_class=OwnPythonOnly,
        show_tracebacks=not options.shared,
    )
    config.Classroom.update(
        seats=options.seats,
        spares=options.spares,
        cull_idle_timeout=idle_seconds,
        cull_interval=min(max(idle_seconds // 4, 1), 30),
        cull_connected=True,
    )
    voila = Voila.instance(
        config=config,
        root_dir=folder,
        base_url=options.prefix,
        token=options.required_token,
        connection_dir=connection_dir,
        log_level=logging.WARNING,
    )
    for log in (voila.log, logging.getLogger("tornado.general")):
        log.addFilter(_concerns_the_teacher)
    voila.voila_configuration = VoilaConfiguration(parent=voila)
    voila.setup_template_dirs()
    return voila


def _concerns_the_teacher(record: logging.LogRecord) -> bool:
    """Drop the libraries' warnings of what any class does, which would scroll its link away."""
    ours = Path(record.pathname).parent == Path(__file__).parent
    grave = record.levelno > logging.WARNING or "died, removing" in record.getMessage()
    return worth_logging(record) and (ours or grave)
