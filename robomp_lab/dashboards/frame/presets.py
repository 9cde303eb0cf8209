"""A dashboard's presets: their buttons, which of them is lit, and what its caption says."""

from collections.abc import Mapping
from contextlib import suppress
from html import escape
from typing import Any

import ipywidgets as ipw

from robomp_lab.data.files.shared.wording import joined
from robomp_lab.widgets.base.view import html, rich, set_visible


class Preset:
    """Named settings worth seeing, with a sentence on what to see; the rest take their defaults."""

    def __init__(self, name: str, note: str, /, **settings: Any) -> None:
        self.name, self.note, self.settings = name, note, settings


class PresetBar:
    """The `buttons` and the `story` for the presets of a dashboard, which is at its defaults."""

    def __init__(self, dashboard: Any) -> None:
        self._dashboard, self._settings = dashboard, dashboard.settings
        self._defaults = vars(dashboard.state)
        self._lit: Preset | None = None
        self._lit_texts: dict[str, str] = {}
        self.buttons, self.story = ipw.ToggleButtons(), html("", "robomp-story")
        self.buttons.on_msg(self._pressed)
        self.offer()

    def offer(self) -> None:
        """Show a button for each preset that can do anything, and light none."""
        presets = self._dashboard.presets
        with suppress(KeyError, ValueError):  # new options would select the first, and so load it
            self.buttons.unobserve(self._clicked, "value")
        self.buttons.options = [preset.name for preset in presets if self._acts(preset)]
        self.buttons.value = None
        self.buttons.observe(self._clicked, "value")
        for widget in (self.buttons, self.story):
            set_visible(widget, bool(presets))

    def light(self, preset: Preset | None = None) -> None:
        """Light a preset that has been loaded, or else the one that the settings match, if any."""
        matching = (each for each in self._dashboard.presets if self._matches(each))
        self._show(preset or next(matching, None))

    def follow(self, texts: Mapping[str, str]) -> None:
        """Put the light out if, by the settings' `texts`, one that changes the result has moved."""
        if any(texts[name] != text for name, text in self._lit_texts.items()):
            self._show(None)

    def _show(self, preset: Preset | None) -> None:
        watched = [name for name, setting in self._settings.items() if preset and setting.recompute]
        self._lit, self._lit_texts = preset, {name: self._spelled(name) for name in watched}
        self.buttons.value = preset.name if preset and preset.name in self.buttons.options else None
        self.story.value = self._caption(preset) if preset else "Your own settings."

    def _caption(self, preset: Preset) -> str:
        labels = [self._dashboard.hideable()[name] for name in self._held_back(preset)]
        if not labels:
            return rich(preset.note)
        return escape(f"“{preset.name}” also sets {joined(labels)}, which this link holds fixed.")

    def _acts(self, preset: Preset) -> bool:
        """Say whether a preset has any effect of its own, given the controls that are hidden."""
        if not self._held_back(preset):
            return True
        usual = Preset("", "")
        own = {n for n in self._settings if self._spelled(n, preset) != self._spelled(n, usual)}
        return not own or not own <= set(self._dashboard.hidden)

    def _matches(self, preset: Preset) -> bool:
        return all(self._spelled(name, preset) == self._spelled(name) for name in self._settings)

    def _held_back(self, preset: Preset) -> list[str]:
        """Return the hidden settings that `preset` would change."""
        hidden = (name for name in self._dashboard.hidden if name in self._settings)
        return [name for name in hidden if self._spelled(name, preset) != self._spelled(name)]

    def _spelled(self, name: str, preset: Preset | None = None) -> str:
        """Return a setting's text as it is now, or as a preset has it."""
        setting = self._settings[name]
        value = preset.settings.get(name, self._defaults[name]) if preset else setting.value
        return str(setting.spell(value))

    def _clicked(self, change: Any) -> None:
        if change.new is not None and (self._lit is None or self._lit.name != change.new):
            self._load(change.new)

    def _pressed(self, *_: Any) -> None:
        """Load the lit preset again: it stays lit while a view, such as the step, is changed."""
        if self._lit is not None:
            self._load(self._lit.name)

    def _load(self, name: str) -> None:
        with self._dashboard.runner.guard():
            self._dashboard.load_preset(name)
