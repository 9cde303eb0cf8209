"""Code a batch whose signals use the same atoms, as one chunk on the reference path."""

from dataclasses import replace
from functools import partial

import numpy as np

from robomp_lab.core.aliases import Floats, Progress
from robomp_lab.core.constants import STOP_REASONS
from robomp_lab.core.reference import joint_auto
from robomp_lab.core.reference.joint import JointPursuit
from robomp_lab.core.results import Chunk, Codes
from robomp_lab.core.runtime import batch
from robomp_lab.core.runtime.coders import ConditioningCoder
from robomp_lab.core.validation import Request

_SEARCHES = {"greedy": JointPursuit.search, "auto": joint_auto.search}


def encode(request: Request, n_threads: int | None, progress: Progress | None) -> Codes:
    """Code the request's batch with one set of atoms."""
    if request.method.search not in _SEARCHES:
        raise ValueError(
            "joint=True takes 'auto' or a greedy method such as 'omp' or 'tukey'; method "
            f"{request.method.name!r} has a search of its own, for one signal at a time."
        )
    done = 0.0

    def report(share: float) -> None:
        nonlocal done
        done = max(done, share)  # a search also drops atoms, and may be run again
        if progress is not None:
            progress(done)

    coder = ConditioningCoder(request, partial(_Coder, progress=report))
    codes = batch.encode(request, coder, n_threads, progress)
    return replace(codes, quaternion=request.dim == 4, **request.labels or {})


class _Coder:
    threaded = False

    def __init__(self, request: Request, progress: Progress) -> None:
        self.request, self.progress = request, progress
        self.chunk_size = max(len(request.Y), 1)

    def __call__(self, start: int, stop: int, weights: Floats | None) -> Chunk:
        """Code signals `start` to `stop` together, writing their weights to `weights` if given."""
        request = self.request.part(start, stop)
        indices, values = [np.empty(0, np.intp)], [np.empty(0, request.D.dtype)]
        # A wholly hidden signal keeps these, and has no part in the search.
        counts = np.tile([0, STOP_REASONS.index("exact_fit"), 0], (stop - start, 1))
        sizes = np.zeros((stop - start, 2))
        if weights is not None:
            weights[:] = 0
        given = request.sample_weight
        rows = np.flatnonzero(np.broadcast_to(1 if given is None else given.any(-1), stop - start))
        if len(rows):
            joint = JointPursuit.of(request, rows, self.progress)
            shared, reasons = _SEARCHES[request.method.search](joint)
            for i, (signal, state), reason in zip(rows, joint.each(shared), reasons, strict=True):
                fit = signal.report(state, signal.satisfied(state) or reason, shared.n_iter)
                atoms = np.sort(fit.support)
                indices.append(signal.columns(atoms) if request.dim == 4 else atoms)
                values.append(fit.coef[atoms].ravel())
                counts[i] = len(indices[-1]), STOP_REASONS.index(fit.stop_reason), fit.n_iter
                sizes[i] = signal.norm(state.residual) * signal.unit, fit.scale
                if weights is not None:
                    weights[i] = fit.weights
        return Chunk(np.concatenate(indices), np.concatenate(values), counts, sizes)
