"""What the frame promises, checked on every page of the course.

ROBOMP_THOROUGH=1 lengthens the walks and makes a thousand updates of every dashboard.
"""

import json
import os
import zlib
from contextlib import closing
from itertools import cycle, islice
from pathlib import Path
from urllib.parse import parse_qsl
from xml.etree import ElementTree

import numpy as np
import pytest

from robomp_lab.core import registry, warmup
from robomp_lab.dashboards.course import LESSONS, PAGES
from tests.dashboards.answers import own_tests
from tests.released.history import SAMPLES
from tests.support.walking import (
    assert_same,
    assert_script_agrees,
    controls,
    fiddle,
    live_widgets,
    on_show,
    visible,
)

THOROUGH = bool(os.environ.get("ROBOMP_THOROUGH"))
STORED_LINKS = json.loads((SAMPLES / "links-v1.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module", autouse=True)
def _compiled():
    warmup.precompile()


@pytest.fixture(params=PAGES, ids=lambda page: page.name)
def page(request, monkeypatch):
    monkeypatch.setattr(registry, "_REGISTRY", dict(registry._REGISTRY))  # scripts may register
    return request.param


@pytest.fixture
def dashboard(page):
    with closing(page.load()()) as opened:
        yield opened


def sample_link(page):
    """Return a page's released link, or else the LINK of its own test module."""
    return STORED_LINKS.get(page.name) or own_tests(page).LINK


def link_notice(dashboard):
    texts = [str(getattr(widget, "value", "")) for widget in visible(dashboard)]
    return next((text for text in texts if "this link could not be used" in text), "")


def assert_link_restores(dashboard, page):
    """A page opened from the link has never shown anything else, so it also exposes stale plots."""
    link = dashboard.link()
    with closing(page.load()(link=f"https://host/voila/render/x.ipynb{link}&token=secret")) as twin:
        assert not link_notice(twin), link
        assert twin.link() == link
        if dashboard.automatic:
            twin.wait()
            assert_same(on_show(dashboard), on_show(twin), link)


def test_a_random_walk_raises_nothing_and_leaves_no_stale_plot(dashboard, page):
    rng = np.random.default_rng(zlib.crc32(page.name.encode()))
    for _ in range(8 if THOROUGH else 1):
        dashboard.reset()
        for _ in range(10):
            available = controls(dashboard)
            fiddle(available[rng.integers(len(available))], rng)
            assert not dashboard.runner.error, dashboard.link()
        assert_link_restores(dashboard, page)


def test_presets_load_and_reset_returns(dashboard, page):
    start, shown = dashboard.link(), on_show(dashboard)
    links = set()
    for preset in dashboard.presets:
        dashboard.load_preset(preset.name)
        dashboard.wait()
        links.add(dashboard.link())
    assert len(links) == len(dashboard.presets)
    assert page not in LESSONS or len(links) >= 3
    dashboard.reset()
    assert dashboard.link() == start
    assert_same(on_show(dashboard), shown)


def test_stored_links_still_open_and_their_scripts_give_the_same_numbers(
    page, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    link = sample_link(page)
    with closing(page.load()(link=link)) as dashboard:
        assert not link_notice(dashboard)
        assert set(parse_qsl(link[1:])) <= set(parse_qsl(dashboard.link()[1:]))
        if not dashboard.automatic:
            dashboard.run()
        assert_script_agrees(dashboard)


def test_the_links_that_each_release_wrote_open_whole(page):
    for sample in sorted(SAMPLES.glob("links-v*-*.json")):
        link = json.loads(sample.read_text("utf-8")).get(page.name, "?v=1")
        with closing(page.load()(link=link)) as dashboard:
            assert not link_notice(dashboard)
            assert set(parse_qsl(link[1:])) <= set(parse_qsl(dashboard.link()[1:]))


@pytest.mark.parametrize("damage", ["<b>%00", "-99999", "1e999", "[[1e9,{}]]", "x~m:1e9", ""])
def test_a_damaged_link_opens_with_a_notice(page, damage):
    names = [name for name, _ in parse_qsl(sample_link(page)[1:], True) if name != "v"]
    with closing(page.load()(link="?v=1&" + "&".join(f"{n}={damage}" for n in names))) as opened:
        assert link_notice(opened)
        assert "<b>" not in link_notice(opened)
        assert not opened.runner.error


def test_a_link_can_hide_every_control(dashboard, page):
    hideable = list(dashboard.hideable())
    with closing(page.load()(link=dashboard.link(hide=hideable))) as locked:
        assert locked.hidden == tuple(hideable)
        left = list(visible(locked))
        assert not any(locked.settings[n].widget in left for n in hideable if n != "presets")


def test_downloads_hold_data_and_figures(page):
    with closing(page.load()(link=sample_link(page))) as dashboard:
        if not dashboard.automatic:
            dashboard.run()
        files = dashboard.files()
    assert len({file.name for file in files}) == len(files)
    assert all(file.content for file in files)
    suffixes = {Path(file.name).suffix for file in files}
    assert suffixes & {".csv", ".npz"}
    assert suffixes & {".svg", ".png"}
    for file in files:
        if file.name.endswith(".svg"):
            assert ElementTree.fromstring(file.content).tag.endswith("svg")


def test_updates_do_not_grow_the_number_of_live_widgets(page, monkeypatch):
    before = live_widgets()
    dashboard = page.load()(link=sample_link(page))
    states = [vars(dashboard.state)]
    if dashboard.automatic:
        dashboard.reset()
        states.append(vars(dashboard.state))
    # Each result is computed once and then replayed, since only drawing can make widgets.
    results, compute = {}, dashboard.compute

    def replay(state, progress):
        if (link := dashboard.link()) not in results:
            results[link] = compute(state, progress)
        return results[link]

    monkeypatch.setattr(dashboard, "compute", replay)

    def update(count):
        for state in islice(cycle(states), count):
            dashboard.set(**state)
            if not dashboard.automatic:
                dashboard.run()
            dashboard.wait()

    update(4)
    settled = live_widgets()
    update(1000 if THOROUGH or page.name == "03-playground" else 40)
    assert live_widgets() == settled
    dashboard.close()
    assert live_widgets() - before < settled - before - 50
