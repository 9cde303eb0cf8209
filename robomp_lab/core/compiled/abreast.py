"""IRLS under the MAD for `LANES` signals abreast, one in each lane of the processor's vectors.

One short signal's round is a chain of small steps that wait for each other. Abreast, each step
serves eight, and a median is a fixed network of minima and maxima. In every array here, entry i of
a signal is at ``i * LANES + lane``.
"""

from typing import NamedTuple

import numpy as np

from robomp_lab.core.aliases import Floats, Indices
from robomp_lab.core.compiled.jit import helper, inlined
from robomp_lab.core.compiled.llvm.loops import down, lanes, tiles, up
from robomp_lab.core.compiled.llvm.simd import (
    Lanes,
    absolute,
    add,
    divide,
    fma,
    larger,
    load,
    multiply,
    smaller,
    splat,
    store,
    subtract,
)
from robomp_lab.core.compiled.llvm.sorting import network, sort
from robomp_lab.core.compiled.scales import weigh
from robomp_lab.core.compiled.workspace import Weighting, aligned, padded
from robomp_lab.core.constants import LANES, MAD_TO_SIGMA, RIDGE

_Tile = tuple[Lanes, Lanes, Lanes, Lanes]  # four samples


class Abreast(NamedTuple):
    """The signals in the lanes. Most arrays are as in `workspace.Fitter`.

    Attributes
    ----------
    network : ndarray of shape (n_pairs, 2)
        For sorting the `m` samples.
    scale, size, change : ndarray of shape (LANES,)
        The last two are the squared norms of the atoms' coefficients, and of their last step.
    """

    m: int
    network: Indices
    y: Floats
    residual: Floats
    weights: Floats
    scratch: Floats
    basis: Floats
    triangle: Floats
    normal: Floats
    z: Floats
    step: Floats
    coef: Floats
    scale: Floats
    size: Floats
    change: Floats


def allocate(m: int, capacity: int) -> Abreast:
    """Allocate for signals of `m` samples, and up to `capacity` atoms."""
    length = padded(m) * LANES
    # A spare tile keeps rows of a round length from all meeting in one set of the cache.
    by_sample = aligned(4 + capacity, length + 4 * LANES)
    square, by_pick = aligned(2, capacity + 1, capacity * LANES), aligned(3, capacity * LANES)
    arrays = *by_sample[:4, :length], by_sample[4:], *square, *by_pick, *aligned(3, LANES)
    return Abreast(m, network(padded(m) // LANES), *arrays)


@inlined
def _products(a: Floats, b: Floats, i: int) -> _Tile:
    j, k, last = i + LANES, i + 2 * LANES, i + 3 * LANES
    first, second = multiply(load(a, i), load(b, i)), multiply(load(a, j), load(b, j))
    return first, second, multiply(load(a, k), load(b, k)), multiply(load(a, last), load(b, last))


@inlined
def _add_dot(tile: _Tile, row: Floats, i: int, sums: Floats, at: int) -> None:
    """Add the product with the row's tile at `i` to a sum, which the first tile starts."""
    value = load(sums, at) if i else splat(0.0)
    for j in range(4):
        value = fma(tile[j], load(row, i + j * LANES), value)
    store(sums, at, value)


@inlined
def _subtract(x: Floats, factor: Lanes, row: Floats, out: Floats, count: int) -> None:
    for i in lanes(0, count):
        store(out, i, subtract(load(x, i), multiply(factor, load(row, i))))


@inlined
def _distance(ordered: Floats, m: int, centre: Lanes, rank: int) -> Lanes:
    """Return the distance from `centre` within which ``rank + 1`` of the sorted values lie."""
    least = splat(np.inf)
    for i in lanes(0, (m - rank) * LANES):
        low, high = load(ordered, i), load(ordered, i + rank * LANES)
        least = smaller(least, larger(subtract(centre, low), subtract(high, centre)))
    return least


@inlined
def _mad(group: Abreast) -> Lanes:
    """Return the scale of the residuals in the scratch array, which get sorted."""
    x, m, half = group.scratch, group.m, splat(0.5)
    for i in lanes(m * LANES, len(x)):
        store(x, i, splat(np.inf))
    sort(x, group.network)
    low, high = (m - 1) // 2, m // 2
    centre = multiply(half, add(load(x, low * LANES), load(x, high * LANES)))
    twice = add(_distance(x, m, centre, low), _distance(x, m, centre, high))
    return multiply(half, larger(multiply(splat(MAD_TO_SIGMA), twice), absolute(centre)))


@helper
def assess(group: Abreast, k: int, weighting: Weighting) -> None:
    """Work out the residuals, scales and weights that `z` gives, with `k` atoms."""
    residual, scratch = group.residual, group.scratch
    for i in tiles(0, len(residual)):
        at = i, i + LANES, i + 2 * LANES, i + 3 * LANES
        s0 = s1 = s2 = s3 = splat(0.0)
        for a in up(0, k):
            z, row = load(group.z, a * LANES), group.basis[a]
            s0, s1 = fma(z, load(row, at[0]), s0), fma(z, load(row, at[1]), s1)
            s2, s3 = fma(z, load(row, at[2]), s2), fma(z, load(row, at[3]), s3)
        for j, fit in ((at[0], s0), (at[1], s1), (at[2], s2), (at[3], s3)):
            store(residual, j, subtract(load(group.y, j), fit))
            store(scratch, j, load(residual, j))
    store(group.scale, 0, _mad(group))
    inverse = divide(splat(1.0), load(group.scale, 0))
    for i in lanes(0, len(residual)):
        store(scratch, i, multiply(load(residual, i), inverse))
    weigh(scratch, group.weights, 1.0, weighting.loss, weighting.width)


@inlined
def _to_atoms(group: Abreast, k: int, z: Floats) -> Lanes:
    """Return the squared norm of the atoms' coefficients for `z`. It works in `coef`."""
    squares = splat(0.0)
    for a in down(0, k):
        left, at = z if a == k - 1 else group.coef, a * LANES
        value = multiply(load(left, at), load(group.triangle, (a, at)))
        _subtract(left, value, group.triangle[a], group.coef, at)
        squares = fma(value, value, squares)
    return squares


@helper
def correct(group: Abreast, k: int) -> None:
    """Add to `z` what weighted least squares does, by the elimination of `fitting.correction`."""
    normal, step = group.normal, group.step
    for i in tiles(0, len(group.weights)):  # outermost, so that each tile is fetched only once
        for a in up(0, k):
            weighted = _products(group.weights, group.basis[a], i)
            _add_dot(weighted, group.residual, i, step, a * LANES)
            for b in up(0, a + 1):
                _add_dot(weighted, group.basis[b], i, normal[a], b * LANES)
    for a in down(0, k):
        at, ridge = a * LANES, splat(RIDGE)
        inverse = divide(splat(1.0), larger(add(load(normal, (a, at)), ridge), ridge))
        for b in down(0, a):
            share = multiply(load(normal, (a, b * LANES)), inverse)
            _subtract(normal[b], share, normal[a], normal[b], (b + 1) * LANES)
            store(normal, (a, b * LANES), share)
        _subtract(step, load(step, at), normal[a], step, at)
        store(step, at, multiply(load(step, at), inverse))
    for a in up(0, k):
        value = load(step, a * LANES)
        for b in lanes(0, a * LANES):
            value = subtract(value, multiply(load(normal, (a, b)), load(step, b)))
        store(step, a * LANES, value)
        store(group.z, a * LANES, add(load(group.z, a * LANES), value))
    store(group.size, 0, _to_atoms(group, k, group.z))
    store(group.change, 0, _to_atoms(group, k, step))
