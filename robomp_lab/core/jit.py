"""Compile with numba, caching per user so that a read-only installation caches too."""

import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
_FASTMATH = {"reassoc", "contract", "nsz", "arcp"}
_SHARED = ("jit.py", "losses.py", "scales.py", "subsets.py")
_LOCK = threading.Lock()


@cache
def cache_folder() -> Path:
    """Return a writable folder for compiled code, named after the code it was made from.

    numba notices a change only to a kernel's own file, not to the formulas that it calls.
    """
    from platformdirs import user_cache_path

    core = Path(__file__).parent
    digest = hashlib.sha256(f"{sys.version} {version('numba')} {core}".encode())
    for source in (*sorted(core.glob("compiled/*.py")), *(core / name for name in _SHARED)):
        digest.update(source.read_bytes())
    setting = os.environ.get("NUMBA_CACHE_DIR")
    for root in (*([Path(setting)] if setting else []), user_cache_path()):
        folder = root / "robomp_lab" / digest.hexdigest()[:16]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    # Private, because numba runs what it finds in its cache.
    return Path(tempfile.mkdtemp(prefix="robomp_lab-"))


def kernel(function: F) -> F:
    """Compile `function` on first use: cached, and free of the GIL."""
    import numba

    with _LOCK:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
        try:
            options = {"nogil": True, "fastmath": _FASTMATH, "error_model": "numpy"}
            return cast(F, numba.njit(cache=True, **options)(function))
        finally:
            numba.config.CACHE_DIR = previous
