"""The equation of one step."""

import sys
from typing import NamedTuple

import numpy as np

from parss.grid import Grid


class Equation(NamedTuple):
    """N[φ] = aφ − s ∇ᵛ·((|∇ᵛφ|² − w) ∇ᵛφ) + c Δ_h²φ."""

    a: float
    s: float
    c: float
    w: float

    @property
    def model(self) -> "Model":
        return Model(self.s / self.a, self.c / self.a)

    def coefficients(self, grid: Grid) -> np.ndarray:
        """The form that the kernels take: that of N/a, whose size is that of φ."""
        s, c = self.model.s * grid.slope_unit**2, self.model.c * grid.laplacian_unit**2
        return np.array([s, c, self.w / grid.slope_unit, grid.aspect, grid.skew])


class Model(NamedTuple):
    """L = 1 − sΔ_h + cΔ_h²: the linear stand-in for N/a that a preconditioner inverts."""

    s: float
    c: float

    def symbol(self, eigenvalue: np.ndarray | float) -> np.ndarray:
        """L at an eigenvalue of −Δ_h."""
        return np.asarray(1 + (self.s + self.c * eigenvalue) * eigenvalue)

    def condition(self, grid: Grid) -> float:
        return float(self.symbol(grid.largest_eigenvalue))

    def round_off(self, grid: Grid) -> float:
        """The residual, relative to the roughness, that rounding φ to float64 may leave."""
        return sys.float_info.epsilon * (3 + self.condition(grid))
