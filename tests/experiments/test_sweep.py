import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import orthogonal_mp

import robomp_lab as rl
from robomp_lab.data.noise import Gaussian, GaussianSNR, Impulses, Missing
from robomp_lab.data.problems import Synthetic, relative_error
from robomp_lab.experiments import Contender, Sweep, run, stream

SMALL = Synthetic(30, 60, 3)


@pytest.fixture(scope="module")
def sweep():
    return Sweep(SMALL, Missing(), methods=["omp", "tukey"], vary={"rate": [0, 0.2]}, trials=12)


@pytest.fixture(scope="module")
def results(sweep):
    return run(sweep)


def test_trials_are_scikit_learns_on_the_same_draws(sweep, results):
    rows = results.trials().query("method == 'omp' and rate == 0.2")
    assert rows["error"].nunique() == 12
    for row in rows.itertuples():
        problem = sweep.draw({"rate": 0.2}, row.trial)
        coef = orthogonal_mp(problem.D, problem.y, n_nonzero_coefs=3)
        assert row.error == pytest.approx(relative_error(coef, problem.truth))


def test_methods_and_cases_share_their_draws(sweep):
    twins = Sweep(SMALL, Gaussian(), methods={"a": "omp", "b": "omp"}, trials=3)
    first, second = run(twins).table()["mean"]
    assert first == second
    clean, noisy = (sweep.draw({"rate": rate}, 5) for rate in (0, 0.2))
    np.testing.assert_array_equal(clean.y, noisy.clean)


def test_intervals_are_scipys(results):
    assert list(results.table().columns[:6]) == ["rate", "method", "trials", "mean", "low", "high"]
    last = results.trials().query("method == 'omp' and rate == 0.2")
    row = results.table().iloc[2]
    expected = stats.ttest_1samp(last["error"], 0).confidence_interval()
    assert (row["low"], row["high"]) == pytest.approx(tuple(expected))
    row = results.table("success").iloc[3]
    expected = stats.binomtest(round(row["mean"] * 12), 12).proportion_ci(method="wilson")
    assert (row["low"], row["high"]) == pytest.approx(tuple(expected))
    with pytest.raises(ValueError, match="metric must be one of error"):
        results.table("speed")


def test_stream_fills_every_case_before_repeating_any(sweep, results):
    updates = stream(sweep)
    next(updates)
    early = next(updates).table()
    assert early["trials"].tolist() == [1] * 4
    assert early["low"].isna().all()
    *_, last = updates
    pd.testing.assert_frame_equal(last.table(), results.table(), check_exact=True)


def test_raising_from_progress_cancels(sweep):
    seen = []

    def progress(fraction):
        seen.append(fraction)
        if fraction >= 0.25:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        run(sweep, progress=progress)
    assert seen == [step / 24 for step in range(1, 7)]


def test_vary_reaches_problem_noise_layer_and_method():
    vary = {"m": [20], "impulses.snr": np.array([-5.0]), "c": [2.0], "K": [2]}
    sweep = Sweep(SMALL, GaussianSNR(30) + Impulses(), methods=["omp", "huber"], vary=vary)
    (case,) = sweep.cases()
    assert sweep.recipe(case) == (Synthetic(20, 60, 3), GaussianSNR(30) + Impulses(snr=-5))
    problem = sweep.draw(case)
    fit = rl.solve(problem.D, problem.y, method=rl.get_method("huber", c=2.0), sparsity=2)
    error = sweep.measure(case, 0)["huber"]["error"]
    assert error == pytest.approx(relative_error(fit.coef, problem.truth))


def test_labelled_problems_and_noises_become_columns():
    problems = {
        "blocks": Synthetic(30, 60, 1, block_size=3),
        "quaternions": Synthetic(30, 60, 2, algebra="quaternion"),
    }
    noises = {"none": Gaussian(0), "some": Gaussian(0.1)}
    table = run(Sweep(problems, noises, methods="omp", trials=2)).table("success")
    assert table[["problem", "noise", "mean"]].to_numpy().tolist() == [
        [problem, noise, float(noise == "none")] for problem in problems for noise in noises
    ]


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"vary": {"rate": [0.1]}}, ValueError, "a name in vary must be one of m, n"),
        ({"vary": {"K": [3, 31]}}, ValueError, "sparsity of 31.*at most 30"),
        ({"vary": {"K": 3}}, TypeError, "sequence of values"),
        ({"vary": {"K": [3, 3]}}, ValueError, "distinct"),
        ({"vary": {"block_size": [2]}, "methods": ["l1-l1"]}, ValueError, "l1-l1"),
        ({"methods": ["omp", "OMP"]}, ValueError, "mapping from label"),
        ({"methods": [Contender("omp", 11)]}, ValueError, "sparsity of 33"),
        ({"noise": "missing"}, TypeError, "noise must be a Noise"),
        ({"trials": 0}, ValueError, "trials must be at least 1"),
    ],
)
def test_bad_declarations_are_refused_before_running(settings, error, message):
    with pytest.raises(error, match=message):
        Sweep(SMALL, **settings)
