"""Jupyter settings that ``serve``, ``lab`` and Binder have in common."""

import logging
import mimetypes
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import zmq
from jupyter_client import KernelManager
from jupyter_server.services.kernels.kernelmanager import MappingKernelManager
from nbformat import NotebookNode
from tornado.web import RequestHandler
from traitlets.config import Config

from robomp_lab.data.files.shared.limits import MAX_UPLOAD_BYTES

# A Jupyter data folder. The page's scripts are under nbconvert/, where Voila looks too, because a
# folder named voila/ would hide Voila's own themes.
SHARE = Path(__file__).parent / "share"

# A larger message is dropped in silence. The margin is for what travels with an uploaded file.
MAX_MESSAGE_BYTES = MAX_UPLOAD_BYTES + 4 * 2**20
TORNADO_SETTINGS = {"websocket_max_message_size": MAX_MESSAGE_BYTES}

PICTURES = r".*\.(png|jpe?g|gif|svg)"

ROUTINE = (
    "websocket_ping_timeout",  # Tornado misreads Jupyter's ping settings, harmlessly
    "Kernel does not exist",  # a page tried to connect again after its kernel had gone
    "WebSocketClosedError",  # a tab closed while its kernel was speaking
    "Got events for closed stream",
)


def course_config() -> Config:
    """Return the settings, having set Jupyter's search path and the types of files."""
    _reset_mime_types()
    others = os.environ.get("JUPYTER_PATH", "").split(os.pathsep)
    os.environ["JUPYTER_PATH"] = os.pathsep.join(filter(None, dict.fromkeys([str(SHARE), *others])))
    config = Config()
    config.VoilaConfiguration.update(
        template="robomp",
        allow_template_override="NO",
        file_allowlist=[PICTURES],
        prelaunch_hook=_prepare_page,
        page_config_hook=_configure_page,
        # It comes with Notebook 7, and fails on a page that is not JupyterLab's.
        extension_denylist=["@jupyter-notebook/lab-extension"],
    )
    # The rate limits guard against runaway printing, but drop widget updates just the same.
    config.ZMQChannelsWebsocketConnection.limit_rate = False
    # A restarted kernel has none of the page's widgets: let it go, so that the page can say so.
    config.KernelRestarter.restart_limit = 0
    managers = (KernelManager, MappingKernelManager)
    if zmq.has("curve") and all(hasattr(each, "transport_encryption") for each in managers):
        config.MappingKernelManager.transport_encryption = "auto"
    for name in ("asyncio", "tornado.general"):
        logging.getLogger(name).addFilter(worth_logging)
    if not sys.warnoptions:
        # These concern the authors of other Jupyter packages. Importing Voila turns the first on.
        warnings.filterwarnings("ignore", category=DeprecationWarning, module="traitlets")
        warnings.filterwarnings("ignore", "The `version` property of an event schema")
    return config


def worth_logging(record: logging.LogRecord) -> bool:
    """Say whether a warning means anything to the person at the terminal."""
    return not any(phrase in record.getMessage() for phrase in ROUTINE)


def _reset_mime_types() -> None:
    """Prefer Python's own table: a browser runs no script that Windows' registry calls text."""
    for suffix, kind in mimetypes.MimeTypes().types_map[True].items():
        mimetypes.add_type(kind, suffix)


def _prepare_page(request: RequestHandler, notebook: NotebookNode, cwd: str) -> None:
    # Reading the token sets its cookie, without which a closing tab cannot stop its kernel.
    _ = request.xsrf_token


def _configure_page(page_config: dict[str, Any], **_: Any) -> dict[str, Any]:
    # As a server extension, Voila would fetch MathJax from an outside host, not use its own copy.
    return {**page_config, "fullMathjaxUrl": None, "mathjaxConfig": None}
