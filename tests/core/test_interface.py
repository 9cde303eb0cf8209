"""Traces, recipes, the registry, progress and warming up."""

import dataclasses
import doctest
import pickle
import subprocess
import sys

import numpy as np
import pytest

import robomp_lab as rl
from robomp_lab.core import api, losses, registry, warmup
from robomp_lab.core.runtime import chunks, paths


class Mine(rl.Loss):
    def __init__(self, formula):
        self.formula = formula

    def weight(self, u):
        return self.formula(u)


def test_a_trace_shows_each_pick_and_cannot_be_changed(planted):
    p = planted(sigma=0.1, outliers=4)
    steps = list(rl.trace(p.D, p.y, method="TuKey", sparsity=4))
    assert [s.fit.stop_reason for s in steps] == ["running"] * 3 + ["sparsity"]
    target = p.y
    for count, step in enumerate(steps, 1):
        expected = np.abs(target @ p.D) / np.linalg.norm(p.D, axis=0)
        np.testing.assert_allclose(step.correlations, expected, atol=1e-8)
        assert list(step.picked) == [expected.argmax()] == [step.fit.support[-1]]
        assert step.fit.n_iter == count
        start = np.linalg.lstsq(p.D[:, step.fit.support], p.y)[0]
        np.testing.assert_allclose(step.iterates[0].coef[step.fit.support], start)
        np.testing.assert_array_equal(step.iterates[-1].coef, step.fit.coef)
        target = step.fit.weights * step.fit.residual
    with pytest.raises(ValueError, match="read-only"):
        steps[0].fit.coef[0] = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        steps[0].kind = "swap"


def test_refit_fits_the_given_atoms(planted):
    p = planted(outliers=5)
    step = rl.refit(p.D, p.y, sorted(p.support), "tukey")
    np.testing.assert_allclose(step.fit.coef, p.x, atol=1e-9)
    assert len(step.iterates) > 2
    assert not rl.refit(p.D, p.y, [], "omp").fit.coef.any()


@pytest.mark.parametrize("method", rl.methods(), ids=lambda m: m.name)
def test_fixed_atoms_come_first_and_are_free(planted, method):
    p = planted(k=2)
    fit = rl.solve(np.column_stack([p.D, np.ones(60)]), p.y + 50, method, 2, fixed=[90])
    assert fit.support[0] == 90
    assert set(fit.support[1:]) == p.support
    assert fit.coef[90] == pytest.approx(50, abs=0.5)


def test_gomp_takes_several_atoms_but_never_more_than_the_sparsity(planted):
    p = planted(sigma=1)
    steps = rl.trace(p.D, p.y, rl.get_method("gomp", picks=3), 7)
    assert [len(step.picked) for step in steps] == [3, 3, 1]


def test_romp_picks_comparable_atoms():
    steps = rl.trace(np.eye(6), [10, 9, 6, 2, 1.5, 0.1], "romp", 6)
    assert [list(step.picked) for step in steps] == [[0, 1, 2], [3, 4], [5]]


def test_mp_revisits_atoms_and_converges():
    fit = rl.solve([[1, 1], [0, 1]], [0, 1], "mp", max_residual=1e-6)
    np.testing.assert_allclose(fit.coef, [-1, 1], atol=1e-5)
    assert fit.n_iter > 10


@pytest.mark.parametrize("name", ["cosamp", "mmp"])
def test_wider_searches_recover_more_often_than_omp(planted, name):
    def recovered(method):
        cases = (planted(seed, m=34, n=80, k=7) for seed in range(25))
        return sum(set(rl.solve(p.D, p.y, method, 7).support) == p.support for p in cases)

    assert recovered(name) > recovered("omp")


def test_a_users_loss_runs_the_same_loop(planted):
    p = planted(sigma=0.1, outliers=5)
    mine = rl.Method.from_loss(Mine(lambda u: 7 / (1 + (u / 2.385) ** 2)))
    expected = rl.solve(p.D, p.y, "cauchy", 4)
    fit = rl.solve(p.D, p.y, mine, 4)
    np.testing.assert_allclose(fit.coef, expected.coef, atol=1e-8)
    assert fit.weights.max() == 1


@pytest.mark.parametrize(
    ("formula", "message"),
    [(lambda u: u, "at least 0"), (lambda u: u * np.nan, "nan"), (lambda u: 1.0, "one weight per")],
)
def test_a_broken_loss_is_explained(planted, formula, message):
    p = planted()
    with pytest.raises(ValueError, match=f"Mine.weight.*{message}"):
        rl.solve(p.D, p.y, rl.Method.from_loss(Mine(formula)), 2)


def test_registering(monkeypatch):
    monkeypatch.setattr(registry, "_REGISTRY", dict(registry._REGISTRY))
    mine = rl.register(rl.Method.from_loss(losses.Tukey(2), "mine"))
    assert rl.get_method("MINE") is mine is rl.methods()[-1]
    with pytest.raises(ValueError, match="built-in"):
        rl.register(rl.Method.from_loss(losses.Tukey(2), "tukey"))


def test_the_registry_is_complete_and_its_recipes_are_values():
    names = (
        "mp omp gomp romp cosamp mmp cmp cauchy fair huber tukey welsch kns inok cauchymp razavi "
        "lp-omp lasso l1-l1 s mm lms auto"
    )
    built_in = [rl.get_method(name) for name in names.split()]
    assert len({method.colour for method in built_in}) == len(built_in)
    for method in built_in:
        assert all([method.label, method.description, method.reference])
        assert {pickle.loads(pickle.dumps(method))} == {method}
        assert method.tuned(**{t.name: t.value for t in method.tuning}) == method


@pytest.mark.parametrize(
    ("name", "tuning", "message"),
    [
        ("tukey", {"p": 1}, "no tuning value 'p'; it has c"),
        ("tukey", {"c": -1}, "above 0"),
        ("gomp", {"picks": 1.5}, "whole number"),
        ("lasso", {"alpha": 2}, "at most 1"),
    ],
)
def test_bad_tuning_is_named(name, tuning, message):
    with pytest.raises(ValueError, match=message):
        rl.get_method(name, **tuning)


def test_the_seed_of_a_resampling_fit_matters(planted):
    p = planted(sigma=1, outliers=10)
    a, b, c = (rl.solve(p.D, p.y, rl.get_method("lms", seed=s), 4).coef for s in (0, 0, 1))
    assert (a == b).all()
    assert (a != c).any()


@pytest.mark.compiled
def test_progress_rises_to_one_and_can_cancel():
    Y, seen = np.random.default_rng(0).normal(size=(9000, 16)), []
    rl.encode(np.eye(16), Y, "omp", 2, progress=seen.append)
    assert seen == sorted(seen)
    assert len(seen) > 2
    assert seen[-1] == 1

    def cancel(_):
        raise KeyboardInterrupt

    started = []
    with pytest.raises(KeyboardInterrupt):
        list(chunks.map_chunks(lambda a, _: started.append(a), 99, 1, n_threads=2, progress=cancel))
    assert len(started) <= 5


def test_importing_and_tracing_load_nothing_heavy():
    code = (
        "import sys, robomp_lab as rl; list(rl.trace([[1.], [2.]], [1., 3.]));"
        "print({'numba', 'ipywidgets', 'bqplot', 'sklearn', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_responsive_calls_use_the_readable_path_until_ready(monkeypatch, planted):
    p = planted(outliers=4)
    monkeypatch.setattr(warmup, "ready", lambda: False)
    monkeypatch.setattr(warmup, "start", lambda: None)
    monkeypatch.setattr(warmup, "_child", None)
    monkeypatch.delattr(paths.compiled, "solve")
    monkeypatch.delattr(paths.compiled, "coder")
    np.testing.assert_allclose(warmup.responsive_solve(p.D, p.y).coef, p.x, atol=1e-9)
    codes = warmup.responsive_encode(p.D, [p.y], method="tukey", sparsity=4)
    np.testing.assert_allclose(codes.coef.toarray()[0], p.x, atol=1e-9)


def test_waiting_ticks_until_the_kernels_are_ready(monkeypatch):
    ticks = []
    monkeypatch.setattr(warmup, "ready", lambda: len(ticks) == 2)
    monkeypatch.setattr(warmup, "start", lambda: None)
    monkeypatch.setattr(warmup, "_child", None)
    warmup.wait(lambda: ticks.append("tick"))
    assert len(ticks) == 2


@pytest.mark.parametrize("module", [api, losses])
def test_docstring_examples(module):
    failed, tried = doctest.testmod(module)
    assert tried > 0 == failed


@pytest.mark.compiled
def test_a_batch_whose_later_codes_are_longer_loses_nothing():
    rng = np.random.default_rng(0)
    D, Y = rng.normal(size=(16, 40)), rng.normal(size=(9000, 16))
    bounds = np.linspace(8, 0.5, len(Y))
    whole = rl.encode(D, Y, "omp", 12, max_residual=bounds).coef
    last = rl.encode(D, Y[-100:], "omp", 12, max_residual=bounds[-100:]).coef
    assert whole[:2000].nnz < whole[-2000:].nnz / 10
    assert whole.has_canonical_format
    assert (np.linalg.norm(Y - whole @ D.T, axis=1)[:8000] <= bounds[:8000]).all()
    np.testing.assert_allclose(whole[-100:].toarray(), last.toarray(), atol=1e-9)
