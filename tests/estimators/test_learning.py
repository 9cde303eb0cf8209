import doctest
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import DictionaryLearning
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_checks

from benchmarks.dictionary_learning import error, planted, real_signals, recovered, spiked
from robomp_lab.estimators import RobustDictionaryLearning, learning

ATOMS, CLEAN = planted(400, 32, 12, 2, seed=7)
SPIKED = spiked(CLEAN)


def learner(**options):
    defaults = {"n_components": 12, "sparsity": 2, "random_state": 0, "n_threads": 1}
    return RobustDictionaryLearning(**defaults | options)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_check_estimator():
    results = estimator_checks.check_estimator(RobustDictionaryLearning(max_iter=5), on_fail=None)
    assert len(results) > 40
    assert not [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"]


def test_the_docstring_example():
    failed, attempted = doctest.testmod(learning)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("rate", [0, 0.1])
def test_an_overcomplete_dictionary_is_recovered(rate):
    atoms, clean = planted(1000, 30, 45, 3, seed=8)
    model = learner(n_components=45, sparsity=3).fit(spiked(clean, rate))
    assert recovered(atoms, model) >= 0.95
    np.testing.assert_allclose(np.linalg.norm(model.components_, axis=1), 1)


@pytest.mark.parametrize("train", [CLEAN, SPIKED], ids=["clean", "spiked"])
def test_new_signals_lose_their_outliers(train):
    model = learner().fit(train[:300])
    rebuilt = model.inverse_transform(model.transform(SPIKED[300:]))
    assert np.linalg.norm(rebuilt - CLEAN[300:]) < 0.1 * np.linalg.norm(CLEAN[300:])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("kind", ["digits", "ECG windows"])
def test_real_signals_are_learned_about_as_well_as_by_scikit_learn(kind):
    train, test = next(parts for name, *parts in real_signals() if name == kind)
    train, alpha = train[:600], 0.1 * np.sqrt(train.var(axis=0).sum())
    peer = DictionaryLearning(32, alpha=alpha, max_iter=20, fit_algorithm="cd", random_state=0)
    reference = error(peer.fit(train), test, 5)
    model = learner(n_components=32, sparsity=5)
    assert error(model.fit(train), test, 5) < 1.1 * reference
    assert error(model.fit(spiked(train)), test, 5) < 1.5 * reference


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("code", "rate"), [(-9999, 0.05), (3.4e38, 0.0002)])
def test_no_data_codes_are_ignored(code, rate):
    X = np.where(np.random.default_rng(0).random(CLEAN.shape) < rate, code, CLEAN)
    assert (code == X).any()
    assert recovered(ATOMS, learner().fit(X)) == 1


def test_whole_signals_of_junk_are_ignored():
    junk = 10 * CLEAN.std() * np.random.default_rng(0).standard_normal((40, 32))
    assert recovered(ATOMS, learner().fit(np.vstack([CLEAN, junk]))) == 1


def test_the_sparsity_may_exceed_the_true_one():
    assert recovered(ATOMS, learner(sparsity=3).fit(CLEAN)) == 1


def test_hidden_entries_have_no_effect():
    seen = np.random.default_rng(0).random(CLEAN.shape) < 0.8
    model = learner()
    first, second = (
        model.fit_transform(np.where(seen, CLEAN, junk), feature_weight=seen)
        for junk in (np.nan, 9)
    )
    np.testing.assert_array_equal(first, second)
    assert recovered(ATOMS, model) == 1


@pytest.mark.parametrize("factor", [2.0**-40, 2.0**40])
def test_units_do_not_matter(factor):
    plain, scaled = (learner(max_iter=10).fit(X) for X in (SPIKED, factor * SPIKED))
    np.testing.assert_allclose(scaled.components_, plain.components_, atol=1e-8)
    assert scaled.threshold_ == pytest.approx(factor * plain.threshold_)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("X", [np.zeros((5, 4)), np.ones((1, 4)), np.arange(6.0)[:, None]])
def test_degenerate_signals_are_rebuilt(X):
    model = learner(n_components=3, sparsity=1, max_iter=10)
    np.testing.assert_allclose(model.inverse_transform(model.fit_transform(X)), X, atol=1e-6)


def test_dict_init_keeps_its_order_and_nothing_is_changed():
    X, initial, state = SPIKED.copy(), 3 * ATOMS, pickle.dumps(np.random.get_state())  # noqa: NPY002
    model = RobustDictionaryLearning(sparsity=2, dict_init=initial, max_iter=5).fit(X)
    assert (np.abs((model.components_ * ATOMS).sum(axis=1)) > 0.99).all()
    np.testing.assert_array_equal(X, SPIKED)
    np.testing.assert_array_equal(initial, 3 * ATOMS)
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002


def test_threads_and_pickling_change_nothing():
    one, two = (learner(n_threads=n, max_iter=5).fit(SPIKED) for n in (1, 2))
    restored = pickle.loads(pickle.dumps(two))
    np.testing.assert_array_equal(restored.transform(SPIKED), one.transform(SPIKED))


def test_columns_are_named():
    frame = pd.DataFrame(CLEAN[:30, :3], columns=list("abc"))
    model = learner(n_components=2, max_iter=3).set_output(transform="pandas")
    assert list(model.fit_transform(frame)) == [f"robustdictionarylearning{j}" for j in (0, 1)]
    assert (list(model.feature_names_in_), model.n_iter_) == (list("abc"), 3)


@pytest.mark.parametrize(
    ("name", "value", "kind"),
    [
        ("n_components", 0, ValueError),
        ("n_components", 2.5, TypeError),
        ("sparsity", 0, ValueError),
        ("sparsity", 13, ValueError),
        ("max_iter", 0, ValueError),
        ("dict_init", ATOMS.T, ValueError),
        ("dict_init", ATOMS[0], ValueError),
        ("dict_init", ATOMS * np.nan, ValueError),
        ("random_state", "seed", TypeError),
        ("n_threads", 0, ValueError),
    ],
)
def test_bad_arguments_are_named(name, value, kind):
    with pytest.raises(kind, match=name):
        learner(**{name: value}).fit(CLEAN)


def test_codes_must_suit_the_atoms():
    with pytest.raises(NotFittedError):
        learner().inverse_transform(np.ones((2, 12)))
    with pytest.raises(ValueError, match="5 columns; it must have 12"):
        learner(max_iter=1).fit(CLEAN).inverse_transform(np.ones((2, 5)))
