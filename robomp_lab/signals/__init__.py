"""Repair recordings: spikes, clicks, dropouts and gaps."""

from robomp_lab.signals.repairing import repair
from robomp_lab.signals.results import ChannelReport, Repaired
from robomp_lab.signals.revising import revise

__all__ = ["ChannelReport", "Repaired", "repair", "revise"]
