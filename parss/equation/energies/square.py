"""Slope selection on a crystal with square symmetry, for an anisotropy b > −1:

    φ_t = ∂_x((p² + b q² − 1) p) + ∂_y((q² + b p² − 1) q) − ε²Δ²φ,
    F = (p⁴ + q⁴)/4 + b p²q²/2 − (p² + q²)/2 + max(1/4, 1/(2 + 2b)).

The facets' slopes point along the diagonals for b < 1, and along the axes for b > 1. b = 1 is
plain slope selection. The constant makes the least F zero.
"""

import math
from dataclasses import dataclass

from parss import values
from parss.equation.energies.slope_selection import SlopeSelection
from parss.equation.energy import Energy, Laws

DISPUTED = Laws(rival_exponents=(0.236, 1 / 4, 1 / 3))


@dataclass
class Square(Energy):
    anisotropy: float = values.setting(
        0.0, values.above_minus_one, "B", "b of the `square` model, above −1"
    )

    name = "square"
    density = "(p**4 + q**4) / 4 + b * p**2 * q**2 / 2 - (p**2 + q**2) / 2"
    quartic = square_symmetry = True
    relative_work = 2.3

    def __post_init__(self) -> None:
        b = self.anisotropy
        self.coefficients = {"b": b}
        self.flat_density = max(1 / 4, 1 / (2 + 2 * b))
        self.facet_curvature = max(2 / (1 + b), (1 + b) / 2)
        self.facet_slope = max(1.0, math.sqrt(2 / (1 + b)))
        self.ridge_width = min(1.0, math.sqrt(1 + b), 2 / math.sqrt(1 + b))
        self.convex_splitting = 0 <= b <= 3
        self.laws = SlopeSelection.laws if b == 1 else DISPUTED

    def __str__(self) -> str:
        return f"square, anisotropy = {self.anisotropy:g}"

    @property
    def in_words(self) -> str:
        return f"model square with anisotropy {self.anisotropy:g}"

    def mean_curvature(self, square_slope: float) -> float:
        return (3 + self.anisotropy) / 2 * square_slope - 1
