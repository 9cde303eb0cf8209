"""The tables and result figures of the three papers, as declarations that can be run and judged."""

from robomp_lab.experiments.papers.catalogue import entries
from robomp_lab.experiments.papers.outcome import stored

__all__ = ["entries", "stored"]
