"""A live figure: its layout, and what happens when a control moves."""

from typing import Any

import ipywidgets as ipw

from robomp_lab.widgets.base.contract import port_of
from robomp_lab.widgets.base.saving import words_sketch
from robomp_lab.widgets.base.view import Download, View, asset, lean, rich, side_by_side
from robomp_lab.widgets.composing.computing import Computer, Outcome
from robomp_lab.widgets.composing.controller import Controller
from robomp_lab.widgets.composing.frames import parts_of, stepped_to
from robomp_lab.widgets.composing.wiring import Wiring

_FIRST_RESULT_SECONDS = 1.0


def compose(*items: Any, **named: Any) -> "Figure":
    """Wire controls to plots, and lay them out as one figure that computes in the background.

    Call it as ``compose(D, y, *widgets)`` or ``compose(problem, *widgets)`` to have the problem
    solved, or as ``compose(function, *widgets)`` to compute something else. A problem, or D and
    y, may follow the function.

    The function gets the values that its parameters name. It returns one thing for all the plots,
    such as a `Fit`, bare coefficients or a dict of either; or a tuple with one thing for each
    plot, in the order given. Use `Show` to spell out a plot's arguments. A string in the tuple
    is a line of text under the plots. With a `Stepper`, it yields such a result for each step.

    Parameters
    ----------
    *items
        The function and the data, then plots and controls. A control of ours has a usual name,
        such as ``noise`` or ``methods``, and any other is named after its description.
    **named
        Controls, lists of controls and fixed values, under the names of the function's
        parameters. With no function, these are the arguments of `solve`. ``truth``, ``clean``,
        ``corrupted``, ``atom_names`` and ``index`` go to the plots, and ``layout`` to the figure.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from robomp_lab.data.problems import Synthetic
    >>> from robomp_lab.widgets import EstimatorPicker, NoiseSliders, StemPlot, compose
    >>> figure = compose(Synthetic().draw(), NoiseSliders(), EstimatorPicker(), StemPlot())
    >>> len(figure.wait()["tukey"].support)
    5
    """
    return Figure(*items, **named)


class Figure(Controller):
    """What `compose` returns, made from the same arguments.

    Attributes
    ----------
    result : object
        What the function last returned; with no function, the fits by method.
    text : str
        The line under the plots.
    controls : dict
        The controls by name.
    plots : tuple
        The plots, in the order in which they take the function's results.
    """

    css = asset(__file__, "figure.css")

    _setting_noun = "control"

    def __init__(self, /, *items: Any, **named: Any) -> None:
        wiring = self._wiring = Wiring(items, named)
        self.settings = wiring.controls
        self.controls = {name: control.given for name, control in self.settings.items()}
        self.text, self.plots = "", tuple(wiring.plots)
        self._line = lean(ipw.HTML, _dom_classes=("robomp-live",))
        parts, compute = [self.runner, self._lay_out()], Computer(wiring)
        with self._computing_once():
            super().__init__(parts, compute, self._show, classes=["robomp-figure"], **wiring.traits)
        self._await_first_result(_FIRST_RESULT_SECONDS)

    def alt_text(self) -> str:
        """Return the line of text, without its markup."""
        return self.text.replace("**", "").replace("`", "")

    def exports(self) -> list[Download]:
        """Return the plots' figures and data."""
        return [file for plot in self.plots if isinstance(plot, View) for file in plot.exports()]

    def _lay_out(self) -> ipw.Box:
        """Put small controls under the plots, where a finger hides none, and tall ones beside."""
        places: dict[str, list[Any]] = {"stage": [], "strip": [], "side": [], "wide": []}
        for widget in self._wiring.widgets:
            usual = "stage" if widget in self.plots else "strip"
            places[port_of(widget).place or usual].append(widget)
        side_by_side(self.plots)
        # What is edited or painted on comes ahead of what that causes.
        first = [w for w in places["stage"] if w not in self.plots or port_of(w).name == "y"]
        stage = list(dict.fromkeys([*first, *places["stage"]]))

        def box(name: str, children: list[Any]) -> list[Any]:
            return [lean(ipw.Box, children, _dom_classes=(f"robomp-{name}",))] if children else []

        main = [*box("stage", stage), self._line, *places["wide"], *box("strip", places["strip"])]
        parts = box("centre", main) + box("side", places["side"])
        return box("spread", parts)[0] if places["side"] else parts[0]

    def _sketches(self) -> list[Any]:
        return words_sketch(self.alt_text())

    def _show(self, _: Any, outcome: Outcome) -> None:
        self.result, stepper = outcome.result, self._wiring.stepper
        frame = self.result if stepper is None else stepped_to(stepper, self.result)
        values, problem, text = parts_of(frame, len(self.plots))
        groups = [self.plots] if len(values) == 1 else [(plot,) for plot in self.plots]
        for value, plots in zip(values, groups, strict=False):
            self.feed(value, *plots, problem=problem, **outcome.for_plots)
        self.text = text or outcome.remark
        self._line.value = f'<div role="status">{rich(self.text)}</div>' if self.text else ""
