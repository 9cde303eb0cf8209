"""The atoms of a dictionary as a grid of small pictures."""

import math
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from traitlets import Int, Unicode

from robomp_lab.core.labels import columns_of
from robomp_lab.data.dictionaries import dct2
from robomp_lab.widgets.base.comparison import labels_for
from robomp_lab.widgets.base.contract import Port, Result, without_none
from robomp_lab.widgets.base.view import Download
from robomp_lab.widgets.pictures.canvas import Drawing, Pictures, to_levels
from robomp_lab.widgets.plotting.pointing import listed

_MOST_ATOMS = 1024


class AtomGallery(Pictures):
    """The atoms of a dictionary as small pictures, with the ones in use outlined and numbered.

    Each atom is shown at full contrast, with zero as mid grey. The first 1,024 are drawn.

    Parameters
    ----------
    dictionary : array_like of shape (m, n), optional
        Atoms are columns. By default, the denoiser's cosines.
    support : iterable of int
        The atoms to outline, in the order picked.
    shape : (int, int), optional
        The rows and columns of one atom. By default it is square.
    atom_names : array_like of shape (n,), optional
        By default the dictionary's columns.
    title : str
    height : int
        In pixels of the page, where there is room.

    Attributes
    ----------
    selected : int or None
        The atom last clicked, or reached by the arrow keys.

    Examples
    --------
    >>> from robomp_lab.data.dictionaries import dct2
    >>> from robomp_lab.widgets import AtomGallery
    >>> AtomGallery(dct2(), support=[2, 37, 96])
    """

    port = Port("atom", "selected")

    title = Unicode()
    selected = Int(None, allow_none=True, min=0)

    def __init__(
        self,
        dictionary: ArrayLike | None = None,
        support: Iterable[int] = (),
        *,
        shape: tuple[int, int] | None = None,
        title: str = "Atoms",
        height: int = 290,
        atom_names: ArrayLike | None = None,
        **kwargs: Any,
    ) -> None:
        self._shape, self.title, self.height = shape, title, height
        self._made_with = without_none(atom_names=atom_names)
        super().__init__(self._clicked, "choose an atom", classes=["robomp-atom-gallery"], **kwargs)
        if dictionary is None:
            self.show(dct2(), support)
        else:
            self.show(dictionary, support, **self._made_with)
        self.observe(self._draw, ["selected", "title"])

    def show(
        self,
        dictionary: ArrayLike,
        support: Iterable[int] = (),
        *,
        title: str | None = None,
        atom_names: ArrayLike | None = None,
    ) -> Self:
        """Replace the atoms and the outlines, and perhaps the title."""
        atoms = np.asarray(dictionary)
        if atoms.dtype.kind not in "buif":
            raise TypeError(f"dictionary has type {atoms.dtype}; it must hold real numbers.")
        shape = self._shape or (math.isqrt(len(atoms)) if atoms.ndim else 0,) * 2
        if atoms.ndim != 2 or not atoms.size or math.prod(shape) != len(atoms):
            raise ValueError(
                f"dictionary has shape {atoms.shape}; it must have one atom in each column, of "
                f"{shape[0]} x {shape[1]} values. Pass shape=(rows, columns) for other atoms."
            )
        picked = [int(atom) for atom in support]
        if not all(0 <= atom < atoms.shape[1] for atom in picked):
            raise ValueError(f"support is {picked}; atoms run from 0 to {atoms.shape[1] - 1}.")

        self._names = labels_for("atom_names", atoms.shape[1], atom_names, columns_of(dictionary))
        self._total, self._count = atoms.shape[1], min(atoms.shape[1], _MOST_ATOMS)
        self._across = min(self._count, math.ceil(math.sqrt(self._count * shape[0] / shape[1])))
        self._cell = (shape[0] + 1, shape[1] + 1)
        self._mosaic = _mosaic(atoms[:, : self._count].astype(float), shape, self._across)
        self._picked = np.array(picked, int)
        # base/pointing.js reads the grid from this class.
        grid = f"robomp-atoms-{self._across}-{math.ceil(self._count / self._across)}-{self._count}"
        self._dom_classes: tuple[str, ...] = (
            *(name for name in self._dom_classes if not name.startswith("robomp-atoms-")),
            grid,
        )
        with self._canvas.hold_sync():
            self._canvas.cell = list(self._cell)
            self._canvas.marks = [
                [*self._corner(atom), str(order)]
                for order, atom in enumerate(picked, start=1)
                if atom < self._count
            ]
            self.title = self.title if title is None else title
            self._draw()
        return self

    def receive(self, result: Result) -> None:
        """Take a fit, to outline its atoms in the problem's dictionary, or else a dictionary."""
        if result.coded or result.shared:
            fit = next(iter(result.fits.values()))
            result.pass_to(self.show, result.needs("D"), fit.support, atom_names=fit.atom_names)
        else:
            result.pass_to(self.show, result.value)

    def exports(self) -> list[Download]:
        """Return the grid as PNG."""
        return [Drawing(self.title, self._mosaic.repeat(4, axis=0).repeat(4, axis=1)).download()]

    def _corner(self, atom: int) -> list[int]:
        row, column = divmod(atom, self._across)
        return [row * self._cell[0], column * self._cell[1]]

    def _clicked(self, row: int, column: int) -> None:
        atom = row // self._cell[0] * self._across + column // self._cell[1]
        self.selected = min(atom, self._count - 1)

    def _draw(self, _: Any = None) -> None:
        share = f"{self._count} of " if self._count < self._total else ""
        shown = f"{share}{self._total} atoms"
        atom = self.selected if self.selected is not None and self.selected < self._count else None
        caption = (
            shown if atom is None else f"{shown}; atom {listed([atom], self._names)} is chosen"
        )
        drawing = Drawing(self.title, self._mosaic, caption=caption)
        self._drawings = [drawing]
        words = f"A grid of {shown}. In use: {listed(self._picked, self._names)}."
        self._canvas.pictures = [drawing.message() | {"words": words}]
        self._canvas.selected = [] if atom is None else self._corner(atom)


def _mosaic(atoms: np.ndarray, shape: tuple[int, ...], across: int) -> np.ndarray:
    """Lay the atoms out in rows, each with a dark line below it and to its right."""
    count, down = atoms.shape[1], math.ceil(atoms.shape[1] / across)
    atoms = np.nan_to_num(atoms)
    peaks = np.abs(atoms).max(axis=0)
    cells = np.full((down * across, shape[0] + 1, shape[1] + 1), -0.8)
    cells[:count, :-1, :-1] = (atoms / np.where(peaks, peaks, 1)).T.reshape(count, *shape)
    grid = cells.reshape(down, across, *cells.shape[1:]).swapaxes(1, 2)
    return to_levels(grid.reshape(down * (shape[0] + 1), -1), -1, 1)
