"""A number typed beside a slider or into an exercise means what was typed, or is asked about."""

import pytest
from playwright.sync_api import expect

CELL = """
import ipywidgets as ipw
import numpy as np
from robomp_lab.widgets import Question
from robomp_lab.widgets.base.view import View

sliders = [
    ipw.FloatSlider(0.5, min=-2, max=2, step=0.05, description="Level"),
    ipw.IntSlider(7, max=5000, description="Count"),
    ipw.FloatSlider(0.2, max=0.9, step=0.05, readout_format=".0%", description="Share"),
    ipw.FloatLogSlider(1, min=-3, max=3, description="Width"),
    ipw.FloatRangeSlider(value=(0, 1), min=-2, max=2, description="Span"),
]
echo = ipw.HTML().add_class("echo")
def tell(change):
    echo.value = f"{change.owner.description} {np.round(change.new, 9).tolist()}"
for slider in sliders:
    slider.observe(tell, "value")
View([*sliders, echo, Question("How many?", 1000, "Count them.")])
"""
READ = [
    ("Level", "0,3", "Enter", "0.3"),
    ("Level", "−1,25", "Tab", "-1.25"),
    ("Level", "0,250", "Enter", "0.25"),
    ("Count", "1e3", "Enter", "1000"),
    ("Share", "0,3", "Enter", "0.3"),
    ("Share", "40%", "Tab", "0.4"),
    ("Share", "25", "Enter", "0.25"),
    ("Width", "0,1", "Enter", "0.1"),
    ("Span", "-0,5 - 1,5", "Enter", "[-0.5, 1.5]"),
]
REFUSED = [
    ("Count", "2 000", "Tab", "Enter a number"),
    ("Span", "0,3", "Enter", "Enter two numbers"),
    ("Span", "0 - 1,500", "Enter", "mean 1500 or 1.500?"),
    ("Count", "2,000", "Enter", "Does 2,000 mean 2000 or 2.000?"),
]


@pytest.mark.pages
def test_typed_numbers(open_notebook, request):
    tab = open_notebook([CELL])
    page, echo = tab.page, tab.page.locator(".echo")

    def type_beside(label, text, key):
        readout = tab.slider(label).locator(".widget-readout")
        readout.click()
        readout.press("ControlOrMeta+a")
        page.keyboard.type(text)
        page.keyboard.press(key)

    for label, text, key, value in READ:
        type_beside(label, text, key)
        expect(echo).to_have_text(f"{label} {value}")
    for label, text, key, words in REFUSED:
        type_beside(label, text, key)
        expect(page.get_by_role("alert").filter(has_text=words)).to_be_visible()
    tab.settle()
    tab.screenshot(f"typed-slider-{request.node.callspec.id}")
    expect(echo).to_have_text("Span [-0.5, 1.5]")
    shown = ["0.25", "1000", "25%", "0.100", "−0.50 – 1.50"]
    expect(page.locator(".widget-readout")).to_have_text(shown)

    question = page.locator(".robomp-question")
    question.get_by_role("textbox").click()
    expect(page.get_by_text("Does 2,000")).to_have_count(0)
    page.keyboard.type("1,000\n")
    expect(question).to_contain_text("Does 1,000 mean 1000 or 1.000?")
    tab.settle()
    expect(question).not_to_contain_text("Saved")
    tab.screenshot(f"typed-exercise-{request.node.callspec.id}")
    question.get_by_role("textbox").fill("1000")
    page.keyboard.press("Enter")
    expect(question).to_contain_text("Right")
    expect(question).to_contain_text("Saved")
