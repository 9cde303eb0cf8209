"""The workbench: the methods on a visitor's own signals, image or labelled images."""

from robomp_lab.dashboards.workbench.page import Workbench

__all__ = ["Workbench"]
