"""Lesson 3: OMP beside the robust methods, as in Figure 1 of Loza (2019), made live."""

from robomp_lab.dashboards.frame import attach

__getattr__, __dir__, __all__ = attach(__name__, view=["Playground"])
