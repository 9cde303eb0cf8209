from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import orthogonal_mp

from robomp_lab.data.noise import Gaussian, Missing
from robomp_lab.data.problems import (
    PROTOCOLS,
    Synthetic,
    absolute_error,
    atoms_found,
    relative_error,
)


def test_scikit_learn_recovers_a_clean_problem():
    problem = PROTOCOLS["zhang"].draw(seed=3)
    coef = orthogonal_mp(problem.D, problem.y, n_nonzero_coefs=10)
    assert relative_error(coef, problem.truth) < 1e-12
    assert atoms_found(coef, problem.truth) == 10
    assert np.all(abs(abs(problem.truth[problem.support]) - 1.5) <= 0.5)


@pytest.mark.parametrize("recipe", [*PROTOCOLS.values(), Synthetic(algebra="complex")], ids=str)
def test_draws_are_consistent(recipe):
    problem = recipe.draw(Missing(0.2), seed=1)
    assert problem.D.shape[:2] == (recipe.m, recipe.n)
    assert len(problem.support) == recipe.sparsity * recipe.block_size
    assert problem.corrupted.sum() == 0.2 * recipe.m
    np.testing.assert_array_equal(problem.y[~problem.corrupted], problem.clean[~problem.corrupted])
    if recipe.algebra != "quaternion":
        np.testing.assert_allclose(problem.D @ problem.truth, problem.clean, atol=1e-12)
    if recipe.block_size > 1:
        assert len(set(problem.groups[problem.support])) == recipe.sparsity


def test_each_control_moves_only_its_own_part():
    recipe, noise = Synthetic(), Gaussian(0.1)
    first = recipe.draw(noise)
    denser = replace(recipe, sparsity=8).draw(noise)
    np.testing.assert_array_equal(denser.truth[first.support], first.truth[first.support])
    np.testing.assert_allclose(denser.y - denser.clean, first.y - first.clean)
    redrawn = recipe.draw(noise.with_seed(1))
    np.testing.assert_array_equal(redrawn.clean, first.clean)
    assert not np.allclose(redrawn.y, first.y)
    other = recipe.draw(noise, seed=1)
    assert not np.allclose(other.y - other.clean, first.y - first.clean)


def test_scores():
    assert absolute_error(np.uint8([0, 0]), np.uint8([3, 4])) == 5
    assert relative_error([0, 0], [3, 4]) == 1
    assert relative_error([0], [0]) == 0
    assert atoms_found([1, 1, 0], [0, 2, 2]) == 1
    with pytest.raises(ValueError, match=r"\(1,\) but truth has shape \(2,\)"):
        absolute_error([1], [1, 2])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sparsity": 101}, "at most 100"),
        ({"block_size": 7}, "divide n=400"),
        ({"dictionary": "dct", "algebra": "complex"}, "gaussian dictionary"),
    ],
)
def test_bad_recipes(settings, message):
    with pytest.raises(ValueError, match=message):
        Synthetic(**settings)
