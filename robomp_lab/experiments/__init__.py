"""Sweeps over synthetic problems, and the papers' tables and figures as declarations."""

from robomp_lab.experiments.results import Results
from robomp_lab.experiments.running import run, stream
from robomp_lab.experiments.sweep import Contender, Sweep

__all__ = ["Contender", "Results", "Sweep", "run", "stream"]
