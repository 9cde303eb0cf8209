"""What comes before and after a path's own coder, for each chunk of a batch."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robomp_lab.core.aliases import Array, Floats
from robomp_lab.core.constants import STOP_REASONS
from robomp_lab.core.reference.doubts import Doubts, believes_outliers, by_mm
from robomp_lab.core.reference.opinions import Run, second_opinions
from robomp_lab.core.results import Chunk, Coder, Fit
from robomp_lab.core.runtime import conditioning
from robomp_lab.core.runtime.conditioning import Conditioned
from robomp_lab.core.validation import Request


class ReviewingCoder:
    """Runs a path's coder, and then gets second opinions on the doubtful signals."""

    def __init__(self, coder: Callable[[Request], Coder], run: Run, request: Request) -> None:
        self.request, self.run = request, run
        self.usual, self.doubts = coder(request), Doubts(request)
        self.mm = coder(by_mm(request)) if self.doubts.apply and self.doubts.narrow else None
        self.chunk_size, self.threaded = self.usual.chunk_size, self.usual.threaded

    def __call__(self, start: int, stop: int, weights: Floats | None) -> Chunk:
        """Code signals `start` to `stop`, writing their weights to `weights` if given."""
        request = self.request
        weights = np.empty((stop - start, len(request.D))) if weights is None else weights
        chunk = self.usual(start, stop, weights)
        if not self.doubts.apply or not (doubtful := self._doubtful(start, stop, chunk, weights)):
            return chunk
        coef, ends = _dense(request, chunk)[0], np.cumsum(chunk.counts[:-1, 0])
        supports = np.split(chunk.indices, ends)
        for i in doubtful:
            one, (_, reason, count) = request.part(start + i, start + i + 1), chunk.counts[i]
            residual = conditioning.residuals(one, coef[i : i + 1])[0]
            parts = coef[i], supports[i].astype(np.intp), weights[i], residual, chunk.sizes[i, 1]
            fit = Fit(*parts, STOP_REASONS[reason], count)
            if steps := second_opinions(self.doubts, self.run, one, fit):
                fit, weight = steps[-1].fit, one.weights(0, 1)
                coef[i], weights[i], supports[i] = fit.coef, fit.weights, np.sort(fit.support)
                left = (one.signals(0, 1)[0] - request.D @ fit.coef) * np.sqrt(
                    1 if weight is None else weight
                )
                chunk.counts[i] = len(fit.support), STOP_REASONS.index(fit.stop_reason), fit.n_iter
                chunk.sizes[i] = np.hypot.reduce(left.ravel()), fit.scale
        indices = np.concatenate(supports).astype(chunk.indices.dtype)
        rows = np.repeat(np.arange(len(coef)), chunk.counts[:, 0])
        return chunk._replace(indices=indices, values=coef[rows, indices])

    def _doubtful(self, start: int, stop: int, chunk: Chunk, weights: Floats) -> list[int]:
        """Return the places in `chunk` of the fits that are in doubt."""
        part, scale = self.request.part(start, stop), chunk.sizes[:, 1]
        if self.mm is None:
            doubtful = self.doubts.misses_signal(part, scale)
        else:
            self.mm(start, stop, mm_weights := np.empty_like(weights))
            doubtful = believes_outliers(weights, mm_weights)
        residual = conditioning.residuals(part, _dense(part, chunk)[0])
        doubtful |= self.doubts.rejects_features(part, residual, weights, scale)
        return np.flatnonzero(doubtful).tolist()


class ConditioningCoder:
    """Runs a path's coder, on conditioned signals for the chunks that need it."""

    def __init__(self, request: Request, coder: Callable[[Request], Coder]) -> None:
        self.problem, self.coder = conditioning.beside_fixed(request), coder
        self.usual = coder(self.problem.request)
        self.chunk_size, self.threaded = self.usual.chunk_size, self.usual.threaded

    def __call__(self, start: int, stop: int, weights: Floats | None) -> Chunk:
        """Code signals `start` to `stop`, writing their weights to `weights` if given."""
        whole = self.problem
        if not conditioning.is_extreme(whole.given, start, stop):
            chunk = self.usual(start, stop, weights)
            return _restored(whole, chunk) if whole.changed else chunk
        given, request = whole.given.part(start, stop), whole.request.part(start, stop)
        with np.errstate(all="ignore"):
            problem = conditioning.tame(replace(whole, given=given, request=request), self._code)
        return _restored(problem, self.coder(problem.request)(0, stop - start, weights))

    def _code(self, request: Request) -> Array:
        return _dense(request, self.coder(request)(0, len(request.Y), None))[0]


def _dense(request: Request, chunk: Chunk) -> tuple[Array, tuple[Array, Array]]:
    """Return a chunk's codes as rows of a dense array, and where its values lie in that."""
    coef = np.zeros((len(chunk.counts), *request.D.shape[1:]), request.D.dtype)
    places = np.repeat(np.arange(len(coef)), chunk.counts[:, 0]), chunk.indices
    coef.reshape(len(coef), -1)[places] = chunk.values
    return coef, places


def _restored(problem: Conditioned, chunk: Chunk) -> Chunk:
    given = problem.given
    coef, places = _dense(given, chunk)
    coef = problem.codes(coef)
    if problem.hidden is not None:
        weight = given.weights(0, len(coef))
        left = conditioning.residuals(replace(given, Y=given.signals(0, len(coef))), coef)
        size = np.hypot.reduce(left, axis=2) if given.dim == 4 else np.abs(left)
        with np.errstate(over="ignore"):
            chunk.sizes[:, 0] = np.hypot.reduce(size * (1 if weight is None else weight**0.5), 1)
        for i in np.flatnonzero(problem.hidden).tolist():
            reason = problem.stop_reason(STOP_REASONS[chunk.counts[i, 1]], i)
            chunk.counts[i, 1] = STOP_REASONS.index(reason)
    return chunk._replace(values=coef.reshape(len(coef), -1)[places])
