"""Code many signals a chunk at a time, and gather the chunks into one result."""

from collections.abc import Iterable
from contextlib import nullcontext

import numpy as np

from robomp_lab.core.aliases import Array, Progress
from robomp_lab.core.constants import STOP_REASONS
from robomp_lab.core.results import Chunk, Coder, Codes, freeze
from robomp_lab.core.runtime.blas import one_blas_thread
from robomp_lab.core.runtime.chunks import map_chunks, thread_count
from robomp_lab.core.validation import Request

_REASONS = np.array(STOP_REASONS, dtype=object)


def encode(
    request: Request, coder: Coder, n_threads: int | None, progress: Progress | None
) -> Codes:
    """Run `coder` over all of the request's signals."""
    from scipy.sparse import csr_array

    n_threads = thread_count(n_threads)
    n_signals, (m, n) = len(request.Y), request.D.shape[:2]
    varied = request.method.robust or request.sample_weight is not None
    weights = np.empty((n_signals, m)) if varied else np.broadcast_to(1.0, (n_signals, m))
    chunks = map_chunks(
        lambda start, stop: coder(start, stop, weights[start:stop] if varied else None),
        n_signals,
        coder.chunk_size,
        n_threads=n_threads if coder.threaded else 1,
        progress=progress,
    )
    with one_blas_thread() if coder.threaded else nullcontext():
        indices, values, counts, sizes = _gather(chunks, n_signals, request.D.dtype)
    starts = np.zeros(n_signals + 1, np.int32 if len(values) < 2**31 else np.int64)
    np.cumsum(counts[:, 0], out=starts[1:])
    coef = csr_array((values, indices, starts), (n_signals, 4 * n if request.dim == 4 else n))
    return Codes(
        coef, freeze(weights), sizes[:, 0], sizes[:, 1], counts[:, 2], _REASONS[counts[:, 1]]
    )


def _gather(chunks: Iterable[Chunk], n_signals: int, dtype: np.dtype) -> Chunk:
    """Join chunks as they arrive, so that the copying overlaps the coding and none is kept."""
    indices, values = np.empty(0, np.int32), np.empty(0, dtype)
    counts, sizes = np.empty((n_signals, 3), np.intp), np.empty((n_signals, 2))
    row = end = 0
    for chunk in chunks:
        rows, start = slice(row, row + len(chunk.counts)), end
        row, end = rows.stop, end + len(chunk.values)
        if end > len(values):
            # Room for the rest at the rate so far; pages that stay untouched cost nothing.
            room = end + int(1.25 * end / row * (n_signals - row))
            indices, values = (_enlarged(part[:start], room) for part in (indices, values))
        indices[start:end], values[start:end], counts[rows], sizes[rows] = chunk
    indices.resize(end, refcheck=False)
    values.resize(end, refcheck=False)
    return Chunk(indices, values, counts, sizes)


def _enlarged(array: Array, size: int) -> Array:
    larger = np.empty(size, array.dtype)
    larger[: len(array)] = array
    return larger
