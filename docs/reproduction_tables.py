"""Rewrite the generated parts of the reproduction page: ``python -m docs.reproduction_tables``.

Each follows a comment such as ``<!-- values loza-table-3 -->``, and ends at the next empty line.
"""

import re
from pathlib import Path

import numpy as np

from robomp_lab.experiments.papers import stored

PAGE = Path(__file__).parent / "results" / "reproduction.md"
_PART = re.compile(r"^(<!-- (\w+) ?(.*?) -->\n\n)(?:.+\n)+", re.MULTILINE)


def _table(heading: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (heading, ["---"] * len(heading), *rows))


def overview() -> str:
    """Return the size and the verdicts of each entry that has published values."""
    rows = [
        [outcome.entry.source, outcome.effort, outcome.tally.removeprefix("values: ")]
        for outcome in stored().values()
        if outcome.comparison["published"].notna().any()
    ]
    return _table(["Source", "Size", "Verdicts"], rows)


def tally() -> str:
    """Return how many of the claims about figures hold."""
    verdicts = [finding.verdict for outcome in stored().values() for finding in outcome.findings]
    figures = sum(bool(outcome.findings) for outcome in stored().values())
    return f"Of {len(verdicts)} claims about {figures} figures, {verdicts.count('holds')} hold."


def claims() -> str:
    """Return a list of the claims that do not hold, with those that fail marked."""
    return "\n".join(
        f"- {outcome.entry.source}: {finding.says}."
        + (" **This fails.**" if finding.verdict == "fails" else "")
        for outcome in stored().values()
        for finding in outcome.findings
        if finding.verdict != "holds"
    )


def values(name: str, *columns: str) -> str:
    """Return an entry's means with the published ones, in all its columns or in some."""
    outcome = stored()[name]
    table = outcome.comparison.query("metric == @outcome.entry.metrics[0]")
    table = table[table["x"].astype(str).isin(columns)] if columns else table

    def number(value: float) -> str:
        return format(value, ".2f" if value >= 0.1 else ".1g")

    def cell(row: dict) -> str:
        text = number(row["mean"])
        text += "" if np.isnan(row["published"]) else f" ({number(row['published'])})"
        return f"**{text}**" if row["verdict"] in ("better", "worse") else text

    rows = [
        [outcome.styles[method][0], *map(cell, own.to_dict("records"))]
        for method, own in table.groupby("method", sort=False)
    ]
    return _table([f"Method, by {outcome.entry.x_label}", *map(str, table["x"].unique())], rows)


def notes(name: str) -> str:
    """Return how an entry's protocol was read, and the causes of its misses."""
    return stored()[name].entry.notes


def refreshed(text: str) -> str:
    """Return the page with every generated part made anew."""
    parts = {part.__name__: part for part in (overview, tally, claims, values, notes)}
    return _PART.sub(lambda found: f"{found[1]}{parts[found[2]](*found[3].split())}\n", text)


if __name__ == "__main__":
    PAGE.write_text(refreshed(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
