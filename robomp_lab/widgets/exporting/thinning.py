"""Share a budget of states among controls, and choose which of a slider's values stay."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

_NUMBER = re.compile(r"(?<![\w.])([-−]?\d+(?:\.\d+)?)(%?)")


def numbers_in(text: str) -> set[float]:
    """Return the numbers that a text names. A percentage counts as itself and as a share."""
    found = [(float(digits.replace("−", "-")), sign) for digits, sign in _NUMBER.findall(text)]
    return {value for value, _ in found} | {value / 100 for value, sign in found if sign}


def share(budget: float, later: Sequence[tuple[int, int]]) -> int:
    """Return how many values a control gets, given the fewest and the most of those after it.

    Controls that can be thinned get equal shares of what the others leave.
    """
    fixed = math.prod(most for fewest, most in later if fewest == most)
    sharing = 1 + sum(fewest < most for fewest, most in later)
    left = budget / math.prod(fewest for fewest, _ in later)
    return int(min((budget / fixed) ** (1 / sharing), left) + 1e-9)


def evenly(size: int, count: int, kept: Iterable[int] = ()) -> list[int]:
    """Return about `count` evenly spread indices below `size`, with both ends and those `kept`."""
    needed = sorted({0, size - 1, *kept})
    pieces = dict.fromkeys(pairwise(needed), 1)  # into how many each gap is cut
    for _ in range(min(count, size) - len(needed)):
        pieces[max(pieces, key=lambda gap: (gap[1] - gap[0]) / pieces[gap])] += 1
    cuts = (np.linspace(*gap, cut + 1).round().astype(int).tolist() for gap, cut in pieces.items())
    return sorted({*needed}.union(*cuts))
