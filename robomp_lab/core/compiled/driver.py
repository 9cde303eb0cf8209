"""Choose a kernel for a request, hand it memory and collect what it wrote."""

from importlib import import_module

import numpy as np

from robomp_lab.core import algebra, losses
from robomp_lab.core.aliases import Array, Floats, Indices
from robomp_lab.core.compiled import jit, workspace
from robomp_lab.core.compiled.cache import mark_compiled
from robomp_lab.core.constants import STOP_REASONS
from robomp_lab.core.reference.rules import SWAP_ATOMS
from robomp_lab.core.results import Chunk, Coder, Fit
from robomp_lab.core.validation import Request

_NO_PRIORS = workspace.read_only(np.empty((0, 0)))
_GRAM_ATOMS = 2048  # 32 MB of Gram matrix
_MANY = 32  # signals: fewer would leave the lanes of `robust` idle
_SHORT = 2048  # samples times picks, of at least 16: with more, they overflow the fastest cache
_CACHED_BYTES = 2**22
_CHUNK_WORK = 2**29  # multiply-adds: tens of milliseconds, so that cancelling feels immediate


def supports(request: Request) -> bool:
    """Say whether a kernel covers the request."""
    method = request.method
    return (
        request.dense
        and method.search in ("greedy", "auto")
        and method.selection in workspace.SELECTIONS
        and (request.dim == 1 or method.selection != "lp")
        and method.weight_power in (0.5, 1)
        and type(method.loss) in losses.BUILT_IN
        and not jit.disabled()
    )


def kernel_name(request: Request) -> str:
    """Return the quickest kernel for a request that is supported: gram, robust, pursuit or auto."""
    method, (m, n), count = request.method, request.D.shape[:2], len(request.Y)
    if method.search == "auto":
        return "auto"
    simple = request.simple_batch and request.sample_weight is None
    if not method.robust:  # the Gram matrix costs as much as n / 4 signals
        affordable = n <= min(_GRAM_ATOMS, 4 * count)
        return "gram" if simple and method.scale == "rms" and affordable else "pursuit"
    usual = (method.fit, method.scale) == ("irls", "mad") and not method.weigh_first
    short = m * max(request.sparsity or 0, 16) <= _SHORT
    return "robust" if simple and usual and short and count >= _MANY else "pursuit"


def _capacity(request: Request, groups: workspace.Groups) -> int:
    """Return the most real columns that an active set can hold."""
    most = min(request.D.shape[:2])
    picks = (request.sparsity or most) + SWAP_ATOMS * (request.method.search == "auto")
    return request.dim * min(most, picks * groups.block_size + len(groups.fixed))


def _run(
    request: Request,
    D: Array,
    Y: Array,
    sample_weights: Floats | None,
    bounds: Floats,
    weights: Floats | None,
) -> tuple[Chunk, Indices]:
    """Code the rows of `Y`; if there is just one, also return its atoms in the order chosen."""
    groups, dim = workspace.groups(request), request.dim
    if dim > 1:
        D, Y = algebra.flatten(D), algebra.flatten(Y)
    capacity = _capacity(request, groups)
    out = workspace.output(len(Y), capacity, weights)
    sample_weights = (
        _NO_PRIORS if sample_weights is None else workspace.read_only(np.atleast_2d(sample_weights))
    )
    data = (workspace.recipe(request, groups), workspace.read_only(Y), sample_weights, bounds, out)
    if request.method.search == "auto":
        from robomp_lab.core.compiled import auto

        memory = workspace.memory(request, D, groups, capacity, 1)
        end = auto.code(memory, workspace.allocate_saved(memory, groups), *data)
        mark_compiled("auto")
    else:
        from robomp_lab.core.compiled import pursuit

        # The components of one complex or quaternion signal already share a pass.
        slots = workspace.GROUP if len(Y) > 1 and dim == 1 else 1
        memory = workspace.memory(request, D, groups, capacity, slots)
        end = pursuit.code(memory, *data)
        mark_compiled("pursuit")
    chunk = _trimmed(out, end)
    if dim == 2:
        chunk.counts[:, 0] //= 2
        chunk = chunk._replace(indices=chunk.indices[::2] // 2, values=chunk.values.view(complex))
    return chunk, memory.positions[0, workspace.ACTIVE, : end // dim].copy()


def _trimmed(out: workspace.Output, end: int) -> Chunk:
    spare = 2 * end < len(out.values)  # a view would keep the whole buffer alive
    indices, values = (part[:end].copy() if spare else part[:end] for part in out[:2])
    return Chunk(indices, values, out.counts, out.sizes)


def solve(request: Request) -> Fit:
    """Code the request's one signal."""
    D = request.D
    weights = np.empty((1, len(D)))
    Y = request.signals(0, 1)
    chunk, support = _run(request, D, Y, request.weights(0, 1), request.bounds, weights)
    coef = np.zeros(D.shape[1:], D.dtype)
    coef.put(chunk.indices, chunk.values)
    product = algebra.quaternion_matvec if request.dim == 4 else np.dot
    residual = request.Y[0] - product(D.take(support, axis=1), coef.take(support, axis=0))
    _, reason, steps = chunk.counts[0].tolist()
    scale = float(chunk.sizes[0, 1])
    return Fit(coef, support, weights[0], residual, scale, STOP_REASONS[reason], steps)


class _Coder:
    threaded = True

    def __init__(self, request: Request) -> None:
        self.request, self.D = request, request.D
        m, n = len(request.D) * request.dim, request.D.shape[1] * request.dim
        if request.D.nbytes <= _CACHED_BYTES:  # rows that start on a cache line load faster
            self.D = workspace.aligned(len(request.D), n)
            self.D[:] = algebra.flatten(request.D)
        method, picks = request.method, request.sparsity or 8
        work = m * picks * (n + (400 + 20 * picks) * method.robust)
        work *= 30 if method.fit != "irls" or method.selection == "lp" else 1
        # Many chunks even for a modest batch, so that the threads finish together.
        self.chunk_size = int(np.clip(min(_CHUNK_WORK // work, len(request.Y) // 64), 1, 2048))
        self.chunk_size = max(self.chunk_size, min(2**24 // work, 2048), 1)

    def __call__(self, start: int, stop: int, weights: Floats | None) -> Chunk:
        request = self.request
        Y, sample_weights = request.signals(start, stop), request.weights(start, stop)
        return _run(request, self.D, Y, sample_weights, request.bounds[start:stop], weights)[0]


class _TableCoder:
    """Runs `gram` or `robust`, and the general kernel on the signals that they leave undone."""

    threaded = True

    def __init__(self, request: Request, name: str) -> None:
        from robomp_lab.core.compiled import gram

        self.request, self.name = request, name
        self.kernel = import_module(f"robomp_lab.core.compiled.{name}")
        self.tables = gram.prepare(request.D, request.energies, with_gram=name == "gram")
        work = request.D.size * (1 if name == "gram" else 4)
        self.chunk_size = int(np.clip(2**25 // work, 16, 2048))

    def __call__(self, start: int, stop: int, weights: Floats | None) -> Chunk:
        request, groups = self.request, workspace.groups(self.request)
        capacity, recipe = _capacity(request, groups), workspace.recipe(request, groups)
        # The kernels give up on a signal that is not finite, so only those need checking.
        Y = workspace.read_only(np.ascontiguousarray(request.Y[start:stop], dtype=float))
        bounds, out = request.bounds[start:stop], workspace.output(stop - start, capacity, weights)
        work = self.kernel.allocate(self.tables, capacity)
        chunk = _trimmed(out, self.kernel.code(self.tables, work, recipe, Y, bounds, out))
        mark_compiled(self.name)
        undone = np.flatnonzero(chunk.counts[:, 1] < 0)
        if not len(undone):
            return chunk
        Y = request.signals(start, stop)[undone]
        rest = _run(request, request.D, Y, None, bounds[undone], own := np.empty(Y.shape))[0]
        if weights is not None:
            weights[undone] = own
        return chunk.completed(undone, rest)


def coder(request: Request) -> Coder:
    """Return the quickest coder for a batch."""
    name = kernel_name(request)
    return _TableCoder(request, name) if name in ("gram", "robust") else _Coder(request)
