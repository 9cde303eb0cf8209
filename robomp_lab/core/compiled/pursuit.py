"""The twin of `core.pursuit`: select, fit, weight.

Reading the dictionary is the slowest part of a pick, so a batch keeps four signals in slots.
Each runs until it needs its correlations, and one pass over the dictionary serves all four.
"""

from robomp_lab.core.aliases import Floats
from robomp_lab.core.compiled import layout
from robomp_lab.core.compiled.fitting import fit
from robomp_lab.core.compiled.layout import Fitter, Memory, Output, Picker, Recipe
from robomp_lab.core.compiled.loops import up
from robomp_lab.core.compiled.products import sweep, sweep_four
from robomp_lab.core.compiled.selection import (
    aim,
    exact_on_inliers,
    grow,
    lp_scores,
    normalise,
    outlier_scores,
    rescale,
)
from robomp_lab.core.compiled.signals import RUNNING, carve, finished, pack, prepare, report
from robomp_lab.core.constants import EXACT_FIT, EXACT_ON_INLIERS, NO_USEFUL_ATOM
from robomp_lab.core.jit import inlined, lean_kernel

_EMPTY, _LOADED, _WAITING, _SCORED = range(4)


@inlined
def _advance(f: Fitter, p: Picker, recipe: Recipe) -> int:
    """Pursue until the signal is done or, returning `RUNNING`, waits for its correlations."""
    now = f.now[0]
    if now.stage == _WAITING:
        rescale(f, p)
        for j in up(0, len(p.scores) if recipe.selection == layout.INNER_PRODUCT else 0):
            p.scores[j] /= p.inverse_norms[j] if p.scores[j] else 1.0
    while now.n_visible:
        if now.stage != _LOADED:
            room = (recipe.sparsity or len(p.energies)) - (now.k - now.n_fixed)
            if not grow(f, p, min(recipe.picks, room)):
                return EXACT_ON_INLIERS if exact_on_inliers(f, recipe) else NO_USEFUL_ATOM
            now.steps += 1
        fit(f, p, recipe)
        for i in up(0, 0 if now.k or recipe.weigh_first else len(f.y)):
            f.weights[i] = 1.0
        reason = finished(f, p, recipe.sparsity)
        if reason != RUNNING:
            return reason
        normalise(f, p)
        now.stage = _SCORED
        if exact_on_inliers(f, recipe):
            outlier_scores(f, p)
        elif recipe.selection == layout.LP_CORRELATION:
            lp_scores(f, p, recipe.order)
        else:
            aim(f, recipe.weight_power)
            now.stage = _WAITING
            return RUNNING
    return EXACT_FIT


@lean_kernel
def code(
    memory: Memory, recipe: Recipe, Y: Floats, priors: Floats, bounds: Floats, out: Output
) -> int:
    """Code the rows of `Y`; return the number of coefficients written."""
    loaded, slots = 0, len(memory.now)
    while True:
        waiting = last = 0
        for slot in up(0, slots):
            f, p = carve(memory, slot)
            now = f.now[0]
            while now.stage != _EMPTY or loaded < len(Y):
                if now.stage == _EMPTY:
                    prepare(f, p, Y[loaded], priors, loaded, bounds[loaded])
                    now.stage, loaded = _LOADED, loaded + 1
                reason = _advance(f, p, recipe)
                if reason == RUNNING:
                    waiting, last = waiting + 1, slot
                    break
                report(f, p, out, reason)
                now.stage = _EMPTY
        if waiting == 0:
            return pack(out, len(out.values) // len(Y))
        if waiting == 1:
            f, p = carve(memory, last)
            sweep(p, f.scratch, p.scores, False)
        else:
            (f0, p0), (f1, p1) = carve(memory, 0), carve(memory, 1)
            (f2, p2), (f3, p3) = carve(memory, 2), carve(memory, 3)
            targets = f0.scratch, f1.scratch, f2.scratch, f3.scratch
            sweep_four(memory.D, targets, (p0.scores, p1.scores, p2.scores, p3.scores))
