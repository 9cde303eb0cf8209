"""Tell a user what the repair of a file has mended."""

from dataclasses import replace
from typing import Any

import numpy as np

from robomp_lab.data.files import Recording
from robomp_lab.data.files.shared.wording import counted
from robomp_lab.signals import Repaired


def summary(result: Repaired) -> str:
    """Say how much was mended, in a sentence without its full stop."""
    total, lengths = counted(result.signal.size, "sample"), result.runs[:, 1] - result.runs[:, 0]
    left = sum(report.action == "left alone" for report in result.channels)
    but = f"; left {counted(left, 'channel')} alone" if left else ""
    if not len(lengths):
        return f"Found nothing to mend in {total}{but}"
    share = f"{100 * lengths.sum() / result.signal.size:.3g}%"
    runs = f"{counted(len(lengths), 'run')} of at most {counted(lengths.max(), 'sample')}"
    return f"Mended {lengths.sum():,} of {total} ({share}), in {runs}{but}"


def column_lines(recording: Recording, result: Repaired) -> list[str]:
    """Say of each channel what changed and by how much, or why it was left."""
    reports = zip(result.channels, recording.names, strict=True)
    return [str(replace(report, name=name)) for report, name in reports]


def run_table(recording: Recording, result: Repaired) -> dict[str, Any]:
    """Return a row for each mended run, with its times if the file has a time column or a rate."""
    first, stop, channel = result.runs.T
    changes, times = result.changes, {}
    if recording.times is not None:
        times = {"first_time": recording.times[first], "last_time": recording.times[stop - 1]}
    elif recording.rate:
        times = {"first_time": first / recording.rate, "last_time": (stop - 1) / recording.rate}
    return {
        "channel": [recording.names[c] for c in channel],
        "first_sample": first,
        "samples": stop - first,
        **times,
        "kind": np.where(np.isnan(changes), "gap", "damage"),
        "largest_change": [float(f"{change:.6g}") for change in changes],
    }
