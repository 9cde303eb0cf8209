"""Score the atoms against a residual, and choose among them."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from robomp_lab.core import scales
from robomp_lab.core.aliases import Floats, Indices
from robomp_lab.core.constants import INLIER, LP_ROUNDS, MOST_DROPS, TIED, UNSEEN, USELESS
from robomp_lab.core.losses import Lp
from robomp_lab.core.method import Method
from robomp_lab.core.reference.rules import PATIENCE, PATIENCE_SHARE
from robomp_lab.core.reference.system import State, System

_SHORTLIST = 256  # candidates, beyond twice the picks, that are worth sorting


def correlate(system: System, residual: Floats) -> Floats:
    """Return each atom's correlation, shape (n,), with a residual in standard form."""
    products = (system.rows(system.sample_weight) * residual) @ system.atoms
    return products.clip(0) if system.request.positive else scales.moduli(system.samples(products))


def visibility(system: System, weights: Floats) -> Floats:
    """Return the share of each atom's energy, shape (n,), that `weights` leave in view."""
    if not system.request.dense:
        return system.atoms.visibility(weights)
    first = system.atoms[:, :: system.dim]
    return np.einsum("i,ij,ij->j", system.rows(system.sample_weight * weights), first, first)


def per_visible_norm(system: System, scores: Floats, weights: Floats) -> Floats:
    """Divide `scores`, shape (n,), by the norm that `weights` leave of each atom."""
    if not system.request.dense:
        return system.atoms.per_visible_norm(scores, weights)
    return scores / np.sqrt(np.maximum(visibility(system, weights), UNSEEN))


def score(system: System, method: Method, state: State) -> Floats:
    """Return each atom's claim to be picked next, shape (n,); 0 if it has none."""
    if exact_on_inliers(system, method, state):
        return outlier_scores(system, state)
    if method.selection == "lp":
        return _lp_scores(system, method, state)
    target = system.rows(state.weights**method.weight_power) * state.residual
    scores = correlate(system, target)
    scores[scores <= USELESS * system.norm(target)] = 0
    # The ITL-correlation ranks atoms as the plain one does, so "itl" needs no branch.
    return scores * system.norms if method.selection == "inner_product" else scores


def exact_on_inliers(system: System, method: Method, state: State) -> bool:
    """Say whether a robust fit is exact on most samples, so that its weights leave nothing."""
    weighted = method.robust and (method.weigh_first or len(state.blocks) > 0)
    return weighted and state.scale <= system.floor


def outlier_scores(system: System, state: State) -> Floats:
    """Score atoms once the inliers fit exactly: only one that lives on the rest can help."""
    inliers = 1.0 * (scales.moduli(system.samples(state.residual)) <= INLIER * system.floor)
    scores = correlate(system, system.rows(1 - inliers) * state.residual)
    if inliers.sum() * system.dim <= len(state.columns):  # any k atoms fit k samples
        return scores
    return scores * (visibility(system, inliers) < UNSEEN)


def _lp_scores(system: System, method: Method, state: State) -> Floats:
    """Score by the share of the residual's lp cost that each atom alone can remove."""
    p, dim, m = method.value("p", 2.0), system.dim, len(system.sample_weight)
    atoms = system.atoms.reshape(m, dim, -1, dim)
    target = state.residual.reshape(m, dim, 1)
    energy = (atoms[..., 0] ** 2).sum(axis=1)
    left = target
    for _ in range(LP_ROUNDS):
        size = np.linalg.norm(left, axis=1)
        weights = system.sample_weight[:, None] * Lp.formula(size / state.scale, p)
        pull = np.einsum("ij,icjd,ic->jd", weights + 0 * energy, atoms, target[..., 0])
        coef = pull / np.maximum((weights * energy).sum(axis=0), np.finfo(float).tiny)[:, None]
        left = target - np.einsum("icjd,jd->icj", atoms, coef)
    after = system.sample_weight @ np.linalg.norm(left, axis=1) ** p
    gain = 1 - after / (system.sample_weight @ np.linalg.norm(target, axis=1) ** p)
    if system.request.positive:
        gain *= coef[:, 0] > 0
    return np.sqrt(np.where(gain > USELESS, gain, 0))


def by_block(system: System, scores: Floats) -> Floats:
    """Sum scores over each block (Wang, Section 2.3), evening out unequal sizes."""
    if system.request.block_of is None:
        return scores
    return np.bincount(system.block_of, scores) / np.sqrt(np.maximum(system.sizes, 1))


def barred(state: State, drops: Counter[int]) -> list[int]:
    """Return the blocks that are taken, and those that have turned negative too often."""
    return [*state.blocks, *(block for block, count in drops.items() if count >= MOST_DROPS)]


def ranking(system: System, scores: Floats, taken: Iterable[int]) -> Indices:
    """Return the blocks not yet `taken` that have any score, best first."""
    merit = by_block(system, scores).copy()
    merit[list(taken)] = 0
    # Deal very many into as many hands as are wanted: the worst hand's best is a safe cut.
    wanted = _SHORTLIST + 2 * system.limit
    width = len(merit) // wanted
    cut = merit[: wanted * width].reshape(width, wanted).max(axis=0).min() if width > 16 else 0
    leaders = np.flatnonzero(merit >= TIED * cut if cut else merit > 0)
    # Single precision makes a tie of what differs by rounding, so the first atom wins it.
    rounded = (merit[leaders] / (merit.max() or 1)).astype(np.float32)
    return leaders[np.argsort(-rounded, kind="stable")]


def far_apart(system: System, state: Any, scores: Floats, taken: list[int]) -> tuple[Indices, int]:
    """Return the best atoms that do not overlap in a long signal, and how many to take at once."""
    scores, picks = scores.copy(), len(system.picks(state))
    scores[taken] = 0
    candidates = ranking(system, system.atoms.peaks(scores), ())
    if system.request.sparsity:  # half of the room is left to the atoms that these hide
        count = (system.limit - picks + 1) // 2
    else:  # as far as `auto` looks ahead
        count = int(PATIENCE + (PATIENCE_SHARE - 1) * picks)
    if system.bound >= 0 and isinstance(state, State):  # a joint pursuit has no one residual
        excess = system.norm(state.residual) ** 2 - system.bound**2
        count = min(count, int(np.cumsum(scores[candidates] ** 2).searchsorted(excess)) + 1)
    return candidates, max(count, 1)


def comparable_set(merit: Floats) -> slice:
    """Return ROMP's run of descending `merit` within a factor of 2 that has the most energy."""
    ends = np.searchsorted(-merit, -merit / 2, side="right")
    energy = np.concatenate([[0], np.cumsum(merit**2)])
    start = int(np.argmax(energy[ends] - energy[:-1]))
    return slice(start, ends[start])


def grow(
    system: System, state: State, candidates: Indices, count: int
) -> tuple[tuple[int, ...], Indices]:
    """Add to `state` the first `count` candidates that extend its span."""
    return system.extend(state.blocks, state.columns, candidates, count)
