"""The solver against scikit-learn, PyLops and SPAMS: ``python -m benchmarks.peers``.

Everything is float64, goes through public functions and has two threads to use.
"""

import numpy as np
import pylops
import spams
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.linear_model import orthogonal_mp
from threadpoolctl import threadpool_limits

import robomp_lab as rl
from benchmarks.timing import duration, race, table
from robomp_lab.data import dictionaries, noise
from robomp_lab.data.corruptions import corrupt
from robomp_lab.data.photos import load_photo
from robomp_lab.data.problems import PROTOCOLS, relative_error
from robomp_lab.imaging import psnr

THREADS = 2
DCT = dictionaries.dct2()
SPAMS_DCT = np.asfortranarray(DCT)


def rows(job, peer, seconds, quality, per=1):
    """Make a table row for each contender, with its time as a ratio to `peer`'s."""
    for name, time in seconds.items():
        yield job, name, duration(time / per), f"{time / seconds[peer]:.2f}", quality[name]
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


def all_rows():
    """Run every race."""
    yield from one_signal("20% missing", noise.Missing(0.2))
    yield from one_signal("noise and 20% impulses", noise.Gaussian(0.02) + noise.Impulses(0.2, -20))
    yield from batch()
    yield from denoising()


def main() -> None:
    """Print the table."""
    with threadpool_limits(THREADS):
        table(("job", "solver", "time", "ratio to the first", "quality"), all_rows())


if __name__ == "__main__":
    main()
