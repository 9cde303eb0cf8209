"""Find the block of numbers in a grid, whatever stands above, below or beside it.

The search starts from the core, the largest run of rows that are alike, and grows it to the first
words on each side. Those words end the block only if nothing beyond them looks like more of it.
Otherwise they may be a typo among the samples, so the file is refused.
"""

import re
from collections.abc import Iterator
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
# The further names may also be a person, a state or an element.
_MAYBE_SUMMARY = re.compile(
    rf"{_SUMMARY.pattern}|(min|max|s\.?[de]|sem|var|%? ?(cv|rsd)|rms|range|count|n|\d\d%){_REMARK}",
    re.IGNORECASE,
)
_MOST_SETTINGS, _MOST_SUMMARIES = 200, 20  # rows; a longer list of either is data
_FOOTER_ROWS_READ, _MOST_QUOTED = 9, 4  # a notice quotes only the first name of a longer footer
_ROWS_SEARCHED = 200  # from the end, for a total that was kept: this bounds the cost
_CONVINCING_RUN = 3  # rows; a shorter run may be a header, so it counts for less
_TITLE_NUMBERS = 3  # a single row with no more numbers than this may be a title
_SAMPLES_PER_SETTING = 4  # where empty rows prove nothing, samples outnumber settings this much
_STATISTIC_RTOL = 0.005  # a statistic may be rounded to three digits


@dataclass(frozen=True, eq=False)
class Block:
    """Where the numbers are: in rows `start:stop` of the `grid`, and in its `numeric` columns."""

    grid: Grid  # with any settings beside the numbers marked as empty
    start: int
    stop: int
    numeric: np.ndarray  # of bool, shape (columns,)
    notices: tuple[Notice, ...]


def find_block(grid: Grid, header_rows: int | None, index_columns: int | None) -> Block:
    """Find the numbers, past any rows and columns given, or say which cell prevents it."""
    top = 0 if header_rows is None else int(np.searchsorted(grid.lines, header_rows, "right"))
    grid, notices = _without_settings(grid, top)
    rows = _rows_against_core(grid, top, index_columns or 0)
    start = rows.find_start() if header_rows is None else top
    stop = rows.find_stop(start)
    rows.check_body(start, stop)
    return Block(grid, start, stop, rows.numeric, (*notices, *rows.notices(start, stop)))


def find_core(kinds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the best run of rows in which no column turns from text to numbers or back.

    `kinds` has shape (rows, columns). Returns the run's rows, and a mask of its columns of numbers.
    """
    rows = np.flatnonzero((kinds != EMPTY).any(axis=1))
    numbers, texts = kinds[rows] == NUMBER, kinds[rows] == TEXT
    if not numbers.any():
        return rows[:0], np.zeros(kinds.shape[1], bool)
    turns = ((numbers[1:] & texts[:-1]) | (texts[1:] & numbers[:-1])).any(axis=1)
    run_of, count = np.append(0, np.cumsum(turns)), numbers.sum(axis=1)
    maybe_setting = (count == 1) & texts.any(axis=1)  # "Gain,2" counts as half a number
    score = np.bincount(run_of, np.where(maybe_setting, 0.5, count))
    score *= np.minimum(np.bincount(run_of, count > 0), _CONVINCING_RUN)
    last_best = np.flatnonzero(score == score.max())[-1]
    core = rows[(run_of == last_best) & (count > 0)]
    return core, _mostly_numbers(kinds[core])


def _mostly_numbers(kinds: np.ndarray) -> np.ndarray:
    numbers, texts = ((kinds == kind).sum(axis=0) for kind in (NUMBER, TEXT))
    return (numbers >= texts) & (numbers > 0)


def _without_settings(grid: Grid, top: int) -> tuple[Grid, list[Notice]]:
    """Blank the columns that list settings beside the numbers, as in "Gain,2,,0.1,0.53"."""
    numbers = grid.kinds[top:] == NUMBER
    score = numbers.sum(axis=0)
    score[1:] += (numbers[:, 1:] & numbers[:, :-1]).sum(axis=0)  # no setting follows a number
    data_column = int(score.argmax())
    rows = top + np.flatnonzero(numbers[:, data_column])
    kinds = grid.kinds[rows]
    used, settings = (kinds != EMPTY).any(axis=0), np.zeros(kinds.shape[1], bool)
    only_words = used & ~(kinds == NUMBER).any(axis=0)
    for key in np.flatnonzero(only_words[:-1] & used[1:]).tolist():
        if not settings[key] and key + 1 != data_column and _is_key(grid, rows, key, data_column):
            settings[key : key + 2] = True
            if (units := key + 2) < len(used) and only_words[units]:
                settings[units] = (kinds[kinds[:, key] != TEXT, units] == EMPTY).all()
    if not settings.any():
        return grid, []
    kinds = np.where(settings, np.int8(EMPTY), grid.kinds)
    if _SUMMARY.fullmatch(grid.texts.get((rows[-1], 0), "")):  # it speaks for the whole row
        kinds[rows[-1], 0] = TEXT
    text = f"columns {runs(np.flatnonzero(settings) + 1)} hold settings and were left out"
    return replace(grid, kinds=kinds), [Notice(f"{grid.name}: {text}")]


def _is_key(grid: Grid, rows: np.ndarray, key: int, data_column: int) -> bool:
    """Tell whether, in these `rows`, column `key` names settings and the next has their values."""
    named, value_kinds = grid.kinds[rows, key] == TEXT, grid.kinds[rows, key + 1]
    if not 0 < named.sum() <= _MOST_SETTINGS or (value_kinds[~named] != EMPTY).any():
        return False
    names = {re.sub(r"[\W\d]", "", grid.texts[row, key]) for row in rows[named].tolist()}
    if len(names - {""}) <= named.sum() / 2:  # dates, or a series such as "well 1", "well 2"
        return False
    length = np.flatnonzero(named)[-1] + 1
    has_header = rows[0] > 0 and grid.kinds[rows[0] - 1, key + 1] == TEXT
    between = grid.kinds[rows, min(key, data_column) : max(key, data_column)]
    if (between != EMPTY).any(axis=0).all():  # no empty column sets them apart from the data
        return length <= len(rows) / 2 and not has_header and named.sum() > 1
    has_times = data_column > key + 2 and all(np.diff(grid.values[rows, data_column - 1].real) > 0)
    typos_allowed = 1 if has_header or not has_times else 0  # if the values are really a signal
    mixed = (value_kinds == TEXT).sum() > typos_allowed
    return named.mean() <= 0.5 or mixed or (length < len(rows) and not has_header)


def _rows_against_core(grid: Grid, top: int, left: int) -> "_Rows":
    """Compare each row with the core, which is sought from row `top` and column `left` on."""
    core, numeric = find_core(grid.kinds[top:, left:])
    if not numeric.any():
        cells = [text for (row, _), text in grid.texts.items() if row >= top]
        example = f"; its last cell is {shortened(cells[-1])!r}" if cells else ""
        raise Refused(f"{grid.name} has no column of numbers{example}")
    rows = _Rows(grid, top + core, np.pad(numeric, (left, 0)))
    # The core may be a stretch in which one column is empty or spoilt, so ask all rows like it.
    numeric = _mostly_numbers(grid.kinds[top:][rows.like_core[top:]])
    stretch = grid.kinds[rows.start : rows.stop]
    numeric &= ((stretch == NUMBER) | (stretch == TEXT)).any(axis=0)
    numeric[:left] = False
    if numeric.any() and not np.array_equal(numeric, rows.numeric):
        return _Rows(grid, top + core, numeric)
    return rows


class _Rows:
    """Masks, shape (rows,), that compare each row of a grid with the `core` rows."""

    def __init__(self, grid: Grid, core: np.ndarray, numeric: np.ndarray) -> None:
        self.grid, self.numeric, self.width = grid, numeric, int(numeric.sum())
        texts = grid.kinds == TEXT
        n_values = ((grid.kinds != EMPTY) & ~texts)[:, numeric].sum(axis=1)
        self.filled = (grid.kinds != EMPTY).any(axis=1)
        self.has_word = texts[:, numeric].any(axis=1)  # where a number should be
        self.has_value = n_values > 0  # a number, or a mark for a missing one

        label_columns = np.flatnonzero(texts[core].mean(axis=0) > 0.5).tolist()
        self.labelled = bool(label_columns)
        self.has_date, self.word_for_date = np.zeros((2, len(texts)), bool)
        if self.labelled:
            self._mark_dates(_middle(core), label_columns[0])
        margin = (np.cumsum(numeric) == 0) & ~texts[core].any(axis=0)  # left of the numbers
        self.like_core = ~self.has_word & ~self.word_for_date & ~texts[:, margin].any(axis=1)
        self.like_core &= n_values > np.median(n_values[core]) / 2

        clean, word_rows = core[~self.has_word[core]], np.flatnonzero(self.has_word)
        self.middle = _middle(clean if len(clean) else core)
        # The stretch start:stop runs from there to the first word among the numbers on each side.
        self.start = int(word_rows[word_rows < self.middle].max(initial=-1)) + 1
        self.stop = int(word_rows[word_rows > self.middle].min(initial=len(texts)))
        # An empty row sets something apart only if the numbers have at most one among them.
        samples = self.start + np.flatnonzero(self.like_core[self.start : self.stop])
        self.gaps_are_rare = not len(samples) or np.sum(~self.filled[samples[0] : samples[-1]]) < 2

    def _mark_dates(self, core_row: int, column: int) -> None:
        """If the core has a date in `column`, mark the rows with one, and with words instead."""
        if STAMP.fullmatch(self.grid.texts.get((core_row, column), "")):
            for row in np.flatnonzero(self.grid.kinds[:, column] == TEXT).tolist():
                if STAMP.fullmatch(text := self.grid.texts[row, column]):
                    self.has_date[row] = True
                else:  # three digits or more may be a mistyped date
                    self.word_for_date[row] = sum(map(str.isdigit, text)) < 3

    def words(self, row: int, among: np.ndarray | bool = True) -> list[str]:
        """Return a row's cells of text, from the columns marked in `among`."""
        columns = np.flatnonzero((self.grid.kinds[row] == TEXT) & among)
        return [self.grid.texts[row, column] for column in columns.tolist()]

    def first_word(self, row: int) -> str:
        return next(iter(self.words(row)), "")

    def follows_gap(self, row: int) -> bool:
        return bool(self.gaps_are_rare and row and not self.filled[row - 1])

    def is_prose(self, row: int) -> bool:
        """Tell whether a row is words that differ, unlike "ERR,ERR", and no attempt at a number."""
        words = self.words(row, self.numeric)
        attempt = self.has_date[row] or (words and re.match(r"[-+]?[.,]?\d", words[0]))
        return not self.has_value[row] and not attempt and len(set(words)) >= min(len(words), 2)

    def count_keys(self, rows: np.ndarray) -> int:
        """Count the different names, like "Gain", that stand where the first numbers should."""
        column = int(np.argmax(self.numeric))
        cells = {self.grid.texts.get((row, column), "") for row in rows.tolist()}
        return sum(1 for c in cells if re.match(r"\W*[^\W\d]{2}", c) and not re.search(r"\.\d", c))

    def find_start(self) -> int:
        """Return the block's first row; refuse the file unless all above it is a heading."""
        may_belong = self.filled & ~self.word_for_date
        may_open = (may_belong & self.has_value)[self.start : self.middle + 1]
        start = self.start + int(may_open.argmax())
        # Under a header, a sample may be missing while its name is there.
        top = start
        while top > self.start and may_belong[top - 1]:
            top -= 1
        if self.has_date[top] or (top and self.has_word[top - 1]):
            start = top
        if len(earlier := np.flatnonzero(self.like_core[: self.start])):
            self._check_earlier_samples(earlier, start)
        above = np.flatnonzero(self.filled[:start])
        if len(above) and self.has_word[row := int(above[-1])]:
            adjoins = self.has_date[row] or not self.follows_gap(start)
            if adjoins and self._is_spoilt_sample(row, above):
                self._refuse(row, header=row)
        return start

    def _check_earlier_samples(self, earlier: np.ndarray, start: int) -> None:
        """Let `earlier` rows like the core's stand above it only as settings, over its header."""
        word_rows = earlier[0] + np.flatnonzero(self.has_word[earlier[0] : start])
        between, n_samples = word_rows[word_rows > earlier[-1]], self.like_core[start:].sum()
        few = len(earlier) <= n_samples
        if few and self._are_settings(earlier, between, n_samples):
            return
        culprit = next((row for row in word_rows if not self.is_prose(row)), word_rows[0])
        self._refuse(int(culprit), int(between[-1]) if few and self.is_prose(between[-1]) else None)

    def _are_settings(self, earlier: np.ndarray, between: np.ndarray, n_samples: int) -> bool:
        """Judge `earlier` rows of numbers by the rows of words `between` them and the samples."""
        headers = [r for r in between if self.is_prose(r) and self._is_all_words(r)]
        if not headers or self.has_date[earlier].any():
            return False
        their_header = self.words(earlier[0] - 1) if earlier[0] else []
        short_list = not their_header and _SAMPLES_PER_SETTING * len(earlier) <= n_samples
        has_gap = not self.filled[earlier[-1] : headers[-1]].all()
        set_apart = has_gap and (self.gaps_are_rare or short_list)
        if self.labelled and (self.width > 1 or set_apart):
            return True
        scattered = all(np.diff(earlier) > 1) and (set_apart or len(between) > 1)
        return self.width > 1 and scattered and their_header != self.words(headers[-1])

    def _is_all_words(self, row: int) -> bool:
        return len(self.words(row, self.numeric)) == self.width

    def _is_spoilt_sample(self, row: int, above: np.ndarray) -> bool:
        """Tell whether `row`, the last of those `above` the numbers, is a sample and no header."""
        words, previous = self.words(row, self.numeric), above[-2:-1]
        # "well 1" over "well 2" and so on is a row of the table, whatever else it holds.
        label, core_label = (re.sub(r"\d+", "0", self.first_word(r)) for r in (row, self.middle))
        in_series = self.labelled and "0" in label and label == core_label
        one_typo = len(words) == 1 and (in_series or SPOILT_NUMBER.fullmatch(words[0]))
        if one_typo or self.has_date[row]:
            return True
        values = self.grid.values[row, self.numeric & (self.grid.kinds[row] == NUMBER)].real
        ends_settings = self.count_keys(above[-2:]) == 2 and self.has_value[previous].all()
        if not len(values) or ends_settings or words[0].endswith((":", "=")):
            return False
        # Numbers may name columns too, as in "x-axis,1,2", unless a header stands over them.
        counting = values[0] in (0, 1) and all(np.diff(values) == 1)
        rising = len(values) > 2 and all(np.diff(values) > 0)
        under_header = any(map(self._is_all_words, previous))
        return under_header or not (counting or rising or len(words) > len(values))

    def find_stop(self, start: int) -> int:
        """Return the row after the block's last: where a footer follows, or else the grid ends."""
        rows = start + np.flatnonzero(self.filled[start:])
        end = int(np.searchsorted(rows, self.stop))
        # Summaries have numbers and no words among them, so they begin before the stretch ends.
        for split in range(max(end - _MOST_SUMMARIES, 1), min(end + 1, len(rows))):
            if self._is_footer(rows[:split], rows[split:]):
                return int(rows[split - 1]) + 1
        return len(self.filled)

    def _is_footer(self, body: np.ndarray, rest: np.ndarray) -> bool:
        """Tell whether the rows after the `body` are summaries or notes, and hold no samples."""
        if not self.words(rest[0]) or self.has_date[rest[0]]:
            return False
        names = [self.first_word(row) for row in rest[: _MOST_SUMMARIES + 1].tolist()]
        if self._are_summaries(body, rest, names):
            return True
        # A title with a number or two in it must not pass for the block, and the rest for a footer.
        body_is_title = len(body) == 1 and len(rest) > 1 and self.width <= _TITLE_NUMBERS
        rest_is_data = sum(name[:1].isdigit() for name in names) >= len(body) / 2
        if body_is_title or rest_is_data or self.like_core[rest].any():
            return False
        return self._are_notes(rest)

    def _are_summaries(self, body: np.ndarray, rest: np.ndarray, names: list[str]) -> bool:
        """Tell whether `rest`, whose first rows have these `names`, sums up the `body`."""
        possible = np.array([bool(_MAYBE_SUMMARY.fullmatch(name)) for name in names])
        n_samples = self.like_core[np.delete(rest, np.flatnonzero(possible))].sum()
        if not possible[0] or n_samples >= possible.sum() or (self.labelled and len(body) == 1):
            return False
        if any(map(_MAYBE_SUMMARY.fullmatch, self.words(body[0]))):  # the table lists statistics
            return False
        if _SUMMARY.fullmatch(names[0]) or self.follows_gap(rest[0]):
            return True
        # "Max" is a statistic above "Min" or "SD", but may be a person above "Mean".
        paired = len(names) > 1 and possible[1] and not _SUMMARY.fullmatch(names[1])
        has_extreme = any(name[:3].lower() in ("min", "max") for name in names)
        distinct = len(set(names)) == len(names)
        return (paired and has_extreme and distinct) or self._is_statistic(rest[0], body)

    def _is_statistic(self, row: int, body: np.ndarray) -> bool:
        """Tell whether a row's last number is an extreme, the count or a spread of those above."""
        column = np.flatnonzero(self.numeric)[-1]
        cell, values = self.grid.values[row, column], self.grid.values[body, column].real
        if len(values := values[np.isfinite(values)]) < 2:
            return False
        with np.errstate(all="ignore"):
            spreads = np.array([values.std(), values.std(ddof=1)])
            known = [values.min(), values.max(), np.ptp(values), len(values), *spreads, *spreads**2]
            return bool(np.isclose(cell, known, rtol=_STATISTIC_RTOL, atol=0).any())

    def _are_notes(self, rest: np.ndarray) -> bool:
        """Tell whether these rows start with an end marker, a setting or a remark."""
        row, words = rest[0], self.words(rest[0])
        if self.word_for_date[row] or MARKER.search(" ".join(words)):
            return True
        if not self.has_word[row]:
            return self.follows_gap(row) and not self.has_value[rest].any()
        single_value = self.follows_gap(row) and np.sum(self.grid.kinds[row] == NUMBER) < 2
        if self.count_keys(rest[:1]) and (single_value or words[0].endswith((":", "="))):
            return True
        if self.has_value[row]:  # two settings in a row are no typo
            return self.count_keys(rest[:2]) == 2
        unlabelled = words == self.words(row, self.numeric)
        return self.follows_gap(row) or (self.width > 1 and unlabelled and self.is_prose(row))

    def notices(self, start: int, stop: int) -> Iterator[Notice]:
        """Name the footer that was left out, and a row like a total that was kept."""
        name, lines = self.grid.name, self.grid.lines
        if len(footer := stop + np.flatnonzero(self.filled[stop:])):
            words = [word for word in map(self.first_word, footer[:_FOOTER_ROWS_READ]) if word]
            quoted = listed(words if len(words) <= _MOST_QUOTED else words[:1])
            first, last = lines[footer[[0, -1]]]
            if first == last:
                yield Notice(f"{name}: row {last} ({quoted}) was left out")
            else:
                yield Notice(f"{name}: rows {first} to {last} ({quoted}) were left out")
        if self.labelled and not self.has_date.any():
            for row in start + np.flatnonzero(self.filled[start:stop])[-_ROWS_SEARCHED:]:
                if _SUMMARY.fullmatch(word := self.first_word(row)):
                    yield Notice(f"{name}: row {lines[row]} ({word!r}) was kept as data")
                    return

    def check_body(self, start: int, stop: int) -> None:
        """Refuse a word or a short row within the block."""
        grid, body = self.grid, self.grid.kinds[start:stop]
        if spoilt := int(np.sum((body == TEXT) & self.numeric)):
            others = f" (nor are {spoilt - 1:,} other cells)" if spoilt > 2 else ""
            self._refuse(start + int(np.argmax(self.has_word[start:stop])), others=others)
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

    def _refuse(self, row: int, header: int | None = None, others: str = "") -> NoReturn:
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


def _middle(rows: np.ndarray) -> int:
    return int(rows[len(rows) // 2])
