"""Newton's method for equations with slope terms or a tension, whose systems BiCGStab solves.

Slope terms make the linearised equation unsymmetric, so the step has no functional to descend. A
move is halved until the residual falls. The residual comes from the exponential scheme's kernel,
so both schemes solve the same equation in space.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parss.compiler.arguments import SlopeFormula, numbers_of
from parss.compiler.calls import Call, in_turn
from parss.equation.equation import Equation
from parss.kernels import bicgstab
from parss.kernels.exponential import RATE_SCRATCH, Rates, rate
from parss.kernels.padding import interior, padded_zeros
from parss.kernels.residual import GHOSTS
from parss.parallel.field import Field
from parss.parallel.messages import reducing
from parss.solver.convergence import (
    CONVERGED,
    ITERATING,
    NO_PROGRESS,
    OUT_OF_ITERATIONS,
    check_convergence,
    record_residual,
)
from parss.solver.preconditioners import Preconditioner
from parss.solver.system import System, stencil_grid

SAFETY = 0.9  # of the tolerance, since the true residual differs a little from the recurrence's
# A linear solve cuts the residual by its size over the roughness, but within these bounds.
DEEPEST_REDUCTION, LEAST_REDUCTION = 1e-4, 0.1
SHORTEST_MOVE = 1e-3  # as a share of Newton's full move


def needs_bicgstab(equation: Equation) -> bool:
    """The other solvers' kernels hold neither a slope term nor a tension's five-point Laplacian."""
    return equation.energy.is_linear or not equation.has_energy


class _Passes(NamedTuple):
    """The calls of a solve for one field with one preconditioner. Pairs are for v, and for t."""

    phi: Field
    preconditioner: Preconditioner
    rate: Call
    finish_residual: Call
    multiply: list[Call]
    update: list[Call]
    next_direction: Call


class NewtonBicgstab:
    """One iteration is one product with J, which is half of an iteration of the textbook's."""

    def __init__(self, system: System, equation: Equation) -> None:
        self._system, domain = system, system.domain
        self._r, self._x, self._p, self._v, self._t = (Field(domain, 0) for _ in range(5))
        self._shadow = Field(domain, 0, np.float32)
        terms = equation.velocity, equation.conserved_velocity
        self._formulas = system.energy, *(SlopeFormula(*term or ("0", {})) for term in terms)
        self._moves_mean = equation.velocity is not None
        self._weights = bicgstab.Weights()
        self._products, self._updates = bicgstab.ProductSums(), bicgstab.UpdateSums()
        shape = *RATE_SCRATCH, domain.block_shape[1]
        self._scratch = interior(padded_zeros(shape, GHOSTS, np.float64), shape, GHOSTS)

        rates, grid, tension = Rates(), stencil_grid(domain.grid), equation.energy.tension
        rates.half_x, rates.half_y = (0.5 / h for h in grid.spacing)
        rates.inverse_square_x, rates.inverse_square_y = grid.inverse_squares
        rates.stable_tension, rates.unstable_tension = max(tension, 0), min(tension, 0)
        rates.square_epsilon, self._rates = equation.epsilon**2, rates

    def prepare(
        self, phi: Field, start: Callable[[], None], preconditioner: Preconditioner
    ) -> Callable[[], None]:
        """A function that solves for `phi`, once `start` has made a guess and f."""
        system, world, weights = self._system, self._system.domain.world, self._weights
        r, x, p, shadow = (field.cells for field in (self._r, self._x, self._p, self._shadow))
        heights, g, pending = phi.cells, preconditioner.result.cells, preconditioner.residual.cells
        equation = *self._formulas, self._rates, self._scratch
        lap = world.meter.lapping("stencils")
        multiply, update = [], []
        for v in self._v.cells, self._t.cells:
            product = bicgstab.multiply.bind(heights, g, v, r, shadow, *equation, self._products)
            multiply.append(in_turn(product, lap, reducing(world, numbers_of(self._products))))
            move = bicgstab.update.bind(g, v, x, r, shadow, pending, weights, self._updates)
            update.append(in_turn(move, lap, reducing(world, numbers_of(self._updates))))
        finish = bicgstab.finish_residual.bind(heights, system.spare.cells, r, weights, system.sums)
        passes = _Passes(
            phi=phi,
            preconditioner=preconditioner,
            rate=rate.bind(heights, heights, r, r, *equation),
            finish_residual=system.summing(finish),
            multiply=multiply,
            update=update,
            next_direction=bicgstab.next_direction.bind(r, self._v.cells, p, pending, weights),
        )

        def solve() -> None:
            start()
            with np.errstate(all="ignore"):
                self._newton(passes)

        return solve

    def _newton(self, passes: _Passes) -> None:
        solve, move = self._system.solve, self._x.cells
        self._rates.step = self._system.coefficients.s
        self._weights.scale = self._system.coefficients.scale
        outcome = self._check_residual(passes)
        if outcome == ITERATING and solve.unit * solve.norm > solve.roughness:
            outcome = self._try_smooth_guess(passes)
        while outcome == ITERATING:
            before, share = solve.norm, 1.0
            self._solve_linear(passes)
            move *= before / self._weights.scale
            passes.phi.cells += move
            while True:
                passes.phi.exchange(GHOSTS)
                outcome = self._check_residual(passes)
                if solve.norm < before or outcome in (CONVERGED, OUT_OF_ITERATIONS):
                    break
                if (share := share / 2) < SHORTEST_MOVE:
                    solve.outcome = NO_PROGRESS
                    return
                move /= 2
                passes.phi.cells -= move
                solve.iterations += 1

    def _try_smooth_guess(self, passes: _Passes) -> int:
        """Take L⁻¹f as the guess if its residual is smaller, as after a rough initial surface.

        About a rough guess J is indefinite, and Newton's method may stall or find a pillar.
        """
        solve, scale = self._system.solve, self._weights.scale
        preconditioner = passes.preconditioner
        phi, first_guess, first_norm = passes.phi, self._x.cells, solve.norm
        first_guess[...], preconditioner.gain[0] = phi.cells, 1.0
        np.multiply(self._system.spare.cells, scale, out=preconditioner.residual.cells)
        preconditioner.apply()
        np.divide(preconditioner.result.cells, scale, out=phi.cells, dtype=np.float64)
        phi.exchange(GHOSTS)
        outcome = self._check_residual(passes)
        if solve.norm < first_norm:
            return outcome
        phi.cells[...] = first_guess
        phi.exchange(GHOSTS)
        return self._check_residual(passes)

    def _check_residual(self, passes: _Passes) -> int:
        """Compute the true residual of φ, and return the outcome of the stopping test."""
        system = self._system
        passes.rate()
        if self._moves_mean:
            [total] = system.domain.world.sum(np.array([self._r.cells.sum()]))
            system.mean_growth = self._weights.mean_rate = total / system.solve.cells
        passes.finish_residual()
        return check_convergence(system.solve, system.sums, system.residuals)

    def _solve_linear(self, passes: _Passes) -> None:
        """Solve Jx = r / RMS(r), with the preconditioner on the right."""
        solve, preconditioner, weights = self._system.solve, passes.preconditioner, self._weights
        products, updates = self._products, self._updates
        relative = solve.unit * solve.norm / (solve.roughness or 1)
        reduction = min(max(relative, DEEPEST_REDUCTION), LEAST_REDUCTION)
        wanted = max(reduction, SAFETY * solve.threshold / solve.norm)

        def move(which: int, numerator: float, denominator: float) -> bool:
            """Move along g by this quotient, and say whether to go on."""
            solve.iterations += 1
            if not (denominator and math.isfinite(numerator / denominator)):
                return False
            weights.length, weights.mean_product = numerator / denominator, products.v / solve.cells
            passes.update[which]()
            left = math.sqrt(updates.r_r / solve.cells)
            record_residual(solve, left * solve.norm, self._system.residuals)
            return left > wanted and weights.length != 0 and solve.iterations < solve.max_iterations

        rho = self._begin(preconditioner)
        while True:
            passes.multiply[0]()
            if not move(0, rho, products.shadow_v):
                return
            alpha, mean_v = weights.length, weights.mean_product
            preconditioner.apply()
            passes.multiply[1]()
            if not move(1, products.r_v, products.v_v - products.v * products.v / solve.cells):
                return
            weights.beta = updates.shadow_r / rho * alpha / weights.length
            weights.mean_product, rho = mean_v, updates.shadow_r
            passes.next_direction()
            preconditioner.apply()

    def _begin(self, preconditioner: Preconditioner) -> float:
        """Take the first direction, and return shadow·r.

        With L⁻¹r as the shadow residual, a symmetric J would give the steps of conjugate gradients.
        """
        r, shadow = self._r.cells, self._shadow.cells
        r -= self._system.sums.r / self._system.solve.cells  # No move could reduce this round-off.
        r *= 1 / self._system.solve.norm
        self._p.cells[...] = preconditioner.residual.cells[...] = r
        self._x.cells[...], preconditioner.gain[0] = 0, 1.0
        preconditioner.apply()
        shadow[...] = preconditioner.result.cells
        return self._system.domain.world.sum(np.array([np.einsum("ij,ij->", shadow, r)]))[0]
