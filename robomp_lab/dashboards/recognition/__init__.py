"""Lesson 8: paint over a face or a digit, and see what each classifier makes of it."""

from robomp_lab.dashboards.frame import attach

__getattr__, __dir__, __all__ = attach(
    __name__,
    figures=["contact_sheet", "portraits"],
    model=["ResponsiveClassifier"],
    view=["Recognition"],
)
