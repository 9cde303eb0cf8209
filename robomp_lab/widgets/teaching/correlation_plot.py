"""How much each atom resembles a residual, and a way to choose one."""

from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from traitlets import Any as AnyTrait
from traitlets import Int, observe, validate

from robomp_lab.core import selection
from robomp_lab.core.checks import whole
from robomp_lab.core.results import Fit, Step
from robomp_lab.widgets.base.comparison import if_as_many, labels_for, vector
from robomp_lab.widgets.base.contract import Port, Result, without_none
from robomp_lab.widgets.base.theme import ACCENT, INK, MUTED
from robomp_lab.widgets.plotting.axes import round_up
from robomp_lab.widgets.plotting.handles import Handles
from robomp_lab.widgets.plotting.plot import Plot, Series
from robomp_lab.widgets.plotting.pointing import listed
from robomp_lab.widgets.plotting.ruler import numbered, ticks_for

_HINT = (
    "Atoms to choose from. Left and right go to the next atom, up and down to the next higher or "
    "lower score, and Enter chooses."
)


class CorrelationPlot(Plot):
    """A stem for each atom's score, with the greedy pick marked. Click an atom to choose it.

    By keyboard, left and right go to the next atom, up and down to the next higher or lower
    score, and Enter chooses.

    Parameters
    ----------
    correlations : Step, or array_like of shape (n,), optional
        Scores of at least 0, or a step of `trace` for the scores that led to it.
    truth : array_like of shape (n,), optional
        The true coefficients, to mark their atoms.
    atom_names : array_like of shape (n,), optional
        By default those of the step.
    title, y_label : str
    height : int
        In pixels.
    choosable : bool
        False makes it only a picture.

    Attributes
    ----------
    value : int or None
        The chosen atom.
    pointed : int or None
        The atom under the pointer or the keyboard's cursor.
    picked : ndarray of int
        Read only: the atoms that are marked as the method's pick.

    Examples
    --------
    >>> import robomp_lab as rl; from robomp_lab.data import problems; from robomp_lab.widgets import CorrelationPlot
    >>> p = problems.Synthetic(100, 150, 4, coefficients="uniform").draw()
    >>> CorrelationPlot(list(rl.trace(p.D, p.y, method="omp", sparsity=4))[1], p.truth)
    """  # noqa: E501

    port = Port("atom")

    value = AnyTrait(None)
    pointed = Int(None, allow_none=True)

    def __init__(
        self,
        correlations: Step | ArrayLike | None = None,
        truth: ArrayLike | None = None,
        *,
        title: str = "Correlation with the residual",
        y_label: str = "Correlation",
        height: int = 220,
        choosable: bool = True,
        atom_names: ArrayLike | None = None,
        value: int | None = None,
        **kwargs: Any,
    ) -> None:
        kwargs = {"x_label": "Atom"} | kwargs
        super().__init__(title, y_label=y_label, height=height, **kwargs)
        self._made_with = without_none(atom_names=atom_names)
        if choosable:
            actions: dict = {"choose": self.choose, "point": partial(self.set_trait, "pointed")}
            self._handle(Handles("Atom", _HINT, actions))
        empty = np.zeros(0 if atom_names is None else np.size(atom_names))
        self.show(empty if correlations is None else correlations, truth, **self._made_with)
        self.value = value

    def show(
        self,
        correlations: Step | ArrayLike,
        truth: ArrayLike | None = None,
        *,
        support: ArrayLike | None = None,
        top: float | None = None,
        colour: str = ACCENT,
        atom_names: ArrayLike | None = None,
    ) -> Self:
        """Show other scores.

        Parameters
        ----------
        correlations, truth, atom_names
            As for the constructor.
        support : array_like of int, optional
            The atoms that are in use already. A step knows its own.
        top : float, optional
            The height of the axis, to hold it still from step to step. It grows if it must.
        colour : str
            Of the stems.
        """
        step = correlations if isinstance(correlations, Step) else None
        scores = np.array(step.correlations if step else correlations, dtype=float)
        if scores.ndim != 1 or not (np.isfinite(scores) & (scores >= 0)).all():
            raise ValueError(
                f"correlations must be a vector of finite numbers from 0; got shape {scores.shape}"
                f" with least value {scores.min(initial=np.inf):g}"
            )
        if support is None and step:
            support = np.union1d(np.setdiff1d(step.fit.support, step.picked), step.dropped)
        atoms = np.ravel([] if support is None else support)
        used = np.array([_atom("support", atom, len(scores)) for atom in atoms], int)
        names = labels_for("atom_names", len(scores), atom_names, step and step.fit.atom_names)
        self._true = None if truth is None else vector("truth", truth, len(scores)) != 0
        free = np.where(np.isin(np.arange(len(scores)), used), 0, scores)
        largest = np.array([free.argmax()]) if free.any() else np.empty(0, int)
        self.picked = step.picked if step else largest
        self._scores, self._used, self._colour, self._names = scores, used, colour, names
        self._top = round_up(max(1.08 * scores.max(initial=0), top or 0))
        for trait in ("value", "pointed"):
            if (atom := getattr(self, trait)) is not None and atom >= len(scores):
                setattr(self, trait, None)
        self._redraw()
        return self

    def receive(self, result: Result) -> None:
        """Take scores, the step that they led to, or a fit, for those that lead to its next."""
        scores, support = result.value, None
        if result.coded or result.shared:
            fit, scores = next(iter(result.fits.values())), next(iter(result.parts.values()))
            if not isinstance(scores, Step):
                scores, support = _next_scores(np.asarray(result.needs("D")), fit), fit.support
            names = fit.atom_names
        else:
            names = if_as_many(result.atom_names, scores)
        result.pass_to(self.show, scores, support=support, atom_names=names, **result.known)

    def choose(self, atom: int | None) -> None:
        """Choose an atom, as a click does, or none."""
        self.value = atom

    @validate("value")
    def _check(self, proposal: Any) -> int | None:
        return None if proposal.value is None else _atom("value", proposal.value, len(self._scores))

    @observe("value")
    def _redraw(self, _: Any = None) -> None:
        scores, names, n = self._scores, self._names, len(self._scores)
        atoms = np.arange(n)
        true = atoms[:0] if self._true is None else atoms[self._true]
        chosen = atoms[:0] if self.value is None else atoms[[self.value]]

        def marks(these: np.ndarray, label: str, **looks: Any) -> Series:
            return Series.points(these, scores[these], label, **looks)

        bands = Series.stems(true, self._top, "true atom", colour=MUTED, width=7, opacity=0.3)
        others = [
            marks(self._used, "in use", colour=MUTED, marker="square", size=50),
            marks(self.picked, "greedy pick", colour=self._colour, marker="triangle-down", size=80),
            marks(chosen, "chosen", colour=INK, marker="diamond", size=60),
        ]
        width = float(np.clip(300 / max(n, 1), 1, 4))
        flags = {"in use": np.isin(atoms, self._used), "picked": np.isin(atoms, self.picked)}
        flags |= {} if self._true is None else {"true": self._true}
        ticks = None if names is None else ticks_for(names, flags["in use"] | flags["picked"])
        self.draw(
            bands,
            Series.stems(atoms, scores, colour=self._colour, width=width, opacity=0.8),
            *others,
            legend=[series for series in (bands, *others) if len(series.x)],
            x_limits=(-1, max(n, 1)),
            y_limits=(0, self._top),
            x_ticks=ticks,
            atom_names=names,
            choices=Series(atoms, scores),
            table=numbered("atom", n, names) | {self.y_label.lower(): scores} | flags,
            description=self._findings() if n else "",
        )

    def _findings(self) -> str:
        best, names = self._scores.argmax(), self._names
        chosen = "" if self.value is None else f" Atom {listed([self.value], names)} is chosen."
        return (
            f"Of {len(self._scores)} atoms, atom {listed([best], names)} scores most: "
            f"{self._scores[best]:.3g}. The greedy pick: {listed(self.picked, names)}. "
            f"In use: {listed(self._used, names)}.{chosen}"
        )


def _next_scores(D: np.ndarray, fit: Fit) -> np.ndarray:
    if D.ndim != 2:
        raise ValueError("for this dictionary, correlations come only from the steps of trace")
    return selection.correlations(D, np.nan_to_num(fit.weights * fit.residual))


def _atom(name: str, value: Any, n: int) -> int:
    if (atom := whole(name, value, 0)) >= n:
        raise ValueError(f"{name} must be an atom from 0 to {n - 1}; got {atom}")
    return atom
