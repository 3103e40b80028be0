"""Rows of x, y and z, in any order, put on the regular grid that they sample."""

import re
from dataclasses import replace

import numpy as np

from parss.errors import InputError
from parss.scans import coordinates
from parss.scans.corrections import require_few_voids
from parss.scans.height_map import FILL_ADVICE, HeightMap
from parss.scans.text.labels import first_words, names_in, written_unit
from parss.scans.text.table import Table

# Beyond this, three columns are points even if they lie on no grid.
LONGEST_MATRIX = 32


def coordinate_columns(table: Table) -> tuple[int, int] | None:
    """The columns that the header calls x and y, if it names the columns."""
    axes = first_words(column_names(table))
    width = table.values.shape[1]
    # A column may have lost its name or its values, and the table is no matrix for that.
    names_columns = len(axes) == width or (sorted(axes) == ["x", "y", "z"] and width <= 4)
    if names_columns and axes.count("x") == axes.count("y") == 1:
        return axes.index("x"), axes.index("y")
    return None


def column_names(table: Table) -> list[str]:
    """The names in the last header line, with their units, which may have a line of their own."""
    lines = [line for _, line in table.header if re.search(r"[^\W_]", line)]  # less ruled lines
    above, last = ([], [], *map(names_in, lines[-2:]))[-2:]
    if len(above) == len(last) and "x" in set(first_words(above)) - set(first_words(last)):
        return [f"{name} {unit}" for name, unit in zip(above, last, strict=True)]
    return last


def holds_points(values: np.ndarray) -> bool:
    """Whether a table without names is XYZ, and not a narrow matrix."""
    if values.shape[1] > 3:  # several channels, perhaps
        return len(values) >= 2 * values.shape[1] and coordinates.fills_a_grid(values)
    if values.shape[1] != 3 or len(values) < 4:
        return False
    if len(values) > LONGEST_MATRIX or coordinates.fills_a_grid(values):
        return True
    # Points along a straight line.
    is_straight = np.all(values[:, 0] == values[0, 0]) or coordinates.even_step(values[:, 0])
    return bool(is_straight) and coordinates.starts_with_axis(values[:, 1:])


def from_points(table: Table, fill_voids: bool) -> tuple[HeightMap, tuple[float, float], list[str]]:
    """The heights, the spacing along x and y, and the units of x, y and z."""
    path, values = table.path, table.values
    if values.shape[1] != 3:
        raise InputError(f"{path} has {values.shape[1]} columns, where XYZ has 3: x, y and z")
    x_column, y_column = coordinate_columns(table) or (0, 1)
    z_column = 3 - x_column - y_column
    for row, column in np.argwhere(~np.isfinite(values) & (np.arange(3) != z_column))[:1]:
        raise InputError(f"{path}, {table.place(row, column)}: the value is NaN or infinite")
    for column in (x_column, y_column):
        never_turns = abs(np.sign(np.diff(values[:, column])).sum()) == len(values) - 1
        if never_turns and coordinates.starts_with_axis(values[:, [column, z_column]]):
            raise coordinates.line_profile(path, "its points lie along one path")
    i, x_origin, x_step = _cells(table, x_column, "x")
    j, y_origin, y_step = _cells(table, y_column, "y")
    shape = int(i.max()) + 1, int(j.max()) + 1

    def point(cell: int) -> str:
        x, y = divmod(cell, shape[1])
        return f"x = {x_origin + x * x_step:.6g}, y = {y_origin + y * y_step:.6g}"

    cells = i * shape[1] + j
    order = np.argsort(cells, kind="stable")
    cells = cells[order]
    for twin in np.flatnonzero(np.diff(cells) == 0)[:1]:
        first, second = (table.line_numbers[row] for row in order[twin : twin + 2])
        raise InputError(f"{path}, lines {first} and {second}: {point(cells[twin])} comes twice")
    if (missing := shape[0] * shape[1] - len(cells)) and not fill_voids:
        hole = int(np.count_nonzero(cells == np.arange(len(cells))))
        raise InputError(
            f"{path} has a hole at {point(hole)}: {missing} missing of the {shape[0]}x{shape[1]} "
            f"points of its grid; {FILL_ADVICE}"
        )
    require_few_voids(path, missing, shape[0] * shape[1])
    row_of_cell = np.full(shape, -1)
    row_of_cell.flat[cells] = order
    names = column_names(table)
    units = [written_unit(name) for name in names] if len(names) == 3 else 3 * [""]
    heights = np.where(row_of_cell < 0, np.nan, values[row_of_cell, z_column])
    axes = f"x from column {x_column + 1}, y from column {y_column + 1}"
    found = HeightMap(path, heights, "XYZ points", axes)
    found = replace(found, place=lambda *cell: table.place(row_of_cell[cell], z_column))
    return found, (x_step, y_step), [units[x_column], units[y_column], units[z_column]]


def _cells(table: Table, column: int, axis: str) -> tuple[np.ndarray, float, float]:
    """Each point's cell along one axis, the first centre, and the spacing."""
    positions = table.values[:, column]
    distinct, which = np.unique(positions, return_inverse=True)
    if len(distinct) < 2:
        raise coordinates.line_profile(table.path, f"it has a single value of {axis}")
    gaps = np.diff(distinct)
    # A quantile of the gaps, weighted by their size. It ignores the many tiny gaps that
    # rounding leaves, and the few wide ones of missing lines.
    rising = np.sort(gaps)
    typical = rising[np.searchsorted(np.cumsum(rising), 0.3 * rising.sum())]
    cells = np.concatenate([[0], np.cumsum(np.rint(gaps / typical))]).astype(np.int64)[which]
    origin, step = float(distinct[0]), float(distinct[-1] - distinct[0]) / int(cells.max())
    misses = np.abs(positions - (origin + cells * step)) / step
    if misses.max() > coordinates.OFF_CENTRE:
        row = int(misses.argmax())
        raise InputError(
            f"{table.path}, {table.place(row, column)}: {axis} = {positions[row]:g} is off the "
            "regular grid that XYZ points must fill; interpolate onto one, or print more digits"
        )
    return cells, origin, step
