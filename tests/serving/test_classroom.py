"""A class on one server, seen through HTTP and the kernel socket."""

import re
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psutil
import pytest
import requests
import websocket

from tests.support.browser_tools import PATIENCE, Server, tagged, wait_until, write_notebook
from tests.support.course_servers import Voila
from tests.support.server_tools import fetch
from tests.support.student import Student

TOKEN = "open-sesame"


@pytest.fixture(scope="module")
def classroom(tmp_path_factory):
    options = ("--token", TOKEN, "--base-url", "class/one", "--max-students", "2")
    with Voila(*options, scratch=tmp_path_factory.mktemp("classroom")) as server:
        yield server


@pytest.fixture
def server(classroom):
    yield classroom
    wait_until(lambda: not classroom.kernels(), "the kernels to be freed", patience=30)


def slider_and_echo(student):
    by_model = {state["_model_name"]: (key, state) for key, state in student.widgets().items()}
    return by_model["IntSliderModel"][0], by_model["HTMLModel"][1]["value"]


def test_the_printed_link_leads_to_the_index(server):
    assert re.fullmatch(rf"http://127\.0\.0\.1:\d+/class/one/\?token={TOKEN}", server.link)
    for link in (server.link, server.link.replace("/?", "?")):
        reply = fetch(link, allow_redirects=False)
        assert reply.headers["Location"] == f"/class/one/voila/render/index.ipynb?token={TOKEN}"


@pytest.mark.parametrize("query", ["", "?token=wrong"])
def test_without_the_token_there_is_an_explanation_and_no_kernel(server, query):
    for url in (server.url, server.address("slider")):
        reply = fetch(url + query)
        assert reply.status_code == 403
        assert "This course needs its link" in reply.text
    assert not server.kernels()


def test_the_socket_carries_widget_messages_and_no_code(server, tmp_path):
    marker = tmp_path / "ran"
    code = f"open({str(marker)!r}, 'w')"
    with Student(server) as student:
        refused = {
            student.send(kind, {"code": code, "cursor_pos": 4, "silent": False}, channel)
            for kind in ("execute_request", "complete_request", "inspect_request", "debug_request")
            for channel in ("shell", "control")
        }
        last = student.send("kernel_info_request", {})
        for message in student.messages():
            assert message.parent not in refused
            if message.parent == last and message.kind == "kernel_info_reply":
                break
        student.set(slider_and_echo(student)[0], value=7)
        assert ">7<" in slider_and_echo(student)[1]
        assert not marker.exists()

        student.http.cookies, cookies = requests.cookies.RequestsCookieJar(), student.http.cookies
        with pytest.raises(websocket.WebSocketBadStatusException, match="403"):
            student.connect()
        student.http.cookies = cookies

        [kernel] = server.kernels()
        assert kernel.environ()["OMP_NUM_THREADS"] == kernel.environ()["MKL_NUM_THREADS"] == "1"


@pytest.mark.parametrize(
    ("method", "path"),
    [
        ("GET", "api/kernels"),
        ("POST", "api/kernels"),
        ("POST", "api/sessions"),
        ("POST", "api/terminals"),
        ("GET", "api/contents"),
        ("GET", "voila/api/contents"),
        ("GET", "voila/tree"),
        ("GET", "voila/files/slider.ipynb"),
        ("GET", "voila/files/marks.csv"),
        ("GET", "voila/render/marks.csv"),
        ("GET", "voila/files/..%2Foutside.png"),
        ("GET", "voila/render/..%2Foutside.ipynb"),
    ],
)
def test_a_student_can_start_no_kernel_and_read_no_file(server, method, path):
    (server.folder / "marks.csv").write_text("private")
    (server.scratch / "outside.png").write_text("private")
    write_notebook(server.scratch / "outside.ipynb", ["'private'"])
    reply = fetch(server.url + path, method, TOKEN)
    assert reply.status_code in (403, 404, 405)
    assert "private" not in reply.text
    assert not server.kernels()


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.jpeg", "A.JPEG", "a.gif", "images/a.svg"])
def test_a_picture_needs_the_token(server, name):
    (server.folder / name).parent.mkdir(exist_ok=True)
    (server.folder / name).write_text("private")
    for route in ("files", "render"):
        address = f"{server.url}voila/{route}/{name}"
        assert fetch(address).status_code == 403
        reply = fetch(address, token=TOKEN)
        assert reply.text == "private"
        assert reply.headers["Content-Type"].startswith("image/")
        assert "sandbox" in reply.headers["Content-Security-Policy"]


@pytest.mark.parametrize(
    "path", ["render/answers/a.ipynb", "render/answers%2Fa.ipynb", "files/.drafts/a.png"]
)
def test_notebooks_in_subfolders_and_hidden_pictures_are_not_served(server, path):
    for folder in ("answers", ".drafts"):
        (server.folder / folder).mkdir(exist_ok=True)
    write_notebook(server.folder / "answers/a.ipynb", ["'private'"])
    (server.folder / ".drafts/a.png").write_text("private")
    assert fetch(f"{server.url}voila/{path}", token=TOKEN).status_code == 404
    assert not server.kernels()


def test_without_the_flag_there_is_no_poll(server):
    for route in ("poll/", "poll/tally", "poll/votes.csv", "voila/api/votes?lesson=slider"):
        assert fetch(server.url + route, token=TOKEN).status_code == 404
    assert "teacher" not in server.log
    with Student(server) as student:
        assert "votes" not in student.page.lower()


def test_a_wrong_address_leads_back_to_the_index(server):
    reply = fetch(server.address("no-such-lesson"), token=TOKEN)
    assert reply.status_code == 404
    assert '<a href="/class/one/">' in reply.text


def test_one_past_the_limit_waits_politely_even_when_all_arrive_at_once(server):
    def join(_):
        try:
            return students.enter_context(Student(server))
        except requests.HTTPError as refusal:
            return refusal.response

    with ExitStack() as students, ThreadPoolExecutor(3) as pool:
        results = list(pool.map(join, range(3)))
        [refusal] = [result for result in results if not isinstance(result, Student)]
        assert refusal.status_code == 503
        assert "The class is full" in refusal.text
        assert 'http-equiv="refresh"' in refusal.text
        assert len(server.kernels()) == 2

        next(result for result in results if result is not refusal).leave()
        assert isinstance(join(None), Student)


def test_students_who_come_and_go_leave_no_socket_open(server):
    def open_files():
        return server.process.num_handles() if psutil.WINDOWS else server.process.num_fds()

    def visit():
        with Student(server) as student:
            student.widgets()
        wait_until(lambda: not server.kernels(), "the kernel to go")

    visit()
    wait_until(lambda: len(server.spares()) == 2, "the spares, which have sockets too")
    before = open_files()
    visit()
    visit()
    wait_until(lambda: open_files() <= before, "the sockets to close", patience=20)


def test_a_page_outlives_a_short_break_but_not_a_long_one(server):
    with Student(server) as student:
        student.set(slider_and_echo(student)[0], value=7)
        before = slider_and_echo(student)
        student.socket.close()
        student.connect()
        assert slider_and_echo(student) == before
        student.socket.shutdown()
        wait_until(lambda: not server.kernels(), "the kernel to be freed", patience=30)


def test_a_page_abandoned_while_it_loads_frees_its_kernel(server):
    for wait in (False, True):
        student = Student(server, ["import time; time.sleep(1000)"])
        student.open()
        assert not wait or wait_until(server.kernels, "the kernel to start")
        student.leave()
        wait_until(lambda: not server.kernels(), "the kernel to be freed", patience=30)


def test_a_page_whose_kernel_dies_does_not_load_for_ever(server):
    dying = Student(server, ["import os; os._exit(1)", "1"])
    with pytest.raises(ConnectionError, match="stopped loading"), dying:
        pass


def test_the_index_takes_no_seat_and_no_kernel(server):
    with Student(server), Student(server):
        assert "robomp-card" in fetch(server.address("index"), token=TOKEN).text
        assert len(server.kernels()) == 2


def test_later_cells_run_once_when_asked_for_and_only_with_the_token(server):
    cells = [tagged("figure", "n = 1; n"), tagged("question", "n += 1; n"), "n += 1; n"]
    with Student(server, cells) as student:
        address = f"{server.url}voila/api/cells/{student.kernel_id}?start=0&stop="
        assert fetch(f"{address}3", "POST").status_code == 403
        assert fetch(f"{address}x", "POST", TOKEN).status_code == 400
        assert len(fetch(f"{address}0", "POST", TOKEN).json()["outputs"]) == 1
        for _ in range(2):
            outputs = fetch(f"{address}99", "POST", TOKEN).json()["outputs"]
            assert [cell[0]["data"]["text/plain"] for cell in outputs] == ["1", "2", "3"]


def test_a_coding_lab_is_not_run_but_says_how_to_open_it(tmp_path):
    script = "import sys, robomp_lab.server.course as c, robomp_lab.dashboards.course as d; "
    script += "c.labs = lambda: [d.Lab('slider', '', '', None)]; "
    script += "from robomp_lab.cli.main import main; sys.exit(main())"
    with Voila(scratch=tmp_path, program=(sys.executable, "-c", script)) as server:
        page = fetch(server.address("slider")).text
        assert "robomp-lab lab" in page
        assert "kernelId" not in page


def test_a_solution_is_not_served_though_a_resolution_is(server):
    for name in ("lab-1-solution", "Solutions", "mySolution", "super-resolution"):
        write_notebook(server.folder / f"{name}.ipynb", [])
        wanted = 200 if name == "super-resolution" else 404
        assert fetch(server.address(name), token=TOKEN).status_code == wanted
    (server.folder / "solution.png").touch()
    assert fetch(f"{server.url}voila/files/solution.png", token=TOKEN).status_code == 404


def test_an_idle_kernel_is_culled_although_its_page_is_open(tmp_path):
    with Voila("--idle-minutes", "0.05", scratch=tmp_path) as server, Student(server) as student:
        kernel = f"{server.url}api/kernels/{student.kernel_id}"
        wait_until(lambda: fetch(kernel).status_code == 404, "the idle kernel to go")
        assert not server.kernels()


def test_a_failing_cell_shows_a_student_nothing_of_the_server(server):
    with Student(server, ["raise RuntimeError('pri' + 'vate')"]) as student:
        assert "terminal has the reason" in str(student.outputs())
        assert "private" not in student.page + str(student.outputs())
    assert "private" in server.log


def test_a_private_server_answers_to_its_own_name_only(voila):
    assert fetch(voila.url, allow_redirects=False).status_code == 302
    assert fetch(voila.url, headers={"Host": "example.org"}).status_code == 403
    (voila.folder / "a.png").touch()
    picture = f"{voila.url}voila/files/a.png"
    assert fetch(picture).status_code == 200
    assert fetch(picture, headers={"Host": "example.org"}).status_code == 403


def test_a_folder_with_no_index_is_listed(tmp_path):
    write_notebook(tmp_path / "a <b>.ipynb", [])
    with Server("serve", "--notebooks", tmp_path, scratch=tmp_path) as server:
        assert '<a href="/voila/render/a%20%3Cb%3E.ipynb">a &lt;b&gt;</a>' in fetch(server.url).text


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM], ids=["ctrl-c", "terminate"])
def test_stopping_leaves_no_process_even_on_a_first_run(tmp_path, stop):
    with Voila(scratch=tmp_path, env={"NUMBA_CACHE_DIR": str(tmp_path / "empty")}) as server:
        assert "Compiling the fast solver" in server.log
        assert "being compiled" in fetch(server.address(["while True: pass"])).text
        wait_until(server.kernels, "the kernel")
        children = server.process.children(recursive=True)
        assert len(children) >= 2  # the kernel and the compiler
        server.process.send_signal(stop)
        assert server.process.wait(PATIENCE) == 0
    _, alive = psutil.wait_procs(children, timeout=5)
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []
    assert "Traceback" not in server.log


def test_jupyterlab_starts_without_warnings(jupyterlab):
    assert "Warning" not in jupyterlab.log.partition("JupyterLab is at")[0]


def test_jupyterlab_needs_its_token(jupyterlab):
    contents = jupyterlab.url.partition("/lab/")[0] + "/api/contents/index.ipynb"
    assert fetch(contents).status_code == 403
    assert fetch(contents, token=jupyterlab.link.partition("token=")[2]).json()["writable"]
    (jupyterlab.folder / "a.png").touch()
    assert (
        fetch(contents.replace("api/contents/index.ipynb", "voila/files/a.png")).status_code == 403
    )
