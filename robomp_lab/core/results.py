"""What the solver returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from robomp_lab.core.aliases import Array, Floats, Indices
from robomp_lab.core.labels import Labels, pandas_index
from robomp_lab.core.summary import fit_html, listed_names

if TYPE_CHECKING:
    import pandas as pd
    from scipy.sparse import csr_array

_QUATERNION_PARTS = ["real", "i", "j", "k"]


def freeze(array: Array) -> Array:
    """Make `array` read-only and return it."""
    array.flags.writeable = False
    return array


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """One signal's sparse code.

    For quaternions, `coef` and `residual` have a last axis of length 4.

    Attributes
    ----------
    coef : ndarray of shape (n,)
        Coefficients of the caller's atoms, whatever their norms.
    support : ndarray of shape (k,)
        The atoms in use, in the order chosen.
    weights : ndarray of shape (m,)
        How far each sample is trusted, in [0, 1]. All ones for least squares; 0 where hidden.
    residual : ndarray of shape (m,)
        ``y - D @ coef``, unweighted.
    scale : float
        The size of a typical residual, by the method's own rule, in the units of y.
    stop_reason : str
        ``"sparsity"`` or ``"max_residual"`` (that bound was reached), ``"exact_fit"``,
        ``"exact_fit_on_inliers"`` (all that is left has no weight), ``"no_useful_atom"``,
        ``"criterion"`` (``auto`` chose the sparsity), ``"max_residual_on_inliers"`` (``auto``
        met the bound but for its outliers), ``"converged"``, ``"max_iter"``, or
        ``"running"`` on a step that is not a trace's last.
    n_iter : int
        The number of steps taken.
    probability : ndarray of shape (n,), or None
        From ``bayes``, the chance that each atom is in the code.
    atom_names, index : pandas Index or ndarray of shape (n,) and (m,), or None
        The atoms' names and the samples' places; None where they are just 0, 1, 2 and so on.
    """

    coef: Array
    support: Indices
    weights: Floats
    residual: Array
    scale: float
    stop_reason: str
    n_iter: int
    probability: Floats | None = None
    atom_names: Labels = None
    index: Labels = None

    def __repr__(self) -> str:
        names = "" if self.atom_names is None else f"atoms={listed_names(self)}, "
        return (
            f"Fit(support={np.array2string(self.support, separator=', ', threshold=20)}, {names}"
            f"scale={self.scale:.3g}, stop_reason={self.stop_reason!r}, n_iter={self.n_iter})"
        )

    def _repr_html_(self) -> str:
        return fit_html(self)

    def to_pandas(self) -> "pd.DataFrame":
        """Return a row for each atom of `support`, under its name, or else its number.

        The columns are ``coefficient``, or ``real``, ``i``, ``j`` and ``k`` for quaternions, and
        ``probability`` if the fit has one.
        """
        import pandas as pd

        atoms = pandas_index(self.atom_names, len(self.coef), "atom")[self.support]
        columns = _QUATERNION_PARTS if self.coef.ndim == 2 else ["coefficient"]
        table = pd.DataFrame(self.coef[self.support], atoms, columns)
        if self.probability is not None:
            table["probability"] = self.probability[self.support]
        return table


@dataclass(frozen=True, eq=False)
class Iterate:
    """One round of iteratively reweighted least squares (IRLS).

    Attributes
    ----------
    coef : ndarray of shape (n,)
    residual : ndarray of shape (m,)
    weights : ndarray of shape (m,)
        The weights that this residual earns, which the next round uses.
    scale : float
    """

    coef: Array
    residual: Array
    weights: Floats
    scale: float


@dataclass(frozen=True, eq=False, repr=False)
class Step:
    """One step of a pursuit. Its arrays are read-only.

    Attributes
    ----------
    kind : {"pick", "swap", "restart", "polish"}
    note : str
        What happened, in a sentence.
    picked, dropped : ndarray of int
        The atoms that entered and left.
    correlations : ndarray of shape (n,)
        Each atom's score before the step; the largest is picked.
    iterates : tuple of Iterate
        The fit's rounds, from its starting point to its result.
    fit : Fit
        The code after the step.
    """

    kind: str
    note: str
    picked: Indices
    dropped: Indices
    correlations: Floats
    iterates: tuple[Iterate, ...]
    fit: Fit

    def __repr__(self) -> str:
        return f"Step({self.kind!r}, picked={self.picked.tolist()}, fit={self.fit!r})"


@dataclass(frozen=True, eq=False, repr=False)
class Codes:
    """The sparse codes of many signals, one per row.

    Attributes
    ----------
    coef : scipy.sparse.csr_array of shape (n_signals, n)
        For quaternions (n_signals, 4 n), with atom j in columns 4 j to 4 j + 3.
    weights : ndarray of shape (n_signals, m)
        As in :class:`Fit`. Read-only.
    residual_norm : ndarray of shape (n_signals,)
        The norm that `max_residual` bounds.
    scale, n_iter, stop_reason : ndarray of shape (n_signals,)
        As in :class:`Fit`.
    atom_names, index, signal_names : pandas Index or ndarray, or None
        As in :class:`Fit`, and the index of `Y`; of shape (n,), (m,) and (n_signals,).
    quaternion : bool
        Whether each atom has four columns of `coef`.
    """

    coef: "csr_array"
    weights: Floats
    residual_norm: Floats
    scale: Floats
    n_iter: Indices
    stop_reason: Array
    atom_names: Labels = None
    index: Labels = None
    signal_names: Labels = None
    quaternion: bool = False

    def __repr__(self) -> str:
        return f"Codes({self.coef.shape[0]} signals, {self.coef.nnz} coefficients)"

    def to_pandas(self, *, sparse: bool = False) -> "pd.DataFrame":
        """Return `coef` with a row for each signal and a column for each atom, by name.

        For quaternions, a last level of the columns holds ``real``, ``i``, ``j`` and ``k``.
        With `sparse`, the columns store no zeros, for a batch that would not fit in memory.
        """
        import pandas as pd

        n_signals, width = self.coef.shape
        atoms = pandas_index(self.atom_names, width // 4 if self.quaternion else width, "atom")
        if self.quaternion:
            parts = pd.DataFrame({"part": _QUATERNION_PARTS * len(atoms)}, atoms.repeat(4))
            atoms = parts.set_index("part", append=True).index
        if sparse:  # pandas 3 takes the entries that are not stored for NaN
            table = pd.DataFrame.sparse.from_spmatrix(self.coef).fillna(0)
        else:
            table = pd.DataFrame(self.coef.toarray(), copy=False)
        table.index, table.columns = pandas_index(self.signal_names, n_signals), atoms
        return table


class Chunk(NamedTuple):
    """Some signals' codes.

    `indices` and `values` hold the codes end to end. A row of `counts` is a signal's number of
    coefficients, stop reason and steps; a row of `sizes` is its residual norm and scale.
    """

    indices: Array
    values: Array
    counts: Indices
    sizes: Floats

    def completed(self, undone: Indices, rest: "Chunk") -> "Chunk":
        """Fill in the `rest`: the codes of the signals at `undone`, which have none so far."""
        places = np.repeat(np.cumsum(self.counts[:, 0])[undone], rest.counts[:, 0])
        self.counts[undone], self.sizes[undone] = rest.counts, rest.sizes
        return self._replace(
            indices=np.insert(self.indices, places, rest.indices),
            values=np.insert(self.values, places, rest.values),
        )


class Coder(Protocol):
    """What either solver path offers for a batch."""

    chunk_size: int
    threaded: bool

    def __call__(self, start: int, stop: int, weights: Floats | None) -> Chunk:
        """Code signals `start` to `stop`, writing their weights to `weights` if given."""
