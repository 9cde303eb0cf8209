"""What the checks of an installation share.

They install packages and take minutes, so pytest runs a ``check_*.py`` only when it is named.
"""

import subprocess
import sys
from pathlib import Path

from playwright.sync_api import expect

from robomp_lab.dashboards.course import PAGES
from robomp_lab.server.course import notebook_names
from tests.support.browser_tools import Server, wait_until
from tests.support.reading import Reading
from tests.support.student import Student

ROOT = Path(__file__).resolve().parents[2]
NOTEBOOKS = notebook_names(ROOT / "notebooks")
LESSON = "02-one-outlier"
PINS = ("-c", ROOT / "constraints.txt")
UV = (sys.executable, "-m", "uv", "--quiet")


def run(*command, **keywords):
    """Run a command that must succeed, and return its standard output."""
    words = list(map(str, command))
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True, **keywords).stdout


def new_environment(folder):
    """Make a virtual environment that holds only pip, and return its folder of programs."""
    run(*UV, "venv", "--seed", "--python", sys.executable, folder)
    return folder / ("Scripts" if sys.platform == "win32" else "bin")


def _files(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path: path.stat().st_mtime_ns for path in paths}


def check_installation(programs, tab, scratch):
    """Check that the installed ``robomp-lab`` serves the whole course and writes nothing to itself.

    Nothing may be written there because an installation may be read-only.
    """
    scratch.mkdir()
    python = programs / "python"
    package = Path(run(python, "-c", "import robomp_lab as r; print(r.__file__)", cwd=scratch))
    assert package.is_relative_to(programs.parent)
    assert (package.parent / "py.typed").exists()
    before = _files(programs.parent)

    cache = scratch / "cache"
    env = {"NUMBA_CACHE_DIR": str(cache)}
    with Server(scratch=scratch, program=[programs / "robomp-lab"], env=env) as server:
        assert "Compiling the fast solver" in server.log
        tab.visit(server.link)
        assert tab.page.url.endswith("/voila/render/index.ipynb")
        move_a_slider(tab.visit(f"{server.url}voila/render/03-playground.ipynb"))
        tab.page.goto("about:blank")
        run_every_page(server)
        ready = "from robomp_lab.core import warmup; print(warmup.ready())"
        wait_until(
            lambda: run(python, "-c", ready, cwd=scratch, env=server.env).strip() == "True",
            "the solver to be compiled",
            patience=600,
            interval=5,
        )
    assert any(cache.rglob("*.nbi"))
    assert _files(programs.parent) == before


def run_every_page(server):
    """Run all the cells of each of the course's pages, none of which may fail."""
    for page in PAGES:
        with Student(server, page.name) as student:
            student.reach()
            texts = [str(state.get("value")) for state in student.widgets().values()]
        assert student.state == "live", server.log
        assert not [text for text in texts if 'robomp-bad" role="alert"' in text], page.name


def move_a_slider(tab):
    """Move the playground's Rate slider and wait for its plots and its address to follow."""

    def plots():
        return tab.page.locator(".bqplot.figure").evaluate_all("all => all.map(n => n.innerHTML)")

    plots_before, address_before = plots(), tab.page.url
    tab.move_slider("Rate", 0.9)
    wait_until(lambda: plots() != plots_before, "a plot to change")
    tab.page.wait_for_url(lambda address: address != address_before)
    tab.settle()


def work_a_lesson(tab):
    """In `LESSON`, which is open, answer a question, move a figure and change the sandbox."""
    reading = Reading(tab, LESSON)
    expect(reading.figure(1).locator(".bqplot.figure").first).to_be_visible()
    question = reading.question(1)
    question.get_by_label("twice the tilt").check()
    question.get_by_role("button", name="Reveal").click()
    expect(question).to_contain_text("As you predicted")

    springs = reading.figure(2)
    tab.move_slider("Too low by", 0.4)
    expect(springs).to_contain_text("fallen by 0.200")

    sandbox = reading.sandbox()
    expect(sandbox.locator(".robomp-scores")).to_be_visible()
    tab.page.get_by_role("link", name="Step by step").click()
    expect(sandbox).to_contain_text("Start: least squares")
    expect(tab.page.locator("#robomp-lost")).to_be_hidden()
    assert not tab.notices()
