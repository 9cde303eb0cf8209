"""Every declaration, by name."""

from functools import cache

from robomp_lab.experiments.papers import loza, wang, zhang
from robomp_lab.experiments.papers.entry import Entry


@cache
def entries() -> dict[str, Entry]:
    """Return every declaration by name, in the papers' order."""
    return {entry.name: entry for paper in (loza, zhang, wang) for entry in paper.declare()}
