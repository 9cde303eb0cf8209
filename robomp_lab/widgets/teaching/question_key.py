"""What a question asks and how it is marked, apart from its widgets, so that a server can count."""

import hashlib
import json
import math
import re
from typing import NamedTuple

_LONGEST_NUMBER = 60  # characters
#: Its comma marks the thousands in some countries, and the decimals in others.
_AMBIGUOUS = re.compile(r"(?<![\d.,])[1-9]\d{0,2},\d{3}(?![\d.,])")


class Key(NamedTuple):
    """A question's texts and its answer, which is one of `choices` or, without them, a number."""

    prompt: str
    choices: tuple[str, ...]
    answer: str | float
    tolerance: float
    predict: bool
    solution: str

    @property
    def name(self) -> str:
        """What the question is known by: its words, whatever the order of its choices.

        Pages see this, so the answer has no part in it. A kept answer is marked anew instead.
        """
        words = json.dumps([joined(self.prompt), *sorted(self.choices)])
        return hashlib.sha256(words.encode()).hexdigest()[:16]

    def read(self, text: str) -> float | None:
        """Read a number. A percentage counts as a share or as itself, whichever is nearer."""
        if len(text) > _LONGEST_NUMBER or _AMBIGUOUS.search(text):
            return None
        number = _number(text.strip().removesuffix("%"))
        if number is None or not text.strip().endswith("%"):
            return number
        return min(number / 100, number, key=lambda one: abs(one - float(self.answer)))

    def refusal(self, text: str) -> str:
        """Say what to type in place of a text that `read` cannot read."""
        if self.choices:
            return "Choose an answer first."
        if found := _AMBIGUOUS.search(text):
            whole, decimal = found[0].replace(",", ""), found[0].replace(",", ".")
            return f"Does {found[0]} mean {whole} or {decimal}? Type it without the comma."
        return "Enter a number, such as 2.5."

    def accepts(self, value: str | float) -> bool:
        """Say whether a choice or a number is right."""
        if self.choices:
            return value == self.answer
        answer = float(self.answer)
        return bool(abs(float(value) - answer) <= self.tolerance + 1e-9 * abs(answer))

    def spell_answer(self) -> str:
        """Return the answer as a student is told it."""
        return str(self.answer).rstrip(".") if self.choices else f"{self.answer:.4g}"


def joined(text: object) -> str:
    """Put a text on one line."""
    return " ".join(str(text).split())


def paragraphs(text: str) -> list[str]:
    """Join the lines of each paragraph, which a notebook's cell breaks only to be readable."""
    return list(filter(None, map(joined, re.split(r"\n\s*\n", text))))


def _number(text: str) -> float | None:
    """Read a number as people type it: a fraction, a decimal comma or a typographic minus too."""
    above, slash, below = text.replace(",", ".").replace("−", "-").partition("/")
    try:
        number = float(above) / (float(below) if slash else 1)
    except (ValueError, ZeroDivisionError):
        return None
    return number if math.isfinite(number) else None
