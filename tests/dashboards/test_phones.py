"""Every sandbox on a phone."""

import pytest

from robomp_lab.dashboards.course import PAGES
from tests.support.phone import SCREEN, controls_apart


def cell_of(page):
    kind = page.load()
    return f"from {kind.__module__} import {kind.__name__}\n{kind.__name__}()"


@pytest.mark.pages
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_control_shares_the_screen_with_the_plots(page, voila, new_tab):
    tab = voila.show(new_tab(SCREEN, touch=True), [cell_of(page)])
    if (run := tab.page.locator(".robomp-tools .mod-primary")).count():
        with tab.changing(".robomp-main"):
            run.tap()
    faults = controls_apart(tab.page)
    tab.settle()
    tab.screenshot(f"phone-{page.name}")
    assert not faults, "\n".join(faults)


@pytest.mark.pages
def test_the_same_holds_in_a_narrow_jupyterlab(open_lab):
    tab = open_lab([cell_of(PAGES[2])], size=(520, 900))
    faults = controls_apart(tab.page)
    tab.settle()
    tab.screenshot("phone-lab")
    assert not faults, "\n".join(faults)
