"""Steps of one size."""

from parss.errors import RunError
from parss.grid import Grid, Layout
from parss.parallel.field import Domain
from parss.settings.declarations import Settings, equation_of
from parss.solver.choice import PreconditionerSpec, choose_preconditioner, tuning_for
from parss.solver.convergence import SolveError, StoppingRule
from parss.solver.system import LinearOperator
from parss.stepping.integrator import Integrator
from parss.stepping.schemes import StepFormula, convex_step, implicit_step


def fixed_step(settings: Settings, *, first: bool) -> tuple[StepFormula, LinearOperator]:
    """The first step of size `dt`, or any later one, and the L that it preconditions with."""
    if settings.scheme == "convex":
        formula = convex_step(settings.dt, first, settings.epsilon, settings.stabilizer)
    else:
        formula = implicit_step(settings.dt, (settings.dt,), 1 if first else 2, settings.epsilon)
    return formula, formula.operator.linear_operator(equation_of(settings).energy.facet_curvature)


def fixed_step_preconditioner(
    settings: Settings, layout: Layout, *, first: bool = False
) -> PreconditionerSpec:
    """The preconditioner of the first step of size `dt`, or of all later ones."""
    _, operator = fixed_step(settings, first=first)
    grid, tuning = Grid(settings.n, settings.length), tuning_for(settings.solver)
    return choose_preconditioner(settings.preconditioner, operator, grid, layout, tuning)


class FixedSteps(Integrator):
    def __init__(self, domain: Domain, settings: Settings) -> None:
        super().__init__(domain, settings)
        self._rule = StoppingRule(settings.tol, min(settings.max_iterations, 1 << 62))
        self._first, self._later = (fixed_step(settings, first=first) for first in (True, False))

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
            raise RunError(
                f"step {step} (t = {end:.6g}) failed: {error}. Try a smaller dt, or adaptive steps"
            ) from None
        self.count_step(end, min(step, 2), solve.iterations)
