"""Robust sparse coding, with widgets that show why it works."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from robomp_lab.core.api import encode, refit, solve, trace
from robomp_lab.core.losses import Loss
from robomp_lab.core.method import Method, Tuning
from robomp_lab.core.registry import get_method, methods, register
from robomp_lab.core.results import Codes, Fit, Iterate, Step
from robomp_lab.core.uncertainty import standard_errors

if TYPE_CHECKING:
    from robomp_lab.imaging import denoise
    from robomp_lab.signals import repair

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
    "repair",
    "solve",
    "standard_errors",
    "trace",
]


# Loaded on first use, which keeps importing the solver quick.
_LAZY = {"denoise": "robomp_lab.imaging", "repair": "robomp_lab.signals"}


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(_LAZY[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
