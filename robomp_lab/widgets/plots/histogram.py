"""Histograms in lanes, one per method, with corrupted entries hanging below the line."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from robomp_lab.widgets.base.comparison import Fits, as_real, compared, flags
from robomp_lab.widgets.base.theme import INK, MUTED
from robomp_lab.widgets.plotting.axes import round_up, tick_step
from robomp_lab.widgets.plotting.plot import Note, Plot, Series
from robomp_lab.widgets.plotting.ruler import numbered

# The share of a lane that bars may fill; the rest holds its label.
_ROOM = 0.8


class _Histogram(Plot):
    """The base of the two histograms, which say what is counted and in which bins."""

    def __init__(self, fits: Fits | None, corrupted: ArrayLike | None, **kwargs: Any) -> None:
        kwargs = {"y_label": "Samples"} | kwargs
        super().__init__(**kwargs)
        self.edges = np.empty(0)
        self.counts: dict[str, dict[str, np.ndarray]] = {}
        if fits is not None:
            self.show(fits, corrupted)

    def _count(self, field: str, fits: Fits, corrupted: ArrayLike | None, edges: Any) -> Self:
        lanes = compared(fits)
        m = len(lanes[0][1].weights) if lanes else 0
        known = corrupted is not None and bool(lanes)
        bad = flags("corrupted", corrupted if known else None, m)
        self.edges, self.counts = edges, {}
        columns = numbered("sample", m, lanes[0][1].index if lanes else None)
        columns |= {"corrupted": bad} if known else {}
        binned = []
        for style, fit in lanes:
            values = columns[style.label] = as_real(getattr(fit, field))
            bins = np.searchsorted(edges[1:-1], values, side="right")
            binned.append(bins)
            self.counts[style.label] = {
                name: np.bincount(bins[part & ~np.isnan(values)], minlength=len(edges) - 1)
                for name, part in (("clean", ~bad), ("corrupted", bad))
            }
        # Corrupted entries are few, so they get a third of the lane and a scale of their own.
        below = _ROOM / 3 if bad.any() else 0.0
        down = _round_count(max((c["corrupted"].max() for c in self.counts.values()), default=0))
        up = _round_count(max((c["clean"].max() for c in self.counts.values()), default=0))
        middles, self._spots = (edges[:-1] + edges[1:]) / 2, []
        x = np.append(np.repeat(edges, 2), edges[-1])
        own, hanging, notes = [], [], []
        ticks: dict[float, str] = {}
        for lane, (style, _) in enumerate(lanes):
            counts, base = self.counts[style.label], below - lane
            bins = binned[lane]
            tips = np.where(
                bad,
                -counts["corrupted"][bins] * below / down,
                counts["clean"][bins] * (_ROOM - below) / up,
            )
            self._spots = [*self._spots, np.stack([middles[bins], base + tips])]
            clean = base + _outline(counts["clean"]) * (_ROOM - below) / up
            own.append(Series(x, clean, colour=style.colour, width=1, fill=0.75))
            hanging.append(base - _outline(counts["corrupted"]) * below / down)
            notes.append(Note(edges[0], 0.91 - lane, style.label, style.colour))
            ticks |= {_ROOM - lane: f"{up:g}", base: "0"}
            if below and len(lanes) < 4:
                ticks[float(-lane)] = f"{down:g}"
        y = np.concatenate([[], *hanging])
        marked = Series(np.tile(x, len(lanes)), y, "corrupted ↓", colour=INK, dash=None, fill=0.8)
        clean_key = Series([], [], "clean ↑", colour=MUTED, fill=0.75)
        return self.draw(
            marked,
            *own,
            legend=[clean_key, marked] if bad.any() else [],
            notes=notes,
            x_limits=(edges[0], edges[-1]),
            y_limits=(0.98 - max(len(lanes), 1), 0.99),
            y_ticks=ticks or None,
            table=columns,
            description=" ".join(_finding(label, columns[label], bad) for label in self.counts),
        )


class ResidualHistogram(_Histogram):
    """Each method's residuals, with clean entries above the line and corrupted ones below.

    Parameters
    ----------
    fits : Fit, or dict of Fit by method or label, optional
    corrupted : array_like of bool, shape (m,), optional
        The entries known to be corrupted.
    title : str
    height : int
        In pixels, for all the methods.

    Attributes
    ----------
    edges : ndarray
        Read only: the edges of the bins.
    counts : dict
        Read only: for each label, the "clean" and "corrupted" count in each bin.

    Examples
    --------
    >>> import robomp_lab as rl; from robomp_lab.data import noise, problems; from robomp_lab.widgets import ResidualHistogram
    >>> p = problems.Synthetic(coefficients="uniform").draw(noise.Gaussian() + noise.Outliers(0.15))
    >>> ResidualHistogram({m: rl.solve(p.D, p.y, method=m, sparsity=5) for m in ("omp", "tukey")}, p.corrupted)
    """  # noqa: E501

    def __init__(
        self,
        fits: Fits | None = None,
        corrupted: ArrayLike | None = None,
        *,
        title: str = "Residuals",
        height: int = 260,
        **kwargs: Any,
    ) -> None:
        kwargs.setdefault("x_label", "Residual")
        super().__init__(fits, corrupted, title=title, height=height, **kwargs)

    def show(
        self, fits: Fits, corrupted: ArrayLike | None = None, *, reach: float | None = None
    ) -> Self:
        """Show other fits; `reach` fixes the axis, and end bins take the rest."""
        if reach is None:
            sizes = np.abs(np.concatenate([[], *(as_real(f.residual) for _, f in compared(fits))]))
            reach = sizes[np.isfinite(sizes)].max(initial=0)
        reach = round_up(reach)
        # An odd number of bins puts zero in the middle of one.
        return self._count("residual", fits, corrupted, np.linspace(-reach, reach, 32))


class WeightHistogram(_Histogram):
    """Each method's weights, with clean entries above the line and corrupted ones below.

    Parameters
    ----------
    fits, corrupted, title, height
        As for `ResidualHistogram`.

    Attributes
    ----------
    edges : ndarray
        Read only: the edges of the bins.
    counts : dict
        Read only: for each label, the "clean" and "corrupted" count in each bin.

    Examples
    --------
    >>> import robomp_lab as rl; from robomp_lab.data import noise, problems; from robomp_lab.widgets import WeightHistogram
    >>> p = problems.Synthetic(coefficients="uniform").draw(noise.Gaussian() + noise.Outliers(0.15))
    >>> WeightHistogram({m: rl.solve(p.D, p.y, method=m, sparsity=5) for m in ("huber", "tukey")}, p.corrupted)
    """  # noqa: E501

    def __init__(
        self,
        fits: Fits | None = None,
        corrupted: ArrayLike | None = None,
        *,
        title: str = "Weights",
        height: int = 260,
        **kwargs: Any,
    ) -> None:
        kwargs.setdefault("x_label", "Weight")
        super().__init__(fits, corrupted, title=title, height=height, **kwargs)

    def show(self, fits: Fits, corrupted: ArrayLike | None = None) -> Self:
        """Show other fits."""
        return self._count("weights", fits, corrupted, np.linspace(0, 1, 21))


def _finding(label: str, values: np.ndarray, bad: np.ndarray) -> str:
    parts = {"clean samples" if bad.any() else "samples": ~bad, "corrupted ones": bad}
    sizes = {name: np.abs(values[part & ~np.isnan(values)]) for name, part in parts.items()}
    medians = (f"{np.median(v):.3g} for {len(v)} {name}" for name, v in sizes.items() if v.size)
    return f"{label}: the median size is {' and '.join(medians) or 'unknown'}."


def _outline(counts: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.repeat(counts, 2), [0, np.nan]])


def _round_count(count: int) -> float:
    """Round up coarsely, so that the axis seldom changes."""
    return tick_step(0, max(count, 5), 1)
