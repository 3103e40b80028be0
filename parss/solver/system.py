"""The system N[φ] = f of one step: its operators, and the arrays that every solver works on."""

import sys
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from parss.compiler.arguments import SlopeFormula, numbers_of
from parss.compiler.calls import Call, in_turn
from parss.equation.energy import Energy
from parss.grid import Grid
from parss.kernels.move import Move, MoveSums, move_along
from parss.kernels.padding import column_padding, interior, padded_zeros
from parss.kernels.residual import GHOSTS, Coefficients, ResidualSums
from parss.parallel.field import Domain, Field
from parss.parallel.messages import reducing
from parss.solver.convergence import SolveState, StoppingRule, scale_for

RECORDED_RESIDUALS = 100_000

Bound = TypeVar("Bound")


class LinearOperator(NamedTuple):
    """L = 1 − sΔ_h + cΔ_h², the approximation to N/a that a preconditioner inverts."""

    s: float
    c: float

    def symbol(self, eigenvalue: np.ndarray) -> np.ndarray:
        """The eigenvalues of L, from those of −Δ_h."""
        return 1 + (self.s + self.c * eigenvalue) * eigenvalue

    def condition(self, grid: Grid) -> float:
        return 1 + (self.s + self.c * grid.largest_eigenvalue) * grid.largest_eigenvalue


class StepOperator(NamedTuple):
    """N[φ] = aφ − s∇ᵛ·(F′(∇ᵛφ) + added·∇ᵛφ) + cΔ_h²φ, for a step of size s."""

    a: float
    s: float
    c: float
    added: float = 0.0  # curvature that makes F convex; the scheme subtracts it again in f

    def linear_operator(self, facet_curvature: float) -> LinearOperator:
        """L, for an F with this curvature on a coarsened film."""
        return LinearOperator(max(facet_curvature, self.added) * self.s / self.a, self.c / self.a)


def stencil_grid(grid: Grid) -> Grid:
    """The grid whose weights the stencils take. A line's cells count as square.

    Differences across a line are zero at any width, but an oblong cell would magnify round-off.
    """
    if grid.dimensions == 2:
        return grid
    side = 2 * grid.spacing[grid.shape[0] == 1]
    return Grid((2, 2), (side, side))


def cell_coefficients(grid: Grid) -> Coefficients:
    """The kernels' coefficients, with only those set that depend on the shape of a cell."""
    cell, grid = Coefficients(), stencil_grid(grid)
    cell.aspect, cell.skew = grid.aspect, grid.skew
    cell.half_x, cell.half_y = (0.5 / h for h in grid.spacing)
    return cell


class Workspace:
    """Work arrays by name, kept from step to step and shared by all the preconditioners."""

    def __init__(self) -> None:
        self._fields: dict[str, Field] = {}
        self._bound: dict[Hashable, Any] = {}
        self.replacements = 0

    def field(self, name: str, domain: Domain, depth: int, dtype: np.dtype) -> Field:
        """The field of this name, replaced only if its halo, precision or grid does not fit."""
        field = self._fields.get(name)
        if not field or field.depth < depth or field.cells.dtype != dtype or field.domain != domain:
            if self._fields.pop(name, None):
                self.replacements += 1
                self._bound.clear()
            # Ghost columns come in whole vectors. As many ghost rows may save a later allocation.
            field = self._fields[name] = Field(domain, column_padding(depth), dtype)
        return field

    def once(self, key: Hashable, bind: Callable[[], Bound]) -> Bound:
        """Calls that do not depend on L, which are bound again only when a field is replaced."""
        if key not in self._bound:
            self._bound[key] = bind()
        return cast(Bound, self._bound[key])


class System:
    def __init__(self, domain: Domain, energy: Energy, *, linearised: bool) -> None:
        self.domain, self.workspace = domain, Workspace()
        self.energy = SlopeFormula(energy.density, energy.coefficients)
        self.spare, self.linearised = Field(domain, GHOSTS), linearised
        # Without `linearised`, one row is scratch for the residual.
        shape = (3, domain.block_shape[0] if linearised else 1, domain.block_shape[1])
        self.stiffness = interior(padded_zeros(shape, GHOSTS, np.float32), shape, GHOSTS)
        self.coefficients = cell_coefficients(domain.grid)
        self.solve, self.sums = SolveState(), ResidualSums()
        self.move, self.move_sums = Move(), MoveSums()
        self.solve.cells = domain.grid.cells
        self.residuals = np.empty(RECORDED_RESIDUALS)
        self.mean_growth = 0.0  # s/a times the mean of the slope terms, at the last solve's φ
        self._operator: StepOperator | None = None
        self._curvature = (
            abs(energy.tension) if energy.is_linear else max(energy.facet_curvature, 1)
        )

    def pose(self, operator: StepOperator, rule: StoppingRule, size: float) -> None:
        """Set up the next solve. `size` is the last state's roughness."""
        solve, coefficients = self.solve, self.coefficients
        if operator is not self._operator:
            self._operator, grid = operator, stencil_grid(self.domain.grid)
            a, s, c, coefficients.added = operator
            coefficients.s, coefficients.c = s / a, c / a * grid.laplacian_unit**2
            condition = operator.linear_operator(self._curvature).condition(grid)
            solve.round_off = a * (sys.float_info.epsilon * (3 + condition))
        coefficients.scale = scale = scale_for(size)
        solve.tolerance, solve.max_iterations, solve.accept_guess, solve.slack = rule
        solve.size, solve.unit, solve.iterations = size, operator.a / scale, 0

    def summing(self, residual: Call) -> Call:
        """A call that computes the residual, followed by the reduction of its sums."""
        world = self.domain.world
        lap = world.meter.lapping("stencils")
        return in_turn(residual, lap, reducing(world, numbers_of(self.sums)))

    def moving(self, phi: Field, directions: Sequence[Field]) -> Call:
        """The call that makes `move` along three directions. Its sums are this block's alone."""
        fields = (field.cells for field in (phi, *directions))
        lap = self.domain.world.meter.lapping("stencils")
        return in_turn(move_along.bind(*fields, self.move, self.move_sums), lap)

    def work_field(self, name: str, like: Field) -> Field:
        """A work array with the precision of `like`."""
        return self.workspace.field(name, self.domain, GHOSTS, like.cells.dtype)
