"""Where compiled code is kept: per user, so that a read-only installation caches too."""

import atexit
import hashlib
import os
import platform
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

_CORE = Path(__file__).parents[1]
_SHARED = """algebra.py aliases.py constants.py elementary.py losses.py reference/rules.py
reference/subsets.py"""
_UNUSED = 30 * 24 * 3600  # seconds after which another version's folder is deleted


def solver_sources() -> list[Path]:
    """Return the files from which the solver's kernels take code or numbers."""
    return [*sorted(_CORE.glob("compiled/**/*.py")), *(_CORE / name for name in _SHARED.split())]


def fingerprint(sources: Iterable[Path], setting: str = "") -> str:
    """Return a short name that changes with any of some files."""
    content = b"".join([setting.encode(), *(source.read_bytes() for source in sources)])
    return hashlib.sha256(content).hexdigest()[:16]


@cache
def cache_folder() -> Path:
    """Return a writable folder for compiled code, named after the code and the processor.

    numba notices a change only to a kernel's own file, not to the formulas that it calls.
    """
    checked = os.environ.get("NUMBA_BOUNDSCHECK")
    setting = f"{sys.version} {version('numba')} {_CORE} {_processor()} {checked}"
    name = fingerprint(solver_sources(), setting)
    for root in _roots():
        folder = root / "robomp_lab" / name
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            (folder / "used").touch()
            _prune(folder.parent)
            return folder
    raise OSError("No folder can hold the compiled solver. Set NUMBA_CACHE_DIR to a writable one.")


def is_compiled(kernel: str) -> bool:
    """Say whether the cache holds the kernel of this name, or all of them."""
    try:
        return any((cache_folder() / mark).exists() for mark in ("ready", f"{kernel}.ready"))
    except OSError:
        return False


@cache
def mark_compiled(kernel: str) -> None:
    """Let later programs know that the kernel of this name is in the cache."""
    with suppress(OSError):
        (cache_folder() / f"{kernel}.ready").touch()


def lost_seconds(kernel: str) -> float:
    """Return how long earlier programs have worked without the kernel of this name."""
    try:
        return sum(map(float, (cache_folder() / f"{kernel}.lost").read_bytes().split()))
    except (OSError, ValueError):
        return 0.0


def add_lost_seconds(kernel: str, seconds: float) -> None:
    """Add this program's share to `lost_seconds`."""
    with suppress(OSError), (cache_folder() / f"{kernel}.lost").open("ab") as file:
        file.write(b"%.1f\n" % seconds)


def _roots() -> Iterator[Path]:
    """Yield the places to try, best first. All are private, as numba runs what it finds there."""
    from platformdirs import user_cache_path

    if setting := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(setting)
    yield user_cache_path()
    if hasattr(os, "getuid"):
        lasting = Path(tempfile.gettempdir(), f"robomp_lab-{os.getuid()}")
        with suppress(OSError):
            lasting.mkdir(mode=0o700, exist_ok=True)
            status = lasting.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:
                yield lasting
    passing = tempfile.mkdtemp(prefix="robomp_lab-")
    atexit.register(shutil.rmtree, passing, ignore_errors=True)
    os.environ["NUMBA_CACHE_DIR"] = passing  # for the background compiler, and for pages' kernels
    yield Path(passing)


def _processor() -> str:
    """Describe what numba compiles for, without loading it. Machines may share a home folder."""
    name, features = (os.environ.get(f"NUMBA_CPU_{part}") for part in ("NAME", "FEATURES"))
    if name is None:
        name = platform.processor() if sys.platform == "win32" else ""
        with suppress(OSError), open("/proc/cpuinfo") as lines:
            first = "".join(iter(lambda: lines.readline().strip("\n") + "\n", "\n"))
            name = str(re.findall(r"^(?:model|cpu family|CPU part).*", first, re.MULTILINE))
    if features is None:
        try:
            features = str(np._core._multiarray_umath.__cpu_features__)  # type: ignore[attr-defined]
        except AttributeError:  # this public list is coarser
            features = str(np.show_config("dicts").get("SIMD Extensions"))
    return f"{platform.machine()} {name} {features}"


def _prune(parent: Path) -> None:
    for folder in parent.glob("[0-9a-f]" * 16):
        with suppress(OSError):
            mark = folder / "used"
            if time.time() - (mark if mark.exists() else folder).stat().st_mtime > _UNUSED:
                shutil.rmtree(folder)
