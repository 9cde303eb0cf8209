"""On random atoms `auto` stops once its result is beyond doubt, and on others it never does."""

import numpy as np
import pytest

import robomp_lab as rl
from robomp_lab.data import dictionaries


def moves(D, y, sparsity=None):
    """Return the kinds of the steps, as a list for each start."""
    kinds = " ".join(step.kind for step in rl.trace(D, y, sparsity=sparsity))
    return [start.split() for start in kinds.split("restart")[1:]]


def test_two_starts_that_agree_are_enough_and_neither_looks_far_ahead(planted):
    p = planted(1, m=100, n=300, k=5, sigma=0.1, outliers=10)
    starts = moves(p.D, p.y)
    assert len(starts) == 2
    assert max(start.count("pick") for start in starts) < 22
    assert set(rl.solve(p.D, p.y).support) >= p.support


def test_starts_that_agree_on_nothing_confirm_nothing():
    rng = np.random.default_rng(0)
    assert len(moves(rng.normal(size=(100, 300)), rng.normal(size=100))) == 3


def test_with_samples_to_spare_one_robust_start_does_the_work(planted, readable_solve):
    p = planted(m=400, n=300, k=10, sigma=0.1)
    p.y[:80] += 100 * np.random.default_rng(0).normal(size=80)
    plain, _ = moves(p.D, p.y, 10)
    assert "swap" not in plain[11:]
    fit, readable = rl.solve(p.D, p.y, sparsity=10), readable_solve(p.D, p.y, sparsity=10)
    assert set(fit.support) == p.support
    assert (fit.support.tolist(), fit.n_iter) == (readable.support.tolist(), readable.n_iter)


@pytest.mark.parametrize("D", [dictionaries.dct(100, 100), dictionaries.peaks(100, [8.0])])
def test_structured_atoms_get_every_start_in_full(D):
    y = D[:, [10, 30, 50, 70, 90]].sum(axis=1) + np.random.default_rng(0).normal(0, 0.003, 100)
    starts = moves(D, y)
    assert len(starts) == 3
    assert min(start.count("pick") for start in starts) > 22
