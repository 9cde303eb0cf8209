"""Compile the kernels ahead of need, so that a first compilation never looks like a hang."""

import atexit
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from robomp_lab.core.aliases import Progress
from robomp_lab.core.compiled import jit
from robomp_lab.core.compiled.cache import cache_folder
from robomp_lab.core.results import Codes, Fit
from robomp_lab.core.runtime import paths, repayment
from robomp_lab.core.validation import Request, check

_HEARTBEAT = 2.0  # seconds
_PARENT = "ROBOMP_LAB_PARENT"
_child: "subprocess.Popen[bytes] | None" = None


def ready() -> bool:
    """Say whether the kernels are compiled and cached, or are not wanted."""
    return jit.disabled() or (cache_folder() / "ready").exists()


def precompile() -> None:
    """Compile the solver's kernels now, or load them if they are cached."""
    D = np.eye(8) + 0.1
    repayment.choose_all()
    for method in ("tukey", "auto", "omp"):
        paths.encode(check(D, D, False, method, 1), 1, None)
    paths.encode(check(D, np.tile(D, (8, 1)), False, "tukey", 1), 1, None)
    (cache_folder() / "ready").touch()


def start() -> None:
    """Compile in a background process, unless that is done or some process is at it.

    A process of its own leaves this one its GIL and spares it the compiler's memory. It ends
    when this one does.
    """
    global _child
    if _child is not None or ready():
        return
    busy = cache_folder() / "compiling"
    if busy.exists() and time.time() - busy.stat().st_mtime < 5 * _HEARTBEAT:
        return
    busy.touch()
    jit.announce()
    command = [sys.executable, "-m", "robomp_lab", "compile", "--background"]
    quiet = subprocess.DEVNULL
    # On Windows a launcher stands between the two, so the child cannot look its parent up.
    settings = os.environ | {_PARENT: str(os.getpid())}
    _child = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=settings)
    atexit.register(_stop, _child)


def _stop(child: "subprocess.Popen[bytes]") -> None:
    child.terminate()
    child.wait()


def _usable(request: Request | None = None) -> bool:
    """Start compiling if need be, and say whether to call the kernels now."""
    start()
    # If the background process failed, compiling here is still better than never.
    usable = ready() or (_child is not None and _child.poll() is not None)
    if usable:
        repayment.choose_all()
    return usable


def wait(tick: Callable[[], object]) -> None:
    """Wait for the background compiler, calling `tick` meanwhile; raising from it cancels."""
    while not _usable():
        tick()
        time.sleep(0.25)


def responsive_solve(D: Any, y: Any, **options: Any) -> Fit:
    """Return what `solve` does, from the readable path until the kernels are ready."""
    return paths.solve(check(D, y, True, **options), _usable)


def responsive_encode(
    D: Any, Y: Any, n_threads: int | None = None, progress: Progress | None = None, **options: Any
) -> Codes:
    """Return what `encode` does, from the readable path until the kernels are ready."""
    return paths.encode(check(D, Y, False, **options), n_threads, progress, _usable)


def follow_parent() -> None:
    """Behave as the process that `start` made: give way to pages, show life, and end with it."""
    if hasattr(os, "nice"):
        os.nice(5)
    parent = int(os.environ.get(_PARENT) or os.getppid())
    threading.Thread(target=_live_as_long_as, args=(parent,), daemon=True).start()


def _live_as_long_as(pid: int) -> None:
    # Not by waiting for a pipe to close: on Windows, a blocked read deadlocks loading a DLL.
    import psutil

    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            with suppress(OSError):
                (cache_folder() / "compiling").touch()
            time.sleep(_HEARTBEAT)
    os._exit(1)
