"""Growth without slope selection:

    φ_t = −∇·(∇φ / (1 + |∇φ|²)) − ε²Δ²φ,    F = −ln(1 + |∇φ|²)/2.

F has no minimum, so mounds steepen as they merge. The laws and the bound are Li and Liu's (2004).
"""

import math
from dataclasses import dataclass
from fractions import Fraction

from parss.equation.energy import Energy, Laws

QUARTER = Fraction(1, 4)


@dataclass
class NoSlopeSelection(Energy):
    name = "no-slope-selection"
    density = "-log(1 + p**2 + q**2) / 2"
    convex_splitting = True
    laws = Laws(roughness=2 * QUARTER, mound_size=QUARTER, slope=QUARTER, logarithmic_energy=True)
    work_exponent = 0.25
    relative_work = 0.7

    def mean_curvature(self, square_slope: float) -> float:
        return -1 / (1 + square_slope) ** 2

    def least_energy_density(self, epsilon: float, side: float) -> float:
        alpha = min(1.0, (2 * math.pi * epsilon / side) ** 2)  # From 1 up, a flat film is least.
        return (math.log(alpha) - alpha + 1) / 2
