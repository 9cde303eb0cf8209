"""Compile with numba, caching per user so that a read-only installation caches too."""

import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy"}
_HELPER = _OPTIONS | {"_nrt": False, "no_cfunc_wrapper": True}
_SHARED = ("jit.py", "constants.py", "elementary.py", "judging.py", "losses.py", "subsets.py")
_LOCK = threading.Lock()


@cache
def cache_folder() -> Path:
    """Return a writable folder for compiled code, named after the code it was made from.

    numba notices a change only to a kernel's own file, not to the formulas that it calls.
    """
    from platformdirs import user_cache_path

    core = Path(__file__).parent
    target = [os.environ.get(f"NUMBA_CPU_{name}") for name in ("NAME", "FEATURES")]
    digest = hashlib.sha256(f"{sys.version} {version('numba')} {core} {target}".encode())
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


def kernel(function: F, **options: Any) -> F:
    """Compile `function` on first use: cached, and free of the GIL."""
    numba: Any = import_module("numba")

    with _LOCK:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
        try:
            return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS, **options)(function))
        finally:
            numba.config.CACHE_DIR = previous


def lean_kernel(function: F) -> F:
    """Make a :func:`kernel` that allocates nothing, and so need not count references."""
    return kernel(function, _nrt=False)


def helper(function: F, inline: bool = False) -> F:
    """Let lean kernels call `function`."""
    from numba.extending import register_jitable

    return cast(F, register_jitable(**_HELPER, forceinline=inline)(function))


def inlined(function: F) -> F:
    """Make a :func:`helper` that is too small to be worth a call."""
    return helper(function, inline=True)


def twin_of(function: Callable[..., Any]) -> Callable[[F], F]:
    """Make kernels run the decorated function, :func:`inlined`, where they call `function`."""
    from numba.extending import overload

    def register(twin: F) -> F:
        options: Any = _HELPER | {"forceinline": True}
        overload(function, jit_options=options, strict=False)(lambda *_: twin)
        return twin

    return register
