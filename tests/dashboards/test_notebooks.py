"""The form of every notebook, and a few of them run in JupyterLab."""

import re
from contextlib import closing
from importlib import import_module
from pathlib import Path
from urllib.parse import unquote

import ipywidgets as ipw
import nbformat
import pytest
from nbformat.v4 import new_markdown_cell
from playwright.sync_api import expect

from robomp_lab.dashboards import course
from robomp_lab.dashboards.course import LESSONS, PAGES, code_cells, labs
from robomp_lab.dashboards.frame.package import questions
from robomp_lab.widgets import Plot, Question
from robomp_lab.widgets.base.view import descendants
from tests.support.browser_tools import write_notebook
from tests.support.lessons import run_lesson
from tests.support.sample_lesson import CELLS
from tests.support.walking import visible

ROOT = Path(__file__).resolve().parents[2]
NAMES = ["index", *(page.name for page in (*PAGES, *labs()))]
# Between them they have plots, pictures, a brush, sound and uploads.
IN_LAB = {"03-playground": pytest.mark.pages, "08-recognition": (), "workbench": pytest.mark.pages}

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def read(name):
    return nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)


def test_the_course_lists_every_notebook():
    assert {path.stem for path in (ROOT / "notebooks").glob("*.ipynb")} == set(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_a_notebook_is_valid_has_no_outputs_and_links_only_to_what_exists(name):
    notebook = read(name)
    nbformat.validate(notebook)
    assert "widgets" not in notebook.metadata
    for cell in notebook.cells:
        assert not cell.get("outputs")
        assert not cell.get("execution_count")
        assert set(re.findall(r"\]\(([\w-]+)\.ipynb", cell.source)) <= set(NAMES)
        assert not re.search(r"\w\.md\b", cell.source), "the manual is not served with the course"


@pytest.mark.parametrize("page", LESSONS, ids=lambda page: page.name)
def test_a_lesson_has_the_shape_of_the_course(page):
    notebook, cells = read(page.name), code_cells(page.name)
    roles = [role for role, _ in cells if role != "plain"]
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert notebook.cells[0].source.startswith(f"# {page.heading}\n")
    assert page.minutes
    assert roles[0] == "figure", "a lesson opens on its hook"
    assert 4 <= roles.count("figure") <= 6
    assert roles.count("sandbox") == 1
    before, after = roles[: roles.index("sandbox")], roles[roles.index("sandbox") + 1 :]
    assert {"code", "question"} <= set(before)
    assert set(after) == {"question"}, "only the exercises follow the sandbox"
    assert "\n## Exercises" in prose
    for role, source in cells:
        assert role == "question" or "Question(" not in source, "a page would show this answer"
        lines = [line for line in source.splitlines() if not re.match(r"\s*(#|$)", line)]
        assert role != "code" or len(lines) <= 20

    with run_lesson(page.name) as lesson:
        assert isinstance(lesson.sandbox, page.load())
        assert all(isinstance(question, Question) for question in lesson.questions)
        assert all(lesson.printed), "the code shows that it agrees with the library"
        for figure in lesson.figures:
            assert sum(isinstance(widget, Plot) for widget in visible(figure)) <= 2
        for words, name in re.findall(r"\[([^]]+)\]\(#preset(?:=([^)]+))?\)", prose):
            wanted = unquote(name) or " ".join(words.replace("*", "").split())
            assert wanted in [preset.name for preset in lesson.sandbox.presets]
        for query in re.findall(r"\]\(#sandbox(\?[^)]+)\)", prose):
            linked = page.load()(link=query)
            assert not any("could not be used" in str(w.get_state()) for w in descendants(linked))
            linked.close()

        # Released notebooks ask the package for the questions.
        package = import_module(f"robomp_lab.dashboards.{page.folder.name}")
        exercises = [question.prompt for question in lesson.questions if not question.predict]
        assert [question.prompt for question in package.exercises().children] == exercises
        assert package.prediction().prompt == next(q for q in lesson.questions if q.predict).prompt


def test_a_package_reads_its_questions_from_its_notebook(tmp_path, monkeypatch):
    write_notebook(tmp_path / "02-one-outlier.ipynb", CELLS)
    write_notebook(tmp_path / "lab-1.ipynb", [new_markdown_cell("# Lab 1\n\nWrite it. Then rest.")])
    monkeypatch.setattr(course, "course_folder", lambda: tmp_path)
    prediction, exercises = questions(str(tmp_path / "one_outlier/view.py"))
    assert prediction().answer == "The median"
    assert [question.answer for question in exercises().children] == [2]
    assert labs.__wrapped__() == (("lab-1", "Lab 1", "Write it.", None),)
    with run_lesson("02-one-outlier") as lesson:
        assert (len(lesson.figures), lesson.printed) == (2, ["level 2.0\n"])
        assert lesson["level"] == pytest.approx(2, abs=0.05)


@every_page
def test_a_page_has_thumbnails(page):
    for theme in ("light", "dark"):
        assert 0 < (page.folder / f"thumbnail-{theme}.webp").stat().st_size < 30_000


@every_page
def test_every_slider_starts_on_a_step(page):
    """A browser snaps sliders to their steps, which would change a default between two."""
    with closing(page.load()()) as dashboard:
        for slider in visible(dashboard):
            if isinstance(slider, ipw.IntSlider | ipw.FloatSlider):
                steps = (slider.value - slider.min) / slider.step
                assert steps == pytest.approx(round(steps), abs=1e-6), slider.description


@pytest.mark.parametrize(
    "page", [pytest.param(p, id=p.name, marks=IN_LAB[p.name]) for p in PAGES if p.name in IN_LAB]
)
def test_a_page_runs_in_jupyterlab_and_fits_a_narrow_window(page, open_lab):
    tab = open_lab(page.name)
    dashboard = tab.page.locator(".robomp-dashboard")
    expect(dashboard).to_have_count(1)
    expect(dashboard.locator(".robomp-error")).to_have_count(0)
    query = dashboard.locator("[data-robomp-query]").get_attribute("data-robomp-query")
    fresh = page.load()(**({"start": "recording"} if page.name == "workbench" else {}))
    wanted = fresh.link()[1:]
    fresh.close()
    assert query.replace(",mine", "") == wanted
    tab.page.set_viewport_size({"width": 800, "height": 700})
    tab.settle()
    assert dashboard.evaluate("node => node.scrollWidth - node.clientWidth") <= 2
