"""Checks that the scheme and the solver suit the equation."""

import logging
from collections.abc import Callable

import numpy as np

from parss.errors import InputError, RunError
from parss.grid import Grid
from parss.settings.declarations import Settings, equation_of

log = logging.getLogger(__name__)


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
    return np.array(sorted({0, *np.geomspace(1, highest, 64).round()}))


def refuse_unsuited_method(settings: Settings) -> None:
    """Refuse a solver or a scheme that does not hold for the model."""
    equation = equation_of(settings)
    energy = equation.energy
    if settings.scheme == "exponential":
        return
    if equation.is_random:
        raise InputError(
            f"scheme {settings.scheme} cannot take noise, as implicit steps damp the variance of "
            "short waves: set scheme to exponential, or to auto"
        )
    if energy.is_linear or not equation.has_energy:
        raise InputError(f"{equation} cannot be run yet")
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


def check_stability(settings: Settings) -> None:  # FORWARD
    refuse_unsuited_method(settings)
    if not settings.adaptive:
        check_fixed_steps(settings)


def warn_of_energy(settings: Settings) -> None:
    equation = equation_of(settings)
    if equation.has_energy and (energy := equation.energy).unbounded_below:
        log.warning(f"{energy.in_words} has no lower bound: it may blow up")


def check_fixed_steps(settings: Settings) -> None:
    """Warn of fixed steps that nothing checks as they are taken."""
    energy = equation_of(settings).energy
    if settings.scheme == "convex" and settings.stabilizer < 1 / 16:
        log.warning("stabilizer is below 1/16, so the modified energy may rise")
    instability = max(0.0, -energy.mean_curvature(0.0))
    if settings.scheme == "implicit" and not settings.adaptive and instability:
        convex_below = 6 * (settings.epsilon / instability) ** 2
        if settings.dt >= convex_below:
            bound = f"{6 / instability**2:.3g}ε² = {convex_below:.3g}"
            log.warning(
                f"implicit steps of dt ≥ {bound} may have several solutions, "
                "and nothing checks fixed ones: adaptive steps control the error and the energy"
            )


def with_cause(failure: RunError, settings: Settings, time: float) -> RunError:
    """A step's failure, reworded if the energy is its cause, so that no other step would help."""
    energy = equation_of(settings).energy
    if settings.scheme == "exponential" or not energy.unbounded_below:
        return failure
    return RunError(
        f"the film blew up after t = {time:.6g}: {energy.in_words} is "
        "unbounded below, so steep slopes grow without limit. Add a term that rises with the slope"
    )
