"""The same dashboard works in both front ends."""

from playwright.sync_api import expect


def test_a_slider_reaches_the_kernel_and_back(open_notebook):
    tab = open_notebook("slider")
    with tab.changing("#echo"):
        tab.move_slider("Level", 1)
    expect(tab.page.locator("#echo")).to_have_text("100")
