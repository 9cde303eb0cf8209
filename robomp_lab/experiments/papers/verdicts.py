"""Judge our results against the published values and the papers' claims, by stated rules."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

CLAIM_RULE = (
    "A claim holds when our means bear it out at every point, fails when our 95% intervals "
    "contradict it at some point, and is otherwise undecided."
)


@cache
def published() -> dict[str, Any]:
    """Read the file of citations, published tables and claims."""
    return tomllib.loads(files(__package__).joinpath("published.toml").read_text("utf-8"))


def base_name(label: str) -> str:
    """Drop the variant from a label such as ``"gomp (K picks)"`` or ``"Missing (3%)"``."""
    return label.partition(" (")[0]


@dataclass(frozen=True)
class Rule:
    """When our mean agrees with a published one.

    Attributes
    ----------
    relative, absolute : float
        The difference allowed, as a share of the published value and as it stands.
    sampling : bool
        Also allow the 95% margin of the difference, for means of few runs.
    floor : bool
        Ours must reach the published value, and may exceed it.
    """

    relative: float = 0.0
    absolute: float = 0.0
    sampling: bool = False
    floor: bool = False

    def __str__(self) -> str:
        if self.floor:
            return "A value is met when our mean is at least the published one, and else worse."
        margin = f"{self.relative:.0%}" if self.relative else f"{self.absolute:g}"
        sampling = ", or within the 95% sampling margin of the difference" * self.sampling
        return (
            f"A value matches when our mean is within {margin} of it{sampling}. "
            "Otherwise ours is better or worse, and either is a miss."
        )

    def judge(self, gain: float, value: float, margin: float) -> str:
        """Judge a mean that is better by `gain` than the published `value`."""
        if self.floor:
            return "met" if gain >= 0 else "worse"
        allowed = max(self.relative * abs(value), self.absolute, margin if self.sampling else 0)
        return "matches" if abs(gain) <= allowed else "better" if gain > 0 else "worse"


def compare(entry: Any, ours: pd.DataFrame) -> pd.DataFrame:
    """Add the columns ``published`` and ``verdict`` to an entry's results."""
    table = published()["tables"].get(entry.name, {"x": [], "mean": {}})
    values, verdicts = np.full(len(ours), np.nan), [""] * len(ours)
    for i, row in enumerate(ours.to_dict("records")):
        name = base_name(row["method"])
        x = base_name(row["x"]) if isinstance(row["x"], str) else row["x"]
        if name in table["mean"] and x in table["x"]:
            column = table["x"].index(x)
            values[i] = table["mean"][name][column]
            spread = table["std"][name][column] if "std" in table else 0
            # The paper's spread serves for both means, so that erratic results gain no leeway.
            margin = 1.96 * spread * np.sqrt(1 / table["runs"] + 1 / row["trials"])
            if row["metric"] == "accuracy":  # we may have tested only a sample of the images
                edge = row["high"] if values[i] > row["mean"] else row["low"]
                margin = np.hypot(margin, edge - row["mean"])
            gain = (row["mean"] - values[i]) * (1 if entry.higher_is_better else -1)
            verdicts[i] = entry.rule.judge(gain, values[i], margin)
    return ours.assign(published=values, verdict=verdicts)


class Finding(NamedTuple):
    """A claim of a paper, our verdict, and the comparison that goes most against the claim."""

    says: str
    verdict: str
    evidence: str


def check_claims(entry: Any, ours: pd.DataFrame) -> list[Finding]:
    """Judge what the paper's text says of an entry's figure, by `CLAIM_RULE`."""
    ours = ours[ours["metric"] == entry.metrics[0]]
    findings = []
    for claim in published()["claims"].get(entry.name, []):
        within = ours[ours["x"].between(*claim["x"])] if "x" in claim else ours
        pairs = [
            pair
            for _, panel in within.groupby("panel", sort=False)
            for pair in _pairs(claim, panel.to_dict("records"), entry.higher_is_better)
        ]
        # Ties bear out "does not rise", and leave "beats" open, as do differences of rounding.
        slack = -1e-9 if "trend" in claim else 1e-9
        against = [(a, b) for a, b in pairs if b["mean"] - a["mean"] < slack]
        refuting = [(a, b) for a, b in against if a["low"] - b["high"] > 1e-9]
        verdict = "fails" if refuting else "undecided" if against or not pairs else "holds"
        evidence = ""
        if against:
            worst = max(refuting or against, key=lambda pair: pair[0]["mean"] - pair[1]["mean"])
            evidence = " against ".join(_describe(row, entry.x) for row in worst)
        findings.append(Finding(claim["says"], verdict, evidence))
    return findings


def _pairs(claim: dict[str, Any], rows: list[dict], higher_is_better: bool) -> list[tuple]:
    """List the pairs of rows of which the claim says that the first is the lower."""
    own = [row for row in rows if base_name(row["method"]) in claim["methods"]]
    if "trend" in claim:
        pairs = [(a, b) for a in own for b in own if a["method"] == b["method"] and a["x"] < b["x"]]
        ascending = claim["trend"] == "rises"
    elif "best" in claim:
        low, high = claim["best"]
        inside = [row for row in own if low <= row["x"] <= high]
        best = (max if higher_is_better else min)(inside, key=lambda r: r["mean"], default=None)
        pairs = [(best, row) for row in own if best and row not in inside]
        ascending = not higher_is_better
    else:
        ascending = "below" in claim
        other = claim["below" if ascending else "above"]
        if isinstance(other, list):
            rivals = [row for row in rows if base_name(row["method"]) in other]
            pairs = [(a, b) for a in own for b in rivals if a["x"] == b["x"]]
        else:
            pairs = [(a, dict.fromkeys(("mean", "low", "high"), other)) for a in own]
    return pairs if ascending else [pair[::-1] for pair in pairs]


def _describe(row: dict[str, Any], axis: str) -> str:
    if "method" not in row:
        return f"{row['mean']:g}"
    place = row["x"] if isinstance(row["x"], str) else f"{axis} = {row['x']:g}"
    return f"{row['method']} {row['mean']:.3g} ({', '.join(filter(None, [row['panel'], place]))})"
