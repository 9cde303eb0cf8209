"""The counting of votes, and who may see it."""

import csv
import re
from collections import Counter

import pytest
import requests
import segno
from hypothesis import given
from hypothesis import strategies as st

from robomp_lab.server.document import question_digests, read_document
from robomp_lab.server.poll import votes
from robomp_lab.server.poll.tally import MOST_ROWS, group_numbers, overview, tally
from robomp_lab.server.poll.votes import Poll
from robomp_lab.widgets.teaching.question_key import Key
from tests.support.browser_tools import PATIENCE, tagged, wait_until, write_notebook
from tests.support.course_servers import Voila
from tests.support.server_tools import fetch
from tests.support.student import Student

CHOICE = Key("Which?", ("a", "b"), "b", 0, True, "A secret reason.")
NUMBER = Key("How many?", (), 4321.0, 1, False, "A secret reason.")


def poll_of(key, *texts):
    poll = Poll()
    poll.enter("l", "Lesson", 1, 0, {"q": key})
    for browser, text in enumerate(texts):
        poll.vote("l/q", f"browser {browser}", text)
    return poll, poll.ballots["l/q"]


def rows(ballot):
    return {row["label"]: row["votes"] for row in tally(ballot)["rows"]}


def test_a_browser_has_one_vote_in_each_round_until_the_reveal():
    poll, ballot = poll_of(CHOICE, "a", "a")
    poll.vote("l/q", "browser 0", "b")
    ballot.act("again")
    ballot.act("again")
    assert poll.for_student("l", "browser 0")["q"]["vote"] is None
    poll.vote("l/q", "browser 1", "b")
    ballot.act("reveal")
    for late in ("browser 1", "browser 2"):
        poll.vote("l/q", late, "a")
    assert rows(ballot) == {"a": [1, 0], "b": [1, 1]}
    ballot.act("clear")
    assert rows(ballot) == {"a": [0], "b": [0]}


def test_once_the_verdict_is_seen_the_first_number_stands():
    poll, ballot = poll_of(NUMBER, "7")
    poll.vote("l/q", "browser 0", "4321")
    assert rows(ballot) == {"7": [1]}


@pytest.mark.parametrize("text", ["no idea", "1,000", "", "1" * 5000])
def test_what_an_exercise_refuses_is_no_vote(text):
    poll, ballot = poll_of(NUMBER)
    with pytest.raises(ValueError, match="or else a number"):
        poll.vote("l/q", "browser 0", text)
    assert tally(ballot)["totals"] == [0]


@pytest.mark.parametrize(
    ("hold", "held"), [("predictions", [True, False]), ("all", [True] * 2), ("none", [False] * 2)]
)
def test_whose_verdict_waits(hold, held):
    for key, wanted in zip((CHOICE, NUMBER), held, strict=True):
        poll, ballot = poll_of(key)
        poll.hold = hold
        assert poll.holds(ballot) is wanted
        for action, then in (("again", True), ("reveal", False), ("hide", True)):
            ballot.act(action)
            assert poll.holds(ballot) is then


@pytest.mark.parametrize(("key", "other"), [(CHOICE, "a"), (NUMBER, 5.0)])
def test_until_the_reveal_nothing_depends_on_the_answer(key, other):
    def sent(poll):
        return overview(poll, "l/q"), poll.table(), poll.for_student("l", "browser 0")

    texts = key.choices or ("5", "4321")
    poll, ballot = poll_of(key, *texts)
    assert sent(poll) == sent(poll_of(key._replace(answer=other, solution=""), *texts)[0])
    ballot.act("reveal")
    assert [row["correct"] for row in tally(ballot)["rows"]] == [False, True]
    assert poll.table()["right"].count("yes") == 1


def test_votes_and_questions_are_bounded():
    poll, ballot = poll_of(NUMBER, *["5"] * (votes.MOST_VOTERS + 5))
    assert rows(ballot) == {"5": [votes.MOST_VOTERS]}
    assert poll.for_student("l", "late")["q"]["full"]
    poll.enter("l", "Lesson", 1, 1, {f"{n}": CHOICE for n in range(2 * votes.MOST_QUESTIONS)})
    assert len(poll.ballots) == votes.MOST_QUESTIONS
    assert poll.ballots["l/q"] is ballot
    with pytest.raises(ValueError, match="one of the choices"):
        poll_of(CHOICE, "c")


def test_a_voter_cannot_be_followed_from_question_to_question():
    assert poll_of(CHOICE, "a")[1].rounds[0].keys() != poll_of(CHOICE, "a")[1].rounds[0].keys()


def test_an_edited_lesson_keeps_its_votes_and_drops_its_unused_questions():
    poll, ballot = poll_of(CHOICE, "a")
    poll.enter("l", "Lesson", 1, 1, {"gone": NUMBER})
    poll.enter("l", "Lesson", 2, 5, {"q": CHOICE._replace(answer="a")})
    poll.enter("l", "Lesson", 2, 2, {"new": NUMBER})
    poll.enter("l", "Lesson", 1, 0, {"q": CHOICE})  # from a page that was opened before the edit
    assert [name for name, _ in poll.in_order()] == ["l/new", "l/q"]
    assert ballot.is_right("a")
    assert rows(ballot) == {"a": [1], "b": [0]}


def test_spellings_of_a_number_meet():
    texts = ("1/3", "0,333", "33.3%", "-0", "0", "1234")
    _, ballot = poll_of(NUMBER._replace(answer=0.3), *texts)
    assert rows(ballot) == {"0": [2], "0.333": [3], "1234": [1]}


def test_a_wild_guess_does_not_squeeze_the_ranges():
    _, ballot = poll_of(NUMBER, *(f"0.{n}" for n in range(10)), "1e300")
    assert list(rows(ballot).items())[-2:] == [("0.8 to under 1", [2]), ("1 or more", [1])]


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=9), st.integers(0, 50))
def test_every_number_is_in_one_of_a_few_ordered_rows(values, repeats):
    numbers = {repr(value): value for value in values}
    groups = group_numbers(numbers, Counter(map(repr, values + values[:1] * repeats)))
    assert len(groups) <= MOST_ROWS
    assert Counter(text for own in groups.values() for text in own) == Counter(list(numbers))
    least = [min(map(float, own)) for own in groups.values() if own]
    assert least == sorted(least)


def test_the_index_and_the_lesson_agree_on_its_question_cells(tmp_path):
    path = tmp_path / "lesson.ipynb"
    assert question_digests(path) == []
    cells = [tagged("question", "1\n2"), "3", tagged("question skip-execution", "4")]
    write_notebook(path, cells)
    assert question_digests(path) == re.findall(r'digest="(\w+)"', read_document(path)._body)
    assert len(question_digests(path)) == 1
    path.write_text("{")
    assert question_digests(path) == []


def test_the_token_votes_and_only_the_key_sees_the_votes(tmp_path):
    twice = "rw.Question('How many?', {}, 'A secret reason.', predict=True)".format
    cells = ["from robomp_lab import widgets as rw", twice(1), twice(2), "import os; os.environ"]
    with Voila("--poll", "--token", "sesame", scratch=tmp_path) as server:
        write_notebook(server.folder / "own.ipynb", cells)
        link = wait_until(lambda: re.search(r"alone: (\S+)\n", server.log), "the link")[1]
        home, key = link.split("?key=")
        address = f"{server.url}voila/api/votes?lesson=own"
        with Student(server, "own") as student, requests.Session() as teacher:
            seen = f"{student.page}{student.outputs()}{student.widgets()}"
            assert "QUERY_STRING" in seen
            assert key not in seen
            assert "A secret reason" not in seen
            first, second = student.http.get(address).json()
            assert second == f"{first}-2"

            xsrf = {"_xsrf": student.http.cookies["_xsrf"]}
            for question, answer, status in (
                (first, "2", 200),
                (first, "+3", 200),
                (first, "=1+1 é", 400),
                (first, " ", 400),
                ("other", "1", 404),
            ):
                vote = {"question": question, "answer": answer, **xsrf}
                assert student.http.post(address, vote).status_code == status
            assert fetch(address, "POST", data=vote).status_code == 403

            order = {"question": f"own/{first}", "action": "reveal"}
            for route in ("", "?key=sesame", "?key=é", "tally", "votes.csv", "invitation"):
                refusal = student.http.get(home + route, params={"token": "sesame"})
                assert refusal.status_code == 403
                assert "<form" not in refusal.text
            assert fetch(f"{home}tally", "POST", "sesame", data=order).status_code == 403
            assert not student.http.get(address).json()[first]["revealed"]

            teacher.trust_env = False
            assert key not in teacher.get(link, timeout=PATIENCE).text
            assert teacher.post(f"{home}tally", order).status_code == 403  # as from another site
            order["_xsrf"] = teacher.cookies["_xsrf"]
            assert teacher.post(f"{home}tally", order | {"action": "x"}).status_code == 400
            assert teacher.post(f"{home}tally", order).json()["shown"]["answer"] == "1"
            table = teacher.get(f"{home}votes.csv").content.decode("utf-8-sig").splitlines()
            assert list(csv.reader(table))[1:] == [
                ["own", "How many?", "1", "'+3", "3.0", "1", "no"]
            ]
            code = segno.make_qr(server.link, error="m").svg_data_uri(light="#fff", omitsize=True)
            invitation = teacher.get(f"{home}invitation").json()
            assert invitation == {"link": server.link, "code": code, "local": True}

            proxied = {"Host": "uni.example", "Cookie": f"robomp-teacher-uni-example={key}"}
            invitation = fetch(f"{home}invitation?scheme=https:", headers=proxied).json()
            assert invitation["link"] == "https://uni.example/?token=sesame"
