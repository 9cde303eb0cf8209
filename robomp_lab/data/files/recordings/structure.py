"""Tell a table's structure from its samples. Headers, times and totals are never estimated."""

from dataclasses import replace

import numpy as np

from robomp_lab.data.files.reader import has_axis
from robomp_lab.data.files.recordings.times import Clock, is_clock
from robomp_lab.data.files.shared.source import Notice, OpenFile
from robomp_lab.data.files.shared.wording import counted, listed, runs
from robomp_lab.data.files.tables.cells import STAMP, is_number
from robomp_lab.data.files.tables.grid import EMPTY, MISSING, NUMBER, TEXT, Grid
from robomp_lab.data.files.tables.options import ReadOptions
from robomp_lab.data.files.tables.table import Table, compact, noted

_TAIL = 4096  # bytes that show how long a file's last lines are


def with_gaps_for(words: set[str], grid: Grid) -> Grid:
    """Take the cells that hold one of `words` for missing samples, except in a header."""
    if not words:
        return grid
    kinds = grid.kinds.copy()
    for place, text in grid.texts.items():
        if text in words:
            kinds[place] = MISSING
    # A column may well be called MM.
    headers = (kinds == TEXT).any(axis=1) & (np.cumsum((kinds == NUMBER).any(axis=1)) == 0)
    return replace(grid, kinds=np.where(headers[:, None], grid.kinds, kinds))


def without_half_line(grid: Grid) -> Grid:
    """Pass over a last line that breaks off, as a logger leaves it when it loses power."""
    rows = np.flatnonzero((grid.kinds != EMPTY).any(axis=1))
    if not grid.delimiter or len(rows) < 3:
        return grid
    before, last = rows[-2:]
    end = grid.widths[last] - 1
    numbers = grid.kinds[before] == NUMBER
    # Up to its last cell it is like the line before, and that cell is cut or others are lacking.
    alike = not (numbers & (grid.kinds[last] == TEXT))[:end].any()
    cut = grid.kinds[last, end] == TEXT and numbers[end] and grid.label(last, end)[-1] in "eE+-"
    begun = any(map(str.isdigit, grid.label(last, 0)[:2])) or end > 0
    if not (alike and begun and (cut or numbers[end + 1 :].any())):
        return grid
    kinds = grid.kinds.copy()
    kinds[last] = EMPTY
    notice = Notice(f"{grid.name}: row {grid.lines[last]} is incomplete, and was left out")
    return replace(grid, kinds=kinds, notices=(*grid.notices, notice))


def direction(table: Table) -> tuple[Table, str]:
    """Return the table, and whether its channels are columns or rows."""
    dense = compact(table)
    shape = dense.values.shape
    # An array of other than two axes is taken without those of length 1.
    rows, columns, *_ = shape if len(shape) == 2 else (*(s for s in shape if s > 1), 1, 1)
    if columns <= rows:
        return table, "columns"
    if len(shape) != 2 or rows == 1:
        return table, "rows"
    row_names, header = (labels or () for labels in dense.labels)
    timed = any(map(STAMP.fullmatch, row_names)) or (rows > 3 and is_clock(dense.values[:, 0]))
    # Names beside the rows as well may be those of the channels, under names of times.
    headed = _are_words(header) and (table.indexed or not _are_words(row_names))
    down = headed or (timed and not has_axis(dense, 1))
    text = f"{table.name}: time is taken to run {'down the columns' if down else 'along the rows'}"
    return noted(table, text, "orientation"), "columns" if down else "rows"


def _are_words(labels: tuple[str, ...]) -> bool:
    words = [label for label in labels if label and not (is_number(label) or STAMP.match(label))]
    return 2 * len(words) > len(labels)


def naming_the_rest(table: Table, settings: ReadOptions) -> Table:
    """Add a notice for what the search for numbers passed over in silence."""
    if table.block is None or table.numbers is None:
        return table
    grid, (lines, _) = table.block.grid, table.numbers
    body = grid.kinds[table.block.start : table.block.stop]
    first_number = np.argmax(table.block.numeric)
    words = np.flatnonzero((body == TEXT).any(axis=0) & ~(body == NUMBER).any(axis=0))
    for column in {*range(settings.index_columns or 0), *words[words < first_number][:1].tolist()}:
        title = grid.label(table.block.start - 1, column) if table.block.start else ""
        name = f"column {column + 1} ({listed([title])})" if title else f"column {column + 1}"
        table = noted(table, f"{table.name}: {name} labels the rows and was left out")
    comments = np.setdiff1d(np.arange(lines[0], lines[-1]), grid.lines) if len(lines) else ()
    if len(comments):
        which = f"{counted(len(comments), 'line')} among the samples ({runs(comments, 4)})"
        table = noted(table, f"{table.name}: {which} will be kept unchanged")
    return table


def not_samples(
    file: OpenFile, table: Table, along: int, clock: Clock | None, settings: ReadOptions
) -> tuple[Table, list[int]]:
    """Return the table with notices, and the samples at its ends that may be something else."""
    values = np.moveaxis(table.values, along, 0)
    if table.block is None or table.numbers is None or len(values) < 3:
        return table, []
    kind, option = (("row", "header_rows"), ("column", "index_columns"))[along]
    last, found = len(values) - 1, []
    if not table.labels[1 - along] and getattr(settings, option) is None and _are_labels(values[0]):
        found.append(([0], "may hold the names of the channels", option))
    timed = np.flatnonzero(np.isfinite(clock.values)).tolist() if clock else []
    if len(timed) > len(values) / 2 and timed[-1] < last:
        found.append((list(range(timed[-1] + 1, last + 1)), "has no time", ""))
    elif _is_total(values):
        found.append(([last], "is the sum of the others", ""))
    elif along == 0 and file.kind() == "text" and _breaks_off(file):
        found.append(([last], "may be cut short", ""))
    for places, reason, option in found:
        subject = f"{kind} {runs(table.numbers[along][places])}"
        table = noted(table, f"{table.name}: {subject} {reason}, so it is kept as it is", option)
    return table, [place for places, _, _ in found for place in places]


def _are_labels(first: np.ndarray) -> bool:
    """Say whether numbers could be names: whole, as sensors' are, or rising, as wavelengths do."""
    distinct = len(np.unique(first)) == len(first)
    return bool(distinct and np.all(first % 1 == 0)) or (len(first) > 2 and is_clock(first))


def _is_total(values: np.ndarray) -> bool:
    with np.errstate(all="ignore"):
        sums, last = np.nansum(values[:-1], axis=0), values[-1]
        return bool((np.isclose(sums, last, rtol=1e-3, atol=0) & (last != 0)).any())


def _breaks_off(file: OpenFile) -> bool:
    """Say whether the last line has no end, and is shorter than one of those before it."""
    file.stream.seek(max(file.stream.seek(0, 2) - _TAIL, 0))
    *earlier, last = file.stream.read().replace(b"\0", b"").replace(b"\r", b"\n").split(b"\n")
    return 0 < len(last) < max(map(len, earlier[1:][-20:]), default=0)
