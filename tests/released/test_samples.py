"""What users stored with a release still opens whole.

The samples of links and stores are opened in tests/dashboards and tests/experiments.
"""

import json
import pickle
import zipfile
from functools import cache

import pytest
from sklearn.base import BaseEstimator

import robomp_lab as rl
from tests.released import pickles
from tests.released.history import SAMPLES

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def read(archive, member):
    with zipfile.ZipFile(SAMPLES / archive) as opened:
        return opened.read(member)


EXPECTED = {
    (path.name, name): entry
    for path in sorted(SAMPLES.glob("pickles-v*.zip"))
    for name, entry in json.loads(read(path.name, "expected.json")).items()
}
every_sample = pytest.mark.parametrize(("archive", "name"), EXPECTED)
made_today = cache(pickles.samples)


def load(archive, name):
    return pickle.loads(read(archive, f"{name}.pickle"))


def assert_holds(got, wanted, tolerance, where):
    """Compare a value with its record. An object may have gained attributes."""
    is_object = type(got).__module__.startswith("robomp_lab")
    if not is_object and not isinstance(got, dict | list | tuple):
        got = pickles.record(got)
    if isinstance(wanted, dict):
        entries = {} if is_object else {str(key): item for key, item in got.items()}
        for key in wanted:
            item = getattr(got, key) if is_object else entries[key]
            assert_holds(item, wanted[key], tolerance, f"{where}.{key}")
    elif isinstance(wanted, list):
        assert len(got) == len(wanted), where
        for place, pair in enumerate(zip(got, wanted, strict=True)):
            assert_holds(*pair, tolerance, f"{where}[{place}]")
    elif isinstance(wanted, float):
        assert got == pytest.approx(wanted, rel=tolerance, abs=tolerance, nan_ok=True), where
    else:
        assert got == wanted, where


@every_sample
def test_a_pickle_opens_with_its_attributes_and_works_as_it_did(archive, name):
    item, expected = load(archive, name), EXPECTED[archive, name]
    assert_holds(item, expected["attributes"], 0, name)
    assert_holds(pickles.uses(item), expected["uses"], 1e-3, name)


@every_sample
def test_an_old_object_and_a_new_one_have_each_others_attributes(archive, name):
    old, new = load(archive, name), made_today()[name]
    assert type(old) is type(new)
    assert [field for field in pickles.attributes(new) if not hasattr(old, field)] == []
    released = EXPECTED[archive, name]["attributes"]
    assert [field for field in released if not hasattr(new, field)] == []
    assert_holds(pickle.loads(pickle.dumps(old)), released, 0, f"{name}, stored again")


def test_the_first_samples_hold_every_estimator_loss_scale_and_search():
    items = [load(*key) for key in EXPECTED if key[0] == "pickles-v1.zip"]
    assert len({type(item) for item in items if isinstance(item, BaseEstimator)}) == 4
    methods = [item for item in items if isinstance(item, rl.Method)]
    assert len({type(method.loss) for method in methods}) == 9
    for part, count in {"scale": 6, "selection": 5, "fit": 3, "search": 7}.items():
        assert len({getattr(method, part) for method in methods}) == count, part


def test_the_samples_of_links_stores_and_answers_are_still_the_released_ones(released):
    (links,), (store,) = (released.glob(f"tests/**/{n}-v1.json*") for n in ("links", "store"))
    kept = json.loads((SAMPLES / links.name).read_text("utf-8"))
    assert json.loads(links.read_text("utf-8")).items() <= kept.items()
    for sample in (store, *released.glob("tests/**/work-v1.json")):
        assert (SAMPLES / sample.name).read_text("utf-8") == sample.read_text("utf-8")
