"""The quantities that are followed in time: their names, and their physical units."""

from collections.abc import Iterable

from parss.units import Unit, Units

COMMON_QUANTITIES = ("energy", "roughness", "mound_size")
DIRECTED_SIZES = ("axis_size", "diagonal_size")
ROUGH_QUANTITIES = ("roughness", "correlation_length")
GROWTH_EXPONENTS = ("beta", "alpha", "z")
_LENGTHS = ("mound_size", *DIRECTED_SIZES, "correlation_length", "distance")
_POWERS = {2: "²", 3: "³", 4: "⁴"}


def in_words(quantity: str) -> str:
    return quantity.replace("_", " ")


def shared_units(all_units: Iterable[Units]) -> Units:
    """The units of several runs if they are the same, and else the equation's."""
    distinct = set(all_units)
    return distinct.pop() if len(distinct) == 1 else Units()


def unit_of(quantity: str, units: Units, dimensions: int = 2) -> Unit:
    """What a value of 1 stands for. The energy and a user's measures have no physical unit."""
    length, height = units.length, units.height
    if quantity in _LENGTHS:
        return length
    if quantity == "wavenumber" and length:
        return Unit(1 / length.size, f"1/{length.symbol}")
    if quantity == "height_correlation" and height:
        return Unit(height.size**2, f"{height.symbol}²")
    if quantity == "structure_factor" and length and height:
        symbol = f"{height.symbol}² {length.symbol}{_POWERS.get(dimensions, '')}"
        if height.symbol == length.symbol:
            symbol = length.symbol + _POWERS[2 + dimensions]
        return Unit(height.size**2 * length.size**dimensions, symbol)
    simple = {"time": units.time, "roughness": height, "slope": Unit(units.slope)}
    return simple.get(quantity, Unit())
