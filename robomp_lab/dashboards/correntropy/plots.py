"""The two scenes of lesson 5."""

from collections.abc import Mapping

import numpy as np
from traitlets import link

from robomp_lab import widgets as rw
from robomp_lab.core.method import Method
from robomp_lab.core.results import Fit
from robomp_lab.core.selection import correlations, itl_correlation
from robomp_lab.data.problems import Problem, relative_error
from robomp_lab.widgets.base.theme import INK, Style, styles
from robomp_lab.widgets.base.view import View, html, row, set_visible
from robomp_lab.widgets.plotting.axes import round_limits, round_up
from robomp_lab.widgets.plotting.plot import Plot, Series

_MOST_METHODS, _WIDEST = 3, 3.0


class LossScene(View):
    """Each method's band of agreement, its loss curves, and the error at every order."""

    def __init__(self) -> None:
        self.bands = [Plot("", "Fitted", "Observed", height=320) for _ in range(_MOST_METHODS)]
        self.orders = Plot("Error by order", "Order p", "Error", height=320, log_y=True)
        self.losses = rw.LossCurves(standardised=False, relative=True, height=215)
        plots = [*self.bands, self.orders]
        super().__init__([row(*plots, widths=[1] * len(plots)), self.losses])

    def show(
        self, problem: Problem, fits: Mapping[Method, Fit], by_order: Mapping[float, float]
    ) -> None:
        """Draw fits of a problem, and INOK's error on it at each order."""
        # Set by the problem alone, so that the axes hold still while a method is tuned.
        noise = np.quantile(np.abs(problem.y - problem.clean), 0.97)
        reach = round_up(float(np.clip(1.1 * noise, 0.1, _WIDEST)))
        for place, plot in enumerate(self.bands):
            set_visible(plot, place < len(fits))
        for plot, style, (method, fit) in zip(self.bands, styles(fits), fits.items(), strict=False):
            _draw_agreement(plot, problem, style, method, fit, reach)
        self.losses.show(fits, problem.corrupted, reach=reach)
        errors = {method: relative_error(fit.coef, problem.truth) for method, fit in fits.items()}
        marks = []
        for style, (method, error) in zip(styles(fits), errors.items(), strict=True):
            if method.scale == "kernel":
                looks = {"colour": style.colour, "marker": style.marker, "size": 130}
                marks.append(Series.points(method.value("p", 2.0), error, style.label, **looks))
            else:
                marks.append(Series.of(style, [0.4, 2.1], [error, error], width=1.5))
        (inok,) = styles(["inok"])
        curve = Series.of(inok, list(by_order), list(by_order.values()), opacity=0.6)
        self.orders.draw(
            curve,
            *marks,
            legend=[curve],
            x_limits=(0.4, 2.1),
            y_limits=round_limits(np.r_[curve.y, list(errors.values())].clip(1e-16), log=True),
        )


def _draw_agreement(
    plot: Plot, problem: Problem, style: Style, method: Method, fit: Fit, reach: float
) -> None:
    """Plot observed against fitted samples, over bands one and two widths about the diagonal."""
    side = round_up(1.1 * np.abs(problem.clean).max())
    top, ends, bad = round_up(side / 2 + reach), np.array([-side, side]), problem.corrupted
    fitted, seen = (problem.y - fit.residual).clip(-side, side), problem.y.clip(-top, top)
    width = method.value("c", 1.0) * fit.scale
    bands = [
        Series.band(ends, ends - k * width, ends + k * width, colour=style.colour, fill=0.17)
        for k in (1, 2) * method.robust
    ]
    key = f"width {width:.2g}" if method.robust else "no kernel"
    plot.title = style.label
    plot.draw(
        *bands,
        Series(ends, ends, colour=style.colour, width=1),
        Series.points(fitted[~bad], seen[~bad], colour=style.colour, marker=style.marker, size=16),
        Series.points(fitted[bad], seen[bad], colour=INK, marker="cross", size=40),
        legend=[Series([], [], key, colour=style.colour if method.robust else "none", fill=0.3)],
        x_limits=(-side, side),
        y_limits=(-top, top),
    )


class PickScene(View):
    """The scores of the first pick by both rules among `n` atoms, and where each rule ends up."""

    def __init__(self, n: int, atom: int) -> None:
        self.products, self.itl = (
            rw.CorrelationPlot(np.zeros(n), title=title, y_label=label, height=230)
            for title, label in (("KNS", "Inner product"), ("INOK", "Log ITL-correlation"))
        )
        self.products.choose(atom)
        link((self.products, "value"), (self.itl, "value"))
        self.ranks = Plot(
            "Each atom's scores", "Share of the largest", "Log ITL-correlation", height=310
        )
        self.stems = rw.StemPlot(title="After all picks", height=310)
        self.atom = html("", "robomp-note")
        super().__init__([row(self.products, self.itl), row(self.ranks, self.stems)])

    def show(
        self, problem: Problem, fits: Mapping[Method, Fit], lengths: np.ndarray, atom: int
    ) -> None:
        """Draw KNS's and INOK's fits of a problem whose atoms have been given `lengths`."""
        D, y = problem.D * lengths, problem.y
        products, plain, itl = np.abs(y @ D), correlations(D, y), itl_correlation(D, y)
        itl -= itl.min()
        kns, inok = styles(fits)
        self.products.show(products, problem.truth, colour=kns.colour)
        self.itl.show(itl, problem.truth, colour=inok.colour)
        order, shares = plain.argsort(), products / products.max()
        self.ranks.draw(
            Series(
                plain[order] / plain.max(), itl[order], "correlation",
                colour=inok.colour, marker="square", size=20, width=1,
            ),
            Series.points(shares, itl, "inner product", colour=kns.colour, size=22, opacity=0.8),
            Series.points(shares[atom], itl[atom], "chosen", colour=INK, marker="diamond", size=60),
            x_limits=(0, 1.03),
            y_limits=(0, round_up(1.05 * itl.max())),
        )  # fmt: skip
        self.stems.show(fits, problem.truth)
        places = [1 + np.count_nonzero(scores > scores[atom]) for scores in (products, itl)]
        self.atom.value = (
            f"Stretch acts on the atom that you click. <b>Atom {atom}</b> is "
            f"{'true' if problem.truth[atom] else 'false'}, with length {lengths[atom]:.3g}. It "
            f"ranks <b>{places[0]}</b> by inner product and <b>{places[1]}</b> by ITL-correlation."
        )
