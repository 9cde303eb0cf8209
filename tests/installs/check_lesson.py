"""Part of ``make check-lowest``: a lesson in a browser, from the packages that run this check."""

from tests.installs.tools import LESSON, run_every_page, work_a_lesson
from tests.support.browser_tools import wait_until


def test_a_served_lesson_works(voila, new_tab):
    tab = voila.show(new_tab(), "index")
    assert tab.page.locator(".robomp-card").count() >= 10
    work_a_lesson(voila.show(tab, LESSON, whole=False))
    tab.loaded().page.goto("about:blank")
    wait_until(lambda: not voila.kernels(), "the kernel to go")
    assert "Traceback" not in voila.log


def test_every_cell_of_every_page_runs(voila):
    run_every_page(voila)
    assert voila.log.splitlines()[-1].startswith("Ctrl-C stops")


def test_a_lesson_that_lab_serves_works(jupyterlab, new_tab):
    address = jupyterlab.link.replace("lab/tree/index", f"voila/render/{LESSON}")
    work_a_lesson(new_tab().visit(address, whole=False))
    assert "Traceback" not in jupyterlab.log
