"""The twin of `core.reference.criterion`, and the store of the best candidates."""

import numpy as np

from robomp_lab.core.aliases import Floats
from robomp_lab.core.compiled.active import count_picks
from robomp_lab.core.compiled.fitting import copy
from robomp_lab.core.compiled.jit import helper, inlined
from robomp_lab.core.compiled.llvm.loops import lanes, up
from robomp_lab.core.compiled.llvm.simd import (
    absolute,
    add,
    fma,
    load,
    multiply,
    smaller,
    splat,
    subtract,
    total,
    where_at_most,
)
from robomp_lab.core.compiled.scales import energy, m_scale
from robomp_lab.core.compiled.workspace import Fitter, Picker, Recipe, Saved
from robomp_lab.core.constants import EXACT, INLIER, TAU_GAUSSIAN, TAU_WIDTH
from robomp_lab.core.reference import rules
from robomp_lab.core.reference.rules import (
    EXACT_RANK,
    MET_RANK,
    NO_RANK,
    OUTLIER_PRICE,
    PLAIN_RANK,
    REJECT,
    SHORT_RANK,
    Costs,
)

inlined(rules.cheaper)
helper(rules.penalty)

NO_COST = (float(NO_RANK), 0.0, 0.0)


@inlined
def tally(score_weight: Floats) -> tuple[float, int]:
    """Return the total of some sample weights, and how many are not zero."""
    zero = mass = count = splat(0.0)
    for i in lanes(0, len(score_weight)):
        mass = add(mass, load(score_weight, i))
        count = add(count, where_at_most(load(score_weight, i), zero, zero, splat(1.0)))
    return total(mass), int(total(count))


@inlined
def robust_scale(fitter: Fitter, score_weight: Floats) -> float:
    """Return the M-scale of the samples in `score_weight`, allowing for the fitted atoms."""
    state, (mass, count) = fitter.state[0], tally(score_weight)
    share = 0.5 * max(count - state.atoms, 1) / count
    return m_scale(fitter.sizes, score_weight, mass, share, state.floor, state.scale)


@helper
def cost_of(fitter: Fitter, picker: Picker, score_weight: Floats, recipe: Recipe) -> Costs:
    """Return the cost of the current code."""
    state, sparsity = fitter.state[0], recipe.sparsity
    picks, atoms = count_picks(fitter, picker), state.atoms - state.n_fixed
    if picks > sparsity > 0:
        return NO_COST
    left, exact = np.sqrt(energy(fitter.residual, fitter.sample_weight)), EXACT * state.size
    if left <= exact and (sparsity or atoms <= max(state.n_visible // 2, 1)):
        return float(EXACT_RANK), float(atoms), 0.0
    if left <= max(state.bound, exact):
        return float(MET_RANK), float(atoms), 0.0

    scale = robust_scale(fitter, score_weight)
    limit = max(REJECT * scale, INLIER * state.floor)
    cut, inverse = splat(limit), splat(1 / (TAU_WIDTH * scale))
    one, three = splat(1.0), splat(3.0)
    zero = rho = squares = rejected = inliers = splat(0.0)
    for i in lanes(0, len(score_weight)):
        size, weight = absolute(load(fitter.sizes, i)), load(score_weight, i)
        u = smaller(multiply(size, inverse), one)
        z = multiply(u, u)
        rho = fma(multiply(weight, z), subtract(three, multiply(z, subtract(three, z))), rho)
        inside = where_at_most(size, cut, one, zero)
        squares = fma(
            multiply(inside, load(fitter.sample_weight, i)), multiply(size, size), squares
        )
        rejected = add(rejected, subtract(one, inside))
        inliers = add(inliers, where_at_most(weight, zero, zero, inside))
    if scale <= state.floor or np.sqrt(total(squares)) <= state.bound:
        return float(MET_RANK), atoms + total(rejected), total(rejected)

    mass, count = tally(score_weight)
    value = count * fitter.dim * np.log(scale**2 * total(rho) / mass / TAU_GAUSSIAN)
    excess = 0.0
    for i in up(0, len(score_weight)):
        if abs(fitter.sizes[i]) > limit and score_weight[i] > 0:
            excess += np.log(abs(fitter.sizes[i]) / limit)
    value += OUTLIER_PRICE * np.log1p(excess)
    if not sparsity:
        spare = int(total(inliers)) - atoms
        value += rules.penalty(picks, recipe.choices, atoms * fitter.dim, count, spare)
    if picks < sparsity and not picker.positive:
        return float(SHORT_RANK), -float(picks), value
    return float(PLAIN_RANK), value, 0.0


@inlined
def saved_cost(saved: Saved, row: int) -> Costs:
    """Return the cost of a saved candidate."""
    return saved.cost[row, 0], saved.cost[row, 1], saved.cost[row, 2]


@inlined
def forget(saved: Saved, row: int) -> None:
    """Make any candidate better than the saved one."""
    saved.cost[row, 0], saved.cost[row, 1], saved.cost[row, 2] = NO_COST


@helper
def keep(fitter: Fitter, picker: Picker, saved: Saved, row: int, cost: Costs) -> bool:
    """Save the current code if `cost` is lower than that of the saved one; say whether it was."""
    if not rules.cheaper(cost, saved_cost(saved, row)):
        return False
    saved.cost[row, 0], saved.cost[row, 1], saved.cost[row, 2] = cost
    saved.n_atoms[row], saved.picks[row] = fitter.state[0].atoms, count_picks(fitter, picker)
    for a in up(0, fitter.state[0].atoms):
        saved.atoms[row, a] = picker.active[a]
    copy(fitter.z, saved.z[row], fitter.state[0].k)
    return True
