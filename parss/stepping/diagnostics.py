"""The energy and the other numbers that describe a state."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parss.compiler.arguments import SlopeFormula, numbers_of
from parss.compiler.calls import Call, in_turn
from parss.equation.energy import Energy
from parss.kernels.measures import EnergySums, energy_sums, gradient_sum, moment_sums
from parss.parallel.field import Domain, Field
from parss.parallel.messages import reducing
from parss.solver.system import cell_coefficients, stencil_grid


@dataclass(frozen=True)
class Diagnostics:
    """The numbers that describe a state: a row of series.csv.

    Parameters
    ----------
    step : int
        The number of steps taken.
    time : float
        The time of the state.
    dt : float
        The size of the last step.
    energy : float
        E = ∫ F(∇φ) + ε²(Δφ)²/2, on the grid.
    modified_energy : float
        What the `convex` scheme never raises. With other schemes it equals `energy`.
    roughness : float
        The RMS of the heights less their mean.
    mean : float
        The mean height.
    iterations : int
        The solver's iterations in the last step, rejected attempts included.
    total_iterations : int
        Its iterations in all steps.
    skewness : float
        The heights' third central moment, over the roughness cubed. 0 on a flat film.
    kurtosis : float
        Their fourth, over the roughness to the fourth, less a Gaussian's 3. 0 on a flat film.
    """

    step: int
    time: float
    dt: float
    energy: float
    modified_energy: float
    roughness: float
    mean: float
    iterations: int
    total_iterations: int
    skewness: float = 0.0
    kurtosis: float = 0.0


class Averages(NamedTuple):
    mean: float
    roughness: float
    mean_square_slope: float
    excess_energy: float  # less a flat film's, whose round-off would hide a small ripple's energy
    energy_round_off: float


class EnergyMeter:
    """Sums the energy and the other averages of a state, over all ranks."""

    def __init__(self, domain: Domain, energy: Energy, epsilon: float) -> None:
        self._domain, self._energy, self._sums = domain, energy, EnergySums()
        self._bending = (epsilon * stencil_grid(domain.grid).laplacian_unit) ** 2 / 2
        self._calls: dict[Field, Call] = {}

    def measure(self, phi: Field) -> Averages:
        grid, sums = self._domain.grid, self._sums
        (self._calls.get(phi) or self._prepare(phi))()
        mean, slope = sums.phi / grid.cells, sums.square_slope / grid.cells
        density = sums.density / grid.cells
        if tension := self._energy.tension:
            squares = np.zeros(1)
            gradient_sum(phi.cells, *grid.inverse_squares, squares)
            density += tension / 2 * self._domain.world.sum(squares)[0] / grid.cells
        bending = self._bending * sums.square_laplacian / grid.cells
        magnitude = abs(density) + slope + bending + self._energy.density_round_off
        return Averages(
            mean,
            max(sums.phi_phi / grid.cells - mean * mean, 0) ** 0.5,
            slope,
            grid.area * (density + bending),
            1e-14 * grid.area * magnitude,
        )

    def jaggedness(self) -> float:
        """h²⟨(Δφ)²⟩/⟨|∇φ|²⟩ in the last `measure`: near 0 if the grid resolves the film.

        White noise and lone pillars have 3 in one dimension, and 10 in two.
        """
        grid, sums = self._domain.grid, self._sums
        square_laplacian = sums.square_laplacian * stencil_grid(grid).laplacian_unit ** 2
        return square_laplacian / (max(grid.inverse_squares) * sums.square_slope)

    def shape_of_heights(self, phi: Field, averages: Averages) -> tuple[float, float]:
        """The skewness and the excess kurtosis, in a pass of their own that no step needs."""
        if not 0 < averages.roughness < math.inf:
            return 0.0, 0.0
        sums = np.zeros(2)
        moment_sums(phi.cells, averages.mean, 1 / averages.roughness, sums)
        third, fourth = (total / self._domain.grid.cells for total in self._domain.world.sum(sums))
        return third, fourth - 3

    def _prepare(self, phi: Field) -> Call:
        world, cell = self._domain.world, cell_coefficients(self._domain.grid)
        energy = SlopeFormula(self._energy.density, self._energy.coefficients)
        call = self._calls[phi] = in_turn(
            energy_sums.bind(phi.cells, energy, cell, self._sums),
            world.meter.lapping("stencils"),
            reducing(world, numbers_of(self._sums)),
        )
        return call
