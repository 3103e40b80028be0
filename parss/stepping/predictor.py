"""The degree of the extrapolation that gives each solve its first guess.

A higher degree follows a smooth history better, but magnifies the noise that the solver's
tolerance leaves in it. So every few steps each degree is tried on the step just past.
"""

import numpy as np

from parss.compiler.calls import in_turn
from parss.kernels.history import SECOND_DIFFERENCES, Degrees, sampled_errors, weigh_errors
from parss.kernels.padding import scratch_rows
from parss.kernels.residual import GHOSTS
from parss.parallel.messages import reducing
from parss.solver.system import LinearOperator
from parss.stepping.history import History

REVIEW_EVERY = 4  # steps
SAMPLED_ROWS = 16  # of the whole grid, so that the layout does not affect the choice


class Predictor:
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
