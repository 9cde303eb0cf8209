"""The drawer under a dashboard's toolbar: its link, its script and its downloads."""

from collections.abc import Callable
from html import escape
from typing import Any

import ipywidgets as ipw

from robomp_lab.dashboards.frame.downloads import FileList
from robomp_lab.widgets.base.runner import Runner
from robomp_lab.widgets.base.view import Download, asset, column, html, line, notice, set_visible

# The clipboard API is missing on a classroom's plain http, where execCommand still works.
_COPY = (
    "const box = document.createElement('textarea'); box.value = {text}; "
    "document.body.append(box); box.select(); document.execCommand('copy'); box.remove(); "
    "this.textContent = 'Copied'; this.focus()"
)
# JupyterLab and Notebook pass no query to a kernel, so there the link leads to the same notebook in
# Voila. Their route must follow the server's prefix, as a folder may be named "notebooks" too.
_ADDRESS = (
    "((base) => location.origin + base + location.pathname.slice(base.length).replace("
    r"/^((lab|doc)\/(workspaces\/[^/]+\/)?tree|notebooks)\//, 'voila/render/'))("
    "JSON.parse(document.getElementById('jupyter-config-data')?.textContent ?? '{}').baseUrl ?? '/'"
    ") + this.dataset.query"
)


class Drawer(ipw.VBox):
    """Shows one of a dashboard's link, script and downloads at a time."""

    def __init__(self, dashboard: Any, name: str) -> None:
        self._dashboard, self._name = dashboard, name
        self._topic: str | None = None
        self._ticks: dict[str, ipw.Checkbox] = {}
        super().__init__(_dom_classes=("robomp-drawer", "robomp-hidden"))

    def toggle(self, topic: str) -> None:
        """Open the drawer on "link", "python" or "download", or close it if it is open there."""
        if not self.children:
            self._furnish()
        self._topic = None if topic == self._topic else topic
        set_visible(self, self._topic is not None)
        set_visible(self._teacher, self._topic == "link")
        set_visible(self._downloads, self._topic == "download")
        self._content.value = ""
        if self._topic == "download" and not self._runner.busy:
            self._files.offer({})
            self._runner.submit(self._dashboard._offers, self._files.offer)
        self.refresh()

    def invalidate(self) -> None:
        """Withdraw downloads of what is no longer on show, and update the rest."""
        if self.children:
            self._runner.cancel()
            self._files.offer({})
        if self._topic == "download":
            self.toggle("download")
        self.refresh()

    def refresh(self, _: Any = None) -> None:
        """Bring the link or the script up to date."""
        if self._topic == "link":
            hide = [name for name, tick in self._ticks.items() if tick.value]
            caveat = notice(self._dashboard._link_caveat())
            self._content.value = caveat + _link_panel(self._dashboard.link(hide=hide))
        elif self._topic == "python":
            with self._dashboard.runner.guard():
                self._content.value = _script_panel(self._dashboard.python())

    def _furnish(self) -> None:
        """Make the widgets only when first wanted, which keeps the first paint quick."""
        self._content, self._runner = html(), Runner()
        self._runner._cancelled_words = "The download was cancelled."
        self._files = FileList(f"{self._name}.zip", self._runner)
        self._downloads = column(self._files, self._runner)
        for name, label in self._dashboard.hideable().items():
            ticked = name in self._dashboard.hidden
            self._ticks[name] = ipw.Checkbox(ticked, description=label, indent=False)
            self._ticks[name].observe(self.refresh, "value")
        self._teacher = line(html("For a class, hide:&ensp;"), *self._ticks.values(), wrap=True)
        self._teacher.add_class("robomp-teacher")
        self.children = [self._downloads, self._content, self._teacher]


def _button(label: str, action: str, query: str = "") -> str:
    return (
        f'<button class="robomp-button" data-query="{escape(query)}" '
        f'onclick="{escape(action)}">{label}</button>'
    )


def _link_panel(query: str) -> str:
    # Only the browser knows the rest of the address.
    complete = escape(f"this.parentElement.textContent = {_ADDRESS}")
    return (
        f"{_button('Copy link', _COPY.format(text=_ADDRESS), query)} "
        f"{_button('Open it', f'window.open({_ADDRESS})', query)} "
        "It opens this page with these settings and the same random draw."
        f'<pre><style data-query="{escape(query)}" onload="{complete}"></style>'
        f"{escape(query)}</pre>"
    )


def _script_panel(script: str) -> str:
    copy = _COPY.format(text="this.parentElement.querySelector('pre').textContent")
    return (
        f"{_button('Copy script', copy)} {Download('script.py', script.encode()).link()} "
        f"It gives the same numbers with no widgets.<pre>{escape(script)}</pre>"
    )


def prose_links(follow: Callable[[str], None]) -> ipw.Widget:
    """Return hidden widgets that call `follow` with the target of a link clicked in the prose."""
    inbox = ipw.Text(_dom_classes=("robomp-inbox",))
    inbox.observe(lambda change: follow(change.new.partition(" ")[2]), "value")
    # A <script> in an HTML widget never runs.
    script = html(f'<style onload="{escape(asset(__file__, "links.js"))}"></style>', "robomp-style")
    return ipw.Box([inbox, script], _dom_classes=("robomp-hidden",))
