"""One lesson, exported, beside the served one. ``make check-export`` takes all the others."""

import json
import random
import re

import pytest
from playwright.sync_api import expect

from robomp_lab.dashboards.playground import Playground
from tests.support.exports import (
    assert_like_the_live_page,
    export_lessons,
    open_offline,
    static_host,
)

NAME = "03-playground"
KEPT = "Object.fromEntries(Object.entries(localStorage))"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return export_lessons(tmp_path_factory.mktemp("export"), "index", NAME, "lab-1-omp")


def answer(tab):
    """Work a prediction and an exercise; return each verdict, and what is kept but for times."""
    questions, verdicts = tab.page.locator(".robomp-question"), []

    def note(question):
        tab.settle(quiet=0.2)
        verdicts.append(question.inner_text())

    prediction, exercise = questions.first, questions.filter(has_text="half way to being")
    for choice in (None, "About half", "Over 80%"):
        if choice:
            prediction.get_by_label(choice).check()
            note(prediction)
        prediction.get_by_role("button", name="Reveal").click()
        note(prediction)
    for text in ("1,000", "70%", " 9 / 16 "):
        exercise.get_by_role("textbox").fill(text)
        exercise.get_by_role("textbox").press("Enter")
        note(exercise)
    kept = tab.page.evaluate(KEPT).items()
    return verdicts, {key: json.loads(item) | {"time": ""} for key, item in kept if "answer" in key}


def test_a_lesson_from_its_file_does_what_the_served_one_does(site, new_tab, open_voila):
    exported, live = open_offline(new_tab(), site / f"{NAME}.html"), open_voila(NAME)
    verdicts, kept = answer(exported)
    assert (verdicts, kept) == answer(live)
    assert [item["correct"] for item in kept.values()] == [True, True]
    assert assert_like_the_live_page(exported, live, random.Random(0), 2) > 8

    page = exported.page
    page.reload()
    exported.loaded()
    expect(page.locator(".robomp-question").first).to_contain_text("As you predicted")
    expect(page.locator(".robomp-question .robomp-good")).to_have_count(2)
    assert page.locator("mjx-container").count() > 5
    page.get_by_role("button", name="My work").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download my work").click()
    assert f"/{NAME}.html" in download.value.path().read_text("utf-8")
    page.get_by_role("button", name="Forget my answers").click()
    page.get_by_role("button", name="Forget them").click()
    expect(page.locator(".robomp-question .robomp-notice")).to_have_count(0)


def test_under_any_path_the_index_the_themes_and_links_work(site, new_tab):
    tab, sandbox = new_tab(), Playground()
    page, lit = tab.page, tab.page.locator(".robomp-dashboard .mod-active")
    sandbox.load_preset("Heavy tails")
    with static_host(site) as (address, _):
        tab.visit(f"{address}index.html?theme=dark")
        page.locator(f'.robomp-card[data-notebook="{NAME}"]').click()
        tab.loaded(whole=False)
        expect(page.locator("body")).to_have_class(re.compile("theme-dark"))
        page.get_by_role("link", name="Heavy tails").click()
        expect(lit).to_have_text("Heavy tails")
        expect(page).to_have_url(re.compile(re.escape(f"{NAME}.html{sandbox.link()}&theme=dark")))
        tab.screenshot("exported-sandbox-dark")
        page.reload()
        expect(lit).to_have_text("Heavy tails")
        expect(lit).to_be_in_viewport()
        page.get_by_role("button", name="Reset").click()
        expect(lit).to_have_text("Outliers")

        tab.visit(f"{address}{NAME}.html?sparsity=9")
        expect(page.get_by_text("This link's settings need Python")).to_be_in_viewport()
        page.goto(f"{address}lab-1-omp.html")
        expect(page.locator("h1")).to_have_text("This lab needs an editor")
        page.goto("about:blank")
    sandbox.close()


def test_with_scripts_off_each_figure_is_a_picture(site, browser):
    with browser.new_context(java_script_enabled=False, offline=True) as context:
        page = context.new_page()
        page.goto((site / f"{NAME}.html").as_uri())
        pictures = page.locator(':is([data-role="figure"], [data-role="sandbox"]) img')
        assert [picture.bounding_box()["height"] > 150 for picture in pictures.all()] == [True] * 6
        assert "against" in pictures.first.get_attribute("alt")
        assert "Over 80%" in page.locator('[data-role="question"]').first.inner_text()
        assert not page.get_by_text("Loading the figures").is_visible()
        page.screenshot(path="screenshots/exported-no-scripts.png", full_page=True)
