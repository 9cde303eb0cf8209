"""Condition a request, and send it down the compiled path or the readable one."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from robomp_lab.core.aliases import Floats, Progress
from robomp_lab.core.compiled import driver as compiled
from robomp_lab.core.reference import driver as readable
from robomp_lab.core.reference import plain_batch
from robomp_lab.core.reference.doubts import Doubts
from robomp_lab.core.reference.opinions import second_opinions
from robomp_lab.core.reference.system import System
from robomp_lab.core.results import Chunk, Coder, Codes, Fit, Step
from robomp_lab.core.runtime import batch, conditioning
from robomp_lab.core.runtime.coders import ConditioningCoder, ReviewingCoder
from robomp_lab.core.runtime.conditioning import Conditioned
from robomp_lab.core.runtime.repayment import losing_time, repays
from robomp_lab.core.validation import Request

#: Asked, once a kernel is known to cover a request, whether to use it now.
Gate = Callable[[Request], bool]


def conditioned(request: Request, run: Callable[[Request], Fit]) -> Conditioned:
    """Condition a request for one signal, which `run` solves."""
    problem = conditioning.beside_fixed(request)
    if not conditioning.is_extreme(request):
        return problem
    with np.errstate(all="ignore"):  # the trial on a wild signal may well overflow
        return conditioning.tame(problem, lambda trial: run(trial).coef[None])


def _run(gate: Gate, request: Request) -> Fit:
    if not compiled.supports(request):
        return readable.solve(request)
    if gate(request):
        return compiled.solve(request)
    with losing_time(compiled.kernel_name(request)):
        return readable.solve(request)


def solve(request: Request, gate: Gate = repays) -> Fit:
    """Code the request's one signal."""
    run = partial(_run, gate)
    problem = conditioned(request, run)
    fit = run(problem.request)
    if steps := second_opinions(Doubts(problem.request), run, problem.request, fit):
        fit = copy.deepcopy(steps[-1].fit)  # a step's arrays are read-only
    fit = problem.restore(fit)
    return replace(fit, **request.labels) if request.labels else fit


def trace(request: Request) -> Iterator[Step]:
    """Code the request's one signal a step at a time."""
    problem = conditioned(request, readable.solve)
    steps = _reviewed(problem.request, readable.trace(System.of(problem.request)))
    if problem.changed:
        steps = map(problem.restore_step, steps)
    return (labelled(step, request) for step in steps)


def labelled(step: Step, request: Request) -> Step:
    """Give a step's fit the caller's names."""
    return replace(step, fit=replace(step.fit, **request.labels)) if request.labels else step


def _reviewed(request: Request, steps: Iterator[Step]) -> Iterator[Step]:
    """Go on after the last step, if a second opinion is better."""
    for step in steps:
        *earlier, last = step, *second_opinions(Doubts(request), readable.solve, request, step.fit)
        yield from (replace(s, fit=replace(s.fit, stop_reason="running")) for s in earlier)
        yield last


class _CoderMeanwhile:
    """A readable coder, where the kernel `name` would have served."""

    def __init__(self, coder: Coder, name: str) -> None:
        self.coder, self.name = coder, name
        self.chunk_size, self.threaded = coder.chunk_size, coder.threaded

    def __call__(self, start: int, stop: int, weights: Floats | None) -> Chunk:
        with losing_time(self.name):
            return self.coder(start, stop, weights)


def _coder(gate: Gate, request: Request) -> Coder:
    supported = compiled.supports(request)
    if supported and gate(request):
        return compiled.coder(request)
    coder = plain_batch.Coder(request) if plain_batch.suits(request) else readable.Coder(request)
    return _CoderMeanwhile(coder, compiled.kernel_name(request)) if supported else coder


def encode(
    request: Request, n_threads: int | None, progress: Progress | None, gate: Gate = repays
) -> Codes:
    """Code the request's batch."""
    coder: Callable[[Request], Coder] = partial(_coder, gate)
    if request.method.search == "auto":
        coder = partial(ReviewingCoder, coder, partial(_run, gate))
    codes = batch.encode(request, ConditioningCoder(request, coder), n_threads, progress)
    return replace(codes, quaternion=request.dim == 4, **request.labels or {})
