"""Choose between two fits of one signal by how they predict samples that they have not seen.

On the samples that it was fitted to, a code may as cheaply reject a heartbeat as a spike. Left
out, the two differ: the other samples predict a heartbeat, and nothing predicts a spike.
"""

import math
from dataclasses import dataclass

import numpy as np

from robomp_lab.core.aliases import Array, Floats
from robomp_lab.core.constants import SCALE_FLOOR
from robomp_lab.core.reference import auto, rules
from robomp_lab.core.reference.fitting import ActiveSet
from robomp_lab.core.reference.system import State, System

MOST_HARM = 0.15  # of the fitted signal's deviation


def votes(system: System, far_rows: Array) -> Floats:
    """Return what each sample counts for, shape (m,).

    Zeros that may be dropouts get a third of the votes: enough to reward a fit that predicts a
    black background, and too few to elect the code that is zero everywhere. Rows that lie far out
    get none, since they would vouch for each other.
    """
    counts = auto.scored_samples(system)
    if (zeros := system.sample_weight - counts).any():
        counts = counts + zeros * counts.sum() / (2 * zeros.sum())
    return counts * ~far_rows if counts[~far_rows].any() else counts


def unseen_errors(system: System, state: State) -> Floats:
    """Return the size of each sample's error, shape (m,), when it is left out of the fit.

    With the atoms and the weights held, that is its residual over one minus its leverage.
    """
    active = ActiveSet(system, state.blocks, state.columns)
    # The ridge gives the right limit for a sample that has an atom to itself: no prediction.
    residual, leverage = active.ridge_fit(state.weights, SCALE_FLOOR)
    return np.abs(residual) / np.maximum(1 - leverage, SCALE_FLOOR)


@dataclass(frozen=True)
class Score:
    """How a fit predicts: its errors, their total and typical size, and its price in nats."""

    errors: Floats
    total: float
    typical: float
    price: float

    @classmethod
    def of(cls, system: System, state: State, votes: Floats) -> "Score":
        """Score `state`, with each sample counted by its `votes`, shape (m,)."""
        errors = np.maximum(unseen_errors(system, state), system.floor)
        trust = votes * state.weights
        typical = math.exp(np.average(np.log(errors), weights=trust if trust.any() else votes))
        total = votes @ errors / votes[votes > 0].mean()
        picks, samples = len(system.picks(state)), int(np.count_nonzero(votes))
        choices, spare = len(system.sizes) - len(system.fixed), samples - len(state.columns)
        price = rules.penalty(picks, choices, picks, samples, spare) / 2
        return cls(errors, float(total), typical, price)

    def beats(self, other: "Score") -> bool:
        """Say whether this fit predicts better, by more than the choice of atoms can explain.

        Absolute errors count a missed feature in full, while a spike costs both fits the same.
        The atoms were chosen on all samples, so they are paid for, as under Laplace's noise.
        Its width is about twice the geometric mean error on the samples that a fit trusts.
        """
        width = 2 * min(self.typical, other.typical)
        return self.total + width * (self.price + rules.MARGIN) < other.total + width * other.price

    def spoils(self, other: "Score", believed: Floats, fitted: Floats) -> bool:
        """Say whether this fit gives up the samples that `other` believes, to reach the rest.

        A feature belongs to the signal, so it comes cheaply. A block that hides part of a face
        costs more than it gains, although its pixels too predict each other.
        """
        harm = believed @ (self.errors - other.errors)
        gain = other.total - self.total
        return bool(harm > max(gain, MOST_HARM * believed.sum() * fitted.std()))
