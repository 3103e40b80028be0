"""Physical units: how instruments spell them, and what one unit of the equation stands for."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from parss.errors import InputError
from parss.text import UNKNOWN_CHARACTER

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "Å": 1e-10, "pm": 1e-12}
SECONDS = {"h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12}

# The micro sign also comes in a legacy code page, decoded twice, or as a tilde.
_MICRO = rf"u|mu|~|â?\u03bc|micro|{UNKNOWN_CHARACTER}{{1,2}}"
_PREFIXES = {"": "", "c": "c|centi", "m": "m|milli", "µ": _MICRO, "n": "n|nano", "p": "p|pico"}
_SPELLINGS = {
    **{f"{prefix}m": f"({words})(m|met(er|re)s?)" for prefix, words in _PREFIXES.items()},
    **{f"{prefix}s": f"({words})(s|secs?|seconds?)" for prefix, words in _PREFIXES.items()},
    "Å": rf"å|[aå]ngstr(o|ö|oe|{UNKNOWN_CHARACTER})ms?",
    "h": r"h|hrs?|hours?",
    "min": r"mins?|minutes?",
}
_SPELLINGS["µm"] += "|microns?"
_QUANTITY = re.compile(r"(\d+(?:\.\d*)?|\.\d+)?((?<=[\d.])[eE][+-]?\d+)?\s*(\D+)")


def _symbol(word: str, among: Mapping[str, float]) -> str:
    plain = unicodedata.normalize("NFKC", word).strip(' \t"[]().').lower()
    return next((symbol for symbol in among if re.fullmatch(_SPELLINGS[symbol], plain)), "")


def length_symbol(word: str) -> str:
    """The symbol of the unit of length that a word names, or an empty string."""
    return _symbol(word, METRES)


def conversion(unit: str, into: str) -> float | None:
    """How many of `into` make one `unit`. None unless they are the same, or both are lengths."""
    if unit == into:
        return 1.0
    first, second = length_symbol(unit), length_symbol(into)
    return METRES[first] / METRES[second] if first and second else None


def fitting_unit(metres: float) -> str:
    """The largest of m, mm and µm that this length reaches, or else nm."""
    return next((name for name in ("m", "mm", "µm") if metres >= 0.9999 * METRES[name]), "nm")


def with_unit(sizes: tuple[float, ...], unit: str, digits: int) -> str:
    """Sizes as an instrument shows them: `600x400 nm`, and not `6e-07x4e-07 m`."""
    factor = 1.0
    if unit == "m" and max(sizes) > 0:
        unit = fitting_unit(max(sizes))
        factor = 1 / METRES[unit]
    return f"{'x'.join(f'{size * factor:.{digits}g}' for size in sizes)} {unit}".strip()


@dataclass(frozen=True)
class Unit:
    """What one unit of the equation stands for, such as 20 nm. It is false if it was not set."""

    size: float = 1.0
    symbol: str = ""

    def __bool__(self) -> bool:
        return bool(self.symbol)

    def __str__(self) -> str:
        return f"{self.size:.15g} {self.symbol}".strip()

    @property
    def si(self) -> float:
        """The size in metres or seconds, or 1 if the unit was not set."""
        return self.size * (METRES | SECONDS).get(self.symbol, 1.0)

    def format(self, *values: float, digits: int = 4) -> str:
        """Numbers of the equation as physical ones, such as `256x128 nm`."""
        return with_unit(tuple(value * self.size for value in values), self.symbol, digits)

    def label(self, name: str) -> str:
        """The title of an axis or a column whose numbers were multiplied by `size`."""
        return f"{name} ({self.symbol})" if self else name


@dataclass(frozen=True)
class Units:
    """The physical units of a run. It is false if none was set."""

    length: Unit = Unit()
    height: Unit = Unit()
    time: Unit = Unit()

    @classmethod
    def parse(cls, length: str | None, height: str | None, time: str | None) -> "Units":
        """From the three settings. Heights take the unit of length unless they have their own."""
        height = height or length
        return cls(
            _parse(length, METRES) if length else Unit(),
            _parse(height, METRES) if height else Unit(),
            _parse(time, SECONDS) if time else Unit(),
        )

    def __bool__(self) -> bool:
        return bool(self.length or self.height or self.time)

    @property
    def slope(self) -> float:
        """The physical slope that a slope of 1 in the equation stands for."""
        return self.height.si / self.length.si if self.length else 1.0

    def describe(self, length: tuple[float, float], t_end: float) -> str:
        """A line for the log of a run with this domain and this last time."""
        parts = [
            self.length and f"length {self.length} (the domain is {self.length.format(*length)})",
            self.height and f"height {self.height}",
            self.time and f"time {self.time} (the run ends at {self.time.format(t_end)})",
            self.slope != 1 and f"slope {self.slope:.4g}",
        ]
        return f"units: {', '.join(str(part) for part in parts if part)}"


def parse_length_unit(value: Any) -> str:
    """A setting such as `20nm`, in its standard spelling: `20 nm`."""
    return str(_parse(value, METRES))


def parse_time_unit(value: Any) -> str:
    """A setting such as `1.5 seconds`, in its standard spelling: `1.5 s`."""
    return str(_parse(value, SECONDS))


def _parse(value: Any, among: Mapping[str, float]) -> Unit:
    match = (
        _QUANTITY.fullmatch(value.strip()) if isinstance(value, str) and len(value) < 80 else None
    )
    if match and (symbol := _symbol(match[3], among)):
        size = float((match[1] or "1") + (match[2] or ""))
        if 0 < size * among[symbol] < math.inf:
            return Unit(size, symbol)
    example = "20nm" if among is METRES else "1.5s"
    raise InputError(
        f"must be a positive number and one of the units {', '.join(among)}, as in {example}, "
        f"not {str(value)[:40]!r}"
    )
