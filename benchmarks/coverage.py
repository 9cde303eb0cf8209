"""How often 95% intervals hold the truth: ``python -m benchmarks.coverage``.

Three of 20 Gaussian atoms have coefficients of 5 noise deviations, and `sparsity` is 3. A cell is
the percentage of the intervals ``coef ± 1.96 * error`` that cover, over the runs that found those
atoms. In brackets, Student's t with ``m - 3`` degrees of freedom replaces 1.96. With ``--predict``
the intervals are `RobustOMP`'s, for new observations that are no outliers.
"""

import argparse
import warnings

import numpy as np
from scipy.stats import t

import robomp_lab as rl
from benchmarks.timing import table
from robomp_lab.estimators import RobustOMP

METHODS = ("auto", "huber", "tukey", "mm", "cauchy", "omp")
NOISES = ("Gaussian", "t(3)", "outliers")
TRUTH = np.append([5.0, -5.0, 5.0], np.zeros(17))


def draw(rng, m, noise):
    """Return a dictionary and a signal. Outliers are a tenth of the samples, 20 deviations out."""
    D = rng.normal(size=(m, len(TRUTH)))
    y = D @ TRUTH + (rng.standard_t(3, m) if noise == "t(3)" else rng.normal(size=m))
    if noise == "outliers":
        y[: m // 10] += rng.choice([-20, 20], m // 10)
    return D, y


def coefficient_scores(rng, method, m, noise):
    """Return the true atoms' errors in standard errors, or none if other atoms were picked."""
    D, y = draw(rng, m, noise)
    fit = rl.solve(D, y, method, 3)
    if not fit.coef[:3].all():
        return []
    return (fit.coef - TRUTH)[:3] / rl.standard_errors(D, fit)[:3]


def prediction_scores(rng, method, m, noise):
    """Return the same for 50 new observations."""
    model = RobustOMP(n_nonzero_coefs=3, method=method).fit(*draw(rng, m, noise))
    if not model.coef_[:3].all():
        return []
    X, y = draw(rng, 50, "Gaussian" if noise == "outliers" else noise)
    mean, std = model.predict(X, return_std=True)
    return (y - mean) / std


def cell(scores, method, m, noise, runs):
    """Return the coverage under both factors."""
    rng = np.random.default_rng([m, NOISES.index(noise)])
    sizes = np.abs(np.concatenate([scores(rng, method, m, noise) for _ in range(runs)]))
    normal, student = (100 * np.mean(sizes <= factor) for factor in (1.96, t.ppf(0.975, m - 3)))
    return f"{normal:.1f} ({student:.1f})"


def main():
    """Print a table for each number of samples."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=METHODS)
    parser.add_argument("--samples", nargs="+", type=int, default=[20, 50, 500])
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--predict", action="store_true")
    args = parser.parse_args()
    scores = prediction_scores if args.predict else coefficient_scores
    warnings.filterwarnings("ignore", "The standard errors")  # such fits count like the others
    for m in args.samples:
        rows = (
            [method, *(cell(scores, method, m, noise, args.runs) for noise in NOISES)]
            for method in args.methods
        )
        table([f"m = {m}", *NOISES], rows)


if __name__ == "__main__":
    main()
