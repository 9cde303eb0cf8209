"""A dictionary that need not be made dense: a linear operator, or a sparse matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np

from robomp_lab.core.aliases import Array, Floats, Indices

MOST_ENTRIES = 4e6  # of a dictionary that is small enough to form, and to copy: 32 MB

_ROUNDING = 1e3  # epsilons of the longest column: what a fast transform leaves of a zero one
_MISMATCH = 1e-2  # of the products' size: far beyond rounding, even in single precision
_ONLY_REAL = (
    "D, or a part of it, is linear only over the real numbers, as FFT(real=True) is. Use the full "
    "complex transform, with dtype=complex in every part, or stack the real and imaginary parts "
    "into a real operator."
)


def is_operator(D: Any) -> bool:
    """Say whether `D` is known only by its products, as SciPy's and PyLops's operators are."""
    return hasattr(D, "matvec") and hasattr(D, "shape")


def is_sparse(D: Any) -> bool:
    """Say whether `D` is one of SciPy's sparse matrices, without loading SciPy."""
    return hasattr(D, "tocsc") and len(D.shape) == 2


def _product(product: Callable[[Array], Any], x: Array) -> Array:
    try:
        return np.asarray(product(x))
    except TypeError as error:
        if x.dtype.kind != "c":
            raise
        raise ValueError(f"{_ONLY_REAL} On complex numbers it raised: {error}") from error


class Operator:
    """An operator of shape (m, n), which answers to ``D @ x`` and ``D[:, atoms]`` as arrays do.

    Attributes
    ----------
    dtype : numpy.dtype
        Of the problem: complex if the operator or the signal is.
    norms : ndarray of shape (n,), or None
        The columns' norms, if they were given.
    """

    ndim = 2
    has_entries = False

    def __init__(self, source: Any, complex_signal: bool, norms: Floats | None = None) -> None:
        self.source, self.norms = source, norms
        self.shape: tuple[int, int] = (int(source.shape[0]), int(source.shape[1]))
        self.size = self.shape[0] * self.shape[1]
        own = self._own_type()
        self.is_real = own.kind != "c"
        self.dtype = np.dtype(float if self.is_real and not complex_signal else complex)
        self.precision = float(np.finfo(own if own.kind in "fc" else float).eps)
        self._check()

    def __len__(self) -> int:
        return self.shape[0]

    def __matmul__(self, x: Array) -> Array:
        if x.ndim == 2:
            return np.column_stack([self @ column for column in x.T])
        return self._apply(self.source.matvec, x, "D @ x")

    def __getitem__(self, index: tuple[slice, Indices]) -> Array:
        columns = np.empty((len(index[1]), len(self)), self.dtype)
        for column, atom in zip(columns, index[1], strict=True):
            column[:] = self @ np.eye(1, self.shape[1], atom)[0]
        return columns.T

    def adjoint(self, r: Array) -> Array:
        """Return each column's inner product with `r`, shape (n,)."""
        return self._apply(self.source.rmatvec, r, "The adjoint of D")

    def energies(self, weights: Floats, probes: int) -> Floats:
        """Estimate the columns' weighted squared norms, shape (n,), from products with noise.

        The relative error is about ``sqrt(2 / probes)``.
        """
        rng, root = np.random.default_rng(0), np.sqrt(weights)
        total = np.zeros(self.shape[1])
        for _ in range(probes):
            total += np.abs(self.adjoint(root * rng.standard_normal(len(self)))) ** 2
        total[total <= (_ROUNDING * self.precision) ** 2 * total.max()] = 0
        return total / probes

    def formed(self) -> Array:
        """Return the matrix, from the fewer of its columns and its rows."""
        m, n = self.shape
        if n <= m:
            matrix = np.ascontiguousarray(self[:, np.arange(n)])
        else:
            rows = [self.adjoint(np.eye(1, m, i)[0]).conj() for i in range(m)]
            matrix = np.array(rows, self.dtype)
        if self.norms is None:
            sizes = np.abs(matrix).max(axis=0)
            matrix[:, sizes <= _ROUNDING * self.precision * sizes.max()] = 0
        else:
            matrix[:, self.norms == 0] = 0
        return matrix

    def _apply(self, product: Callable[[Array], Any], x: Array, name: str) -> Array:
        if self.is_real and x.dtype.kind == "c":  # it might drop the imaginary part
            return self._apply(product, x.real, name) + 1j * self._apply(product, x.imag, name)
        # A copy, since some operators work in place.
        given = np.array(x, dtype=float if self.is_real else complex)
        result = np.array(_product(product, given), dtype=given.dtype).ravel()
        if not np.isfinite(result).all():
            raise ValueError(f"{name} gave NaN or infinity, but atoms must be finite.")
        return result

    def _own_type(self) -> np.dtype:
        """Go by a product too, since the declared type is often left at its default."""
        declared = np.dtype(getattr(self.source, "dtype", None) or float)
        found = _product(self.source.matvec, np.ones(self.shape[1], np.result_type(declared, 1.0)))
        kind = np.result_type(declared, 1j if found.dtype.kind == "c" else 1.0)
        single = found.dtype in (np.float32, np.complex64)
        return np.dtype({"f": np.float32, "c": np.complex64}[kind.kind]) if single else kind

    def _check(self) -> None:
        """Run the dot test: a wrong adjoint would pick wrong atoms without a word."""
        rng = np.random.default_rng(0)
        parts = [1] if self.is_real else [1, 1j]
        r, x = (rng.standard_normal((size, len(parts))) @ parts for size in self.shape)
        try:
            forward, backward = self @ x, self.adjoint(r)
        except (NotImplementedError, AttributeError) as error:
            raise TypeError("The operator D needs an adjoint: give it an rmatvec.") from error
        size = np.linalg.norm(forward) + np.linalg.norm(backward)
        # A real operator has a real adjoint, and a complex one commutes with i.
        if self.is_real:
            lost = np.imag(self.source.rmatvec(r.copy()))
        else:
            lost = self @ (1j * x) - 1j * forward
        if np.linalg.norm(lost) > _MISMATCH * size:
            raise ValueError(_ONLY_REAL)
        if abs(np.vdot(r, forward) - np.vdot(backward, x)) > _MISMATCH * size:
            raise ValueError(
                "D fails the dot test: its rmatvec must be the conjugate transpose of its matvec, "
                "and both must be linear."
            )


class Shifts(Operator):
    """The operator of `data.operators.convolution`, which knows its columns and their energies."""

    has_entries = True

    def __getitem__(self, index: tuple[slice, Indices]) -> Array:
        return self.source.sparse_columns(index[1]).toarray().astype(self.dtype, copy=False)

    def energies(self, weights: Floats, probes: int) -> Floats:
        """Return the columns' weighted squared norms, shape (n,), exactly."""
        return self.source.weighted_energies(weights)


class Sparse(Operator):
    """A sparse matrix, whose norms and columns are read off its entries."""

    has_entries = True

    def __init__(self, source: Any, complex_signal: bool, hidden: Array) -> None:
        from scipy.sparse import csc_array

        matrix = csc_array(source, dtype=complex if source.dtype.kind == "c" else float, copy=True)
        matrix.sum_duplicates()
        matrix.data[hidden[matrix.indices] & ~np.isfinite(matrix.data)] = 0
        super().__init__(matrix, complex_signal)
        with np.errstate(over="ignore"):
            self._squares = abs(matrix).power(2).T
        if not np.isfinite(self._squares.sum()):
            raise ValueError("D has entries above 1e150, whose squares overflow; rescale it.")

    def __matmul__(self, x: Array) -> Array:
        return self.source @ x

    def __getitem__(self, index: tuple[slice, Indices]) -> Array:
        columns = np.zeros((len(index[1]), len(self)), self.dtype)
        starts, rows, values = self.source.indptr, self.source.indices, self.source.data
        for column, atom in zip(columns, index[1], strict=True):
            own = slice(starts[atom], starts[atom + 1])
            column[rows[own]] = values[own]
        return columns.T

    def adjoint(self, r: Array) -> Array:
        """Return each column's inner product with `r`, shape (n,)."""
        return (r.conj() @ self.source).conj()

    def energies(self, weights: Floats, probes: int) -> Floats:
        """Return the columns' weighted squared norms, shape (n,), exactly."""
        return self._squares @ weights

    def formed(self) -> Array:
        """Return the matrix."""
        return np.ascontiguousarray(self[:, np.arange(self.shape[1])])

    def _own_type(self) -> np.dtype:
        return self.source.dtype

    def _check(self) -> None:
        bad = np.flatnonzero(~np.isfinite(self.source.data))
        if len(bad):
            row, atom = (
                self.source.indices[bad[0]],
                self.source.indptr.searchsorted(bad[0], "right"),
            )
            raise ValueError(
                f"D[{row}, {atom - 1}] is {self.source.data[bad[0]]}, but atoms must be finite. To "
                f"hide row {row}, give it a sample_weight of 0."
            )
