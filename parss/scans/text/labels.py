"""The labelled numbers and units in a header's line, such as `X Amplitude: 600 nm`."""

import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from parss.text import UNKNOWN_CHARACTER
from parss.units import METRES, length_symbol

# Characters that are looked at, which keeps the time linear in the size of the file.
LONGEST_NAME, LONGEST_NAMES = 80, 1000

_BRACKETED = r"\[[^\[\]]*\]|\([^()]*\)"
_NUMBER = r"[+-]?(?:\d+(?:[.,]\d+|\.)?|\.\d+)(?:[eEdD][+-]?\d+)?"
_LETTER = rf"(?:[^\W\d_]|[~{UNKNOWN_CHARACTER}])"
# A word after a number is its unit, unless it is the next label, or the x of `5 x 4`.
_UNIT = rf"[\[(]?((?!x\s*\d){_LETTER}+)(?!{_LETTER}|_|\s*[:=])[\])]?"
_TIMES = rf"\s*[x×*]\s*|\s+(?={_NUMBER}\s*{_LETTER}m\b)"
_NUMBER_ENTRY = re.compile(
    rf"([^\d:=,;|]+?)[\s:=,;|]*({_NUMBER})(?:[\s,;|]*{_UNIT})?"
    rf"(?:(?:{_TIMES})({_NUMBER})\s*(?:{_UNIT})?)?"
    r"(\s*(?:/|per)\s*(?:pixel|pix|px)\b)?"
)
_REST_OF_RANGE = re.compile(r"\s*(to|-|\.{2,}|…)\s*[+-]?\.?\d")
_REST_OF_NUMBERS = re.compile(r"[\s,;|.^*x×/]*[+-]?\d")
_REST_OF_UNIT = re.compile(rf"[\d^]|/{_LETTER}?m\b")
_DENSITY = re.compile(r"(pixels?|px|points)\s*(/|per\b)\W*\w?m\b", re.IGNORECASE)
_WORD_ENTRY = re.compile(r"(\D+?)[\s:=,;|]+([^\s:=,;|]+)")

_VOCABULARY = {
    "x": "x horizontal",
    "y": "y vertical",
    "lateral": "lateral",
    "z": "z value values data topography",
    "width": "width w",
    "height": "height heights h",
    "columns": "columns cols",
    "rows": "rows lines profiles",
    "span": "size length l range extent amplitude real area dimension dimensions fov fieldofview",
    "pitch": "spacing step pitch calibration increment interval delta d",
    "resolution": "resolution res",
    "cell": "pixel pix px cell point",
    "count": "pixels points pts cells samples number num count n",
    "factor": "factor multiplier",
    "scale": "scale scaling",
    "unit": "unit units",
    "hole": "nodata missing void invalid bad fill null nan blank undefined",
    "": "scan image map grid frame sampling physical total axis direction conversion "
    "measurement of in per to the and all are marked as",
}
_MEANINGS = {word: meaning for meaning, words in _VOCABULARY.items() for word in words.split()}
_PIXELS = ("px", "pixel", "pixels", "points")
# Without one of these or an axis, `Size: 5 um` and `Step: 2 nm` may speak of anything.
_OF_THE_SCAN = {"scan", "image", "fov", "fieldofview", "spacing", "pitch", "sampling", "grid"}
_NOTHING = "", ""


@dataclass(frozen=True)
class Entry:
    line: int
    kind: str  # as in `understand`
    axes: str
    unit: str  # a length's symbol, any other word as written, or nothing
    digits: str = "1"

    @property
    def value(self) -> float:
        return float(re.sub("[dD]", "e", self.digits.replace(",", ".")))


def entries_in(number: int, line: str) -> Iterator[Entry]:
    """As in `X Amplitude: 600 nm`, `h=4 w=6`, `Size,5 x 4,um`, `z-unit = nm` or `Height (nm)`."""
    # Without a digit ahead, the search would start again from every letter.
    matches = _NUMBER_ENTRY.finditer(line) if re.search(r"\d", line) else ()
    for match in filter(_is_whole_statement, matches):
        label, first, unit, second, last_unit, per_pixel = match.groups(default="")
        label += " pixel pitch" * bool(per_pixel)
        sizes = [(f"x {label}", first, unit or last_unit), (f"y {label}", second, last_unit)]
        for name, digits, word in sizes if second else [(label, first, unit)]:
            unit = length_symbol(word) or unit_in(name) or word
            kind, axes = understand(name, unit)
            if not (second and kind == "count"):  # 4 x 6 cells may be rows by columns
                yield Entry(number, kind, axes, unit, digits)
    yield from (Entry(number, "unit", axes, unit) for axes, unit in _units_in(line))


def _is_whole_statement(match: re.Match[str]) -> bool:
    """False for a part of `2 to 7 um`, `1 200 nm`, `5x10^-6 m`, `25 um^2` or `10 pixels/mm`."""
    label, _, unit, second, last_unit, _ = match.groups(default="")
    rest = match.string[match.end() :]
    if _DENSITY.search(label) or _REST_OF_RANGE.match(rest) or unit == "to":
        return False
    if second and understand(label)[1] in ("x", "y"):
        return False  # One side has no two sizes.
    if not (last_unit if second else unit):
        return not _REST_OF_NUMBERS.match(rest)
    return bool(second) or not _REST_OF_UNIT.match(rest)


def _units_in(line: str) -> list[tuple[str, str]]:
    """The units that a line states, each after the axes that it is for."""
    clauses = [""]  # Each but the last ends with a unit of length.
    for word in re.findall(r"[^\s,;|:=]+", line):
        clauses[-1] += f" {word}"
        clauses += [""] * bool(unit_in(word))
    if len(clauses) > 2 and re.search(r"(?i)unit|\bin\b", line):
        plain = [clause for clause in clauses[:-1] if not re.search(r"\d", clause)]
        stated = [(understand(f"{clause} unit")[1], unit_in(clause)) for clause in plain]
        for_all = [unit for axes, unit in stated if axes == "xyz"]
        if len(set(for_all)) > 1:  # as in `Units: um um nm`
            return list(zip("xyz", for_all, strict=True)) if len(for_all) == 3 else []
        return stated
    words, name = _WORD_ENTRY.fullmatch(line), re.split(r"[,;|\t]", line)[0]
    if words and (meaning := understand(words[1]))[0] == "unit":
        return [(meaning[1], length_symbol(words[2]) or words[2].strip("[]()"))]
    axes = understand(f"{name} unit")[1] if unit_in(name) and not re.search(r"\d", line) else ""
    return [(axes, unit_in(name))] if len(axes) == 1 else []


def understand(label: str, unit: str = "") -> tuple[str, str]:
    """The kind of thing that a label names, and the axes that it speaks of, such as `xy`.

    A `span` is a whole side and a `pitch` one cell. A `side` is a bare width or height, which may
    be a length or a count. A `hole` is the value that marks one, and `holes`, as in `Missing
    points`, may be their number. The other kinds are `count`, `factor` and `unit`. Every word must
    be known, so that `Tip width` and `X offset` are of no kind.
    """
    parts = re.findall(r"[^\W\d_]+", re.sub(_BRACKETED, " ", label[:LONGEST_NAMES]))
    words = _words("".join(part for part in parts if not length_symbol(part)).lower()) or ()
    meanings = {_MEANINGS[word] for word in words} - {""}
    axes = "".join(axis for axis in "xyz" if axis in meanings) or "xy" * ("lateral" in meanings)
    if "hole" in meanings:
        return "hole" if {"nodata", "value"} & set(words) else "holes", "z"
    if "unit" in meanings:
        is_lateral = meanings & {"span", "pitch", "cell", "width"}
        return "unit", axes or ("z" if "height" in meanings else "xy" if is_lateral else "xyz")
    if not axes and "height" in meanings and not meanings <= {"height", "cell", "count"}:
        axes = "z"  # as in `Height range`
    if "factor" in meanings:
        return ("factor", "z") if axes == "z" else _NOTHING
    axes = axes or "x" * bool(meanings & {"width", "columns"})
    axes = axes or "y" * bool(meanings & {"height", "rows"})
    if meanings == {"scale"}:
        return _NOTHING
    axes = axes or "xy" * bool("cell" in meanings or _OF_THE_SCAN & set(words))
    is_bare_count = words in (("horizontal",), ("vertical",)) and not unit
    kind = "count" if is_bare_count else _kind_of_size(meanings, unit)
    return (kind, axes) if kind and axes else _NOTHING


@functools.lru_cache(maxsize=1024)
def _words(letters: str) -> tuple[str, ...] | None:
    """Split letters into known words, which labels such as `xres` and `NumPoints` run together."""
    if not letters:
        return ()
    for word in sorted(filter(letters.startswith, _MEANINGS), key=len, reverse=True):
        if (rest := _words(letters[len(word) :])) is not None:
            return word, *rest
    return None


def _kind_of_size(meanings: set[str], unit: str) -> str:
    is_length = unit in METRES
    if unit.lower() in _PIXELS:
        return "count" if meanings & {"span", "width", "height", "count", "resolution"} else ""
    if not is_length and meanings & {"count", "columns", "rows"}:
        return "" if meanings & {"pitch"} else "count"
    if "resolution" in meanings:
        return "pitch" if is_length else ""
    if "pitch" in meanings or ("cell" in meanings and meanings & {"span", "width", "height"}):
        return "pitch"
    if "cell" in meanings:
        return "pitch" if is_length else ""
    if "span" in meanings:
        return "span"
    if "scale" in meanings:  # A bare number is a cell's size. A length may be a scale bar's.
        return "" if unit else "pitch"
    return "side" if meanings & {"width", "height"} else ""


def unit_in(name: str) -> str:
    """The length unit in a name such as `X [um]`, `height_nm` or `z/µm`, or an empty string."""
    words = re.split(r'[\s_/\[\]()<>:=,;"-]+', name)
    return next(filter(None, map(length_symbol, reversed(words))), "")


def written_unit(name: str) -> str:
    """The length unit in a column's name, or else any one word in brackets, as in `z [V]`."""
    bracketed = re.search(r"[\[(]([^\s\[\]()]{1,20})[\])]", name)
    return unit_in(name) or (bracketed[1] if bracketed else "")


def names_in(line: str) -> list[str]:
    """The names in a line of column names, each with its unit."""
    line = re.sub(r"(?i)^[#%!/\s]*(columns?\s*:)?", "", line[:LONGEST_NAMES])
    separators = ",;|\t" if delimiter_of_names(line) else r"\s"
    names: list[str] = []
    words = re.findall(rf'(?:{_BRACKETED}|[^{separators}"])+', line)
    for word in filter(None, map(str.strip, words)):
        is_unit = word[0] in "[(/" or length_symbol(word)
        if is_unit and names and len(names[-1]) < LONGEST_NAME and not written_unit(names[-1]):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def delimiter_of_names(line: str) -> str | None:
    """What separates a line's column names. None stands for spaces."""
    outside = re.sub(_BRACKETED, "", line)
    return next((mark for mark in ";|\t," if mark in outside), None)


def first_words(names: list[str]) -> list[str]:
    return [re.split(r"[\W_]", name.lower())[0] for name in names]
