"""What a notebook holds for readers who have no kernel."""

import base64
import io
import json

import nbformat
import numpy as np
import pytest
from IPython.core.formatters import DisplayFormatter
from nbclient import NotebookClient
from nbconvert import HTMLExporter, LatexExporter
from PIL import Image
from playwright.sync_api import expect

from robomp_lab import widgets as rw
from robomp_lab.dashboards.course import LESSONS
from robomp_lab.widgets.base import saving
from tests.support.browser_tools import write_notebook
from tests.support.lessons import run_lesson

WIDGET = "application/vnd.jupyter.widget-view+json"
FIGURE = """
import time
from robomp_lab import widgets as rw

def arch():
    time.sleep({})
    return rw.Series([0, 1, 2], [1, 5, 2], "it", colour="#ff0000"), "The top is **5**."

rw.compose(arch, rw.Plot("Arch", "x", "y"))
"""
QUESTION = (
    'rw.Question("Is 1 <i> 2?", "Sure", "By counting.", choices={"Sure": "", "No": "A hint"})'
)


def saved(widget):
    return DisplayFormatter().format(widget)[0]


def colours(data):
    picture = Image.open(io.BytesIO(base64.b64decode(data["image/png"])))
    return np.array(picture.convert("RGB")).reshape(-1, 3).astype(int)


def has_red(data):
    return (np.abs(colours(data) - [255, 0, 0]).max(axis=1) < 30).sum() > 200


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(p, id=p.name, marks=() if p is LESSONS[7] else pytest.mark.pages)
        for p in LESSONS
    ],
)
def test_every_figure_of_a_lesson_saves_a_picture_and_every_question_its_prompt(page):
    with run_lesson(page.name) as lesson:
        for figure in (*lesson.figures, lesson.sandbox):
            data = saved(figure)
            assert WIDGET in data
            assert len(np.unique(colours(data)[::7], axis=0)) > 20
            assert len(data["text/plain"]) > 40
        for question in lesson.questions:
            text = " ".join(saved(question)["text/plain"].split())
            assert " ".join(question.prompt.split()) in text
            assert " ".join(question.solution.split()) not in text


def test_a_row_saves_what_is_on_show_whatever_its_colours_and_letters():
    odd = rw.Plot("漢字 $\\x$").draw(rw.Series([0, 1], [0, 1], "a", colour="rgb(1, 2, 3)"))
    red = rw.Plot("Red").draw(rw.Series([0, 1], [0, 1], colour="red"))
    both = rw.row(odd, red)
    assert has_red(saved(both))
    rw.set_visible(red, False)
    assert not has_red(saved(both))
    assert "Red" not in saved(both)["text/plain"]
    assert WIDGET in saved(rw.row(rw.Plot(), rw.PhaseDiagram(), rw.ScoreTable(), rw.ImagePanels()))


def test_a_picture_that_fails_does_not_cost_the_live_widget(monkeypatch):
    monkeypatch.setattr(rw.Plot, "_sketches", lambda _: 1 / 0)
    with pytest.warns(UserWarning, match="no picture of this figure can be saved"):
        data = saved(rw.Plot("Mine"))
    assert (WIDGET in data, data["text/plain"]) == (True, "Mine.")


def test_github_nbviewer_and_a_pdf_get_the_picture_and_the_prompt(tmp_path):
    write_notebook(tmp_path / "a.ipynb", [FIGURE.format(0), QUESTION])
    notebook = nbformat.read(tmp_path / "a.ipynb", as_version=4)
    NotebookClient(notebook, store_widget_state=False).execute()
    figure, question = (cell.outputs[0].data for cell in notebook.cells)
    assert has_red(figure)
    assert "The top is 5." in figure["text/plain"]
    assert "Arch. y against x. it goes from 1 to 2" in figure["text/plain"]
    for secret in ("counting", "A hint"):
        assert secret not in json.dumps(notebook.cells[1].outputs)
    assert question["text/plain"] == "Exercise. Is 1 <i> 2?\n- Sure\n- No"

    page, _ = HTMLExporter(exclude_input=True).from_notebook_node(notebook)
    assert figure["image/png"][:200] in page
    assert "Is 1 &lt;i&gt; 2?" in page
    paper, files = LatexExporter(exclude_input=True).from_notebook_node(notebook)
    assert [name[-4:] for name in files["outputs"]] == [".png"]
    assert "Is 1 <i> 2?" in paper


def test_a_served_page_pays_nothing(open_voila, monkeypatch):
    spy = "from robomp_lab.widgets.base import saving\nsaving.snapshot = saving._follow_cell = None"
    page = open_voila([spy + FIGURE.format(0)]).page
    expect(page.get_by_text("The top is")).to_be_visible()
    expect(page.locator(".robomp-saved, .jp-RenderedImage")).to_have_count(0)
    monkeypatch.setenv("VOILA_REQUEST_URL", "")
    monkeypatch.setattr(saving, "snapshot", None)
    assert set(saved(rw.Plot())) == {"text/plain", WIDGET}


@pytest.mark.pages
def test_a_notebook_reopened_with_no_kernel_says_so_and_a_late_picture_is_saved(open_lab):
    tab = open_lab([FIGURE.format(0), FIGURE.format(3)])
    page, advice = tab.page, tab.page.locator(".robomp-saved")
    expect(advice.locator("img")).to_have_count(1)
    expect(page.get_by_text("The top is 5.", exact=True)).to_have_count(2)
    expect(page.locator(".robomp-saved:visible")).to_have_count(0)
    tab.screenshot("saved-live", whole=True)
    cells = page.evaluate("jupyterapp.shell.currentWidget.model.toJSON().cells")
    for cell in cells:
        (data,) = [output["data"] for output in cell["outputs"] if "image/png" in output["data"]]
        assert has_red(data)

    page.evaluate("jupyterapp.commands.execute('docmanager:save')")
    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")
    page.reload()
    expect(page.get_by_text("Run this notebook's cells")).to_have_count(2)
    expect(page.locator(".robomp-saved:visible")).to_have_count(2)
    tab.settle()
    tab.screenshot("saved-reopened", whole=True)
    tab.errors.clear()  # the widgets' manager logs each model that it cannot find


def test_a_picture_has_no_key_for_a_guide_that_it_leaves_out():
    curve, cursor = rw.Series([0, 1], [1, 2], "error"), rw.Series([1, 1], [0, 2], "now", guide=True)
    (picture,) = rw.Plot().draw(curve, cursor)._sketches()
    assert [key.get_text() for key in picture.legends[0].get_texts()] == ["error"]
