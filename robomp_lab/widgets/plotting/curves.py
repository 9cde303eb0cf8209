"""How a bare `Plot` takes a result: as curves, along the user's own axis if they have one."""

from typing import Any

import numpy as np

from robomp_lab.core.labels import index_of
from robomp_lab.core.results import Fit
from robomp_lab.widgets.base.comparison import as_real, if_as_many
from robomp_lab.widgets.base.contract import Result, has_code
from robomp_lab.widgets.base.theme import Style, styles
from robomp_lab.widgets.plotting.series import Series


def all_series(item: Any) -> bool:
    """Say whether something is a list of Series, and so one drawing."""
    return isinstance(item, list | tuple) and all(isinstance(one, Series) for one in item)


def styled(result: Result) -> list[tuple[Style, Any]]:
    """Pair each part of a result with its style. Those that have coefficients become fits."""
    parts = Result(result.value, label="").parts
    fits = Result({label: one for label, one in parts.items() if has_code(one)}, result.known).fits
    return list(zip(styles(parts), (parts | fits).values(), strict=True))


def curves_of(result: Result) -> list[Series]:
    """Return a result as curves. A fit is drawn as its version of the signal."""
    if all_series(drawn := [result.value] if isinstance(result.value, Series) else result.value):
        return list(drawn)
    drawn = []
    for style, one in styled(result):
        if isinstance(one, Fit):
            one = as_real(np.asarray(result.needs("y")) - one.residual)
        pair = isinstance(one, tuple) and len(one) == 2 and np.ndim(one[0]) == 1
        if not pair and np.ndim(one) != 1:
            raise TypeError(
                "a Plot takes a Series, a vector, a list of Series, or a dict of vectors or of "
                f"(x, y) pairs; got {type(one).__name__} of shape {np.shape(one)}"
            )
        drawn.append(Series.of(style, *(one if pair else (np.arange(len(one)), one))))
    return drawn


def labels_of(result: Result, noun: str) -> dict[str, Any]:
    """Return the keyword of ``draw`` that labels a result, on an axis that is called `noun`."""
    first = next(iter(result.parts.values()), None)
    if (labels := index_of(first)) is None and (noun in ("Sample", "Atom") or result.coded):
        labels = result.atom_names if noun == "Atom" else result.index
        if isinstance(first, np.ndarray):
            labels = if_as_many(labels, first)
    return {"atom_names" if noun == "Atom" else "index": labels}
