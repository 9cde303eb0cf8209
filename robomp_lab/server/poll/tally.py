"""Votes as the teacher's page shows them: a few rows that can be read from the back of a room."""

import math
from collections import Counter
from decimal import Decimal
from typing import Any

from robomp_lab.server.poll.votes import Ballot, Poll
from robomp_lab.widgets.teaching.question import as_html

MOST_ROWS = 8


def overview(poll: Poll, chosen: str) -> dict[str, Any]:
    """Return the list of questions, and the tally of the `chosen` one."""
    questions = [
        {
            "id": name,
            "lesson": ballot.title,
            "prompt": as_html(ballot.key.prompt),
            "votes": max(map(len, ballot.rounds)),
            "revealed": ballot.revealed,
        }
        for name, ballot in poll.in_order()
    ]
    shown = None
    if ballot := poll.ballots.get(chosen):
        shown = {"id": chosen, **tally(ballot)}
    return {"hold": poll.hold, "questions": questions, "shown": shown}


def tally(ballot: Ballot) -> dict[str, Any]:
    """Return a question's votes in rows, with nothing of its answer until that is revealed."""
    key, rounds = ballot.key, [Counter(votes.values()) for votes in ballot.rounds]
    given = sum(rounds, Counter())

    def rows(groups: dict[str, list[str]]) -> list[dict[str, Any]]:
        found = []
        for label, texts in groups.items():
            row: dict[str, Any] = {"label": label, "votes": count(texts)}
            if ballot.revealed:
                right = list(filter(ballot.is_right, texts))
                row |= {"right": count(right), "correct": bool(texts) and right == texts}
            found.append(row)
        return found

    def count(texts: list[str]) -> list[int]:
        return [sum(counts[text] for text in texts) for counts in rounds]

    if key.choices:
        groups = {choice: [choice] for choice in key.choices}
    else:
        numbers = {text: value for text in given if (value := key.read(text)) is not None}
        groups = group_numbers(numbers, given)
    result = {
        "lesson": ballot.title,
        "predict": key.predict,
        "prompt": as_html(key.prompt),
        "totals": [counts.total() for counts in rounds],
        "rows": rows(groups),
        "words": [],  # words are no votes, but a program that reads the route may look here
    }
    if ballot.revealed:
        margin = f" ± {key.tolerance:g}" if key.tolerance and not key.choices else ""
        result |= {"answer": key.spell_answer() + margin, "solution": as_html(key.solution)}
    return result


def group_numbers(numbers: dict[str, float], given: Counter[str]) -> dict[str, list[str]]:
    """Group texts by the number that each spells: singly if those are few, or else in ranges.

    The ranges cover the bulk of the votes, so that one wild guess does not squeeze the rest.
    """
    # Decimals put 0.3 into the range that starts at 0.3, and cannot overflow.
    values = {text: _rounded(number) for text, number in numbers.items()}
    texts = sorted(values, key=lambda text: (values[text], text))
    groups: dict[str, list[str]] = {}
    if len(set(values.values())) <= MOST_ROWS:
        for text in texts:
            groups.setdefault(_spelled(values[text]), []).append(text)
        return groups
    low, high = _bulk([values[text] for text in texts for _ in range(given[text])])
    if low == high:
        low, high = _bulk(sorted(set(values.values())))
    width = _round_width((high - low) / (MOST_ROWS - 3))
    edges = [n * width for n in range(math.floor(low / width), math.floor(high / width) + 2)]
    labels = [f"{_spelled(edge)} to under {_spelled(edge + width)}" for edge in edges[:-1]]
    labels = [f"under {_spelled(edges[0])}", *labels, f"{_spelled(edges[-1])} or more"]
    groups = {label: [] for label in labels}
    for text in texts:
        groups[labels[sum(values[text] >= edge for edge in edges)]].append(text)
    return {label: own for label, own in groups.items() if own or label in labels[1:-1]}


def _bulk(ordered: list[Decimal]) -> tuple[Decimal, Decimal]:
    """Return the least and the greatest value within Tukey's fences."""
    lower, upper = ordered[len(ordered) // 4], ordered[-1 - len(ordered) // 4]
    reach = 3 * (upper - lower) / 2
    inside = [v for v in ordered if lower <= v <= upper or lower - reach <= v <= upper + reach]
    return inside[0], inside[-1]


def _round_width(least: Decimal) -> Decimal:
    widths = (Decimal(step).scaleb(least.adjusted()) for step in (1, 2, 5, 10))
    return next(width for width in widths if width >= least)


def _rounded(number: float) -> Decimal:
    """Keep three digits, so that 1/3 meets 0.333, but every digit of a count."""
    return Decimal(f"{number:.0f}" if 100 <= abs(number) < 1e6 else f"{number:.3g}") + 0


def _spelled(value: Decimal) -> str:
    value = value.normalize()
    return format(value, "f" if -6 < value.adjusted() < 9 else "e").replace("-", "−")
