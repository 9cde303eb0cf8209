"""``make check-firefox``: a lesson, worked with the mouse in the Firefox that is installed."""

import ipywidgets as ipw

from robomp_lab import widgets as rw
from tests.installs.tools import LESSON
from tests.support.browser_tools import PATIENCE, SETTLED, wait_until
from tests.support.exports import export_lessons
from tests.support.firefox import Firefox
from tests.support.plot_pointer import spot

HOOK, QUESTION, SPRINGS = (f'[data-cell="{number}"]' for number in range(3))
SANDBOX = '[data-role="sandbox"]'
SHEET = f"{HOOK} .robomp-handles-sheet"


def work_the_lesson(firefox, name):
    def settle():
        firefox.evaluate(f"({SETTLED})([400, {1000 * PATIENCE}])")

    print(f"Firefox {firefox.version}")
    firefox.wait_for(SHEET)
    firefox.evaluate("robomp.showAll()")
    firefox.wait_for("mjx-container")
    settle()

    ends = (spot(14, value, (-0.5, 14.5), (0, 30)) for value in (23.3, 1))
    firefox.drag(SHEET, *ends)
    firefox.wait_for(HOOK, "The line says -0.1")
    settle()
    firefox.screenshot(f"{name}-figure")

    firefox.click(f"{QUESTION} label", "twice the tilt")
    settle()
    firefox.click(f"{QUESTION} button", "Reveal")
    firefox.wait_for(QUESTION, "As you predicted")
    firefox.wait_for(QUESTION, "Saved in this browser")
    settle()
    firefox.drag(f"{SPRINGS} .noUi-base", (0.4, 0.5), (0.4, 0.5))
    firefox.wait_for(SPRINGS, "fallen by 0.200")
    settle()

    firefox.click(".robomp-prose a", "Step by step")
    firefox.wait_for(SANDBOX, "Start: least squares")
    settle()
    firefox.screenshot(f"{name}-sandbox")
    assert firefox.evaluate("document.getElementById('robomp-lost').hidden")
    assert firefox.errors == []


def test_an_exported_lesson_and_figure_work_from_their_files(tmp_path):
    site = export_lessons(tmp_path, LESSON)
    figure = rw.compose(lambda on: ([0, on], f"It is {on}."), rw.Plot(), on=ipw.Checkbox())
    with Firefox(tmp_path / "profile") as firefox:
        firefox.visit((site / f"{LESSON}.html").as_uri())
        work_the_lesson(firefox, "firefox-exported")
        firefox.visit(figure.export(tmp_path / "figure.html").as_uri())
        firefox.click("input[type=checkbox]")
        firefox.wait_for(".robomp-live", "It is True.")
        assert firefox.errors == []


def test_a_lesson_works_in_firefox(voila, tmp_path):
    with Firefox(tmp_path / "profile") as firefox:
        firefox.visit(voila.address(LESSON))
        work_the_lesson(firefox, "firefox")

        [kernel] = voila.kernels()
        firefox.close_tab()
        wait_until(lambda: not kernel.is_running(), "the closed tab's kernel to go", patience=30)
    assert "Traceback" not in voila.log
