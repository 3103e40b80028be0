"""Looking inside a step for changes of the forcing, which the step itself sees only at its end."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parss.equation.term import Forcing
from parss.grid import cell_centres, strips
from parss.parallel.field import Domain

# Lattices of so many cells a side are sampled: many cells seldom, and few cells often.
LATTICES = 32, 8, 2
VALUES_IN_A_RUN = 2**20  # taken from each lattice
LEAST_TIMES = 4  # in a step
EARLY = 256  # Early on, times are as close as in a run this many times as long as the time so far.
VALUES_AT_ONCE = 2**14

Lattice = tuple[np.ndarray, np.ndarray]  # x and y, shaped to broadcast against a row of times


class Departure(NamedTuple):
    """How a forcing behaves within a step."""

    height: float  # the most that a cell gets beyond the polynomial through the steps' ends
    largest_rate: float


class ForcingSampler:
    def __init__(self, forcings: Sequence[Forcing], domain: Domain, time: float) -> None:
        """`time` is any at which the forcings may be evaluated."""
        self._forcings, self._world, grid = forcings, domain.world, domain.grid
        self._lattices: dict[int, Lattice] = {}  # by the number of cells that differ
        for side in LATTICES:
            # Off the centres of equal parts, where a wave that fits the domain is often zero.
            x, y = (
                cell_centres(np.floor((np.arange(min(side, n)) + 0.382) * n / min(side, n)), h)
                for n, h in zip(grid.shape, grid.spacing, strict=True)
            )
            lattice = x[:, None, None], y[:, None]
            self._lattices.setdefault(len(self._rates(lattice, np.array([time]))), lattice)

    def departure(
        self, start: float, now: float, end: float, steps: Sequence[float], horizon: float
    ) -> Departure:
        """For the step from `now` to `end`, in a run from `start` to `horizon`. All ranks agree.

        `steps` are this one and those before it that its formula spans. For a smooth forcing the
        result is of higher order than the step's own error. It is infinite where S is not finite.
        """
        nodes = np.array([*itertools.accumulate(steps, lambda a, b: a - b, initial=steps[0])])
        share = steps[0] / max(min(horizon - start, EARLY * (end - start)), steps[0])
        height = largest = 0.0
        times = 0
        with np.errstate(all="ignore"):
            for cells, lattice in self._lattices.items():
                count = max(LEAST_TIMES, math.ceil(share * VALUES_IN_A_RUN / cells))
                if count <= times:  # A larger lattice has been sampled as often.
                    continue
                times, gaps = count, np.zeros(cells)
                for part in strips(count, cells, VALUES_AT_ONCE):
                    offsets = cell_centres(part, steps[0] / count)
                    at = np.clip(now + np.append(nodes, offsets), start, end)
                    rates = self._rates(lattice, at)
                    ends, within = rates[:, : nodes.size], rates[:, nodes.size :]
                    gaps += abs(within - ends @ _lagrange(nodes, offsets)).sum(axis=1)
                height = np.maximum(height, gaps.max() * steps[0] / count)
                largest = max(largest, abs(ends).max())
        found = [height, largest] if math.isfinite(height) else [math.inf, 0.0]
        return Departure(*self._world.max(np.array(found)))

    def _rates(self, lattice: Lattice, times: np.ndarray) -> np.ndarray:
        """S at [cell, time]. Cells are not repeated along an axis that S does not depend on."""
        rates = sum((forcing.rate(*lattice, times) for forcing in self._forcings), 0 * times)
        return np.reshape(rates, (-1, times.size))


def _lagrange(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The weights of interpolation, at [node, point], in the barycentric form."""
    differences = np.subtract.outer(nodes, nodes) / nodes[0] + np.eye(nodes.size)
    terms = 1 / (differences.prod(axis=1)[:, None] * np.subtract.outer(nodes, points))
    return terms / terms.sum(axis=0)
