"""Lesson 7: atoms that act in blocks, pixels that act as one number, and a colour picture."""

from robomp_lab.dashboards.frame import attach

__getattr__, __dir__, __all__ = attach(
    __name__, figures=["block_signal", "colour_patch"], view=["BlocksQuaternions"]
)
