"""Check a caller's arguments once, for both solver paths."""

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np

from robomp_lab.core import algebra
from robomp_lab.core.aliases import Array, Floats, Indices
from robomp_lab.core.constants import IRLS_TOL
from robomp_lab.core.labels import Labels, checked_labels, columns_of, index_of
from robomp_lab.core.likeness import Likeness, likeness
from robomp_lab.core.matrix_free import (
    MOST_ENTRIES,
    Operator,
    Shifts,
    Sparse,
    is_operator,
    is_sparse,
)
from robomp_lab.core.method import Method
from robomp_lab.core.registry import get_method

_BAYES_SAMPLES, _BAYES_ENTRIES = 2000, 20_000_000  # each round factorises an m x m matrix
_NO_ATOMS = np.empty(0, dtype=np.intp)


@dataclass(frozen=True)
class Request:
    """Checked arguments. One signal is a batch of one.

    Attributes
    ----------
    D : ndarray of shape (m, n) or (m, n, 4), or Operator
        Finite, in double precision and in C order.
    Y : ndarray of shape (n_signals, m) or (n_signals, m, 4)
        As given; :meth:`signals` converts and checks a chunk at a time.
    dim : int
        Real components per number: 1, 2 or 4.
    energies : ndarray of shape (n,)
        The atoms' squared norms; empty for an operator.
    sample_weight : ndarray of shape (m,) or (n_signals, m), or None
    bounds : ndarray of shape (n_signals,)
        `max_residual`, or -1 where there is none.
    block_of : ndarray of shape (n,), or None
        Block numbers from 0.
    fixed : ndarray of int
        Atoms that are in the fit from the start.
    positive : bool
        Whether the other atoms' coefficients must not be negative.
    labels : dict or None
        The caller's names, as fields of the result.
    """

    D: Any
    Y: Array
    single: bool
    dim: int
    energies: Floats
    method: Method
    sparsity: int | None
    bounds: Floats
    sample_weight: Array | None
    block_of: Indices | None
    fixed: Indices
    irls_tol: float
    positive: bool = False
    labels: dict[str, Labels] | None = None

    @property
    def dense(self) -> bool:
        """Whether `D` is an array."""
        return isinstance(self.D, np.ndarray)

    @property
    def simple_batch(self) -> bool:
        """Whether real signals pick single atoms by correlation, from a matrix of modest size."""
        method = self.method
        usual = (method.search, method.selection) == ("greedy", "correlation")
        free = not (self.positive or len(self.fixed)) and self.block_of is None
        small = self.dense and self.dim == 1 and self.D.size <= MOST_ENTRIES
        return usual and free and small and method.value("picks", 1) == 1 and not self.single

    @cached_property
    def likeness(self) -> Likeness:
        """What the atoms are like; a quaternion's components count as samples."""
        D = self.D
        return likeness(D.swapaxes(1, 2).reshape(-1, D.shape[1]) if self.dim == 4 else D)

    def part(self, start: int, stop: int) -> "Request":
        """Return the request for a chunk of the signals."""
        Y, bounds, weights = self.Y[start:stop], self.bounds[start:stop], self.weights(start, stop)
        return replace(self, Y=Y, bounds=bounds, sample_weight=weights)

    def weights(self, start: int, stop: int) -> Floats | None:
        """Return the sample weights of a chunk, shape (m,) or (stop - start, m)."""
        given = self.sample_weight
        if given is None:
            return None
        return np.ascontiguousarray(given if given.ndim == 1 else given[start:stop], dtype=float)

    def signals(self, start: int, stop: int) -> Array:
        """Return a chunk of signals in double precision, with zeros where they are hidden."""
        Y = np.ascontiguousarray(self.Y[start:stop], dtype=self.D.dtype)
        weights = self.weights(start, stop)
        if weights is not None:
            Y = np.where((weights[..., None] if self.dim == 4 else weights) > 0, Y, 0.0)
        if not np.isfinite(Y).all():
            index = np.argwhere(~np.isfinite(Y))[0]
            value = Y[tuple(index)]
            index[0] += start
            where = _position("y", index[1:]) if self.single else _position("Y", index)
            raise ValueError(
                f"{where} is {value}, but signals must be finite. To hide an entry, give it a "
                "sample_weight of 0."
            )
        return Y


def check(
    D: Any,
    Y: Any,
    single: bool,
    method: str | Method = "auto",
    sparsity: Any = None,
    max_residual: Any = None,
    sample_weight: Any = None,
    groups: Any = None,
    fixed: Any = None,
    irls_tol: Any = IRLS_TOL,
    positive: Any = False,
    column_norms: Any = None,
    atom_names: Any = None,
    index: Any = None,
) -> Request:
    """Check the arguments of `solve`, `trace` (`single`) or `encode`."""
    method = get_method(method)
    given_D, given_Y = D, Y
    dense = type(D) is np.ndarray or not (is_operator(D) or (is_sparse(D) and method.matrix_free))
    D = as_numbers(D, "D") if dense and not is_sparse(D) else D
    Y = as_numbers(Y, "y" if single else "Y")
    _check_shape(D)
    Y = _one_signal(D, Y) if single else _many_signals(D, Y)
    m, n = D.shape[:2]
    sample_weight = _sample_weight(sample_weight, m, len(Y), single)
    if column_norms is not None and not is_operator(D):
        raise ValueError("column_norms is for an operator; a matrix's are worked out exactly.")
    if method.search == "bayes" and (m > _BAYES_SAMPLES or m * n > _BAYES_ENTRIES):
        raise ValueError(
            f"Method {method.name!r} takes at most {_BAYES_SAMPLES:,} samples and "
            f"{_BAYES_ENTRIES:,} entries of D, which has shape {D.shape}; use 'auto'."
        )
    if dense:
        D = _matrix(_entries(D, method) if is_sparse(D) else D, Y, sample_weight)
    elif is_operator(D):
        D = _operator(D, Y, method, column_norms)
    else:
        D = Sparse(D, Y.dtype.kind == "c", _hidden(sample_weight, m))
    if not dense and method.search == "auto" and D.size <= MOST_ENTRIES:
        D, dense = D.formed(), True  # so that `auto` has all that it has on a matrix
    dim = 4 if D.ndim == 3 else 2 if D.dtype.kind == "c" else 1
    block_of = _blocks(groups, n)
    if not isinstance(positive, bool | np.bool_):
        raise TypeError(f"positive must be True or False; got {positive!r}.")
    if refusal := method.refusal(block_of is not None, algebra.NAMES[dim], bool(positive)):
        raise ValueError(refusal)
    if sparsity is None and max_residual is None and method.needs_bound:
        raise ValueError(
            f"Method {method.name!r} needs sparsity, max_residual or both to know when to stop; "
            "method='auto' chooses the sparsity itself."
        )
    if not isinstance(irls_tol, Real) or isinstance(irls_tol, bool):
        raise TypeError(f"irls_tol must be a number; got {irls_tol!r}.")
    if not 0 <= float(irls_tol) < np.inf:
        raise ValueError(f"irls_tol must be finite and at least 0; got {irls_tol!r}.")
    return Request(
        D=D,
        Y=Y,
        single=single,
        dim=dim,
        energies=_energies(D, dim) if dense else np.empty(0),
        method=method,
        sparsity=_sparsity(sparsity, m, n, block_of),
        bounds=_bounds(max_residual, len(Y), single),
        sample_weight=sample_weight,
        block_of=block_of,
        fixed=_NO_ATOMS if fixed is None else atom_indices(fixed, "fixed", n),
        irls_tol=float(irls_tol),
        positive=bool(positive),
        labels=_labels(given_D, given_Y, single, (m, n), atom_names, index),
    )


def _labels(
    D: Any, Y: Any, single: bool, shape: tuple[int, int], atom_names: Any, index: Any
) -> dict[str, Labels] | None:
    """Return the labels that were given, or else those that came with `D` and `Y`."""
    if type(D) is type(Y) is np.ndarray and atom_names is index is None:  # the usual case, quickly
        return None
    m, n = shape
    if index is not None:
        index = checked_labels("index", index, m)
    else:
        places = index_of(Y)
        if places is not None and not (single and len(places) == m):
            places = columns_of(Y)  # a batch, or one signal as a table of one row
        index = checked_labels("index", places)
        if index is None:
            index = checked_labels("index", index_of(D))
    atom_names = columns_of(D) if atom_names is None else atom_names
    labels = {"atom_names": checked_labels("atom_names", atom_names, n), "index": index}
    if not single:
        labels["signal_names"] = checked_labels("Y.index", index_of(Y))
    return labels


def _position(name: str, index: Any) -> str:
    return f"{name}[{', '.join(str(i) for i in index)}]"


def as_numbers(value: Any, name: str) -> Array:
    """Return any table of numbers as an array, without a copy where that is possible."""
    if type(value) is np.ndarray and value.dtype.kind in "biufc":
        return value
    if hasattr(value, "toarray"):
        value = value.toarray()
    elif np.ma.is_masked(value):
        raise ValueError(
            f"{name} has masked entries. Pass its data, with a sample_weight of 0 for each "
            "sample to hide."
        )
    elif hasattr(value, "to_numpy") and hasattr(value, "isna"):
        value = value.to_numpy(na_value=np.nan) if value.isna().any(axis=None) else value.to_numpy()
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be rectangular; its rows differ in length.") from None
    if array.dtype == object and array.ndim:
        for kind in (float, complex):
            try:
                return array.astype(kind)
            except (TypeError, ValueError):
                continue
    if array.dtype.kind not in "biufc":
        found = f"entries of type {array.dtype}" if array.ndim else repr(value)[:60]
        raise TypeError(f"{name} must be an array of numbers; got {found}.")
    return array


def _check_shape(D: Any) -> None:
    if 0 in D.shape or not (len(D.shape) == 2 or D.shape[2:] == (4,)):
        raise ValueError(
            "D must have shape (m, n), with at least one atom as a column, or (m, n, 4) for "
            f"quaternions; got shape {D.shape}."
        )


def _one_signal(D: Array, y: Array) -> Array:
    wanted = (D.shape[0], *D.shape[2:])
    given = y.shape
    if len(wanted) == 1 and y.ndim == 2 and 1 in given:
        y = y.ravel()
    if y.shape == wanted:
        return y[None]
    hint = ""
    if y.shape == D.shape[1:]:
        hint = " Atoms are the columns of D: pass its transpose, D.T."
    elif y.ndim == len(D.shape):
        hint = " For several signals, use encode."
    raise ValueError(f"D has shape {D.shape}, so y must have shape {wanted}; got {given}.{hint}")


def _many_signals(D: Array, Y: Array) -> Array:
    wanted = (D.shape[0], *D.shape[2:])
    if Y.shape[1:] == wanted:
        return Y
    hint = ""
    if Y.shape == wanted:
        hint = " For one signal, use solve."
    elif Y.shape[:1] == D.shape[:1]:
        hint = " Signals are the rows of Y: pass its transpose, Y.T."
    elif Y.shape[1:] == D.shape[1:]:
        hint = " Atoms are the columns of D: pass its transpose, D.T."
    shape = ", ".join(map(str, wanted))
    raise ValueError(
        f"D has shape {D.shape}, so Y must have shape (n_signals, {shape}); got {Y.shape}.{hint}"
    )


def _hidden(sample_weight: Array | None, m: int) -> Array:
    """Mark the rows of D that no signal sees."""
    return np.zeros(m, bool) if sample_weight is None else np.atleast_2d(sample_weight).sum(0) == 0


def _entries(D: Any, method: Method) -> Array:
    """Convert a sparse matrix for a method that cannot use it as it is."""
    try:
        return as_numbers(D, "D")
    except MemoryError:
        raise ValueError(
            f"Method {method.name!r} needs every entry of D, and an array of shape {D.shape} does "
            "not fit in memory; use 'auto' or a greedy method such as 'tukey'."
        ) from None


def _matrix(D: Array, Y: Array, sample_weight: Array | None) -> Array:
    """Convert an array, and zero its hidden rows if they hold NaN or infinity."""
    is_complex = "c" in (D.dtype.kind, Y.dtype.kind)
    if D.ndim == 3 and is_complex:
        raise TypeError("The components of quaternions must be real; D or the signal is complex.")
    D = np.ascontiguousarray(D, dtype=complex if is_complex else float)
    if sample_weight is None or np.isfinite(D[hidden := _hidden(sample_weight, len(D))]).all():
        return D
    D = D.copy()
    D[hidden] = 0
    return D


def _operator(D: Any, Y: Array, method: Method, norms: Any) -> Operator:
    if not method.matrix_free:
        raise ValueError(
            f"Method {method.name!r} needs every entry of D and takes no operator; use 'auto' or "
            "a greedy method such as 'tukey'."
        )
    norms = getattr(D, "column_norms", None) if norms is None else norms
    if norms is not None:
        norms, n = as_numbers(norms, "column_norms"), D.shape[1]
        if norms.shape not in ((), (n,)):
            raise ValueError(f"column_norms must be one number, or {n}; got shape {norms.shape}.")
        if norms.dtype.kind == "c" or not (np.isfinite(norms) & (norms >= 0)).all():
            raise ValueError("column_norms must be real, finite and at least 0.")
        norms = np.broadcast_to(norms.astype(float), n)
    kind = Shifts if hasattr(D, "sparse_columns") else Operator
    return kind(D, Y.dtype.kind == "c", norms)


def _energies(D: Array, dim: int) -> Floats:
    # One pass gives the norms and shows any NaN or infinity.
    parts = algebra.flatten(D)
    energies = np.einsum("ij,ij->j", parts, parts)
    if not np.isfinite(energies).all():
        bad = np.argwhere(~np.isfinite(D))
        if len(bad) == 0:
            raise ValueError("D has entries above 1e150, whose squares overflow; rescale it.")
        raise ValueError(
            f"{_position('D', bad[0])} is {D[tuple(bad[0])]}, but atoms must be finite. To hide "
            f"row {bad[0][0]}, give it a sample_weight of 0."
        )
    return energies if dim == 1 else energies.reshape(-1, dim).sum(axis=1)


def _sample_weight(value: Any, m: int, n_signals: int, single: bool) -> Array | None:
    if value is None:
        return None
    weights = as_numbers(value, "sample_weight")
    if single and weights.shape in ((m, 1), (1, m)):
        weights = weights.ravel()
    allowed = [(m,)] if single else [(m,), (n_signals, m)]
    if weights.shape not in allowed:
        shapes = " or ".join(map(str, allowed))
        raise ValueError(f"sample_weight must have shape {shapes}; got {weights.shape}.")
    if weights.dtype.kind == "c":
        raise TypeError("sample_weight must be real; got complex numbers.")
    if weights.size and not (weights.min() >= 0 and weights.max() < np.inf):
        index = np.argwhere(~(np.isfinite(weights) & (weights >= 0)))[0]
        raise ValueError(
            f"{_position('sample_weight', index)} is {weights[tuple(index)]}, but weights must "
            "be finite and at least 0."
        )
    if weights.ndim == 1 and not weights.any():
        raise ValueError("sample_weight is zero everywhere, which hides the whole signal.")
    return weights


def _blocks(groups: Any, n: int) -> Indices | None:
    if groups is None:
        return None
    labels = np.asarray(groups)
    if labels.shape != (n,):
        raise ValueError(
            f"groups must give one label to each of the {n} atoms; got shape {labels.shape}."
        )
    if labels.dtype.kind in "iu" and (labels[1:] >= labels[:-1]).all():  # the usual case, quickly
        blocks = np.zeros(n, np.intp)
        np.cumsum(labels[1:] != labels[:-1], out=blocks[1:])
        return blocks
    numbers: dict[Any, int] = {}
    for j, label in enumerate(labels.tolist()):
        if label is None or label != label:
            raise ValueError(f"groups[{j}] is {label}, but every atom needs a label.")
        numbers.setdefault(label, len(numbers))
    return np.array([numbers[label] for label in labels.tolist()], dtype=np.intp)


def _sparsity(value: Any, m: int, n: int, block_of: Indices | None) -> int | None:
    if value is None:
        return None
    if not isinstance(value, Integral) or isinstance(value, bool):
        raise TypeError(f"sparsity must be a whole number or None; got {value!r}.")
    sparsity = int(value)
    if sparsity < 1:
        raise ValueError(f"sparsity must be at least 1; got {sparsity}.")
    available, unit = (n, "atoms") if block_of is None else (block_of.max() + 1, "groups")
    if sparsity > available:
        raise ValueError(f"sparsity is {sparsity}, but D has only {available} {unit}.")
    if sparsity > m:
        raise ValueError(f"sparsity is {sparsity}, but a signal has only {m} samples.")
    return sparsity


def _bounds(value: Any, n_signals: int, single: bool) -> Floats:
    if value is None:
        return np.full(n_signals, -1.0)
    bounds = np.asarray(value)
    if bounds.dtype.kind not in "iuf":
        raise TypeError(f"max_residual must be a number or None; got {value!r}.")
    if bounds.ndim and (single or bounds.shape != (n_signals,)):
        allowed = "one number" if single else f"one number, or {n_signals} with one per signal"
        raise ValueError(f"max_residual must be {allowed}; got shape {bounds.shape}.")
    if not (bounds >= 0).all():
        raise ValueError(f"max_residual is a norm and must be at least 0; got {bounds.min()}.")
    return np.full(n_signals, bounds, dtype=float)


def atom_indices(value: Any, name: str, n: int) -> Indices:
    """Check a list of distinct atoms out of `n`."""
    indices = np.atleast_1d(value)
    if indices.size == 0:
        return _NO_ATOMS
    if indices.dtype.kind not in "iu" or indices.ndim != 1:
        raise TypeError(f"{name} must be a list of atom indices; got {value!r}.")
    if indices.min() < 0 or indices.max() >= n or len(set(indices.tolist())) < len(indices):
        raise ValueError(
            f"{name} must hold distinct atom indices from 0 to {n - 1}; got {indices.tolist()}."
        )
    return indices.astype(np.intp)
