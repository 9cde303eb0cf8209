"""The one loop for signals that use the same atoms: they select together, and each fits alone.

Least squares picks the atom that most lowers the total of the squared residuals. Under a robust
method a signal's say is the *share* of its own residual that an atom explains, which is at most 1
however loud or noisy the signal is.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from robomp_lab.core.aliases import Floats, Indices, Progress
from robomp_lab.core.constants import DEPENDENT, MOST_DROPS, USELESS
from robomp_lab.core.reference import selection
from robomp_lab.core.reference.fitting import ActiveSet, fit, opening
from robomp_lab.core.reference.pursuit import Pursuit
from robomp_lab.core.reference.system import State, System
from robomp_lab.core.validation import Request


class Shared(NamedTuple):
    """The chosen blocks and their columns, and each signal's fit of those that it can use."""

    blocks: tuple[int, ...]
    columns: Indices
    states: list[State]
    n_iter: int = 0


@dataclass(frozen=True)
class JointPursuit(Pursuit):
    """The loop's steps for `signals`. Its own `system` has every sample that any of them sees."""

    signals: list[System]
    progress: Progress

    @classmethod
    def of(cls, request: Request, rows: Indices, progress: Progress) -> "JointPursuit":
        """Standardise some signals, with one copy of the atoms for each set of sample weights."""
        weights = request.sample_weight
        weights = np.broadcast_to(1.0 if weights is None else weights, request.Y.shape[:2])
        known: dict[bytes, System] = {}

        def standard(request: Request, row: int, weight: Floats) -> System:
            key, request = weight.tobytes(), replace(request, sample_weight=weight)
            known[key] = replace(System.of(request, row, known.get(key)), request=request)
            return known[key]

        system = standard(replace(request, Y=np.zeros_like(request.Y[:1])), 0, weights.max(axis=0))
        # The number of picks is the batch's affair, so that a signal's cost never depends on it.
        signals = [standard(replace(request, sparsity=None), row, weights[row]) for row in rows]
        return cls(system, request.method, signals, progress)

    def search(self) -> tuple[Shared, list[str]]:
        """Run the loop to its end, and say why it stopped for each signal that is not satisfied."""
        shared: Any = self.opening()
        for move in self.run(shared):
            shared = move.state
        if reason := self.finished(shared):
            return shared, [reason] * len(self.signals)
        exact = [selection.exact_on_inliers(s, self.method, at) for s, at in self.each(shared)]
        return shared, np.where(exact, "exact_fit_on_inliers", "no_useful_atom").tolist()

    def each(self, shared: Shared) -> list[tuple[System, State]]:
        """Pair the signals with their fits."""
        return list(zip(self.signals, shared.states, strict=True))

    def opening(self) -> Shared:
        """Return the fits before the first pick."""
        states = [opening(signal, self.method) for signal in self.signals]
        return Shared(*self.system.independent(self.system.fixed), states)

    def picks(self, shared: Any) -> list[int]:
        """Return the blocks that count towards the sparsity."""
        return self.system.picks(shared)

    def finished(self, shared: Shared) -> str | None:
        """Return why no further pick is wanted, or None."""
        if all(signal.satisfied(state) for signal, state in self.each(shared)):
            return "max_residual"
        if len(self.picks(shared)) >= self.system.limit:
            return "sparsity" if self.system.request.sparsity else "no_useful_atom"
        return None

    def exact(self, shared: Shared) -> bool:
        """Say no: that is for each signal to report."""
        return False

    def score(self, shared: Shared) -> Floats:
        """Pool the scores of the signals that still want atoms, shape (n,)."""
        wanting = [pair for pair in self.each(shared) if not pair[0].satisfied(pair[1])]
        loudest = max((signal.unit for signal, _ in wanting), default=1.0)
        total, outside = np.zeros(len(self.system.norms)), {}
        for signal, state in wanting:
            gains = self.own_scores(signal, state) ** 2
            # Judge an atom by its part outside the span, unless a paper has its own rule.
            if self.method.search == "auto" or not self.method.robust:
                if (key := (id(signal.atoms), state.blocks)) not in outside:
                    outside[key] = _outside_span(signal, state.columns)
                gains /= outside[key]
            if self.system.request.method.robust:
                total += spare_samples(signal, state) * gains / self._whole(signal, state)
            else:
                total += (signal.unit / loudest) ** 2 * gains
        return np.sqrt(total)

    def own_scores(self, signal: System, state: State) -> Floats:
        """Return the scores, shape (n,), that one signal gives."""
        return selection.score(signal, self.method, state)

    def _whole(self, signal: System, state: State) -> float:
        """Return the squared score of an atom that would explain all of a signal's residual."""
        if selection.exact_on_inliers(signal, self.method, state):
            return signal.norm(state.residual) ** 2
        if self.method.selection == "lp":  # its scores are shares already
            return 1.0
        target = signal.rows(state.weights**self.method.weight_power) * state.residual
        return signal.norm(target) ** 2 or 1.0

    def fit(self, shared: Shared, blocks: tuple[int, ...], columns: Indices) -> Shared:
        """Fit each signal, and keep the blocks that any of them uses."""
        self.progress(min(len(self.picks(shared)) / self.system.limit, 1.0))
        states = [self._best_use(signal, state, blocks) for signal, state in self.each(shared)]
        used = {block for state in states for block in state.blocks}
        blocks, columns = self.system.independent([block for block in blocks if block in used])
        return Shared(blocks, columns, states, shared.n_iter + 1)

    def _best_use(self, signal: System, state: State, blocks: tuple[int, ...]) -> State:
        """Fit one signal. If it must be positive, take back the atoms that it dropped too soon."""
        state = self._refit(signal, state, blocks)
        for _ in range(MOST_DROPS if signal.request.positive else 0):
            target = state.weights * state.residual
            wanted = selection.correlate(signal, target) > USELESS * signal.norm(target)
            missed = [block for block in blocks if wanted[block] and block not in state.blocks]
            if not missed:
                break
            state = self._refit(signal, state, (*state.blocks, *missed))
        return state

    def _refit(self, signal: System, state: State, blocks: tuple[int, ...]) -> State:
        active = ActiveSet(signal, *signal.independent(blocks))
        code = np.zeros(signal.atoms.shape[1])
        code[state.columns] = state.coef
        return replace(self.fit_from(active, code[active.columns]), history=())

    def fit_from(self, active: ActiveSet, previous: Floats) -> State:
        """Fit one signal's atoms, which had the coefficients `previous`."""
        return fit(active, self.method, previous)


def spare_samples(signal: System, state: State) -> int:
    """Return how many samples the fit leaves over: the evidence behind a signal's say."""
    return len(signal.sample_weight) - len(state.columns) // signal.dim


def _outside_span(signal: System, columns: Indices) -> Floats:
    """Return the share of each atom's energy, shape (n,), that `columns` do not span."""
    share = np.ones(len(signal.norms))
    # An estimated norm could leave below 0, and a long signal cannot spare a pass for each atom.
    if signal.request.dense or (signal.atoms.exact.all() and not signal.long):
        for direction in signal.factorise(columns)[0].T:
            share -= ((signal.factorise.root * direction) @ signal.atoms)[:: signal.dim] ** 2
    return np.maximum(share, DEPENDENT**2)
