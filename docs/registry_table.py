"""Rewrite the table of methods from the registry: ``python -m docs.registry_table``."""

import re
from pathlib import Path

import robomp_lab as rl

PAGE = Path(__file__).parent / "reference" / "methods.md"


def table() -> str:
    """Return the table, in Markdown."""
    lines = ["| Name | What it does | Tuning | Reference |", "|" + " --- |" * 4]
    for method in rl.methods():
        tuning = ", ".join(f"`{entry.name}` = {entry.value:g}" for entry in method.tuning)
        cells = f"`{method.name}`", method.description, tuning, method.reference
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    text = PAGE.read_text(encoding="utf-8")
    text = re.sub(r"\| Name \| What it does \|.*\n(\|.*\n)*", lambda _: table(), text)
    PAGE.write_text(text, encoding="utf-8")
