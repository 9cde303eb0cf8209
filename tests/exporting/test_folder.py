"""An export replaces only what an export wrote, and only once it is whole."""

import json
import shutil
from pathlib import Path

import pytest

from robomp_lab.server.export.folder import MANIFEST, drafting
from robomp_lab.server.export.site import live_page

SAMPLE = Path(__file__).parents[1] / "released/samples/export-v1.json"


def write(folder, files, failure=None):
    with drafting(folder, [name for name in files if "/" not in name]) as draft:
        for name, text in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_text(text)
        if failure:
            raise failure


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.name != MANIFEST)
    return {p.relative_to(folder).as_posix(): p.is_dir() or p.read_text() for p in paths}


def test_its_own_files_are_replaced_or_removed_and_all_others_stay(tmp_path):
    write(tmp_path, {"index.html": "1", "old.html": "1", "edited.html": "1", "a/b/old.js": "1"})
    (tmp_path / "CNAME").write_text("mine")
    (tmp_path / "edited.html").write_text("mine")
    write(tmp_path, {"index.html": "2"})
    assert contents(tmp_path) == {"index.html": "2", "CNAME": "mine", "edited.html": "mine"}


def test_the_first_version_of_the_list_is_read(tmp_path):
    shutil.copy(SAMPLE, tmp_path / MANIFEST)
    for name in ("index.html", "old.html"):
        (tmp_path / name).write_text("1")
    write(tmp_path, {"index.html": "2"})
    assert contents(tmp_path) == {"index.html": "2"}


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("index.html", "changed since"),
        ("new.html", "not from an export"),
        ("figures", "is a file where"),
        (MANIFEST, "is damaged"),
    ],
)
def test_a_file_of_the_users_in_the_way_stops_it_with_nothing_changed(tmp_path, name, words):
    write(tmp_path, {"index.html": "1", "other.html": "1"})
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=f"{name}.*{words}"):
        write(tmp_path, dict.fromkeys(["other.html", "index.html", "new.html", "figures/a"], "2"))
    assert contents(tmp_path) == before


@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt])
def test_a_failure_leaves_what_was_there(tmp_path, failure):
    write(tmp_path / "old", {"index.html": "1"})
    for name in ("old", "new"):
        with pytest.raises(failure):
            write(tmp_path / name, {"index.html": "2"}, failure)
    assert contents(tmp_path) == {"old": True, "old/index.html": "1"}


def test_a_stop_while_the_files_are_moved_is_mended_by_the_next_export(tmp_path, monkeypatch):
    def replace(path, target):
        if path.name == "b.html":
            raise KeyboardInterrupt
        return plain(path, target)

    plain, names = Path.replace, ["a.html", "b.html", "c.html", "d/e.js"]
    write(tmp_path, dict.fromkeys(names, "1"))
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace)
        with pytest.raises(KeyboardInterrupt):
            write(tmp_path, dict.fromkeys(names, "2"))
    write(tmp_path, dict.fromkeys(names, "3"))
    assert contents(tmp_path) == dict.fromkeys(names, "3") | {"d": True}


def test_a_list_cannot_reach_outside_its_folder(tmp_path):
    write(site := tmp_path / "site", {"index.html": "1"})
    (tmp_path / "mine.txt").write_text("1")
    listed = json.loads((site / MANIFEST).read_text())
    listed["files"]["../mine.txt"] = listed["files"]["index.html"]
    (site / MANIFEST).write_text(json.dumps(listed))
    write(site, {"index.html": "2"})
    assert (tmp_path / "mine.txt").exists()


@pytest.mark.parametrize(
    ("given", "page"),
    [
        ("http://pc:8866", "http://pc:8866/voila/render/a%20b.ipynb"),
        ("https://pc/course/?token=t", "https://pc/course/voila/render/a%20b.ipynb?token=t"),
        (
            "https://b/main?urlpath=voila%2Findex.ipynb",
            "https://b/main?urlpath=voila%2Fa%20b.ipynb",
        ),
    ],
)
def test_the_live_address_of_a_lesson(given, page):
    assert live_page(given, "a b.ipynb") == page
