"""The default method: several starts, each refined by swaps, and the best one polished.

A published pursuit picks its first atom from the unweighted signal and never drops an atom, so
gross outliers cost it a pick or everything. Here the robust starts weight the signal before
their first pick, and a swap round adds a few atoms and then drops those that matter least.
"""

from collections import Counter
from collections.abc import Generator
from dataclasses import dataclass, field, replace

import numpy as np

from robomp_lab.core import constants, scales
from robomp_lab.core.aliases import Floats, Indices
from robomp_lab.core.constants import UNSEEN
from robomp_lab.core.losses import Cauchy, Huber, LeastSquares, Loss, Tukey
from robomp_lab.core.method import Method
from robomp_lab.core.reference import rules, selection
from robomp_lab.core.reference.criterion import Cost, cost_of, robust_scale
from robomp_lab.core.reference.fitting import ActiveSet, non_negative, opening, settled, weigh
from robomp_lab.core.reference.rules import (
    MET_RANK,
    PICK_ROUNDS,
    REFIT_ROUNDS,
    SLACK,
)
from robomp_lab.core.reference.system import Move, Search, State, System

_NAMES = {"square": "least squares", "tukey": "Tukey's loss", "cauchy": "a tight Cauchy loss"}

_REFITTED = "Kept the atoms, with a better fit."


@dataclass
class _Start:
    """One line of search: it fits under `fit_weight`, and its cost is under `score_weight`."""

    system: System
    loss: Loss
    fit_weight: Floats
    score_weight: Floats
    best: State
    cost: Cost = Cost()  # noqa: RUF009
    drops: Counter[int] = field(default_factory=Counter)

    def weighed(
        self, blocks: tuple[int, ...], columns: Indices, coef: Floats, guess: float
    ) -> State:
        """Work out a code's residual, scale and weights."""
        system = self.system
        residual = system.signal - system.atoms[:, columns] @ coef
        scale = robust_scale(system, residual, len(coef) // system.dim, self.fit_weight, guess)
        weights = weigh(system, self.loss, residual, scale) * (self.fit_weight > 0)
        return State(blocks, columns, coef, residual, weights, scale)

    def reweighed(self, state: State) -> State:
        """Weight `state` by this start's loss."""
        return self.weighed(state.blocks, state.columns, state.coef, state.scale)

    def settle(self, state: State, rounds: int, slack: float = SLACK, tol: float = 0) -> State:
        """Run `irls`; if the code must be positive, go on without the atoms that are not."""
        system, latest = self.system, self.irls(state, rounds, slack, tol)

        def refit(rest: ActiveSet, coef: Floats) -> State:
            nonlocal latest
            latest = self.irls(self.shrunk(latest, rest.blocks, rest.columns), rounds, slack, tol)
            return latest

        non_negative(system, latest, np.empty(0), refit)
        self.drops.update(set(state.blocks) - set(latest.blocks))
        return latest

    def shrunk(self, state: State, blocks: tuple[int, ...], columns: Indices) -> State:
        """Fit some of the columns of `state`, under its weights."""
        coef = state.coef[np.isin(state.columns, columns)]
        residual = self.system.signal - self.system.atoms[:, columns] @ coef
        return self.irls(State(blocks, columns, coef, residual, state.weights, state.scale), 1)

    def irls(self, state: State, rounds: int, slack: float = SLACK, tol: float = 0) -> State:
        """Run IRLS from the weights of `state`, until the fit moves by under `slack` scales."""
        system, history = self.system, self.system.history()
        active = ActiveSet(system, state.blocks, state.columns)
        for _ in range(rounds):
            history.append(replace(state, history=()))
            step = active.step(state)
            state = self.weighed(state.blocks, state.columns, state.coef + step, state.scale)
            moved = system.norm(system.atoms[:, state.columns] @ step)
            small = settled(step, state.coef, tol, system.floor)
            if small or moved <= slack * state.scale * np.sqrt(system.sample_weight.mean()):
                break
        return replace(state, history=tuple(history))

    def consider(self, state: State) -> Cost:
        """Return the cost of `state`, and remember it if it is the best so far."""
        cost = cost_of(self.system, state, self.score_weight)
        if rules.cheaper(cost, self.cost):
            self.best, self.cost = state, cost
        return cost

    def add(self, state: State, count: int, rounds: int) -> tuple[State, Floats] | None:
        """Add the blocks most like the residual under its weights, if any is of use."""
        system, robust = self.system, type(self.loss) is not LeastSquares
        if robust and state.scale <= system.floor:
            return None
        target = system.rows(state.weights) * state.residual
        scores = selection.correlate(system, target)
        scores[scores <= constants.USELESS * system.norm(target)] = 0
        if robust:
            scores = selection.per_visible_norm(system, scores, state.weights)
        taken = selection.barred(state, self.drops)
        if system.many_at_once:
            candidates, many = selection.far_apart(system, state, scores, taken)
            count = max(count, many)
        else:
            candidates = selection.ranking(system, scores, taken)
        longer = self.extended(state, candidates, count, rounds)
        return None if longer is state else (longer, scores)

    def extended(self, state: State, candidates: Indices, count: int, rounds: int) -> State:
        """Add the first `count` candidates that extend the span, or return `state` itself."""
        blocks, columns = selection.grow(self.system, state, candidates, count)
        if blocks == state.blocks:
            return state
        coef = np.append(state.coef, np.zeros(len(columns) - len(state.coef)))
        return self.settle(replace(state, blocks=blocks, columns=columns, coef=coef), rounds)

    def drop(self, state: State) -> State:
        """Drop the block whose absence would raise the weighted squares least."""
        system = self.system
        active = ActiveSet(system, state.blocks, state.columns)
        coef = state.coef + active.correction(state.residual, state.weights)
        covariance = active.covariance(state.weights)
        owner = system.block_of[state.columns // system.dim]
        least, weakest, harms = np.inf, state.blocks[-1], {}
        for block in reversed(system.picks(state)):
            own = owner == block
            harm = harms[block] = max(
                coef[own] @ np.linalg.solve(covariance[own][:, own], coef[own]), system.floor**2
            )
            if harm < constants.BETTER * least:
                least, weakest = harm, block
        gone = owner == weakest
        if system.many_at_once and system.bound < 0:
            # Also each other atom that does not earn its price, unless it leans on one that goes.
            samples = len(self.fit_weight)
            price = rules.penalty(1, len(system.sizes), system.dim, samples, spare=samples)
            for block in sorted(harms, key=harms.__getitem__):
                own = owner == block
                if gone.sum() >= system.dim * (len(harms) - (system.request.sparsity or 0)):
                    break
                if harms[block] < price * state.scale**2 and not covariance[own][:, gone].any():
                    gone |= own
        blocks = tuple(dict.fromkeys(owner[~gone].tolist()))
        smaller = self.shrunk(replace(state, coef=coef), blocks, state.columns[~gone])
        return self.settle(smaller, REFIT_ROUNDS)

    def prune(self, state: State) -> None:
        """Drop blocks one by one, considering each size that could be the best."""
        system = self.system
        while True:
            cost, picks = self.consider(state), len(system.picks(state))
            fewest = system.request.sparsity or len(system.picks(self.best)) - 1
            if picks == 0 or (picks <= fewest and cost.rank > MET_RANK):
                return
            state = self.drop(state)

    def grow(self, state: State, unlimited: bool) -> Generator[Move, None, tuple[State, Floats]]:
        """Pick greedily while that may pay; return the last state and the scores before it."""
        system, sparsity = self.system, self.system.request.sparsity
        may_fit_all = type(self.loss) is LeastSquares and sparsity is not None
        scores: Floats = np.zeros(len(system.norms))
        while True:
            cost = self.consider(state)
            picks, fitted = len(system.picks(state)), len(state.columns) // system.dim
            best, samples = len(system.picks(self.best)), int(np.count_nonzero(self.score_weight))
            far = rules.gone_far_enough(picks, best, fitted, samples)
            far |= system.request.likeness.random and rules.hopeless(cost, self.cost, picks - best)
            done = picks >= sparsity if sparsity else far and not unlimited
            done = done or rules.cannot_improve(self.cost, picks, may_fit_all)
            if done or not (added := self.add(state, 1, PICK_ROUNDS)):
                return state, scores
            state, scores = added
            yield Move("pick", scores, state)

    def swap(self) -> Generator[Move, None, None]:
        """Add a few blocks to the best code and prune it back, while that lowers the cost."""
        system = self.system
        for _ in range(rules.SWAP_ROUNDS):
            before, cost = self.reweighed(self.best), self.cost
            spare = len(system.sample_weight) - len(before.columns) // system.dim
            count = rules.swap_size(spare, system.sizes.max(initial=1))
            if not (added := self.add(before, count, REFIT_ROUNDS)):
                return
            self.prune(added[0])
            if self.cost is cost:
                return
            same = set(self.best.blocks) == set(before.blocks)
            yield Move("swap", added[1], self.best, _REFITTED if same else "")

    def untangle(self) -> Generator[Move, None, None]:
        """Swap among the events of a long signal that overlap, while that lowers the cost.

        Wrong shifts can fit all of such events but their onsets, which then pass for outliers.
        So Huber's loss adds atoms at each run of outliers in an event, and the picks there slide.
        """
        system = self.system
        for _ in range(rules.SWAP_ROUNDS):
            before = self.best
            rejected = weigh(system, Tukey(), before.residual, before.scale) == 0
            runs = rejected & (np.roll(rejected, 1) | np.roll(rejected, -1))
            fitted = scales.moduli(system.samples(system.signal - before.residual)) > before.scale
            suspect = selection.visibility(system, 1.0 * runs) >= UNSEEN
            suspect &= selection.visibility(system, 1.0 * fitted) >= UNSEEN
            # Lone spikes are hidden, since a few neighbouring shifts can fit any one sample.
            huber = replace(self, loss=Huber(), fit_weight=self.fit_weight * (runs | ~rejected))
            state = huber.settle(huber.reweighed(before), REFIT_ROUNDS)
            for _ in range(rules.SWAP_ATOMS):  # each round takes at most one atom from a place
                scores = selection.correlate(system, system.rows(state.weights) * state.residual)
                best, _ = selection.far_apart(system, state, scores * suspect, list(state.blocks))
                state = huber.extended(state, best, len(best), REFIT_ROUNDS)
            nearest = system.atoms.slides(system.picks(state), suspect)
            state = huber.extended(state, nearest, len(nearest), REFIT_ROUNDS)
            self.prune(self.settle(self.reweighed(state), REFIT_ROUNDS))
            if set(self.best.blocks) == set(before.blocks):
                return
            yield Move("swap", scores, self.best, "Parted events that overlap.")

    def run(self, note: str, refiner: Loss) -> Generator[Move, None, None]:
        """Grow a code from nothing, then prune it under the loss `refiner`."""
        system = self.system
        # Only least squares may need most of the samples' worth of atoms, to meet a bound.
        unlimited = system.bound >= 0 and type(self.loss) is LeastSquares
        state = self.settle(self.reweighed(self.best), REFIT_ROUNDS)
        yield Move("restart", np.zeros(len(system.norms)), state, note)
        state, scores = yield from self.grow(state, unlimited)

        self.loss, cost = refiner, self.cost
        self.prune(self.settle(self.reweighed(self.best if unlimited else state), REFIT_ROUNDS))
        if len(self.best.blocks) != len(state.blocks):
            note = f"Pruned to the {len(system.picks(self.best))} picks that lower the cost."
            yield Move("swap", scores, self.best, note)
        elif self.cost is not cost:
            yield Move("swap", scores, self.best, _REFITTED)


def mostly_dropouts(system: System, nonzero: Floats) -> bool:
    """Say whether the exact zeros, though about half of the signal or more, are dropouts.

    They are if enough samples remain to fit, and no atom is zero wherever the signal is.
    """
    rest = int(np.count_nonzero(nonzero))
    if not rules.may_be_dropouts(rest, len(nonzero), system.request.sparsity or 0):
        return False
    on_zeros = selection.visibility(system, 1.0 * (nonzero == 0))
    return bool((on_zeros[system.norms > 0] >= UNSEEN).all())


def scored_samples(system: System) -> Floats:
    """Return each sample's weight in a code's cost: none for the dropouts, if they are many."""
    nonzero = _nonzero_samples(system)
    return nonzero if mostly_dropouts(system, nonzero) else system.sample_weight


def _nonzero_samples(system: System) -> Floats:
    return system.sample_weight * (scales.moduli(system.samples(system.signal)) > 0)


def search(system: System, method: Method) -> Search:
    """Try each start until the rest are needless, then polish the best under the method's loss."""
    empty = opening(system, replace(method, loss=LeastSquares(), scale="rms", fit="irls"))
    if reason := system.satisfied(empty):
        return empty, reason
    empty = replace(empty, coef=0 * empty.coef)
    nonzero, score_weight = _nonzero_samples(system), scored_samples(system)
    samples, choices = int(np.count_nonzero(score_weight)), len(system.sizes) - len(system.fixed)
    zeros, short_cuts = samples - np.count_nonzero(nonzero), system.request.likeness.random
    roomy = short_cuts and rules.has_room(system.request.sparsity or 0, choices, samples)

    winner = None
    for skip_zeros, name, width in rules.STARTS:
        if skip_zeros and zeros < rules.FEW_ZEROS:
            continue
        refiner = Cauchy(width) if name == "cauchy" else Tukey(width)
        loss = refiner if (robust := name != "square") else LeastSquares()
        start = _Start(system, loss, nonzero if skip_zeros else score_weight, score_weight, empty)
        skips = skip_zeros or score_weight is not system.sample_weight
        aside = ", leaving out the exact zeros" if skips else ""
        yield from start.run(f"Started from nothing with {_NAMES[name]}{aside}.", refiner)
        if robust or not roomy:  # else the swaps would only do a robust start's work, slowly
            yield from start.swap()
        earlier = winner.cost if winner else Cost()
        sure = rules.confirmed(start.cost, earlier, start.best.scale / system.floor, roomy)
        if winner is None or rules.cheaper(start.cost, earlier):
            winner = start
        exact = winner.best.scale <= system.floor
        if rules.ends_search(winner.cost.rank, exact, robust, sure and short_cuts):
            break

    assert winner is not None
    if system.many_at_once and system.bound < 0:
        yield from winner.untangle()
    return (yield from _polish(winner, method))


def _polish(winner: _Start, method: Method) -> Search:
    """Fit the winning code precisely, and say why the search stopped there."""
    system = winner.system
    rank, _, outliers = winner.cost
    clean = rank <= MET_RANK and outliers == 0
    final = replace(winner, loss=method.loss)
    if clean:  # no other fit leaves a smaller residual, so the bound still holds
        final = replace(winner, loss=LeastSquares(), fit_weight=system.sample_weight)
    tol = system.request.irls_tol
    state = final.settle(final.reweighed(winner.best), 2 if clean else constants.MAX_ROUNDS, 0, tol)
    state = replace(state, weights=weigh(system, final.loss, state.residual, state.scale))
    yield Move("polish", np.zeros(len(system.norms)), state, "Polished the best code of any start.")
    if clean:
        return state, system.satisfied(state) or "max_residual"
    picks, sparsity = len(system.picks(state)), system.request.sparsity or 0
    reason = rules.stop_reason(rank, state.scale <= system.floor, picks, sparsity)
    return state, constants.STOP_REASONS[reason]
