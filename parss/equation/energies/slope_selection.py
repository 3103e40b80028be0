"""Growth with slope selection:

    φ_t = ∇·(|∇φ|²∇φ) − Δφ − ε²Δ²φ,    F = (|∇φ|² − 1)²/4.

Facets of slope 1 form, in any direction, and the mounds between them merge.
"""

from dataclasses import dataclass
from fractions import Fraction

from parss.equation.energy import Energy, Laws

THIRD = Fraction(1, 3)


@dataclass
class SlopeSelection(Energy):
    name = "slope-selection"
    density = "(p**2 + q**2)**2 / 4 - (p**2 + q**2) / 2"
    flat_density = 1 / 4
    facet_curvature = facet_slope = 1.0
    quartic = convex_splitting = True
    laws = Laws(energy=-THIRD, roughness=THIRD, mound_size=THIRD, slope=Fraction(0))

    def mean_curvature(self, square_slope: float) -> float:
        return 2 * square_slope - 1
