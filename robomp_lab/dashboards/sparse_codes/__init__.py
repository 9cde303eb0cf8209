"""Lesson 1: OMP pick by pick, with a student who may overrule any pick."""

from robomp_lab.dashboards.frame import attach

__getattr__, __dir__, __all__ = attach(__name__, view=["SparseCodes"])
