"""Rewrite a problem whose numbers would defeat the loop's tolerances, and undo that in the result.

The loop starts from least squares and measures everything against the signal's size, so a huge
offset or a no-data value such as -3.4e38 would leave it no digits for the rest. `beside_fixed`
rewrites the atoms and `tame` the signals, before either path runs. Ordinary problems are untouched.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from robomp_lab.core import algebra
from robomp_lab.core.aliases import Array, Floats, Indices
from robomp_lab.core.constants import DEPENDENT, EXACT
from robomp_lab.core.results import Fit, Iterate, Step, freeze
from robomp_lab.core.validation import Request

WILD = 1e6  # typical samples: far beyond any paper's outliers, and well short of rounding trouble
HUGE_OFFSET = 1e3  # spreads: beyond this, a relative tolerance on it hides the rest of the code
KEPT_OFFSET = 1e2  # spreads: what stays of an offset, so that the constant atom is still picked
ROUNDING = 1e-14  # of a number's size: a smaller difference is not information
_HALF_ENERGY = 0.5**0.5  # of an atom's norm
_QUARTILES = (0.25, 0.5, 0.75, 1.0)

Result = TypeVar("Result", bound=Fit | Iterate)


@dataclass(frozen=True)
class Conditioned:
    """An easier `request` with the same answer as the `given` one, and the way back to that.

    Codes are handled as real components, shape (n_signals, n * dim).
    """

    given: Request
    request: Request
    fixed: Indices | None = None  # (f,): the real columns that were taken out of the others
    shares: Floats | None = None  # (f, n * dim): how much of each, out of each
    baseline: Floats | None = None  # (n_signals, n * dim): the code of what left the signals
    hidden: Array | None = None  # (n_signals,): whether a wild sample was hidden

    @property
    def changed(self) -> bool:
        """Whether results need restoring."""
        return self.request is not self.given

    def codes(self, coef: Array) -> Array:
        """Return the given problem's codes from those of the easier one, in the same shape."""
        flat = algebra.flatten(coef).copy()
        if self.baseline is not None:
            flat += self.baseline * _in_use(flat, self.given.dim)
        if self.shares is not None:
            flat[:, self.fixed] -= flat @ self.shares.T
        return flat.view(coef.dtype).reshape(coef.shape)

    def stop_reason(self, reason: str, index: int = 0) -> str:
        """Return the `reason` of signal `index`, owning up to the samples that were left out."""
        hid_samples = self.hidden is not None and self.hidden[index]
        if hid_samples and reason in ("exact_fit", "max_residual"):
            return f"{reason}_on_inliers"
        return reason

    def restore(self, result: Result) -> Result:
        """Express a result for one signal in terms of the given problem."""
        if not self.changed:
            return result
        coef = self.codes(result.coef[None])
        changes = {"coef": coef[0], "residual": residuals(self.given, coef)[0]}
        if isinstance(result, Fit):
            changes["stop_reason"] = self.stop_reason(result.stop_reason)
        return replace(result, **changes)

    def restore_step(self, step: Step) -> Step:
        """Do the same for a step of a trace."""
        iterates, fit = tuple(map(self.restore, step.iterates)), self.restore(step.fit)
        results: list[Fit | Iterate] = [fit, *iterates]
        for result in results:
            freeze(result.coef)
            freeze(result.residual)
        return replace(step, iterates=iterates, fit=fit)


def beside_fixed(request: Request) -> Conditioned:
    """Project the fixed atoms out of the others, which are then judged by what they add.

    Time stamps beside an intercept would otherwise pass for a copy of it. An operator's atoms
    are left as they are.
    """
    if not len(request.fixed) or not request.dense:
        return Conditioned(request, request)
    (m, n), dim = request.D.shape[:2], request.dim
    given = request.sample_weight
    weight = np.ones(m) if given is None else np.atleast_2d(given).mean(axis=0, dtype=float)
    root_weight, D = np.repeat(np.sqrt(weight), dim)[:, None], algebra.embed(request.D, dim)
    blocks = np.arange(n) if request.block_of is None else request.block_of
    is_fixed = np.repeat(np.isin(blocks, blocks[request.fixed]), dim)
    fixed = np.flatnonzero(is_fixed)[_independent(root_weight * D[:, is_fixed])]
    Q, R = np.linalg.qr(root_weight * D[:, fixed])
    norms = np.sqrt(np.einsum("i,ij,ij->j", root_weight[:, 0] ** 2, D, D))
    overlap = np.linalg.norm((root_weight * Q).T @ D, axis=0)
    # A spike or an indicator keeps its zeros, by which a robust search knows it, if it can.
    mostly_zero = np.repeat(np.count_nonzero(_sizes(request.D, dim), axis=0) < m / 2, dim)
    moved = ~is_fixed & (overlap > np.where(mostly_zero, _HALF_ENERGY, EXACT) * norms)
    if not moved.any():
        return Conditioned(request, request)

    shares = np.zeros((len(fixed), n * dim))
    for _ in range(2):  # the second pass removes the rounding error of the first
        share = np.linalg.solve(R, (root_weight * Q).T @ D) * moved
        D, shares = D - D[:, fixed] @ share, shares + share
    D[:, moved & (np.linalg.norm(root_weight * D, axis=0) <= ROUNDING * norms)] = 0
    return Conditioned(request, _with_atoms(request, D), fixed, shares)


def _independent(columns: Floats) -> Indices:
    """Return the positions of the columns that add to the span of those before them."""
    norms, kept = np.linalg.norm(columns, axis=0), np.arange(columns.shape[1])
    while True:
        distances = np.abs(np.diag(np.linalg.qr(columns[:, kept], mode="r")))
        measured = kept[: len(distances)]  # no more than there are rows
        dependent = np.flatnonzero(distances <= DEPENDENT * norms[measured])
        if not len(dependent):
            return measured
        kept = np.delete(kept, dependent[0])


def _with_atoms(request: Request, embedded: Floats) -> Request:
    """Give a request the atoms whose real matrix, shape (m * dim, n * dim), is `embedded`."""
    (m, n), dim = request.D.shape[:2], request.dim
    parts = np.ascontiguousarray(embedded[:, ::dim].reshape(m, dim, n).transpose(0, 2, 1))
    atoms = parts.view(request.D.dtype).reshape(request.D.shape)
    return replace(request, D=atoms, energies=(parts**2).sum(axis=(0, 2)))


def is_extreme(request: Request, start: int = 0, stop: int = 1) -> bool:
    """Say quickly whether a robust method may need :func:`tame` for signals `start` to `stop`."""
    if not request.method.robust:
        return False
    size = _sizes(request.signals(start, stop), request.dim)
    size.sort()
    # The quartiles give only a rough spread, so the test for an offset has a margin of 2.
    if len(size) == 1 and size.item(-1) > 0:  # plain numbers are far quicker than arrays of one
        nonzero = size[0, size[0].searchsorted(0.0, "right") :]
        low, median, high, top = (nonzero.item(int(q * (len(nonzero) - 1))) for q in _QUARTILES)
        return top / WILD > median or min(high - median, median - low) < 2 * median / HUGE_OFFSET
    low, median, high, top = _nonzero_quantiles(size, np.array(_QUARTILES)).T
    has_offset = np.minimum(high - median, median - low) < 2 * (median / HUGE_OFFSET)
    return bool((has_offset | (top / WILD > median)).any())


def tame(problem: Conditioned, code: Callable[[Request], Array]) -> Conditioned:
    """Take huge offsets and wild samples out of the signals.

    A sample that dwarfs the others may be real, like the top of a narrow peak. So it is hidden
    only if the method itself, which `code` runs, fails to explain it.
    """
    request, dim = problem.request, problem.request.dim
    Y, given = request.signals(0, len(request.Y)), request.weights(0, len(request.Y))
    weight = np.array(np.broadcast_to(1.0 if given is None else given, Y.shape[:2]))
    visible = weight > 0
    tamed, offset_codes = _without_offset(request, Y, visible)
    size = _sizes(tamed, dim) * visible
    limit = WILD * typical(size)
    wild = size > limit
    if not (wild.any() or offset_codes.any()):
        return problem
    excess = size / np.where(limit, limit, 1)
    tamed, spike_codes, wild = _with_lower_spikes(request, tamed, wild, excess)

    rows = np.flatnonzero(wild.any(axis=1) | offset_codes.any(axis=1))
    while len(rows):  # code these signals, hide what that fails to explain, and try again
        trial = replace(request, Y=tamed[rows], bounds=request.bounds[rows])
        coef = code(replace(trial, sample_weight=weight[rows]))
        suspect = wild[rows] & (weight[rows] > 0)
        hide = _unexplained(size[rows], _sizes(residuals(trial, coef), dim), suspect)
        weight[rows] = np.where(hide, 0, weight[rows])
        again = hide.any(axis=1)
        # Without the atom that was to carry it, the offset must stay in the signal.
        unused = ~_in_use(algebra.flatten(coef), dim)
        undo = rows[~again & (offset_codes[rows] * unused).any(axis=1)]
        tamed[undo], offset_codes[undo], spike_codes[undo] = Y[undo], 0, 0
        rows = rows[again]

    hidden = (visible & (weight == 0)).any(axis=1)
    sample_weight = weight if hidden.any() else request.sample_weight
    easier = replace(request, Y=tamed, sample_weight=sample_weight)
    return replace(problem, request=easier, baseline=offset_codes + spike_codes, hidden=hidden)


def _unexplained(size: Floats, residual: Floats, suspect: Array) -> Array:
    """Mark the suspects that a fit did not halve, if the largest is one. All are (n_signals, m)."""
    suspect_size = size * suspect
    largest = suspect_size.max(axis=1, keepdims=True)
    # Those that the largest dwarfs in turn are judged by a later fit, without it.
    missed = (suspect_size > largest / WILD) & ~(residual < size / 2)
    return missed & (missed & (suspect_size == largest)).any(axis=1, keepdims=True)


def _without_offset(request: Request, Y: Array, visible: Array) -> tuple[Array, Floats]:
    """Return the signals with little left of any huge offset, and the codes of what went."""
    dim, n = request.dim, request.D.shape[1]
    parts = algebra.flatten(Y).reshape(*visible.shape, dim)
    offset = _lower_median(parts, visible)
    height = np.abs(offset).max(axis=2)
    spread = typical(np.abs(parts - offset).max(axis=2) * visible)
    huge = (spread < height / HUGE_OFFSET) & (spread > ROUNDING * height)
    constant = _constant_code(request, visible.max(axis=0)) if huge.any() else None
    if constant is None:
        return Y.copy(), np.zeros((len(Y), n * dim))
    taken = offset[:, 0] * np.where(huge, 1 - KEPT_OFFSET * spread / np.where(huge, height, 1), 0)
    return (parts - taken[:, None]).view(Y.dtype).reshape(Y.shape), taken @ constant.T


def _lower_median(parts: Floats, visible: Array) -> Floats:
    """Reduce (n_signals, m, dim) to (n_signals, 1, dim) over the visible samples; 0 if none is."""
    ordered = np.sort(np.where(visible[..., None], parts, np.inf), axis=1)
    middle = np.maximum(visible.sum(axis=1) - 1, 0) // 2
    return np.nan_to_num(np.take_along_axis(ordered, middle[:, None, None], axis=1), posinf=0)


def _constant_code(request: Request, visible: Array) -> Floats | None:
    """Return the code of each component's constant 1, shape (n * dim, dim), if there is one.

    It uses the fixed atoms if they make a constant where `visible`, and else one constant atom.
    """
    dim, n, atoms = request.dim, request.D.shape[1], np.arange(request.D.shape[1])
    if not request.dense:  # a constant atom is likely to be the one most like a constant
        atoms = np.union1d(request.fixed, [np.abs(request.D.adjoint(1.0 * visible)).argmax()])
    D = (request.D if request.dense else request.D[:, atoms])[visible]
    size = _sizes(D, dim).max(axis=0)
    is_constant = (size > 0) & (_sizes(D - D[0], dim).max(axis=0) <= ROUNDING * size)
    ones = np.tile(np.eye(dim), (len(D), 1))
    for used in filter(len, (atoms.searchsorted(request.fixed), np.flatnonzero(is_constant)[:1])):
        A = algebra.embed(D[:, used], dim)
        solution = np.linalg.lstsq(A, ones)[0]
        if np.abs(A @ solution - ones).max() <= ROUNDING:
            parts, code = solution.reshape(-1, dim, dim), np.zeros((n, dim, dim))
            code[atoms[used]] = parts * (np.abs(parts) * size[used, None, None] > ROUNDING)
            return code.reshape(-1, dim)
    return None


def _with_lower_spikes(
    request: Request, Y: Array, wild: Array, excess: Floats
) -> tuple[Array, Floats, Array]:
    """Lower the `wild` samples that have a spike atom, which are `excess` times the limit.

    Returns the signals, the codes of what went, and a mask of the samples that are still wild.
    """
    dim, n, wild = request.dim, request.D.shape[1], wild.copy()
    parts, codes = algebra.flatten(Y).reshape(*wild.shape, dim), np.zeros((len(Y), n, dim))
    nonzero = _sizes(request.D, dim) > 0 if request.dense else np.zeros((1, 0), bool)
    for atom in np.flatnonzero(nonzero.sum(axis=0) == 1):
        i = nonzero[:, atom].argmax()
        rows = np.flatnonzero(wild[:, i])
        ratio = np.minimum(excess[rows, i, None], np.finfo(float).max)
        lowered = parts[rows, i] / ratio * (1 + np.log1p(np.log(ratio)))  # in their order of size
        entry = algebra.embed(request.D[i : i + 1, atom : atom + 1], dim)
        codes[rows, atom] = (parts[rows, i] - lowered) @ np.linalg.inv(entry).T
        parts[rows, i], wild[rows, i] = lowered, False
    return parts.view(Y.dtype).reshape(Y.shape), codes.reshape(len(Y), -1), wild


def residuals(request: Request, coef: Array) -> Array:
    """Return what codes of shape (n_signals, n) or (n_signals, n, 4) leave of the signals."""
    if request.dim == 4:
        return request.Y - np.array([algebra.quaternion_matvec(request.D, x) for x in coef])
    return request.Y - (request.D @ coef.T).T


def typical(size: Floats, level: float | Floats = 0.5) -> Floats:
    """Return a quantile of the last axis, past its zeros: [0, 0, 1, 5, 9] gives [5] at 0.5."""
    return _nonzero_quantiles(np.sort(size), level)


def _nonzero_quantiles(ordered: Floats, levels: float | Floats) -> Floats:
    count = np.count_nonzero(ordered, axis=-1, keepdims=True)
    n_larger = np.ceil((1 - levels) * (count - 1)).clip(0).astype(np.intp)
    return np.take_along_axis(ordered, -1 - n_larger, axis=-1)


def _sizes(Y: Array, dim: int) -> Floats:
    """Return the largest component of each sample; unlike its modulus, that cannot overflow."""
    return np.abs(Y) if dim == 1 else np.abs(algebra.components(Y, dim)).max(axis=-1)


def _in_use(flat: Floats, dim: int) -> Array:
    """Mark all components of the atoms that codes of shape (n_signals, n * dim) use."""
    return flat.reshape(len(flat), -1, dim).any(axis=2).repeat(dim, axis=1)
