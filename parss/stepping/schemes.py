"""The operator and right-hand side of one step, for each scheme."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from parss.compiler.arguments import LIST_LENGTH
from parss.kernels.history import lagrange
from parss.solver.system import StepOperator


class StepFormula(NamedTuple):
    """f/a = Σ past·φ − concave·Δᵛ(2φᵏ − φᵏ⁻¹) + stabilizing·Δ_h²φᵏ + sS/a, with φ⁻¹ = φ⁰."""

    operator: StepOperator
    past: Sequence[float]
    concave: float = 0.0
    stabilizing: float = 0.0


def convex_step(step: float, first: bool, epsilon: float, stabilizer: float) -> StepFormula:
    """The paper's BDF2 scheme: F's concave part extrapolated, and a stabiliser."""
    if first:
        return StepFormula(
            StepOperator(1.0, step, step * epsilon**2, added=1.0), (1.0,), concave=step
        )
    a, stabilizing = 1.5, stabilizer * step**2
    operator = StepOperator(a, step, step * epsilon**2 + stabilizing, added=1.0)
    return StepFormula(operator, (2 / a, -0.5 / a), concave=step / a, stabilizing=stabilizing / a)


def implicit_step(step: float, earlier: Sequence[float], order: int, epsilon: float) -> StepFormula:
    """The fully implicit BDF formula of this order, after the steps `earlier`, newest first."""
    closeness = [step / ago for ago in itertools.accumulate(earlier[: order - 1], initial=step)]
    a, weights = sum(closeness), [0.0] * LIST_LENGTH
    lagrange([*earlier, 0.0], 0, order - 1, step, weights)
    past = [close * weight / a for close, weight in zip(closeness, weights, strict=False)]
    return StepFormula(StepOperator(a, step, step * epsilon**2), past)
