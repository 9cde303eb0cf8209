"""The compile cache, and the process that fills it, on machines unlike this one."""

import os
import subprocess
import sys
import time

import platformdirs
import psutil
import pytest

from robomp_lab.core import warmup
from robomp_lab.core.compiled import cache

find_folder = cache.cache_folder.__wrapped__


def python(code, **settings):
    command = [sys.executable, "-W", "error", "-c", code]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


def test_the_solver_and_the_denoiser_work_with_numba_switched_off():
    code = """if True:
        import numpy as np, robomp_lab as rl
        from robomp_lab.core import warmup
        D, image = np.eye(8) + 0.1, np.random.default_rng(0).normal(90, 1, (16, 16))
        image[1::5, 1::4] = 255
        print(rl.solve(D, D[3]).support, rl.encode(D, D, "omp", 1).coef.nnz, warmup.ready(),
              round(rl.denoise(image).image.max() / 10))"""
    assert python(code, NUMBA_DISABLE_JIT="1") == "[3] 8 True 9"


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_rebuilt(tmp_path, pattern):
    source = "from robomp_lab.core.compiled.jit import kernel\n"
    (tmp_path / "little.py").write_text(f"{source}@kernel\ndef double(x):\n    return 2 * x\n")
    code = f"""import sys; sys.path.append({str(tmp_path)!r}); from little import double
print(double(4), len(double.stats.cache_hits))"""
    assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == "8 0"
    next(tmp_path.rglob(pattern)).write_bytes(b"")
    assert [python(code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)] == ["8 0", "8 1"]


def test_each_processor_has_its_own_folder_unless_the_target_is_named(monkeypatch, tmp_path):
    from numpy._core import _multiarray_umath

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    for name in ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES"):
        monkeypatch.delenv(name, raising=False)
    here = find_folder()
    monkeypatch.setattr(_multiarray_umath, "__cpu_features__", {"OTHER": True})
    assert find_folder() != here
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    monkeypatch.setenv("NUMBA_CPU_FEATURES", "")
    named = find_folder()
    monkeypatch.setattr(_multiarray_umath, "__cpu_features__", {"THIRD": True})
    assert find_folder() == named


@pytest.mark.parametrize("taken", [False, True])
def test_without_a_home_the_background_compiler_shares_a_private_folder(
    monkeypatch, tmp_path, taken
):
    (blocked := tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(blocked))
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda: blocked)
    monkeypatch.setattr(cache.tempfile, "tempdir", str(tmp_path))
    public = tmp_path / f"robomp_lab-{getattr(os, 'getuid', int)()}"
    if taken:
        public.mkdir()
        public.chmod(0o777)
    folder = find_folder()
    assert find_folder() == folder
    assert tmp_path in folder.parents
    assert not (taken and public in folder.parents)


def test_folders_unused_for_a_month_go(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    ours = find_folder()
    days = {"0" * 16: 40, "1" * 16: 5, "notes": 40, ours.name: 40}
    for name, age in days.items():
        (ours.parent / name).mkdir(exist_ok=True)
        (mark := ours.parent / name / "used").touch()
        os.utime(mark, (time.time() - age * 86400,) * 2)
    find_folder()
    assert {path.name for path in ours.parent.iterdir()} == set(days) - {"0" * 16}


def test_the_background_compiler_leaves_its_input_alone_and_ends_with_its_parent(tmp_path):
    wait = "import sys; sys.stdin.read()"
    code = """if True:
        import sys, time
        from robomp_lab.core import warmup
        warmup._HEARTBEAT = 0.05
        warmup.follow_parent()
        time.sleep(0.3)
        print(sys.stdin.readline(), flush=True)
        time.sleep(600)"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with psutil.Popen([sys.executable, "-c", wait], **pipes) as parent:
        settings = os.environ | {warmup._PARENT: str(parent.pid), "NUMBA_CACHE_DIR": str(tmp_path)}
        with subprocess.Popen([sys.executable, "-c", code], env=settings, **pipes) as child:
            try:
                print("untouched", file=child.stdin, flush=True)
                assert child.stdout.readline().strip() == "untouched"
                parent.kill()
                assert child.wait(60) == 1
            finally:
                child.kill()


def test_the_folder_is_named_after_every_file_that_the_kernels_import():
    code = """if True:
        import importlib.util, sys
        package = importlib.util.module_from_spec(importlib.util.find_spec("robomp_lab"))
        sys.modules["robomp_lab"] = package  # without what its __init__ would import
        from robomp_lab.core.compiled import auto, cache, gram, pursuit, robust
        ours = [module for name, module in sys.modules.items() if name.startswith("robomp_lab.")]
        used = {module.__file__ for module in ours if not hasattr(module, "__path__")}
        print(len(used) > 15, used - set(map(str, cache.solver_sources())))"""
    assert python(code) == "True set()"


def test_a_kernel_is_compiled_again_when_a_number_beside_it_changes(tmp_path):
    source = "from robomp_lab.core.compiled.jit import kernel\nfrom tuned import N\n"
    (tmp_path / "little.py").write_text(f"{source}@kernel\ndef times(x):\n    return N * x\n")
    code = f"import sys; sys.path.append({str(tmp_path)!r}); import little; print(little.times(1))"
    for number in ("2", "30"):
        (tmp_path / "tuned.py").write_text(f"N = {number}")
        assert python(code, NUMBA_CACHE_DIR=str(tmp_path)) == number
