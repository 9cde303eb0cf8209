"""Split CSV, TSV and other text into cells, whatever its encoding and separator."""

import codecs
import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from robomp_lab.data.files.shared.limits import Refused
from robomp_lab.data.files.shared.source import NeedsOption, Notice, OpenFile
from robomp_lab.data.files.tables.block import find_core
from robomp_lab.data.files.tables.cells import SPELT_DATE, decimal_mark, is_number
from robomp_lab.data.files.tables.grid import EMPTY, NUMBER, TEXT, Grid, build_grid
from robomp_lab.data.files.tables.options import DELIMITERS, ReadOptions

_NO_DELIMITER = "\x1f"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949", "big5"]
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
COMMENT = re.compile(r"\s*(```|sep=.\s*$|[#%]+(\s|$)(?<!\t)(?!\s*[,;]))")
BRACKETED = re.compile(r"\s*(array\()?\[[\s\[]*[-+.\d]")
INVISIBLE = re.compile(r"[\0\x1a\ufeff\u200b]|\x1b\[[\d;]*m")
_INTEGER_OR_DECIMAL_COMMA = re.compile(r"[-+\u2212]?\d+(,\d+([eE][-+]?\d+)?)?")
_PACKED_JCAMP = re.compile(r"##[\w ]+=\s*\(\w\+\+\(")
_SAMPLE_LINES, _SAMPLE_WIDTH = 150, 400


def text_grid(file: OpenFile, options: ReadOptions, one_column_possible: bool) -> Grid:
    """Read a text file's cells; `one_column_possible` says whether 1,5 may be one number."""
    text, encoding, notices = _decode(file, options.encoding)
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
    if _PACKED_JCAMP.search(text):
        raise Refused(f"{file.name} is JCAMP-DX, with several samples to a line; export it as CSV")
    if BRACKETED.match(text):
        text = _unbracket(text)
    lines, decimal = _sample(text), options.decimal
    if options.delimiter is not None:
        separator = DELIMITERS[options.delimiter]
    elif declared := re.match(r'"?sep=(.)"?\n', text):
        separator = declared[1]
    else:
        separator = max(
            (s for s in (*DELIMITERS.values(), _NO_DELIMITER) if _may_separate(s, lines)),
            key=lambda separator: sum(_block_digits(lines, separator)),
        )
        if separator in (",", _NO_DELIMITER) and decimal is None and _is_counted(lines):
            separator = ","
        elif separator == "," and one_column_possible and _is_one_column(text, file.name, decimal):
            separator, decimal = _NO_DELIMITER, ","
    # Each cell ends in one of these, so most files that are too large need not be parsed.
    ends = text.count("\n") + (0 if separator == " " else text.count(separator))
    file.limits.check("values", ends, file.name)
    if decimal is None:
        decimal = "."
        if "," in text and (separator != "," or re.search(r'"[-+(]?[\d.]+,\d', text)):
            decimal, doubtful = _decimal(text, lines, separator, file)
            if doubtful:
                role = "a decimal mark" if decimal == "," else "marking thousands"
                notice = f"{file.name}: the comma in {doubtful!r} was read as {role}"
                notices.append(Notice(notice, "decimal"))
    grid = build_grid(file.name, _rows(text, separator, file), decimal, file.limits, notices)
    return replace(grid, delimiter=separator, decimal=decimal, encoding=encoding)


def _decimal(text: str, lines: list[str], separator: str, file: OpenFile) -> tuple[str, str]:
    """Tell the decimal mark from the block, and from the heading only if that leaves a doubt."""
    top = int(np.argmax(np.array(_block_digits(lines, separator)) > 0))
    heading = [cell for line in lines[:top] for cell in _split(line, separator)]
    usual = "," if separator == ";" else None
    if usual is None:
        with suppress(NeedsOption):
            marked = [cell for cell in heading if re.search("[.,]", cell) and is_number(cell)]
            usual = decimal_mark(marked, file.name, None)[0] if marked else None
    rows = (row for _, row in _rows(text, separator, file) if "".join(row).strip() or len(row) > 1)
    return decimal_mark((cell for row in islice(rows, top, None) for cell in row), file.name, usual)


def _decode(file: OpenFile, encoding: str | None) -> tuple[str, str, list[Notice]]:
    data = file.head()
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    if encoding is not None and marked is None:
        try:
            return data.decode(encoding), encoding, []
        except LookupError:
            raise ValueError(f"encoding must be a name such as cp1252, got {encoding!r}") from None
        except UnicodeError:
            cause = f"{file.name} is not written in {encoding}"
            raise NeedsOption(cause, "encoding", ["utf-8", *CODE_PAGES]) from None
    head = data[:2000]
    # UTF-16 has a NUL beside each digit. Runs of them only pad a name to its field's width.
    unpadded = re.sub(rb"\0{4,}", lambda run: b"\0" * (len(run[0]) % 2), head)
    for offset, codec in enumerate(("utf-16-be", "utf-16-le")):
        if marked is None and unpadded[offset::2].count(0) > 0.3 * len(unpadded):
            marked = codec
    sample = head.decode(marked or "latin-1", errors="replace")
    sample = re.sub(r"(?<=[ -~]{2})\0+(?=[ -~\t\r\n]{2}|$)", "", sample)
    if len(re.findall("[\0-\x08\x0e-\x19\ufffd]", sample)) > 2 + len(sample) // 50:
        raise Refused(
            f"{file.name} is not in a known format; use CSV or other text, .xlsx, .npy, .npz, "
            ".mat, WAV, FLAC, PNG, JPEG, TIFF or PGM"
        )
    codec, notices = marked or "utf-8", []
    try:
        text = data.decode(codec)
    except UnicodeError:
        # Digits are the same in every code page, so a wrong guess can spoil only names.
        codec = marked or _code_page(data)
        text = data.decode(codec, errors="replace")
        notices = [Notice(f"{file.name} is not valid UTF-8 and was read as {codec}", "encoding")]
    return INVISIBLE.sub("", text), codec, notices


def _code_page(data: bytes) -> str:
    words = b" ".join(
        m[0] for m in islice(re.finditer(rb"[A-z]{0,20}[\x80-\xff]+[A-z]*", data), 500)
    )
    # In Western text, accented letters stand alone among plain ones.
    if not re.search(rb"[\x80-\xff]{3}", words):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding


def _unbracket(text: str) -> str:
    """Turn an array as Python, JSON or MATLAB prints it into one line for each row."""
    text = re.sub(r"\s+", " ", text).strip().removeprefix("array(").rstrip(");")
    rows = re.split(r"\] ?,? ?\[|;", text)
    return "\n".join(row.strip("[] ") for row in rows)


def _lines(text: str, start: int = 0) -> Iterator[str]:
    """Give the lines that are not comments, without a second copy of the text."""
    return (m[0] for m in _LINE.finditer(text, start) if not COMMENT.match(m[0]))


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip(" ")
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _sample(text: str) -> list[str]:
    """Return the first lines, and some later ones in case the heading is longer."""
    lines = list(islice((line for line in _lines(text) if line.strip()), _SAMPLE_LINES))
    if len(lines) == _SAMPLE_LINES:
        lines += list(islice(_lines(text, len(text) // 2), 21))[1:]
        lines += list(_lines(text, max(len(text) - 10 * _SAMPLE_WIDTH, 0)))[1:][-20:]
    return [SPELT_DATE.sub("date", line[:_SAMPLE_WIDTH].rstrip("\n")) for line in lines]


def _may_separate(separator: str, lines: list[str]) -> bool:
    return separator in (" ", _NO_DELIMITER) or any(separator in line for line in lines)


def _block_digits(lines: list[str], separator: str) -> list[float]:
    """Count each line's digits that lie in the block of numbers which `separator` yields."""
    rows = [_split(line, separator) for line in lines]
    kinds = np.full((len(rows), max(map(len, rows), default=0)), EMPTY)
    for kind, row in zip(kinds, rows, strict=True):
        kind[: len(row)] = [NUMBER if is_number(c) else TEXT if c.strip() else EMPTY for c in row]
    numeric, digits = find_core(kinds)[1], []
    for line, row, kind in zip(lines, rows, kinds, strict=True):
        numbers = [row[column] for column in np.flatnonzero(numeric & (kind == NUMBER))]
        # "Day 1,17" is a name and a number, not two words.
        parts = numbers if separator == " " and "," in line else row
        split = len(parts) > 1 or separator == _NO_DELIMITER
        alike = len(numbers) > np.sum(kind[numeric] == TEXT)
        worth = 0.1 if re.search(r"[^\W\d][])]?[:=]\s", line) else 1  # "Gain: 4" is a setting
        digits.append(worth * sum(map(str.isdigit, "".join(numbers))) if split and alike else 0)
    return digits


def _is_one_column(text: str, name: str, decimal: str | None) -> bool:
    """Tell one column with decimal commas from two columns of whole numbers."""
    header, pairs = "", []
    for line in islice(_lines(text), 5000):
        if _INTEGER_OR_DECIMAL_COMMA.fullmatch(line := line.strip()):
            pairs.append(line.partition(",")[::2])
        elif pairs and "," in line:
            return False
        elif line and not pairs:
            header = line
    if decimal or not any(fraction for _, fraction in pairs):
        return bool(pairs) and decimal == ","
    if any(units == "-0" or re.match(r"0\d|$", fraction) for units, fraction in pairs):
        return True
    if "," in header or len(pairs) == 1 or _is_ramp([units for units, _ in pairs]):
        return False
    if header and any(len(fraction) != 3 for _, fraction in pairs):
        return True
    cause = f"in {name}, {','.join(pairs[0])!r} may be one number with a decimal comma, or two"
    raise NeedsOption(cause, "decimal", ",.")


def _is_counted(lines: list[str]) -> bool:
    """Recognise numbered whole numbers, which a short row makes look like decimal commas."""
    rows = [line for line in lines[:_SAMPLE_LINES] if re.fullmatch(r"\d+(,\d+)?", line)]
    paired = sum("," in row for row in rows)
    return len(rows) > paired > max(2, len(rows) / 2) and _is_ramp(
        [row.partition(",")[0] for row in rows]
    )


def _is_ramp(integers: list[str]) -> bool:
    steps = np.diff([float(text.replace("\u2212", "-")) for text in integers])
    return len(steps) > 1 and steps[0] > 0 and bool(np.all(steps == steps[0]))


def _rows(text: str, separator: str, file: OpenFile) -> Iterator[tuple[int, list[str]]]:
    number = 0

    def source() -> Iterator[str]:
        nonlocal number
        started = False
        for number, match in enumerate(_LINE.finditer(text), 1):  # noqa: B007
            if COMMENT.match(line := match[0]):
                continue
            if separator == " ":
                line = line.replace("\t", " ").strip()
                file.limits.check("values", line.count(" "), file.name)
            # pandas writes a missing value in a lone column so, to tell it from an empty line.
            yield "nan" if started and line.strip() == '""' else line
            started = started or (len(line) < 40 and is_number(line))

    try:
        for row in csv.reader(source(), delimiter=separator, skipinitialspace=True):
            yield number, row
    except csv.Error:
        raise Refused(f"{file.name}, row {number}: a quotation mark is never closed") from None
