"""Nothing is compiled until the work repays it, and a command that compiles says so."""

import os
import subprocess
import sys

import numpy as np
import pytest
import pywt

import robomp_lab as rl
from robomp_lab.cli import compile as command
from robomp_lab.cli.main import main
from robomp_lab.core import warmup
from robomp_lab.core.compiled import cache, driver, jit
from robomp_lab.core.runtime import repayment
from robomp_lab.signals import stages
from tests.released.history import ROOT, examples


def compiled_by(code, folder):
    """Run some code on a new machine; return what it printed, and the modules that it compiled."""
    settings = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    out = subprocess.check_output([sys.executable, "-c", code], env=settings, text=True)
    return out.splitlines(), {path.name.partition(".")[0] for path in folder.rglob("*.nbi")}


@pytest.mark.compiled
def test_the_five_minute_start_compiles_only_the_denoisers_small_loops(tmp_path):
    code = "\n".join(examples((ROOT / "docs" / "start.md").read_text(encoding="utf-8")))
    out, modules = compiled_by(code, tmp_path)
    assert modules == {"patches", "wiener"}
    assert out[-1].startswith("0.3")


def test_the_readmes_example_needs_no_compiler_and_no_other_process(tmp_path):
    code = f"""import sys
started, starts = [], ("subprocess.", "os.fork", "os.posix_spawn", "os.exec", "os.system")
sys.addaudithook(lambda event, _: event.startswith(starts) and started.append(event))
{examples((ROOT / "README.md").read_text(encoding="utf-8"))[0]}
print(sorted(fit.support.tolist()), started, {{"numba", "scipy"}} & set(sys.modules))"""
    assert compiled_by(code, tmp_path)[0][-1] == "[3, 50, 200] [] set()"


@pytest.fixture
def kernels_used(monkeypatch):
    """Act as on a new machine, and list the kernels that are called."""
    used = []
    monkeypatch.setattr(repayment, "_on_disk", lambda name: False)
    monkeypatch.setattr(repayment, "_lost_earlier", lambda name: 0.0)
    monkeypatch.setattr(repayment, "_chosen", set())
    monkeypatch.setattr(repayment, "_lost", dict.fromkeys(repayment.PRICES, 0.0))
    monkeypatch.setattr(driver, "mark_compiled", used.append)
    monkeypatch.setattr(stages, "mark_compiled", used.append)
    return used


@pytest.mark.parametrize(
    ("method", "kernel"), [("omp", "gram"), ("tukey", "robust"), ("cmp", "pursuit")]
)
def test_a_large_batch_repays_its_own_kernel_and_a_small_one_does_not(kernels_used, method, kernel):
    rng = np.random.default_rng(0)
    D, Y = rng.normal(size=(16, 20)), rng.normal(size=(9000 if method != "omp" else 10**6, 16))
    few = rl.encode(D, Y[:8], method, 3)
    assert not kernels_used
    many = rl.encode(D, Y, method, 3)
    assert set(kernels_used) == {kernel}
    np.testing.assert_allclose(many.coef[:8].toarray(), few.coef.toarray(), atol=1e-7)


@pytest.mark.parametrize("call", [rl.solve, lambda D, y, *rest: rl.encode(D, [y], *rest)])
def test_small_calls_add_up(kernels_used, monkeypatch, call):
    seconds = iter(range(1000))
    monkeypatch.setattr(repayment, "thread_time", lambda: next(seconds))
    for _ in range(int(repayment.PRICES["pursuit"])):
        call(np.eye(8), np.arange(8), "tukey", 1)
    assert not kernels_used
    call(np.eye(8), np.arange(8), "tukey", 1)
    assert kernels_used == ["pursuit"]


def test_programs_add_up_but_not_those_that_lost_little(kernels_used, monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(repayment, "_lost_earlier", cache.lost_seconds)
    (tmp_path / "auto.lost").write_bytes(b"\xff damaged")
    repayment._lost.update(gram=0.6 * repayment.PRICES["gram"], pursuit=0.9)
    for _ in range(30):
        repayment._remember()
    repayment._lost.update(gram=0.0, pursuit=0.0)
    assert [repayment.choose(name, 0) for name in ("gram", "pursuit", "auto")] == [
        True,
        False,
        False,
    ]


@pytest.mark.parametrize("gap", [False, True])
def test_a_short_repair_runs_uncompiled_and_ends_the_same(kernels_used, gap):
    y = 1.0 * pywt.data.ecg()[:400]
    y[[1, 50, 222]], y[300:308], y[120 : 120 + 9 * gap] = 700, 400, np.nan
    plain = rl.repair(y)
    assert not kernels_used
    assert repayment._lost["repair"] > 0
    rl.repair(np.resize(y, 8000))
    assert kernels_used == ["repair"]
    fast = rl.repair(y)
    assert plain.runs.tolist() == fast.runs.tolist()
    assert not plain.weights[[1, 50, 222, 304]].any()
    np.testing.assert_allclose(plain.signal, fast.signal, atol=1e-5)


def test_plain_calls_use_what_the_background_compiler_has_made(kernels_used):
    warmup.wait(bool)
    rl.solve(np.eye(8), np.arange(8), "tukey", 1)
    assert kernels_used == ["pursuit"]


def test_later_programs_know_which_kernels_are_compiled(monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    cache.mark_compiled.__wrapped__("auto")
    assert [cache.is_compiled(name) for name in ("auto", "gram")] == [True, False]
    (tmp_path / "ready").touch()
    assert cache.is_compiled("gram")


@pytest.mark.parametrize("terminal", [True, False])
def test_a_command_says_once_that_it_compiles(monkeypatch, capsys, tmp_path, terminal):
    def run(_):
        for number in (1, 2.0):  # two signatures
            jit.kernel(double)(number)

    def double(x):
        return 2 * x

    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(command, "run", run)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert [main(["compile"]) for _ in range(2)] == [0, 0]  # the second finds them in the cache
    assert capsys.readouterr().err.count("compiling") == terminal
