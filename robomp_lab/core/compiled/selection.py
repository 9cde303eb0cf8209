"""The twin of `core.reference.selection`: score the atoms, and pick the best."""

import numpy as np

from robomp_lab.core import losses
from robomp_lab.core.aliases import Floats
from robomp_lab.core.compiled.active import append, block_of
from robomp_lab.core.compiled.components import repeat
from robomp_lab.core.compiled.jit import helper, inlined
from robomp_lab.core.compiled.llvm.loops import lanes, up
from robomp_lab.core.compiled.llvm.simd import (
    absolute,
    first_at_least,
    fma,
    larger,
    largest,
    load,
    multiply,
    splat,
    square_root,
    store,
    total,
    where_at_most,
)
from robomp_lab.core.compiled.products import atom_energies, correlate
from robomp_lab.core.compiled.scales import energy
from robomp_lab.core.compiled.workspace import MEMBERS, SQUARE, STARTS, Fitter, Picker, Recipe
from robomp_lab.core.constants import INLIER, LANES, LP_ROUNDS, MOST_DROPS, TIED, UNSEEN, USELESS
from robomp_lab.core.elementary import power

_lp_weight = losses.Lp.formula


@helper
def normalise(fitter: Fitter, picker: Picker) -> None:
    """Find the atoms' norms under the sample weights, if they are not known yet."""
    state = fitter.state[0]
    if state.normed:
        return
    if state.weighted:
        atom_energies(picker, fitter.sample_weight, picker.inverse_norms, fitter.dim)
    energies = picker.inverse_norms if state.weighted else picker.energies
    for j in range(len(picker.energies)):
        picker.inverse_norms[j] = 1 / np.sqrt(energies[j]) if energies[j] > 0 else 0.0
    state.normed = True


@inlined
def aim(fitter: Fitter, weight_power: float) -> None:
    """Put in the scratch array what the atoms are compared with: the weighted residual."""
    size = splat(0.0)
    for i in lanes(0, len(fitter.y)):
        weights = load(fitter.weights, i)
        target = multiply(
            weights if weight_power == 1 else square_root(weights), load(fitter.residual, i)
        )
        store(fitter.scratch, i, multiply(target, load(fitter.sample_weight, i)))
        size = fma(target, load(fitter.scratch, i), size)
    fitter.state[0].useless = USELESS * np.sqrt(total(size))


@inlined
def rescale(fitter: Fitter, picker: Picker) -> None:
    """Turn the atoms' products with the scratch array into correlations."""
    useless, flip = splat(fitter.state[0].useless), splat(0.0 if picker.positive else -1.0)
    for j in lanes(0, len(picker.scores)):
        signed = multiply(load(picker.scores, j), load(picker.inverse_norms, j))
        size = larger(signed, multiply(flip, signed))
        store(picker.scores, j, where_at_most(size, useless, splat(0.0), size))


@helper
def outlier_scores(fitter: Fitter, picker: Picker) -> None:
    """Score only the atoms that live on the samples not yet fitted exactly."""
    cut, inliers = INLIER * fitter.state[0].floor, 0
    for i in up(0, len(fitter.sizes)):
        fitter.scratch[i] = fitter.sample_weight[i] * (abs(fitter.sizes[i]) <= cut)
        inliers += fitter.scratch[i] > 0
    atom_energies(picker, fitter.scratch, picker.seen, fitter.dim)
    repeat(fitter, fitter.scratch)
    for i in up(0, len(fitter.y)):
        fitter.scratch[i] = fitter.residual[i] * (fitter.scratch[i] == 0)
    fitter.state[0].useless = USELESS * np.sqrt(energy(fitter.scratch, fitter.sample_weight))
    for i in up(0, len(fitter.y)):
        fitter.scratch[i] *= fitter.sample_weight[i]
    correlate(fitter, picker)
    rescale(fitter, picker)
    for j in up(0, len(picker.scores) if inliers > fitter.state[0].atoms else 0):
        picker.scores[j] *= picker.seen[j] * picker.inverse_norms[j] ** 2 < UNSEEN


@helper
def _lp_cost(fitter: Fitter, coef: float, order: float) -> float:
    """Return the lp cost of the residual, less `coef` times the atom in the scratch array."""
    cost, e, atom, sample_weight = 0.0, fitter.residual, fitter.scratch, fitter.sample_weight
    for i in range(len(e)):
        size = abs(e[i] - coef * atom[i])
        cost += sample_weight[i] * power(size, order) if size > 0 else 0.0
    return cost


@helper
def lp_scores(fitter: Fitter, picker: Picker, order: float) -> None:
    """Score by the share of the residual's lp cost that each atom alone can remove."""
    D, e, inverse_scale = picker.D, fitter.residual, 1 / fitter.state[0].scale
    m, n = D.shape
    atom, sample_weight = fitter.scratch, fitter.sample_weight
    for i in lanes(0, len(atom)):
        store(atom, i, splat(0.0))
    before = _lp_cost(fitter, 0.0, order)
    for j in up(0, n):
        for i in up(0, m):
            atom[i] = D[i, j]
        coef = 0.0
        for _ in up(0, LP_ROUNDS):
            pull = mass = 0.0
            for i in range(len(e)):
                u = (e[i] - coef * atom[i]) * inverse_scale
                weighted = sample_weight[i] * _lp_weight(u, order) * atom[i]
                pull += weighted * e[i]
                mass += weighted * atom[i]
            coef = pull / mass if mass > 0 else 0.0
        gain = 1 - _lp_cost(fitter, coef, order) / before
        allowed = coef > 0 or not picker.positive
        picker.scores[j] = np.sqrt(gain) if gain > USELESS and allowed else 0.0


@inlined
def exact_on_inliers(fitter: Fitter, recipe: Recipe) -> bool:
    """Say whether a robust fit is exact on most samples."""
    state = fitter.state[0]
    weighted = recipe.weighting.loss != SQUARE and (recipe.weigh_first or state.k > 0)
    return weighted and state.scale <= state.floor


@inlined
def largest_size(values: Floats) -> float:
    """Return the largest of the values' sizes."""
    tops = splat(0.0)
    for j in lanes(0, len(values)):
        tops = larger(absolute(load(values, j)), tops)
    return largest(tops)


@inlined
def locate(values: Floats, top: float) -> int:
    """Return the first position whose size ties with `top`, the largest."""
    for j in lanes(0, len(values)):
        lane = first_at_least(absolute(load(values, j)), splat(top * TIED))
        if lane < LANES:
            return j + lane
    return -1


@helper
def _score_blocks(picker: Picker, merit: Floats) -> None:
    """Sum the scores over each block, evening out unequal sizes."""
    members, starts = picker.blocks[MEMBERS], picker.blocks[STARTS]
    for j in lanes(0, len(merit)):
        store(merit, j, splat(0.0))
    for block in up(0, len(picker.energies)):
        if starts[block + 1] == 0:  # past the last
            break
        score = size = 0.0
        for place in up(starts[block], starts[block + 1]):
            score += picker.scores[members[place]]
            size += picker.inverse_norms[members[place]] > 0
        merit[block] = score / np.sqrt(max(size, 1.0))


@helper
def grow(fitter: Fitter, picker: Picker, count: int) -> int:
    """Add the `count` best-scored blocks that extend the span; return how many there were."""
    state, added, grouped = fitter.state[0], 0, len(picker.blocks) > 0
    merit = picker.seen if grouped else picker.scores
    if grouped:
        _score_blocks(picker, merit)
    for a in up(0, state.atoms):
        merit[block_of(picker, picker.active[a])] = 0.0
    for j in lanes(0, len(merit) if picker.positive else 0):
        allowed = splat(MOST_DROPS - 1.0)
        store(merit, j, where_at_most(load(picker.drops, j), allowed, load(merit, j), splat(0.0)))
    while added < count and state.atoms < state.n_visible:
        top = largest_size(merit)
        if top <= 0:
            break
        block, before = locate(merit, top), state.atoms
        merit[block] = 0.0
        start = picker.blocks[STARTS, block] if grouped else block
        for place in up(start, picker.blocks[STARTS, block + 1] if grouped else block + 1):
            append(fitter, picker, picker.blocks[MEMBERS, place] if grouped else place)
        added += state.atoms > before
    return added
