"""One table of numbers from a file of any format."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robomp_lab.data.files.shared import arrays
from robomp_lab.data.files.shared.limits import Refused
from robomp_lab.data.files.shared.source import NeedsOption, Notice, OpenFile
from robomp_lab.data.files.shared.wording import clean_name, listed
from robomp_lab.data.files.tables.excel import sheet_grids
from robomp_lab.data.files.tables.grid import Grid
from robomp_lab.data.files.tables.layout import find_table, has_numbers
from robomp_lab.data.files.tables.options import ReadOptions
from robomp_lab.data.files.tables.table import Table
from robomp_lab.data.files.tables.text import text_grid

#: For readers: a guess at the layout may meet an infinite cell, which is dealt with afterwards.
quiet_on_infinities = np.errstate(invalid="ignore", over="ignore")


def read_table(
    file: OpenFile,
    options: ReadOptions,
    suits: Callable[[tuple[int, ...]], bool],
    *,
    one_column_possible: bool = True,
    prepare: Callable[[Grid], Grid] = lambda grid: grid,
) -> Table:
    """Read the file's table; among several, the only one whose shape `suits`.

    `prepare` may change the cells of text or of a sheet before the numbers are looked for.
    """
    kind = file.kind()
    if kind == "image":
        raise Refused(f"{file.name} is an image, and a table or an array of numbers is needed here")
    if kind == "sound":
        raise Refused(f"{file.name} is sound, which only repair reads; a table is needed here")
    if kind == "text":
        grid = prepare(text_grid(file, options, one_column_possible))
        return find_table(grid, options.header_rows, options.index_columns)
    wanted = None if options.variable is None else clean_name(options.variable)
    if kind == "xlsx":
        grids = {t: prepare(grid) for t, grid in sheet_grids(file, wanted, options.decimal).items()}
        shapes = {}
        for title, grid in grids.items():
            if has_numbers(grid):
                try:
                    shapes[title] = find_table(grid, None, None).values.shape
                except Refused:
                    shapes[title] = ()
        shapes = shapes or dict.fromkeys(list(grids)[:1], ())
        title, notices = _choose(file.name, "sheet", shapes, wanted, suits)
        table = find_table(grids[title], options.header_rows, options.index_columns)
        return replace(table, notices=(*notices, *table.notices), variable=title)
    with arrays.catalogue(file) as stored:
        shapes = {name: array.shape for name, array in stored.items()}
        if wanted is None:  # single numbers, such as a sampling rate, are not candidates
            shapes = {n: shape for n, shape in shapes.items() if math.prod(shape) > 1} or shapes
        variable, notices = _choose(file.name, "variable", shapes, wanted, suits)
        values = arrays.load(file, stored[variable])
    name = f"{variable!r} in {file.name}" if len(stored) > 1 else file.name
    if not values.size:
        raise Refused(f"{name} is an empty array")
    return Table(name, values, notices=notices, variable=variable)


def _choose(
    name: str,
    noun: str,
    shapes: dict[str, tuple[int, ...]],
    wanted: str | None,
    suits: Callable[[tuple[int, ...]], bool],
) -> tuple[str, tuple[Notice, ...]]:
    if wanted is not None:
        if wanted not in shapes:
            raise NeedsOption(f"{name} has no {noun} {wanted!r} of numbers", "variable", shapes)
        return wanted, ()
    if len(shapes) == 1:
        return next(iter(shapes)), ()
    # A sheet that could not be made sense of has no shape, and may well be the one meant.
    suitable = [key for key, shape in shapes.items() if not shape or suits(shape)]
    if len(suitable) != 1:
        raise NeedsOption(f"{name} has several {noun}s", "variable", suitable or shapes)
    text = f"{name}: of {listed(shapes)}, only {suitable[0]!r} has a suitable shape, so it was read"
    return suitable[0], (Notice(text, "variable", tuple(shapes)),)
