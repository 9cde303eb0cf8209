"""Code the signals of a file, and lay the results out as the tables that users are given."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robomp_lab.core.algebra import quaternion_matvec
from robomp_lab.core.api import encode
from robomp_lab.core.results import Codes, Fit
from robomp_lab.data.files.reader import Dictionary, Signals

#: A sample with less weight than this is reported as an outlier.
OUTLIER_WEIGHT = 0.5
_PARTS = {"real": [""], "complex": [" (re)", " (im)"], "quaternion": [f" ({p})" for p in "1ijk"]}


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

    @classmethod
    def of(
        cls,
        dictionary: Dictionary,
        signals: Signals,
        *,
        sample_weight: np.ndarray | None = None,
        coder: Callable[..., Codes] = encode,
        **options: Any,
    ) -> "Report":
        """Code the signals with their missing samples hidden; `options` are those of `encode`."""
        weight = ~signals.hidden * (1.0 if sample_weight is None else sample_weight)
        given = None if np.all(weight == 1) else weight
        codes = coder(dictionary.values, signals.values, sample_weight=given, **options)
        return cls(dictionary, signals, codes, weight == 0)

    @cached_property
    def coef(self) -> np.ndarray:
        """The coefficients, of shape (n_signals, n), or (n_signals, n, 4) for quaternions."""
        return self.codes.coef.toarray().reshape(-1, *self.dictionary.values.shape[1:])

    @cached_property
    def used(self) -> np.ndarray:
        """The atoms in use, as booleans of shape (n_signals, n)."""
        return np.atleast_3d(self.coef).any(axis=2)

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

    def arrays(self) -> dict[str, np.ndarray]:
        """Return every result as an array with a row for each signal, or a vector for just one."""
        arrays = {
            "coef": self.coef,
            "weights": np.asarray(self.codes.weights),
            "reconstruction": self.reconstruction,
            "scale": self.codes.scale,
        }
        return {name: a[0] if len(a) == 1 else a for name, a in arrays.items()}

    def table(self, quantity: str) -> dict[str, Any]:
        """Return "coef", "weights" or "reconstruction" with a column for each signal."""
        values = self.codes.weights if quantity == "weights" else getattr(self, quantity)
        single = {"coef": "coefficient", "weights": "weight"}.get(quantity, quantity)
        names = self.signals.names if len(values) > 1 else [single]
        return self.columns(quantity, zip(names, values, strict=True))

    def columns(self, quantity: str, named: Iterable[tuple[str, np.ndarray]]) -> dict[str, Any]:
        """Put vectors beside the atoms' or the samples' numbers, a column for each real part."""
        m, n = self.dictionary.values.shape[:2]
        table: dict[str, Any] = {"atom": np.arange(n)} if quantity == "coef" else {}
        if not table:
            table["sample"] = np.arange(m)
        elif self.dictionary.names and self.dictionary.names != tuple(map(str, range(n))):
            table["name"] = np.array(self.dictionary.names, dtype=object)
        for name, values in named:
            kind = "quaternion" if values.ndim == 2 else "real"
            if np.iscomplexobj(values):
                kind, values = "complex", np.column_stack([values.real, values.imag])
            for part, column in zip(_PARTS[kind], np.atleast_2d(values.T), strict=True):
                title, copy = name + part, 1
                while title in table:
                    title = f"{name}{part} ({(copy := copy + 1)})"
                table[title] = column
        return table
