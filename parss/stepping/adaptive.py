"""Implicit BDF steps whose size and order follow the local error."""

import dataclasses
import math
from typing import Any

from parss.errors import RunError
from parss.parallel.field import Domain
from parss.settings.declarations import Settings
from parss.solver.convergence import SolveError, StoppingRule
from parss.solver.system import LinearOperator
from parss.stepping.bdf import StepFormula, implicit_step
from parss.stepping.diagnostics import Averages, EnergyMeter
from parss.stepping.extrapolation import LocalError
from parss.stepping.integrator import Integrator
from parss.stepping.stability import RippleGrowth

# By order: each lies under the ratio at which steadily growing steps make that formula unstable.
LARGEST_RATIO = (0.0, 2.0, 2.0, 1.5, 1.25, 1.12)
SAFETY = 0.8
LOOSEST_SOLVE = 30  # the solver's tolerance, over rtol, for the longest steps
ITERATION_LIMIT = 250  # beyond this, retrying with a smaller step is cheaper
GROWTH_PER_STEP = 0.25  # e-foldings of the fastest ripple on a nearly flat film
DECAYED = 1e-6  # of the first roughness: below it, a film whose ripples all decay counts as flat
LEAST_FORCED_ROUGHNESS = 1e-2  # of ε: with a forcing, errors are relative to this at least


@dataclasses.dataclass
class ControllerState:
    """What the controller remembers from step to step."""

    step: float
    order: int = 1
    steps_at_order: int = 0
    spread: float = 1.0  # the last error's RMS over its norm: small if few cells held it
    last_ideal: float = 0.0  # the step that would have just met the tolerance, one step back
    least_roughness: float = 0.0
    averages: Averages | None = None


@dataclasses.dataclass
class Rejection(Exception):
    reason: str
    shrink: float
    iterations: int


class AdaptiveSteps(Integrator):
    def __init__(self, domain: Domain, settings: Settings) -> None:
        domain = getattr(domain, "domain", domain)  # FORWARD
        super().__init__(domain, settings)
        self._ripples = RippleGrowth(domain.grid, settings.epsilon, self.energy.mean_curvature)
        self._meter = EnergyMeter(domain, self.energy, settings.epsilon)
        self._local_error = LocalError(self.history)
        self._control = ControllerState(settings.dt)

    @classmethod
    def check(cls, settings: Settings) -> None:
        """Adaptive steps are checked as they are taken."""

    def next_operator(self) -> LinearOperator:
        return self._operator(self._next_formula())

    def _operator(self, formula: StepFormula) -> LinearOperator:
        """L with s/a rounded to a power of two, so that a preconditioner serves many steps."""
        rounded = 2.0 ** round(math.log2(formula.operator.s / formula.operator.a))
        curvature = self.energy.facet_curvature
        return LinearOperator(rounded * curvature, rounded * self.settings.epsilon**2)

    def advance(self) -> None:
        control, progress = self._control, self.progress
        if control.averages is None:
            control.averages = self._meter.measure(self.history.levels[0])
            if self.forcing:
                control.least_roughness = LEAST_FORCED_ROUGHNESS * self.settings.epsilon
            elif not self._ripples.rate(0):
                control.least_roughness = DECAYED * control.averages.roughness
            control.step = min(control.step, self._longest_step(control.averages))

        wasted = rejections = 0
        while True:
            step, order = control.step, control.order
            try:
                iterations = self._try_step(control.averages)
            except Rejection as rejection:
                wasted, rejections = wasted + rejection.iterations, rejections + 1
                progress.rejected += 1
                self._shorten_step(rejection, rejections)
            else:
                self.count_step(progress.time + step, order, wasted + iterations)
                return

    def _longest_step(self, state: Averages) -> float:
        rate = self._ripples.rate(state.mean_square_slope) if state.roughness else 0
        return GROWTH_PER_STEP / rate if rate else math.inf

    def _next_formula(self) -> StepFormula:
        control, steps = self._control, self.history.steps
        return implicit_step(control.step, steps, control.order, self.settings.epsilon)

    def _try_step(self, before: Averages) -> int:
        """Take the chosen step and choose the next, or raise Rejection with nothing changed."""
        control, settings, history = self._control, self.settings, self.history
        # A residual overstates the error that it leaves, the more so the stiffer the step is.
        stiffness = math.sqrt(1 + control.step / (4 * settings.epsilon**2))
        tolerance = settings.rtol * control.spread * min(stiffness, LOOSEST_SOLVE)
        rule = StoppingRule(
            tolerance, min(settings.max_iterations, ITERATION_LIMIT), accept_guess=False
        )
        formula, end = self._next_formula(), self.progress.time + control.step
        try:
            solution = self.attempt(formula, self._operator(formula), rule, end)
        except SolveError as failure:
            raise Rejection(str(failure), 0.25, failure.iterations) from None

        errors, spread = self._errors(max(solution.roughness, before.roughness))
        error = errors[control.order]
        if not error <= 1:
            history.undo()
            # The first step's estimate is its whole change, which is in proportion to the step.
            shrink = max(0.2, _gain(error, control.order)) if history.steps else 0.5 / error
            raise Rejection(f"the error is {error:.3g} times rtol", shrink, solution.iterations)
        after = self._meter.measure(history.levels[0])
        allowance = before.energy_round_off + self._work_of_forcing()
        if not after.excess_energy <= before.excess_energy + allowance:
            history.undo()
            # Backward Euler, descending from the last state, can only lower the energy.
            control.order, control.steps_at_order, self.predictor.degree = 1, 0, 0
            raise Rejection("the energy rises", 0.5, solution.iterations)
        control.averages, control.spread = after, spread
        self._choose_next_step(errors, self._longest_step(after) / control.step)
        return solution.iterations

    def _errors(self, roughness: float) -> tuple[dict[int, float], float]:
        """The local error over its bound, at the order used and perhaps those beside it."""
        control, order = self._control, self._control.order
        orders = range(order, order + 1)
        if control.steps_at_order >= order:
            highest = min(self.settings.max_order, self.history.timeline.known - 1, order + 1)
            orders = range(max(order - 1, 1), max(highest, order) + 1)
        errors, spread = self._local_error.estimate(orders, order)
        bound = self.settings.rtol * (max(roughness, control.least_roughness) or 1)
        return {other: error / bound for other, error in errors.items()}, spread

    def _work_of_forcing(self) -> float:
        """The most that S can add to the energy: s‖S‖²/2, a bound that backward Euler keeps."""
        forcing, area = self.forcing, self.domain.grid.area
        return self._control.step * area * forcing.variance / 2 if forcing else 0.0

    def _choose_next_step(self, errors: dict[int, float], largest_ratio: float) -> None:
        control = self._control
        gains = {other: _gain(error, other) for other, error in errors.items()}
        ideal = control.step * gains[control.order]
        # When the ideal step is falling, as it does towards a collapse, expect it to keep falling.
        trend = min(1, max(0.5, ideal / control.last_ideal)) if control.last_ideal else 1
        ratios = {
            other: min(gain * trend, LARGEST_RATIO[other], largest_ratio)
            for other, gain in gains.items()
        }
        # Of orders that allow the same step, the highest best follows a ripple too small to see.
        best = max(ratios, key=lambda other: (ratios[other], other))
        control.steps_at_order = control.steps_at_order + 1 if best == control.order else 0
        control.last_ideal = ideal if best == control.order and errors[best] > 0.05 else 0.0
        control.step, control.order = control.step * ratios[best], best

    def _shorten_step(self, rejection: Rejection, rejections: int) -> None:
        control, time = self._control, self.progress.time
        control.step *= rejection.shrink
        if rejections > 1:
            control.order, control.steps_at_order = max(1, control.order - 1), 0
        stiffest = self.domain.grid.largest_eigenvalue
        fastest = 1 / (stiffest * (1 + self.settings.epsilon**2 * stiffest))
        elapsed = time - self.progress.start_time
        smallest = max(1e-13 * elapsed, 1e-9 * self.settings.rtol * fastest)
        if not control.step >= smallest:
            raise RunError(
                f"at t = {time:.6g} the step fell below the smallest, {smallest:.2g}, and still "
                f"{rejection.reason}. Try a larger rtol"
            )

    def state(self) -> dict[str, Any]:
        control = dataclasses.asdict(self._control)
        control["measures"] = control.pop("averages")  # as stored checkpoints name it
        return super().state() | {"control": control}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        control = dict(state["control"])
        averages = control.pop("measures")
        self._control = ControllerState(**control, averages=averages and Averages(*averages))


def _gain(error: float, order: int) -> float:
    """The factor on the step that would bring the error safely under its bound."""
    return SAFETY * max(error, 1e-12) ** (-1 / (order + 1))
