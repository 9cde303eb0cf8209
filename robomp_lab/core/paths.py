"""Choose between the compiled path and the readable one."""

from collections.abc import Callable

from robomp_lab.core import batch, compiled, readable
from robomp_lab.core.aliases import Progress
from robomp_lab.core.results import Codes, Fit
from robomp_lab.core.validation import Request

#: Asked, once a kernel is known to cover a request, whether to use it now.
Gate = Callable[[], bool]


def solve(request: Request, gate: Gate = lambda: True) -> Fit:
    """Code the request's one signal."""
    return (compiled if compiled.supports(request) and gate() else readable).solve(request)


def encode(
    request: Request, n_threads: int | None, progress: Progress | None, gate: Gate = lambda: True
) -> Codes:
    """Code the request's batch."""
    coder = compiled.coder if compiled.supports(request) and gate() else readable.Coder
    return batch.encode(request, coder(request), n_threads, progress)
