"""The solver against its peers: ``python -m benchmarks.peers [JOB ...]``.

Everything is float64, goes through public functions and has two threads to use.
"""

import argparse
import os
import subprocess
import sys
import time
from functools import partial
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pylops
import pywt
import spams
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import nnls
from sklearn.datasets import load_digits
from sklearn.linear_model import orthogonal_mp
from threadpoolctl import threadpool_limits

import robomp_lab as rl
from benchmarks.repairing import snr
from benchmarks.timing import duration, race, table
from robomp_lab.core import warmup
from robomp_lab.core.algebra import assemble, embed
from robomp_lab.core.losses import Tukey
from robomp_lab.core.scales import mad
from robomp_lab.data import dictionaries, noise, operators
from robomp_lab.data.corruptions import corrupt
from robomp_lab.data.photos import load_photo
from robomp_lab.data.problems import PROTOCOLS, relative_error
from robomp_lab.imaging import psnr

THREADS = 2
DCT = dictionaries.dct2()
SPAMS_DCT = np.asfortranarray(DCT)


def rows(job, peer, seconds, quality, per=1):
    """Make a table row for each contender, with its time as a ratio to `peer`'s."""
    for name, taken in seconds.items():
        yield job, name, duration(taken / per), f"{taken / seconds[peer]:.2f}", quality[name]
        job = ""


def one_signal(label, corruption):
    """Solve 100 problems of Loza's size, one call each."""
    problems = [PROTOCOLS["loza"].draw(corruption, seed=seed) for seed in range(100)]
    solvers = {
        "scikit-learn OMP": lambda p: orthogonal_mp(p.D, p.y, n_nonzero_coefs=10),
        "PyLops OMP": lambda p: pylops.optimization.sparsity.omp(
            pylops.MatrixMult(p.D), p.y, niter_outer=10, sigma=0
        )[0],
        **{
            f"`{name}`": lambda p, name=name: rl.solve(p.D, p.y, name, 10).coef
            for name in ("omp", "tukey", "auto")
        },
        "`auto`, choosing K": lambda p: rl.solve(p.D, p.y).coef,
    }
    runs = {name: lambda s=solver: [s(p) for p in problems] for name, solver in solvers.items()}
    seconds, results = race(runs, 7)
    truths = [p.truth for p in problems]
    quality = {
        name: f"error {np.mean(list(map(relative_error, coefs, truths))):.3f}"
        for name, coefs in results.items()
    }
    return rows(f"`solve`, 100 x 500, K = 10, {label}", "scikit-learn OMP", seconds, quality, 100)


def grouped_problem(kind, seed):
    """Draw a 100 x 400 problem with 10 atoms in use, noise and 20% outliers."""
    rng, dim = np.random.default_rng(seed), {"complex": 2, "quaternion": 4}.get(kind, 1)
    D = dictionaries.gaussian(100, 400, seed=seed, algebra=kind if dim > 1 else "real")
    size = 2 if kind == "blocks" else 1
    x = np.zeros((400 // size, size * dim))
    x[rng.choice(len(x), 10 // size, replace=False)] = rng.normal(size=(10 // size, size * dim))
    y = (embed(D, dim) @ x.ravel()).reshape(100, dim)
    y += y.std() * rng.normal(size=y.shape) * np.where(rng.permutation(100) < 20, 10, 0.02)[:, None]
    options = {"sparsity": 10 // size, "groups": np.arange(400) // size if size > 1 else None}
    return D, assemble(y.ravel(), dim), options, assemble(x.ravel(), dim)


def grouped(method):
    """Solve 30 problems of each kind, one call each."""
    kinds = ("real", "blocks", "complex", "quaternion")
    problems = {kind: [grouped_problem(kind, seed) for seed in range(30)] for kind in kinds}
    runs = {
        kind: lambda own=own: [rl.solve(D, y, method, **options).coef for D, y, options, _ in own]
        for kind, own in problems.items()
    }
    seconds, results = race(runs, 7)
    errors = {
        kind: [
            relative_error(coef, problem[3])
            for coef, problem in zip(results[kind], own, strict=True)
        ]
        for kind, own in problems.items()
    }
    quality = {kind: f"median error {np.median(errors[kind]):.3f}" for kind in kinds}
    return rows(f"`{method}`, 100 x 400, 10 atoms, 20% outliers", "real", seconds, quality, 30)


def cosine_problem(seed):
    """Draw 8,192 samples of 100 out of 65,536 cosines, with 1% noise and 20% outliers."""
    rng, n, m = np.random.default_rng(seed), 65_536, 8192
    keep, x = np.sort(rng.choice(n, m, replace=False)), np.zeros(n)
    x[rng.choice(n, 100, replace=False)] = rng.normal(size=100)
    D = pylops.Restriction(n, keep) @ pylops.signalprocessing.DCT(n).H
    y = D @ x
    y += y.std() * rng.normal(size=m) * np.where(rng.permutation(m) < m // 5, 10, 0.01)
    return D, operators.cosine(n, keep), y, x


def operator():
    """Solve on PyLops's operator, whose norms are not known, and on ours."""
    D, ours, y, x = cosine_problem(0)
    runs = {
        "PyLops OMP": lambda: pylops.optimization.sparsity.omp(D, y, niter_outer=100, sigma=0)[0],
        "`tukey`": lambda: rl.solve(D, y, "tukey", 100).coef,
        "`tukey`, on `operators.cosine`": lambda: rl.solve(ours, y, "tukey", 100).coef,
        "`auto`": lambda: rl.solve(D, y, "auto", 100).coef,
    }
    seconds, results = race(runs, 3)
    quality = {name: f"error {relative_error(coef, x):.4f}" for name, coef in results.items()}
    for name in ("tukey", "auto"):
        code = "from benchmarks.peers import cosine_problem, rl; D, _, y, _ = cosine_problem(0)"
        code += f"; rl.solve(D, y, {name!r}, 100)"
        quality[f"`{name}`"] += f", {fresh_process(code)[1]:.0f} MB"
    return rows(
        "`solve`, 8,192 of 65,536 cosines, K = 100, 20% outliers", "PyLops OMP", seconds, quality
    )


def reweighted_nnls(D, y):
    """Run NNLS under Tukey's weights, as a user of SciPy would."""
    weights = np.ones(len(y))
    for _ in range(20):
        coef = nnls(D * np.sqrt(weights)[:, None], y * np.sqrt(weights), maxiter=10**5)[0]
        weights = Tukey().weight((y - D @ coef) / mad(y - D @ coef))
    return coef


def spectra():
    """Fit 20 spectra of ten overlapping peaks, with 1% noise and 5% spikes."""
    rng, D = np.random.default_rng(0), dictionaries.peaks(300, [12, 24])
    clean = np.array([D[:, rng.choice(600, 10)] @ rng.uniform(0.3, 1, 10) for _ in range(20)])
    Y = clean + 0.01 * rng.normal(size=clean.shape)
    Y += (rng.random(Y.shape) < 0.05) * rng.uniform(1, 5, Y.shape)
    solvers = {
        "SciPy's NNLS": lambda y: nnls(D, y, maxiter=10**5)[0],
        "the same, reweighted": lambda y: reweighted_nnls(D, y),
        "`auto`": lambda y: rl.solve(D, y).coef,
        "`auto`, `positive=True`": lambda y: rl.solve(D, y, positive=True).coef,
        "`huber`, `positive=True`, K = 30": lambda y: (
            rl.solve(D, y, "huber", 30, positive=True).coef
        ),
    }
    runs = {name: lambda s=solver: np.array([s(y) for y in Y]) for name, solver in solvers.items()}
    seconds, results = race(runs, 1)
    quality = {
        name: f"error {np.median(list(map(relative_error, coef @ D.T, clean))):.4f}, "
        f"{np.count_nonzero(coef) / 20:.0f} peaks, {(coef < 0).sum() / 20:.1f} negative"
        for name, coef in results.items()
    }
    return rows(
        "`solve`, a spectrum of 300 samples, 5% spikes", "SciPy's NNLS", seconds, quality, 20
    )


def real_operator():
    """Rebuild a real ECG on wavelets from 60% of its samples, 5% of which are spikes."""
    rng, ecg = np.random.default_rng(0), 1.0 * pywt.data.ecg()
    keep, wavelets = rng.random(1024) < 0.6, operators.wavelet(1024, name="sym4", levels=5)
    y = ecg[keep] + (rng.random(keep.sum()) < 0.05) * rng.normal(0, 5 * ecg.std(), keep.sum())
    D = operators.subsample(1024, keep) @ wavelets
    theirs, solvers = pylops.aslinearoperator(D), pylops.optimization.sparsity
    options = {"sparsity": 40, "fixed": wavelets.coarsest}
    runs = {
        "PyLops OMP": lambda: solvers.omp(theirs, y, niter_outer=72, sigma=0)[0],
        "PyLops FISTA, best of four penalties": lambda: min(
            (solvers.fista(theirs, y, niter=200, eps=e, alpha=1)[0] for e in (3, 10, 30, 100)),
            key=lambda coef: relative_error(wavelets @ coef, ecg),
        ),
        **{f"`{m}`": lambda m=m: rl.solve(D, y, m, **options).coef for m in ("huber", "auto")},
        "`auto`, choosing K": lambda: rl.solve(D, y, fixed=wavelets.coarsest).coef,
    }
    seconds, results = race(runs, 1)
    quality = {name: f"{snr(ecg, wavelets @ coef):.1f} dB" for name, coef in results.items()}
    return rows("`solve`, a real ECG on a wavelet operator", "PyLops OMP", seconds, quality)


def real_mixtures():
    """Rebuild 100 handwritten digits, with a tenth of their pixels white, from 1,000 others."""
    rng, digits = np.random.default_rng(0), load_digits().data
    D, clean = digits[:1000].T, digits[-100:]
    Y = np.where(rng.random(clean.shape) < 0.1, 16, clean)
    runs = {
        "SciPy's NNLS": lambda: np.array([nnls(D, y)[0] for y in Y]),
        "the same, reweighted": lambda: np.array([reweighted_nnls(D, y) for y in Y]),
        **{
            f"`{m}`, `positive=True`, K = 8": lambda m=m: rl.encode(D, Y, m, 8, positive=True).coef
            for m in ("huber", "auto")
        },
        "the same, choosing K": lambda: rl.encode(D, Y, positive=True).coef,
    }
    seconds, results = race(runs, 1)
    quality = {name: f"{snr(clean, coef @ D.T):.1f} dB" for name, coef in results.items()}
    return rows("`encode`, real digits with white pixels", "SciPy's NNLS", seconds, quality, 100)


def fresh_process(code, **settings):
    """Run Python on some code; return its seconds, and the most megabytes that it held."""
    code += "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    start = time.perf_counter()
    out = subprocess.check_output([sys.executable, "-c", code], env=os.environ | settings)
    return time.perf_counter() - start, int(out.split()[-1]) / 1024


def on_a_new_machine(code):
    """Run `fresh_process` with nothing compiled."""
    with TemporaryDirectory() as empty:
        return fresh_process(code, NUMBA_CACHE_DIR=empty)


def first_calls():
    """Run each example of the five-minute start in a new process, imports included."""
    page = (Path(__file__).parents[1] / "docs" / "start.md").read_text(encoding="utf-8")
    examples = [part.split("```")[0] for part in page.split("```python")[1:]]
    median = "from scipy.ndimage import median_filter; median_filter"
    peers = {
        "solve": (
            "scikit-learn OMP",
            "from sklearn.linear_model import orthogonal_mp; orthogonal_mp(D, y)",
        ),
        "repair": ("SciPy's median filter", f"{median}(recording, 17)"),
        "denoise": ("SciPy's median filter", f"{median}(noisy, 5)"),
    }
    for example, (name, (peer, call)) in zip(examples, peers.items(), strict=True):
        ours = f"import numpy as np, robomp_lab as rl{example}"
        theirs = ours[: ours.index(f" = rl.{name}(")].rpartition("\n")[0] + f"\n{call}"
        runs = {
            peer: partial(fresh_process, theirs),
            "nothing compiled": partial(on_a_new_machine, ours),
            "compiled before": partial(fresh_process, ours),
        }
        seconds, results = race(runs, 5)
        quality = {name: f"{megabytes:.0f} MB" for name, (_, megabytes) in results.items()}
        yield from rows(f"first `{name}`", peer, seconds, quality)


def patches(count):
    """Return patches of a photograph, without their means: clean, and with noise and outliers."""
    rng = np.random.default_rng(0)
    corners = rng.integers(505, size=(2, count))
    clean = sliding_window_view(load_photo(), (8, 8))[*corners].reshape(count, 64).astype(float)
    clean -= clean.mean(axis=1, keepdims=True)
    spikes = rng.choice([0, -100, 100], clean.shape, p=[0.9, 0.05, 0.05])
    return clean, clean + rng.normal(0, 5, clean.shape) + spikes


def batch():
    """Code 50,000 patches with 8 atoms each."""
    clean, Y = patches(50_000)
    options = {"sparsity": 8, "n_threads": THREADS}
    runs = {
        "SPAMS OMP": lambda: spams.omp(Y.T, SPAMS_DCT, L=8, numThreads=THREADS).T,
        "`omp`": lambda: rl.encode(DCT, Y, "omp", **options).coef,
        "`tukey`, `irls_tol=1e-2`": lambda: (
            rl.encode(DCT, Y, "tukey", irls_tol=1e-2, **options).coef
        ),
    }
    seconds, results = race(runs, 9)
    quality = {name: f"{psnr(clean, coef @ DCT.T):.1f} dB" for name, coef in results.items()}
    return rows("`encode`, 50,000 patches, 64 x 256, K = 8", "SPAMS OMP", seconds, quality)


def spams_denoise(image, sigma):
    """Run Loza's Eq. 22-23 on SPAMS's OMP."""
    height, width = image.shape
    Y = sliding_window_view(image, (8, 8)).reshape(-1, 64)
    means = Y.mean(axis=1, keepdims=True)
    Y -= means
    codes = spams.omp(Y.T, SPAMS_DCT, eps=64 * (1.15 * sigma) ** 2, numThreads=THREADS)
    fitted = (codes.T @ DCT.T + means).reshape(height - 7, width - 7, 8, 8)
    total, count = 30 / sigma * image, np.full(image.shape, 30 / sigma)
    for i, j in np.ndindex(8, 8):
        window = slice(i, i + height - 7), slice(j, j + width - 7)
        total[window] += fitted[:, :, i, j]
        count[window] += 1
    return np.clip(total / count, 0, 255)


def denoising():
    """Denoise a 512 x 512 photograph."""
    clean, rng = load_photo().astype(float), np.random.default_rng(0)
    grainy = clean + rng.normal(0, 25, clean.shape)
    base = np.clip(clean + rng.normal(0, 10, clean.shape), 0, 255)
    speckled = corrupt(base, "salt_pepper", 0.3, peak=255).image
    runs = {
        "SPAMS OMP, sigma 25": lambda: spams_denoise(grainy, 25),
        "`omp`, sigma 25": lambda: rl.denoise(grainy, "omp", sigma=25, n_threads=THREADS).image,
        "defaults, 30% salt and pepper": lambda: rl.denoise(speckled, n_threads=THREADS).image,
    }
    seconds, results = race(runs, 5)
    quality = {name: f"{psnr(clean, image.clip(0, 255)):.1f} dB" for name, image in results.items()}
    return rows("`denoise`, 512 x 512", "SPAMS OMP, sigma 25", seconds, quality)


JOBS = {
    "solve": lambda: chain(
        one_signal("20% missing", noise.Missing(0.2)),
        one_signal("noise and 20% impulses", noise.Gaussian(0.02) + noise.Impulses(0.2, -20)),
    ),
    "encode": batch,
    "denoise": denoising,
    "first-call": first_calls,
    "operator": operator,
    "positive": spectra,
    "real": lambda: chain(real_operator(), real_mixtures()),
    "grouped": lambda: chain(grouped("tukey"), grouped("auto")),
}


def main(words=()) -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(JOBS))
    jobs = parser.parse_args(words).jobs or JOBS
    warmup.precompile()
    with threadpool_limits(THREADS):
        heading = ("job", "solver", "time", "ratio to the first", "quality")
        table(heading, chain.from_iterable(JOBS[job]() for job in jobs))


if __name__ == "__main__":
    main(sys.argv[1:])
