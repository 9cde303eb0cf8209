"""What joins a page's view to the model beside it."""

from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any

import ipywidgets as ipw

from robomp_lab.dashboards.frame.computing import Call, State
from robomp_lab.dashboards.frame.dashboard import Dashboard
from robomp_lab.dashboards.frame.scripts import write_script
from robomp_lab.dashboards.frame.settings import Setting
from robomp_lab.widgets.base.contract import Display, port_of
from robomp_lab.widgets.teaching.stepper import Stepper


def settings_of(owner: object, /, **special: Any) -> dict[str, Setting]:
    """Return a setting for each control that `owner` has so far as an attribute, in that order.

    It is named by its port, or else as the attribute. `special` renames, spells out or adds some.
    """

    def as_setting(one: Any) -> Setting:
        return one if isinstance(one, Setting) else Setting(one, recompute=type(one) is not Stepper)

    given = {name: as_setting(one) for name, one in special.items()}
    names = {one.widget: name for name, one in given.items() if one.trait == "value"}
    return {
        names.get(control, port_of(control).name or name): as_setting(control)
        for name, control in vars(owner).items()
        if isinstance(control, ipw.ValueWidget) or port_of(control).name
        if not isinstance(control, ipw.HTML | Display)
    } | given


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
        before = set(vars(self))  # a user's subclass may keep controls of its own
        special = self.build()
        built = State(**{name: one for name, one in vars(self).items() if name not in before})
        self.settings = settings_of(built, **special)
        for setting in self.settings.values():
            setting.watch(self.arrange)
        self.arrange()
        super().__init__(self.settings, sidebar=self.sidebar, main=self.main, link=link, **kwargs)

    def build(self) -> dict[str, Any]:
        """Make the widgets, `sidebar` and `main`, and return what is special to `settings_of`."""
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
