"""Check one step of a lab, and show the verdict."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from robomp_lab import widgets as rw
from robomp_lab.core.checks import choice
from robomp_lab.dashboards.labs import classifier, omp, robomp
from robomp_lab.dashboards.labs.attempt import Attempt, Mistake, Unwritten

STEPS = omp.STEPS | robomp.STEPS | classifier.STEPS

_LOOKS = {
    "right": ("Right.", "#2e9e5b"),
    "wrong": ("Not yet.", "#d98200"),
    "unwritten": ("Your turn.", "#8a919c"),
}


@dataclass(frozen=True)
class Verdict:
    """What a check found. It is true if the function is right, and shows itself in a notebook."""

    outcome: Literal["right", "wrong", "unwritten"]
    message: str

    def __bool__(self) -> bool:
        return self.outcome == "right"

    def __repr__(self) -> str:
        return f"{_LOOKS[self.outcome][0]} {self.message}"

    def _repr_html_(self) -> str:
        heading, colour = _LOOKS[self.outcome]
        style = f"border-left:4px solid {colour};background:{colour}1f;padding:.6em 1em"
        return (
            f'<div class="robomp-verdict" role="status" style="{style};max-width:48em">'
            f"<b>{heading}</b> {rw.rich(self.message)}</div>"
        )


def check(step: str, function: Callable) -> Verdict:
    """Try a function that was written for a coding lab, and say what to mend.

    The function is judged by what it returns for a few small problems, and never by its source.

    Parameters
    ----------
    step : str
        The name that the lab gives to the function, such as ``"pick_atom"``.
    function : callable
        Whatever it raises becomes part of the verdict.

    Returns
    -------
    Verdict
        True if the function is right. Its ``outcome`` is "right", "wrong" or "unwritten", and its
        ``message`` says why. A notebook shows it as a note.

    Examples
    --------
    >>> check("pick_atom", lambda D, residual: None).outcome
    'unwritten'
    """
    choice("step", step, STEPS)
    if not callable(function):
        raise TypeError(
            f"function must be the function itself, as in check({step!r}, {step}); "
            f"got a {type(function).__name__}"
        )
    try:
        return Verdict("right", STEPS[step](Attempt(step, function)))
    except Unwritten as stub:
        return Verdict("unwritten", str(stub))
    except Mistake as mistake:
        return Verdict("wrong", str(mistake))
