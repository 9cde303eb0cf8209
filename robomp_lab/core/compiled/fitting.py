"""The twin of `core.fitting`: least squares, IRLS and the high-breakdown fits."""

import numpy as np

from robomp_lab.core import subsets
from robomp_lab.core.aliases import Floats
from robomp_lab.core.compiled import layout
from robomp_lab.core.compiled.layout import Fitter, Picker, Recipe, Weighting
from robomp_lab.core.compiled.loops import down, fours, lanes, up
from robomp_lab.core.compiled.scales import assess
from robomp_lab.core.compiled.simd import fma, load, multiply, splat, store, total
from robomp_lab.core.constants import BETTER, MAX_ROUNDS, N_SUBSETS, RIDGE, S_WIDTH, TRIAL_ROUNDS
from robomp_lab.core.jit import helper, inlined

inlined(subsets.first_draw)
inlined(subsets.draw_subset)


@inlined
def copy(source: Floats, target: Floats, count: int) -> None:
    """Copy the first `count` entries."""
    for i in up(0, count):
        target[i] = source[i]


@inlined
def project(basis: Floats, count: int, x: Floats, weights: Floats, out: Floats) -> None:
    """Put the weighted inner products of `x` with the first `count` rows of `basis` in `out`.

    Four at a time, which may write three entries too many.
    """
    last = count - 1
    for a in fours(0, count):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        sum_a = sum_b = sum_c = sum_d = splat(0.0)
        for i in lanes(0, len(x)):
            weighted = multiply(load(weights, i), load(x, i))
            sum_a = fma(weighted, load(basis, (a, i)), sum_a)
            sum_b = fma(weighted, load(basis, (b, i)), sum_b)
            sum_c = fma(weighted, load(basis, (c, i)), sum_c)
            sum_d = fma(weighted, load(basis, (d, i)), sum_d)
        out[a], out[a + 1] = total(sum_a), total(sum_b)
        out[a + 2], out[a + 3] = total(sum_c), total(sum_d)


@helper
def correction(f: Fitter) -> None:
    """Put in `step` what weighted least squares adds to `z`.

    Gaussian elimination from the last unknown up, on the lower triangle of the normal matrix,
    leaves the inverse pivots on its diagonal. Row k is the right-hand side.
    """
    k, normal = f.now[0].k, f.normal
    for i in lanes(0, len(f.y)):
        store(f.scratch, i, multiply(load(f.prior, i), load(f.weights, i)))
    for a in up(0, k + 1):
        x = f.basis[a] if a < k else f.residual
        project(f.basis, min(a + 1, k), x, f.scratch, normal[a])
    for a in down(0, k):
        inverse = 1 / max(normal[a, a] + RIDGE, RIDGE)
        f.step[a] = normal[k, a] * inverse
        for b in down(0, a):
            _subtract_row(normal, b, a, normal[a, b] * inverse, b + 1)
        _subtract_row(normal, k, a, f.step[a], a)
        normal[a, a] = inverse
    for a in up(1, k):
        known = 0.0
        for b in up(0, a):
            known += normal[a, b] * f.step[b]
        f.step[a] -= known * normal[a, a]


@inlined
def _subtract_row(matrix: Floats, target: int, source: int, factor: float, count: int) -> None:
    for c in lanes(0, count):
        row = fma(splat(-factor), load(matrix, (source, c)), load(matrix, (target, c)))
        store(matrix, (target, c), row)


@inlined
def to_atoms(f: Fitter) -> tuple[float, float]:
    """Put the atoms' coefficients in `coef`; return their squared norm, and that of `step`'s."""
    k, size, change = f.now[0].k, 0.0, 0.0
    for a in down(0, k):
        value, step = f.z[a], f.step[a]
        for b in down(a + 1, k):
            value -= f.triangle[b, a] * f.coef[b]
            step -= f.triangle[b, a] * f.step[b]
        f.coef[a], f.step[a] = value * f.triangle[a, a], step * f.triangle[a, a]
        size += f.coef[a] ** 2
        change += f.step[a] ** 2
    return size, change


@helper
def irls(f: Fitter, weighting: Weighting, tol: float, rounds: int, descend: bool) -> None:
    """Reweight from `z` until the coefficients settle or, with `descend`, the scale does."""
    now = f.now[0]
    assess(f, weighting)
    for _ in up(0, rounds if now.k else 0):
        before = now.scale
        correction(f)
        for a in up(0, now.k):
            f.z[a] += f.step[a]
        assess(f, weighting)
        if descend and now.scale >= BETTER * before:
            for a in up(0, now.k):
                f.z[a] -= f.step[a]
            assess(f, weighting)
            break
        size, change = to_atoms(f)
        if change <= tol**2 * max(size, now.floor**2):
            break


@helper
def least_squares(f: Fitter) -> None:
    """Set `z` to the least-squares fit."""
    project(f.basis, f.now[0].k, f.y, f.prior, f.z)


@helper
def resample(f: Fitter, p: Picker, weighting: Weighting, seed: int, tol: float) -> None:
    """Search for the smallest scale from least squares, from `z` and from random subsets."""
    now, previous, best = f.now[0], p.starts[0], p.starts[1]
    k, count, draw, smallest = now.k, 0, subsets.first_draw(seed), np.inf
    copy(f.z, previous, k)
    for i in up(0, len(f.y)):
        p.rows[count] = i
        count += f.prior[i] > 0
    pool = p.rows[:count]
    for trial in up(0, 2 + N_SUBSETS if k else 0):
        if trial == 0:
            least_squares(f)
        elif trial == 1:
            copy(previous, f.z, k)
        else:
            draw = subsets.draw_subset(pool, k, draw)
            for i in up(0, len(f.y)):
                f.residual[i], f.weights[i] = f.y[i], 0.0
            for a in up(0, k):
                f.weights[pool[a]] = 1.0
            correction(f)
            copy(f.step, f.z, k)
        irls(f, weighting, tol, TRIAL_ROUNDS, True)
        if now.scale < BETTER * smallest:
            smallest = now.scale
            copy(f.z, best, k)
    copy(best, f.z, k)
    irls(f, weighting, tol, MAX_ROUNDS, True)


@inlined
def fit(f: Fitter, p: Picker, recipe: Recipe) -> None:
    """Fit the active set as the recipe prescribes."""
    weighting = recipe.weighting
    if recipe.fit == layout.IRLS:
        least_squares(f)
    else:
        tight = Weighting(layout.TUKEY, S_WIDTH, weighting.rule)
        resample(f, p, tight if recipe.fit == layout.MM else weighting, recipe.seed, recipe.tol)
        weighting = Weighting(weighting.loss, weighting.width, layout.GIVEN)
    if recipe.fit != layout.RESAMPLE:
        irls(f, weighting, recipe.tol, 0 if weighting.loss == layout.SQUARE else MAX_ROUNDS, False)
