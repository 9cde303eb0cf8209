"""Lesson 4: live sweeps and phase diagrams, in which every cell leads back to its trials."""

from robomp_lab.dashboards.frame import attach

__getattr__, __dir__, __all__ = attach(__name__, figures=["dusty_photo"], view=["WhichMethod"])
