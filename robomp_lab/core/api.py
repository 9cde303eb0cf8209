"""The solver's public functions: check the arguments, then hand them to a path."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robomp_lab.core.aliases import Indices, Progress
from robomp_lab.core.constants import IRLS_TOL
from robomp_lab.core.method import Method
from robomp_lab.core.reference import driver as readable
from robomp_lab.core.reference import selection
from robomp_lab.core.reference.fitting import fit_blocks, opening
from robomp_lab.core.reference.system import Move, System
from robomp_lab.core.results import Codes, Fit, Step
from robomp_lab.core.runtime import joint as jointly
from robomp_lab.core.runtime import paths
from robomp_lab.core.validation import Request, atom_indices, check


def solve(
    D: Any,
    y: ArrayLike,
    method: str | Method = "auto",
    sparsity: int | None = None,
    *,
    max_residual: float | None = None,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    fixed: ArrayLike | None = None,
    irls_tol: float = IRLS_TOL,
    positive: bool = False,
    column_norms: ArrayLike | None = None,
    atom_names: ArrayLike | None = None,
    index: ArrayLike | None = None,
) -> Fit:
    """Write a signal as a combination of a few atoms.

    Parameters
    ----------
    D : array_like, sparse matrix or operator of shape (m, n), or (m, n, 4) for quaternions
        The dictionary, real or complex. Atoms are columns, of any norm. The greedy methods never
        make a sparse matrix, or a SciPy or PyLops operator, dense; ``auto`` does up to 32 MB.
    y : array_like of shape (m,), or (m, 4) for quaternions
        The signal.
    method : str or Method
        A name from :func:`methods`, in any letter case, or a recipe.
    sparsity : int, optional
        The most atoms to pick, or the most groups. Only ``auto``, ``bayes``, ``lasso`` and
        ``l1-l1`` work with neither this nor `max_residual`.
    max_residual : float, optional
        Stop once the norm of ``sqrt(sample_weight) * (y - D @ coef)`` is at most this. It is a
        norm in the units of `y`, not a square, and outliers count towards it.
    sample_weight : array_like of shape (m,), optional
        How many times each sample counts. 0 hides it completely, even if it is NaN.
    groups : array_like of shape (n,), optional
        A label per atom; atoms with the same label are picked together.
    fixed : array_like of int, optional
        Atoms that are in the fit from the start, such as an intercept. They do not count
        towards `sparsity`.
    irls_tol : float
        Reweighting stops when the coefficients change by less than this share.
    positive : bool
        Allow no negative coefficient, but for those of the `fixed` atoms.
    column_norms : float or array_like of shape (n,), optional
        Of an operator. By default its attribute of that name if it has one, and otherwise they
        are worked out as far as the picks need.
    atom_names : array_like of shape (n,), optional
        By default the columns of `D`, if it is a DataFrame.
    index : array_like of shape (m,), optional
        Where the samples lie, such as wavenumbers or dates. By default the pandas index of `y`,
        or else of `D`. It only labels the result: samples are matched by position.

    Returns
    -------
    Fit

    Examples
    --------
    >>> fit = solve([[1.0]] * 5, [2.0, 2.0, 2.0, 2.0, 90.0], method="tukey", sparsity=1)
    >>> fit.coef.round(6), fit.weights.round(6)
    (array([2.]), array([1., 1., 1., 1., 0.]))
    """
    options = max_residual, sample_weight, groups, fixed, irls_tol, positive, column_norms
    request = check(D, y, True, method, sparsity, *options, atom_names, index)
    return paths.solve(request)


def trace(
    D: Any,
    y: ArrayLike,
    method: str | Method = "auto",
    sparsity: int | None = None,
    *,
    max_residual: float | None = None,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    fixed: ArrayLike | None = None,
    irls_tol: float = IRLS_TOL,
    positive: bool = False,
    column_norms: ArrayLike | None = None,
    atom_names: ArrayLike | None = None,
    index: ArrayLike | None = None,
) -> Iterator[Step]:
    """Solve as :func:`solve` does, showing each step. Nothing needs compiling.

    Parameters
    ----------
    D, y, method, sparsity, max_residual, sample_weight, groups, fixed, irls_tol
        As in :func:`solve`.
    positive, column_norms, atom_names, index
        As in :func:`solve`.

    Returns
    -------
    iterator of Step
        One per pick, computed as you ask for them; none if no pick is needed. The last
        step's `fit` is what :func:`solve` returns.
    """
    options = max_residual, sample_weight, groups, fixed, irls_tol, positive, column_norms
    request = check(D, y, True, method, sparsity, *options, atom_names, index)
    return paths.trace(request)


def encode(
    D: Any,
    Y: ArrayLike,
    method: str | Method = "auto",
    sparsity: int | None = None,
    *,
    max_residual: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    fixed: ArrayLike | None = None,
    irls_tol: float = IRLS_TOL,
    positive: bool = False,
    column_norms: ArrayLike | None = None,
    atom_names: ArrayLike | None = None,
    index: ArrayLike | None = None,
    joint: bool = False,
    n_threads: int | None = None,
    progress: Progress | None = None,
) -> Codes:
    """Solve for many signals at once.

    Parameters
    ----------
    D, method, sparsity, groups, fixed, irls_tol, positive, column_norms, atom_names, index
        As in :func:`solve`.
    Y : array_like of shape (n_signals, m), or (n_signals, m, 4) for quaternions
        Signals are rows. A DataFrame's index names them, and its columns are the default `index`.
    max_residual : float or array_like of shape (n_signals,), optional
        As in :func:`solve`, for all signals or for each.
    sample_weight : array_like of shape (m,) or (n_signals, m), optional
        As in :func:`solve`, for all signals or for each. A wholly hidden signal gets a zero code.
    joint : bool
        Give all signals the same atoms, each with its own coefficients, scale and weights. It is
        for ``auto`` and the greedy methods, on one thread. Picks go on until every signal meets
        its `max_residual`. Each distinct row of `sample_weight` costs a copy of a dense `D`.
    n_threads : int, optional
        By default, all cores. The result does not depend on it.
    progress : callable, optional
        Called with the share done after each chunk; raising from it cancels the rest.

    Returns
    -------
    Codes

    Examples
    --------
    >>> encode(np.eye(3), [[3, 0, 2], [0, 1, 4]], "omp", 1, joint=True).coef.toarray()
    array([[0., 0., 2.],
           [0., 0., 4.]])
    """
    if not isinstance(joint, bool | np.bool_):
        raise TypeError(f"joint must be True or False; got {joint!r}.")
    options = max_residual, sample_weight, groups, fixed, irls_tol, positive, column_norms
    request = check(D, Y, False, method, sparsity, *options, atom_names, index)
    return (jointly.encode if joint else paths.encode)(request, n_threads, progress)


def refit(
    D: ArrayLike,
    y: ArrayLike,
    support: ArrayLike,
    method: str | Method = "tukey",
    *,
    sample_weight: ArrayLike | None = None,
    irls_tol: float = IRLS_TOL,
    atom_names: ArrayLike | None = None,
    index: ArrayLike | None = None,
) -> Step:
    """Fit atoms of your own choice, as `method` would fit the ones it picks.

    Parameters
    ----------
    D, y, method, sample_weight, irls_tol, atom_names, index
        As in :func:`solve`. ``auto`` fits like ``mm``.
    support : array_like of int, shape (k,)
        The atoms. One that depends on those before it is left out.

    Returns
    -------
    Step
        With every IRLS round in `iterates`, and the correlations of the signal itself.
    """
    options = None, sample_weight, None, None, irls_tol
    request = check(D, y, True, method, 1, *options, atom_names=atom_names, index=index)
    atoms = atom_indices(support, "support", request.D.shape[1])
    problem = paths.conditioned(request, lambda trial: _refit(trial, atoms).fit)
    return paths.labelled(problem.restore_step(_refit(problem.request, atoms)), request)


def _refit(request: Request, atoms: Indices) -> Step:
    system, method = System.of(request), request.method
    scores = selection.score(system, method, opening(system, method))
    move = Move("pick", scores, fit_blocks(system, method, tuple(atoms)), "Fitted the given atoms.")
    return readable.describe(system, move, np.empty(0, dtype=np.intp), "converged", 1)
