"""The compiled path: the readable loop's twin for real data. numba loads on first use."""

from robomp_lab.core.compiled.driver import coder, solve, supports

__all__ = ["coder", "solve", "supports"]
