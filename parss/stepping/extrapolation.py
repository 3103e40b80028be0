"""How well the earlier states predict the newest: that gives a step's guess, and its error."""

import itertools
import math

import numpy as np

from parss.compiler.arguments import LIST_LENGTH
from parss.compiler.calls import Call, in_turn
from parss.kernels.history import (
    SECOND_DIFFERENCES,
    Degrees,
    error_sizes,
    lagrange,
    sampled_errors,
    weigh_errors,
)
from parss.kernels.padding import scratch_rows
from parss.kernels.residual import GHOSTS
from parss.parallel.field import Field
from parss.parallel.messages import reducing
from parss.solver.system import LinearOperator
from parss.stepping.history import History

REVIEW_EVERY = 4  # steps
SAMPLED_ROWS = 16  # of the whole grid, so that the layout does not affect the choice
FLOOR = 0.02  # of the bound on the RMS: a cell with less error than this is taken to be at rest
ACTIVE_ALLOWANCE = 10  # the typical error of the other cells may be this many times that bound


class Predictor:
    """Chooses the degree of the extrapolation that gives each solve its first guess.

    A higher degree follows a smooth history better, but magnifies the noise that the solver's
    tolerance leaves in it. So every few steps each degree is tried on the step just past.
    """

    def __init__(self, history: History) -> None:
        self.degree = 1
        self.highest_degree = SECOND_DIFFERENCES  # the paper's experiments lower it
        self._timeline, self._degrees, domain = history.timeline, Degrees(), history.domain
        self._degrees.lowest, self._squares = 1, np.zeros(SECOND_DIFFERENCES + 1)
        self._filter_unit = (domain.grid.largest_eigenvalue / 4) ** 2

        table = np.zeros((self._squares.size, SECOND_DIFFERENCES))
        arguments = self._timeline, self._degrees, table
        stride = max(1, min(domain.grid.shape[0] // SAMPLED_ROWS, 64))
        rows = -domain.block[0].start % stride, stride
        scratch = scratch_rows(SECOND_DIFFERENCES, domain.block_shape[1], GHOSTS, np.float64)
        self._try_degrees = in_turn(
            weigh_errors.bind(*arguments),
            sampled_errors.bind(history.differences, *arguments, *rows, scratch, self._squares),
            domain.world.meter.lapping("stencils"),
            reducing(domain.world, self._squares),
        )

    def review(self, operator: LinearOperator) -> None:
        """Choose the degree, the same on all ranks. The newest second difference must exist."""
        highest = self._degrees.highest = self._timeline.known - 1
        if highest >= 2:
            self._degrees.stiffness = operator.c * self._filter_unit
            self._try_degrees()
            self.degree = 1 + int(self._squares[1 : highest + 1].argmin())


class LocalError:
    def __init__(self, history: History) -> None:
        self._history = history
        self._degrees, self._sums = Degrees(), np.zeros(9)
        levels = history.levels
        self._calls = {levels[k]: self._prepare(levels[k:] + levels[:k]) for k in range(3)}

    def estimate(self, orders: range, order: int, bound: float) -> tuple[dict[int, float], float]:
        """The error, over `bound`, that the step just taken would have had at each of the orders.

        Also, at its own `order`, the error's RMS over its norm: small if few cells held it.
        """
        history, steps, degrees = self._history, self._history.steps, self._degrees
        highest, scale = len(steps) - 1, history.timeline.scales[0]
        degrees.lowest, degrees.highest = min(orders[0], highest), min(orders[-1], highest)
        limits = {other: scale * bound / _error_constant(steps, other) for other in orders}
        for other, limit in limits.items():
            degrees.floors[min(other, highest)] = FLOOR * limit
        self._calls[history.levels[0]]()
        sums, errors, spread = self._sums.reshape(3, 3).tolist(), {}, 1.0
        for other, limit in limits.items():
            degree = min(other, highest)
            squares, excess, square_excess = sums[degree - degrees.lowest]
            rms = math.sqrt(squares / history.domain.grid.cells)
            if history.deposits:
                rms = math.hypot(rms, scale * self._error_of_mean(history.deposits, degree))
            # One mound's error adds ever less to the RMS as the domain grows. A mean that weighs
            # each cell by its error is not lowered by cells at rest, nor raised by more mounds.
            norm = max(rms, square_excess / (excess or 1) / ACTIVE_ALLOWANCE)
            errors[other] = norm / limit
            if other == order and norm:
                spread = rms / norm
        return errors, spread

    def _error_of_mean(self, deposits: list[float], degree: int) -> float:
        steps, weights = self._history.timeline.steps, [0.0] * LIST_LENGTH
        lagrange(steps, 1, degree, steps[0], weights)
        pairs = zip(weights, deposits, strict=False)
        error = abs(sum(weight * (deposit - deposits[0]) for weight, deposit in pairs))
        round_off = 1e-13 * abs(deposits[0])  # large on a thick film
        return max(0.0, error - round_off)

    def _prepare(self, levels: list[Field]) -> Call:
        history, world = self._history, self._history.domain.world
        arguments = history.timeline, self._degrees, np.zeros((SECOND_DIFFERENCES,) * 2)
        scratch = scratch_rows(1, history.domain.block_shape[1], GHOSTS, np.float32)
        fields = *(level.cells for level in levels), history.differences
        return in_turn(
            weigh_errors.bind(*arguments),
            world.meter.lapping("other"),
            error_sizes.bind(*fields, *arguments, scratch, self._sums),
            world.meter.lapping("stencils"),
            reducing(world, self._sums),
        )


def _error_constant(steps: list[float], order: int) -> float:
    """This order's local error, over the error of the extrapolation of that degree."""
    if len(steps) <= order:
        return 0.5
    *spans, longest = itertools.accumulate(steps[: order + 1])
    return 1 / (longest * sum([1 / span for span in spans]))
