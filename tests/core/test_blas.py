"""The limit on BLAS's threads."""

import numpy as np
import pytest
import scipy.linalg  # noqa: F401
from threadpoolctl import threadpool_info, threadpool_limits

import robomp_lab as rl
from robomp_lab.core.runtime.blas import one_blas_thread


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def _two_threads():
    with threadpool_limits(2, "blas"):
        if threads() != {2}:
            pytest.skip("this BLAS has no pool of threads")
        yield


def test_overlapping_holders_restore_the_callers_setting():
    first, second = one_blas_thread(), one_blas_thread()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    assert threads() == {1}
    second.__exit__(None, None, None)
    assert threads() == {2}


def test_denoising_leaves_the_setting_as_it_was():
    rl.denoise(np.random.default_rng(0).normal(size=(32, 32)))
    assert threads() == {2}


def test_a_compiled_batch_keeps_the_cores_for_its_own_threads():
    D, seen = np.random.default_rng(0).normal(size=(20, 40)), set()
    rl.encode(D, D.T, "auto", 2, progress=lambda _: seen.update(threads()))
    assert seen == {1}
    assert threads() == {2}
