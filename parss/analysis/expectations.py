"""What a run's equation leads one to expect of it. Every law comes from parss.equation."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from parss.analysis.quantities import COMMON_QUANTITIES, DIRECTED_SIZES, ROUGH_QUANTITIES
from parss.equation.energy import Laws
from parss.equation.growth_laws import GrowthLaw
from parss.grid import Grid
from parss.measures.wavenumbers import sides
from parss.settings.declarations import Settings, equation_of
from parss.settings.derived import DEFAULT_CELLS, DEFAULT_LENGTH

Exponent = Fraction | float


@dataclass(frozen=True)
class Expectations:
    laws: Laws  # of coarsening
    growth_law: GrowthLaw | None  # of kinetic roughening
    facet_slope: float | None
    least_energy: float | None  # that any film on this domain can have
    square_symmetry: bool
    driven: bool  # by a term, so that the energy need not fall
    roughens: bool  # by noise or chaos, so that β, α and z are measured
    has_mounds: bool

    @property
    def quantities(self) -> tuple[str, ...]:
        """What is worth following in time. A noisy film's energy is mostly the noise's."""
        if not self.has_mounds:
            return ROUGH_QUANTITIES
        common = (*ROUGH_QUANTITIES, "mound_size") if self.roughens else COMMON_QUANTITIES
        slope = ("slope",) if self.facet_slope is None else ()
        return (*common, *slope, *(DIRECTED_SIZES if self.square_symmetry else ()))

    def exponents(self, name: str) -> tuple[Exponent, ...]:
        """The exponent of a quantity, or β, α or z: one, several rivals, or none if unknown."""
        if law := self.growth_law:
            known = {"roughness": law.beta, "beta": law.beta, "alpha": law.alpha, "z": law.z}
            # Where W² grows as ln t, the distance at which the correlation is 1/e lags t^(1/z).
            if law.z and not law.logarithmic:
                known["correlation_length"] = known["mound_size"] = 1 / Fraction(law.z)
            return () if (value := known.get(name)) is None else (value,)
        if (
            name in (*COMMON_QUANTITIES, "slope")
            and (power := getattr(self.laws, name)) is not None
        ):
            return (power,)
        return self.laws.rival_exponents if name == "mound_size" else ()

    def to_dict(self) -> dict[str, Any]:
        law = self.growth_law
        return {
            "exponents": {name: list(map(float, self.exponents(name))) for name in self.quantities},
            "logarithmic_energy": self.laws.logarithmic_energy,
            "least_energy": self.least_energy,
        } | ({"growth_law": law and law._asdict() | {"beta": law.beta}} if self.roughens else {})


def expectations_of(settings: Settings) -> Expectations:
    equation, grid = equation_of(settings), grid_of(settings)
    energy, law = equation.energy, equation.growth_law(grid.dimensions)
    bound = energy.least_energy_density(settings.epsilon, max(grid.length))
    roughens = equation.is_random or law is not None
    unstable = equation.has_energy and energy.mean_curvature(0) < 0
    return Expectations(
        laws=equation.laws,
        growth_law=law,
        facet_slope=energy.facet_slope or None,
        least_energy=None if bound is None else math.prod(grid.length) * bound,
        square_symmetry=energy.square_symmetry,
        driven=not equation.is_gradient_flow,
        roughens=roughens,
        has_mounds=not roughens or unstable or energy.facet_slope > 0,
    )


def grid_of(settings: Settings) -> Grid:
    """A stored run's grid. One that was refused before it read its file has none yet."""
    return Grid(settings.n or DEFAULT_CELLS, settings.length or DEFAULT_LENGTH)


def shorter_side(grid: Grid) -> float:
    """The side that limits a pattern's size. In one dimension that is the line's length."""
    return min(length for length, _ in sides(grid))


def wider_spacing(grid: Grid) -> float:
    return max(spacing for _, spacing in sides(grid))


def exponent_text(exponent: Exponent) -> str:
    """1/3 as a fraction, and 0.236 as it is."""
    simple = Fraction(exponent).limit_denominator(12)
    return str(simple) if math.isclose(simple, exponent) else f"{float(exponent):.4g}"
