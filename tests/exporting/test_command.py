"""``robomp-lab export`` on notebooks of one's own."""

import os
import signal
import subprocess
import sys

import psutil
import pytest
from nbformat.v4 import new_markdown_cell as prose
from playwright.sync_api import expect

from robomp_lab.cli.main import INTERRUPTED, main
from tests.support.browser_tools import PATIENCE, wait_until, write_notebook
from tests.support.exports import EXPORT, open_offline, run_export

MARKUP = "</script><!--<img src=x onerror=alert(1)>"
OWN = [
    prose('# Mine\n\nTry 37. <span data-exported="**Choose**">Type</span> [one](other.ipynb#end).'),
    f"import ipywidgets as ipw\nprint({MARKUP!r})",
    "level = ipw.IntSlider(description='Level')\nlevel",
    "echo = ipw.Label()\nipw.dlink((level, 'value'), (echo, 'value'), 'Echo {}'.format)\necho",
    "@ipw.interact(n=(1, 3))\ndef square(n=2):\n    print('Square', n * n)",
    f"from robomp_lab import widgets as rw\nrw.compose(lambda word: {MARKUP!r}, word=ipw.Text())",
    "ipw.HTML('<a href=\"other.ipynb?x=1\">From a widget</a>')",
]


@pytest.fixture
def source(tmp_path):
    (tmp_path / "notebooks").mkdir()
    write_notebook(tmp_path / "notebooks/other.ipynb", [prose("# Other <b>&</b>")])
    return tmp_path / "notebooks"


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_plain_ipywidgets_respond_even_across_cells_and_text_stays_text(tmp_path, source, new_tab):
    write_notebook(source / "my lesson.ipynb", OWN)
    write_notebook(source / "solutions.ipynb", ["1 / 0"])
    options = ("--notebooks", source, "--states", 5, "--live", "https://example.org/?a=1&b=<i>")
    done = run_export("site", *options, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert {path.name for path in tmp_path.iterdir()} == {"notebooks", "site"}
    assert not (tmp_path / "site/solutions.html").exists()

    tab = new_tab()
    page = tab.page
    page.goto((tmp_path / "site/index.html").as_uri())
    expect(page.locator("a")).to_have_text(["Mine", "Other &"])
    open_offline(tab, tmp_path / "site/my lesson.html")
    expect(page.locator(".robomp-prose p")).to_have_text("Try 37. Choose one.")
    expect(page.get_by_role("link", name="one")).to_have_attribute("href", "other.html#end")
    expect(page.locator(".robomp-outputs").get_by_text(MARKUP)).to_have_count(2)
    tab.move_slider("Level", 0.33)
    expect(page.get_by_text("Echo 37")).to_be_visible()
    page.locator(".noUi-handle").nth(1).press("ArrowRight")
    expect(page.get_by_text("Square 9")).to_be_visible()
    expect(page.get_by_role("textbox", name="Word")).to_be_disabled()
    expect(page.get_by_role("link", name="Open the live page.")).to_have_attribute(
        "href", "https://example.org/voila/render/my%20lesson.ipynb?a=1&b=<i>"
    )
    page.get_by_text("From a widget").click()
    expect(page).to_have_url(f"{(tmp_path / 'site/other.html').as_uri()}?x=1")


@pytest.fixture
def earlier(tmp_path, source):
    assert run_export(tmp_path / "site", "--notebooks", source).returncode == 0
    return files(tmp_path / "site")


def test_a_failure_names_its_notebook_and_leaves_the_earlier_export(tmp_path, source, earlier):
    failures = {
        "1 / 0": "code cell 2 ('1 / 0') failed: ZeroDivisionError",
        "import os; os._exit(1)": "its kernel stopped",
        "from robomp_lab.widgets import compose\ncompose(lambda: {}['key'])": "KeyError",
    }
    for cell, words in failures.items():
        write_notebook(source / "bad.ipynb", ["1", cell])
        done = run_export(tmp_path / "site", "--notebooks", source)
        assert done.returncode == 1
        assert done.stderr.startswith("robomp-lab: error: bad.ipynb: ")
        assert words in done.stderr
        assert files(tmp_path / "site") == earlier


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signals")
def test_stopping_it_leaves_the_earlier_export_and_no_kernel(tmp_path, source, earlier):
    write_notebook(source / "slow.ipynb", ["import time; open('begun', 'w'); time.sleep(600)"])
    command = [*EXPORT, tmp_path / "site", "--notebooks", source]
    for sign in (signal.SIGINT, signal.SIGTERM):
        (source / "begun").unlink(missing_ok=True)
        with psutil.Popen(
            command,
            stderr=subprocess.PIPE,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            wait_until((source / "begun").exists, "the cell to begin")
            kernels = process.children(recursive=True)
            process.send_signal(sign)
            assert process.wait(PATIENCE) == INTERRUPTED
            assert process.stderr.read().strip() == b"robomp-lab: interrupted"
        assert kernels
        assert not any(kernel.is_running() for kernel in kernels)
        assert files(tmp_path / "site") == earlier


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--live", "javascript:alert(1)"], "--live must begin with http"),
        (["--states", "0"], "--states must be at least 1"),
        (["--notebooks", "nowhere"], "nowhere is not a folder"),
        (["--notebooks", "."], ". holds no notebooks"),
        (["--notebooks", "notebooks"], "cut.ipynb cannot be read as a notebook"),
    ],
)
def test_bad_arguments_are_refused_in_words(tmp_path, source, monkeypatch, capsys, options, words):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("os.environ", os.environ.copy())
    (source / "cut.ipynb").write_text('{"cells": [')
    assert main(["export", "site", *options]) == 1
    assert words in capsys.readouterr().err
    assert not (tmp_path / "site").exists()
