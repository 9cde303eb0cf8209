"""The twin of `core.auto`."""

from typing import NamedTuple

import numpy as np

from robomp_lab.core import constants
from robomp_lab.core.aliases import Floats
from robomp_lab.core.compiled import layout
from robomp_lab.core.compiled.fitting import copy, correction, least_squares, to_atoms
from robomp_lab.core.compiled.judging import cost_of, forget, judge, keep, robust_scale, tally
from robomp_lab.core.compiled.layout import Fitter, Memory, Output, Picker, Recipe, Saves
from robomp_lab.core.compiled.loops import down, up
from robomp_lab.core.compiled.products import sweep
from robomp_lab.core.compiled.scales import energy, subtract_fit, weigh
from robomp_lab.core.compiled.selection import aim, append, grow, normalise, rescale
from robomp_lab.core.compiled.signals import carve, finished, pack, prepare, report
from robomp_lab.core.constants import (
    EXACT_RANK,
    MET_RANK,
    PICK_ROUNDS,
    PLAIN_RANK,
    REFIT_ROUNDS,
    SLACK,
    UNSEEN,
)
from robomp_lab.core.jit import helper, inlined, lean_kernel

_THIS, _ALL = 0, 1  # rows of the saves
_CODES = {"square": layout.SQUARE, "tukey": layout.TUKEY, "cauchy": layout.CAUCHY}
_STARTS = tuple((skip, _CODES[name], width) for skip, name, width in constants.STARTS)


class _Start(NamedTuple):
    loss: int
    width: float
    trust: Floats
    jury: Floats
    sparsity: int


@helper
def _reweigh(f: Fitter, start: _Start) -> None:
    now = f.now[0]
    subtract_fit(f)
    now.scale = robust_scale(f, start.trust)
    weigh(f.residual, f.weights, 1 / now.scale, start.loss, start.width)
    for i in range(len(f.y)):
        f.weights[i] *= start.trust[i] > 0


@helper
def _settle(f: Fitter, start: _Start, rounds: int, slack: float, tol: float) -> None:
    now = f.now[0]
    for _ in up(0, rounds):
        correction(f)
        moved = 0.0
        for a in up(0, now.k):
            f.z[a] += f.step[a]
            moved += f.step[a] ** 2
        _reweigh(f, start)
        if moved <= (slack * now.scale) ** 2 * now.mass / now.n_visible:
            break
        if tol > 0:
            size, change = to_atoms(f)
            if change <= tol**2 * max(size, now.floor**2):
                break


@helper
def _restore(f: Fitter, p: Picker, s: Saves, row: int) -> None:
    now = f.now[0]
    now.k = now.n_fixed
    for a in up(now.n_fixed, s.atoms[row, -1]):
        append(f, p, s.atoms[row, a])
    copy(s.z[row], f.z, now.k)


@helper
def _add(f: Fitter, p: Picker, start: _Start, count: int) -> int:
    now, robust = f.now[0], start.loss != layout.SQUARE
    if robust and now.scale <= now.floor:
        return 0
    aim(f, 1.0)
    sweep(p, f.scratch, p.scores, False)
    rescale(f, p)
    if robust:
        for i in range(len(f.y)):
            f.scratch[i] = f.prior[i] * f.weights[i]
        sweep(p, f.scratch, p.seen, True)
        for j in range(len(p.scores)):
            p.scores[j] /= np.sqrt(max(p.seen[j] * p.inverse_norms[j] ** 2, UNSEEN))
    return grow(f, p, count)


@inlined
def _drop(f: Fitter, p: Picker) -> None:
    now, row = f.now[0], p.starts[0]
    k, least, weakest = now.k, np.inf, now.k - 1
    correction(f)
    for a in up(0, k):
        f.z[a] += f.step[a]
    to_atoms(f)
    for j in down(now.n_fixed, k):
        # Coefficient j is row @ z; the factors that `correction` left give its variance.
        for a in up(0, k):
            value = 1.0 * (a == j)
            for b in up(j, a):
                value -= f.triangle[a, b] * row[b]
            row[a] = value * f.triangle[a, a]
        variance = 0.0
        for a in down(0, k):
            share = row[a] * f.normal[a, a]
            variance += share * row[a]
            for b in up(0, a):
                row[b] -= share * f.normal[a, b]
        harm = max(f.coef[j] ** 2 / variance, now.floor**2)
        if harm < constants.BETTER * least:
            least, weakest = harm, j
    now.k = weakest
    for a in up(weakest + 1, k):
        append(f, p, p.active[a])
    subtract_fit(f)


@helper
def _prune(f: Fitter, p: Picker, s: Saves, start: _Start) -> bool:
    """Settle, then drop atoms one by one; say whether that found a better code."""
    now, improved = f.now[0], False
    while True:
        _settle(f, start, REFIT_ROUNDS, SLACK, 0.0)
        cost, picks = judge(f, p, start.jury, start.sparsity), now.k - now.n_fixed
        improved |= keep(f, p, s, _THIS, cost)
        fewest = start.sparsity or s.atoms[_THIS, -1] - now.n_fixed - 1
        if picks == 0 or (picks <= fewest and cost[0] > MET_RANK):
            return improved
        _drop(f, p)
        _settle(f, start, 1, SLACK, 0.0)


@inlined
def _run(f: Fitter, p: Picker, s: Saves, start: _Start) -> None:
    now, sparsity, plain = f.now[0], start.sparsity, start.loss == layout.SQUARE
    unlimited = now.bound >= 0 and plain
    now.k = now.n_fixed
    for a in up(0, now.k):
        f.z[a] = 0.0
    forget(s, _THIS)
    _reweigh(f, start)
    while True:
        picks = now.k - now.n_fixed
        _settle(f, start, PICK_ROUNDS if picks else REFIT_ROUNDS, SLACK, 0.0)
        now.steps += 1
        keep(f, p, s, _THIS, judge(f, p, start.jury, sparsity))
        rank, value, outliers = cost_of(s, _THIS)
        tired = picks >= constants.PATIENCE + 1.5 * (s.atoms[_THIS, -1] - now.n_fixed)
        full = picks > 0 and now.k >= tally(start.jury)[1] // 2
        if picks >= sparsity if sparsity else (tired or full) and not unlimited:
            break
        if rank == MET_RANK and picks >= value and not (plain and sparsity > 0 and outliers > 0):
            break
        if rank == EXACT_RANK or not _add(f, p, start, 1):
            break

    refiner = layout.TUKEY if plain else start.loss
    start, grown = _Start(refiner, start.width, start.trust, start.jury, sparsity), now.k
    if unlimited:
        _restore(f, p, s, _THIS)
    _reweigh(f, start)
    improved = _prune(f, p, s, start)
    now.steps += improved or s.atoms[_THIS, -1] != grown
    for _ in up(0, constants.SWAP_ROUNDS):
        _restore(f, p, s, _THIS)
        _reweigh(f, start)
        count = min(max((now.n_visible - now.k) // 4, 1), constants.SWAP_ATOMS)
        if not (_add(f, p, start, count) and _prune(f, p, s, start)):
            break
        now.steps += 1
    _restore(f, p, s, _THIS)
    _reweigh(f, start)


@inlined
def _mostly_dropouts(f: Fitter, p: Picker, nonzero: Floats, sparsity: int) -> bool:
    rest, needed = tally(nonzero)[1], max(constants.DROPOUT_REST, 3 * sparsity)
    if not needed <= rest <= (1 - constants.DROPOUT_SHARE) * f.now[0].n_visible:
        return False
    for i in up(0, len(f.y)):
        f.scratch[i] = f.prior[i] - nonzero[i]
    sweep(p, f.scratch, p.seen, True)
    local = 0
    for j in up(0, len(p.seen)):
        local += p.inverse_norms[j] > 0 and p.seen[j] * p.inverse_norms[j] ** 2 < UNSEEN
    return local == 0


@inlined
def _search(f: Fitter, p: Picker, s: Saves, recipe: Recipe) -> int:
    now, sparsity = f.now[0], recipe.sparsity
    least_squares(f)
    subtract_fit(f)
    now.scale = max(np.sqrt(energy(f.residual, f.prior) / max(now.mass, 1e-300)), now.floor)
    for i in up(0, len(f.y)):
        f.weights[i], s.nonzero[i] = 1.0, f.prior[i] * (f.y[i] != 0)
    reason = finished(f, p, 0)
    if reason in (constants.EXACT_FIT, constants.MAX_RESIDUAL):
        return reason
    normalise(f, p)
    jury = trusted = s.nonzero if _mostly_dropouts(f, p, s.nonzero, sparsity) else f.prior
    zeros, exact = tally(jury)[1] - tally(s.nonzero)[1], False

    forget(s, _ALL)
    for skip_zeros, loss, width in _STARTS:
        if skip_zeros and zeros < constants.FEW_ZEROS:
            continue
        start = _Start(loss, width, s.nonzero if skip_zeros else jury, jury, sparsity)
        _run(f, p, s, start)
        if keep(f, p, s, _ALL, cost_of(s, _THIS)):
            trusted, exact = start.trust, now.scale <= now.floor
        rank = s.cost[_ALL, 0]
        if rank == EXACT_RANK or (rank == MET_RANK and exact and loss != layout.SQUARE):
            break

    rank, _, outliers = cost_of(s, _ALL)
    clean = rank <= MET_RANK and outliers == 0
    loss = layout.SQUARE if clean else recipe.weighting.loss
    final = _Start(loss, recipe.weighting.width, f.prior if clean else trusted, jury, sparsity)
    _restore(f, p, s, _ALL)
    _reweigh(f, final)
    _settle(f, final, 2 if clean else constants.MAX_ROUNDS, 0.0, recipe.tol)
    weigh(f.residual, f.weights, 1 / now.scale, loss, final.width)  # the zeros too
    now.steps += 1
    if clean:
        exact = finished(f, p, sparsity) == constants.EXACT_FIT
        return constants.EXACT_FIT if exact else constants.MAX_RESIDUAL
    if rank == MET_RANK:
        return constants.EXACT_ON_INLIERS if now.scale <= now.floor else constants.MET_ON_INLIERS
    if rank == PLAIN_RANK:
        return constants.SPARSITY if sparsity else constants.CRITERION
    return constants.NO_USEFUL_ATOM


@lean_kernel
def code(
    memory: Memory, s: Saves, recipe: Recipe, Y: Floats, priors: Floats, bounds: Floats, out: Output
) -> int:
    """Code the rows of `Y`; return the number of coefficients written."""
    f, p = carve(memory, 0)
    for index in up(0, len(Y)):
        prepare(f, p, Y[index], priors, index, bounds[index])
        report(f, p, out, _search(f, p, s, recipe))
    return pack(out, len(f.basis))
