"""The regressors' standard deviation of a new observation."""

import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.sparse import csr_array, csr_matrix
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from robomp_lab.estimators import RobustOMP, RobustOMPCV
from tests.released.history import SAMPLES

pytestmark = pytest.mark.filterwarnings("error")


def data(m=60, seed=0, outliers=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(m, 6))
    y = X[:, :2] @ [5, -4] + 7 + rng.normal(size=m)
    y[:outliers] += rng.choice([-30, 30], outliers)
    return X, y


def std(model, X):
    return model.predict(X, return_std=True)[1]


NEW = 3 * data(8, seed=1)[0]


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(
    "model", [RobustOMP(n_nonzero_coefs=2), RobustOMPCV(max_iter=2, cv=3)], ids=repr
)
def test_least_squares_gives_the_prediction_error_of_ols(model, intercept):
    X, y = data()
    model.set_params(method="omp", fit_intercept=intercept).fit(X, y)
    known, new = (sm.add_constant(A[:, :2]) if intercept else A[:, :2] for A in (X, NEW))
    theirs = sm.OLS(y, known).fit().get_prediction(new)
    mean, deviation = model.predict(NEW, return_std=True)
    assert np.array_equal(mean, model.predict(NEW))
    assert deviation == pytest.approx(theirs.se_obs)


def test_the_part_that_grows_with_distance_is_that_of_rlm():
    X, y = data(200, outliers=20)
    model = RobustOMP(n_nonzero_coefs=2, method="huber").fit(X, y)
    covariance = sm.RLM(y, sm.add_constant(X[:, :2])).fit().cov_params()
    far = sm.add_constant(1e4 * NEW[:, :2])
    wanted = np.sqrt(np.einsum("ij,jk,ik->i", far, covariance, far))
    assert std(model, 1e4 * NEW) == pytest.approx(wanted, rel=0.02)


def test_intervals_cover_new_observations_despite_outliers_in_training():
    covered = []
    for seed in range(40):
        model = RobustOMP(n_nonzero_coefs=2, method="tukey").fit(*data(100, seed, outliers=20))
        X, y = data(200, seed + 1000)
        mean, deviation = model.predict(X, return_std=True)
        covered.append(np.abs(y - mean) <= 1.96 * deviation)
    assert 0.92 <= np.mean(covered) <= 0.97


def test_units_offsets_and_containers_do_not_matter():
    X, y = data(outliers=6)
    model = RobustOMP(n_nonzero_coefs=2, method="tukey")
    wanted = std(model.fit(X, y), NEW)
    assert std(pickle.loads(pickle.dumps(model)), NEW) == pytest.approx(wanted)
    for convert in (
        csr_array,
        csr_matrix,
        lambda A: pd.DataFrame(A, columns=list("abcdef")),
        lambda A: A * [1e-8, 1e3, 1, 1, 1, 1] + [0, 1.7e12, 0, 0, 0, 0],
    ):
        assert std(model.fit(convert(X), y), convert(NEW)) == pytest.approx(wanted, rel=1e-4)
    pipeline = make_pipeline(StandardScaler(), model).fit(X, y)
    assert std(pipeline, NEW) == pytest.approx(wanted, rel=1e-4)


def test_each_target_has_its_own():
    X, y = data()
    model = RobustOMP(n_nonzero_coefs=2, method="huber")
    Y = np.column_stack([y, 10 * X[:, 4] + 3 * data(seed=2)[0][:, 0]])
    wanted = np.column_stack([std(model.fit(X, target), NEW) for target in Y.T])
    assert std(model.fit(X, Y), NEW) == pytest.approx(wanted)
    assert std(model.fit(X, Y[:, :1]), NEW).shape == model.predict(NEW).shape


@pytest.mark.parametrize("method", ["omp", "tukey", "auto"])
def test_sample_weights_count_as_repeats(method):
    X, y = data(outliers=6)
    counts, model = np.arange(60) % 4, RobustOMP(n_nonzero_coefs=2, method=method)
    wanted = std(model.fit(X.repeat(counts, axis=0), y.repeat(counts)), NEW)
    assert std(model.fit(X, y, counts), NEW) == pytest.approx(wanted, rel=1e-4)


def test_no_data_values_are_left_out():
    X, y = data()
    model = RobustOMP(n_nonzero_coefs=2, method="tukey")
    wanted = std(model.fit(X[2:], y[2:]), NEW)
    X[0, 0], y[1] = -1e300, -3.4e38
    assert std(model.fit(X, y), NEW) == pytest.approx(wanted, rel=0.02)


@pytest.mark.parametrize("intercept", [True, False])
def test_no_features_an_exact_fit_and_no_spare_samples(intercept):
    X, y = data()
    model = RobustOMP(n_nonzero_coefs=2, method="omp", fit_intercept=intercept)
    wanted = y.std(ddof=1) * np.sqrt(1 + 1 / 60) if intercept else np.sqrt(np.mean(y**2))
    assert std(model.fit(0 * X, y), NEW) == pytest.approx(np.full(8, wanted))
    assert std(model.fit(X, 2 * X[:, 3]), NEW) == pytest.approx(np.zeros(8), abs=1e-9)
    assert np.isnan(std(model.fit(X[:2], y[:2]), NEW)).all()
    with pytest.raises(TypeError, match="return_std"):
        model.predict(NEW, return_std="no")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("name", ["RobustOMP", "RobustOMPCV"])
def test_an_old_pickle_predicts_and_asks_to_be_fitted_again(name):
    with zipfile.ZipFile(SAMPLES / "pickles-v1.zip") as archive:
        model = pickle.loads(archive.read(f"{name}.pickle"))
    X = np.ones((2, model.n_features_in_))
    assert model.predict(X) == pytest.approx(X @ model.coef_.T + model.intercept_)
    with pytest.raises(ValueError, match="fit again"):
        model.predict(X, return_std=True)
    assert (std(model.fit(*data()), NEW) > 0).all()
