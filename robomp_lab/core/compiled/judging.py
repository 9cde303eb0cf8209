"""The twin of `core.judging`, and the store of the best candidates."""

import numpy as np

from robomp_lab.core import judging
from robomp_lab.core.aliases import Floats
from robomp_lab.core.compiled.layout import Fitter, Picker, Saves
from robomp_lab.core.compiled.loops import lanes, up
from robomp_lab.core.compiled.scales import energy, m_scale
from robomp_lab.core.compiled.simd import (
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
from robomp_lab.core.constants import (
    EXACT,
    EXACT_RANK,
    INLIER,
    MET_RANK,
    NO_RANK,
    OUTLIER_PRICE,
    PLAIN_RANK,
    REJECT,
    SHORT_RANK,
    TAU_GAUSSIAN,
    TAU_WIDTH,
)
from robomp_lab.core.jit import helper, inlined

inlined(judging.cheaper)
helper(judging.penalty)

Cost = tuple[float, float, float]
NO_COST = (float(NO_RANK), 0.0, 0.0)


@inlined
def tally(trust: Floats) -> tuple[float, int]:
    """Return the total of some sample weights, and how many are not zero."""
    zero = mass = count = splat(0.0)
    for i in lanes(0, len(trust)):
        mass = add(mass, load(trust, i))
        count = add(count, where_at_most(load(trust, i), zero, zero, splat(1.0)))
    return total(mass), int(total(count))


@inlined
def robust_scale(f: Fitter, trust: Floats) -> float:
    """Return the M-scale of the samples in `trust`, allowing for the fitted atoms."""
    now, (mass, count) = f.now[0], tally(trust)
    share = 0.5 * max(count - now.k, 1) / count
    return m_scale(f.residual, trust, mass, share, now.floor, now.scale)


@helper
def judge(f: Fitter, p: Picker, trust: Floats, sparsity: int) -> Cost:
    """Return the cost of the current code."""
    now = f.now[0]
    picks = now.k - now.n_fixed
    if picks > sparsity > 0:
        return NO_COST
    left, exact = np.sqrt(energy(f.residual, f.prior)), EXACT * now.size
    if left <= exact and (sparsity or picks <= max(now.n_visible // 2, 1)):
        return float(EXACT_RANK), float(picks), 0.0
    if left <= max(now.bound, exact):
        return float(MET_RANK), float(picks), 0.0

    scale = robust_scale(f, trust)
    limit = max(REJECT * scale, INLIER * now.floor)
    cut, inverse = splat(limit), splat(1 / (TAU_WIDTH * scale))
    one, three = splat(1.0), splat(3.0)
    zero = rho = squares = rejected = inliers = splat(0.0)
    for i in lanes(0, len(trust)):
        size, weight = absolute(load(f.residual, i)), load(trust, i)
        u = smaller(multiply(size, inverse), one)
        z = multiply(u, u)
        rho = fma(multiply(weight, z), subtract(three, multiply(z, subtract(three, z))), rho)
        inside = where_at_most(size, cut, one, zero)
        squares = fma(multiply(inside, load(f.prior, i)), multiply(size, size), squares)
        rejected = add(rejected, subtract(one, inside))
        inliers = add(inliers, where_at_most(weight, zero, zero, inside))
    if scale <= now.floor or np.sqrt(total(squares)) <= now.bound:
        return float(MET_RANK), picks + total(rejected), total(rejected)

    mass, count = tally(trust)
    value = count * np.log(scale**2 * total(rho) / mass / TAU_GAUSSIAN)
    excess = 0.0
    for i in up(0, len(trust)):
        if abs(f.residual[i]) > limit and trust[i] > 0:
            excess += np.log(abs(f.residual[i]) / limit)
    value += OUTLIER_PRICE * np.log1p(excess)
    if not sparsity:
        choices, spare = len(p.energies) - len(p.fixed), int(total(inliers)) - picks
        value += judging.penalty(picks, choices, picks, count, spare)
    if picks < sparsity:
        return float(SHORT_RANK), -float(picks), value
    return float(PLAIN_RANK), value, 0.0


@inlined
def cost_of(s: Saves, row: int) -> Cost:
    """Return the cost of a saved candidate."""
    return s.cost[row, 0], s.cost[row, 1], s.cost[row, 2]


@inlined
def forget(s: Saves, row: int) -> None:
    """Make any candidate better than the saved one."""
    s.cost[row, 0], s.cost[row, 1], s.cost[row, 2] = NO_COST


@helper
def keep(f: Fitter, p: Picker, s: Saves, row: int, cost: Cost) -> bool:
    """Save the current code if `cost` is lower than that of the saved one; say whether it was."""
    if not judging.cheaper(cost, cost_of(s, row)):
        return False
    s.cost[row, 0], s.cost[row, 1], s.cost[row, 2] = cost
    s.atoms[row, -1] = f.now[0].k
    for a in up(0, f.now[0].k):
        s.atoms[row, a], s.z[row, a] = p.active[a], f.z[a]
    return True
