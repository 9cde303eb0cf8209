"""Lay out the codes of a file's signals as the tables that users are given."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robomp_lab.core.algebra import quaternion_matvec
from robomp_lab.core.results import Codes, Fit
from robomp_lab.data.files.reader import Dictionary, Signals

#: A sample with less weight than this is reported as an outlier.
OUTLIER_WEIGHT = 0.5
_HEADINGS = {"coef": "coefficient", "weights": "weight", "reconstruction": "reconstruction"}


@dataclass(frozen=True, eq=False)
class Report:
    """Signals, their dictionary, and what one method made of them.

    Attributes
    ----------
    dictionary : Dictionary
    signals : Signals
    codes : Codes
    hidden : ndarray of bool, shape (n_signals, m)
        The samples that took no part.
    """

    dictionary: Dictionary
    signals: Signals
    codes: Codes
    hidden: np.ndarray

    @cached_property
    def coef(self) -> np.ndarray:
        """The coefficients, of shape (n_signals, n), or (n_signals, n, 4) for quaternions."""
        return self.codes.coef.toarray().reshape(-1, *self.dictionary.values.shape[1:])

    @cached_property
    def used(self) -> np.ndarray:
        """The atoms in use, as booleans of shape (n_signals, n)."""
        return np.asarray(np.atleast_3d(self.coef).any(axis=2))

    @cached_property
    def reconstruction(self) -> np.ndarray:
        """The fitted signals, hidden samples included, shaped like the signals."""
        atoms = self.dictionary.values
        if atoms.ndim == 3:
            return np.stack([quaternion_matvec(atoms, coef) for coef in self.coef])
        return self.codes.coef @ atoms.T

    def outliers(self, below: float = OUTLIER_WEIGHT) -> np.ndarray:
        """Mark the samples that took part and got little weight; shape (n_signals, m)."""
        return (self.codes.weights < below) & ~self.hidden

    def fit(self, signal: int) -> Fit:
        """Return one signal's result, with its atoms in ascending order."""
        codes = self.codes
        return Fit(
            coef=self.coef[signal],
            support=np.flatnonzero(self.used[signal]),
            weights=codes.weights[signal],
            residual=self.signals.values[signal] - self.reconstruction[signal],
            scale=float(codes.scale[signal]),
            stop_reason=codes.stop_reason[signal],
            n_iter=int(codes.n_iter[signal]),
        )

    def joined(self, values: np.ndarray) -> np.ndarray:
        """Put the values of windows end to end again, as a row for each whole signal."""
        whole = (self.signals.whole or self.signals).values
        return values.reshape(len(whole), -1, *values.shape[2:])[:, : whole.shape[1]]

    def arrays(self) -> dict[str, np.ndarray]:
        """Return every result as an array with a row for each signal, or a vector for just one."""
        arrays = {
            "coef": self.coef,
            "weights": self.joined(self.codes.weights),
            "reconstruction": self.joined(self.reconstruction),
            "scale": self.codes.scale,
        }
        return {name: a[0] if len(a) == 1 else a for name, a in arrays.items()}

    def table(self, quantity: str) -> dict[str, Any]:
        """Return "coef", "weights" or "reconstruction" with a column for each signal."""
        table, names = _outline(self.dictionary, self.signals, quantity)
        if quantity == "coef":
            values = self.coef
        else:
            values = self.joined(
                self.codes.weights if quantity == "weights" else self.reconstruction
            )
        if len(values) == 1:
            names = (_HEADINGS[quantity],)
        for name, vector in zip(names, values, strict=True):
            for part, column in _real_parts(vector).items():
                title, copy = name + part, 1
                while title in table:
                    title = f"{name}{part} ({(copy := copy + 1)})"
                table[title] = column
        return table


def table_shape(dictionary: Dictionary, signals: Signals, quantity: str) -> tuple[int, int]:
    """Return the rows and columns that `Report.table` will have, before anything is solved."""
    labels, names = _outline(dictionary, signals, quantity)
    samples = dictionary.values[:1, 0], signals.values[0, :1]  # real, complex or quaternions
    parts = 1 if quantity == "weights" else max(len(_real_parts(one)) for one in samples)
    return len(next(iter(labels.values()))), len(labels) + parts * len(names)


def _outline(
    dictionary: Dictionary, signals: Signals, quantity: str
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Return the columns that label a table's rows, and the names of its signals."""
    if quantity != "coef":
        whole = signals.whole or signals
        return {"sample": np.arange(whole.values.shape[1])}, whole.names
    labels = {"atom": np.arange(dictionary.values.shape[1])}
    if dictionary.names and dictionary.names != tuple(map(str, labels["atom"])):
        labels["name"] = np.array(dictionary.names, dtype=object)
    return labels, signals.names


def _real_parts(vector: np.ndarray) -> dict[str, np.ndarray]:
    """Split complex numbers and quaternions, which a spreadsheet would take for text."""
    if np.iscomplexobj(vector):
        return {" (re)": vector.real, " (im)": vector.imag}
    if vector.ndim == 2:
        return {f" ({unit})": part for unit, part in zip("1ijk", vector.T, strict=True)}
    return {"": vector}
