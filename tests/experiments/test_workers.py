"""Real worker processes: the table is the same however, and however often, they are killed."""

import subprocess
import sys
import time

import psutil
import pytest
from distributed import Client, LocalCluster

from robomp_lab.cli.main import main

TRIALS = 300
COMMAND = [
    *("sweep", "--problem", "synthetic:m=30,n=60,sparsity=3", "--noise", "missing"),
    *("--vary", "rate=0.1,0.3", "--methods", "omp", "tukey", "--trials", str(TRIALS)),
]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    out = tmp_path_factory.mktemp("sweep") / "table.csv"
    assert main([*COMMAND, "--jobs", "1", "--out", str(out)]) == 0
    return out.read_text()


def start(store, *options):
    """Start the command, and return once it has stored some trials but not all."""
    command = [sys.executable, "-m", "robomp_lab", *COMMAND, "--store", str(store), *options]
    process = psutil.Popen(command, stdout=subprocess.PIPE, text=True)
    deadline = time.monotonic() + 240
    while stored(store) < 20:
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.002)
    return process


def stored(store):
    return store.read_bytes().count(b"\n") if store.exists() else 0


def test_a_killed_run_resumes_on_other_workers(tmp_path, expected):
    store = tmp_path / "store.jsonl"
    with start(store, "--jobs", "1") as process:
        process.kill()
    kept = store.read_bytes()
    assert stored(store) < 2 * TRIALS
    with start(store, "--jobs", "2") as process:
        assert process.communicate(timeout=240)[0] == expected
    assert store.read_bytes().startswith(kept)
    assert stored(store) <= 2 * TRIALS + 1


def test_dask_survives_a_killed_worker(tmp_path, expected):
    store = tmp_path / "store.jsonl"
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=tmp_path,
    )
    with cluster, Client(cluster) as client:
        victim = cluster.workers[0]
        address, worker = victim.worker_address, psutil.Process(victim.pid)
        with start(store, "--scheduler", cluster.scheduler_address) as process:
            worker.kill()
            assert stored(store) < 2 * TRIALS
            assert process.communicate(timeout=240)[0] == expected
        assert address not in client.scheduler_info()["workers"]
