"""``make check-git-url``: the last commit, installed as a user would, with pip and no pins."""

from tests.installs.tools import ROOT, check_installation, new_environment, run


def test_a_git_url_serves_the_whole_course(tmp_path, new_tab):
    programs = new_environment(tmp_path / "environment")
    run(programs / "pip", "install", "--no-compile", f"git+{ROOT.as_uri()}", cwd=tmp_path)
    check_installation(programs, new_tab(), tmp_path / "elsewhere")
