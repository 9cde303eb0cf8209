"""Interpret what surrounds a block of numbers: its header, its units, its index and its names."""

import re
from collections.abc import Iterator

import numpy as np

from robomp_lab.data.files.shared.source import NeedsOption, Notice
from robomp_lab.data.files.shared.wording import listed, runs, shortened
from robomp_lab.data.files.tables.block import Block, find_block, find_core
from robomp_lab.data.files.tables.cells import MARKER, SPOILT_NUMBER, STAMP
from robomp_lab.data.files.tables.grid import EMPTY, NUMBER, TEXT, Grid
from robomp_lab.data.files.tables.table import Table

_INDEX_NAME = re.compile(
    r"(|#|unnamed: \d+|\.\.\.1|i|k|n|no\.?|nr\.?|id|idx|index|row|obs|samples?( ?(no\.?|number))?"
    r"|time(stamp)?|zeit|temps|tiempo|date|year|day|seconds?|record|x[-_ ](axis|value)"
    r"|wavelength|wavenumber|raman shift|freq(uency)?)"
    r"([ _]?[(\[].*[)\]]|[ _/]+(id|index|[mun]?s|sec|min|h|nm|k?hz|cm-1)\.?)?",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[pnuµμmcdhkMG]?(m|s|g|l|L|V|A|W|Pa|Hz|bar|S|mol|Ohm|Ω)([/^*·].+)?|[°%].{0,3}|[CFK]"
    r"|(?i:(milli|micro)?(volt|amp|ampere|sec|second|met(er|re)|degree|count|watt)s?(/.+)?"
    r"|deg ?[cf]?|celsius|kelvin|percent|unitless|sequence"
    r"|pp[mbt]|dbm?|psi|ft|rpm|a\.u\.|[ymdhs]{2,4}[-/.:].+)"
)
_NUMBER_WITH_UNIT = re.compile(r"[~<>≈$€£]?\s*-?\d+[.,]\d+\D*|[$€£]\s*-?\d+")
_HEADER_ROWS = 4  # the most that a header takes, with its groups and units
_ENOUGH_ROWS = 100  # to judge a column by
_MOST_NOTICES = 10  # of one kind; further columns share a notice
_RAMP_RTOL, _SCALE_RTOL = 0.02, 0.5  # steps vary a little by rounding, and much by calibration
_CHANCE_COUNT, _CHANCE_COUNT_IN_INTEGERS = 3, 5  # a row of data may count 1, 2, ... up to here
_SYMBOL_LENGTH = 3  # letters; a cell no longer than this may be a unit that is not listed

_Names = tuple[str, ...] | None  # one for each column of the grid, if there is a header


def find_table(grid: Grid, header_rows: int | None, index_columns: int | None) -> Table:
    """Separate the numbers from what surrounds them, or say which cell prevents it."""
    block = find_block(grid, header_rows, index_columns)
    grid, start, stop, numeric = block.grid, block.start, block.stop, block.numeric
    filled, notices = (grid.kinds != EMPTY).any(axis=1), [*grid.notices, *block.notices]
    if header_rows is None and _is_numbered_header(block):
        start += 1 + int(np.argmax(filled[start + 1 :]))
    body, heading = grid.kinds[start:stop], np.flatnonzero(filled[:start])
    used = (body != EMPTY).any(axis=0)
    names = _column_names(grid, heading, start, numeric, used)
    if names and not (grid.kinds[heading[-1], numeric] == TEXT).any():
        if header_rows is None:
            text = f"{grid.name}: row {grid.lines[heading[-1]]} was taken as a header"
            notices.append(Notice(text, "header_rows"))
    elif len(heading) > (1 if names else 0):
        text = f"{grid.name}: the numbers start in row {grid.lines[start]}, below a heading"
        notices.append(Notice(text, "header_rows"))

    if index_columns is None:
        index = _index_columns(grid.values[start:stop], names, numeric)
        reason = "numbers the rows and is not data"
        notices += _column_notices(grid, index, names, reason, "index_columns")
    else:
        index = np.arange(len(numeric)) < index_columns
    textual = ~numeric & (body == TEXT).any(axis=0)
    _refuse_numbers_as_text(grid, textual & ~index, start, stop)
    # The first column of words names the rows, unless it has numbers in it too.
    not_names = (np.cumsum(textual | numeric) > 1) | (body == NUMBER).any(axis=0)
    skipped = textual & ~index & not_names
    notices += _column_notices(grid, skipped, names, "holds text and was skipped")

    # Empty rows under the header may be missing samples, as may those after the last number.
    first = heading[-1] + 1 if len(heading) else 0
    columns, labels = np.flatnonzero(~textual & ~index), np.flatnonzero(textual | index).tolist()
    row_names = tuple(grid.label(row, labels[0]) for row in range(first, stop)) if labels else None
    blank_columns = np.array([not (used[c] or (names and names[c])) for c in columns], bool)
    return Table(
        grid.name,
        grid.values[first:stop, columns],
        labels=(row_names, tuple(names[column] for column in columns) if names else None),
        blank=(~filled[first:stop], blank_columns),
        numbers=(grid.lines[first:stop], columns + 1),
        indexed=bool(index.any()),
        notices=tuple(notices),
        block=block,
    )


def has_numbers(grid: Grid) -> bool:
    """Tell a sheet of data from one of notes."""
    return int(np.sum(grid.kinds[:, find_core(grid.kinds)[1]] == NUMBER)) > 1


def is_ramp(values: np.ndarray) -> bool:
    """Tell whether values rise in even steps, as rounded times do."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < 3 or np.iscomplex(values).any():
        return False
    steps = np.diff(values[known].real) / np.diff(known)
    return bool(steps[0] > 0 and np.allclose(steps, np.median(steps), rtol=_RAMP_RTOL, atol=0))


def is_scale(values: np.ndarray) -> bool:
    """Tell whether values rise or fall in roughly even steps, as a spectrometer's scale does."""
    if len(values) < 3 or np.iscomplexobj(values) or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    return bool(steps[0] and np.allclose(steps, np.median(steps), rtol=_SCALE_RTOL, atol=0))


def is_count(values: np.ndarray) -> bool:
    """Tell whether values count up from 0 or 1."""
    return values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def _is_numbered_header(block: Block) -> bool:
    """Recognise the header 0, 1, 2, ... that pandas gives to unnamed columns."""
    grid, row, numeric = block.grid, block.start, block.numeric
    below = grid.values[row + 1 : block.stop, numeric]
    under_header = row > 0 and (grid.kinds[row - 1] == TEXT).sum() > 1
    if under_header or not np.isfinite(below).any():
        return False
    first, *rest = np.flatnonzero(numeric | (grid.kinds[row + 1 : block.stop] == TEXT).any(axis=0))
    if grid.kinds[row, first] == EMPTY and rest:  # the empty corner above an index
        return is_count(grid.values[row, rest]) or is_ramp(grid.values[row, rest])
    titles = grid.values[row, numeric]
    if len(titles) < 2 or not is_count(titles) or grid.kinds[row, first] == TEXT:
        return False
    starts_ramp = is_ramp(grid.values[row : block.stop, first])
    if (below[:_ENOUGH_ROWS].real % 1 > 0).any():
        return len(titles) > _CHANCE_COUNT or (titles[0] == 0 and not starts_ramp)
    return len(titles) > _CHANCE_COUNT_IN_INTEGERS and not starts_ramp


def _column_names(
    grid: Grid, heading: np.ndarray, start: int, numeric: np.ndarray, used: np.ndarray
) -> _Names:
    """Take a name for each column from the `heading` row that best tells the `numeric` ones apart.

    Rows are tried upwards from `start`, past units and groups, until a title or a setting.
    """
    best, best_rank = None, (0, False, 0)
    for row in heading[::-1][:_HEADER_ROWS].tolist():
        names = _header_cells(grid, row, start, used)
        cells = [name for name in names if name]
        titles = [names[column] for column in np.flatnonzero(numeric)]
        over_block = [name for name, is_used in zip(names, used, strict=True) if name and is_used]
        are_units = _are_units(over_block, titles) or (
            row - 1 in heading and _is_under_axis(grid, row, int(np.argmax(used)), titles)
        )
        is_caption = len(cells) == 1 and used.sum() > 1 and not titles[-1] and not are_units
        is_setting = len(heading) > 1 and _is_setting(cells, lowest=row == heading[-1])
        if is_caption or is_setting or not cells or MARKER.search(" ".join(cells)):
            break
        if used.sum() == 1 and best and max(map(len, best)) == 1 and re.search("[ ,;]", cells[0]):
            break  # a caption, over a name such as V
        n_units = sum(1 for title in titles if _UNIT.fullmatch(title)) if are_units else 0
        rank = (len(set(titles) - {""}), not are_units, -n_units)  # compared in this order
        if titles.count("") <= len(titles) / 2 and rank > best_rank:
            best, best_rank = tuple(names), rank
        if row - 1 not in heading or (len(titles) == 1 and not are_units):
            break
    return best


def _header_cells(grid: Grid, row: int, start: int, used: np.ndarray) -> list[str]:
    """Return a row's cells as names, each over its column; all empty if they are a sentence."""
    width, needed = len(used), np.flatnonzero(used)[-1] + 1
    names = [grid.label(row, c) if grid.kinds[row, c] != EMPTY else "" for c in range(width)]
    shorter = row == start - 1 and grid.widths[row] == grid.widths[start] - 1
    if shorter and grid.kinds[start, -1] != EMPTY and (used.sum() > 2 or _names_rows(grid, start)):
        return ["", *names[:-1]]  # R leaves out the cell above its row names
    if grid.delimiter == " " and grid.widths[row] > needed:
        names = _with_units(names)
        if len(names) > needed and not _INDEX_NAME.fullmatch(names[0]) and len(names[0]) > 1:
            names = []
    return names + [""] * (width - len(names))


def _with_units(cells: list[str]) -> list[str]:
    """Join each bracketed cell to the one before it, so that "Time (s)" is one name."""
    names: list[str] = []
    for cell in filter(None, cells):
        if names and cell.startswith(("(", "[")):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names


def _names_rows(grid: Grid, start: int) -> bool:
    """Tell whether the first column starts as R's row names do: text, or integers under 100."""
    first = grid.values[start : start + 3, 0].real
    return grid.kinds[start, 0] == TEXT or (0 < first[0] < 100 and not (first % 1).any())


def _is_setting(cells: list[str], lowest: bool) -> bool:
    """Tell a name with its value from a header, which the `lowest` row of a heading usually is."""
    if len(cells) != 2:
        return len(cells) == 1 and not lowest and bool(re.search("[:=]", cells[0]))
    key, value = cells
    if lowest and _INDEX_NAME.fullmatch(key) and value.isdecimal():  # a channel, as in "time,1"
        return False
    is_value = re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", value) or (not lowest and STAMP.match(value))
    return key.endswith((":", "=")) or bool(is_value and not key[0].isdigit())


def _are_units(cells: list[str], titles: list[str]) -> bool:
    """Judge a row by its `cells` over all the block's columns, and its `titles` over numbers."""
    others = [cell for cell in cells if not _UNIT.fullmatch(cell)]
    words, n_units = [c for c in others if len(c) > _SYMBOL_LENGTH], len(cells) - len(others)
    if any(map(_INDEX_NAME.fullmatch, words)):
        return False
    return n_units > len(others) or (not words and (len(titles) > 1 or n_units > 0))


def _is_under_axis(grid: Grid, row: int, column: int, titles: list[str]) -> bool:
    """Tell a row of units by the header above it, which has a name such as Date in `column`."""
    upper, lower = (grid.label(r, column).lower() for r in (row - 1, row))
    if not (upper and _INDEX_NAME.fullmatch(upper)) or upper == titles[0].lower():
        return False
    names_other_axis = lower != upper and _INDEX_NAME.fullmatch(lower)
    return not lower or (all(map(_UNIT.fullmatch, titles)) and not names_other_axis)


def _index_columns(values: np.ndarray, names: _Names, numeric: np.ndarray) -> np.ndarray:
    """Mark the `numeric` columns that only number or time the rows, unless that is all of them."""
    index = np.zeros_like(numeric)
    for position, column in enumerate(np.flatnonzero(numeric)):
        if names and (names[column] or position == 0):
            index[column] = _is_index(names[column], values[:, column])
    return index if (numeric & ~index).any() else np.zeros_like(numeric)


def _is_index(name: str, values: np.ndarray) -> bool:
    """Tell whether a column is named like an index or a time, and its values agree."""
    if not _INDEX_NAME.fullmatch(name):
        return False
    known = values[np.isfinite(values)].real
    if len(name) == 1 and not (len(known) and is_count(known)):  # n or k may be a measurement
        return False
    steps = np.diff(known)
    if np.all(steps > 0) or np.all(steps < 0):
        return True
    if name.lower().startswith("time"):  # times may be written with too few digits to differ
        return bool(np.all(steps >= 0) and steps.any())
    may_be_shuffled = not name or name.lower().startswith(("unnamed", "id", "index"))
    return may_be_shuffled and not (known % 1).any() and len(set(known)) == len(known)


def _refuse_numbers_as_text(grid: Grid, textual: np.ndarray, start: int, stop: int) -> None:
    """Keep a column of cells such as "1.5 V", among those marked, from passing for names."""
    rows = range(start, min(stop, start + _ENOUGH_ROWS))
    for column in np.flatnonzero(textual).tolist():
        cells = {row: grid.texts[row, column] for row in rows if (row, column) in grid.texts}
        pattern = SPOILT_NUMBER if len(cells) == 1 else _NUMBER_WITH_UNIT
        spoilt = [row for row, cell in cells.items() if pattern.fullmatch(cell)]
        if len(spoilt) > len(cells) / 2:
            cause = f"{grid.place(spoilt[0], column)}: {shortened(cells[spoilt[0]])!r} is not a "
            cause += "number; leave only numbers in that column, unless it holds names"
            raise NeedsOption(cause, "index_columns", [column + 1])


def _column_notices(
    grid: Grid, marked: np.ndarray, names: _Names, reason: str, option: str = ""
) -> Iterator[Notice]:
    """Say why the `marked` columns were left out, and which `option` would change that."""
    columns = np.flatnonzero(marked)
    for column in columns[:_MOST_NOTICES]:
        title = f" ({listed([names[column]])})" if names and names[column] else ""
        yield Notice(f"{grid.name}: column {column + 1}{title} {reason}", option)
    if len(columns) > _MOST_NOTICES:
        yield Notice(f"{grid.name}: so too for column {runs(columns[_MOST_NOTICES:] + 1)}")
