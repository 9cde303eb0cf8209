"""The loop's least-squares case for batches, with all the signals in each NumPy call.

It is what `denoise` runs until compiling repays. Signals with a useless or dependent atom, or
extreme units, are left to the loop itself.
"""

from dataclasses import replace

import numpy as np

from robomp_lab.core import constants
from robomp_lab.core.aliases import Floats, Indices
from robomp_lab.core.reference import driver
from robomp_lab.core.results import Chunk
from robomp_lab.core.validation import Request

_FEWEST = 16  # signals
_ENTRIES = 2**21  # in a chunk's arrays
_CLEAR = 1e-6  # of a norm: what is smaller may be rounding error, or too near it


def suits(request: Request) -> bool:
    """Say whether the request is for plain OMP on many signals."""
    plain = not request.method.robust and request.method.scale == "rms"
    return plain and request.simple_batch and len(request.Y) >= _FEWEST


class Coder:
    """Codes chunks of a request that `suits`."""

    threaded = False  # BLAS has threads of its own

    def __init__(self, request: Request) -> None:
        self.request, (m, n) = request, request.D.shape
        self.capacity = min(m, n, request.sparsity or m)
        self.chunk_size = max(_ENTRIES // (2 * m * self.capacity + n), 1)

    def __call__(self, start: int, stop: int, weights: Floats | None) -> Chunk:
        """Code signals `start` to `stop`, writing their weights to `weights` if given."""
        part, Y = self.request.part(start, stop), self.request.signals(start, stop)
        given = np.broadcast_to(1.0 if part.sample_weight is None else part.sample_weight, Y.shape)
        if weights is not None:
            weights[:] = given > 0
        with np.errstate(all="ignore"):  # of the signals that are left undone
            chunk = self._pursue(Y, given, part.bounds)
        undone = np.flatnonzero(chunk.counts[:, 1] < 0)
        if not len(undone):
            return chunk
        rest = replace(part, Y=Y[undone], bounds=part.bounds[undone], sample_weight=given[undone])
        return chunk.completed(undone, driver.Coder(rest)(0, len(undone), None))

    def _pursue(self, Y: Floats, sample_weight: Floats, bounds: Floats) -> Chunk:
        """Return the codes, with a stop reason of -1 for the signals that are left undone."""
        D, (count, m), most = self.request.D, Y.shape, self.capacity
        root, norms = np.sqrt(sample_weight), np.sqrt(sample_weight @ D**2)
        norms[norms == 0] = np.inf
        residual, coef, used = root * Y, np.zeros(norms.shape), np.zeros(norms.shape, bool)
        basis, triangle = np.empty((count, most, m)), np.zeros((count, most, most))
        z, atoms = np.empty((count, most, 1)), np.empty((count, most), np.intp)
        size, counts = np.linalg.norm(residual, axis=1), np.tile([0, -1, 0], (count, 1))
        left, live = size.copy(), np.flatnonzero((size > 1e-100) & (size < 1e100))
        at_limit = constants.SPARSITY if self.request.sparsity else constants.NO_USEFUL_ATOM
        reasons = [constants.EXACT_FIT, constants.MAX_RESIDUAL, at_limit]
        for k in range(most + 1):
            met = [
                left[live] <= constants.EXACT * size[live],
                left[live] <= bounds[live],
                k == most,
            ]
            counts[live, 1] = np.select(met, reasons, -1)
            done, live = live[counts[live, 1] >= 0], live[counts[live, 1] < 0]
            counts[done, ::2], chosen = k, (done[:, None], atoms[done, :k])
            solution = np.linalg.solve(triangle[done, :k, :k], z[done, :k])[..., 0]
            coef[chosen], used[chosen] = solution / norms[chosen], True
            if not len(live):
                break
            scores = np.abs((root[live] * residual[live]) @ D) / norms[live]
            best = atoms[live, k] = _first_of_the_best(scores)
            new = root[live] * D.T[best] / norms[live, best, None]
            basis[live, k], triangle[live, : k + 1, k] = _orthonormalised(new, basis[live, :k])
            z[live, k, 0] = np.einsum("si,si->s", basis[live, k], residual[live])
            residual[live] -= z[live, k] * basis[live, k]
            correlation = np.abs(z[live, k, 0]) / left[live]
            live = live[np.minimum(correlation, triangle[live, k, k]) > _CLEAR]
            left[live] = np.linalg.norm(residual[live], axis=1)
        scale = np.maximum(left, constants.SCALE_FLOOR * size) / np.sqrt(sample_weight.sum(axis=1))
        return Chunk(np.nonzero(used)[1], coef[used], counts, np.column_stack([left, scale]))


def _first_of_the_best(scores: Floats) -> Indices:
    return (scores >= constants.TIED * scores.max(axis=1, keepdims=True)).argmax(axis=1)


def _orthonormalised(new: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """Return each signal's next row of its `basis`, and the `new` atom in terms of them all."""
    shares = np.zeros(basis.shape[:2])
    for _ in range(2):  # the second pass removes the first's rounding error
        step = np.einsum("ski,si->sk", basis, new)
        new, shares = new - np.einsum("sk,ski->si", step, basis), shares + step
    distance = np.linalg.norm(new, axis=1, keepdims=True)
    return new / distance, np.hstack([shares, distance])
