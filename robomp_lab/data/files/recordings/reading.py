"""Read a recording from sound, a table or an array, with the way to write it back."""

import io
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from robomp_lab.data.files.reader import has_axis, select, signal_table
from robomp_lab.data.files.recordings import stored, structure, text, workbook
from robomp_lab.data.files.recordings.recording import Cells, Recording
from robomp_lab.data.files.recordings.sound import read_sound
from robomp_lab.data.files.recordings.times import Clock, beside, calendar, is_clock
from robomp_lab.data.files.shared.limits import Refused
from robomp_lab.data.files.shared.source import (
    NeedsOption,
    Notice,
    OpenFile,
    Source,
    Upload,
    opened,
)
from robomp_lab.data.files.shared.wording import counted, listed
from robomp_lab.data.files.tables.grid import Grid
from robomp_lab.data.files.tables.layout import is_count
from robomp_lab.data.files.tables.options import ReadOptions
from robomp_lab.data.files.tables.reading import quiet_on_infinities, read_table
from robomp_lab.data.files.tables.table import Table, noted, take

# A column that is empty for longer than this at an end began late or stopped early.
_LONGEST_END_GAP = 64
_MOST_CHANNELS = 1024
_SHORTEST = 32  # samples, as `repair` needs
_SET_ASIDE = re.compile(r"(numbers the rows and is not data|was skipped|(was|were) left out)$")


@quiet_on_infinities
def read_recording(
    source: Source, *, nodata: float | str | Iterable[float | str] = (), **options: Any
) -> Recording:
    """Read a recording from WAV, FLAC, text, a workbook, or a NumPy or MATLAB file.

    Parameters
    ----------
    source : path or Upload
        The file. In a table, a time column or a header says which way time runs, and else it runs
        along the longer side.
    nodata : str, or several
        Words that stand for a missing sample, such as "MM". Numbers are for `repair` to take.
    **options
        What settles an ambiguous file; see `ReadOptions`. `columns` chooses the channels. By
        default they are all that hold a signal, and not the time, flags or formulas.

    Returns
    -------
    Recording
    """
    settings = ReadOptions(**options)
    items = nodata if isinstance(nodata, Iterable) and not isinstance(nodata, str) else [nodata]
    words = {w.strip() for item in items if isinstance(item, str) for w in item.split(",")}
    with opened(source) as file:
        if isinstance(file.stream, io.BytesIO) and not isinstance(source, Upload):
            source = Upload(file.name, file.head())  # a pipe cannot be read twice
        if file.kind() == "sound":
            recording = read_sound(source, file, settings)
        else:
            recording = _from_table(source, file, _table(file, settings, words), settings)
    return replace(recording, chosen=settings.columns is not None)


def _table(file: OpenFile, settings: ReadOptions, words: set[str]) -> Table:
    def prepare(grid: Grid) -> Grid:
        return structure.without_half_line(structure.with_gaps_for(words, grid))

    try:
        table = read_table(file, settings, lambda s: len(s) < 3 or 1 in s, prepare=prepare)
    except Refused as error:
        in_first_row = isinstance(error, NeedsOption) and error.choices == ("1",)
        if not error.word or any(map(str.isdigit, error.word)) or in_first_row:
            raise
        cause = f"{error}. If it stands for a missing value, it can be filled"
        raise NeedsOption(cause, "nodata", [",".join([*sorted(words), error.word])]) from None
    if (dtype := table.values.dtype).kind not in "iuf":
        raise Refused(f"{table.name} holds {dtype} values, and a recording needs real numbers")
    return table


def _from_table(source: Source, file: OpenFile, table: Table, settings: ReadOptions) -> Recording:
    dtype = table.values.dtype
    if settings.orientation is None:
        table, orientation = structure.direction(table)
        settings = replace(settings, orientation=orientation)
    table, along = signal_table(table, settings, None)
    n, count = np.moveaxis(table.values, along, 0).shape
    if count > _MOST_CHANNELS:
        raise Refused(f"{table.name} has {count:,} channels; the limit is {_MOST_CHANNELS:,}")
    if n < _SHORTEST <= count:
        other = "columns" if along else "rows"
        cause = f"{table.name} has {counted(n, 'sample')} of {count} channels, too few to judge"
        raise NeedsOption(f"{cause}, unless time runs the other way", "orientation", [other])
    table, clock = _without_time(table, along, settings)
    table, structural = structure.not_samples(file, table, along, clock, settings)
    table = _selected(table, along, settings)

    formulas = workbook.formulas(file, table) if file.kind() == "xlsx" else None
    if settings.columns is None:
        table, formulas = _signals_only(table, along, formulas)
    names, values = _names(table, along), np.moveaxis(table.values, along, 0).copy()
    fixed, notices = _empty_ends(values, names, table.name)
    fixed[structural] = True
    if formulas is not None and formulas.any():
        fixed |= np.moveaxis(formulas, along, 0)
        cells = counted(int(formulas.sum()), "formula")
        notices.append(Notice(f"{table.name}: {cells} among the samples will be left unchanged"))
    if dtype.kind == "f" or dtype.itemsize < 8:  # a float64 holds these exactly
        values = values.astype(dtype, copy=False)
    if table.block is None:
        stored.check(file, table)
    return Recording(
        values,
        names,
        clock.rate if clock else None,
        clock.stamps if clock else None,
        (*map(_as_kept, table.notices), *notices, *(clock.notices(table.name) if clock else ())),
        source,
        partial(_rewrite, table, along, fixed),
        fixed,
    )


def _without_time(table: Table, along: int, settings: ReadOptions) -> tuple[Table, Clock | None]:
    """Find the time, and set it aside unless the user chooses the channels."""
    across, clock = 1 - along, beside(table) if along == 0 else None
    table = structure.naming_the_rest(table, settings)
    if table.values.shape[across] == 1 or settings.index_columns is not None:
        return table, clock
    first, count = table.values.take(0, across), 0
    if clock and is_count(clock.values) and is_clock(first):
        clock = None  # it only numbered the rows
    if found := calendar(np.moveaxis(table.values, across, 0)):
        clock, count = found
    elif has_axis(table, along) or (not clock and is_clock(first)):
        clock, count = clock or Clock(first, first, (table.labels[across] or [""])[0]), 1
    if count and settings.columns is None:
        names = listed(_names(table, along)[:count])
        note = f"{table.name}: took {names} for the time, which is kept as it is"
        table = noted(take(table, across, slice(count, None)), note, "index_columns")
    return table, clock


def _selected(table: Table, along: int, settings: ReadOptions) -> Table:
    chosen = select(table, 1 - along, settings)
    if rest := [name for name in _names(table, along) if name not in _names(chosen, along)]:
        return noted(chosen, f"{table.name}: left {listed(rest, most=len(rest))} alone, as asked")
    return chosen


def _signals_only(
    table: Table, along: int, formulas: np.ndarray | None
) -> tuple[Table, np.ndarray | None]:
    """Leave out the channels in which what stands out is no damage, unless that is all of them."""
    across, names = 1 - along, np.array(_names(table, along), dtype=object)
    channels = np.moveaxis(table.values, across, 0)
    known = [channel[np.isfinite(channel)] for channel in channels]
    reasons = {
        "formulas": formulas is not None and formulas.mean(axis=along) > 0.5,
        "mostly empty cells": [2 * len(k) < channels.shape[1] for k in known],
        "only a few different values, as flags do": [len(np.unique(k)) <= 4 for k in known],
    }
    keep = np.ones(len(names), bool)
    for reason, applies in reasons.items():
        if (left := keep & applies).any() and (keep & ~left).any():
            which = listed(names[left], most=len(names))
            note = f"{table.name}: left {which} alone, for holding {reason}"
            notice = Notice(note, "columns", tuple(table.labels[across] or ()))
            table, keep = replace(table, notices=(*table.notices, notice)), keep & ~left
    return take(table, across, keep), None if formulas is None else formulas.compress(keep, across)


def _as_kept(notice: Notice) -> Notice:
    """Reword a notice of what is not data, since here nothing is dropped from the file."""
    return replace(notice, text=_SET_ASIDE.sub("will be kept unchanged", notice.text))


def _names(table: Table, along: int) -> tuple[str, ...]:
    numbers, kind = _places(table)[1 - along], ("column", "row")[along]
    labels = table.labels[1 - along] or [""] * len(numbers)
    return tuple(label or f"{kind} {n}" for label, n in zip(labels, numbers, strict=True))


def _places(table: Table) -> tuple[np.ndarray, np.ndarray]:
    assert table.numbers is not None  # `signal_table` has numbered them
    return table.numbers


def _empty_ends(
    values: np.ndarray, names: tuple[str, ...], name: str
) -> tuple[np.ndarray, list[Notice]]:
    """Mark where a shorter channel has not begun or has ended, so that nothing is invented."""
    outside, notices = np.zeros(values.shape, bool), []
    for channel, beyond, title in zip(values.T, outside.T, names, strict=True):
        if not len(known := np.flatnonzero(~np.isnan(channel))):
            continue
        for end in (np.s_[: known[0]], np.s_[known[-1] + 1 :]):
            beyond[end] = len(channel[end]) > _LONGEST_END_GAP
        if beyond.any():
            note = f"{title!r} is shorter by {beyond.sum():,} samples, which stay empty"
            notices.append(Notice(f"{name}: {note}"))
    return outside, notices


def _rewrite(
    table: Table, along: int, fixed: np.ndarray, file: OpenFile, signal: np.ndarray, out: BinaryIO
) -> None:
    rows, columns = np.broadcast_arrays(*np.ix_(*_places(table)))
    rows, columns, old = (np.moveaxis(a, along, 0) for a in (rows, columns, table.values))
    cells = Cells(rows, columns, old, signal, (signal != old) & np.isfinite(signal) & ~fixed)
    writer = {"text": text, "xlsx": workbook}.get(file.kind(), stored)
    out.write(writer.rewritten(file, table, cells) if cells.changed.any() else file.head())
