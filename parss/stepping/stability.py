"""Checks that the scheme and the solver suit the equation."""

import logging

from parss.errors import InputError, RunError
from parss.settings.declarations import Settings, equation_of

log = logging.getLogger(__name__)


def refuse_unsuited_method(settings: Settings) -> None:
    """Refuse a solver or a scheme that does not hold for the model."""
    energy = equation_of(settings).energy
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


def check_stability(settings: Settings) -> None:
    """Refuse what does not hold for the model, and warn of steps that nothing checks."""
    refuse_unsuited_method(settings)
    energy = equation_of(settings).energy
    if energy.unbounded_below:
        log.warning(f"{energy.in_words} has no lower bound: it may blow up")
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
    if not (energy := equation_of(settings).energy).unbounded_below:
        return failure
    return RunError(
        f"the film blew up after t = {time:.6g}: {energy.in_words} is "
        "unbounded below, so steep slopes grow without limit. Add a term that rises with the slope"
    )
