"""Repair a recording."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import robomp_lab as rl
from robomp_lab.dashboards.frame.computing import unwatched
from robomp_lab.data.files import Recording
from robomp_lab.signals import revise


class Mending(NamedTuple):
    """The recording, what `rl.repair` made of it, and a name for the mended file."""

    recording: Recording
    repaired: Any
    out: str


def run(
    recording: Recording,
    sensitivity: float,
    max_run: int,
    codes: tuple[str, ...],
    narrowest: int,
    out: str,
    progress: Callable = unwatched,
) -> Mending:
    """Find the damage in every channel, and fill it and the gaps."""
    repaired = rl.repair(
        recording.values,
        sensitivity=sensitivity,
        max_run=max_run,
        nodata=codes,
        narrowest=narrowest or None,
        columns=range(len(recording.names)) if recording.chosen else None,
        progress=progress,
    )
    return Mending(recording, revise(recording.values, repaired, keep=recording.fixed), out)


def review(mending: Mending, keep: tuple, mend: tuple) -> Mending:
    """Apply the choices that were made on the page."""
    recording, repaired, out = mending
    chosen = revise(recording.values, repaired, keep=keep, mend=mend)
    return Mending(recording, revise(recording.values, chosen, keep=recording.fixed), out)


def numbers(result: Mending) -> dict[str, np.ndarray]:
    """Return the mended samples, and each run's start, stop and channel."""
    return {"signal": result.repaired.signal, "runs": result.repaired.runs}


def report(result: Mending) -> None:
    """Write the mended file, and say how much of it changed."""
    result.recording.save(result.repaired.signal, result.out)
    print(result.out, result.repaired)
