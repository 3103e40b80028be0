"""What a run's equation leads one to expect of it. Every law comes from parss.equation."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from parss.equation.energy import Laws
from parss.settings.declarations import Settings, equation_of

COMMON_QUANTITIES = ("energy", "roughness", "mound_size")
DIRECTED_SIZES = ("axis_size", "diagonal_size")

Exponent = Fraction | float


@dataclass(frozen=True)
class Expectations:
    laws: Laws
    facet_slope: float | None
    least_energy: float | None  # that any film on this domain can have
    square_symmetry: bool
    driven: bool  # by a term, so that the energy need not fall

    @property
    def quantities(self) -> tuple[str, ...]:
        """What is worth following in time."""
        slope = ("slope",) if self.facet_slope is None else ()
        return (*COMMON_QUANTITIES, *slope, *(DIRECTED_SIZES if self.square_symmetry else ()))

    def exponents(self, quantity: str) -> tuple[Exponent, ...]:
        """The exponent of a quantity: one, several rivals, or none if nothing is claimed."""
        if (exponent := getattr(self.laws, quantity, None)) is not None:
            return (exponent,)
        return self.laws.rival_exponents if quantity == "mound_size" else ()

    def to_dict(self) -> dict[str, Any]:
        return {
            "exponents": {name: list(map(float, self.exponents(name))) for name in self.quantities},
            "logarithmic_energy": self.laws.logarithmic_energy,
            "least_energy": self.least_energy,
        }


def expectations_of(settings: Settings) -> Expectations:
    equation, sides = equation_of(settings), settings.length
    energy, driven = equation.energy, not equation.is_gradient_flow
    bound = energy.least_energy_density(settings.epsilon, max(sides)) if sides else None
    least = None if bound is None else math.prod(sides) * bound
    slope = energy.facet_slope or None
    return Expectations(equation.laws, slope, least, energy.square_symmetry, driven)


def exponent_text(exponent: Exponent) -> str:
    """1/3 as a fraction, and 0.236 as it is."""
    simple = Fraction(exponent).limit_denominator(12)
    return str(simple) if math.isclose(simple, exponent) else f"{float(exponent):g}"
