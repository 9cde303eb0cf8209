"""The default method: several starts, each refined by swaps, and the best one polished.

A published pursuit picks its first atom from the unweighted signal and never drops an atom, so
gross outliers cost it a pick or everything. Here the robust starts weight the signal before
their first pick, and a swap round adds a few atoms and then drops those that matter least.
"""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from robomp_lab.core import constants, scales, selection
from robomp_lab.core.aliases import Floats, Indices
from robomp_lab.core.constants import (
    EXACT_RANK,
    MET_RANK,
    PICK_ROUNDS,
    PLAIN_RANK,
    REFIT_ROUNDS,
    SLACK,
    UNSEEN,
)
from robomp_lab.core.fitting import ActiveSet, opening, settled, weigh
from robomp_lab.core.judging import Cost, cheaper, judge, robust_scale
from robomp_lab.core.losses import Cauchy, LeastSquares, Loss, Tukey
from robomp_lab.core.method import Method
from robomp_lab.core.system import Move, Search, State, System

_NAMES = {"square": "least squares", "tukey": "Tukey's loss", "cauchy": "a tight Cauchy loss"}

_REFITTED = "Kept the atoms, with a better fit."


@dataclass
class _Start:
    """One line of search: it fits the samples in `trust`, and is judged on those in `jury`."""

    system: System
    loss: Loss
    trust: Floats
    jury: Floats
    best: State
    cost: Cost = Cost()  # noqa: RUF009

    def weighed(
        self, blocks: tuple[int, ...], columns: Indices, coef: Floats, guess: float
    ) -> State:
        """Work out a code's residual, scale and weights."""
        system = self.system
        residual = system.signal - system.atoms[:, columns] @ coef
        scale = robust_scale(system, residual, len(coef) // system.dim, self.trust, guess)
        weights = weigh(system, self.loss, residual, scale) * (self.trust > 0)
        return State(blocks, columns, coef, residual, weights, scale)

    def reweighed(self, state: State) -> State:
        """Weight `state` by this start's loss."""
        return self.weighed(state.blocks, state.columns, state.coef, state.scale)

    def settle(self, state: State, rounds: int, slack: float = SLACK, tol: float = 0) -> State:
        """Run IRLS from the weights of `state`, until the fit moves by under `slack` scales."""
        system, history = self.system, []
        active = ActiveSet(system, state.blocks, state.columns)
        for _ in range(rounds):
            history.append(replace(state, history=()))
            step = active.correction(state.residual, state.weights)
            state = self.weighed(state.blocks, state.columns, state.coef + step, state.scale)
            moved = system.norm(system.atoms[:, state.columns] @ step)
            small = settled(step, state.coef, tol, system.floor)
            if small or moved <= slack * state.scale * np.sqrt(system.prior.mean()):
                break
        return replace(state, history=tuple(history))

    def consider(self, state: State) -> Cost:
        """Judge `state`, and remember it if it is the best so far."""
        cost = judge(self.system, state, self.jury)
        if cheaper(cost, self.cost):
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
            scores /= np.sqrt(np.maximum(selection.visibility(system, state.weights), UNSEEN))
        candidates = selection.ranking(system, scores, taken=state.blocks)
        blocks, columns = selection.grow(system, state, candidates, count)
        if blocks == state.blocks:
            return None
        coef = np.append(state.coef, np.zeros(len(columns) - len(state.coef)))
        return self.settle(
            replace(state, blocks=blocks, columns=columns, coef=coef), rounds
        ), scores

    def drop(self, state: State) -> State:
        """Drop the block whose absence would raise the weighted squares least."""
        system = self.system
        active = ActiveSet(system, state.blocks, state.columns)
        coef = state.coef + active.correction(state.residual, state.weights)
        covariance = active.covariance(state.weights)
        owner = system.block_of[state.columns // system.dim]
        least, weakest = np.inf, state.blocks[-1]
        for block in reversed(system.picks(state)):
            own = owner == block
            harm = max(
                coef[own] @ np.linalg.solve(covariance[own][:, own], coef[own]), system.floor**2
            )
            if harm < constants.BETTER * least:
                least, weakest = harm, block
        blocks, rest = tuple(b for b in state.blocks if b != weakest), owner != weakest
        residual = system.signal - system.atoms[:, state.columns[rest]] @ coef[rest]
        smaller = State(
            blocks, state.columns[rest], coef[rest], residual, state.weights, state.scale
        )
        return self.settle(self.settle(smaller, 1), REFIT_ROUNDS)

    def prune(self, state: State) -> None:
        """Drop blocks one by one, considering each size that could be the best."""
        system = self.system
        while True:
            cost, picks = self.consider(state), len(system.picks(state))
            fewest = system.request.sparsity or len(system.picks(self.best)) - 1
            if picks == 0 or (picks <= fewest and cost.rank > MET_RANK):
                return
            state = self.drop(state)

    def run(self, note: str, refiner: Loss) -> Generator[Move, None, None]:
        """Pick greedily from nothing, then swap under the loss `refiner` while that helps."""
        system, sparsity = self.system, self.system.request.sparsity
        plain = type(self.loss) is LeastSquares
        # Only least squares may need most of the samples' worth of atoms, to meet a bound.
        unlimited = system.bound >= 0 and plain
        state = self.settle(self.reweighed(self.best), REFIT_ROUNDS)
        scores: Floats = np.zeros(len(system.norms))
        yield Move("restart", scores, state, note)
        while True:
            self.consider(state)
            picks, fitted = len(system.picks(state)), len(state.columns) // system.dim
            tired = picks >= constants.PATIENCE + 1.5 * len(system.picks(self.best))
            full = picks > 0 and fitted >= np.count_nonzero(self.jury) // 2
            if picks >= sparsity if sparsity else (tired or full) and not unlimited:
                break
            # More picks cannot lower the cost, but least squares may yet fit everything.
            if (
                self.cost.rank == MET_RANK
                and picks >= self.cost.value
                and not (plain and sparsity and self.cost.tie)
            ):
                break
            if self.cost.rank == EXACT_RANK or not (added := self.add(state, 1, PICK_ROUNDS)):
                break
            state, scores = added
            yield Move("pick", scores, state)

        self.loss, cost = refiner, self.cost
        self.prune(self.settle(self.reweighed(self.best if unlimited else state), REFIT_ROUNDS))
        if len(self.best.blocks) != len(state.blocks):
            note = f"Pruned to the {len(system.picks(self.best))} picks that earn their place."
            yield Move("swap", scores, self.best, note)
        elif self.cost is not cost:
            yield Move("swap", scores, self.best, _REFITTED)
        for _ in range(constants.SWAP_ROUNDS):
            before, cost = self.reweighed(self.best), self.cost
            room = (len(system.prior) - len(before.columns) // system.dim) // (
                4 * system.sizes.max(initial=1)
            )
            added = self.add(before, min(max(room, 1), constants.SWAP_ATOMS), REFIT_ROUNDS)
            if added:
                self.prune(added[0])
            if not added or self.cost is cost:
                break
            same = set(self.best.blocks) == set(before.blocks)
            yield Move("swap", added[1], self.best, _REFITTED if same else "")


def mostly_dropouts(system: System, nonzero: Floats) -> bool:
    """Say whether the exact zeros, though about half of the signal or more, are dropouts.

    They are if enough samples remain to fit, and no atom is zero wherever the signal is.
    """
    rest = np.count_nonzero(nonzero)
    needed = max(constants.DROPOUT_REST, 3 * (system.request.sparsity or 0))
    if not needed <= rest <= (1 - constants.DROPOUT_SHARE) * len(nonzero):
        return False
    on_zeros = selection.visibility(system, 1.0 * (nonzero == 0))
    return bool((on_zeros[system.norms > 0] >= UNSEEN).all())


def search(system: System, method: Method) -> Search:
    """Try each start until one fits exactly, then polish the best under the method's loss."""
    empty = opening(system, replace(method, loss=LeastSquares(), scale="rms", fit="irls"))
    if reason := system.satisfied(empty):
        return empty, reason
    empty = replace(empty, coef=0 * empty.coef)
    nonzero = system.prior * (scales.moduli(system.samples(system.signal)) > 0)
    jury = nonzero if mostly_dropouts(system, nonzero) else system.prior
    zeros = np.count_nonzero(jury) - np.count_nonzero(nonzero)

    winner = None
    for skip_zeros, name, width in constants.STARTS:
        if skip_zeros and zeros < constants.FEW_ZEROS:
            continue
        refiner = Cauchy(width) if name == "cauchy" else Tukey(width)
        loss = LeastSquares() if name == "square" else refiner
        start = _Start(system, loss, nonzero if skip_zeros else jury, jury, empty)
        aside = ", leaving out the exact zeros" if start.trust is nonzero else ""
        yield from start.run(f"Started from nothing with {_NAMES[name]}{aside}.", refiner)
        if winner is None or cheaper(start.cost, winner.cost):
            winner = start
        exact = winner.best.scale <= system.floor and name != "square"
        if winner.cost.rank == EXACT_RANK or (winner.cost.rank == MET_RANK and exact):
            break

    assert winner is not None
    rank, _, outliers = winner.cost
    clean = rank <= MET_RANK and outliers == 0
    final = replace(winner, loss=method.loss)
    if clean:  # no other fit leaves a smaller residual, so the bound still holds
        final = replace(winner, loss=LeastSquares(), trust=system.prior)
    tol = system.request.irls_tol
    state = final.settle(final.reweighed(winner.best), 2 if clean else constants.MAX_ROUNDS, 0, tol)
    state = replace(state, weights=weigh(system, final.loss, state.residual, state.scale))
    yield Move("polish", np.zeros(len(system.norms)), state, "Polished the best code of any start.")
    if clean:
        return state, system.satisfied(state) or "max_residual"
    if rank == MET_RANK:
        exact = state.scale <= system.floor
        return state, "exact_fit_on_inliers" if exact else "max_residual_on_inliers"
    if rank == PLAIN_RANK:
        return state, "sparsity" if system.request.sparsity else "criterion"
    return state, "no_useful_atom"
