"""The figures that ``--plot`` draws for `repair`, `solve`, `denoise` and `classify`."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from robomp_lab.core.method import Method
from robomp_lab.data.files import LabelledImages, Recording
from robomp_lab.data.files.shared.wording import shortened
from robomp_lab.data.levels import usual_range
from robomp_lab.signals import Repaired
from robomp_lab.widgets.base.comparison import as_real
from robomp_lab.workflows.coding import OUTLIER_WEIGHT, Report
from robomp_lab.workflows.repairing import summary

_MOST_SIGNALS, _MOST_TICKS = 4, 40
_CLOSE_UPS, _OUTLINE = 3, 2000
_BEFORE, _AFTER = "#d55e00", "#0072b2"
# Users' names are plain text, even with dollar signs in them.
_STYLE: Any = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}


@contextmanager
def _drawing(stream: io.BytesIO, suffix: str, width: float, height: float) -> Iterator[Figure]:
    # A name in a script that the font lacks is not worth a warning.
    with rc_context(_STYLE), warnings.catch_warnings(action="ignore", category=UserWarning):
        yield (figure := Figure(figsize=(width, height), layout="constrained"))
        figure.savefig(stream, format=suffix.lower()[1:], dpi=130)


def plot_fit(report: Report, method: Method, suffix: str) -> bytes:
    """Draw the first few signals with their fits, weights and coefficients."""
    names = report.signals.names
    count, stream = min(len(names), _MOST_SIGNALS), io.BytesIO()
    moduli = report.coef.ndim == 3 or np.iscomplexobj(report.coef)
    with _drawing(stream, suffix, 4 + 4.5 * count, 7.5) as figure:
        grid = figure.subplots(3, count, squeeze=False, height_ratios=[2, 1, 1.2])
        for index, (top, middle, bottom) in enumerate(grid.T):
            seen, outlier = as_real(report.signals.values[index]), report.outliers()[index]
            at, fit, shown = np.arange(len(seen)), report.fit(index), ~report.hidden[index]
            top.plot(at[~outlier], seen[~outlier], ".", color="0.55", label="observed")
            top.plot(at[outlier], seen[outlier], "kx", label=f"weight below {OUTLIER_WEIGHT}")
            fitted = as_real(report.reconstruction[index])
            top.plot(at, fitted, color=method.colour, label=method.label)
            top.set(title=shortened(names[index]), ylabel="Modulus" if moduli else "Value")
            middle.sharex(top)
            middle.plot(at[shown], fit.weights[shown], ".", color=method.colour)
            middle.set(xlabel="Sample", ylabel="Weight", ylim=(-0.05, 1.05))
            sizes = as_real(fit.coef)[fit.support]
            bottom.axhline(0, color="0.55", linewidth=0.8)
            bottom.vlines(fit.support, 0, sizes, color=method.colour)
            bottom.plot(fit.support, sizes, "o", color=method.colour)
            bottom.set(xlabel="Atom", ylabel="Coefficient", xlim=(-1, len(fit.coef)))
        figure.legend(handles=grid[0, 0].lines, loc="outside lower center", ncols=3, frameon=False)
        if count < len(names):
            figure.suptitle(f"The first {count} of {len(names):,} signals")
    return stream.getvalue()


def plot_repair(recording: Recording, result: Repaired, suffix: str) -> bytes:
    """Draw the first few channels before and after, each over close-ups of its largest mends."""
    (n, channels), stream = recording.values.shape, io.BytesIO()
    count, times = min(channels, _MOST_SIGNALS), recording.times
    numeric = times is not None and times.dtype.kind == "f"
    label = "Time" if numeric else "Time (s)" if recording.rate else "Sample"
    # A gap has no size, and comes first.
    sizes = np.nan_to_num(result.changes, nan=np.inf)

    def draw(panel: Any, channel: int, start: int, stop: int, **style: Any) -> None:
        versions = {"before": (recording.values, _BEFORE), "after": (result.signal, _AFTER)}
        for name, (values, colour) in versions.items():
            at, heights = _outline(values[start:stop, channel])
            x = times[start + at] if times is not None and numeric else start + at
            x = x if numeric else x / (recording.rate or 1)
            panel.plot(x, heights, color=colour, label=name, linewidth=0.8, **style)
        panel.set(xlabel=label)
        panel.margins(x=0)

    with _drawing(stream, suffix, 12, 1 + 4.4 * count) as figure:
        grid = figure.add_gridspec(2 * count, _CLOSE_UPS, height_ratios=[1.4, 1] * count)
        for channel in range(count):
            own = np.flatnonzero(result.runs[:, 2] == channel)
            whole = figure.add_subplot(grid[2 * channel : 2 * channel + 1 + (not len(own)), :])
            draw(whole, channel, 0, n)
            whole.set(ylabel=shortened(recording.names[channel]))
            largest = np.sort(own[np.argsort(-sizes[own], kind="stable")[:_CLOSE_UPS]])
            for place, (start, stop, _) in enumerate(result.runs[largest]):
                panel, around = figure.add_subplot(grid[2 * channel + 1, place]), 30 + stop - start
                draw(panel, channel, max(start - around, 0), stop + around, marker=".", ms=3)
                panel.locator_params(axis="x", nbins=4)
        figure.legend(handles=whole.lines, loc="outside lower center", ncols=2, frameon=False)
        shown = f". The first {count} of {channels} channels are shown" * (count < channels)
        figure.suptitle(summary(result) + shown)
    return stream.getvalue()


def _outline(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return places and heights that look like a long signal: each stretch's two extremes."""
    if len(values) <= 2 * _OUTLINE:
        return np.arange(len(values)), values
    starts = np.linspace(0, len(values), _OUTLINE, endpoint=False).astype(int)
    ends = [extreme.reduceat(values, starts) for extreme in (np.fmin, np.fmax)]
    return starts.repeat(2), np.column_stack(ends).ravel()


def plot_denoised(noisy: np.ndarray, clean: np.ndarray, weights: np.ndarray, suffix: str) -> bytes:
    """Draw an image before and after, and its pixels' weights."""
    low, high = usual_range(noisy)
    height, stream = 4.2 * np.clip(noisy.shape[0] / noisy.shape[1], 0.3, 2), io.BytesIO()
    with _drawing(stream, suffix, 13.5, height + 0.5) as figure:
        before, after, weighting = figure.subplots(1, 3)
        for panel, title, image in ((before, "Input", noisy), (after, "Denoised", clean)):
            scaled = (image.astype(float).clip(low, high) - low) / (high - low or 1)
            panel.imshow(scaled.clip(0, 1), cmap="gray", vmin=0, vmax=1)
            panel.set(title=title)
        least = np.atleast_3d(weights).min(axis=2)
        figure.colorbar(weighting.imshow(least, cmap="viridis", vmin=0, vmax=1), shrink=0.8)
        weighting.set(title="Weight")
        for panel in (before, after, weighting):
            panel.set_axis_off()
    return stream.getvalue()


def plot_classes(
    test: LabelledImages, classes: np.ndarray, scores: np.ndarray, suffix: str
) -> bytes:
    """Draw the confusion matrix or, for images without labels, each class's residual."""
    known, stream = np.isin(test.labels, classes), io.BytesIO()
    with _drawing(stream, suffix, 8.5, 7.5) as figure:
        panel = figure.subplots()
        if known.any():
            values = np.zeros((len(classes), len(classes)), int)
            true = np.searchsorted(classes, test.labels[known])
            np.add.at(values, (true, scores[known].argmin(axis=1)), 1)
            rows, key, colours = classes, "Images", "Blues"
            accuracy = values.trace() / values.sum()
            panel.set(title=f"Accuracy {accuracy:.1%}", xlabel="Predicted", ylabel="True class")
        else:
            values = scores / np.maximum(scores.max(axis=1, keepdims=True), np.finfo(float).tiny)
            rows, key, colours = np.array(test.names), "Residual, over the row's largest", "Blues_r"
            panel.plot(scores.argmin(axis=1), np.arange(len(scores)), "w*")
            panel.set(title="The star marks the predicted class", xlabel="Class")
        figure.colorbar(panel.imshow(values, cmap=colours, aspect="auto"), label=key, shrink=0.8)
        _name_ticks(panel.xaxis, classes, rotation=90)
        _name_ticks(panel.yaxis, rows)
    return stream.getvalue()


def _name_ticks(axis: Any, names: np.ndarray, **style: Any) -> None:
    at = np.arange(0, len(names), -(-len(names) // _MOST_TICKS))
    axis.set_ticks(at, [shortened(str(name), 24) for name in names[at]], **style)
