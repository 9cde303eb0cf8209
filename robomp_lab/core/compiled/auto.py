"""The twin of `core.reference.auto`."""

from typing import NamedTuple

import numpy as np

from robomp_lab.core import constants
from robomp_lab.core.aliases import Floats
from robomp_lab.core.compiled import workspace
from robomp_lab.core.compiled.active import (
    append,
    block_of,
    count_picks,
    drop_negative,
    forgive,
    remove,
    truncate,
)
from robomp_lab.core.compiled.components import repeat
from robomp_lab.core.compiled.criterion import (
    cost_of,
    forget,
    keep,
    robust_scale,
    saved_cost,
    tally,
)
from robomp_lab.core.compiled.fitting import copy, correction, least_squares, to_atoms
from robomp_lab.core.compiled.jit import helper, inlined, lean_kernel
from robomp_lab.core.compiled.llvm.loops import down, up
from robomp_lab.core.compiled.products import atom_energies, correlate
from robomp_lab.core.compiled.scales import energy, subtract_fit, weigh_samples
from robomp_lab.core.compiled.selection import aim, grow, normalise, rescale
from robomp_lab.core.compiled.system import carve, finished, pack, prepare, report
from robomp_lab.core.compiled.workspace import Fitter, Memory, Output, Picker, Recipe, Saved
from robomp_lab.core.constants import UNSEEN
from robomp_lab.core.reference import rules
from robomp_lab.core.reference.rules import (
    MET_RANK,
    PICK_ROUNDS,
    REFIT_ROUNDS,
    SLACK,
)

_THIS, _ALL = 0, 1  # rows of `Saved`
_CODES = {"square": workspace.SQUARE, "tukey": workspace.TUKEY, "cauchy": workspace.CAUCHY}
_STARTS = tuple((skip, _CODES[name], width) for skip, name, width in rules.STARTS)

inlined(rules.cannot_improve)
inlined(rules.confirmed)
inlined(rules.ends_search)
inlined(rules.gone_far_enough)
inlined(rules.has_room)
inlined(rules.hopeless)
inlined(rules.may_be_dropouts)
inlined(rules.stop_reason)
inlined(rules.swap_size)


class _Start(NamedTuple):
    loss: int
    width: float
    fit_weight: Floats
    score_weight: Floats
    recipe: Recipe


@helper
def _reweigh(fitter: Fitter, start: _Start) -> None:
    state = fitter.state[0]
    subtract_fit(fitter)
    state.scale = robust_scale(fitter, start.fit_weight)
    weigh_samples(fitter, start.loss, start.width)
    for i in range(len(start.fit_weight)):
        fitter.weights[i] *= start.fit_weight[i] > 0
    repeat(fitter, fitter.weights)


@helper
def _irls(fitter: Fitter, start: _Start, rounds: int, slack: float, tol: float) -> None:
    state = fitter.state[0]
    for _ in up(0, rounds):
        correction(fitter)
        moved = 0.0
        for a in up(0, state.k):
            fitter.z[a] += fitter.step[a]
            moved += fitter.step[a] ** 2
        _reweigh(fitter, start)
        if moved <= (slack * state.scale) ** 2 * state.mass / state.n_visible:
            break
        if tol > 0:
            size, change = to_atoms(fitter)
            if change <= tol**2 * max(size, state.floor**2):
                break


@helper
def _settle(
    fitter: Fitter, picker: Picker, start: _Start, rounds: int, slack: float, tol: float
) -> None:
    _irls(fitter, start, rounds, slack, tol)
    for a in up(0, fitter.state[0].k if picker.positive else 0):
        picker.feasible[a] = 0.0
    while picker.positive and drop_negative(fitter, picker):
        subtract_fit(fitter)
        _irls(fitter, start, 1, SLACK, 0.0)
        _irls(fitter, start, rounds, slack, tol)


@helper
def _restore(fitter: Fitter, picker: Picker, saved: Saved, row: int) -> None:
    state = fitter.state[0]
    truncate(fitter, state.n_fixed)
    for a in up(state.n_fixed, saved.n_atoms[row]):
        append(fitter, picker, saved.atoms[row, a])
    copy(saved.z[row], fitter.z, state.k)


@helper
def _add(fitter: Fitter, picker: Picker, start: _Start, count: int) -> int:
    state, robust = fitter.state[0], start.loss != workspace.SQUARE
    if robust and state.scale <= state.floor:
        return 0
    aim(fitter, 1.0)
    correlate(fitter, picker)
    rescale(fitter, picker)
    if robust:
        for i in range(len(fitter.sizes)):
            fitter.scratch[i] = fitter.sample_weight[i] * fitter.weights[i]
        atom_energies(picker, fitter.scratch, picker.seen, fitter.dim)
        for j in range(len(picker.scores)):
            picker.scores[j] /= np.sqrt(max(picker.seen[j] * picker.inverse_norms[j] ** 2, UNSEEN))
    return grow(fitter, picker, count)


@inlined
def _harm(fitter: Fitter, rows: Floats, start: int, stop: int, whole: bool) -> float:
    """Return how much the weighted squares would rise without the columns ``start:stop``.

    Unless `whole`, they are one atom's, whose components are independent and equally sure.
    """
    k, harm, normal = fitter.state[0].k, 0.0, fitter.normal
    for j in up(start, stop):
        if j > start and not whole:
            harm += fitter.coef[j] ** 2 / rows[0, k]
            continue
        # Coefficient j is row @ z; the factors that `correction` left give its variance.
        row, coef = rows[j - start], fitter.coef[j]
        for a in up(0, k):
            value = 1.0 * (a == j)
            for b in up(j, a):
                value -= fitter.triangle[a, b] * row[b]
            row[a] = value * fitter.triangle[a, a]
        for a in down(0, k):
            share = row[a] * normal[a, a]
            for b in up(0, a):
                row[b] -= share * normal[a, b]
        for earlier in up(0, j - start + 1):  # Gram-Schmidt; the last round gives the variance
            other, overlap = rows[earlier], 0.0
            for a in up(0, k):
                overlap += row[a] * other[a] * normal[a, a]
            if earlier == j - start:
                row[k], row[k + 1] = overlap, coef
                break
            for a in up(0, k):
                row[a] -= overlap / other[k] * other[a]
            coef -= overlap / other[k] * other[k + 1]
        harm += coef**2 / row[k]
    return harm


@inlined
def _drop(fitter: Fitter, picker: Picker, saved: Saved) -> None:
    state, dim = fitter.state[0], fitter.dim
    least, stop, weakest = np.inf, state.atoms, (state.atoms - 1, state.atoms)
    correction(fitter)
    for a in up(0, state.k):
        fitter.z[a] += fitter.step[a]
    to_atoms(fitter)
    for start in down(state.n_fixed, state.atoms):
        block = block_of(picker, picker.active[start])
        if start > state.n_fixed and block == block_of(picker, picker.active[start - 1]):
            continue
        harm = _harm(fitter, saved.rows, start * dim, stop * dim, stop - start > 1)
        if max(harm, state.floor**2) < constants.BETTER * least:
            least, weakest = max(harm, state.floor**2), (start, stop)
        stop = start
    remove(fitter, picker, weakest[0], weakest[1])
    subtract_fit(fitter)


@helper
def _prune(fitter: Fitter, picker: Picker, saved: Saved, start: _Start) -> bool:
    """Settle, then drop blocks one by one; say whether that found a better code."""
    improved = False
    while True:
        _settle(fitter, picker, start, REFIT_ROUNDS, SLACK, 0.0)
        cost = cost_of(fitter, picker, start.score_weight, start.recipe)
        improved |= keep(fitter, picker, saved, _THIS, cost)
        picks, fewest = count_picks(fitter, picker), start.recipe.sparsity or saved.picks[_THIS] - 1
        if picks == 0 or (picks <= fewest and cost[0] > MET_RANK):
            return improved
        _drop(fitter, picker, saved)
        _irls(fitter, start, 1, SLACK, 0.0)


@inlined
def _run(fitter: Fitter, picker: Picker, saved: Saved, start: _Start, roomy: bool) -> None:
    state, recipe, plain = fitter.state[0], start.recipe, start.loss == workspace.SQUARE
    sparsity, unlimited, rounds = recipe.sparsity, state.bound >= 0 and plain, REFIT_ROUNDS
    truncate(fitter, state.n_fixed)
    for a in up(0, state.k):
        fitter.z[a] = 0.0
    forget(saved, _THIS)
    forgive(picker)
    _reweigh(fitter, start)
    while True:
        _settle(fitter, picker, start, rounds, SLACK, 0.0)
        picks, rounds = count_picks(fitter, picker), PICK_ROUNDS
        state.steps += 1
        cost = cost_of(fitter, picker, start.score_weight, recipe)
        keep(fitter, picker, saved, _THIS, cost)
        lowest = saved_cost(saved, _THIS)
        best, samples = saved.picks[_THIS], tally(start.score_weight)[1]
        far = rules.gone_far_enough(picks, best, state.atoms, samples)
        far |= recipe.short_cuts and rules.hopeless(cost, lowest, picks - best)
        done = picks >= sparsity if sparsity else far and not unlimited
        done = done or rules.cannot_improve(lowest, picks, plain and sparsity > 0)
        if done or not _add(fitter, picker, start, 1):
            break

    refiner = workspace.TUKEY if plain else start.loss
    start = _Start(refiner, start.width, start.fit_weight, start.score_weight, recipe)
    if unlimited:
        _restore(fitter, picker, saved, _THIS)
    _reweigh(fitter, start)
    improved = _prune(fitter, picker, saved, start)
    state.steps += improved or saved.picks[_THIS] != picks
    for _ in up(0, 0 if roomy and plain else rules.SWAP_ROUNDS):
        _restore(fitter, picker, saved, _THIS)
        _reweigh(fitter, start)
        count = rules.swap_size(state.n_visible - state.atoms, recipe.block_size)
        if not (_add(fitter, picker, start, count) and _prune(fitter, picker, saved, start)):
            break
        state.steps += 1
    _restore(fitter, picker, saved, _THIS)
    _reweigh(fitter, start)


@inlined
def _mostly_dropouts(fitter: Fitter, picker: Picker, nonzero: Floats, sparsity: int) -> bool:
    if not rules.may_be_dropouts(tally(nonzero)[1], fitter.state[0].n_visible, sparsity):
        return False
    for i in up(0, len(nonzero)):
        fitter.scratch[i] = fitter.sample_weight[i] - nonzero[i]
    atom_energies(picker, fitter.scratch, picker.seen, fitter.dim)
    local = 0
    for j in up(0, len(picker.seen)):
        share_on_zeros = picker.seen[j] * picker.inverse_norms[j] ** 2
        local += picker.inverse_norms[j] > 0 and share_on_zeros < UNSEEN
    return local == 0


@inlined
def _search(fitter: Fitter, picker: Picker, saved: Saved, recipe: Recipe) -> int:
    state, sparsity = fitter.state[0], recipe.sparsity
    sample_weight = fitter.sample_weight[: len(fitter.sizes)]
    for i in up(0, len(sample_weight)):  # the residual is still the signal
        saved.nonzero[i] = sample_weight[i] * (fitter.sizes[i] != 0)
    least_squares(fitter)
    subtract_fit(fitter)
    mean_square = energy(fitter.residual, fitter.sample_weight) / max(state.mass, 1e-300)
    state.scale = max(np.sqrt(mean_square), state.floor)
    for i in up(0, len(fitter.y)):
        fitter.weights[i] = 1.0
    reason = finished(fitter, picker, recipe)
    if reason in (constants.EXACT_FIT, constants.MAX_RESIDUAL):
        return reason
    normalise(fitter, picker)
    dropouts = _mostly_dropouts(fitter, picker, saved.nonzero, sparsity)
    score_weight = winning_weight = saved.nonzero if dropouts else sample_weight
    zeros, exact = tally(score_weight)[1] - tally(saved.nonzero)[1], False
    roomy = recipe.short_cuts and rules.has_room(sparsity, recipe.choices, tally(score_weight)[1])

    forget(saved, _ALL)
    for skip_zeros, loss, width in _STARTS:
        if skip_zeros and zeros < rules.FEW_ZEROS:
            continue
        fit_weight = saved.nonzero if skip_zeros else score_weight
        start = _Start(loss, width, fit_weight, score_weight, recipe)
        _run(fitter, picker, saved, start, roomy)
        cost, robust = saved_cost(saved, _THIS), loss != workspace.SQUARE
        sure = rules.confirmed(cost, saved_cost(saved, _ALL), state.scale / state.floor, roomy)
        if keep(fitter, picker, saved, _ALL, cost):
            winning_weight, exact = start.fit_weight, state.scale <= state.floor
        if rules.ends_search(saved.cost[_ALL, 0], exact, robust, sure and recipe.short_cuts):
            break

    rank, _, outliers = saved_cost(saved, _ALL)
    clean = rank <= MET_RANK and outliers == 0
    loss = workspace.SQUARE if clean else recipe.weighting.loss
    fit_weight = sample_weight if clean else winning_weight
    final = _Start(loss, recipe.weighting.width, fit_weight, score_weight, recipe)
    _restore(fitter, picker, saved, _ALL)
    _reweigh(fitter, final)
    _settle(fitter, picker, final, 2 if clean else constants.MAX_ROUNDS, 0.0, recipe.tol)
    weigh_samples(fitter, loss, final.width)  # the zeros too
    state.steps += 1
    if clean:
        exact = finished(fitter, picker, recipe) == constants.EXACT_FIT
        return constants.EXACT_FIT if exact else constants.MAX_RESIDUAL
    picks = count_picks(fitter, picker)
    return rules.stop_reason(rank, state.scale <= state.floor, picks, sparsity)


@lean_kernel
def code(
    memory: Memory,
    saved: Saved,
    recipe: Recipe,
    Y: Floats,
    sample_weights: Floats,
    bounds: Floats,
    out: Output,
) -> int:
    """Code the rows of `Y`; return the number of coefficients written."""
    fitter, picker = carve(memory, 0)
    for index in up(0, len(Y)):
        prepare(fitter, picker, Y[index], sample_weights, index, bounds[index])
        report(fitter, picker, out, _search(fitter, picker, saved, recipe))
    return pack(out, len(fitter.basis))
