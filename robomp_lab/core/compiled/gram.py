"""The loop's least-squares case for batches, on the atoms' Gram matrix.

After one product with the dictionary, a signal's correlations are updated without touching its
samples again (Rubinstein, Zibulevsky and Elad 2008). That loses precision on nearly dependent
atoms and on extreme units, so such signals are left to the general kernel.
"""

from typing import NamedTuple

import numpy as np

from robomp_lab.core.aliases import Floats, Indices
from robomp_lab.core.compiled.jit import helper, inlined, lean_kernel
from robomp_lab.core.compiled.llvm.loops import down, tiles, up
from robomp_lab.core.compiled.llvm.simd import (
    absolute,
    fma,
    larger,
    largest,
    load,
    multiply,
    splat,
    store,
)
from robomp_lab.core.compiled.products import four_products
from robomp_lab.core.compiled.selection import largest_size, locate
from robomp_lab.core.compiled.system import RUNNING, insert
from robomp_lab.core.compiled.workspace import GROUP, Output, Recipe, aligned, padded
from robomp_lab.core.constants import (
    EXACT,
    EXACT_FIT,
    LANES,
    MAX_RESIDUAL,
    NO_USEFUL_ATOM,
    SCALE_FLOOR,
    SPARSITY,
)

TILE = 4 * LANES  # atoms updated at once
_CANCELLED = 1e-6  # of an energy: below this a difference of energies has too few digits left


class Tables(NamedTuple):
    """The unit-norm dictionary in the three forms that the kernel reads; shared by threads."""

    columns: Floats  # (m, n)
    atoms: Floats  # (n, m)
    gram: Floats  # (n, n), or no rows
    inverse_norms: Floats


class Work(NamedTuple):
    """One thread's scratch space."""

    correlations: Floats  # (GROUP, n)
    directions: Floats  # (capacity, n): each atom's product with each orthonormalised pick
    residual: Floats
    z: Floats
    coef: Floats
    inverse_pivots: Floats
    active: Indices
    group: Indices


def prepare(D: Floats, energies: Floats, with_gram: bool) -> Tables:
    """Prepare a dictionary."""
    m, n = D.shape
    width = padded(n, TILE)
    inverse_norms = np.zeros(width)
    np.divide(1, np.sqrt(energies), out=inverse_norms[:n], where=energies > 0)
    atoms = aligned(width, m)
    np.multiply(D.T, inverse_norms[:n, None], out=atoms[:n])
    columns = aligned(m, width)
    columns[:] = atoms.T
    prepared = Tables(columns, atoms, aligned(width * with_gram, width), inverse_norms)
    if with_gram:
        _fill_gram(prepared, np.arange(width))
    return prepared


def allocate(prepared: Tables, capacity: int) -> Work:
    """Allocate for codes of up to `capacity` atoms."""
    width, m = prepared.atoms.shape
    rows = aligned(GROUP + capacity, width)
    return Work(
        rows[:GROUP],
        rows[GROUP:],
        np.zeros(m),
        np.zeros(capacity),
        np.zeros(capacity),
        np.zeros(capacity),
        np.zeros(capacity, np.intp),
        np.zeros(GROUP, np.intp),
    )


@helper
def _correlate(D: Floats, Y: Floats, rows: Indices, out: Floats) -> None:
    signals = Y[rows[0]], Y[rows[1]], Y[rows[2]], Y[rows[3]]
    four_products(D, signals, (out[0], out[1], out[2], out[3]))


@lean_kernel
def _fill_gram(tables: Tables, order: Indices) -> None:
    for j in range(0, len(order), GROUP):
        _correlate(tables.columns, tables.atoms, order[j : j + GROUP], tables.gram[j : j + GROUP])


@inlined
def _deflate(tables: Tables, work: Work, correlations: Floats, k: int) -> float:
    """Take pick `k` out of the correlations, and return the largest that is left."""
    atom, directions = work.active[k], work.directions
    inverse, share, tops = splat(work.inverse_pivots[k]), splat(-work.z[k]), splat(0.0)
    for j in tiles(0, len(correlations)):
        j1, j2, j3 = j + LANES, j + 2 * LANES, j + 3 * LANES
        u0, u1 = load(tables.gram, (atom, j)), load(tables.gram, (atom, j1))
        u2, u3 = load(tables.gram, (atom, j2)), load(tables.gram, (atom, j3))
        for a in up(0, k):
            overlap = splat(-directions[a, atom])
            u0 = fma(overlap, load(directions, (a, j)), u0)
            u1 = fma(overlap, load(directions, (a, j1)), u1)
            u2 = fma(overlap, load(directions, (a, j2)), u2)
            u3 = fma(overlap, load(directions, (a, j3)), u3)
        u0, u1 = multiply(u0, inverse), multiply(u1, inverse)
        u2, u3 = multiply(u2, inverse), multiply(u3, inverse)
        c0, c1 = fma(share, u0, load(correlations, j)), fma(share, u1, load(correlations, j1))
        c2, c3 = fma(share, u2, load(correlations, j2)), fma(share, u3, load(correlations, j3))
        store(directions, (k, j), u0)
        store(directions, (k, j1), u1)
        store(directions, (k, j2), u2)
        store(directions, (k, j3), u3)
        store(correlations, j, c0)
        store(correlations, j1, c1)
        store(correlations, j2, c2)
        store(correlations, j3, c3)
        top = larger(larger(absolute(c0), absolute(c1)), larger(absolute(c2), absolute(c3)))
        tops = larger(tops, top)
    return largest(tops)


@inlined
def _back_substitute(work: Work, k: int) -> None:
    for a in down(0, k):
        value = work.z[a]
        for b in down(a + 1, k):
            value -= work.directions[a, work.active[b]] * work.coef[b]
        work.coef[a] = value * work.inverse_pivots[a]


@inlined
def _energy(x: Floats) -> float:
    value = 0.0
    for i in range(len(x)):
        value += x[i] * x[i]
    return value


@inlined
def _pursue(
    tables: Tables,
    work: Work,
    y: Floats,
    correlations: Floats,
    energy: float,
    bound: float,
    at_limit: int,
) -> tuple[int, int, float]:
    """Return the number of picks, the stop reason (`RUNNING` to give up) and the energy left."""
    top, left = largest_size(correlations), energy
    for k in up(0, len(work.z)):
        if top * top <= 1e-18 * energy:
            break
        atom = work.active[k] = locate(correlations, top)
        pivot = 1.0
        for a in up(0, k):
            pivot -= work.directions[a, atom] ** 2
        if pivot < 1e-4:
            break
        work.inverse_pivots[k] = 1 / np.sqrt(pivot)
        work.z[k] = correlations[atom] * work.inverse_pivots[k]
        left -= work.z[k] ** 2
        if left < _CANCELLED * energy:
            _back_substitute(work, k + 1)
            for i in range(len(y)):
                work.residual[i] = y[i]
            for a in up(0, k + 1):
                chosen, coef = tables.atoms[work.active[a]], work.coef[a]
                for i in range(len(y)):
                    work.residual[i] -= coef * chosen[i]
            left = _energy(work.residual)
        if left <= EXACT**2 * energy:
            return k + 1, EXACT_FIT, left
        if np.sqrt(left) <= bound:
            return k + 1, MAX_RESIDUAL, left
        if k + 1 == len(work.z):
            return k + 1, at_limit, left
        top = _deflate(tables, work, correlations, k)
    return 0, RUNNING, left


@lean_kernel
def code(tables: Tables, work: Work, recipe: Recipe, Y: Floats, bounds: Floats, out: Output) -> int:
    """Code the rows of `Y`, marking as `RUNNING` those left undone; return the code's length."""
    end = waiting = 0
    at_limit = SPARSITY if recipe.sparsity else NO_USEFUL_ATOM
    for index in up(0, len(Y)):
        energy = _energy(Y[index])
        out.counts[index, 0] = out.counts[index, 2] = 0
        out.sizes[index, 0], out.sizes[index, 1] = np.sqrt(energy), np.sqrt(energy / Y.shape[1])
        if not 1e-200 < energy < 1e200:
            out.counts[index, 1] = RUNNING
        elif np.sqrt(energy) <= bounds[index]:
            out.counts[index, 1] = MAX_RESIDUAL
        else:
            work.group[waiting] = index
            waiting += 1
        if waiting < GROUP and (index < len(Y) - 1 or waiting == 0):
            continue
        _correlate(tables.columns, Y, work.group, work.correlations)
        for slot in up(0, waiting):
            row = work.group[slot]
            typical, energy = out.sizes[row, 1], out.sizes[row, 0] ** 2
            k, reason, left = _pursue(
                tables, work, Y[row], work.correlations[slot], energy, bounds[row], at_limit
            )
            _back_substitute(work, k)
            for a in up(0, k):
                value = work.coef[a] * tables.inverse_norms[work.active[a]]
                insert(out.indices, out.values, end, end + a, work.active[a], value)
            end += k
            out.counts[row, 0], out.counts[row, 1], out.counts[row, 2] = k, reason, k
            out.sizes[row, 0] = np.sqrt(left)
            out.sizes[row, 1] = max(np.sqrt(left / Y.shape[1]), SCALE_FLOOR * typical)
        waiting = 0
    return end
