"""Lesson 6: where a published pursuit fails, and each step by which auto recovers."""

from robomp_lab.dashboards.frame import attach

__getattr__, __dir__, __all__ = attach(
    __name__, figures=["chord", "notes", "sound"], view=["GreedyFailures"]
)
