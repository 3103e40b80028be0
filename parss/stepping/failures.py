"""What to tell the user when an implicit step fails: its likely cause, and what to change."""

from parss.equation.step_limits import pillar_cure, round_down
from parss.errors import RunError
from parss.settings.declarations import Settings, equation_of
from parss.stepping.stability import longest_fixed_step


class StepError(RunError):
    """An implicit step that could not be solved, or made accurate."""


def cure_for_fixed_step(settings: Settings, *, needs_iterations: bool) -> str:
    """What to change, when a fixed step cannot be solved."""
    if settings.dt > (longest := longest_fixed_step(settings)):
        return f"The step is too long: use a dt of {round_down(longest / 2):g}, or adaptive steps"
    cure = f"Try {'a larger max_iterations, ' * needs_iterations}a smaller dt, or adaptive steps"
    equation = equation_of(settings)
    return cure if equation.has_energy else f"{cure}. If it still fails, {pillar_cure(equation)}"


def cure_for_adaptive_step(settings: Settings, *, needs_iterations: bool) -> str:
    """What to change, when even the smallest step fails."""
    equation = equation_of(settings)
    if settings.rtol < 1e-10:
        return "So small an rtol is near round-off: try a larger one"
    if needs_iterations:
        return "Try a larger max_iterations"
    if not equation.has_energy:
        return f"Either a formula is not smooth at these slopes, or {pillar_cure(equation)}"
    if not (energy := equation.energy).finite_everywhere:
        return f"The slopes may have reached a value at which {energy.in_words} is not smooth"
    return "Try a larger rtol"


def with_cause(failure: RunError, settings: Settings, time: float) -> RunError:
    """A step's failure, reworded if the energy is its cause, so that no other step would help."""
    equation = equation_of(settings)
    energy = equation.energy
    if not isinstance(failure, StepError):
        return failure
    if energy.has_cusp:
        return RunError(
            f"the step after t = {time:.6g} failed, as {energy.in_words} has a cusp at zero "
            "slope. Round it off, as sqrt(p^2+q^2+0.01) does for sqrt(p^2+q^2)"
        )
    if energy.unbounded_below and equation.has_energy:
        return RunError(
            f"the film blew up after t = {time:.6g}: {energy.in_words} is unbounded below, so "
            "steep slopes grow without limit. Add a term that rises with the slope"
        )
    return RunError(str(failure))  # the public class
