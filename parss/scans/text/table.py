"""A table of numbers in a text file, as instruments, programs and spreadsheets save one."""

import bisect
import codecs
import contextlib
import csv
import re
import statistics
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from parss.errors import InputError
from parss.scans.coordinates import even_step
from parss.scans.height_map import FILL_ADVICE, choose, refuse_dataset
from parss.scans.text import dialect
from parss.scans.text.labels import delimiter_of_names, first_words, names_in
from parss.text import UNKNOWN_CHARACTER, read_text

SAMPLE_LINES = 25
MOST_LINES = 2**23
LINES_ABOVE_NAMES = 1000  # searched for the names of columns x and y

# A spreadsheet's #N/A and #DIV/0! are holes, and must not pass for comments.
_COMMENT = re.compile(r'\s*"?(#(?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t]\s*[-\d#])|%|!|//)')
_TRAILING_COMMENT = re.compile(r"\s#\s.*")
# A sentence such as `x and y in um` names no columns.
_PROSE = re.compile(r"(?i)^[\d.+-]|[:=]|\b(and|in|along)\b(?![\])])")
_BLANK = re.compile(r'[\s,;|"]*')

Lines = list[tuple[int, str]]  # each with its number in the file


@dataclass(frozen=True)
class Table:
    path: Path
    values: np.ndarray
    line_numbers: list[int]  # of each row
    column_numbers: Sequence[int]  # in the file, of each column
    header: Lines  # the lines above the first row
    first_row: list[str]  # as written
    first_column: list[str]  # its top, as written
    corner: str  # its first cell, which between two axes may be empty or a label
    notes: list[str]

    def place(self, row: int, column: int) -> str:
        return f"line {self.line_numbers[row]}, column {self.column_numbers[column]}"


def read_table(path: Path, dataset: str | None, decimal: str | None, fill_voids: bool) -> Table:
    """Only numbers and units matter here, so the header may be in any code page."""
    text = read_text(path)
    if text.count("\n") > MOST_LINES:
        raise InputError(f"{path} has over {MOST_LINES:,} lines, which is the limit for text")
    if UNKNOWN_CHARACTER in text:
        text = _with_angstroms(text, path.read_bytes())
    text = text.replace("−", "-").replace("–", "-").replace("\u200b", "")
    lines, comments = [], []
    for number, line in enumerate(text.split("\n"), start=1):
        if _COMMENT.match(line):
            comments.append((number, line))
        elif not _BLANK.fullmatch(line):
            lines.append((number, _TRAILING_COMMENT.sub("", line) if "#" in line else line))
    del text
    try:
        return _table(path, lines, comments, dataset, decimal, fill_voids)
    except csv.Error as error:
        raise InputError(f"{path} has unbalanced quotes: {error}") from None


def _with_angstroms(text: str, content: bytes) -> str:
    """Restore the Å of Western code pages. (A garbled µ is recognised later, by its m.)"""
    runs = re.finditer(rb"[\x80-\xff]+", content.replace(codecs.BOM_UTF8, b""))
    is_angstrom = (run[0] in (b"\xc5", b"\x8f", b"\x81") for run in runs)  # Windows, DOS, Mac
    return re.sub(r"[^\0-\x7f]+", lambda run: "Å" if next(is_angstrom, False) else run[0], text)


def _keep_points(path: Path, lines: Lines, comments: Lines, dataset: str | None) -> list[int]:
    """If columns are named x, y and more than one other, keep only x, y and that of the heights.

    Changes the lines and comments in place, and returns the numbers of the columns that it kept.
    """
    for number, line in sorted(lines[:LINES_ABOVE_NAMES] + comments[:LINES_ABOVE_NAMES]):
        names = names_in(line) if re.search(r"(?i)\by", line) else []
        words, below = first_words(names), bisect.bisect(lines, (number + 1, ""))
        if len(names) < 4 or (words.count("x"), words.count("y")) != (1, 1):
            continue
        delimiter, axes = delimiter_of_names(line), {words.index("x"), words.index("y")}
        rows = (dialect.split(text, delimiter) for _, text in lines[below : below + SAMPLE_LINES])
        if not any(map(_PROSE.search, names)) and any(_fits(row, len(names), axes) for row in rows):
            break
    else:
        refuse_dataset(path, dataset)
        return []
    others = [name for index, name in enumerate(names) if index not in axes]
    likely = [name for name, word in zip(names, words, strict=True) if word in ("z", "height")]
    chosen = choose(path, others if dataset else likely or others, dataset, "column of heights")
    kept = sorted([*axes, names.index(chosen)])
    for index, (at, text) in enumerate(islice(lines, below, None), start=below):
        fields = dialect.split(text, delimiter)
        cells = [fields[column] if column < len(fields) else "" for column in kept]
        lines[index] = at, (delimiter or " ").join(f'"{c}"' if "," in c else c for c in cells)
    lines[:] = [each for each in lines if each[0] != number]
    comments[:] = [each for each in comments if each[0] != number]
    comments.append((number, "\t".join(names[column] for column in kept)))
    return [column + 1 for column in kept]


def _fits(row: list[str], columns: int, axes: set[int]) -> bool:
    """Whether a row has these columns. The last may be empty, or a remark of several words."""
    numeric = {index for index, field in enumerate(row) if dialect.is_number_like(field)}
    has_more_numbers = len(row) > columns and columns - 1 in numeric
    return axes < numeric and len(row) >= columns - 1 and not has_more_numbers


def _table(
    path: Path, lines: Lines, comments: Lines, dataset: str | None, decimal: str | None, voids: bool
) -> Table:
    column_numbers = _keep_points(path, lines, comments, dataset)
    # The end of the file is the part least likely to be header.
    numeric = (line for _, line in reversed(lines) if dialect.is_numeric_line(line))
    sample = list(islice(numeric, SAMPLE_LINES))[::-1]
    if not sample:
        found = f"; line {lines[-1][0]} is {lines[-1][1][:40]!r}" if lines else ""
        raise InputError(f"{path} holds no rows of numbers{found}")
    delimiter = statistics.mode(map(dialect.delimiter_of, sample))
    sample_rows = [dialect.split(line, delimiter) for line in sample]
    width = statistics.mode(map(len, sample_rows))
    margin = min(next((i for i, field in enumerate(row) if field), 0) for row in sample_rows)

    # A line such as `ID,0` might be a damaged row, unless a sure title follows it.
    titles = 0
    for index, (_, line) in enumerate(islice(lines, len(lines) - 1), start=1):
        if _is_title(line, delimiter, width):
            titles = index
        elif not line.lstrip('" ')[:1].isalpha() or dialect.is_numeric_line(line):
            break
    body = lines[titles:]
    header = sorted(lines[:titles] + [line for line in comments if line[0] < body[0][0]])
    _refuse_second_table(path, header, [line for line in comments if line[0] > body[0][0]])

    def cells(line: str) -> list[str]:
        fields = dialect.split(line, delimiter)
        if voids and delimiter and line.count(delimiter) >= width - 1:
            fields += [""] * (width - len(fields))
        return fields if any(fields[:margin]) else fields[margin:]

    mark = _choose_mark(path, body, delimiter, decimal)
    numbers = dialect.Numbers(mark, stated=decimal is not None, has_voids=voids)
    corner, first_row = _corner(cells(body[0][1]), width - margin, numbers)
    values, columns = array("d"), column_numbers or range(margin + 1, width + 1)
    for number, line in body:
        fields = first_row if number == body[0][0] else cells(line)
        try:
            if len(fields) != width - margin:
                raise ValueError
            values.extend(numbers.parse_row(fields))
        except ValueError:
            problem = _problem(fields, numbers, columns, is_first=number == body[0][0])
            raise InputError(f"{path}, line {number}{problem}") from None

    notes = [f"skipped as its header: the text up to line {lines[titles - 1][0]}"] if titles else []
    if mark == ",":
        notes.append("its numbers have a decimal comma")
    if delimiter in (",", ";") and body[0][1].rstrip().endswith(delimiter):
        notes.append(f"ignored: the empty cells after column {width}")
    return Table(
        path=path,
        values=np.frombuffer(values).reshape(len(body), -1),
        line_numbers=[number for number, _ in body],
        column_numbers=columns,
        header=header,
        first_row=first_row,
        first_column=[first_row[0], *(cells(line)[0] for _, line in body[1:SAMPLE_LINES])],
        corner=corner,
        notes=notes,
    )


def _corner(fields: list[str], width: int, numbers: dialect.Numbers) -> tuple[str, list[str]]:
    """The first cell, and the first row with NaN for a cell that is no number before an axis."""
    corner, axis = fields[: len(fields) - width + 1], fields[1 - width :]
    if len(axis) == width - 1 and not any(map(dialect.is_number_like, corner)):
        with contextlib.suppress(ValueError):
            if even_step(np.array(numbers.parse_row(axis))):
                return " ".join(corner), ["nan", *axis]
    return fields[0], fields


def _is_title(line: str, delimiter: str | None, width: int) -> bool:
    """Whether a line above the numbers is header. A damaged first row must not pass for one."""
    fields = dialect.split(line, delimiter)
    filled = [field for field in fields if field]
    numbers = sum(map(dialect.is_number_like, filled))
    if numbers == len(filled):
        return False
    if width > 3 and numbers == width - 1 and all(map(dialect.is_number_like, filled[1 - width :])):
        # A corner such as `y [um]` before an axis, unless its label ends as a header's does.
        return filled[-width].endswith((":", "="))
    starts_with_word = filled[0][0].isalpha() and not dialect.is_number_like(filled[0])
    if len(fields) == width:
        # Column names hold no numbers, though "Width: 5 nm" may have as many words.
        has_words = any(re.match(r"[^\d.#+-]|-+$", field) for field in filled)
        has_label = any(field.endswith((":", "=")) for field in filled)
        is_prose = 2 * numbers < len(filled) and len(set(filled)) == len(filled)
        return (numbers == 0 and has_words) or (starts_with_word and (has_label or is_prose))
    return starts_with_word or (2 * numbers < len(filled) and not dialect.is_numeric_line(line))


def _refuse_second_table(path: Path, header: Lines, later_comments: Lines) -> None:
    labels = {line.partition(":")[0] for _, line in header if ":" in line}
    for number, line in later_comments:
        if line.partition(":")[0] in labels:
            raise InputError(f"{path}, line {number}: a second header begins; save one scan a file")


def _choose_mark(path: Path, body: Lines, delimiter: str | None, decimal: str | None) -> str:
    """The decimal mark: the one asked for, or the one that the numbers prove."""
    # Between commas, a number can hold a comma only inside quotes.
    has_commas = any("," in line and (delimiter != "," or '"' in line) for _, line in body)
    if delimiter == "," and not has_commas:
        if decimal == "comma":
            raise InputError(f"{path} has commas between its columns, so decimal cannot be comma")
        if decimal is None and dialect.may_be_split_decimals([line for _, line in body]):
            raise InputError(
                f"{path}, line {body[0][0]}: commas may be both delimiter and decimal mark; save "
                "it with semicolons or tabs, or give --decimal point if these are whole numbers"
            )
    if decimal:
        return dialect.MARKS[decimal]
    if not (has_commas or delimiter == ";"):
        return "."
    doubt = None
    for number, line in body:
        for field in dialect.split(line, delimiter):
            if mark := dialect.decimal_mark(field):
                return mark
            if doubt is None and dialect.may_hold_thousands(field, delimiter):
                doubt = f"line {number}: the mark in {field}"
    if doubt:
        raise InputError(
            f"{path}, {doubt} may be a decimal mark or set thousands apart; "
            "give --decimal comma or --decimal point"
        )
    return "."


def _problem(
    fields: list[str], numbers: dialect.Numbers, columns: Sequence[int], *, is_first: bool
) -> str:
    """What is wrong with a row, as the text that follows its line number."""
    hint = "; if the line is a header or a note, start it with #"
    for index, field in enumerate(fields):
        column = columns[index] if index < len(columns) else columns[-1] + 1 + index - len(columns)
        try:
            numbers.parse(field)
        except ValueError as error:
            if not field:
                labels = "if the table has row and column labels, remove them"
                advice = labels if is_first and column == 1 else FILL_ADVICE
                return f", column {column}: the value is missing; {advice}"
            if dialect.VOID.fullmatch(field):
                return f", column {column}: {field!r} {error}; {FILL_ADVICE}"
            is_note = index == 0 and len(fields) != len(columns)
            return f", column {column}: {field[:40]!r} {error}{hint * is_note}"
    return (
        f" has {len(fields)} values where other rows have {len(columns)}: "
        f"the table is ragged or has a hole (--fill-voids fills an empty cell){hint * is_first}"
    )
