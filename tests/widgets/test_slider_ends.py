"""Home and End on a slider whose range has changed since it was drawn."""

import pytest
from playwright.sync_api import expect

CELL = """
import ipywidgets as ipw
from robomp_lab.widgets import Stepper
from robomp_lab.widgets.base.view import View, button

live = ipw.IntSlider(5, min=1, max=20)
lazy = ipw.FloatSlider(0.5, min=0.2, max=1, step=0.1, continuous_update=False)
stepper, echo = Stepper(value=1), ipw.Label().add_class("echo")
stepper.show("abc")

def report(_):
    echo.value = f"{live.value} {lazy.value:g} {stepper.index}"

def widen():
    live.min, live.max, lazy.min, lazy.max = 0, 50, 0, 3
    stepper.show("abcdefghij")

for control in (live, lazy, stepper):
    control.observe(report, "value")
View([live, lazy, stepper, button("Widen", widen), echo])
"""


@pytest.mark.pages
def test_home_and_end_reach_the_ends_of_a_range_that_has_grown(open_notebook):
    page = open_notebook([CELL]).page
    handles = page.locator(".robomp .noUi-handle")
    page.get_by_role("button", name="Widen").click()
    expect(handles.last).to_have_attribute("aria-valuemax", "9.0")
    for key, values in [("End", "50 3 9"), ("Home", "0 0 0")]:
        for handle in handles.all():
            handle.press(key)
            handle.press(key)  # one that is at its end stays there
        expect(page.locator(".echo")).to_have_text(values)
