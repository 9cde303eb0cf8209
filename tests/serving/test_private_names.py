"""Each private name of another library is taken away: pages work without it, or nothing starts."""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name

import ipywidgets
import numpy as np
import pytest
from playwright.sync_api import expect
from traitlets.config import Application
from voila.configuration import VoilaConfiguration

from robomp_lab.cli.main import main
from robomp_lab.core import warmup
from robomp_lab.core.compiled import cache
from robomp_lab.dashboards import Setting
from robomp_lab.server import assets, versions
from robomp_lab.server.config import course_config
from robomp_lab.server.poll.asked import new_questions
from robomp_lab.widgets import Question
from tests.support.browser_tools import PATIENCE
from tests.support.course_servers import Voila

ROOT = Path(__file__).parents[2]
ADVICE = r'pip install .*"jupyter-client<=[\d.]+".*"voila<=[\d.]+"'
NAMES = [name for name in versions.PRIVATE_NAMES if "._" in name]
WORDS = [word for words in assets.RELIED_ON.values() for word in words]

# numba loads what it needs of these for itself at its first compilation.
WITHOUT_NUMBAS_NAMES = """
import numba
numba.njit(lambda: 0)()
from numba.core import caching, cpu, imputils

for option in ("_nrt", "no_cfunc_wrapper", "forceinline"):
    delattr(next(each for each in cpu.CPUTargetOptions.__mro__ if option in vars(each)), option)
del caching.FunctionCache, imputils.iternext_impl, imputils.RefType

from robomp_lab.core.compiled.jit import inlined, lean_kernel
from robomp_lab.core.compiled.llvm.loops import up

@inlined
def square(x):
    return x * x

@lean_kernel
def total(n):
    found = 0
    for i in up(0, n):
        found += square(i)
    return found

print(total(4))
"""

# Runs robomp-lab or Jupyter on a Voila whose scripts have `old` spelled as `new`.
REWRITTEN = """
import io, pathlib, sys
sys.modules["rfc3987_syntax"] = None  # slow to import, and unused
plain_open = pathlib.Path.open

def rewriting_open(path, mode="r", *args, **more):
    if path.suffix != ".js" or "r" not in mode:
        return plain_open(path, mode, *args, **more)
    with plain_open(path, "rb") as script:
        content = script.read().replace(b{old!r}, b{new!r})
    return io.BytesIO(content) if "b" in mode else io.StringIO(content.decode())

pathlib.Path.open = rewriting_open
from {module} import main
sys.exit(main())
"""


def rewritten(old, new, module="robomp_lab.cli.main"):
    return sys.executable, "-c", REWRITTEN.format(old=old, new=new, module=module)


@pytest.fixture(params=["serve", "lab", "binder"])
def start(request, monkeypatch, tmp_path):
    """Return a function that starts one of the servers, which must not get past its checks."""
    monkeypatch.setattr(warmup, "ready", lambda: pytest.fail("it started"))
    monkeypatch.chdir(tmp_path)
    if request.param == "binder":
        return lambda: Application().load_config_file("jupyter_server_config", str(ROOT / "binder"))
    return lambda: main([request.param, "--no-browser", "--port", "0"])


@pytest.fixture
def find_assets(monkeypatch):
    monkeypatch.setenv("JUPYTER_PATH", "")  # so that it is put back
    voila = VoilaConfiguration(config=course_config())
    return lambda: assets.Assets("/", voila)


@pytest.mark.parametrize("name", NAMES)
def test_without_a_name_a_server_stops_and_gives_versions(monkeypatch, start, name):
    owner, _, attribute = name.rpartition(".")
    for parent in resolve_name(owner).__mro__:
        if attribute in vars(parent):
            monkeypatch.delattr(parent, attribute)
    with pytest.raises(SystemExit, match=f"{attribute}.*{ADVICE}"):
        start()


def test_so_does_it_without_one_of_voilas_modules(monkeypatch, start):
    monkeypatch.delitem(sys.modules, "robomp_lab.server.app", raising=False)
    monkeypatch.setitem(sys.modules, "voila.shutdown_kernel_handler", None)
    with pytest.raises(SystemExit, match=f"shutdown_kernel_handler.*{ADVICE}"):
        start()


@pytest.mark.parametrize("word", WORDS)
def test_so_does_it_without_a_name_in_voilas_scripts(monkeypatch, find_assets, word):
    read = Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path).replace(word.encode(), b"x"))
    with pytest.raises(SystemExit, match=f"{re.escape(word)}.*{ADVICE}"):
        find_assets()


@pytest.mark.parametrize("name", ["voila.js", "voila-style.js", "theme-light.css"])
def test_so_does_it_without_one_of_voilas_files(monkeypatch, find_assets, name):
    is_file = Path.is_file
    monkeypatch.setattr(Path, "is_file", lambda path: path.name != name and is_file(path))
    with pytest.raises(SystemExit, match=f"static/{name}.*{ADVICE}"):
        find_assets()


def test_a_poll_finds_questions_without_the_list_of_widgets(monkeypatch):
    new_questions()
    question = Question("What is left of a list that has gone?", 0, "Nothing.")
    with monkeypatch.context() as gone:
        gone.delattr("ipywidgets.widgets.widget._instances")
        assert question.prompt in new_questions()


@pytest.mark.parametrize("options", [[1, 2], [("One", 1), ("Two", 2)], {"One": 1, "Two": 2}])
def test_a_link_is_read_without_a_menus_private_values(options):
    menu = ipywidgets.Dropdown(options=options)
    del menu._options_values
    assert Setting(menu).read("2") == 2
    with pytest.raises(ValueError, match="one of 1, 2"):
        Setting(menu).read("3")


def test_the_advised_versions_are_the_tested_ones():
    pins = (ROOT / "constraints.txt").read_text().split()
    assert [name for name, one in versions.TESTED.items() if f"{name}=={one}" not in pins] == []


@pytest.mark.pages
@pytest.mark.parametrize("command", ["serve", "lab", "binder"])
def test_a_real_server_stops_on_a_voila_with_other_scripts(tmp_path, monkeypatch, command):
    monkeypatch.setenv("JUPYTER_CONFIG_DIR", str(tmp_path))
    program = [*rewritten("restoredStatus", "isRestored"), command]
    if command == "binder":
        shutil.copy(ROOT / "binder/jupyter_server_config.py", tmp_path)
        program = [*rewritten("restoredStatus", "isRestored", "notebook.app"), "--allow-root"]
    words = [*program, "--no-browser", "--port", "0"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 1
    assert re.search(f"restoredStatus.*{ADVICE}", done.stderr)
    assert "Traceback" not in done.stderr


@pytest.mark.pages
@pytest.mark.parametrize(("old", "new"), [(".e(", ".e ("), (".push([[", ".push( [[")])
def test_scripts_that_cannot_be_joined_are_loaded_one_by_one(new_tab, tmp_path, old, new):
    with Voila(scratch=tmp_path, program=rewritten(old, new)) as server:
        tab = new_tab()
        with tab.page.expect_response("**/joined/voila.js") as joined:
            server.show(tab, "slider", query="level=3")
        assert joined.value.body() == b""
        expect(tab.page.locator("#echo")).to_have_text("3")
        tab.page.goto("about:blank")


def test_kernels_are_compiled_and_cached_without_numbas_unpublished_names(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    (tmp_path / "little.py").write_text(WITHOUT_NUMBAS_NAMES)
    done = subprocess.run([sys.executable, tmp_path / "little.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("14\n", "")
    assert any(tmp_path.glob("robomp_lab/**/little.total*.nbc"))


def test_processors_are_told_apart_without_numpys_private_list(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("NUMBA_CPU_FEATURES", raising=False)
    monkeypatch.delattr(np._core, "_multiarray_umath")
    here = cache.cache_folder.__wrapped__()
    monkeypatch.setattr(np, "show_config", lambda mode: {"SIMD Extensions": {"found": ["OTHER"]}})
    assert cache.cache_folder.__wrapped__() != here
