"""What joins a page's view to the model beside it."""

from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any

import ipywidgets as ipw

from robomp_lab import widgets as rw
from robomp_lab.dashboards.frame.computing import Call, State
from robomp_lab.dashboards.frame.dashboard import Dashboard
from robomp_lab.dashboards.frame.scripts import write_script
from robomp_lab.dashboards.frame.settings import Setting
from robomp_lab.widgets.base.contract import port_of


class ModelDashboard(Dashboard):
    """A dashboard whose result, numbers and script all come from the module `model`.

    That module has ``run``, which returns the result, and ``numbers(result)``. It may have
    ``report(result)``, to print at the end of a script. Each takes the settings that it names.

    Parameters
    ----------
    link : str, optional
        A link to restore.
    """

    model: ModuleType
    sidebar: Sequence[ipw.Widget]
    main: Sequence[ipw.Widget]

    def __init__(self, *, link: str | None = None, **kwargs: Any) -> None:
        special = {n: s if isinstance(s, Setting) else Setting(s) for n, s in self.build().items()}
        names = {one.widget: name for name, one in special.items() if one.trait == "value"}
        usual = {
            names.get(w, port_of(w).name or name): Setting(w, recompute=type(w) is not rw.Stepper)
            for name, w in vars(self).items()
            if isinstance(w, ipw.ValueWidget) or port_of(w).name
            if not isinstance(w, ipw.HTML | rw.Display)
        }
        for setting in (settings := usual | special).values():
            setting.watch(self.arrange)
        self.arrange()
        super().__init__(settings, sidebar=self.sidebar, main=self.main, link=link, **kwargs)

    def build(self) -> dict[str, Any]:
        """Make the widgets, `sidebar` and `main`, and return the settings that need spelling out.

        Any other control that is an attribute is a setting too, named by its port or else as that.
        """
        raise NotImplementedError

    def arrange(self) -> None:
        """Show the controls that apply, after any of them has changed."""

    def call(self, state: State) -> Call:
        """Return the call that gives the result; override it to choose a function or add inputs."""
        return Call(self.model.run, state)

    def compute(self, state: State, progress: Callable) -> Any:
        """Return the model's result for `state`."""
        return self.call(state)(progress=progress)

    def numbers(self, state: State, result: Any) -> Mapping[str, Any]:
        """Return the headline numbers or arrays of a result, by name."""
        return Call(self.model.numbers, state)(result=result)

    def script(self, state: State) -> str:
        """Return the model's own code, called with these settings."""
        return write_script(self.model, self.call(state), state)
