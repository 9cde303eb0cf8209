"""The twin of `core.scales`, and the weights that follow from a scale."""

from collections.abc import Callable

import numpy as np

from robomp_lab.core import losses
from robomp_lab.core.aliases import Floats
from robomp_lab.core.compiled import workspace
from robomp_lab.core.compiled.components import measure, repeat
from robomp_lab.core.compiled.jit import helper, inlined
from robomp_lab.core.compiled.llvm import elementary  # noqa: F401  (the formulas need its twins)
from robomp_lab.core.compiled.llvm.loops import lanes, up
from robomp_lab.core.compiled.llvm.simd import (
    absolute,
    add,
    fma,
    larger,
    largest,
    load,
    multiply,
    smaller,
    smallest,
    splat,
    square_root,
    store,
    subtract,
    total,
    where_at_most,
)
from robomp_lab.core.compiled.workspace import Fitter, Weighting
from robomp_lab.core.constants import MAD_TO_SIGMA, NEWTON_STEPS, NEWTON_TOL, S_WIDTH, TIE


@inlined
def energy(x: Floats, sample_weight: Floats) -> float:
    """Return the weighted sum of squares."""
    sums = splat(0.0)
    for i in lanes(0, len(x)):
        sums = fma(multiply(load(sample_weight, i), load(x, i)), load(x, i), sums)
    return total(sums)


@helper
def quantile(x: Floats, sample_weight: Floats, target: float, guess: float, slope: float) -> float:
    """Return the value with weight `target` below it. Hidden entries of `x` are infinite.

    Each pass weighs the samples under a pivot and finds the pivot's two neighbours, with no
    branch and no write. `guess` and `slope` (value per unit weight) only affect the speed: from
    the last round's median, two or three passes are enough.
    """
    low, high, under_low, under_high, pivot = -np.inf, np.inf, 0.0, 0.0, guess
    for attempt in up(0, len(x) + 2):
        cut, mass, below, above = splat(pivot), splat(0.0), splat(-np.inf), splat(np.inf)
        for i in lanes(0, len(x)):
            values = load(x, i)
            mass = where_at_most(values, cut, add(mass, load(sample_weight, i)), mass)
            below = where_at_most(values, cut, larger(below, values), below)
            above = where_at_most(values, cut, above, smaller(above, values))
        under = total(mass)
        if under < target * (1 - TIE):
            low, under_low = smallest(above), under
        elif under > target * (1 + TIE):
            high, under_high = largest(below), under
        else:
            return (largest(below) + smallest(above)) / 2
        if low == high:
            break
        if high == np.inf or low == -np.inf:
            # The neighbour itself accounts for about one sample of the shortfall.
            pivot = (low if high == np.inf else high) + 0.8 * slope * (target - under)
            slope *= 1 + attempt
        elif attempt > 4 and attempt % 2:
            pivot = (low + high) / 2
        else:
            pivot = low + (high - low) * (target - under_low) / (under_high - under_low)
        if not pivot < high:
            pivot = low if low > -np.inf else np.nextafter(high, low)
    return low


@inlined
def distances(fitter: Fitter, x: Floats, centre: float) -> None:
    """Put ``|x - centre|`` in the scratch array, and infinity where hidden."""
    for i in lanes(0, len(x)):
        size = absolute(subtract(load(x, i), splat(centre)))
        store(
            fitter.scratch,
            i,
            where_at_most(load(fitter.sample_weight, i), splat(0.0), splat(np.inf), size),
        )


@inlined
def size_quantile(fitter: Fitter, x: Floats, centre: float, level: float, guess: float) -> float:
    """Return a quantile of ``|x - centre|``."""
    mass = fitter.state[0].mass
    distances(fitter, x, centre)
    sizes = fitter.scratch[: len(x)]
    return quantile(sizes, fitter.sample_weight, level * mass, guess, 2.4 * guess / mass)


@helper
def m_scale(
    e: Floats, sample_weight: Floats, mass: float, share: float, floor: float, scale: float
) -> float:
    """Solve for the M-scale by Newton's method, starting from `scale`."""
    zero, one, count = splat(0.0), splat(1.0), splat(0.0)
    for i in lanes(0, len(e)):
        count = add(
            count, where_at_most(absolute(load(e, i)), splat(floor), zero, load(sample_weight, i))
        )
    if total(count) <= share * mass * (1 + TIE):
        return floor
    for _ in up(0, NEWTON_STEPS):
        inverse, slopes, cubes = splat(1 / (S_WIDTH * scale)), zero, zero
        for i in lanes(0, len(e)):
            u = smaller(multiply(absolute(load(e, i)), inverse), one)
            z = multiply(u, u)
            rest = subtract(one, z)
            square = multiply(multiply(rest, rest), load(sample_weight, i))
            slopes, cubes = fma(square, z, slopes), fma(square, rest, cubes)
        step = ((share - 1) * mass + total(cubes)) / max(3 * total(slopes), TIE * mass)
        scale /= np.sqrt(1 + min(max(step, -0.9), 9.0))
        if abs(step) < NEWTON_TOL:
            break
    return max(scale, floor)


@inlined
def _median(fitter: Fitter, x: Floats, guess: float) -> float:
    state = fitter.state[0]
    for i in lanes(0, len(x)):
        shown = where_at_most(load(fitter.sample_weight, i), splat(0.0), splat(np.inf), load(x, i))
        store(fitter.scratch, i, shown)
    slope = 2.5 * state.scale / state.mass
    return quantile(fitter.scratch[: len(x)], fitter.sample_weight, state.mass / 2, guess, slope)


@helper
def _mad_of_vectors(fitter: Fitter) -> float:
    """Return the MAD about each component's median. It works in the weights, which come after."""
    m, offset = len(fitter.sizes), 0.0
    squares = fitter.weights[:m]
    for c in up(0, fitter.dim):
        part = fitter.residual[c * m : (c + 1) * m]
        centre = _median(fitter, part, 0.0)
        offset += centre**2
        for i in lanes(0, m):
            distance = subtract(load(part, i), splat(centre))
            store(squares, i, fma(distance, distance, load(squares, i) if c else splat(0.0)))
    for i in lanes(0, m):
        store(squares, i, square_root(load(squares, i)))
    spread = size_quantile(fitter, squares, 0.0, 0.5, fitter.state[0].scale / MAD_TO_SIGMA)
    return max(MAD_TO_SIGMA * spread, np.sqrt(offset) / 2)


@inlined
def estimate(fitter: Fitter, rule: int) -> float:
    """Return the residual's scale under `rule`; the last scale is the first guess."""
    state, e = fitter.state[0], fitter.sizes
    spare = max(state.n_visible - state.atoms, 1)
    share = 0.5 * spare / state.n_visible
    if rule == workspace.GIVEN:
        return state.scale
    if rule in (workspace.RMS, workspace.KERNEL):
        return np.sqrt(
            energy(e, fitter.sample_weight) / state.mass / (2 if rule == workspace.KERNEL else 1)
        )
    if rule == workspace.M_SCALE:
        return m_scale(e, fitter.sample_weight, state.mass, share, state.floor, state.scale)
    centre, level, factor = 0.0, 0.5, 1.0
    if rule == workspace.MAD:
        if fitter.dim > 1:
            return _mad_of_vectors(fitter)
        centre = state.centre = _median(fitter, e, state.centre)
        factor = MAD_TO_SIGMA
    elif rule == workspace.LMS:
        level, factor = 1 - share, MAD_TO_SIGMA * (1 + 5 / spare)
    return max(
        factor * size_quantile(fitter, e, centre, level, state.scale / factor), abs(centre) / 2
    )


def _weigher(first: int) -> Callable[[Floats, Floats, float, int, float], None]:
    """Chain a loop for each built-in loss from number `first` on; each loop then vectorises."""

    def unknown(e: Floats, weights: Floats, inverse_scale: float, loss: int, c: float) -> None:
        raise ValueError("The compiled solver has no such loss.")

    if first == len(losses.BUILT_IN):
        return inlined(unknown)
    formula, others = inlined(losses.BUILT_IN[first].formula), _weigher(first + 1)

    def weigh(e: Floats, weights: Floats, inverse_scale: float, loss: int, c: float) -> None:
        if loss != first:
            return others(e, weights, inverse_scale, loss, c)
        for i in range(len(e)):
            weights[i] = formula(e[i] * inverse_scale, c)
        return None

    return helper(weigh, inline=first > 0)


#: Put in `weights` what loss number `loss`, with tuning value `c`, gives the residuals `e`.
weigh = _weigher(0)


@inlined
def subtract_rows(x: Floats, shares: Floats, rows: Floats, count: int, out: Floats) -> None:
    """Put in `out` what is left of `x` without these `shares` of the first `count` rows."""
    for i in lanes(0, len(x)):
        left = load(x, i)
        for a in up(0, count):
            left = fma(splat(-shares[a]), load(rows, (a, i)), left)
        store(out, i, left)


@inlined
def subtract_fit(fitter: Fitter) -> None:
    """Work out the residual that `z` leaves."""
    subtract_rows(fitter.y, fitter.z, fitter.basis, fitter.state[0].k, fitter.residual)
    measure(fitter)


@inlined
def weigh_samples(fitter: Fitter, loss: int, width: float) -> None:
    """Work out the weights that the residual earns at the present scale."""
    weigh(fitter.sizes, fitter.weights, 1 / fitter.state[0].scale, loss, width)
    repeat(fitter, fitter.weights)


@helper
def assess(fitter: Fitter, weighting: Weighting) -> None:
    """Work out the residual, scale and weights that `z` gives."""
    state = fitter.state[0]
    subtract_fit(fitter)
    state.scale = max(estimate(fitter, weighting.rule), state.floor)
    weigh_samples(fitter, weighting.loss, weighting.width)
