"""``make check-export``: export the whole course, and read every page of it with no network."""

import os
import random
import re
import time
from pathlib import Path
from urllib.parse import unquote

import pytest
from playwright.sync_api import expect

from robomp_lab.dashboards.course import LESSONS, TOOLS
from tests.support.exports import (
    assert_like_the_live_page,
    open_offline,
    run_export,
    static_host,
)
from tests.support.reading import Reading

every_lesson = pytest.mark.parametrize("name", [lesson.name for lesson in LESSONS])


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """The course's export: the folder in ROBOMP_EXPORT, or else a new one."""
    if "ROBOMP_EXPORT" in os.environ:
        return Path(os.environ["ROBOMP_EXPORT"]).resolve()
    folder, began = tmp_path_factory.mktemp("course") / "site", time.monotonic()
    done = run_export(folder, "--live", "https://example.org/course/")
    print(f"{done.stdout}That took {time.monotonic() - began:.0f} s.")
    assert (done.returncode, done.stderr) == (0, "")
    return folder


def test_most_figures_respond_with_all_their_controls(site, new_tab):
    limited = total = 0
    for lesson in LESSONS:
        tab = open_offline(new_tab(), site / f"{lesson.name}.html")
        for figure in tab.page.locator('[data-role="figure"]').all():
            note = figure.locator(".robomp-needs-python")
            greyed = figure.locator(":is(:disabled, .noUi-target[disabled]):visible")
            assert note.is_visible() or not greyed.count()
            assert not note.is_visible() or "This copy replays" in note.inner_text()
            limited, total = limited + note.is_visible(), total + 1
        tab.page.goto("about:blank")
    print(f"{total - limited} of {total} figures respond in full.")
    assert total - limited >= 50


def test_the_course_is_small_and_its_links_lead_somewhere(site):
    size = sum(path.stat().st_size for path in site.rglob("*") if path.is_file())
    print(f"{size / 1e6:.1f} MB")
    assert size < 50e6
    for page in site.glob("*.html"):
        for link in re.findall(r'<(?:a|img)\b[^>]* (?:href|src)="([^"#?]+)', page.read_text()):
            assert ":" in link or (site / unquote(link)).is_file(), f"{page.name}: {link}"


@every_lesson
def test_little_travels_before_the_first_figure(name, site, new_tab):
    with static_host(site) as (address, sent):
        page = new_tab().page
        page.goto(f"{address}{name}.html")
        page.locator("#robomp-loading").wait_for(state="detached")
        expect(page.locator(".robomp-figure :is(path.line, canvas)").first).to_be_attached()
        print(f"{name}: {sum(sent) / 1e6:.2f} MB")
        assert sum(sent) <= 3e6
        page.goto("about:blank")


@every_lesson
def test_random_states_equal_the_live_ones(name, site, new_tab, open_voila):
    exported = open_offline(new_tab(), site / f"{name}.html")
    assert assert_like_the_live_page(exported, open_voila(name), random.Random(name), 3) > 8


@pytest.fixture(scope="session")
def hosted(site):
    """The site's address. axe-core cannot read the style sheets of a file."""
    with static_host(site) as (address, _):
        yield address


@every_lesson
def test_a_lesson_reads_well(name, hosted, new_tab):
    tab = new_tab(touch=True).visit(f"{hosted}{name}.html")
    reading, sandbox = Reading(tab, f"exported-{name}"), tab.page.locator('[data-role="sandbox"]')
    reading.assert_hook_is_on_the_first_screen()
    reading.check_page()
    for link in tab.page.locator('.robomp-prose a[href^="#preset"]').all():
        wanted = unquote(link.get_attribute("href").partition("=")[2]) or link.inner_text()
        link.click()
        expect(sandbox.locator(".robomp-dashboard > * .mod-active").first).to_have_text(wanted)
    for link in tab.page.locator('.robomp-prose a[href^="#sandbox?"]').all():
        link.click()
        setting = re.escape(link.get_attribute("href").rpartition("&")[2])
        holder = sandbox.locator("[data-robomp-query]")
        expect(holder).to_have_attribute("data-robomp-query", re.compile(setting))
    for bar in tab.page.locator(".robomp-replay-bar:has(button)").all():
        drawn = bar.locator("xpath=ancestor::*[@class='robomp-outputs']/*[last()]")
        for move in bar.locator("button:not(.mod-active)").all_inner_texts():
            with tab.changing(drawn):
                bar.get_by_role("button", name=move.strip()).click()
        number = bar.evaluate("node => node.closest('[data-cell]').dataset.cell")
        tab.screenshot(f"exported-{name}-move-{number}")


@pytest.mark.parametrize("name", ["index", *(page.name for page in TOOLS)])
def test_the_other_pages_open(name, hosted, new_tab):
    tab = new_tab().visit(f"{hosted}{name}.html")
    Reading(tab, f"exported-{name}").check_page()
    expect(tab.page.locator(".robomp-needs-python:visible")).to_have_count(int(name != "index"))
