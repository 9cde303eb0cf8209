"""How much work one request may ask of a machine that others share."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from robomp_lab.core.method import Method
from robomp_lab.core.naming import method_label
from robomp_lab.core.results import Codes
from robomp_lab.core.warmup import responsive_encode
from robomp_lab.dashboards.frame.computing import await_compiler
from robomp_lab.data.files.shared import limits

#: The processor time, in seconds, that one method may take for one request to the workbench.
MAX_REQUEST_SECONDS = 120
#: The most signals x samples x atoms in one request to the workbench.
MAX_REQUEST_PRODUCTS = 10**10
#: The most samples x atoms there for the methods that cannot be stopped within a signal.
MAX_UNINTERRUPTED_VALUES = 1_100_000
_UNINTERRUPTED = ("lasso", "l1-l1", "lp-omp", "bayes")
# The share of the time limit that is spent before the rest is projected from it.
_TRIAL = 0.04
_ELSEWHERE = "The command line has no such limit."


def turns(methods: Iterable[Method], progress: Callable) -> Iterator[tuple[Method, Callable]]:
    """Give each method its share of the progress bar, and stop it if it would take too long."""
    await_compiler(progress)
    distinct = list(dict.fromkeys(methods))
    for done, method in enumerate(distinct):
        progress(done / len(distinct), note=method_label(method))
        yield method, watched(method.label, progress, done, len(distinct))


def watched(label: str, progress: Callable, done: int = 0, count: int = 1) -> Callable:
    """Return the callback for one of `count` jobs, which stops it if it would take too long."""
    # Timed from the first sign of progress, which leaves out any compilation.
    first: tuple[float, float] | None = None

    def report(fraction: float) -> None:
        nonlocal first
        progress((done + fraction) / count)
        if first is None:
            first = (time.process_time(), fraction) if fraction else None
            return
        spent, limit = time.process_time() - first[0], MAX_REQUEST_SECONDS
        needed = spent / max(fraction - first[1], 1e-3)
        if fraction < 1 and spent > _TRIAL * limit and needed > limit:
            raise ValueError(
                f"{label} would need about {needed:,.0f} s of processor time here, and the "
                f"limit is {limit} s. Choose quicker settings or less data. {_ELSEWHERE}"
            )

    return report


def encode(D: Any, Y: Any, method: Method, sparsity: int | None, **options: Any) -> Codes:
    """Code signals as `rl.encode` does, unless that is too much work."""
    count, (m, n) = len(Y), D.shape[:2]
    if count * m * n > MAX_REQUEST_PRODUCTS:
        raise ValueError(
            f"{count:,} signals x {m:,} samples x {n:,} atoms is more than the limit for one "
            f"request, {MAX_REQUEST_PRODUCTS:,}. {_ELSEWHERE}"
        )
    limits.UPLOAD.check("values", count * n, f"a table of {count:,} codes of {n:,} atoms")
    if method.name in _UNINTERRUPTED and m * n > MAX_UNINTERRUPTED_VALUES:
        raise ValueError(
            f"{method.label} is limited here to {MAX_UNINTERRUPTED_VALUES:,} samples x "
            f"atoms, and the dictionary is {m} x {n}. {_ELSEWHERE}"
        )
    return responsive_encode(D, Y, method=method, sparsity=sparsity, **options)
