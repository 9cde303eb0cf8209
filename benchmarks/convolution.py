"""Find events in a long signal, beside SPORCO: ``python -m benchmarks.convolution``.

There is a damped pulse for every 5,000 samples, with noise of 0.02 and spikes of 5 on 0.5% of the
samples. Each run has a process of its own, whose peak memory is given.
"""

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import robomp_lab as rl
from benchmarks.timing import duration, table
from robomp_lab.data.operators import convolution

PULSE = np.exp(-np.arange(100) / 25) * np.sin(np.arange(100) / 2)
PENALTY = 0.1  # SPORCO's best of 0.01, 0.03, 0.1, 0.3 and 1, on the shortest signal


def draw(n):
    """Return a signal and its code."""
    rng, code, count = np.random.default_rng(1), np.zeros(n), n // 5000
    heights = rng.uniform(0.5, 2, count) * rng.choice([-1, 1], count)
    code[rng.choice(n - len(PULSE), count, replace=False)] = heights
    noise = rng.normal(0, np.where(rng.random(n) < 0.005, 5, 0.02))
    return convolution(PULSE, n) @ code + noise, code


def sporco(y, penalty=PENALTY):
    """Run the convolutional lasso, with a second shape of one sample to take up the spikes."""
    from sporco import fft
    from sporco.admm.cbpdn import ConvBPDN

    fft.pyfftw_planner_effort = "FFTW_ESTIMATE"  # its default spends longer planning than solving
    norm = np.linalg.norm(PULSE)
    shapes = np.column_stack([PULSE / norm, np.eye(len(PULSE))[0]])
    options = ConvBPDN.Options({"MaxMainIter": 500})
    return ConvBPDN(shapes, y, penalty, options, dimK=0, dimN=1).solve()[..., 0].ravel() / norm


SOLVERS = {
    "SPORCO": sporco,
    "`auto`, told K": lambda y: (
        rl.solve(convolution(PULSE, len(y)), y, "auto", len(y) // 5000).coef
    ),
    "`auto`": lambda y: rl.solve(convolution(PULSE, len(y)), y).coef,
}


def run(name, n):
    """Return a solver's seconds, and its other cells."""
    y, code = draw(n)
    start = time.perf_counter()
    coef = SOLVERS[name](y)
    seconds, events = time.perf_counter() - start, np.flatnonzero(code)
    found = np.isin(np.argsort(-np.abs(coef))[: len(events)], events).sum()
    error = np.linalg.norm(coef - code) / np.linalg.norm(code)
    peak = int(Path("/proc/self/status").read_text("ascii").split("VmHWM:")[1].split()[0]) / 1024
    return seconds, f"{found} of {len(events)}", f"{error:.3f}", f"{peak:.0f} MB"


def rows(n):
    """Yield a row for each solver."""
    peer = None
    for name in SOLVERS:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            seconds, *cells = process.submit(run, name, n).result()
        peer = peer or seconds
        yield f"{n:,}", name, duration(seconds), f"{seconds / peer:.2f}", *cells


if __name__ == "__main__":
    heading = "samples", "solver", "time", "ratio to the first", "found", "error", "memory"
    table(heading, (row for n in (100_000, 300_000, 1_000_000) for row in rows(n)))
