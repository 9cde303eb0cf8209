"""binder/'s settings in a real Jupyter server, over those that mybinder adds."""

import json
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urljoin

import pytest

from robomp_lab.server.config import MAX_MESSAGE_BYTES
from robomp_lab.server.network import LOOPBACK
from tests.support.browser_tools import Server, wait_until, write_notebook
from tests.support.course_servers import SLIDER
from tests.support.server_tools import PortThief, fetch, mybinder_env
from tests.support.student import Student

CONFIG = Path(__file__).parents[2] / "binder/jupyter_server_config.py"
TOKEN = "launch"

# `jupyter notebook`, as Binder starts it, which first writes down the settings that it arrived at.
PROGRAM = """
import json, sys
sys.modules["rfc3987_syntax"] = None  # slow to import, and unused
from notebook.app import JupyterNotebookApp

server = JupyterNotebookApp.initialize_server(sys.argv[1:])
merged = server.web_app.settings | server.kernel_manager.trait_values(config=True)
with open("merged.json", "w") as file:
    json.dump(merged, file, default=str)
server.start()
"""

# Jupyter starts in this order too, with a gap that only a busy machine shows.
SLOW_TO_LISTEN = """
import time
from http.server import HTTPServer, SimpleHTTPRequestHandler

server = HTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler, bind_and_activate=False)
server.server_bind()
print(f"http://127.0.0.1:{server.server_port}/", flush=True)
time.sleep(1)
server.server_activate()
server.serve_forever()
"""


@pytest.fixture(scope="module")
def thief(tmp_path_factory):
    return PortThief(tmp_path_factory.mktemp("thief"))


@pytest.fixture(scope="module")
def server(tmp_path_factory, thief):
    scratch = tmp_path_factory.mktemp("binder")
    for name in ("ours", "course"):
        (scratch / name).mkdir()
    shutil.copy(CONFIG, scratch / "ours")
    write_notebook(scratch / "course/slider.ipynb", SLIDER)
    with Server(
        *("--ip", LOOPBACK, "--allow-root", "-y"),
        f"--IdentityProvider.token={TOKEN}",
        f"--ServerApp.root_dir={scratch / 'course'}",
        "--HostedKernels.abandoned_seconds=3",
        scratch=scratch,
        program=(sys.executable, "-c", PROGRAM),
        env=mybinder_env(scratch / "ours", scratch / "host") | thief.env,
    ) as running:
        running.url = urljoin(running.link, "/")
        running.link = f"{running.url}?token={TOKEN}"
        running.address = lambda name: f"{running.url}voila/render/{name}.ipynb?token={TOKEN}"
        yield running


def test_a_server_that_prints_its_link_before_it_listens_is_waited_for(tmp_path):
    with Server(scratch=tmp_path, program=(sys.executable, "-c", SLOW_TO_LISTEN)) as late:
        assert fetch(late.link).ok


def test_the_hosts_settings_and_ours_both_hold(server):
    merged = json.loads((server.scratch / "merged.json").read_text())
    assert (merged["cull_idle_timeout"], merged["cull_connected"]) == (600, True)
    assert merged["trust_xheaders"]
    assert merged["websocket_max_message_size"] == MAX_MESSAGE_BYTES


def test_only_the_kernel_of_a_page_that_has_gone_is_stopped(server):
    def kernel_ids():
        return {kernel["id"] for kernel in fetch(f"{server.url}api/kernels", token=TOKEN).json()}

    notebook = fetch(f"{server.url}api/kernels", "POST", TOKEN).json()["id"]
    with Student(server) as reader:
        reader.widgets()
        gone = Student(server).__enter__()
        gone.socket.shutdown()
        wait_until(lambda: gone.kernel_id not in kernel_ids(), "the kernel to go", interval=0.5)
        assert kernel_ids() == {notebook, reader.kernel_id}


def test_a_page_that_is_still_loading_is_not_taken_for_gone(server):
    slow, gone = Student(server), Student(server)
    slow.open()
    slow.reach()
    gone.open()  # later, so that its time runs out later
    cells = f"{server.url}voila/api/cells"

    def only_the_one_that_asks_is_left():
        assert fetch(f"{cells}/{slow.kernel_id}", token=TOKEN).status_code == 204
        outputs = fetch(f"{cells}/{gone.kernel_id}?start=0&stop=0", "POST", TOKEN)
        return outputs.json()["state"] == "lost"

    wait_until(only_the_one_that_asks_is_left, "the silent page's kernel to go", interval=0.2)
    slow.poll()
    slow.leave()


def test_a_page_may_say_twice_that_it_leaves_and_before_it_has_a_kernel(server):
    student = Student(server)
    student.open()
    address = f"{server.url}voila/api/shutdown/{student.kernel_id}"
    with ThreadPoolExecutor(2) as pool:
        replies = list(pool.map(lambda _: fetch(address, "POST", TOKEN), range(2)))
    assert [reply.status_code for reply in replies] == [204, 204]
    assert fetch(address.replace("shutdown", "cells"), token=TOKEN).status_code == 404
    assert fetch(f"{server.url}api/kernels/{student.kernel_id}", token=TOKEN).status_code == 404


def test_a_failed_start_is_tried_again(server, thief):
    thief.strike(1)
    with Student(server) as student:
        assert student.widgets()
    assert len(thief.taken()) == 1


def test_a_kernel_can_be_restarted_as_in_jupyterlab(server):
    with Student(server) as student:
        restart = f"{server.url}api/kernels/{student.kernel_id}/restart"
        assert fetch(restart, "POST", TOKEN).status_code == 200
        student.socket.close()
        student.connect()
        asked = student.send("kernel_info_request", {})
        assert any(message.parent == asked for message in student.messages())


def test_a_page_and_its_cells_need_the_token_and_no_solution_is_rendered(server):
    write_notebook(server.scratch / "course/a-solution.ipynb", ["'private'"])
    assert fetch(server.address("a-solution")).status_code == 404
    page = f"{server.url}voila/render/slider.ipynb"
    assert "login" in fetch(page, allow_redirects=False).headers["Location"]
    assert fetch(f"{server.url}voila/api/cells/a?start=0&stop=1", "POST").status_code == 403


def test_a_picture_needs_the_token(server):
    (server.scratch / "course/a.jpeg").write_text("private")
    assert fetch(f"{server.url}voila/files/a.jpeg").status_code == 403
    assert fetch(f"{server.url}voila/files/a.jpeg", token=TOKEN).text == "private"
