"""``make check-binder``: the last commit's binder/ folder, without a Docker engine.

repo2docker writes the Dockerfile. Its steps are then replayed in an environment that starts with
the Jupyter packages of repo2docker's base image, and the server runs over mybinder's own settings.
"""

import os
import re
import sys
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from robomp_lab.server.network import LOOPBACK, listen
from tests.installs.tools import NOTEBOOKS, ROOT, UV, move_a_slider, new_environment, run
from tests.support.browser_tools import Server, wait_until, write_notebook
from tests.support.server_tools import mybinder_env
from tests.support.uploads import UPLOAD, check_upload

PREFIX = "/user/name/"
BASE_PACKAGES = [
    "ipykernel",
    "ipywidgets",
    "jupyterlab",
    "jupyter_server",
    "notebook",
    "jupyter-offlinenotebook",
    "jupyter-resource-usage",
]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("binder") / "jovyan"
    run("git", "clone", "--quiet", ROOT, folder)
    return folder


@pytest.fixture(scope="module")
def repo2docker(home):
    programs = new_environment(home.parent / "repo2docker")
    run(*UV, "pip", "install", "--python", programs.parent, "jupyter-repo2docker")
    return programs


@pytest.fixture(scope="module")
def dockerfile(home, repo2docker):
    user = ("--user-id", 1000, "--user-name", "jovyan")
    return run(repo2docker / "jupyter-repo2docker", "--no-build", "--no-run", *user, home)


@pytest.fixture(scope="module")
def server(home, repo2docker, dockerfile):
    python = (home / "binder/runtime.txt").read_text().strip().removeprefix("python-")
    assert sys.version.startswith(python), f"run this check with Binder's Python, {python}"
    lock = next(repo2docker.parent.rglob(f"environment.py-{python}-linux-64.lock")).read_text()
    base = [f"{name}=={re.search(rf'/{name}-([0-9.]+)-', lock)[1]}" for name in BASE_PACKAGES]
    programs = new_environment(home.parent / "environment")
    run(*UV, "pip", "install", "--python", programs.parent, *base)

    env = {
        "HOME": str(home),
        "KERNEL_PYTHON_PREFIX": str(programs.parent),
        "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}",
        "REPO_DIR": str(home),
    }
    for step in re.findall(r"^RUN (.*binder/.*)$", dockerfile, re.MULTILINE):
        run("bash", "-c", step, cwd=home, env={**os.environ, **env})

    env |= mybinder_env(programs.parent / "etc/jupyter", home.parent / "etc-jupyter")
    with listen(LOOPBACK, 0, 0) as free:
        port = free.getsockname()[1]
    options = ("--ip", LOOPBACK, "--port", port, f"--ServerApp.base_url={PREFIX}", "--allow-root")
    command = [home / "binder/start", "jupyter", "notebook", "-y"]
    with Server(*options, scratch=home.parent / "run", program=command, env=env) as running:
        running.lessons = f"http://{LOOPBACK}:{port}{PREFIX}voila/render/"
        running.query = urlsplit(running.link).query
        yield running


def test_repo2docker_accepts_the_folder(dockerfile):
    assert "3-2e11" in dockerfile  # the lock file for Python 3.11, as repo2docker escapes its name
    assert 'pip install --no-cache-dir -r "binder/requirements.txt"' in dockerfile
    assert "RUN ./binder/postBuild" in dockerfile
    assert 'R2D_ENTRYPOINT="${REPO_DIR}/binder/start"' in dockerfile


def test_the_course_works_under_a_prefix(home, server, new_tab):
    compiled = sorted(home.rglob("*.nbc"))
    assert compiled
    token = server.query.removeprefix("token=")
    tab = new_tab()
    page = tab.visit(server.lessons.replace("voila/render/", f"?{server.query}")).page
    assert page.url == f"{server.lessons}index.ipynb"
    assert page.locator("#rendered_cells img").count() >= 10
    assert page.locator("img:visible").evaluate_all("all => all.every(i => i.naturalWidth > 0)")
    tab.screenshot("binder-index")

    page.locator('a[href*="03-playground"]').first.click()
    page.wait_for_url(f"{server.lessons}03-playground.ipynb*")
    tab.loaded()
    page.locator('a[href*="04-which-method"]').first.click()
    page.wait_for_url(f"{server.lessons}04-which-method.ipynb*")
    tab.loaded()

    # A launch link brings the token along; a state link must not pass it on.
    move_a_slider(tab.visit(f"{server.lessons}03-playground.ipynb?{server.query}"))
    assert token not in page.url
    assert token not in page.locator("#rendered_cells").inner_html()
    moved = tab.slider("Rate").inner_text()
    expect(tab.visit(page.url).slider("Rate")).to_have_text(moved, use_inner_text=True)
    tab.screenshot("binder-playground")

    for name in NOTEBOOKS:
        tab.visit(server.lessons + name)
        if name == "index.ipynb":
            wait_until(lambda: not server.kernels(), "the index to have no kernel")
            continue
        wait_until(lambda: len(server.kernels()) == 1, "the last page's kernel to go")
        megabytes = server.kernels()[0].memory_info().rss / 1e6
        print(f"{name}: {megabytes:.0f} MB")
        assert megabytes < (350 if name < "07" else 450), name
    assert sorted(home.rglob("*.nbc")) == compiled, "a lesson compiled what postBuild had not"


def test_a_lesson_outlives_three_minutes_of_reading(server, new_tab):
    tab = new_tab().visit(f"{server.lessons}03-playground.ipynb?{server.query}")
    assert "Culling kernels even with connected clients" in server.log  # the host's settings hold
    tab.page.wait_for_timeout(185_000)
    expect(tab.page.locator("#robomp-lost")).to_be_hidden()
    move_a_slider(tab)


def test_the_largest_upload_arrives(home, server, new_tab, tmp_path):
    write_notebook(home / "notebooks/upload.ipynb", [UPLOAD])
    check_upload(new_tab().visit(f"{server.lessons}upload.ipynb?{server.query}"), tmp_path)
