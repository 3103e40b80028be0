"""Units of length, as instruments spell them."""

import re
import unicodedata

from parss.text import UNKNOWN_CHARACTER

METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "Å": 1e-10, "pm": 1e-12}

_METRE = r"(m|met(er|re)s?)"
# The micro sign also comes in a legacy code page, decoded twice, or as a tilde.
_MICRO = rf"(u|mu|~|â?\u03bc|micro|{UNKNOWN_CHARACTER}{{1,2}})"
_SPELLINGS = {
    "m": _METRE,
    "cm": rf"(c|centi){_METRE}",
    "mm": rf"(m|milli){_METRE}",
    "µm": rf"{_MICRO}{_METRE}|microns?",
    "nm": rf"(n|nano){_METRE}",
    "Å": rf"å|[aå]ngstr(o|ö|oe|{UNKNOWN_CHARACTER})ms?",
    "pm": rf"(p|pico){_METRE}",
}


def length_symbol(word: str) -> str:
    """The symbol of the unit of length that a word names, or an empty string."""
    plain = unicodedata.normalize("NFKC", word).strip(' \t"[]().').lower()
    return next((symbol for symbol in METRES if re.fullmatch(_SPELLINGS[symbol], plain)), "")


def conversion(unit: str, into: str) -> float | None:
    """How many of `into` make one `unit`. None unless they are the same, or both are lengths."""
    if unit == into:
        return 1.0
    first, second = length_symbol(unit), length_symbol(into)
    return METRES[first] / METRES[second] if first and second else None


def with_unit(sizes: tuple[float, ...], unit: str, digits: int) -> str:
    """Sizes as an instrument shows them: `600x400 nm`, and not `6e-07x4e-07 m`."""
    factor = 1.0
    if unit == "m" and max(sizes) > 0:
        fitting = (name for name in ("m", "mm", "µm") if max(sizes) >= 0.9999 * METRES[name])
        unit = next(fitting, "nm")
        factor = 1 / METRES[unit]
    return f"{'x'.join(f'{size * factor:.{digits}g}' for size in sizes)} {unit}".strip()
