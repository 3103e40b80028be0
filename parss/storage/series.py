"""series.csv: one row of diagnostics for each recorded step.

The file's header names its columns, so a series from an earlier release keeps the ones that it has.
"""

import codecs
import contextlib
import logging
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from parss.errors import InputError
from parss.settings.schedules import reached
from parss.storage.atomic import free_name, write_bytes, write_text
from parss.storage.paths import read_bytes

log = logging.getLogger(__name__)

Row = Mapping[str, float]
Cells = dict[str, str]  # the texts of a row, by their headings

LARGEST_FILE = 2**33  # bytes: about 40 million rows
_FIRST_COLUMNS = ["step", "time", "dt", "energy", "modified_energy", "roughness", "mean"]
_COUNTS = ("step", "iterations", "total_iterations")
# A real number in the last column is written with all its digits, to show if a kill has cut it.
_ALL_DIGITS = re.compile(r"-?([0-9]\.[0-9]{16}e[-+][0-9]{2,3}|inf|nan)")


def read_series(path: Path) -> dict[str, np.ndarray]:
    """The columns by name. A last row that is still being written is left out."""
    lines = _lines(read_bytes(path, LARGEST_FILE))
    try:
        names, table = _plain_table(lines) or _edited_table(lines)
    except ValueError as error:
        raise InputError(f"cannot read {path}: {error}") from None
    return {
        name: column.astype(np.int64) if name in _COUNTS else column
        for name, column in zip(names, table.T, strict=True)
    }


def append_row(path: Path, row: Row) -> None:
    """Add those of a row's values that the file has columns for."""
    with path.open("a+b") as file:
        # Since the last row, the user may have deleted the file, or an editor its last newline.
        names, start = list(row), ",".join(row) + "\n"
        if size := file.tell():
            headings = _lines(os.pread(file.fileno(), 4096, 0))[0].split(",")
            names = headings if _can_extend(headings, names) else names
            start = "" if os.pread(file.fileno(), 1, size - 1) == b"\n" else "\n"
        file.write((start + _line(row, names)).encode())


def repair_series(path: Path, columns: Sequence[str], end: float = math.inf) -> Row | None:
    """Make the file ready for more rows. Returns its last row, if it has any.

    A row that a kill cut short is dropped. A file that was edited, or has rows after the time
    `end`, is written again from its readable rows, and a copy of it is kept.
    """
    content = read_bytes(path, LARGEST_FILE)
    lines = _lines(content)
    if len(lines) == 1 and ",".join(columns).startswith(lines[0]):
        write_text(path, ",".join(columns) + "\n")
        return None
    names, table = _plain_table(lines) or (["time"], np.empty((0, 1)))
    times = table[:, names.index("time")]
    if lines[0] != ",".join(names) or b"\0" in content[:9] or not _can_extend(names, columns):
        problem = "is not laid out as parss writes it"
    elif not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
        problem = "has lines that are not rows in order of time"
    elif times.size and not reached(end, times[-1]):
        problem = f"goes on beyond t = {end:g}, where the run now ends"
    else:
        with path.open("r+b") as file:
            if len(table) > sum(map(bool, lines[1:-1])):  # The last line is a whole row.
                os.pwrite(file.fileno(), b"\n", len(content))
            elif lines[-1]:
                file.truncate(content.rfind(b"\n") + 1)
        return dict(zip(names, table[-1].tolist(), strict=True)) if times.size else None
    write_bytes(copy := free_name(path.with_name(f"{path.stem}.kept{path.suffix}")), content)
    by_time = {row["time"]: row for _, row in _edited_rows(lines, columns) if row}
    rows = [by_time[time] for time in sorted(by_time) if reached(end, time)]
    names = [name for name in columns if not rows or any(name in row for row in rows)]
    write_text(path, ",".join(names) + "\n" + "".join(_line(row, names) for row in rows))
    log.warning(f"{path} {problem}. It is kept as {copy.name}, and goes on from {len(rows)} rows")
    return rows[-1] if rows else None


def _can_extend(headings: Sequence[str], columns: Sequence[str]) -> bool:
    """Whether these are the headings of a series that this release or an earlier one began."""
    known = [name for name in columns if name in headings]
    return headings == known and known[: len(_FIRST_COLUMNS)] == _FIRST_COLUMNS


def _line(row: Row, names: Sequence[str]) -> str:
    values = [int(row.get(n, 0)) if n in _COUNTS else float(row.get(n, math.nan)) for n in names]
    last = values.pop()
    return ",".join([*map(repr, values), f"{last:{'d' if names[-1] in _COUNTS else '.16e'}}\n"])


def _lines(content: bytes) -> list[str]:
    """The last item is what follows the last newline."""
    is_wide = content[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    text = content.decode("utf-16" if is_wide else "utf-8-sig", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _plain_table(lines: list[str]) -> tuple[list[str], np.ndarray] | None:
    """The quick way to read a file as parss writes it. None for any other file."""
    names = _headings(lines[0]) if len(lines) > 1 else [*_FIRST_COLUMNS, *_COUNTS[1:]]
    rows = [line for line in lines[1:-1] if line]
    if _is_whole(_cells(names, lines[-1]), _cells(names, rows[-1]) if rows else {}):
        rows.append(lines[-1])
    with contextlib.suppress(ValueError):
        table = np.loadtxt(rows, delimiter=",", ndmin=2) if rows else np.empty((0, len(names)))
        if "time" in names and table.shape[1] == len(names):
            return names, table
    return None


def _edited_table(lines: list[str]) -> tuple[list[str], np.ndarray]:
    if not any(set(_headings(line)) >= set(_FIRST_COLUMNS) for line in lines):
        raise ValueError(f"no line has the headings {','.join(_FIRST_COLUMNS)}")
    rows = []
    for number, row in _edited_rows(lines):
        if row is None:
            raise ValueError(f"line {number} is not a row of numbers: {lines[number - 1][:80]!r}")
        rows.append(row)
    names = list(dict.fromkeys(name for row in rows for name in row)) or _FIRST_COLUMNS
    table = np.array([[row.get(name, math.nan) for name in names] for row in rows], float)
    return names, table.reshape(-1, len(names))


def _edited_rows(lines: list[str], names: Sequence[str] = ()) -> Iterator[tuple[int, Row | None]]:
    """Each row after its line's number, or None for a line that should be a row and is not.

    `names` are the columns of any rows that come before a header.
    """
    before: Cells = {}
    has_header = False
    for number, line in enumerate(lines, 1):
        cells = _cells(names, line)
        if set(_headings(line)) >= set(_FIRST_COLUMNS):
            names, has_header = _headings(line), True
        elif (row := _numbers(cells)) and (number < len(lines) or _is_whole(cells, before)):
            before = cells
            yield number, row
        elif has_header and number < len(lines) and re.match(r"[^#]*[0-9]", line):
            yield number, None


def _is_whole(cells: Cells, before: Cells) -> bool:
    """Whether a last row with no newline has all its digits: an editor may drop a newline too."""
    row, earlier = _numbers(cells), _numbers(before)
    if not row:
        return False
    if (name := list(cells)[-1]) == "total_iterations":
        has_stepped = earlier and row["step"] > earlier["step"]
        return row[name] >= earlier.get(name, 0) + (row.get("iterations", 0) if has_stepped else 0)
    was_reformatted = name in before and not _ALL_DIGITS.fullmatch(before[name])
    return was_reformatted or bool(_ALL_DIGITS.fullmatch(cells[name]))


def _numbers(cells: Cells) -> Row:
    """The cells that hold numbers. Empty unless those make a row."""
    row = {}
    for name, text in cells.items():
        with contextlib.suppress(ValueError):
            row[name] = float(text)
    is_row = all(name in row for name in _FIRST_COLUMNS) and all(
        math.isfinite(row.get(name, math.nan)) for name in ("time", *_COUNTS) if name in cells
    )
    return row if is_row else {}


def _cells(names: Sequence[str], line: str) -> Cells:
    fields = _fields(line)
    return dict(zip(names, fields, strict=True)) if len(fields) == len(names) else {}


def _headings(line: str) -> list[str]:
    return [field.lower().replace(" ", "_") for field in _fields(line)]


def _fields(line: str) -> list[str]:
    """Where semicolons or tabs separate the fields, a comma is a decimal mark."""
    has_others = len(re.findall("[;\t]", line)) >= len(_FIRST_COLUMNS) - 1
    fields = re.split("[;\t]", line.replace(",", ".")) if has_others else line.split(",")
    return [field.strip().strip('"') for field in fields]
