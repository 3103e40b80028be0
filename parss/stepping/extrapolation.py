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
PEAK_ALLOWANCE = 30  # the error in any one cell may be this many times the RMS that is allowed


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
        self._degrees, (self._squares, self._peaks) = Degrees(), np.zeros((2, SECOND_DIFFERENCES))
        levels = history.levels
        self._calls = {levels[k]: self._prepare(levels[k:] + levels[:k]) for k in range(3)}

    def estimate(self, orders: range, order: int) -> tuple[dict[int, float], float]:
        """The error that the step just taken would have had at each order, over all ranks.

        Also, at its own `order`, the error's RMS over its norm: small if few cells held it.
        """
        history, steps = self._history, self._history.steps
        highest = len(steps) - 1
        self._degrees.lowest = min(orders[0], highest)
        self._degrees.highest = min(orders[-1], highest)
        self._calls[history.levels[0]]()
        squares, peaks = self._squares.tolist(), self._peaks.tolist()
        cells, scale = history.domain.grid.cells, history.timeline.scales[0]
        errors, spread = {}, 1.0
        for other in orders:
            degree = min(other, highest)
            rms = math.sqrt(squares[degree] / cells) / scale
            if history.deposits:
                rms = math.hypot(rms, self._error_of_mean(history.deposits, degree))
            # One mound's error adds ever less to the RMS as the domain grows; the peak keeps it.
            norm = max(rms, math.sqrt(peaks[degree]) / scale / PEAK_ALLOWANCE)
            errors[other] = norm * _error_constant(steps, other)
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
            error_sizes.bind(*fields, *arguments, scratch, self._squares, self._peaks),
            world.meter.lapping("stencils"),
            reducing(world, self._squares),
            reducing(world, self._peaks, "MAX"),
        )


def _error_constant(steps: list[float], order: int) -> float:
    """This order's local error, over the error of the extrapolation of that degree."""
    if len(steps) <= order:
        return 0.5
    *spans, longest = itertools.accumulate(steps[: order + 1])
    return 1 / (longest * sum([1 / span for span in spans]))
