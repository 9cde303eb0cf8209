"""Threads, growth, memory and the floating-point peak: ``python -m benchmarks.scaling``."""

import hashlib
import multiprocessing
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

import robomp_lab as rl
from benchmarks.timing import duration, race, table
from robomp_lab.core import warmup
from robomp_lab.data import dictionaries
from robomp_lab.data.corruptions import corrupt
from robomp_lab.data.photos import load_photo

DCT = dictionaries.dct2()


def batch_job(method, count):
    """Return a function that codes `count` signals with 8 atoms each."""
    Y = np.random.default_rng(0).standard_t(3, (count, 64))
    return lambda n_threads=2: rl.encode(DCT, Y, method, 8, irls_tol=1e-2, n_threads=n_threads)


def photo_job(method, shape):
    """Return a function that denoises a photograph tiled to `shape`."""
    clean = np.tile(load_photo(), (6, 8))[: shape[0], : shape[1]]
    sigma = 25 if method == "omp" else 10
    grain = np.random.default_rng(0).normal(0, sigma, shape)
    image = np.clip(clean + grain, 0, 255).astype(np.uint8)
    if method == "auto":
        image = corrupt(image, "salt_pepper", 0.3).image
    return lambda n_threads=2: rl.denoise(image, method, n_threads=n_threads)


def dictionary_job(method, shape, count=8):
    """Return a function that codes `count` signals with 10 atoms of a random dictionary."""
    rng = np.random.default_rng(0)
    D = rng.standard_normal(shape)
    Y = rng.normal(size=(count, 10)) @ D[:, :10].T + rng.standard_t(2, (count, shape[0])) / 10
    return lambda n_threads=2: rl.encode(D, Y, method, 10, n_threads=n_threads)


def arrays(result):
    """Return the arrays that a result holds."""
    if hasattr(result, "image"):
        return [result.image, result.weights]
    coef = result.coef
    own = [result.weights] if result.weights.strides[0] else []
    rest = [result.scale, result.residual_norm, result.n_iter, result.stop_reason]
    return [coef.data, coef.indices, coef.indptr, *own, *rest]


def hashing(n_threads):
    """Hash 200 MB: perfectly parallel work, which shows what the machine's two cores can give."""
    with ThreadPoolExecutor(n_threads) as pool:
        list(pool.map(hashlib.md5, [bytes(10**7)] * 20))


def threads():
    """Compare two threads with one, by the median round and by the best."""
    jobs = {
        "control: hashing, not ours": hashing,
        "`encode`, `omp`, 100,000 signals": batch_job("omp", 100_000),
        "`encode`, `tukey`, 10,000 signals": batch_job("tukey", 10_000),
        "`encode`, `auto`, 1,000 signals": batch_job("auto", 1000),
        "the same on random atoms": dictionary_job("auto", (100, 500), 1000),
        "`denoise`, `omp`, 640 x 640": photo_job("omp", (640, 640)),
        "`denoise`, defaults, 640 x 640": photo_job("auto", (640, 640)),
    }
    for label, job in jobs.items():
        seconds, results = race({n: lambda n=n, job=job: job(n) for n in (1, 2)}, 21, np.array)
        ratios = [f"{pick(seconds[1]) / pick(seconds[2]):.2f}" for pick in (np.median, np.min)]
        if job is hashing:
            yield label, *ratios, ""
            continue
        same = all(map(np.array_equal, arrays(results[1]), arrays(results[2])))
        yield label, *ratios, "yes" if same else "NO"


def footprint(make, *args):
    """Return a job's seconds, and its peak megabytes beyond its input and output."""
    warmup.precompile()
    photo_job("auto", (64, 64))()
    job, process, done = make(*args), psutil.Process(), threading.Event()
    samples = [process.memory_info().rss]

    def watch():
        while not done.wait(0.005):
            samples.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    start = time.perf_counter()
    result = job()
    seconds = time.perf_counter() - start
    done.set()
    watcher.join()
    output = sum(array.nbytes for array in arrays(result))
    return seconds, max(max(samples) - samples[0] - output, 0) / 1e6


def alone(*args):
    """Measure `footprint` in a fresh process, whose memory no earlier job has stretched."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(footprint, *args).result()


def growth():
    """Compare a job with one ten times its size."""
    for label, make, method, sizes in (
        ("`encode`, `omp`, 1,000,000 signals", batch_job, "omp", (100_000, 1_000_000)),
        ("`encode`, `tukey`, 500,000 signals", batch_job, "tukey", (50_000, 500_000)),
        ("`denoise`, `omp`, 12 megapixels", photo_job, "omp", ((1000, 1200), (3000, 4000))),
        ("`denoise`, defaults, 12 megapixels", photo_job, "auto", ((1000, 1200), (3000, 4000))),
    ):
        (small, _), (large, megabytes) = (alone(make, method, size) for size in sizes)
        yield label, duration(large), f"{large / small:.1f}", f"{megabytes:.0f} MB"
    for shape in ((32_256, 719), (1000, 50_000)):
        for method in ("omp", "tukey", "auto"):
            seconds, megabytes = alone(dictionary_job, method, shape)
            label = f"`encode`, `{method}`, 8 signals, {shape[0]:,} x {shape[1]:,}"
            yield label, duration(seconds), "", f"{megabytes:.0f} MB"


def peak():
    """Compare the OMP kernel's arithmetic on one thread with a large matrix product's."""
    A, count, (m, n), k = np.ones((2000, 2000)), 200_000, DCT.shape, 8
    job = batch_job("omp", count)
    with threadpool_limits(1):
        seconds, _ = race({"product": lambda: A @ A, "omp": lambda: job(1)}, 5)
    # One product with the dictionary, then j + 1 multiply-adds and a multiply per atom at pick j.
    operations = count * (2 * m * n + sum(n * (2 * j + 3) for j in range(k - 1)))
    ours, best = operations / seconds["omp"] / 1e9, 2 * len(A) ** 3 / seconds["product"] / 1e9
    yield f"{ours:.1f} GFLOP/s", f"{best:.1f} GFLOP/s", f"{ours / best:.0%}"


def main() -> None:
    """Print the tables."""
    table(("job", "speed-up on two threads, median", "best", "identical result"), threads())
    table(("job", "time", "times a tenth of the job", "working memory"), growth())
    table(("`encode`, `omp`, one thread", "BLAS matrix product", "share"), peak())


if __name__ == "__main__":
    main()
