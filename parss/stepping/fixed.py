"""Steps of one size."""

import numpy as np

from parss.kernels.measures import change_sums
from parss.parallel.field import Domain
from parss.settings.declarations import Settings
from parss.solver.convergence import OUT_OF_ITERATIONS, SolveError, StoppingRule
from parss.solver.system import LinearOperator
from parss.stepping.bdf import fixed_step
from parss.stepping.failures import StepError, cure_for_fixed_step
from parss.stepping.integrator import Integrator
from parss.stepping.round_off import check_round_off
from parss.stepping.stability import check_fixed_steps


class FixedSteps(Integrator):
    def __init__(self, domain: Domain, settings: Settings) -> None:
        super().__init__(domain, settings)
        self._rule = StoppingRule(settings.tol, min(settings.max_iterations, 1 << 62))
        self._first, self._later = (fixed_step(settings, first=first) for first in (True, False))

    @classmethod
    def check(cls, settings: Settings) -> None:
        check_fixed_steps(settings)
        check_round_off(settings, settings.dt)

    def next_operator(self) -> LinearOperator:
        return (self._later if self.progress.step else self._first)[1]

    def advance(self) -> None:
        step = self.progress.step + 1
        formula, operator = self._later if step > 1 else self._first
        # A product, because a running sum of ten million steps would drift.
        end = self.progress.start_time + step * self.settings.dt
        try:
            solve = self.attempt(formula, operator, self._rule, end)
        except SolveError as error:
            ran_out = self.system.solve.outcome == OUT_OF_ITERATIONS
            cure = cure_for_fixed_step(self.settings, needs_iterations=ran_out)
            raise StepError(f"step {step} (t = {end:.6g}) failed: {error}. {cure}") from None
        self.count_step(end, min(step, 2), solve.iterations)

    def modified_energy_extra(self) -> float:
        """‖δ‖²/4s + ‖∇_hδ‖²/2 for the `convex` scheme, where δ is the last step's change."""
        timeline, grid, sums = self.history.timeline, self.domain.grid, np.zeros(2)
        if self.settings.scheme != "convex" or not timeline.known:
            return 0.0
        now, before = self.history.levels[0].cells, self.history.levels[1].cells
        change_sums(now, before, timeline.means[0] - timeline.means[1], *grid.inverse_squares, sums)
        squares, slopes = self.domain.world.sum(sums)
        return grid.area / grid.cells * (squares / (4 * timeline.steps[0]) + slopes / 2)
