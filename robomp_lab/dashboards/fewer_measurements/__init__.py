"""Lesson 12: an MRI slice from a part of its Fourier samples, one of them a spike."""

from robomp_lab.dashboards.frame import attach

__getattr__, __dir__, __all__ = attach(
    __name__,
    figures=["choose_samples", "load_slice", "sample_map"],
    model=["pursue"],
    view=["FewerMeasurements"],
)
