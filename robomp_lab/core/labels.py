"""The user's own names for the atoms, and the places of the samples: wavenumbers, seconds, dates.

Labels are a pandas Index if they came from pandas, and otherwise an array. None stands for the
plain numbers 0, 1, 2 and so on. Nothing here loads pandas for a caller who has not.
"""

import sys
from collections.abc import Iterable, KeysView
from typing import Any

import numpy as np

#: A pandas Index or an ndarray of shape (n,), or None.
Labels = Any


def _from_pandas(value: Any, *kinds: str) -> bool:
    pandas = sys.modules.get("pandas")
    return bool(pandas) and isinstance(value, tuple(getattr(pandas, kind) for kind in kinds))


def checked_labels(name: str, labels: Any, count: int | None = None) -> Labels:
    """Return `labels`, which must be `count` in number. An unnamed 0, 1, 2, ... is no label."""
    if labels is None:
        return None
    if _from_pandas(labels, "Index"):
        labels = labels.copy()  # its entries cannot change, but its name can
    elif _from_pandas(labels, "Series"):
        labels = sys.modules["pandas"].Index(labels, copy=True)
    else:
        try:
            labels = np.array(list(labels) if isinstance(labels, KeysView) else labels)
        except ValueError:  # only some of them are tuples
            labels = np.fromiter(labels, object)
        labels.flags.writeable = False  # the steps of a trace share it
    if labels.ndim != 1 or count not in (None, len(labels)):
        wanted = "a sequence of" if count is None else count
        raise ValueError(f"{name} must be {wanted} labels; got shape {labels.shape}")
    numbers = labels.dtype.kind in "iu" and not title_of(labels)
    places = np.arange(len(labels))
    return None if numbers and np.array_equal(np.asarray(labels, float), places) else labels


def pandas_index(labels: Labels, count: int, title: str | None = None) -> Any:
    """Return `count` labels as a new pandas Index, named `title` unless it came from pandas."""
    import pandas as pd

    if isinstance(labels, pd.Index):
        return labels.copy()
    return pd.Index(range(count) if labels is None else labels, name=title)


def columns_of(table: Any) -> Any:
    """Return the columns of a DataFrame, and None for anything else."""
    return table.columns if _from_pandas(table, "DataFrame") else None


def index_of(table: Any) -> Any:
    """Return the index of a Series or a DataFrame, and None for anything else."""
    return table.index if _from_pandas(table, "Series", "DataFrame") else None


def title_of(labels: Labels, default: str = "") -> str:
    """Return the name of a pandas Index, or else `default`."""
    names = [str(name) for name in getattr(labels, "names", ()) if name is not None]
    return ", ".join(names) or default


def texts_of(labels: Labels, places: Iterable[int]) -> list[str]:
    """Write the labels at some places as plain text."""
    return [_text(place if labels is None else labels[place]) for place in places]


def _text(label: Any) -> str:
    if isinstance(label, tuple):  # of a MultiIndex
        return ", ".join(map(_text, label))
    if isinstance(label, np.datetime64):
        return str(np.datetime_as_string(label, unit="auto")).replace("T", " ")
    if isinstance(label, float | np.floating):
        return f"{label:.7g}" if abs(float(label)) < 1e6 else f"{label:.13g}"  # as for Unix times
    return str(label).removesuffix(" 00:00:00") if hasattr(label, "year") else str(label)
