"""The dashboard of lesson 1."""

from typing import Any

import ipywidgets as ipw
import numpy as np
from traitlets import Any as AnyTrait
from traitlets import validate

import robomp_lab as rl
from robomp_lab import widgets as rw
from robomp_lab.core.checks import whole
from robomp_lab.core.selection import correlations
from robomp_lab.dashboards.frame import ModelDashboard, Preset, Setting, State
from robomp_lab.dashboards.sparse_codes import model
from robomp_lab.dashboards.sparse_codes.model import Game
from robomp_lab.dashboards.sparse_codes.plots import AtomSums
from robomp_lab.data.files.shared.wording import counted

_ATOMS = {"Waves and clicks": "waves", "Overlapping bumps": "bumps", "Random": "random"}
_N_ATOMS, _MOST_PICKS = 96, 8
_EXACT = 1e-9


class _Picks(ipw.HTML):
    """Holds the atoms that the student has decided on, and shows a verdict on them."""

    atoms = AnyTrait(())

    @validate("atoms")
    def _check(self, proposal: Any) -> tuple[int, ...]:
        atoms = tuple(whole("an atom", atom, 0) for atom in proposal.value)
        if len(atoms) > _MOST_PICKS or len(set(atoms)) < len(atoms):
            raise ValueError(f"there may be at most {_MOST_PICKS} picks, all different")
        if max(atoms, default=0) >= _N_ATOMS:
            raise ValueError(f"the atoms are numbered from 0 to {_N_ATOMS - 1}")
        return atoms


class SparseCodes(ModelDashboard):
    """Build a signal atom by atom, taking the greedy pick or your own, beside OMP."""

    page = "01-sparse-codes"
    model = model
    presets = (
        Preset(
            "Waves and clicks",
            "Two waves and two clicks. One atom is in; the tallest stem is the next. Four greedy "
            "picks leave nothing.",
        ),
        Preset(
            "A wrong pick",
            "Atom 20 has nothing to do with the signal. It costs one more pick, and the last refit "
            "takes its coefficient back to 0.",
            picks=(20,),
            step=-1,
        ),
        Preset(
            "Beat greed",
            "Two bumps, and the tallest stem lies between them. OMP never recovers from taking "
            "it. Can you do better with two picks?",
            atoms="bumps",
            sparsity=2,
            seed=6,
            step=0,
            reveal=False,
        ),
        Preset(
            "Random atoms",
            "The signal looks like noise and so does every atom, yet greed finds all four: atoms "
            "need only be unlike one another.",
            atoms="random",
        ),
        Preset(
            "When to stop",
            "With noise the residual never vanishes. After four picks no stem stands out, and "
            "further picks only copy the noise.",
            noise=0.1,
            step=4,
        ),
    )

    def build(self) -> dict[str, Setting]:
        """Make the controls and the plots."""
        self.atoms = ipw.Dropdown(description="Atoms", options=list(_ATOMS.items()))
        self.sparsity = ipw.IntSlider(4, min=1, max=6, description="True atoms")
        self.noise = ipw.FloatSlider(0, min=0, max=0.3, step=0.01, description="Noise")
        self.redraw = rw.Redraw("Another signal", 4)
        self.reveal = ipw.Checkbox(True, description="Mark the true atoms", indent=False)
        self.verdict = self.picks = _Picks()
        self.stepper = rw.Stepper(value=1)
        self.signal = rw.Plot("Signal", "Sample", "Value", height=200)
        self.residual = rw.Plot("What is left", "Sample", "Value", height=200)
        self.correlations = rw.CorrelationPlot(height=215)
        self.progress = rw.Plot("The race", "Picks", "Residual, % of signal", height=215)
        self.sums = AtomSums(_MOST_PICKS)
        self.correlations.observe(self._clicked, "value")
        self.correlations.observe(self._pointed, "pointed")
        for control in (self.atoms, self.sparsity, self.redraw):
            control.observe(self._forget, "value")
        moves = rw.line(
            rw.button("Greedy pick", self.stepper.next),
            rw.button("Undo", self.undo),
            rw.button("Start again", self.restart),
            wrap=True,
        )
        self.sidebar = [
            rw.section("Signal", self.atoms, self.sparsity, self.noise, self.reveal, self.redraw),
            rw.section("Your turn", moves, self.picks),
        ]
        self.main = [
            rw.row(self.signal, self.residual, widths=(1, 1)),
            rw.row(self.correlations, self.progress, widths=(2.4, 1)),
            self.stepper,
            self.sums,
        ]
        reveal = Setting(self.reveal, recompute=False)
        return {"picks": Setting(self.picks, "atoms"), "reveal": reveal}

    def pick(self, atom: int) -> None:
        """Take `atom` next, as a click on its stem does, in place of any later picks."""
        taken = self._taken()
        if atom in taken:
            self.verdict.value = rw.notice(f"Atom {atom} is in use already. Choose another.")
        elif len(taken) == _MOST_PICKS:
            self.verdict.value = rw.notice(f"{_MOST_PICKS} picks are the most. Undo one first.")
        else:
            self.set(picks=(*taken, atom), step=len(taken) + 1)

    def undo(self) -> None:
        """Take back the last pick on show."""
        kept = self._taken()[:-1]
        self.set(picks=self.picks.atoms[: len(kept)], step=len(kept))

    def restart(self) -> None:
        """Take back every pick."""
        self.set(picks=(), step=0)

    def show(self, state: State, result: Game) -> None:
        """Draw both pursuits after the number of picks that the stepper is on."""
        self.stepper.show([_caption(result, fit, state.reveal) for fit in result.yours])
        yours, greedy = result.after(self.stepper.index)
        t, y = np.arange(len(result.y)), result.y
        self.signal.draw(
            rw.Series(t, y, "signal", colour="muted", width=5, opacity=0.55),
            rw.Series(t, y - yours.residual, "your fit", colour="accent"),
            y_limits=_span(y),
        )
        scores = correlations(result.D, yours.residual) * (result.left(yours) > _EXACT)
        self.correlations.title = "Click your next atom" if scores.any() else "Nothing is left"
        truth, top = result.truth if state.reveal else None, 1.08 * correlations(result.D, y).max()
        self.feed(scores, self.correlations, truth=truth, support=yours.support, top=top)
        self._show_residual(result)
        self._show_progress(result)
        self.feed({"You": yours, "omp": greedy}, self.sums, problem=result)
        self.verdict.value = rw.notice(*_verdict(result, yours, greedy))

    def _taken(self) -> list[int]:
        """Return the atoms on show, even if a quick hand is ahead of the background work."""
        self.runner.wait()
        return self.result.after(self.stepper.index)[0].support.tolist()

    def _clicked(self, change: Any) -> None:
        if change.new is not None:
            self.correlations.value = None
            with self.runner.guard():
                self.pick(change.new)

    def _pointed(self, _: Any) -> None:
        with self.runner.guard():
            self._show_residual(self.result)

    def _forget(self, _: Any) -> None:
        self.picks.atoms = ()

    def _show_residual(self, game: Game) -> None:
        """Lay over the residual the atom under the pointer, or else the greedy one."""
        r, pointed = game.after(self.stepper.index)[0].residual, self.correlations.pointed
        t = np.arange(len(r))
        atoms = self.correlations.picked if pointed is None else [pointed]
        parts = {f"atom {j}": game.D[:, j] * (game.D[:, j] @ r) for j in atoms}
        shares = [rw.Series(t, y, name, colour="ink", dash="dashed") for name, y in parts.items()]
        left = rw.Series(t, r, "residual", colour="accent", width=5, opacity=0.45)
        self.residual.draw(left, *shares, y_limits=_span(game.y))

    def _show_progress(self, game: Game) -> None:
        paths = {"You": game.yours[: self.stepper.index + 1], "omp": game.greedy}
        left = {who: (range(len(p)), [100 * game.left(f) for f in p]) for who, p in paths.items()}
        curves = rw.Series.each(left)
        self.progress.draw(
            *curves[::-1], legend=curves, x_limits=(-0.3, _MOST_PICKS + 0.3), y_limits=(0, 104)
        )


def _span(y: np.ndarray) -> tuple[float, float]:
    """Return limits for the signal and its residuals alike, so that shrinking shows."""
    return rw.round_limits(np.r_[1.05 * y, -0.4 * np.abs(y).max(), 0.9])


def _caption(game: Game, fit: rl.Fit, reveal: bool) -> str:
    count, distance = len(fit.support), np.linalg.norm(fit.coef - game.truth)
    step = f"Pick {count}: atom {fit.support[-1]}" if count else "Before the first pick"
    return f"{step}. Distance from the true code: {distance:.2f}" if reveal else step


def _verdict(game: Game, yours: rl.Fit, greedy: rl.Fit) -> tuple[str, str]:
    """Return how the student stands against OMP, and the tone in which to say it."""
    mine, par, picks = game.left(yours), game.left(greedy), counted(len(yours.support), "pick")
    if not len(yours.support):
        return "Point at a stem to see its atom, and click to take it.", "info"
    if mine < _EXACT:
        needed = len(game.greedy) - 1
        if game.left(game.greedy[-1]) >= _EXACT:
            return f"Exact after {picks}. OMP is not, even after {needed}. You win.", "good"
        return f"Exact after {picks}. OMP needs {needed}.", "good"
    if set(yours.support) == set(greedy.support):
        return f"Level with OMP: {mine:.0%} is left after {picks}. Click any stem to go on.", "info"
    score = f"{mine:.1%} is left after {picks}, against {par:.1%}."
    return (f"Ahead of OMP: {score}", "good") if mine < par else (f"Behind: {score}", "info")
