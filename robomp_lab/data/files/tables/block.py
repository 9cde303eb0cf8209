"""Find the block of numbers in a grid, whatever stands above, below or beside it.

The search starts from the largest run of rows that are alike, and grows it to the first words on
each side. Those words end the block only if nothing beyond them looks like more of it.
"""

import re
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from robomp_lab.data.files.shared.limits import Refused
from robomp_lab.data.files.shared.source import NeedsOption, Notice
from robomp_lab.data.files.shared.wording import counted, listed, runs, shortened
from robomp_lab.data.files.tables.cells import MARKER, SPOILT_NUMBER, STAMP
from robomp_lab.data.files.tables.grid import EMPTY, NUMBER, TEXT, Grid

_REMARK = r"( ?[(\[].*[)\]])?\W*"
_SUMMARY = re.compile(
    r"((grand |sub)?(totals?|summe?|mean|average|gesamt)|avg|median|mittelwert|moyenne|m(in|ax)imum"
    rf"|variance|st(d|andard)?[. _]*(dev(iation)?|err(or)?)|std){_REMARK}",
    re.IGNORECASE,
)
# These may also be a person, a state or an element.
_MAYBE_SUMMARY = re.compile(
    rf"(min|max|s\.?[de]|sem|var|%? ?(cv|rsd)|rms|range|count|n|\d\d%){_REMARK}", re.IGNORECASE
)
_MOST_SETTINGS, _MOST_SUMMARIES = 200, 20


@dataclass(frozen=True, eq=False)
class Block:
    """Where the numbers are.

    Attributes
    ----------
    grid : Grid
        With any settings beside the numbers marked as empty.
    start, stop : int
        The grid's rows that hold the numbers, as in a slice.
    numeric : ndarray of bool, shape (columns,)
        The columns that do.
    notices : tuple of Notice
    """

    grid: Grid
    start: int
    stop: int
    numeric: np.ndarray
    notices: tuple[Notice, ...]


def find_core(kinds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows of the best run in which no column turns from text to numbers or back.

    The second result marks that run's columns of numbers.
    """
    rows = np.flatnonzero((kinds != EMPTY).any(axis=1))
    numbers, texts = kinds[rows] == NUMBER, kinds[rows] == TEXT
    if not numbers.any():
        return rows[:0], np.zeros(kinds.shape[1], bool)
    turns = ((numbers[1:] & texts[:-1]) | (texts[1:] & numbers[:-1])).any(axis=1)
    run, count = np.append(0, np.cumsum(turns)), numbers.sum(axis=1)
    # A word with one number may be a setting, and a lone row may be a header.
    worth = np.bincount(run, np.where((count == 1) & texts.any(axis=1), 0.5, count))
    worth *= np.minimum(np.bincount(run, count > 0), 3)
    best = rows[(run == np.flatnonzero(worth == worth.max())[-1]) & (count > 0)]
    return best, _mostly_numbers(kinds[best])


def _mostly_numbers(kinds: np.ndarray) -> np.ndarray:
    numbers, texts = ((kinds == kind).sum(axis=0) for kind in (NUMBER, TEXT))
    return (numbers >= texts) & (numbers > 0)


def find_block(grid: Grid, header_rows: int | None, index_columns: int | None) -> Block:
    """Find the numbers, or say which cell prevents it."""
    top = 0 if header_rows is None else int(np.searchsorted(grid.lines, header_rows, "right"))
    grid, notices = _without_settings(grid, top)
    skip = index_columns or 0
    core, found = find_core(grid.kinds[top:, skip:])
    if not found.any():
        cells = [text for (row, _), text in grid.texts.items() if row >= top]
        example = f"; its last cell is {shortened(cells[-1])!r}" if cells else ""
        raise Refused(f"{grid.name} has no column of numbers{example}")
    rows = _Rows(grid, top + core, np.append(np.zeros(skip, bool), found))
    # The core may be a stretch in which one column is empty or spoilt, so ask all rows like it.
    alike = top + np.flatnonzero(rows.sample[top:])
    numeric = _mostly_numbers(grid.kinds[alike]) & (np.arange(len(rows.numeric)) >= skip)
    inside = (grid.kinds[rows.start : rows.stop] == NUMBER).any(axis=0)
    numeric &= inside | (grid.kinds[rows.start : rows.stop] == TEXT).any(axis=0)
    if numeric.any() and not np.array_equal(numeric, rows.numeric):
        rows = _Rows(grid, top + core, numeric)
    start = rows.first() if header_rows is None else top
    stop = rows.last(start, notices)
    rows.check(start, stop)
    return Block(grid, start, stop, rows.numeric, tuple(notices))


def _without_settings(grid: Grid, top: int) -> tuple[Grid, list[Notice]]:
    """Blank the pairs of columns that list names and values beside the numbers."""
    numbers = grid.kinds[top:] == NUMBER
    # A number beside another is no setting, so it counts twice.
    spine = int(
        np.argmax(
            numbers.sum(axis=0) + np.append(0, (numbers[:, 1:] & numbers[:, :-1]).sum(axis=0))
        )
    )
    rows = top + np.flatnonzero(numbers[:, spine])
    kinds = grid.kinds[rows]
    used, side = (kinds != EMPTY).any(axis=0), np.zeros(kinds.shape[1], bool)
    worded = used & ~(kinds == NUMBER).any(axis=0)
    for key in np.flatnonzero(worded[:-1] & used[1:]).tolist():
        named = kinds[:, key] == TEXT
        if side[key] or key + 1 == spine or not 0 < named.sum() <= _MOST_SETTINGS:
            continue
        names = {re.sub(r"[\W\d]", "", grid.texts[row, key]) for row in rows[named].tolist()}
        within = (kinds[~named] == EMPTY).all(axis=0)
        if not within[key + 1] or 2 * len(names - {""}) <= named.sum():
            continue
        reach = (np.flatnonzero(named)[-1] + 1) / len(rows)
        titled = rows[0] > 0 and grid.kinds[rows[0] - 1, key + 1] == TEXT
        if used[min(key, spine) : max(key, spine)].all():
            settings = reach <= 0.5 and not titled and named.sum() > 1
        else:  # an empty column sets them apart
            timed = spine > key + 2 and np.all(np.diff(grid.values[rows, spine - 1].real) > 0)
            mixed = (kinds[:, key + 1] == TEXT).sum() > (titled or not timed)
            settings = named.mean() <= 0.5 or mixed or (reach < 1 and not titled)
        if settings:
            side[key : key + 2] = True
            side[key + 2 : key + 3] = (worded & within)[key + 2 : key + 3]  # their units
    if not side.any():
        return grid, []
    text = f"{grid.name}: columns {runs(np.flatnonzero(side) + 1)} hold settings and were left out"
    kinds = np.where(side, np.int8(EMPTY), grid.kinds)
    if _SUMMARY.fullmatch(grid.texts.get((rows[-1], 0), "")):  # it speaks for the whole row
        kinds[rows[-1], 0] = TEXT
    return replace(grid, kinds=kinds), [Notice(text)]


class _Rows:
    """Each row of a grid, compared with those of the core.

    Attributes
    ----------
    filled, worded, valued : ndarray of bool, shape (rows,)
        Whether it has anything; text in a column of numbers; a number or a missing value there.
    dated, undated : ndarray of bool, shape (rows,)
        Where the core's rows have dates or times: whether it has one, or has words in its place.
    sample : ndarray of bool, shape (rows,)
        Whether it would pass for a row of the core.
    start, stop : int
        The stretch around the core that has no text in a column of numbers.
    """

    def __init__(self, grid: Grid, core: np.ndarray, numeric: np.ndarray) -> None:
        self.grid, self.numeric = grid, numeric
        texts = grid.kinds == TEXT
        values = ((grid.kinds != EMPTY) & ~texts)[:, numeric].sum(axis=1)
        self.filled = (grid.kinds != EMPTY).any(axis=1)
        self.worded, self.valued = texts[:, numeric].any(axis=1), values > 0
        labels = 2 * texts[core].sum(axis=0) > len(core)
        self.labelled = bool(labels.any())
        self.dated, self.undated = np.zeros((2, len(values)), bool)
        middle, label = int(core[len(core) // 2]), int(np.argmax(labels))
        if self.labelled and STAMP.fullmatch(grid.texts.get((middle, label), "")):
            for row in np.flatnonzero(texts[:, label]).tolist():
                self.dated[row] = dated = bool(STAMP.fullmatch(text := grid.texts[row, label]))
                self.undated[row] = not dated and sum(map(str.isdigit, text)) < 3
        unused = (np.cumsum(numeric) == 0) & ~texts[core].any(axis=0)
        self.sample = ~self.worded & ~self.undated & ~texts[:, unused].any(axis=1)
        self.sample &= 2 * values > np.median(values[core])
        if len(clean := core[~self.worded[core]]):
            middle = int(clean[len(clean) // 2])
        walls = np.flatnonzero(self.worded)
        self.start = int(walls[walls < middle].max(initial=-1)) + 1
        self.stop = int(walls[walls > middle].min(initial=len(values)))
        self.middle = middle
        # An empty row sets something apart only if the numbers have none among them.
        stretch = self.start + np.flatnonzero(self.sample[self.start : self.stop])
        self.solid = not len(stretch) or np.sum(~self.filled[stretch[0] : stretch[-1]]) < 2

    def words(self, row: int, among: np.ndarray | bool = True) -> list[str]:
        """Return a row's cells of text, from the columns marked in `among`."""
        columns = np.flatnonzero((self.grid.kinds[row] == TEXT) & among)
        return [self.grid.texts[row, column] for column in columns.tolist()]

    def apart(self, row: int) -> bool:
        """Tell whether an empty row sets this one apart from those above."""
        return bool(self.solid and row and not self.filled[row - 1])

    def is_prose(self, row: int) -> bool:
        """Tell whether a row is words that differ, none of them an attempt at a number."""
        words = self.words(row, self.numeric)
        attempt = self.dated[row] or any(re.match(r"[-+]?[.,]?\d", word) for word in words[:1])
        return not self.valued[row] and not attempt and len(set(words)) >= min(len(words), 2)

    def keys(self, rows: np.ndarray) -> int:
        """Count the different names that stand where the rows' first numbers should."""
        first = int(np.argmax(self.numeric))
        names = [self.grid.texts.get((row, first), "") for row in rows[:2].tolist()]
        return len(
            {n for n in names if re.match(r"\W*[^\W\d]{2}", n) and not re.search(r"\.\d", n)}
        )

    def first(self) -> int:
        """Return the block's first row, if all that stands above it is a heading."""
        own = (self.filled & ~self.undated)[self.start : self.middle + 1]
        valued = own & self.valued[self.start : self.middle + 1]
        start = self.start + int(np.argmax(valued))
        # Under a header, a sample may be missing while its name is there.
        top = start
        while top > self.start and own[top - 1 - self.start]:
            top -= 1
        start = top if self.dated[top] or (top and self.worded[top - 1]) else start
        above = np.flatnonzero(self.filled[:start])
        if len(earlier := np.flatnonzero(self.sample[: self.start])):
            self._refuse_earlier_samples(earlier, start)
        if (
            len(above)
            and self.worded[above[-1]]
            and (self.dated[above[-1]] or not self.apart(start))
        ):
            self._refuse_doubtful_header(above)
        return start

    def _refuse_earlier_samples(self, earlier: np.ndarray, start: int) -> None:
        """Let rows like the core's stand above it only as settings, over a header of its own."""
        walls = earlier[-1] + np.flatnonzero(self.worded[earlier[-1] : start])
        width, later = self.numeric.sum(), self.sample[start:].sum()
        few, title = len(earlier) <= later, self.words(earlier[0] - 1) if earlier[0] else []
        headers = [
            r for r in walls if self.is_prose(r) and len(self.words(r, self.numeric)) == width
        ]
        if headers and few and not self.dated[earlier].any():
            telling = self.solid or (not title and 4 * len(earlier) <= later)
            apart = telling and not self.filled[earlier[-1] : headers[-1]].all()
            if self.labelled and (width > 1 or apart):
                return
            lone = np.all(np.diff(earlier) > 1) and (apart or len(walls) > 1)
            if width > 1 and lone and title != self.words(headers[-1]):
                return
        between = (earlier[0] + np.flatnonzero(self.worded[earlier[0] : start])).tolist()
        wall = next((row for row in between if not self.is_prose(row)), between[0])
        self.refuse(wall, int(walls[-1]) if few and self.is_prose(walls[-1]) else None)

    def _refuse_doubtful_header(self, above: np.ndarray) -> None:
        """Make sure that the row above the numbers is not itself numbers, one of them spoilt."""
        row, before = int(above[-1]), above[-2:-1]
        words = self.words(row, self.numeric)
        values = self.grid.values[row, self.numeric & (self.grid.kinds[row] == NUMBER)].real
        # "well 1" over "well 2" and so on is a row of the table, whatever else it holds.
        mine, theirs = (re.sub(r"\d+", "0", [*self.words(r), ""][0]) for r in (row, self.middle))
        in_series = self.labelled and "0" in mine and mine == theirs and len(words) == 1
        if self.dated[row] or in_series or (len(words) == 1 and SPOILT_NUMBER.fullmatch(words[0])):
            self.refuse(row, row)
        if not len(values) or (self.keys(above[::-1]) == 2 and self.valued[before].all()):
            return
        under_header = (self.grid.kinds[before][:, self.numeric] == TEXT).all(axis=1).any()
        ordered = np.all(np.diff(values) > 0) and len(values) > 2
        counts = values[0] in (0, 1) and np.all(np.diff(values) == 1)
        if not words[0].endswith((":", "=")) and (
            under_header or not (counts or ordered or len(words) > len(values))
        ):
            self.refuse(row, row)

    def last(self, start: int, notices: list[Notice]) -> int:
        """Return the row after the block's last, if all that follows is a footer."""
        rows = start + np.flatnonzero(self.filled[start:])
        inside = int(np.searchsorted(rows, self.stop))
        for at in range(max(inside - _MOST_SUMMARIES, 1), min(inside + 1, len(rows))):
            if self._is_footer(rows[:at], rows[at:]):
                names = [word for row in rows[at:][:9] for word in self.words(row)[:1]]
                first, end = self.grid.lines[rows[[at, -1]]]
                which = f"row {end}" if first == end else f"rows {first} to {end}"
                text = f"{which} ({listed(names[:4]) if len(names) < 5 else listed(names[:1])})"
                verb = "was" if first == end else "were"
                notices.append(Notice(f"{self.grid.name}: {text} {verb} left out"))
                stop = int(rows[at - 1]) + 1
                break
        else:
            stop = len(self.filled)
        if self.labelled and not self.dated.any():
            for row in rows[rows < stop][-_MOST_SETTINGS:].tolist():
                if (words := self.words(row)) and _SUMMARY.fullmatch(words[0]):
                    text = f"row {self.grid.lines[row]} ({words[0]!r}) was kept as data"
                    notices.append(Notice(f"{self.grid.name}: {text}"))
                    break
        return stop

    def _is_footer(self, body: np.ndarray, rows: np.ndarray) -> bool:
        row = int(rows[0])
        if not (words := self.words(row)) or self.dated[row]:
            return False
        names = [(self.words(r) or [""])[0] for r in rows[: _MOST_SUMMARIES + 1].tolist()]
        sure = [bool(_SUMMARY.fullmatch(name)) for name in names]
        likely = [s or bool(_MAYBE_SUMMARY.fullmatch(n)) for s, n in zip(sure, names, strict=True)]
        later = self.sample[rows].copy()
        later[: len(likely)] &= ~np.array(likely)
        # Statistics may also be what the table lists, or what its notes say.
        listing = any(
            _SUMMARY.fullmatch(w) or _MAYBE_SUMMARY.fullmatch(w) for w in self.words(body[0])
        )
        enough = len(body) > 1 or not self.labelled
        if likely[0] and enough and not listing and later.sum() < sum(likely):
            extremes = {name[:3].lower() for name in names} & {"min", "max"}
            several = len(set(names)) == len(names) > 1 and likely[1] and not sure[1] and extremes
            if sure[0] or several or self.apart(row) or self._is_statistic(row, body):
                return True
        # A title with a number or two in it must not pass for the block, and the rest for a footer.
        slight = len(body) == 1 < len(rows) and self.numeric.sum() < 4
        slight |= 2 * sum(name[:1].isdigit() for name in names) >= len(body)
        if self.sample[rows].any() or slight:
            return False
        marked = bool(MARKER.search(" ".join(words)))
        if self.undated[row] or marked:
            return True
        if not self.worded[row]:
            return self.apart(row) and not self.valued[rows].any()
        one_value = np.sum(self.grid.kinds[row] == NUMBER) < 2
        if self.keys(rows[:1]) and (
            (self.apart(row) and one_value) or words[0].endswith((":", "="))
        ):
            return True
        several = self.numeric.sum() > 1
        if self.valued[row]:
            return self.keys(rows) == 2
        unlabelled = len(words) == len(self.words(row, self.numeric))
        return self.apart(row) or (several and unlabelled and self.is_prose(row))

    def _is_statistic(self, row: int, body: np.ndarray) -> bool:
        column = np.flatnonzero(self.numeric)[-1]
        values = self.grid.values[body, column].real
        if len(values := values[np.isfinite(values)]) < 2:
            return False
        with np.errstate(all="ignore"):
            spreads = np.array([values.std(), values.std(ddof=1)])
            known = [values.min(), values.max(), np.ptp(values), len(values), *spreads, *spreads**2]
            return bool(np.isclose(self.grid.values[row, column], known, rtol=0.005, atol=0).any())

    def refuse(self, row: int, header: int | None = None, others: str = "") -> NoReturn:
        """Name a row's first word among the numbers; `header` is a row that may be the header."""
        column = int(np.argmax((self.grid.kinds[row] == TEXT) & self.numeric))
        text = shortened(self.grid.texts[row, column])
        cause = f"{self.grid.place(row, column)}: {text!r} is not a number{others}; correct it, "
        error = Refused(f"{cause}or leave the cell empty")
        if header is not None:
            line = int(self.grid.lines[header])
            unless = "that row is a header" if header == row else f"the heading ends in row {line}"
            error = NeedsOption(f"{cause}unless {unless}", "header_rows", [line])
        error.word = self.grid.texts[row, column]
        raise error

    def check(self, start: int, stop: int) -> None:
        """Refuse a word or a short row within the block."""
        grid, body = self.grid, self.grid.kinds[start:stop]
        if spoilt := int(np.sum((body == TEXT) & self.numeric)):
            others = f" (nor are {spoilt - 1:,} other cells)" if spoilt > 2 else ""
            self.refuse(start + int(np.argmax(self.worded[start:stop])), others=others)
        if not (body[:, self.numeric] == NUMBER).any():
            raise Refused(f"{grid.name} has no numbers below its header")
        needed = np.flatnonzero(self.numeric & (body != EMPTY).any(axis=0))[-1] + 1
        widths = grid.widths[start:stop]
        if len(short := np.flatnonzero((widths < needed) & self.filled[start:stop])):
            full = start + np.argmax(widths >= needed)
            raise Refused(
                f"{grid.name}: row {grid.lines[start + short[0]]} has "
                f"{counted(widths[short[0]], 'cell')} and row {grid.lines[full]} has "
                f"{grid.widths[full]}; write a missing value as an empty cell or NaN"
            )
