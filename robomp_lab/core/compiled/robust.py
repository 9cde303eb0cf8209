"""The loop's case of IRLS under the MAD, for batches of short signals.

A block of signals makes each pick together, and then queues for the lanes of `abreast`. Signals
with an exact fit, a dependent atom or extreme units are left to the general kernel.
"""

from typing import NamedTuple

import numpy as np

from robomp_lab.core.aliases import Floats, Indices
from robomp_lab.core.compiled import abreast
from robomp_lab.core.compiled.abreast import Abreast
from robomp_lab.core.compiled.fitting import project
from robomp_lab.core.compiled.gram import Tables
from robomp_lab.core.compiled.jit import inlined, lean_kernel
from robomp_lab.core.compiled.llvm.loops import down, fours, lanes, up
from robomp_lab.core.compiled.llvm.simd import fma, load, multiply, splat, square_root, store, total
from robomp_lab.core.compiled.products import four_products
from robomp_lab.core.compiled.scales import energy, subtract_rows
from robomp_lab.core.compiled.selection import largest_size, locate
from robomp_lab.core.compiled.system import RUNNING, insert, pack
from robomp_lab.core.compiled.workspace import GROUP, Output, Recipe, aligned, padded
from robomp_lab.core.constants import (
    LANES,
    MAX_RESIDUAL,
    MAX_ROUNDS,
    NO_USEFUL_ATOM,
    SCALE_FLOOR,
    SPARSITY,
    USELESS,
)

_BLOCK = 128  # signals: fewer leave lanes idle at the queue's end, and more overflow the cache
_Y, _RESIDUAL, _WEIGHTS, _BASIS = range(4)
_LEAST_SQUARES, _Z, _TRIANGLE = range(3)
_NEARLY_DEPENDENT = 1e-4


class Work(NamedTuple):
    """One thread's scratch space. The first five arrays have a row for each signal of a block."""

    by_sample: Floats
    by_pick: Floats
    active: Indices
    scale: Floats
    floor: Floats  # the highest that the general kernel could have; infinite for what is left to it
    queue: Indices
    scores: Floats  # (GROUP, n)
    ones: Floats
    owner: Indices  # of each lane, or -1
    rounds_left: Indices


def allocate(tables: Tables, capacity: int) -> tuple[Work, Abreast]:
    """Allocate for codes of up to `capacity` atoms."""
    n, m = tables.atoms.shape
    work = Work(
        aligned(_BLOCK, _BASIS + capacity, padded(m)),
        aligned(_BLOCK, _TRIANGLE + capacity, capacity + 4),
        np.zeros((_BLOCK, capacity), np.intp),
        np.zeros(_BLOCK),
        np.zeros(_BLOCK),
        np.zeros(_BLOCK, np.intp),
        aligned(GROUP, n),
        np.ones(padded(m)),
        np.full(LANES, -1),
        np.zeros(LANES, np.intp),
    )
    return work, abreast.allocate(m, capacity)


@inlined
def _into_lane(row: Floats, spread: Floats, lane: int, count: int) -> None:
    for i in fours(0, count):
        for j in range(4):
            spread[np.uintp((i + j) * LANES + lane)] = row[i + j]


@inlined
def _enter(work: Work, signal: int, group: Abreast, lane: int, k: int) -> None:
    by_sample, by_pick = work.by_sample[signal], work.by_pick[signal]
    _into_lane(by_sample[_Y], group.y, lane, group.m)
    for a in up(0, k):
        _into_lane(by_sample[_BASIS + a], group.basis[a], lane, group.m)
        group.z[a * LANES + lane] = by_pick[_LEAST_SQUARES, a]
        for b in up(0, a + 1):
            group.triangle[a, b * LANES + lane] = by_pick[_TRIANGLE + a, b]
    work.owner[lane], work.rounds_left[lane] = signal, MAX_ROUNDS if k else 0


@inlined
def _leave(work: Work, signal: int, group: Abreast, lane: int, k: int) -> None:
    for i in up(0, group.m):
        work.by_sample[signal, _RESIDUAL, i] = group.residual[i * LANES + lane]
        work.by_sample[signal, _WEIGHTS, i] = group.weights[i * LANES + lane] if k else 1.0
    for a in up(0, k):
        work.by_pick[signal, _Z, a] = group.z[a * LANES + lane]
    work.scale[signal], work.owner[lane] = group.scale[lane], -1


@inlined
def _fit(work: Work, count: int, group: Abreast, k: int, recipe: Recipe) -> None:
    """Fit the `k` atoms of the `count` signals in the queue. One that settles frees its lane."""
    entered = done = 0
    while done < count:
        for lane in up(0, LANES):
            if work.owner[lane] < 0 and entered < count:
                _enter(work, work.queue[entered], group, lane, k)
                entered += 1
        abreast.assess(group, k, recipe.weighting)
        for lane in up(0, LANES):
            signal = work.owner[lane]
            if signal < 0:
                continue
            if not group.scale[lane] > work.floor[signal]:
                work.floor[signal], work.rounds_left[lane] = np.inf, 0
            if work.rounds_left[lane] == 0:
                _leave(work, signal, group, lane, k)
                done += 1
        abreast.correct(group, k)
        for lane in up(0, LANES):
            moving = group.change[lane] > recipe.tol**2 * group.size[lane]
            work.rounds_left[lane] = (work.rounds_left[lane] - 1) * moving


@inlined
def _append(tables: Tables, work: Work, signal: int, scores: Floats, k: int) -> bool:
    """Make the best atom the signal's pick number `k`; say whether it is clearly of use."""
    by_sample, by_pick, ones = work.by_sample[signal], work.by_pick[signal], work.ones
    for a in up(0, k):
        scores[work.active[signal, a]] = 0.0
    top = largest_size(scores)
    if not top > USELESS * np.sqrt(energy(by_sample[_RESIDUAL], ones)):
        return False
    atom = work.active[signal, k] = locate(scores, top)
    basis, shares, step = by_sample[_BASIS:], by_pick[_TRIANGLE + k], by_pick[_Z]
    new, distance = basis[k], 1.0
    for i in range(len(tables.columns)):
        new[i] = tables.atoms[atom, i]
    for again in up(0, 2):  # Gram-Schmidt, repeated if the first pass cancelled most of the atom
        project(basis, k, new, ones, step)
        subtract_rows(new, step, basis, k, new)
        for a in up(0, k):
            shares[a] = shares[a] + step[a] if again else step[a]
        distance = np.sqrt(energy(new, ones))
        if distance > 0.5:
            break
    share = splat(0.0)
    for i in lanes(0, len(new)):
        store(new, i, multiply(load(new, i), splat(1 / distance)))
        share = fma(load(new, i), load(by_sample, (_Y, i)), share)
    shares[k], by_pick[_LEAST_SQUARES, k] = 1 / distance, total(share)
    return distance > _NEARLY_DEPENDENT


@inlined
def _pick(tables: Tables, work: Work, count: int, k: int, weight_power: float) -> None:
    """Give each signal in the queue one more atom. Its residual becomes the weighted one."""
    rows, queue, scores, last = work.by_sample, work.queue, work.scores, count - 1
    for first in fours(0, count):
        for place in up(first, min(first + GROUP, count)):
            residual, weights = rows[queue[place], _RESIDUAL], rows[queue[place], _WEIGHTS]
            for i in lanes(0, len(residual)):
                weight = load(weights, i) if weight_power == 1 else square_root(load(weights, i))
                store(residual, i, multiply(weight, load(residual, i)))
        a, b = queue[first], queue[min(first + 1, last)]
        c, d = queue[min(first + 2, last)], queue[min(first + 3, last)]
        targets = rows[a, _RESIDUAL], rows[b, _RESIDUAL], rows[c, _RESIDUAL], rows[d, _RESIDUAL]
        four_products(tables.columns, targets, (scores[0], scores[1], scores[2], scores[3]))
        for place in up(first, min(first + GROUP, count)):
            if not _append(tables, work, queue[place], scores[place - first], k):
                work.floor[queue[place]] = np.inf


@inlined
def _report(tables: Tables, work: Work, signal: int, k: int, out: Output, index: int) -> None:
    by_pick, start = work.by_pick[signal], index * work.active.shape[1]
    for a in down(0, k):
        coef, atom = by_pick[_Z, a] * by_pick[_TRIANGLE + a, a], work.active[signal, a]
        for b in up(0, a):
            by_pick[_Z, b] -= coef * by_pick[_TRIANGLE + a, b]
        value = coef * tables.inverse_norms[atom]
        insert(out.indices, out.values, start, start + k - 1 - a, atom, value)
    out.counts[index, 0], out.counts[index, 2], out.sizes[index, 1] = k, k, work.scale[signal]
    for i in up(0, out.weights.shape[1]):
        out.weights[index, i] = work.by_sample[signal, _WEIGHTS, i]


@lean_kernel
def code(
    tables: Tables,
    memory: tuple[Work, Abreast],
    recipe: Recipe,
    Y: Floats,
    bounds: Floats,
    out: Output,
) -> int:
    """Code the rows of `Y`, marking as `RUNNING` those left undone; return the code's length."""
    (work, group), at_limit = memory, SPARSITY if recipe.sparsity else NO_USEFUL_ATOM
    capacity = work.active.shape[1]
    for first in range(0, len(Y), _BLOCK):
        count, k = min(_BLOCK, len(Y) - first), 0
        for signal in up(0, count):
            y, work.queue[signal] = work.by_sample[signal, _Y], signal
            for i in range(Y.shape[1]):
                y[i] = Y[first + signal, i]
            usual = 1e-200 < energy(y, work.ones) < 1e200
            work.floor[signal] = SCALE_FLOOR * largest_size(y) if usual else np.inf
            out.counts[first + signal, 0], out.counts[first + signal, 1] = 0, RUNNING
        while count:
            _fit(work, count, group, k, recipe)
            queue, count = work.queue[:count], 0
            for signal in queue:
                if work.floor[signal] == np.inf:
                    continue
                index = first + signal
                left = np.sqrt(energy(work.by_sample[signal, _RESIDUAL], work.ones))
                if left <= bounds[index] or k == capacity:
                    out.counts[index, 1] = MAX_RESIDUAL if left <= bounds[index] else at_limit
                    out.sizes[index, 0] = left
                    _report(tables, work, signal, k, out, index)
                else:
                    work.queue[count] = signal
                    count += 1
            _pick(tables, work, count, k, recipe.weight_power)
            k += 1
    return pack(out, capacity)
