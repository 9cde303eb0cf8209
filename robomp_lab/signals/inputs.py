"""Check what `repair` is given: an array or a pandas object, its masks, codes and columns."""

import sys
from collections.abc import Hashable
from contextlib import suppress
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from robomp_lab.core.aliases import Array
from robomp_lab.core.validation import as_numbers
from robomp_lab.signals.survey import SHORTEST


class Settings(NamedTuple):
    """As in `repair`."""

    sensitivity: float
    max_run: int
    narrowest: float | None

    @property
    def cautious(self) -> bool:
        """Whether what recurs, or shows in other channels, is taken to be real."""
        return self.sensitivity < 5


class Table(NamedTuple):
    """A copy of the DataFrame or Series, its `numeric` columns, and its `words` for gaps."""

    given: Any
    numeric: list[int]
    words: list[str]


class Given(NamedTuple):
    """A recording's `values`, with the name and type of each channel and its pandas `table`."""

    values: Array
    names: list[Hashable]
    dtypes: list[np.dtype]
    table: Table | None = None

    @property
    def passed_over(self) -> list[Hashable]:
        """The labels of the columns that hold no numbers."""
        if self.table is None or self.table.given.ndim == 1:
            return []
        numeric = set(self.table.numeric)
        return [name for c, name in enumerate(self.table.given.columns) if c not in numeric]


def as_columns(array: Array) -> Array:
    """Return a view of shape (n, channels)."""
    return array[:, None] if array.ndim == 1 else array


def codes_and_words(nodata: Any) -> tuple[list[float], list[str]]:
    """Split `nodata` into its numbers and its words."""
    items = _several(nodata)
    for item in items:
        if not isinstance(item, Real | str) or isinstance(item, bool):
            raise TypeError(f"nodata must be a number or a word, or several; got {item!r}.")
    numbers = [
        int(i) if isinstance(i, Integral) else float(i) for i in items if isinstance(i, Real)
    ]
    words = [item for item in items if isinstance(item, str)]
    for word in words:
        with suppress(ValueError):
            numbers.append(float(word))
    return numbers, words


def _several(items: Any) -> list[Any]:
    if isinstance(items, str) or not np.iterable(items):
        return [] if items is None else [items]
    return list(items)


def checked(recording: Any, words: list[str] | None = None) -> Given:
    """Return the recording's numbers. In a pandas object, `words` stand for missing samples."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(recording, pandas.DataFrame | pandas.Series):
        given = _from_pandas(recording, words or [])
    else:
        values = as_numbers(
            recording.data if np.ma.is_masked(recording) else recording, "recording"
        )
        count = values.shape[1] if values.ndim == 2 else 1
        given = Given(values, list(range(count)), [values.dtype] * count)
    values = given.values
    if values.dtype.kind not in "iuf":
        problem = f"recording must hold real numbers; got {values.dtype}."
        if values.dtype.kind == "c":
            problem += " Pass its real and imaginary parts as two channels."
        raise TypeError(problem)
    if values.ndim not in (1, 2):
        raise ValueError(f"recording must have shape (n,) or (n, channels); got {values.shape}.")
    if values.ndim == 2 and given.table is None and 0 < len(values) < SHORTEST <= values.shape[1]:
        raise ValueError(
            f"recording has shape {values.shape}, which is {len(values)} samples of "
            f"{values.shape[1]} channels. Time runs down the rows: pass its transpose."
        )
    return given


def _from_pandas(table: Any, words: list[str]) -> Given:
    frame = table.to_frame() if table.ndim == 1 else table
    columns = {}
    for place, (_, column) in enumerate(frame.items()):
        if column.dtype.kind in "biufc":
            columns[place] = as_numbers(column, "recording")
        elif column.dtype.kind in "OU":
            with suppress(TypeError, ValueError):
                cells = column.to_numpy(object)
                gaps = (column.isna() | column.isin(words)).to_numpy()
                columns[place] = np.where(gaps, np.nan, cells).astype(float)
    if not columns:
        raise TypeError(
            "recording has no column of numbers. If a word stands for a missing sample, give it "
            "as nodata."
        )
    values = np.column_stack(list(columns.values()))
    dtypes = []
    for place, column in columns.items():
        declared = frame.dtypes.iloc[place]
        own = np.dtype(getattr(declared, "numpy_dtype", column.dtype))  # nullable integers too
        dtypes.append(own if own.kind in "iuf" else values.dtype)
    names = [frame.columns[place] for place in columns]
    values = values[:, 0] if table.ndim == 1 else values
    return Given(values, names, dtypes, Table(table.copy(), list(columns), words))


def checked_mask(mask: Any, given: Given) -> Array:
    """Return a mask of shape (n,), or of the shape of the values."""
    flags, shape = np.asarray(mask), given.values.shape
    if flags.dtype != bool:
        raise TypeError(f"mask must hold booleans, True at a gap; got {flags.dtype}.")
    if given.table and flags.ndim == 2 and flags.shape == given.table.given.shape:
        return flags[:, given.table.numeric]
    if flags.shape not in (shape, shape[:1]):
        raise ValueError(f"mask must have shape {shape}; got {flags.shape}.")
    return flags


def chosen(columns: Any, names: list[Hashable]) -> set[int]:
    """Return the positions of the channels that `columns` names."""
    wanted = [columns] if isinstance(columns, tuple) and columns in names else _several(columns)
    if unknown := [name for name in wanted if name not in names]:
        raise ValueError(f"columns must be among {names[:20]}; got {unknown[0]!r}.")
    return {place for place, name in enumerate(names) if name in wanted}
