"""``make check-wheel``: the wheel, built from the source archive, in a clean environment."""

import os
import subprocess
import sys
import zipfile

from playwright.sync_api import expect

from tests.installs.tools import PINS, ROOT, UV, check_installation, new_environment, run
from tests.support.browser_tools import write_notebook
from tests.support.course_servers import SLIDER
from tests.support.exports import open_offline


def test_the_wheel_serves_the_whole_course(tmp_path, new_tab):
    run(*UV, "build", "--python", sys.executable, "--out-dir", tmp_path / "dist", ROOT)
    [wheel] = (tmp_path / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert not [name for name in archive.namelist() if "solution" in name]
    programs = new_environment(tmp_path / "environment")
    run(*UV, "pip", "install", "--python", programs.parent, *PINS, wheel)
    check_installation(programs, new_tab(), tmp_path / "elsewhere")

    # With no Node on the path, and no network.
    write_notebook(tmp_path / "own.ipynb", SLIDER)
    export = [programs / "robomp-lab", "export", tmp_path / "site", "--notebooks", tmp_path]
    subprocess.run(export, check=True, cwd=tmp_path, env=os.environ | {"PATH": str(programs)})
    tab = open_offline(new_tab(), tmp_path / "site/own.html")
    tab.move_slider("Level", 1)
    expect(tab.page.locator("#echo")).to_have_text("100")
