"""How badly each class explains a signal, and the verdict that follows."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from robomp_lab.widgets.base.contract import Result
from robomp_lab.widgets.base.theme import ACCENT, INK, MUTED
from robomp_lab.widgets.plotting.axes import round_limits
from robomp_lab.widgets.plotting.plot import Plot, Series

if TYPE_CHECKING:
    from robomp_lab.estimators import Explanation

_MOST_LETTERS = 32  # on the axis, so that its labels do not collide


class ClassResidualBars(Plot):
    """One bar for each class. The shortest is the prediction, and the true class is marked.

    Parameters
    ----------
    residuals : Explanation, or array_like of shape (n_classes,), optional
        What a classifier's ``explain`` returned, or a row of its ``class_residuals``.
    classes, truth, colour
        As in `show`.
    height : int
        In pixels.

    Attributes
    ----------
    residuals, classes : ndarray of shape (n_classes,)
        What is on show.
    winner : object
        The class with the smallest residual; None before anything is shown.
    margin : float
        The runner-up's residual divided by the winner's. Near 1, the verdict is a guess.

    Examples
    --------
    >>> from robomp_lab.widgets import ClassResidualBars
    >>> names = ["ash", "birch", "cedar", "elm"]
    >>> ClassResidualBars([8.1, 2.3, 7.4, 6.9], names, truth="birch")
    """

    def __init__(
        self,
        residuals: "Explanation | ArrayLike | None" = None,
        classes: ArrayLike | None = None,
        *,
        truth: Any = None,
        colour: str = ACCENT,
        height: int = 200,
        **kwargs: Any,
    ) -> None:
        kwargs = {"title": "Class residuals", "x_label": "Class", "y_label": "Residual"} | kwargs
        super().__init__(height=height, **kwargs)
        self.residuals: NDArray = np.empty(0)
        self.classes: NDArray = np.empty(0)
        self.winner: Any = None
        self.margin = np.nan
        if residuals is not None:
            self.show(residuals, classes, truth=truth, colour=colour)

    def show(
        self,
        residuals: "Explanation | ArrayLike",
        classes: ArrayLike | None = None,
        *,
        truth: Any = None,
        colour: str = ACCENT,
    ) -> Self:
        """Draw these residuals in place of those before.

        Parameters
        ----------
        residuals : Explanation, or array_like of shape (n_classes,)
        classes : array_like of shape (n_classes,), optional
            By default an explanation's own, or else 0, 1, 2 and so on.
        truth : object, optional
            The right class, to be marked if it is among `classes`.
        colour : str
            Of the winner's bar.
        """
        heights = np.array(getattr(residuals, "class_residuals", residuals), dtype=float)
        valid = np.isfinite(heights) & (heights >= 0)
        if heights.ndim != 1 or not heights.size or not valid.all():
            raise ValueError(
                f"residuals has shape {heights.shape}; it must be one finite, non-negative number "
                "for each class."
            )
        places = np.arange(len(heights))
        names = np.asarray(getattr(residuals, "classes", places) if classes is None else classes)
        if names.shape != heights.shape:
            raise ValueError(f"classes has shape {names.shape}; it must be {heights.shape}.")
        best = heights.argmin()
        self.residuals, self.classes, self.winner = heights, names, names.tolist()[best]
        runner_up = np.delete(heights, best).min(initial=np.inf)
        with np.errstate(divide="ignore"):
            self.margin = 1.0 if runner_up == heights[best] else float(runner_up / heights[best])

        top, across = heights.max() or 1.0, (-0.6, len(places) - 0.4)
        series = [
            Series.bars(places, heights * (places != best), colour=MUTED, fill=0.45),
            Series.bars(best, heights[best], f"chosen: {self.winner}", colour=colour),
            Series(across, [heights[best]] * 2, colour=colour, dash="dotted", width=1, guide=True),
        ]
        if truth in names.tolist():
            place = names.tolist().index(truth)
            pointer = {"marker": "triangle-down", "colour": INK, "size": 48}
            series.append(
                Series.points([place], [heights[place] + 0.09 * top], f"true: {truth}", **pointer)
            )
        lead = f", and the next has {self.margin:.3g} times as much" if len(names) > 1 else ""
        return self.draw(
            *series,
            x_limits=across,
            y_limits=round_limits([0, 1.12 * top]),
            x_ticks=_ticks(names, best),
            table={"class": names, "residual": heights},
            description=f"Of {len(names)} classes, {self.winner} has the least residual{lead}.",
        )

    def receive(self, result: Result) -> None:
        """Take residuals or an explanation. The truth here is a class, and never a code."""
        truth: Any = result.known.get("truth")
        result.pass_to(self.show, result.value, truth=None if np.ndim(truth) else truth)


def _ticks(names: NDArray, best: np.intp) -> dict[float, str]:
    """Label as many classes as there is room for, the winner always among them."""
    texts = [text if len(text) <= 12 else f"{text[:11]}…" for text in map(str, names.tolist())]
    step = -(-len(texts) * (1 + max(map(len, texts))) // _MOST_LETTERS)
    return {place: texts[place] for place in range(best % step, len(texts), step)}
