"""Compile with numba, with the options and the cache that all kernels share."""

import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

from robomp_lab.core.compiled.cache import cache_folder, fingerprint

F = TypeVar("F", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy"}
_LOCK = threading.Lock()

#: Each is called once, and then forgotten, when a compilation is about to start.
listeners: list[Callable[[], object]] = []


def disabled() -> bool:
    """Say whether the user has switched numba off, without loading it."""
    if config := sys.modules.get("numba.core.config"):
        return bool(getattr(config, "DISABLE_JIT", False))
    return os.environ.get("NUMBA_DISABLE_JIT", "").strip("0 ") != ""


def announce() -> None:
    """Tell the `listeners` that a compilation starts."""
    while listeners:
        listeners.pop()()


def _if_known(**options: bool) -> dict[str, Any]:
    """Keep those of numba's unpublished options that it has. Code is only slower without them."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def _helper_options(inline: bool) -> dict[str, Any]:
    return _OPTIONS | _if_known(_nrt=False, no_cfunc_wrapper=True, forceinline=inline)


@cache
def _forgiving_cache() -> Any:
    from numba.core.caching import FunctionCache

    class ForgivingCache(FunctionCache):
        """A cache whose failures cost a compilation, and nothing else."""

        def load_overload(self, sig: Any, target_context: Any) -> Any:
            found = None
            try:
                found = super().load_overload(sig, target_context)
            except Exception:  # unpickling a damaged file can raise anything
                with suppress(OSError):
                    self.flush()
            if found is None:
                announce()
            return found

        def save_overload(self, sig: Any, data: Any) -> None:
            with suppress(OSError):  # such as a full disk
                super().save_overload(sig, data)

    return ForgivingCache


def kernel(function: F, **options: Any) -> F:
    """Compile `function` on first use: cached, and free of the GIL.

    It may use code and numbers from the solver's sources and from its own folder.
    """
    numba: Any = import_module("numba")
    if disabled():
        return function
    neighbours = sorted(Path(function.__code__.co_filename).parent.glob("*.py"))
    folder = cache_folder() / fingerprint(neighbours)
    with _LOCK:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled = numba.njit(nogil=True, cache=True, **_OPTIONS, **options)(function)
            with suppress(ImportError, AttributeError, TypeError):  # numba's own cache then stays
                compiled._cache = _forgiving_cache()(function)
        finally:
            numba.config.CACHE_DIR = previous
    return cast(F, compiled)


def lean_kernel(function: F) -> F:
    """Make a :func:`kernel` that allocates nothing, and so need not count references."""
    return kernel(function, **_if_known(_nrt=False))


def helper(function: F, inline: bool = False) -> F:
    """Let lean kernels call `function`."""
    from numba.extending import register_jitable

    return cast(F, register_jitable(**_helper_options(inline))(function))


def inlined(function: F) -> F:
    """Make a :func:`helper` that is too small to be worth a call."""
    return helper(function, inline=True)


def twin_of(function: Callable[..., Any]) -> Callable[[F], F]:
    """Make kernels run the decorated function, :func:`inlined`, where they call `function`."""
    from numba.extending import overload

    def register(twin: F) -> F:
        options: Any = _helper_options(inline=True)
        overload(function, jit_options=options, strict=False)(lambda *_: twin)
        return twin

    return register
