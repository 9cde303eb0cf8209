"""The drawing that lesson 5's figures share."""

import numpy as np

from robomp_lab import widgets as rw
from robomp_lab.core.method import Method
from robomp_lab.core.registry import get_method
from robomp_lab.core.results import Fit


def residual_band(fit: Fit, method: str | Method, corrupted: np.ndarray) -> list[rw.Series]:
    """Draw a fit's residuals, with a band that reaches one width to each side of zero.

    Parameters
    ----------
    fit : Fit
    method : str or Method
        The one that made the fit.
    corrupted : ndarray of bool, shape (m,)
        The samples to mark as outliers.

    Returns
    -------
    list of Series
    """
    method, e = get_method(method), fit.residual
    at, width = np.arange(len(e)), method.value("c", 1.0) * fit.scale
    ends, label = [-1, len(e)], f"width {width:.2g}"
    return [
        rw.Series.points(at[~corrupted], e[~corrupted], "good sample", colour="muted", size=12),
        rw.Series.band(ends, -width, width, label, colour=method.colour, fill=0.35),
        rw.Series.points(at[corrupted], e[corrupted], "outlier", colour="ink", marker="cross"),
    ]
