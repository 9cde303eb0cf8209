"""The theme changes in place, and leaves a page as it would have been had it opened that way."""

import pytest
from playwright.sync_api import expect

PAINT = """() => [...document.querySelectorAll("body, #robomp-bar *, #rendered_cells *")]
  .filter((node) => node.checkVisibility()).map((node) => {
    const {color, backgroundColor, borderTopColor, fill, stroke} = getComputedStyle(node);
    return [node.tagName, color, backgroundColor, borderTopColor, fill, stroke].join();
  })"""


@pytest.mark.pages
@pytest.mark.parametrize(("first", "second"), [("light", "dark"), ("dark", "light")])
def test_a_changed_theme_is_that_of_a_new_page(open_voila, first, second):
    tab = open_voila("02-one-outlier", theme=first)
    tab.page.evaluate("window.samePage = true")
    tab.page.get_by_role("link", name=f"{second.title()} theme").dispatch_event("click")
    tab.settle()
    assert tab.page.evaluate("window.samePage")
    assert tab.page.url.endswith(f"?theme={second}")
    tab.screenshot(f"theme-changed-to-{second}")
    fresh = open_voila("02-one-outlier", theme=second)
    for medium in ("screen", "print"):
        for each in (tab, fresh):
            each.page.emulate_media(media=medium)
            each.settle()
        assert set(tab.page.evaluate(PAINT)) == set(fresh.page.evaluate(PAINT))


def test_the_index_changes_its_pictures_and_passes_the_theme_on(open_voila):
    page = open_voila("index").page
    page.get_by_role("link", name="Dark theme").click()
    picture = page.locator(".robomp-card img:visible").first
    expect(picture).to_have_class("robomp-dark")
    expect(picture).not_to_have_js_property("naturalWidth", 0)
    with page.expect_request("**/01-sparse-codes.ipynb?theme=dark"):
        picture.click()
