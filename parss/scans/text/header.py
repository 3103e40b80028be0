"""What the lines above a table say of its size and units."""

import math
import re
from collections.abc import Iterator

import numpy as np

from parss.scans.height_map import valid_extent
from parss.scans.text.labels import Entry, entries_in, understand
from parss.units import METRES, length_symbol

LONGEST_LINE = 200  # A longer one is prose, or the names of many columns.
MOST_LINES = 5000
_NO_SIDE = re.compile("offset|origin|position|cent(er|re)|start|min|max", re.IGNORECASE)

Extent = tuple[tuple[float, float] | None, str]  # the two sides, and their unit


class Header:
    """The header of a table of this many cells along x and y."""

    def __init__(self, lines: list[tuple[int, str]], shape: tuple[int, int]) -> None:
        self._lines = [(number, _bare(line)) for number, line in lines[-MOST_LINES:]]
        if not any("horizontal" in line.lower() for _, line in self._lines):
            # Alone, or beside "lateral", the word speaks of the heights.
            self._lines = [(n, re.sub("(?i)vertical", "z", line)) for n, line in self._lines]
        # SPIP's ASCII format, which many programs write, has its sides in nm without saying so.
        self._is_spip = any(line.lower().startswith("x-length") for _, line in self._lines)
        self._cells = dict(zip("xy", shape, strict=True))
        self._entries = [entry for line in self._lines for entry in entries_in(*line)]

    def wrong_count(self, table_size: tuple[int, ...]) -> str:
        """Describe a stated count that fits neither the cells nor the table's columns and rows."""
        for (axis, cells), lines in zip(self._cells.items(), table_size, strict=True):
            for entry in self._find("count", axis):
                fits = entry.value in (cells, lines)
                if entry.axes == axis and entry.value.is_integer() and not fits:
                    return (
                        f"line {entry.line}: the header states {entry.value:g} cells along {axis}, "
                        f"and the table has {cells}"
                    )
        return ""

    def extent(self) -> Extent:
        """The two sides and their unit, which is metres if the header gives any length."""
        (width, unit), (height, other) = (next(self._sides(axis), (None, "")) for axis in "xy")
        if width and height and unit == other:
            return valid_extent(width, height), unit
        return self._translated_extent()

    def warnings(self) -> list[str]:
        """Warnings of an extent that has two readings."""
        found = [
            f"line {entry.line}: the comma in {entry.digits} is taken as a decimal mark"
            for entry in self._entries
            if entry.kind in ("span", "side", "pitch")
            and re.fullmatch(r"[1-9]\d{0,2},\d{3}", entry.digits)
        ]
        for axis, cells in self._cells.items():
            sides = [side for side, unit in self._sides(axis) if unit == "m"]
            # A side may be counted between the outer cells' centres.
            if sides and not math.isclose(min(sides), max(sides), rel_tol=0.02 + 1 / cells):
                listed = " and ".join(f"{side:g} m" for side in sides)
                found.append(f"its header gives the side along {axis} as {listed}: using the first")
        return found

    def heights(self, numbers: np.ndarray) -> tuple[float, str]:
        """The factor that turns these numbers into heights, and the unit of those."""
        for entry in self._find("factor", "z"):
            if entry.value and math.isfinite(entry.value):
                return entry.value, length_symbol(entry.unit or self.unit_of("z"))
        if unit := self.unit_of("z") or self._translated_unit():
            return 1.0, unit
        for _, line in self._lines:  # SPIP's name for the factor, which a z-unit overrides
            if line.lower().startswith("bit2nm"):
                return next((entry.value for entry in entries_in(0, f"z{line[6:]}")), 1.0), "nm"
        # A stated range shows the unit, provided that it is the range of these numbers.
        spread = float(np.fmax.reduce(numbers, None)) - float(np.fmin.reduce(numbers, None))
        for entry in self._find("span", "z"):
            if entry.unit in METRES and spread / 3 <= entry.value <= 3 * spread:
                return 1.0, entry.unit
        return 1.0, ""

    def unused_factors(self, numbers: np.ndarray) -> list[str]:
        """Warnings of a `Z scale` or `Z calibration`, which the numbers may have had already."""
        return [
            f"line {entry.line}: the heights are not multiplied by {entry.digits}, which may be "
            "their factor; if it is, put it into --height-scale"
            for entry in self._find("pitch", "z")
            if entry.axes == "z" and entry.value != 1
            if not entry.unit or np.all(numbers == np.round(numbers))
        ]

    def no_data(self) -> float:
        # A negative number is no count of holes.
        negative = [entry for entry in self._find("holes", "z") if entry.value < 0]
        return next((entry.value for entry in self._find("hole", "z") + negative), math.nan)

    def unit_of(self, axis: str) -> str:
        """The unit stated for this axis, or else the one stated for all."""
        stated = sorted(self._find("unit", axis), key=lambda entry: len(entry.axes))
        return stated[0].unit if stated else ""

    def _find(self, kind: str, axis: str) -> list[Entry]:
        return [entry for entry in self._entries if entry.kind == kind and axis in entry.axes]

    def _sides(self, axis: str) -> Iterator[tuple[float, str]]:
        """Each statement of one side, with its unit. The surest comes first."""
        cells, counts = self._cells[axis], set(self._cells.values())
        # One size for both axes leaves open whether the scan is square, or its cells are.
        whole = self._find("span", axis) + self._find("side", axis)
        sizes = [(entry, entry.value) for entry in whole if entry.axes == axis or len(counts) == 1]
        sizes += [(entry, entry.value * cells) for entry in self._find("pitch", axis)]
        for entry, side in sizes:
            if entry.unit in METRES:
                yield side * METRES[entry.unit], "m"
        unit = self.unit_of(axis) or self.unit_of("x") or "nm" * self._is_spip
        for entry, side in sizes:
            may_count = entry.kind != "pitch" and side in counts and not self._is_spip
            if not (entry.unit or may_count):
                # Scripts rely on a bare Width and Height being taken as they are written.
                converts = unit in METRES and entry.kind != "side"
                yield (side * METRES[unit], "m") if converts else (side, unit)
        yield from ((side, "") for entry, side in sizes if entry.kind == "side" and not entry.unit)

    def _translated_unit(self) -> str:
        label, _, word = (self._lines[-1][1] if self._lines else "").partition(":")
        return length_symbol(word) if understand(label)[1] in ("", "z", "xyz") else ""

    def _translated_extent(self) -> Extent:
        """Gwyddion translates its labels, but not their order: channel, width, height, unit."""
        numbers = [number for number, _ in self._lines[-3:-1]]
        sides = [entry for entry in self._entries if entry.line in numbers]
        if any(_NO_SIDE.search(line) for _, line in self._lines[-3:-1]):
            return None, ""
        if len(self._lines) < 4 or not self._translated_unit() or len(sides) != 2:
            return None, ""
        if all(side.unit in METRES for side in sides):
            return valid_extent(*(side.value * METRES[side.unit] for side in sides)), "m"
        # Above an English label, bare numbers are more likely to be counts.
        is_english = understand(self._lines[-1][1].partition(":")[0])[0]
        is_bare = not (is_english or any(side.unit for side in sides))
        return valid_extent(*(side.value for side in sides)) if is_bare else None, ""


def _bare(line: str) -> str:
    """The line without its quotes, comment mark and padding."""
    line = line.replace('"', "").strip("#%!/\\ \t,;|")
    return re.sub(r" {2,}", " ", line)[:LONGEST_LINE]
