"""The twin of `System.extend` and `non_negative`: add atoms to the active set, or drop some."""

import numpy as np

from robomp_lab.core.compiled.components import complete_columns, complete_products
from robomp_lab.core.compiled.fitting import project, to_atoms
from robomp_lab.core.compiled.jit import helper, inlined
from robomp_lab.core.compiled.llvm.loops import lanes, up
from robomp_lab.core.compiled.llvm.simd import load, multiply, splat, store
from robomp_lab.core.compiled.scales import energy, subtract_rows
from robomp_lab.core.compiled.workspace import BLOCK_OF, Fitter, Picker
from robomp_lab.core.constants import DEPENDENT


@inlined
def block_of(picker: Picker, atom: int) -> int:
    """Return an atom's block, which is the atom itself if there are no groups."""
    return picker.blocks[BLOCK_OF, atom] if len(picker.blocks) else atom


@inlined
def count_picks(fitter: Fitter, picker: Picker) -> int:
    """Return the number of active blocks that are not fixed."""
    state = fitter.state[0]
    picks = state.atoms - state.n_fixed
    for a in up(state.n_fixed + 1, state.atoms if len(picker.blocks) else 0):
        picks -= block_of(picker, picker.active[a]) == block_of(picker, picker.active[a - 1])
    return picks


@inlined
def truncate(fitter: Fitter, atoms: int) -> None:
    """Keep only the first few active atoms."""
    fitter.state[0].atoms, fitter.state[0].k = atoms, atoms * fitter.dim


@helper
def append(fitter: Fitter, picker: Picker, atom: int) -> bool:
    """Add an atom to the active set with coefficient 0, unless the others span it."""
    state, dim = fitter.state[0], fitter.dim
    k = state.k
    if state.atoms >= state.n_visible or k >= len(fitter.basis):
        return False
    new, shares, inverse_norm = fitter.basis[k], fitter.triangle[k], picker.inverse_norms[atom]
    for c in up(0, dim):
        start, column = c * len(fitter.sizes), atom * dim + c
        for i in up(0, len(picker.D)):
            visible = fitter.sample_weight[i] > 0
            new[start + i] = picker.D[i, column] * inverse_norm if visible else 0.0
    for a in up(0, k):
        shares[a] = 0.0
    distance = 1.0
    for _ in up(0, 2):  # Gram-Schmidt, repeated if the first pass cancelled most of the atom
        project(fitter.basis, k, new, fitter.sample_weight, fitter.step)
        subtract_rows(new, fitter.step, fitter.basis, k, new)
        for a in up(0, k):
            shares[a] += fitter.step[a]
        distance = np.sqrt(energy(new, fitter.sample_weight))
        if distance > 0.5:
            break
    if distance <= DEPENDENT:
        return False
    for i in lanes(0, len(new)):
        store(new, i, multiply(load(new, i), splat(1 / distance)))
    shares[k], picker.feasible[k], picker.active[state.atoms] = 1 / distance, 0.0, atom
    for a in up(k, k + dim):
        fitter.z[a] = 0.0
    if dim > 1:
        complete_columns(fitter, k)
        complete_products(fitter.triangle, k, dim)
    truncate(fitter, state.atoms + 1)
    return True


@inlined
def remove(fitter: Fitter, picker: Picker, start: int, stop: int) -> None:
    """Drop the active atoms ``start:stop``. Those after them restart from coefficient 0."""
    state, count = fitter.state[0], fitter.state[0].atoms
    truncate(fitter, start)
    for a in up(stop, count):
        kept = picker.feasible[a]
        if append(fitter, picker, picker.active[a]):
            picker.feasible[state.atoms - 1] = kept


@helper
def drop_negative(fitter: Fitter, picker: Picker) -> bool:
    """Move `feasible` towards the fit, and drop the first atom to reach zero, if any does."""
    state, feasible = fitter.state[0], picker.feasible
    to_atoms(fitter)
    first, nearest = -1, np.inf
    for a in up(state.n_fixed, state.k):
        feasible[a] = max(feasible[a], 2 * state.floor)
        if fitter.coef[a] <= state.floor and feasible[a] / (feasible[a] - fitter.coef[a]) < nearest:
            first, nearest = a, feasible[a] / (feasible[a] - fitter.coef[a])
    for a in up(0, state.k):
        feasible[a] += min(nearest, 1.0) * (fitter.coef[a] - feasible[a])
    if first < 0:
        return False
    picker.drops[picker.active[first]] += 1
    remove(fitter, picker, first, first + 1)
    for a in up(0, state.k):
        fitter.z[a] = feasible[a] / fitter.triangle[a, a]
        for b in up(a + 1, state.k):
            fitter.z[a] += feasible[b] * fitter.triangle[b, a]
    return True


@inlined
def forgive(picker: Picker) -> None:
    """Forget which atoms have been dropped."""
    for j in lanes(0, len(picker.drops) if picker.positive else 0):
        store(picker.drops, j, splat(0.0))
