"""Fill a channel's gaps with a blend of guesses, weighted by how each does on made-up gaps.

No one guess suits all data: sound wants the autoregression, sunlight the days before and after,
and one thermometer the next. So some of the recording is hidden, and it judges them itself.
"""

from typing import NamedTuple

import numpy as np

from robomp_lab.core.aliases import Array, Floats, Indices
from robomp_lab.signals.guesses import guesses
from robomp_lab.signals.periods import period_of
from robomp_lab.signals.relatives import FENCE, closest, fenced, standardised
from robomp_lab.signals.runs import across, are_spaced, flags_of, largest_in, lengths

RELATIVES = 16  # other channels that a regression uses
HIDDEN = 0.25  # the share of the samples that one trial tries to hide
TRIALS = 4  # at most: a short recording needs several to hide enough
ENOUGH = 2**13  # samples over all trials
MOST_STRETCHES = 1000  # of one kind in one trial
BESIDE = 16  # samples on either side of a gap that show how large the signal is there
SEASONAL = 0.05  # how far a correlation must rise again for its period to be tried


class _Trials(NamedTuple):
    """A row for each hidden sample."""

    errors: Floats  # of each guess
    stretch: Indices  # tells the made-up gaps apart
    kind: Indices


def filled(x: Floats, gaps: Indices, others: Floats) -> Floats:
    """Return an estimate of `x` that holds in the `gaps`.

    Parameters
    ----------
    x : ndarray of shape (n,)
        With NaN in those gaps, and perhaps in others.
    gaps : ndarray of shape (n_gaps, 2)
    others : ndarray of shape (k, n)
        Other channels, likewise.
    """
    z, middle, spread = standardised(x)
    # What is far out is not learned from, unless the signal is that large on both sides of a gap.
    size = np.nan_to_num(np.abs(z))
    before = largest_in(gaps[:, [0, 0]] - np.array([BESIDE, 0]), size)
    after = largest_in(gaps[:, [1, 1]] + np.array([0, BESIDE]), size)
    z = fenced(z, FENCE * max(np.minimum(before, after).max(), 1))
    if np.count_nonzero(~np.isnan(z)) < 4:
        return across(x, np.isnan(x))
    others = np.array([fenced(standardised(other)[0]) for other in others]).reshape(-1, len(x))
    others = others[closest(z, others, RELATIVES)[0]]
    periods = sorted({p for p, rise in (period_of(z), period_of(np.diff(z))) if rise > SEASONAL})

    kinds, spaced = _kinds(gaps, np.isnan(others)), are_spaced(~np.isnan(z))
    trials = _trials(z, gaps, kinds, others, periods)
    found = guesses(z, others, np.isnan(others), periods)
    for kind in np.unique(kinds):
        places, tried = flags_of(gaps[kinds == kind], len(z)), trials.kind == kind
        # Hiding one of spaced readings doubles their spacing, so trials would flatter a cycle.
        routine = spaced and kind <= np.median(kinds)
        use = ([0, 1, -2, -1] if len(others) else [0, 1]) if routine else slice(None)
        weights = _blend(trials.errors[tried][:, use], trials.stretch[tried])
        z[places] = weights @ found[use][:, places]
    with np.errstate(over="ignore"):
        return middle + z * spread


def _kinds(gaps: Indices, absent: Array) -> Indices:
    """Sort gaps by their length in powers of 4, and by whether the closest relative is missing."""
    alone = largest_in(gaps, absent[0]) if len(absent) else 0
    return 2 * np.ceil(np.log2(lengths(gaps)) / 2).astype(np.intp) + alone


def _trials(
    z: Floats, gaps: Indices, kinds: Indices, others: Floats, periods: list[int]
) -> _Trials:
    """Hide stretches like the real gaps, and see what each guess makes of them."""
    rng, parts = np.random.default_rng(0), []
    for trial in range(int(np.clip(ENOUGH // len(z), 1, TRIALS))):
        model, absent = _made_up(z, gaps, kinds, np.isnan(others), rng)
        hidden = (model >= 0) & ~np.isnan(z)
        hidden[np.flatnonzero(~np.isnan(z))[[0, -1]]] = False  # something must be left
        errors = guesses(np.where(hidden, np.nan, z), others, absent, periods) - z
        stretch = trial * len(z) + np.cumsum(model < 0)
        parts.append((errors.T[hidden], stretch[hidden], kinds[model[hidden]]))
    return _Trials(*map(np.concatenate, zip(*parts, strict=True)))


def _made_up(
    z: Floats, gaps: Indices, kinds: Indices, absent: Array, rng: np.random.Generator
) -> tuple[Indices, Array]:
    """Return which real gap each sample imitates, or -1, and where the others then are absent."""
    n, known = len(z), np.flatnonzero(~np.isnan(z))
    model, also_absent = np.full(n, -1), absent.copy()
    groups = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
    for group in reversed(groups):  # the longest first, while there is room
        count = HIDDEN * n / len(groups) / lengths(gaps[group]).mean()
        chosen = rng.choice(group, int(np.clip(count, 1, MOST_STRETCHES)))
        for gap, place in zip(chosen, rng.choice(known, len(chosen)), strict=True):
            real = slice(*gaps[gap])
            length = min(real.stop - real.start, n // 4)
            start = max(min(place, n - length - 1), 1)
            if (model[start - 1 : start + length + 1] < 0).all():
                model[start : start + length] = gap
                also_absent[:, start : start + length] |= absent[:, real][:, :length]
    return model, also_absent


def _blend(errors: Floats, stretch: Indices) -> Floats:
    """Return the weights that make the least error, spread more widely if the trials were few."""
    from scipy.optimize import nnls

    n_guesses = errors.shape[1]
    if np.abs(errors).max(initial=0) < 1e-12:  # no trial, or nothing to choose between
        return np.eye(n_guesses)[0]
    _, which, counts = np.unique(stretch, return_inverse=True, return_counts=True)
    # While stretches are few, one wild one must not decide for all the calm ones.
    hardness = np.bincount(which, np.quantile(errors**2, 0.25, axis=1)) / counts
    errors = errors / np.sqrt(hardness + hardness.sum() / 100 + 1e-18)[which, None]
    sizes = np.linalg.norm(errors, axis=0)
    sizes = sizes.clip(1e-6 * sizes.max())
    rows = np.vstack([errors, np.diag(sizes) * np.sqrt(2 / len(counts))]) / sizes.min()
    # A last row asks the weights for a sum of 1, and rescaling then grants it exactly.
    system = np.linalg.qr(rows, mode="r"), np.ones(n_guesses)
    weights = nnls(np.vstack(system), np.eye(len(system[0]) + 1)[-1], maxiter=1000)[0]
    return weights / weights.sum()
