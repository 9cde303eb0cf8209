"""Fast dictionaries that are never formed: cosines, Fourier waves, wavelets and shifted shapes.

Each is a SciPy ``LinearOperator`` that turns coefficients into samples, both flattened by rows.
They combine with ``@`` and ``.H``. An MRI scanner, which measures some of a picture's Fourier
coefficients, is ``subsample(shape, keep) @ fourier(shape).H @ wavelet(shape)``.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator

from robomp_lab.core.checks import whole

__all__ = ["convolution", "cosine", "fourier", "subsample", "wavelet"]

Shape = int | Sequence[int]
_Map = Callable[[np.ndarray], np.ndarray]
_DIRECT_WIDTH = 256  # samples of a shape, beyond which an FFT convolves more quickly


class _Transform(LinearOperator):
    """An orthonormal transform of an array, of whose result the samples `keep` are returned."""

    def __init__(
        self,
        grid: tuple[int, ...],
        keep: ArrayLike | None,
        synthesis: _Map = np.asarray,
        analysis: _Map = np.asarray,
        dtype: type = float,
    ) -> None:
        self.grid, self.keep = grid, _kept(grid, keep)
        self._synthesis, self._analysis = synthesis, analysis
        self.column_norms: ArrayLike | None = 1.0 if keep is None else None
        super().__init__(np.dtype(dtype), (len(self.keep), math.prod(grid)))

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return self._synthesis(np.asarray(x).reshape(self.grid)).ravel()[self.keep]

    def _rmatvec(self, r: np.ndarray) -> np.ndarray:
        return self._analysis(self.spread(r)).ravel()

    def spread(self, r: ArrayLike) -> np.ndarray:
        """Put samples in their places on the grid, with zeros between."""
        samples = np.zeros(self.shape[1], np.result_type(np.asarray(r), float))
        samples[self.keep] = np.ravel(r)
        return samples.reshape(self.grid)


def subsample(shape: Shape, keep: ArrayLike) -> LinearOperator:
    """Return the operator that keeps some samples of a signal or a picture.

    Parameters
    ----------
    shape : int, or a pair of int
        The length of the signal, or the height and width of the picture.
    keep : array_like
        Booleans of that shape, or distinct indices into the flattened samples.

    Returns
    -------
    LinearOperator of shape (n_kept, n)
    """
    return _Transform(_grid(shape), keep)


def cosine(shape: Shape, keep: ArrayLike | None = None) -> LinearOperator:
    """Return the orthonormal cosines (DCT-II), seen at the samples `keep`.

    Parameters
    ----------
    shape, keep
        As in `subsample`. By default every sample is kept.

    Returns
    -------
    LinearOperator of shape (n_kept, n)
        Coefficients are in the order of ``scipy.fft.dctn``. It knows its `column_norms`.
    """
    pair = partial(fft.idctn, norm="ortho"), partial(fft.dctn, norm="ortho")
    operator = _Transform(_grid(shape), keep, *pair)
    energies = operator.spread(np.ones(operator.shape[0]))
    for axis, n in enumerate(operator.grid):
        # A squared cosine is a constant plus a cosine of twice the frequency.
        lines, k = np.moveaxis(energies, axis, -1), np.arange(n)
        doubled = (fft.fft(lines) * np.exp(-1j * np.pi * k / n)).real * (k > 0)
        energies = np.moveaxis((lines.sum(axis=-1, keepdims=True) + doubled) / n, -1, axis)
    operator.column_norms = np.sqrt(
        np.where(energies > 1e-12 * energies.max(), energies, 0).ravel()
    )
    return operator


def fourier(shape: Shape, keep: ArrayLike | None = None) -> LinearOperator:
    """Return the orthonormal complex waves, seen at the samples `keep`.

    Parameters
    ----------
    shape, keep
        As in `subsample`. By default every sample is kept.

    Returns
    -------
    LinearOperator of shape (n_kept, n)
        Coefficients are in the order of ``scipy.fft.fftn``, which is what ``.H`` computes. It
        knows its `column_norms`.
    """
    pair = partial(fft.ifftn, norm="ortho"), partial(fft.fftn, norm="ortho")
    operator = _Transform(_grid(shape), keep, *pair, dtype=complex)
    operator.column_norms = math.sqrt(operator.shape[0] / operator.shape[1])
    return operator


def wavelet(
    shape: Shape, keep: ArrayLike | None = None, *, name: str = "db2", levels: int | None = None
) -> LinearOperator:
    """Return orthonormal, periodic wavelets, seen at the samples `keep`.

    Parameters
    ----------
    shape, keep
        As in `subsample`. By default every sample is kept.
    name : str
        One of PyWavelets' orthogonal wavelets, such as "haar", "db4" or "sym8".
    levels : int, optional
        How often each side is halved, which must leave no remainder. By default as often as the
        sides and the wavelet's length allow.

    Returns
    -------
    LinearOperator of shape (n_kept, n)
        Coefficients are laid out as by ``pywt.coeffs_to_array``. Its attribute `coarsest` lists
        those of the coarsest picture, which are seldom sparse: pass them as `fixed`.
    """
    import pywt

    grid = _grid(shape)
    if name not in pywt.wavelist(kind="discrete") or not pywt.Wavelet(name).orthogonal:
        raise ValueError(f"name must be an orthogonal wavelet, such as 'db2'; got {name!r}")
    halvings = min((side & -side).bit_length() - 1 for side in grid)
    most = min(halvings, pywt.dwtn_max_level(grid, name))
    levels = max(most, 1) if levels is None else whole("levels", levels, 1)
    if levels > most:
        raise ValueError(
            f"shape {grid} allows at most {most} levels of {name!r}, not {levels}; each level "
            "halves the sides, which must be even and longer than the wavelet"
        )
    layout = pywt.coeffs_to_array(_decompose(name, levels, np.zeros(grid)))[1]
    pair = partial(_from_wavelets, name, layout), partial(_to_wavelets, name, levels)
    operator = _Transform(grid, keep, *pair)
    operator.coarsest = np.arange(operator.shape[1]).reshape(grid)[layout[0]].ravel()
    return operator


class _Convolution(LinearOperator):
    """The rows of `shapes`, each `width` samples long, at every shift of `n` samples."""

    def __init__(self, shapes: np.ndarray, n: int) -> None:
        self.shapes, self.width = shapes, shapes.shape[1]
        super().__init__(shapes.dtype, (n, len(shapes) * n))
        inside = np.minimum(n - np.arange(n), self.width)
        self.column_norms = np.sqrt(np.cumsum(np.abs(shapes) ** 2, axis=1))[:, inside - 1].ravel()

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        x = np.ravel(x)
        used = np.flatnonzero(x)
        if len(used) * self.width <= len(x):  # a sparse code: quicker, and its zeros stay exact
            return self.sparse_columns(used) @ x[used]
        pairs = zip(x.reshape(len(self.shapes), -1), self.shapes, strict=True)
        return np.sum([_convolved(code, shape) for code, shape in pairs], axis=0)

    def _rmatvec(self, r: np.ndarray) -> np.ndarray:
        return _correlated(np.ravel(r), self.shapes.conj())

    def weighted_energies(self, weights: ArrayLike) -> np.ndarray:
        """Return each column's squared norm under `weights` of shape (n,)."""
        energies = _correlated(np.asarray(weights, float), np.abs(self.shapes) ** 2)
        if self.width > _DIRECT_WIDTH:  # an FFT leaves rounding error where there is nothing
            rounding = 1e-13 * np.max(weights) * self.column_norms[:: self.shape[0]] ** 2
            energies[energies <= np.repeat(rounding, self.shape[0])] = 0
        return energies

    def sparse_columns(self, atoms: ArrayLike) -> sparse.csc_array:
        """Return some columns, shape (n, k)."""
        n = self.shape[0]
        shape, start = np.divmod(np.asarray(atoms, np.intp), n)
        rows, values = start[:, None] + np.arange(self.width), self.shapes[shape]
        kept = (rows < n) & (values != 0)
        starts = np.append(0, kept.sum(axis=1).cumsum())
        return sparse.csc_array((values[kept], rows[kept], starts), (n, len(start)))


def convolution(shapes: ArrayLike | Sequence[ArrayLike], n: int) -> LinearOperator:
    """Return one or several shapes at every shift, such as the pulses or echoes in a recording.

    Parameters
    ----------
    shapes : array_like of shape (length,) or (n_shapes, length), or a list of unequal lengths
        Real or complex, of any norm.
    n : int
        The length of the signal.

    Returns
    -------
    LinearOperator of shape (n, n_shapes * n)
        Atom ``s * n + j`` is shape ``s`` starting at sample ``j``, and cut off at the signal's end.
        It knows its `column_norms`, and their squares under any ``weighted_energies(weights)``.

    Examples
    --------
    >>> convolution([1, 2], 4) @ [1, 0, 0, 5]
    array([1., 2., 0., 5.])
    """
    n = whole("n", n, 1)
    given = list(shapes) if np.iterable(shapes) else []
    rows = [np.asarray(row) for row in (given if given and np.ndim(given[0]) else [given])]
    for index, row in enumerate(rows):
        name = f"shapes[{index}]" if len(rows) > 1 else "shapes"
        if row.dtype.kind not in "biufc":
            raise TypeError(f"{name} must hold numbers; got entries of type {row.dtype}")
        if row.ndim != 1 or not 0 < len(row) <= n:
            raise ValueError(f"{name} must have 1 to n = {n} samples; got shape {row.shape}")
        if not (np.isfinite(row).all() and row.any()):
            raise ValueError(f"{name} must be finite, and not zero everywhere")
    width = max(map(len, rows))
    padded = np.array([np.pad(row, (0, width - len(row))) for row in rows])
    return _Convolution(padded.astype(complex if padded.dtype.kind == "c" else float), n)


def _convolved(x: np.ndarray, shape: np.ndarray) -> np.ndarray:
    if len(shape) <= _DIRECT_WIDTH:
        return np.convolve(x, shape)[: len(x)]
    from scipy.signal import oaconvolve

    return oaconvolve(x, shape)[: len(x)]


def _correlated(x: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    return np.concatenate([_convolved(x[::-1], shape)[::-1] for shape in shapes])


def _decompose(name: str, levels: int, samples: np.ndarray) -> list:
    import pywt

    return pywt.wavedecn(samples, name, "periodization", levels)


def _to_wavelets(name: str, levels: int, samples: np.ndarray) -> np.ndarray:
    import pywt

    return pywt.coeffs_to_array(_decompose(name, levels, samples))[0]


def _from_wavelets(name: str, layout: list, coef: np.ndarray) -> np.ndarray:
    import pywt

    return pywt.waverecn(pywt.array_to_coeffs(coef, layout), name, "periodization")


def _grid(shape: Shape) -> tuple[int, ...]:
    sides = tuple(shape) if isinstance(shape, Sequence | np.ndarray) else (shape,)
    if len(sides) not in (1, 2):
        raise ValueError(f"shape must be a length, or a height and a width; got {shape!r}")
    return tuple(whole("shape", side, 1) for side in sides)


def _kept(grid: tuple[int, ...], keep: ArrayLike | None) -> np.ndarray:
    n = math.prod(grid)
    given = np.arange(n) if keep is None else np.array(keep)
    if given.dtype == bool and given.shape in (grid, (n,)):
        given = np.flatnonzero(given)
    if not given.size:
        raise ValueError("keep holds no sample; it must hold at least one")
    if given.dtype.kind not in "iu" or given.ndim != 1:
        raise ValueError(
            f"keep must be booleans of shape {grid}, or a list of indices; got {given.dtype} of "
            f"shape {given.shape}"
        )
    if given.min() < 0 or given.max() >= n or len(np.unique(given)) < len(given):
        raise ValueError(f"keep must hold distinct indices from 0 to {n - 1}")
    return given
