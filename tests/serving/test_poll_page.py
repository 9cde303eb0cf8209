"""A class in several browsers at once: their kept answers, their votes, and the teacher's page."""

import csv
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.browser_tools import SCREENSHOTS, tagged, wait_until, write_notebook
from tests.support.course_servers import Voila
from tests.support.reading import Reading
from tests.support.sample_lesson import CELLS

LESSON = "02-one-outlier"  # as a lecturer has rewritten it
TITLE, PREDICTION, EXERCISE = CELLS[0], CELLS[4], CELLS[-1]
SETTINGS = """
import ipywidgets as ipw
from robomp_lab import widgets as rw

knob, echo = ipw.IntSlider(description="Level"), ipw.HTML()
ipw.dlink((knob, "value"), (echo, "value"), '<i data-robomp-query="level={}"></i>'.format)
ipw.VBox([knob, echo])
"""
MARKUP = "=1+<img src=x onerror=alert(1)>"


class Pupil:
    def __init__(self, tab, server, **how):
        self.tab, self.page = server.show(tab, LESSON, **how), tab.page
        questions = self.page.locator(".robomp-question")
        self.prediction = questions.filter(has_text="Which survives")
        self.exercise = questions.filter(has_text="What is the median")

    def vote(self, choice):
        self.prediction.get_by_label(choice).check()
        self.prediction.get_by_role("button", name="Vote").click()
        expect(self.prediction).to_contain_text(f"vote, “{choice}”, is counted")

    def type(self, text):
        self.exercise.get_by_role("textbox").fill(text)
        self.exercise.get_by_role("textbox").press("Enter")


def saved(page, target):
    with page.expect_download() as download:
        target.click()
    return Path(download.value.path()).read_text("utf-8-sig")


def look_at(tab, name):
    reading = Reading(tab, name)
    reading.assert_accessible()
    tab.page.screenshot(path=SCREENSHOTS / f"{name}.png", animations="disabled")


def hold_a_vote(teacher, ada, ben):
    page, heard = teacher.page, []
    page.on("requestfinished", lambda asked: "/tally" in asked.url and heard.append(asked))
    ada.vote("The median")
    ben.vote("The median")
    ben.vote("The mean")
    expect(page.locator("#count")).to_have_text("2 votes")
    expect(page.locator("#rows b")).to_have_text(["50%", "50%"])
    assert "only the order" not in ben.page.content()
    ben.tab.screenshot("poll-student-voted")

    page.get_by_role("button", name="Start a second vote").click()
    for pupil in (ada, ben):
        expect(pupil.prediction).to_contain_text("Second vote")
    ada.tab.screenshot("poll-student-again")
    for pupil in (ada, ben):
        pupil.vote("The median")
    expect(page.locator("#rows b")).to_have_text(["50%", "100%", "50%", "0%"])
    sent = "".join(asked.response().text() for asked in heard.copy())
    assert "The median" in sent
    assert not re.search('only the order|"(answer|right)"', sent)
    look_at(teacher, "poll-teacher-hidden")

    page.get_by_role("button", name="Reveal the answer").click()
    expect(page.locator("#count")).to_contain_text("Second vote (2): 100% right")
    expect(page.locator("#answer")).to_contain_text("It uses only the order.")
    for pupil in (ada, ben):
        expect(pupil.prediction).to_contain_text("As you predicted")
    look_at(teacher, "poll-teacher-revealed")


def count_an_exercise(teacher, ada, ben):
    page = teacher.page
    ada.type("31")
    expect(ada.exercise).to_contain_text("too high")
    ada.type("4/2")
    expect(ada.exercise).to_contain_text("Right")
    ben.type(MARKUP)
    expect(ben.exercise).to_contain_text("Enter a number")
    ben.type("1,000")
    expect(ben.exercise).to_contain_text("mean 1000 or 1.000?")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#rows th")).to_have_text(["31"])
    expect(page.locator("#prompt mjx-container")).to_be_visible()
    expect(page.locator("#count")).to_have_text("1 vote")
    rows = list(csv.reader(saved(page, page.get_by_text("Download CSV")).splitlines()))
    assert [row[3] for row in rows if "What is the median" in row[1]] == ["31"]
    page.get_by_label("Show the bars").uncheck()
    page.get_by_role("link", name="Dark theme").click()
    expect(page.locator(".theme-dark #prompt mjx-container")).to_be_visible()
    expect(page.get_by_label("Show the bars")).not_to_be_checked()
    page.get_by_label("Show the bars").check()
    page.screenshot(path=SCREENSHOTS / "poll-teacher-dark.png", animations="disabled")


def keep_the_work(ada, server, cells):
    page, token = ada.page, server.link.partition("token=")[2]
    page.locator(".noUi-handle").press("ArrowRight")
    page.wait_for_url("**level=1")
    page.get_by_role("button", name="My work").click()
    expect(page.get_by_role("dialog")).to_contain_text("2 answers and 1 link")
    page.get_by_label("Your name").fill("Ada <b>")
    look_at(ada.tab, "work-panel")
    work = saved(page, page.get_by_role("button", name="Download my work"))
    assert all(part in work for part in ("<b>4/2</b>", "“31”", f"{LESSON}.ipynb?level=1"))
    assert token not in work

    index = ada.tab.context.new_page()  # a second tab, which follows the first
    index.goto(server.address("index"))
    card = index.locator(f'.robomp-card[data-notebook="{LESSON}"]')
    expect(card).to_contain_text("Finished")
    index.screenshot(path=SCREENSHOTS / "work-index.png")

    # The lecturer swaps the questions, and changes the exercise's key.
    edited = tagged("question", cells[-1].source.replace(", 2, 'The", ", 3, 'The"))
    write_notebook(server.folder / f"{LESSON}.ipynb", [*cells[:2], edited, PREDICTION])
    index.goto(f"{server.address('index')}?theme=dark")
    expect(card).to_contain_text("1 of 2 questions done")
    index.screenshot(path=SCREENSHOTS / "work-index-dark.png")
    page.get_by_role("button", name="Close").click()
    page.get_by_role("link", name="Dark theme").click()
    page.wait_for_url("**theme=dark")
    page.reload()  # a new page, with a new kernel
    ada.tab.loaded()
    expect(ada.exercise.get_by_role("textbox")).to_have_value("4/2")
    expect(ada.exercise).to_contain_text("too low")
    expect(ada.prediction.get_by_label("The median")).to_be_checked()
    expect(ada.prediction).to_contain_text("As you predicted")
    expect(card).to_contain_text("1 of 2 questions done")
    ada.tab.screenshot("work-restored")

    index.get_by_role("button", name="My work").click()
    index.get_by_role("button", name="Forget my answers").click()
    index.screenshot(path=SCREENSHOTS / "work-forget.png")
    index.get_by_role("button", name="Forget them").click()
    expect(card).not_to_contain_text("done")
    expect(ada.exercise.get_by_role("textbox")).to_have_value("")
    expect(ada.prediction).not_to_contain_text("As you predicted")
    assert page.evaluate("Object.keys(localStorage).filter((k) => /robomp/.test(k))") == []


def hand_the_browser_on(teacher, ada):
    """The answers were forgotten in another tab."""
    expect(ada.exercise).not_to_contain_text("“31”")
    expect(ada.exercise).to_contain_text("Your first answer is counted")
    ada.tab.screenshot("poll-new-voter")
    ada.type("5")
    expect(ada.exercise).to_contain_text("“5” is counted")
    expect(teacher.page.locator("#rows th")).to_have_text(["5", "31"])


@pytest.fixture
def server(tmp_path):
    options = ("--poll", "--token", "--base-url", "/class/", "--max-students", "3")
    with Voila(*options, scratch=tmp_path) as running:
        yield running


def test_a_class_votes_twice_and_keeps_its_answers(server, new_tab):
    exercise = tagged("question", EXERCISE.source.replace("90?", "$90$?"))
    cells = [TITLE, SETTINGS, PREDICTION, exercise]
    write_notebook(server.folder / f"{LESSON}.ipynb", cells)
    teacher = new_tab()
    teacher.page.goto(wait_until(lambda: re.search(r"alone: (\S+)\n", server.log), "the link")[1])
    assert teacher.page.url == f"{server.url}poll/"
    expect(teacher.page.locator("#link")).to_have_text(server.link)
    look_at(teacher, "poll-teacher-join")

    phone = new_tab((390, 800))
    phone.page.add_init_script("Storage.prototype.setItem = () => { throw new Error('full'); }")
    ada, ben = Pupil(new_tab(), server), Pupil(phone, server, theme="dark")
    expect(ada.page.get_by_role("banner")).to_contain_text("Votes are counted")
    hold_a_vote(teacher, ada, ben)
    expect(ben.prediction).to_contain_text("cannot save your answer")
    Reading(ben.tab, "phone").assert_fits_the_window()
    count_an_exercise(teacher, ada, ben)
    keep_the_work(ada, server, cells)
    hand_the_browser_on(teacher, ada)
