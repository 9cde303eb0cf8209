"""Pages that are slow to come or quiet in going, and what the teacher's terminal shows of them."""

import re
import sys
from pathlib import Path

import pytest
import websocket
from playwright.sync_api import expect

import robomp_lab
from tests.support.browser_tools import wait_until
from tests.support.course_servers import SLIDER, Voila
from tests.support.server_tools import fetch
from tests.support.student import Student

TOKEN = "come-in"

# A silent page soon loses its seat, and one that has connected only by saying that it leaves.
PROGRAM = """
import sys
sys.modules["rfc3987_syntax"] = None  # slow to import, and unused
from robomp_lab.cli.main import main
from robomp_lab.server import classroom

classroom.FIRST_CONTACT, classroom.RECONNECTION = 4, 1000
sys.exit(main())
"""

QUICK_POLLS = """
const every = window.setInterval;
window.setInterval = (action, ms) => every(action, Math.min(ms, 200));
"""

LIKE_IOS = """
const listen = window.addEventListener;
window.addEventListener = (type, ...rest) => type === "beforeunload" || listen(type, ...rest);
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    scratch, program = tmp_path_factory.mktemp("coming"), (sys.executable, "-c", PROGRAM)
    with Voila("--token", TOKEN, "--poll", scratch=scratch, program=program) as running:
        wait_until(lambda: "Ctrl-C stops" in running.log, "the welcome")
        yield running


def has_kernel(server, kernel_id):
    return fetch(f"{server.url}api/kernels/{kernel_id}", token=TOKEN).ok


def after_the_links(server):
    return server.log.partition("Ctrl-C stops")[2].splitlines()[1:]


def test_a_class_prints_nothing_under_its_links(server):
    for query in ("", "?token=wrong"):
        assert fetch(server.address("slider") + query).status_code == 403
    assert fetch(server.address("mistyped"), token=TOKEN).status_code == 404
    with Student(server) as student:
        student.widgets()
        stale = student.socket  # as a phone leaves behind when it changes networks
        student.connect()
        student.widgets()
        stale.close()
    wait_until(lambda: not has_kernel(server, student.kernel_id), "the kernel to go")

    with pytest.raises(websocket.WebSocketBadStatusException, match="404"):
        student.connect()
    student.http.cookies.clear()  # as after a restart with another token
    with pytest.raises(websocket.WebSocketBadStatusException, match="403"):
        student.connect()
    for method, route in (("GET", "cells"), ("POST", "cells"), ("POST", "shutdown")):
        address = f"{server.url}voila/api/{route}/{student.kernel_id}"
        assert fetch(address, method).status_code == 403
    assert after_the_links(server) == []


def test_a_slow_page_keeps_its_seat_and_frees_it_without_beforeunload(server, new_tab):
    page, held = (tab := new_tab()).page, []
    page.add_init_script(QUICK_POLLS + LIKE_IOS)
    page.route("**/joined/*.js", lambda route: held.append(route))
    # The countdown begins when the cells have run, which here is once the page is asking.
    go = server.scratch / "go"
    wait = f"import os, time\nwhile not os.path.exists({str(go)!r}): time.sleep(0.05)"
    with page.expect_response("**no_track_activity=1"):
        page.goto(f"{server.address([wait, *SLIDER])}?token={TOKEN}", wait_until="commit")
    go.touch()
    expect(page.locator("#robomp-loading")).to_contain_text("Drawing the figures")

    silent = Student(server)
    silent.open()
    silent.reach()
    wait_until(lambda: not has_kernel(server, silent.kernel_id), "the silent page's seat")
    kernel_id = re.search(r'"kernelId": "([^"]+)"', page.content())[1]
    assert has_kernel(server, kernel_id)

    page.unroute_all()  # which lets the held scripts through
    tab.loaded().move_slider("Level", 1)
    expect(page.locator("#echo")).to_have_text("100")
    page.goto("about:blank")
    wait_until(lambda: not has_kernel(server, kernel_id), "the seat to be free", patience=30)
    assert after_the_links(server) == []


def test_safari_is_told_wherever_text_is_not_to_be_selected():
    package = Path(robomp_lab.__file__).parent
    sheets = {path: path.read_text("utf-8") for path in package.rglob("*.css")}
    used = {path: text.count("user-select:") for path, text in sheets.items()}
    prefixed = {path: text.count("-webkit-user-select:") for path, text in sheets.items()}
    assert any(used.values())
    assert [path for path in sheets if used[path] != 2 * prefixed[path]] == []
