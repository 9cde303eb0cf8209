"""The two scenes of lesson 5."""

from typing import Any

import ipywidgets as ipw
import numpy as np
from traitlets import link

from robomp_lab import widgets as rw
from robomp_lab.core.method import Method
from robomp_lab.core.results import Fit
from robomp_lab.core.selection import correlations, itl_correlation
from robomp_lab.dashboards.correntropy.model import Trial
from robomp_lab.data.problems import Problem, relative_error

_MOST_METHODS, _WIDEST = 3, 3.0


class LossScene(rw.Display):
    """Each method's band of agreement, its loss curves, and the error at every order."""

    def __init__(self) -> None:
        self.bands = [rw.Plot("", "Fitted", "Observed", height=320) for _ in range(_MOST_METHODS)]
        self.orders = rw.Plot("Error by order", "Order p", "Error", height=320, log_y=True)
        self.losses = rw.LossCurves(standardised=False, relative=True, height=215)
        plots = [*self.bands, self.orders]
        super().__init__([rw.row(*plots, widths=[1] * len(plots)), self.losses])

    def show(self, trial: Trial) -> None:
        """Draw fits of a problem, and INOK's error on it at each order."""
        problem, _, fits, by_order = trial
        # Set by the problem alone, so that the axes hold still while a method is tuned.
        noise = np.quantile(np.abs(problem.y - problem.clean), 0.97)
        reach = _top(float(np.clip(1.1 * noise, 0.1, _WIDEST)))
        for place, plot in enumerate(self.bands):
            rw.set_visible(plot, place < len(fits))
        self.losses.show(fits, problem.corrupted, reach=reach)
        errors = {method: relative_error(fit.coef, problem.truth) for method, fit in fits.items()}
        marks = []
        for plot, style, method in zip(self.bands, rw.styles(fits), fits, strict=False):
            _draw_agreement(plot, problem, style, method, fits[method], reach)
            error = errors[method]
            if method.scale == "kernel":
                looks = {"colour": style.colour, "marker": style.marker, "size": 130}
                marks.append(rw.Series.points(method.value("p", 2.0), error, style.label, **looks))
            else:
                marks.append(rw.Series.of(style, [0.4, 2.1], [error, error], width=1.5))
        (inok,) = rw.styles(["inok"])
        curve = rw.Series.of(inok, list(by_order), list(by_order.values()), opacity=0.6)
        self.orders.draw(
            curve,
            *marks,
            legend=[curve],
            x_limits=(0.4, 2.1),
            y_limits=rw.round_limits(np.r_[curve.y, list(errors.values())].clip(1e-16), log=True),
        )


def _top(value: float) -> float:
    """Round up, so that an axis seldom moves."""
    return rw.round_limits([-value, value])[1]


def _draw_agreement(
    plot: rw.Plot, problem: Problem, style: Any, method: Method, fit: Fit, reach: float
) -> None:
    """Plot observed against fitted samples, over bands one and two widths about the diagonal."""
    side = _top(1.1 * np.abs(problem.clean).max())
    top, ends, bad = _top(side / 2 + reach), np.array([-side, side]), problem.corrupted
    fitted, seen = (problem.y - fit.residual).clip(-side, side), problem.y.clip(-top, top)
    width = method.value("c", 1.0) * fit.scale
    bands = [
        rw.Series.band(ends, ends - k * width, ends + k * width, colour=style.colour, fill=0.17)
        for k in ((1, 2) if method.robust else ())
    ]
    key = f"width {width:.2g}" if method.robust else "no kernel"
    plot.title, looks = style.label, {"colour": style.colour, "marker": style.marker}
    plot.draw(
        *bands,
        rw.Series(ends, ends, colour=style.colour, width=1, guide=True),
        rw.Series.points(fitted[~bad], seen[~bad], "samples", size=16, **looks),
        rw.Series.points(fitted[bad], seen[bad], "outliers", colour="ink", marker="cross", size=40),
        legend=[rw.Series([], [], key, colour=style.colour if method.robust else "none", fill=0.3)],
        x_limits=(-side, side),
        y_limits=(-top, top),
    )


class PickScene(rw.Display):
    """The scores of the first pick by both rules among `n` atoms, and where each rule ends up."""

    def __init__(self, n: int, atom: int) -> None:
        self.products, self.itl = (
            rw.CorrelationPlot(np.zeros(n), title=title, y_label=label, height=230)
            for title, label in (("KNS", "Inner product"), ("INOK", "Log ITL-correlation"))
        )
        self.products.choose(atom)
        link((self.products, "value"), (self.itl, "value"))
        self.ranks = rw.Plot(
            "Each atom's scores", "Share of the largest", "Log ITL-correlation", height=310
        )
        self.stems = rw.StemPlot(title="After all picks", height=310)
        self.atom = ipw.HTML().add_class("robomp-note")
        super().__init__([rw.row(self.products, self.itl), rw.row(self.ranks, self.stems)])

    def show(self, trial: Trial, atom: int) -> None:
        """Draw KNS's and INOK's fits of a problem whose atoms have been given lengths."""
        problem, lengths, fits, _ = trial
        D, y = problem.D * lengths, problem.y
        products, plain, itl = np.abs(y @ D), correlations(D, y), itl_correlation(D, y)
        itl -= itl.min()
        kns, inok = rw.styles(fits)
        self.products.show(products, problem.truth, colour=kns.colour)
        self.itl.show(itl, problem.truth, colour=inok.colour)
        order, shares = plain.argsort(), products / products.max()
        square: Any = {"colour": inok.colour, "marker": "square", "size": 20, "width": 1}
        diamond: Any = {"colour": "ink", "marker": "diamond", "size": 60}
        self.ranks.draw(
            rw.Series(plain[order] / plain.max(), itl[order], "correlation", **square),
            rw.Series.points(shares, itl, "inner product", colour=kns.colour, size=22, opacity=0.8),
            rw.Series.points(shares[atom], itl[atom], "chosen", **diamond),
            x_limits=(0, 1.03),
            y_limits=(0, _top(1.05 * itl.max())),
        )
        self.stems.show(fits, problem.truth)
        places = [1 + np.count_nonzero(scores > scores[atom]) for scores in (products, itl)]
        self.atom.value = (
            f"Stretch acts on the atom that you click. <b>Atom {atom}</b> is "
            f"{'true' if problem.truth[atom] else 'false'}, with length {lengths[atom]:.3g}. It "
            f"ranks <b>{places[0]}</b> by inner product and <b>{places[1]}</b> by ITL-correlation."
        )
