"""Read a dictionary, signals or an image from a file of any format."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robomp_lab.core.checks import whole
from robomp_lab.data.files.images.decoding import decode
from robomp_lab.data.files.images.picture import Picture, split_channels
from robomp_lab.data.files.shared.limits import Refused
from robomp_lab.data.files.shared.source import NeedsOption, Notice, Source, opened
from robomp_lab.data.files.shared.wording import clean_name, counted, dimensions, listed, runs
from robomp_lab.data.files.tables.grid import NUMBER
from robomp_lab.data.files.tables.layout import is_count, is_ramp, is_scale
from robomp_lab.data.files.tables.options import CHOICES, ReadOptions
from robomp_lab.data.files.tables.reading import quiet_on_infinities, read_table
from robomp_lab.data.files.tables.table import Table, blank, compact, noted, take

_AXES = ("row", "column")


@dataclass(frozen=True, eq=False)
class Dictionary:
    """A dictionary as it was read.

    Attributes
    ----------
    values : ndarray of shape (m, n), or (m, n, 4) for quaternions
        The atoms, as columns.
    names : tuple of str, or None
        The atoms' names, if the file has them.
    notices : tuple of Notice
        What the reader decided or left out.
    """

    values: np.ndarray
    names: tuple[str, ...] | None = None
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True, eq=False)
class Signals:
    """One or more signals as they were read.

    Attributes
    ----------
    values : ndarray of shape (n_signals, m), or (n_signals, m, 4) for quaternions
        The signals, as rows, with NaN where a sample is missing.
    names : tuple of str
        The signals' names: the file's own, or "signal 1", "signal 2" and so on.
    notices : tuple of Notice
        What the reader decided or left out.
    whole : Signals or None
        The longer signals that these are the windows of.
    """

    values: np.ndarray
    names: tuple[str, ...]
    notices: tuple[Notice, ...] = ()
    whole: "Signals | None" = None

    @property
    def hidden(self) -> np.ndarray:
        """The missing samples, as booleans of shape (n_signals, m)."""
        return np.isnan(self.values).reshape(*self.values.shape[:2], -1).any(axis=2)

    def windows(self, length: int) -> "Signals":
        """Cut signals of more than `length` samples into windows, the last padded with NaN."""
        m, parts = self.values.shape[1], self.values.shape[2:]
        if m <= whole("length", length, 1):
            return self
        padding = [(0, 0), (0, -m % length), *[(0, 0)] * len(parts)]
        values = np.pad(self.values, padding, constant_values=np.nan).reshape(-1, length, *parts)
        names = [
            f"{name}, samples {start} to {min(start + length, m) - 1}"
            for name in self.names
            for start in range(0, m, length)
        ]
        return Signals(values, tuple(names), self.notices, self)


@quiet_on_infinities
def read_dictionary(source: Source, **options: Any) -> Dictionary:
    """Read a dictionary from text, a workbook, or a NumPy or MATLAB file.

    Parameters
    ----------
    source : path or Upload
        The file. Its columns are the atoms, unless ``orientation="rows"``.
    **options
        What settles an ambiguous file; see `ReadOptions`.

    Returns
    -------
    Dictionary

    Raises
    ------
    NeedsOption
        If the file can be read in several ways.
    """
    settings = ReadOptions(**options)
    with opened(source) as file:
        table = read_table(file, settings, _is_matrix, one_column_possible=False)
    table = _as_matrix(table, quaternions=table.values.shape[2:] == (4,))
    if table.numbers and (gaps := _inside(~blank(table, 1)) & blank(table, 1)).any():
        table = noted(table, f"{table.name}: skipped empty column {listed(table.numbers[1][gaps])}")
    table = compact(table)
    if settings.index_columns is None and table.blank and not table.labels[1]:
        first, rest = table.values[:, 0], table.values[:, 1:]
        if len(first) > 2 and is_count(first) and (rest.real % 1 > 0).any():
            text = f"{table.name}: column 1 numbers the rows and is not an atom"
            table = noted(take(table, 1, slice(1, None)), text, "index_columns")
    for axis, option in enumerate(("header_rows", "index_columns")):
        settled = getattr(settings, option) is not None or (table.labels[1], table.indexed)[axis]
        if table.blank and not settled and is_ramp(table.values.take(0, axis)):
            text = f"the first {_AXES[axis]} rises in even steps, and was kept as data"
            table = noted(table, f"{table.name}: {text}", option)
    axis = 0 if settings.orientation == "rows" else 1
    table = select(table, axis, settings)
    _refuse(table, ~np.isfinite(table.values), "a dictionary needs a finite number in every cell")
    values = table.values if axis else table.values.swapaxes(0, 1)
    return Dictionary(np.ascontiguousarray(values), table.labels[axis], table.notices)


@quiet_on_infinities
def read_signals(
    source: Source, dictionary_shape: tuple[int, ...] | None = None, **options: Any
) -> Signals:
    """Read one or more signals from text, a workbook, or a NumPy or MATLAB file.

    Parameters
    ----------
    source : path or Upload
        The file, with each signal in a row or in a column.
    dictionary_shape : tuple of int, optional
        The shape of the dictionary that the signals belong to. Its number of rows settles the
        orientation, and whether an empty row is a missing sample.
    **options
        What settles an ambiguous file; see `ReadOptions`.

    Returns
    -------
    Signals

    Raises
    ------
    NeedsOption
        If the file can be read in several ways.
    """
    settings = ReadOptions(**options)
    length = dictionary_shape[0] if dictionary_shape else None

    def suits(shape: tuple[int, ...]) -> bool:
        is_dictionary = len(shape) > 1 and shape == dictionary_shape
        return length is None or (length in shape and not is_dictionary)

    with opened(source) as file:
        table = read_table(file, settings, suits)
    table, along = signal_table(table, settings, dictionary_shape)
    across = 1 - along
    if settings.index_columns is None and settings.columns is None and has_axis(table, along):
        text = f"{table.name}: the first {_AXES[across]} is taken for the time, not for a signal"
        table = noted(take(table, across, slice(1, None)), text, "index_columns")
    table = select(table, across, settings)
    _refuse(table, np.isinf(table.values), "leave the cell empty or write NaN to hide that sample")

    values = np.ascontiguousarray(np.moveaxis(table.values, across, 0))
    labels = table.labels[across] or [""] * len(values)
    names = np.array([label or f"signal {i}" for i, label in enumerate(labels, 1)], dtype=object)
    hidden = Signals(values, ()).hidden
    if (void := hidden.all(axis=1)).all():
        raise Refused(f"{table.name} has no value in {listed(names)}")
    if void.any():
        table = noted(table, f"{table.name}: skipped {listed(names[void])}, which had no values")
    if count := int(hidden[~void].sum()):
        where = runs(np.flatnonzero(hidden[~void].any(axis=0)))
        text = f"{counted(count, 'value')} missing and hidden from the fit, at index {where}"
        table = noted(table, f"{table.name}: {text}")
    return Signals(values[~void], tuple(names[~void]), table.notices)


@quiet_on_infinities
def read_image(source: Source, **options: Any) -> Picture:
    """Read an image from PNG, JPEG, TIFF or PGM, or from an array in any other format.

    Parameters
    ----------
    source : path or Upload
        The file.
    **options
        What settles an ambiguous file; see `ReadOptions`.

    Returns
    -------
    Picture
        Upright, at the file's own depth, with any transparency set apart.
    """
    settings = ReadOptions(**options)
    with opened(source) as file:
        if file.kind() == "image":
            return decode(file, settings.page)
        table = read_table(file, settings, _is_matrix, one_column_possible=False)
    table = compact(table)
    if np.iscomplexobj(table.values):
        raise Refused(f"{table.name} is complex, and an image must be real")
    picture = split_channels(table.values, table.name)
    if count := int(picture.missing.sum()):
        table = noted(table, f"{table.name}: {counted(count, 'pixel')} missing, to be filled in")
    return replace(picture, notices=(*table.notices, *picture.notices))


def signal_table(
    table: Table, settings: ReadOptions, dictionary_shape: tuple[int, ...] | None
) -> tuple[Table, int]:
    """Return the samples of a table with their places in the file, and the axis they run along."""
    quaternions = len(dictionary_shape or ()) == 3
    if quaternions and table.values.ndim == 2:
        table = Table(table.name, compact(table).values[:, None], notices=table.notices)
    table = _as_matrix(table, quaternions)
    rows, columns = (np.arange(1, side + 1) for side in table.values.shape[:2])
    table = replace(table, numbers=table.numbers or (rows, columns))
    along = _sample_axis(table, settings, dictionary_shape)
    table = _samples(table, along, dictionary_shape[0] if dictionary_shape else None, settings)
    return take(table, 1 - along, ~blank(table, 1 - along)), along


def _is_matrix(shape: tuple[int, ...]) -> bool:
    return len(shape) > 1 and min(shape[:2]) > 1


def _as_matrix(table: Table, quaternions: bool) -> Table:
    values = table.values
    if not quaternions and values.ndim != 2:
        values = values.squeeze()
        values = values.reshape(-1, 1) if values.ndim < 2 else values
    if values.shape[2:] != ((4,) if quaternions else ()):
        needed = "4 numbers for each sample" if quaternions else "a vector or a matrix"
        raise Refused(f"{table.name} has shape {dimensions(table.values.shape)}, not {needed}")
    number = complex if np.iscomplexobj(values) else float
    return replace(table, values=values.astype(number, copy=False))


def _inside(filled: np.ndarray) -> np.ndarray:
    return (np.cumsum(filled) > 0) & (np.cumsum(filled[::-1])[::-1] > 0)


def select(table: Table, axis: int, settings: ReadOptions) -> Table:
    """Keep the rows or columns that the option `columns` names."""
    if settings.columns is None:
        return table
    names = [name.casefold() for name in table.labels[axis] or ()]
    count, index = table.values.shape[axis], []
    for wanted in (clean_name(str(column)) for column in settings.columns):
        if wanted in (table.labels[axis] or ()):
            index.append((table.labels[axis] or ()).index(wanted))
        elif wanted.casefold() in names:
            index.append(names.index(wanted.casefold()))
        elif wanted.isdecimal() and 1 <= int(wanted) <= count:
            index.append(int(wanted) - 1)
        else:
            cause = f"{table.name} has no {_AXES[axis]} of data called {wanted!r}"
            raise NeedsOption(cause, "columns", table.labels[axis] or range(1, count + 1))
    return take(table, axis, index)


def _refuse(table: Table, bad: np.ndarray, advice: str) -> None:
    if bad.any():
        where = np.unravel_index(np.argmax(bad), bad.shape)
        row, column = (
            table.numbers[a][where[a]] if table.numbers else where[a] + 1 for a in (0, 1)
        )
        what = "is infinite" if np.isinf(table.values[where]) else "has no number"
        raise Refused(f"{table.name}, row {row}, column {column} {what}; {advice}")


def has_axis(table: Table, along: int) -> bool:
    """Tell whether the first of several would-be signals is their time or sample number."""
    if table.values.ndim > 2 or table.values.shape[1 - along] < 2 or table.indexed:
        return False
    first = table.values.take(0, 1 - along)[~blank(table, along)]
    name = (table.labels[1 - along] or [""])[0].lower()
    # An uneven or falling scale must be long, or under a heading, and unlike what it measures.
    headed = table.numbers and table.numbers[0][0] > 2
    likely = not along and table.block and (len(first) >= 30 or headed)
    if likely and name in ("", "nm", "cm-1", "wave") and is_scale(first):
        return is_ramp(first) or not is_scale(table.values[~blank(table, 0), 1])
    named = name in ("t", "x")
    return is_ramp(first) or (named and len(first) > 2 and bool(np.all(np.diff(first.real) > 0)))


def _readings(table: Table, axis: int, settings: ReadOptions) -> list[np.ndarray]:
    """List the ways to take samples along an axis, which differ in the empty ones they keep."""
    filled = ~blank(table, axis)
    after_first, before_last = np.cumsum(filled) > 0, np.cumsum(filled[::-1])[::-1] > 0
    hiding = [before_last, _inside(filled), after_first, np.ones_like(filled)]
    if settings.empty_rows:
        return hiding if settings.empty_rows == "hide" else [filled]
    return [filled, *hiding]


def _sample_axis(table: Table, settings: ReadOptions, shape: tuple[int, ...] | None) -> int:
    sides = [int((~blank(table, axis)).sum()) for axis in (0, 1)]
    axes = [0, 1] if settings.orientation is None else [int(settings.orientation == "rows")]
    if shape:
        fitting = [axis for axis in axes if sides[axis] == shape[0]] or [
            axis
            for axis in axes
            if any(way.sum() == shape[0] for way in _readings(table, axis, settings))
            or _starts_with_title(table, axis, shape[0], settings)
        ]
        if not fitting:
            found = counted(max(sides), "sample") if 1 in sides else f"{dimensions(sides)} values"
            if len(shape) == 1:
                raise Refused(f"{table.name} has {found}, and {shape[0]} are needed")
            cause = f"{table.name} has {found}, but the dictionary is {dimensions(shape)}"
            if any(sides[axis] == shape[1] for axis in axes):
                cause += ", so its atoms may be its rows"
                raise NeedsOption(cause, "orientation", ["rows"], role="dictionary")
            raise Refused(f"{cause}: a signal needs one sample for each of its {shape[0]} rows")
        axes = fitting
    if len(axes) == 1 or 1 in sides:
        return max(axes, key=lambda axis: sides[axis])
    dense = compact(table)
    rows_named, columns_named = (_are_names(labels) for labels in table.labels)
    # What has settings above it comes from an instrument, and those write columns.
    above = table.block.grid.kinds[: table.block.start] if table.block else np.zeros(0)
    headed = columns_named or (len(above) > 1 and bool(np.any(above == NUMBER)))
    hints = (
        table.indexed or has_axis(dense, 0) or (headed and sides[0] > sides[1]),
        has_axis(dense, 1) or (rows_named and sides[1] > sides[0]),
    )
    if hints[0] != hints[1] and not (table.indexed and sides[0] <= sides[1] and not columns_named):
        return hints.index(True)
    cause = f"{table.name} has {dimensions(sides)} values, so each signal may be a column or a row"
    raise NeedsOption(cause, "orientation", CHOICES["orientation"])


def _are_names(labels: tuple[str, ...] | None) -> bool:
    return any(label and not label.isdecimal() for label in labels or ())


def _starts_with_title(table: Table, axis: int, length: int, settings: ReadOptions) -> bool:
    """Tell whether a column is one too long because pandas wrote its default name, 0, above it."""
    if axis or not table.blank or table.labels[1] or settings.header_rows is not None:
        return False
    rows = table.values[~table.blank[0]][:, ~table.blank[1]]
    return len(rows) == length + 1 and rows[0, 0] == 0 and is_count(rows[0])


def _samples(table: Table, along: int, length: int | None, settings: ReadOptions) -> Table:
    ways = _readings(table, along, settings)
    filled = ~blank(table, along)
    if length is None:
        # In a lone column, an empty cell and an empty line look the same. Double spacing aside,
        # it is taken for the cell, which keeps the later samples in their places.
        lone = (~blank(table, 1 - along)).sum() == 1 and table.labels[along] is None
        spaced = np.all(np.diff(np.flatnonzero(filled)) == 2) and filled.sum() > 3
        way = _inside(filled) if lone and not spaced and not settings.empty_rows else ways[0]
        if lone and not way[0] and not settings.empty_rows:
            text = f"{table.name}: the empty cells before the first number are not samples"
            table = noted(table, text, "empty_rows")
    elif not (ways := [way for way in ways if way.sum() == length]):
        filled[np.argmax(filled)] = False
        text = f"{table.name}: the first row was taken as a header"
        return noted(take(table, along, filled), text, "header_rows")
    else:
        way = ways[0]
    if (empty := int((way & ~filled).sum())) and not settings.empty_rows:
        text = f"{table.name}: took {counted(empty, 'empty ' + _AXES[along])} as missing samples"
        table = noted(table, text, "empty_rows")
    return take(table, along, way)
