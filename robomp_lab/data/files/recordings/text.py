"""Change some cells of a text file, and keep every other byte."""

import codecs
import math
import re
from contextlib import suppress

import numpy as np

from robomp_lab.data.files.recordings.recording import Cells
from robomp_lab.data.files.recordings.spelling import style
from robomp_lab.data.files.shared.limits import Refused
from robomp_lab.data.files.shared.source import OpenFile
from robomp_lab.data.files.tables.cells import parse
from robomp_lab.data.files.tables.grid import EMPTY, MISSING, Grid
from robomp_lab.data.files.tables.table import Table
from robomp_lab.data.files.tables.text import BRACKETED, COMMENT, INVISIBLE

_LINE = re.compile(r"[^\r\n]*(?:\r+\n|\r|\n|$)")
_CELL = re.compile(r'([ \t\ufeff]*)("?)(.*?)\2([\s\0\x1a]*)', re.DOTALL)


def rewritten(file: OpenFile, table: Table, cells: Cells) -> bytes:
    """Return the file with new numbers in the changed cells, written as their neighbours are."""
    assert table.block is not None
    grid = table.block.grid
    content, codec, errors = _decoded(file, grid.encoding)
    bracketed = BRACKETED.match(INVISIBLE.sub("", content[:1000]))
    document = _Bracketed(content, grid) if bracketed else _Delimited(content, grid)
    words = {text for place, text in grid.texts.items() if grid.kinds[place] == MISSING}
    for channel in np.flatnonzero(cells.changed.any(axis=0)).tolist():
        rows, columns, old, new, changed = (field[:, channel] for field in cells)
        typical = [document[rows[i], columns[i]] for i in cells.typical(channel)]
        _, quotes, bodies, _ = zip(*map(_parts, typical or [""]), strict=True)
        spell = style(list(bodies), grid.decimal)
        for i in np.flatnonzero(changed):
            pad, _, body, end = _parts(cell := document[rows[i], columns[i]])
            if not _holds(body, old[i], grid.decimal, words):
                raise Refused(
                    f"{file.name}, row {rows[i]}, column {columns[i]} cannot be written back; "
                    "save the file as plain CSV first"
                )
            number = spell(float(new[i]))
            quote = '"' if all(quotes) or grid.delimiter in number else ""
            if len(pad) > 1 and not pad.strip(" "):  # numbers that are lined up stay so
                pad = " " * max(len(cell) - len(quote * 2 + number + end), 1)
            document[rows[i], columns[i]] = f"{pad}{quote}{number}{quote}{end}"
    return document.text().encode(codec, errors)


def _decoded(file: OpenFile, encoding: str) -> tuple[str, str, str]:
    """Return the text, and the codec and error handler that give the same bytes back."""
    data, codec = file.head(), codecs.lookup(encoding).name.removesuffix("-sig")
    if codec in ("utf-16", "utf-32"):
        codec += "-be" if data.startswith((codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)) else "-le"
    wide = codec.startswith(("utf-16", "utf-32"))
    errors = "surrogatepass" if wide else "surrogateescape"
    with suppress(UnicodeError):
        if (content := data.decode(codec, errors)).encode(codec, errors) == data:
            return content, codec, errors
    if wide:
        raise Refused(f"{file.name} is not valid {codec}; save it as UTF-8 first")
    return data.decode("latin-1"), "latin-1", "strict"  # a code page with two codes for a letter


def _parts(cell: str) -> tuple[str, ...]:
    """Split a cell into its padding, its quotation mark, its content and what follows."""
    match = _CELL.fullmatch(cell)
    assert match is not None
    return match.groups()


def _holds(body: str, value: float, decimal: str, words: set[str]) -> bool:
    """Make sure that this is the cell that the reader saw, so that no other is overwritten."""
    found = parse(INVISIBLE.sub("", body), decimal)
    if math.isnan(value):
        return found in ("", *words) or (isinstance(found, float) and math.isnan(found))
    return found == value


class _Delimited:
    """A file of rows, whose cells are got and set by their row and column, counted from 1."""

    def __init__(self, content: str, grid: Grid) -> None:
        self.lines, self.grid = _LINE.findall(content), grid
        self.spaced = grid.delimiter == " "
        self.rows: dict[int, tuple[list[str], str]] = {}

    def __getitem__(self, place: tuple[int, int]) -> str:
        cells = self._cells(place[0])
        return (
            cells[place[1] - 1] if place[1] <= len(cells) else " " * (self.spaced and place[1] > 1)
        )

    def __setitem__(self, place: tuple[int, int], cell: str) -> None:
        cells = self._cells(place[0])
        cells += [" nan" if self.spaced else ""] * (place[1] - len(cells))
        cells[place[1] - 1] = cell

    def text(self) -> str:
        for row, (cells, end) in self.rows.items():
            self.lines[row - 1] = ("" if self.spaced else self.grid.delimiter).join(cells) + end
        return "".join(self.lines)

    def _cells(self, row: int) -> list[str]:
        if row not in self.rows:
            # A quoted cell may hold line breaks, and then `row` is the last line of several.
            at = int(np.searchsorted(self.grid.lines, row))
            first = int(self.grid.lines[at - 1]) if at else 0
            while first < row - 1 and COMMENT.match(INVISIBLE.sub("", self.lines[first])):
                first += 1
            record = "".join(self.lines[first:row])
            self.lines[first:row] = [""] * (row - first)
            body = record.rstrip("\r\n \t" if self.spaced else "\r\n")
            self.rows[row] = self._split(body), record[len(body) :]
        return self.rows[row][0]

    def _split(self, record: str) -> list[str]:
        if self.spaced:
            return re.findall(r'[ \t\ufeff]*(?:"[^"]*"[^ \t]*|[^ \t]+)', record)
        mark = re.escape(self.grid.delimiter)
        cell = rf'{mark}([ \ufeff]*"(?:[^"]|"")*"[^{mark}]*|[^{mark}]*)'
        return re.findall(cell, self.grid.delimiter + record)


class _Bracketed:
    """The same for an array as Python, JSON or MATLAB prints it, whose lines mean nothing."""

    def __init__(self, content: str, grid: Grid) -> None:
        head, bracket, rest = content.partition("[")
        self.pieces = re.split(r"([^\s,;\[\]()]+)", rest)
        self.pieces[0] = head + bracket + self.pieces[0]
        self.lines = grid.lines
        self.counts = np.cumsum(grid.kinds != EMPTY).reshape(grid.kinds.shape)

    def __getitem__(self, place: tuple[int, int]) -> str:
        return self.pieces[self._index(*place)]

    def __setitem__(self, place: tuple[int, int], cell: str) -> None:
        self.pieces[self._index(*place)] = cell

    def text(self) -> str:
        return "".join(self.pieces)

    def _index(self, row: int, column: int) -> int:
        return 2 * int(self.counts[np.searchsorted(self.lines, row), column - 1]) - 1
