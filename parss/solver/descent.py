"""Preconditioned descent on one step's functional, with two global reductions an iteration."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from parss.errors import RunError
from parss.kernels.line_search import LINE_SUMS, first_line_sums, line_sums, products_with_last
from parss.kernels.padding import scratch_rows
from parss.kernels.residual import GHOSTS, RESIDUAL_ROWS, RESIDUAL_SUMS, descend
from parss.parallel.field import Domain, Field
from parss.solver.equation import Equation
from parss.solver.line_search import BETA_RULES, BUILT_ON_G, Conjugacy, descent_rate, step_length
from parss.solver.preconditioners import Preconditioner
from parss.solver.workspace import Workspace

NEGLIGIBLE = 1e-140  # a smaller residual's square would soon underflow

# Fills the guess and f, then r and its sums: (r, coefficients, scale, sums).
Start = Callable[[np.ndarray, np.ndarray, float, np.ndarray], None]


class SolveError(RunError):
    """A solve that failed. A smaller step may succeed."""

    def __init__(self, message: str, iterations: int = 0) -> None:
        super().__init__(message)
        self.iterations = iterations


@dataclass(frozen=True)
class Goal:
    tolerance: float  # on RMS(r), relative to the roughness
    max_iterations: int
    guess_may_do: bool = True  # not where the distance from the guess estimates the step's error


@dataclass(frozen=True)
class Solution:
    mean: float  # of the stored field: round-off, which the next step takes out
    roughness: float
    residuals: list[float]  # RMS(r) over the roughness, before each iteration and after the last

    @property
    def iterations(self) -> int:
        return len(self.residuals) - 1


class Descent:
    """Solves N[φ] = f in place.

    r is stored times `scale`, and g times a gain, so that both suit float32 whatever φ's size.
    """

    def __init__(self, domain: Domain, workspace: Workspace, rule: str) -> None:
        self._domain, self._workspace, self._rule = domain, workspace, rule
        self._scratch = scratch_rows(RESIDUAL_ROWS, domain.block_shape[1], GHOSTS, np.float64)
        self._residual_sums = np.zeros(RESIDUAL_SUMS)
        self._line_sums = np.zeros(LINE_SUMS + 2)

    def solve(
        self,
        equation: Equation,
        phi: Field,
        f: Field,
        start: Start,
        preconditioner: Preconditioner,
        *,
        size: float,
        goal: Goal,
    ) -> Solution:
        """Iterate to the goal, or to round-off. `size` is the last state's roughness."""
        world, grid = self._domain.world, self._domain.grid
        meter, cells = world.meter, grid.cells
        r = preconditioner.residual
        g, d = (self._work_field(name, r) for name in ("g", "d"))
        coefficients = equation.coefficients(grid)
        scale = power_of_two(1 / size) if size > 0 else 1.0
        floor = equation.model.round_off(grid) * equation.a

        meter.lap("other")
        start(r.cells, coefficients, scale, self._residual_sums)
        residuals: list[float] = []
        last_product = last_gain = 0.0
        while True:
            meter.lap("stencils")
            sum_r, sum_rr, sum_phi, sum_phi_phi, r_last_g = world.sum(self._residual_sums)
            if not math.isfinite(sum_rr + sum_phi_phi):
                raise SolveError("the field is no longer finite", len(residuals))
            mean = sum_phi / cells
            roughness = math.sqrt(max(sum_phi_phi / cells - mean * mean, 0))
            # The mean of r moves only the mean of φ, which is carried apart.
            scaled_norm = math.sqrt(max(sum_rr / cells - (sum_r / cells) ** 2, 0))
            norm = equation.a * scaled_norm / scale
            residuals.append(norm / (roughness or 1))
            if len(residuals) > 1:
                # Round-off is noise, which could hide a smooth error in an untouched guess.
                enough = max(goal.tolerance * roughness, floor * max(roughness, size))
            else:
                enough = goal.tolerance * roughness if goal.guess_may_do else 0
            if norm <= max(enough, NEGLIGIBLE):
                return Solution(mean, roughness, residuals)
            if len(residuals) > goal.max_iterations:
                raise SolveError(
                    f"the solve did not converge in {goal.max_iterations} iterations (residual "
                    f"{residuals[-1]:.2e} of the roughness, wanted {goal.tolerance:.2e})",
                    goal.max_iterations,
                )

            gain = power_of_two(1 / scaled_norm)
            preconditioner.apply(g, gain)
            conjugate = len(residuals) > 1 and self._rule != "psd"
            sums = self._search_sums(phi, r, g, d if conjugate else None, coefficients)

            product, cross = sums[0] / gain, r_last_g / (last_gain or 1)
            if self._rule in BUILT_ON_G:
                product, cross = sums[-2] / gain**2, sums[-1] / (gain * (last_gain or 1))
            beta = 0.0
            if conjugate and last_product > 0:
                choices = Conjugacy(product / last_product, (product - cross) / last_product)
                beta = BETA_RULES[self._rule](choices) * gain / last_gain
                beta = beta if descent_rate(sums, beta) > 0 else 0.0
            last_product, last_gain = product, gain

            alpha = step_length(sums, beta, float(coefficients[0]), scale)
            if alpha is None:
                finite = all(map(math.isfinite, sums))
                reason = "found no minimum" if finite else "is no longer finite"
                raise SolveError(f"the line search {reason}", len(residuals))
            meter.lap("other")
            descend(
                phi.cells, f.cells, r.cells, g.cells, d.cells, alpha, beta,
                coefficients, scale, self._scratch, self._residual_sums,
            )  # fmt: skip

    def _search_sums(
        self, phi: Field, r: Field, g: Field, d: Field | None, coefficients: np.ndarray
    ) -> list[float]:
        sums = self._line_sums
        if d is None:
            first_line_sums(phi.cells, r.cells, g.cells, coefficients, sums)
        else:
            line_sums(phi.cells, r.cells, g.cells, d.cells, coefficients, sums)
        if self._rule in BUILT_ON_G:
            products_with_last(g.cells, self._work_field("last g", r).cells, sums[LINE_SUMS:])
        self._domain.world.meter.lap("stencils")
        return self._domain.world.sum(sums)

    def _work_field(self, name: str, like: Field) -> Field:
        return self._workspace.field(name, self._domain, GHOSTS, like.cells.dtype)


def power_of_two(value: float) -> float:
    """A power of two near the value: scaling by it rounds nothing."""
    return math.ldexp(1.0, math.frexp(value)[1] - 1)
