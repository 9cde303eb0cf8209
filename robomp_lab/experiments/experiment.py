"""What the runner, the store and the tables need from anything that is run in trials."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

#: One point of a grid: a value for each thing that varies.
Case = dict[str, Any]
#: What one trial of one case measured: method label -> metric -> value.
Scores = dict[str, dict[str, float]]


class Experiment(Protocol):
    """A grid of cases, each measured `trials` times. It must be picklable."""

    @property
    def trials(self) -> int:
        """The number of repetitions of each case."""

    def cases(self) -> list[Case]:
        """List the points of the grid, in a fixed order."""

    def settings(self) -> dict[str, Any]:
        """Give, as plain values, everything but `trials` that the scores depend on."""

    def measure(self, case: Case, trial: int) -> Scores:
        """Run every method on one draw."""


def grid(axes: Mapping[str, Sequence[Any]]) -> list[Case]:
    """Combine the values of every axis; the last axis changes fastest."""
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]


def trial_seed(seed: int, trial: int) -> int:
    """Give a trial a seed of its own, whichever worker runs it and whenever."""
    return int(np.random.SeedSequence(seed, spawn_key=(trial,)).generate_state(1)[0])
