"""The equation and right-hand side of one step, for each scheme."""

import functools
from typing import NamedTuple

import numpy as np

from parss.grid import Grid
from parss.solver.equation import Equation
from parss.stepping.weights import Weights, lagrange, node_times


class Recipe(NamedTuple):
    """f/a = Σ source·φ − concave·Δᵛ(2φᵏ − φᵏ⁻¹) + drag·Δ_h²φᵏ, with φ⁻¹ = φ⁰."""

    equation: Equation
    source: Weights
    concave: float = 0.0
    drag: float = 0.0

    def explicit_factors(self, grid: Grid) -> np.ndarray:
        """As `start_step` takes them."""
        factors = self.concave * grid.slope_unit, self.drag * grid.laplacian_unit**2
        return np.array(factors if self.concave else ())


@functools.lru_cache(maxsize=8)
def convex_step(step: float, first: bool, epsilon: float, stabilizer: float) -> Recipe:
    """The paper's BDF2 scheme: the concave term extrapolated, and a stabiliser."""
    if first:
        return Recipe(Equation(1.0, step, step * epsilon**2, 0.0), (1.0,), concave=step)
    a, drag = 1.5, stabilizer * step**2
    equation = Equation(a, step, step * epsilon**2 + drag, 0.0)
    return Recipe(equation, (2 / a, -0.5 / a), concave=step / a, drag=drag / a)


@functools.lru_cache(maxsize=8)
def implicit_step(step: float, earlier: Weights, order: int, epsilon: float) -> Recipe:
    """The fully implicit BDF formula of this order, after the steps `earlier`, newest first."""
    closeness = [step / (step - node) for node in node_times(earlier, order)]
    a = sum(closeness)
    pairs = zip(closeness, lagrange(earlier, order - 1, step), strict=True)
    source = tuple(close * weight / a for close, weight in pairs)
    return Recipe(Equation(a, step, step * epsilon**2, 1.0), source)
