"""Damage a recording, and mend it with `repair` or with a robust fit of cosines."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import robomp_lab as rl
from robomp_lab.dashboards.frame.computing import unwatched
from robomp_lab.dashboards.real_recordings.figures import (
    TUNE_RATE,
    fit_cosines,
    load_ecg,
    make_tune,
)
from robomp_lab.data.files import Recording

# Every click mends the recording afresh, so only the start of a long one is used.
MOST_VALUES, MOST_CHANNELS = 240_000, 8


class Mended(NamedTuple):
    """Versions of a recording, and the mask of the added damage, all of shape (n, channels).

    `runs` are those of `repair`, and None for the cosine fit. `recording` is the user's own.
    """

    original: np.ndarray
    before: np.ndarray
    after: np.ndarray
    damaged: np.ndarray
    runs: np.ndarray | None
    rate: float | None
    recording: Recording | None


def spoil(original: np.ndarray, kind: str, count: int, width: int, seed: int) -> np.ndarray:
    """Return a copy with `count` faults of `width` samples, spread so that none overlap."""
    rng, spoiled = np.random.default_rng(seed), original.copy()
    room = len(original) // max(count, 1)
    # Each channel gets its own faults, since what shows on several at once is taken to be real.
    for channel in spoiled.T:
        known = channel[np.isfinite(channel)]
        middle = np.median(known) if known.size else 0
        height = abs(known - middle).max(initial=0)
        for part in range(count if room >= width else 0):
            start = part * room + int(rng.uniform(0.1, 0.9) * (room - width))
            sign, sizes = rng.choice([-1, 1]), height * rng.uniform(0.5, 1, width)
            fault = channel[start : start + width]
            if kind == "dropouts":
                fault[:] = 0
            elif kind == "bumps":
                fault += sign * sizes[0] * np.hanning(width + 2)[1:-1]
            else:
                fault += sign * sizes * (-1) ** np.arange(width)
    return spoiled


def run(
    source: str,
    kind: str,
    count: int,
    width: int,
    seed: int,
    clicks: tuple,
    method: str,
    atoms: int,
    sensitivity: float,
    recording: Recording | None = None,
    progress: Callable = unwatched,
) -> Mended:
    """Add faults and scribbled clicks to `recording`, or else to `source`, and mend the result."""
    if recording is not None:
        values, rate = recording.values[:, :MOST_CHANNELS], recording.rate
        original = values[: MOST_VALUES // values.shape[1]].astype(float)
    elif source == "ecg":
        original, rate = load_ecg()[:, None], None
    else:
        original, rate = make_tune()[:, None], TUNE_RATE
    before = spoil(original, kind, count, width, seed)
    for sample, size, channel in clicks:
        before[sample : sample + 1, channel : channel + 1] += size
    if method == "cosines":
        after, runs = fit_cosines(before, atoms, progress=progress).signal, None
    else:
        repaired = rl.repair(before, sensitivity=sensitivity, progress=progress)
        after, runs = repaired.signal, repaired.runs
    damaged = np.isfinite(original) & (before != original)
    return Mended(original, before, after, damaged, runs, rate, recording)


def numbers(result: Mended) -> dict[str, float]:
    """Return the relative errors, and counts of the samples damaged and changed."""
    known = np.isfinite(result.original)
    original, before, after, damaged = (version[known] for version in result[:4])
    size = np.linalg.norm(original - original.mean()) if known.any() else 0
    changed = after != before
    return {
        "error before": float(np.linalg.norm(before - original) / (size or 1)),
        "error after": float(np.linalg.norm(after - original) / (size or 1)),
        "damaged": int(damaged.sum()),
        "damaged and changed": int((damaged & changed).sum()),
        "others changed": int((~damaged & changed).sum()),
    }
