"""The paper's solvers: steepest descent and nonlinear conjugate gradients, both preconditioned.

Each iteration has an exact line search, and two global reductions.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from parss.compiler.calls import Call, in_turn
from parss.kernels import line_search
from parss.kernels.line_search import CUBIC, LINE_SUMS, LINEAR, QUADRATIC, QUARTIC
from parss.parallel.field import Field
from parss.parallel.messages import reducing
from parss.solver.convergence import (
    ITERATING,
    NO_MINIMUM,
    NOT_FINITE,
    check_convergence,
    power_of_two,
)
from parss.solver.preconditioners import Preconditioner
from parss.solver.system import System

BETA_FROM_G = ("pncg1", "pncg2")  # the paper's rules use g·g where `pncg` uses r·g


class Descent:
    """`psd` and the `pncg` family. g = L⁻¹r is stored times a gain, to stay in float32's range."""

    def __init__(self, system: System, rule: str) -> None:
        self._system, self._rule = system, rule
        self._sums = np.zeros(LINE_SUMS + 2)

    def prepare(
        self, phi: Field, residual: Call, preconditioner: Preconditioner
    ) -> Callable[[], None]:
        """A function that solves for `phi`. `residual` makes any pending guess, and r."""
        system, r, g = self._system, preconditioner.residual, preconditioner.result
        world, d = system.domain.world, system.work_field("second g", r)
        fields, rest = (phi.cells, r.cells, g.cells), (system.energy, system.coefficients)
        finish = [world.meter.lapping("stencils"), reducing(world, self._sums)]
        if self._rule in BETA_FROM_G:
            last_g = system.work_field("last g", r).cells
            finish.insert(0, line_search.products.bind(g.cells, last_g, self._sums[LINE_SUMS:]))
        along_any = along_g = line_search.first_line_sums.bind(*fields, *rest, self._sums)
        if self._rule != "psd":
            along_any = line_search.line_sums.bind(*fields, d.cells, *rest, self._sums)
        searches = [in_turn(preconditioner.apply, sums, *finish) for sums in (along_g, along_any)]
        descend = in_turn(system.moving(phi, (d, g, g)), residual)
        return lambda: self._solve(residual, searches, descend, preconditioner.gain)

    def _solve(self, start: Call, searches: list[Call], descend: Call, gains: np.ndarray) -> None:
        start()
        system, solve, move = self._system, self._system.solve, self._system.move
        last_product = last_gain = 0.0
        while check_convergence(solve, system.sums, system.residuals) == ITERATING:
            gains[0] = gain = power_of_two(1 / solve.norm)
            conjugate = last_gain > 0 and self._rule != "psd"
            searches[conjugate]()
            sums = self._sums.tolist()

            product, cross = sums[0] / gain, system.sums.r_direction / (last_gain or 1)
            if self._rule in BETA_FROM_G:
                product, cross = sums[-2] / gain**2, sums[-1] / (gain * (last_gain or 1))
            beta = 0.0
            if conjugate and last_product > 0:
                beta = max(0.0, (product - cross) / last_product)  # Polak–Ribière
                if self._rule == "pncg2":
                    beta = min(beta, product / last_product)  # Fletcher–Reeves
                beta = beta * gain / last_gain
                beta = beta if _polynomial(sums[LINEAR], beta) > 0 else 0.0  # d must go downhill
            last_product, last_gain = product, gain

            alpha = step_length(sums, beta, system.coefficients.scale)
            if alpha is None:
                solve.outcome = NO_MINIMUM if all(map(math.isfinite, sums)) else NOT_FINITE
                return
            move.first, move.second, move.third, move.length = beta, 1.0, 0.0, alpha
            solve.iterations += 1
            system.domain.world.meter.lap("other")
            descend()


def step_length(sums: Sequence[float], beta: float, scale: float) -> float | None:
    """The nearest minimum of the functional along d = g + βp, or None if it has none."""
    fall, q, c, d = (_polynomial(sums[part], beta) for part in (LINEAR, QUADRATIC, CUBIC, QUARTIC))
    return first_root(fall / scale, 2 * q, 3 * c, 4 * d)


def first_root(rate: float, linear: float, quadratic: float, cubic: float) -> float | None:
    """The smallest α > 0 with linear·α + quadratic·α² + cubic·α³ = rate."""

    def excess(alpha: float) -> float:
        return ((cubic * alpha + quadratic) * alpha + linear) * alpha - rate

    if not (rate > 0 and math.isfinite(rate + linear + quadratic + cubic)):
        return None
    if linear <= 0 and cubic <= 0:
        return None
    low, high = 0.0, math.inf
    # A slope that rises, falls and rises again may cross zero three times: bracket the first.
    discriminant = quadratic * quadratic - 3 * cubic * linear
    if linear > 0 and quadratic < 0 and discriminant > 0:
        peak = linear / (math.sqrt(discriminant) - quadratic)
        low, high = (0.0, peak) if excess(peak) >= 0 else (peak, math.inf)
    alpha = min(
        rate / linear if linear > 0 else math.inf,
        (rate / cubic) ** (1 / 3) if cubic > 0 else math.inf,
    )
    for _ in range(400):
        if not low < alpha < high:
            alpha = (low + high) / 2 if high < math.inf else 2 * low
        value, slope = excess(alpha), (3 * cubic * alpha + 2 * quadratic) * alpha + linear
        low, high = (alpha, high) if value < 0 else (low, alpha)
        if abs(value) <= 1e-10 * rate or high - low <= 1e-14 * low:
            return alpha
        alpha = alpha - value / slope if slope > 0 else -1.0
    return None


def _polynomial(coefficients: Sequence[float], beta: float) -> float:
    return functools.reduce(lambda value, term: value * beta + term, reversed(coefficients), 0.0)
