"""Lesson 2: a straight line through samples that can be dragged, by least squares and by IRLS."""

from robomp_lab.dashboards.frame import attach

__getattr__, __dir__, __all__ = attach(__name__, view=["OneOutlier"])
