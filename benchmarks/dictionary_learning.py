"""`RobustDictionaryLearning` beside scikit-learn's `DictionaryLearning`.

Run ``python -m benchmarks.dictionary_learning``. Every draw is seeded. Times are CPU times of `fit`
on one thread, taken in turns. The peer gets its faster solver, a `tol` that stops it once it has
settled, and whichever of several `alpha` does best on the clean signals.
"""

import argparse
import time
import warnings

import numpy as np
import pywt
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.datasets import load_digits
from sklearn.decomposition import DictionaryLearning, sparse_encode
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from benchmarks.timing import table
from robomp_lab.data.photos import load_photo
from robomp_lab.estimators import RobustDictionaryLearning

SIZES = [(400, 24, 12, 2), (1200, 30, 60, 3), (1000, 80, 40, 4), (2000, 64, 100, 5)]
ALPHAS = (0.03, 0.06, 0.12, 0.24)  # shares of the signals' root-mean-square spread
RATE = 0.1


def planted(n_signals, n_features, n_atoms, sparsity, seed):
    """Return unit atoms as rows, and signals made of them with 1% noise."""
    rng = np.random.default_rng(seed)
    atoms = rng.standard_normal((n_atoms, n_features))
    atoms /= np.linalg.norm(atoms, axis=1, keepdims=True)
    supports = rng.random((n_signals, n_atoms)).argsort(axis=1)[:, :sparsity]
    X = np.einsum("sk,skm->sm", rng.standard_normal(supports.shape), atoms[supports])
    return atoms, X + 0.01 * X.std() * rng.standard_normal(X.shape)


def spiked(X, rate=RATE, seed=0):
    """Move a share of the entries up or down by 5 to 15 standard deviations."""
    rng = np.random.default_rng([seed, 1])
    spikes = X.std() * rng.uniform(5, 15, X.shape) * rng.choice([-1, 1], X.shape)
    return X + spikes * (rng.random(X.shape) < rate)


def recovered(atoms, model):
    """Return the share of the atoms that a learned one matches with a correlation above 0.99."""
    learned = model.components_ / np.linalg.norm(model.components_, axis=1, keepdims=True)
    return np.mean(np.abs(atoms @ learned.T).max(axis=1) > 0.99)


def error(model, clean, sparsity):
    """Return the relative error of clean signals in the atoms, under scikit-learn's OMP."""
    atoms = model.components_ / np.linalg.norm(model.components_, axis=1, keepdims=True)
    codes = sparse_encode(clean, atoms, algorithm="omp", n_nonzero_coefs=sparsity)
    return np.linalg.norm(codes @ atoms - clean) / np.linalg.norm(clean - clean.mean())


def real_signals():
    """Yield each kind's name, its signals for training, and others for testing."""
    rng = np.random.default_rng(0)
    digits = rng.permutation(load_digits().data)
    yield "digits", digits[:1000], digits[1000:]
    ecg = pywt.data.ecg().astype(float)
    yield "ECG windows", sliding_window_view(ecg[:680], 32), sliding_window_view(ecg[680:], 32)
    patches = sliding_window_view(load_photo().astype(float), (8, 8))[::8, ::8].reshape(-1, 64)
    patches = rng.permutation(patches - patches.mean(axis=1, keepdims=True))
    yield "photo patches", patches[:1000], patches[1000:]


def contest(X, n_atoms, sparsity, alphas, seed):
    """Fit ours and then the peer at each alpha; return the models and their seconds."""
    spread = np.sqrt(X.var(axis=0).sum())
    options = {"fit_algorithm": "cd", "tol": 1e-4, "max_iter": 100, "random_state": seed}
    models = [RobustDictionaryLearning(n_atoms, sparsity=sparsity, random_state=seed, n_threads=1)]
    models += [DictionaryLearning(n_atoms, alpha=alpha * spread, **options) for alpha in alphas]
    seconds = []
    for model in models:
        start = time.process_time()
        model.fit(X)
        seconds.append(time.process_time() - start)
    return models, seconds


def planted_rows(seeds):
    """Yield the mean share of atoms recovered, for each size and rate of outliers."""
    for size in SIZES:
        alphas = ALPHAS
        for rate in (0, RATE):
            shares, seconds = [], []
            for seed in seeds:
                atoms, clean = planted(*size, seed)
                models, times = contest(spiked(clean, rate, seed), *size[2:], alphas, seed)
                shares.append([recovered(atoms, model) for model in models])
                seconds.append(times)
            means, times = np.mean(shares, axis=0).round(6), np.sum(seconds, axis=0)
            peer = max(range(1, len(means)), key=lambda j: (means[j], -times[j]))
            ours = f"{means[0]:.1%} ({np.min(shares, axis=0)[0]:.1%})"
            alphas = [alphas[peer - 1]]
            ratio = f"{times[0] / times[peer]:.2f}"
            yield ", ".join(map(str, size)), f"{rate:.0%}", ours, f"{means[peer]:.1%}", ratio


def real_rows(kinds, seed):
    """Yield how well 5 of 32 learned atoms rebuild clean signals that were not learned from."""
    for name, train, test in kinds:
        alphas = ALPHAS
        for rate in (0, RATE):
            models, seconds = contest(spiked(train, rate, seed), 32, 5, alphas, seed)
            errors = [error(model, test, 5) for model in models]
            peer = 1 + np.argmin(errors[1:])
            alphas = [alphas[peer - 1]]
            ratio = f"{seconds[0] / seconds[peer]:.2f}"
            yield name, f"{rate:.0%}", f"{errors[0]:.3f}", f"{errors[peer]:.3f}", ratio


def main():
    """Print both tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[100, 101, 102])
    seeds = parser.parse_args().seeds
    warnings.simplefilter("ignore", ConvergenceWarning)
    RobustDictionaryLearning(12).fit(planted(*SIZES[-1], 0)[1])  # loads the compiled solver
    with threadpool_limits(1):
        heading = ["signals, features, atoms, sparsity", "outliers", "recovered (least)"]
        table([*heading, "by the peer", "time / peer's"], planted_rows(seeds))
        heading = ["signals", "outliers", "error on clean test signals"]
        table([*heading, "the peer's", "time / peer's"], real_rows(real_signals(), seeds[0]))


if __name__ == "__main__":
    main()
