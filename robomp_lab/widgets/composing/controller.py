"""What lies under every figure and dashboard: read the controls, compute, and feed the plots."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import ipywidgets as ipw
from traitlets import TraitError

from robomp_lab.widgets.base.contract import KNOWN, Display, Result, deliver, without_none
from robomp_lab.widgets.base.runner import Runner
from robomp_lab.widgets.base.view import View, set_class, shown_views
from robomp_lab.widgets.exporting.exportable import Exportable


class _Refused(ValueError, TraitError):
    """A control cannot take a value."""


class Controller(Exportable, View):
    """Keeps what is on show in step with some controls.

    A subclass puts `runner` among its children, and first sets `settings`. Each of those has
    its ``widgets``, a ``value``, a ``position`` that ``assign`` takes, ``watch(action)``, and
    ``recompute``, which is False if it changes only how a result is shown. Private names are
    mangled, since users write subclasses.
    """

    automatic: bool = True
    result: Any = None
    settings: dict[str, Any]

    _setting_noun = "setting"
    __held, __outdated = 0, False
    __last: tuple[SimpleNamespace, Any] | None = None

    def __init__(
        self,
        children: Sequence[ipw.Widget],
        compute: Callable[..., Any],
        show: Callable[..., Any],
        changed: Callable[[], Any] = lambda: None,
        **kwargs: Any,
    ) -> None:
        """Call ``compute(state, progress)``, ``show(state, result)`` and `changed` as is due."""
        self.__compute, self.__show, self.__describe = compute, show, changed
        self.__due = {True}  # the `recompute` of each change that is yet to be answered
        super().__init__(children, **kwargs)
        self.runner.observe(self.__dim, "stale")
        for name, setting in self.settings.items():
            setting.watch(partial(self.__changed, name))

    @cached_property
    def runner(self) -> Runner:
        """What does the work, and shows its progress and its errors."""
        return Runner()

    @property
    def state(self) -> SimpleNamespace:
        """The present value of every setting."""
        return SimpleNamespace(**{name: one.value for name, one in self.settings.items()})

    def set(self, **values: Any) -> Any:
        """Move controls by name, and compute once. Returns the widget."""
        self._check_settings(values)
        with self._computing_once():
            for name, value in values.items():
                try:
                    self.settings[name].assign(value)
                except (ValueError, TraitError) as error:
                    raise _Refused(f"{name} cannot be {value!r}: {error}") from error
        return self

    def run(self) -> None:
        """Compute for the present settings, as after a change of data that is not a setting."""
        state, self.__outdated = self.state, False
        self.__dim()
        self.runner.submit(partial(self.__compute, state), partial(self.__present, state))

    def wait(self) -> Any:
        """Block until all is up to date; return the result, or raise its error."""
        self.__settle(self.runner)
        for plot in (view for view in shown_views(self) if isinstance(view, Display)):
            for runner in (part for part in plot.children if isinstance(part, Runner)):
                self.__settle(runner)  # such as a sweep's
        return self.result

    def feed(self, value: Any, *plots: Any, problem: Any = None, **keywords: Any) -> None:
        """Have some plots show one value, each in its own way.

        Parameters
        ----------
        value : object
            Such as fits, pictures or curves.
        *plots : Display
        problem : object, optional
            Anything with some of the attributes ``D``, ``y``, ``truth``, ``clean``, ``corrupted``.
        **keywords
            Any of those that `problem` lacks, the other fields of a `Result`, and options for any
            ``show`` that names them.
        """
        facts = {name: keywords.pop(name, None) for name in KNOWN}
        facts = {name: getattr(problem, name, one) for name, one in facts.items()}
        known = without_none(**facts)
        fields = {n: keywords.pop(n) for n in ("atom_names", "index", "label") if n in keywords}
        result = Result(value, known, options=keywords, shared=len(plots) > 1, **fields)
        for plot in plots:
            deliver(result, plot)

    def export(self, path: str | os.PathLike[str], *, live: str | None = None) -> Path:
        """Write one HTML file in which this responds with no Python, and return its path.

        Parameters
        ----------
        path : str or path
            Ends in ``.html``. Only an earlier export is replaced.
        live : str, optional
            An address to offer for whatever needs Python.
        """
        from robomp_lab.widgets.exporting.single import export

        return export(self, path, live=live)

    def _export_bookmark(self) -> Callable[[], None]:
        positions = [(setting, setting.position) for setting in self.settings.values()]

        def go_back() -> None:
            with self._computing_once():
                for setting, position in positions:
                    if setting.position is not position:
                        setting.assign(position)

        return go_back

    def _check_settings(self, names: Any) -> None:
        if unknown := [name for name in names if name not in self.settings]:
            choices = ", ".join(self.settings)
            raise ValueError(f"no {self._setting_noun} is named {unknown[0]!r}; use {choices}")

    @contextmanager
    def _computing_once(self) -> Iterator[None]:
        """Gather the changes that the enclosed code makes, and answer them together."""
        self.__held += 1
        try:
            yield
        finally:
            self.__held -= 1
            if not self.__held and self.comm is not None:
                self.__react()

    def _await_first_result(self, seconds: float) -> None:
        """Make a result that comes this soon part of the first paint."""
        if not self.runner._wait_at_first(seconds):
            self.resend_when_shown()

    def __settle(self, runner: Runner) -> None:
        while not runner.wait():
            continue  # showing a result has moved a control
        if runner.exception is not None:
            raise runner.exception

    def __changed(self, name: str) -> None:
        with self._computing_once():
            self.__due.add(self.settings[name].recompute)

    def __react(self) -> None:
        recompute, self.__due = self.__due, set()
        with self.runner.guard():
            if True in recompute and self.automatic:
                self.run()
            elif self.__last is not None or self.runner.busy:
                self.__outdated |= True in recompute
                self.__dim()
                if False in recompute and self.__last is not None:
                    self.__present(*self.__last)
        with self.runner.guard():
            self.__describe()

    def __present(self, state: SimpleNamespace, result: Any) -> None:
        """Show a result under the settings behind it, and the latest ways of showing it."""
        self.__last = state, result
        views = {name: one.value for name, one in self.settings.items() if not one.recompute}
        self.__show(SimpleNamespace(**vars(state) | views), result)

    def __dim(self, _: Any = None) -> None:
        set_class(self, "robomp-stale", self.runner.stale or self.__outdated)
