import numpy as np
import pytest

from benchmarks.denoising import planted, recovered
from robomp_lab.imaging import ksvd

SMALL = np.random.default_rng(0).standard_normal((60, 6))


def test_only_the_robust_one_recovers_atoms_under_impulses():
    D, Y = planted(seed=11, rate=0.1)
    assert recovered(D, ksvd(Y, 80, sparsity=3, robust=True).dictionary) >= 0.95
    assert recovered(D, ksvd(Y, 80, sparsity=3, n_iter=20).dictionary) <= 0.05


def test_the_plain_one_recovers_them_from_clean_signals():
    D, Y = planted(seed=12, rate=0)
    learned = ksvd(Y, 80, sparsity=3)
    assert recovered(D, learned.dictionary) >= 0.95
    assert learned.errors[-1] < 0.3 * learned.errors[0]
    np.testing.assert_allclose(np.linalg.norm(learned.dictionary, axis=0), 1)
    assert np.median(abs(Y - learned.coef @ learned.dictionary.T)) < 0.01


def test_one_atom_is_the_first_singular_vector():
    Y = SMALL * [3, 1, 1, 1, 1, 1]
    atom = ksvd(Y, 1, sparsity=1, n_iter=10).dictionary[:, 0]
    assert abs(atom @ np.linalg.svd(Y).Vh[0]) == pytest.approx(1)


@pytest.mark.parametrize("robust", [False, True])
def test_hidden_entries_have_no_effect(robust):
    seen = np.random.default_rng(1).random(SMALL.shape) < 0.8
    seen[0] = False
    first, second = (
        ksvd(
            np.where(seen, SMALL, junk), 8, sparsity=2, sample_weight=seen, robust=robust, n_iter=9
        )
        for junk in (np.nan, 1e6)
    )
    np.testing.assert_array_equal(first.dictionary, second.dictionary)
    assert np.isfinite(first.dictionary).all()
    assert not first.weights[~seen].any()


@pytest.mark.parametrize("factor", [2.0**-30, 2.0**40])
def test_units_do_not_matter(factor):
    plain, scaled = (ksvd(Y, 8, sparsity=2, robust=True, n_iter=9) for Y in (SMALL, SMALL * factor))
    np.testing.assert_allclose(scaled.dictionary, plain.dictionary, atol=1e-9)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("Y", [np.zeros((5, 4)), np.ones((3, 4))], ids=["zeros", "repeats"])
def test_degenerate_signals_give_unit_atoms(Y):
    learned = ksvd(Y, 6, sparsity=1, robust=True, n_iter=9)
    np.testing.assert_allclose(np.linalg.norm(learned.dictionary, axis=0), 1)
    np.testing.assert_allclose(learned.coef @ learned.dictionary.T, Y, atol=1e-9)


def test_inputs_are_untouched_and_progress_is_reported():
    Y, initial, shares = SMALL.copy(), np.eye(6), []
    ksvd(Y, 6, max_residual=1.0, initial=initial, n_iter=4, progress=shares.append)
    assert shares == [0.25, 0.5, 0.75, 1]
    np.testing.assert_array_equal(Y, SMALL)
    np.testing.assert_array_equal(initial, np.eye(6))


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"Y": SMALL[0]}, ValueError, r"shape \(6,\)"),
        ({"Y": SMALL * 1j}, TypeError, "real"),
        ({"Y": [[1, 2], [3, np.inf]]}, ValueError, r"Y\[1, 1\].*sample_weight"),
        ({"n_atoms": 0}, ValueError, "n_atoms"),
        ({"sparsity": None}, ValueError, "sparsity"),
        ({"initial": np.eye(6)}, ValueError, r"\(6, 8\)"),
        ({"sample_weight": np.ones(5)}, ValueError, r"\(5,\)"),
        ({"sample_weight": -np.ones(6)}, ValueError, "negative"),
    ],
)
def test_bad_arguments_are_named(arguments, error, words):
    with pytest.raises(error, match=words):
        ksvd(**{"Y": SMALL, "n_atoms": 8, "sparsity": 2} | arguments)
