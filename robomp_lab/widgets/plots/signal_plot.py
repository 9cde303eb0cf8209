"""A signal, its corrupted samples and each method's reconstruction."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from robomp_lab.core.labels import index_of
from robomp_lab.widgets.base.comparison import Fits, as_real, compared, flags, labels_for, vector
from robomp_lab.widgets.base.contract import without_none
from robomp_lab.widgets.base.theme import INK, MUTED
from robomp_lab.widgets.plotting.axes import limits_around
from robomp_lab.widgets.plotting.plot import Plot, Series
from robomp_lab.widgets.plotting.ruler import numbered

# With more samples than this, the observed signal is a line: markers would merge, and be slow.
_MOST_MARKERS = 400


class SignalPlot(Plot):
    """The observed samples, the corrupted ones marked, under each method's reconstruction.

    When the clean signal is known, samples far beyond its range are drawn on the plot's edge,
    so that they do not flatten it. Complex and quaternion signals are shown by their moduli.

    Parameters
    ----------
    y : array_like of shape (m,), optional
        The observed signal.
    fits : Fit, or dict of Fit by method or label, optional
        Fits of `y`.
    corrupted : array_like of bool, shape (m,), optional
    clean : array_like of shape (m,), optional
    index : array_like of shape (m,), optional
        Where the samples lie. By default the index of the fits, or of `y`.
    title : str
    height : int
        In pixels.

    Attributes
    ----------
    series : tuple of Series
        Read only: what is on show.

    Examples
    --------
    >>> import robomp_lab as rl; from robomp_lab.data import noise, problems; from robomp_lab.widgets import SignalPlot
    >>> p = problems.Synthetic(100, 100, 4, "dct", coefficients="uniform").draw(noise.Outliers(0.2))
    >>> SignalPlot(p.y, {m: rl.solve(p.D, p.y, method=m, sparsity=4) for m in ("omp", "tukey")}, corrupted=p.corrupted)
    """  # noqa: E501

    def __init__(
        self,
        y: ArrayLike | None = None,
        fits: Fits | None = None,
        *,
        corrupted: ArrayLike | None = None,
        clean: ArrayLike | None = None,
        title: str = "Signal",
        height: int = 220,
        index: ArrayLike | None = None,
        **kwargs: Any,
    ) -> None:
        kwargs = {"x_label": "Sample", "y_label": "Value"} | kwargs
        super().__init__(title, height=height, **kwargs)
        self._made_with = without_none(index=index)
        if y is not None:
            self.show(y, fits, corrupted=corrupted, clean=clean, **self._made_with)

    def show(
        self,
        y: ArrayLike,
        fits: Fits | None = None,
        *,
        corrupted: ArrayLike | None = None,
        clean: ArrayLike | None = None,
        marked: str = "corrupted",
        index: ArrayLike | None = None,
    ) -> Self:
        """Show another signal and its fits; `marked` names the corrupted samples."""
        seen, lanes = as_real(y), compared(fits)
        m = len(seen)
        at, bad = np.arange(m), flags("corrupted", corrupted, m)
        rebuilt = [_rebuilt(np.asarray(y), fit.residual, m) for _, fit in lanes]
        index = labels_for("index", m, index, *(fit.index for _, fit in lanes), index_of(y))
        true = None if clean is None else vector("clean", clean, m)
        columns = numbered("sample", m, index) | {"observed": seen}
        if corrupted is not None:
            columns[marked] = bad
        behind = []
        if true is not None:
            columns["clean"] = true
            behind.append(Series(at, true, "clean", colour=MUTED, width=5, opacity=0.35))
        curves = [Series.of(s, at, v, width=1.6) for (s, _), v in zip(lanes, rebuilt, strict=True)]
        limits = limits_around(seen, true, 1.5)
        summary = f"{m} samples, {bad.sum()} of them {marked}." if bad.any() else f"{m} samples."
        goal, name = (seen, "observed") if true is None else (true, "clean")
        for curve in curves:
            gaps = np.abs(curve.y - goal)
            typical = np.median(gaps[~np.isnan(gaps)]) if not np.isnan(gaps).all() else np.nan
            summary += f" {curve.label} is typically {typical:.2g} from the {name} signal."
        shown = np.clip(seen, *limits)
        key = f"{marked} (off scale)" if (bad & (shown != seen)).any() else marked
        looks: Any = {"dash": None, "marker": "circle"} if m <= _MOST_MARKERS else {"width": 1}
        crosses: Any = {"colour": INK, "marker": "cross", "size": 32}
        return self.draw(
            *behind,
            Series(at[~bad], shown[~bad], "observed", colour=MUTED, size=12, **looks),
            Series.points(at[bad], shown[bad], key if bad.any() else "", **crosses),
            *curves,
            y_limits=limits,
            index=index,
            table=columns | {curve.label: curve.y for curve in curves},
            description=summary,
        )


def _rebuilt(y: np.ndarray, residual: np.ndarray, m: int) -> np.ndarray:
    vector("the residual of a fit", residual, m)
    return as_real(y.reshape(residual.shape) - residual)
