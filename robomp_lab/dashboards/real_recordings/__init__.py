"""Lesson 11: clicks on an ECG and on a tune, which a cosine fit mangles and `repair` mends."""

from robomp_lab.dashboards.frame import attach

__getattr__, __dir__, __all__ = attach(
    __name__, figures=["fit_cosines", "load_ecg", "make_tune"], view=["RealRecordings"]
)
