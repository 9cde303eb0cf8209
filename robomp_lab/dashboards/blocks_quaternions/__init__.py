"""Lesson 7: atoms that act in blocks, pixels that act as one number, and a colour picture."""

from robomp_lab.dashboards.blocks_quaternions.dashboard import BlocksQuaternions
from robomp_lab.dashboards.blocks_quaternions.text import exercises, prediction

__all__ = ["BlocksQuaternions", "exercises", "prediction"]
