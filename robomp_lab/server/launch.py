"""Starting and stopping a server."""

import asyncio
import logging
import os
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from contextlib import suppress

from robomp_lab.core import warmup
from robomp_lab.server.network import is_loopback, listen
from robomp_lab.server.options import DEFAULT_PORT, Options
from robomp_lab.server.versions import require_names, upgrade_advice

# The solver spreads signals over its own threads; a BLAS pool in each kernel only gets in the way.
BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
SOLVER_THREADS = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "LOKY_MAX_CPU_COUNT")
FILES_PER_STUDENT = 40  # sockets, at their peak while a page is made
SPARE_FILES = 256
STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
WAKE_SECONDS = 0.25


def check_libraries() -> None:
    """Stop unless the libraries have what pages need, and quieten them."""
    # jsonschema spends seconds building this optional parser, for a format that Jupyter never uses.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    require_names()
    # Each kernel of an older ipykernel would print a warning about its debugger.
    os.environ.setdefault("PYDEVD_DISABLE_FILE_VALIDATION", "1")


def prepare() -> None:
    """Do what any server does first: check the libraries, and start compiling the solver."""
    check_libraries()
    if not warmup.ready():
        print(
            "Compiling the fast solver in the background. This happens once, and the course "
            "works meanwhile.",
            flush=True,
        )
        warmup.start()


def serve(options: Options, *, open_browser: bool) -> None:
    """Serve the course until a signal says to stop, and leave no kernel behind."""
    if options.shared and (advice := upgrade_advice()):
        if not is_loopback(options.host):
            raise ValueError(advice)
        print(f"Warning: {advice}", file=sys.stderr, flush=True)
    with listen(options.host, options.port, DEFAULT_PORT) as listener:
        prepare()
        _allow_open_files(SPARE_FILES + FILES_PER_STUDENT * (options.seats + options.spares // 2))
        os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))
        if options.solver_threads:
            os.environ.update(dict.fromkeys(SOLVER_THREADS, str(options.solver_threads)))
        # ZeroMQ needs a selector loop, which is not the default on Windows.
        with (
            tempfile.TemporaryDirectory(prefix="robomp-lab-") as connection_dir,
            asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner,
        ):
            runner.run(_serve(options, listener, connection_dir, open_browser))
    print("The server has stopped.", flush=True)


async def _serve(
    options: Options, listener: socket.socket, connection_dir: str, open_browser: bool
) -> None:
    from tornado.httpserver import HTTPServer

    from robomp_lab.server.app import make_app

    stopped = _stop_on_signal()
    app = make_app(options, connection_dir)
    server = HTTPServer(
        app, max_buffer_size=app.settings["websocket_max_message_size"], max_body_size=2**16
    )
    listener.setblocking(False)
    server.add_socket(listener)
    port = app.settings["robomp_port"] = listener.getsockname()[1]
    app.settings["kernel_manager"].prepare()
    threading.Thread(target=app.settings["robomp_assets"].pack, daemon=True).start()
    poll = app.settings.get("robomp_poll")
    print(options.welcome(port, poll.teacher_key if poll else ""), flush=True)
    if open_browser:
        # Some browsers do not return until they are closed.
        threading.Thread(target=webbrowser.open, args=[options.link(port)], daemon=True).start()
    try:
        # On Windows a signal does not wake the loop, so its handler waits until something does.
        while not stopped.is_set():
            await asyncio.sleep(WAKE_SECONDS)
    finally:
        # A page that is still loading would report its kernel's end as a crash.
        logging.disable(logging.ERROR)
        server.stop()
        await server.close_all_connections()
        await app.settings["kernel_manager"].shutdown_all(now=True)


def _allow_open_files(wanted: int) -> None:
    """Raise the limit on open files, whose default (256 on macOS) seats only a few."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if hard != resource.RLIM_INFINITY:
            wanted = min(wanted, hard)
        if soft != resource.RLIM_INFINITY and soft < wanted:
            with suppress(ValueError, OSError):  # macOS has a ceiling below its stated one
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _stop_on_signal() -> asyncio.Event:
    stopped = asyncio.Event()
    for name in STOP_SIGNALS:
        number = getattr(signal, name, None)
        # Under nohup, a hang-up is meant to be ignored.
        if number and not (name == "SIGHUP" and signal.getsignal(number) is signal.SIG_IGN):
            signal.signal(number, lambda *_: stopped.set())
    return stopped
