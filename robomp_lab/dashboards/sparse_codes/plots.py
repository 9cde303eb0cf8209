"""A sparse code written out as a sum of small pictures of its atoms."""

from html import escape
from pathlib import Path

import ipywidgets as ipw
import numpy as np

from robomp_lab import widgets as rw


class AtomSums(rw.Display):
    """For each fit a line, ``signal = 1.5 x atom + ... + residual``, with `slots` for atoms."""

    css = Path(__file__).with_name("plots.css")

    def __init__(self, slots: int) -> None:
        self._slots, self._lines = slots, ipw.HTML()
        super().__init__([self._lines], classes=["robomp-sums"])

    def show(self, D: np.ndarray, y: np.ndarray, fits: dict) -> None:
        """Write out fits of `y`. The residual is drawn to the signal's scale."""
        lines = []
        for style, fit in zip(rw.styles(fits), fits.values(), strict=True):
            terms = [
                _term(D[:, j], D[:, j], f"<b>{_short(fit.coef[j])}</b> × #{j}", style.colour)
                for j in fit.support
            ]
            terms.append(_term(fit.residual, y, "residual", "gray"))
            vacant = (
                '<span class="robomp-vacant"></span><div class="robomp-term robomp-vacant"></div>'
            )
            lines.append(
                f'<div class="robomp-sum"><b style="text-decoration-color:{style.colour}">'
                f"{escape(style.label)}</b>"
                f"{_term(y, y, 'signal', 'gray')}<span>=</span>{'<span>+</span>'.join(terms)}"
                f"{vacant * (self._slots - len(fit.support))}</div>"
            )
        self._lines.value = "".join(lines)


def _short(coefficient: float) -> str:
    return f"{round(coefficient, 2) + 0.0:.3g}".replace("-", "−")  # adding 0.0 unsigns a zero


def _term(values: np.ndarray, measure: np.ndarray, caption: str, colour: str) -> str:
    high = np.abs(measure).max()
    low = min(measure.min(), -0.4 * high)
    heights = 2 + 96 * (high - values) / (high - low)
    points = " ".join(f"{k},{height:.0f}" for k, height in enumerate(heights))
    return (
        f'<div class="robomp-term"><svg viewBox="-1 0 {len(values) + 1} 100" aria-hidden="true" '
        f'preserveAspectRatio="none"><polyline points="{points}" style="stroke:{colour}"/></svg>'
        f"{caption}</div>"
    )
