"""Code many signals a chunk at a time, and gather the chunks into one result."""

from typing import NamedTuple, Protocol

import numpy as np

from .aliases import Array, Floats, Indices, Progress
from .chunks import map_chunks, thread_count
from .constants import STOP_REASONS
from .results import Codes, freeze
from .validation import Request

_REASONS = np.array(STOP_REASONS, dtype=object)


class Chunk(NamedTuple):
    """Some signals' codes.

    `indices` and `values` hold the codes end to end. A row of `counts` is a signal's number of
    coefficients, stop reason and steps; a row of `sizes` is its residual norm and scale.
    """

    indices: Array
    values: Array
    counts: Indices
    sizes: Floats


class Coder(Protocol):
    """What either solver path offers for a batch."""

    chunk_size: int
    threaded: bool

    def __call__(self, start: int, stop: int, weights: Floats | None) -> Chunk:
        """Code signals `start` to `stop`, writing their weights to `weights` if given."""


def encode(
    request: Request, coder: Coder, n_threads: int | None, progress: Progress | None
) -> Codes:
    """Run `coder` over all of the request's signals."""
    from scipy.sparse import csr_array

    n_threads = thread_count(n_threads)
    n_signals, (m, n) = len(request.Y), request.D.shape[:2]
    varied = request.method.robust or request.sample_weight is not None
    weights = np.empty((n_signals, m)) if varied else np.broadcast_to(1.0, (n_signals, m))
    empty = Chunk(
        np.empty(0, np.int32),
        np.empty(0, request.D.dtype),
        np.empty((0, 3), np.intp),
        np.empty((0, 2)),
    )
    chunks = map_chunks(
        lambda start, stop: coder(start, stop, weights[start:stop] if varied else None),
        n_signals,
        coder.chunk_size,
        n_threads=n_threads if coder.threaded else 1,
        progress=progress,
    )
    indices, values, counts, sizes = map(np.concatenate, zip(empty, *chunks, strict=True))
    starts = np.zeros(n_signals + 1, np.int32 if len(values) < 2**31 else np.int64)
    np.cumsum(counts[:, 0], out=starts[1:])
    coef = csr_array((values, indices, starts), (n_signals, 4 * n if request.dim == 4 else n))
    return Codes(
        coef, freeze(weights), sizes[:, 0], sizes[:, 1], counts[:, 2], _REASONS[counts[:, 1]]
    )
