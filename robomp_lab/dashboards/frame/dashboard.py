"""What every dashboard shares: presets, reset, navigation, links, scripts and downloads."""

import os
import re
from collections.abc import Mapping, Sequence
from functools import partial
from html import escape
from typing import Any, ClassVar, Self
from urllib.parse import unquote

import ipywidgets as ipw
from traitlets import Tuple, observe, validate

from robomp_lab.dashboards.course import navigation
from robomp_lab.dashboards.frame.computing import State
from robomp_lab.dashboards.frame.downloads import Content, gather_files, made
from robomp_lab.dashboards.frame.presets import Preset, PresetBar
from robomp_lab.dashboards.frame.settings import RESERVED, Setting, read_link, shorten, write_link
from robomp_lab.dashboards.frame.sharing import Drawer, prose_links
from robomp_lab.widgets.base.contract import port_of
from robomp_lab.widgets.base.runner import Progress
from robomp_lab.widgets.base.view import Download, asset, button, html, line, notice, set_class
from robomp_lab.widgets.composing.controller import Controller
from robomp_lab.widgets.exporting.exportable import Scene

_FIRST_RESULT_SECONDS = 2.0


class Dashboard(Controller):
    """A page of controls and plots, declared by its settings and a few methods.

    A subclass makes its widgets, calls this constructor last, and writes `compute` and `show`.
    It may add `script` with `numbers`, and `downloads`.

    Parameters
    ----------
    settings : mapping of str to widget or Setting
        The whole state, seeds included. Their present values are the defaults. Settings are
        applied in this order, so put one that limits another first.
    sidebar, main : sequence of widgets
        The controls, and the plots.
    link : str, optional
        An address or query to restore. By default the one that Voila was opened with.

    Attributes
    ----------
    page : str or None
        Its name in the course, for the links to its neighbours.
    presets : sequence of Preset
        Shown as buttons.
    automatic : bool
        If False, a change only marks the result as out of date, and `run_button` computes.
    result : object
        The result on show, or None.
    hidden : tuple of str
        The controls that are hidden. Presets and `reset` leave their values alone, and a preset
        that would change nothing else is hidden with them.
    """

    page: ClassVar[str | None] = None
    presets: Sequence[Preset] = ()
    css: ClassVar[Any] = asset(__file__, "style.css")

    hidden = Tuple()

    _export_is_sandbox = True

    def __init__(
        self,
        settings: Mapping[str, Any],
        *,
        sidebar: Sequence[ipw.Widget] = (),
        main: Sequence[ipw.Widget] = (),
        link: str | None = None,
        **kwargs: Any,
    ) -> None:
        if taken := sorted(set(settings) & {*RESERVED, "presets"}):
            raise ValueError(f"settings may not be named {', '.join(taken)}")
        self.settings = {
            name: item if isinstance(item, Setting) else Setting(item, port_of(item).trait)
            for name, item in settings.items()
        }
        self.__defaults, self.__default_texts = vars(self.state), self.__texts()
        self.__shown: State | None = None
        self.__bar = PresetBar(self)
        parts, kwargs["classes"] = self.__lay_out(sidebar, main), ["robomp-dashboard"]
        with self._computing_once():
            super().__init__(parts, self.__compute, self.__show, self.__describe, **kwargs)
            self.__restore(
                os.environ.get("QUERY_STRING", "") if link is None else link, self.hidden
            )
        self._await_first_result(_FIRST_RESULT_SECONDS)

    # What a subclass writes

    def compute(self, state: State, progress: Progress) -> Any:
        """Return the result for `state`. It runs off the main loop, so it touches no widget."""
        raise NotImplementedError

    def show(self, state: State, result: Any) -> None:
        """Put a result, or a preview of one, in the plots: by `feed`, or by their own ``show``."""
        raise NotImplementedError

    def script(self, state: State) -> str:
        """Return Python that needs no widgets and leaves `numbers` in a dict named ``results``."""
        raise NotImplementedError

    def numbers(self, state: State, result: Any) -> Mapping[str, Any]:
        """Return the headline numbers or arrays of a result, by name."""
        raise NotImplementedError

    def downloads(self, state: State, result: Any) -> Mapping[str, Any]:
        """Return files by name, beyond the plots' own: bytes, text, or columns for a CSV file."""
        return {}

    # What a user or a script calls

    def set(self, **values: Any) -> None:
        """Change several settings, in their own order, and compute once."""
        super().set(**{name: values[name] for name in self.settings if name in values} | values)

    def reset(self) -> None:
        """Return to the default settings."""
        self.__apply({})

    def load_preset(self, name: str) -> None:
        """Take the settings of the preset of this name."""
        presets = {preset.name: preset for preset in self.presets}
        if name not in presets:
            raise ValueError(f"name must be one of {', '.join(presets)}; got {name!r}")
        self.__apply(presets[name].settings, presets[name])

    def add_preset(self, name: str, note: str, /, **settings: Any) -> Self:
        """Add a preset to this dashboard, or replace the one of that name. Returns itself."""
        self._check_settings(settings)
        others = (preset for preset in self.presets if preset.name != name)
        self.presets = (*others, Preset(name, note, **settings))
        self.__bar.offer()
        self.__bar.light()
        return self

    def link(self, *, hide: Sequence[str] | None = None) -> str:
        """Return the query, from its "?", that restores this state with some controls hidden."""
        return "?" + write_link(self.__texts(), self.hidden if hide is None else self.__known(hide))

    def hideable(self) -> dict[str, str]:
        """Return the name and label of everything that a link can hide."""
        labels = {
            name: setting.label
            or getattr(setting.widget, "description", "")
            or name.replace("_", " ").capitalize()
            for name, setting in self.settings.items()
            if setting.trait == "value"
        }
        return labels | ({"presets": "Presets"} if self.presets else {})

    def python(self) -> str:
        """Return a script that gives the numbers for the present settings."""
        return self.script(self.state)

    def files(self, progress: Progress | None = None) -> list[Download]:
        """Return the data and figures on show."""
        own = {} if self.__shown is None else self.downloads(self.__shown, self.result)
        found = gather_files(own, self.__main, progress)
        return [Download(name, made(content)) for name, content in found.items()]

    def _offers(self, progress: Progress) -> Mapping[str, Content]:
        """Return what the drawer lists. A page with slow files puts off making them."""
        return dict(self.files(progress))

    def _link_caveat(self) -> str:
        """Say what of the page a link does not carry, if anything."""
        return ""

    def _withdraw_downloads(self) -> None:
        """Say that the result has been edited, so that files on offer are out of date."""
        self.__drawer.invalidate()

    def _export_scenes(self, text: str) -> list[Scene]:
        inbox, row, lit = self.__inbox.children[0], self.__bar.buttons, self.__bar.buttons.value
        start = partial(self.load_preset, lit) if lit else self._export_bookmark()
        scenes = {lit or "": Scene(lit or "", start, [(self.__reset, "click")])}
        for index, name in enumerate(row.options):
            cues = [*(scenes[lit].cues if name == lit else ()), (row, str(index))]
            load = partial(self.load_preset, name)
            scenes[name] = Scene(name, load, [*cues, (inbox, f"preset={name}")])
        for wish in re.findall(r"#(sandbox\?[^\s)\"]+)", text):
            scenes[wish] = Scene(wish, partial(self.__follow, wish), [(inbox, unquote(wish))])
        return list(scenes.values())

    # The frame. Its private names are mangled, so that a subclass cannot collide with them.

    def __lay_out(self, sidebar: Sequence[ipw.Widget], main: Sequence[ipw.Widget]) -> list[Any]:
        self.__drawer = Drawer(self, self.page or "dashboard")
        self.__address, self.__notice = html("", "robomp-hidden"), html()
        self.__reset = button(
            "Reset", self.reset, icon="undo", tip="Return to the default settings"
        )
        self.__inbox, tools = prose_links(self.__follow), [self.__reset]
        topics = {"link": ("Link", "link"), "python": ("Copy as Python", "code")}
        if type(self).script is Dashboard.script:
            del topics["python"]
        for topic, (label, icon) in (topics | {"download": ("Download", "download")}).items():
            tools.append(button(label, partial(self.__drawer.toggle, topic), icon=icon))
        if not self.automatic:
            self.run_button = button("Run", self.run, icon="play")
            self.run_button.button_style = "primary"
            tools.insert(0, self.run_button)
        links = html(navigation(self.page) if self.page else "", "robomp-links")
        tools += [self.__address, self.__inbox]
        self.__main = ipw.VBox(main, _dom_classes=("robomp-main",))
        body = [ipw.VBox(sidebar, _dom_classes=("robomp-sidebar",)), self.__main]
        return [
            line(links, *tools, wrap=True, grow=links).add_class("robomp-tools"),
            self.__drawer,
            self.__notice,
            self.__bar.buttons,
            self.__bar.story,
            self.runner,
            ipw.HBox(body, _dom_classes=("robomp-body",)),
        ]

    def __follow(self, wish: str) -> None:
        """Do what a link in the prose asks."""
        with self.runner.guard():
            if wish.startswith("preset="):
                self.load_preset(unquote(wish.removeprefix("preset=")))
            elif "?" in wish:
                with self._computing_once():
                    self.__apply({})
                    self.__restore(wish, self.hidden)

    def __compute(self, state: State, progress: Progress) -> Any:
        return self.compute(state, progress)

    def __show(self, state: State, result: Any) -> None:
        self.__shown, self.result = state, result
        self.show(state, result)
        self.__drawer.invalidate()

    def __texts(self) -> dict[str, str]:
        return {name: setting.spell(setting.value) for name, setting in self.settings.items()}

    def __describe(self) -> None:
        """Bring the address, the drawer and the preset buttons into line with the settings."""
        texts = self.__texts()
        query = escape(write_link(texts, self.hidden))
        # The served page copies this attribute into its address bar.
        mark = "" if texts != self.__default_texts or self.hidden else " data-robomp-untouched"
        self.__address.value = f'<span data-robomp-query="{query}"{mark}></span>'
        self.__drawer.invalidate()
        self.__bar.follow(texts)

    def __apply(self, values: Mapping[str, Any], preset: Preset | None = None) -> None:
        values = self.__defaults | dict(values)
        with self._computing_once():
            self.set(**{name: value for name, value in values.items() if name not in self.hidden})
            self.__notice.value = ""
            self.__bar.light(preset)

    def __restore(self, address: str, locked: Sequence[str] = ()) -> None:
        texts, hide, faults = read_link(address)
        texts = {name: text for name, text in texts.items() if name not in locked}
        hide = list(dict.fromkeys([*locked, *hide]))
        faults += [f"{shorten(name)} is not a setting" for name in texts.keys() - self.settings]
        for name in (name for name in self.settings if name in texts):
            setting = self.settings[name]
            before = setting.value
            try:
                setting.assign(setting.read(texts[name]))
            except Exception as error:  # whatever a link holds, the page must open
                setattr(setting.widget, setting.trait, before)
                reason = str(error) if isinstance(error, ValueError) else "it is of the wrong kind"
                faults.append(f"{name} cannot be {shorten(texts[name])} ({reason[:200]})")
        faults += [f"{shorten(name)} cannot be hidden" for name in set(hide) - set(self.hideable())]
        self.hidden = tuple(name for name in hide if name in self.hideable())
        self.__bar.light()
        if faults:
            self.__notice.value = notice(
                f"Part of this link could not be used: {'; '.join(faults[:5])}. "
                "The defaults stand in for it.",
                "bad",
            )

    def __known(self, names: Sequence[str]) -> tuple[str, ...]:
        if unknown := [name for name in names if name not in self.hideable()]:
            raise ValueError(f"only {', '.join(self.hideable())} can be hidden; got {unknown[0]!r}")
        return tuple(names)

    @validate("hidden")
    def __check_hidden(self, proposal: Any) -> tuple[str, ...]:
        return self.__known(proposal.value)

    @observe("hidden")
    def __hide(self, change: Any) -> None:
        for name in self.hideable():
            parts = [self.__bar.buttons, self.__bar.story] if name == "presets" else []
            for widget in parts or [self.settings[name].widget]:
                set_class(widget, "robomp-withheld", name in change.new)
        with self._computing_once():
            self.__bar.offer()
            self.__bar.light()
