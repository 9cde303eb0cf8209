"""Code signals in a dictionary of the visitor's, or in a built-in one."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import robomp_lab as rl
from robomp_lab.core.naming import method_label
from robomp_lab.dashboards.workbench.model import one_by_one
from robomp_lab.data.dictionaries import by_name, peak_grid, peaks
from robomp_lab.data.files import Dictionary, Signals


class Coding(NamedTuple):
    """The atoms, the signals or their windows, and each method's codes."""

    atoms: Dictionary
    signals: Signals
    codes: dict[rl.Method, rl.Codes]


def shifted_peaks(m: int, widths: str) -> Dictionary:
    """Return a Gaussian peak at every sample for each of some widths, such as "8, 16"."""
    words = widths.replace(",", " ").split()
    if not (1 <= len(words) <= 4 and all(w.replace(".", "", 1).isdecimal() for w in words)):
        raise ValueError("Widths must be one to four numbers of samples, such as 8, 16.")
    sizes = [float(word) for word in words]
    grid = zip(*peak_grid(m, sizes), strict=True)
    return Dictionary(peaks(m, sizes), tuple(f"at {at:g}; width {size:g}" for at, size in grid))


def run(
    atoms: Dictionary | None,
    signals: Signals,
    dictionary: str,
    redundancy: int,
    widths: str,
    window: int,
    methods: Sequence[rl.Method],
    sparsity: int,
    free: bool,
    positive: bool,
    coder: Callable = rl.encode,
    turns: Callable = one_by_one,
) -> Coding:
    """Code every signal with each method; without `atoms`, in windows of a built-in dictionary."""
    if atoms is None:
        signals = signals.windows(window)
        m = signals.values.shape[1]
        if dictionary == "dct2":  # the atoms of a square patch must make a square too
            redundancy = math.isqrt(redundancy) ** 2
        if dictionary == "peaks":
            atoms = shifted_peaks(m, widths)
        else:
            atoms = Dictionary(by_name(dictionary, m, m * redundancy))
    D, Y, codes = atoms.values, signals.values, {}
    seen = ~signals.hidden if signals.hidden.any() else None
    for method, progress in turns(methods):
        most = min(sparsity, *D.shape[:2]) if method.needs_bound or not free else None
        codes[method] = coder(
            D, Y, method, most, sample_weight=seen, positive=positive, progress=progress
        )
    return Coding(atoms, signals, codes)


def numbers(result: Coding) -> dict[str, np.ndarray]:
    """Return each method's coefficients, with a row for each signal."""
    return {method_label(method): codes.coef.toarray() for method, codes in result.codes.items()}


def report(result: Coding, below: float) -> None:
    """Say how many samples each method gave little weight."""
    for method, codes in result.codes.items():
        outliers = (codes.weights < below) & ~result.signals.hidden
        print(method_label(method), "finds", outliers.sum(), "outliers")
