"""Decide when compiling a kernel repays the wait: by the work asked for, or done so far.

Until then uncompiled code answers. Waiting until the time lost equals the price never costs
more than twice what foresight would have.
"""

import atexit
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from time import thread_time
from typing import Any, TypeVar, cast

import numpy as np

from robomp_lab.core.compiled import driver as compiled
from robomp_lab.core.compiled.cache import add_lost_seconds, is_compiled, lost_seconds
from robomp_lab.core.reference import plain_batch
from robomp_lab.core.validation import Request

F = TypeVar("F", bound=Callable[..., Any])

#: Roughly the seconds that each kernel, or set of them, takes to compile.
PRICES = {"gram": 5.0, "robust": 10.0, "pursuit": 20.0, "auto": 20.0, "repair": 4.0}

# Roughly what the readable path takes.
_ROUND = 1e-4  # seconds for the NumPy calls of one round of a fit, however small
_BATCH_ROUND = 2e-6  # the same for each signal, where they share those calls
_RATE = 5e9  # multiply-adds in a second
_ROUNDS = {"plain": 2, "irls": 12, "resample": 170, "mm": 180, "auto": 24}  # for each pick
_USUAL_PICKS = 8
_LOADING = 1.0  # seconds for compiled code: a program that lost less was better off without it

_lost = dict.fromkeys(PRICES, 0.0)
_chosen: set[str] = set()
# Looked up once, so that a program does not change paths by chance.
_on_disk, _lost_earlier = cache(is_compiled), cache(lost_seconds)


def expected_seconds(request: Request) -> float:
    """Guess how much longer the readable path would take than a kernel."""
    method, m = request.method, len(request.D) * request.dim
    kind = "auto" if method.search == "auto" else method.fit if method.robust else "plain"
    picks = request.sparsity or _USUAL_PICKS * (3 if kind == "auto" else 1)
    if plain_batch.suits(request):
        return len(request.Y) * picks * (_BATCH_ROUND + (request.D.size + m * picks) / _RATE)
    one_round = _ROUND + m * (picks * request.dim) ** 2 / _RATE
    return len(request.Y) * picks * _ROUNDS[kind] * one_round


def choose(name: str, seconds: float) -> bool:
    """Say whether to use a kernel, compiling it if need be, for a job that it saves `seconds`."""
    if name not in _chosen and (
        _on_disk(name) or _lost_earlier(name) + _lost[name] + seconds > PRICES[name]
    ):
        _chosen.add(name)
    return name in _chosen


def repays(request: Request) -> bool:
    """Say whether to use the request's kernel."""
    name = compiled.kernel_name(request)
    return name in _chosen or choose(name, expected_seconds(request))


def choose_all() -> None:
    """Use every kernel from now on, as when another process has compiled them."""
    _chosen.update(PRICES)


def once_chosen(name: str, make_kernel: Callable[[Any], Any]) -> Callable[[F], F]:
    """Make a decorator for functions that run as plain Python until `choose` takes `name`."""

    def decorate(function: F) -> F:
        kernel = make_kernel(function)

        @wraps(function)
        def either(*args: Any) -> Any:
            if name in _chosen:
                return kernel(*args)
            with losing_time(name), np.errstate(all="ignore"):  # as silent as a kernel
                return function(*args)

        return cast(F, either)

    return decorate


@contextmanager
def losing_time(name: str) -> Iterator[None]:
    """Count the enclosed work, which is not compiled, towards compiling the kernel `name`."""
    start = thread_time()
    try:
        yield
    finally:
        _lost[name] += thread_time() - start


@atexit.register
def _remember() -> None:
    """Let the next program go on counting, so that a command run often gets compiled too."""
    for name, seconds in _lost.items():
        if seconds > _LOADING and name not in _chosen:
            add_lost_seconds(name, seconds)
