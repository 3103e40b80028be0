"""Checks that the scheme and the solver suit the equation."""

import logging
import math
from collections.abc import Callable

import numpy as np

from parss.equation.step_limits import round_down
from parss.errors import InputError
from parss.grid import Grid
from parss.settings.declarations import Settings, equation_of
from parss.solver.bicgstab import needs_bicgstab

log = logging.getLogger(__name__)

MOST_GROWTH = 0.5  # e-foldings in a fixed step: the first step then overstates a ripple by 21%
SLOPES_SEARCHED = 0.0, 0.25, 0.5, 0.75, 1.0, 1.5  # for the fastest ripples


class RippleGrowth:
    """How fast ripples can grow on a film that is still nearly flat.

    An implicit step much longer than a ripple's e-folding time damps it instead. Error control
    cannot see that while the ripple is tiny, so its rate must bound the step.
    """

    def __init__(
        self, grid: Grid, epsilon: float, mean_curvature: Callable[[float], float]
    ) -> None:
        self._mean_curvature = mean_curvature
        # The longest waves one by one, and a sample of the rest.
        x, y = (np.sin(np.pi / cells * _sample(cells // 2)) ** 2 for cells in grid.shape)
        x, y = x[:, None], y[None, :]
        weight_x, weight_y = (4 * weight for weight in grid.inverse_squares)
        self._skew = (weight_x * x * (1 - y) + weight_y * y * (1 - x)).ravel()[1:]
        self._bending = (epsilon * (weight_x * x + weight_y * y)).ravel()[1:] ** 2

    def rate(self, mean_square_slope: float) -> float:
        """The largest rate, with F″ averaged over slopes of this mean square; 0 if none grows."""
        if (curvature := self._mean_curvature(mean_square_slope)) >= 0:
            return 0.0
        return max(0.0, float((-curvature * self._skew - self._bending).max()))


def _sample(highest: int) -> np.ndarray:
    # Not np.unique, whose first call imports numpy.ma and so delays the first step.
    return np.array(sorted({0, *(np.geomspace(1, highest, 64).round() if highest else ())}))


def refuse_unsuited_method(settings: Settings) -> None:
    """Refuse a solver or a scheme that does not hold for the equation."""
    equation = equation_of(settings)
    energy = equation.energy
    if equation.velocity and not np.isfinite(equation.velocity.evaluate(0.0, 0.0)):
        raise InputError(f"the velocity is not finite on a flat film, in {equation}")
    if settings.scheme == "exponential":
        return
    if equation.is_random:
        raise InputError(
            f"scheme {settings.scheme} cannot take noise, as implicit steps damp the variance of "
            "short waves: set scheme to exponential, or to auto"
        )
    if needs_bicgstab(equation):
        reason = (
            f"{energy.in_words} takes the five-point Laplacian, which it does not have"
            if equation.has_energy
            else f"terms that depend on the slope leave no energy to descend, in {equation}"
        )
        if settings.scheme == "convex":
            raise InputError(
                f"scheme convex does not hold, as {reason}: use scheme implicit, or adaptive steps"
            )
        if settings.solver != "newton":
            raise InputError(f"solver {settings.solver} does not hold, as {reason}: use newton")
    if settings.solver != "newton" and not energy.quartic:
        raise InputError(
            f"solver {settings.solver} needs an energy that is a polynomial of degree 4 at most, "
            f"for its exact line search. For {energy.in_words}, use solver newton"
        )
    if settings.scheme == "convex" and not energy.convex_splitting:
        raise InputError(
            "scheme convex needs F + (p² + q²)/2 to be convex, which is not known to hold for "
            f"{energy.in_words}: use scheme implicit, or adaptive steps"
        )


def warn_of_energy(settings: Settings) -> None:
    equation = equation_of(settings)
    if equation.has_energy and equation.energy.unbounded_below:
        log.warning(f"{equation.energy.in_words} has no lower bound: it may blow up")


def longest_fixed_step(settings: Settings) -> float:
    """The `implicit` step past which ripples grow at the wrong rate. Other schemes have none."""
    energy = equation_of(settings).energy
    if settings.scheme != "implicit" or energy.has_cusp:
        return math.inf
    ripples = RippleGrowth(
        Grid(settings.n, settings.length), settings.epsilon, energy.mean_curvature
    )
    rate = max(ripples.rate(slope * slope) for slope in SLOPES_SEARCHED)
    return MOST_GROWTH / rate if rate else math.inf


def check_fixed_steps(settings: Settings) -> None:
    """Warn of fixed steps that nothing checks as they are taken."""
    if settings.scheme == "convex" and settings.stabilizer < 1 / 16:
        log.warning("stabilizer is below 1/16, so the modified energy may rise")
    if settings.dt > (longest := longest_fixed_step(settings)):
        e_folding = longest / MOST_GROWTH
        harm = (
            "makes them grow too fast"
            if settings.dt < e_folding
            else "may have several solutions, and gets their growth wrong by any factor"
        )
        log.warning(
            f"dt {settings.dt:g} is too long for scheme implicit: ripples on a flat part of the "
            f"film grow e-fold in {e_folding:.3g}, and such a step {harm}. Use a dt of "
            f"{round_down(longest / 2):g}, or adaptive steps, which control the error"
        )
