"""A process that imports what pages need, once, and forks a new kernel for each request.

It runs no notebook and hears from no student, so every kernel starts from the same clean state.
"""

import gc
import json
import os
import signal
import socket
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from importlib import import_module
from multiprocessing.connection import wait
from typing import Any

from robomp_lab.core import api, warmup
from robomp_lab.dashboards.course import PAGES
from robomp_lab.server.kernel_app import PageKernelApp

QUIET_SECONDS = 3  # with no request, before it loads what only some pages need
NICENESS = 3  # so that the server can send a class its text while the kernels work

# What a kernel imports only as it starts or first runs a cell.
_LATE = (
    "ipykernel.debugger",
    "IPython.core.completerlib",
    "IPython.core.debugger",
    "IPython.extensions.storemagic",
    "psutil",
    "numpy.random",
)
_HEAVY = ("scipy.linalg", "scipy.fft", "scipy.special", "PIL.Image", "skimage.data")


def load_widgets() -> None:
    """Import what nearly every page needs."""
    for name in (*_LATE, "bqplot", "anywidget", "robomp_lab.dashboards.frame.lesson"):
        with suppress(ImportError):  # another release of IPython may lack one
            import_module(name)


def _load_all(package: str) -> None:
    module = import_module(package)
    for name in module.__all__:
        getattr(module, name)


def _load_solver() -> None:
    # Single signals only: a batch would start threads, which a fork does not inherit.
    if warmup.ready():
        for method in ("tukey", "auto"):
            api.solve([[1.0, 0.1], [0.1, 1.0], [0.5, 0.5]], [1.0, 0.1, 0.5], method, 1)


def _extras() -> Iterator[Callable[[], Any]]:
    yield partial(_load_all, "robomp_lab.widgets")
    yield from (partial(_load_all, f"robomp_lab.dashboards.{p.folder.name}") for p in PAGES)
    yield from (partial(import_module, name) for name in _HEAVY)
    yield _load_solver


def serve(channel: socket.socket, loading: socket.socket) -> dict[str, Any] | None:
    """Answer each request with a fork's id. Return the request in the fork, and None at the end.

    `loading` is closed once everything is loaded.
    """
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that an ended kernel leaves no zombie
    load_widgets()
    extras, pause = [*_extras(), loading.close], QUIET_SECONDS
    with channel, loading, channel.makefile("rb") as requests:
        while True:
            if extras and not wait([channel], pause):
                with suppress(Exception):  # the page that needs it will say what is wrong
                    extras.pop(0)()
                pause = 0
                continue
            if not (line := requests.readline()):
                return None
            gc.freeze()  # or a fork's first collection would copy every page of memory
            with warnings.catch_warnings(action="ignore"):  # about BLAS's threads, which are safe
                pid = os.fork()
            if not pid:
                return json.loads(line)
            channel.sendall(b"%d\n" % pid)
            pause = QUIET_SECONDS


def become_kernel(request: dict[str, Any], lifeline: int) -> None:
    """Run the kernel that `request` describes, until the server's end of `lifeline` closes."""

    def follow_server() -> None:
        os.read(lifeline, 1)
        os.killpg(0, signal.SIGKILL)

    os.setsid()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    threading.Thread(target=follow_server, daemon=True).start()
    os.environ.update(request["env"])
    os.chdir(request["cwd"])
    import_module("numpy.random").seed()  # or every student would draw the same numbers
    sys.argv[1:] = request["arguments"]
    # ipykernel watches no parent whose id is 1. With none at all, it prints how to connect to it.
    PageKernelApp.launch_instance(parent_handle=1)


if __name__ == "__main__":
    os.nice(NICENESS)
    # matplotlib reads this as it is imported, which may be before a kernel sets it.
    os.environ.setdefault("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    channel, loading, lifeline = map(int, sys.argv[1:])
    if wanted := serve(socket.socket(fileno=channel), socket.socket(fileno=loading)):
        become_kernel(wanted, lifeline)
