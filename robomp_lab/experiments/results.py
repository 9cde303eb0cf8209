"""Finished trials, and the tidy tables made from them."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from robomp_lab.core.checks import choice
from robomp_lab.experiments.experiment import Experiment, Scores

METRIC_LABELS = {
    "error": "Relative error",
    "absolute_error": "Absolute error",
    "found": "Share of true atoms found",
    "success": "Share of trials recovered",
    "seconds": "CPU time (s)",
    "accuracy": "Accuracy",
    "psnr": "PSNR (dB)",
}
_STATISTICS = ["trials", "mean", "low", "high", "median", "std"]
# Shares of yes-or-no outcomes: one per trial, or as many as the trial's "count" says.
_PROPORTIONS = {"success", "accuracy"}


class Results:
    """The trials of a run that have finished. Tables do not depend on the order they came in.

    Attributes
    ----------
    cases : list of dict
        The points of the grid.
    scores : dict
        What was measured, by (trial, index of the case), then by method label, then by metric.
    """

    def __init__(self, experiment: Experiment) -> None:
        self.cases = experiment.cases()
        self.scores: dict[tuple[int, int], Scores] = {}
        self._total = experiment.trials * len(self.cases)

    @property
    def fraction(self) -> float:
        """The share of the run that has finished."""
        return len(self.scores) / self._total

    def trials(self) -> pd.DataFrame:
        """Return one row per case, trial and method, with a column for each metric."""
        ordered = sorted(self.scores.items(), key=lambda item: item[0][::-1])
        return pd.DataFrame(
            {**self.cases[index], "trial": trial, "method": label, **metrics}
            for (trial, index), scores in ordered
            for label, metrics in scores.items()
        )

    def table(self, metric: str = "error") -> pd.DataFrame:
        """Summarise a metric, with one row per case and method.

        Parameters
        ----------
        metric : {"error", "absolute_error", "found", "success", "seconds"}
            What to summarise.

        Returns
        -------
        DataFrame
            A column for each thing that varies, then ``method``, ``trials``, ``mean``, ``low``,
            ``high``, ``median`` and ``std``. ``low`` and ``high`` bound a 95% interval for the
            mean: Wilson's for ``success``, else Student's, which is NaN until two trials are in.
        """
        samples = defaultdict(list)
        for (_, index), scores in sorted(self.scores.items(), key=lambda item: item[0][::-1]):
            for label, metrics in scores.items():
                value = metrics[choice("metric", metric, metrics)]
                samples[index, label].append((value, metrics.get("count", 1)))
        rows = [
            {**self.cases[index], "method": label, **_summarise(np.array(sample), metric)}
            for (index, label), sample in samples.items()
        ]
        return pd.DataFrame(rows, columns=[*self.cases[0], "method", *_STATISTICS])

    def __repr__(self) -> str:
        return f"<Results: {len(self.scores)} of {self._total} trials; see table() and trials()>"


def name_panels(table: pd.DataFrame, columns: list[str]) -> list[str]:
    """Describe each row by its values in some columns, as in ``"Student, K = 10"``."""
    return [
        ", ".join(row[c] if isinstance(row[c], str) else f"{c} = {row[c]:g}" for c in columns)
        for row in table.to_dict("records")
    ]


def _summarise(sample: np.ndarray, metric: str) -> dict[str, Any]:
    from scipy.special import ndtri, stdtrit

    values, counts = sample.T
    n, mean = len(values), values.mean()
    std = values.std(ddof=1) if n > 1 else np.nan
    if metric in _PROPORTIONS:
        z, total = ndtri(0.975), counts.sum()
        centre = (total * mean + z**2 / 2) / (total + z**2)
        half = z * np.sqrt(total * mean * (1 - mean) + z**2 / 4) / (total + z**2)
    else:
        centre, half = mean, stdtrit(n - 1, 0.975) * std / np.sqrt(n)
    most = 1 if metric in {*_PROPORTIONS, "found"} else np.inf
    low, high = np.clip([centre - half, centre + half], [0, mean], [mean, most])
    return dict(zip(_STATISTICS, (n, mean, low, high, np.median(values), std), strict=True))
