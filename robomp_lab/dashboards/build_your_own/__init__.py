"""Lesson 10: shape a loss, read it as five lines of code, and race it."""

from robomp_lab.dashboards.frame import attach

__getattr__, __dir__, __all__ = attach(__name__, view=["BuildYourOwn"])
