"""How a text file separates its columns and writes its numbers."""

import csv
import math
import re
from dataclasses import dataclass

_NUMBER_LIKE = re.compile(
    r"[+-]?[.,]?\d[\d.,'’]*([eEdD][+-]?\d+)?|[+-]?(nan|inf|infinity)|n/?a|none|null",  # noqa: RUF001
    re.IGNORECASE,
)
VOID = re.compile(r"|[+-]?nan|#?n/?a|none|null|#NV|#[A-Z/0]+[!?]", re.IGNORECASE)
_FRACTION = re.compile(r"\d+([eEdD][+-]?\d+)?")
_DATE = re.compile(r"\d\d?\.\d\d?\.\d{2,4}")
_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(\s\d{3})+([.,]\d*)?")
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[+-]?(?:\d*|[\d.,'’\s]+\d{3})([.,])\d*([eEdD][+-]?\d+)?")  # noqa: RUF001
# Thousands set apart by something that is never a decimal mark, or else by the other mark.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(['’\xa0\u202f\u2009.,])\d{3}(?:\1\d{3})*([.,]\d*)?")  # noqa: RUF001

MARKS = {"point": ".", "comma": ","}


def is_number_like(field: str) -> bool:
    """Whether a field is meant as a number in some dialect, or as the lack of one."""
    return bool(_NUMBER_LIKE.fullmatch("".join(field.split()))) and not _DATE.fullmatch(field)


def is_numeric_line(line: str) -> bool:
    """Whether a line is mostly numbers, whatever separates them."""
    words = re.findall(r'[^\s,;|"]+', line[:1000])
    return 3 * sum(map(is_number_like, words)) > 2 * len(words)


def split(line: str, delimiter: str | None) -> list[str]:
    """The fields of a line, less the empty ones at its end. None stands for white space."""
    line = line.rstrip().rstrip(";")  # as MATLAB ends a row
    if delimiter is None:
        return line.replace('"', " ").split()
    if '"' in line:
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        fields = line.split(delimiter)
    fields = [field.strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def delimiter_of(line: str) -> str | None:
    unquoted = re.sub(r'"[^"]*"', "0", line).strip().rstrip(";")
    for delimiter in ";|":
        if delimiter in unquoted:
            return delimiter
    # A decimal comma stands between digits, and needs another delimiter beside it.
    if "," in unquoted and not any(re.search("[ \t]", field) for field in split(unquoted, ",")):
        return ","
    if "\t" in unquoted and all(
        len(field.split()) < 2 or _SPACED_THOUSANDS.fullmatch(field)
        for field in split(unquoted, "\t")
    ):
        return "\t"
    return None


def decimal_mark(field: str) -> str | None:
    """The decimal mark that a field proves. 1,234 proves none."""
    match = _DECIMAL.fullmatch(field)
    if not match or _THOUSANDS_OR_DECIMAL.fullmatch(field) or field.count(match[1]) > 1:
        return None
    return match[1]


def may_hold_thousands(field: str, delimiter: str | None) -> bool:
    """Whether the mark in a field such as 1,234 may be decimal, or may separate thousands."""
    # Semicolons are the sign of a language in which 1.234 is a whole number.
    return bool(_THOUSANDS_OR_DECIMAL.fullmatch(field)) and ("," in field or delimiter == ";")


def may_be_split_decimals(lines: list[str]) -> bool:
    """Whether comma-separated whole numbers look like the halves of decimals."""
    if any("." in line for line in lines):
        return False
    # As in 1,5, 2, 3,25: only the commas that part the columns have a space after them.
    spaced = all(
        re.search(r",\s+\S", line) and not re.search(r",[^\s,]+,\S|,-", line) for line in lines
    )
    if spaced and any(re.search(r"\d,\d", line) for line in lines):
        return True
    # As in 0,25,-1,05: every second number could be a fraction, and something says that it is.
    suspicious = False
    for line in lines:
        fields = split(line, ",")
        wholes, fractions = fields[::2], fields[1::2]
        if len(fields) % 2 or not all(map(_FRACTION.fullmatch, fractions)):
            return False
        suspicious |= any(field.startswith("-") for field in wholes)
        suspicious |= any(re.match(r"0\d", field) for field in fractions)
        suspicious |= max(map(len, wholes)) == 1 < min(map(len, fractions))
    return suspicious


@dataclass(frozen=True)
class Numbers:
    """Reads the numbers of one file."""

    mark: str
    stated: bool  # by the user, so that the other mark can only set thousands apart
    has_voids: bool  # whether an empty cell, or one such as #N/A, stands for NaN

    def parse_row(self, fields: list[str]) -> list[float]:
        """Raises ValueError if `parse` would for some field."""
        joined = ";".join(fields)
        if "_" not in joined and ("," if self.mark == "." else ".") not in joined:
            plain = _respelled(joined).split(";")
            try:
                if len(plain) == len(fields):
                    return list(map(float, plain))
            except ValueError:
                pass
        return [self.parse(field) for field in fields]

    def parse(self, field: str) -> float:
        """Raises ValueError with the text that follows the field in a message."""
        if self.has_voids and VOID.fullmatch(field):
            return math.nan
        grouped = _GROUPED.fullmatch(field)
        if grouped and grouped[1] != self.mark:
            separator, fraction = grouped.groups()
            if self.stated or separator not in ".," or (fraction or "").startswith(self.mark):
                field = field.replace(separator, "")
        if _SPACED_THOUSANDS.fullmatch(field):
            raise ValueError("has a space in it; save the file without thousands separators")
        if is_number_like(field) and ("," if self.mark == "." else ".") in field:
            name = "point" if self.mark == "." else "comma"
            hint = f", or give --decimal {name} if that marks thousands" if grouped else ""
            raise ValueError(f"does not fit a file with a decimal {name}; correct it{hint}")
        try:
            return float(_respelled(field).replace("_", "?"))  # float() would take 1_0 for 10
        except ValueError:
            raise ValueError("is not a number") from None


def _respelled(text: str) -> str:
    return text.replace(",", ".").replace("D", "e").replace("d", "e")
