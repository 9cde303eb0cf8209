"""Runs of consecutive samples, as flags and as rows of a start and a stop."""

import numpy as np

from robomp_lab.core.aliases import Array, Floats, Indices


def runs_of(flags: Array) -> Indices:
    """Return the start and stop of each run of true `flags`, shape (n_runs, 2)."""
    padded = np.concatenate(([False], flags, [False]))
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def flags_of(runs: Indices, n: int) -> Array:
    """Return the `n` flags that are true within `runs`."""
    flags = np.zeros(n, bool)
    flags[samples_in(runs)] = True
    return flags


def lengths(runs: Indices) -> Indices:
    """Return how many samples each run has."""
    return runs[:, 1] - runs[:, 0]


def offsets(runs: Indices) -> Indices:
    """Return where each run begins when their samples are put end to end."""
    return np.cumsum(lengths(runs)) - lengths(runs)


def samples_in(runs: Indices) -> Indices:
    """Return the places of the runs' samples, end to end."""
    return np.arange(lengths(runs).sum()) + np.repeat(runs[:, 0] - offsets(runs), lengths(runs))


def longer_than(length: int, flags: Array) -> Array:
    """Mark the runs of `flags` that are longer than `length`."""
    runs = runs_of(flags)
    return flags_of(runs[lengths(runs) > length], len(flags))


def are_spaced(flags: Array) -> bool:
    """Say whether most of the true `flags` stand alone, as a slower sensor's readings do."""
    return bool(2 * np.sum(lengths(runs_of(flags)) == 1) > flags.sum())


def largest_in(runs: Indices, values: Array) -> Array:
    """Return the largest of `values` within each run, which is cut off at their ends."""
    bounds = runs.clip(0, len(values)).ravel()
    return np.maximum.reduceat(np.append(values, values[-1:]), bounds)[::2]


def across(y: Floats, gaps: Array) -> Floats:
    """Return `y` with straight lines across its `gaps`."""
    if gaps.all() or not gaps.any():
        return y
    lined = y.copy()
    # Halved, so that the slope between two huge numbers is still a number.
    lined[gaps] = 2 * np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), y[~gaps] / 2)
    return lined
