import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import robomp_lab as rl
from robomp_lab.data.noise import Missing
from robomp_lab.data.problems import Synthetic
from robomp_lab.experiments import Sweep, run
from tests.released.history import SAMPLES

SWEEP = Sweep(Synthetic(30, 60, 3), Missing(), methods=["omp"], vary={"rate": [0.1, 0.2]}, trials=3)


@pytest.fixture
def store(tmp_path):
    return Path(shutil.copy(SAMPLES / "store-v1.jsonl", tmp_path))


@pytest.fixture
def measured(monkeypatch):
    calls, measure = [], Sweep.measure
    monkeypatch.setattr(Sweep, "measure", lambda *args: calls.append(args[2]) or measure(*args))
    return calls


def test_a_version_1_store_is_read_and_extended(store, measured):
    kept = run(SWEEP, store=store).table()
    assert measured == []
    assert set(run(replace(SWEEP, trials=2), store=store).table()["trials"]) == {2}
    assert set(run(replace(SWEEP, trials=4), store=store).table()["trials"]) == {4}
    assert measured == [3, 3]
    pd.testing.assert_frame_equal(kept, run(SWEEP).table())


def test_a_line_cut_short_is_run_again_once(store, measured):
    store.write_bytes(store.read_bytes()[:-20])
    for _ in range(2):
        assert run(SWEEP, store=store).fraction == 1
        assert measured == [2]


@pytest.mark.parametrize(
    "change",
    [{"seed": 1}, {"methods": ["tukey"]}, {"noise": Missing(seed=1)}, {"vary": {"rate": [0.1]}}],
)
def test_other_settings_are_refused(store, change):
    before = store.read_bytes()
    with pytest.raises(ValueError, match=rf"other settings \({next(iter(change))}\)"):
        run(replace(SWEEP, **change), store=store)
    assert store.read_bytes() == before


def test_an_edited_loss_is_refused(tmp_path):
    class Mine(rl.Loss):
        def weight(self, u):
            return 1 / (1 + abs(u) ** power)

    sweep = replace(SWEEP, methods=[rl.Method.from_loss(Mine())], trials=1)
    power = 2
    run(sweep, store=tmp_path / "store")
    power = 3
    with pytest.raises(ValueError, match=r"\(methods\)"):
        run(sweep, store=tmp_path / "store")


def test_other_files_and_versions_are_refused(store):
    store.write_text(store.read_text().replace('"version": 1', '"version": 2'))
    with pytest.raises(ValueError, match="version 2"):
        run(SWEEP, store=store)
    store.write_bytes(b"\xff my thesis")
    with pytest.raises(ValueError, match="not a sweep store"):
        run(SWEEP, store=store)
    assert store.read_bytes() == b"\xff my thesis"


@pytest.mark.parametrize("mark", ["", ', "auto": 2', ', "auto": 3'])
def test_trials_of_an_older_auto_open_whole_and_are_not_mixed_in_silence(tmp_path, recwarn, mark):
    path, sweep = tmp_path / "auto.jsonl", replace(SWEEP, methods=["auto"], trials=2)
    first = run(sweep, store=path).table()
    run(replace(sweep, trials=3), store=path)
    path.write_text("\n".join(path.read_text().replace(', "auto": 4', mark).split("\n")[:5]))
    pd.testing.assert_frame_equal(run(sweep, store=path).table(), first)
    assert not recwarn
    for _ in range(2):  # as they are mixed, and whenever the mixture is read
        with pytest.warns(UserWarning, match="4 trials from another release"):
            run(replace(sweep, trials=3), store=path)
