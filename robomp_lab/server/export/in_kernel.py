"""Inside a notebook's kernel, once its cells have run: record the widgets that they showed."""

import json
from collections.abc import Iterator
from pathlib import Path

from ipywidgets import Widget, widget_serialization

from robomp_lab.widgets.exporting.recorder import Linked, Recorder, Recording

#: The file, beside the recordings, that says which of them each widget is in.
LIST = "recordings.json"


def record(texts: dict[str, str], folder: str, states: int, live: str | None) -> Iterator[None]:
    """Record the widgets with these ids and texts into `folder`, pausing after each.

    A widget is recorded alone, unless its controls turn out to change another.
    """
    found = (widget_serialization["from_json"](f"IPY_MODEL_{name}", None) for name in texts)
    widgets = [widget for widget in found if not isinstance(widget, str)]  # others were closed
    groups = {widget: [widget] for widget in widgets}
    recordings: dict[Widget, Recording] = {}
    for widget in widgets:
        while widget not in recordings:
            group = [one for one in widgets if one in groups[widget]]
            text = "\n".join(texts[one.model_id] for one in group)
            others = [one for one in widgets if one not in group]
            try:
                made = Recorder(group, text, states=states, live=live, others=others).record()
                recordings |= dict.fromkeys(group, made)
            except Linked as link:
                group += groups[link.args[0]]
                groups |= dict.fromkeys(group, group)
        yield
    for made in recordings.values():
        for name, script in made.scripts.items():
            Path(folder, f"{name}.js").write_text(script, "utf-8")
    listed = {one.model_id: (made.name, made.bar, made.limit) for one, made in recordings.items()}
    Path(folder, LIST).write_text(json.dumps(listed), "utf-8")
