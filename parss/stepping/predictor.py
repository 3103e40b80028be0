"""The degree of the extrapolation that gives each solve its first guess.

A higher degree follows a smooth history better, but magnifies the noise that the solver's
tolerance leaves in it. So every few steps each degree is tried on the step just past.
"""

import functools

import numpy as np

from parss.kernels.measures import sampled_misses
from parss.kernels.padding import scratch_rows
from parss.kernels.residual import GHOSTS
from parss.solver.equation import Model
from parss.stepping.history import BENDS, History
from parss.stepping.weights import Weights, in_bends, miss

REVIEW_EVERY = 4  # steps
SAMPLED_ROWS = 16  # of the whole grid, so that the layout does not sway the choice


class Predictor:
    def __init__(self, history: History) -> None:
        self.degree = 1
        self.highest_degree = BENDS  # the paper's experiments lower it; 0 is the last state
        self._history = history
        self._scratch = scratch_rows(BENDS, history.domain.block_shape[1], GHOSTS, np.float64)

    def review(self, model: Model) -> None:
        """Choose the degree anew. Needs the pending bend made. Collective."""
        history, domain = self._history, self._history.domain
        ledger = history.ledger
        count = len(ledger.steps) - 1
        if count < 2:
            return
        table = _misses(ledger.steps) * (ledger.scales[0] / np.array(ledger.scales[:count]))
        stride = max(1, min(domain.grid.shape[0] // SAMPLED_ROWS, 64))
        stiffness = model.c * (domain.grid.largest_eigenvalue / 4) ** 2
        squares = np.zeros(count)
        sampled_misses(
            history.bends, history.slots[:count], table, stiffness,
            -domain.block[0].start % stride, stride, self._scratch, squares,
        )  # fmt: skip
        domain.world.meter.lap("stencils")
        self.degree = 1 + int(np.argmin(domain.world.sum(squares)))


@functools.lru_cache(maxsize=1)
def _misses(steps: Weights) -> np.ndarray:
    """Row k: the weights of the bends in the miss of degree k + 1."""
    table = np.zeros((len(steps) - 1,) * 2)
    for k, row in enumerate(table):
        row[: k + 1] = in_bends(steps, miss(steps, k + 1))[1:]
    return table
