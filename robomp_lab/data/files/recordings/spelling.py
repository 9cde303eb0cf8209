"""Write a number as the cells around it are written."""

import re
from collections.abc import Callable

_NUMBER = re.compile(r"\d*(?:[.,](?P<decimals>\d*))?(?:(?P<letter>[eEdD])[-+]?\d+)?(?P<end> ?%)?$")
_MOST_DECIMALS = 15
_NEGATIVES = {r"\(.*\)": "({})", r".*\d-": "{}-", "\u2212.*": "\u2212{}"}


def style(cells: list[str], decimal: str) -> Callable[[float], str]:
    """Return a function that writes a number with the digits, notation and signs of `cells`."""
    thousands = "," if decimal == "." else "."
    marks = re.findall(rf"\d([{thousands}'\u2019\u00a0\u202f ])\d{{3}}", "\n".join(cells))
    mark = marks[0] if marks else thousands
    found = [m for cell in cells if (m := _NUMBER.search(cell.replace(mark, "").rstrip("-)")))]
    scientific = [m for m in found if m["letter"]]
    mostly_scientific = 2 * len(scientific) > len(found)
    usual = scientific if mostly_scientific else [m for m in found if not m["letter"]]
    decimals = max((len(m["decimals"] or "") for m in usual), default=_MOST_DECIMALS + 1)
    letter, percent = usual[0].group("letter", "end") if usual else (None, None)
    # Python writes a small number as 3e-05, which says little about its neighbours' digits.
    shortest = decimals > _MOST_DECIMALS or (letter and len({len(m[0]) for m in usual}) > 2)
    padded = [len(digits) for digits in re.findall(r"(?m)^\W?(0\d+)", "\n".join(cells))]
    plus = "+" if any(cell.startswith("+") for cell in cells) else ""
    forms = (form for way, form in _NEGATIVES.items() if any(re.fullmatch(way, c) for c in cells))
    negative = next(forms, "-{}")

    def spell(value: float) -> str:
        value *= 100 if percent else 1
        text = repr(value) if shortest else f"{value:z.{decimals}{'e' if letter else 'f'}}"
        whole, rest = re.split(r"(?<=\d)(?!\d)", text.removeprefix("-"), maxsplit=1)
        if marks:
            whole = f"{int(whole):,}".replace(",", mark)
        rest = rest.replace("e", letter or "e").replace(".", decimal) + (percent or "")
        size = whole.zfill(min(padded, default=0)) + rest
        return negative.format(size) if text.startswith("-") else plus + size

    return spell
