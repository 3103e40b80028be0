"""Implicit BDF steps whose size and order follow the local error."""

import dataclasses
import math
from typing import Any

from parss.equation.step_limits import pillar_cure
from parss.errors import RunError
from parss.parallel.field import Domain
from parss.settings.declarations import Settings, equation_of
from parss.solver.bicgstab import needs_bicgstab
from parss.solver.convergence import OUT_OF_ITERATIONS, SolveError, StoppingRule
from parss.solver.system import LinearOperator
from parss.stepping.bdf import StepFormula, implicit_step
from parss.stepping.diagnostics import Averages, EnergyMeter
from parss.stepping.extrapolation import LocalError
from parss.stepping.failures import StepError, cure_for_adaptive_step
from parss.stepping.forcing_in_time import ForcingSampler
from parss.stepping.integrator import Integrator
from parss.stepping.round_off import RoundOffCheck, check_round_off, usual_adaptive_step
from parss.stepping.stability import RippleGrowth

# By order: each lies under the ratio at which steadily growing steps make that formula unstable.
LARGEST_RATIO = (0.0, 2.0, 2.0, 1.5, 1.25, 1.12)
SAFETY = 0.8
TIGHTEST_SOLVE = 0.7  # the solver's tolerance, over rtol, for the shortest steps
LOOSEST_SOLVE = 25  # and for the longest
LOOSEST_BICGSTAB = 3  # It leaves more error in the slow modes than conjugate gradients do.
NEWTON_SLACK = 8  # The error of linearising is smooth in time, so it disturbs no error estimate.
ITERATION_LIMIT = 250  # beyond this, retrying with a smaller step is cheaper
GROWTH_PER_STEP = 0.25  # e-foldings of the fastest ripple on a nearly flat film
DECAYED = 1e-6  # of the first roughness: below it, a film whose ripples all decay counts as flat
LEAST_FORCED_ROUGHNESS = 1e-2  # of ε: with a forcing, errors are relative to this at least
TIME_RESOLUTION = 1e-12  # of the time: a jump of the forcing is placed no better than this
LARGEST_ROUGHNESS = 1e35  # the history's float32 weights overflow soon after
PILLAR_SLOPE, PILLAR_JAGGEDNESS = 4.0, 2.0  # the RMS slope, over the facets'; see `jaggedness`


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
    timing_error: float = 0.0  # the height that the forcing has lately added within TIME_RESOLUTION


@dataclasses.dataclass
class Rejection(Exception):
    reason: str
    shrink: float
    iterations: int


class AdaptiveSteps(Integrator):
    def __init__(self, domain: Domain, settings: Settings) -> None:
        super().__init__(domain, settings)
        self._ripples = RippleGrowth(domain.grid, settings.epsilon, self.energy.mean_curvature)
        self._meter = EnergyMeter(domain, self.energy, settings.epsilon)
        # Below this step L is within a tenth of 1, so one preconditioner serves all.
        rates = LinearOperator(self.energy.facet_curvature, settings.epsilon**2)
        self._shortest_preconditioned = 0.1 / rates.condition(domain.grid)
        self._local_error = LocalError(self.history)
        self._control = ControllerState(settings.dt)
        self._equation = equation = equation_of(settings)
        self._has_energy = equation.has_energy
        self._loosest_solve = LOOSEST_BICGSTAB if needs_bicgstab(equation) else LOOSEST_SOLVE
        is_steady = all(forcing.is_steady for forcing in equation.forcings)
        self._sampler = (
            None if is_steady else ForcingSampler(equation.forcings, domain, settings.t_end)
        )
        self._round_off = RoundOffCheck(settings)

    @classmethod
    def check(cls, settings: Settings) -> None:
        """All else is checked as the steps are taken."""
        check_round_off(settings, usual_adaptive_step(settings))

    def next_operator(self) -> LinearOperator:
        return self._operator(self._next_formula())

    def _operator(self, formula: StepFormula) -> LinearOperator:
        """L with s/a rounded to a power of two, so that a preconditioner serves many steps."""
        share = max(formula.operator.s / formula.operator.a, self._shortest_preconditioned)
        rounded, curvature = 2.0 ** round(math.log2(share)), self.energy.facet_curvature
        return LinearOperator(rounded * curvature, rounded * self.settings.epsilon**2)

    def advance(self) -> None:
        control, progress = self._control, self.progress
        if control.averages is None:
            control.averages = self._meter.measure(self.history.levels[0])
            control.least_roughness = self._least_roughness(control.averages)
            control.step = min(control.step, self._longest_step(control.averages))
        control.step = min(control.step, self.settings.max_dt or math.inf)
        self._round_off.warn_of(control.step)

        wasted = rejections = 0
        while True:
            end = progress.time + control.step
            if self._sampler:
                end = self._follow_forcing(self._sampler, control.averages)
            order = control.order
            try:
                iterations = self._try_step(control.averages, end)
            except Rejection as rejection:
                wasted, rejections = wasted + rejection.iterations, rejections + 1
                progress.rejected += 1
                self._shorten_step(rejection, rejections)
            else:
                self.count_step(end, order, wasted + iterations)
                return

    def _least_roughness(self, first: Averages) -> float:
        """Errors are relative to the roughness, but never to less than this."""
        least = 0.0
        if self.forcing:
            width = self.settings.epsilon or 2 * self.domain.grid.largest_eigenvalue**-0.5
            least = LEAST_FORCED_ROUGHNESS * width
        elif not self._ripples.rate(0):
            least = DECAYED * first.roughness
        hidden_by_round_off = 1e-14 * self.least_size / self.settings.rtol
        return max(least, hidden_by_round_off)

    def _follow_forcing(self, sampler: ForcingSampler, before: Averages) -> float:
        """Shorten the step to resolve the forcing and stay within the horizon. Returns its end."""
        control, start, now = self._control, self.progress.start_time, self.progress.time
        left = self.horizon - now
        if 2 * control.step > left:  # Two equal steps, where one would leave a sliver.
            control.step = left if control.step >= left else left / 2
        bound = self.settings.rtol * max(before.roughness, control.least_roughness)
        while True:
            end = self.horizon if control.step == left else now + control.step
            steps = control.step, *self.history.steps[: control.order - 1]
            height, largest_rate = sampler.departure(start, now, end, steps, self.horizon)
            timing_error = min(TIME_RESOLUTION * end * largest_rate, control.least_roughness)
            if height <= max(bound, timing_error):
                control.timing_error = max(control.timing_error, timing_error)
                return end
            control.step, control.last_ideal = control.step / 2, 0.0
            if control.step < self._smallest_step():
                if self.forcing:
                    self.forcing.evaluate(end)  # It names the place where S is not finite.
                terms = " + ".join(map(str, self._equation.forcings))
                raise RunError(f"{terms} is singular at t = {now:.6g}: no step can follow it")

    def _longest_step(self, state: Averages) -> float:
        rate = self._ripples.rate(state.mean_square_slope) if state.roughness else 0
        return GROWTH_PER_STEP / rate if rate else math.inf

    def _next_formula(self) -> StepFormula:
        control, steps = self._control, self.history.steps
        return implicit_step(control.step, steps, control.order, self.settings.epsilon)

    def _try_step(self, before: Averages, end: float) -> int:
        """Take the chosen step and choose the next, or raise Rejection with nothing changed."""
        control, settings, history = self._control, self.settings, self.history
        # A residual overstates the error that it leaves, the more so the stiffer the step is.
        stiffness = 1 + control.step / (4 * settings.epsilon**2 or math.inf)
        looseness = min(TIGHTEST_SOLVE * stiffness, self._loosest_solve)
        tolerance = settings.rtol * control.spread * looseness
        iterations = min(settings.max_iterations, ITERATION_LIMIT)
        rule = StoppingRule(tolerance, iterations, accept_guess=False, slack=NEWTON_SLACK)
        formula = self._next_formula()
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
        if self._has_energy and not after.excess_energy <= before.excess_energy + allowance:
            history.undo()
            # Backward Euler, descending from the last state, can only lower the energy.
            control.order, control.steps_at_order, self.predictor.degree = 1, 0, 0
            raise Rejection("the energy rises", 0.5, solution.iterations)
        if after.roughness > LARGEST_ROUGHNESS:
            raise StepError(
                f"the film blew up: at t = {end:.6g} its roughness is {after.roughness:.2g}"
            )
        if not self._has_energy:
            self._check_for_pillars(before, after, end)
        control.averages, control.spread = after, spread
        control.timing_error /= 2  # A jump disturbs the error estimate for several steps after it.
        self._choose_next_step(errors, self._longest_step(after) / control.step)
        return solution.iterations

    def _check_for_pillars(self, before: Averages, after: Averages, time: float) -> None:
        """Error control would follow them faithfully, with steps too short ever to finish."""
        steep = PILLAR_SLOPE * max(1, self.energy.facet_slope)
        is_rising = after.mean_square_slope > max(before.mean_square_slope, steep**2)
        if is_rising and self._meter.jaggedness() > PILLAR_JAGGEDNESS:
            raise RunError(
                f"the film blew up at t = {time:.6g}: pillars ran away, "
                f"as {pillar_cure(self._equation)}"
            )

    def _errors(self, roughness: float) -> tuple[dict[int, float], float]:
        """The local error over its bound, at the order used and perhaps those beside it."""
        control, order = self._control, self._control.order
        orders = range(order, order + 1)
        if control.steps_at_order >= order:
            highest = min(self.settings.max_order, self.history.timeline.known - 1, order + 1)
            orders = range(max(order - 1, 1), max(highest, order) + 1)
        bound = self.settings.rtol * (max(roughness, control.least_roughness) or 1)
        return self._local_error.estimate(orders, order, max(bound, control.timing_error))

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
        if not control.step >= (smallest := self._smallest_step()):
            ran_out = self.system.solve.outcome == OUT_OF_ITERATIONS
            is_limited = self.settings.max_iterations < ITERATION_LIMIT
            cure = cure_for_adaptive_step(self.settings, needs_iterations=ran_out and is_limited)
            raise StepError(
                f"at t = {time:.6g} the step fell below the smallest, {smallest:.2g}, and still "
                f"{rejection.reason}. {cure}"
            )

    def _smallest_step(self) -> float:
        stiffest = self.domain.grid.largest_eigenvalue
        fastest = 1 / (stiffest * (1 + self.settings.epsilon**2 * stiffest))
        elapsed = self.progress.time - self.progress.start_time
        return max(1e-13 * elapsed, 1e-9 * self.settings.rtol * fastest)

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
