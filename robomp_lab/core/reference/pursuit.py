"""The one loop behind nearly every method: select, fit, weight (Loza, Algorithm 2)."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from robomp_lab.core.aliases import Floats, Indices
from robomp_lab.core.method import Method
from robomp_lab.core.reference import selection
from robomp_lab.core.reference.fitting import ActiveSet, fit, opening
from robomp_lab.core.reference.system import Move, Search, System

_NO_CHANGE = "Found no atom that stays positive, and weighted the residual afresh."


def pursue(system: System, method: Method) -> Search:
    """Pick atoms greedily until a bound is met or nothing is left to explain."""
    return Pursuit(system, method).run(opening(system, method))


@dataclass(frozen=True)
class Pursuit:
    """The loop, and its steps for one signal. `joint.py` has the same steps for many."""

    system: System
    method: Method

    def run(self, state: Any) -> Search:
        """Go on from `state`, of which the loop itself reads only the blocks and columns."""
        system, method, drops = self.system, self.method, Counter[int]()
        # One negative outlier can turn every atom away from a signal that is not weighted yet.
        weighted = state.blocks or method.weigh_first
        retry = system.request.positive and method.robust and not weighted
        while not (reason := self.finished(state)):
            # Select: the atoms most like the weighted residual.
            scores = self.score(state)
            taken, count = selection.barred(state, drops), int(method.value("picks", 1))
            if system.many_at_once and count == 1 and method.selection != "regularised":
                candidates, count = selection.far_apart(system, state, scores, taken)
            else:
                candidates = selection.ranking(system, scores, taken)
            if method.selection == "regularised" and len(candidates):
                merit = selection.by_block(system, scores)[candidates[: system.limit]]
                run = selection.comparable_set(merit)
                candidates, count = candidates[run.start :], run.stop - run.start
            room = system.limit - len(system.picks(state))
            blocks, columns = selection.grow(system, state, candidates, min(count, room))
            if blocks == state.blocks and not retry:
                return state, "exact_fit_on_inliers" if self.exact(state) else "no_useful_atom"

            # Fit all atoms chosen so far, which also weights the new residual.
            before, state = state, self.fit(state, blocks, columns)
            drops.update(set(blocks) - set(state.blocks))
            retry = False
            yield Move("pick", scores, state, _NO_CHANGE if state.blocks == before.blocks else "")
        return state, reason

    def finished(self, state: Any) -> str | None:
        """Return why no further pick is wanted, or None."""
        return self.system.finished(state)

    def score(self, state: Any) -> Floats:
        """Return each atom's claim to be picked next, shape (n,)."""
        return selection.score(self.system, self.method, state)

    def fit(self, state: Any, blocks: tuple[int, ...], columns: Indices) -> Any:
        """Return the state that follows `state` when these blocks are fitted."""
        return fit(ActiveSet(self.system, blocks, columns), self.method, state.coef)

    def exact(self, state: Any) -> bool:
        """Say whether all that is left has no weight."""
        return selection.exact_on_inliers(self.system, self.method, state)
