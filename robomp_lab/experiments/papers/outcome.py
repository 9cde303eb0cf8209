"""Our results for an entry, set beside the paper's, and the file that keeps them."""

import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files

import numpy as np
import pandas as pd

import robomp_lab as rl
from robomp_lab.experiments.papers.catalogue import entries
from robomp_lab.experiments.papers.entry import COLUMNS, Entry
from robomp_lab.experiments.papers.verdicts import Finding, base_name, check_claims, compare
from robomp_lab.experiments.plots import plot
from robomp_lab.experiments.results import METRIC_LABELS

VERSION = 1


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a run of an entry measured.

    Attributes
    ----------
    entry : Entry
    ours : DataFrame
        Our results alone, in `COLUMNS`.
    effort : str
        How many runs, images or patches they rest on.
    """

    entry: Entry
    ours: pd.DataFrame
    effort: str

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """Our results, with the columns ``published`` and ``verdict`` added."""
        return compare(self.entry, self.ours)

    @cached_property
    def findings(self) -> list[Finding]:
        """The verdicts on what the paper's text claims."""
        return check_claims(self.entry, self.ours)

    @property
    def tally(self) -> str:
        """The verdicts, counted."""
        values = Counter(filter(None, self.comparison["verdict"]))
        claims = Counter(finding.verdict for finding in self.findings)
        counted = [
            f"{kind}: " + ", ".join(_counted(verdict, n) for verdict, n in counts.most_common())
            for kind, counts in (("values", values), ("claims", claims))
            if counts
        ]
        return "; ".join(counted) or "nothing published to judge"

    @property
    def styles(self) -> dict[str, tuple[str, str]]:
        """Each method's name for people, and its colour."""
        methods = {label: rl.get_method(base_name(label)) for label in self.ours["method"]}
        return {
            label: (method.label + label.removeprefix(method.name), method.colour)
            for label, method in methods.items()
        }

    @cached_property
    def charts(self) -> dict[str, pd.DataFrame]:
        """The comparison, split by metric and panel, each part under a title."""
        parts = self.comparison.groupby(["metric", "panel"], sort=False)
        return {
            ", ".join(filter(None, [METRIC_LABELS[metric], panel])): rows
            for (metric, panel), rows in parts
        }

    def plot(self) -> bytes:
        """Draw the comparison as a PNG file's content."""
        return plot(self.comparison, self.styles, self.entry.x_label, log=self.entry.log)


def dumps(outcomes: Iterable[Outcome]) -> str:
    """Write our results, and nothing published, as versioned JSON with one row to a line."""
    blocks = []
    for outcome in outcomes:
        rows = ",\n".join(
            json.dumps([_rounded(value) for value in row])
            for row in outcome.ours[COLUMNS].to_dict("split")["data"]
        )
        name, effort = json.dumps(outcome.entry.name), json.dumps(outcome.effort)
        blocks.append(f'{name}: {{"effort": {effort}, "rows": [\n{rows}]}}')
    head = f'"version": {VERSION}, "columns": {json.dumps(COLUMNS)}'
    return "{" + head + ', "entries": {\n' + ",\n".join(blocks) + "}}\n"


def loads(text: str) -> dict[str, Outcome]:
    """Read what `dumps` wrote."""
    record = json.loads(text)
    if record.get("version") != VERSION:
        raise ValueError(f"the results are of version {record.get('version')}, not {VERSION}")
    numbers = dict.fromkeys(("mean", "low", "high", "std"), float)
    return {
        name: Outcome(
            entries()[name],
            pd.DataFrame(block["rows"], columns=record["columns"]).astype(numbers),
            block["effort"],
        )
        for name, block in record["entries"].items()
    }


@cache
def stored() -> dict[str, Outcome]:
    """Return the results that ship with the package: a run of ``robomp-lab reproduce``."""
    return loads(files(__package__).joinpath("results.json").read_text("utf-8"))


def _counted(verdict: str, count: int) -> str:
    plural = {"holds": "hold", "fails": "fail"}.get(verdict, verdict)
    return f"{count} {verdict if count == 1 else plural}"


def _rounded(value: object) -> object:
    if not isinstance(value, float):
        return value
    return None if np.isnan(value) else float(f"{value:.6g}")
