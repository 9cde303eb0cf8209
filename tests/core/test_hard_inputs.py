"""Inputs that break other solvers, on every method and both paths."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import robomp_lab as rl

ALL = [m.name for m in rl.methods()]
UNSHRUNK = [name for name in ALL if name != "lasso"]
every_method = pytest.mark.parametrize("name", ALL)
pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("name", [name for name in UNSHRUNK if name != "kns"])
def test_atoms_of_unequal_norm(solve, name):
    fit = solve([[1, 10], [0, 10]], [1, 0], method=name, sparsity=1)
    np.testing.assert_allclose(fit.coef, [1, 0], atol=1e-9)


@pytest.mark.parametrize("name", ["omp", "gomp", "romp", "cosamp", "mmp", "auto"])
def test_an_atom_orthogonal_to_the_signal_is_needed(solve, name):
    fit = solve([[1, 0.5**0.5], [0, 0.5**0.5]], [0, 1], method=name, sparsity=2)
    np.testing.assert_allclose(fit.coef, [-1, 2**0.5])


@every_method
@pytest.mark.parametrize("sigma", [0, 0.1])
def test_units_do_not_matter(solve, planted, name, sigma):
    p = planted(m=40, n=30, k=2, sigma=sigma, outliers=2)
    plain = solve(p.D, p.y, method=name, sparsity=2)
    for factor in (1e-9, 1e12, 1e200):
        fit = solve(p.D, factor * p.y, method=name, sparsity=2)
        assert list(fit.support) == list(plain.support)
        np.testing.assert_allclose(fit.coef / factor, plain.coef, atol=1e-7)
        np.testing.assert_allclose(fit.weights, plain.weights, atol=1e-4)


@every_method
def test_the_bound_is_a_norm_and_is_checked_first(solve, name):
    y = [1, 0.3, 0]
    fit = solve(np.eye(3), y, method=name, max_residual=0.1)
    assert sorted(fit.support) == [0, 1]
    fit = solve(np.eye(3), y, method=name, max_residual=1.05)
    assert (fit.support.size, fit.stop_reason, fit.n_iter) == (0, "max_residual", 0)


@pytest.mark.parametrize("name", UNSHRUNK)
@pytest.mark.parametrize("y", [[1, 0, 0], [0, 0, 0]])
def test_an_exact_fit_stops_early(solve, name, y):
    fit = solve(np.eye(3), y, method=name, sparsity=2)
    np.testing.assert_allclose(fit.coef, y, atol=1e-12)
    assert fit.stop_reason == "exact_fit"
    assert len(fit.support) == sum(y)


@pytest.mark.parametrize("name", UNSHRUNK)
def test_a_zero_mad(solve, name):
    fit = solve(np.ones((4, 1)), [2, 2, 2, 2], method=name, sparsity=1)
    np.testing.assert_allclose(fit.coef, [2])
    np.testing.assert_allclose(fit.weights, 1)


@pytest.mark.parametrize("name", [name for name in UNSHRUNK if name not in ("mp", "l1-l1")])
@pytest.mark.parametrize("seed", range(3))
def test_as_many_atoms_as_samples(solve, name, seed):
    rng = np.random.default_rng(seed)
    D, y = rng.normal(size=(5, 5)), rng.normal(size=5)
    fit = solve(D, y, method=name, sparsity=5)
    np.testing.assert_allclose(fit.residual, 0, atol=1e-8)
    assert np.isfinite(fit.weights).all()


@pytest.mark.parametrize("name", [m.name for m in rl.methods() if m.robust])
@pytest.mark.parametrize("bright", [3, 8])
def test_a_flat_patch_with_bright_pixels(solve, name, bright):
    y = np.full(64, 100.0)
    y[:bright] = 255
    fit = solve(np.ones((64, 1)), y, method=name, sparsity=1)
    assert fit.coef[0] == pytest.approx(100, abs=0.05)
    assert fit.weights[:bright].max() < 1e-3 * fit.weights[bright:].min()


@every_method
def test_duplicate_dependent_and_zero_atoms(solve, name):
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 20))
    D = np.column_stack([0 * a, a, a, b, a + b])
    fit = solve(D, 3 * a - b + 0.1 * rng.normal(size=20), method=name, sparsity=5)
    assert 0 not in fit.support
    assert np.abs(fit.coef).max() < 10
    assert np.linalg.norm(fit.residual) < 2
    nothing = solve(np.zeros((20, 3)), a, method=name, sparsity=2)
    assert (nothing.support.size, nothing.stop_reason) == (0, "no_useful_atom")


@every_method
def test_hidden_entries_are_deleted_rows(solve, planted, name):
    p = planted(m=40, n=30, k=2, sigma=0.1, outliers=2)
    shown = np.arange(40) % 5 > 0
    expected = solve(p.D[shown], p.y[shown], method=name, sparsity=3)
    for junk in (999, np.nan):
        y, D = np.where(shown, p.y, junk), np.where(shown[:, None], p.D, junk)
        fit = solve(D, y, method=name, sparsity=3, sample_weight=shown)
        np.testing.assert_allclose(fit.coef, expected.coef, atol=1e-8)
        assert (fit.scale, fit.stop_reason) == (pytest.approx(expected.scale), expected.stop_reason)
        assert not fit.weights[~shown].any()


@pytest.mark.parametrize("name", ["omp", "cmp", "huber", "tukey", "cauchymp", "lasso", "l1-l1"])
def test_whole_sample_weights_repeat_rows(solve, planted, name):
    p, counts = planted(sigma=0.1, outliers=4), np.resize([1, 3, 2], 60)
    repeated = solve(p.D.repeat(counts, axis=0), p.y.repeat(counts), method=name, sparsity=4)
    weighted = solve(p.D, p.y, method=name, sparsity=4, sample_weight=counts)
    np.testing.assert_allclose(weighted.coef, repeated.coef, atol=1e-7)


def test_nearly_parallel_atoms_keep_their_precision(solve):
    D = np.vander(np.linspace(0, 1, 50), 8)
    fit = solve(D, D @ np.arange(1.0, 9), method="omp", sparsity=8)
    np.testing.assert_allclose(fit.coef, np.arange(1, 9), atol=1e-7)


def test_array_kinds(solve, tmp_path):
    rng = np.random.default_rng(0)
    D, y = rng.integers(-9, 9, (12, 7)), rng.integers(-9, 9, 12)
    expected = solve(1.0 * D, 1.0 * y, method="huber", sparsity=3).coef

    def mapped(a):
        np.save(path := tmp_path / f"{a.ndim}.npy", 1.0 * a)
        return np.load(path, mmap_mode="r")

    for convert in (
        np.ndarray.tolist,
        lambda a: a.astype(np.int8),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(">f8"),
        lambda a: a.astype(object),
        lambda a: np.asfortranarray(1.0 * a),
        lambda a: np.repeat(1.0 * a, 2, axis=0)[::2],
        lambda a: a.reshape(12, -1),
        lambda a: pd.DataFrame(a) if a.ndim == 2 else pd.Series(a),
        lambda a: pd.DataFrame(a).astype("Int64"),
        lambda a: sparse.csc_matrix(a.reshape(12, -1)),
        mapped,
    ):
        fit = solve(convert(D), convert(y), method="huber", sparsity=3)
        np.testing.assert_allclose(fit.coef, expected)
        assert (fit.residual.shape, fit.residual.dtype) == ((12,), float)


@every_method
def test_inputs_are_left_alone(planted, name):
    p = planted(m=20, n=12, k=2, sigma=0.1)
    arrays = p.D, p.y, np.ones(20)
    copies = [a.copy() for a in arrays]
    list(rl.trace(p.D, p.y, name, 2))
    rl.solve(p.D, p.y, name, 2, sample_weight=arrays[2])
    assert all((a == b).all() and a.flags.writeable for a, b in zip(arrays, copies, strict=True))


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"sparsity": 4}, ValueError, "sparsity is 4.* only 3 atoms"),
        ({"D": np.ones((3, 9)), "sparsity": 4}, ValueError, "sparsity is 4.* only 3 samples"),
        ({"sparsity": 0}, ValueError, "at least 1"),
        ({"sparsity": 1.5}, TypeError, "sparsity.*1.5"),
        ({"sparsity": None}, ValueError, "'omp' needs sparsity, max_residual"),
        ({"max_residual": -1}, ValueError, "max_residual.*-1"),
        ({"max_residual": np.nan}, ValueError, "max_residual.*nan"),
        ({"y": [1, np.nan, 1]}, ValueError, r"y\[1\] is nan.*sample_weight"),
        ({"y": pd.Series([1, None, 1], dtype="Int64")}, ValueError, r"y\[1\] is nan"),
        ({"D": np.diag([1, 1, np.inf])}, ValueError, r"D\[2, 2\] is inf.*sample_weight"),
        ({"D": np.eye(3) * 1e200}, ValueError, "rescale"),
        ({"D": np.ones((5, 3))}, ValueError, r"\(5, 3\).*\(3,\).*transpose"),
        ({"D": np.ones(3)}, ValueError, r"D must have shape.*\(3,\)"),
        ({"D": [[1, 2], [3]]}, ValueError, "rectangular"),
        ({"y": np.ones((2, 3))}, ValueError, "use encode"),
        ({"y": ["a", "b", "c"]}, TypeError, "y must be an array of numbers"),
        ({"y": None}, TypeError, "y must be an array of numbers; got None"),
        ({"y": np.ma.array([1, 2, 3], mask=[0, 1, 0])}, ValueError, "masked.*sample_weight"),
        ({"sample_weight": [1, -1, 1]}, ValueError, r"sample_weight\[1\] is -1"),
        ({"sample_weight": [0, 0, 0]}, ValueError, "zero everywhere"),
        ({"sample_weight": [1, 1]}, ValueError, r"\(3,\); got \(2,\)"),
        ({"groups": [0, 1]}, ValueError, "each of the 3 atoms"),
        ({"groups": [0, 0, 0], "sparsity": 2}, ValueError, "only 1 groups"),
        ({"groups": [0, 0, 1], "method": "l1-l1"}, ValueError, "'l1-l1'.*groups"),
        ({"y": [1j, 0, 0], "method": "l1-l1"}, ValueError, "'l1-l1'.*complex"),
        ({"fixed": [3]}, ValueError, "fixed.*0 to 2"),
        ({"method": "tuckey"}, ValueError, "Did you mean 'tukey'"),
        ({"method": 3}, TypeError, "method must be a name"),
        ({"irls_tol": -1}, ValueError, "irls_tol"),
    ],
)
@pytest.mark.parametrize("function", [rl.solve, rl.trace])
def test_bad_input_is_named(function, change, error, message):
    arguments = {"D": np.eye(3), "y": [1, 2, 3], "method": "omp", "sparsity": 1, **change}
    with pytest.raises(error, match=message):
        function(**arguments)


@pytest.mark.parametrize("name", ["omp", "tukey", "mp"])
def test_bad_batches_are_named(name):
    Y = np.ones((40, 3))
    with pytest.raises(ValueError, match=r"Y\.T"):
        rl.encode(np.eye(3), Y.T, name, 1)
    assert rl.encode(np.eye(3), Y[:0], name, 1).coef.shape == (0, 3)
    Y[37, 2] = np.inf
    with pytest.raises(ValueError, match=r"Y\[37, 2\] is inf.*sample_weight"):
        rl.encode(np.eye(3), Y, name, 1)
