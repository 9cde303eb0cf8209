"""Compile the kernels ahead of need, so that a first compilation never looks like a hang.

Run ``python -m robomp_lab.core.warmup`` to do it while building an image.
"""

import atexit
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from . import api, batch, compiled, readable
from .aliases import Progress
from .jit import cache_folder
from .results import Codes, Fit
from .validation import Request, check

_HEARTBEAT = 2.0  # seconds
_child: "subprocess.Popen[bytes] | None" = None


def ready() -> bool:
    """Say whether the kernels are compiled and cached."""
    return (cache_folder() / "ready").exists()


def precompile() -> None:
    """Compile every kernel now, or load it if it is cached."""
    D = np.eye(8) + 0.1
    api.solve(D, D[0], "tukey", 1)
    api.solve(D, D[0], "auto", 1)
    api.encode(D, D, "omp", 1)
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
    command = [sys.executable, "-m", __name__, "--until-input-closes"]
    quiet = subprocess.DEVNULL
    _child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
    atexit.register(_stop, _child)


def _stop(child: "subprocess.Popen[bytes]") -> None:
    child.terminate()
    child.communicate()


def _usable() -> bool:
    """Start compiling if need be, and say whether to call the kernels now."""
    start()
    # If the background process failed, compiling here is still better than never.
    return ready() or (_child is not None and _child.poll() is not None)


def wait(tick: Callable[[], object]) -> None:
    """Wait for the background compiler, calling `tick` meanwhile; raising from it cancels."""
    while not _usable():
        tick()
        time.sleep(0.25)


def _can_compile_now(request: Request) -> bool:
    return compiled.supports(request) and _usable()


def responsive_solve(D: Any, y: Any, **options: Any) -> Fit:
    """Return what `solve` does, from the readable path until the kernels are ready."""
    request = check(D, y, True, **options)
    return compiled.solve(request) if _can_compile_now(request) else readable.solve(request)


def responsive_encode(
    D: Any, Y: Any, n_threads: int | None = None, progress: Progress | None = None, **options: Any
) -> Codes:
    """Return what `encode` does, from the readable path until the kernels are ready."""
    request = check(D, Y, False, **options)
    coder = compiled.coder(request) if _can_compile_now(request) else readable.Coder(request)
    return batch.encode(request, coder, n_threads, progress)


def _follow_parent() -> None:
    os.read(0, 1)
    os._exit(1)


def _beat() -> None:
    while True:
        (cache_folder() / "compiling").touch()
        time.sleep(_HEARTBEAT)


if __name__ == "__main__":
    if "--until-input-closes" in sys.argv:
        if hasattr(os, "nice"):
            os.nice(5)  # pages come first
        threading.Thread(target=_follow_parent, daemon=True).start()
    threading.Thread(target=_beat, daemon=True).start()
    precompile()
