"""Lesson 9: clean a photograph patch by patch, inspect any patch, and learn the atoms."""

from robomp_lab.dashboards.frame import attach

__getattr__, __dir__, __all__ = attach(
    __name__, figures=["await_compiler", "inpaint"], view=["Denoising"]
)
