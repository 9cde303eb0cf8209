"""Coding signals together against coding them apart: ``python -m benchmarks.joint``.

Each entry is the error of the fitted signals against the clean ones, as a share of their norm,
averaged over the draws. The atoms have unit norm, as SPAMS needs.
"""

from functools import partial

import numpy as np
import pywt
import spams
from scipy.signal import find_peaks
from threadpoolctl import threadpool_limits

import robomp_lab as rl
from benchmarks.timing import duration, race, table
from robomp_lab.data import dictionaries, operators
from robomp_lab.data.photos import COLOUR_PHOTOS, load_photo

DRAWS = 10


def simulated(rng, signals=8, k=12, own=0):
    """Draw signals of `k` atoms each, of which all but `own` are shared."""
    D = dictionaries.gaussian(64, 256, seed=int(rng.integers(2**31)))
    order, X = rng.permutation(D.shape[1]), np.zeros((signals, D.shape[1]))
    for x in X:
        x[[*order[: k - own], *rng.choice(order[k:], own, replace=False)]] = rng.normal(size=k)
    return D, X @ D.T, k


def colour_patch(rng):
    """Take the three channels of an 8 x 8 patch, less their means."""
    photo = load_photo(rng.choice(COLOUR_PHOTOS), colour=True)
    top, left = rng.integers(np.array(photo.shape[:2]) - 8)
    channels = photo[top : top + 8, left : left + 8].reshape(64, 3).T
    return dictionaries.dct2(), channels - channels.mean(axis=1, keepdims=True), 8


def image_rows(rng):
    """Take 128 pixels of eight neighbouring rows of a photograph, less their means."""
    photo = load_photo("camera")
    top, left = rng.integers(np.array(photo.shape) - [8, 128])
    rows = photo[top : top + 8, left : left + 128]
    return dictionaries.dct(128, 256), rows - rows.mean(axis=1, keepdims=True), 16


def heartbeats(rng):
    """Take the three beats of PyWavelets' ECG, aligned at their peaks, on wavelets."""
    ecg = pywt.data.ecg().astype(float)
    peaks = find_peaks(ecg, height=ecg.max() / 2, distance=100)[0]
    beats = np.array([ecg[peak - 96 : peak + 160] for peak in peaks])
    return operators.wavelet(256) @ np.eye(256), beats - np.median(beats), 20


def corrupted(rng, clean, outliers=0.0, noise=0.1, loudest=1.0):
    """Add noise and outliers in proportion to the signals; the first has `loudest` times more."""
    added = noise * rng.normal(size=clean.shape)
    added += (rng.random(clean.shape) < outliers) * rng.normal(0, 10, clean.shape)
    added[0] *= loudest
    return clean + clean.std() * added


CASES = {
    "8 signals": (simulated, {}),
    "8 signals, 20% outliers": (simulated, {"outliers": 0.2}),
    "2 signals, 20% outliers": (partial(simulated, signals=2), {"outliers": 0.2}),
    "8 signals, the other 7 beside a noisy one": (simulated, {"loudest": 100}),
    "8 signals, 3 of 6 atoms shared": (partial(simulated, k=6, own=3), {}),
    "8 signals, 0 of 6 atoms shared": (partial(simulated, k=6, own=6), {}),
    "Colour patches": (colour_patch, {"noise": 0.3}),
    "Colour patches, 10% outliers": (colour_patch, {"noise": 0.3, "outliers": 0.1}),
    "Image rows": (image_rows, {"noise": 0.3}),
    "Image rows, 10% outliers": (image_rows, {"noise": 0.3, "outliers": 0.1}),
    "Heartbeats": (heartbeats, {}),
    "Heartbeats, 10% outliers": (heartbeats, {"outliers": 0.1}),
}


def somp(D, Y, k):
    """Return SPAMS's joint codes, as rows."""
    one_group = np.zeros(1, np.int32)
    return spams.somp(Y.T, D, one_group, L=k, eps=0.0, numThreads=1).T


def ours(method, joint, told=True):
    """Return a coder like `somp`."""
    return lambda D, Y, k: rl.encode(D, Y, method, k if told else None, joint=joint).coef


CODERS = {
    "SPAMS `somp`": somp,
    "`omp` joint": ours("omp", True),
    "`omp` apart": ours("omp", False),
    "`huber` joint": ours("huber", True),
    "`huber` apart": ours("huber", False),
    "`auto` joint": ours("auto", True),
    "`auto` apart": ours("auto", False),
    "`auto` joint, choosing K": ours("auto", True, told=False),
    "`auto` apart, choosing K": ours("auto", False, told=False),
}


def draw(seed, source, **noise):
    """Return a dictionary, clean signals, their corrupted copies and a sparsity."""
    rng = np.random.default_rng(seed)
    D, clean, k = source(rng)
    D = np.asfortranarray(D / np.linalg.norm(D, axis=0))
    return D, clean, np.ascontiguousarray(corrupted(rng, clean, **noise)), k


def accuracy():
    """Make a row of errors for each case."""
    for name, (source, noise) in CASES.items():
        judged, errors = slice(1 if "loudest" in noise else 0, None), []
        for seed in range(DRAWS):
            D, clean, Y, k = draw(seed, source, **noise)
            misses = [(code(D, Y, k) @ D.T - clean)[judged] for code in CODERS.values()]
            errors.append(np.linalg.norm(misses, axis=(1, 2)) / np.linalg.norm(clean[judged]))
        yield name, *(f"{error:.3f}" for error in np.mean(errors, axis=0))


def speed():
    """Make a row of times, as ratios to that of SPAMS, for each size of batch."""
    for signals in (4, 16, 64):
        D, _, Y, k = draw(0, partial(simulated, signals=signals))
        seconds, _ = race({name: partial(code, D, Y, k) for name, code in CODERS.items()}, 3, min)
        peer, *others = seconds.values()
        yield str(signals), duration(peer), *(f"{taken / peer:,.1f}" for taken in others)


if __name__ == "__main__":
    with threadpool_limits(1):
        table(("Error", *CODERS), accuracy())
        table(("Time, by signals", *CODERS), speed())
