"""The default method."""

from dataclasses import replace

from .method import Method
from .pursuit import pursue
from .system import Search, System


def search(system: System, method: Method) -> Search:
    """Pursue with Tukey's loss, weighting the signal before the first pick."""
    if system.request.sparsity is None and system.bound < 0:
        size = max(1, min(len(system.sizes), len(system.prior) // 10))
        system = replace(system, request=replace(system.request, sparsity=size))
    return pursue(system, replace(method, weigh_first=True, scale="mad", fit="irls"))
