"""The entry point, and the choices that `serve` and `lab` make before they listen."""

import socket
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import pytest

from robomp_lab.cli import serve
from robomp_lab.cli.main import COMMANDS, build_parser, main
from robomp_lab.server import course, launch, versions
from robomp_lab.server.network import LOOPBACK, listen


def options(*words):
    return serve.options_from(build_parser(["serve"]).parse_args(["serve", *words]))


def test_the_module_runs_from_any_folder_and_lists_every_command(tmp_path):
    command = [sys.executable, "-m", "robomp_lab", "--help"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    listed = {line.split()[0] for line in result.stdout.splitlines() if line.startswith("    ")}
    assert listed >= set(COMMANDS)


def test_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"robomp-lab {version('robomp_lab')}\n"


@pytest.mark.parametrize(("words", "port"), [([], None), (["--port", "9"], 9), (["serve"], None)])
def test_no_command_means_serve(monkeypatch, words, port):
    asked = []
    monkeypatch.setattr(serve, "run", asked.append)
    assert main(words) == 0
    assert [args.port for args in asked] == [port]


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [
        (ValueError("first\nsecond"), 1, "robomp-lab: error: first second\n"),
        (TypeError("wrong type"), 1, "robomp-lab: error: wrong type\n"),
        (
            FileNotFoundError(2, "No such file", "a.csv"),
            1,
            "robomp-lab: error: a.csv: No such file\n",
        ),
        (MemoryError(), 1, "robomp-lab: error: not enough memory.\n"),
        (KeyboardInterrupt(), 130, "\nrobomp-lab: interrupted\n"),
    ],
)
def test_a_failure_is_one_line(monkeypatch, capsys, error, status, said):
    def fail(args):
        raise error

    monkeypatch.setattr(serve, "run", fail)
    assert main([]) == status
    assert capsys.readouterr().err == said


@pytest.mark.parametrize("host", ["127.0.0.1", "127.0.0.2", "localhost", "::1"])
def test_loopback_needs_no_token(host):
    chosen = options("--host", host)
    assert not chosen.required_token
    assert chosen.solver_threads is None


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.7", "class.example.org"])
def test_any_other_address_gets_a_fresh_token_in_the_printed_link(host):
    chosen = options("--host", host, "--base-url", "course")
    assert len(chosen.required_token) >= 24
    assert chosen.required_token != options("--host", host).required_token
    name = host if host not in ("0.0.0.0", "::", "") else socket.gethostname()
    assert f"http://{name}:80/course/?token={chosen.required_token}\n" in chosen.welcome(80)
    assert chosen.solver_threads == 1


def test_the_token_can_be_chosen_asked_for_or_declined():
    assert options("--token", "a&b").link(80) == "http://127.0.0.1:80/?token=a%26b"
    assert options("--token").required_token
    declined = options("--host", "2001:db8::1", "--no-token")
    assert declined.link(80) == "http://[2001:db8::1]:80/"
    assert "Anyone who can reach this address" in declined.welcome(80)


@pytest.mark.parametrize(
    "words",
    [
        ("--port", "70000"),
        ("--max-students", "0"),
        ("--idle-minutes", "-1"),
        ("--idle-minutes", "nan"),
        ("--threads", "0"),
        ("--token", " "),
        ("--base-url", "http://example.org/course"),
        ("--base-url", "/a/../b"),
        ("--notebooks", "no-such-folder"),
    ],
)
def test_a_bad_option_is_named(capsys, words):
    assert main(["serve", "--no-browser", *words]) == 1
    assert capsys.readouterr().err.startswith(f"robomp-lab: error: {words[0]} is")


@pytest.mark.parametrize("command", ["serve", "lab"])
def test_a_busy_port_is_explained(capsys, command):
    with listen(LOOPBACK, 0, 0) as taken:
        port = taken.getsockname()[1]
        assert main([command, "--port", str(port)]) == 1
    assert f"port {port} is already in use" in capsys.readouterr().err


def test_a_busy_default_port_is_passed_over():
    with listen(LOOPBACK, 0, 0) as taken:
        port = taken.getsockname()[1]
        with listen(LOOPBACK, None, port) as found:
            assert found.getsockname()[1] > port


OLD = {
    "jupyter-server": "2.14.0",
    "tornado": "6.5.1",
    "ipykernel": "6.17.1",
    "jupyter-client": "7.4",
}
NEW = {
    "jupyter-server": "2.21.0",
    "tornado": "6.10b1",
    "ipykernel": "7.4.0",
    "jupyter-client": "8.10",
}


@pytest.mark.parametrize(
    ("installed", "words", "advised", "listens"),
    [
        (OLD, [], False, True),
        (OLD, ["--token"], True, True),
        (OLD, ["--host", "0.0.0.0"], True, False),
        (NEW, ["--host", "0.0.0.0"], False, True),
    ],
)
def test_a_shared_server_says_what_to_upgrade(
    monkeypatch, capsys, installed, words, advised, listens
):
    def no_socket(*_):
        raise OSError("it would listen")

    monkeypatch.setattr(launch, "listen", no_socket)
    monkeypatch.setattr(versions, "version", installed.get)
    assert main(["serve", *words]) == 1
    said = capsys.readouterr().err
    assert ('pip install --upgrade "jupyter-server>=2.21" "tornado>=6.5.7"' in said) == advised
    assert ("it would listen" in said) == listens


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_kernels_need_encryption_only_where_they_use_ports(monkeypatch, platform):
    monkeypatch.setattr(versions, "version", (NEW | {"ipykernel": "6.29.5"}).get)
    monkeypatch.setattr(versions, "sys", SimpleNamespace(platform=platform))
    assert ('"ipykernel>=7.4"' in versions.upgrade_advice()) == (platform == "win32")


def test_a_copy_of_the_course_keeps_edits_and_regains_what_was_deleted(tmp_path):
    assert course.copy_course(tmp_path) == []
    (tmp_path / "03-playground.ipynb").write_text("mine")
    (tmp_path / course.INDEX).unlink()
    assert course.copy_course(tmp_path) == ["03-playground.ipynb"]
    assert (tmp_path / "03-playground.ipynb").read_text() == "mine"
    original = course.course_folder() / course.INDEX
    assert (tmp_path / course.INDEX).read_bytes() == original.read_bytes()


def test_a_copy_of_a_read_only_course_can_be_edited(tmp_path, monkeypatch):
    (tmp_path / "course").mkdir()
    (tmp_path / "course" / course.INDEX).touch(mode=0o444)
    monkeypatch.setattr(course, "course_folder", lambda: tmp_path / "course")
    course.copy_course(tmp_path / "copy")
    assert (tmp_path / "copy" / course.INDEX).stat().st_mode & 0o200


def test_a_file_is_no_place_for_the_copy():
    with pytest.raises(ValueError, match="is a file"):
        course.copy_course(Path(__file__))


def test_compile_fills_the_cache_for_the_solver_and_the_denoiser(capsys):
    assert main(["compile"]) == 0
    folder = Path(capsys.readouterr().out.removeprefix("The compiled code is in ").strip())
    modules = {path.name.partition(".")[0] for path in folder.rglob("*.nbi")}
    assert modules >= {"pursuit", "auto", "gram", "robust", "patches", "wiener"}
