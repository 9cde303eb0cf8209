"""``make check-firefox``: a lesson, worked with the mouse in the Firefox that is installed."""

from tests.installs.tools import LESSON
from tests.support.browser_tools import PATIENCE, SETTLED, wait_until
from tests.support.firefox import Firefox
from tests.support.plot_pointer import spot

HOOK, QUESTION, SPRINGS = (f'[data-cell="{number}"]' for number in range(3))
SANDBOX = '[data-role="sandbox"]'
SHEET = f"{HOOK} .robomp-handles-sheet"


def test_a_lesson_works_in_firefox(voila, tmp_path):
    def settle():
        firefox.evaluate(f"({SETTLED})([400, {1000 * PATIENCE}])")

    with Firefox(tmp_path / "profile") as firefox:
        print(f"Firefox {firefox.version}")
        firefox.visit(voila.address(LESSON))
        firefox.wait_for(SHEET)
        firefox.evaluate("robomp.showAll()")
        firefox.wait_for("mjx-container")
        settle()

        ends = (spot(14, value, (-0.5, 14.5), (0, 30)) for value in (23.3, 1))
        firefox.drag(SHEET, *ends)
        firefox.wait_for(HOOK, "The line says -0.1")
        settle()
        firefox.screenshot("firefox-figure")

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
        firefox.screenshot("firefox-sandbox")
        assert firefox.evaluate("document.getElementById('robomp-lost').hidden")
        assert firefox.errors == []

        [kernel] = voila.kernels()
        firefox.close_tab()
        wait_until(lambda: not kernel.is_running(), "the closed tab's kernel to go", patience=30)
    assert "Traceback" not in voila.log
