"""Decide when compiling a kernel repays the wait: by the work asked for, or done so far.

Until then the readable path answers. Waiting until the time lost equals the price never costs
more than twice what foresight would have.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from time import thread_time

from robomp_lab.core.compiled import driver as compiled
from robomp_lab.core.compiled.cache import is_compiled
from robomp_lab.core.validation import Request

#: Roughly the seconds that each kernel takes to compile.
PRICES = {"gram": 5.0, "robust": 10.0, "pursuit": 20.0, "auto": 20.0}

# Roughly what the readable path takes.
_ROUND = 1e-4  # seconds for the NumPy calls of one round of a fit, however small
_RATE = 5e9  # multiply-adds in a second
_ROUNDS = {"plain": 2, "irls": 12, "resample": 170, "mm": 180, "auto": 24}  # for each pick
_USUAL_PICKS = 8

_lost = dict.fromkeys(PRICES, 0.0)
_chosen: set[str] = set()
_on_disk = cache(is_compiled)  # looked up once, so that a program does not change paths by chance


def expected_seconds(request: Request) -> float:
    """Guess how much longer the readable path would take than a kernel."""
    method, m = request.method, len(request.D) * request.dim
    kind = "auto" if method.search == "auto" else method.fit if method.robust else "plain"
    picks = request.sparsity or _USUAL_PICKS * (3 if kind == "auto" else 1)
    one_round = _ROUND + m * (picks * request.dim) ** 2 / _RATE
    return len(request.Y) * picks * _ROUNDS[kind] * one_round


def repays(request: Request) -> bool:
    """Say whether to use the request's kernel, compiling it if need be."""
    name = compiled.kernel_name(request)
    if name in _chosen:
        return True
    if _on_disk(name) or _lost[name] + expected_seconds(request) > PRICES[name]:
        _chosen.add(name)
    return name in _chosen


def choose_all() -> None:
    """Use every kernel from now on, as when another process has compiled them."""
    _chosen.update(PRICES)


@contextmanager
def losing_time(request: Request) -> Iterator[None]:
    """Count the enclosed work, on the readable path, towards compiling the request's kernel."""
    start = thread_time()
    try:
        yield
    finally:
        _lost[compiled.kernel_name(request)] += thread_time() - start
