"""The coder can name its outputs after its atoms."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_checks

from robomp_lab.estimators import RobustSparseCoder

NAMES = ["urea", "$x$", "=1+1"]
LIBRARY = pd.DataFrame(np.random.default_rng(0).normal(size=(3, 12)), NAMES)
X = pd.DataFrame(2 * LIBRARY.to_numpy()[[2, 0]], ["first", "second"])
NUMBERED = [f"robustsparsecoder{j}" for j in range(3)]


@pytest.mark.parametrize(
    ("dictionary", "atom_names", "expected"),
    [
        (LIBRARY, True, NAMES),
        (LIBRARY, False, NUMBERED),
        (LIBRARY, None, NUMBERED),
        (LIBRARY, ("a", "b", "c"), ["a", "b", "c"]),
        (LIBRARY, ["urea", "water", "urea"], ["urea (0)", "water", "urea (2)"]),
        (LIBRARY.to_numpy(), [532, 633.5, 785], ["532", "633.5", "785"]),
        (LIBRARY.reset_index(drop=True), True, ["0", "1", "2"]),
        (LIBRARY.set_index([["a", "a", "b"], [1, 2, 1]]), True, ["a, 1", "a, 2", "b, 1"]),
    ],
)
def test_the_outputs_take_the_atoms_names(dictionary, atom_names, expected):
    coder = clone(RobustSparseCoder(dictionary, sparsity=1, atom_names=atom_names))
    table = coder.set_output(transform="pandas").fit_transform(X)
    wanted = pd.DataFrame([[0, 0, 2], [2, 0, 0]], X.index, expected, float)
    pd.testing.assert_frame_equal(table, wanted, check_column_type=False)
    names = pickle.loads(pickle.dumps(coder)).get_feature_names_out()
    assert (names.dtype, {type(name) for name in names}) == (object, {str})
    assert list(names) == expected


def test_the_default_and_older_pickles_number_the_outputs():
    coder = RobustSparseCoder(LIBRARY).fit(X)
    assert list(coder.get_feature_names_out()) == NUMBERED
    del coder.atom_names, coder._output_names
    older = pickle.loads(pickle.dumps(coder))
    assert list(older.get_feature_names_out()) == NUMBERED
    assert list(clone(older).fit(X).get_feature_names_out()) == NUMBERED


@pytest.mark.parametrize(
    ("dictionary", "atom_names", "message"),
    [
        (LIBRARY, ["a", "b"], "atom_names must be 3 labels"),
        (None, NAMES, "atom_names must be 12 labels"),
        (LIBRARY.to_numpy(), True, "atom_names=True needs a DataFrame"),
    ],
)
def test_names_that_do_not_suit_the_dictionary_are_refused(dictionary, atom_names, message):
    with pytest.raises(ValueError, match=message):
        RobustSparseCoder(dictionary, atom_names=atom_names).fit(X)


def test_named_outputs_follow_scikit_learns_rules():
    coder = RobustSparseCoder(np.eye(3), atom_names=NAMES)
    with pytest.raises(NotFittedError):
        coder.get_feature_names_out()
    estimator_checks.check_transformer_get_feature_names_out("RobustSparseCoder", coder)
    estimator_checks.check_transformer_get_feature_names_out_pandas("RobustSparseCoder", coder)
