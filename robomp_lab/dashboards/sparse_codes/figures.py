"""Two drawings for lesson 1: a dictionary times a code, and a projection."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from robomp_lab import widgets as rw

__all__ = ["plane", "product", "projection"]

_RESIDUAL = "#e0457b"


def product(D: np.ndarray, x: ArrayLike, names: Sequence[str]) -> rw.Show:
    """Draw ``y = D x`` on a `Plot`, with the signal and each atom as an upright wave.

    Parameters
    ----------
    D : ndarray of shape (m, n)
    x : array_like of shape (n,)
    names : sequence of str
        One for each atom.
    """
    x, (m, n) = np.asarray(x, dtype=float), D.shape
    down, y = np.linspace(0.98, 0.02, m), D @ x
    at_y, at_x = -3.0, n + 1.2
    waves = [rw.Series(at_y + 1.1 * y / (np.abs(y).max() or 1), down, colour="ink", width=1.6)]
    notes = [rw.Note(-1.75, 0.5, "="), rw.Note(n - 0.3, 0.5, "×")]
    for j, atom in enumerate(0.36 * D.T / np.abs(D).max()):
        colour, width, ink = ("accent", 2.2, "ink") if x[j] else ("muted", 1.0, "muted")
        waves.append(rw.Series(j + atom, down, colour=colour, width=width))
        notes.append(rw.Note(at_x - 0.65, 1 - (j + 0.5) / n, f"{x[j]:g}", ink))
    rows = 1 - np.flatnonzero(x) / n
    cells = [
        rw.Series.band([at_x - 0.7, at_x + 0.7], top - 1 / n, top, colour="accent", fill=0.3)
        for top in rows
    ]
    boxes = [
        rw.Series([low, high, high, low, low], [0, 0, 1, 1, 0], colour="muted", width=1)
        for low, high in ((at_y - 1.2, at_y + 1.2), (-0.6, n - 0.4), (at_x - 0.7, at_x + 0.7))
    ]
    for middle, letter in ((at_y, "y"), ((n - 1) / 2, "D"), (at_x, "x")):
        notes.append(rw.Note(middle - 0.3, 1.05, letter))
    return rw.Show(
        *cells,
        *boxes,
        *waves,
        notes=notes,
        x_limits=(at_y - 1.4, at_x + 0.9),
        y_limits=(-0.02, 1.1),
        x_ticks=dict(enumerate(names)),
        y_ticks={1.0: "first", 0.0: "last"},
    )


def plane() -> rw.Plot:
    """Return a square `Plot` for `projection`, on which a right angle looks like one."""
    side, limits = 250, (-0.5, 3.5)
    plot = rw.Plot("", "Sample 0", "Sample 1", height=side + 44, x_limits=limits, y_limits=limits)
    # A plot's margins take 68 pixels of its width and 44 of its height.
    width = f"calc({side + 44}px * var(--robomp-zoom, 1) + 24px)"
    plot.layout.flex = f"0 0 {width}"
    return plot


def projection(y: np.ndarray, atom: np.ndarray, amount: float) -> list[rw.Series]:
    """Draw a signal, some `amount` of an atom, and the residual between them.

    Parameters
    ----------
    y, atom : ndarray of shape (2,)
        The atom has length 1.
    amount : float
    """
    tip = amount * atom
    drawn = [
        rw.Series(*np.outer(atom, [-1, 6]), colour="muted", width=1, dash="dotted"),
        _arrow(np.zeros(2), y, "signal", "ink"),
        _arrow(np.zeros(2), tip, "amount × atom", "accent"),
        _arrow(tip, y, "residual", _RESIDUAL),
    ]
    if np.isclose(atom @ y, amount) and (length := np.linalg.norm(y - tip)):
        up, back = 0.25 * (y - tip) / length, -0.25 * atom
        corner = tip + np.array([up, up + back, back])
        drawn.append(rw.Series(*corner.T, colour="ink", width=1.2))
    return drawn


def _arrow(start: np.ndarray, end: np.ndarray, label: str, colour: str) -> rw.Series:
    tail, head = complex(*start), complex(*end)
    barb = 0.16 * (tail - head) / (abs(tail - head) or 1)
    path = np.array([tail, head, head + barb * np.exp(0.4j), head + barb * np.exp(-0.4j), head])
    return rw.Series(path.real, path.imag, label, colour=colour, width=2.5)
