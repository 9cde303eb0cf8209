"""How the server learns a notebook's questions: from its kernels, and not from its pages."""

import ast
import json
import sys
from collections import Counter
from typing import Any

from robomp_lab.widgets.teaching.question_key import Key

Questions = dict[str, Key]

#: A kernel evaluates these after each cell, and their values go to the server alone.
EXPRESSIONS = {"questions": f"__import__({__name__!r}, fromlist=['']).new_questions()"}

_names: Counter[str] = Counter()


def new_questions() -> str:
    """In a kernel, return as JSON the name and key of each question made since the last call."""
    found = []
    if module := sys.modules.get("robomp_lab.widgets.teaching.question"):
        for widget in list(module.unreported):
            del module.unreported[widget]
            if widget.comm is not None:
                key = widget._key
                _names[key.name] += 1
                count = _names[key.name]  # question.js tells repeated words apart in the same way
                found.append((key.name if count == 1 else f"{key.name}-{count}", key))
    return json.dumps(found)


def questions_in(reply: dict[str, Any]) -> Questions:
    """Return, by name, the questions that a cell's reply reports."""
    value = reply.get("user_expressions", {}).get("questions", {})
    if value.get("status") != "ok":
        return {}
    found = json.loads(ast.literal_eval(value["data"]["text/plain"]))
    return {name: Key(prompt, tuple(choices), *rest) for name, (prompt, choices, *rest) in found}
