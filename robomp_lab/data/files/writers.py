"""Write results: atomically, never over an input, and with users' text kept as text."""

import csv
import io
import math
import os
import re
import secrets
import shutil
import signal
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from robomp_lab.data.files.images.encoding import PICTURE_SUFFIXES as PICTURE_SUFFIXES
from robomp_lab.data.files.images.encoding import image_bytes as image_bytes

StrPath = str | os.PathLike[str]
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
ARRAY_SUFFIXES = (".npy", ".npz", ".mat")
_SHEET = {"rows": 1_048_576, "columns": 16_384}  # the most that Excel opens
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")


def check_outputs(outputs: Iterable[StrPath], inputs: Iterable[StrPath] = ()) -> None:
    """Refuse outputs that cannot be written or that would replace an input or each other.

    Call it before long work, so that a mistyped path costs nothing.
    """
    sources = [Path(source).expanduser() for source in inputs]
    seen = set()
    for output in outputs:
        path = Path(output).expanduser().resolve()
        if path.is_dir():
            raise ValueError(f"the output {output} is a folder; name a file")
        if not path.parent.is_dir():
            raise ValueError(f"the folder of the output {output} does not exist")
        if path.exists() and not os.access(path, os.W_OK):
            raise PermissionError(f"there is no permission to write {output}")
        # A file is replaced by a new one from beside it, but a device is written directly.
        if (path.is_file() or not path.exists()) and not os.access(path.parent, os.W_OK):
            raise PermissionError(f"there is no permission to write in the folder of {output}")
        if path in seen:
            raise ValueError(f"two outputs are both called {output}; give each its own name")
        seen.add(path)
        for source in sources:
            if path.exists() and source.exists() and _is_read_from(path, source):
                raise ValueError(f"the output {output} would replace an input; choose another name")


def check_table_size(path: StrPath | None, rows: int, columns: int = 1) -> None:
    """Refuse a table that is too large for `path`, if that is a workbook.

    `rows` leaves out the header. Call it before long work, with the sizes that are known by then.
    """
    if path is None or not str(path).lower().endswith(".xlsx"):
        return
    for side, count in (("rows", rows + 1), ("columns", columns)):
        if count > _SHEET[side]:
            raise ValueError(
                f"{path} would have {count:,} {side}, but a sheet of Excel holds "
                f"{_SHEET[side]:,}; write a .csv file instead"
            )


def _is_read_from(path: Path, source: Path) -> bool:
    if source.is_dir():
        return path.is_relative_to(source.resolve()) and path.suffix.lower() in PICTURE_SUFFIXES
    return path.samefile(source)


@contextmanager
def atomic_path(path: StrPath) -> Iterator[Path]:
    """Give a temporary path with the same suffix, which replaces `path` if the block succeeds."""
    check_outputs([path])
    target = Path(path).expanduser()
    if target.exists() and not target.is_file():  # a device or a pipe is written, not replaced
        yield target
        return
    target = target.resolve()
    temporary = target.with_name(f".{secrets.token_hex(6)}.partial{Path(path).suffix}")
    with _unwinding_when_terminated():
        try:
            yield temporary
            with temporary.open("rb+") as stream:
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        except OSError as error:
            if str(error.filename) == str(temporary):
                error.filename = os.fspath(path)
            raise
        finally:
            with suppress(OSError):
                temporary.unlink()


@contextmanager
def _unwinding_when_terminated() -> Iterator[None]:
    """Let `finally` run on a signal that would end the process at once, and then end it."""
    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    fatal = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def write_bytes(path: StrPath, data: bytes) -> None:
    """Write `data` to `path` atomically."""
    with atomic_path(path) as temporary:
        temporary.write_bytes(data)


def csv_text(columns: Mapping[str, Iterable[Any]] | Any, *, delimiter: str = ",") -> str:
    """Return a table as CSV with a header, numbers at full precision and NaN as an empty cell.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.

    Parameters
    ----------
    columns : mapping of str to iterable, or DataFrame
        The columns by name, all of one length. A DataFrame's index is not written.
    delimiter : str
        What separates the cells.
    """
    text = io.StringIO()
    # A semicolon separates cells in much of Europe, so text that holds one is quoted too.
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    quoting = csv.writer(text, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in _rows(columns):
        cells = [_csv_cell(cell) for cell in row]
        (quoting if re.search("[;\t\r]", "".join(cells)) else writer).writerow(cells)
    return text.getvalue()


def table_bytes(columns: Mapping[str, Iterable[Any]] | Any, suffix: str = ".csv") -> bytes:
    """Return a table as the content of a .csv, .tsv, .txt or .xlsx file."""
    if suffix.lower() == ".xlsx":
        return _workbook(columns)
    text = csv_text(columns, delimiter="\t" if suffix.lower() == ".tsv" else ",")
    # Without the mark, Excel reads other letters in the machine's legacy code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _rows(columns: Any) -> Iterator[Iterable[Any]]:
    pairs = list(columns.items())
    yield [str(name) for name, _ in pairs]
    for row in zip(*(values for _, values in pairs), strict=True):
        yield [cell.item() if isinstance(cell, np.generic) else cell for cell in row]


def _csv_cell(cell: Any) -> str:
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    if isinstance(cell, int | float | complex):
        return repr(cell)
    return f"'{cell}" if _FORMULA.match(str(cell)) else str(cell)


def _workbook(columns: Any) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def cell_of(value: Any) -> Any:
        if isinstance(value, int | float) and math.isfinite(value):
            return value
        if not (text := value if isinstance(value, str) else _csv_cell(value)):
            return None
        cell = WriteOnlyCell(sheet, text)
        cell.data_type = "s"  # openpyxl would store "=..." as a formula
        return cell

    header, *rows = map(list, _rows(columns))
    check_table_size("the .xlsx", len(rows), len(header))
    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")
    for row in (header, *rows):
        sheet.append([cell_of(value) for value in row])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def array_bytes(arrays: Mapping[str, np.ndarray], suffix: str) -> bytes:
    """Return named arrays as the content of a .npz or .mat file, or the first as a .npy file."""
    stream = io.BytesIO()
    if suffix.lower() == ".mat":
        from scipy.io import savemat

        savemat(stream, dict(arrays), oned_as="column", do_compression=True)
    elif suffix.lower() == ".npz":
        np.savez_compressed(stream, **arrays)  # type: ignore[arg-type]
    else:
        np.save(stream, next(iter(arrays.values())), allow_pickle=False)
    return stream.getvalue()
