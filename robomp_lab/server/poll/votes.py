"""A class's votes. They live in memory, and say nothing of who cast them."""

import hashlib
import secrets
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from robomp_lab.widgets.teaching.question_key import Key, joined

MOST_QUESTIONS = 200
MOST_VOTERS = 500  # in one round of one question
ROUNDS = 2
#: Whose verdicts the students' pages hold back until the teacher reveals them.
HOLDS = ("predictions", "all", "none")


@dataclass
class Ballot:
    """One question, and the votes of each of its rounds by voter."""

    lesson: str
    title: str
    edition: int
    place: tuple[int, int]
    key: Key
    rounds: list[dict[bytes, str]] = field(default_factory=lambda: [{}])
    revealed: bool = False
    salt: bytes = field(default_factory=secrets.token_bytes, repr=False)

    def mark(self, browser: str) -> bytes:
        """Return what stands for a browser here, and at no other question."""
        return hashlib.sha256(self.salt + browser.encode()).digest()[:12]

    def is_right(self, vote: str) -> bool:
        """Say whether a vote is right."""
        value = vote if self.key.choices else self.key.read(vote)
        return value is not None and self.key.accepts(value)

    def act(self, action: str) -> None:
        """Do what one of the teacher's buttons says. A double click does no more than one."""
        if action not in ("reveal", "hide", "again", "clear"):
            raise ValueError(f"action must be reveal, hide, again or clear; got {action!r}")
        self.revealed = action == "reveal"
        if action == "again" and len(self.rounds) < ROUNDS:
            self.rounds.append({})
        elif action == "clear":
            self.rounds = [{}]


class Poll:
    """The questions that students' pages have shown, by ``lesson/name``, and the teacher's key."""

    def __init__(self) -> None:
        self.teacher_key = secrets.token_urlsafe(24)
        self.ballots: dict[str, Ballot] = {}
        self.hold = HOLDS[0]
        self._editions: dict[str, int] = {}

    def enter(
        self, lesson: str, title: str, edition: int, cell: int, questions: dict[str, Key]
    ) -> None:
        """Take the questions that a cell has built. A lesson's `edition` rises as it is edited."""
        self._editions[lesson] = max(edition, self._editions.get(lesson, edition))
        for order, (own, key) in enumerate(questions.items()):
            name, place = f"{lesson}/{own}", (cell, order)
            if (ballot := self.ballots.get(name)) is None:
                if len(self.ballots) < MOST_QUESTIONS or self._make_room():
                    self.ballots[name] = Ballot(lesson, title, edition, place, key)
            elif edition >= ballot.edition:
                ballot.title, ballot.edition, ballot.place, ballot.key = title, edition, place, key

    def holds(self, ballot: Ballot) -> bool:
        """Say whether students must wait for their verdict, as a discussion needs them to."""
        chosen = self.hold == "all" or (self.hold == "predictions" and ballot.key.predict)
        return not ballot.revealed and (chosen or len(ballot.rounds) > 1)

    def vote(self, name: str, browser: str, text: str) -> None:
        """Count a browser's vote, if the question is open and has room.

        A vote may be changed until its verdict is seen. After that, everyone would end up right.
        """
        ballot, text = self.ballots[name], joined(text)
        key = ballot.key
        valid = text in key.choices if key.choices else key.read(text) is not None
        if not valid:
            raise ValueError("a vote must be one of the choices if there are any, or else a number")
        votes, voter = ballot.rounds[-1], ballot.mark(browser)
        allowed = self.holds(ballot) if voter in votes else len(votes) < MOST_VOTERS
        if allowed and not ballot.revealed:
            votes[voter] = text

    def for_student(self, lesson: str, browser: str) -> dict[str, dict[str, Any]]:
        """Return where each of a lesson's questions stands, with this browser's vote alone."""
        return {
            name.rpartition("/")[2]: {
                "held": self.holds(ballot),
                "round": len(ballot.rounds),
                "revealed": ballot.revealed,
                "full": len(ballot.rounds[-1]) >= MOST_VOTERS,
                "vote": ballot.rounds[-1].get(ballot.mark(browser)),
            }
            for name, ballot in self.ballots.items()
            if ballot.lesson == lesson
        }

    def in_order(self) -> list[tuple[str, Ballot]]:
        """Return the questions in the course's order, less unused ones that were edited away."""
        listed = [
            (name, ballot)
            for name, ballot in self.ballots.items()
            if ballot.edition == self._editions[ballot.lesson] or not _unused(ballot)
        ]
        return sorted(listed, key=lambda pair: (pair[1].lesson, pair[1].place))

    def table(self) -> dict[str, list[Any]]:
        """Return, by column, how often each answer was given; ``right`` waits for the reveal."""
        rows = []
        for _, ballot in self.in_order():
            key = ballot.key
            for number, votes in enumerate(ballot.rounds, 1):
                counts = Counter(votes.values())
                for text in (key.choices or sorted(counts)) if votes else ():
                    value = None if key.choices else key.read(text)
                    right = ("yes" if ballot.is_right(text) else "no") if ballot.revealed else None
                    asked = (ballot.lesson, joined(key.prompt), number)
                    rows.append((*asked, text, value, counts[text], right))
        names = ("lesson", "question", "round", "answer", "number", "votes", "right")
        return {name: [row[at] for row in rows] for at, name in enumerate(names)}

    def _make_room(self) -> bool:
        oldest = next((name for name, ballot in self.ballots.items() if _unused(ballot)), "")
        return self.ballots.pop(oldest, None) is not None


def _unused(ballot: Ballot) -> bool:
    return ballot.rounds == [{}] and not ballot.revealed
