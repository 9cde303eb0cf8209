"""Follow a sweep while it runs, for a page that fills in."""

import copy
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any

import pandas as pd

from robomp_lab.experiments.results import Results
from robomp_lab.experiments.running import stream
from robomp_lab.experiments.sweep import Sweep

_PREVIEW_SECONDS = 0.3


def follow(sweep: Sweep, progress: Callable, summarise: Callable[[Results], Any]) -> Any:
    """Run a sweep and return its summary. `progress` gets previews of that as it grows."""
    due = time.monotonic() + _PREVIEW_SECONDS
    with closing(stream(sweep)) as updates:
        for results in updates:
            if (now := time.monotonic()) < due:
                progress(results.fraction)
                continue
            so_far = copy.copy(results)
            so_far.scores = dict(results.scores)  # the run goes on while the page reads this
            progress(results.fraction, preview=summarise(so_far))
            # Summaries grow dearer as trials pile up, and must not crowd the trials out.
            due = time.monotonic() + max(_PREVIEW_SECONDS, 6 * (time.monotonic() - now))
    return summarise(results)


def full_table(sweep: Sweep, metric: str, results: Results) -> pd.DataFrame:
    """Summarise a running sweep, with blank rows for cases not yet reached."""
    table = results.table(metric)
    if len(results.scores) >= len(results.cases):
        return table
    return pd.concat([table, blank_table(sweep)[len(table) :]], ignore_index=True)


def blank_table(sweep: Sweep) -> pd.DataFrame:
    """Return a table with a row for every case and method, and nothing measured."""
    rows = pd.DataFrame({**case, "method": m} for case in sweep.cases() for m in sweep.methods)
    return rows.assign(trials=0, mean=float("nan"), low=float("nan"), high=float("nan"))
