"""Text files: a matrix of heights or a list of points, with the extent and units of its header."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from parss.errors import InputError
from parss.scans.coordinates import even_step, refuse_profile, starts_with_axes, starts_with_axis
from parss.scans.height_map import HeightMap, image, valid_extent
from parss.scans.text import xyz
from parss.scans.text.dialect import VOID
from parss.scans.text.header import Extent, Header
from parss.scans.text.labels import understand, unit_in, written_unit
from parss.scans.text.table import Table, read_table
from parss.units import conversion, with_unit

# The heights, the spacing of their coordinates if the table lists any, and the units of x, y and z.
Layout = tuple[HeightMap, tuple[float, float] | None, list[str]]


def open_text(path: Path, dataset: str | None, decimal: str | None, fill_voids: bool) -> HeightMap:
    table = read_table(path, dataset, decimal, fill_voids)
    found, spacing, units = _layout(table, fill_voids)
    header, numbers = Header(table.header, found.shape), np.asarray(found.stored)
    if mismatch := header.wrong_count(table.values.shape[::-1]):
        raise InputError(
            f"{path}, {mismatch}: it is cut short, cropped, transposed or not one row a line; "
            "correct the table or that line"
        )
    (extent, extent_unit), doubts = header.extent(), header.warnings()
    if spacing:
        (extent, extent_unit), doubts = _extent_of_coordinates(found.shape, spacing, units, header)
    factor, height_unit = (1.0, units[2]) if units[2] else header.heights(numbers)
    doubts += header.unused_factors(numbers) if factor == 1 else []
    notes = table.notes + [f"its numbers take the header's factor of {factor:g}"] * (factor != 1)
    found = replace(found, notes=notes, warnings=[f"{path}, {doubt}" for doubt in doubts])
    found = replace(found, height_factor=factor, no_data=header.no_data())
    return found.sized(extent or (0, 0), extent_unit, height_unit)


def _layout(table: Table, fill_voids: bool) -> Layout:
    path, values = table.path, table.values
    has_margins = min(values.shape) >= 4 and even_step(values[0, 1:]) and even_step(values[1:, 0])
    if has_margins and (np.isnan(values[0, 0]) or starts_with_axes(values)):
        return _between_margins(table)
    refuse_profile(path, values)
    if path.suffix.lower() == ".xyz" or xyz.coordinate_columns(table) or xyz.holds_points(values):
        return xyz.from_points(table, fill_voids)
    _refuse_numbered_lines(table)
    _refuse_one_axis(table)
    _refuse_named_columns(table)
    return image(path, values, "text matrix", place=table.place), None, [""] * 3


def _between_margins(table: Table) -> Layout:
    """A matrix whose first row and first column hold evenly spaced coordinates."""
    values, corner = table.values, table.corner
    down, across = (even_step(margin[1:]) or 0.0 for margin in (values[:, 0], values[0]))
    # The stored rows and columns, in the order of rising coordinates.
    i = np.arange(1, values.shape[0])[:: 1 if down > 0 else -1]
    j = np.arange(1, values.shape[1])[:: 1 if across > 0 else -1]
    rows_are_y = not re.match(r"x\b[^\\]*\\", corner.lower())  # as in `x\y`
    first, second = "xy" if rows_are_y else "yx"
    title = "text matrix with axes in its margins"
    axes = f"{first} from its first row, {second} from its first column"
    found = HeightMap(table.path, values[np.ix_(i, j)], title, axes, rows_are_y)
    found = replace(found, place=lambda row, column: table.place(i[row], j[column]))
    spacing = (abs(across), abs(down)) if rows_are_y else (abs(down), abs(across))
    # The corner may give units, as in `Height (nm)`, `y/x [um]` or `y [nm] \ x [um]`.
    if understand(f"{corner} unit") == ("unit", "z"):
        return found, spacing, ["", "", unit_in(corner)]
    own = {part.strip()[:1].lower(): unit_in(part) for part in corner.split("\\")}
    return found, spacing, [own.get("x") or unit_in(corner), own.get("y") or unit_in(corner), ""]


def _extent_of_coordinates(
    shape: tuple[int, int], spacing: tuple[float, float], units: list[str], header: Header
) -> tuple[Extent, list[str]]:
    """The extent, and warnings of an unknown unit or of a header that disagrees."""
    stated, stated_unit = header.extent()
    unit, y_unit = units[0] or header.unit_of("x"), units[1] or header.unit_of("y")
    y_factor = conversion(y_unit, unit)
    width, height = np.multiply(spacing, shape)
    extent = valid_extent(width, height * (y_factor or 1))
    warnings = []
    if unit and y_unit and not y_factor:
        warnings.append(f"y is in {y_unit}, which cannot be converted: it is taken to be in {unit}")
    if extent and stated:
        factor = conversion(unit, stated_unit)
        if not (factor or spacing == (1, 1)):
            # Coordinates that state no unit may be in any.
            factor = 10.0 ** round(math.log10(stated[0] / extent[0]))
        tolerance = 0.02 + 1 / min(shape)
        if not np.allclose(stated, np.multiply(extent, factor or 1), rtol=tolerance, atol=0):
            warnings.append(
                f"its header gives an extent of {with_unit(stated, stated_unit, 6)}, and its "
                f"coordinates one of {with_unit(extent, unit, 6)}: using the coordinates"
            )
    return (extent, unit), warnings


def _refuse_named_columns(table: Table) -> None:
    """A few long columns, such as `Height (nm)` and `Phase (deg)`, are quantities of their own."""
    rows, columns = table.values.shape
    names = xyz.column_names(table)
    is_named = len(set(names)) == len(names) == columns and not re.search(r"\d", "".join(names))
    with_units = sum(bool(written_unit(name)) for name in names)
    if is_named and with_units > 1 and rows > max(xyz.LONGEST_MATRIX, 4 * columns):
        raise InputError(
            f"{table.path}, line {table.header[-1][0]}: columns named {', '.join(names[:5])} are a "
            "line profile or a list of channels, not a surface; export a matrix of heights, or XYZ"
        )


def _refuse_numbered_lines(table: Table) -> None:
    """Data frames number their rows and columns, and those numbers are no heights."""
    values = table.values
    for kind, written, labels, rest in (
        ("column", table.first_row, values[0], values[1:]),
        ("row", table.first_column, values[:, 0], values[:, 1:]),
    ):
        counts = labels[0] in (0, 1) and len(labels) > 2 and np.all(np.diff(labels) == 1)
        if counts and all(map(str.isdecimal, written)) and np.any(rest != np.round(rest)):
            raise InputError(
                f"{table.path}, {table.place(0, 0)}: {', '.join(written[:3])}, … look like {kind} "
                "numbers; remove them, or if they are heights give the first one a decimal mark"
            )


def _refuse_one_axis(table: Table) -> None:
    """One evenly spaced margin does not say what the other direction is."""
    values = table.values
    for kind, lines in (("column", values), ("row", values.T)):
        # The corner may belong to neither margin.
        if starts_with_axis(lines) or starts_with_axis(lines[1:], shortest=5):
            raise InputError(
                f"{table.path}, {table.place(0, 0)}: the first {kind} runs steadily, as the "
                f"coordinates of line profiles do; if the rest is a surface, remove that {kind} "
                "or give both axes, evenly spaced; if it holds heights, save them as .npy"
            )
    if np.isnan(values[0, 0]) and not (table.corner and VOID.fullmatch(table.corner)):
        raise InputError(
            f"{table.path}, {table.place(0, 0)}: the value is missing; if the table has row and "
            "column labels, remove them or space them evenly; if it is a void, write nan there"
        )
