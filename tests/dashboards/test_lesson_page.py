"""A lesson's page, as a reader meets it: one visit to a lesson that has every kind of cell."""

import re

import pytest
from playwright.sync_api import expect

from robomp_lab.dashboards.course import TOOLS
from tests.support.browser_tools import SCREENSHOTS
from tests.support.reading import Reading
from tests.support.sample_lesson import CELLS, SECRET

CHOSEN = ".robomp-dashboard > .widget-toggle-buttons .mod-active"


def follow_the_links_in_the_prose(page):
    for words, preset in (("The MAD breaks", "The MAD breaks"), ("a lecturer's own", "Mine")):
        page.get_by_role("link", name=words).click()
        expect(page.locator(CHOSEN)).to_have_text(preset)
        expect(page.locator(CHOSEN)).to_be_in_viewport()
    page.get_by_role("link", name="settings of your own").click()
    query = page.locator("[data-robomp-query]")
    expect(query).to_have_attribute("data-robomp-query", re.compile("outliers=2"))


def test_a_lesson_from_top_to_bottom(new_tab, voila):
    tab, heard = new_tab(touch=True), []
    page = tab.page
    page.on("websocket", lambda socket: socket.on("framereceived", lambda f: heard.append(f)))
    lesson = Reading(voila.show(tab, CELLS, whole=False), "lesson")
    lesson.assert_hook_is_on_the_first_screen()
    expect(page.locator("mjx-container").first).to_be_attached()
    for key in ("PageDown", "Space"):
        page.keyboard.press(key)
        page.wait_for_function("scrollY > 400")
        page.keyboard.press("Home")
        page.wait_for_function("scrollY === 0")

    figure = lesson.figure(2)
    text = page.get_by_role("heading", name="A ruler").bounding_box()
    assert figure.bounding_box()["x"] > text["x"] + text["width"]
    with tab.changing(figure.locator(".bqplot.figure").first):
        figure.locator(".noUi-handle").first.press("PageUp")
    page.get_by_text("Reweighting in five lines").click()
    expect(page.get_by_text("level 2.0")).to_be_visible()

    lesson.sandbox()
    assert page.evaluate("location.search") == ""  # so a reload opens at the top
    follow_the_links_in_the_prose(page)
    page.wait_for_url("**outliers=2**")
    prediction = lesson.question(1)
    prediction.get_by_label("The mean").check()
    prediction.get_by_role("button", name="Reveal").click()
    expect(prediction).to_contain_text("Saved in this browser")
    page.wait_for_function("/outliers=2/.test(Object.values(localStorage))")
    lesson.check_page()
    assert len(heard) > 100
    assert not any(SECRET in str(each) for each in (*heard, page.content()))

    with lesson.on_a_phone():
        first = lesson.figure(1)
        with tab.changing(first.locator(".bqplot.figure").first):
            first.locator(".noUi-base").first.tap()

    sheets = page.pdf(path=SCREENSHOTS / "lesson.pdf").count(b"/Type /Page\n")
    assert 2 <= sheets <= 5

    # The link that the address now holds opens at the sandbox.
    page.get_by_role("link", name="Dark theme").click()
    page.wait_for_url("**theme=dark")
    page.goto(page.url.replace("theme=dark", "theme=dark&utm_source=class"))
    tab.loaded(whole=False)
    expect(page.locator(".robomp-dashboard .robomp-tools")).to_be_in_viewport()
    expect(prediction).to_contain_text("The answer: The median")
    lesson.screenshots("dark")


def test_preset_links_and_kept_answers_work_in_jupyterlab_too(open_lab):
    tab = open_lab(CELLS)
    follow_the_links_in_the_prose(tab.page)
    exercise = tab.page.locator(".robomp-question").last
    exercise.get_by_role("textbox").fill("2")
    exercise.get_by_role("button", name="Check").click()
    expect(exercise).to_contain_text("Saved in this browser")
    assert "/answer/test-" in tab.page.evaluate("Object.keys(localStorage).join()")
    exercise.evaluate("node => { node.id = 'old'; }")
    tab.page.evaluate("void (jupyterapp.shell.currentWidget.content.activeCellIndex = 99)")
    tab.command("notebook:run-cell")
    expect(tab.page.locator("#old")).to_have_count(0)
    expect(exercise).to_contain_text("Right")
    tab.screenshot("lesson-lab")
    exercise.get_by_role("button", name="Forget it").click()
    expect(exercise.get_by_role("textbox")).to_have_value("")


def test_the_index_needs_no_kernel_and_is_accessible(read_lesson):
    index = read_lesson("index")
    assert index.page.evaluate("!window.jupyterapp && !document.querySelector('[data-cell]')")
    expect(index.page.locator('.robomp-card[data-notebook="03-playground"]')).to_be_visible()
    index.check_page()


@pytest.mark.parametrize("tool", TOOLS, ids=lambda page: page.name)
def test_a_tool_is_accessible_and_fits_a_phone(tool, read_lesson):
    read_lesson(tool.name).check_page()
