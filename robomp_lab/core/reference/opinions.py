"""Second opinions on a fit of `auto`, for real problems on which its greedy starts can be fooled.

They come after either path. `doubts` says when to ask for each, and `judge` whether to take it.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from robomp_lab.core.aliases import Array, Floats
from robomp_lab.core.losses import Loss, Tukey
from robomp_lab.core.reference import bayes, driver
from robomp_lab.core.reference.criterion import description_length
from robomp_lab.core.reference.doubts import (
    REJECTED_WEIGHT,
    Doubts,
    believes_outliers,
    by_mm,
    suits_mm,
)
from robomp_lab.core.reference.fitting import ActiveSet, fit_blocks, non_negative
from robomp_lab.core.reference.judge import Score, votes
from robomp_lab.core.reference.searches import largest
from robomp_lab.core.reference.system import Move, State, System
from robomp_lab.core.registry import get_method
from robomp_lab.core.results import Fit, Step
from robomp_lab.core.runtime.blas import one_blas_thread
from robomp_lab.core.runtime.conditioning import beside_fixed
from robomp_lab.core.validation import Request

ROUNDS = 40  # of message passing: nine in ten of its successes come by then

Run = Callable[[Request], Fit]


def second_opinions(doubts: Doubts, run: Run, request: Request, fit: Fit) -> list[Step]:
    """Return a step for each better fit to the one signal of `request`; `run` solves others."""
    meets_bound = fit.stop_reason.startswith("max_residual") and request.bounds[0] >= 0
    if not doubts.apply or meets_bound or fit.stop_reason in ("exact_fit", "running"):
        return []
    opinions: list[Callable[[_Review], None]] = []
    exact, scale = fit.stop_reason.endswith("on_inliers"), np.array([fit.scale])
    if doubts.rejects_features(request, fit.residual[None], fit.weights[None], scale):
        opinions.append(partial(_Review.try_huber, exact=exact))
    if not exact:
        if doubts.narrow:
            opinions.append(_Review.defer_to_mm)
        elif doubts.misses_signal(request, scale):
            opinions += [_Review.try_without_far_rows, _Review.try_message_passing]
    if not opinions:
        return []

    system, steps = System.of(request), []
    review = _Review(system, doubts, run, system.state_of(fit))
    for ask in opinions:
        ask(review)
    for state, note in review.taken:
        move = Move("swap", np.zeros(len(system.norms)), state, note)
        reason = _stop_reason(system, state)
        steps.append(driver.describe(system, move, fit.support, reason, fit.n_iter + 1))
        fit = steps[-1].fit
    return steps


class _Review:
    """The best fit so far of one signal, and the opinions that led to it."""

    def __init__(self, system: System, doubts: Doubts, run: Run, best: State) -> None:
        self.system, self.doubts, self.run, self.best = system, doubts, run, best
        self.taken: list[tuple[State, str]] = []
        self.votes = votes(system, doubts.far_rows[system.visible])

    def score(self, state: State) -> Score:
        return Score.of(self.system, state, self.votes)

    def take(self, state: State, note: str) -> None:
        self.best = state
        self.taken.append((state, note))

    def try_huber(self, exact: bool) -> None:
        """Try Huber's loss, which rejects nothing, with ever twice the picks while that helps.

        Told K, more picks are tried only after a fit that is `exact` on its inliers. No swap can
        follow such a fit, so the picks that spikes have taken stay lost.
        """
        system, huber = self.system, get_method("huber")
        sparsity = system.request.sparsity

        def attempt(picks: int) -> tuple[State, Score]:
            state = system.state_of(self.run(replace(system.request, method=huber, sparsity=picks)))
            if sparsity and picks > sparsity:
                state = fit_blocks(system, huber, largest(system, state, sparsity))
            return state, self.score(state)

        # Huber's fit is very slow with atoms for half of the samples, so stop a doubling short.
        most = min(len(system.sizes), int(np.count_nonzero(self.votes)) // 4)
        picks = sparsity or max(len(system.picks(self.best)), 1)
        if system.long:  # whose thousands of picks would take time as their cube
            most = min(most, 2 * picks)
        state, score = attempt(picks)
        while picks < most and (exact or not sparsity):
            picks = min(2 * picks, most)
            longer, longer_score = attempt(picks)
            if not longer_score.beats(score):
                break
            state, score = longer, longer_score
        best, believed = self.score(self.best), self.votes * (self.best.weights >= REJECTED_WEIGHT)
        if score.beats(best) and not score.spoils(best, believed, system.signal - state.residual):
            self.take(state, "Huber's loss predicts the samples that seemed outliers.")

    def try_without_far_rows(self) -> None:
        """Try a search without the rows that lie far out."""
        system, far = self.system, self.doubts.far_rows & self.system.visible
        if not 0 < 2 * far.sum() < len(system.sample_weight):
            return
        other = self._without(far)
        other = self._polished(other, system.request.method.loss, other.scale)
        if self.score(other).beats(self.score(self.best)):
            self.take(other, "Searched again without the rows that lie far out.")

    def try_message_passing(self) -> None:
        """Try the code that `bayes` would start from."""
        system = self.system
        (m, n), sparsity = system.atoms.shape, system.request.sparsity
        if not self.doubts.passable:
            return
        length, _, sound = description_length(system, self.best)
        # Greedy picks find a short code among few outliers, so what is left then is noise.
        if sparsity and sparsity * math.log(n / sparsity) + m - sound < m / 2:
            return
        with one_blas_thread():  # more would only spin on matrices so small
            codes = list(bayes.passed_codes(system, ROUNDS, every=ROUNDS))
        for code in codes:
            own_length, noise, _ = description_length(system, code)
            if own_length >= length:  # its own model does not believe in it
                continue
            other = self._polished(code, system.request.method.loss, min(noise, code.scale))
            if self.score(other).beats(self.score(self.best)):
                self.take(other, "Message passing found a code that predicts better.")

    def defer_to_mm(self) -> None:
        """Leave out what an MM fit of all the atoms rejects, if the best fit believes any of it.

        This needs no judge, and could have none: leverage points predict each other. But MM too
        may reject a whole peak, so a fit that the judge has taken stands.
        """
        system = self.system
        if self.taken or not suits_mm(*system.atoms.shape):
            return
        mm = self.run(by_mm(system.request))
        if believes_outliers(self.best.weights, mm.weights[system.visible]):
            other = self._without(mm.weights < REJECTED_WEIGHT)
            scale = max(other.scale, mm.scale / system.unit)
            other = self._polished(other, Tukey(), scale)
            self.take(other, "Left out the samples that MM rejects.")

    def _without(self, rows: Array) -> State:
        """Search again with some rows hidden."""
        system, weight = self.system, np.zeros(len(rows))
        weight[system.visible] = system.sample_weight
        problem = beside_fixed(replace(system.request, sample_weight=weight * ~rows))
        return system.state_of(problem.restore(self.run(problem.request)))

    def _polished(self, state: State, loss: Loss, scale: float) -> State:
        """Fit all samples at a fixed scale, which the outliers then cannot inflate."""
        system = self.system

        def fit(active: ActiveSet, start: Floats) -> State:
            return active.irls(start, loss, max(scale, system.floor), system.request.irls_tol)

        polished = fit(ActiveSet(system, state.blocks, state.columns), state.coef)
        return non_negative(system, polished, state.coef, fit)


def _stop_reason(system: System, state: State) -> str:
    if state.scale <= system.floor:
        return system.satisfied(state) or "exact_fit_on_inliers"
    full = len(system.picks(state)) == system.request.sparsity
    return system.satisfied(state) or ("sparsity" if full else "criterion")
