"""The K-SVD loop, under both `imaging.ksvd` and `RobustDictionaryLearning`. Atoms are rows."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import csr_array

from robomp_lab.core.aliases import Floats
from robomp_lab.core.scales import MAD_TO_SIGMA

_POWER_STEPS = 2  # few, because each iteration starts from the last one's atom
_MOVE_EVERY, _SETTLING = 3, 4  # a moved atom needs a few iterations to settle
_TWINS = 0.99  # atoms more alike than this are one atom twice
_IDLE, _WEAKEST = 0.2, 0.6  # shares of the median energy below which any, or the least, is spare
_NUDGE = 0.9  # far enough along the residuals that the two atoms part their users


def iterations(
    atoms: Floats,
    signals: Floats,
    code: Callable[[], tuple[csr_array, Floats]],
    n_iter: int,
    move_idle: bool = True,
) -> Iterator[Floats]:
    """Improve `atoms` in place, and yield the residual (n_signals, m) after each update.

    `code` gives the signals' codes in the present atoms, and the weight of each entry.
    """
    for done in range(n_iter):
        coef, weights = code()
        residual = signals - coef @ atoms
        energies = _update_atoms(atoms, coef, residual, weights)
        yield residual
        if move_idle and (done + 1) % _MOVE_EVERY == 0 and done + _SETTLING < n_iter:
            _move_idle(atoms, energies, coef, weights * residual)


def _update_atoms(atoms: Floats, coef: csr_array, residual: Floats, weights: Floats) -> Floats:
    """Refit each atom (a row) and keep `residual` in step. Returns the energy each carries."""
    columns, energies = coef.tocsc(), np.zeros(len(atoms))
    for k, atom in enumerate(atoms):
        entries = slice(columns.indptr[k], columns.indptr[k + 1])
        users, amounts = columns.indices[entries], columns.data[entries]
        if not amounts.any():
            continue
        weight, rest = weights[users], residual[users] + amounts[:, None] * atom
        weighted = weight * rest
        # Alternating least squares: with equal weights, the power method for the SVD.
        for _ in range(_POWER_STEPS):
            seen = amounts**2 @ weight
            np.divide(amounts @ weighted, seen, out=atom, where=seen > 0)
            atom /= np.linalg.norm(atom)
            amounts = weighted @ atom / np.maximum(weight @ atom**2, 1e-12 * weight.max())
        residual[users] = rest - amounts[:, None] * atom
        energies[k] = amounts**2 @ (weight @ atom**2)
    return energies


def _move_idle(atoms: Floats, energies: Floats, coef: csr_array, residual: Floats) -> None:
    """Send the least useful atoms to help those that fit worst.

    K-SVD gets stuck with one atom standing for two, and then its users' residuals line up.
    """
    twins = np.triu(np.abs(atoms @ atoms.T), 1).max(axis=0) > _TWINS
    idle = twins | (energies <= _IDLE * np.median(energies))
    idle[energies.argmin()] |= energies.min() < _WEAKEST * np.median(energies)
    users = csr_array(coef.T != 0)
    strain = ~idle * (users @ np.einsum("ij,ij->i", residual, residual))
    for helper, helped in zip(np.flatnonzero(idle), np.argsort(-strain), strict=False):
        if strain[helped] > 0:
            left = residual[users.indices[users.indptr[helped] : users.indptr[helped + 1]]]
            moved = atoms[helped] + _NUDGE * np.linalg.eigh(left.T @ left).eigenvectors[:, -1]
            atoms[helper] = moved / np.linalg.norm(moved)


def row_scales(residual: np.ndarray, sample_weight: np.ndarray) -> np.ndarray:
    """Return each signal's robust scale, from the median size of its entries, as a column."""
    ordered = np.sort(np.where(sample_weight > 0, np.abs(residual), np.inf), axis=1)
    middle = np.count_nonzero(sample_weight, axis=1)[:, None] // 2
    return MAD_TO_SIGMA * np.take_along_axis(ordered, middle, axis=1)


def unit_rows(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Scale rows to norm 1, drawing a random one in place of any that is zero."""
    rows = np.where(rows.any(axis=1, keepdims=True), rows, rng.standard_normal(rows.shape))
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
