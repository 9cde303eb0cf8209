"""Split CSV, TSV and other text into cells, whatever its encoding and separator."""

import codecs
import csv
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from robomp_lab.data.files.cells import decimal_mark, is_number
from robomp_lab.data.files.grid import Grid, build_grid
from robomp_lab.data.files.limits import Refused
from robomp_lab.data.files.source import NeedsOption, Notice, OpenFile

#: In the order of preference: a rarer character is less likely to be there by chance.
DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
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
_COMMENT = re.compile(r"\s*(```|sep=.\s*$|[#%]+(\s|$)(?<!\t)(?!\s*[,;]))")
_INTEGER_OR_DECIMAL_COMMA = re.compile(r"[-+\u2212]?\d+(,\d+([eE][-+]?\d+)?)?")
_SAMPLE_LINES, _SAMPLE_WIDTH = 200, 400


def text_grid(
    file: OpenFile,
    *,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    one_column_possible: bool,
) -> Grid:
    """Read a text file's cells; `one_column_possible` says whether 1,5 may be one number."""
    text, notices = _decode(file, encoding)
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text
    if re.match(r"\s*(array\()?\[+\s*[-+.\d]", text):
        text = _unbracket(text)
    lines = list(islice((s for s in _lines(text) if s.strip()), _SAMPLE_LINES))
    if delimiter is not None:
        separator = DELIMITERS[delimiter]
    elif declared := re.match(r'"?sep=(.)"?\n', text):
        separator = declared[1]
    else:
        separator = _separator([line[:_SAMPLE_WIDTH].rstrip("\n") for line in lines])
        if separator == "," and one_column_possible and _is_one_column(text, file.name, decimal):
            separator, decimal = _NO_DELIMITER, ","
    # Each cell ends in one of these, so most files that are too large need not be parsed.
    ends = text.count("\n") + (0 if separator == " " else text.count(separator))
    file.limits.check("values", ends, file.name)
    if decimal is None:
        decimal = "."
        if "," in text and (separator != "," or re.search(r'"[-+(]?[\d.]+,\d', text)):
            cells = (cell for _, row in _rows(text, separator, file) for cell in row)
            decimal, doubtful = decimal_mark(cells, file.name, "," if separator == ";" else None)
            if doubtful:
                notice = f"{file.name}: the comma in {doubtful!r} was read as a decimal mark"
                notices.append(Notice(notice, "decimal"))
    return build_grid(file.name, _rows(text, separator, file), decimal, file.limits, notices)


def _decode(file: OpenFile, encoding: str | None) -> tuple[str, list[Notice]]:
    data = file.head()
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    if encoding is not None and marked is None:
        try:
            return data.decode(encoding), []
        except LookupError:
            raise ValueError(f"encoding must be a name such as cp1252, got {encoding!r}") from None
        except UnicodeError:
            cause = f"{file.name} is not written in {encoding}"
            raise NeedsOption(cause, "encoding", ["utf-8", *CODE_PAGES]) from None
    head = data[:2000]
    for offset, codec in enumerate(("utf-16-be", "utf-16-le")):
        if marked is None and head[offset::2].count(0) > 0.3 * len(head):
            marked = codec
    sample = head.decode(marked or "latin-1", errors="replace")
    if len(re.findall("[\0-\x08\x0e-\x19\ufffd]", sample)) > 2 + len(sample) // 50:
        raise Refused(
            f"{file.name} is not in a known format; use CSV or other text, .xlsx, .npy, .npz, "
            ".mat, PNG, JPEG, TIFF or PGM"
        )
    notices = []
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeError:
        # Digits are the same in every code page, so a wrong guess can spoil only names.
        codec = marked or _code_page(data)
        text = data.decode(codec, errors="replace")
        notices = [Notice(f"{file.name} is not valid UTF-8 and was read as {codec}", "encoding")]
    return re.sub(r"[\0\x1a\ufeff\u200b]|\x1b\[[\d;]*m", "", text), notices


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


def _lines(text: str) -> Iterator[str]:
    """Give the lines that are not comments, without a second copy of the text."""
    return (m[0] for m in _LINE.finditer(text) if not _COMMENT.match(m[0]))


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip(" ")
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _separator(lines: list[str]) -> str:
    """Choose the character that leaves the most digits inside cells that are numbers."""

    def digits(text: str) -> int:
        return sum(map(str.isdigit, text))

    def score(separator: str) -> int:
        total = 0
        for line in lines:
            cells = _split(line, separator)
            numbers = [cell for cell in cells if is_number(cell)]
            # "Day 1,17" is a name and a number, not two words.
            parts = numbers if separator == " " and "," in line else cells
            if len(parts) > 1 or separator == _NO_DELIMITER:
                total += digits("".join(numbers))
        return total

    present = [s for s in DELIMITERS.values() if s == " " or any(s in line for line in lines)]
    return max([*present, _NO_DELIMITER], key=score)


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


def _is_ramp(integers: list[str]) -> bool:
    steps = np.diff([float(text.replace("\u2212", "-")) for text in integers])
    return len(steps) > 1 and steps[0] > 0 and bool(np.all(steps == steps[0]))


def _rows(text: str, separator: str, file: OpenFile) -> Iterator[tuple[int, list[str]]]:
    number = 0

    def source() -> Iterator[str]:
        nonlocal number
        started = False
        for number, match in enumerate(_LINE.finditer(text), 1):  # noqa: B007
            if _COMMENT.match(line := match[0]):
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
