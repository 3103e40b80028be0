"""The operator and right-hand side of one step, for the `convex` and `implicit` schemes."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from parss.compiler.arguments import LIST_LENGTH
from parss.grid import Grid, Layout
from parss.kernels.history import lagrange
from parss.settings.declarations import Settings, equation_of
from parss.solver.choice import PreconditionerSpec, choose_preconditioner, tuning_for
from parss.solver.system import LinearOperator, StepOperator


class StepFormula(NamedTuple):
    """The weights of a step's residual, as `kernels.step_start` has them, with φ⁻¹ = φ⁰."""

    operator: StepOperator
    past: Sequence[float]
    stabilizing: float = 0.0  # the share of c that acts on φ − φᵏ


def convex_step(step: float, first: bool, epsilon: float, stabilizer: float) -> StepFormula:
    """The paper's BDF2 scheme: F's concave part extrapolated, and a stabiliser."""
    if first:
        return StepFormula(StepOperator(1.0, step, step * epsilon**2, added=1.0), (1.0,))
    a, stabilizing = 1.5, stabilizer * step**2
    operator = StepOperator(a, step, step * epsilon**2 + stabilizing, added=1.0)
    return StepFormula(operator, (2 / a, -0.5 / a), stabilizing and stabilizing / operator.c)


def implicit_step(step: float, earlier: Sequence[float], order: int, epsilon: float) -> StepFormula:
    """The fully implicit BDF formula of this order, after the steps `earlier`, newest first."""
    closeness = [step / ago for ago in itertools.accumulate(earlier[: order - 1], initial=step)]
    a, weights = sum(closeness), [0.0] * LIST_LENGTH
    lagrange([*earlier, 0.0], 0, order - 1, step, weights)
    past = [close * weight / a for close, weight in zip(closeness, weights, strict=False)]
    return StepFormula(StepOperator(a, step, step * epsilon**2), past)


def fixed_step(
    settings: Settings, *, first: bool, step: float | None = None
) -> tuple[StepFormula, LinearOperator]:
    """The first step of size `dt` or `step`, or any later one, and its preconditioner's L."""
    step = step or settings.dt
    if settings.scheme == "convex":
        formula = convex_step(step, first, settings.epsilon, settings.stabilizer)
    else:
        formula = implicit_step(step, (step,), 1 if first else 2, settings.epsilon)
    return formula, formula.operator.linear_operator(equation_of(settings).energy.facet_curvature)


def fixed_step_preconditioner(
    settings: Settings, layout: Layout, *, first: bool = False
) -> PreconditionerSpec:
    """The preconditioner of the first step of size `dt`, or of all later ones."""
    _, operator = fixed_step(settings, first=first)
    grid, tuning = Grid(settings.n, settings.length), tuning_for(settings.solver)
    return choose_preconditioner(settings.preconditioner, operator, grid, layout, tuning)
