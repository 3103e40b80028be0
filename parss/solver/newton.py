"""Newton's method, with each linear system solved by conjugate gradients, usually in float32.

A step's guess is so good that one linearisation is usually threshold. The iterations update r by
recurrence, in Chronopoulos and Gear's form, which needs one reduction each. The true float64
residual then tests the result. The whole loop is compiled.

A move that overshoots is shortened, and so is one that meets negative curvature. After a few such
setbacks `pncg` takes over if F is a quartic, since it crosses saddles faster.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from parss.compiler.arguments import Numbers, numbers_of
from parss.compiler.calls import Call, Kernel, in_turn, inline, perform
from parss.kernels import linearised
from parss.kernels.linearised import PRODUCT_ROWS, Iteration, IterationSums
from parss.kernels.padding import interior, padded_zeros, scratch_rows
from parss.kernels.residual import GHOSTS, Coefficients, Move, ResidualSums
from parss.parallel.field import Field
from parss.parallel.messages import reducing
from parss.solver.convergence import (
    ITERATING,
    NO_MINIMUM,
    NOT_FINITE,
    SolveState,
    check_convergence,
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
OVERSHOOT = 0.5  # the functional's largest slope at the end of a move, over its initial descent
MAX_SETBACKS = 4  # in one solve, before `pncg` takes over
SHORTEST_MOVE = 1e-12  # as a share of Newton's full move


class Newton:
    def __init__(self, system: System, *, quartic: bool) -> None:
        self._fallback = Descent(system, "pncg") if quartic else None
        self._system, self._iteration, self._sums = system, Iteration(), IterationSums()
        shape = (3, *system.domain.block_shape)
        self._stiffness = interior(padded_zeros(shape, GHOSTS, np.float32), shape, GHOSTS)

    def prepare(
        self, phi: Field, start: Call, preconditioner: Preconditioner
    ) -> Callable[[], None]:
        """A function that solves for `phi`, once `start` has made a guess, f, r and r's sums."""
        newton, descent = self._bind(phi, start, preconditioner), self._fallback
        if not descent:
            return newton
        # Prepared only when it is needed, so that most runs never compile it.
        fallback = functools.cache(lambda: descent.prepare(phi, lambda: None, preconditioner))
        state = self._system.solve

        def solve() -> None:
            newton()
            if state.outcome == ITERATING:
                fallback()()

        return solve

    def _bind(self, phi: Field, start: Call, preconditioner: Preconditioner) -> Call:
        system, iteration, sums = self._system, self._iteration, self._sums
        world, operator = system.domain.world, system.coefficients
        r, g, spec = preconditioner.residual, preconditioner.result, preconditioner.spec
        h_g, p, h_p, x = (system.work_field(name, r) for name in ("Hg", "p", "Hp", "move"))
        scratch = scratch_rows(PRODUCT_ROWS, r.cells.shape[1], GHOSTS, spec.dtype)
        stiffness, lap = self._stiffness, world.meter.lapping("stencils")
        rounding = float(np.finfo(spec.dtype).eps) * spec.operator.condition(system.domain.grid)
        max_setbacks = MAX_SETBACKS if self._fallback else 1 << 62

        factors = g.cells, h_g.cells, h_p.cells, r.cells, stiffness
        multiply = linearised.multiply.bind(*factors, operator, iteration, scratch, sums)
        updated = (field.cells for field in (g, h_g, p, h_p, x, r))
        return _solve.bind(
            *(system.solve, system.sums, system.residuals, operator, system.move),
            *(max_setbacks, rounding, iteration, sums, preconditioner.gain, start),
            in_turn(linearised.linearise.bind(phi.cells, system.energy, operator, stiffness), lap),
            in_turn(preconditioner.apply, multiply, lap, reducing(world, numbers_of(sums))),
            in_turn(linearised.advance.bind(*updated, iteration, sums), lap),
            system.descending(phi, r, (g, p, x, x)),
        )


@Kernel
def _solve(
    solve: SolveState,
    true_sums: ResidualSums,
    residuals: Numbers,
    operator: Coefficients,
    move: Move,
    max_setbacks: int,
    rounding: float,
    iteration: Iteration,
    sums: IterationSums,
    gains: Numbers,
    start: Call,
    linearising: Call,
    searching: Call,
    advancing: Call,
    descending: Call,
) -> None:
    """N[φ] = f holds at a minimum of a functional, whose slope along a move x is −r·x."""
    perform(start)
    descent, taken, setbacks = 0.0, 0.0, 0
    while True:
        outcome = check_convergence(solve, true_sums, residuals)
        rise = -true_sums.r_direction
        overshot = descent > 0 and not rise <= OVERSHOOT * descent
        if overshot and outcome in (ITERATING, NOT_FINITE) and math.isfinite(solve.mean):
            # Go back to where the slope, interpolated linearly along the move, is zero.
            kept = descent / (descent + rise)
            back = taken * (1 - kept if kept > 0.1 else 0.9)
            move.of_g, move.of_p, move.of_d, move.length = 0.0, 0.0, 1.0, -back / operator.scale
            taken -= back
            solve.iterations += 1
            setbacks += 1
            if taken < SHORTEST_MOVE:
                solve.outcome = NO_MINIMUM
                return
        elif outcome == ITERATING and setbacks < max_setbacks:
            perform(linearising)
            gains[0] = iteration.gain = power_of_two(1 / solve.norm)
            sums.r_r = true_sums.r_r * iteration.gain**2
            descent, convex = _conjugate_gradients(
                solve, residuals, operator, rounding, iteration, sums, searching, advancing
            )
            setbacks += 0 if convex else 1
            # The last iteration's update is made together with the move.
            alpha, later = iteration.alpha, 0.0 if iteration.first else 1.0
            move.of_g, move.of_p, move.of_d = alpha, alpha * iteration.beta, later
            move.length, taken = 1 / operator.scale, 1.0
        else:
            return
        perform(descending)


@inline
def _conjugate_gradients(
    solve: Any,
    residuals: Any,
    operator: Any,
    rounding: float,
    iteration: Any,
    sums: Any,
    searching: Any,
    advancing: Any,
) -> tuple[float, bool]:
    """Solve Hx = r, but for the last update. Returns r·x, and whether H was positive."""
    gain, first_r_r = iteration.gain, sums.r_r
    # x·Hx divided by `per_square_slope` is about the mean square of x's slope.
    stiffness = operator.s + 0.5 * math.sqrt(operator.c) / operator.half_x**2
    per_square_slope = stiffness * solve.cells * (gain * operator.scale) ** 2
    last_r_g = p_hp = x_hx = 0.0
    iteration.first = True
    while True:
        perform(searching)
        beta = 0.0 if iteration.first else sums.r_g / last_r_g
        last_r_g, p_hp = sums.r_g, sums.g_hg - beta * beta * p_hp
        # With negative curvature, step downhill by its absolute value, and linearise again.
        alpha = sums.r_g / abs(p_hp) if abs(p_hp) > 0 else 1.0
        iteration.alpha, iteration.beta = alpha / gain, beta
        x_hx += alpha * sums.r_g
        solve.iterations += 1

        r_r, r_hp, hp_hp = first_r_r, sums.r_hg, sums.hg_hg
        if not iteration.first:
            r_r, r_hp = sums.r_r, r_hp + beta * sums.r_hp
            hp_hp += beta * (2 * sums.hg_hp + beta * sums.hp_hp)
        norm = math.sqrt(max(r_r - alpha * (2 * r_hp - alpha * hp_hp), 0.0) / solve.cells) / gain
        record_residual(solve, norm, residuals)

        nonlinear = NONLINEARITY * math.sqrt(abs(x_hx) / per_square_slope) * solve.norm
        noise = ROUNDING * rounding * math.sqrt(abs(x_hx) / solve.cells) / gain
        threshold = max(
            SAFETY * solve.threshold, min(max(nonlinear, noise), LEAST_REDUCTION * solve.norm)
        )
        unfinished = norm > threshold and p_hp > 0 and sums.r_g > 0
        if not (unfinished and solve.iterations < solve.max_iterations):
            return x_hx / gain**2, p_hp > 0
        perform(advancing)
        iteration.first = False
