"""`repair` on folders of real logs: ``python -m benchmarks.logs FOLDER...``.

A log is a CSV file with a header. It is scored as it is, with spikes added, and with gaps cut.
"""

import argparse
import re
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

import robomp_lab as rl
from benchmarks.timing import duration, race, table

GAP = 12
TIMES = re.compile("(?i)time|t|date|year|month|day|hour|minute|yy|mm|dd|hh|ss")


def read(path):
    """Return a log's columns of numbers, without the time."""
    log = pd.read_csv(path).select_dtypes("number").astype(float)
    return log.loc[:, [not TIMES.fullmatch(name) for name in log]]


def is_continuous(column):
    """Say whether a column is nearly complete, has many values, and rests at none."""
    shares = column.value_counts(normalize=True)
    return column.notna().mean() > 0.9 and len(shares) > 30 and shares.max() < 1 / 3


def damaged(log):
    """Return a copy with spikes and a copy with gaps, both in the continuous columns."""
    n, rng = len(log), np.random.default_rng(len(log))
    spiked, cut = log.copy(), log.copy()
    for name in filter(lambda name: is_continuous(log[name]), log):
        rows = rng.choice(log[name].dropna().index, max(n // 200, 1), replace=False)
        signs, sizes = rng.choice([-1, 1], len(rows)), rng.uniform(5, 10, len(rows))
        spiked.loc[rows, name] += signs * sizes * log[name].std(ddof=0)
        for start in rng.choice(range(2 * GAP, n - 3 * GAP), max(n // 400, 1)):
            cut.loc[start : start + GAP - 1, name] = np.nan
    return spiked, cut


def lines(log):
    """Join the readings by straight lines."""
    return log.interpolate(limit_direction="both")


def hampel(log):
    """Replace what is three deviations from the median of seven samples."""
    joined = lines(log)
    middle = joined.rolling(7, center=True, min_periods=1).median()
    near = sliding_window_view(np.pad(joined, ((3, 3), (0, 0)), "edge"), 7, axis=0)
    deviation = 1.4826 * np.median(np.abs(near - middle.to_numpy()[..., None]), axis=2)
    return joined.mask((joined - middle).abs() > 3 * deviation, middle)


def imputed(log):
    """Fill from the other columns with scikit-learn, in units of each column's deviation."""
    mean, deviation = log.mean(), log.std().replace(0, 1)
    imputer = IterativeImputer(max_iter=3, keep_empty_features=True)
    with warnings.catch_warnings(action="ignore"):
        filled = imputer.fit_transform(((log - mean) / deviation).to_numpy(copy=True))
    return pd.DataFrame(filled, columns=log.columns) * deviation + mean


def scores(method, log):
    """Return a row for each column: harmed or not, spikes removed, and the error in gaps."""
    spiked, cut = damaged(log)
    changed = ((method(log) != log) & log.notna()).sum()
    spikes, holes = (spiked - log).abs().replace(0, np.nan), cut.isna() & log.notna()
    removed = ((method(spiked) - log).abs() < 0.4 * spikes).sum() / spikes.count()

    def error(fill):
        return ((fill(cut) - log)[holes] ** 2).mean() ** 0.5 + 0.01 * log.std(ddof=0)

    peer = np.minimum(error(lines), error(imputed)) if log.shape[1] > 1 else error(lines)
    harmed = changed > np.maximum(0.005 * log.count(), 2)
    return pd.DataFrame({"harmed": harmed, "removed": removed, "gaps": error(method) / peer})


def growth():
    """Print how the time grows with the rows and with the columns."""
    jobs, rng = {}, np.random.default_rng(0)
    for n, k in ((30_000, 4), (300_000, 4), (3000, 40), (3000, 400)):
        log = np.sin(np.arange(n) / 15)[:, None] * rng.normal(size=k) + rng.normal(0, 0.05, (n, k))
        log[rng.random((n, k)) < 0.002] += 9
        log[np.repeat(rng.random((n // GAP, k)) < 0.03, GAP, axis=0)] = np.nan
        jobs[f"{n:,} rows of {k}"] = partial(rl.repair, log, n_threads=1)
    seconds, _ = race(jobs, 1)
    table(("one core", "time"), ((name, duration(t)) for name, t in seconds.items()))


def main():
    """Score each folder."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    methods = {"`repair`": lambda log: rl.repair(log).to_pandas(), "Hampel": hampel}
    rows = []
    for folder in parser.parse_args().folders:
        logs = [read(path) for path in sorted(folder.glob("*.csv"))]
        for name, method in methods.items():
            found = pd.concat(scores(method, log) for log in logs)
            harmed, ratio = (
                f"{found.harmed.sum()} of {len(found)}",
                np.exp(np.log(found.gaps).mean()),
            )
            rows.append((folder.name, name, harmed, f"{found.removed.mean():.3f}", f"{ratio:.2f}"))
    table(("logs", "method", "columns harmed", "spikes removed", "error in gaps"), rows)
    growth()


if __name__ == "__main__":
    main()
