"""Lesson 5: correntropy as a soft count of the samples that agree, and the width of its kernel."""

from robomp_lab.dashboards.frame import attach

__getattr__, __dir__, __all__ = attach(__name__, figures=["residual_band"], view=["Correntropy"])
