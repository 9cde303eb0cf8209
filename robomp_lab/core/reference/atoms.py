"""An operator's atoms in standard form, worked out only as far as the picks need them."""

import heapq
from functools import cached_property

import numpy as np

from robomp_lab.core import algebra, scales
from robomp_lab.core.aliases import Floats, Indices
from robomp_lab.core.constants import UNSEEN
from robomp_lab.core.reference.basis import Columns
from robomp_lab.core.validation import Request

PROBES = 32  # products that estimate all the norms, each to about an eighth
MARGIN = 1.5  # an estimate is this much too long once in 15,000 times
CHECKED_ATOMS = 2**18  # divided by n, the most norms to work out for one pick
FEWEST_CHECKS = 4
ZERO_PROBES = 4  # enough to tell a zero from anything else
KEPT_BYTES = 2**25  # of columns, beyond twice the active set


def _at_once(request: Request) -> int:
    """Return how many atoms the method takes from one ranking."""
    method = request.method
    if method.search == "cosamp" or method.selection == "regularised":
        return 2 * (request.sparsity or FEWEST_CHECKS)
    return int(method.value("picks", method.value("branches", 1)))


class Atoms:
    """Stands in for `System.atoms`: it answers to ``atoms[:, columns]`` and ``r @ atoms``.

    Attributes
    ----------
    norms : ndarray of shape (n,)
        Under the sample weights. Estimates are replaced in place, before an atom is first used.
    """

    __array_ufunc__ = None  # so that NumPy leaves ``r @ atoms`` to us

    def __init__(self, request: Request, weights: Floats) -> None:
        D, dim = request.D, request.dim
        self.D, self.weights, self.dim, self.positive = D, weights, dim, request.positive
        self.leaders, self._request = _at_once(request), request
        self.visible = weights > 0
        self.shape = (int(self.visible.sum()) * dim, D.shape[1] * dim)
        given = D.norms is not None and weights.min() == weights.max()
        if given:
            self.norms = D.norms * np.sqrt(weights[0])
        else:
            self.norms = np.sqrt(D.energies(weights, PROBES))
        self.exact = (self.norms == 0) | given | D.has_entries
        self._inverse_norms = 1 / np.where(self.norms, self.norms, np.inf)
        self._kept: dict[int, Floats] = {}
        self._last = Columns(self.shape[0])

    def __getitem__(self, index: tuple[slice, Indices]) -> Floats:
        columns = index[1]
        if not np.array_equal(columns, self._last.indices):
            new = columns[self._last.shared(columns) :].tolist()
            rows = [self._atom(column // self.dim)[column % self.dim] for column in new]
            self._last.replace(columns, np.reshape(rows, (len(new), self.shape[0])).T)
        return self._last.matrix

    def __rmatmul__(self, r: Floats) -> Floats:
        whole = np.zeros(len(self.D), self.D.dtype)
        whole[self.visible] = algebra.assemble(r, self.dim)
        products = algebra.components(self.D.adjoint(whole), self.dim)
        if not self.exact.all():
            self._check_leaders(products[:, 0] if self.positive else scales.moduli(products))
        return (products * self._inverse_norms[:, None]).ravel()

    def visibility(self, weights: Floats) -> Floats:
        """Return the share of each atom's energy that `weights` leave; roughly, but for a zero."""
        whole = self.weights.copy()
        whole[self.visible] *= weights
        return self.D.energies(whole, ZERO_PROBES) * self._inverse_norms**2

    def per_visible_norm(self, scores: Floats, weights: Floats) -> Floats:
        """Divide `scores` by the norm that `weights` leave of each atom, exactly for the best."""
        if not (self.D.has_entries or self._request.likeness.local):
            return scores  # as every atom loses about the same
        share = self.visibility(weights)
        if self.D.has_entries:
            return scores / np.sqrt(np.maximum(share, UNSEEN))
        # The same probes without the weights err in the same way, which cancels.
        share /= np.maximum(self._visibility_of_all, UNSEEN)
        result, checked = scores / np.sqrt(np.maximum(share, UNSEEN)), np.zeros(len(scores), bool)
        energy = np.repeat(self.weights[self.visible] * weights, self.dim)
        for _ in range(PROBES):
            atom = int((result * np.where(checked, 1, MARGIN)).argmax())
            if checked[atom]:
                break
            exact = energy @ self._atom(atom)[0] ** 2
            result[atom], checked[atom] = scores[atom] / np.sqrt(max(exact, UNSEEN)), True
        return result

    @cached_property
    def _visibility_of_all(self) -> Floats:
        return self.visibility(np.ones(self.shape[0] // self.dim))

    def _check_leaders(self, products: Floats) -> None:
        """Work out the norms of the atoms that could be among the best."""
        scores = products * self._inverse_norms
        known = np.flatnonzero(self.exact)
        best = heapq.nlargest(self.leaders, [0.0] * self.leaders + scores[known].tolist())[::-1]
        scores[known] = 0
        for _ in range(max(CHECKED_ATOMS // len(scores), FEWEST_CHECKS * self.leaders)):
            atom = int(scores.argmax())
            if MARGIN * scores[atom] <= best[0]:
                return
            self._atom(atom)
            scores[atom] = 0
            heapq.heappushpop(best, products[atom] * self._inverse_norms[atom])

    def _atom(self, atom: int) -> Floats:
        """Return an atom's real columns as rows, shape (dim, m * dim)."""
        rows = self._kept.pop(atom, None)
        if rows is None:
            column = self.D[:, np.array([atom])][self.visible]
            if not self.exact[atom]:
                self.norms[atom] = np.sqrt(self.weights[self.visible] @ np.abs(column[:, 0]) ** 2)
                self._inverse_norms[atom], self.exact[atom] = 1 / (self.norms[atom] or np.inf), True
            rows = algebra.embed(column, self.dim).T / (self.norms[atom] or 1)
        self._kept[atom] = rows
        if len(self._kept) > KEPT_BYTES // rows.nbytes + 2 * len(self._last.indices):
            del self._kept[next(iter(self._kept))]
        return rows
