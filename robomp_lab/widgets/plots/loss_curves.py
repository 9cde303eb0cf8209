"""A loss seen three ways, with a fit's residuals on it."""

from collections.abc import Iterable, Mapping
from dataclasses import is_dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from traitlets import CInt, Unicode, dlink

from robomp_lab.core.checks import number
from robomp_lab.core.losses import Loss
from robomp_lab.core.method import Method
from robomp_lab.core.registry import get_method
from robomp_lab.core.results import Fit, Iterate
from robomp_lab.widgets.base.comparison import as_real, flags
from robomp_lab.widgets.base.contract import Display, Result
from robomp_lab.widgets.base.theme import INK, Style, styles
from robomp_lab.widgets.base.view import html, row
from robomp_lab.widgets.plotting.axes import Limits, round_up
from robomp_lab.widgets.plotting.plot import Plot, Series

#: Methods, names or losses: one, several, or a dict that gives each a fit or None.
Losses = str | Method | Loss | Iterable[Any] | Mapping[Any, Fit | Iterate | None]

_TITLES = {"rho": "Cost ρ", "psi": "Influence ψ", "weight": "Weight w"}
# Denser near zero, where a narrow loss does all its bending.
_GRID = np.sinh(np.linspace(-4, 4, 201)) / np.sinh(4)
_MOST_MARKERS = 400


class _Curve(NamedTuple):
    """One method as it is drawn: `unit` is a scale on the axis, where `residuals` also lie."""

    style: Style
    method: Method
    unit: float
    residuals: np.ndarray = np.empty(0)
    corrupted: Any = None
    drawn: Any = None


class LossCurves(Display):
    """The cost, influence and weight that methods give to a residual, with real residuals on them.

    The influence is the slope of the cost, and the weight is the influence over the residual.
    Residuals beyond the axis sit on its edge. Complex and quaternion ones go by their moduli.

    Parameters
    ----------
    losses : str, Method or Loss; a sequence of them; or a dict of Fit, Iterate or None by them
        A fit puts its residuals on that method's curves.
    corrupted : array_like of bool, shape (m,), optional
        The samples to mark with a cross.
    standardised : bool
        Measure residuals in each fit's own scale. False uses the units of the signal, which
        shows how wide each loss really is.
    relative : bool
        Stretch each cost and influence to a peak of 1. A loss's height changes no fit.
    height : int
        In pixels.

    Attributes
    ----------
    plots : dict of Plot
        Read only: under "rho", "psi" and "weight".

    Examples
    --------
    >>> import robomp_lab as rl; from robomp_lab.data import noise, problems; from robomp_lab.widgets import LossCurves
    >>> p = problems.Synthetic(coefficients="uniform").draw(noise.Gaussian() + noise.Outliers(0.1, 1.5))
    >>> LossCurves({"omp": None, "huber": None, "tukey": rl.solve(p.D, p.y, "tukey", 5)}, p.corrupted)
    """  # noqa: E501

    x_label, height = Unicode(), CInt(190)

    def __init__(
        self,
        losses: Losses = ("omp", "huber", "tukey"),
        corrupted: ArrayLike | None = None,
        *,
        standardised: bool = True,
        relative: bool = False,
        height: int = 190,
        **kwargs: Any,
    ) -> None:
        self._standardised, self._relative = standardised, relative
        self.x_label, self.height = "Residual u, in scales" if standardised else "Residual", height
        self.plots = {name: Plot(title) for name, title in _TITLES.items()}
        self._legend = html()
        for plot in self.plots.values():
            plot.figure.fig_margin = plot.figure.fig_margin | {"left": 36}
            plot.layout.flex = "1 1 150px"
            for trait in ("x_label", "height"):
                dlink((self, trait), (plot, trait))
        parts = [row(*self.plots.values()), self._legend]
        super().__init__(parts, classes=["robomp-losses"], **kwargs)
        self.show(losses, corrupted)

    def show(
        self, losses: Losses, corrupted: ArrayLike | None = None, *, reach: float = 8.0
    ) -> Self:
        """Show other losses and fits, for residuals from ``-reach`` to `reach`."""
        if number("reach", reach) <= 0:
            raise ValueError(f"reach must be above 0; got {reach!r}")
        entries = _entries(losses, corrupted, self._standardised)
        fitted = [entry for entry in entries if len(entry.residuals)]
        grid, across = reach * _GRID, (-1.06 * reach, 1.06 * reach)
        for name, plot in self.plots.items():
            curves, plot._spots = [], []
            for style, method, unit, residuals, _, _ in entries:
                at = residuals.clip(-reach, reach)
                with np.errstate(all="ignore"):
                    values = getattr(method.loss, name)(np.r_[grid, at] / unit)
                if self._relative and name != "weight":
                    values = values / (np.abs(values[: len(grid)]).max() or 1)
                curves.append(Series.of(style, grid, values[: len(grid)]))
                if len(at):
                    plot._spots.append(np.stack([at, values[len(grid) :]]))
            limits = _limits(name, curves, [entry.method for entry in entries])
            points, crosses = [], [np.empty((2, 0))]
            for (style, *_, bad, drawn), spots in zip(fitted, plot._spots, strict=True):
                spots[1] = spots[1].clip(*limits)
                looks: Any = {"colour": style.colour, "marker": style.marker, "opacity": 0.6}
                x, y = spots[:, drawn[~bad[drawn]]]
                points.append(Series.points(x, y, f"{style.label}'s samples", **looks))
                crosses.append(spots[:, drawn[bad[drawn]]])
            x, y = np.hstack(crosses)
            wild = Series.points(
                x, y, "outliers" if len(x) else "", colour=INK, marker="cross", size=50
            )
            plot.draw(*curves, *points, wild, legend=(), x_limits=across, y_limits=limits)
            plot.legend = tuple(curves)  # the three share one on the page
        self._legend.value = _legend(fitted, list(curves), reach)
        return self

    def receive(self, result: Result) -> None:
        """Take fits by method, or else whatever `show` does."""
        result.pass_to(self.show, result.fits if result.coded else result.value, **result.known)


def _entries(losses: Losses, corrupted: ArrayLike | None, standardised: bool) -> list[_Curve]:
    if isinstance(losses, Mapping):
        pairs = list(losses.items())
    else:
        several = isinstance(losses, Iterable) and not isinstance(losses, str)
        pairs = [(item, None) for item in (losses if several else [losses])]  # type: ignore[union-attr]
    keys = [_label(key) if isinstance(key, Loss) else key for key, _ in pairs]
    methods = [Method.from_loss(k) if isinstance(k, Loss) else get_method(k) for k, _ in pairs]
    entries = []
    for style, method, (_, fit) in zip(styles(keys), methods, pairs, strict=True):
        if fit is None:
            entries.append(_Curve(style, method, 1.0))
            continue
        if not isinstance(fit, Fit | Iterate):
            raise TypeError(f"a fit must be a Fit, an Iterate or None; got {type(fit).__name__}")
        e, scale = as_real(fit.residual), fit.scale or 1.0
        bad = flags("corrupted", corrupted, len(e))
        # Of a long signal, a share that is spread evenly from the lowest residual to the highest.
        order = np.argsort(e)[: np.count_nonzero(~np.isnan(e))]
        some = order[np.linspace(0, len(order) - 1, min(len(order), _MOST_MARKERS)).astype(int)]
        unit, e = (1.0, e / scale) if standardised else (scale, e)
        entries.append(_Curve(style, method, unit, e, bad, some))
    return entries


def _label(loss: Loss) -> str:
    return repr(loss) if is_dataclass(loss) else f"{type(loss).__name__} loss"


def _limits(name: str, curves: list[Series], methods: list[Method]) -> Limits:
    """Fit the axis to the robust curves, and let the square run off it."""
    robust = [curve for curve, method in zip(curves, methods, strict=True) if method.robust]
    heights = np.abs(np.concatenate([[0], *(curve.y for curve in robust or curves)]))
    peak = heights[np.isfinite(heights)].max()
    if name == "weight":
        return -0.04, 1.06 * max(peak, 1.0)
    top = round_up(1.1 * peak)
    return (-top, top) if name == "psi" else (-0.03 * top, top)


def _legend(fitted: list[_Curve], keys: list[Series], reach: float) -> str:
    if fitted:
        style = fitted[-1].style
        keys.append(Series.points([], [], "a sample", colour=style.colour, marker=style.marker))
    if any(entry.corrupted.any() for entry in fitted):
        keys.append(Series.points([], [], "an outlier", colour=INK, marker="cross"))
    text = "".join(one.key() for one in keys)
    if any((np.abs(entry.residuals) > reach).any() for entry in fitted):
        text += '<span class="robomp-key">(those beyond the axis sit on its edge)</span>'
    return f'<div class="robomp-caption">{text}</div>'
