"""How far rounding φ to float64 limits the solve of an implicit step."""

import logging
import math
import sys

import numpy as np

from parss.equation.equation import Equation
from parss.equation.step_limits import round_down
from parss.errors import InputError
from parss.grid import Grid
from parss.settings.declarations import Settings
from parss.stepping.bdf import fixed_step

log = logging.getLogger(__name__)

HARMLESS = 1e-5  # of the roughness, or 100 times the tolerance if that is more


def solve_error(settings: Settings, step: float) -> float:
    """The error, over the roughness, that round-off can hide in a solve for a step of this size.

    A solve stops at the residual that the shortest waves' rounding leaves, though the longest
    waves' residual may be as large.
    """
    grid = Grid(settings.n, settings.length)
    axes = zip(grid.shape, grid.inverse_squares, strict=True)
    longest = min(4 * weight * math.sin(math.pi / n) ** 2 for n, weight in axes if n > 1)
    _, operator = fixed_step(settings, first=False, step=step)
    least = float(operator.symbol(np.array(longest)))
    return sys.float_info.epsilon * operator.condition(grid) / least


def check_round_off(settings: Settings, step: float) -> None:
    """Warn if round-off keeps such steps far from the tolerance. Refuse if it leaves no digit."""
    if problem := round_off_problem(settings, step):
        if solve_error(settings, step) >= 1:
            raise InputError(problem)
        log.warning(problem)


def usual_adaptive_step(settings: Settings) -> float:
    """A step that nearly every adaptive run will want to take: ripples grow e-fold in 4ε²."""
    return min(settings.epsilon**2, settings.max_dt or math.inf, settings.t_end)


class RoundOffCheck:
    """Checks adaptive steps again each time that they have doubled, and warns at most once."""

    def __init__(self, settings: Settings) -> None:
        self._settings, usual = settings, usual_adaptive_step(settings)
        self._checked = math.inf if round_off_problem(settings, usual) else usual

    def warn_of(self, step: float) -> None:
        if step > self._checked:
            if problem := round_off_problem(self._settings, step):
                log.warning(problem)
            self._checked = math.inf if problem else 2 * step


def least_size(equation: Equation, grid: Grid) -> float:
    """The roughness below which the rounding of a tilt, or of a flat film's velocity, dominates."""
    tilt, stiffest = math.hypot(*equation.tilt), grid.largest_eigenvalue
    size = tilt * (1 + tilt * tilt) * 2 / math.sqrt(stiffest)
    if equation.conserved_velocity:
        size += abs(float(equation.conserved_velocity.evaluate(0.0, 0.0)))
    if equation.velocity:
        damping = stiffest * (equation.epsilon**2 * stiffest + equation.energy.facet_curvature)
        size += abs(float(equation.velocity.evaluate(0.0, 0.0))) / damping
    return size


def round_off_problem(settings: Settings, step: float) -> str:
    """What round-off does to such steps, and the cure. Empty if it is harmless."""
    name, limit = ("rtol", "max_dt") if settings.adaptive else ("tol", "dt")
    tolerance = getattr(settings, name)
    allowed = max(HARMLESS, 100 * tolerance)
    if not (step and (error := solve_error(settings, step)) > allowed):
        return ""
    shorter = round_down(step)
    while shorter > 1e-300 and not solve_error(settings, shorter) < allowed:
        shorter = round_down(shorter * 0.9)
    weights = Grid(settings.n, settings.length).inverse_squares
    width, axis = max(weights) ** -0.5, "xy"[weights[1] > weights[0]]
    harm = f"errors of up to {error:.1g} of the roughness" if error < 1 else "no correct digit"
    has_line = min(weights) and max(weights) > 100 * min(weights)
    return (
        f"cells {width:.3g} wide along {axis} are too fine for steps of {step:.3g} "
        f"with epsilon {settings.epsilon:g}: round-off "
        f"leaves {harm} in each solve, where {name} is {tolerance:g}. Use wider cells, "
        + f"one cell along {axis} if the film does not vary along it, " * bool(has_line)
        + f"or a {limit} of {shorter:g}"
    )
