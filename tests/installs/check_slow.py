"""``make check-slow``: a class's server with its real time limits, over a very slow connection."""

import re
import time

import pytest
from playwright.sync_api import expect

from tests.installs.tools import LESSON, work_a_lesson
from tests.support.browser_tools import tagged, wait_until
from tests.support.course_servers import SLIDER, Voila
from tests.support.slow_line import SlowLine

LOADING_SECONDS = 170


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Voila("--no-token", scratch=tmp_path_factory.mktemp("slow")) as running:
        yield running


@pytest.fixture
def line(server):
    with SlowLine(server.url) as slow:
        yield slow


def open_page(tab, line, file):
    """Open a page, and wait for its first figure and for no more."""
    tab.page.goto(f"{line.url}voila/render/{file}")
    tab.page.locator("#robomp-loading").wait_for(state="detached")


def test_a_lesson_that_takes_over_two_minutes_to_load(server, line, new_tab):
    open_page(quick := new_tab(), line, f"{LESSON}.ipynb")
    line.rate, started = line.carried / LOADING_SECONDS, time.monotonic()
    quick.page.goto("about:blank")

    open_page(tab := new_tab(), line, f"{LESSON}.ipynb")
    seconds = time.monotonic() - started
    print(f"The first figure took {seconds:.0f} s at {8e-3 * line.rate:.0f} kbit/s.")
    assert seconds > 120, "the line was not slow enough to show anything"
    work_a_lesson(tab.loaded(whole=False))
    tab.loaded().screenshot("slow-lesson")
    tab.page.goto("about:blank")
    wait_until(lambda: not server.kernels(), "the seat to be free")
    assert server.log.splitlines()[-1].startswith("Ctrl-C stops")


def test_a_widget_that_is_half_a_minute_behind_its_cell_is_drawn(server, line, new_tab):
    late = "widgets.HTML('<p id=late>here</p>' + 300_000 * ' ')"
    cells = [tagged("figure", SLIDER[0]), tagged("question", late)]
    page, held = (tab := new_tab()).page, []
    page.route("**/api/cells/*start=1&*", lambda route: held.append(route))
    open_page(tab, line, server.file_for(cells))
    line.rate = 10_000
    page.unroute_all()
    tab.loaded()
    expect(page.locator("#late")).to_have_text("here")


def test_a_script_that_takes_ten_minutes_to_arrive_is_run(server, new_tab):
    page, held = (tab := new_tab()).page, []
    page.clock.install()
    page.route("**/joined/extensions.js", lambda route: route.fulfill(body=""))
    chunks = re.compile(r"/labextensions/.*/static/\d")
    page.route(chunks, lambda route: held.append(route))
    with page.expect_request(chunks):
        page.goto(server.address("slider"), wait_until="commit")
    page.clock.fast_forward("10:00")
    page.unroute_all()
    expect(tab.loaded().page.locator("#echo")).to_have_text("0")
