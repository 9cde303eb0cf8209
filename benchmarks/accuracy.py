"""`auto` against the best published greedy method: ``python -m benchmarks.accuracy``.

Every method sees the same draws. Errors are mean relative errors of the coefficients.
"""

import argparse
from dataclasses import replace

import numpy as np

import robomp_lab as rl
from robomp_lab.data import noise
from robomp_lab.data.problems import PROTOCOLS, Synthetic, relative_error

RIVALS = (
    "omp gomp romp cosamp mmp cmp cauchy fair huber tukey welsch kns inok cauchymp razavi lp-omp"
)
WANG = PROTOCOLS["wang"]
DUST = noise.Gaussian(0.3)
IMPULSES = noise.Impulses(0.3, -20)
BOTH = DUST + IMPULSES


def drawn(corruption, recipe=WANG):
    """Return a function from a seed to a problem."""
    return lambda seed: recipe.draw(corruption, seed=seed)


def damaged(rate, change, together=False):
    """Like `drawn`, for a kind of outlier that the package has no model of."""

    def draw(seed):
        problem, rng = WANG.draw(noise.Gaussian(0.1), seed=seed), np.random.default_rng([seed, 1])
        y, count = problem.y.copy(), round(100 * rate)
        hit = rng.integers(100 - count) + np.arange(count) if together else rng.permutation(100)
        y[hit[:count]] = change(y[hit[:count]], y.std())
        return replace(problem, y=y)

    return draw


def wang_with(**changes):
    """Return Wang's problem with some settings changed."""
    return replace(WANG, **changes)


PAPERS = {
    "Gaussian, sigma 0.5": drawn(noise.Gaussian(0.5)),
    "Gaussian, sigma 1": drawn(noise.Gaussian(1)),
    "Gaussian, sigma 2": drawn(noise.Gaussian(2)),
    "Gaussian, 2 dB": drawn(noise.GaussianSNR(2)),
    "Laplacian, sigma 2": drawn(noise.Laplacian(2)),
    "Student, 2 degrees": drawn(noise.Student(1, 2)),
    "Student, 3 degrees": drawn(noise.Student(1, 3)),
    "chi-squared": drawn(noise.ChiSquared(1)),
    "exponential": drawn(noise.Exponential(1)),
    **{f"{r}% missing": drawn(noise.Missing(r / 100)) for r in (10, 30, 40, 50, 60)},
    **{f"{r}% bit errors": drawn(noise.BitErrors(r / 100)) for r in (30, 40)},
    "10% impulses, 0 dB": drawn(noise.Impulses(0.1, 0)),
    "30% impulses, -20 dB": drawn(IMPULSES),
    "Gaussian 0.5, 6% at 30 sigma": drawn(noise.Gaussian(0.5) + noise.Outliers(0.06, 30, 0.5)),
}
ELSEWHERE = {
    "40 x 80, K = 4, both": drawn(BOTH, wang_with(m=40, n=80, sparsity=4)),
    "200 x 800, K = 15, both": drawn(BOTH, wang_with(m=200, n=800, sparsity=15)),
    "300 x 40, K = 8, both": drawn(BOTH, wang_with(m=300, n=40, sparsity=8)),
    "cosines, 100 x 200, both": drawn(BOTH, wang_with(n=200, dictionary="dct")),
    "spikes and cosines, Gaussian": drawn(DUST, wang_with(n=200, dictionary="spikes-cosines")),
    "Loza's problem, 20% missing": drawn(noise.Missing(0.2), PROTOCOLS["loza"]),
    "Loza's problem, Gaussian 0.1": drawn(noise.Gaussian(0.1), PROTOCOLS["loza"]),
    "Zhang's problem, chi-squared": drawn(noise.ChiSquared(1), PROTOCOLS["zhang"]),
    "blocks, 30% bit errors": drawn(noise.BitErrors(0.3), PROTOCOLS["wang-blocks"]),
    "complex, 60 x 120, both": drawn(BOTH, wang_with(m=60, n=120, algebra="complex")),
    "quaternions, 40 x 60, both": drawn(BOTH, wang_with(m=40, n=60, algebra="quaternion")),
    "25% with the sign flipped": damaged(0.25, lambda y, _: -y),
    "30% shifted by 2 deviations": damaged(0.3, lambda y, spread: y + 2 * spread),
    "30% damped to a hundredth": damaged(0.3, lambda y, _: y / 100),
    "a run of 30% stuck high": damaged(0.3, lambda _, spread: 3 * spread, together=True),
}
FAILURES = {
    "Loza's problem, Gaussian 2": drawn(noise.Gaussian(2), PROTOCOLS["loza"]),
    "40% damped to a hundredth": damaged(0.4, lambda y, _: y / 100),
    "50% bit errors": drawn(noise.BitErrors(0.5)),
    "50% impulses, -20 dB": drawn(noise.Impulses(0.5, -20)),
    "K = 15 of equal size, both": drawn(
        BOTH, Synthetic(100, 400, 15, "gaussian", False, "uniform")
    ),
    "spikes and cosines, both": drawn(BOTH, wang_with(n=200, dictionary="spikes-cosines")),
}
TABLES = {"papers": (PAPERS, 200), "elsewhere": (ELSEWHERE, 100), "failures": (FAILURES, 100)}


def errors(problem):
    """Return each rival's error, then that of `auto` told the sparsity, and not told."""
    runs = [(name, problem.sparsity) for name in (*RIVALS.split(), "auto")] + [("auto", None)]
    fits = (rl.solve(problem.D, problem.y, *run, groups=problem.groups) for run in runs)
    return [relative_error(fit.coef, problem.truth) for fit in fits]


def main() -> None:
    """Print the tables asked for, in Markdown."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(TABLES)}")
    names = parser.parse_args().tables or list(TABLES)
    if set(names) - set(TABLES):
        parser.error(f"the tables are {', '.join(TABLES)}")
    for name in names:
        cases, runs = TABLES[name]
        print(f"\n| {name}, {runs} runs | best published | `auto`, told K | `auto`, choosing K |")
        print("| --- | --- | --- | --- |")
        for label, draw in cases.items():
            *rivals, told, free = np.mean([errors(draw(seed)) for seed in range(runs)], axis=0)
            best = f"{min(rivals):.3f} (`{RIVALS.split()[np.argmin(rivals)]}`)"
            print(f"| {label} | {best} | {told:.3f} | {free:.3f} |", flush=True)


if __name__ == "__main__":
    main()
