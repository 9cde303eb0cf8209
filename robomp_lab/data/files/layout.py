"""Find the numbers in a grid: below titles and headers, beside names, above totals."""

import re
from dataclasses import dataclass

import numpy as np

from robomp_lab.data.files.grid import EMPTY, NUMBER, TEXT, Grid
from robomp_lab.data.files.limits import Refused
from robomp_lab.data.files.source import (
    NeedsOption,
    Notice,
    counted,
    listed,
    shortened,
)

_INDEX_NAME = re.compile(
    r"(|#|unnamed: \d+|\.\.\.1|i|k|n|no\.?|nr\.?|id|idx|index|row|obs|samples?( ?(no\.?|number))?"
    r"|time(stamp)?|zeit|temps|tiempo|date|year|day|seconds?|wavelength|wavenumber|freq(uency)?)"
    r"([ _]?[(\[].*[)\]]|[ _]+(id|index|[mun]?s|sec|min|h|nm|k?hz))?",
    re.IGNORECASE,
)
_SUMMARY = re.compile(r"(grand |sub)?(totals?|summe?|mean|average|gesamt)\W*", re.IGNORECASE)
_SPOILT_NUMBER = re.compile(r"([^\W\d]+\.?\s+|[~<>≈$€£]\s*)?-?\d*[.,]\d+\s*[^\W\d]{0,3}\W?")
_NUMBER_WITH_UNIT = re.compile(r"[~<>≈$€£]?\s*-?\d+[.,]\d+\D*|[$€£]\s*-?\d+")
_PREAMBLE_ROWS = 100


@dataclass(frozen=True, eq=False)
class Table:
    """Numbers with the names beside them. Empty rows and columns are still in place.

    Attributes
    ----------
    name : str
        The file, and the variable or sheet if there are several.
    values : ndarray
        With NaN for what is missing. Two-dimensional unless it comes from a file of arrays.
    labels : (tuple of str or None, tuple of str or None)
        The names of the rows and of the columns.
    blank : (ndarray of bool, ndarray of bool) or None
        The rows and the columns that have no content at all; None for a file of arrays.
    numbers : (ndarray of int, ndarray of int) or None
        The rows' and the columns' numbers in the file.
    indexed : bool
        Whether a column of sample numbers or times was set aside.
    notices : tuple of Notice
    """

    name: str
    values: np.ndarray
    labels: tuple[tuple[str, ...] | None, tuple[str, ...] | None] = (None, None)
    blank: tuple[np.ndarray, np.ndarray] | None = None
    numbers: tuple[np.ndarray, np.ndarray] | None = None
    indexed: bool = False
    notices: tuple[Notice, ...] = ()


def is_ramp(values: np.ndarray) -> bool:
    """Tell whether values rise in even steps, as rounded times do."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < 3 or np.iscomplex(values).any():
        return False
    steps = np.diff(values[known].real) / np.diff(known)
    return bool(steps[0] > 0 and np.allclose(steps, np.median(steps), rtol=0.02, atol=0))


def is_count(values: np.ndarray) -> bool:
    """Tell whether values count up from 0 or 1."""
    return values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def find_table(grid: Grid, header_rows: int | None, index_columns: int | None) -> Table:
    """Separate the numbers from what surrounds them, or say which cell prevents it."""
    top = 0 if header_rows is None else int(np.searchsorted(grid.lines, header_rows, "right"))
    numeric = _numeric_columns(grid, top)
    numeric[: index_columns or 0] = False
    if not numeric.any():
        raise Refused(f"{grid.name} has no column of numbers{_example(grid, top)}")
    filled = (grid.kinds != EMPTY).any(axis=1)
    start = _first_row(grid, numeric, filled) if header_rows is None else top
    stop, notices = _last_row(grid, numeric, filled, start)
    above = np.flatnonzero(filled[:start])
    header = int(above[-1]) if len(above) else None
    if header is not None and not (grid.kinds[header, numeric] == TEXT).any():
        if header_rows is None:
            text = f"{grid.name}: row {grid.lines[header]} was taken as a header"
            notices.append(Notice(text, "header_rows"))
    elif len(above) > 1:
        text = f"{grid.name}: the numbers start in row {grid.lines[start]}, below a heading"
        notices.append(Notice(text, "header_rows"))

    body = grid.kinds[start:stop]
    _check_body(grid, numeric, start, stop)
    names = _column_names(grid, above, start, numeric)
    worded = ~numeric & (body == TEXT).any(axis=0)
    index = np.arange(len(numeric)) < (index_columns or 0)
    if index_columns is None:
        index = _index_columns(grid.values[start:stop], names, numeric)
    _refuse_numbers_as_text(grid, worded & ~index, start, stop)
    for mask, reason, option in (
        (index & (index_columns is None), "numbers the rows and is not data", "index_columns"),
        (worded & ~index & (np.cumsum(worded | numeric) > 1), "holds text and was skipped", ""),
    ):
        for column in np.flatnonzero(mask)[:10]:
            title = f" ({listed([names[column]])})" if names and names[column] else ""
            notices.append(Notice(f"{grid.name}: column {column + 1}{title} {reason}", option))

    columns = np.flatnonzero(~worded & ~index)
    # Empty rows under the header may be missing samples, as may those after the last number.
    first = 0 if header is None else header + 1
    rows = np.arange(first, stop)
    row_names = None
    if len(named := np.flatnonzero(worded | index)):
        row_names = tuple(grid.label(row, int(named[0])) for row in rows.tolist())
    blank_columns = (body[:, columns] == EMPTY).all(axis=0)
    if names:
        blank_columns &= [not names[column] for column in columns]
    return Table(
        grid.name,
        grid.values[first:stop, columns],
        (row_names, tuple(names[column] for column in columns) if names else None),
        (~filled[rows], blank_columns),
        (grid.lines[rows], columns + 1),
        bool(index.any()),
        (*grid.notices, *notices),
    )


def has_numbers(grid: Grid) -> bool:
    """Tell a sheet of data from one of notes."""
    return int(np.sum(grid.kinds[:, _numeric_columns(grid, 0)] == NUMBER)) > 1


def _numeric_columns(grid: Grid, top: int) -> np.ndarray:
    """Judge each column by the lower rows, which no heading reaches."""
    rows = top + np.flatnonzero((grid.kinds[top:] == NUMBER).any(axis=1))
    lower = grid.kinds[rows[min(len(rows) // 2, _PREAMBLE_ROWS) :]]
    numbers, texts = ((lower == kind).sum(axis=0) for kind in (NUMBER, TEXT))
    sparse = (texts == 0) & (grid.kinds[top:] == NUMBER).any(axis=0)
    # One spoilt cell must not turn a short column into a column of names.
    tied = (numbers == texts) & (numbers > 0)
    return (numbers > texts) | sparse | tied


def _example(grid: Grid, top: int) -> str:
    cells = [text for (row, _), text in grid.texts.items() if row >= top]
    return f"; its last cell is {shortened(cells[-1])!r}" if cells else ""


def _first_row(grid: Grid, numeric: np.ndarray, filled: np.ndarray) -> int:
    kinds = grid.kinds[: 10 * _PREAMBLE_ROWS]
    texts = (kinds[:, numeric] == TEXT).sum(axis=1)
    has_value = ((kinds[:, numeric] != TEXT) & (kinds[:, numeric] != EMPTY)).any(axis=1)
    clean = np.flatnonzero(has_value & (texts == 0))
    if not len(clean):
        return int(np.argmax(has_value))
    start = int(clean[0])
    # Lines such as "Rate,1000" may come first: a header further down tells that they did.
    for row in np.flatnonzero((texts > 0) & ~has_value)[::-1]:
        earlier, later = clean[clean < row], clean[clean > row]
        keyed = (kinds[earlier] == TEXT).any(axis=1).all()
        apart = texts[row] > 1 or not filled[row - 1]
        if 0 < len(earlier) <= len(later) and row < _PREAMBLE_ROWS and keyed and apart:
            start = int(later[0])
            break
    # A sample may be missing while its name is there.
    named = filled[: len(kinds)] & ~has_value & (texts == 0)
    top = start
    while top and named[top - 1]:
        top -= 1
    if top and texts[top - 1] and top < start:
        start = top
    if _is_numbered_header(grid, numeric, start):
        return start + 1 + int(np.argmax(filled[start + 1 :]))
    if start and texts[start - 1]:
        _refuse_doubtful_header(grid, numeric, start - 1)
    return start


def _is_numbered_header(grid: Grid, numeric: np.ndarray, row: int) -> bool:
    """Recognise the header 0, 1, 2, ... that pandas gives to unnamed columns."""
    below = grid.values[row + 1 :, numeric]
    used = np.flatnonzero(numeric | (grid.kinds[row + 1 :] == TEXT).any(axis=0))
    if not np.isfinite(below).any() or (row and (grid.kinds[row - 1] == TEXT).sum() > 1):
        return False
    if grid.kinds[row, used[0]] == EMPTY and len(used) > 1:
        titles = grid.values[row, used[1:]]
        return is_count(titles) or is_ramp(titles)
    titles = grid.values[row, numeric]
    if len(titles) < 2 or not is_count(titles) or grid.kinds[row, used[0]] == TEXT:
        return False
    # A short count may well be data, all the more among other whole numbers.
    continued = is_ramp(grid.values[row:, used[0]])
    if (below[:_PREAMBLE_ROWS].real % 1 > 0).any():
        return len(titles) > 3 or (titles[0] == 0 and not continued)
    return len(titles) > 5 and not continued


def _refuse_doubtful_header(grid: Grid, numeric: np.ndarray, row: int) -> None:
    """Make sure that the row above the numbers is not itself numbers, one of them spoilt."""
    columns = np.flatnonzero(numeric)
    worded = columns[grid.kinds[row, columns] == TEXT]
    values = grid.values[row, columns[grid.kinds[row, columns] == NUMBER]]
    text = grid.texts[row, worded[0]]
    spoilt = len(worded) == 1 and _SPOILT_NUMBER.fullmatch(text)
    under_header = row and (grid.kinds[row - 1, columns] == TEXT).all()
    if len(values) and not spoilt and not under_header:
        ordered = np.all(np.diff(values.real) > 0) and len(values) > 2
        if is_count(values) or ordered or len(worded) > len(values):
            return
    elif not len(values) and not spoilt:
        return
    line = int(grid.lines[row])
    raise NeedsOption(
        f"{grid.place(row, worded[0])}: {shortened(text)!r} is not a number; correct it, "
        "unless that row is a header",
        "header_rows",
        [line],
    )


def _last_row(
    grid: Grid, numeric: np.ndarray, filled: np.ndarray, start: int
) -> tuple[int, list[Notice]]:
    """Leave out totals and notes under the numbers."""
    stop, notices = len(filled), []
    for row in np.flatnonzero(filled)[:-20:-1].tolist():
        words = [grid.texts[row, c] for c in np.flatnonzero(grid.kinds[row] == TEXT).tolist()]
        if row <= start or not words:
            break
        only_words = not (grid.kinds[row] == NUMBER).any()
        in_numbers = (grid.kinds[row, numeric] == TEXT).any()
        apart = not filled[row - 1] or (numeric.sum() > 1 and len(words) == 1)
        named_above = (grid.kinds[start] == TEXT).any() and row - start < 2
        summary = _SUMMARY.fullmatch(words[0]) and not named_above
        if summary or (only_words and in_numbers and apart):
            stop = row
            text = f"{grid.name}: row {grid.lines[row]} ({shortened(words[0])!r}) was left out"
            notices.append(Notice(text))
        else:
            break
    while notices and not filled[stop - 1]:
        stop -= 1
    return stop, notices


def _check_body(grid: Grid, numeric: np.ndarray, start: int, stop: int) -> None:
    body = grid.kinds[start:stop]
    if not (body[:, numeric] == NUMBER).any():
        raise Refused(f"{grid.name} has no numbers below its header")
    if len(spoilt := np.argwhere((body == TEXT) & numeric)):
        row, column = start + int(spoilt[0, 0]), int(spoilt[0, 1])
        others = f" (nor are {len(spoilt) - 1:,} other cells)" if len(spoilt) > 2 else ""
        raise Refused(
            f"{grid.place(row, column)}: {shortened(grid.texts[row, column])!r} is not a "
            f"number{others}; correct it, or leave the cell empty"
        )
    needed = np.flatnonzero(numeric & (body != EMPTY).any(axis=0))[-1] + 1
    widths = grid.widths[start:stop]
    if len(short := np.flatnonzero((widths < needed) & (body != EMPTY).any(axis=1))):
        full = start + np.argmax(widths >= needed)
        raise Refused(
            f"{grid.name}: row {grid.lines[start + short[0]]} has "
            f"{counted(widths[short[0]], 'cell')} and row {grid.lines[full]} has "
            f"{grid.widths[full]}; write a missing value as an empty cell or NaN"
        )


def _refuse_numbers_as_text(grid: Grid, worded: np.ndarray, start: int, stop: int) -> None:
    """Keep a column of cells such as "1.5 V" from passing for names."""
    rows = range(start, min(stop, start + _PREAMBLE_ROWS))
    for column in np.flatnonzero(worded).tolist():
        cells = {row: grid.texts[row, column] for row in rows if (row, column) in grid.texts}
        pattern = _SPOILT_NUMBER if len(cells) == 1 else _NUMBER_WITH_UNIT
        if 2 * len(spoilt := [r for r in cells if pattern.fullmatch(cells[r])]) > len(cells):
            cause = f"{grid.place(spoilt[0], column)}: {shortened(cells[spoilt[0]])!r} is not a "
            cause += "number; leave only numbers in that column, unless it holds names"
            raise NeedsOption(cause, "index_columns", [column + 1])


def _column_names(
    grid: Grid, above: np.ndarray, start: int, numeric: np.ndarray
) -> tuple[str, ...] | None:
    """Take the names from the row that tells the columns apart best, not from units or groups."""
    width, best = len(numeric), None
    for row in above[:-4:-1]:
        names = [grid.label(row, column) for column in range(width)]
        shorter = row == start - 1 and grid.widths[row] == grid.widths[start] - 1
        if shorter and grid.kinds[start, -1] != EMPTY:
            names = ["", *names[:-1]]  # R leaves out the cell above its row names
        own = [names[column] for column in np.flatnonzero(numeric)]
        units = all(re.fullmatch(r"[(\[].*[)\]]|.{0,3}", name) for name in own)
        rank = (len(set(own) - {""}), not units)
        if 2 * sum(map(bool, own)) > len(own) - 1 and any(own) and (not best or rank > best[0]):
            best = rank, tuple(names)
        if row - 1 not in above or len(own) == 1:
            break
    # A title fills one cell, however many columns there are.
    if best and numeric.sum() > 1 and best[0][0] == 1 and not best[1][np.flatnonzero(numeric)[-1]]:
        return None
    return best[1] if best else None


def _index_columns(
    values: np.ndarray, names: tuple[str, ...] | None, numeric: np.ndarray
) -> np.ndarray:
    """Mark the columns that are named like an index or a time, and that never turn back."""
    index = np.zeros_like(numeric)
    first = np.argmax(numeric)
    for column in np.flatnonzero(numeric) if names else ():
        name = names[column] if names else ""
        if not _INDEX_NAME.fullmatch(name) or (not name and column != first):
            continue
        known = values[np.isfinite(values[:, column]), column].real
        if len(name) == 1 and not (len(known) and is_count(known)):
            continue
        steps = np.diff(known)
        shuffled = not (known % 1).any() and len(set(known)) == len(known)
        anonymous = not name or name.lower().startswith(("unnamed", "id", "index"))
        index[column] = np.all(steps > 0) or np.all(steps < 0) or (shuffled and anonymous)
    return index if (numeric & ~index).any() else np.zeros_like(numeric)
