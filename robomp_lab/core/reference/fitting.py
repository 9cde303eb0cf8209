"""Fit the chosen atoms: least squares, IRLS (Loza, Algorithm 1) and the high-breakdown fits."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from robomp_lab.core import scales
from robomp_lab.core.aliases import Floats, Indices
from robomp_lab.core.constants import BETTER, MAX_ROUNDS, N_SUBSETS, RIDGE, S_WIDTH, TRIAL_ROUNDS
from robomp_lab.core.losses import Loss, Tukey
from robomp_lab.core.method import Method
from robomp_lab.core.reference.basis import is_large, rough_solution
from robomp_lab.core.reference.subsets import draw_subset, first_draw
from robomp_lab.core.reference.system import State, System


def weigh(system: System, loss: Loss, residual: Floats, scale: float) -> Floats:
    """Return each sample's weight, shape (m,), refusing nonsense from a user's loss."""
    u = (residual if system.dim == 1 else scales.moduli(system.samples(residual))) / scale
    weights = np.asarray(loss.weight(u), dtype=float)
    if weights.shape != u.shape:
        raise ValueError(
            f"{type(loss).__name__}.weight must return one weight per residual, shape "
            f"{u.shape}; got shape {weights.shape}."
        )
    highest = weights.max(initial=0)
    if not (weights.min(initial=0) >= 0 and highest < np.inf):
        i = np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))[0]
        raise ValueError(
            f"{type(loss).__name__}.weight gave {weights[i]} at u = {u[i]:g}; weights must be "
            "finite and at least 0."
        )
    return weights / highest if highest > 1 else weights


def assess(
    system: System,
    blocks: tuple[int, ...],
    columns: Indices,
    coef: Floats,
    loss: Loss,
    rule: str | float,
) -> State:
    """Work out a code's residual, scale and weights; `rule` names a scale rule or is the scale."""
    residual = system.signal - system.atoms[:, columns] @ coef
    if isinstance(rule, str):
        e, fitted = system.samples(residual), len(coef) // system.dim
        rule = scales.estimate(rule, e, system.sample_weight, fitted, system.floor)
    return State(blocks, columns, coef, residual, weigh(system, loss, residual, rule), rule)


def settled(step: Floats, coef: Floats, tol: float, floor: float) -> bool:
    """Say whether `step` changed the coefficients by less than the share `tol`."""
    return float(step @ step) <= tol**2 * max(float(coef @ coef), floor**2)


class ActiveSet:
    """Some chosen blocks, ready to be fitted under any weights."""

    def __init__(self, system: System, blocks: tuple[int, ...], columns: Indices) -> None:
        self.system, self.blocks, self.columns = system, blocks, columns
        # Solving in an orthonormal basis keeps nearly parallel atoms from costing precision.
        self.root, (self.basis, triangle) = system.factorise.root, system.factorise(columns)
        self.to_atoms = np.linalg.inv(triangle)
        self.ridge = RIDGE * np.eye(len(columns))

    def _weighted(self, weights: Floats) -> Any:
        weighted: Any = self.basis.T * self.system.rows(weights)
        return weighted.tocsr() if self.system.long else weighted

    def least_squares(self) -> Floats:
        """Return the least-squares coefficients."""
        return self.to_atoms @ ((self.root * self.system.signal) @ self.basis)

    def covariance(self, weights: Floats) -> Floats:
        """Return the inverse of the atoms' weighted Gram matrix."""
        normal = self._weighted(weights) @ self.basis + self.ridge
        return self.to_atoms @ np.linalg.solve(normal, self.to_atoms.T)

    def correction(self, residual: Floats, weights: Floats) -> Floats:
        """Return what weighted least squares adds to the coefficients that left `residual`."""
        weighted = self._weighted(weights)
        normal = weighted @ self.basis + self.ridge
        return self.to_atoms @ np.linalg.solve(normal, weighted @ (self.root * residual))

    def ridge_fit(self, weights: Floats, ridge: float) -> tuple[Floats, Floats]:
        """Return each row's residual and leverage under weighted least squares with a `ridge`."""
        weighted = self._weighted(weights)
        inverse = np.linalg.inv(weighted @ self.basis + ridge * np.eye(len(self.columns)))
        fitted = self.basis @ (inverse @ (weighted @ (self.root * self.system.signal)))
        if self.system.long:  # it is as sparse as the basis, and their product must stay so
            inverse = type(self.basis)(inverse)
        leverage = ((self.basis @ inverse) * weighted.T).sum(axis=1)
        return self.system.signal - fitted / self.root, leverage

    def step(self, state: State) -> Floats:
        """Return one round's `correction` of `state`: in a large problem, a rough one will do."""
        if is_large(*self.basis.shape) and not self.system.long:
            weights = self.system.rows(state.weights)
            gradient = (weights * self.root * state.residual) @ self.basis
            if (step := rough_solution(self.basis, weights, gradient)) is not None:
                return self.to_atoms @ step
        return self.correction(state.residual, state.weights)

    def state(self, coef: Floats, loss: Loss, rule: str | float) -> State:
        """Return the state that `coef` gives."""
        return assess(self.system, self.blocks, self.columns, coef, loss, rule)

    def irls(
        self,
        start: Floats,
        loss: Loss,
        rule: str | float,
        tol: float,
        rounds: int = MAX_ROUNDS,
        descend: bool = False,
    ) -> State:
        """Alternate weighted least squares and reweighting until the coefficients settle.

        With `descend`, stop rather than take a round that does not shrink the scale.
        """
        now, history = self.state(start, loss, rule), self.system.history()
        for _ in range(rounds if len(start) else 0):
            step = self.step(now)
            after = self.state(now.coef + step, loss, rule)
            if descend and after.scale >= BETTER * now.scale:
                break
            history.append(now)
            now = after
            if settled(step, now.coef, tol, self.system.floor):
                break
        return replace(now, history=tuple(history))

    def resample(self, previous: Floats, loss: Loss, rule: str, seed: int, tol: float) -> State:
        """Search for the smallest scale from many starts: Salibian-Barrera and Yohai's fast-S.

        The starts are least squares, the `previous` pick's fit, and exact fits to random
        subsets, one of which is likely to hold no outlier.
        """
        system = self.system
        starts = [self.least_squares(), np.pad(previous, (0, len(self.columns) - len(previous)))]
        pool, draw = np.arange(len(system.sample_weight)), first_draw(seed)
        size = len(self.columns) // system.dim
        # What a subset leaves open, such as a rare indicator, stays as least squares has it.
        left = system.signal - system.atoms[:, self.columns] @ starts[0]
        for _ in range(N_SUBSETS if size else 0):
            draw = draw_subset(pool, size, draw)
            chosen = np.zeros(len(pool))
            chosen[pool[:size]] = 1
            starts.append(starts[0] + self.correction(left, chosen))
        best = None
        for start in starts:
            trial = self.irls(start, loss, rule, tol, TRIAL_ROUNDS, descend=True)
            if best is None or trial.scale < BETTER * best.scale:
                best = trial
        assert best is not None
        return self.irls(best.coef, loss, rule, tol, descend=True)


def non_negative(
    system: System, state: State, previous: Floats, refit: Callable[[ActiveSet, Floats], State]
) -> State:
    """Drop atoms until no coefficient is negative, if the request says so (Lawson and Hanson).

    On the way from the `previous` leading coefficients to the new ones, the first to reach zero
    goes. `refit` is given the remaining atoms, and their coefficients at that point.
    """
    while system.request.positive:
        bounded = ~np.isin(state.columns, system.request.fixed)
        negative = np.flatnonzero(bounded & (state.coef <= system.floor))
        if not len(negative):
            break
        previous = np.pad(previous, (0, len(state.coef) - len(previous)))
        previous = np.where(bounded, np.maximum(previous, 2 * system.floor), previous)
        reach = previous[negative] / (previous - state.coef)[negative]
        first = negative[reach.argmin()]
        previous = np.delete(previous + min(reach.min(), 1) * (state.coef - previous), first)
        columns = np.delete(state.columns, first)
        state = refit(ActiveSet(system, tuple(columns.tolist()), columns), previous)
    return state


def fit(active: ActiveSet, method: Method, previous: Floats) -> State:
    """Fit an active set as `method` prescribes; `previous` are its leading coefficients."""
    state = _fit(active, method, previous)
    return non_negative(active.system, state, previous, lambda rest, at: _fit(rest, method, at))


def _fit(active: ActiveSet, method: Method, previous: Floats) -> State:
    tol = active.system.request.irls_tol
    if method.fit == "irls":
        rounds = MAX_ROUNDS if method.robust else 0
        return active.irls(active.least_squares(), method.loss, method.scale, tol, rounds)
    seed = int(method.value("seed", 0))
    if method.fit == "resample":
        return active.resample(previous, method.loss, method.scale, seed, tol)
    first = active.resample(previous, Tukey(S_WIDTH), method.scale, seed, tol)
    second = active.irls(first.coef, method.loss, first.scale, tol)
    return replace(second, history=first.history + second.history)


def fit_blocks(system: System, method: Method, blocks: tuple[int, ...]) -> State:
    """Fit the independent ones among `blocks` from scratch."""
    return fit(ActiveSet(system, *system.independent(blocks)), method, np.empty(0))


def opening(system: System, method: Method) -> State:
    """Return the state before the first pick."""
    state = fit_blocks(system, method, system.fixed)
    if state.blocks or method.weigh_first:
        return state
    return replace(state, weights=np.ones(len(system.sample_weight)))
