"""Newton's method, with each linear system solved by conjugate gradients, usually in float32.

A step's guess is so good that one linearisation is usually enough. The iterations update r by
recurrence, in Chronopoulos and Gear's form, which needs one reduction each. The true residual tests
the result, unless the move is too small for linearising or rounding to matter. The whole loop is
compiled.

A move that overshoots is shortened, and so is one that meets negative curvature. After a few such
setbacks `pncg` takes over if F is a quartic, since it crosses saddles faster.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from parss.compiler.arguments import Indices, Numbers, numbers_of
from parss.compiler.calls import Call, Kernel, addresses_of, call_at, in_turn, inline, perform
from parss.kernels import linearised
from parss.kernels.linearised import PRODUCT_ROWS, Iteration, IterationSums
from parss.kernels.move import Move, MoveSums
from parss.kernels.padding import scratch_rows
from parss.kernels.residual import GHOSTS, Coefficients, ResidualSums
from parss.parallel.field import Field
from parss.parallel.messages import reducing
from parss.solver.convergence import (
    CONVERGED,
    ITERATING,
    NO_MINIMUM,
    NOT_FINITE,
    SolveState,
    check_convergence,
    measure_heights,
    power_of_two,
    record_residual,
)
from parss.solver.descent import Descent
from parss.solver.preconditioners import Preconditioner
from parss.solver.system import System

SAFETY = 0.97  # of the tolerance, since the true residual differs a little from the recurrence's
# A linear solve stops early once its residual is under the errors of linearising and of rounding.
# Over their usual ranges, the next two constants change the count of iterations by a few percent.
NONLINEARITY = 6.0  # the error of linearising, in units of r times the RMS change of slope
ROUNDING = 0.4  # that of rounding x, in units of x times its precision and L's condition number
LEAST_REDUCTION = 0.4  # every linear solve cuts the residual to this share of it, at least
SUMS_RESOLVE = 1e-3  # the least share of the last residual that a predicted one can be told from
MISPREDICTED = 4  # after a true residual this many times the prediction, every solve takes one
OVERSHOOT = 0.5  # the functional's largest slope at the end of a move, over its initial descent
MAX_SETBACKS = 4  # in one solve, before `pncg` takes over
SHORTEST_MOVE = 1e-12  # as a share of Newton's full move

# An iteration's calls. The first two kinds come in threes, one for each array that g may go into.
_PRECONDITION, _MULTIPLY, _FORM_DIRECTIONS, _ADVANCE = 0, 3, 6, 7


class Newton:
    def __init__(self, system: System, *, quartic: bool) -> None:
        self._fallback = Descent(system, "pncg") if quartic else None
        self._system, self._iteration, self._sums = system, Iteration(), IterationSums()
        self._direction = Move()

    def prepare(
        self, phi: Field, residual: Call, preconditioner: Preconditioner
    ) -> Callable[[], None]:
        """A function that solves for `phi`. `residual` makes any pending guess, r and sF″."""
        newton, descent = self._bind(phi, residual, preconditioner), self._fallback
        if not descent:
            return newton
        # Prepared only when it is needed, so that most runs never compile it.
        fallback = functools.cache(lambda: descent.prepare(phi, residual, preconditioner))
        state = self._system.solve

        def solve() -> None:
            newton()
            if state.outcome == ITERATING:
                fallback()()

        return solve

    def _bind(self, phi: Field, residual: Call, preconditioner: Preconditioner) -> Call:
        system, r, spec = self._system, preconditioner.residual, preconditioner.spec
        world, workspace = system.domain.world, system.workspace
        products = [system.work_field(name, r) for name in ("Hp", "Hg")]
        later = (system.work_field(name, r) for name in ("second g", "third g"))
        directions = preconditioner.result, *later

        def bind_move() -> Call:
            summing = reducing(world, numbers_of(system.move_sums))
            return in_turn(system.moving(phi, directions), summing)

        passes = workspace.once("iteration", lambda: self._passes(r, directions, products))
        calls = [*map(preconditioner.applying, directions), *passes]
        rounding = float(np.finfo(spec.dtype).eps) * spec.condition
        solve = _solve.bind(
            *(system.solve, system.sums, system.move_sums, system.residuals, system.coefficients),
            *(system.move, self._direction, MAX_SETBACKS if self._fallback else 1 << 62, rounding),
            *(self._iteration, self._sums, preconditioner.gain, addresses_of(calls)),
            *(residual, workspace.once(("move", phi), bind_move)),
        )
        solve.kept += (calls,)
        return solve

    def _passes(self, r: Field, directions: Sequence[Field], products: list[Field]) -> list[Call]:
        """The calls from _MULTIPLY on."""
        system, iteration, sums = self._system, self._iteration, self._sums
        world, (h_p, h_g) = system.domain.world, (field.cells for field in products)
        lap, summing = world.meter.lapping("stencils"), reducing(world, numbers_of(sums))
        scratch = scratch_rows(PRODUCT_ROWS, h_p.shape[1], GHOSTS, h_p.dtype)
        shared = h_p, r.cells, system.stiffness, system.coefficients, iteration, scratch, sums
        arrays = [g.cells for g in directions]
        multiply = (
            linearised.multiply.bind(*pair, *shared)
            for pair in zip(arrays, (h_p, h_g, h_g), strict=True)
        )
        return [
            *(in_turn(call, lap, summing) for call in multiply),
            linearised.form_directions.bind(*arrays, system.move, self._direction),
            in_turn(linearised.advance.bind(h_g, h_p, r.cells, iteration, sums), lap),
        ]


@Kernel
def _solve(
    solve: SolveState,
    true_sums: ResidualSums,
    move_sums: MoveSums,
    residuals: Numbers,
    operator: Coefficients,
    move: Move,
    direction: Move,
    max_setbacks: int,
    rounding: float,
    iteration: Iteration,
    sums: IterationSums,
    gains: Numbers,
    passes: Indices,
    residual: Call,
    moving: Call,
) -> None:
    """N[φ] = f holds at a minimum of a functional, whose slope along a move x is −r·x."""
    descent, taken, setbacks, predicted = 0.0, 0.0, 0, math.inf
    while True:
        perform(residual)
        outcome = check_convergence(solve, true_sums, residuals)
        if solve.norm > MISPREDICTED * solve.slack * max(predicted, solve.threshold):
            solve.mispredicted = True
        rise, predicted = -true_sums.r_direction, math.inf
        overshot = descent > 0 and not rise <= OVERSHOOT * descent
        if overshot and outcome in (ITERATING, NOT_FINITE) and math.isfinite(solve.mean):
            # Go back to where the slope, interpolated linearly along the move, is zero.
            kept = descent / (descent + rise)
            back = taken * (1 - kept if kept > 0.1 else 0.9)
            move.first, move.second, move.third, move.length = 1.0, 0.0, 0.0, -back / operator.scale
            taken -= back
            solve.iterations += 1
            setbacks += 1
            if taken < SHORTEST_MOVE:
                solve.outcome = NO_MINIMUM
                return
            perform(moving)
        elif outcome == ITERATING and setbacks < max_setbacks:
            gains[0] = iteration.gain = power_of_two(1 / solve.norm)
            sums.r_r = true_sums.r_r * iteration.gain**2
            descent, convex, parts = _conjugate_gradients(
                solve, residuals, operator, rounding, iteration, sums, (move, direction), passes
            )
            setbacks += 0 if convex else 1
            move.length, taken = 1 / operator.scale, 1.0
            perform(moving)
            measure_heights(solve, move_sums)
            predicted = _predicted_norm(solve, move_sums, parts) if convex else math.inf
            wanted = solve.tolerance * solve.roughness / solve.unit
            if predicted <= wanted < math.inf and not (solve.confirm or solve.mispredicted):
                solve.outcome = CONVERGED
                return
        else:
            return


@inline
def _predicted_norm(solve: Any, sums: Any, parts: Any) -> float:
    """The recurrence's residual after the move, with an estimate of all that it leaves out."""
    norm, nonlinear, noise = parts
    round_off = solve.round_off * solve.roughness / solve.unit
    # The error of linearising goes as the square of the move, so it is larger if few cells move.
    kurtosis = solve.cells * (sums.fourth_powers / sums.squares) / sums.squares
    return math.sqrt(norm**2 + nonlinear**2 * kurtosis / 3 + noise**2 + round_off**2)


@inline
def _conjugate_gradients(
    solve: Any,
    residuals: Any,
    operator: Any,
    rounding: float,
    iteration: Any,
    sums: Any,
    weights: Any,
    passes: Any,
) -> tuple[float, bool, tuple[float, float, float]]:
    """Solve Hx = r, as far as x's weights. Returns r·x, whether H was positive, and a prediction.

    That is the RMS of the recurrence's residual, and of the errors of linearising and of rounding.
    """
    (x, p), gain, first_r_r = weights, iteration.gain, sums.r_r
    # x·Hx divided by `per_square_slope` is about the mean square of x's slope.
    stiffness = operator.s + 0.5 * math.sqrt(operator.c) / operator.half_x**2
    per_square_slope = stiffness * solve.cells * (gain * operator.scale) ** 2
    last_r_g = p_hp = x_hx = x.first = x.second = x.third = p.first = p.second = p.third = 0.0
    iteration.count = 0
    while True:
        count = min(iteration.count, 2)
        perform(call_at(passes, _PRECONDITION + count))
        perform(call_at(passes, _MULTIPLY + count))
        beta = sums.r_g / last_r_g if count else 0.0
        last_r_g, p_hp = sums.r_g, sums.g_hg - beta * beta * p_hp
        # With negative curvature, step downhill by its absolute value, and linearise again.
        alpha = sums.r_g / abs(p_hp) if abs(p_hp) > 0 else 1.0
        iteration.alpha, iteration.beta = alpha / gain, beta
        p.first, p.second = beta * p.first + (count == 0), beta * p.second + (count == 1)
        p.third = count == 2
        x.first += iteration.alpha * p.first
        x.second += iteration.alpha * p.second
        x.third += iteration.alpha * p.third
        x_hx += alpha * sums.r_g
        solve.iterations += 1

        r_r, r_hp, hp_hp = first_r_r, sums.r_hg, sums.hg_hg
        if count:
            r_r, r_hp = sums.r_r, r_hp + beta * sums.r_hp
            hp_hp += beta * (2 * sums.hg_hp + beta * sums.hp_hp)
        norm = math.sqrt(max(r_r - alpha * (2 * r_hp - alpha * hp_hp), 0.0) / solve.cells) / gain
        record_residual(solve, norm, residuals)

        slope = math.sqrt(abs(x_hx) / per_square_slope)
        nonlinear = NONLINEARITY * slope * solve.norm / solve.slack
        noise = ROUNDING * rounding * math.sqrt(abs(x_hx) / solve.cells) / gain
        threshold = max(
            SAFETY * solve.threshold, min(max(nonlinear, noise), LEAST_REDUCTION * solve.norm)
        )
        unfinished = norm > threshold and p_hp > 0 and sums.r_g > 0
        if not (unfinished and solve.iterations < solve.max_iterations):
            # The predicted square is a difference of float32 sums, so it cannot show a deep fall.
            noise = max(noise, SUMS_RESOLVE * math.sqrt(r_r / solve.cells) / gain)
            return x_hx / gain**2, p_hp > 0, (norm, nonlinear, noise)
        if count == 2:
            perform(call_at(passes, _FORM_DIRECTIONS))
        perform(call_at(passes, _ADVANCE))
        iteration.count += 1
