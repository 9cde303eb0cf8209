"""The front ends, each serving a private copy of the course that tests may add to."""

import json
import sys
import uuid
from urllib.parse import urljoin, urlsplit

from robomp_lab.server.course import copy_course
from robomp_lab.server.network import LOOPBACK
from tests.support.browser_tools import Server, write_notebook

# The smallest dashboard, served as "slider" beside the course: its state is in its address.
SLIDER = [
    """
import os
from urllib.parse import parse_qs

import ipywidgets as widgets

start = int(parse_qs(os.environ.get("QUERY_STRING", "")).get("level", ["0"])[0])
slider, echo = widgets.IntSlider(start, description="Level"), widgets.HTML()

def show(*_):
    echo.value = f'<p id="echo" data-robomp-query="level={slider.value}">{slider.value}</p>'

slider.observe(show, "value")
show()
widgets.VBox([slider, echo])
"""
]


class _CourseServer(Server):
    def __init__(self, *arguments, scratch, **keywords):
        self.folder = scratch / "course"
        copy_course(self.folder)
        write_notebook(self.folder / "slider.ipynb", SLIDER)
        super().__init__(*arguments, self.folder, scratch=scratch, **keywords)

    def file_for(self, notebook):
        """Return the file name of a course notebook's stem, or of a new notebook of these cells."""
        if isinstance(notebook, str):
            return f"{notebook}.ipynb"
        name = f"test-{uuid.uuid4().hex[:8]}.ipynb"
        write_notebook(self.folder / name, notebook)
        return name


class Voila(_CourseServer):
    """``robomp-lab serve OPTIONS``."""

    def __init__(self, *options, **keywords):
        super().__init__("serve", *options, "--notebooks", **keywords)

    def address(self, notebook):
        return f"{self.url}voila/render/{self.file_for(notebook)}"

    def show(self, tab, notebook, theme="light", query="", whole=True):
        parts = [urlsplit(self.link).query, query, "theme=dark" if theme == "dark" else ""]
        address = f"{self.address(notebook)}?{'&'.join(filter(None, parts))}"
        return tab.visit(address.rstrip("?"), whole)


class JupyterLab(_CourseServer):
    """``robomp-lab lab``, with its commands open to the tests and every cell drawn."""

    def __init__(self, **keywords):
        super().__init__("lab", **keywords)
        _open_to_tests(self.scratch, "LabApp")

    def show(self, tab, notebook, theme="light"):
        link = urlsplit(self.link)
        workspace = f"http://{link.netloc}/lab/workspaces/{uuid.uuid4().hex[:8]}"
        return tab.run_in_lab(f"{workspace}/tree/{self.file_for(notebook)}?{link.query}", theme)


class Notebook7(_CourseServer):
    """``jupyter notebook`` with none of our settings, under a prefix that looks like its route."""

    PREFIX = "/notebooks/ada/"

    def __init__(self, **keywords):
        options = ("--ip", LOOPBACK, f"--ServerApp.base_url={self.PREFIX}")
        program = (sys.executable, "-m", "notebook", "--allow-root")
        super().__init__(*options, program=program, **keywords)
        _open_to_tests(self.scratch, "JupyterNotebookApp")

    @property
    def root(self):
        return urljoin(self.link, self.PREFIX)

    def show(self, tab, notebook, theme="light"):
        # Notebook 7.7 throws this as it starts, on an empty notebook too.
        tab.foreign.append(r"reading 'schema'\)\n.*/static/notebook/notebook_core")
        query = urlsplit(self.link).query
        return tab.run_in_lab(f"{self.root}notebooks/{self.file_for(notebook)}?{query}", theme)


def _open_to_tests(scratch, application):
    config = scratch / "jupyter_config_dir"
    settings = config / "lab/user-settings/@jupyterlab/notebook-extension"
    settings.mkdir(parents=True, exist_ok=True)
    (settings / "tracker.jupyterlab-settings").write_text(json.dumps({"windowingMode": "none"}))
    (config / "jupyter_server_config.json").write_text(
        json.dumps({application: {"expose_app_in_browser": True}})
    )
