"""Robust sparse coding, with widgets that show why it works."""

from typing import TYPE_CHECKING, Any

from robomp_lab.core.api import encode, refit, solve, trace
from robomp_lab.core.losses import Loss
from robomp_lab.core.method import Method, Tuning
from robomp_lab.core.registry import get_method, methods, register
from robomp_lab.core.results import Codes, Fit, Iterate, Step

if TYPE_CHECKING:
    from robomp_lab.imaging import denoise

__version__ = "0.1.0"

__all__ = [
    "Codes",
    "Fit",
    "Iterate",
    "Loss",
    "Method",
    "Step",
    "Tuning",
    "denoise",
    "encode",
    "get_method",
    "methods",
    "refit",
    "register",
    "solve",
    "trace",
]


def __getattr__(name: str) -> Any:
    # Imaging is loaded on first use, which keeps importing the solver quick.
    if name == "denoise":
        from robomp_lab.imaging import denoise

        return denoise
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
