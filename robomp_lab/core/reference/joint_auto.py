"""`auto` for signals that use the same atoms: its starts and swaps, under a summed criterion."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from robomp_lab.core import scales
from robomp_lab.core.aliases import Floats
from robomp_lab.core.constants import MAX_ROUNDS, STOP_REASONS
from robomp_lab.core.losses import Cauchy, LeastSquares, Loss, Tukey
from robomp_lab.core.reference import rules, selection
from robomp_lab.core.reference.auto import mostly_dropouts
from robomp_lab.core.reference.criterion import Cost, cost_of
from robomp_lab.core.reference.fitting import ActiveSet, assess, non_negative
from robomp_lab.core.reference.joint import JointPursuit, Shared, spare_samples
from robomp_lab.core.reference.system import State, System


def search(given: JointPursuit) -> tuple[Shared, list[str]]:
    """Polish the best code of any start, and say why the search stopped for each signal."""
    joint = replace(given, signals=[_without_dropouts(signal) for signal in given.signals])
    starts = [start for start in rules.STARTS if not start.skip_zeros]

    def report(starts_done: int, share: float) -> None:
        given.progress((starts_done + share) / len(starts))

    winner = _Cheapest(joint)
    for done, (_, name, width) in enumerate(starts):
        part = replace(joint, progress=partial(report, done))
        best, refiner = _Cheapest(joint), Cauchy(width) if name == "cauchy" else Tukey(width)
        _grow(_Warm.under(LeastSquares() if name == "square" else refiner, part), best)
        _swap(_Warm.under(refiner, part), best)
        winner.consider(best.shared)

    shared, reasons = _polished(joint, winner.shared), []
    picks, sparsity = len(joint.picks(shared)), joint.system.request.sparsity or 0
    for i, (signal, state) in enumerate(joint.each(shared)):
        rank = max(_own_cost(signal, state).rank, rules.MET_RANK)  # dropouts are not fitted
        reason = rules.stop_reason(rank, state.scale <= signal.floor, picks, sparsity)
        reasons.append(STOP_REASONS[reason])
        shared.states[i] = _with_dropouts(given.signals[i], signal, state)
    return shared, reasons


def _polished(joint: JointPursuit, rough: Shared) -> Shared:
    """Fit each signal precisely: from where it is, or by MM if it is caught among its outliers."""
    polish = _Warm.under(joint.method.loss, joint, MAX_ROUNDS)
    shared, by_mm = (way.fit(rough, rough.blocks, rough.columns) for way in (polish, joint))
    for i, (signal, state) in enumerate(joint.each(shared)):
        if signal.satisfied(rough.states[i]) and not signal.satisfied(state):
            shared.states[i] = rough.states[i]
        elif rules.cheaper(_own_cost(signal, by_mm.states[i]), _own_cost(signal, state)):
            shared.states[i] = by_mm.states[i]
    return shared


def _without_dropouts(signal: System) -> System:
    """Hide a signal's exact zeros, if they are so many that the zero code would win."""
    nonzero = signal.sample_weight * (scales.moduli(signal.samples(signal.signal)) > 0)
    if not mostly_dropouts(signal, nonzero):
        return signal
    weight = np.zeros(len(signal.visible))
    weight[signal.visible] = nonzero
    request = replace(signal.request, Y=signal.given[None], sample_weight=weight)
    return replace(System.of(request), bound=signal.bound)


def _with_dropouts(whole: System, signal: System, state: State) -> State:
    """Extend a fit of `signal` to all the samples of the `whole` one."""
    if whole is signal:
        return state
    atoms, loss = state.columns // whole.dim, whole.request.method.loss
    coef = state.coef * whole.norms[atoms] / signal.norms[atoms]
    return assess(whole, state.blocks, state.columns, coef, loss, state.scale)


@dataclass(frozen=True)
class _Warm(JointPursuit):
    """Fits by some `rounds` of IRLS from the last fit, whose weights keep the outliers out."""

    rounds: int

    @classmethod
    def under(cls, loss: Loss, joint: JointPursuit, rounds: int = rules.PICK_ROUNDS) -> "_Warm":
        method = replace(joint.method, loss=loss, fit="irls", weigh_first=True)
        return cls(joint.system, method, joint.signals, joint.progress, rounds)

    def own_scores(self, signal: System, state: State) -> Floats:
        if not selection.exact_on_inliers(signal, self.method, state):
            # What a rough fit leaves within the span is no claim for a further atom.
            root, basis = signal.factorise.root, signal.factorise(state.columns)[0]
            target = signal.rows(state.weights) * state.residual
            target -= basis @ ((root * target) @ basis) / root
            state = replace(state, residual=target, weights=np.ones_like(state.weights))
        return super().own_scores(signal, state)

    def fit_from(self, active: ActiveSet, previous: Floats) -> State:
        def irls(active: ActiveSet, start: Floats) -> State:
            tol = active.system.request.irls_tol
            return active.irls(start, self.method.loss, "m", tol, self.rounds)

        return non_negative(active.system, irls(active, previous), previous, irls)


def _own_cost(signal: System, state: State) -> Cost:
    """Return a signal's cost, with the price of its coefficients but not of choosing the atoms."""
    return cost_of(signal, replace(state, blocks=()), signal.sample_weight)


class _Cheapest:
    """The cheapest code so far. Its ranks are those of `Cost`."""

    shared: Shared

    def __init__(self, joint: JointPursuit) -> None:
        self.joint, self.cost = joint, Cost()
        self.samples = int(np.median([len(signal.sample_weight) for signal in joint.signals]))

    def consider(self, shared: Shared) -> None:
        if rules.cheaper(cost := self._cost(shared), self.cost):
            self.shared, self.cost = shared, cost

    def _cost(self, shared: Shared) -> Cost:
        system, picks = self.joint.system, len(self.joint.picks(shared))
        sparsity = system.request.sparsity or 0
        if picks > sparsity > 0:
            return Cost()
        costs = [_own_cost(signal, state) for signal, state in self.joint.each(shared)]
        if all(cost.rank <= rules.MET_RANK for cost in costs):
            return Cost(rules.MET_RANK, sum(cost.value for cost in costs))
        choices = len(system.sizes) - len(system.fixed)
        value = rules.penalty(picks, choices, numbers=0, samples=1, spare=1)  # paid once for all
        for signal, cost in zip(self.joint.signals, costs, strict=True):
            if len(signal.sample_weight) <= self.samples // 2:  # any long code would fit it
                continue
            value += cost.value
            if cost.rank <= rules.MET_RANK:  # it counts as having the least noise there can be
                value += 2 * len(signal.signal) * math.log(signal.floor)
        # The best positive code may well be short, since a further atom would turn negative.
        short = picks < sparsity and not system.request.positive
        return Cost(rules.SHORT_RANK, -picks, value) if short else Cost(rules.PLAIN_RANK, value)


def _grow(joint: JointPursuit, best: _Cheapest) -> None:
    """Run the loop for as long as that may pay."""
    request = joint.system.request
    # Only least squares may need most of the samples' worth of atoms, to meet a bound.
    to_the_end = request.sparsity or (request.bounds.max() >= 0 and not joint.method.robust)
    shared: Any = joint.opening()
    best.consider(shared)
    for move in joint.run(shared):
        shared = move.state
        best.consider(shared)
        picks, best_picks = len(joint.picks(shared)), len(joint.picks(best.shared))
        fitted = len(shared.columns) // request.dim
        if not to_the_end and rules.gone_far_enough(picks, best_picks, fitted, best.samples):
            return


def _swap(joint: JointPursuit, best: _Cheapest) -> None:
    """Add a few blocks to the best code and prune it back, while that changes the best."""
    system = joint.system
    for _ in range(rules.SWAP_ROUNDS):
        before = best.shared
        shared: Any = joint.fit(before, before.blocks, before.columns)
        candidates = selection.ranking(system, joint.score(shared), shared.blocks)
        spare = best.samples - len(shared.columns) // system.dim
        count = rules.swap_size(spare, system.sizes.max(initial=1))
        shared = joint.fit(shared, *selection.grow(system, shared, candidates, count))
        best.consider(shared)
        while len(joint.picks(shared)) >= max(len(joint.picks(best.shared)), 1):
            weakest = _weakest(joint, shared)
            rest = [block for block in shared.blocks if block != weakest]
            shared = joint.fit(shared, *system.independent(rest))
            best.consider(shared)
        if set(best.shared.blocks) == set(before.blocks):
            return


def _weakest(joint: JointPursuit, shared: Shared) -> int:
    """Return the pick that explains the least share of what the signals would lack without it."""
    total = np.zeros(len(joint.system.sizes))
    for signal, state in joint.each(shared):
        covariance = ActiveSet(signal, state.blocks, state.columns).covariance(state.weights)
        owner = signal.block_of[state.columns // signal.dim]
        harm = np.bincount(owner, state.coef**2 / covariance.diagonal(), len(total))
        left = signal.norm(np.sqrt(signal.rows(state.weights)) * state.residual) ** 2
        total += spare_samples(signal, state) * harm / (harm + left + signal.floor**2)
    return min(reversed(joint.picks(shared)), key=lambda block: total[block])
