"""The stopping test that every solver uses."""

import math
from typing import Any, NamedTuple

from parss.compiler.arguments import record
from parss.compiler.calls import inline
from parss.errors import RunError

NEGLIGIBLE = 1e-140  # a smaller residual's square would soon underflow
LEAST_NORM = 1e-25  # of the residual as stored: float32 could not scale a smaller one back up

ITERATING, CONVERGED, NOT_FINITE, OUT_OF_ITERATIONS, NO_MINIMUM, NO_PROGRESS = range(6)


class StoppingRule(NamedTuple):
    tolerance: float  # on RMS(r), relative to the roughness
    max_iterations: int
    accept_guess: bool = True  # False forces an iteration, for the step's error estimate
    slack: float = 1.0  # how many tolerances Newton's method may leave by linearising


@record
class SolveState:
    """The stopping rule and the state of the iteration, shared with the compiled loop."""

    tolerance: float
    max_iterations: int
    accept_guess: bool
    slack: float
    confirm: bool  # whether to take the true residual at the end, however good the prediction
    mispredicted: bool  # whether that has ever shown a prediction to be far too low
    round_off: float  # the residual from rounding φ to float64, relative to the roughness
    size: float  # the last state's roughness
    cells: float
    unit: float  # multiplies the stored r to give f − N[φ]

    outcome: int
    iterations: int
    mean: float  # of the stored field: mere round-off, which the next step subtracts
    roughness: float
    norm: float  # RMS(r), as stored
    threshold: float  # the `norm` at which the solve has converged


class SolveError(RunError):
    """A solve that failed. A smaller step may succeed."""

    def __init__(self, message: str, iterations: int = 0) -> None:
        super().__init__(message)
        self.iterations = iterations


@inline
def check_convergence(solve: Any, sums: Any, residuals: Any) -> int:
    """Test the true residual, from its sums over all ranks, and return the outcome."""
    cells, mean_r = solve.cells, sums.r / solve.cells
    measure_heights(solve, sums)
    # The mean of r moves only the mean of φ, which is stored separately.
    solve.norm = math.sqrt(max(sums.r_r / cells - mean_r * mean_r, 0.0))
    record_residual(solve, solve.norm, residuals)
    wanted = solve.tolerance * solve.roughness
    noise = solve.round_off * max(solve.roughness, solve.size)
    negligible = max(NEGLIGIBLE / solve.unit, LEAST_NORM)
    threshold = solve.threshold = max(max(wanted, noise) / solve.unit, negligible)
    if solve.iterations == 0:
        # A guess gets no allowance for round-off, which could hide a smooth error in it.
        threshold = max(wanted / solve.unit if solve.accept_guess else 0.0, negligible)

    solve.outcome = ITERATING
    if not math.isfinite(sums.r_r + sums.phi_phi):
        solve.outcome = NOT_FINITE
    elif solve.norm <= threshold:
        solve.outcome = CONVERGED
    elif solve.iterations >= solve.max_iterations:
        solve.outcome = OUT_OF_ITERATIONS
    return solve.outcome


@inline
def measure_heights(solve: Any, sums: Any) -> None:
    solve.mean = sums.phi / solve.cells
    solve.roughness = math.sqrt(max(sums.phi_phi / solve.cells - solve.mean * solve.mean, 0.0))


@inline
def record_residual(solve: Any, norm: float, residuals: Any) -> None:
    """Record RMS(r) over the roughness, after the iterations so far."""
    relative = solve.unit * norm / (solve.roughness if solve.roughness > 0 else 1.0)
    residuals[min(solve.iterations, residuals.size - 1)] = relative


@inline
def power_of_two(value: float) -> float:
    """A power of two near the value: scaling by it rounds nothing."""
    return math.pow(2.0, float(math.floor(math.log(min(value, 1e300)) / math.log(2.0))))


def scale_for(size: float) -> float:
    """The power of two that brings a field of this size near 1."""
    return math.ldexp(1.0, min(-math.frexp(size)[1], 1000))


def failure(solve: SolveState) -> SolveError:
    """The error to raise for a solve that did not converge."""
    if solve.outcome == OUT_OF_ITERATIONS:
        residual = solve.unit * solve.norm / (solve.roughness or 1)
        message = (
            f"the solve did not converge in {solve.max_iterations} iterations (residual "
            f"{residual:.2e} of the roughness, wanted {solve.tolerance:.2e})"
        )
        return SolveError(message, solve.iterations)
    if solve.outcome == NO_MINIMUM:
        return SolveError("the line search found no minimum", solve.iterations + 1)
    if solve.outcome == NO_PROGRESS:
        return SolveError("no move of Newton's method lowers the residual", solve.iterations)
    return SolveError("the field is no longer finite", solve.iterations)
