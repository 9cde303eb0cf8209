"""Events in a long signal: shapes at every shift, of which most never meet.

Their columns are sparse, and so is their QR factorisation. Picks that do not overlap cannot
affect each other, so one pass over the signal makes many. Time and memory then grow with the
length plus the events, and not with their product.
"""

from typing import Any

import numpy as np

from robomp_lab.core.aliases import Array, Floats, Indices
from robomp_lab.core.reference.atoms import Atoms
from robomp_lab.core.reference.basis import Factoriser

LONG = 2**15  # samples, from which the matrix itself would take 8 GB
SLIDE = 2  # samples either way, by which a round of swaps may move a pick
_TIMES_I = np.array([[0.0, -1.0], [1.0, 0.0]])


class SparseAtoms(Atoms):
    """Gives ``atoms[:, columns]`` as a sparse matrix."""

    def __getitem__(self, index: tuple[slice, Indices]) -> Any:
        from scipy import sparse

        atoms = index[1][:: self.dim] // self.dim
        columns = self.D.source.sparse_columns(atoms)
        columns.data *= np.repeat(self._inverse_norms[atoms], np.diff(columns.indptr))
        if not self.visible.all():
            columns = columns[self.visible]
        if self.dim == 2:
            columns = sparse.kron(columns.real, np.eye(2)) + sparse.kron(columns.imag, _TIMES_I)
        return sparse.csc_array(columns)

    def peaks(self, scores: Floats) -> Floats:
        """Keep the `scores` that no overlapping atom beats, and that are half the best or more.

        A lesser peak waits, as a better pick may yet come to light beside one of these.
        """
        from scipy.ndimage import maximum_filter1d

        by_shape = scores.reshape(-1, len(self.D))
        nearby = maximum_filter1d(by_shape.max(axis=0), 2 * self.D.source.width - 1)
        return (by_shape * (by_shape >= np.maximum(nearby, nearby.max() / 2))).ravel()

    def slides(self, picks: tuple[int, ...], suspect: Array) -> Indices:
        """Return the shifts beside the `picks` that are `suspect`, or that nearly coincide."""
        n, atoms = len(self.D), np.array(picks, np.intp)
        twins = (np.abs(atoms[:, None] - atoms) <= 2 * SLIDE).sum(axis=1) > 1
        loose = atoms[twins | suspect[atoms], None]
        beside = loose + np.arange(-SLIDE, SLIDE + 1)
        return np.setdiff1d(beside[beside // n == loose // n], atoms)


class SparseFactoriser(Factoriser):
    """Factorises each cluster of overlapping columns by itself, and returns a sparse Q."""

    _last: tuple[Indices, Any, Floats] | None = None

    def __call__(self, columns: Indices) -> tuple[Any, Floats]:
        """Return Q and R."""
        if self._last is None or not np.array_equal(columns, self._last[0]):
            self._last = columns.copy(), *self._factors(self.atoms[:, columns])
        return self._last[1:]

    def _factors(self, matrix: Any) -> tuple[Any, Floats]:
        from scipy.sparse import csc_array
        from scipy.sparse.csgraph import connected_components

        k, pattern = matrix.shape[1], abs(matrix)
        count, cluster_of = connected_components(pattern.T @ pattern)
        # The rows and values of each column, which become those of Q's.
        rows = np.split(matrix.indices, matrix.indptr[1:-1])
        values = np.split(matrix.data * self.root[matrix.indices], matrix.indptr[1:-1])
        triangle = np.zeros((k, k))
        for cluster in range(count):
            members = np.flatnonzero(cluster_of == cluster)
            touched = np.unique(np.concatenate([rows[member] for member in members]))
            # Rows of zeros keep R square, even if the columns outnumber their samples.
            block = np.zeros((max(len(touched), len(members)), len(members)))
            for column, member in zip(block.T, members, strict=True):
                column[touched.searchsorted(rows[member])] = values[member]
            basis, triangle[np.ix_(members, members)] = np.linalg.qr(block)
            for column, member in zip(basis.T, members, strict=True):
                rows[member], values[member] = touched, column[: len(touched)]
        starts = np.cumsum([0, *map(len, rows)])[: k + 1]
        parts = np.concatenate(values), np.concatenate(rows), starts
        return csc_array(parts, matrix.shape), triangle
