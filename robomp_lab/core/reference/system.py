"""The standard form that the readable loop works on, and the way back to the caller's units.

In standard form everything is real, hidden samples are gone, atoms have unit norm and the
largest sample has size 1. What gets picked is a *block* of columns: one atom, or one group.
"""

from collections import deque
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from robomp_lab.core import algebra, scales
from robomp_lab.core.aliases import Array, Floats, Indices
from robomp_lab.core.constants import DEPENDENT, EXACT, SCALE_FLOOR, SMALLEST_SCALE
from robomp_lab.core.matrix_free import Shifts
from robomp_lab.core.reference.atoms import Atoms
from robomp_lab.core.reference.basis import Factoriser
from robomp_lab.core.reference.events import LONG, SparseAtoms, SparseFactoriser
from robomp_lab.core.results import Fit, Iterate
from robomp_lab.core.validation import Request


@dataclass(frozen=True)
class State:
    """A fit of some blocks, in standard form.

    `columns` are the independent columns of `blocks`, and `coef` their coefficients. `history`
    holds the earlier rounds of the same fit.
    """

    blocks: tuple[int, ...]
    columns: Indices
    coef: Floats
    residual: Floats
    weights: Floats
    scale: float
    history: tuple["State", ...] = field(default=(), repr=False)
    probability: Floats | None = None


@dataclass(frozen=True)
class Move:
    """One step of a search: its kind, the atoms' scores before it and the state after it."""

    kind: str
    scores: Floats
    state: State
    note: str = ""


# A search yields its moves, and returns the last state with the reason for stopping.
Search = Generator[Move, None, tuple[State, str]]


@dataclass(frozen=True)
class System:
    """One problem in standard form.

    Attributes
    ----------
    atoms : ndarray or Atoms of shape (m * dim, n * dim)
    factorise : callable
        Gives the QR factors of some columns, under the sample weights.
    signal : ndarray of shape (m * dim,)
    sample_weight : ndarray of shape (m,)
        The visible samples' weights.
    norms : ndarray of shape (n,)
        What each atom was divided by; 0 for a zero atom.
    unit : float
        What the signal was divided by.
    bound : float
        `max_residual` in that unit; negative if there is none.
    """

    request: Request
    visible: Array
    sample_weight: Floats
    atoms: Any
    factorise: Factoriser
    norms: Floats
    block_of: Indices
    signal: Floats
    given: Array
    unit: float = 1.0
    floor: float = 0.0
    bound: float = -1.0

    @classmethod
    def of(cls, request: Request, index: int = 0, like: "System | None" = None) -> "System":
        """Standardise signal `index`, reusing the atoms of `like` if the weights are shared."""
        weights = request.weights(index, index + 1)
        if like is None or (weights is not None and weights.ndim == 2):
            like = cls._atoms_only(request, np.ones(len(request.D)) if weights is None else weights)
        y = algebra.components(request.signals(index, index + 1)[0], request.dim)[like.visible]
        unit = float(np.abs(y).max(initial=0)) or 1.0
        size = scales.moduli(y / unit)
        typical = scales.quantile(size, like.sample_weight) if len(size) else 0.0
        return replace(
            like,
            signal=y.ravel() / unit,
            given=request.Y[index],
            unit=unit,
            floor=max(SCALE_FLOOR * (typical or 1.0), SMALLEST_SCALE),
            bound=request.bounds[index] / unit,
        )

    @classmethod
    def _atoms_only(cls, request: Request, weights: Floats) -> "System":
        weights = weights.ravel()
        visible = weights > 0
        atoms: Any
        if request.dense:
            atoms, norms = _unit_atoms(request, weights)
        else:
            long = isinstance(request.D, Shifts) and len(request.D) >= LONG
            atoms = (SparseAtoms if long else Atoms)(request, weights)
            norms = atoms.norms
        block_of = np.arange(len(norms)) if request.block_of is None else request.block_of
        weights, empty = weights[visible], np.empty(0)
        kind = SparseFactoriser if isinstance(atoms, SparseAtoms) else Factoriser
        factorise = kind(atoms, np.repeat(np.sqrt(weights), request.dim))
        return cls(request, visible, weights, atoms, factorise, norms, block_of, empty, empty)

    @property
    def dim(self) -> int:
        """Real components per number."""
        return self.request.dim

    @property
    def long(self) -> bool:
        """Whether the atoms are events in a long signal; see `events.py`."""
        return isinstance(self.atoms, SparseAtoms)

    @property
    def many_at_once(self) -> bool:
        """Whether a step may pick, or drop, many single atoms that do not overlap."""
        return self.long and self.request.block_of is None

    def history(self) -> deque[State]:
        """Return a place for a fit's rounds; a long signal keeps none, to save memory."""
        return deque(maxlen=0 if self.long else None)

    @cached_property
    def sizes(self) -> Indices:
        """The number of non-zero atoms in each block."""
        return np.bincount(self.block_of, self.norms > 0).astype(np.intp)

    @cached_property
    def fixed(self) -> tuple[int, ...]:
        """The blocks that are in the fit from the start."""
        return tuple(dict.fromkeys(self.block_of[self.request.fixed].tolist()))

    @property
    def limit(self) -> int:
        """The most blocks to pick."""
        return self.request.sparsity or min(len(self.sizes), len(self.sample_weight))

    def picks(self, state: State) -> list[int]:
        """Return the blocks of `state` that count towards the sparsity."""
        return [block for block in state.blocks if block not in self.fixed]

    def rows(self, per_sample: Floats) -> Floats:
        """Repeat a value per sample for each of the sample's rows."""
        return per_sample if self.dim == 1 else np.repeat(per_sample, self.dim)

    def samples(self, residual: Floats) -> Floats:
        """Arrange a residual by sample: shape (m,), or (m, dim)."""
        return residual if self.dim == 1 else residual.reshape(-1, self.dim)

    def members(self, block: int) -> Indices:
        """Return the non-zero atoms of a block."""
        if self.request.block_of is None:
            return np.array([block] if self.norms[block] else [], dtype=np.intp)
        return np.flatnonzero((self.block_of == block) & (self.norms > 0))

    def columns(self, atoms: Indices) -> Indices:
        """Return the real columns of some atoms."""
        return (atoms[:, None] * self.dim + np.arange(self.dim)).ravel()

    def distances(self, columns: Indices) -> Floats:
        """Return how far each column is from the span of those before it."""
        diagonal = np.abs(np.diag(self.factorise(columns)[1]))
        return np.append(diagonal, np.zeros(len(columns) - len(diagonal)))

    def extend(
        self,
        blocks: tuple[int, ...],
        columns: Indices,
        candidates: Sequence[int] | Indices,
        count: int,
    ) -> tuple[tuple[int, ...], Indices]:
        """Add to `blocks` and their `columns` the first `count` candidates that add to the span."""
        first = [int(block) for block in candidates[:count]]
        members = [self.members(block) for block in first]
        trial = np.concatenate([columns, *map(self.columns, members)])
        # One factorisation settles the usual case, in which every one of them does.
        if all(map(len, members)) and (self.distances(trial) > DEPENDENT).all():
            return (*blocks, *first), trial
        most = len(blocks) + count
        for block in candidates:
            if len(blocks) == most or len(columns) == len(self.signal):
                break
            before = len(columns)
            for atom in self.members(block):
                trial = np.append(columns, self.columns(atom[None]))
                if self.distances(trial)[-1] > DEPENDENT:
                    columns = trial
            blocks += (int(block),) * (len(columns) > before)
        return blocks, columns

    def independent(self, blocks: Sequence[int]) -> tuple[tuple[int, ...], Indices]:
        """Return those of `blocks` that add to the span of the earlier ones, and their columns."""
        return self.extend((), np.empty(0, dtype=np.intp), blocks, len(blocks))

    def norm(self, residual: Floats) -> float:
        """Return the norm of a residual under the sample weights."""
        return float(np.sqrt(self.rows(self.sample_weight) @ residual**2))

    def satisfied(self, state: State) -> str | None:
        """Return why the residual of `state` is small enough, or None."""
        left = self.norm(state.residual)
        if left <= EXACT * self.norm(self.signal):
            return "exact_fit"
        return "max_residual" if left <= self.bound else None

    def finished(self, state: State) -> str | None:
        """Return why no further pick is wanted after `state`, or None."""
        if reason := self.satisfied(state):
            return reason
        if len(self.picks(state)) >= self.limit:
            return "sparsity" if self.request.sparsity else "no_useful_atom"
        return None

    def support(self, state: State) -> Indices:
        """Return the atoms of `state`, in the order chosen."""
        return state.columns[:: self.dim] // self.dim

    def iterate(self, state: State) -> Iterate:
        """Express `state` in the caller's units."""
        request, dim = self.request, self.dim
        flat = np.zeros(self.atoms.shape[1])
        flat[state.columns] = state.coef * self.unit / self.norms[state.columns // dim]
        coef = algebra.assemble(flat, dim)
        support = self.support(state)
        product = algebra.quaternion_matvec if dim == 4 else np.dot
        fitted = (
            product(request.D[:, support], coef[support]) if request.dense else request.D @ coef
        )
        residual = self.given.astype(coef.dtype) - fitted
        weights = np.zeros(len(self.visible))
        weights[self.visible] = state.weights
        return Iterate(coef, residual, weights, state.scale * self.unit)

    def state_of(self, fit: Fit) -> State:
        """Express a real fit of single atoms in standard form."""
        coef = fit.coef[fit.support] * self.norms[fit.support] / self.unit
        residual, weights = (
            self.signal - self.atoms[:, fit.support] @ coef,
            fit.weights[self.visible],
        )
        return State(
            tuple(fit.support.tolist()), fit.support, coef, residual, weights, fit.scale / self.unit
        )

    def report(self, state: State, reason: str, n_iter: int) -> Fit:
        """Express the outcome of a search in the caller's units."""
        last = self.iterate(state)
        support = self.support(state)
        fit = last.coef, support, last.weights, last.residual, last.scale
        return Fit(*fit, reason, n_iter, state.probability)


def _unit_atoms(request: Request, weights: Floats) -> tuple[Floats, Floats]:
    """Return a dense dictionary in standard form, and the norms that it was divided by."""
    D, energies, dim = request.D, request.energies, request.dim
    if request.sample_weight is not None:
        D = D[weights > 0]
        parts = algebra.components(D, dim)
        energies = np.einsum("i,ijc,ijc->j", weights[weights > 0], parts, parts)
    norms = np.sqrt(energies)
    return algebra.embed(D, dim) / np.repeat(np.where(norms, norms, 1), dim), norms
