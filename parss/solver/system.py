"""The system N[φ] = f of one step: the arrays and numbers that every solver works on."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from parss.equation.energy import Energy
from parss.kernels.arguments import SlopeEnergy, numbers_of
from parss.kernels.calls import Call, in_turn
from parss.kernels.padding import scratch_rows
from parss.kernels.residual import GHOSTS, RESIDUAL_ROWS, Move, ResidualSums, descend
from parss.parallel.field import Domain, Field
from parss.parallel.messages import reducing
from parss.solver.convergence import Goal, Solve, scale_for
from parss.solver.equation import Equation, cell_coefficients
from parss.solver.preconditioners import Preconditioner
from parss.solver.workspace import Workspace

RECORDED_RESIDUALS = 100_000


class System:
    def __init__(self, domain: Domain, energy: Energy) -> None:
        self.domain, self.workspace = domain, Workspace()
        self.energy = SlopeEnergy(energy.density, energy.coefficients.get("b", 0.0))
        self.f = Field(domain, GHOSTS)
        self.coefficients = cell_coefficients(domain.grid)
        self.solve, self.sums, self.move = Solve(), ResidualSums(), Move()
        self.solve.cells = domain.grid.cells
        self.residuals = np.empty(RECORDED_RESIDUALS)
        self.equation = Equation(0.0, 0.0, 0.0)
        self._curvature = max(energy.facet_curvature, 1.0)
        self._scratch = scratch_rows(RESIDUAL_ROWS, domain.block_shape[1], GHOSTS, np.float64)

    def pose(self, equation: Equation, goal: Goal, size: float) -> None:
        """Set the next solve's numbers. `size` is the last state's roughness."""
        solve, coefficients = self.solve, self.coefficients
        if equation is not self.equation:
            self.equation, grid = equation, self.domain.grid
            a, s, c, coefficients.added = equation
            coefficients.s, coefficients.c = s / a, c / a * grid.laplacian_unit**2
            solve.round_off = a * equation.linear_operator(self._curvature).round_off(grid)
        coefficients.scale = scale = scale_for(size)
        solve.tolerance, solve.max_iterations, solve.accept_guess = goal
        solve.size, solve.unit, solve.iterations = size, equation.a / scale, 0

    def summing(self, residual: Call) -> Call:
        """A call that makes the residual, followed by the reduction of its sums."""
        world = self.domain.world
        lap = world.meter.lapping("stencils")
        return in_turn(residual, lap, reducing(world, numbers_of(self.sums)))

    def descending(self, phi: Field, r: Field, directions: tuple[Field, ...]) -> Call:
        """The call that makes `move` along g, p and d, and takes the new r against a fourth."""
        fields = (field.cells for field in (phi, self.f, r, *directions))
        numbers = self.move, self.energy, self.coefficients
        return self.summing(descend.bind(*fields, *numbers, self._scratch, self.sums))

    def work_field(self, name: str, like: Field) -> Field:
        """A field in the precision of another."""
        return self.workspace.field(name, self.domain, GHOSTS, like.cells.dtype)


class Solver(Protocol):
    def prepare(
        self, phi: Field, start: Call, preconditioner: Preconditioner
    ) -> Callable[[], None]:
        """A function that solves the system as posed, in `phi`, and leaves its `outcome`.

        `start` makes the guess, f, and the first residual with its sums.
        """
