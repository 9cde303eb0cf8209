"""The true code against each method's estimate."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from robomp_lab.data.files.shared.wording import counted
from robomp_lab.widgets.base.comparison import Fits, as_real, compared, labels_for, vector
from robomp_lab.widgets.base.contract import without_none
from robomp_lab.widgets.base.theme import INK, MUTED
from robomp_lab.widgets.plotting.axes import round_up
from robomp_lab.widgets.plotting.plot import Note, Plot, Series
from robomp_lab.widgets.plotting.pointing import listed
from robomp_lab.widgets.plotting.ruler import numbered, ticks_for

# Lanes are 1 apart, and a stem may reach this far from the middle of its own.
_REACH = 0.36
# A lane runs off the scale if it exceeds the truth, or with none the lowest lane, by these factors.
_BEYOND_TRUTH, _BEYOND_OTHERS = 3, 10
_CHANCE, _SLIGHT = "#E6B422", 0.02  # the colour of probabilities, and the least that is drawn


class StemPlot(Plot):
    """Each method's coefficients in a lane of its own, told apart into hits, misses and false atoms.

    All lanes have one scale. A lane that would flatten the others is cut off, and says how far it
    goes. Complex and quaternion coefficients are shown by their moduli. A fit of ``bayes`` also gets
    a pale bar for each atom's chance of being in the code; one that reaches the lane's top is certain.

    Parameters
    ----------
    fits : Fit, or dict of Fit by method or label, optional
    truth : array_like of shape (n,), optional
        The true coefficients.
    atom_names : array_like of shape (n,), optional
        By default those of the fits.
    title : str
    height : int
        In pixels, for all the lanes.

    Attributes
    ----------
    atoms : dict
        Read only: for each label, the indices of its "hits", "misses" and "false" atoms.

    Examples
    --------
    >>> import robomp_lab as rl; from robomp_lab.data import noise, problems; from robomp_lab.widgets import StemPlot
    >>> p = problems.Synthetic(coefficients="uniform").draw(noise.Outliers(0.15))
    >>> StemPlot({m: rl.solve(p.D, p.y, method=m, sparsity=5) for m in ("omp", "tukey")}, p.truth)
    """  # noqa: E501

    def __init__(
        self,
        fits: Fits | None = None,
        truth: ArrayLike | None = None,
        *,
        title: str = "Sparse code",
        height: int = 260,
        atom_names: ArrayLike | None = None,
        **kwargs: Any,
    ) -> None:
        kwargs = {"x_label": "Atom", "y_label": "Coefficient"} | kwargs
        super().__init__(title, height=height, **kwargs)
        self.atoms: dict[str, dict[str, np.ndarray]] = {}
        self._made_with = without_none(atom_names=atom_names)
        self._own_top = self._top = 0.0
        if fits is not None:
            self.show(fits, truth, **self._made_with)

    def show(
        self, fits: Fits, truth: ArrayLike | None = None, *, atom_names: ArrayLike | None = None
    ) -> Self:
        """Show other fits."""
        lanes = compared(fits)
        n = len(lanes[0][1].coef) if lanes else 1 if truth is None else len(as_real(truth))
        true = np.zeros(n) if truth is None else vector("truth", truth, n)
        peaks = [np.abs(vector("coef", fit.coef, n)).max() for _, fit in lanes]
        names = labels_for("atom_names", n, atom_names, *(fit.atom_names for _, fit in lanes))
        self._shown = lanes, true, truth is not None, names
        self._own_top = _top(peaks, np.abs(true).max())
        stems = [plot for plot in (self, *self._neighbours) if isinstance(plot, StemPlot)]
        top = round_up(max(plot._own_top for plot in stems))
        for plot in stems:
            if plot is self or (plot._top and plot._top != top):
                plot._top = top
                plot._draw_lanes(*plot._shown)
        return self

    def _draw_lanes(self, lanes: list[Any], true: np.ndarray, known: bool, names: Any) -> None:
        n, top, wanted = len(true), self._top, np.flatnonzero(true)
        self.atoms, sizes = {}, np.abs(true)
        columns = numbered("atom", n, names) | ({"truth": true} if known else {})
        own, notes, ticks = [], [], {}
        bars, missed, false, chances = [], [], [], []
        for lane, (style, fit) in enumerate(lanes):
            coef = columns[style.label] = vector("coef", fit.coef, n)
            used, sizes = np.flatnonzero(coef), np.maximum(sizes, np.abs(coef))
            right = (true[used] != 0) | (not known)
            hits, wrong, misses = used[right], used[~right], wanted[coef[wanted] == 0]
            self.atoms[style.label] = {"hits": hits, "misses": misses, "false": wrong}
            got, want = (values.clip(-top, top) * _REACH / top - lane for values in (coef, true))
            peak = np.abs(coef).max()
            beyond = f" (off scale, to {peak:.3g})" if peak > top * (1 + 1e-6) else ""
            stems = Series.stems(used, got[used], base=-lane)
            own += [
                Series(
                    np.append([-1, n, n], stems.x), np.append([-lane, -lane, np.nan], stems.y),
                    colour=style.colour, width=1.5,
                ),
                Series.points(hits, got[hits], colour=style.colour, size=50),
            ]  # fmt: skip
            if (chance := getattr(fit, "probability", None)) is not None:
                columns[f"{style.label} probability"] = chance
                shown = np.flatnonzero(chance >= _SLIGHT)
                chances.append(Series.stems(shown, chance[shown] * _REACH - lane, base=-lane))
            bars.append(Series.stems(wanted, want[wanted], base=-lane))
            missed.append(Series.points(misses, want[misses]))
            false.append(Series.points(wrong, got[wrong]))
            notes.append(Note(0, 0.47 - lane, style.label + beyond, style.colour))
            for side in (1, 0, -1) if len(lanes) < 4 else (1, 0):
                ticks[side * _REACH - lane] = f"{side * top:g}".replace("-", "−")
        verdicts = [
            _joined(bars, "truth", colour=MUTED, width=7, opacity=0.45),
            _joined(missed, "missed", colour=MUTED, dash=None, marker="square", size=50),
            _joined(false, "false atom", colour=INK, dash=None, marker="ring", size=56),
        ]
        hit = Series.points([], [], "hit", colour=lanes[-1][0].colour if lanes else MUTED)
        odds = []
        if chances:
            odds = [_joined(chances, "chance, 0 to 1", colour=_CHANCE, width=12, opacity=0.4)]
        self.draw(
            *odds, verdicts[0], verdicts[1], *own, verdicts[2],
            legend=[verdicts[0], hit, *verdicts[1:], *odds] if known else odds,
            notes=notes,
            x_limits=(-1, n),
            y_limits=(0.56 - max(len(lanes), 1), 0.55),
            x_ticks=None if names is None else ticks_for(names, sizes),
            y_ticks=ticks or None,
            atom_names=names,
            table=columns,
            description=" ".join(_finding(*lane, known, names) for lane in self.atoms.items()),
        )  # fmt: skip


def _finding(label: str, atoms: dict[str, np.ndarray], known: bool, names: Any) -> str:
    hits, misses, false = atoms.values()
    if not known:
        return f"{label} uses {counted(len(hits), 'atom')}: {listed(hits, names)}."
    found = f"{len(hits)} of {counted(len(hits) + len(misses), 'true atom')}"
    return f"{label} finds {found}; missed: {listed(misses, names)}; false: {listed(false, names)}."


def _top(peaks: list[float], true_peak: float) -> float:
    """Return the largest coefficient that the scale must hold."""
    least = min((peak for peak in peaks if peak), default=0.0)
    bound = _BEYOND_TRUTH * true_peak if true_peak else _BEYOND_OTHERS * least
    return max([true_peak, *(peak for peak in peaks if peak <= bound)])


def _joined(parts: list[Series], label: str, **looks: Any) -> Series:
    """Draw the same thing in every lane with one mark, since each mark costs a message."""
    x, y = (np.concatenate([[], *(getattr(part, name) for part in parts)]) for name in "xy")
    return Series(x, y, label, **looks)
