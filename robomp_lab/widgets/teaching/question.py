"""A prediction to commit to before looking, or an exercise whose answer is checked."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import ipywidgets as ipw
from traitlets import Any as AnyTrait
from traitlets import Bool, observe

from robomp_lab.widgets.base.view import View, asset, button, lean, line, rich
from robomp_lab.widgets.teaching.question_key import Key, joined, paragraphs

# A <script> in an HTML widget never runs, but a <style> says when it has arrived.
_ANNOUNCE = "this.dispatchEvent(new Event('robomp-question', {bubbles: true}))"
#: The questions, oldest first, of which no class's poll has been told.
unreported: "WeakKeyDictionary[Question, None]" = WeakKeyDictionary()


class Question(View):
    """A question with a checked answer, by choice or by number, and a folded solution.

    Any text may be broken over indented lines, and a blank line starts a new paragraph. The
    prompt, hints and solution may hold `code`, **bold** and LaTeX between dollars; write LaTeX in
    a raw string. A number may be typed as a decimal, a fraction or a percentage; one that can be
    read in two ways, such as 1,000, is asked about. The student's browser keeps the answer, and
    gives it again when the same question is next shown.

    Parameters
    ----------
    prompt : str
        The question.
    answer : str or float
        One of `choices`, or without them a number.
    solution : str
        Why that is the answer.
    choices : sequence of str, or mapping of str to str, optional
        Plain text. A mapping gives each choice a hint for whoever picks it.
    tolerance : float
        How far a number may be from the answer.
    predict : bool
        A prediction: the solution appears, unfolded, only once the student has answered.

    Attributes
    ----------
    value : str, float or None
        The answer last given.
    correct : bool or None
        Whether it was right; None before any answer, and once another choice is picked.

    Examples
    --------
    >>> from robomp_lab.widgets import Question
    >>> question = Question("Which survives one wild value?", "The median", "It uses only the order.", choices=["The mean", "The median"])
    >>> question.check("The median")
    """  # noqa: E501

    css = asset(__file__, "question.css")
    _script = asset(__file__, "question_store.js") + asset(__file__, "question.js")

    value = AnyTrait(None)
    correct = Bool(None, allow_none=True)

    def __init__(
        self,
        prompt: str,
        answer: str | float,
        solution: str,
        *,
        choices: Sequence[str] | Mapping[str, str] = (),
        tolerance: float = 0.0,
        predict: bool = False,
        **kwargs: Any,
    ) -> None:
        labels = {joined(choice): choice for choice in choices}
        if len(labels) < len(choices):
            raise ValueError(f"choices must all differ, got {list(choices)}")
        if choices and (answer := labels.get(joined(answer), answer)) not in choices:
            raise ValueError(f"answer must be one of the choices {list(choices)}, got {answer!r}")
        if not choices and isinstance(answer, str):
            raise TypeError(f"without choices, answer must be a number, got {answer!r}")
        if not tolerance >= 0:
            raise ValueError(f"tolerance must be at least 0, got {tolerance}")
        self.prompt, self.answer, self.solution = prompt, answer, solution
        self.choices, self.tolerance, self.predict = tuple(choices), tolerance, predict
        self._labels, self._verdicts = labels, 0
        self._hints = choices if isinstance(choices, Mapping) else {}
        # The text last given, how many the student has given, and whether a class is still voting.
        self._given: str | None = None
        self._serial, self._held, self._replaying = 0, False, False
        self._submit = submit = button(self._action(), self.check)
        submit.button_style = "primary"
        if choices:
            self._entry = ipw.RadioButtons(options=list(labels.items()), value=None)
            self._entry.observe(self._withdraw, "value")
            entry = [self._entry, line(submit)]
        else:
            self._entry = ipw.Text(placeholder="A number", continuous_update=False)
            self._entry.observe(lambda _: self.check(), "value")
            entry = [line(self._entry, submit)]
        self._feedback = ipw.HTMLMath(self._folded())
        shared = {"layout": self._feedback.layout}
        heading = ipw.HTMLMath(
            f"<b>{'Predict' if predict else 'Exercise'}.</b> {as_html(prompt)}",
            style=self._feedback.style,
            **shared,
        )
        # question.js writes to the first of these, and reads the second.
        self._inbox = ipw.Textarea(_dom_classes=("robomp-hidden",), **shared)
        self._inbox.observe(self._hear, "value")
        self._outbox = lean(ipw.HTML, self._report(), _dom_classes=("robomp-hidden",))
        unreported[self] = None
        parts = [heading, *entry, self._feedback, self._inbox, self._outbox]
        super().__init__(parts, classes=["robomp-question"], **kwargs)

    def alt_text(self) -> str:
        """Return the prompt and the choices, and nothing of the answer."""
        lines = [*paragraphs(self.prompt), *(f"- {choice}" for choice in self._labels)]
        return ("Predict. " if self.predict else "Exercise. ") + "\n".join(lines)

    def check(self, value: str | float | None = None) -> "Question":
        """Mark `value`, or else what the student entered. Returns the question."""
        if value is not None:
            value = self._labels.get(joined(value), value)
            if self.choices and value not in self.choices:
                raise ValueError(f"value must be one of {list(self.choices)}, got {value!r}")
            self._entry.value = str(value)
        entered = self._entry.value
        given = entered if self.choices else self._key.read(entered)
        if given is None:
            self.value = self.correct = None
            self._say(self._key.refusal(entered))
            return self  # what is refused is neither kept nor a vote
        self.value = given
        self._mark()
        if not self._replaying:
            self._given = joined(entered)
            self._serial += 1
            self._outbox.value = self._report()
        return self

    @property
    def _key(self) -> Key:
        answer = joined(self.answer) if self.choices else float(self.answer)
        rule = (answer, float(self.tolerance), bool(self.predict))
        return Key(self.prompt, tuple(self._labels), *rule, self.solution)

    def _report(self) -> str:
        """Return what the page may know: never the answer, nor a verdict that is held back."""
        report = {
            "name": self._key.name,
            "notebook": Path(os.environ.get("JPY_SESSION_NAME", "")).stem,
            "prompt": "\n\n".join(paragraphs(self.prompt)),
            "predict": bool(self.predict),
            "given": self._given,
            "serial": self._serial,
            "held": self._held,
            "correct": None if self._held else self.correct,
        }
        return f'<style data-question="{escape(json.dumps(report))}" onload="{_ANNOUNCE}"></style>'

    def _hear(self, change: Any) -> None:
        """Take from the page the answer that it has kept, and whether to hold the verdict back."""
        try:
            wish = json.loads(change.new)
            held, given = bool(wish["held"]), wish.get("answer", self._given)
            # An answer that the page has not yet seen is newer than the one that it has kept.
            if wish["serial"] != self._serial or not isinstance(given, str | None):
                given = self._given
        except (ValueError, TypeError, KeyError):
            return
        if self.choices and given not in self._labels:
            given = None
        if (held, given) != (self._held, self._given):
            self._held, self._given = held, given
            self._submit.description = self._submit.tooltip = self._action()
            self._replay()
            self._outbox.value = self._report()

    def _replay(self) -> None:
        self._replaying = True
        try:
            if self._given is None:
                self._entry.value = None if self.choices else ""
                self._withdraw()
            else:
                self._entry.value = self._labels.get(self._given, self._given)
                self.check()
        finally:
            self._replaying = False

    def _action(self) -> str:
        return "Vote" if self._held else "Reveal" if self.predict else "Check"

    def _withdraw(self, _: Any = None) -> None:
        self.value = self.correct = None
        self._feedback.value = self._folded()

    @observe("value")
    def _mark(self, _: Any = None) -> None:
        if self.value is None:
            return
        self.correct = self._key.accepts(joined(self.value) if self.choices else self.value)
        if self._held:
            self._feedback.value = ""
        else:
            self._say(self._verdict(self.value, self.correct))

    def _verdict(self, value: Any, correct: bool) -> str:
        if self.predict:
            wrong = f"✗ The answer: {self._key.spell_answer()}."
            return f"**{'✓ As you predicted.' if correct else wrong}** {self.solution}"
        if self.choices:
            hint = self._hints.get(value, "")
        else:
            hint = "" if correct else f"That is too {'high' if value > self.answer else 'low'}."
        return f"**{'✓ Right.' if correct else '✗ Not yet.'}** {hint}"

    def _say(self, text: str) -> None:
        # The page hides a verdict when the student types. The count makes it show the next one,
        # even if that has the same words.
        self._verdicts += 1
        self._feedback.value = _notice(text, self.correct, self._verdicts) + self._folded()

    def _marking(self) -> dict[str, Any]:
        """Return all that marking.js needs to mark this question in an exported page."""
        key = self._key
        numbers = {"right": key.answer, "high": math.inf, "low": -math.inf}
        values: dict[str, Any] = self._labels or numbers
        right = {name: key.accepts(name if self.choices else one) for name, one in values.items()}
        verdicts = {name: self._verdict(one, right[name]) for name, one in values.items()}
        refusals = {"unread": key.refusal(""), "ambiguous": key.refusal("1,234")}
        parts = ("entry", "submit", "feedback", "inbox", "outbox")
        return {
            "parts": {name: getattr(self, f"_{name}").model_id for name in parts},
            **{name: getattr(key, name) for name in ("choices", "answer", "tolerance")},
            "verdicts": {name: _notice(text, right[name]) for name, text in verdicts.items()},
            "refusals": {name: _notice(text, None) for name, text in refusals.items()},
            "folded": self._folded(),
        }

    def _folded(self) -> str:
        if self.predict or self._held:
            return ""
        text = as_html(f"**{self._key.spell_answer()}.** {self.solution}")
        return f"<details><summary>Solution</summary>{text}</details>"


def as_html(text: str) -> str:
    """Escape a question's text for a page, keeping its paragraphs, `code` and **bold**."""
    return '<span class="robomp-break"></span>'.join(map(rich, paragraphs(text)))


def _notice(text: str, correct: bool | None, count: int = 0) -> str:
    tone = {None: "info", True: "good", False: "bad"}[correct]
    marks = f'class="robomp-notice robomp-{tone}" role="status" data-count="{count}"'
    return f"<div {marks}>{as_html(text)}</div>"
